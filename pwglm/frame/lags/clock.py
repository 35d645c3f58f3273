"""Times as counts of periods, so that the period before is the count less one.

Whole numbers count themselves, as in plm, and so do periods and the levels of an
ordered category. Dates and durations do not say how long a period is. For them it is
the longest step that divides every gap between two times of one unit.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from pwglm.core.sample import Ints
from pwglm.errors import InputError
from pwglm.frame.data.columns import Kind, kind_of, plain, timestamps
from pwglm.frame.data.text import check_labels, in_formula

Tick = Literal["count", "month", "weekday", "day", "microsecond"]

_DAYS_IN_MONTH = 365.25 / 12
_MONTH_SLACK = 6
"""Days by which a monthly date may wander, as a month's last working day does."""
_MOST_PER_UNIT = 366
"""Periods to one unit of a fractional time: the days of a year."""


@dataclass(frozen=True)
class Clock:
    tick: Tick
    step: int = 1
    """Ticks in one period."""

    def ticks(self, times: pd.Series, name: str) -> Ints:
        """Of a plain column with no gaps."""
        if self.tick == "count":
            return _counts(times, name)
        if self.tick == "microsecond":
            return _microseconds(times)
        return _calendar_ticks(_wall_clock(times).astype("M8[D]"), self.tick)

    def __str__(self) -> str:
        if self.tick == "count":
            return str(self.step)
        if self.tick == "microsecond":
            return str(pd.Timedelta(self.step, "us"))
        return f"1 {self.tick}" if self.step == 1 else f"{self.step} {self.tick}s"


def as_times(column: pd.Series, name: str) -> pd.Series:
    """A plain column that can tell the time. A category gives way to its values."""
    if kind_of(column) is Kind.CATEGORY:
        values = plain(column.cat.categories.array, name, labels=True)
        if kind_of(values) is Kind.TEXT and column.cat.ordered:
            return column
        column = values.take(column.cat.codes.to_numpy()).reset_index(drop=True)
    if kind_of(column) is Kind.TEXT:
        check_labels(name, pd.unique(column), could_be_labels=False)
    if kind_of(column) in (Kind.TEXT, Kind.BOOL):
        raise InputError(
            "The time of a lag must be whole numbers, dates, periods or an ordered "
            f"category, but `{name}` holds {kind_of(column).value} such as "
            f"{column.tolist()[0]!r}. Convert it, as with pd.to_datetime."
        )
    return column


def learn_clock(times: pd.Series, units: Ints) -> Clock:
    kind = kind_of(times)
    if kind is Kind.PERIOD:
        return Clock("count", times.dt.freq.n)
    if kind in (Kind.NUMBER, Kind.CATEGORY):
        return Clock("count")
    instants = _microseconds(times)
    before, after = successive(units, instants)
    gaps = instants[after] - instants[before]
    before, after = before[gaps > 0], after[gaps > 0]
    if kind is not Kind.DURATION:
        days = _wall_clock(times).astype("M8[D]")
        if (days[after] > days[before]).all():
            tick = _calendar_tick(days, before, after)
            ticks = _calendar_ticks(days, tick)
            return Clock(tick, common_step(ticks[after] - ticks[before]))
    return Clock("microsecond", common_step(gaps))


def successive(units: Ints, keys: np.ndarray) -> tuple[Ints, Ints]:
    """Each pair of rows of one unit that are neighbours in the order of `keys`."""
    order = np.lexsort((keys, units))
    is_one_unit = units[order[1:]] == units[order[:-1]]
    return order[:-1][is_one_unit], order[1:][is_one_unit]


def common_step(gaps: Ints) -> int:
    return max(int(np.gcd.reduce(gaps)), 1)


def whole_time(times: np.ndarray, name: str) -> str | None:
    """An expression that counts fractional times, such as 1990.25, in periods."""
    gaps = np.diff(np.unique(times))
    per_unit = round(1 / np.median(gaps)) if len(gaps) else 0
    if not 1 < per_unit <= _MOST_PER_UNIT:
        return None
    counts = per_unit * times
    if np.abs(counts - np.round(counts)).max() > 0.1:
        return None
    return f"round({per_unit} * {in_formula(name)})"


def _calendar_tick(days: np.ndarray, before: Ints, after: Ints) -> Tick:
    months = _calendar_ticks(days, "month")
    month_gaps = months[after] - months[before]
    day_gaps = (days[after] - days[before]).astype(np.int64)
    is_near = np.abs(day_gaps - _DAYS_IN_MONTH * month_gaps) <= _MONTH_SLACK
    if (is_near & (month_gaps > 0)).all():
        return "month"
    if common_step(day_gaps) == 1 and np.is_busday(days).all():
        return "weekday"
    return "day"


def _calendar_ticks(days: np.ndarray, tick: Tick) -> Ints:
    if tick == "weekday":
        return np.busday_count(np.datetime64("1970-01-01"), days)
    return days.astype("M8[M]" if tick == "month" else "M8[D]").astype(np.int64)


def _wall_clock(times: pd.Series) -> np.ndarray:
    """Local times, in which a day is a day when the clocks change."""
    return timestamps(times).dt.tz_localize(None).to_numpy()


def _microseconds(times: pd.Series) -> Ints:
    if kind_of(times) is Kind.DURATION:
        return times.to_numpy().astype("m8[us]").astype(np.int64)
    return pd.DatetimeIndex(timestamps(times)).as_unit("us").asi8


def _counts(times: pd.Series, name: str) -> Ints:
    if kind_of(times) is Kind.PERIOD:
        return times.array.asi8
    if kind_of(times) is Kind.CATEGORY:
        return times.cat.codes.to_numpy(np.int64)
    values = times.to_numpy()
    if values.dtype.kind == "f":
        is_wrong = (values != np.round(values)) | (np.abs(values) > 2**53)
        if is_wrong.any():
            whole = whole_time(values[np.isfinite(values)], name)
            raise InputError(
                f"The time of a lag counts whole periods, but `{name}` is "
                f"{values[is_wrong][0]}. "
                + (f"Write time={whole}." if whole else "Number the periods instead.")
            )
    return values.astype(np.int64)
