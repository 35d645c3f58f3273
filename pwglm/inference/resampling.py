"""The whole search, repeated on resamples.

A worker gets plain arrays, never the formula, so it needs none of the user's functions.
"""

from dataclasses import dataclass, replace
from math import inf
from typing import Any

import numpy as np

from pwglm.core import checks
from pwglm.core.partition import Partition
from pwglm.core.progress import Wanted
from pwglm.core.sample import Floats, Ints, Sample
from pwglm.errors import InputError
from pwglm.families import draw_response, inverse_link
from pwglm.frame import NewData
from pwglm.inference.estimable import Aliases, aliases_of, levels_seen, unseen
from pwglm.inference.replicates import replicate
from pwglm.model import Model, locate, points_of
from pwglm.model.pipeline import fit_selection
from pwglm.scoring import Problem, Scanner, Scorer, Settings, interruptible
from pwglm.search import Plan, Recoded, search

KINDS = ("cases", "model")


@dataclass(frozen=True, eq=False)
class RegionPredictor:
    """As much of a region's fit as prediction needs."""

    columns: list[int]
    params: Floats
    seen: dict[int, Ints]
    aliases: Aliases | None


@dataclass(frozen=True, eq=False)
class Replicate:
    """One resample's fit. Its partition is in the codes of the original data."""

    partition: Partition
    regions: list[RegionPredictor]


@dataclass(frozen=True, eq=False)
class Resamples:
    """The fits of all the resamples."""

    model: Model
    kind: str
    replicates: dict[int, Replicate]
    """By the number of the resample, from 1."""
    failures: list[str]
    """The reason for each resample that has no fit."""

    @property
    def split_variables(self) -> list[int]:
        fits = self.replicates.values()
        return sorted({variable for fit in fits for variable, _ in fit.partition})

    def predictions(self, new: NewData, which: str) -> Floats:
        """(resamples, rows) Each fit's prediction, NaN where it cannot make one."""
        frame, is_given = self.model.frame, self.model.search.method == "fixed"
        linear = np.full((len(self.replicates), len(new.index)), np.nan)
        for out, fit in zip(linear, self.replicates.values(), strict=True):
            points = self.model.points if is_given else points_of(frame, fit.partition)
            region = locate(frame, points, new.split_values, len(new.index))
            for r, predictor in enumerate(fit.regions):
                rows = np.flatnonzero(region == r)
                out[rows] = new.X[rows][:, predictor.columns] @ predictor.params
                for _, lost in unseen(new, rows, predictor.seen):
                    out[rows[lost]] = np.nan
                if predictor.aliases:
                    broken = predictor.aliases.broken_by(new.X[rows])
                    out[rows[broken.any(axis=1)]] = np.nan
        linear += new.offset
        return (
            inverse_link(self.model.options.family, linear)
            if which == "mean"
            else linear
        )


@interruptible()
def resample(
    model: Model, n: int, kind: str, seed: Any, n_jobs: int | None, progress: Wanted
) -> Resamples:
    options, frame = model.options, model.frame
    if kind == "model" and np.isnan(model.scales).any():
        raise InputError(
            'kind="model" needs the dispersion, but there are no residual degrees of '
            'freedom to estimate it. Use kind="cases", or a larger min_size.'
        )
    job = _Job(
        _by_observation(frame.sample, model.settings),
        model.settings,
        model.partition if model.search.method == "fixed" else options.plan(frame),
        options.separation == "firth",
        [(factor.codes, factor.terms) for factor in frame.factors],
        (model.linear, model.scales[model.region_of_row])
        if checks.one_of("kind", kind, KINDS) == "model"
        else None,
    )
    results = replicate(job, n, seed, n_jobs, progress, "Resamples")
    fits = {i: fit for i, fit in enumerate(results, 1) if isinstance(fit, Replicate)}
    failures = [reason for reason in results if isinstance(reason, str)]
    if not fits:
        raise InputError(f"All {n} resamples failed: {failures[0]}.")
    return Resamples(model, kind, fits, failures)


def _by_observation(sample: Sample, settings: Settings) -> Sample:
    """Trials of a 0/1 response are counts in a table, so each is resampled alone."""
    if settings.dispersion != "fixed" or not sample.is_binary:
        return sample
    return replace(
        sample,
        weights=sample.weights / sample.trials,
        frequencies=sample.frequencies * sample.trials,
        trials=np.ones(len(sample.y)),
    )


@dataclass(frozen=True, eq=False)
class _Job:
    sample: Sample
    settings: Settings
    plan: Plan | Partition
    firth: bool
    factors: list[tuple[Ints, tuple[int, ...]]]
    fitted: tuple[Floats, Floats] | None
    """The linear predictor and dispersion to draw from; None to resample cases."""

    def __call__(self, rng: np.random.Generator) -> Replicate | str:
        rows, sample, sizes = self._draw(rng)
        try:
            return self._fit(rows, sample, sizes, int(rng.integers(2**53)))
        except np.linalg.LinAlgError as error:
            return f"the fit broke down ({error})"

    def _draw(self, rng: np.random.Generator) -> tuple[Ints, Sample, Floats | None]:
        """The original row behind each new one, the resample, and its rows' sizes."""
        sample, frequencies = self.sample, self.sample.frequencies
        if self.fitted is not None:
            rows = np.repeat(np.arange(len(frequencies)), frequencies.astype(np.intp))
            return (
                rows,
                draw_response(self.settings.family, sample, *self.fitted, rng),
                None,
            )
        total = frequencies.sum()
        times = rng.multinomial(round(total), frequencies / total).astype(float)
        rows = np.flatnonzero(times)
        taken = sample.take(rows)
        # A row drawn three times is still one row to min_size.
        distinct = replace(taken, frequencies=np.minimum(times, frequencies)[rows])
        return (
            rows,
            replace(taken, frequencies=times[rows]),
            self.settings.counts(distinct),
        )

    def _fit(
        self, rows: Ints, sample: Sample, sizes: Floats | None, seed: int
    ) -> Replicate | str:
        recoded = None if isinstance(self.plan, Partition) else Recoded(sample)
        scorer = Scorer(
            Problem(recoded.sample if recoded else sample, self.settings, sizes)
        )
        if scorer.score(Partition())[0] == inf:
            return "no coefficients keep the means in the family's range"
        if isinstance(self.plan, Partition):
            if scorer.score(self.plan)[0] == inf:
                return "a region fell below min_size"
            selection = scorer.select(self.plan)
        else:
            selection = search(Scanner(scorer), replace(self.plan, seed=seed)).selection
            if self.plan.limits.total not in (None, len(selection.partition)):
                return "no partition had the required n_change_points"
        regions = [
            RegionPredictor(
                region.columns,
                region.params,
                levels_seen(self.factors, rows[region.rows], region.terms),
                aliases_of(sample, region, self.settings.keep),
            )
            for region in fit_selection(scorer, selection, self.firth).regions
        ]
        partition = (
            recoded.restore(selection.partition) if recoded else selection.partition
        )
        return Replicate(partition, regions)
