"""What a frame's copy of the data knows of the rows that were dropped.

A lag counts every row of the caller's data, so it cannot be taken over the copy.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.sample import Ints


@dataclass(frozen=True, eq=False)
class History:
    """Both parts are empty if rows were dropped and the model has no lags."""

    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The columns that lags read, in all the rows of the caller's data."""
    positions: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    """Where each used row is among those."""


class UsedRows(pd.DataFrame):
    """The copy with its history. Any other table made from it is a plain one."""

    _metadata = ["_history"]  # noqa: RUF012
    _history: History

    def copy(self, deep: Any = True) -> "UsedRows":
        return with_history(super().copy(deep=deep), self._history)


def with_history(table: pd.DataFrame, history: History | None) -> Any:
    if history is None:
        return table
    rows = UsedRows(table, copy=False)
    rows._history = history
    return rows


def history_of(data: Any) -> History | None:
    return data._history if isinstance(data, UsedRows) else None


def as_table(arrays: Mapping[str, Any], index: pd.Index | None = None) -> pd.DataFrame:
    # The dtype is spelt out, or pandas would infer another for objects.
    columns = {
        name: pd.Series(array, dtype=object) if array.dtype == object else array
        for name, array in arrays.items()
    }
    table = pd.DataFrame(columns, copy=False)
    if index is not None:
        table.index = index
    return table
