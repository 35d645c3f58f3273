"""The one point at which every region's other predictors are held."""

import numpy as np
import pandas as pd

from pwglm.core.sample import Ints
from pwglm.frame.data.columns import FACTOR_KINDS, kind_of
from pwglm.frame.data.levels import level_text
from pwglm.frame.design.predictors import Categorical
from pwglm.inference.prediction import FAR
from pwglm.report.plots.canvas import counts
from pwglm.report.plots.support import estimable, remoteness, some
from pwglm.report.plots.sweep import HeldValues, Sweep, kept_predictors, spanning_rows

_MOST_LISTED = 4
_LEAST_OVERLAP = 10  # rows


class Reference:
    """The medians and commonest levels of all the rows, with three exceptions.

    A column that selects regions is held within each of its slabs, as a region has no
    meaning outside them. If the medians are far from some region's rows, those of the
    rows where all regions overlap are used. A region that still cannot estimate the
    point gets one that it can.
    """

    def __init__(self, sweep: Sweep) -> None:
        self._sweep, self._model = sweep, sweep.model
        self._columns = sweep.model.frame.recipe.rows.columns
        self._counts = counts(sweep.model)
        self._factors = [name for name in sweep.held if self._is_factor(name)]
        self._selecting = [name for name in sweep.held if self._splits_on(name)]
        self._shared = [name for name in sweep.held if name not in self._selecting]
        held = {name: self._held_rows(name) for name in sweep.held}
        self._common = [
            HeldValues({name: int(rows[r]) for name, rows in held.items()})
            for r in range(len(self._model.regions))
        ]
        self._far: list[int] = []
        self._in_overlap = False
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
            order = column.array.argsort()
            below = weights[order].cumsum()
            return int(rows[order[below.searchsorted(below[-1] / 2)]])
        codes, levels = pd.factorize(column, sort=True)
        pairs = pd.unique(self._model.region_of_row[rows] * len(levels) + codes)
        ranks = np.bincount(codes, weights), np.bincount(pairs % len(levels))
        best = np.lexsort(np.negative(ranks))[0]
        return int(rows[(codes == best).argmax()])

    def _move_into_overlap(self) -> None:
        """Hot days, say, tell nothing of a seasonal spline at a median in January."""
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
            bases = sweep.mean_bases(numbers, rows)
            self._common = [HeldValues(p.rows | medians, bases) for p in self._common]
            self._far, self._in_overlap = [], True

    def _estimable_point(self, r: int) -> HeldValues:
        """Give up ever more of the common point, down to one of the region's rows."""
        common, rows = self._common[r], self._model.region_fits[r].rows
        spanning = spanning_rows(self._sweep.x, rows)

        def is_estimable(point: HeldValues) -> bool:
            new = self._sweep.at_rows(spanning, point)
            return bool(estimable(self._model, r, new).any())

        if not common.rows or is_estimable(common):
            return common
        absent = {n: self._typical(n, rows) for n in common.rows if self._lacks(r, n)}
        row = self._typical((self._factors or self._sweep.held)[0], rows)
        for changes in (absent, absent | dict.fromkeys(self._factors, row)):
            if is_estimable(point := HeldValues(common.rows | changes, common.bases)):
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
        if self._shared:
            values = _few([self._text(common, name) for name in self._shared], ", ")
            source = (
                "the rows where all regions overlap" if self._in_overlap else "all rows"
            )
            notes.append(f"Held at what is typical of {source}: {values}.")
        if self._selecting:
            names = ", ".join(self._selecting)
            notes.append(
                f"Held at what is typical of each region's side of the split: {names}."
            )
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
            [self._text(point, name) for name in self._sweep.held]
            for point in (self.points[r], self._common[r])
        )
        return _few([text for text in own if text not in common], ", ")

    def _text(self, point: HeldValues, name: str) -> str:
        for basis in point.bases:
            if name in basis.expression.columns:
                return f"the mean of {basis.name}"
        value = self._columns[name].iloc[point.rows[name]]
        text = f"{value:.6g}" if isinstance(value, float) else level_text(value)
        return f"{name} = {text}"


def _few(items: list[str], comma: str) -> str:
    more = len(items) - _MOST_LISTED
    return comma.join(items[:_MOST_LISTED]) + f" and {more} more" * (more > 0)
