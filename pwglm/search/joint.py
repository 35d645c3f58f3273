"""Proposals of two or three change points at once, for changes that show only jointly.

Under the right partition, the rows' scores (their pulls on the coefficients) are
uncorrelated with any function of the split variables. Products of two or three steps
that are correlated with them point to a chequered change; a window on one variable,
to a bump.
"""

from collections.abc import Iterator
from itertools import combinations
from math import log

import numpy as np

from pwglm.partition import ChangePoint, Partition
from pwglm.sample import Floats
from pwglm.search.space import Space

_WORK = 2e7  # multiplications for each kind of product
_MOST_WORK = 5e9
_EACH_KIND = 2
_BUMP_CUTS = 64

Ranked = tuple[float, tuple[ChangePoint, ...]]


def joint_proposals(
    space: Space, partition: Partition
) -> list[tuple[ChangePoint, ...]]:
    """The sets of change points with the strongest evidence that chance can't explain."""
    scores = space.scanner.scores(partition)
    found = [_bumps(space, scores)]
    found += [_chequers(space, scores, order) for order in (2, 3)]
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
    p, chance = squares.shape[-1], 2 * log(n_tests) + 4
    together = squares.sum(axis=-1) - p - np.sqrt(2 * (p - 1) * chance)
    return (np.maximum(squares[..., 0], together) - chance).round(3)


def _bumps(space: Space, scores: Floats) -> list[Ranked]:
    found: list[Ranked] = []
    fractions = np.arange(1, _BUMP_CUTS) / _BUMP_CUTS
    for variable in space.variables:
        axis = space.axes[variable]
        if axis.unordered or axis.n_levels < 3:
            continue
        cuts = axis.quantile_cuts(fractions)
        bins = np.searchsorted(cuts, np.arange(axis.n_levels))[axis.codes]
        sums = np.bincount(bins, scores[:, 0]).cumsum()[: len(cuts)]
        sizes = np.bincount(bins).cumsum()[: len(cuts)]
        width = sizes - sizes[:, None]
        variance = np.where(width > 0, width * (1 - width / len(bins)), np.inf)
        squares = (sums - sums[:, None]) ** 2 / variance
        excess = _excess(squares[..., None], squares.size * len(space.variables) / 8)
        a, b = np.unravel_index(excess.argmax(), excess.shape)
        found.append(
            (excess[a, b], ((variable, int(cuts[a])), (variable, int(cuts[b]))))
        )
    return found


def _chequers(space: Space, scores: Floats, order: int) -> list[Ranked]:
    (n, p), n_variables = scores.shape, len(space.variables)
    if n_variables < order:
        return []
    each = (_WORK * order**2 / (n * p)) ** (1 / order) / n_variables
    points, steps = _steps(space, 7 if each >= 7 else 3 if each >= 3 else 1)
    if n * p * len(points) ** order > _MOST_WORK:
        scores = scores[:, :1]
    owner = np.array([variable for variable, _ in points])
    best: dict[tuple[int, ...], Ranked] = {}
    for first, product in _prefixes(steps, owner, order):
        start = int(np.searchsorted(owner, owner[first[0]], "right")) if first else 0
        later, who = steps[start:], owner[start:]
        weighted = later[:, None, :] * (scores.T * product)
        sums = (weighted.reshape(-1, n) @ later.T).reshape(len(later), -1, len(later))
        variance = np.maximum((later**2 * product**2) @ (later**2).T, 1e-9)
        excess = _excess(
            sums.transpose(0, 2, 1) ** 2 / variance[..., None],
            len(points) ** order / order,
        )
        for a, b in zip(*np.nonzero((excess > 0) & (who[:, None] < who)), strict=True):
            chosen = tuple(points[i] for i in (*first, start + a, start + b))
            key = tuple(variable for variable, _ in chosen)
            best[key] = max(best.get(key, (0.0, ())), (excess[a, b], chosen))
    return list(best.values())


def _prefixes(
    steps: Floats, owner: Floats, order: int
) -> Iterator[tuple[tuple[int, ...], Floats]]:
    """All but the last two factors of each product."""
    for first in combinations(range(len(steps)), order - 2):
        if not first or owner[first[0]] < owner[-1]:
            yield first, steps[list(first)].prod(axis=0)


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
