"""Estimates that are missing, or are not what they seem."""

from pwglm.core.sample import Bools
from pwglm.inference.diagnostics.wording import regions_where
from pwglm.model import Model

_ILL_CONDITIONED = 100.0


def separation(model: Model) -> str | None:
    where = regions_where(model, [region.separated for region in model.regions])
    if model.options.separation == "firth":
        remedy = "The estimates there are Firth's (Jeffreys-penalised)"
    else:
        remedy = "The estimates there are arbitrarily large and their tests meaningless"
    return where and (
        f"Separation in {where}: no finite coefficients maximise the likelihood. "
        f"{remedy}; the deviance is its infimum."
    )


def convergence(model: Model) -> str | None:
    failed = [
        not r.converged and (r.penalised or not r.separated) for r in model.regions
    ]
    where = regions_where(model, failed)
    return where and (
        f"The fit in {where} is at the edge of the link's range or did not converge, "
        "so its standard errors are unreliable. A link with no edge, such as the log "
        "or logit, avoids this."
    )


def exact_fit(model: Model) -> str | None:
    y = model.frame.sample.y
    if y.min() == y.max():
        return f"The response is constant ({y[0]:g}), so there is nothing to explain."
    if model.deviance <= model.nobs * model.floors.rounding:
        return (
            "The fit is exact. This is the simplest model that gives the response, "
            "and its standard errors are only rounding."
        )
    return None


def no_variance(model: Model) -> str | None:
    if model.settings.dispersion != "region":
        return None
    floor = model.floors.least
    where = regions_where(model, [r.deviance <= r.nobs * floor for r in model.regions])
    return where and (
        f"The residuals in {where} are finer than the response's own steps, so the "
        "criterion uses a floor for the dispersion there. Tied responses can pass for "
        'such a region; consider a larger min_size, or dispersion="pooled".'
    )


def conditioning(model: Model, is_explained: Bools) -> str | None:
    conditions = [
        0 if region.separated or explained else region.basis.condition
        for region, explained in zip(model.regions, is_explained, strict=True)
    ]
    where = regions_where(model, [c > _ILL_CONDITIONED for c in conditions])
    return where and (
        f"The design is ill-conditioned in {where} (condition number up to "
        f"{max(conditions):,.0f}). Its columns are nearly collinear there, so single "
        "coefficients are unstable and predictions off the data can be wild."
    )


def empty_regions(model: Model) -> str | None:
    """The regions that a table of coefficients leaves out, in words."""
    return regions_where(model, [not region.columns for region in model.regions])
