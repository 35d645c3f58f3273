"""The best least-squares subset of each size, and the best size for each region.

`layout` has a row for each term but the intercept: its first and last-plus-one rows of
the design, whether it is forced in, whether it needs the intercept, and then the rows
of the terms that it needs, padded with -1.
"""

import numpy as np

from pwglm.core.sample import Floats, Ints
from pwglm.scoring.compiler import borrowing, helper, kernel
from pwglm.scoring.kernels.criterion import residuals
from pwglm.scoring.kernels.moments import (
    BLOCK,
    add_block,
    border,
    carries_constant,
    eliminate,
    is_aliased,
    origin_price,
    positions,
    untile,
)
from pwglm.scoring.kernels.region import Check, Columns, gather, is_doubtful

FIRST, STOP, FORCED, NEEDS_INTERCEPT, NEEDS = range(5)
DROP, FREE, KEEP = -1, 0, 1
"""What selection may do with the intercept, or with any column in a scan."""

# What the walk over subsets remembers at each depth.
_NEXT, _MASK, _RANK, _NEEDS_INTERCEPT, _HAS_CONSTANT = range(5)

Walk = tuple[Ints, int]
"""The layout, and the intercept's mode."""

MOST_TERMS = 62  # a subset is a bit mask: bit 0 the intercept, bit t + 1 term t


@helper
def _is_allowed(layout: Ints, term: int, mask: int) -> bool:
    for i in range(NEEDS, layout.shape[1]):
        if layout[term, i] >= 0 and not mask >> (layout[term, i] + 1) & 1:
            return False
    return True


@borrowing
@kernel
def walk_subsets(
    moments: Floats,
    origin: Floats,
    layout: Ints,
    intercept: int,
    states: Floats,
    path: Ints,
    deviances: Floats,
    masks: Ints,
) -> None:
    """Visit every allowed subset, depth first, each one elimination from its parent."""
    n_terms, last_forced = len(layout), -1
    for term in range(n_terms):
        if layout[term, FORCED]:
            last_forced = term
    deviances[:] = np.inf
    border(moments, origin, states[0])
    eliminate(states[0], 0, states[0])
    path[0, :] = 0
    depth, arrived = 0, True
    while depth >= 0:
        term, mask, rank = path[depth, _NEXT], path[depth, _MASK], path[depth, _RANK]
        if arrived and term > last_forced:
            rss = max(states[depth, -2, -2], 0.0)
            has_constant = path[depth, _HAS_CONSTANT]
            # A tie goes to the subset met first, and so to one with the intercept.
            if (intercept != DROP or has_constant) and rss < deviances[rank + 1] * _TIE:
                deviances[rank + 1], masks[rank + 1] = rss, mask | (intercept != DROP)
            if intercept != KEEP and not (
                has_constant or path[depth, _NEEDS_INTERCEPT]
            ):
                rss += origin_price(states[depth])
                if rss < deviances[rank] * _TIE:
                    deviances[rank], masks[rank] = rss, mask
        arrived = False
        if term == n_terms:
            depth -= 1
            continue
        path[depth, _NEXT] = n_terms if layout[term, FORCED] else term + 1
        if not _is_allowed(layout, term, mask):
            continue
        has_constant, source, out = path[depth, _HAS_CONSTANT], depth, depth + 1
        for j in range(layout[term, FIRST], layout[term, STOP]):
            if not is_aliased(states[source], j, moments):
                eliminate(states[source], j, states[out])
                source, rank = out, rank + 1
            elif carries_constant(states[source], j, moments, origin):
                has_constant = 1
        if source == depth:
            for a in range(layout[term, STOP], states.shape[1]):
                for b in range(a, states.shape[1]):
                    states[out, a, b] = states[depth, a, b]
        needs = path[depth, _NEEDS_INTERCEPT] | layout[term, NEEDS_INTERCEPT]
        path[out, _NEXT], path[out, _MASK] = term + 1, mask | 1 << (term + 1)
        path[out, _RANK], path[out, _NEEDS_INTERCEPT] = rank, needs
        path[out, _HAS_CONSTANT] = has_constant
        depth, arrived = out, True


_TIE = 1 - 1e-12


@helper
def workspace(layout: Ints, m: int) -> tuple[Floats, Ints]:
    depth = len(layout) + 1
    return np.empty((depth, m + 1, m + 1)), np.zeros((depth, 5), np.int64)


@kernel
def best_subsets(
    columns: Columns,
    rows: Ints,
    check: Check,
    subsets: Walk,
    deviances: Floats,
    masks: Ints,
) -> tuple[float, bool]:
    """For each number of coefficients, write some rows' least deviance and its subset.

    Returns the least of all as a share of the centred response's sum of squares, and
    `is_doubtful`. The design is made a block at a time, and never leaves the cache.
    """
    (slopes, response, weights, _, _), (layout, intercept) = columns, subsets
    m, least = len(deviances), np.inf
    at = positions(check[0], m)
    origin = np.empty(m)
    block = np.empty((m + 1, min(len(rows), BLOCK)))
    tiles = np.zeros((len(at), len(at)))
    for start in range(0, len(rows), BLOCK):
        gather(slopes, response, weights, rows, start, origin, block)
        add_block(block, 0, block[m][: len(rows) - start], at, tiles)
    states, path = workspace(layout, m)
    moments = untile(tiles, at, m)
    walk_subsets(moments, origin, layout, intercept, states, path, deviances, masks)
    for deviance in deviances:
        least = min(least, deviance)
    share = least / moments[-1, -1] if moments[-1, -1] else 1.0
    return share, is_doubtful(moments, origin, check)


@helper
def _next_smaller(deviances: Floats, size: int, price: float) -> tuple[int, float]:
    """The next corner of a region's convex hull, and the deviance per length saved."""
    best, slope = size, np.inf
    for smaller in range(size):
        rise = (deviances[smaller] - deviances[size]) / ((size - smaller) * price)
        if rise < slope:
            best, slope = smaller, rise
    return best, slope


@kernel
def pooled_sizes(
    deviances: Floats, prices: Floats, n: float, least_variance: float
) -> tuple[Ints, float, float]:
    """Each region's best size under a pooled dispersion; the deviance and length then.

    (n/2) ln D is concave in D, so the minimum is at a corner of the convex hull of
    (length, deviance) over all regions. Walking the hull visits every point at which
    the paper's region-by-region iteration can come to rest, and keeps the best.
    """
    n_regions = len(prices)
    sizes = np.zeros(n_regions, np.int64)
    best = np.zeros(n_regions, np.int64)
    following = np.zeros(n_regions, np.int64)
    slopes = np.zeros(n_regions)
    for r in range(n_regions):
        for size in range(deviances.shape[1]):
            if deviances[r, size] < deviances[r, sizes[r]]:
                sizes[r] = size
        following[r], slopes[r] = _next_smaller(deviances[r], sizes[r], prices[r])
    least, best_deviance, best_length = np.inf, np.inf, 0.0
    while True:
        deviance, length, step = 0.0, 0.0, 0
        for r in range(n_regions):
            deviance += deviances[r, sizes[r]]
            length += sizes[r] * prices[r]
            if slopes[r] < slopes[step]:
                step = r
        total = residuals(deviance, n, least_variance) + length
        if total < least:
            least, best_deviance, best_length = total, deviance, length
            for r in range(n_regions):
                best[r] = sizes[r]
        if slopes[step] == np.inf:
            return best, best_deviance, best_length
        sizes[step] = following[step]
        following[step], slopes[step] = _next_smaller(
            deviances[step], sizes[step], prices[step]
        )
