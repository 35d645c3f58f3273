"""Quick least-squares fits with backward elimination, many at a time.

A table of moments has one row for each set of observations: the lower triangle of its
Gram matrix, row by row, and then the number of observations. The fits run side by side
in lanes, so that the innermost loops vectorise.
"""

import numpy as np

from pwglm.sample import Bools, Floats, Ints
from pwglm.scoring.compiler import helper, kernel
from pwglm.scoring.kernels.moments import ALIASED
from pwglm.scoring.kernels.subsets import DROP, KEEP

_LANES = 64
_BLOCK = 32
_FARTHEST_ORIGIN = 1e5  # in spreads; beyond it, elimination would cancel to noise


@helper
def entry(a: int, b: int) -> int:
    """Where a table keeps the moment of rows a and b of the design."""
    return max(a, b) * (max(a, b) + 1) // 2 + min(a, b)


@helper
def _add(source: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] += source[i]


@kernel
def tabulate(
    design: Floats, working: Floats, counts: Floats, groups: Ints, n_groups: int
) -> Floats:
    """Sum moments by group. Each row of `groups` is one grouping; -1 is no group.

    The rows of `working` are the response, the weights and the remainder.
    """
    m, n = design.shape
    size = m * (m + 1) // 2 + 1
    table, products = np.zeros((n_groups, size)), np.empty((_BLOCK, size))
    row = np.empty(m)
    for start in range(0, n, _BLOCK):
        block = min(_BLOCK, n - start)
        for i in range(block):
            for a in range(m - 1):
                row[a] = design[a, start + i]
            row[m - 1], at = working[0, start + i], np.uint64(0)
            for a in range(m):
                weighted = working[1, start + i] * row[a]
                for b in range(a + 1):
                    products[i, at + np.uint64(b)] = weighted * row[b]
                at += np.uint64(a + 1)
            products[i, size - 2] += working[2, start + i]
            products[i, size - 1] = counts[start + i]
        for grouping in range(len(groups)):
            for i in range(block):
                group = groups[grouping, start + i]
                if group >= 0:
                    for e in range(size):
                        table[group, e] += products[i, e]
    return table


@kernel
def accumulate(table: Floats, starts: Ints, backwards: bool) -> Floats:
    """Running sums within each run of groups, short of the run's whole.

    Each side of a cut is summed on its own. A difference from the total would lose
    one side to a wild value on the other.
    """
    n_runs, size = len(starts) - 1, table.shape[1]
    sums = np.zeros((starts[-1] - n_runs, size))
    for run in range(n_runs):
        n_cuts = starts[run + 1] - starts[run] - 1
        for i in range(n_cuts):
            group = starts[run + 1] - 1 - i if backwards else starts[run] + i
            at = group - run - backwards
            _add(table[group], sums[at])
            if i > 0:
                _add(sums[at + 1 if backwards else at - 1], sums[at])
    return sums


@helper
def _reduce(state: Floats, pivots: Floats, inverse: Floats, lanes: int) -> None:
    """Subtract the outer product of each lane's pivot column, over its pivot."""
    m, at = len(pivots) - 1, 0
    for a in range(m):
        for lane in range(lanes):
            pivots[m, lane] = pivots[a, lane] * inverse[lane]
        for b in range(a + 1):
            for lane in range(lanes):
                state[at, lane] -= pivots[m, lane] * pivots[b, lane]
            at += 1


@helper
def _sweep_all(state: Floats, spreads: Floats, pivots: Floats, lanes: int) -> None:
    """Leave minus the inverse, the coefficients and the residual sum of squares."""
    m, inverse = len(pivots) - 1, np.empty(lanes)
    for j in range(m - 1):
        diagonal = entry(j, j)
        for lane in range(lanes):
            pivot = state[diagonal, lane]
            inverse[lane] = 1 / pivot if pivot > ALIASED * spreads[j, lane] else 0.0
        for a in range(m):
            at = entry(a, j)
            for lane in range(lanes):
                pivots[a, lane] = state[at, lane]
        _reduce(state, pivots, inverse, lanes)
        for a in range(m):
            at = entry(a, j)
            for lane in range(lanes):
                state[at, lane] = pivots[a, lane] * inverse[lane]
        for lane in range(lanes):
            state[diagonal, lane] = -inverse[lane]


@helper
def _uncentre(state: Floats, spreads: Floats, origin: Floats, lanes: int) -> None:
    """Put the intercept in the user's units, so that it can be dropped like a slope."""
    m, shift = len(origin), np.empty(lanes)
    for j in range(1, m - 1):
        own, cross = entry(j, j), entry(j, 0)
        for lane in range(lanes):
            reach = _FARTHEST_ORIGIN * np.sqrt(spreads[j, lane] / spreads[0, lane])
            s = shift[lane] = min(max(origin[j], -reach), reach)
            state[0, lane] += s * (2 * state[cross, lane] + s * state[own, lane])
        for a in range(1, m):
            to, at = entry(a, 0), entry(a, j)
            for lane in range(lanes):
                state[to, lane] += shift[lane] * state[at, lane]
    at = entry(m - 1, 0)
    for lane in range(lanes):
        state[at, lane] -= origin[m - 1]


