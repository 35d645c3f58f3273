"""The one point at which every region's other predictors are held."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pwglm.core.sample import Bools, Ints
from pwglm.frame.data.columns import FACTOR_KINDS, kind_of
from pwglm.frame.data.levels import level_text
from pwglm.frame.design.predictors import Categorical
from pwglm.inference.prediction import FAR
from pwglm.report.plots.averages import Average, has_levels, is_curved, is_made_of
from pwglm.report.plots.canvas import counts
from pwglm.report.plots.support import estimable, remoteness, some
from pwglm.report.plots.sweep import HeldValues, Sweep, kept_predictors, spanning_rows

_MOST_LISTED = 4
_LEAST_OVERLAP = 10  # rows


class Reference:
    """The medians of all the rows, with factors and curved terms averaged over them.

    A column that selects regions is held within each of its slabs, as a region has no
    meaning outside them. Factors take their commonest levels if more can be estimated
    there. If the point is far from some region's rows, only the rows where all regions
    overlap are used. A region that still cannot estimate it gets one that it can.
    """

    def __init__(self, sweep: Sweep) -> None:
        self._sweep, self._model = sweep, sweep.model
        self._columns = sweep.model.frame.recipe.rows.columns
        self._counts = counts(sweep.model)
        self._factors = [name for name in sweep.held if self._is_factor(name)]
        self._selecting = [name for name in sweep.held if self._splits_on(name)]
        self._shared = [name for name in sweep.held if name not in self._selecting]
        held = {name: self._held_rows(name) for name in sweep.held}
        self._typical_points = [
            HeldValues({name: int(rows[r]) for name, rows in held.items()})
            for r in range(len(self._model.regions))
        ]
        self._far: list[int] = []
        self._source = "all rows"
        self._common = self._averaged(np.ones(len(self._counts), dtype=bool))
        self._move_into_overlap()
        self.points = [self._estimable_point(r) for r in range(len(self._common))]

    def _is_factor(self, name: str) -> bool:
        column = self._columns[name]
        return kind_of(column) in FACTOR_KINDS or any(
            isinstance(each, Categorical)
            and each.expression.columns == (name,)
            and len(each.levels) == column.nunique()
            for each in self._model.frame.recipe.design.predictors
        )

    def _splits_on(self, name: str) -> list[int]:
        """The split variables that read a column, but for x itself."""
        frame, x = self._model.frame, self._sweep.x
        return [
            v
            for v in self._model.points
            if name in frame.recipe.variables.splits[v].columns
            and frame.splits[v] is not x.split
        ]

    def _held_rows(self, name: str) -> Ints:
        """For each region, the row whose value the column takes."""
        cell = self._model.regions.numbers_along(self._splits_on(name))
        of_row = cell[self._model.region_of_row]
        rows = [np.flatnonzero(of_row == i) for i in range(cell.max() + 1)]
        return np.array([self._typical(name, each) for each in rows])[cell]

    def _typical(self, name: str, rows: Ints) -> int:
        """A row with the lower median, or the commonest level that most regions use."""
        is_present = self._columns[name].notna().to_numpy()[rows]
        if not is_present.any():
            return int(rows[0])
        rows = rows[is_present]
        column, weights = self._columns[name].take(rows), self._counts[rows]
        if name not in self._factors:
            order = column.array.argsort(kind="stable")
            below = weights[order].cumsum()
            return int(rows[order[below.searchsorted(below[-1] / 2)]])
        codes, levels = pd.factorize(column, sort=True)
        pairs = pd.unique(self._model.region_of_row[rows] * len(levels) + codes)
        ranks = np.bincount(codes, weights), np.bincount(pairs % len(levels))
        best = np.lexsort(np.negative(ranks))[0]
        return int(rows[(codes == best).argmax()])

    def _averaged(self, among: Bools) -> list[HeldValues]:
        """Each region's point, with the averages taken among some rows."""
        model, kept = self._model, kept_predictors(self._model)
        still = [each for each in kept if is_made_of(each, self._sweep.held)]
        curved = [n for p in still if is_curved(model, p) for n in p.expression.columns]
        levels = [
            n for p in still if has_levels(model, p) for n in p.expression.columns
        ]
        points = self._with_averages(curved + levels, among)
        known = self._estimable_places(points) if levels else np.ones(1, dtype=bool)
        if known.all():
            return points
        others = self._with_averages(curved, among)
        return others if self._estimable_places(others).sum() > known.sum() else points

    def _with_averages(self, names: list[str], among: Bools) -> list[HeldValues]:
        model, points = self._model, list(self._typical_points)
        groups: dict[tuple[int, ...], list[str]] = {}
        for name in self._sweep.held:
            if name in names:
                groups.setdefault(tuple(self._splits_on(name)), []).append(name)
        for splits, group in groups.items():
            if not (group := self._sweep.separable(group)):
                continue
            cell = model.regions.numbers_along(splits)
            for i in range(cell.max() + 1):
                regions = np.flatnonzero(cell == i)
                inside = cell[model.region_of_row] == i if splits else among
                rows = np.flatnonzero(inside & self._levels_known(regions, group))
                average = (Average.over(model, group, rows),) if len(rows) else ()
                for r in regions:
                    points[r] = replace(
                        points[r], averages=points[r].averages + average
                    )
        return points

    def _levels_known(self, regions: Ints, names: list[str]) -> Bools:
        """The rows whose levels, in these columns, all these regions were fitted on."""
        frame, is_known = self._model.frame, np.ones(len(self._counts), dtype=bool)
        factors = [
            p for p in frame.recipe.design.predictors if isinstance(p, Categorical)
        ]
        for r in regions:
            for f, seen in self._sweep.reach.levels_seen(r).items():
                if is_made_of(factors[f], names):
                    is_known &= np.isin(frame.factors[f].codes, seen)
        return is_known

    def _estimable_along(self, r: int, point: HeldValues) -> Bools:
        rows = spanning_rows(self._sweep.x, self._model.region_fits[r].rows)
        return estimable(self._sweep.reach, r, self._sweep.at_rows(rows, point))

    def _estimable_places(self, points: list[HeldValues]) -> Bools:
        return np.concatenate(
            [self._estimable_along(*each) for each in enumerate(points)]
        )

    def _move_into_overlap(self) -> None:
        """Hot days, say, tell nothing of a seasonal spline in January."""
        model, sweep = self._model, self._sweep
        numbers = [name for name in self._shared if name not in self._factors]
        columns = sweep.design_columns(numbers)
        if not columns or len(model.regions) == 1:
            return
        X = sweep.at_rows(np.zeros(1, dtype=np.intp), self._common[0]).X
        self._far = np.flatnonzero(remoteness(model, columns, X) > FAR).tolist()
        if not self._far:
            return
        rows = some(np.arange(len(model.linear)))
        ratios = remoteness(model, columns, model.frame.sample.X[rows])
        rows = rows[ratios.max(axis=0) <= 1]
        if len(rows) >= _LEAST_OVERLAP:
            medians = {name: self._typical(name, rows) for name in numbers}
            self._typical_points = [
                HeldValues(point.rows | medians) for point in self._typical_points
            ]
            self._common = self._averaged(np.isin(np.arange(len(model.linear)), rows))
            self._far, self._source = [], "the rows where all regions overlap"

    def _estimable_point(self, r: int) -> HeldValues:
        """Give up ever more of the common point, down to one of the region's rows."""
        common, rows = self._common[r], self._model.region_fits[r].rows
        if not common.rows or self._estimable_along(r, common).any():
            return common
        absent = {n: self._typical(n, rows) for n in common.rows if self._lacks(r, n)}
        own = tuple(Average.over(self._model, a.names, rows) for a in common.averages)
        row = self._typical((self._factors or self._sweep.held)[0], rows)
        for point in (
            HeldValues(common.rows | absent, common.averages),
            HeldValues(common.rows | absent, own),
            HeldValues(common.rows | absent | dict.fromkeys(self._factors, row)),
        ):
            if self._estimable_along(r, point).any():
                return point
        return HeldValues(dict.fromkeys(common.rows, row))

    def _lacks(self, r: int, name: str) -> bool:
        """Whether a region uses a column, and has no rows where it is held."""
        if not self._uses(r, [name]):
            return False
        value = self._columns[name].iloc[self._common[r].rows[name]]
        own = self._columns[name].take(self._model.region_fits[r].rows).dropna()
        if name in self._factors:
            return not (own == value).any()
        return own.empty or not own.min() <= value <= own.max()

    def _uses(self, r: int, names: list[str]) -> bool:
        used = kept_predictors(self._model, r)
        return any(name in each.expression.columns for each in used for name in names)

    def notes(self) -> list[str]:
        notes, common = [], self._common[0]
        if held := [name for name in self._shared if name not in common.averaged]:
            values = _few([self._text(0, common, name) for name in held], ", ")
            notes.append(f"Held at what is typical of {self._source}: {values}.")
        if averaged := [name for name in self._shared if name in common.averaged]:
            source = self._source
            if not self._levels_known(np.arange(len(self.points)), averaged).all():
                source += " with levels that every region has"
            notes.append(f"Averaged over {source}: {_few(averaged, ', ')}.")
        if self._selecting:
            names = ", ".join(self._selecting)
            notes.append(
                f"Held at what is typical of each region's side of the split: {names}."
            )
        return notes

    def cautions(self) -> list[str]:
        """Where the curves cannot be compared, or trusted."""
        notes = []
        moved = {r: own for r in range(len(self.points)) if (own := self._changes(r))}
        if moved:
            places = _few([f"region {r + 1} is at {moved[r]}" for r in moved], "; ")
            notes.append(f"Not comparable, for lack of such rows: {places}.")
        if far := [str(r + 1) for r in self._far if r not in moved]:
            regions = f"region{'s' * (len(far) > 1)} {_few(far, ', ')}"
            notes.append(f"That point is far from the rows of {regions}.")
        return notes

    def _changes(self, r: int) -> str:
        """How a region's point differs from the common one."""
        own, common = (
            [self._text(r, point, name) for name in self._sweep.held]
            for point in (self.points[r], self._common[r])
        )
        return _few([text for text in own if text not in common], ", ")

    def _text(self, r: int, point: HeldValues, name: str) -> str:
        if name in point.averaged:
            is_common = point.averages == self._common[r].averages
            return f"{'the' if is_common else 'its own'} average over {name}"
        value = self._columns[name].iloc[point.rows[name]]
        text = f"{value:.6g}" if isinstance(value, float) else level_text(value)
        return f"{name} = {text}"


def _few(items: list[str], comma: str) -> str:
    more = len(items) - _MOST_LISTED
    return comma.join(items[:_MOST_LISTED]) + f" and {more} more" * (more > 0)
