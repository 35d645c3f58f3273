"""Integers that stay integers, so that 3 is not written "3.0", and never overflow."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pwglm.frame.bridge import is_stateful

_SAFE = 2.0**62
"""Below this size in floats, a result is surely within the range of int64."""


def is_integers(value: Any) -> bool:
    return isinstance(value, pd.Series | np.ndarray) and value.dtype.kind in "iu"


def exactly(function: Callable, operands: list, real: Any) -> Any:
    """The result in integers, if the operands are such and `real` shows it to fit."""
    if not isinstance(real, pd.Series | np.ndarray):
        return real
    if any(np.asarray(each).dtype.kind not in "biu" for each in operands):
        return real
    sizes = (np.abs(np.asarray(each, dtype=float)) for each in (real, *operands))
    if not all(np.all(size < _SAFE) for size in sizes):
        return real
    try:
        return function(*(each * np.int64(1) for each in operands))
    except ValueError:  # A negative power.
        return real


def call_on_integers(function: Callable, /, *args: Any, **options: Any) -> Any:
    """Call a function that is not ours, with integers unless they would mislead it.

    In integers k**30 overflows and np.reciprocal(k) is 0, and in floats k.astype(str)
    is "3.0". Where the two disagree, Python's own integers, with neither fault, decide.
    """
    owner = getattr(function, "__self__", None)
    if not any(map(is_integers, (owner, *args, *options.values()))):
        return function(*args, **options)

    def run(dtype: Any) -> Any:
        def cast(value: Any) -> Any:
            return value.astype(dtype or value.dtype) if is_integers(value) else value

        is_method = is_integers(owner)
        method = getattr(cast(owner), function.__name__) if is_method else function
        try:
            return method(*map(cast, args), **{k: cast(v) for k, v in options.items()})
        except Exception as error:
            return error

    if is_stateful(function):  # It learns from its first call, so it gets only one.
        return _raised(run(np.float64))
    whole = run(None)
    if isinstance(whole, pd.Series) and pd.api.types.infer_dtype(whole) == "string":
        return whole
    real = run(np.float64)
    if not isinstance(real, Exception):
        return whole if _agree(whole, real) or _agree(whole, run(object)) else real
    return _raised(whole)


def _raised(result: Any) -> Any:
    if isinstance(result, Exception):
        raise result
    return result


def _agree(one: Any, other: Any) -> bool:
    try:
        one, other = np.asarray(one), np.asarray(other)
        if one.dtype.kind not in "biuf":
            return np.array_equal(one, other)
        return one.shape == other.shape and np.allclose(
            one.astype(float), other.astype(float), rtol=1e-12, atol=0, equal_nan=True
        )
    except (TypeError, ValueError, OverflowError):
        return False
