"""The functions and constants that every formula knows, under R's names."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pwglm.core.sample import Floats
from pwglm.frame.bridge import CONTRASTS
from pwglm.frame.data.columns import Kind, kind_of, plain
from pwglm.frame.functions import bases, factors
from pwglm.frame.functions.operators import truth


def _identity(x: Any) -> Any:
    return x


def _log(x: Any, base: float | None = None) -> Any:
    x = _numbers(x)
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _numbers(x: Any) -> Any:
    if not isinstance(x, pd.Series):
        return x
    if x.dtype.kind not in "biuf":
        raise TypeError(f"it needs numbers, not values such as {x.iloc[0]!r}")
    return x.astype(np.float64)


def _elementwise(function: Callable) -> Callable:
    """A function of one argument: numpy would write its result into a second one."""
    return lambda x: function(_numbers(x))


def _summary(function: Callable) -> Callable:
    """A statistic of a column. Missing values are gone before it is called."""
    return lambda x, *, na_rm=True: function(pd.Series(x))


def _quantile(x: Any, probs: Any, na_rm: bool = True) -> Any:
    return np.quantile(bases.measured(x), probs)


def _as_numeric(x: Any) -> Floats:
    column = plain(pd.Series(x).array, "its argument")
    if kind_of(column) is Kind.CATEGORY:
        return column.cat.codes.to_numpy(dtype=np.float64) + 1
    if kind_of(column) is Kind.TEXT:
        return column.to_numpy().astype(np.float64)
    return bases.measured(column)


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    if isinstance(yes, str) or isinstance(no, str):
        yes, no = np.asarray(yes, dtype=object), np.asarray(no, dtype=object)
    return np.where(truth(test), yes, no)


def _combine(*values: Any) -> list:
    return [item for value in values for item in np.ravel(value).tolist()]


def _cbind(*columns: Any, **named: Any) -> pd.DataFrame:
    parts = [*columns, *named.values()]
    measured = [bases.measured(x) if np.ndim(x) else x for x in parts]
    return pd.DataFrame(dict(enumerate(measured, start=1)))


_ELEMENTWISE: dict[str, Callable] = {
    **{name: getattr(np, name) for name in ("abs", "sqrt", "sign", "floor", "trunc")},
    **{name: getattr(np, name) for name in ("exp", "exp2", "expm1")},
    **{name: getattr(np, name) for name in ("log2", "log10", "log1p")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "tanh")},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "asinh": np.arcsinh},
    **{"ceiling": np.ceil, "exp10": special.exp10},
    **{"qlogis": special.logit, "plogis": special.expit},
    **{"qnorm": special.ndtri, "pnorm": special.ndtr},
}
_TRANSFORMS = ("scale", "center", "standardize", "cr", "cs", "cc")

FUNCTIONS: dict[str, Any] = {
    **{name: _elementwise(function) for name, function in _ELEMENTWISE.items()},
    **{name: bases.from_formulaic(name) for name in _TRANSFORMS},
    **{
        name: _summary(getattr(pd.Series, name))
        for name in ("mean", "median", "min", "max", "sum", "var")
    },
    "sd": _summary(pd.Series.std),
    "quantile": _quantile,
    "I": _identity,
    "log": _log,
    "round": lambda x, digits=0: np.round(x, digits),
    "pmin": lambda *values: reduce(np.minimum, values),
    "pmax": lambda *values: reduce(np.maximum, values),
    "ifelse": _ifelse,
    "c": _combine,
    "cbind": _cbind,
    "as.numeric": _as_numeric,
    "as.double": _as_numeric,
    "as.integer": lambda x: np.trunc(_as_numeric(x)),
    "as.logical": truth,
    "as.Date": pd.Timestamp.fromisoformat,
    "poly": bases.poly,
    "bs": bases.bs,
    "ns": bases.ns,
    "C": factors.with_contrasts,
    "factor": factors.factor,
    "as.factor": factors.factor,
    "ordered": factors.ordered,
    "as.ordered": factors.ordered,
    "relevel": factors.relevel,
    "cut": factors.cut,
}
CONSTANTS: dict[str, Any] = {
    **CONTRASTS,
    **{"np": np, "pd": pd, "pi": np.pi, "Inf": np.inf, "NA": np.nan},
    **{"TRUE": True, "FALSE": False, "NULL": None},
    **{"True": True, "False": False, "None": None},
    **{"int": int, "float": float, "str": str, "bool": bool},
}
BUILT_IN = FUNCTIONS | CONSTANTS
