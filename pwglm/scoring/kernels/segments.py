"""Every segment of one split variable, and the cheapest ways to chain them.

Segment (start, stop) holds codes start..stop-1, and has row stop(stop-1)/2 + start in
a table of segments.
"""

import numpy as np

from pwglm.core.sample import Floats, Ints
from pwglm.scoring.compiler import kernel
from pwglm.scoring.kernels.subsets import walk_subsets, workspace


@kernel
def fit_segments(
    levels: Floats,
    sizes: Floats,
    min_size: float,
    origin: Floats,
    layout: Ints,
    intercept: int,
    stops: Ints,
    out: Floats,
) -> None:
    """The least deviance of each size of model, for segments that end at `stops`.

    `levels` is the table of moments by code and `sizes` the running number of rows.
    A segment that no feasible partition holds is left as it is.
    """
    m = len(origin)
    states, path = workspace(layout, m)
    moments = np.empty((m, m))
    masks = np.zeros(m, np.int64)
    for stop in stops:
        moments[:] = 0.0
        for start in range(stop - 1, -1, -1):
            at = 0
            for b in range(m):
                for a in range(b + 1):
                    moments[a, b] += levels[start, at]
                    at += 1
            if (
                sizes[stop] - sizes[start] >= min_size
                and not 0 < sizes[start] < min_size
            ):
                row = out[stop * (stop - 1) // 2 + start]
                walk_subsets(
                    moments, origin, layout, intercept, states, path, row, masks
                )


@kernel
def price_segments(
    misfits: Floats, prices: Floats, slab_lengths: Floats, weight: float
) -> Floats:
    """Each segment's least `weight * misfit + code length` over the sizes of model."""
    costs = np.empty(len(prices))
    for i in range(len(prices)):
        least = np.inf
        for size in range(misfits.shape[1]):
            least = min(least, weight * misfits[i, size] + size * prices[i])
        costs[i] = least + slab_lengths[i]
    return costs


@kernel
def extend_chains(costs: Floats, before: Floats, toll: float, out: Floats) -> None:
    """Lower out[stop] to toll + min over start of before[start] + cost(start, stop).

    With `out` and `before` the same array, chains of any length are allowed.
    """
    for stop in range(1, len(out)):
        row = costs[stop * (stop - 1) // 2 :]
        # Four running minima, which the processor can keep in flight together.
        a = b = c = d = np.inf
        for quarter in range(stop // 4):
            start = 4 * quarter
            a = min(a, before[start] + row[start])
            b = min(b, before[start + 1] + row[start + 1])
            c = min(c, before[start + 2] + row[start + 2])
            d = min(d, before[start + 3] + row[start + 3])
        for start in range(stop // 4 * 4, stop):
            a = min(a, before[start] + row[start])
        out[stop] = min(out[stop], min(min(a, b), min(c, d)) + toll)
