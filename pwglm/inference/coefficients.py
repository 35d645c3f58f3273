"""Wald inference on the coefficients, given the partition and the selection."""

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from pwglm.core import checks
from pwglm.core.sample import Floats
from pwglm.errors import warn
from pwglm.model import Model


def check_alpha(alpha: float) -> float:
    if checks.number("alpha", alpha, high=1) > 0.5:
        warn(
            f"alpha={alpha:g} asks for {100 * (1 - alpha):g}% intervals. "
            f"For {100 * alpha:g}%, pass alpha={1 - alpha:g}."
        )
    return float(alpha)


def region_index(model: Model) -> pd.Index:
    return pd.RangeIndex(1, len(model.regions) + 1, name="region")


def region_table(model: Model) -> pd.DataFrame:
    table = {
        "rule": model.region_rules,
        "nobs": [round(region.nobs) for region in model.regions],
        "n_params": model.n_params,
        "deviance": [region.deviance for region in model.regions],
        "separated": [bool(region.fit.separated) for region in model.regions],
    }
    return pd.DataFrame(table, index=region_index(model))


def critical_values(model: Model, alpha: float) -> Floats:
    """For each region, the t or z quantile of a two-sided interval."""
    level = 1 - check_alpha(alpha) / 2
    if model.uses_t:
        return stdtrit(np.where(model.dfs > 0, model.dfs, np.nan), level)
    return np.full(len(model.regions), ndtri(level))


def coefficient_table(model: Model, alpha: float = 0.05) -> pd.DataFrame:
    """A row for each selected column of each region, under broom's names."""
    fits = [region.fit for region in model.regions]
    region = np.repeat(np.arange(len(fits)), model.n_params)
    estimates = np.concatenate([fit.params for fit in fits])
    variances = np.concatenate([fit.unscaled_cov.diagonal() for fit in fits])
    errors = np.sqrt(variances * model.scales[region])
    with np.errstate(all="ignore"):  # an exact fit has no error
        statistics = estimates / errors
    tail = -np.abs(statistics)
    pvalues = 2 * (stdtr(model.dfs[region], tail) if model.uses_t else ndtr(tail))
    reach = critical_values(model, alpha)[region] * errors
    return pd.DataFrame(
        {
            "estimate": estimates,
            "std_error": errors,
            "statistic": statistics,
            "p_value": pvalues,
            "conf_low": estimates - reach,
            "conf_high": estimates + reach,
        },
        index=_index(model),
    )


def covariance(model: Model) -> pd.DataFrame:
    """Block diagonal: given the partition, the regions share no rows."""
    pairs = zip(model.regions, model.scales, strict=True)
    blocks = [r.fit.unscaled_cov * scale for r, scale in pairs if r.fit.columns]
    matrix = block_diag(*blocks) if blocks else np.empty((0, 0))
    return pd.DataFrame(matrix, index=_index(model), columns=_index(model))


def coefficient_grid(model: Model) -> pd.DataFrame:
    """Region by design column; NaN where not selected."""
    grid = np.full((len(model.regions), len(model.frame.columns)), np.nan)
    for row, region in zip(grid, model.regions, strict=True):
        row[list(region.fit.columns)] = region.fit.params
    return pd.DataFrame(
        grid, index=region_index(model), columns=list(model.frame.columns)
    )


def _index(model: Model) -> pd.MultiIndex:
    regions = np.repeat(np.arange(1, len(model.regions) + 1), model.n_params)
    terms = [model.frame.columns[c] for r in model.regions for c in r.fit.columns]
    return pd.MultiIndex.from_arrays([regions, terms], names=["region", "term"])
