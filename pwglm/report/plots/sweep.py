"""Design rows along one variable or term, with the other columns held."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pwglm.core.sample import Floats, Ints
from pwglm.errors import InputError
from pwglm.frame import NewData
from pwglm.frame.data.dataset import Rows
from pwglm.frame.design.predictors import Categorical, Numeric
from pwglm.frame.formula.syntax import Tokens, identity, walk
from pwglm.frame.variables.expression import Expression
from pwglm.inference.estimable import Reach
from pwglm.model import Model
from pwglm.report.plots.averages import Average, encoded, is_made_of
from pwglm.report.plots.dimension import Dimension

_STEPS = 400  # places on a curve: about one for each pixel of a panel


@dataclass(frozen=True, eq=False)
class HeldValues:
    rows: dict[str, int]
    """For each column of the data, the row whose value it is held at."""
    averages: tuple[Average, ...] = ()
    """The columns that are averaged over instead."""

    @property
    def averaged(self) -> list[str]:
        return [name for average in self.averages for name in average.names]


class Sweep:
    """What moves with x: all that reads its column, or else the terms that hold it."""

    def __init__(self, model: Model, x: Dimension) -> None:
        self.model, self.x, self.reach = model, x, Reach.of(model)
        self._columns = model.frame.recipe.rows.columns
        self._predictors = model.frame.recipe.design.predictors
        self._moved = x.expression.columns if x.expression else (x.name,)

    @cached_property
    def _moving(self) -> list[Numeric | Categorical]:
        moved, term = set(self._moved), self.x.expression
        readers = [p for p in self._predictors if moved & set(p.expression.columns)]
        if term is None or not readers or self._stands_for_its_column():
            return readers
        return [p for p in readers if _contains(p.expression, term)]

    def _stands_for_its_column(self) -> bool:
        """Whether x is its one column under other names, as log(z) is and z^2 not."""
        if len(self._moved) > 1 or self._columns[self._moved[0]].hasnans:
            return False
        codes, values = pd.factorize(self._columns[self._moved[0]], sort=True)
        image = np.empty(len(values), dtype=np.intp)
        image[codes] = self.x.codes
        is_monotone = len(np.unique(np.sign(np.diff(image)))) <= 1
        return len(values) == len(self.x.values) and (is_monotone or self.x.has_levels)

    @cached_property
    def held(self) -> list[str]:
        """The columns that do not move, among those that some region uses."""
        names = (
            name
            for predictor in kept_predictors(self.model)
            for name in predictor.expression.columns
            if predictor not in self._moving or name not in self._moved
        )
        return list(dict.fromkeys(names))

    @cached_property
    def refusal(self) -> InputError | None:
        """Why no curve can be drawn along x, if none can."""
        tied = [name for name in self._moved if name in self.held]
        if tied and not self._moving:
            return InputError(
                f"The fit cannot be drawn along the expression `{self.x.name}`, "
                f'because the predictors depend on it. Use variable="{tied[0]}".'
            )
        for predictor in self._predictors:
            if predictor.expression.depends_on_other_rows:
                return InputError(
                    f"The fit cannot be drawn, because `{predictor.name}` in one row "
                    "depends on the others. Make that column in the data, or use "
                    "scale()."
                )
        return None

    def _made_of(self, names: list[str]) -> list[Numeric]:
        """The numeric predictors that stay still, and read only these columns."""
        return [
            each
            for each in kept_predictors(self.model)
            if isinstance(each, Numeric)
            and each not in self._moving
            and set(each.expression.columns) <= set(names)
        ]

    def moving_terms(self) -> list[int]:
        """The terms that change with x, whether or not they are kept."""
        members = self.model.frame.recipe.design.members
        moving = {self._predictors.index(each) for each in self._moving}
        return [t for t, own in enumerate(members) if not moving.isdisjoint(own)]

    def design_columns(self, names: list[str]) -> list[int]:
        """Those of the regions' own terms that are such a predictor by itself."""
        design = self.model.frame.recipe.design
        alone = [(self._predictors.index(each),) for each in self._made_of(names)]
        return [
            c
            for t, term in enumerate(design.terms)
            if design.members[t] in alone and t not in self.model.fit.shared_terms
            for c in term.columns
        ]

    def separable(self, names: list[str]) -> list[str]:
        """Those of the held columns that no predictor mixes with x, or with others."""
        mixed = {
            name
            for each in kept_predictors(self.model)
            if each in self._moving or not is_made_of(each, names)
            for name in each.expression.columns
        }
        left = [name for name in names if name not in mixed]
        return names if left == names else self.separable(left)

    def at_rows(self, rows: Ints, point: HeldValues) -> NewData:
        """With x as it is in these rows."""
        names = [name for name in self._moved if name in self._columns]
        moved = self.model.frame.recipe.rows.take(rows, names).columns
        return self._design(moved, len(rows), point)

    def across(
        self, rows: Ints, point: HeldValues, region: int
    ) -> tuple[Floats, NewData]:
        """Places over a region's range of x, out to its kinks, and their design."""
        x, parts = self.x, [inner := self._between(rows, point)]
        first = last = x.slabs[x.codes[rows[0]]]
        if x.spanned is not None:  # it passes the kinks of other scopes
            first, last = np.flatnonzero(x.spanned[region])[[0, -1]]
        if x.kinks and first:
            parts.insert(0, _straight(self._at_kink(first - 1, point), inner))
        if last < len(x.kinks):
            parts.append(_straight(inner, self._at_kink(last, point)))
        places, designs = zip(*parts, strict=True)
        codes = zip(*(each.factor_codes for each in designs), strict=True)
        X = np.vstack([each.X for each in designs])
        return np.concatenate(places), _rows_of(X, map(np.concatenate, codes))

    def _at_kink(self, i: int, point: HeldValues) -> tuple[Floats, NewData]:
        x = self.x
        cut = np.flatnonzero(x.slabs <= i)[-1]
        return x.edges[i : i + 1], self._past(cut, x.edges[i], point)

    def at_place(self, place: float, point: HeldValues) -> NewData:
        """One row, with x anywhere in its range."""
        x = self.x
        if (codes := np.flatnonzero(x.places == place)).size:
            return self.at_rows(np.array([(x.codes == codes[0]).argmax()]), point)
        if any(isinstance(each, Categorical) for each in self._moving):
            raise InputError(
                f"`{x.name}` enters the model through a factor, so reference must be "
                "one of its values in the data."
            )
        if x.is_number and not x.expression:
            return self._design({x.name: pd.Series([place])}, 1, point)
        return self._past(int(x.places.searchsorted(place)) - 1, place, point)

    def _past(self, cut: int, place: float, point: HeldValues) -> NewData:
        """No row need lie there, so the design is between those on either side."""
        x = self.x
        new = self.at_rows(
            np.array([(x.codes == c).argmax() for c in (cut, cut + 1)]), point
        )
        share = np.interp(place, x.places[cut : cut + 2], [0, 1])
        X = new.X[:1] + share * np.diff(new.X, axis=0)
        return _rows_of(X, (codes[:1] for codes in new.factor_codes))

    def _between(self, rows: Ints, point: HeldValues) -> tuple[Floats, NewData]:
        """The same, from the least of these rows to the greatest."""
        x, rows = self.x, spanning_rows(self.x, rows)
        places = x.places[x.codes[rows]]
        has_factor = any(isinstance(each, Categorical) for each in self._moving)
        if not x.is_number or x.expression or has_factor or len(rows) == 1:
            return places, self.at_rows(rows, point)
        places = x.spaced(places[0], places[-1], _STEPS)
        return places, self._design({x.name: pd.Series(places)}, _STEPS, point)

    def _design(
        self, moved: Mapping[str, pd.Series], n: int, point: HeldValues
    ) -> NewData:
        parts: list[np.ndarray | None] = []
        codes = []
        for predictor in self._predictors:
            part = None
            if not any(is_made_of(predictor, each.names) for each in point.averages):
                part = self._encoded(predictor, moved, n, point)
            parts.append(part)
            if isinstance(predictor, Categorical):
                codes.append(np.full(n, -1) if part is None else part)
        X = self.model.frame.recipe.design.matrix(parts, n)
        for average in point.averages:
            X *= average.factors
        return _rows_of(X, codes)

    def _encoded(
        self,
        predictor: Numeric | Categorical,
        moved: Mapping[str, pd.Series],
        n: int,
        point: HeldValues,
    ) -> np.ndarray:
        moves = predictor in self._moving
        size = n if moves else 1
        columns = {
            name: moved[name]
            if moves and name in moved
            else _repeated(self._columns[name], point.rows.get(name, 0), size)
            for name in predictor.expression.columns
        }
        part = encoded(predictor, Rows(columns, pd.RangeIndex(size)))
        return np.repeat(part, n // size, axis=-1)


def _straight(
    left: tuple[Floats, NewData], right: tuple[Floats, NewData]
) -> tuple[Floats, NewData]:
    """From the end of one stretch to the start of the next. A link bends that line."""
    n = _STEPS // 4
    X = np.linspace(left[1].X[-1], right[1].X[0], n)
    codes = (codes[-1:].repeat(n) for codes in left[1].factor_codes)
    return np.linspace(left[0][-1], right[0][0], n), _rows_of(X, codes)


def _rows_of(X: Floats, codes: Iterable[Ints]) -> NewData:
    """With no offset, and with no absorbed level, which stands for their mean."""
    return NewData(X, np.zeros(len(X)), pd.RangeIndex(len(X)), {}, tuple(codes))


def kept_predictors(model: Model, r: int | None = None) -> list[Numeric | Categorical]:
    """Those of one region or of any, with those that most regions keep first."""
    design = model.frame.recipe.design
    uses = np.zeros(len(design.predictors), dtype=np.intp)
    for region in model.region_fits if r is None else [model.region_fits[r]]:
        uses[[i for term in region.terms for i in design.members[term]]] += 1
    return [design.predictors[i] for i in np.argsort(-uses, kind="stable") if uses[i]]


def spanning_rows(x: Dimension, rows: Ints) -> Ints:
    """Rows with distinct values of x, spread evenly from the least to the greatest."""
    firsts = rows[np.unique(x.codes[rows], return_index=True)[1]]
    if x.has_levels or len(firsts) <= _STEPS:
        return firsts
    places = x.places[x.codes[firsts]]
    even = x.spaced(places[0], places[-1], _STEPS)
    return firsts[np.unique(np.searchsorted(places, even))]


def _repeated(column: pd.Series, row: int, n: int) -> pd.Series:
    return column.take(np.full(n, row)).reset_index(drop=True)


def _contains(whole: Expression, part: Expression) -> bool:
    def runs(tokens: Tokens) -> Iterator[tuple]:
        return (identity(tokens[i : i + len(part.tokens)]) for i in range(len(tokens)))

    groups = [whole.tokens, *(token.inner for token in walk(whole.tokens))]
    return any(identity(part.tokens) in runs(tokens) for tokens in groups)
