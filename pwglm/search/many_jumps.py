"""Dozens or hundreds of jumps along one variable, all chosen at once.

Single steps would take minutes there. At a fixed dispersion, and with a fixed toll for
each further jump, the criterion is a sum over segments, whose minimum `PrunedChains`
finds. The dispersion and the toll are then renewed from its answer, until it repeats.
That is a local minimum in the dispersion, so it is sought from above and from
below, and is not called optimal.
"""

from math import inf, log
from typing import NamedTuple

import numpy as np

from pwglm.core import switches
from pwglm.core.partition import Partition
from pwglm.core.sample import Floats
from pwglm.scoring import PrunedChains
from pwglm.search.space import MOST_REGIONS, Space
from pwglm.search.steps import relocate_all, resize

_MOST_BLOCKS = 8 * MOST_REGIONS
_MOST_COLUMNS = 12  # beyond which pricing a segment costs more than single steps do
_BEYOND_CHANCE = 4  # in chi-square, over the largest that so many blocks give on noise
_MOST_ROUNDS = 8  # a working response need not settle
_COARSE_PLACES, _FINE_PLACES = 8, 400  # for each change, in a first and a last chain
_MISSED = 0.5  # the share of the changes that blocks, or a first chain, may miss
_NEARLY = 0.985  # of a required count: single steps add the rest more cheaply
_MOST_TOLLS = 40  # that are tried for one that gives a required count


class Chained(NamedTuple):
    jumps: Partition
    is_exact: bool
    """Whether it is beyond what single steps could improve."""


def chained(space: Space) -> Chained | None:
    """The best chain, if the search is of one variable that shows many changes."""
    if not _suits(space):
        return None
    n_changes, noise_share = _changes_between_blocks(space)
    if n_changes < _MISSED * switches.MANY_JUMPS:
        return None
    space.clock.stage = "chain"
    run, whole = _Rounds(space), space.scales[space.start]
    # Long segments are the slowest, and a few places show whether there are many.
    run.settle(whole, n_changes, _COARSE_PLACES * n_changes)
    if len(run.best) < _MISSED * switches.MANY_JUMPS:
        return None
    most_places = min(switches.MOST_CHAIN_PLACES, _FINE_PLACES * len(run.best))
    run.settle(space.scales[run.best], len(run.best), most_places)
    is_pooled = space.scanner.is_linear and space.scorer.criterion.dispersion.is_pooled
    if (
        is_pooled
        and (noise := whole * max(noise_share, 1e-12)) < space.scales[run.best]
    ):
        run.settle(noise, n_changes, most_places)
    return run.chained


def refine(space: Space, jumps: Partition) -> Partition:
    """Move, drop and add single jumps by real fits, until none of those gains."""
    while True:
        before = jumps = relocate_all(space, jumps)
        for point in space.held.free(jumps):
            jumps = space.better(jumps, jumps.drop(point))
        while space.is_better(more := resize(space, jumps), jumps):
            jumps = more
        if jumps == before:
            return jumps


def _suits(space: Space) -> bool:
    problem = space.scorer.problem
    if len(space.variables) != 1 or space.scorer.separable is None:
        return False
    (variable,), axis = space.variables, space.axes[space.variables[0]]
    if axis.unordered or space.limits.is_nested or space.start.with_cuts(variable, ()):
        return False
    room = min(space.room(space.start, variable), space.scorer.most_regions)
    is_narrow = problem.sample.X.shape[1] <= _MOST_COLUMNS
    is_long = axis.n_levels >= switches.CHAINED_VALUES
    return is_narrow and is_long and room >= switches.MANY_JUMPS


