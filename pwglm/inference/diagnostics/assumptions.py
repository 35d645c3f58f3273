"""Signs in the residuals that the model assumes too much."""

from collections.abc import Iterator
from math import log1p

import numpy as np
from scipy.special import fdtrc

from pwglm.core.lists import joined
from pwglm.core.sample import Floats, Ints
from pwglm.families import variance_function
from pwglm.inference.diagnostics.estimates import exact_fit, residual_dfs
from pwglm.inference.diagnostics.findings import Findings
from pwglm.inference.diagnostics.wording import level_advice
from pwglm.inference.residuals import deviance_residuals
from pwglm.model import Model

_MOSTLY_CURVE = 0.1  # nats for each observation: a fifth of the residual variance
_RARE = 0.02  # the expected events in a row, below which one event is a surprise


def curves_or_correlation(found: Findings) -> Iterator[str]:
    """Each passes for the other, so the one that explains more is named."""
    model, correlated = found.model, None
    for variable in model.points:
        curve, correlation = found.curve(variable), _correlation(found, variable)
        lag_gain = -model.nobs / 2 * log1p(-(correlation**2))
        if curve and (not correlation or curve.gain > lag_gain):
            yield curve.sentence(model)
        elif correlation and not correlated and not model.dependence.is_serial:
            remedy = (
                "" if model.frame.sample.is_survey else f", or {_robust(model, 'HAC')}"
            )
            correlated = (
                f"Neighbours along {model.frame.splits[variable].name} have correlated "
                f"residuals ({correlation:.2f}). Serial correlation passes for change, "
                "and makes intervals too narrow; consider lag() of the response as a "
                f"predictor{remedy}."
            )
    if correlated:
        yield correlated


def _correlation(found: Findings, variable: int) -> float:
    """That of neighbouring residuals; zero unless it is clear."""
    model = found.model
    sample, n = model.frame.sample, len(model.frame.index)
    # Only a variable without ties puts the rows in one order.
    if sample.n_levels[variable] < n or sample.unordered[variable] or exact_fit(model):
        return 0.0
    rows = np.empty(n, np.intp)
    rows[sample.codes[variable]] = np.arange(n)
    rows = rows[found.unexplained[rows] > 0]
    is_apart = np.ones(max(len(rows) - 1, 0), dtype=bool)
    for codes in sample.clusters:  # which already allow for neighbours within one
        is_apart &= np.diff(codes[rows]) != 0
    if not is_apart.any():
        return 0.0
    ordered = found.pearson[rows] - found.pearson[rows].mean()
    products = (ordered[1:] * ordered[:-1])[is_apart]
    correlation = float(products.sum() / is_apart.mean() / (ordered @ ordered or 1.0))
    is_clear = correlation > max(0.2, 3.5 / (len(products) + 1) ** 0.5)
    return min(correlation, 1 - 1 / n) if is_clear else 0.0


def _is_curved(found: Findings) -> bool:
    """Whether the residuals are too much a curve's to say anything of the variance."""
    curves = filter(None, map(found.curve, found.model.points))
    return any(curve.gain > _MOSTLY_CURVE * found.model.nobs for curve in curves)


def _robust(model: Model, cov_type: str = "HC3") -> str:
    return " with ".join([f'cov_type="{cov_type}"', *level_advice(model)])


def overdispersion(found: Findings) -> str | None:
    model = found.model
    sample, family = model.frame.sample, model.options.family
    df = residual_dfs(model)[~found.is_explained].sum()
    is_allowed_for = model.uses_t or family.is_estimated or model.dependence.is_robust
    if is_allowed_for or df <= 0 or _is_curved(found):
        return None
    # A row with one event says nothing of how events bunch, however short its exposure.
    is_lone = np.isclose(sample.y * sample.weights, 1) & family.is_discrete
    if family.is_discrete and (sample.is_binary or (is_lone | (sample.y == 0)).all()):
        return None
    squares = np.minimum(found.pearson**2, np.where(is_lone, 1 / _RARE, np.inf))
    pearson = found.unexplained @ squares
    # The variance of a squared Pearson residual is 2 plus the excess kurtosis.
    variances = sample.weights * variance_function(family, model.mean)
    kurtosis = 1 / np.maximum(variances, _RARE) + 6 * family.parameter
    z = (pearson - df) / np.sqrt(found.unexplained @ (2 + kurtosis))
    if z < 3.5 or pearson < 1.3 * df:
        return None
    remedies = ['dispersion="pooled"']
    remedies += ['family="negativebinomial"'] * (
        not family.is_binomial and family.is_discrete
    )
    splits = "false splits and " * (model.options.level is None)
    return (
        f"The response is overdispersed: Pearson's statistic is {pearson / df:,.1f} "
        f"times its degrees of freedom. That breeds {splits}small standard errors; "
        f"consider {joined([*remedies, _robust(model)], 'or')}."
    )


def unequal_variances(found: Findings) -> str | None:
    model = found.model
    if not model.settings.dispersion.is_pooled or model.dependence.is_robust:
        return None
    if exact_fit(model) or _is_curved(found):
        return None
    harm = (
        "breed false splits" if model.options.level is None else "bias standard errors"
    )
    # Only a jump gives a region its own dispersion.
    remedies = ['dispersion="region"'] * bool(model.jumps or not model.kinked)
    residuals, groupings = deviance_residuals(model), list(_groupings(model))
    for where, groups in groupings:
        pvalue, ratio = _levene(residuals, found.unexplained, groups)
        if pvalue < 0.001 / len(groupings) and ratio > 3:
            times = f"{ratio:,.0f}-fold" if ratio < 1e4 else "vastly"
            return (
                f"The residual variance differs {times} {where}. Unequal variances "
                f"{harm} under one dispersion; consider "
                f"{joined([*remedies, _robust(model)], 'or')}."
            )
    return None


def _groupings(model: Model) -> Iterator[tuple[str, Ints]]:
    yield "between regions", model.region_of_row
    sample = model.frame.sample
    for variable, codes, n_levels in zip(
        model.frame.splits, sample.codes, sample.n_levels, strict=True
    ):
        if variable.unordered or n_levels <= 4:
            yield f"between the levels of {variable.name}", codes
        else:
            sizes = np.bincount(codes)
            quarter = 4 * (sizes.cumsum() - sizes / 2) // len(codes)
            yield f"along {variable.name}", quarter.astype(np.intp)[codes]


def _levene(residuals: Floats, weights: Floats, groups: Ints) -> tuple[float, float]:
    """Levene's p-value, and the largest ratio of mean squares, over sizeable groups."""
    sums = [np.bincount(groups, weights * np.abs(residuals) ** k) for k in range(3)]
    n, first, second = (moment[sums[0] >= 10] for moment in sums)
    within = (second - first**2 / n).sum()
    if len(n) < 2 or within <= 0:
        return 1.0, 1.0
    between = (first**2 / n).sum() - first.sum() ** 2 / n.sum()
    dfs = len(n) - 1, n.sum() - len(n)
    squares = np.maximum(second / n, 1e-12 * second.sum() / n.sum())
    return fdtrc(
        *dfs, between / dfs[0] / (within / dfs[1])
    ), squares.max() / squares.min()
