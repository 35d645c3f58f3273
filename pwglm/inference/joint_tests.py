"""Wald's test that several of the reported coefficients are all zero."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import chdtrc, chdtri, fdtrc, fdtri

from pwglm.core.sample import Ints
from pwglm.fitting import SHARED
from pwglm.inference.shown import Shown
from pwglm.model import Model

# A robust test is given only if, at the first level, it is forecast to reject a true
# hypothesis at most this often. Many columns on few clusters reject nearly always.
_LEVEL, _MOST_REJECTED = 0.05, 0.1
# The least variance of a whitened combination, over the greatest. Less is rounding.
_SINGULAR = 1e-10


class JointTest(NamedTuple):
    """All but `df` are NaN where the covariance cannot support a test."""

    statistic: float
    """F; or chi-squared, where the coefficients have z tests."""
    df: int
    df_resid: float
    """Infinite for chi-squared."""
    p_value: float


def joint_test(shown: Shown, rows: Ints) -> JointTest:
    """For some rows of the table of coefficients, all of one region or all shared."""
    model, count, region = shown.model, len(rows), shown.regions[rows[0]]
    df_resid = float(model.test_dfs[region])
    is_sound = not _diverges(model, region) and _has_enough_units(model, region, count)
    wald = _wald_statistic(shown, rows) if is_sound else np.nan
    if np.isnan(wald):
        return JointTest(np.nan, count, np.nan, np.nan)
    if np.isinf(df_resid):
        return JointTest(wald, count, df_resid, chdtrc(count, wald))
    return JointTest(
        wald / count, count, df_resid, fdtrc(count, df_resid, wald / count)
    )


def _diverges(model: Model, region: int) -> bool:
    regions = model.region_fits if region == SHARED else [model.region_fits[region]]
    return any(each.separated and not each.penalised for each in regions)


def _has_enough_units(model: Model, region: int, count: int) -> bool:
    """Whether a sandwich of so many columns keeps the test near its level.

    From G independent units, Wald's statistic has about Hotelling's distribution:
    that of F(count, G - count), times count (G - 1) / (G - count).
    """
    if not model.dependence.is_robust or count == 1:
        return True
    units, df_resid = _units(model, region), model.test_dfs[region]
    if units <= count:
        return False
    if np.isinf(df_resid):
        critical = chdtri(count, _LEVEL) / count
    else:
        critical = fdtri(count, df_resid, 1 - _LEVEL)
    rejected = fdtrc(count, units - count, critical * (units - count) / (units - 1))
    return bool(rejected <= _MOST_REJECTED)


def _units(model: Model, region: int) -> float:
    """The most independent rows, clusters or stretches of time that a region has."""
    dependence, sizes = model.dependence, model.sizes
    rows = sizes.sum() if region == SHARED else sizes[region]
    stretch = dependence.maxlags + 1 if dependence.is_serial else 1
    return min(min(model.n_clusters, rows) / stretch, model.test_dfs[region] + 1)


def _wald_statistic(shown: Shown, rows: Ints) -> float:
    """b' V^-1 b, on an orthonormal basis, so that the columns' scales do no harm."""
    covariance, contrasts = shown.model.covariance, shown.contrasts[rows].toarray()
    if covariance.is_lost(contrasts).any():
        return np.nan
    used = np.flatnonzero(contrasts.any(axis=0))
    basis, triangle = np.linalg.qr(contrasts[:, used].T)
    if covariance.middle.ndim == 1:
        matrix = (basis.T * covariance.middle[used]) @ basis
    else:
        matrix = basis.T @ covariance.middle[np.ix_(used, used)] @ basis
    if len(used) < len(rows) or not np.isfinite(matrix).all():
        return np.nan
    variances, directions = np.linalg.eigh(matrix)
    if not variances[0] > _SINGULAR * abs(variances[-1]):
        return np.nan
    estimates = solve_triangular(triangle, shown.values[rows], trans="T")
    return float(((estimates @ directions) ** 2 / variances).sum())