def _changes_between_blocks(space: Space) -> tuple[int, float]:
    """How many neighbouring blocks plainly differ, at the width that shows most.

    With that comes the share of the residuals' variance within the narrowest blocks.
    """
    problem, axis = space.scorer.problem, space.axes[space.variables[0]]
    width = max(problem.settings.min_size, axis.cumulative[-1] / _MOST_BLOCKS)
    blocks = np.unique(axis.cumulative[:-1] // width, return_inverse=True)[1]
    of_rows, times = blocks[axis.codes], problem.sample.frequencies
    pulls = space.scanner.gradients(space.start)
    sums = np.array([np.bincount(of_rows, pull * times) for pull in pulls])
    sizes, n = np.bincount(of_rows, times), times.sum()
    noise = (n - (sums**2 / sizes).sum(axis=1)) / max(n - len(sizes), 1)
    sums = sums / np.maximum(noise, 1e-12)[:, None] ** 0.5
    bar, most = 2 * len(pulls) + 2 * log(len(sizes)) + _BEYOND_CHANCE, 0
    while len(sizes) > switches.MANY_JUMPS / 2 + 1:
        gaps = np.square(np.diff(sums / sizes)).sum(axis=0)
        most = max(most, int((gaps / (1 / sizes[1:] + 1 / sizes[:-1]) > bar).sum()))
        pairs = np.arange(0, len(sizes), 2)
        sums, sizes = np.add.reduceat(sums, pairs, 1), np.add.reduceat(sizes, pairs)
    return most, float(noise[0])


class _Rounds:
    """Chains, each at the dispersion and the count of the one before."""

    def __init__(self, space: Space) -> None:
        self.space, (self.variable,) = space, space.variables
        self.best, self._is_exact = space.start, False
        self._seen = set[tuple[Partition, bool]]()
        self._allowed = len(space.start) + space.room(space.start, self.variable)
        self._most = min(self._allowed, MOST_REGIONS - 1)
        self._binding = 0.0
        """The last toll that gave `_most` jumps or just under, in deviance."""

    @property
    def chained(self) -> Chained:
        fell_short = bool(self._binding) and len(self.best) < self._most
        return Chained(self.best, self._is_exact and not fell_short)

    def settle(self, scale: float, count: int, most_places: int) -> None:
        space = self.space
        chains = self._around(self.best, most_places)
        self._is_exact = chains.is_exact
        for _ in range(_MOST_ROUNDS):
            cuts = self._within_limits(chains, scale, self._toll(count))
            jumps = space.start.with_cuts(self.variable, cuts)
            if (jumps, chains.is_exact) in self._seen or space.score(jumps) == inf:
                return
            self._seen.add((jumps, chains.is_exact))
            self.best = space.better(self.best, jumps)
            if self._binding and self.best != jumps:
                return
            scale, count = space.scales[jumps], len(cuts)
            if not space.scanner.is_linear:
                chains = self._around(jumps, most_places)

    def _toll(self, count: int) -> float:
        length, count = self.space.scorer.criterion.grid_length, max(count, 2)
        fewer, more = (length(Partition(), self.variable, count + i) for i in (-1, 1))
        return (more - fewer) / 2

    def _within_limits(
        self, chains: PrunedChains, scale: float, toll: float
    ) -> list[int]:
        """A required count, or a cap that binds, is met by another toll."""
        space, most = self.space, self._most
        if space.limits.total is None:
            cuts = chains.cuts(scale, toll, space.clock.tick)
            if len(cuts) <= most:
                return cuts
            space.met_region_limit |= most < self._allowed
        # Each segment pays for its size too, so the toll may have to be negative.
        low, high, step, best = -inf, inf, 1.0, list(space.held.on(self.variable))
        toll = self._binding / scale or toll
        for _ in range(_MOST_TOLLS):
            cuts = chains.cuts(scale, toll, space.clock.tick)
            if len(cuts) > most:
                low = toll
            else:
                high, best, self._binding = toll, cuts, toll * scale
            if len(best) >= _NEARLY * most or high - low < 0.01 + 1e-3 * abs(toll):
                break
            step *= 4
            if high - low < inf:
                toll = (low + high) / 2
            else:
                toll = low + step if high == inf else high - step
        return best

    def _around(self, jumps: Partition, most_places: int) -> PrunedChains:
        space, scorer = self.space, self.space.scorer
        linear: Floats | None = None
        if not space.scanner.is_linear:
            linear = np.empty(scorer.problem.n_rows)
            for each in scorer.solutions(jumps, scorer.select(jumps).masks):
                linear[each.rows] = each.linear
        held = space.held.on(self.variable)
        return PrunedChains(scorer.problem, self.variable, held, most_places, linear)
