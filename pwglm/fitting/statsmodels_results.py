"""A region's fit as statsmodels' own results object."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.genmod.generalized_linear_model import (
    GLM,
    GLMResults,
    GLMResultsWrapper,
)

from pwglm.core.sample import Sample
from pwglm.families import FamilySpec, inverse_link, log_likelihood, unit_deviance
from pwglm.fitting.null import null_predictor
from pwglm.fitting.region import RegionFit


def glm_results(
    fit: RegionFit,
    sample: Sample,
    family: FamilySpec,
    *,
    scale: float,
    df_resid: float,
    use_t: bool,
    names: Sequence[str],
    response: str,
    index: Any,
) -> GLMResultsWrapper | None:
    """`fit` on the raw columns, with no refitting; None if it has no columns.

    `names` are those of all the design columns, or of the fitted ones alone. `index`
    labels the rows of `sample`.
    """
    if not fit.columns:
        return None
    if len(names) != len(fit.columns):
        names = [names[column] for column in fit.columns]
    # statsmodels warns of any link that can leave the range of the mean.
    with warnings.catch_warnings(action="ignore"):
        model = GLM(
            pd.Series(sample.y, index=index, name=response, copy=True),
            pd.DataFrame(sample.X[:, fit.columns], index=index, columns=list(names)),
            family.build(),
            offset=sample.offset.copy() if sample.offset.any() else None,
            freq_weights=_unless_ones(sample.frequencies),
            var_weights=_unless_ones(sample.weights),
        )
    # statsmodels' own count of the rank is too low when a column is far from zero.
    model.df_model, model.df_resid = len(fit.columns) - 1, df_resid
    model.scale, model.mu = scale, fit.mean.copy()
    results = GLMResults(
        model, fit.params.copy(), fit.unscaled_cov.copy(), scale, use_t=use_t
    )
    results.method = "Firth" if fit.penalised else "IRLS"
    results.converged = fit.converged
    results.fit_history = {"iteration": fit.iterations}
    results._cache.update(_statistics(fit, sample, family, scale))
    return GLMResultsWrapper(results)


def _unless_ones(weights: np.ndarray) -> np.ndarray | None:
    return None if (weights == 1).all() else weights.copy()


def _statistics(
    fit: RegionFit, sample: Sample, family: FamilySpec, scale: float
) -> dict[str, Any]:
    """What statsmodels would work out from clipped means, or by unguarded IRLS."""
    nobs = sample.frequencies.sum()
    null = null_predictor(sample, family)
    mass = sample.mass
    llf_scale = fit.deviance / nobs if family.is_linear else scale
    llf = log_likelihood(family, sample, fit.linear, llf_scale)
    return {
        "mu": fit.mean.copy(),
        "deviance": fit.deviance,
        "pearson_chi2": fit.pearson,
        "llf": llf,
        # statsmodels counts the rows from df_resid, which may be pooled.
        "bic_llf": -2 * llf + len(fit.columns) * np.log(nobs),
        "null": inverse_link(family, null),
        "null_deviance": mass @ unit_deviance(family, sample.y, null),
        "llnull": log_likelihood(family, sample, null, scale),
    }
