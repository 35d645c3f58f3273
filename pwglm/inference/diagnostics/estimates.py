"""Estimates that are missing, or are not what they seem."""

from pwglm.core.sample import Bools, Floats
from pwglm.families.alpha import LEAST_ALPHA
from pwglm.families.student import least_square_scale
from pwglm.inference.coefficients import negative_variances
from pwglm.inference.diagnostics.wording import regions_where
from pwglm.kinks import free_fit
from pwglm.model import Model

_ILL_CONDITIONED = 100.0
_FEW_CLUSTERS = 30  # below which clustered errors are commonly too small
_FEW_DFS = 10  # of a survey's t tests: with fewer, an interval is over 14 % longer


def residual_dfs(model: Model, sizes: Floats | None = None) -> Floats:
    """Each region's. What is shared or absorbed is charged to them by their sizes."""
    sizes = model.sizes if sizes is None else sizes
    shared = model.n_coefficients - model.n_params.sum()
    return sizes - model.n_params - shared * sizes / sizes.sum()


def _is_joint(model: Model) -> bool:
    is_coupled = model.kinked or model.settings.is_joint(model.frame.sample)
    return bool(is_coupled and model.structure.size)


def separation(model: Model) -> str | None:
    where = regions_where(model, [region.separated for region in model.region_fits])
    firth = "Firth's (Jeffreys-penalised), with profile-likelihood intervals"
    if not any(region.penalised for region in model.region_fits):
        remedy = "The estimates there are arbitrarily large and their tests meaningless"
        if model.frame.absorbed:
            remedy = (
                "Beside absorbed effects there are no Firth's estimates, so some are "
                "arbitrarily large and their tests meaningless"
            )
    elif _is_joint(model):
        remedy = f"The regions are fitted together, so the estimates of all are {firth}"
    else:
        remedy = f"The estimates there are {firth}"
    cause = "Separation"
    if model.options.family.is_cox:
        cause += " (a monotone likelihood)"
    return where and (
        f"{cause} in {where}: no finite coefficients maximise the likelihood. "
        f"{remedy}; the deviance is its infimum."
    )


def convergence(model: Model) -> str | None:
    failed = [
        not r.converged and (r.penalised or not r.separated) for r in model.region_fits
    ]
    where, family = regions_where(model, failed), model.options.family
    if where and (family.is_cox or family.is_student):  # neither has an edge
        return f"The fit in {where} did not converge, so its estimates are unreliable."
    return where and (
        f"The fit in {where} is at the edge of the link's range or did not converge, "
        "so its standard errors are unreliable. A link with no edge, such as the log "
        "or logit, avoids this."
    )


def lost_errors(model: Model) -> str | None:
    if len(model.frame.sample.clusters) < 2:
        return None
    return negative_variances(model, model.covariance.variances, "coefficients")


def exact_fit(model: Model) -> str | None:
    sample, family = model.frame.sample, model.options.family
    if family.is_cox:
        return None
    if (y := sample.y).min() == y.max():
        return f"The response is constant ({y[0]:g}), so there is nothing to explain."
    if family.is_student and family.parameter <= 1.01 * least_square_scale(sample):
        return (
            "Most rows are fitted exactly, or as finely as the response's own steps. "
            "So the scale of t is at its floor, every other row counts as wild, and "
            'the standard errors mean little. Consider family="gaussian".'
        )
    needs_residuals = model.uses_t or model.dependence.is_robust
    if needs_residuals and model.deviance <= model.nobs * model.floors.rounding:
        return (
            "The fit is exact. This is the simplest model that gives the response, "
            "and its standard errors are only rounding."
        )
    return None


def no_variance(model: Model) -> str | None:
    if not model.settings.dispersion.is_by_region:
        return None
    floor = model.floors.least
    is_fine = [r.deviance <= r.nobs * floor for r in free_fit(model.fit).regions]
    where = regions_where(model, [is_fine[cell] for cell in model.regions.cells])
    if where and model.n_coefficients > model.n_params.sum():
        return (
            f"The fit in {where} is exact, or as fine as the response's own steps. "
            "Shared coefficients and absorbed effects can all be spent on a small "
            "region that has its own dispersion; consider a larger min_size, or "
            'dispersion="pooled".'
        )
    return where and (
        f"The residuals in {where} are finer than the response's own steps, so the "
        "criterion uses a floor for the dispersion there. Tied responses can pass for "
        'such a region; consider a larger min_size, or dispersion="pooled".'
    )


def conditioning(model: Model, is_explained: Bools) -> str | None:
    conditions = [
        0 if region.separated or explained else region.basis.condition
        for region, explained in zip(model.region_fits, is_explained, strict=True)
    ]
    where = regions_where(model, [c > _ILL_CONDITIONED for c in conditions])
    if where and _is_joint(model):  # which has one condition number
        where = "the joint fit"
    return where and (
        f"The design is ill-conditioned in {where} (condition number up to "
        f"{max(conditions):,.0f}). Its columns are nearly collinear there, so single "
        "coefficients are unstable and predictions off the data can be wild."
    )


def few_clusters(model: Model) -> str | None:
    if model.strata and model.test_dfs[0] < _FEW_DFS:
        return (
            f"The design has only {model.strata.df} degrees of freedom, of which the "
            f"coefficients leave {model.test_dfs[0]:.0f} to the t tests. So intervals "
            "are long, and tests of change points have little power."
        )
    if model.dependence.cov_type != "cluster" or model.n_clusters >= _FEW_CLUSTERS:
        return None
    return (
        f"There are only {model.n_clusters} clusters. With fewer than about "
        f"{_FEW_CLUSTERS}, clustered standard errors tend to be too small, and tests "
        "of change points have little power."
    )


def alpha_at_floor(model: Model) -> str | None:
    family = model.options.family
    if not family.estimates_alpha or family.parameter > 1.01 * LEAST_ALPHA:
        return None
    return (
        f"The estimate of alpha is at its floor, {LEAST_ALPHA:g}: the counts vary no "
        'more than Poisson counts do. Use family="poisson".'
    )


def empty_regions(model: Model) -> str | None:
    """The regions that a table of coefficients leaves out, in words."""
    if model.options.family.is_cox:  # such a region is the baseline of the others
        return None
    return regions_where(model, [not region.columns for region in model.region_fits])
