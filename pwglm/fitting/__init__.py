"""The statsmodels fit of one chosen region, and the likelihoods behind it."""

from pwglm.fitting.draws import draw_response
from pwglm.fitting.likelihood import (
    inverse_link,
    log_likelihood,
    unit_deviance,
    variance_function,
)
from pwglm.fitting.null import null_deviance
from pwglm.fitting.region import RegionFit, fit_region
from pwglm.fitting.statsmodels_results import glm_results

__all__ = [
    "RegionFit",
    "draw_response",
    "fit_region",
    "glm_results",
    "inverse_link",
    "log_likelihood",
    "null_deviance",
    "unit_deviance",
    "variance_function",
]
