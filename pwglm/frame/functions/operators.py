"""The operators that compiled expressions call, where numpy's differ from R's."""

import operator
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from pwglm.frame.data.levels import positions_among

_COMPARISONS = {
    "Eq": operator.eq,
    "NotEq": operator.ne,
    "Lt": operator.lt,
    "LtE": operator.le,
    "Gt": operator.gt,
    "GtE": operator.ge,
}


def _operand(value: Any) -> Any:
    """In numpy True + True is True, integers overflow, and text * 2 is longer text."""
    if isinstance(value, list):
        value = np.array(value)
    if not isinstance(value, pd.Series | np.ndarray):
        return value
    if value.dtype.kind in "biu":
        return value.astype(np.float64)
    if _is_text(value):
        raise TypeError("arithmetic needs numbers, not text")
    return value


def _compare(name: str, left: Any, right: Any) -> Any:
    if name in ("In", "NotIn"):
        wanted = list(right) if pd.api.types.is_list_like(right) else [right]
        codes, values = pd.factorize(pd.Series(left))
        found = np.array(positions_among(values.tolist(), wanted))[codes] >= 0
        return pd.Series(found if name == "In" else ~found)
    for one, other in ((left, right), (right, left)):
        if _is_text(one) and np.asarray(other).dtype.kind in "biuf":
            raise TypeError("it compares text with a number")
    return _COMPARISONS[name](left, right)


def _is_text(value: Any) -> bool:
    if isinstance(value, pd.Series | np.ndarray) and value.ndim == 1 and len(value):
        value = np.asarray(value[:1])[0]
    return isinstance(value, str)


def truth(value: Any) -> Any:
    """A condition as true and false values. As in R, any number but 0 is true."""
    if np.asarray(value).dtype.kind not in "biuf":
        raise TypeError("a condition must be true or false, as in g == 'a'")
    return np.not_equal(value, 0)


OPERATORS = {
    "_operand": _operand,
    "_compare": _compare,
    "_not": lambda value: np.logical_not(truth(value)),
    "_and": lambda *values: reduce(np.logical_and, map(truth, values)),
    "_or": lambda *values: reduce(np.logical_or, map(truth, values)),
}
