"""Whether a split variable could take a value between two that it has."""

import datetime

import numpy as np
import pandas as pd

from pwglm.core.sample import Ints

_YEARS = 1000, 3000  # between which 1990.25 is read as a quarter, as R's ts writes it
_MONTH_ROUNDING = 0.01  # in months: that of a year printed to three decimals


def are_consecutive(values: pd.Index, at: int) -> bool:
    """Whether nothing lies between the sorted value at a position and the next."""
    if isinstance(values, pd.CategoricalIndex):
        return bool(values.codes[at + 1] - values.codes[at] == 1)
    if values.dtype.kind == "b":
        return True
    if values.dtype.kind in "iuf" and (values.to_numpy() % 1 == 0).all():
        return int(values[at + 1]) - int(values[at]) == 1
    if (ticks := _ticks(values)) is None:
        return False
    gaps = np.diff(ticks)  # times keep their own step: a week, a quarter or an hour
    return bool(gaps[at] == np.gcd.reduce(gaps))


def _ticks(values: pd.Index) -> Ints | None:
    """Times as whole numbers, of months if they are monthly; None for the rest."""
    if values.dtype.kind == "f":
        if not _YEARS[0] <= values[0] <= values[-1] <= _YEARS[1]:
            return None
        months = 12 * values.to_numpy(float)
        is_monthly = np.abs(months - months.round()).max() < _MONTH_ROUNDING
        return months.round().astype(np.int64) if is_monthly else None
    if isinstance(values, pd.PeriodIndex | pd.TimedeltaIndex):
        return values.asi8
    if not isinstance(values[0], datetime.date):
        return None
    clock = pd.DatetimeIndex(values).tz_localize(None)
    is_same_day = (clock.day == clock.day[0]).all() or clock.is_month_end.all()
    if is_same_day and clock.is_normalized:
        return (12 * clock.year + clock.month).to_numpy()
    return clock.asi8
