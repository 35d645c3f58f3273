"""A record as statsmodels' results: by its own `fit`, wherever that is accurate."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.genmod.generalized_linear_model import GLMResultsWrapper

from pwglm.core.sample import Floats, Sample
from pwglm.families import (
    inverse_link,
    log_likelihood,
    pearson_statistic,
    unit_deviance,
)
from pwglm.fitting.null import null_predictor
from pwglm.inference.residuals import student_weights
from pwglm.inference.statsmodels_results.classes import (
    GLM,
    GLMResults,
    Pool,
    unwrap,
    wrap,
)
from pwglm.inference.statsmodels_results.hazards import hazard_results
from pwglm.inference.statsmodels_results.record import Record, record_of
from pwglm.model import Model

# statsmodels solves on the raw columns, and loses about this many times the rounding.
_WORST_CONDITION = 1e8
_AGREEMENT = 1e-7  # relative, between its numbers and ours
_ITERATIONS = 3  # one is enough from the optimum
_ROUNDING = 1e-12  # what taking the exposure's log out of an offset may leave


def results_of(whole: Model, region: int | None) -> Any:
    """A region's results, from 0, or the whole model's; None with no coefficient."""
    record = record_of(whole, region)
    if not record.names and (region is None or not whole.options.family.is_cox):
        return None
    return hazard_results(record) if whole.options.family.is_cox else build(record)


@np.errstate(all="ignore")
def build(record: Record) -> GLMResultsWrapper:
    """The results report the record's estimates and covariance, to the last digit."""
    sample = replace(
        record.whole.frame.sample.take(record.rows),
        X=record.design,
        offset=record.offset,
        weights=record.weights,
    )
    ours = _fit_statistics(record, sample)
    weighted = sample
    if record.whole.options.family.is_student:  # least squares with these gives the fit
        weights = sample.weights * student_weights(record.whole)[record.rows]
        weighted = replace(sample, weights=weights)
    model = _model(record, weighted, ours)
    results = _fitted(model, record, ours)
    if results is None:
        results = _unfitted(model, record)
        results.known = ours
    results.known = results.known | _null_statistics(record, sample)
    model.held = results.model.held = record.held
    results.is_refit, results.params = False, record.params.copy()
    results.scale = results.model.scale = record.scale
    results.normalized_cov_params = record.covariance / record.scale
    whole = record.whole
    if whole.dependence.is_robust:
        results.cov_type = whole.dependence.cov_type
        is_lost = whole.covariance.is_lost(record.transform)
        errors = np.sqrt(record.covariance.diagonal())
        results.known |= {"bse": np.where(is_lost, np.nan, errors)}
        results.cov_kwds = {"description": "The covariance is the whole fit's."}
        if whole.has_t_tests:
            results.use_t = True
            r = -1 if record.region is None else record.region
            results.df_resid_inference = float(whole.test_dfs[r])
    if whole.dependence.is_robust or not record.scale > 0:
        results.cov_params_default = record.covariance.copy()
    return wrap(results)


def _model(record: Record, sample: Sample, ours: dict[str, Any]) -> GLM:
    whole, frame = record.whole, record.whole.frame
    family, index = whole.options.family.build(), frame.index[record.rows]
    family.safe_links = [type(family.link)]  # or it warns of a link already accepted
    # statsmodels' likelihood counts the trials only if it has both columns.
    trials = np.ones(len(index)) if frame.sample.is_binary else sample.trials
    endog: Any = pd.Series(sample.y, index, copy=True)
    if (trials != 1).any():
        endog = pd.DataFrame(np.c_[sample.y, 1 - sample.y] * trials[:, None], index)
    exposure = _exposure(record)
    offset = record.offset - (0 if exposure is None else np.log(exposure))
    has_offset = np.abs(offset).max() > (0 if exposure is None else _ROUNDING)
    model = GLM(
        endog,
        pd.DataFrame(record.design, index, record.names, copy=True),
        family,
        offset=offset if has_offset else None,
        exposure=exposure,
        freq_weights=_unless_ones(sample.frequencies),
        var_weights=_unless_ones(sample.weights / trials),
        pool=_pool(record, sample, ours),
    )
    model.record, model.data.ynames = record, frame.response
    # statsmodels' own count of the rank is too low when a column is far from zero.
    model.df_model, model.df_resid = record.df_model, record.df_resid
    return model


def _exposure(record: Record) -> Floats | None:
    frame = record.whole.frame
    given = frame.arguments()["exposure"]
    if given is None:
        return None
    if isinstance(given, str):
        given = frame.recipe.variables.named["exposure"].evaluate(frame.recipe.rows)
    return np.asarray(given, dtype=float).ravel()[record.rows]


