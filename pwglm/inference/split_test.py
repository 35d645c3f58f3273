"""Is there any change at all? A likelihood ratio test, calibrated by simulation."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from pwglm.core.progress import Wanted
from pwglm.core.sample import Floats, Sample
from pwglm.errors import InputError
from pwglm.families import draw_response
from pwglm.inference.drawing import warn_of_independence
from pwglm.inference.ratios import fall_over_dispersion
from pwglm.inference.replicates import replicate
from pwglm.model import Model
from pwglm.model.finding import Task
from pwglm.model.overdispersion import at_unsplit_alpha
from pwglm.scoring import interruptible
from pwglm.search import best_single_split
from pwglm.structure import Structure, Structures, with_kink


@dataclass(frozen=True, eq=False)
class SplitTest:
    """The result of `PWGLMResults.split_test`.

    Attributes
    ----------
    statistic : float
        The largest likelihood ratio of one split against none. Outside the Gaussian
        family, an estimated dispersion is Pearson's, of the split model.
    pvalue : float
        (1 + the number of simulated statistics at least as large) / (1 + n).
    variable, location, rule
        Where the largest ratio is. For a factor, `location` is its two groups.
    simulated : ndarray
        The statistic of each simulated data set.
    """

    statistic: float
    pvalue: float
    variable: str
    location: Any
    rule: str
    simulated: Floats = field(repr=False)

    def __repr__(self) -> str:
        is_bound = bool(self.statistic > self.simulated.max())
        return (
            "Test of no change against one split\n"
            f"Largest likelihood ratio: {self.statistic:.2f}, at {self.rule}\n"
            f"p-value: {'<' * is_bound}{self.pvalue:.3g}, from {len(self.simulated):,} "
            "simulations of the unsplit model"
        )


@interruptible()
def split_test(
    model: Model, n: int, seed: Any, n_jobs: int | None, progress: Wanted
) -> SplitTest:
    frame, sample, task = model.frame, model.frame.sample, model.task
    warn_of_independence(model, "split_test()", "change_point_tests() allows for it")
    every = [t for t in range(len(sample.terms)) if t not in frame.shared]
    structures = at_unsplit_alpha(model.structures().likelihood(every))
    found, statistic = _largest_ratio(structures, kinked := model.kinkable)
    if not found.size:
        raise InputError(
            "There is no split to test: no candidate split variable can leave "
            f"min_size = {task.settings.min_size} observations on both sides."
        )
    null = structures.fit(
        Structure(), structures.all_terms(Structure(), every), firth=True
    )
    df = max(sample.frequencies.sum() - null.n_free - null.n_absorbed, 1)
    scale = null.regions[0].pearson / df if model.uses_t else 1.0
    job = partial(
        _simulate,
        sample,
        replace(task, settings=structures.settings),
        kinked,
        null.linear,
        scale,
    )
    simulated = np.array(replicate(job, n, seed, n_jobs, progress, "Simulations"))
    pvalue = (1 + (simulated >= statistic - 1e-6).sum()) / (1 + n)
    regions = model.regions_of(found)
    ((variable, points),) = regions.points.items()
    split = frame.splits[variable]
    location = points if split.unordered else points[0]
    rule = f"{regions.rules[0]} (a kink)" if found.kinks else regions.rules[0]
    return SplitTest(statistic, float(pvalue), split.name, location, rule, simulated)


def _largest_ratio(
    structures: Structures, kinked: list[int]
) -> tuple[Structure, float]:
    jumps, gain = best_single_split(structures.scanner(), barred=kinked)
    gains = {Structure(jumps): gain}
    for variable in kinked:
        if bent := with_kink(structures, Structure(), variable):
            gains[bent] = structures.total(Structure()) - structures.total(bent)
    best = max(gains, key=lambda each: (each.size, gains[each]))
    gain = max(gains[best], 0.0)
    if structures.settings.family.is_gaussian:  # the likelihood has its own variance
        return best, 2 * gain
    return best, fall_over_dispersion(structures, best, structures.varying(best), gain)


def _simulate(
    sample: Sample,
    task: Task,
    kinked: list[int],
    linear: Floats,
    scale: float,
    rng: np.random.Generator,
) -> float:
    drawn = draw_response(task.settings.family, sample, linear, scale, rng)
    return _largest_ratio(task.structures(drawn), kinked)[1]
