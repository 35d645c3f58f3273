"""The final fit of a chosen model: its estimates, separation and Firth's penalty."""

from pwglm.fitting.covariance import Covariance
from pwglm.fitting.joint import Fit, fit_model
from pwglm.fitting.null import null_deviance
from pwglm.fitting.region import Coefficients, RegionFit

__all__ = [
    "Coefficients",
    "Covariance",
    "Fit",
    "RegionFit",
    "fit_model",
    "null_deviance",
]
