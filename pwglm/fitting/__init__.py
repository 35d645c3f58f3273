"""The final fit of a chosen model: its estimates, separation and Firth's penalty."""

from pwglm.fitting.null import null_deviance
from pwglm.fitting.region import RegionFit, fit_region
from pwglm.fitting.statsmodels_results import glm_results

__all__ = ["RegionFit", "fit_region", "glm_results", "null_deviance"]
