"""Is there any change at all? A likelihood ratio test, calibrated by simulation."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from pwglm.core.partition import Partition
from pwglm.core.progress import Wanted
from pwglm.core.sample import Floats, Sample
from pwglm.errors import InputError
from pwglm.families import draw_response
from pwglm.inference.replicates import replicate
from pwglm.model import Model, points_of, rules_of
from pwglm.model.pipeline import fit_subsets
from pwglm.scoring import Problem, Scanner, Scorer, Settings, interruptible
from pwglm.search import best_single_split


@dataclass(frozen=True, eq=False)
class SplitTest:
    """The result of `PWGLMResults.split_test`.

    Attributes
    ----------
    statistic : float
        The largest likelihood ratio of one split against none.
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
        return (
            "Test of no change against one split\n"
            f"Largest likelihood ratio: {self.statistic:.2f}, at {self.rule}\n"
            f"p-value: {self.pvalue:.3g}, from {len(self.simulated):,} simulations of "
            "the unsplit model"
        )


@interruptible()
def split_test(
    model: Model, n: int, seed: Any, n_jobs: int | None, progress: Wanted
) -> SplitTest:
    frame, sample = model.frame, model.frame.sample
    every_term = tuple(range(len(sample.terms)))
    # With no penalty and no selection, the criterion is minus the log-likelihood.
    settings = replace(model.settings, penalty=0.0, keep=every_term)
    partition, statistic = _largest_ratio(sample, settings)
    if not partition:
        raise InputError(
            "There is no split to test: no candidate split variable can leave "
            f"min_size = {settings.min_size} observations on both sides."
        )
    scorer = Scorer(Problem(sample, settings))
    null = fit_subsets(scorer, Partition(), [scorer.problem.subsets.full], True)
    df = max(sample.frequencies.sum() - len(null.coefficients.values), 1)
    scale = null.regions[0].pearson / df if model.uses_t else 1.0
    job = partial(_simulate, sample, settings, null.linear, scale)
    simulated = np.array(replicate(job, n, seed, n_jobs, progress, "Simulations"))
    pvalue = (1 + (simulated >= statistic - 1e-6).sum()) / (1 + n)
    points, variable = points_of(frame, partition), partition[0][0]
    split = frame.splits[variable]
    location = points[variable] if split.unordered else points[variable][0]
    rule = rules_of(frame, points)[0]
    return SplitTest(statistic, float(pvalue), split.name, location, rule, simulated)


def _largest_ratio(sample: Sample, settings: Settings) -> tuple[Partition, float]:
    partition, gain = best_single_split(Scanner(Scorer(Problem(sample, settings))))
    return partition, max(2 * gain, 0.0)


def _simulate(
    sample: Sample,
    settings: Settings,
    linear: Floats,
    scale: float,
    rng: np.random.Generator,
) -> float:
    return _largest_ratio(
        draw_response(settings.family, sample, linear, scale, rng), settings
    )[1]
