"""A region's fit as statsmodels' own results object."""

import warnings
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
from pwglm.fitting import RegionFit
from pwglm.fitting.null import null_predictor
from pwglm.model import Model


def region_results(whole: Model, r: int) -> GLMResultsWrapper | None:
    """A region on the raw columns, with no refitting; None if it has no columns."""
    frame, fit, family = whole.frame, whole.regions[r], whole.options.family
    if not fit.columns:
        return None
    sample, index = frame.sample.take(fit.rows), frame.index[fit.rows]
    names, response = [frame.columns[c] for c in fit.columns], frame.response
    scale, use_t, linear = whole.scales[r], whole.uses_t, whole.linear[fit.rows]
    df_resid = whole.dfs[r] if use_t else whole.sizes[r] - whole.n_params[r]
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
    model.scale, model.mu = scale, whole.mean[fit.rows]
    results = GLMResults(
        model,
        fit.params,
        fit.basis.transform @ fit.basis.transform.T,
        scale,
        use_t=use_t,
    )
    results.method = "Firth" if fit.penalised else "IRLS"
    results.converged = fit.converged
    results.fit_history = {"iteration": 1}
    results._cache.update(_statistics(fit, linear, sample, family, scale))
    return GLMResultsWrapper(results)


def _unless_ones(weights: np.ndarray) -> np.ndarray | None:
    return None if (weights == 1).all() else weights.copy()


def _statistics(
    fit: RegionFit, linear: np.ndarray, sample: Sample, family: FamilySpec, scale: float
) -> dict[str, Any]:
    """What statsmodels would work out from clipped means, or by unguarded IRLS."""
    nobs = sample.frequencies.sum()
    null = null_predictor(sample, family)
    mass = sample.mass
    llf_scale = fit.deviance / nobs if family.is_linear else scale
    llf = log_likelihood(family, sample, linear, llf_scale)
    return {
        "mu": inverse_link(family, linear),
        "deviance": fit.deviance + fit.held_back,
        "pearson_chi2": fit.pearson,
        "llf": llf,
        # statsmodels counts the rows from df_resid, which may be pooled.
        "bic_llf": -2 * llf + len(fit.columns) * np.log(nobs),
        "null": inverse_link(family, null),
        "null_deviance": mass @ unit_deviance(family, sample.y, null),
        "llnull": log_likelihood(family, sample, null, scale),
    }
