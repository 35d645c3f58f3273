"""The caller's data: finding its columns, and taking rows by position."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.sample import Bools, Ints
from pwglm.errors import InputError, InputTypeError
from pwglm.frame.data.columns import is_missing, plain
from pwglm.frame.data.foreign import (
    foreign_column,
    foreign_names,
    from_arrow,
    from_polars,
    has_wide_integers,
    is_arrow,
    is_polars,
    python_objects,
)
from pwglm.frame.data.gaps import plain_with_gaps
from pwglm.frame.data.history import history_of
from pwglm.frame.data.names import suggestion

_ONE_ROW = "For one row of a frame, use data.iloc[[i]]."


def as_dataframe(data: Any) -> pd.DataFrame:
    """A frame, a named Series, a dict of columns or a structured array, in pandas."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, Mapping):
        return _from_mapping(data)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return _from_mapping({name: data[name] for name in data.dtype.names})
    is_series = isinstance(data, pd.Series) or is_polars(data, "Series")
    if is_series and isinstance(data.name, str) and data.name:
        return as_dataframe(data.to_frame())
    if is_polars(data):
        return from_polars(data)
    if is_arrow(data):
        return from_arrow(data)
    kind = type(data).__name__
    mend = {
        "LazyFrame": " Call its collect() first.",
        "Series": f" Name a column with .rename('y'). {_ONE_ROW}",
        "ndarray": " Name its columns with pd.DataFrame(array, columns=...).",
        "str": " To use a file, read it first, as with pd.read_csv.",
    }.get(kind, "")
    raise InputTypeError(
        "data must be a pandas or polars DataFrame, a named Series, a dict of "
        f"columns or a structured array; got {kind}.{mend}"
    )


def snapshot(data: Any) -> Any:
    """A cheap copy, which keeps its columns whatever becomes of the caller's."""
    if is_polars(data):
        return data.clone()
    return data if is_arrow(data) else as_dataframe(data).copy(deep=False)


def row_name(index: pd.Index, position: Any) -> str:
    """A row as the caller knows it: by its label."""
    position = int(position)
    label = index[position : position + 1].tolist()[0]
    return f"row {label!r}" if isinstance(label, str) else f"row {label}"


@dataclass(frozen=True, eq=False)
class Rows:
    """Plain columns for some rows of the data, with the caller's labels of the rows.

    A column has gaps only if every term that reads it asks what is missing.
    """

    columns: Mapping[str, pd.Series]
    index: pd.Index

    def __len__(self) -> int:
        return len(self.index)

    def first(self, where: Any) -> str:
        return row_name(self.index, where.argmax())

    def take(self, positions: Ints, names: Iterable[str]) -> "Rows":
        columns = {
            name: self.columns[name].take(positions).reset_index(drop=True)
            for name in names
        }
        return Rows(columns, self.index[positions])


