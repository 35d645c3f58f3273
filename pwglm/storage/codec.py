"""Values and columns as JSON and plain arrays, for files that must stay readable.

A value is itself if JSON has it, and otherwise {"type": ..., "value": ...}. A column
is a dict with a "type", whose "array" is a key among the arrays saved beside it.
"""

import datetime
import json
import math
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from pwglm.errors import InputError

Arrays = dict[str, np.ndarray]

_NULLABLE = ("Int", "UInt", "Float", "boolean", "string")


class NotPlainError(TypeError):
    """A value, such as a function, that has no stored form."""


def as_json(meta: Any) -> str:
    """JSON text, in which a NumPy number, wherever it is, is the Python one."""
    return json.dumps(meta, default=_python_number)


def _python_number(value: Any) -> bool | int | float:
    if isinstance(value, np.floating):
        return float(value)
    if isinstance(value, np.bool_ | np.integer):
        return value.item()
    raise NotPlainError(type(value).__name__)


def pack_value(value: Any) -> Any:
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Series([value]).iloc[0]
    elif isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    kind, packed = _pack_special(value)
    return {"type": kind, "value": packed}


def unpack_value(packed: Any) -> Any:
    if not isinstance(packed, dict):
        return packed
    kind, value = packed["type"], packed["value"]
    if kind in _COLLECTIONS:
        return _COLLECTIONS[kind](map(unpack_value, value))
    if kind not in _READERS:
        raise _unknown(kind)
    return _READERS[kind](value)


def pack_column(values: Any, arrays: Arrays) -> dict[str, Any]:
    """Describe an Index, a Series or an array, and add its numbers to `arrays`."""

    def store(array: Any) -> str:
        key = f"frame_{len(arrays)}"
        arrays[key] = np.array(array)
        return key

    dtype = values.dtype
    if isinstance(values, pd.RangeIndex):
        return {"type": "range", "range": [values.start, values.stop, values.step]}
    if isinstance(dtype, pd.CategoricalDtype):
        return {
            "type": "category",
            "array": store(pd.Categorical(values).codes),
            "levels": pack_column(dtype.categories, arrays),
            "ordered": bool(dtype.ordered),
        }
    if isinstance(dtype, pd.PeriodDtype):
        index = pd.PeriodIndex(values)
        return {"type": "period", "array": store(index.asi8), "freq": index.freqstr}
    if isinstance(dtype, pd.DatetimeTZDtype):
        in_utc = pd.DatetimeIndex(values).tz_convert(None)
        return {"type": "zoned", "array": store(in_utc), "zone": _zone_name(dtype.tz)}
    if isinstance(dtype, np.dtype) and dtype.kind in "biufMm":
        return {"type": "array", "array": store(values)}
    codes, distinct = _distinct(np.asarray(values, dtype=object))
    is_kept = str(dtype).startswith((*_NULLABLE, "object")) and "[" not in str(dtype)
    return {
        "type": "values",
        "array": store(codes),
        "values": distinct,
        "dtype": str(dtype) if is_kept else None,
    }


def unpack_column(packed: dict[str, Any], arrays: Arrays) -> pd.Index:
    kind = packed["type"]
    if kind == "range":
        return pd.RangeIndex(*packed["range"])
    array = arrays[packed["array"]]
    if kind == "array":
        return pd.Index(array.astype(np.float32) if array.dtype == "f2" else array)
    if kind == "category":
        levels = unpack_column(packed["levels"], arrays)
        return pd.Index(pd.Categorical.from_codes(array, levels, packed["ordered"]))
    if kind == "period":
        return pd.PeriodIndex.from_ordinals(array, freq=packed["freq"])
    if kind == "zoned":
        return pd.DatetimeIndex(array, tz="UTC").tz_convert(_zone(packed["zone"]))
    if kind == "values":
        values = [unpack_value(value) for value in packed["values"]]
        return pd.Index(values, dtype=packed["dtype"], tupleize_cols=False)[array]
    raise _unknown(kind)


def pack_index(index: pd.Index, arrays: Arrays) -> dict[str, Any]:
    levels = [index.get_level_values(i) for i in range(index.nlevels)]
    return {
        "levels": [pack_column(level, arrays) for level in levels],
        "names": [_pack_label(name) for name in index.names],
        "multi": isinstance(index, pd.MultiIndex),
    }


