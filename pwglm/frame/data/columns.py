"""The few plain forms to which every column is brought, whatever its dtype.

A plain column is a Series with a default index and no missing values.
"""

import datetime
import numbers
from decimal import Decimal
from enum import Enum
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.sample import Bools, Floats
from pwglm.errors import InputError, InputTypeError
from pwglm.frame.data.narrow import is_narrow, widen, widen_constant
from pwglm.frame.data.text import in_formula, number_error

EPOCH = pd.Timestamp("1970-01-01").as_unit("s")

_SECONDS_IN_DAY = 86400
_TICKS_IN_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class Kind(Enum):
    NUMBER = "numbers"
    BOOL = "true or false values"
    TEXT = "text"
    CATEGORY = "categories"
    DATE = "dates"
    DATETIME = "timestamps"
    PERIOD = "periods"
    DURATION = "durations"


FACTOR_KINDS = (Kind.BOOL, Kind.TEXT, Kind.CATEGORY)
CALENDAR_KINDS = (Kind.DATE, Kind.DATETIME, Kind.PERIOD)

_KINDS = dict.fromkeys("fiu", Kind.NUMBER) | {
    "b": Kind.BOOL,
    "M": Kind.DATETIME,
    "m": Kind.DURATION,
}


def kind_of(column: pd.Series) -> Kind:
    """The kind of a plain column that has at least one row."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return Kind.CATEGORY
    if isinstance(column.dtype, pd.PeriodDtype):
        return Kind.PERIOD
    if column.dtype.kind in _KINDS:
        return _KINDS[column.dtype.kind]
    return Kind.TEXT if isinstance(column.iloc[0], str) else Kind.DATE


def is_missing(column: pd.Series) -> Bools:
    if column.dtype.kind == "f":
        # Arrow and masked floats can hold a NaN that `isna` does not report.
        if isinstance(column.dtype, np.dtype):
            return np.isnan(column.to_numpy())
        return np.isnan(column.to_numpy(dtype=float, na_value=np.nan))
    return np.asarray(column.isna(), dtype=bool)


def plain(values: Any, name: str, labels: bool = False) -> pd.Series:
    """The plain form of a pandas or numpy array that has no missing values.

    If the values are known to be `labels`, numbers among text become text.
    """
    dtype = values.dtype
    if isinstance(dtype, pd.ArrowDtype):
        return plain(_from_arrow(values), name)
    if isinstance(dtype, pd.CategoricalDtype) and is_narrow(dtype.categories.dtype):
        return pd.Series(values).cat.rename_categories(widen_constant(dtype.categories))
    if isinstance(dtype, pd.CategoricalDtype | pd.PeriodDtype) or dtype.kind in "Mm":
        return pd.Series(values, copy=False)
    array = np.asarray(values)
    if array.dtype.kind == "f":
        return pd.Series(widen(array), copy=False)
    if array.dtype.kind in "iu":
        is_huge = array.dtype.kind == "u" and array.max(initial=0) >= 2**63
        wide = np.uint64 if is_huge else np.int64
        return pd.Series(array.astype(wide, copy=False), copy=False)
    if array.dtype.kind == "b":
        return pd.Series(array, copy=False)
    return _from_objects(array.astype(object, copy=False), name, labels)


def timestamps(column: pd.Series) -> pd.Series:
    """Dates, or the starts of periods, as timestamps."""
    kind = kind_of(column)
    if kind is Kind.PERIOD:
        # In seconds, since pandas 2 cannot hold a year before 1677 in nanoseconds.
        if column.dt.freq.rule_code not in ("ms", "us", "ns"):
            return pd.Series(column.array.asfreq("s", "start").asi8.view("M8[s]"))
        return column.dt.to_timestamp()
    if kind is Kind.DATE:
        codes, dates = pd.factorize(column.to_numpy())
        return pd.Series(dates.astype("M8[D]").astype("M8[s]")[codes])
    return column


def whole_as_int(value: Any) -> Any:
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if is_whole else value


def is_midnight(moment: pd.Timestamp) -> bool:
    return moment.time() == datetime.time() and not moment.nanosecond


def days(column: pd.Series, origin: pd.Timestamp = EPOCH) -> Floats:
    """Durations in days, or dates in days since `origin`, the same in any unit."""
    if kind_of(column) is Kind.DURATION:
        seconds, fraction = _seconds(column.to_numpy())
        return (seconds + fraction) / _SECONDS_IN_DAY
    moments = timestamps(column)
    if moments.dt.tz is not None:
        moments = moments.dt.tz_convert(None)
    seconds, fraction = _seconds(moments.to_numpy())
    start, _ = _seconds(np.array([origin.to_datetime64()]))
    return (seconds - start + fraction) / _SECONDS_IN_DAY


def floats(column: pd.Series, name: str) -> Floats:
    """A plain column of numbers or of true and false, as floats."""
    kind = kind_of(column)
    if kind in (Kind.NUMBER, Kind.BOOL):
        return column.to_numpy(dtype=np.float64)
    if kind is Kind.TEXT:
        raise number_error(name, pd.unique(column))
    raise InputError(
        f"`{name}` must be numbers, but it holds {kind.value} such as "
        f"{column.iloc[0]}. Convert it to numbers first."
    )


def _seconds(times: np.ndarray) -> tuple[np.ndarray, Floats]:
    per_second = _TICKS_IN_SECOND[np.datetime_data(times.dtype)[0]]
    seconds, rest = np.divmod(times.view(np.int64), per_second)
    return seconds, rest / per_second


def _from_arrow(values: Any) -> Any:
    column = values.__arrow_array__().to_pandas()
    return column.array


def _from_objects(objects: np.ndarray, name: str, labels: bool) -> pd.Series:
    types = set(map(type, objects))
    if types & {np.float32, np.float16}:
        objects = _widen_objects(objects)

    def all_are(*bases: type) -> bool:
        return all(issubclass(each, bases) for each in types)

    if all_are(str):
        return pd.Series(objects, dtype=object, copy=False)
    if all_are(bytes):
        text = [value.decode(errors="backslashreplace") for value in objects]
        return pd.Series(text, dtype=object)
    if all_are(bool, np.bool_):
        return pd.Series(objects.astype(bool))
    if all_are(datetime.timedelta, np.timedelta64):
        return pd.Series(pd.to_timedelta(objects))
    if all_are(numbers.Integral) and max(map(abs, objects)) < 2**63:
        return pd.Series(objects.astype(np.int64))
    if all_are(numbers.Real, Decimal, np.bool_):
        return pd.Series(objects.astype(np.float64))
    if types == {datetime.date}:
        return pd.Series(objects, dtype=object, copy=False)
    if all_are(datetime.date, np.datetime64):
        return _from_datetimes(objects, name)
    if all_are(pd.Period) and len({value.freqstr for value in objects}) == 1:
        return pd.Series(pd.PeriodIndex(objects))
    if all_are(pd.Interval):
        return pd.Series(pd.Categorical(objects, ordered=True))
    if labels and all_are(str, numbers.Real, Decimal, np.bool_):
        return pd.Series([str(whole_as_int(each)) for each in objects], dtype=object)
    raise _mixture_error(objects, name)


def _widen_objects(objects: np.ndarray) -> np.ndarray:
    objects = objects.copy()
    for narrow in (np.float32, np.float16):
        at = np.array([type(value) is narrow for value in objects])
        objects[at] = widen(objects[at].astype(narrow))
    return objects


def _from_datetimes(objects: np.ndarray, name: str) -> pd.Series:
    moments = [pd.Timestamp(value) for value in objects]
    zones = {str(moment.tz) for moment in moments}
    if len(zones) > 1 and "None" in zones:
        raise InputError(
            f"`{name}` mixes dates with and without a time zone. "
            "Give all of them one, or none."
        )
    if len(zones) > 1:
        moments = [moment.tz_convert("UTC") for moment in moments]
    try:
        return pd.Series(pd.DatetimeIndex(moments))
    except ValueError as error:
        raise InputError(f"Cannot read the dates in `{name}`: {error}") from error


def _mixture_error(objects: np.ndarray, name: str) -> Exception:
    examples = {type(value).__name__: value for value in objects[::-1]}
    shown = " and ".join(f"{kind} ({value!r})" for kind, value in examples.items())
    if len(examples) > 1:
        return InputError(
            f"`{name}` mixes values of type {shown}. Give it one type: for numbers, "
            'pd.to_numeric(..., errors="coerce") makes the other values missing.'
            + f" If these are labels, write factor({in_formula(name)})."
            * ("str" in examples)
        )
    return InputTypeError(
        f"`{name}` holds values of type {shown}. Convert them to numbers, text, "
        "categories, dates or durations."
    )
