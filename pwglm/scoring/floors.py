"""The floors under the dispersion, which keep a perfect fit's code length finite."""

from typing import NamedTuple

import numpy as np

from pwglm.core.dispersion import Dispersion
from pwglm.core.sample import Floats, Sample
from pwglm.families import FamilySpec


class Floors(NamedTuple):
    rounding: float
    """A mean deviance this small is an exact fit."""
    least: float
    """The least dispersion that the criterion credits."""


def floors_of(
    sample: Sample, family: FamilySpec, dispersion: Dispersion, is_joint: bool
) -> Floors:
    if dispersion.is_fixed:
        return Floors(0.0, 0.0)
    rounding = _rounding(sample, family)
    recording = _recording(sample, family) if dispersion.is_by_region else 0.0
    # A joint model's deviance is a difference of moments, good to 1e-15 of them.
    moments = 0.0
    if is_joint and family.is_linear:
        response = sample.y - sample.offset
        squares = (
            sample.weights * (response - np.average(response, weights=sample.mass)) ** 2
        )
        moments = 1e-13 * np.average(squares, weights=sample.frequencies)
    return Floors(rounding, max(rounding, recording, moments))


def _rounding(sample: Sample, family: FamilySpec) -> float:
    """The D/n of an exact fit: a sliver of the response's spread, or of its size."""
    y, weights, times = sample.y, sample.weights, sample.frequencies
    size = typical(weights * y**2, times)
    if family.is_gaussian:
        spread = typical(weights * (y - _median(y, times)) ** 2, times)
        return max(1e-18 * spread, 1e-28 * (size or 1.0))
    # The other deviances are differences of logarithms, good to about 1e-16.
    return 1e-12 * (size / _variance_at_mean(sample, family) or 1.0)


def _recording(sample: Sample, family: FamilySpec) -> float:
    """The floor under a region's own dispersion: the response's step squared, over 12.

    Without it, any run of tied responses would be a region with no variance at all.
    """
    if len(steps := np.diff(np.unique(sample.y))) == 0:
        return 0.0
    variance = _variance_at_mean(sample, family)
    if family.is_discrete:
        variance = max(variance, 1.0)
    return float(steps.min() ** 2 / 12 * sample.weights.min() / variance)


def _variance_at_mean(sample: Sample, family: FamilySpec) -> float:
    mean = np.average(sample.y, weights=sample.frequencies, keepdims=True)
    return max(float(family.build().variance(mean)[0]), 1e-300)


def typical(values: Floats, times: Floats | None = None) -> float:
    """The median of the positive values; zero if there are none."""
    positive = values > 0
    if not positive.any():
        return 0.0
    return _median(values[positive], None if times is None else times[positive])


def _median(values: Floats, times: Floats | None) -> float:
    if times is None or times.min() == times.max():
        return float(np.partition(values, middle := (len(values) - 1) // 2)[middle])
    return float(np.quantile(values, 0.5, weights=times, method="inverted_cdf"))
