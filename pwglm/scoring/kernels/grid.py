"""The least-squares subsets of all the regions of a grid, in one call.

A region is known by the sum of its rows' random `tags`, and is remembered in the slot
that the sum picks, until another takes it.
"""

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.compiler import helper, kernel
from pwglm.scoring.kernels.arrays import integers, vector
from pwglm.scoring.kernels.criterion import price
from pwglm.scoring.kernels.subsets import Walk, best_subsets


@helper
def _number_regions(codes: Ints, unordered: Bools, points: Ints) -> Ints:
    """Each row's region. `points` has each variable and then its cut, in order."""
    regions, stride, slab = integers(codes.shape[1]), 1, 0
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
    codes: Ints,
    unordered: Bools,
    tags: Ints,
    table: Floats,
    subsets: Walk,
    min_size: float,
    penalty: float,
    keys: Ints,
    known: Floats,
    deviances: Floats,
    prices: Floats,
) -> float:
    """Write each region's least deviance by size, and its price of a coefficient.

    The rows of `table` are the slopes, the response, the weights, the counts and the
    sizes. Returns the least share that `best_subsets` gave, or -1 if a region is too
    small.
    """
    (n_regions, m), regions = deviances.shape, _number_regions(codes, unordered, points)
    sums, rows, masks = integers(n_regions), integers(len(regions) + 1), integers(m)
    sizes, least = vector(n_regions), np.inf
    for r in range(n_regions):
        prices[r] = 0.0
    for i in range(len(regions)):
        at = np.uint64(regions[i])
        sums[at] += tags[i]
        prices[at] += table[-2, i]
        sizes[at] += table[-1, i]
    for size in sizes:
        if size < min_size:
            return -1.0
    for r in range(n_regions):
        slot, count = sums[r] % len(keys), 0
        if keys[slot] != sums[r]:
            for i in range(len(regions)):
                rows[np.uint64(count)] = i
                count += regions[i] == r
            keys[slot], found = sums[r], known[slot][:m]
            known[slot, m] = best_subsets(
                table[:-4], table[-4], table[-3], rows[:count], subsets, found, masks
            )
        for size in range(m):
            deviances[r, size] = known[slot, size]
        prices[r], least = price(penalty, prices[r]), min(least, known[slot, m])
    return least
