"""The model with an intercept and the offset, as a baseline and as a start."""

import numpy as np

from pwglm.core.risk_sets import Baseline, RiskSets
from pwglm.core.sample import Floats, Sample
from pwglm.families import FamilySpec, link_of, unit_deviance
from pwglm.families.ranges import inner_level
from pwglm.fitting.newton import Likelihood, minimise


def null_deviance(sample: Sample, family: FamilySpec) -> float:
    """The least deviance that an intercept and the offset can reach."""
    if sample.survival is not None:
        return Baseline(RiskSets(sample), sample.offset).deviance
    by_row = unit_deviance(family, sample.y, null_predictor(sample, family))
    return float(sample.mass @ by_row)


@np.errstate(all="ignore")
def null_predictor(sample: Sample, family: FamilySpec) -> Floats:
    """The linear predictor of that model; infinite if the response is all zero."""
    mass = sample.mass
    if family.is_linear:
        return sample.offset + _mean(sample.y - sample.offset, mass)
    likelihood = Likelihood(family, sample, np.ones((len(mass), 1)))
    if family.is_student:
        median = np.median(sample.y - sample.offset, keepdims=True)
        return minimise(likelihood, likelihood.at(median)).point.linear
    level = link_of(family).predictor(np.asarray(_mean(sample.y, mass)))
    if np.isinf(level) or not (np.isnan(level) or sample.offset.any()):
        return np.full_like(sample.y, level)
    start = likelihood.nearest([flat_predictor(sample, family)], mass)
    return minimise(likelihood, start).point.linear


def _mean(values: Floats, weights: Floats) -> np.float64:
    first = np.average(values, weights=weights)
    return first + np.average(values - first, weights=weights)


def flat_predictor(sample: Sample, family: FamilySpec) -> Floats:
    """The offset plus a constant, inside the link's range if any constant allows it."""
    offset, level = sample.offset, inner_level(family, sample.y, sample.mass)
    low, high = offset.min(), offset.max()
    mean = np.average(offset, weights=sample.mass)
    # For a range with no end, a lower end, an upper end, and from 0 to 1.
    for constant in (level - mean, level - low, level - high, (1 - low - high) / 2):
        ends = np.array([low, high]) + constant
        if np.isfinite(unit_deviance(family, sample.y[[0, 0]], ends)).all():
            break
    return offset + constant