def unpack_index(packed: dict[str, Any], arrays: Arrays) -> pd.Index:
    levels = [unpack_column(level, arrays) for level in packed["levels"]]
    names = [unpack_value(name) for name in packed["names"]]
    if packed["multi"]:
        return pd.MultiIndex.from_arrays(levels, names=names)
    return levels[0].set_names(names)


def _distinct(objects: np.ndarray) -> tuple[np.ndarray, list]:
    # By type too, since 1, 1.0 and True are equal as keys.
    seen: dict[tuple, int] = {}
    codes = [seen.setdefault((type(value), value), len(seen)) for value in objects]
    return np.array(codes, dtype=np.int64), [_pack_label(value) for _, value in seen]


def _pack_label(value: Any) -> Any:
    """A label with no stored form, such as a UUID, is kept as its text."""
    try:
        return pack_value(value)
    except NotPlainError:
        return str(value)


def _pack_special(value: Any) -> tuple[str, Any]:
    if value is pd.NaT or value is pd.NA:
        return "missing", str(value)
    if isinstance(value, float | Decimal):
        return type(value).__name__.lower(), str(value)
    if isinstance(value, datetime.datetime):
        moment = pd.Timestamp(value)
        zone = None if moment.tz is None else _zone_name(moment.tz)
        return "timestamp", [int(moment.asm8.view(np.int64)), moment.unit, zone]
    if isinstance(value, datetime.timedelta):
        duration = pd.Timedelta(value)
        return "duration", [int(duration.asm8.view(np.int64)), duration.unit]
    if isinstance(value, datetime.date | datetime.time):
        return "date" if isinstance(value, datetime.date) else "time", str(value)
    if isinstance(value, pd.Period):
        return "period", [value.ordinal, value.freqstr]
    if isinstance(value, pd.Interval):
        return "interval", [*map(pack_value, (value.left, value.right)), value.closed]
    if isinstance(value, range):
        return "range", [value.start, value.stop, value.step]
    if type(value) in _COLLECTIONS.values():
        items = value.items() if isinstance(value, dict) else value
        return type(value).__name__, [pack_value(item) for item in items]
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufUO":
        return "array", [pack_value(value.tolist()), value.dtype.str]
    if isinstance(value, pd.Series):
        return "series", [pack_value(value.tolist()), pack_value(value.index.tolist())]
    if isinstance(value, pd.Index):
        return "list", [pack_value(item) for item in value.tolist()]
    raise NotPlainError(type(value).__name__)


def _zone_name(zone: Any) -> str | int:
    """A zone's name in the tz database, or its fixed offset in seconds."""
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if name:
        return name
    if path := getattr(zone, "_filename", None):  # dateutil keeps only the path.
        return path.rpartition("zoneinfo/")[2]
    offset = zone.utcoffset(None) or zone.utcoffset(datetime.datetime(2000, 1, 1))
    return int(offset.total_seconds())


def _zone(name: str | int) -> Any:
    if isinstance(name, str):
        return name
    return datetime.timezone(datetime.timedelta(seconds=name))


def _read_timestamp(value: list) -> pd.Timestamp:
    ticks, unit, zone = value
    moment = pd.Timestamp(np.datetime64(ticks, unit))
    return moment if zone is None else moment.tz_localize("UTC").tz_convert(_zone(zone))


def _unknown(kind: str) -> InputError:
    return InputError(
        f"The file holds a value of the unknown type {kind!r}. It is damaged, or was "
        "written by a later version of pwglm."
    )


_COLLECTIONS: dict[str, Any] = {"list": list, "tuple": tuple, "set": set, "dict": dict}
_READERS: dict[str, Any] = {
    "missing": lambda value: pd.NaT if value == "NaT" else pd.NA,
    "float": float,
    "decimal": Decimal,
    "timestamp": _read_timestamp,
    "duration": lambda value: pd.Timedelta(np.timedelta64(*value)),
    "date": datetime.date.fromisoformat,
    "time": datetime.time.fromisoformat,
    "period": lambda value: pd.Period(ordinal=value[0], freq=value[1]),
    "interval": lambda value: pd.Interval(*map(unpack_value, value)),
    "range": lambda value: range(*value),
    "array": lambda value: np.array(unpack_value(value[0]), dtype=value[1]),
    "series": lambda value: pd.Series(*map(unpack_value, value)),
}
