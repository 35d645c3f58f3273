"""Partition-wise generalized linear models, from an R-style formula."""

from statsmodels.genmod.families import (
    Binomial,
    Gamma,
    Gaussian,
    InverseGaussian,
    NegativeBinomial,
    Poisson,
    Tweedie,
)
from statsmodels.genmod.families.links import (
    Cauchy,
    CLogLog,
    Identity,
    InversePower,
    InverseSquared,
    Log,
    LogC,
    Logit,
    LogLog,
    Power,
    Probit,
    Sqrt,
)

from pwglm import simulate
from pwglm.api import load, pwglm
from pwglm.errors import PWGLMError, PWGLMWarning
from pwglm.families import StudentT
from pwglm.kinks import Kink
from pwglm.results import PWGLMResults, compare
from pwglm.search import Control

__version__ = "0.2.0"

__all__ = [
    "Binomial",
    "CLogLog",
    "Cauchy",
    "Control",
    "Gamma",
    "Gaussian",
    "Identity",
    "InverseGaussian",
    "InversePower",
    "InverseSquared",
    "Kink",
    "Log",
    "LogC",
    "LogLog",
    "Logit",
    "NegativeBinomial",
    "PWGLMError",
    "PWGLMResults",
    "PWGLMWarning",
    "Poisson",
    "Power",
    "Probit",
    "Sqrt",
    "StudentT",
    "Tweedie",
    "compare",
    "load",
    "pwglm",
    "simulate",
]
