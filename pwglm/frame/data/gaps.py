"""Plain columns with gaps in them, for the terms that ask what is missing."""

from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.sample import Bools
from pwglm.frame.data.columns import is_missing, plain

_NULLABLE = {"i": "Int64", "u": "UInt64", "b": "boolean"}


def with_gaps(values: Any, present: Bools) -> Any:
    """A column or table of the rows that are present, spread over all the rows."""
    if present.all():
        return values
    if isinstance(values, pd.Series):
        values = values.astype(_NULLABLE.get(values.dtype.kind, values.dtype))
    return values.set_axis(np.flatnonzero(present)).reindex(range(len(present)))


def plain_with_gaps(values: Any, name: str, labels: bool = False) -> pd.Series:
    """As `plain`, for an array that may have missing values."""
    present = ~is_missing(pd.Series(values, dtype=values.dtype, copy=False))
    if not present.any():
        return pd.Series(np.full(len(present), np.nan))
    return with_gaps(plain(values[present], name, labels), present)


def without_gaps(column: pd.Series) -> tuple[pd.Series, Bools]:
    """The plain column of the values that are present, and where those are."""
    present = ~is_missing(column)
    if not present.any():
        return column.iloc[:0], present
    return plain(column.array[present], "its argument"), present
