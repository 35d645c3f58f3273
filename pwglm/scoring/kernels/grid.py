"""The best least-squares subsets in all the regions of a grid, in one call.

A region is known by the sum of its rows' random `tags`, and is remembered in the slot
that the sum picks, until another takes it.
"""

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.compiler import helper, kernel
from pwglm.scoring.kernels.criterion import price
from pwglm.scoring.kernels.region import Check, Columns
from pwglm.scoring.kernels.subsets import Walk, best_subsets, pooled_sizes


@helper
def _number_regions(codes: Ints, unordered: Bools, points: Ints) -> Ints:
    """Each row's region. `points` has each variable and then its cut, in order."""
    regions = np.zeros(codes.shape[1], np.int64)
    stride = 1
    slab = 0
    for p in range(0, len(points), 2):
        v, cut = points[p], points[p + 1]
        if p and v != points[p - 2]:
            stride, slab = stride * (slab + 1), 0
        slab += 1
        if unordered[v]:
            for i in range(len(regions)):
                if regions[i] < stride:  # so that no row can pass the last region
                    regions[i] += stride * slab * (cut >> codes[v, i] & 1)
        else:
            for i in range(len(regions)):
                regions[i] += stride if codes[v, i] > cut else 0
    return regions


@kernel
def grid_subsets(
    points: Ints,
    n_regions: int,
    codes: Ints,
    unordered: Bools,
    tags: Ints,
    columns: Columns,
    check: Check,
    subsets: Walk,
    min_size: float,
    costs: tuple[float, float, float],
    keys: Ints,
    known: Floats,
) -> tuple[float, float, float]:
    """The least share that `best_subsets` gave; `pooled_sizes`' deviance and length.

    The share is 0 if a region is doubtful, and -1 if one is too small. `costs` has the
    penalty, the observations and the floor under the dispersion.
    """
    m, regions = known.shape[1] - 1, _number_regions(codes, unordered, points)
    sums = np.zeros(n_regions, np.int64)
    rows = np.zeros(len(regions) + 1, np.int64)
    masks = np.zeros(m, np.int64)
    prices = np.zeros(n_regions)
    sizes = np.zeros(n_regions)
    deviances = np.empty((n_regions, m))
    for i in range(len(regions)):
        at = np.uint64(regions[i])
        sums[at] += tags[i]
        prices[at] += columns[3][i]
        sizes[at] += columns[4][i]
    for r in range(n_regions):
        if sizes[r] < min_size:
            return -1.0, 0.0, 0.0
    least = np.inf
    for r in range(n_regions):
        slot, count = sums[r] % len(keys), 0
        if keys[slot] != sums[r]:
            for i in range(len(regions)):
                rows[np.uint64(count)] = i
                count += regions[i] == r
            share, is_doubtful = best_subsets(
                columns, rows[:count], check, subsets, known[slot][:m], masks
            )
            keys[slot], known[slot, m] = sums[r], 0.0 if is_doubtful else share
        for size in range(m):
            deviances[r, size] = known[slot, size]
        prices[r], least = price(costs[0], prices[r]), min(least, known[slot, m])
    _, deviance, length = pooled_sizes(deviances, prices, costs[1], costs[2])
    return least, deviance, length
