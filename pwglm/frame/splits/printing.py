"""Change points in as few digits as keep every fitted row on its true side.

Each function is given the observed values on either side of the point, and returns
text for a value in [left, right).
"""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal

import pandas as pd

from pwglm.frame.data.columns import is_midnight

_LEAST_DIGITS = 4
_MOST_DIGITS = 17
_CLOCK_UNITS = {"min": "minutes", "s": "seconds", "ms": "milliseconds"}


def number_text(point: float, left: float, right: float) -> str:
    if isinstance(point, int):
        return str(point)
    exact = Decimal(repr(point))
    # Digits before the decimal point take up room whether or not they are zeros.
    whole_digits = exact.adjusted() + 1 if abs(point) < 1e15 else 0
    for digits in range(max(_LEAST_DIGITS, whole_digits), _MOST_DIGITS):
        for rounding in (ROUND_HALF_EVEN, ROUND_CEILING, ROUND_FLOOR):
            rounded = Context(digits, rounding).normalize(exact)
            if left <= float(rounded) < right:
                return _decimal_text(rounded)
    return _decimal_text(exact)


def moment_text(point: pd.Timestamp, left: pd.Timestamp, right: pd.Timestamp) -> str:
    if is_midnight(point):
        return str(point.date())
    clock = point.tz_localize(None)
    for unit, precision in _CLOCK_UNITS.items():
        rounded = point + (clock.ceil(unit) - clock)
        if left <= rounded < right:
            return rounded.isoformat(" ", precision)
    return point.isoformat(" ")


def duration_text(point: pd.Timedelta, left: pd.Timedelta, right: pd.Timedelta) -> str:
    for unit in ("s", "ms"):
        rounded = point.ceil(unit)
        if left <= rounded < right and abs(point) >= pd.Timedelta(1000, unit):
            point = rounded
            break
    return str(point).removesuffix(" 00:00:00")


def _decimal_text(number: Decimal) -> str:
    number = number if number else Decimal(0)
    return format(number, "f" if -5 <= number.adjusted() < 15 else "e")