@helper
def _eliminate_backwards(
    state: Floats,
    pivots: Floats,
    modes: Ints,
    prices: Floats,
    own_scale: bool,
    lanes: int,
) -> None:
    """Drop each lane's weakest column for as long as that costs less than it saves."""
    m = len(pivots) - 1
    least, weakest, inverse = (
        np.empty(lanes),
        np.empty(lanes, np.int64),
        np.empty(lanes),
    )
    for _ in range(m - 1):
        for lane in range(lanes):
            least[lane] = prices[lane] * (state[-2, lane] if own_scale else 1.0)
            weakest[lane] = -1
        for j in range(m - 1):
            if modes[j] == KEEP:
                continue
            own, fitted, forced = entry(j, j), entry(m - 1, j), modes[j] == DROP
            for lane in range(lanes):
                rise = -state[fitted, lane] * state[fitted, lane] / state[own, lane]
                rise = -np.inf if forced else rise
                better = (state[own, lane] < 0) & (rise < least[lane])
                least[lane] = rise if better else least[lane]
                weakest[lane] = j if better else weakest[lane]
        moving = False
        for lane in range(lanes):
            j, inverse[lane] = weakest[lane], 0.0
            if j >= 0:
                moving, inverse[lane] = True, 1 / state[entry(j, j), lane]
                for a in range(m):
                    pivots[a, lane] = state[np.uint64(entry(a, j)), lane]
                # The update leaves a positive pivot, which marks the column as out.
                state[entry(j, j), lane] = np.inf
        if not moving:
            return
        _reduce(state, pivots, inverse, lanes)


@kernel
def screen(
    table: Floats, origin: Floats, modes: Ints, price: float, own_scale: bool
) -> tuple[Floats, Floats, Bools]:
    """Each row's deviance, number of coefficients and kept columns.

    A coefficient costs `price * log2(n)` in deviance, times D/n under `own_scale`.
    """
    (n_sets, size), m = table.shape, len(origin)
    deviances, n_params = np.empty(n_sets), np.zeros(n_sets)
    kept = np.zeros((n_sets, m), np.bool_)
    width = min(_LANES, (n_sets + 7) // 8 * 8)
    state, prices = np.empty((size, width)), np.empty(width)
    spreads, pivots = np.empty((m, width)), np.zeros((m + 1, width))
    for start in range(0, n_sets, _LANES):
        used = min(_LANES, n_sets - start)
        lanes = (used + 7) // 8 * 8
        for lane in range(lanes):
            source = start + min(lane, used - 1)
            for e in range(size):
                state[e, lane] = table[source, e]
            n = max(table[source, size - 1], 1.0)
            prices[lane] = price * np.log2(n) / (n if own_scale else 1.0)
        for j in range(m):
            at = entry(j, j)
            for lane in range(lanes):
                spreads[j, lane] = state[at, lane] + 1e-200
        _sweep_all(state, spreads, pivots, lanes)
        _uncentre(state, spreads, origin, lanes)
        _eliminate_backwards(state, pivots, modes, prices, own_scale, lanes)
        for lane in range(used):
            deviance = state[size - 2, lane]
            deviances[start + lane] = (
                max(deviance, 0.0) if deviance < np.inf else np.inf
            )
            for j in range(m - 1):
                inside = state[entry(j, j), lane] < 0
                kept[start + lane, j] = inside
                n_params[start + lane] += inside
    return deviances, n_params, kept


@kernel
def group_bins(
    bins: Ints, sizes: Floats, n_cuts: int, min_size: float
) -> tuple[Ints, Ints, Ints]:
    """Merge a region's bins until the cuts between groups are distinct and feasible.

    Each row of `bins` is one variable, and cut e has bins 0..e on its left. Returns
    each observation's group, where each variable's groups start, and for each cut its
    place among the cuts between groups (-1 if a side would be too small).
    """
    n_variables, n = bins.shape
    groups, starts = np.empty(bins.shape, np.int32), np.zeros(n_variables + 1, np.int64)
    places = np.empty((n_variables, n_cuts), np.int64)
    filled, group_of = np.empty(n_cuts + 1), np.empty(n_cuts + 1, np.int32)
    for v in range(n_variables):
        for e in range(n_cuts + 1):
            filled[e] = 0.0
        total, left, group = 0.0, 0.0, starts[v]
        for i in range(n):
            filled[np.uint64(bins[v, i])] += sizes[i]
            total += sizes[i]
        for e in range(n_cuts):
            group_of[e], left = group, left + filled[e]
            feasible = min(left, total - left) >= min_size
            group += feasible and filled[e] > 0
            places[v, e] = group - v - 1 if feasible else -1
        group_of[n_cuts], starts[v + 1] = group, group + 1
        for i in range(n):
            groups[v, i] = group_of[np.uint64(bins[v, i])]
    return groups, starts, places
