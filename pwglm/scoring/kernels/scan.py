"""The cost of cutting one region in two, at every cut of some variables.

Tables of moments are as in `screen`.
"""

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.compiler import inline, kernel
from pwglm.scoring.kernels.evaluation import Code
from pwglm.scoring.kernels.lanes import WIDTH, aligned_zeros, load, store, whole
from pwglm.scoring.kernels.region import Columns
from pwglm.scoring.kernels.screen import Pricing, screen
from pwglm.scoring.kernels.tables import tabulate_rows
from pwglm.scoring.kernels.working import CentredFit

_TOO_SMALL, _BARRED = -1, -2  # in place of a cut's group


@kernel
def _group_bins(
    bins: Ints, rows: Ints, sizes: Floats, min_size: float, bars: Floats
) -> tuple[Ints, Ints, Ints]:
    """Merge a region's bins until only distinct, feasible and open cuts part them.

    Each row of `bins` is one variable, and cut e has bins 0..e on its left. Returns
    each bin's group, for the first variable and those that have a cut; where each
    variable's groups start; and for each cut the first group on its right.
    """
    n_variables, n_cuts = bars.shape
    group_of = np.zeros((n_variables, n_cuts + 1), np.int64)
    starts = np.zeros(n_variables + 1, np.int64)
    places = np.zeros((n_variables, n_cuts), np.int64)
    filled = np.zeros((n_variables, n_cuts + 1))
    for v in range(n_variables):
        total, left, cut_at, group = 0.0, 0.0, 0.0, starts[v]
        for i in range(len(rows)):
            row = np.uint64(rows[i])
            filled[v, np.uint64(bins[v, row])] += sizes[row]
            total += sizes[row]
        for e in range(n_cuts):
            group_of[v, e], left = group, left + filled[v, e]
            if min(left, total - left) < min_size:
                places[v, e] = _TOO_SMALL
            elif bars[v, e] < np.inf:
                group, cut_at = group + (left > cut_at), left
                places[v, e] = group
            else:
                places[v, e] = _BARRED
        group_of[v, n_cuts], starts[v + 1] = group, group + 1
        if v and group == starts[v]:
            group_of[v, 0], starts[v + 1] = -1, group
    return group_of, starts, places


@inline
def _sum_rows(a: Floats, i: int, b: Floats, j: int, out: Floats, to: int) -> None:
    width = out.shape[1]
    for e in range(0, width, WIDTH):
        store(out, to * width + e, load(a, i * width + e) + load(b, j * width + e))


@kernel
def _accumulate(table: Floats, starts: Ints, step: int, out: Floats) -> None:
    """Each variable's running sums, up or down. The last row is to be zero."""
    for v in range(len(starts) - 1):
        last, group = len(out) - 1, starts[v] if step > 0 else starts[v + 1] - 1
        for _ in range(starts[v + 1] - starts[v]):
            _sum_rows(table, group, out, last, out, group)
            last, group = group, group + step


@kernel
def _combine(
    left: Floats, right: Floats, places: Ints, spans: Ints, first: int, out: Floats
) -> None:
    for v in range(len(places)):
        low, high = spans[2 * (first + v)], spans[2 * (first + v) + 1]
        misfits, lengths = out[0, first + v], out[1, first + v]
        for e in range(places.shape[1]):
            group = places[v, e]
            if not low <= e < high:
                misfits[e], lengths[e] = right[0, 0], right[1, 0]
            elif group == _TOO_SMALL:
                misfits[e], lengths[e] = 0.0, np.inf
            elif group == _BARRED:
                misfits[e], lengths[e] = np.nan, 0.0
            else:
                misfits[e] = left[0, group - 1] + right[0, group]
                lengths[e] = left[1, group - 1] + right[1, group]


@kernel
def scan(
    columns: Columns,
    code: Code,
    min_size: float,
    pricing: Pricing,
    bins: Ints,
    bars: Floats,
    rows: Ints,
    spans: Ints,
    left_fit: CentredFit | None,
    left_modes: Ints,
    right_fit: CentredFit | None,
    right_modes: Ints,
    are_alike: bool,
    wide: Bools | None,
    first: int,
    stop: int,
    out: Floats,
) -> None:
    """Write the (2, V, E) misfit and length with each cut of some of the variables.

    Outside its span, the region stays whole. A cut that is not feasible has an infinite
    length, and one that `bars` has as infinite has a misfit of NaN. Each side is summed
    on its own: a difference from the total would lose it to a wild value on the other.
    """
    bins = bins[first:stop]
    origin = np.empty(len(columns[0]) + 2)
    group_of, starts, places = _group_bins(
        bins, rows, columns[4], min_size, bars[first:stop]
    )
    n, width = starts[-1], whole(len(origin) * (len(origin) + 1) // 2 + 1)
    lefts = aligned_zeros(n + 1, width)
    rights = aligned_zeros(n + 1, width)
    tabulate_rows(columns, code, left_fit, rows, bins, group_of, wide, origin, lefts)
    if not are_alike:
        tabulate_rows(
            columns, code, right_fit, rows, bins, group_of, wide, origin, rights
        )
    _accumulate(lefts if are_alike else rights, starts, -1, rights)
    _accumulate(lefts, starts, 1, lefts)
    left = screen(lefts[: n - 1], origin, left_modes, pricing)[0]
    right = screen(rights[:n], origin, right_modes, pricing)[0]
    _combine(left, right, places, spans, first, out)


@kernel
def unite(table: Floats, members: Bools) -> Floats:
    """The moments of unions of groups. Each row of `members` marks one union."""
    sums = np.zeros((len(members), table.shape[1]))
    for i in range(len(members)):
        now, before, n_changed, changed = members[i], members[i - 1], 0, 0
        for group in range(len(now)):
            differs = now[group] != before[group]
            n_changed, changed = n_changed + differs, changed + differs * group
        if i and n_changed == 1 and now[changed]:  # as one interval grows from another
            _sum_rows(sums, i - 1, table, changed, sums, i)
            continue
        for group in range(len(now)):
            if now[group]:
                _sum_rows(table, group, sums, i, sums, i)
    return sums
