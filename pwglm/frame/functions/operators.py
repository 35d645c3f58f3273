"""The operators that compiled expressions call, where numpy's differ from R's."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from pwglm.frame import edition
from pwglm.frame.data.levels import positions_among
from pwglm.frame.functions.integers import exactly
from pwglm.frame.functions.vectors import colon

_ARITHMETIC: dict[str, Callable] = {
    "Add": operator.add,
    "Sub": operator.sub,
    "Mult": operator.mul,
    "Div": operator.truediv,
    "FloorDiv": operator.floordiv,
    "Mod": operator.mod,
    "Pow": operator.pow,
    "MatMult": operator.matmul,
    "USub": operator.neg,
    "UAdd": operator.pos,
}
_COMPARISONS = {
    "Eq": operator.eq,
    "NotEq": operator.ne,
    "Lt": operator.lt,
    "LtE": operator.le,
    "Gt": operator.gt,
    "GtE": operator.ge,
}


def _arithmetic(name: str, *values: Any) -> Any:
    operands = [np.array(each) if isinstance(each, list) else each for each in values]
    real = _ARITHMETIC[name](*map(_operand, operands))
    if edition.is_first() or name in ("Div", "MatMult"):
        return real
    return exactly(_ARITHMETIC[name], operands, real)


def _operand(value: Any) -> Any:
    """In numpy True + True is True, integers overflow, and text * 2 is longer text."""
    if isinstance(value, np.bool_ | np.integer) and not edition.is_first():
        return value.item()
    if not isinstance(value, pd.Series | np.ndarray):
        return value
    if value.dtype.kind in "biu":
        return value.astype(np.float64)
    if _is_text(value):
        raise TypeError("arithmetic needs numbers, not text")
    return value


def _compare(name: str, left: Any, right: Any) -> Any:
    if name in ("In", "NotIn"):
        return is_element(left, right) ^ (name == "NotIn")
    left, right = (np.array(v) if isinstance(v, list) else v for v in (left, right))
    for one, other in ((left, right), (right, left)):
        if _is_text(one) and np.asarray(other).dtype.kind in "biuf":
            raise TypeError("it compares text with a number")
    return _COMPARISONS[name](left, right)


def is_element(el: Any, table: Any) -> Any:
    wanted = list(table) if pd.api.types.is_list_like(table) else [table]
    codes, values = pd.factorize(pd.Series(el))
    # A missing value has the code -1.
    found = [at >= 0 for at in positions_among(values.tolist(), wanted)]
    result = np.array([*found, any(map(pd.isna, wanted))])[codes]
    return pd.Series(result) if np.ndim(el) else result[0]


def _is_text(value: Any) -> bool:
    if isinstance(value, pd.Series | np.ndarray) and value.ndim == 1 and len(value):
        value = np.asarray(value[:1])[0]
    return isinstance(value, str)


def truth(value: Any) -> Any:
    """A condition as true and false values. As in R, any number but 0 is true."""
    if np.asarray(value).dtype.kind not in "biuf":
        raise TypeError("a condition must be true or false, as in g == 'a'")
    return np.not_equal(value, 0)


OPERATORS: dict[str, Callable] = {
    "_arithmetic": _arithmetic,
    "_colon": colon,
    "_compare": _compare,
    "_not": lambda value: np.logical_not(truth(value)),
    "_and": lambda *values: reduce(np.logical_and, map(truth, values)),
    "_or": lambda *values: reduce(np.logical_or, map(truth, values)),
}
