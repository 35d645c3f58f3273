"""The cheapest chain of least-squares segments, with no table of all the segments.

This is PELT (Killick, Fearnhead and Eckley, 2012). A segment fits no better than its
two parts do with all the terms, and its code length only grows with it. That bound
is used twice: to forget a start for good, and to leave most starts unpriced at each
stop. So the minimum is exact, and a stop costs about the root of a segment's length.
"""

import numpy as np

from pwglm.core.sample import Floats, Ints
from pwglm.scoring.compiler import borrowing, helper, kernel
from pwglm.scoring.kernels.criterion import price, residuals
from pwglm.scoring.kernels.subsets import Walk, walk_subsets, workspace

Prices = tuple[float, float, float, float]
"""The weight of a deviance, or 0 if each segment has its own dispersion; the floor
under that; the penalty; and the toll for one more segment."""
Room = tuple[Floats, Floats, Ints, Floats, Ints]
"""What `walk_subsets` writes to."""

_FEWEST_SPENT = 4  # pricings between two reviews, however few the starts


@borrowing
@helper
def _segment(
    sums: Floats,
    start: int,
    stop: int,
    origin: Floats,
    walk: Walk,
    prices: Prices,
    room: Room,
) -> tuple[float, float]:
    """Its least cost, and the part of that which no longer segment can avoid."""
    (moments, states, path, deviances, masks), at = room, 0
    weight, floor, penalty, _ = prices
    for b in range(len(origin)):
        for a in range(b + 1):
            moments[a, b] = sums[stop, at] - sums[start, at]
            at += 1
    n = sums[stop, at] - sums[start, at]
    walk_subsets(moments, origin, walk[0], walk[1], states, path, deviances, masks)
    each, least, misfit = price(penalty, n), np.inf, np.inf
    for size in range(len(deviances)):
        if weight:
            own, length = weight * deviances[size], (size + 2) * each
        else:
            own, length = residuals(deviances[size], n, floor), (size + 3) * each
        least, misfit = min(least, own + length), min(misfit, own)
    return least, misfit


@kernel
def extend_pruned(
    sums: Floats,
    sizes: Floats,
    min_size: float,
    origin: Floats,
    walk: Walk,
    prices: Prices,
    stops: tuple[int, int],
    least: Floats,
    links: Ints,
) -> None:
    """For a range of stops, write the `least` cost of the bins before each.

    `sums` has the running moments and count, and `sizes` what counts for `min_size`.
    `links` has, for each stop, where its last segment starts; and the stop that has
    beaten it as a start, or 0.
    """
    m, toll = len(origin), prices[3]
    states, path = workspace(walk[0], m)
    room = np.empty((m, m)), states, path, np.empty(m), np.zeros(m, np.int64)
    starts, costs = np.zeros(len(least), np.int64), np.empty(len(least))
    # The first `n_old` starts are in the order of their `costs` at the last review.
    # The others have their latest, which a weighted deviance can only raise.
    count = n_old = ready = reviewed = 0
    spent = len(least)
    for stop in range(stops[0], stops[1]):
        while ready < stop and sizes[stop] - sizes[ready] >= min_size:
            starts[count], costs[count] = ready, least[ready]
            count, ready = count + (least[ready] < np.inf), ready + 1
        if spent >= 2 * n_old + _FEWEST_SPENT:
            count = _drop_beaten(starts, count, links[1], sizes, stop, min_size)
            misfits = np.empty(count)
            for i in range(count):
                start = starts[i]
                cost, misfit = _segment(sums, start, stop, origin, walk, prices, room)
                costs[i], misfits[i] = least[start] + cost, least[start] + misfit
                if costs[i] + toll < least[stop]:
                    least[stop], links[0, stop] = costs[i] + toll, start
            for i in range(count):
                if misfits[i] >= least[stop] and not links[1, starts[i]]:
                    links[1, starts[i]] = stop
            _sort(costs, starts, count)
            n_old, reviewed, spent = count, stop, 0
            continue
        since = _segment(sums, reviewed, stop, origin, walk, prices, room)[1]
        i, best = 0, np.inf
        while i < count:
            if i < n_old and costs[i] + since >= best:
                i = n_old  # no later one of the old can win either
                continue
            if i < n_old or costs[i] < best or not prices[0]:
                start, spent = starts[i], spent + 1
                cost = _segment(sums, start, stop, origin, walk, prices, room)[0]
                cost += least[start]
                if i >= n_old:
                    costs[i] = cost
                if cost < best:
                    best, links[0, stop] = cost, start
            i += 1
        least[stop] = best + toll


@helper
def _drop_beaten(
    starts: Ints, count: int, beaten_by: Ints, sizes: Floats, stop: int, min_size: float
) -> int:
    """A start goes once the one that beat it leaves a segment of `min_size`."""
    kept = 0
    for i in range(count):
        rival, starts[kept] = beaten_by[starts[i]], starts[i]
        kept += rival == 0 or sizes[stop] - sizes[rival] < min_size
    return kept


@helper
def _sort(costs: Floats, starts: Ints, count: int) -> None:
    order, unsorted = np.argsort(costs[:count]), starts[:count].copy()
    values = costs[:count].copy()
    for i in range(count):
        costs[i], starts[i] = values[order[i]], unsorted[order[i]]
