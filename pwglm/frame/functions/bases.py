"""Transforms that learn from the fitted rows: scaling, polynomials and splines."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import BSpline

from pwglm.core.sample import Floats
from pwglm.frame import edition
from pwglm.frame.bridge import stateful, transform
from pwglm.frame.data.columns import CALENDAR_KINDS, Kind, days, kind_of, plain
from pwglm.frame.formula.terms import MAX_COLUMNS

_CUBIC = 3


def measured(x: Any) -> Floats:
    """Numbers as floats, durations in days, and dates in days since 1970, as in R."""
    column = plain(pd.Series(x).array, "its argument")
    kind = kind_of(column)
    if kind in (*CALENDAR_KINDS, Kind.DURATION):
        return days(column)
    if kind not in (Kind.NUMBER, Kind.BOOL):
        raise TypeError(f"it needs numbers, not {kind.value}")
    return column.to_numpy(dtype=np.float64)


def from_formulaic(name: str) -> Callable:
    @stateful
    def apply(x: Any, *args: Any, _state: dict, **options: Any) -> Any:
        return transform(name, measured(x), *args, _state=_state, **options)

    return apply


@stateful
def poly(x: Any, degree: Any = 1, raw: bool = False, *, _state: dict) -> pd.DataFrame:
    x, degree = measured(x), _count(degree, "the degree")
    if raw:
        return pd.DataFrame({power: x**power for power in range(1, degree + 1)})
    if not _state and degree >= len(np.unique(x)):
        raise ValueError("the degree must be less than the number of distinct values")
    return transform("poly", x, degree, _state=_state)


@stateful
def bs(x: Any, df: Any = None, *args: Any, _state: dict, **options: Any) -> Any:
    """formulaic's B-splines. R's argument names work, and so does extrapolation."""
    if "intercept" in options:
        options["include_intercept"] = options.pop("intercept")
    if "Boundary_knots" in options:
        ends = options.pop("Boundary_knots")
        ends = ends if edition.is_first() else sorted(ends)
        options["lower_bound"], options["upper_bound"] = ends
    if options.get("knots") is not None:
        options["knots"] = np.sort(np.ravel(options["knots"]))
    options.setdefault("extrapolation", "extend")
    df = None if df is None else _count(df, "df")
    x = measured(x)
    if not _state and not edition.is_first():
        # As in R, the knots are quantiles of the values between the boundary knots.
        low, high = options.get("lower_bound"), options.get("upper_bound")
        inside = x[x == np.clip(x, -np.inf if low is None else low, high)]
        if df and not len(inside):
            raise ValueError("no value lies between its boundary knots")
        if 0 < len(inside) < len(x):
            options["lower_bound"] = x.min() if low is None else low
            options["upper_bound"] = x.max() if high is None else high
            transform("bs", inside, df, *args, _state=_state, **options)
    return transform("bs", x, df, *args, _state=_state, **options)


@stateful
def ns(
    x: Any,
    df: Any = None,
    knots: Any = None,
    intercept: bool = False,
    Boundary_knots: Any = None,
    *,
    _state: dict,
) -> pd.DataFrame:
    """R's natural cubic splines: B-splines with no curvature at the boundary knots."""
    x = measured(x)
    if not _state:
        _state["knots"] = _natural_knots(x, df, knots, intercept, Boundary_knots)
    knots = _state["knots"]
    ends = knots[[0, -1]]
    functions = np.eye(len(knots) - _CUBIC - 1)[:, 0 if intercept else 1 :]
    splines = BSpline(knots, functions, _CUBIC)
    inside = np.clip(x, *ends)
    basis = splines(inside) + (x - inside)[:, None] * splines(inside, nu=1)
    rotation, _ = np.linalg.qr(splines(ends, nu=2).T, mode="complete")
    natural = basis @ rotation[:, 2:]
    return pd.DataFrame(natural, columns=range(1, natural.shape[1] + 1))


def _natural_knots(
    x: Floats, df: Any, inner: Any, intercept: bool, ends: Any
) -> Floats:
    low, high = (x.min(), x.max()) if ends is None else sorted(ends)
    if inner is None:
        n_inner = 0 if df is None else max(_count(df, "df") - 1 - intercept, 0)
        shares = np.linspace(0, 1, n_inner + 2)[1:-1]
        inner = np.quantile(x[(low <= x) & (x <= high)], shares)
    inner = np.sort(np.ravel(inner))
    if low == high or np.any((inner <= low) | (inner >= high)):
        raise ValueError(
            "its knots must lie strictly inside the range of the values, which ties "
            "can prevent; lower df, or give knots="
        )
    return np.concatenate([[low] * (_CUBIC + 1), inner, [high] * (_CUBIC + 1)])


def _count(value: Any, what: str) -> int:
    if np.ndim(value) or value != int(value) or not 1 <= value <= MAX_COLUMNS:
        raise ValueError(f"{what} must be one whole number from 1 to {MAX_COLUMNS}")
    return int(value)
