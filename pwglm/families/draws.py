"""New responses from a fitted model, for parametric bootstraps."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pwglm.core.sample import Floats, Sample
from pwglm.errors import InputError
from pwglm.families.likelihood import inverse_link
from pwglm.families.spec import FamilySpec

_TINY = float(np.finfo(float).tiny)


def draw_response(
    family: FamilySpec,
    sample: Sample,
    eta: Floats,
    scale: float | Floats,
    rng: Generator,
) -> Sample:
    """`sample` with a response of mean mu(eta) and variance scale * V(mu) / weights.

    A row with frequency f becomes f rows. Counts and proportions are never
    underdispersed, and a single trial cannot be overdispersed.
    """
    mean, scales = inverse_link(family, eta), np.full(len(eta), scale)
    if (sample.frequencies != 1).any():
        rows = _repeated_rows(sample.frequencies)
        sample = replace(sample.take(rows), frequencies=np.ones(len(rows)))
        mean, scales = mean[rows], scales[rows]
    if family.is_binomial:
        y = _proportions(mean, sample, scales, rng)
    elif family.is_discrete:
        y = _counts(mean, sample.weights, scales, family.parameter, rng)
    else:
        y = _tweedie(mean, scales / sample.weights, family.variance_power, rng)
    return replace(sample, y=y)


def _repeated_rows(frequencies: Floats) -> np.ndarray:
    counts = np.rint(frequencies).astype(np.intp)
    if not np.allclose(counts, frequencies, rtol=1e-9, atol=0):
        raise InputError(
            "Simulating a response needs whole numbers in freq_weights. "
            "If they are not counts of observations, pass them as weights."
        )
    return np.repeat(np.arange(len(counts)), counts)


def _proportions(mean: Floats, sample: Sample, scale: Floats, rng: Generator) -> Floats:
    trials = np.maximum(np.rint(sample.trials), 1)
    chance = np.clip(mean, 0, 1)
    if (scale > 1).any():
        # A beta-binomial's variance is 1 + (trials - 1) * correlation times as large.
        inflation = scale * trials / sample.weights
        mixed = (scale > 1) & (inflation > 1) & (trials > 1)
        correlation = (inflation[mixed] - 1) / (trials[mixed] - 1)
        size = np.maximum(1 / correlation - 1, 1e-3)
        successes = size * chance[mixed]
        chance[mixed] = rng.beta(successes + _TINY, size - successes + _TINY)
    return rng.binomial(trials.astype(np.int64), chance) / trials


def _counts(
    mean: Floats, weights: Floats, scale: Floats, alpha: float, rng: Generator
) -> Floats:
    """Poisson counts over an exposure `weights`, at gamma rates if overdispersed."""
    mean, scale = np.maximum(mean, 0), np.maximum(scale, 1)
    rate = weights * mean
    excess = scale * (1 + alpha * mean) - 1
    mixed = excess > 0
    if mixed.any():
        rate[mixed] = rng.gamma(rate[mixed] / excess[mixed], excess[mixed])
    return rng.poisson(rate) / weights


def _tweedie(mean: Floats, dispersion: Floats, power: float, rng: Generator) -> Floats:
    """Draws with variance dispersion * mean^power."""
    if power == 0:
        return mean + np.sqrt(dispersion) * rng.standard_normal(len(mean))
    if power > 2 and power != 3:
        raise InputError(
            f"A Tweedie response with var_power={power:g} cannot be simulated. "
            "The power must be between 1 and 2, or be 3."
        )
    noisy = (
        dispersion > 1e-17 * np.abs(mean) ** (2 - power)
        if power < 2
        else dispersion > 0
    )
    if not noisy.all():
        # An exact fit leaves nothing to draw.
        y = mean.copy()
        y[noisy] = _tweedie(mean[noisy], dispersion[noisy], power, rng)
        return y
    if power == 3:
        return np.maximum(rng.wald(mean, 1 / dispersion), _TINY)
    if power == 2:
        return np.maximum(rng.gamma(1 / dispersion, mean * dispersion), _TINY)
    mean = np.maximum(mean, 0)
    events = rng.poisson(mean ** (2 - power) / (dispersion * (2 - power)))
    if power == 1:
        return events * dispersion
    shape = (2 - power) / (power - 1)
    return rng.gamma(events * shape, dispersion * (power - 1) * mean ** (power - 1))
