"""Inference on the coefficients, given the partition and the selection."""

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from pwglm.core import checks
from pwglm.core.lists import first_of
from pwglm.core.sample import Floats
from pwglm.errors import silenced, warn
from pwglm.fitting import SHARED, model_based
from pwglm.fitting.profile import penalised_blocks
from pwglm.inference.shown import Shown, change_name
from pwglm.model import Model

_MOST_WORK = 5e8  # for all of a fit's profile intervals: a few seconds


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
        "rule": model.regions.rules,
        "nobs": [round(region.nobs) for region in model.region_fits],
        "n_params": model.n_params,
        "deviance": [region.deviance for region in model.region_fits],
        "separated": [bool(region.separated) for region in model.region_fits],
    }
    if model.options.family.is_cox:
        table["events"] = model.counts.round().astype(int)
    return pd.DataFrame(table, index=region_index(model))


def coefficient(model: Model, r: int, column: int) -> tuple[float, Floats]:
    """A region's, with its weights on the whitened coordinates. Zero if it has none."""
    region, weights = model.region_fits[r], np.zeros(model.fit.n_free)
    if column not in region.columns:
        return 0.0, weights
    at = region.columns.index(column)
    weights[region.coordinates] = region.basis.transform[at]
    return float(region.params[at]), weights


def critical_values(dfs: Floats, alpha: float) -> Floats:
    """The t quantiles of two-sided intervals; z, for infinite degrees of freedom."""
    distinct, which = np.unique(np.where(dfs > 0, dfs, np.nan), return_inverse=True)
    return stdtrit(distinct, 1 - check_alpha(alpha) / 2)[which]


def coefficient_table(model: Model, alpha: float = 0.05) -> pd.DataFrame:
    """As `wald_table`, but Firth's estimates have profile-likelihood intervals."""
    table = wald_table(model, alpha)
    blocks = sorted(penalised_blocks(model.fit), key=lambda block: block.work)
    if not blocks:
        return table
    shown, reaches = Shown.of(model), _reaches(model, alpha)
    ends, work, left = np.zeros((len(reaches), 2)), 0.0, set[int]()
    is_profiled = np.zeros(len(reaches))
    for block in blocks:
        at, work = block.positions, work + block.work
        if work <= _MOST_WORK:
            ends[at] = block.intervals(
                model.frame.sample, model.options.family, reaches[at]
            )
            is_profiled[at] = 1
        else:
            left |= set(model.region_of_row[[r.rows[0] for r in block.regions]] + 1)
    if left:
        numbers = first_of([str(number) for number in sorted(left)], 12)
        where = f"region{'s' * (len(left) > 1)} {numbers}"
        warn(
            f"The intervals in {where} are Wald's, since profiling so many rows and "
            "coefficients would be slow. For a coefficient that separation sends to "
            "infinity they are far too short."
        )
    rows = (shown.weights @ is_profiled == 1) & ~shown.is_change
    table.loc[rows, ["conf_low", "conf_high"]] = (shown.weights @ ends)[rows]
    return table


def _reaches(model: Model, alpha: float) -> Floats:
    """Wald's half-widths, or the model's own where robust errors are less.

    Separated rows have no residuals to speak of, so a sandwich of them shrinks.
    """
    plain = model_based(model.fit, model.frame.sample, model.scales).variances
    with silenced():  # alpha has been checked
        critical = critical_values(model.test_dfs[model.coefficients.regions], alpha)
    return critical * np.sqrt(np.maximum(plain, model.covariance.variances))


def wald_table(model: Model, alpha: float = 0.05) -> pd.DataFrame:
    """A row for each selected column of each region, under broom's names."""
    shown = Shown.of(model)
    dfs = model.test_dfs[shown.regions]
    columns = wald_columns(shown.values, shown.variances, dfs, alpha)
    return pd.DataFrame(columns, index=shown.index)


@np.errstate(all="ignore")  # an exact fit has no error
def wald_columns(
    estimates: Floats, variances: Floats, dfs: Floats, alpha: float
) -> dict[str, Floats]:
    errors = np.sqrt(variances)
    statistics, reach = estimates / errors, critical_values(dfs, alpha) * errors
    return {
        "estimate": estimates,
        "std_error": errors,
        "statistic": statistics,
        "p_value": 2 * stdtr(dfs, -np.abs(statistics)),
        "conf_low": estimates - reach,
        "conf_high": estimates + reach,
    }


def negative_variances(model: Model, variances: Floats, what: str) -> str | None:
    """Clustering in two ways subtracts their overlap, which can leave less than 0."""
    count = int((variances < 0).sum())
    if not count or len(model.frame.sample.clusters) < 2:
        return None
    return (
        f"Clustering in two ways gives a negative variance for {count:,} of the "
        f"{what}, so their standard errors are NaN. That happens with few clusters: "
        "cluster in one way, by the factor with fewer."
    )


def without_negatives(model: Model, variances: Floats, what: str) -> Floats:
    """NaN for those, with a warning. Any other negative is a rounded zero."""
    if sentence := negative_variances(model, variances, what):
        warn(sentence)
    return np.where(variances < 0, np.nan if sentence else 0.0, variances)


def covariance(model: Model) -> pd.DataFrame:
    shown, matrix = Shown.of(model), model.covariance.matrix()
    matrix = shown.weights @ (shown.weights @ matrix.T).T
    return pd.DataFrame(matrix, index=shown.index, columns=shown.index)


def shown_columns(model: Model) -> list[str]:
    """The design columns, each followed by its change if only that is estimable."""
    names = []
    for column, name in enumerate(model.frame.columns):
        names.append(name)
        if column in model.confounded:
            names.append(change_name(name))
    return names


def coefficient_grid(model: Model) -> pd.DataFrame:
    """Region by design column; NaN where not selected, or not estimable."""
    shown, names = Shown.of(model), shown_columns(model)
    grid = np.full((len(model.regions), len(names)), np.nan)
    at = {name: k for k, name in enumerate(names)}
    for r, name, value in zip(shown.regions, shown.names, shown.values, strict=True):
        grid[slice(None) if r == SHARED else r, at[name]] = value
    return pd.DataFrame(grid, index=region_index(model), columns=names)


def absorbed_effects(model: Model) -> dict[str, pd.Series]:
    effects = model.fit.effects.by_factor() if model.fit.effects else []
    return {
        factor.name: pd.Series(values, factor.index, name=factor.name)
        for factor, values in zip(model.frame.absorbed, effects, strict=True)
    }
