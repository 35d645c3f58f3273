"""The functions and constants that every formula knows, under R's names."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pwglm.core.sample import Floats
from pwglm.frame import edition
from pwglm.frame.bridge import CONTRASTS
from pwglm.frame.data.columns import Kind, kind_of, plain
from pwglm.frame.functions import bases, factors, missing, strings, vectors
from pwglm.frame.functions.operators import is_element, truth
from pwglm.frame.functions.survival import surv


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


def _as_numeric(x: Any) -> Floats:
    column = plain(pd.Series(x).array, "its argument")
    if kind_of(column) is Kind.CATEGORY:
        return column.cat.codes.to_numpy(dtype=np.float64) + 1
    if kind_of(column) is Kind.TEXT:
        return column.to_numpy().astype(np.float64)
    return bases.measured(column)


def _round(x: Any, digits: int = 0) -> Any:
    """pandas would hand text and factors back as they are."""
    is_checked = isinstance(x, pd.Series) and len(x) > 0 and not edition.is_first()
    if is_checked and kind_of(x) in (Kind.TEXT, Kind.CATEGORY):
        x = _numbers(x)
    return np.round(x, digits)


def _signif(x: Any, digits: int = 6) -> Any:
    rounded = [float(f"{value:.{max(int(digits), 1)}g}") for value in np.ravel(x)]
    return np.reshape(rounded, np.shape(x))[()]


def _find_interval(x: Any, vec: Any, *, left_open: bool = False) -> Any:
    if np.any(np.diff(np.ravel(vec)) < 0):
        raise ValueError("the breaks of findInterval() must be in order")
    side: Any = "left" if left_open else "right"
    return np.searchsorted(np.ravel(vec), bases.measured(x), side)


def _as_date(x: Any) -> Any:
    if isinstance(x, str):
        return pd.Timestamp.fromisoformat(x)
    raise ValueError(
        'as.Date() takes one date, as in as.Date("2020-01-31"); convert a column with '
        "pd.to_datetime"
    )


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
    **{n: vectors.summary(getattr(pd.Series, n)) for n in ("mean", "median", "var")},
    **{n: vectors.pooled(getattr(pd.Series, n)) for n in ("min", "max", "sum")},
    "sd": vectors.summary(pd.Series.std),
    "quantile": vectors.quantile,
    "I": _identity,
    "log": _log,
    "round": _round,
    "pmin": missing.extreme(np.minimum, np.fmin),
    "pmax": missing.extreme(np.maximum, np.fmax),
    "ifelse": missing.ifelse,
    "c": vectors.combine,
    "cbind": _cbind,
    "as.numeric": _as_numeric,
    "as.double": _as_numeric,
    "as.integer": lambda x: np.trunc(_as_numeric(x)),
    "as.logical": lambda x: truth(x),
    "as.Date": _as_date,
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
    "Surv": surv,
}
HIDE_IMPORTS = frozenset(FUNCTIONS)
"""These win over a library's object of the same name. The ones below give way to it."""

FUNCTIONS |= {
    **strings.FUNCTIONS,
    **{name: _elementwise(getattr(np, name)) for name in ("sinh", "cosh")},
    **{"acosh": _elementwise(np.arccosh), "atanh": _elementwise(np.arctanh)},
    "lgamma": _elementwise(special.gammaln),
    "atan2": lambda y, x: np.arctan2(_numbers(y), _numbers(x)),
    "signif": _signif,
    "xor": lambda x, y: truth(x) ^ truth(y),
    "is.element": is_element,
    "findInterval": _find_interval,
    "interaction": factors.interaction,
    "droplevels": factors.factor,
    "seq": vectors.seq,
    "seq_len": lambda length_out: vectors.seq(length_out=length_out),
    "rep": vectors.rep,
    "range": vectors.pooled(lambda x: [x.min(), x.max()]),
    "length": lambda x: np.size(x),
    "IQR": vectors.summary(lambda x: np.ptp(vectors.quantile(x, (0.25, 0.75)))),
    "mad": vectors.summary(vectors.mad),
    "is.na": missing.is_na,
    "is.finite": missing.is_finite,
    "complete.cases": lambda x, *more: (
        ~reduce(np.logical_or, map(missing.is_na, (x, *more)))
    ),
    "replace": missing.replace_where,
}
TAKE_GAPS = frozenset(
    {
        *("is.na", "is.finite", "complete.cases", "ifelse", "replace", "is.element"),
        *("pmin", "pmax", "paste", "paste0", "grepl", "I", "c", "length", "quantile"),
        *("mean", "median", "var", "sd", "min", "max", "sum", "range", "IQR", "mad"),
    }
)
"""The functions that are shown missing values. Any other gives one for each it gets."""

CONSTANTS: dict[str, Any] = {
    **CONTRASTS,
    **{"np": np, "pd": pd, "pi": np.pi, "Inf": np.inf, "NA": np.nan},
    **{"TRUE": True, "FALSE": False, "T": True, "F": False, "NULL": None},
    **{"True": True, "False": False, "None": None},
    **{"int": int, "float": float, "str": str, "bool": bool},
}
BUILT_IN = FUNCTIONS | CONSTANTS
