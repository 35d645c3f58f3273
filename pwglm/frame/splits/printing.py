"""Change points as text, at one precision for nearly all the values of a variable.

Times, and numbers that were recorded to a few digits, are written exactly. Other
numbers are rounded up, never as far as the next value, so every row keeps its side.
"""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

import numpy as np
import pandas as pd

from pwglm.core.sample import Floats

_LEAST_DIGITS = 4
_RECORDED_DIGITS = 7
"""Values that are all exact in this many significant digits are not rounded."""
_MOST_DIGITS = 15
_NOISE = 1e-13
"""A gap under this share of the largest value is rounding, and sets no precision."""
_CLOSE_SHARE = 0.01
"""The share of the gaps that may need further digits. The least gap falls as 1/n^2."""
_CLOCK_UNITS = {
    **{"D": "", "min": "minutes", "s": "seconds", "ms": "milliseconds"},
    **{"us": "microseconds", "ns": "nanoseconds"},
}


def common_decimals(values: Floats) -> int:
    """The decimals that tell nearly every one of these sorted values from the next."""
    size = max(-values[0], values[-1]) or 1.0
    whole_digits = math.floor(math.log10(size)) + 1
    with np.errstate(all="ignore"):
        gaps = np.minimum(np.diff(values), size)
        gaps = np.append(gaps[gaps > _NOISE * size], size)
        for_all, for_most = (
            max(math.ceil(-math.log10(gap)), _LEAST_DIGITS - whole_digits, 0)
            for gap in np.quantile(gaps, [0, _CLOSE_SHARE], method="lower")
        )
        for decimals in range(max(for_all + 1, _RECORDED_DIGITS - whole_digits) + 1):
            parts = values[:100], values
            if all(np.array_equal(part.round(decimals), part) for part in parts):
                return decimals
    return for_most


def number_text(point: float, decimals: int, below: float) -> str:
    """The point at these decimals, or as many more as keep it under `below`."""
    context = Context(_MOST_DIGITS + 2, ROUND_CEILING)
    number = context.normalize(Decimal(repr(point)))
    while math.isfinite(point) and number.adjusted() + decimals < _MOST_DIGITS:
        rounded = context.quantize(number, Decimal(f"1e-{decimals}"))
        if rounded == number or float(rounded) < below:
            return _decimal_text(rounded)
        decimals += 1
    return _decimal_text(number)


def first_edition_text(point: float, left: float, right: float) -> str:
    """A value in [left, right), in the fewest digits, as saved models printed it."""
    exact = Decimal(repr(point))
    whole_digits = exact.adjusted() + 1 if abs(point) < 1e15 else 0
    for digits in range(max(_LEAST_DIGITS, whole_digits), _MOST_DIGITS + 2):
        for rounding in (ROUND_HALF_EVEN, ROUND_CEILING, ROUND_FLOOR):
            rounded = Context(digits, rounding).normalize(exact)
            if left <= float(rounded) < right:
                return _decimal_text(rounded)
    return _decimal_text(exact)


def _decimal_text(number: Decimal) -> str:
    number = number if number else number.copy_abs()
    return format(number, "f" if not number or -5 <= number.adjusted() < 15 else "e")


def common_unit(times: pd.Index) -> str:
    """The longest unit of which all these moments or durations are whole numbers."""
    clock = times.tz_localize(None) if isinstance(times, pd.DatetimeIndex) else times
    ticks = clock.to_numpy()
    kind = ticks.dtype.char
    for unit in _CLOCK_UNITS:
        if np.array_equal(ticks.astype(f"{kind}8[{unit.replace('min', 'm')}]"), ticks):
            break
    return unit


def time_text(point: pd.Timestamp | pd.Timedelta, unit: str) -> str:
    """A moment or a duration in this unit, or in the finer one that it needs."""
    unit = max(unit, common_unit(pd.Index([point])), key=list(_CLOCK_UNITS).index)
    if isinstance(point, pd.Timedelta):
        return str(point) if unit != "D" else f"{point.days} days"
    return (
        point.isoformat(" ", _CLOCK_UNITS[unit]) if unit != "D" else str(point.date())
    )
