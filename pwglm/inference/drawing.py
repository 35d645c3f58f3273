"""How one resample is drawn: by rows, clusters or blocks of time, or from the fit."""

from dataclasses import replace
from math import ceil

import numpy as np

from pwglm.core.dependence import Dependence
from pwglm.core.sample import Floats, Sample
from pwglm.core.strata import Strata
from pwglm.errors import InputError, warn
from pwglm.model import Model
from pwglm.model.refusals import refuse_simulation
from pwglm.scoring import Settings


def by_observation(sample: Sample, settings: Settings) -> Sample:
    """Trials of a 0/1 response are counts in a table, so each is resampled alone."""
    if settings.dispersion.is_estimated or not sample.is_binary or sample.is_survey:
        return sample
    return replace(
        sample,
        weights=sample.weights / sample.trials,
        frequencies=sample.frequencies * sample.trials,
        trials=np.ones(len(sample.y)),
    )


def block_length(n_times: int, maxlags: int) -> int:
    """Long enough for the lags that HAC errors allow, and growing as a cube root."""
    return max(maxlags + 1, ceil(n_times ** (1 / 3)))


def drawn_frequencies(
    sample: Sample, dependence: Dependence, rng: np.random.Generator
) -> Floats:
    """How often each row is drawn. It keeps its own time, so jumps in time stay put."""
    if strata := Strata.of(sample):
        return _within_strata(strata, rng)[strata.cluster_of_row]
    frequencies, times = sample.frequencies, np.ones(len(sample.y))
    if not (groupings := dependence.groupings(sample)):
        total = frequencies.sum()
        return rng.multinomial(round(total), frequencies / total).astype(float)
    for codes in groupings:  # two ways of clustering are drawn each on its own
        count = int(codes.max()) + 1
        length = block_length(count, dependence.maxlags) if dependence.is_serial else 1
        starts = rng.integers(count, size=ceil(count / length))
        drawn = (starts[:, None] + np.arange(length)).ravel()[:count] % count
        times *= np.bincount(drawn, minlength=count)[codes]
    return times * frequencies


def _within_strata(strata: Strata, rng: np.random.Generator) -> Floats:
    """Rao and Wu's: m - 1 of a stratum's m clusters, each counting m / (m - 1) times.

    Drawing all m would give (m - 1) / m of the variance, which for pairs is half.
    """
    sizes = strata.sizes
    of_draw = np.repeat(np.arange(len(sizes)), sizes - 1)
    drawn = strata.starts[of_draw] + rng.integers(sizes[of_draw])
    times = np.bincount(drawn, minlength=sizes.sum())[strata.slots]
    return times * (sizes / (sizes - 1))[strata.of_cluster]


def warn_of_few_rows(model: Model) -> None:
    sample = model.frame.sample
    if sample.trials.max() > 1 and model.dependence.has_few_rows(sample):
        warn(
            f'kind="cases" resamples the {len(sample.y)} rows whole, and not their '
            "trials. So few make its intervals erratic. If the trials are independent, "
            'use kind="model".'
        )


def warn_of_independence(model: Model, what: str, instead: str) -> None:
    refuse_simulation(model.options.family, what, instead)
    if model.frame.sample.sampling is not None:
        raise InputError(
            f"{what} cannot be used with sampling_weights: it simulates responses, and "
            f"no model says how those bear on a row's being drawn; {instead}."
        )
    if model.dependence.is_robust:
        warn(
            f"{what} simulates independent rows with the family's own variance, which "
            f'cov_type="{model.dependence.cov_type}" says not to trust; {instead}.'
        )
