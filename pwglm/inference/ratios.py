"""The scale on which a change point's likelihood ratio is judged.

The criterion's `residuals` measure a rise in the deviance against deviance / n. That is
far from the dispersion where events are rare, or where many coefficients were fitted.
So a ratio is the rise over the dispersion that the standard errors use.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, log1p
from typing import Any

import numpy as np

from pwglm.model import Model
from pwglm.structure import Structure, Structures

_MANY_COEFFICIENTS = 0.05  # for each observation: with fewer, their bias is negligible
_BARTLETT_DFS = 1.5  # of a long-run variance, for each maxlags + 1 times


@dataclass(frozen=True)
class RatioScale:
    """From a rise in the criterion's `residuals` to a likelihood ratio, and back."""

    n: float
    """The observations behind a pooled dispersion; inf where none is pooled."""
    divisor: float
    extra: float = 1.0
    """The part of the `divisor` that `scaled_for` explains."""

    @classmethod
    def of(cls, model: Model, inflation: float) -> "RatioScale":
        """`inflation` allows for unequal variances, or dependence."""
        n = model.nobs if model.settings.dispersion.is_pooled else inf
        extra = inflation * overfitting(model)
        return cls(n, _understatement(model) * extra, extra)

    def ratio(self, rise: Any) -> Any:
        if self.n == inf:
            return 2 * rise / self.divisor
        return self.n * np.expm1(2 * rise / self.n) / self.divisor

    def rise(self, ratio: float) -> float:
        if self.n == inf:
            return ratio * self.divisor / 2
        return self.n / 2 * log1p(ratio * self.divisor / self.n)


def fall_over_dispersion(
    likelihood: Structures, larger: Structure, varying: Sequence[int], gain: float
) -> float:
    """The fall in the deviance, over the larger model's Pearson dispersion.

    `gain` is the fall in the criterion's `residuals`, with all the terms. Gaussian
    regions with their own variances have no one dispersion, and get twice that.
    """
    settings, sample = likelihood.settings, likelihood.sample
    is_own_scale = settings.dispersion.is_by_region and settings.family.is_gaussian
    if settings.dispersion.is_fixed or is_own_scale or not gain:
        return 2 * gain
    fit = likelihood.fit(larger, likelihood.all_terms(larger, varying), firth=False)
    n = float(sample.frequencies.sum())
    deviance = sum(region.deviance for region in fit.regions)
    pearson = sum(region.pearson for region in fit.regions)
    if (
        deviance
        <= n * likelihood.scanner(larger.kinks, larger.jumps).problem.floors.rounding
    ):
        return 2 * gain  # an exact fit has no dispersion
    dispersion = pearson / max(n - fit.n_free - fit.n_absorbed, 1)
    pooled = n if settings.dispersion.is_pooled else inf
    return float(RatioScale(pooled, dispersion * n / deviance).ratio(gain))


def pearson_over_deviance(model: Model) -> float:
    """It is 1 for the Gaussian family, and is taken as 1 for an exact fit."""
    if model.deviance <= model.nobs * model.floors.rounding:
        return 1.0
    pearson = sum(region.pearson for region in model.region_fits)
    return pearson / model.deviance if 0 < pearson < inf else 1.0


def _understatement(model: Model) -> float:
    """By what factor the criterion understates the dispersion."""
    if model.options.family.is_student:
        return float(np.nan_to_num(model.scales[0], nan=1.0)) or 1.0
    if not model.uses_t:
        return 1.0
    return pearson_over_deviance(model) * model.sizes.sum() / max(model.df_resid, 1)


def overfitting(model: Model) -> float:
    """By what factor many coefficients overstate a ratio whose dispersion is fixed.

    A binomial one doubles beside absorbed pairs, and an estimated alpha comes out too
    small. A Poisson ratio is as it would be with the effects conditioned away.
    """
    family, k = model.options.family, model.n_coefficients
    if model.uses_t or not (family.is_binomial or family.estimates_alpha):
        return 1.0
    n = float(model.settings.counts(model.frame.sample).sum())
    return n / max(n - k, 1) if k > _MANY_COEFFICIENTS * n else 1.0


def scaled_for(model: Model) -> str | None:
    """What the ratios allow for beyond the dispersion, in words."""
    causes = []
    if model.strata:
        causes.append("the survey's design")
    elif model.dependence.is_robust:
        causes.append(f"{model.dependence.cov_type} errors")
    elif model.options.level is not None and model.jumps:
        causes.append("unequal variances near a jump")
    if overfitting(model) > 1:
        causes.append("the many coefficients")
    return " and ".join(causes) or None


def ratio_df(model: Model) -> float:
    """The degrees of freedom behind a ratio's scale; inf where that is known."""
    dependence = model.dependence
    is_estimated = model.uses_t or model.options.family.is_estimated
    if not (is_estimated or dependence.is_robust):
        return inf
    df = model.df_resid
    if dependence.is_serial:
        n_times = dependence.n_units(model.frame.sample)
        df = min(df, _BARTLETT_DFS * n_times / (dependence.maxlags + 1))
    elif model.strata:
        df = min(df, model.strata.df)
    elif dependence.cov_type == "cluster":
        df = min(df, model.n_clusters - 1)
    return max(df, 1.0)


def quadratic_slack(model: Model) -> float:
    """By how many times its own size a quadratic forecast may overstate a ratio.

    The error shrinks as the regions grow. This is no bound, but a generous envelope: 32
    for a region of 100 observations, and 1 for one of 10,000. Too much slack costs only
    fits; too little would cut an interval short.
    """
    return 1000 / max(float(model.counts.min()), 1.0) ** 0.75
