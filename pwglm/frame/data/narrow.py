"""float32 and float16 as the decimals that they print as: 0.7, and not 0.699999988."""

from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.sample import Floats
from pwglm.frame import edition

_EXACT_POWERS = np.array([float(10**k) for k in range(23)])
"""Dividing a whole number by one of these gives the double nearest to the decimal."""
_BLOCK = 2**14
"""Values widened at a time, so that the passes over them stay in the cache."""


def widen(array: np.ndarray) -> Floats:
    """Floats as doubles. A narrow one becomes the shortest decimal that gives it."""
    if array.dtype.itemsize >= 8 or edition.is_first():
        return array.astype(np.float64, copy=False)
    flat = array.ravel()
    wide = np.full(len(flat), np.nan)
    if array.dtype.itemsize == 4:
        for start in range(0, len(flat), _BLOCK):
            wide[start : start + _BLOCK] = _by_rounding(flat[start : start + _BLOCK])
    if (rest := np.isnan(wide)).any():
        distinct, codes = np.unique(flat[rest], return_inverse=True)
        texts = map(np.format_float_scientific, distinct)
        wide[rest] = np.array(list(map(float, texts)))[codes]
    return wide.reshape(array.shape)


def widen_constant(value: Any) -> Any:
    """The same for the narrow floats in one of the caller's values."""
    if isinstance(value, np.float32 | np.float16):
        return value if edition.is_first() else widen(np.array([value]))[0]
    if type(value) in (list, tuple, set):
        return type(value)(map(widen_constant, value))
    if type(value) is dict:
        return dict(map(widen_constant, value.items()))
    is_array = isinstance(value, np.ndarray | pd.Series | pd.Index)
    if edition.is_first() or not is_array or not is_narrow(value.dtype):
        return value
    wide = widen(np.asarray(value))
    return pd.Series(wide, value.index) if isinstance(value, pd.Series) else wide


def is_narrow(dtype: Any) -> bool:
    return dtype.kind == "f" and getattr(dtype, "itemsize", 8) < 8


def as_fitted(values: Floats, fitted: Any) -> Floats:
    """Undo a cast of fitted float32 values to doubles, such as `tolist` makes."""
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    at = np.flatnonzero(single == values)
    decimals = pd.Series(widen(single[at]), at)
    decimals = decimals[decimals != values[at]]
    if decimals.empty:
        return values
    is_cast = decimals.isin(fitted) & ~pd.Index(values[decimals.index]).isin(fitted)
    values = values.copy()
    values[decimals.index[is_cast]] = decimals[is_cast]
    return values


def _by_rounding(single: np.ndarray) -> Floats:
    """The first of 6 to 9 digits that gives each value back; NaN outside 1e-14 to 1e15.

    A decimal of under 6 digits is its own rounding to 6.
    """
    with np.errstate(all="ignore"):
        exact = single.astype(np.float64)
        exponent = np.floor(np.log10(np.abs(exact), where=exact != 0, out=0 * exact))
        in_range = np.abs(exponent) < 15
        places = 5 - np.where(in_range, exponent, 0).astype(np.intp)
        wide = np.full(len(single), np.nan)
        for more in (3, 2, 1, 0):
            up = _EXACT_POWERS.take(places + more, mode="clip")
            down = _EXACT_POWERS.take(-places - more, mode="clip")
            rounded = np.rint(exact * up / down) * down / up
            wide = np.where(rounded.astype(np.float32) == single, rounded, wide)
    return np.where(in_range, wide, np.nan)
