"""Arguments with a value for each row: weights and the like, groups and times."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from pwglm.core.sample import Floats
from pwglm.errors import InputError, InputTypeError
from pwglm.frame.data.columns import floats, is_missing, plain
from pwglm.frame.data.dataset import Dataset, as_dataframe, row_name
from pwglm.frame.data.foreign import has_wide_integers, is_polars, python_objects

ROW_ARGUMENTS = ("weights", "freq_weights", "offset", "exposure", "sampling_weights")
LABEL_ARGUMENTS = {key: f'cov_kwds["{key}"]' for key in ("groups", "time", "strata")}
"""The arguments of robust errors, each with the name that the caller knows it by."""

Names = str | list[str]


def read_names(argument: str, names: Any, example: str) -> Names | None:
    if names is None or isinstance(names, str):
        return names
    is_ordered = not isinstance(names, set | frozenset)
    if isinstance(names, Mapping):
        raise InputTypeError(
            f"{argument} takes names alone, and has no use for the values of a dict. "
            f"Give a list, as in {argument}={list(names)!r}."
        )
    if isinstance(names, Iterable) and getattr(names, "ndim", 1) == 1:
        items = list(names)
        if all(isinstance(name, str) for name in items):
            return [str(name) for name in (items if is_ordered else sorted(items))]
    raise InputTypeError(
        f'{argument} must be a name, a list of names, or a string such as "{example}"; '
        f"got {type(names).__name__} with other contents."
    )


def is_named(value: Any, dataset: Dataset) -> bool:
    """Whether groups or times are given by name. A list of text may be the labels."""
    if not isinstance(value, list | tuple):
        return isinstance(value, str)
    if not all(isinstance(each, str) for each in value):
        return False
    return len(value) <= 2 or (len(value) != len(dataset) and value[0] in dataset)


def read_labels(argument: str, values: Any, dataset: Dataset) -> list[pd.Series]:
    """The columns of an array, a table, or a pair of arrays, in their own dtypes."""
    if hasattr(values, "columns"):
        is_pandas, table = isinstance(values, pd.DataFrame), as_dataframe(values)
        parts = [each if is_pandas else each.array for _, each in table.items()]
    elif isinstance(values, list | tuple) and all(map(is_list_like, values)):
        parts = list(values)
        if len(values) == len(dataset) and len(set(map(len, values))) == 1:
            parts = list(zip(*values, strict=True))
    elif is_list_like(values):
        parts = list(values.T) if getattr(values, "ndim", 1) == 2 else [values]
    else:
        raise InputTypeError(
            f"{argument} must be the name of a column, or an array with a value for "
            f"each row; got {values!r}."
        )
    return [_aligned(argument, part, dataset) for part in parts]


def read_array(argument: str, values: Any, dataset: Dataset) -> Floats:
    """A private copy in floats, with NaN where a value is missing."""
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = values.iloc[:, 0]
    column = _aligned(argument, values, dataset)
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
    elif argument in ("weights", "sampling_weights"):
        wrong, needed = wrong | (values < 0), "finite and not negative"
    elif argument == "freq_weights":
        wrong |= (values < 0) | (values > np.floor(values))
        needed = "whole numbers, 0 or more (others belong in weights=)"
    if wrong.any():
        raise InputError(
            f"{argument} must be {needed}, but is {values[wrong][0]:g} in "
            f"{row_name(index, wrong.argmax())}. Correct such rows, or leave them out."
        )


def _aligned(argument: str, values: Any, dataset: Dataset) -> pd.Series:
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
    return column


def _as_series(argument: str, values: Any, n_rows: int) -> pd.Series:
    if isinstance(values, pd.Series):
        return values
    if is_polars(values, "Series") and has_wide_integers(values.dtype):
        return python_objects(values)
    if isinstance(values, pd.Index | pd.api.extensions.ExtensionArray):
        return pd.Series(values)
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
