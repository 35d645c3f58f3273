"""weights, freq_weights, offset and exposure: one checked number for each row."""

from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.sample import Floats
from pwglm.errors import InputError, InputTypeError
from pwglm.frame.data.columns import floats, is_missing, plain
from pwglm.frame.data.dataset import Dataset, row_name


def read_array(argument: str, values: Any, dataset: Dataset) -> Floats:
    """A private copy in floats, with NaN where a value is missing."""
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    column = _as_series(argument, values, len(dataset))
    if len(column) != len(dataset):
        raise InputError(
            f"{argument} has {len(column)} values, but {dataset.title} has "
            f"{len(dataset)} rows. Give one for each row, or the name of a column."
        )
    if isinstance(values, pd.Series) and not values.index.equals(dataset.index):
        raise InputError(
            f"The index of {argument} differs from that of {dataset.title}. Pass "
            f"{argument}.reindex(data.index) to match rows by label, or "
            f"{argument}.to_numpy() to match them by position."
        )
    present = ~is_missing(column)
    result = np.full(len(dataset), np.nan)
    if present.any():
        result[present] = floats(plain(column.array[present], argument), argument)
    return result


def check_values(argument: str, values: Floats, index: pd.Index) -> None:
    """Refuse values outside the argument's range. NaN passes."""
    wrong, needed = np.isinf(values), "finite"
    if argument == "exposure":
        wrong, needed = wrong | (values <= 0), "finite and above 0"
    elif argument == "weights":
        wrong, needed = wrong | (values < 0), "finite and not negative"
    elif argument == "freq_weights":
        wrong |= (values < 0) | (values > np.floor(values))
        needed = "whole numbers, 0 or more (others belong in weights=)"
    if wrong.any():
        raise InputError(
            f"{argument} must be {needed}, but is {values[wrong][0]:g} in "
            f"{row_name(index, wrong.argmax())}. Correct such rows, or leave them out."
        )


def _as_series(argument: str, values: Any, n_rows: int) -> pd.Series:
    if isinstance(values, pd.Series):
        return values
    if isinstance(values, np.ma.MaskedArray) and values.ndim == 1:
        return pd.Series(values)
    is_flat = isinstance(values, list | tuple) and all(
        map(pd.api.types.is_scalar, values)
    )
    is_nested = isinstance(values, list | tuple) and not is_flat
    array = np.asarray(values, dtype=object if is_flat or is_nested else None)
    if array.ndim == 0 and array.dtype.kind in "iuf":
        array = np.full(n_rows, array)
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise InputTypeError(
            f"{argument} must be the name of a column, or an array with one number "
            f"for each row; got {type(values).__name__} of shape {array.shape}."
        )
    return pd.Series(array)
