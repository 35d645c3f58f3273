"""The cost of cutting one region in two, at every cut of some variables.

Tables of moments are as in `screen`.
"""

import numpy as np

from pwglm.core.sample import Floats, Ints
from pwglm.scoring.compiler import helper, inline, kernel
from pwglm.scoring.kernels.lanes import WIDTH, load, store, whole

_PRODUCTS, _ROWS = 1024, 1024  # at a time, so that they stay in cache


@kernel
def tabulate(
    design: Floats, working: Floats, counts: Floats, groups: Ints, n_groups: int
) -> Floats:
    """Sum moments by group. Each row of `groups` is one grouping.

    The rows of `working` are the response, the weights and the remainder.
    """
    m, n = design.shape
    size = m * (m + 1) // 2 + 1
    step = _PRODUCTS // size + 1
    width = whole(size)
    table, rows = np.zeros((n_groups, width)), np.zeros((step, whole(m)))
    products = np.zeros((step, width + WIDTH))
    for start in range(0, n, step):
        block, first = min(step, n - start), np.uint64(start)
        for a in range(m):
            source = design[a] if a < m - 1 else working[0]
            for i in range(block):
                rows[i, a] = source[first + np.uint64(i)]
        for i in range(block):
            at, own = i * products.shape[1], i * rows.shape[1]
            weight = working[1, first + np.uint64(i)]
            for a in range(m):  # what runs past a row's end, the next overwrites
                weighted = weight * rows[i, a]
                for b in range(0, a + 1, WIDTH):
                    store(products, at + b, weighted * load(rows, own + b))
                at += a + 1
            products[i, size - 2] += working[2, first + np.uint64(i)]
            products[i, size - 1] = counts[first + np.uint64(i)]
        for grouping in range(len(groups)):
            for i in range(block):
                to = groups[grouping, first + np.uint64(i)] * width
                at = i * products.shape[1]
                for e in range(0, width, WIDTH):
                    store(table, to + e, load(table, to + e) + load(products, at + e))
    return table


@helper
def _group_rows(
    bins: Ints, rows: Ints, sizes: Floats, n_cuts: int, min_size: float
) -> tuple[Ints, Ints, Ints]:
    """Merge a region's bins until the cuts between groups are distinct and feasible.

    Each row of `bins` is one variable, and cut e has bins 0..e on its left. Returns
    each observation's group, where each variable's groups start, and for each cut the
    first group on its right (-1 if a side would be too small).
    """
    n_variables, n = len(bins), len(rows)
    groups = np.empty((n_variables, n), np.int32)
    starts = np.zeros(n_variables + 1, np.int64)
    places = np.empty((n_variables, n_cuts), np.int64)
    filled, group_of = np.empty(n_cuts + 1), np.empty(n_cuts + 1, np.int32)
    for v in range(n_variables):
        for e in range(n_cuts + 1):
            filled[e] = 0.0
        total, left, group = 0.0, 0.0, starts[v]
        for i in range(n):
            row = np.uint64(rows[i])
            groups[v, i] = bins[v, row]
            filled[np.uint64(bins[v, row])] += sizes[row]
            total += sizes[row]
        for e in range(n_cuts):
            group_of[e], left = group, left + filled[e]
            feasible = min(left, total - left) >= min_size
            group += feasible and filled[e] > 0
            places[v, e] = group if feasible else -1
        group_of[n_cuts], starts[v + 1] = group, group + 1
        for i in range(n):
            groups[v, i] = group_of[np.uint64(groups[v, i])]
    return groups, starts, places


@inline
def _sum_rows(a: Floats, i: int, b: Floats, j: int, out: Floats, to: int) -> None:
    width = out.shape[1]
    for e in range(0, width, WIDTH):
        store(out, to * width + e, load(a, i * width + e) + load(b, j * width + e))


@kernel
def sum_sides(
    design: Floats,
    workings: Floats,
    rows: Ints,
    counts: Floats,
    sizes: Floats,
    min_size: float,
    bins: Ints,
    n_cuts: int,
) -> tuple[Floats, Ints]:
    """The moments on the left of each of a region's distinct cuts; then on the right.

    `workings` has the left side's first and the right side's last. Each side is summed
    on its own: a difference from the total would lose it to a wild value on the other.
    Also returns each cut's row on the right, as `combine` takes it.
    """
    groups, starts, places = _group_rows(bins, rows, sizes, n_cuts, min_size)
    n = starts[-1]
    for side in range(2):
        if side < len(workings):
            table = tabulate(design, workings[side], counts, groups, n)
        if side == 0:
            sums = np.zeros((2 * n, table.shape[1]))
        for v in range(len(bins)):
            step = 1 - 2 * side
            last = group = starts[v + side] - side
            for _ in range(starts[v + 1] - starts[v]):
                _sum_rows(table, group, sums, side * n + last, sums, side * n + group)
                last, group = group, group + step
    return sums, places


@kernel
def unite(table: Floats, members: Floats) -> Floats:
    """The moments of unions of groups. Each row of `members` marks one union."""
    sums = np.zeros((len(members), table.shape[1]))
    for i in range(len(members)):
        # A union that grows from the one before it, as intervals do, starts from there.
        grows = i > 0
        for group in range(len(table)):
            grows &= members[i, group] >= members[i - 1, group]
        if grows:
            _sum_rows(sums, i - 1, sums, i, sums, i)
        for group in range(len(table)):
            if members[i, group] and not (grows and members[i - 1, group]):
                _sum_rows(table, group, sums, i, sums, i)
    return sums


@kernel
def combine(left: Floats, right: Floats, places: Ints, spans: Ints) -> Floats:
    """The (2, V, E) parts with each cut. Outside its span, the region stays whole."""
    out = np.empty((2, places.shape[0], places.shape[1]))
    for part in range(2):
        for v in range(places.shape[0]):
            for e in range(places.shape[1]):
                group = places[v, e]
                if not spans[v, 0] <= e < spans[v, 1]:
                    out[part, v, e] = right[part, 0]
                elif group < 0:
                    out[part, v, e] = np.inf if part else 0.0
                else:
                    out[part, v, e] = left[part, group - 1] + right[part, group]
    return out


@kernel
def correlate(
    steps: Floats, gradients: Floats, frequencies: Floats, tuples: Ints
) -> Floats:
    """For each tuple of steps, the squared z of its product on each gradient."""
    n, product = steps.shape[1], np.empty(_ROWS)
    sums = np.zeros((len(tuples), len(gradients)))
    variances = np.zeros((len(tuples), len(gradients)))
    for start in range(0, n, _ROWS):
        stop = min(start + _ROWS, n)
        times = frequencies[start:stop]
        for t in range(len(tuples)):
            for k in range(tuples.shape[1]):
                step = steps[tuples[t, k]][start:stop]
                for i in range(len(step)):
                    product[i] = step[i] * product[i] if k else step[i]
            for j in range(len(gradients)):
                gradient, total, variance = gradients[j][start:stop], 0.0, 1e-9
                for i in range(len(gradient)):
                    term = product[i] * gradient[i]
                    total, variance = (
                        total + times[i] * term,
                        variance + times[i] * term * term,
                    )
                sums[t, j] += total
                variances[t, j] += variance
    for t in range(len(tuples)):
        for j in range(len(gradients)):
            sums[t, j] *= sums[t, j] / variances[t, j]
    return sums
