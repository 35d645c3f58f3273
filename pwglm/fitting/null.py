"""The model with an intercept and the offset, as a baseline and as a start."""

import numpy as np

from pwglm.families import FamilySpec
from pwglm.fitting.likelihood import unit_deviance
from pwglm.fitting.links import link_of
from pwglm.fitting.newton import Likelihood, minimise
from pwglm.sample import Floats, Sample


def null_deviance(sample: Sample, family: FamilySpec) -> float:
    """The least deviance that an intercept and the offset can reach."""
    by_row = unit_deviance(family, sample.y, null_predictor(sample, family))
    return float((sample.weights * sample.frequencies) @ by_row)


@np.errstate(all="ignore")
def null_predictor(sample: Sample, family: FamilySpec) -> Floats:
    """The linear predictor of that model; infinite if the response is all zero."""
    mass = sample.weights * sample.frequencies
    if family.is_linear:
        return sample.offset + _mean(sample.y - sample.offset, mass)
    level = link_of(family).predictor(np.asarray(_mean(sample.y, mass)))
    if np.isinf(level) or not (np.isnan(level) or sample.offset.any()):
        return np.full_like(sample.y, level)
    likelihood = Likelihood(family, sample, np.ones((len(mass), 1)))
    start = likelihood.nearest([flat_predictor(sample, family)], mass)
    return minimise(likelihood, start).point.linear


def _mean(values: Floats, weights: Floats) -> np.float64:
    first = np.average(values, weights=weights)
    return first + np.average(values - first, weights=weights)


def _inner_level(sample: Sample, family: FamilySpec) -> float:
    """A linear predictor that suits the mean response, well inside the link's range."""
    mass = sample.weights * sample.frequencies
    total, half = mass @ sample.y, 0.5 / (mass.sum() + 1)
    mean = total / mass.sum()
    if family.name == "Binomial":
        mean = (2 * total + 1) * half
    levels = link_of(family).predictor(np.array([mean or half, abs(mean), half]))
    return float(levels[np.isfinite(levels).argmax()])


def flat_predictor(sample: Sample, family: FamilySpec) -> Floats:
    """The offset plus a constant, inside the link's range if any constant allows it."""
    offset, level = sample.offset, _inner_level(sample, family)
    low, high = offset.min(), offset.max()
    mean = np.average(offset, weights=sample.weights * sample.frequencies)
    # For a range with no end, a lower end, an upper end, and from 0 to 1.
    for constant in (level - mean, level - low, level - high, (1 - low - high) / 2):
        ends = np.array([low, high]) + constant
        if np.isfinite(unit_deviance(family, sample.y[[0, 0]], ends)).all():
            break
    return offset + constant
