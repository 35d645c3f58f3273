"""The recipe that made a frame, applied to new data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.errors import InputError, warn
from pwglm.frame.data.arguments import check_values, read_array
from pwglm.frame.data.columns import Kind, floats, kind_of
from pwglm.frame.data.conform import conform
from pwglm.frame.data.dataset import Dataset, Rows, plain_rows
from pwglm.frame.data.gaps import with_gaps, without_gaps
from pwglm.frame.data.narrow import as_fitted
from pwglm.frame.design.matrix import Design
from pwglm.frame.design.predictors import Categorical, Numeric
from pwglm.frame.design.response import Response
from pwglm.frame.variables.binding import Variables
from pwglm.frame.variables.expression import Expression, Value, one_column


@dataclass(frozen=True, eq=False)
class NewData:
    """What a prediction needs, with one row for each row of the input."""

    X: Floats
    """NaN in just those cells whose inputs are missing."""
    offset: Floats
    index: pd.Index
    split_values: Mapping[int, Any]
    """For each split variable that was asked for, a Series for its `slabs`."""
    factor_codes: tuple[Ints, ...]
    """For each of the frame's factors, the level of each row; -1 where missing."""


@dataclass(frozen=True, eq=False)
class Recipe:
    """How a frame was made."""

    variables: Variables
    design: Design
    response: Response
    rows: Rows
    split_on: str | list[str] | None
    given: Mapping[str, str | Floats]
    """weights, freq_weights, offset and exposure: a name, or the used rows' values."""

    @property
    def edition(self) -> int:
        return self.variables.response.edition

    def new_data(
        self, data: Any, offset: Any, exposure: Any, splits: Sequence[int]
    ) -> NewData:
        reader = _Reader(data, self.rows)
        predictors = self.design.predictors
        encoded = [reader.predictor(predictor) for predictor in predictors]
        return NewData(
            self.design.matrix(encoded, len(reader.dataset)),
            self._offset(reader, offset, exposure),
            reader.dataset.index,
            self._split_values(reader, splits),
            tuple(
                codes
                for predictor, codes in zip(predictors, encoded, strict=True)
                if isinstance(predictor, Categorical)
            ),
        )

    def new_splits(
        self, data: Any, splits: Sequence[int]
    ) -> tuple[pd.Index, dict[int, Any]]:
        reader = _Reader(data, self.rows)
        return reader.dataset.index, self._split_values(reader, splits)

    def _split_values(self, reader: "_Reader", splits: Sequence[int]) -> dict[int, Any]:
        return {int(i): reader.split_values(self.variables.splits[i]) for i in splits}

    def new_response(self, data: Any) -> Floats | None:
        reader = _Reader(data, self.rows)
        if not all(name in reader.dataset for name in self.variables.response.columns):
            return None
        y = np.full(len(reader.dataset), np.nan)
        if found := reader.evaluate(self.variables.response):
            present, value, rows = found
            y[present], _ = self.response.encode(value, rows)
        return y

    def _offset(self, reader: "_Reader", offset: Any, exposure: Any) -> Floats:
        total = np.zeros(len(reader.dataset))
        if offset is not None and self.variables.offsets and "offset" not in self.given:
            total += reader.argument("offset", offset)
        else:
            total += self._argument(reader, "offset", offset, default=0.0)
            for term in self.variables.offsets:
                total += reader.numbers(term)
        return total + np.log(self._argument(reader, "exposure", exposure, default=1.0))

    def _argument(
        self, reader: "_Reader", argument: str, passed: Any, default: float
    ) -> Floats | float:
        if argument not in self.given:
            if passed is None:
                return default
            raise InputError(
                f"The model was fitted without {argument}=, so none can be passed "
                "with new data."
            )
        if passed is None and argument not in self.variables.named:
            raise InputError(
                f"The model was fitted with an array as {argument}, so new data "
                f"need their own: pass {argument}= again."
            )
        if passed is None:
            passed = reader.numbers(self.variables.named[argument])
        return reader.argument(argument, passed)


class _Reader:
    """Evaluates variables on new data, each on the rows that have its inputs."""

    def __init__(self, data: Any, fitted: Rows) -> None:
        self.dataset = Dataset(data, "the new data")
        self._fitted = fitted

    def evaluate(self, expression: Expression) -> tuple[Bools, Value, Rows] | None:
        """Which rows have the inputs, their value, and the rows; None if none do."""
        present = np.ones(len(self.dataset), dtype=bool)
        if not expression.sees_missing:
            for gaps in self.dataset.missing(expression.columns).values():
                present &= ~gaps
        if not present.any():
            return None
        rows = self._rows(expression, present)
        if expression.sees_missing:
            present = expression.has_value(rows, learning=False)
            if not present.any():
                return None
            rows = rows.take(np.flatnonzero(present), expression.columns)
        if expression.depends_on_other_rows:
            warn(
                f"The value of `{expression.name}` in one row depends on the other "
                "rows, so on new data it does not mean what it did in fitting. Make "
                "that column in the data, or use scale(), poly(), ns() or cut()."
            )
        return present, expression.evaluate(rows), rows

    def _rows(self, expression: Expression, keep: Bools) -> Rows:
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
