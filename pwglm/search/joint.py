"""Proposals of two or three change points at once, for changes that show only jointly.

Under the right partition, the rows' scores (their pulls on the coefficients) are
uncorrelated with any function of the split variables. Products of two or three steps
that are correlated with them point to a chequered change.
"""

from math import comb, log

import numpy as np

from pwglm.partition import ChangePoint, Partition
from pwglm.sample import Floats
from pwglm.scoring import correlations, scores_of
from pwglm.search.space import Space

_WORK = 1.2e7  # multiplications for each kind of product
_MOST_WORK = 1e9
_EACH_KIND = 2

Ranked = tuple[float, tuple[ChangePoint, ...]]


def joint_proposals(
    space: Space, partition: Partition
) -> list[tuple[ChangePoint, ...]]:
    """The sets of change points with the most evidence beyond chance."""
    scores = scores_of(space.scorer, partition)
    found = [_chequers(space, scores, order) for order in (2, 3)]
    return [
        points
        for kind in found
        for excess, points in sorted(kind, reverse=True)[:_EACH_KIND]
        if excess > 0
    ]


def _excess(squares: Floats, n_tests: float) -> Floats:
    """How far squared z statistics (last axis: columns) pass what chance would give.

    The residual is judged alone, and all the columns together.
    """
    p, chance = squares.shape[-1], 2 * log(n_tests) + 10
    together = squares.sum(axis=-1) - p - np.sqrt(2 * (p - 1) * chance)
    return (np.maximum(squares[..., 0], together) - chance).round(3)


def _chequers(space: Space, scores: Floats, order: int) -> list[Ranked]:
    (n, p), n_sets = scores.shape, comb(len(space.variables), order)
    if not 0 < n_sets * n < _MOST_WORK:
        return []
    affordable = (_WORK / (n_sets * n * p)) ** (1 / order)
    points, steps = _steps(space, 7 if affordable >= 7 else 3 if affordable >= 3 else 1)
    if n_sets * n * p > _MOST_WORK:
        scores = scores[:, :1]
    owners = np.array([variable for variable, _ in points])
    tuples = np.arange(len(points))[:, None]
    for _ in range(order - 1):
        which, later = np.nonzero(owners[tuples[:, -1], None] < owners)
        tuples = np.column_stack((tuples[which], later))
    excess = _excess(correlations(steps, scores, tuples), len(tuples))
    best: dict[tuple[int, ...], Ranked] = {}
    for t in np.argsort(-excess, kind="stable")[: min((excess > 0).sum(), 200)]:
        chosen = tuple(points[i] for i in tuples[t])
        best.setdefault(tuple(owners[tuples[t]]), (excess[t], chosen))
    return list(best.values())


def _steps(space: Space, each: int) -> tuple[list[ChangePoint], Floats]:
    """Some cuts of each variable, and the centred indicator of each."""
    points, steps = [], []
    for variable in space.variables:
        axis = space.axes[variable]
        if axis.unordered:
            largest = np.argsort(-np.diff(axis.cumulative), kind="stable")
            cuts = [1 << int(code) for code in largest[: min(each, axis.n_levels - 1)]]
        else:
            cuts = axis.quantile_cuts(np.arange(1, each + 1) / (each + 1)).tolist()
        for cut in cuts:
            inside = axis.contains(axis.slabs([cut])[1])
            points.append((variable, cut))
            steps.append(inside - inside.mean())
    return points, np.array(steps)
