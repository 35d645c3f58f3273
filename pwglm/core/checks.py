"""Checks of single arguments, with errors that name the argument."""

from collections.abc import Collection
from math import inf
from numbers import Integral, Real
from sys import float_info
from typing import Any

import numpy as np

from pwglm.errors import InputError, InputTypeError


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(f'"{choice}"' for choice in choices)
        raise InputError(f"{name} must be one of {listed}; got {value!r}.")
    return value


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputTypeError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputTypeError(f"{name} must be a whole number; got {value!r}.")
    _check_size(name, value)
    if int(value) < least:
        raise InputError(f"{name} must be at least {least}; got {value}.")
    return int(value)


def number(
    name: str, value: Any, low: float = 0, high: float = inf, or_low: bool = False
) -> float:
    """A number strictly between `low` and `high`, or `low` itself if `or_low`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputTypeError(f"{name} must be a number; got {value!r}.")
    _check_size(name, value)
    if not (low < float(value) < high or (or_low and value == low)):
        bounds = f"{'at least' if or_low else 'above'} {low:g}"
        bounds += f" and below {high:g}" if high < inf else " and finite"
        raise InputError(f"{name} must be {bounds}; got {value}.")
    return float(value)


def _check_size(name: str, value: Any) -> None:
    """Python's integers have no limit, and every use of one here is in floats."""
    if isinstance(value, int) and abs(value) > float_info.max:
        raise InputError(f"{name} is too large for floating point.")


def seed(value: Any) -> int:
    """A whole number; for None or a numpy Generator, one drawn so it can be kept."""
    if value is None or isinstance(value, np.random.Generator):
        return int(np.random.default_rng(value).integers(2**53))
    return whole_number("seed", value, 0)
