"""R's rules for missing values, inside a term that asks what is missing."""

import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pwglm.frame.data.columns import is_missing, plain
from pwglm.frame.data.gaps import plain_with_gaps, with_gaps
from pwglm.frame.formula.syntax import Tokens, bare_name, walk
from pwglm.frame.functions.factors import Contrasted
from pwglm.frame.functions.operators import OPERATORS, truth
from pwglm.frame.functions.strings import as_character

_R_ASKERS = ("is.na", "is.finite", "complete.cases")
_PYTHON_ASKERS = (
    *("isna", "isnull", "notna", "notnull"),
    *("isnan", "fillna", "nan_to_num"),
)


def asks_what_is_missing(tokens: Tokens) -> bool:
    for token, after in pairwise(walk(tokens)):
        name = bare_name(token.text) if after.kind == "(" else ""
        if name in _R_ASKERS or name.rpartition(".")[2] in _PYTHON_ASKERS:
            return True
        if name in ("pmin", "pmax") and any(
            each.text in ("na.rm", "na_rm") for each in after.inner
        ):
            return True
    return False


def where_present(function: Callable, /, *args: Any, **options: Any) -> Any:
    """Call a function on the rows that have all its arguments. The rest are missing."""
    columns = [a for a in (*args, *options.values()) if isinstance(a, pd.Series)]
    if not columns:
        return function(*args, **options)
    present = ~np.logical_or.reduce([is_missing(column) for column in columns])
    if not present.any():
        return pd.Series(np.full(len(present), np.nan))

    def part(value: Any) -> Any:
        is_column = isinstance(value, pd.Series)
        return plain(value.array[present], "its argument") if is_column else value

    result = function(*map(part, args), **{k: part(v) for k, v in options.items()})
    if isinstance(result, Contrasted):
        return replace(result, values=with_gaps(result.values, present))
    if not np.ndim(result):
        return result
    return with_gaps((pd.Series, pd.DataFrame)[np.ndim(result) - 1](result), present)


def is_na(x: Any) -> Any:
    return pd.Series(is_missing(pd.Series(x))) if np.ndim(x) else pd.isna(x)


def is_finite(x: Any) -> pd.Series:
    return pd.Series(np.isfinite(pd.Series(x).to_numpy(float, na_value=np.nan)))


def ifelse(test: Any, yes: Any, no: Any) -> Any:
    if isinstance(yes, str) or isinstance(no, str):
        yes, no = _as_text(yes), _as_text(no)
    if any(isinstance(each, str) or _is_nullable(each) for each in (yes, no)):
        yes, no = np.asarray(yes, dtype=object), np.asarray(no, dtype=object)
    known = ~np.asarray(pd.isna(test))
    if known.all():
        chosen = np.where(truth(test), yes, no)
    else:
        chosen = np.where(_logical(pd.Series(test)).fillna(False), yes, no)
    if chosen.ndim != 1 or (known.all() and chosen.dtype != object):
        return chosen
    chosen = with_gaps(pd.Series(chosen, dtype=chosen.dtype)[known], known)
    return plain_with_gaps(chosen.array, "its result", labels=True)


def _as_text(value: Any) -> Any:
    """Beside text, numbers become text, as in R."""
    is_number = pd.Series(value).dtype.kind in "biuf" and np.any(pd.notna(value))
    return where_present(as_character, value) if is_number else value


def replace_where(x: Any, list: Any, values: Any) -> Any:
    if pd.Series(list).dtype.kind != "b" or np.ndim(values):
        raise ValueError("replace() takes a condition and one value; see ifelse()")
    return ifelse(pd.Series(list).fillna(False), values, x)


def extreme(strict: Callable, lenient: Callable) -> Callable:
    """pmin or pmax, from numpy's functions that do and do not pass a NaN on."""

    def of(x: Any, *more: Any, na_rm: bool = False) -> Any:
        values = [v.astype(float) if _is_nullable(v) else v for v in (x, *more)]
        return reduce(lenient if na_rm else strict, values)

    return of


def _is_nullable(value: Any) -> bool:
    dtype = getattr(value, "dtype", np.dtype(float))
    return dtype.kind in "biu" and not isinstance(dtype, np.dtype)


def _logical(value: Any) -> Any:
    """True, false or missing. In pandas as in R, missing or true is true."""
    result = where_present(truth, value)
    return result.astype("boolean") if isinstance(result, pd.Series) else result


def _compare(name: str, left: Any, right: Any) -> Any:
    if name in ("In", "NotIn"):
        return OPERATORS["_compare"](name, left, right)
    return where_present(OPERATORS["_compare"], name, left, right)


OPERATORS_WITH_GAPS = {
    **{name: partial(where_present, each) for name, each in OPERATORS.items()},
    "_compare": _compare,
    "_and": lambda *values: reduce(operator.and_, map(_logical, values)),
    "_or": lambda *values: reduce(operator.or_, map(_logical, values)),
}
