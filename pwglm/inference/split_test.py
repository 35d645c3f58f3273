"""Is there any change at all? A likelihood ratio test, calibrated by simulation."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from pwglm.errors import InputError
from pwglm.estimation import refit_regions
from pwglm.fitting import draw_response
from pwglm.inference.replicates import replicate
from pwglm.model import Model, points_of, rules_of
from pwglm.partition import Partition
from pwglm.progress import Wanted
from pwglm.sample import Floats, Sample
from pwglm.scoring import Problem, Rules, Scanner, Scorer, interruptible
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
    rules = replace(model.rules, penalty=0.0, keep=every_term)
    partition, statistic = _largest_ratio(sample, rules)
    if not partition:
        raise InputError(
            "There is no split to test: no candidate split variable can leave "
            f"min_size = {rules.min_size} observations on both sides."
        )
    null = refit_regions(
        Scorer(Problem(sample, rules)), Partition(), [every_term], True
    )[0].fit
    df = max(sample.frequencies.sum() - len(null.columns), 1)
    scale = null.pearson / df if model.uses_t else 1.0
    job = partial(_simulate, sample, rules, null.linear, scale)
    simulated = np.array(replicate(job, n, seed, n_jobs, progress, "Simulations"))
    pvalue = (1 + (simulated >= statistic - 1e-6).sum()) / (1 + n)
    points, variable = points_of(frame, partition), partition[0][0]
    split = frame.splits[variable]
    location = points[variable] if split.unordered else points[variable][0]
    rule = rules_of(frame, points)[0]
    return SplitTest(statistic, float(pvalue), split.name, location, rule, simulated)


def _largest_ratio(sample: Sample, rules: Rules) -> tuple[Partition, float]:
    partition, gain = best_single_split(Scanner(Scorer(Problem(sample, rules))))
    return partition, max(2 * gain, 0.0)


def _simulate(
    sample: Sample, rules: Rules, linear: Floats, scale: float, rng: np.random.Generator
) -> float:
    return _largest_ratio(
        draw_response(rules.family, sample, linear, scale, rng), rules
    )[1]
