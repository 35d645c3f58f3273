"""Rows as they are, and the same rows with some of their values set."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core import checks
from pwglm.core.threads import READING
from pwglm.errors import InputError, InputTypeError, warn
from pwglm.frame import Frame, NewData
from pwglm.frame.data.columns import FACTOR_KINDS, kind_of, plain
from pwglm.frame.data.conform import conform
from pwglm.frame.data.dataset import Dataset, column_array
from pwglm.frame.data.levels import level_text
from pwglm.frame.data.names import suggestion
from pwglm.frame.lags.columns import lagged_columns, source_columns
from pwglm.frame.variables.binding import columns_of
from pwglm.model import Model

_NEUTRAL = {"offset": 0.0, "exposure": 1.0}


def region_number(model: Model, argument: str, number: Any) -> int:
    """The position of a region that an argument names."""
    if checks.whole_number(argument, number, 1) > (count := len(model.regions)):
        raise InputError(
            f"The regions are numbered 1 to {count}; got {argument}={number}."
        )
    return int(number) - 1


def array_arguments(frame: Frame) -> list[str]:
    """Those of offset and exposure that were arrays, and so are not in the data."""
    given, named = frame.recipe.given, frame.recipe.variables.named
    return [key for key in _NEUTRAL if key in given and key not in named]


class Subjects:
    """The rows that a contrast is for: those of `data`, or else the fitted ones."""

    def __init__(self, model: Model, data: Any) -> None:
        self._model, self._frame = model, model.frame
        with READING:
            self._table = _with_lags(model.frame, data)
        own = self._coded(self._table)
        self._unread = model.frame.sample.offset - own.offset if data is None else 0.0
        """The part of the offset that came from arrays."""
        self.as_given = replace(own, offset=own.offset + self._unread)

    def setting(self, values: Mapping[Any, Any]) -> NewData:
        """A column's lags are set with it, as if it had always had that value."""
        if not values:
            raise InputError('reference is empty. Give a value, as in {"age": 47}.')
        frame, table = self._frame, self._table.copy(deep=False)
        for name, value in values.items():
            _check_name(frame, name)
            column = _column(name, value, table.index)
            lags = _lags_of(frame, name)
            if lags and not pd.api.types.is_scalar(value):
                raise InputError(
                    f"`{name}` has lags in the model, so reference must give it one "
                    "value for all the rows."
                )
            for each in (name, *(lag for lag in lags if lag not in values)):
                table[each] = column
        new = self._coded(table)
        for name in values:
            _warn_if_outside(frame, name, table[name])
        return replace(new, offset=new.offset + self._unread)

    def _coded(self, table: pd.DataFrame) -> NewData:
        arrays: dict[str, Any] = {
            key: np.full(len(table), _NEUTRAL[key])
            for key in array_arguments(self._frame)
        }
        with READING:
            return self._frame.new_data(
                table, splits=list(self._model.points), **arrays
            )


def _with_lags(frame: Frame, data: Any) -> pd.DataFrame:
    """The columns that the model reads, with its lags among them."""
    if data is None:
        return frame.rows_with_lags(np.arange(len(frame.index)))
    dataset, used = Dataset(data, "the new data"), _settable(frame)
    for lag in frame.recipe.lags:
        if lag.name not in dataset:
            dataset.derive(lag.name, lag.values)
    names = [name for name in (*used, *_absorbed(frame)) if name in dataset]
    columns = {name: column_array(dataset[name]) for name in names}
    return pd.DataFrame(columns, index=dataset.index)


def _settable(frame: Frame) -> list[str]:
    """The columns that a prediction can depend on, but for absorbed factors."""
    variables = frame.recipe.variables
    offsets = [variables.named[key] for key in _NEUTRAL if key in variables.named]
    return columns_of(
        [*variables.predictors, *variables.splits, *variables.offsets, *offsets]
    )


def _absorbed(frame: Frame) -> list[str]:
    return columns_of(each for factor in frame.absorbed for each in factor.expressions)


def _check_name(frame: Frame, name: Any) -> None:
    if name in _absorbed(frame):
        raise InputError(
            f"reference cannot set `{name}`, whose effects are absorbed and have no "
            f"covariance. Make it a term instead, C({name}), and name that in shared."
        )
    known = _settable(frame)
    known += lagged_columns(frame.recipe.lags).values()
    if name not in known:
        raise InputError(
            f"reference sets `{name}`, which is not a column that the predictions "
            "depend on. " + suggestion(str(name), dict.fromkeys(known), "columns")
        )


def _lags_of(frame: Frame, name: str) -> list[str]:
    lags, found = frame.recipe.lags, []
    bare = lagged_columns(lags)
    for lag in lags:
        if bare.get(lag.name) == name:
            found.append(lag.name)
        elif lag.name not in bare and name in source_columns(
            lag.x.expression.columns, lags
        ):
            raise InputError(
                f"reference cannot set `{name}` inside `{lag.name}`. Put the lag "
                "inside the function, as in log(lag(x))."
            )
    return found


def _column(name: str, value: Any, index: pd.Index) -> Any:
    """One value for all the rows, or one for each. A Series goes by its labels."""
    if pd.api.types.is_scalar(value) or value is None:
        if pd.isna(value):
            raise InputError(f"reference gives `{name}` a missing value.")
        return column_array(pd.Series([value]).repeat(len(index)))
    if isinstance(value, pd.Series) and not value.index.equals(index):
        if not (value.index.is_unique and index.isin(value.index).all()):
            raise InputError(
                f"The Series that reference gives for `{name}` must have each row's "
                "label once. To match rows by position, use its .to_numpy()."
            )
        value = value.reindex(index)
    if np.ndim(value) != 1 or len(value) != len(index):
        raise InputTypeError(
            f"reference must give `{name}` one value, or one for each of the "
            f"{len(index):,} rows. To compare several values, put them in data."
        )
    return column_array(pd.Series(value))


def _warn_if_outside(frame: Frame, name: str, column: pd.Series) -> None:
    fitted = frame.recipe.rows.columns.get(name)
    variables = frame.recipe.variables
    is_predictor = name in columns_of([*variables.predictors, *variables.splits])
    if fitted is None or not is_predictor or not column.notna().any():
        return
    if kind_of(fitted := fitted.dropna()) in FACTOR_KINDS:
        return
    values = conform(plain(column_array(column.dropna()), name), fitted, name)
    low, high = conform(fitted, fitted, name).agg(["min", "max"]).tolist()
    if values.min() < low or values.max() > high:
        warn(
            f"reference takes `{name}` outside the fitted rows' range, "
            f"{level_text(low)} to {level_text(high)}, so this is an extrapolation."
        )
