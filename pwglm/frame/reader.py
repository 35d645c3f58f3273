"""New rows, read as the fitted ones were."""

from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.errors import warn
from pwglm.frame.data.arguments import check_values, read_array
from pwglm.frame.data.columns import Kind, floats, kind_of
from pwglm.frame.data.conform import conform
from pwglm.frame.data.dataset import Dataset, Rows, plain_rows
from pwglm.frame.data.gaps import with_gaps, without_gaps
from pwglm.frame.data.narrow import as_fitted
from pwglm.frame.design.labels import MISSING, UNSEEN, Absorbed, find_levels
from pwglm.frame.design.predictors import Categorical, Numeric
from pwglm.frame.variables.expression import Expression, Value, one_column


class Reader:
    """Evaluates variables on new data, each on the rows that have its inputs."""

    def __init__(self, dataset: Dataset, fitted: Rows) -> None:
        self.dataset = dataset
        self._fitted = fitted

    def evaluate(
        self, expression: Expression, among: Bools | None = None, loosely: bool = False
    ) -> tuple[Bools, Value, Rows] | None:
        """Which rows have the inputs, their value, and the rows; None if none do."""
        present = np.ones(len(self.dataset), bool) if among is None else among.copy()
        if not expression.sees_missing:
            for gaps in self.dataset.missing(expression.columns).values():
                present &= ~gaps
        if not present.any():
            return None
        rows = self.rows(expression, present)
        if expression.sees_missing:
            has_value = expression.has_value(rows, learning=False)
            if not has_value.any():
                return None
            present[np.flatnonzero(present)] = has_value
            rows = rows.take(np.flatnonzero(has_value), expression.columns)
        if expression.depends_on_other_rows:
            warn(
                f"The value of `{expression.name}` in one row depends on the other "
                "rows, so on new data it does not mean what it did in fitting. Make "
                "that column in the data, or use scale(), poly(), ns() or cut()."
            )
        value = (
            expression.evaluate_loosely(rows) if loosely else expression.evaluate(rows)
        )
        return present, value, rows

    def rows(self, expression: Expression, keep: Bools) -> Rows:
        names, fitted = expression.columns, self._fitted.columns
        labels = [name for name in names if fitted[name].dtype.kind == "O"]
        gappy = names if expression.sees_missing else ()
        found = plain_rows(*self.dataset.copy(names, keep), labels, gappy)
        convert = _conform_with_gaps if gappy else _conform
        columns = {n: convert(found.columns[n], fitted[n], n) for n in names}
        return Rows(columns, found.index)

    def predictor(self, predictor: Numeric | Categorical) -> np.ndarray:
        encoded: np.ndarray
        if isinstance(predictor, Numeric):
            encoded = np.full((len(predictor.suffixes), len(self.dataset)), np.nan)
        else:
            encoded = np.full(len(self.dataset), -1, dtype=np.intp)
        if found := self.evaluate(predictor.expression):
            present, value, _ = found
            encoded[..., present] = predictor.encode(value)
        return encoded

    def numbers(self, expression: Expression) -> Floats:
        numbers = np.full(len(self.dataset), np.nan)
        if found := self.evaluate(expression):
            present, value, _ = found
            column = one_column(value, expression.name, "an offset")
            numbers[present] = floats(column, expression.name)
        return numbers

    def argument(self, argument: str, passed: Any) -> Floats:
        values = self.dataset[passed] if isinstance(passed, str) else passed
        numbers = read_array(argument, values, self.dataset)
        check_values(argument, numbers, self.dataset.index)
        return numbers

    def split_values(self, expression: Expression) -> pd.Series:
        found = self.evaluate(expression)
        if found is None:
            return pd.Series(np.full(len(self.dataset), np.nan))
        present, value, _ = found
        column = one_column(value, expression.name, "a split variable")
        return with_gaps(column, present)

    def absorbed(self, factor: Absorbed) -> Ints:
        pairs = zip(factor.expressions, factor.values, strict=True)
        return factor.combine([self._positions(*pair) for pair in pairs])

    def _positions(self, expression: Expression, levels: pd.Index) -> Ints:
        """As for a factor, but a level that is new is no error."""
        if expression.is_column:
            return find_levels(self.dataset[expression.name], levels, expression.name)
        known = np.ones(len(self.dataset), dtype=bool)
        for name in expression.columns:
            if kind_of(fitted := self._fitted.columns[name]) is Kind.CATEGORY:
                found = find_levels(self.dataset[name], fitted.cat.categories, name)
                known &= found != UNSEEN
        positions = np.where(known, MISSING, UNSEEN)
        if result := self.evaluate(expression, known):
            column = one_column(result[1], expression.name, "an absorbed factor")
            positions[result[0]] = find_levels(column, levels, expression.name)
        return positions


def _conform(new: pd.Series, fitted: pd.Series, name: str) -> pd.Series:
    if new.dtype.kind == "f" and (
        fitted.dtype.kind == "f" or kind_of(fitted) is Kind.CATEGORY
    ):
        new = pd.Series(as_fitted(new.to_numpy(), fitted), copy=False)
    return conform(new, fitted, name)


def _conform_with_gaps(new: pd.Series, fitted: pd.Series, name: str) -> pd.Series:
    (values, present), (known, _) = without_gaps(new), without_gaps(fitted)
    if known.empty:
        return new
    values = _conform(values, known, name) if present.any() else known.iloc[:0]
    return with_gaps(values, present)
