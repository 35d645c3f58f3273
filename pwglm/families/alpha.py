"""The maximum-likelihood alpha of a negative binomial model, given its means."""

from math import exp, log

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma

from pwglm.core.sample import Floats, Sample

LEAST_ALPHA, _MOST_ALPHA = 1e-6, 1e6
"""At the least, the counts are no more spread than Poisson's."""


def best_alpha(sample: Sample, mean: Floats) -> float:
    """Weights multiply the log-likelihood, as in R's `glm.nb`."""
    y, mass = sample.y, sample.mass
    values, which = np.unique(y, return_inverse=True)
    totals = np.bincount(which, mass)

    def score(log_alpha: float) -> float:
        theta = exp(-log_alpha)
        rest = (mean - y) / (theta + mean) - np.log1p(mean / theta)
        return float(totals @ (digamma(values + theta) - digamma(theta)) + mass @ rest)

    # At alpha = 0 the score is that of the excess variance, which has no cancellation.
    if mass @ ((y - mean) ** 2 - y) <= 0 or score(log(LEAST_ALPHA)) >= 0:
        return LEAST_ALPHA
    if score(log(_MOST_ALPHA)) <= 0:
        return _MOST_ALPHA
    return exp(brentq(score, log(LEAST_ALPHA), log(_MOST_ALPHA), xtol=1e-11))
