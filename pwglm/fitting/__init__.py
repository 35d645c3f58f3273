"""The final fit of a chosen model: its estimates, separation and Firth's penalty."""

from pwglm.fitting.covariance import Covariance, model_based
from pwglm.fitting.fit import Fit
from pwglm.fitting.joint import fit_jointly
from pwglm.fitting.null import null_deviance
from pwglm.fitting.region import SHARED, Coefficients, RegionFit
from pwglm.fitting.separate import fit_separately

__all__ = [
    "SHARED",
    "Coefficients",
    "Covariance",
    "Fit",
    "RegionFit",
    "fit_jointly",
    "fit_separately",
    "model_based",
    "null_deviance",
]
