"""Which columns tell the time, and how they run down the rows.

A threshold variable jumps about in rows that are in perfect order, so a column counts
as a time only on evidence: its type, its name, or values that only a time would have.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pwglm.core.sample import Ints
from pwglm.frame.data.columns import CALENDAR_KINDS, Kind, kind_of, plain
from pwglm.frame.data.gaps import without_gaps
from pwglm.frame.data.text import in_formula
from pwglm.frame.lags.clock import common_step, learn_clock, successive, whole_time

_YEAR = re.compile(r"(f|fiscal|calendar|survey|obs)?[\W_]*(year|yr)", re.IGNORECASE)
_PERIOD = re.compile(
    r"(.*[\W_])?(t|time|trend|period|wave|round|visit|date|year|yr|quarter|qtr|month"
    r"|week|day|hour)s?([\W_]?(id|index|no|num))?",
    re.IGNORECASE,
)
_OF_CALENDAR = re.compile(
    r".*(year|quarter|qtr|month|week|season|decade|holiday|hour).*"
    r"|(.*[\W_])?(w?day|dow|mon|mo|hr|block)([\W_].*)?",
    re.IGNORECASE,
)
_YEARS = (1500, 2100)
_LEAST_STEPS = 10
"""Fewer steps than this can be even by chance."""
_EVEN_SHARE = 0.6
"""Of the gaps between a unit's sorted values, the share that must be alike."""
_LEAST_CODE = 10_000
"""From here a number may spell a date, as 200112 does, and then it must skip."""
_LONGEST_HOLIDAY = 5
"""Weekdays for which a market may close."""


@dataclass(frozen=True, eq=False)
class Timeline:
    """How a time moves from each row to the next one of its unit."""

    name: str
    setbacks: Ints
    """The rows whose time is earlier than that of the row before."""
    skips: Ints
    """Those whose time is more than one period later."""
    is_reversed: bool
    repeats: bool
    """Whether some unit has a time twice."""
    spelling: str | None
    """What to give lag() as time=; None if the times keep to no period."""
    stride: int
    """The k that then reaches one row back, as 5 does for every fifth year."""

    @property
    def is_in_order(self) -> bool:
        return not len(self.setbacks)


def timeline_of(
    name: str, column: pd.Series, units: Ints, is_declared: bool
) -> Timeline | None:
    """None if the column is no time. A row with no unit has the code -1."""
    values, present = without_gaps(column)
    rows = np.flatnonzero(present & (units >= 0))
    if len(rows) < 2:
        return None
    values, units = _decoded(values[units[present] >= 0], name), units[rows]
    spelling, stride = in_formula(name), 1
    is_dated = kind_of(values) in CALENDAR_KINDS
    if is_dated:
        clock = learn_clock(values, units)
        ticks, longest = clock.ticks(values, name), clock.step
        if clock.tick == "weekday":
            longest += _LONGEST_HOLIDAY
    elif kind_of(values) is Kind.NUMBER and np.abs(values).max() < 2**53:
        numbers = values.to_numpy(float)
        if (numbers != np.round(numbers)).any():
            if not _PERIOD.fullmatch(name) or not (whole := whole_time(numbers, name)):
                return None
            spelling = whole
            numbers = numbers / np.median(np.diff(np.unique(numbers)))
            numbers -= numbers[0]
        ticks = np.round(numbers).astype(np.int64)
    else:
        return None
    before, after = successive(units, ticks)
    gaps = ticks[after] - ticks[before]
    before, after = successive(units, rows)
    moves = ticks[after] - ticks[before]
    if not moves.any():
        return None
    if not is_dated:
        longest = stride = common_step(gaps)
    is_code = not is_dated and ticks.min() >= _LEAST_CODE
    has_period = not is_code and np.mean(gaps <= longest) >= _EVEN_SHARE
    if not has_period:
        longest = int(gaps.max())
    is_time = is_declared or is_dated or _counts_time(name, ticks, gaps, moves)
    if not is_time:
        return None
    return Timeline(
        name,
        setbacks=rows[after[moves < 0]],
        skips=rows[after[moves > longest]],
        is_reversed=bool((moves <= 0).all()),
        repeats=bool((gaps == 0).any()),
        spelling=spelling if has_period else None,
        stride=stride,
    )


def _counts_time(name: str, ticks: Ints, gaps: Ints, moves: Ints) -> bool:
    """`gaps` are between a unit's sorted values, and `moves` between its rows."""
    if _YEAR.fullmatch(name):
        return True
    # A month or an hour that comes round again is a season, which may well go back.
    if len(gaps) < _LEAST_STEPS or (gaps == 0).any():
        return False
    is_even = np.mean(gaps == np.median(gaps)) >= _EVEN_SHARE
    # A rank is as even as a time, but it has no reason to follow the rows.
    is_steady = (moves > 0).all() or (moves < 0).all()
    is_named = _PERIOD.fullmatch(name) is not None
    return bool(is_even and (is_named or is_steady or _are_years(ticks)))


def is_calendar(name: str, column: pd.Series) -> bool:
    """Whether a factor's levels are times or seasons, and so not a panel's units."""
    if _PERIOD.fullmatch(name) or _OF_CALENDAR.fullmatch(name):
        return True
    values = _decoded(column, name)
    if kind_of(values) is Kind.NUMBER:
        return _are_years(values.to_numpy())
    return kind_of(values) in CALENDAR_KINDS


def _are_years(numbers: np.ndarray) -> bool:
    return bool(_YEARS[0] <= numbers.min() and numbers.max() <= _YEARS[1])


def _decoded(column: pd.Series, name: str) -> pd.Series:
    """The values that a category stands for."""
    if kind_of(column) is not Kind.CATEGORY:
        return column
    values = pd.Series(column.cat.categories)
    if values.dtype.kind not in "iufM" and not isinstance(values.dtype, pd.PeriodDtype):
        return column
    return plain(values.array.take(column.cat.codes.to_numpy()), name)
