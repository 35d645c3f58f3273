"""Numbers as they are printed."""

from collections.abc import Sequence
from math import isfinite, isnan

LEGEND = "Signif. codes: 0 '***' 0.001 '**' 0.01 '*' 0.05 '.' 0.1 ' ' 1"

_STARS = {0.001: "***", 0.01: "**", 0.05: "*", 0.1: "."}
_FIXED_EXPONENTS = range(-4, 7)
_MOST_DIGITS = 6  # by which an error may be less than its estimate, and share decimals
_LEAST_SIMULATED = 0.001  # a smaller p-value is itself only a bound


def number(value: float, digits: int) -> str:
    """At least `digits` significant digits; an exponent only if very large or small."""
    if not isfinite(value):
        return "NaN" if isnan(value) else str(value).replace("inf", "Inf")
    if value == 0:
        return "0"
    if (exponent := _exponent(value, digits)) in _FIXED_EXPONENTS:
        return f"{value:.{max(digits - 1 - exponent, 0)}f}"
    return f"{value:.{digits - 1}e}"


def aligned(columns: Sequence[Sequence[float]], digits: int) -> list[list[str]]:
    """Columns with one number of decimals, as far as their sizes allow."""
    values = [value for column in columns for value in column]
    exponents = [_exponent(v, digits) for v in values if v and isfinite(v)] or [0]
    least, most = min(exponents), max(exponents)
    if most - least <= 4 and {least, most} <= set(_FIXED_EXPONENTS):
        places = max(digits - 1 - least, 0)
        return [[decimals(value, places) for value in column] for column in columns]
    if len(columns) > 1:
        return [aligned([column], digits)[0] for column in columns]
    return [[number(value, digits) for value in values]]


def with_error(estimate: float, error: float, digits: int) -> list[str]:
    """Both to the decimals at which the error has `digits` significant digits."""
    larger = max(abs(estimate), error)
    if not (_are_plain([larger], digits) and error > larger * 10.0**-_MOST_DIGITS):
        return [number(estimate, digits), number(error, digits)]
    places = max(digits - 1 - _exponent(error, digits), 0)
    return [decimals(estimate, places), decimals(error, places)]


def with_interval(ratio: float, low: float, high: float, digits: int) -> list[str]:
    """A ratio and its ends, with decimals enough to tell 1.001 from 1.002."""
    values, reach = [ratio, low, high], (high - low) / 2
    if not _are_plain(values, digits) or not reach > 0:
        return [number(value, digits) for value in values]
    places = max(
        digits - 1 - _exponent(ratio, digits),
        digits - 2 - _exponent(reach, digits),
        -_exponent(low, digits),
        0,
    )
    return [decimals(value, places) for value in values]


def _are_plain(values: Sequence[float], digits: int) -> bool:
    """Whether all are positive, and would be printed without an exponent."""
    return all(
        isfinite(value) and value > 0 and _exponent(value, digits) in _FIXED_EXPONENTS
        for value in values
    )


def decimals(value: float, places: int) -> str:
    """For statistics and criteria, where differences matter more than ratios."""
    return f"{value:z.{places}f}" if abs(value) < 1e10 else number(value, places + 2)


def p_value(p: float, digits: int) -> str:
    return "<2e-16" if p < 2e-16 else number(p, max(digits - 1, 1))


def p_in_words(p: float) -> str:
    """As a paper gives it. Nothing, if there is no test."""
    if isnan(p):
        return ""
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def simulated_p_value(p: float, *, is_bound: bool) -> str:
    """One that no draw reached is a bound, and says so."""
    if p < _LEAST_SIMULATED:
        return f"<{_LEAST_SIMULATED}"
    return f"<{p:.2g}" if is_bound else number(p, 2)


def stars(p: float) -> str:
    return next((mark for bound, mark in _STARS.items() if p < bound), "")


def _exponent(value: float, digits: int) -> int:
    """The power of ten after rounding, which takes 9.9999 to 10."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])
