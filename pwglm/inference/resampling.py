"""The whole search, repeated on resamples.

A worker gets plain arrays, never the formula, so it needs none of the user's functions.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pwglm.core import checks
from pwglm.core.progress import Wanted
from pwglm.core.sample import Floats, Ints, Sample
from pwglm.errors import InputError
from pwglm.families import draw_response, inverse_link
from pwglm.families.ranges import informative
from pwglm.fitting import Fit
from pwglm.frame import NewData
from pwglm.inference.clipping import Clipping
from pwglm.inference.drawing import (
    by_observation,
    drawn_frequencies,
    warn_of_few_rows,
    warn_of_independence,
)
from pwglm.inference.estimable import Aliases, Reach, unseen
from pwglm.inference.replicates import replicate
from pwglm.kinks import undivided_columns
from pwglm.model import Model
from pwglm.model.finding import NoFit, Task
from pwglm.model.overdispersion import find_model
from pwglm.scoring import interruptible
from pwglm.search import Recoded
from pwglm.structure import Regions, Structure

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
    """One resample's fit. Its jumps are in the codes of the original data."""

    structure: Structure
    regions: list[RegionPredictor]
    effects: tuple[Floats, ...] = ()
    """For each absorbed factor, those of its levels; NaN for any not drawn."""
    undivided: Sequence[int] = ()
    """The design columns whose coefficients no jump divides."""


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
        return sorted(
            {variable for fit in fits for variable in fit.structure.variables}
        )

    def regions_of(self, fit: Replicate) -> Regions:
        model = self.model
        if model.search.method == "fixed":  # only their kinds can differ
            return replace(model.regions, structure=fit.structure)
        return model.regions_of(fit.structure)

    def predictions(self, new: NewData, which: str) -> Floats:
        """(resamples, rows) Each fit's prediction, NaN where it cannot make one."""
        clipping = new.clipper and Clipping(self.model, new)
        linear = np.full((len(self.replicates), len(new.index)), np.nan)
        for out, fit in zip(linear, self.replicates.values(), strict=True):
            regions = self.regions_of(fit)
            region = regions.locate(new.split_values, len(new.index))
            X = clipping.matrix(regions, fit.undivided) if clipping else new.X
            for r, predictor in enumerate(fit.regions):
                rows = np.flatnonzero(region == r)
                out[rows] = X[rows][:, predictor.columns] @ predictor.params
                for _, lost in unseen(new, rows, predictor.seen):
                    out[rows[lost]] = np.nan
                if predictor.aliases:
                    broken = predictor.aliases.broken_by(X[rows])
                    out[rows[broken.any(axis=1)]] = np.nan
            out += self._absorbed_part(fit, new)
        linear += new.offset
        return (
            inverse_link(self.model.options.family, linear)
            if which == "mean"
            else linear
        )

    def _absorbed_part(self, fit: Replicate, new: NewData) -> Floats | float:
        """Each row's effects; for rows read without levels, the mean of those drawn."""
        if new.absorbed_codes:
            return sum(
                np.where(codes < 0, np.nan, effects[np.maximum(codes, 0)])
                for effects, codes in zip(fit.effects, new.absorbed_codes, strict=True)
            )
        if not fit.effects:
            return 0.0
        sample = self.model.frame.sample
        by_row = np.sum(list(map(np.take, fit.effects, sample.absorbed)), axis=0)
        is_drawn = ~np.isnan(by_row)
        return float(np.average(by_row[is_drawn], weights=sample.frequencies[is_drawn]))


@interruptible()
def resample(
    model: Model, n: int, kind: str, seed: Any, n_jobs: int | None, progress: Wanted
) -> Resamples:
    frame = model.frame
    if kind == "model":
        warn_of_independence(model, 'kind="model"', 'kind="cases" allows for it')
    else:
        warn_of_few_rows(model)
    if kind == "model" and np.isnan(model.scales).any():
        raise InputError(
            'kind="model" needs the dispersion, but there are no residual degrees of '
            'freedom to estimate it. Use kind="cases", or a larger min_size.'
        )
    job = _Job(
        by_observation(frame.sample, model.settings),
        model.task,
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


@dataclass(frozen=True, eq=False)
class _Job:
    sample: Sample
    task: Task
    factors: list[tuple[Ints, tuple[int, ...]]]
    fitted: tuple[Floats, Floats] | None
    """The linear predictor and dispersion to draw from; None to resample cases."""

    def __call__(self, rng: np.random.Generator) -> Replicate | str:
        rows, sample, sizes = self._draw(rng)
        if sample.free_levels:
            kept = np.flatnonzero(informative(self.task.settings.family, sample))
            rows, sample = rows[kept], sample.take(kept)
            sizes = None if sizes is None else sizes[kept]
        if not len(rows):
            return "no row carried any information"
        try:
            return self._fit(rows, sample, sizes, int(rng.integers(2**53)))
        except NoFit as error:
            return str(error)
        except np.linalg.LinAlgError as error:
            return f"the fit broke down ({error})"

    def _draw(self, rng: np.random.Generator) -> tuple[Ints, Sample, Floats | None]:
        """The original row behind each new one, the resample, and its rows' sizes."""
        sample = self.sample
        frequencies = self.sample.frequencies
        settings = self.task.settings
        if self.fitted is not None:
            rows = np.repeat(np.arange(len(frequencies)), frequencies.astype(np.intp))
            return rows, draw_response(settings.family, sample, *self.fitted, rng), None
        times = drawn_frequencies(sample, self.task.dependence, rng)
        rows = np.flatnonzero(times)
        taken = sample.take(rows)
        # A row drawn three times is still one row to min_size.
        distinct = replace(taken, frequencies=np.minimum(times, frequencies)[rows])
        return rows, replace(taken, frequencies=times[rows]), settings.counts(distinct)

    def _fit(
        self, rows: Ints, sample: Sample, sizes: Floats | None, seed: int
    ) -> Replicate:
        recoded, task = self.task.on_rows(sample)
        task = replace(task, plan=replace(task.plan, seed=seed))
        if task.given is None:
            sample = recoded.sample
        else:  # its cuts are in the original codes
            sample = replace(sample, absorbed=recoded.sample.absorbed)
        found = find_model(sample, task, sizes)
        fit, jumps = found.fit(firth=task.firth), found.selection.jumps
        reach = Reach(
            sample,
            task.settings,
            fit,
            [(codes[rows], terms) for codes, terms in self.factors],
        )
        regions = [
            RegionPredictor(
                region.columns, region.params, reach.levels_seen(r), reach.aliases(r)
            )
            for r, region in enumerate(fit.regions)
        ]
        if task.given is None:
            jumps = recoded.restore(jumps)
        effects = tuple(self._effects(fit, recoded))
        structure = Structure(jumps, found.kinks)
        return Replicate(structure, regions, effects, undivided_columns(fit))

    def _effects(self, fit: Fit, recoded: Recoded) -> Iterator[Floats]:
        for f, drawn in enumerate(recoded.levels):
            assert fit.effects is not None
            effects = np.full(self.sample.absorbed[f].max() + 1, np.nan)
            effects[drawn] = fit.effects.values[fit.effects.levels.starts[f] :][
                : len(drawn)
            ]
            yield effects
