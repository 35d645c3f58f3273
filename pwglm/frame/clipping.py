"""New rows, with their numeric predictors held within the range of some fitted rows.

A predictor that runs off with one column, such as poly(x, 2), is held by holding x, so
that all such terms level off at one place. One that comes round again, such as sin(x),
or that is made from several columns, is held itself.
"""

from dataclasses import dataclass

import numpy as np

from pwglm.core.sample import Floats, Ints
from pwglm.frame.data.columns import FACTOR_KINDS, kind_of
from pwglm.frame.data.dataset import Rows
from pwglm.frame.design.matrix import Design
from pwglm.frame.design.predictors import Categorical, Numeric
from pwglm.frame.functions.bases import measured
from pwglm.frame.reader import Reader


@dataclass(frozen=True, eq=False)
class _Range:
    """One numeric predictor's (columns, n) values, and those of the column it reads."""

    fitted: Floats
    new: Floats
    inputs: tuple[Floats, Floats] | None

    def clipped(self, rows: Ints, among: Ints) -> Floats:
        values = self.new[:, rows]
        if self.inputs is None:
            seen = self.fitted[:, among]
            return values.clip(seen.min(axis=1)[:, None], seen.max(axis=1)[:, None])
        seen, given = self.inputs[0][among], self.inputs[1][rows]
        lowest, highest = seen.argmin(), seen.argmax()
        values[:, given < seen[lowest]] = self.fitted[:, among[[lowest]]]
        values[:, given > seen[highest]] = self.fitted[:, among[[highest]]]
        return values


class Clipper:
    def __init__(
        self, design: Design, fitted: Rows, reader: Reader, encoded: list[np.ndarray]
    ) -> None:
        """`encoded` has each predictor's value on the reader's rows."""
        self._design = design
        self._parts = [
            values
            if isinstance(each, Categorical)
            else _range(each, fitted, reader, values)
            for each, values in zip(design.predictors, encoded, strict=True)
        ]

    def matrix(self, rows: Ints, among: Ints) -> Floats:
        """The design of some new rows, within the ranges `among` some fitted ones."""
        encoded = [
            part.clipped(rows, among) if isinstance(part, _Range) else part[rows]
            for part in self._parts
        ]
        return self._design.matrix(encoded, len(rows))


def _range(predictor: Numeric, fitted: Rows, reader: Reader, new: Floats) -> _Range:
    expression = predictor.expression
    name, *others = expression.columns
    values = predictor.encode(expression.evaluate(fitted))
    is_simple = not (others or expression.is_column or expression.sees_missing)
    if not is_simple or kind_of(fitted.columns[name]) in FACTOR_KINDS:
        return _Range(values, new, None)
    seen, given = measured(fitted.columns[name]), np.full(new.shape[1], np.nan)
    if (present := ~np.isnan(new[0])).any():
        given[present] = measured(reader.rows(expression, present).columns[name])
    return _Range(values, new, (seen, given) if _runs_off(values, seen) else None)


def _runs_off(values: Floats, x: Floats) -> bool:
    """Whether it takes a value at an end of x that is beyond all those between."""
    inner = values[:, (x.min() < x) & (x < x.max())]
    spans = np.ptp(values, axis=1)
    return not inner.size or bool((np.ptp(inner, axis=1) < (1 - 1e-9) * spans).any())
