"""The cost of cutting one region in two, at every cut of some variables.

Tables of moments are as in `screen`.
"""

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.compiler import helper, inline, kernel
from pwglm.scoring.kernels.arrays import integers, vector, zeros
from pwglm.scoring.kernels.lanes import WIDTH, load, store
from pwglm.scoring.kernels.tables import tabulate, tabulate_wide

_TOO_SMALL, _UNWANTED = -1, -2  # in place of a cut's group


@helper
def _group_rows(
    bins: Ints, rows: Ints, sizes: Floats, min_size: float, wanted: Bools
) -> tuple[Ints, Ints, Ints]:
    """Merge a region's bins until only distinct, feasible and wanted cuts part them.

    Each row of `bins` is one variable, and cut e has bins 0..e on its left. Returns
    each observation's group for the first variable and those that have a cut, where
    their groups start, and for each cut the first group on its right.
    """
    (n_variables, n_cuts), n, k = wanted.shape, len(rows), 0
    groups = np.empty((n_variables, n), np.int32)
    starts = integers(n_variables + 1)
    places = np.empty((n_variables, n_cuts), np.int64)
    filled, group_of = vector(n_cuts + 1), integers(n_cuts + 1)
    for v in range(n_variables):
        for e in range(n_cuts + 1):
            filled[e] = 0.0
        total, left, cut_at, group = 0.0, 0.0, 0.0, starts[k]
        for i in range(n):
            row = np.uint64(rows[i])
            groups[k, i] = bins[v, row]
            filled[np.uint64(bins[v, row])] += sizes[row]
            total += sizes[row]
        for e in range(n_cuts):
            group_of[e], left = group, left + filled[e]
            if min(left, total - left) < min_size:
                places[v, e] = _TOO_SMALL
            elif wanted[v, e]:
                group, cut_at = group + (left > cut_at), left
                places[v, e] = group
            else:
                places[v, e] = _UNWANTED
        group_of[n_cuts] = group
        if k == 0 or group > starts[k]:
            for i in range(n):
                groups[k, i] = group_of[np.uint64(groups[k, i])]
            starts[k + 1], k = group + 1, k + 1
    return groups[:k], starts, places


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
    wanted: Bools,
    wide: Bools | None,
) -> tuple[Floats, Ints]:
    """The moments on the left of each of a region's distinct cuts; then on the right.

    `workings` has the left side's first and the right side's last. Each side is summed
    on its own: a difference from the total would lose it to a wild value on the other.
    Also returns each cut's row on the right, as `combine` takes it. `wide` is
    `tabulate_wide`'s last argument, if that is to be used.
    """
    groups, starts, places = _group_rows(bins, rows, sizes, min_size, wanted)
    n = starts[len(groups)]
    for side in range(2):
        if side < len(workings):
            if wide is None:  # numba then compiles only this branch
                table = tabulate(design, workings[side], counts, groups, n)
            if wide is not None:
                table = tabulate_wide(design, workings[side], counts, groups, n, wide)
        if side == 0:
            sums = zeros(2 * n, table.shape[1])
        for v in range(len(groups)):
            step = 1 - 2 * side
            last = group = starts[v + side] - side
            for _ in range(starts[v + 1] - starts[v]):
                _sum_rows(table, group, sums, side * n + last, sums, side * n + group)
                last, group = group, group + step
    return sums, places


@kernel
def unite(table: Floats, members: Floats) -> Floats:
    """The moments of unions of groups. Each row of `members` marks one union."""
    sums = zeros(len(members), table.shape[1])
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
def combine(parts: Floats, places: Ints, spans: Ints, out: Floats) -> None:
    """Write the (2, V, E) parts with each cut, from those of the rows of `sum_sides`.

    Outside its span, the region stays whole. A cut that is not feasible has an infinite
    length, and one that was not wanted has a misfit of NaN.
    """
    right = parts.shape[1] // 2
    for part in range(2):
        for v in range(places.shape[0]):
            for e in range(places.shape[1]):
                group = places[v, e]
                if not spans[v, 0] <= e < spans[v, 1]:
                    out[part, v, e] = parts[part, right]
                elif group == _TOO_SMALL:
                    out[part, v, e] = np.inf if part else 0.0
                elif group == _UNWANTED:
                    out[part, v, e] = 0.0 if part else np.nan
                else:
                    out[part, v, e] = (
                        parts[part, group - 1] + parts[part, right + group]
                    )
