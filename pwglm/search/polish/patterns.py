"""Proposals of two or three change points at once, for changes that show only jointly.

Under the right partition, the rows' gradients in the coefficients are
uncorrelated with any function of the split variables. Products of two or three steps
that are correlated with them point to a chequered change; a window on one variable,
to a bump.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations
from math import comb, log

import numpy as np

from pwglm.core.partition import Axis, ChangePoint, Partition
from pwglm.core.sample import Floats, Ints
from pwglm.scoring import correlations, spread, strongest_window
from pwglm.search.space import Space
from pwglm.search.steps import relocate_all

_WORK = 1.2e7  # multiplications for each kind of product
_MOST_WORK = 1e9  # beyond which only the residual is used, and then no product at all
_EACH_KIND = 2  # proposals from bumps, from pairs and from triples
_BEYOND_CHANCE = 10  # in chi-square, over the largest that so many tests give on noise
_BEFORE_PLACING = 100.0  # in code length: how far behind a proposal is still placed

Ranked = tuple[float, tuple[ChangePoint, ...]]
"""The evidence beyond chance, and the change points that it is for."""
Steps = tuple[list[int], Ints, Floats]
"""What `_steps` gives for one variable."""


def joint_starts(space: Space) -> list[Partition]:
    """Each joint proposal, on top of the best partition and on its own, well placed."""
    best, starts = space.best, []
    for excess, points in proposals(space, best):
        variables = {variable for variable, _ in points}
        others = [point for point in best if point[0] not in variables]
        for kept in dict.fromkeys((best, tuple(others), ())):
            start = space.with_held((*kept, *points))
            # Better places can multiply the evidence, but only so far.
            if space.score(start) < space.best_score + _BEFORE_PLACING + 2 * excess:
                starts.append(relocate_all(space, start))
    return starts


def proposals(space: Space, partition: Partition) -> list[Ranked]:
    """The sets of change points with the most evidence beyond chance."""
    gradients = space.scanner.gradients(partition)
    steps = cache(lambda each: [_steps(space.axes[v], each) for v in space.variables])
    found = [
        _bumps(space, gradients[0]),
        *(_chequers(space, gradients, k, steps) for k in (2, 3)),
    ]
    best = [one for kind in found for one in sorted(kind, reverse=True)[:_EACH_KIND]]
    return [(excess, points) for excess, points in best if excess > 0]


def _excess(squares: Floats, n_tests: float) -> Floats:
    """How far squared z statistics (last axis: columns) pass what chance would give.

    The residual is judged alone, and all the columns together.
    """
    p, chance = squares.shape[-1], 2 * log(n_tests) + _BEYOND_CHANCE
    together = squares.sum(axis=-1) - p - np.sqrt(2 * (p - 1) * chance)
    return (np.maximum(squares[..., 0], together) - chance).round(3)


def _bumps(space: Space, residuals: Floats) -> list[Ranked]:
    """The best window of each variable, among widths that double."""
    problem, times = space.scorer.problem, space.scorer.problem.sample.frequencies
    criterion, pulls = space.scorer.criterion, residuals * times
    pulls *= (criterion.n / times.sum()) ** 0.5  # an axis counts trials too
    least = problem.settings.min_size / criterion.n

    def best_window(variable: int) -> Ranked:
        square, *cuts, count = strongest_window(space.axes[variable], pulls, least)
        if not count:
            return 0.0, ()
        excess = _excess(np.array([square]), count * len(space.variables))
        return float(excess), tuple((variable, cut) for cut in cuts)

    ordered = [v for v in space.variables if not space.axes[v].unordered]
    return spread(best_window, ordered, len(times))


def _chequers(
    space: Space, gradients: Floats, order: int, steps_of: Callable[[int], list[Steps]]
) -> list[Ranked]:
    """The best product of steps for each set of so many variables."""
    (p, n), n_sets = gradients.shape, comb(len(space.variables), order)
    if not 0 < n_sets * n < _MOST_WORK:
        return []
    affordable = (_WORK / (n_sets * n * p)) ** (1 / order)
    # Steps at the octiles, the quartiles or the median.
    each = next((count for count in (7, 3) if affordable >= count), 1)
    cuts, bins, steps = zip(*steps_of(each), strict=True)
    if n_sets * n * p > _MOST_WORK / order:
        gradients = gradients[:1]
    sets = np.array(list(combinations(range(len(cuts)), order)))
    times = space.scorer.problem.sample.frequencies
    squares = correlations(gradients, times, np.array(bins), np.array(steps), sets)
    n_tests = np.array(list(map(len, cuts)))[sets].prod(axis=1).sum()
    excess = _excess(squares, n_tests).reshape(n_sets, -1)
    found = []
    for s in np.flatnonzero(excess.max(axis=1) > 0):
        best = excess[s].argmax()
        chosen = zip(sets[s], np.unravel_index(best, [each] * order), strict=True)
        points = tuple((space.variables[v], cuts[v][i]) for v, i in chosen)
        found.append((excess[s, best], points))
    return found


def _steps(axis: Axis, each: int) -> Steps:
    """Some cuts, each row's bin among them, and each cut's centred indicator by bin.

    Where there are too few cuts, the other indicators are zero.
    """
    if axis.unordered:
        largest = np.argsort(-np.diff(axis.cumulative), kind="stable")
        cuts = [1 << int(code) for code in largest[: min(each, axis.n_levels - 1)]]
    else:
        cuts = axis.quantile_cuts(np.arange(1, each + 1) / (each + 1)).tolist()
    steps, total = np.zeros((each, each + 1)), axis.cumulative.item(-1)
    shares = np.array([*axis.counts(cuts)]) / total
    sides = np.eye(len(shares)) if axis.unordered else np.tri(len(shares)).T
    steps[: len(cuts), : len(shares)] = sides[1:] - (sides[1:] @ shares)[:, None]
    if axis.unordered or each == 1:
        bins = axis.slab_of_rows(cuts)
    else:
        bins = axis.bins(np.array(cuts))
    return cuts, bins.astype(np.uint8), steps
