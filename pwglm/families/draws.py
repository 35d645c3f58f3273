"""New responses from a fitted model, for parametric bootstraps."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from pwglm.core.sample import Floats, Sample
from pwglm.errors import InputError
from pwglm.families.likelihood import inverse_link
from pwglm.families.spec import FamilySpec

_TINY = float(np.finfo(float).tiny)
_MOST_EVENTS = 1e15  # in one draw; it bounds them where an exact fit has no variance


def draw_response(
    family: FamilySpec,
    sample: Sample,
    eta: Floats,
    scale: float | Floats,
    rng: Generator,
) -> Sample:
    """`sample` with a response of mean mu(eta) and variance scale * V(mu) / weights.

    A row with frequency f becomes f rows. Underdispersed counts and proportions move in
    steps finer than one event. A single trial cannot be overdispersed, nor a response
    of only zeros and ones underdispersed.
    """
    mean, scales = inverse_link(family, eta), np.full(len(eta), scale)
    if (sample.frequencies != 1).any():
        rows = _repeated_rows(sample.frequencies)
        sample = replace(sample.take(rows), frequencies=np.ones(len(rows)))
        mean, scales = mean[rows], scales[rows]
    if family.is_student:  # which has its own scale
        y = mean + family.parameter**0.5 * rng.standard_t(family.df, len(mean))
    elif family.is_binomial:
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
    inflation = np.where(scale == 1, 1, scale * trials / sample.weights)
    if (mixed := (inflation > 1) & (trials > 1)).any():
        # A beta-binomial's variance is 1 + (trials - 1) * correlation times as large.
        correlation = (inflation[mixed] - 1) / (trials[mixed] - 1)
        size = np.maximum(1 / correlation - 1, 1e-3)
        successes = size * chance[mixed]
        chance[mixed] = rng.beta(successes + _TINY, size - successes + _TINY)
    if (finer := (inflation < 1) & ((trials > 1) | (not sample.is_binary))).any():
        trials[finer] = _whole_trials(inflation[finer] / trials[finer], rng)
    return rng.binomial(trials.astype(np.int64), chance) / trials


def _whole_trials(share: Floats, rng: Generator) -> Floats:
    """Whole numbers m next to 1 / share, such that the mean of 1 / m is `share`."""
    share = np.maximum(share, 1 / _MOST_EVENTS)
    fewer = np.floor(1 / share)
    return fewer + (rng.random(len(share)) < (1 - share * fewer) * (fewer + 1))


def _counts(
    mean: Floats, weights: Floats, scale: Floats, alpha: float, rng: Generator
) -> Floats:
    """Poisson counts over an exposure `weights`, at gamma rates if overdispersed."""
    mean = np.maximum(mean, 0)
    # A longer exposure divides the Poisson variance; `excess` is the rest of it.
    shrink = np.minimum(np.maximum(scale, weights * (1 + mean) / _MOST_EVENTS), 1)
    weights, scale = weights / shrink, np.maximum(scale, 1)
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