def _unless_ones(weights: Floats) -> Floats | None:
    return None if (weights == 1).all() else weights.copy()


def _pool(record: Record, sample: Sample, ours: dict[str, Any]) -> Pool:
    """What makes the model's own estimates of the dispersion those of the fit."""
    whole = record.whole
    df = record.df_resid - (sample.frequencies.sum() - len(record.names))
    if whole.options.family.is_student:
        return Pool(is_estimated=True, df=df, pearson=0.0, deviance=0.0)
    if not whole.uses_t:
        return Pool(is_estimated=False, df=df, pearson=0.0, deviance=0.0)
    pearson = record.scale * record.df_resid - ours["pearson_chi2"]
    is_pooled = whole.settings.dispersion.is_pooled
    deviance = whole.deviance - ours["deviance"] if is_pooled else 0.0
    return Pool(is_estimated=True, df=df, pearson=pearson, deviance=deviance)


def _fitted(model: GLM, record: Record, ours: dict[str, Any]) -> GLMResults | None:
    """statsmodels' fit from our optimum; None unless it stays, and has our numbers."""
    if not _is_regular(record, model, ours["mu"]):
        return None
    try:
        results = unwrap(model.fit(record.params.copy(), _ITERATIONS))
    except ValueError:  # a step left the range of the link
        return None
    errors, mu = np.sqrt(record.covariance.diagonal()), results.model.mu
    deviance = model.family.deviance(
        model.endog, mu, model.var_weights, model.freq_weights
    )
    agrees = np.allclose(
        [deviance, model.pearson_statistic(mu)],
        [ours["deviance"], ours["pearson_chi2"]],
        _AGREEMENT,
        0,
    )
    stays = np.allclose(results.params, record.params, 0, _AGREEMENT * errors)
    return results if results.converged and agrees and stays else None


def _is_regular(record: Record, model: GLM, mu: Floats) -> bool:
    """Whether there is an interior maximum, which statsmodels fits without warnings."""
    if record.whole.options.family.is_student:  # statsmodels has no such family
        return False
    if any(r.separated or r.penalised or not r.converged for r in _regions(record)):
        return False
    if (
        record.whole.kinked and record.region is not None
    ):  # it is tied to the next piece
        return False
    # It takes residuals under 1e-8 for separation; the margin is for its own steps.
    if not record.scale > 0 or np.abs(model.endog - mu).max() < 1e-7:
        return False
    # Its weights are over each region's own dispersion, which can be next to nothing.
    roots = np.sqrt(model.iweights * model.family.weights(mu))
    return bool(np.linalg.cond(record.design * roots[:, None]) < _WORST_CONDITION)


def _regions(record: Record) -> tuple:
    regions = record.whole.region_fits
    return regions if record.region is None else (regions[record.region],)


def _unfitted(model: GLM, record: Record) -> GLMResults:
    regions, whole = _regions(record), record.whole
    model.mu = whole.mean[record.rows]
    has_t_tests = whole.uses_t or whole.options.family.is_student
    results = GLMResults(model, record.params, None, record.scale, use_t=has_t_tests)
    results.method = "Firth" if any(r.penalised for r in regions) else "Newton"
    results.converged = all(region.converged for region in regions)
    results.fit_history = {"iteration": 0}
    return results


def _fit_statistics(record: Record, sample: Sample) -> dict[str, Any]:
    """What statsmodels would work out from clipped means, on the raw columns."""
    family, linear = record.whole.options.family, record.whole.linear[record.rows]
    deviance = float(sample.mass @ unit_deviance(family, sample.y, linear))
    scale = deviance / sample.frequencies.sum() if family.is_linear else _scale(record)
    return {
        "mu": inverse_link(family, linear),
        "deviance": deviance,
        "pearson_chi2": pearson_statistic(family, sample, linear),
        "llf": log_likelihood(family, sample, linear, scale),
    }


def _scale(record: Record) -> float:
    """That of the likelihood. The scale of t is in its family."""
    return 1.0 if record.whole.options.family.is_student else record.scale


def _null_statistics(record: Record, sample: Sample) -> dict[str, Any]:
    """statsmodels fits the null model by steps that may leave the link's range."""
    family = record.whole.options.family
    sample = replace(sample, offset=record.whole.frame.sample.offset[record.rows])
    null = null_predictor(sample, family)
    return {
        "null": inverse_link(family, null),
        "null_deviance": float(sample.mass @ unit_deviance(family, sample.y, null)),
        "llnull": log_likelihood(family, sample, null, _scale(record)),
    }
