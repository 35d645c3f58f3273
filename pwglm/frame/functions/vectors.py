"""R's short vectors and summaries, such as knots, breaks and means."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from pwglm.core.sample import Floats
from pwglm.frame.functions.bases import measured

_LONGEST = 10**6
_FUZZ = 1e-10
"""R's allowance, in steps, for rounding at the end of a sequence."""


def combine(*values: Any) -> list:
    return [item for value in values for item in np.ravel(value).tolist()]


def colon(start: Any, end: Any) -> list:
    if np.size(start) != 1 or np.size(end) != 1:
        raise ValueError("`:` takes one number on each side; for a product, write *")
    return seq(*combine(start, end))


def seq(
    from_: Any = None, to: Any = None, by: Any = None, length_out: Any = None
) -> list:
    if any(np.ndim(each) for each in (from_, to, by, length_out)):
        raise ValueError("each argument of seq() must be one number")
    if length_out is not None:
        return _of_length(from_, to, by, _length(np.ceil(length_out)))
    if to is None and by is None:
        from_, to = 1, from_
    start, end = (1 if each is None else each + 0 for each in (from_, to))
    by = (1 if start <= end else -1) if by is None else by
    if start != end and (by == 0 or (end - start) / by < 0):
        raise ValueError("by= does not lead from the start of seq() to its end")
    steps = 0 if start == end else (end - start) / by + _FUZZ
    values = start + by * np.arange(_length(steps + 1))
    return np.where((values - end) * by > 0, end, values).tolist()


def _of_length(start: Any, end: Any, by: Any, n: int) -> list:
    if start is not None and end is not None:
        if by is not None:
            raise ValueError("seq() takes three of from, to, by and length.out")
        return np.linspace(start, end, n).tolist()
    steps = (1 if by is None else by) * np.arange(n)
    if end is not None:
        return (end - steps[::-1]).tolist()
    return ((1 if start is None else start) + steps).tolist()


def rep(x: Any, times: Any = 1, each: Any = 1) -> list:
    _length(np.size(x) * np.max(times) * each)
    values = np.repeat(x, int(each))
    if np.ndim(times):
        return np.repeat(values, times).tolist()
    return np.tile(values, int(times)).tolist()


def _length(n: float) -> int:
    if not 0 <= n <= _LONGEST:
        raise ValueError(f"a sequence may have from 0 to {_LONGEST:,} values")
    return int(n)


def summary(statistic: Callable) -> Callable:
    """A statistic of a column's values. Those that are missing never count."""

    def of(x: Any, *, na_rm: bool = True) -> Any:
        column = pd.Series(x).dropna()
        return statistic(column.astype(float) if column.dtype.kind in "iu" else column)

    return of


def pooled(statistic: Callable) -> Callable:
    """The same of all its arguments together, as in max(x, 0)."""

    def of(x: Any, *more: Any, na_rm: bool = True) -> Any:
        return summary(statistic)(combine(x, *more) if more else x)

    return of


def quantile(
    x: Any, probs: Any = (0, 0.25, 0.5, 0.75, 1), na_rm: bool = True, names: bool = True
) -> Any:
    return np.quantile(_present(x), probs)


def mad(x: Any) -> float:
    deviations = np.abs(_present(x) - np.median(_present(x)))
    return round(1 / ndtri(0.75), 4) * np.median(deviations)


def _present(x: Any) -> Floats:
    return measured(pd.Series(x).dropna())
