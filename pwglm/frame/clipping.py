"""New rows, with their numeric predictors held within the range of some fitted rows.

A predictor that runs off with one column, such as poly(x, 2), is held by holding x, so
that all such terms level off at one place. One that comes round again, such as sin(x),
or that is made from several columns, is held itself.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.errors import InputError
from pwglm.frame.data.columns import FACTOR_KINDS, kind_of
from pwglm.frame.data.dataset import Rows
from pwglm.frame.design.matrix import Design
from pwglm.frame.design.predictors import Categorical, Numeric
from pwglm.frame.functions.bases import measured
from pwglm.frame.reader import Reader
from pwglm.frame.variables.expression import Expression


@dataclass(frozen=True, eq=False)
class _Range:
    """One numeric predictor's (columns, n) values, and those of the column it reads."""

    fitted: Floats
    new: Floats
    inputs: tuple[Floats, Floats] | None
    is_undefined: Bools
    """The new rows that had no value, and are already held within all the fitted."""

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
    def __init__(self, design: Design, fitted: Rows, reader: Reader) -> None:
        self._design, self._fitted, self._reader = design, fitted, reader
        self._parts = [
            reader.predictor(each)
            if isinstance(each, Categorical)
            else _range(each, fitted, reader)
            for each in design.predictors
        ]
        self.encoded: list[np.ndarray] = [
            p.new if isinstance(p, _Range) else p for p in self._parts
        ]
        """Each predictor's value on the reader's rows, held only where it had none."""
        self.is_undefined = np.zeros(len(reader.dataset), dtype=bool)
        """The rows that have no design unless they are held, as x = 0 in log(x)."""
        for part in self._parts:
            if isinstance(part, _Range):
                self.is_undefined |= part.is_undefined

    def matrix(self, rows: Ints, among: Ints) -> Floats:
        """The design of some new rows, within the ranges `among` some fitted ones."""
        encoded = [
            part.clipped(rows, among) if isinstance(part, _Range) else part[rows]
            for part in self._parts
        ]
        return self._design.matrix(encoded, len(rows))

    def split_values(self, expression: Expression) -> pd.Series:
        """A split variable is held only where it is undefined, to find the region."""
        try:
            return self._reader.split_values(expression)
        except InputError:
            fitted = expression.evaluate(self._fitted)
            if not isinstance(fitted, pd.Series) or fitted.dtype.kind != "f":
                raise
        held = _range(Numeric(expression), self._fitted, self._reader)
        return pd.Series(held.new[0])


def _range(predictor: Numeric, fitted: Rows, reader: Reader) -> _Range:
    expression, n = predictor.expression, len(reader.dataset)
    values = predictor.encode(expression.evaluate(fitted))
    new, is_undefined = np.full((len(values), n), np.nan), np.zeros(n, dtype=bool)
    found = reader.evaluate(expression, loosely=True)
    if found is None:
        return _Range(values, new, None, is_undefined)
    present, value, rows = found
    new[:, present] = predictor.encode(value)
    name, *others = expression.columns
    is_simple = not (others or expression.is_column or expression.sees_missing)
    inputs = None
    if is_simple and kind_of(fitted.columns[name]) not in FACTOR_KINDS:
        seen, given = measured(fitted.columns[name]), np.full(n, np.nan)
        given[present] = measured(rows.columns[name])
        inputs = (seen, given) if _runs_off(values, seen) else None
    is_undefined = present & ~np.isfinite(new).all(axis=0)
    result = _Range(values, new, inputs, is_undefined)
    if is_undefined.any():
        at = np.flatnonzero(is_undefined)
        new[:, at] = result.clipped(at, np.arange(len(fitted)))
        # What holding has not mended is the usual error.
        reader.evaluate(expression, among=present & ~np.isfinite(new).all(axis=0))
    return result


def _runs_off(values: Floats, x: Floats) -> bool:
    """Whether it takes a value at an end of x that is beyond all those between."""
    inner = values[:, (x.min() < x) & (x < x.max())]
    spans = np.ptp(values, axis=1)
    return not inner.size or bool((np.ptp(inner, axis=1) < (1 - 1e-9) * spans).any())