class Dataset:
    """A data frame whose columns, and the levels of whose index, go by name as text."""

    def __init__(self, data: Any, title: str = "the data") -> None:
        names = foreign_names(data)
        self._foreign = None if names is None else data
        if names is None:
            self._frame = as_dataframe(data)
        else:
            self._frame = pd.DataFrame(index=pd.RangeIndex(len(data)))
        if isinstance(self._frame.columns, pd.MultiIndex):
            raise InputError(
                f"The columns of {title} have several levels of names. Give each "
                'one name, as with data.columns = data.columns.map("_".join).'
            )
        self.title = title
        self.index: pd.Index = self._frame.index
        self._labels: dict[str, list] = {}
        for label in names or self._frame.columns.tolist():
            self._labels.setdefault(str(label), []).append(label)
        self.levels = [None if n is None else str(n) for n in self.index.names]
        self._is_series = isinstance(data, pd.Series)
        self._columns: dict[str, pd.Series] = {}
        self.derived: dict[str, Callable[[Dataset], pd.Series]] = {}
        self.history = history_of(data)
        self._whole = _Earlier(self.history.table) if self.history else None

    @property
    def whole(self) -> "Dataset":
        """The data before any row was dropped."""
        return self if self._whole is None else self._whole

    def derive(self, name: str, compute: Callable[["Dataset"], pd.Series]) -> None:
        """Add a column that is computed from the whole data when it is first read."""
        self.derived[name] = self.whole.derived[name] = compute

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the columns, without derived ones and the levels of the index."""
        return tuple(self._labels)

    def __len__(self) -> int:
        return len(self.index)

    def __contains__(self, name: object) -> bool:
        return name in self._labels or name in self.levels or name in self.derived

    def __getitem__(self, name: str) -> pd.Series:
        if name not in self._columns and name in self.derived:
            self._columns[name] = (
                self.whole[name].take(self.history.positions)
                if self.history
                else self.derived[name](self)
            )
        elif name not in self._columns:
            if name not in self:
                raise self.not_found(name)
            labels = self._labels.get(name)
            if (len(labels) if labels else self.levels.count(name)) > 1:
                raise InputError(
                    f"More than one column of {self.title} is called `{name}`. "
                    "Rename or drop all but one."
                )
            if self._foreign is not None:
                self._columns[name] = foreign_column(self._foreign, name)
            elif labels:
                self._columns[name] = self._frame[labels[0]]
            else:
                level = self.index.get_level_values(self.levels.index(name))
                self._columns[name] = level.to_series()
        return self._columns[name]

    def not_found(self, name: str) -> InputError:
        if (
            self._is_series
            and self.index.dtype.kind == "O"
            and name in list(self.index)
        ):
            mend = _ONE_ROW
        elif len(self.names) == 1 and any(mark in self.names[0] for mark in ";\t,|"):
            mend = (
                f"The only column is {self.names[0]!r}: read the file again with "
                "the right sep= or skiprows=."
            )
        else:
            mend = suggestion(
                name, [*self.names, *filter(None, self.levels)], "columns"
            )
            if self.levels == [None] and not isinstance(self.index, pd.RangeIndex):
                mend += f" If it is the index, name that: data.rename_axis({name!r})."
        return InputError(f"`{name}` is not a column of {self.title}. {mend}")

    def missing(self, names: Iterable[str]) -> dict[str, Bools]:
        return {name: is_missing(self[name]) for name in names}

    def copy(self, names: Iterable[str], keep: Bools) -> tuple[dict, pd.Index]:
        """Private copies of the columns' arrays and of the index, where `keep`."""
        if keep.all():
            arrays = {name: column_array(self[name]).copy() for name in names}
            return arrays, self.index.copy(deep=True)
        return {name: column_array(self[name])[keep] for name in names}, self.index[
            keep
        ]


class _Earlier(Dataset):
    """The table of a history."""

    def not_found(self, name: str) -> InputError:
        return InputError(
            f"A lag needs `{name}` in every row of the data, and this model has not "
            "kept that. Pass the data again, as data=."
        )


def plain_rows(
    arrays: Mapping[str, Any],
    index: pd.Index,
    labels: Collection[str] = (),
    gappy: Collection[str] = (),
) -> Rows:
    """`labels` names the factors' columns, and `gappy` those that may lack values."""
    columns = {
        name: (plain_with_gaps if name in gappy else plain)(array, name, name in labels)
        for name, array in arrays.items()
    }
    return Rows(columns, index)


def column_array(column: pd.Series) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _from_mapping(data: Mapping) -> pd.DataFrame:
    columns = {name: _as_column(values) for name, values in data.items()}
    lengths = {
        name: len(values)
        for name, values in columns.items()
        if hasattr(values, "__len__") and not pd.api.types.is_scalar(values)
    }
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"`{name}` has {n}" for name, n in lengths.items())
        raise InputError(f"The columns of the data differ in length: {found}.")
    indexes = [each.index for each in columns.values() if isinstance(each, pd.Series)]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise InputError(
            "The Series in the data have different indexes. Align them in a "
            "DataFrame, or use their .to_numpy() to match rows by position."
        )
    try:
        return pd.DataFrame(columns, index=None if lengths or not columns else [0])
    except (ValueError, TypeError) as error:
        raise InputError(
            f"Each value in the data must be one column of values: {error}."
        ) from error


def _as_column(values: Any) -> Any:
    if isinstance(values, np.ndarray):
        return values.astype(values.dtype.newbyteorder("="), copy=False)[()]
    if is_polars(values, "Series") and has_wide_integers(values.dtype):
        return python_objects(values).to_numpy()
    return values
