"""Is there any change at all? A likelihood ratio test, calibrated by simulation."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from pwglm.core.progress import Wanted
from pwglm.core.sample import Floats, Sample
from pwglm.errors import InputError
from pwglm.families import draw_response
from pwglm.fitting import Fit
from pwglm.inference.drawing import warn_of_independence
from pwglm.inference.ratios import fall_over_dispersion
from pwglm.inference.replicates import replicate
from pwglm.kinks import free_fit
from pwglm.model import Model
from pwglm.model.finding import Task
from pwglm.model.overdispersion import at_parameter_of
from pwglm.scoring import interruptible
from pwglm.search import Limits, best_single_split
from pwglm.structure import Structure, Structures, with_kink
from pwglm.structure.scoped_steps import open_kinks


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
        Where the largest ratio is. For a factor, `location` is its groups; under
        ``Kink(flat="both")``, the two kinks.
    simulated : ndarray
        The statistic of each simulated data set.
    given : str or None
        The change points that the fit held, if any. Both models have them.
    """

    statistic: float
    pvalue: float
    variable: str
    location: Any
    rule: str
    simulated: Floats = field(repr=False)
    given: str | None = None

    def __repr__(self) -> str:
        is_bound = bool(self.statistic > self.simulated.max())
        title, null = "Test of no change against one split", "the unsplit model"
        if self.given:
            title = f"Test of the given change points ({self.given}) against one more"
            null = "the model with the given ones"
        return (
            f"{title}\n"
            f"Largest likelihood ratio: {self.statistic:.2f}, at {self.rule}\n"
            f"p-value: {'<' * is_bound}{self.pvalue:.3g}, from {len(self.simulated):,} "
            f"simulations of {null}"
        )


@interruptible()
def split_test(
    model: Model, n: int, seed: Any, n_jobs: int | None, progress: Wanted
) -> SplitTest:
    frame, sample, task = model.frame, model.frame.sample, model.task
    warn_of_independence(model, "split_test()", "change_point_tests() allows for it")
    every = [t for t in range(len(sample.terms)) if t not in frame.shared]
    held, kinked = task.plan.limits.held, model.kinkable
    start = Structure.of_held(held, kinked)
    structures = at_parameter_of(model.structures().likelihood(every), start)
    found, statistic = _largest_ratio(structures, task.plan.limits, kinked)
    if found == start:
        raise InputError(
            "There is no split to test: no candidate split variable can leave "
            f"min_size = {task.settings.min_size} {task.settings.unit}s on both sides."
        )
    null = structures.fit(start, structures.all_terms(start, every), firth=True)
    job = partial(
        _simulate,
        sample,
        replace(task, settings=structures.settings),
        kinked,
        null.linear,
        _dispersions(model, null),
    )
    simulated = np.array(replicate(job, n, seed, n_jobs, progress, "Simulations"))
    pvalue = (1 + (simulated >= statistic - 1e-6).sum()) / (1 + n)
    regions = model.regions_of(found)
    new = held.free(regions.cuts)  # two kinks, if they come between two flat pieces
    cut = new[-1]
    variable, split = cut[0], frame.splits[cut[0]]
    places, own = regions.places[variable], regions.cuts.cuts()[variable]
    # The slab on its left; of a factor, the first group or the one that was parted.
    slab = own.index(cut[1]) + (variable in held.factors)
    rule = regions.condition(variable, slab)
    location = places if split.unordered else regions.value_of(cut)
    if len(new) > 1:
        rule, location = f"{rule} (two kinks)", places
    elif int(variable) in kinked:
        rule += " (a kink)"
    rule += regions.where(variable)
    given = model.regions_of(start).describe_in_scopes() if model.held.splits else None
    return SplitTest(
        float(statistic), float(pvalue), split.name, location, rule, simulated, given
    )


def _dispersions(model: Model, null: Fit) -> Floats:
    """Each row's, under the null model: Pearson's, pooled or by region."""
    sample, fit = model.frame.sample, free_fit(null)
    if not model.uses_t:
        return np.ones(len(sample.y))
    pearson = np.array([region.pearson for region in fit.regions])
    sizes = np.bincount(fit.region_of_row, sample.frequencies)
    df = max(sizes.sum() - null.n_free - null.n_absorbed, 1)
    if model.settings.dispersion.is_pooled:
        return np.full(len(sample.y), pearson.sum() / df)
    return (pearson / (df * sizes / sizes.sum()))[fit.region_of_row]


def _largest_ratio(
    structures: Structures, limits: Limits, kinked: list[int]
) -> tuple[Structure, float]:
    start = Structure.of_held(limits.held, kinked)
    scanner = structures.scanner(start.kinks, start.jumps)
    jumps, gain = best_single_split(scanner, limits, kinked)
    gains = {start.with_jumps(jumps): gain}
    for variable in (
        v for k in kinked for v in open_kinks(structures, start, k, limits)
    ):
        if bent := with_kink(structures, start, variable):
            gains[bent] = structures.total(start) - structures.total(bent)
    best = max(gains, key=lambda each: (each != start, gains[each]))
    gain = max(gains[best], 0.0)
    if structures.settings.family.is_gaussian:  # the likelihood has its own variance
        return best, 2 * gain
    return best, fall_over_dispersion(structures, best, structures.varying(best), gain)


def _simulate(
    sample: Sample,
    task: Task,
    kinked: list[int],
    linear: Floats,
    scale: Floats,
    rng: np.random.Generator,
) -> float:
    drawn = draw_response(task.settings.family, sample, linear, scale, rng)
    return _largest_ratio(task.structures(drawn), task.plan.limits, kinked)[1]
