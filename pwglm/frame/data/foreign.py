"""Frames of polars and tables of Arrow, which go to pandas a column at a time."""

from collections.abc import Iterable
from typing import Any

import pandas as pd


def is_polars(data: Any, kind: str = "DataFrame") -> bool:
    return _type_of(data) == ("polars", kind)


def is_arrow(data: Any) -> bool:
    return _type_of(data) == ("pyarrow", "Table")


def foreign_names(data: Any) -> list[str] | None:
    """The columns' names, if each can be converted by itself."""
    if is_polars(data):
        return data.columns
    # A table that came from pandas may hold an index, which only the whole restores.
    if is_arrow(data) and not data.schema.pandas_metadata:
        return data.column_names
    return None


def foreign_column(data: Any, name: str) -> pd.Series:
    if is_polars(data):
        return from_polars(data.get_column(name).to_frame())[name]
    return from_arrow(data.select([name]))[name]


def from_arrow(data: Any) -> pd.DataFrame:
    types = zip(data.column_names, data.schema.types, strict=True)
    return _keep_integers(data.to_pandas(), types)


def from_polars(data: Any) -> pd.DataFrame:
    # A polars Categorical has no order of its own, only an order of appearance.
    text = {name: str for name, kind in data.schema.items() if _is_categorical(kind)}
    data = data.cast(text)
    wide = [name for name, kind in data.schema.items() if has_wide_integers(kind)]
    rest = data.drop(wide)
    try:
        table = rest.to_pandas()
    except ImportError:
        table = pd.DataFrame({column.name: _without_arrow(column) for column in rest})
    table = _keep_integers(table, rest.schema.items())
    if not wide:
        return table
    columns = {name: python_objects(data.get_column(name)) for name in wide}
    return pd.DataFrame({**table, **columns})[data.columns]


def has_wide_integers(dtype: Any) -> bool:
    """Neither Arrow nor NumPy has integers of 128 bits, alone or in a list."""
    return "Int128" in str(dtype)


def python_objects(column: Any) -> pd.Series:
    return pd.Series(column.to_list(), dtype=object)


def _type_of(data: Any) -> tuple[str, str]:
    return type(data).__module__.partition(".")[0], type(data).__name__


def _keep_integers(table: pd.DataFrame, types: Iterable[tuple]) -> pd.DataFrame:
    """On the way to pandas, integers with a missing value among them became floats."""
    for name, kind in types:
        is_integer = (
            str(kind).lower().startswith(("int", "uint")) and table[name].ndim == 1
        )
        if (
            is_integer
            and table[name].dtype.kind == "f"
            and table[name].abs().max() < 2**53
        ):
            table[name] = table[name].astype("Int64")
    return table


def _is_categorical(dtype: Any) -> bool:
    return type(dtype).__name__ == "Categorical"


def _without_arrow(column: Any) -> Any:
    if type(column.dtype).__name__ == "Enum":
        levels = column.dtype.categories.to_list()
        return pd.Categorical(column.to_list(), levels, ordered=True)
    values = column.to_numpy()
    zone = getattr(column.dtype, "time_zone", None)
    return pd.DatetimeIndex(values, tz="UTC").tz_convert(zone) if zone else values
