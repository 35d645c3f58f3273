"""What a reader of the results should be told, in sentences."""

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from pwglm.core.sample import Floats, Ints
from pwglm.families import variance_function
from pwglm.inference.residuals import deviance_residuals, pearson_residuals
from pwglm.model import Model
from pwglm.search import MOST_REGIONS

_ILL_CONDITIONED = 100.0


def alerts(model: Model) -> list[str]:
    """What is warned of when the model is fitted."""
    checks = (
        _separation,
        _convergence,
        _exact_fit,
        _no_variance,
        _too_few_rows,
        _stopped,
    )
    return [sentence for check in checks if (sentence := check(model))]


def cautions(model: Model) -> list[str]:
    """What only the summary mentions."""
    checks = (_overdispersion, _unequal_variances, _serial_correlation, _conditioning)
    return [sentence for check in checks if (sentence := check(model))]


def _regions_where(model: Model, flags: list[bool]) -> str | None:
    numbers = [str(r + 1) for r, flag in enumerate(flags) if flag]
    if not numbers:
        return None
    if len(numbers) == 1:
        return f"region {numbers[0]}" if model.partition else "the one region"
    return f"regions {', '.join(numbers[:-1])} and {numbers[-1]}"


def _separation(model: Model) -> str | None:
    where = _regions_where(model, [region.separated for region in model.regions])
    if model.options.separation == "firth":
        remedy = "The estimates there are Firth's (Jeffreys-penalised)"
    else:
        remedy = "The estimates there are arbitrarily large and their tests meaningless"
    return where and (
        f"Separation in {where}: no finite coefficients maximise the likelihood. "
        f"{remedy}; the deviance is its infimum."
    )


def _convergence(model: Model) -> str | None:
    failed = [
        not r.converged and (r.penalised or not r.separated) for r in model.regions
    ]
    where = _regions_where(model, failed)
    return where and (
        f"The fit in {where} is at the edge of the link's range or did not converge, "
        "so its standard errors are unreliable. A link with no edge, such as the log "
        "or logit, avoids this."
    )


def _exact_fit(model: Model) -> str | None:
    y = model.frame.sample.y
    if y.min() == y.max():
        return f"The response is constant ({y[0]:g}), so there is nothing to explain."
    if model.deviance <= model.nobs * model.floors.rounding:
        return (
            "The fit is exact. This is the simplest model that gives the response, "
            "and its standard errors are only rounding."
        )
    return None


def _no_variance(model: Model) -> str | None:
    if model.settings.dispersion != "region" or _exact_fit(model):
        return None
    floor = model.floors.least
    where = _regions_where(model, [r.deviance <= r.nobs * floor for r in model.regions])
    return where and (
        f"The residuals in {where} are finer than the response's own steps, so the "
        "criterion uses a floor for the dispersion there. Tied responses can pass for "
        'such a region; consider a larger min_size, or dispersion="pooled".'
    )


def _too_few_rows(model: Model) -> str | None:
    least, was_searched = model.settings.min_size, model.search.method != "fixed"
    if was_searched and model.frame.splits and model.nobs < 2 * least:
        return (
            f"Too few observations to split: two regions of min_size = {least} need "
            f"{2 * least}, and there are {model.nobs:g}. The model is unsplit."
        )
    return None


def _stopped(model: Model) -> str | None:
    if model.search.stopped_by == "max_seconds":
        return (
            f"The search stopped at max_seconds = {model.options.control.max_seconds:g}"
            ". This is the best partition found by then."
        )
    if model.search.stopped_by == "regions":
        return f"The search met the limit of {MOST_REGIONS:,} regions."
    return None


def _overdispersion(model: Model) -> str | None:
    sample, family = model.frame.sample, model.options.family
    df = model.df_resid
    is_binary = family.is_binomial and sample.is_binary
    if model.uses_t or is_binary or df <= 0:
        return None
    pearson = sample.frequencies @ pearson_residuals(model) ** 2
    # The variance of a squared Pearson residual is 2 plus the excess kurtosis.
    variances = sample.weights * variance_function(family, model.mean)
    kurtosis = 1 / np.maximum(variances, 0.02) + 6 * family.parameter
    z = (pearson - df) / np.sqrt(sample.frequencies @ (2 + kurtosis))
    if z < 3.5 or pearson < 1.3 * df:
        return None
    return (
        f"The response is overdispersed: Pearson's statistic is {pearson / df:,.1f} "
        "times its degrees of freedom. That breeds false splits and small standard "
        'errors; consider dispersion="pooled".'
    )


def _unequal_variances(model: Model) -> str | None:
    if model.settings.dispersion != "pooled" or _exact_fit(model):
        return None
    residuals, groupings = deviance_residuals(model), list(_groupings(model))
    weights = model.frame.sample.frequencies
    for where, groups in groupings:
        pvalue, ratio = _levene(residuals, weights, groups)
        if pvalue < 0.001 / len(groupings) and ratio > 3:
            times = f"{ratio:,.0f}-fold" if ratio < 1e4 else "vastly"
            return (
                f"The residual variance differs {times} {where}. Unequal variances "
                'breed false splits under one dispersion; consider dispersion="region".'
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


def _serial_correlation(model: Model) -> str | None:
    sample, n = model.frame.sample, len(model.frame.index)
    # Only a variable without ties puts the rows in one order.
    untied = [
        v for v in model.points if sample.n_levels[v] == n and not sample.unordered[v]
    ]
    if not untied or _exact_fit(model):
        return None
    residuals, ordered = pearson_residuals(model), np.empty(n)
    for variable in untied:
        ordered[sample.codes[variable]] = residuals - residuals.mean()
        correlation = ordered[1:] @ ordered[:-1] / float(ordered @ ordered or 1.0)
        if correlation > max(0.2, 3.5 / n**0.5):
            return (
                f"Neighbours along {model.frame.splits[variable].name} have correlated "
                f"residuals ({correlation:.2f}). Serial correlation passes for change, "
                "and makes intervals too narrow; consider a lagged response as a "
                "predictor, or a larger penalty."
            )
    return None


def _conditioning(model: Model) -> str | None:
    conditions = [0 if r.separated else r.basis.condition for r in model.regions]
    where = _regions_where(model, [c > _ILL_CONDITIONED for c in conditions])
    return where and (
        f"The design is ill-conditioned in {where} (condition number up to "
        f"{max(conditions):,.0f}). Its columns are nearly collinear there, so single "
        "coefficients are unstable and predictions off the data can be wild."
    )
