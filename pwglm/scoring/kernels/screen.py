"""Quick least-squares fits with backward elimination, many at a time.

A table of moments has one row for each set of observations: the lower triangle of its
Gram matrix, row by row, the number of observations, and any padding. The fits run side
by side in lanes, and `state` has a row of lanes for each of those entries.
"""

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.compiler import inline, kernel
from pwglm.scoring.kernels.criterion import price, residuals
from pwglm.scoring.kernels.lanes import (
    WIDTH,
    Lanes,
    aligned_zeros,
    any_less,
    filled,
    if_less,
    row,
    set_row,
    sqrt,
    strided,
)
from pwglm.scoring.kernels.moments import ALIASED
from pwglm.scoring.kernels.subsets import DROP, KEEP

Pricing = tuple[float, float, bool, float]
"""The penalty, the dispersion, whether each region has its own, and its floor."""

_FARTHEST_ORIGIN = 1e5  # in spreads; beyond it, elimination would cancel to noise


@inline
def entry(a: int, b: int) -> int:
    """Where a table keeps the moment of rows a and b of the design."""
    return (a * (a + 1) >> 1) + b if a > b else (b * (b + 1) >> 1) + a


@inline
def _reduce(state: Floats, pivots: Floats, inverse: Lanes, k: int) -> None:
    """Subtract the outer product of each lane's pivot column, over its pivot.

    Only the first k columns and the response are kept up.
    """
    at, y = 0, len(pivots) - 1
    for a in range(k):
        factor = row(pivots, a) * inverse
        for b in range(a + 1):
            set_row(state, at + b, row(state, at + b) - factor * row(pivots, b))
        at += a + 1
    at, factor = entry(y, y) - y, row(pivots, y) * inverse
    for b in range(k):
        set_row(state, at + b, row(state, at + b) - factor * row(pivots, b))
    set_row(state, at + y, row(state, at + y) - factor * row(pivots, y))


@kernel
def _sweep_all(state: Floats, spreads: Floats, first: Floats, second: Floats) -> None:
    """Leave minus the inverse, the coefficients and the residual sum of squares.

    Columns j and k are swept in one pass, which halves the loads and stores. `first`
    holds column j, and `second` column k as the sweep of j would leave it.
    """
    m = len(first)
    for j in range(m):
        set_row(spreads, j, row(state, entry(j, j)) + 1e-200)
    for j in range(0, m - 1, 2):
        k, pivot = j + 1, row(state, entry(j, j))
        over_j = if_less(ALIASED * row(spreads, j), pivot, 1.0 / pivot, 0.0)
        slope = row(state, entry(k, j)) * over_j
        for a in range(m):
            set_row(first, a, row(state, entry(a, j)))
            set_row(second, a, row(state, entry(a, k)) - slope * row(first, a))
        set_row(second, j, slope)
        pivot, at, over_k = row(second, k), 0, filled(0.0)
        if k < m - 1:  # or else it is the response
            over_k = if_less(ALIASED * row(spreads, k), pivot, 1.0 / pivot, 0.0)
        for a in range(m):
            by_j, by_k = row(first, a) * over_j, row(second, a) * over_k
            for b in range(a + 1):
                rest = row(state, at + b) - by_j * row(first, b)
                set_row(state, at + b, rest - by_k * row(second, b))
            at += a + 1
        for a in range(m):
            own = row(first, a) * over_j if a != j else 0.0 - over_j
            set_row(state, entry(a, j), own - slope * over_k * row(second, a))
        if k < m - 1:
            for a in range(m):
                own = row(second, a) * over_k if a != k else 0.0 - over_k
                set_row(state, entry(a, k), own)


@kernel
def _uncentre(state: Floats, spreads: Floats, origin: Floats) -> None:
    """Put the intercept in the user's units, so that it can be dropped like a slope."""
    m, unit = len(origin), 1.0 / row(spreads, 0)
    for j in range(1, m - 1):
        reach = _FARTHEST_ORIGIN * sqrt(row(spreads, j) * unit)
        shift = if_less(reach, abs(origin[j]), np.sign(origin[j]) * reach, origin[j])
        change = 2.0 * row(state, entry(j, 0)) + shift * row(state, entry(j, j))
        set_row(state, 0, row(state, 0) + shift * change)
        for a in range(1, m):
            to = entry(a, 0)
            set_row(state, to, row(state, to) + shift * row(state, entry(a, j)))
    to = entry(m - 1, 0)
    set_row(state, to, row(state, to) - origin[m - 1])


@inline
def _weakest(state: Floats, modes: Floats, k: int, least: Lanes) -> Lanes:
    """In each lane, the column whose loss costs least, if under `least`; else -1."""
    y, weakest = len(modes) - 1, filled(-1.0)
    for j in range(k):
        own, fitted = row(state, entry(j, j)), row(state, entry(y, j))
        rise = if_less(row(modes, j), float(KEEP), 0.0 - fitted * fitted / own, np.inf)
        rise = if_less(float(DROP), row(modes, j), rise, -np.inf)
        rise = if_less(own, 0.0, rise, np.inf)
        weakest = if_less(rise, least, float(j), weakest)
        least = if_less(rise, least, rise, least)
    return weakest


@kernel
def _eliminate_backwards(
    state: Floats,
    pivots: Floats,
    modes: Floats,
    names: Floats,
    prices: Lanes,
    own_scale: bool,
) -> None:
    """Drop each lane's weakest column for as long as that costs less than it saves.

    The last column takes its place, with its mode and name, so the work shrinks. A
    column is in the fit if its diagonal is negative.
    """
    y = len(pivots) - 1
    for last in range(y - 1, -1, -1):
        least = prices * row(state, entry(y, y)) if own_scale else prices
        weakest = _weakest(state, modes, last + 1, least)
        if not any_less(-1.0, weakest):
            return
        pivot, end = filled(np.inf), row(state, entry(last, last))
        for j in range(last + 1):
            gap = (weakest - float(j)) * (weakest - float(j))
            if not any_less(gap, 0.5):
                continue
            for i in range(last + 2):
                a = i if i <= last else y
                own, other = row(state, entry(a, j)), row(state, entry(a, last))
                set_row(pivots, a, if_less(gap, 0.5, own, row(pivots, a)))
                set_row(state, entry(a, j), if_less(gap, 0.5, other, own))
            pivot = if_less(gap, 0.5, row(pivots, j), pivot)
            set_row(state, entry(j, j), if_less(gap, 0.5, end, row(state, entry(j, j))))
            for each in (pivots, modes, names):
                set_row(each, j, if_less(gap, 0.5, row(each, last), row(each, j)))
        set_row(state, entry(last, last), if_less(-1.0, weakest, np.inf, end))
        _reduce(state, pivots, 1.0 / pivot, last)


@kernel
def screen(
    table: Floats, origin: Floats, modes: Ints, pricing: Pricing
) -> tuple[Floats, Bools]:
    """Each row's misfit and code length of coefficients, as in `Criterion`.

    A unit of code length is worth twice the dispersion in deviance. Also returns the
    columns that the last row kept.
    """
    penalty, scale, own_scale, floor = pricing
    (n_sets, width), m = table.shape, len(origin)
    size = m * (m + 1) // 2 + 1
    parts = np.empty((2, n_sets))
    rows = aligned_zeros(size + 4 * m + 1, WIDTH)
    state, spreads = rows[:size], rows[size : -3 * m]
    pivots, rules, names = rows[-3 * m : -2 * m], rows[-2 * m : -m], rows[-m:]
    for start in range(0, n_sets, WIDTH):
        for e in range(size):
            set_row(state, e, strided(table, start * width + e, width, n_sets - start))
        for lane in range(WIDTH):
            spreads[m, lane] = price(penalty, state[size - 1, lane])
        n, each = row(state, size - 1), row(spreads, m)
        prices = 2.0 * scale * each
        if own_scale:
            prices = prices / if_less(n, 1.0, 1.0, n)
        _sweep_all(state, spreads, pivots, rules)
        _uncentre(state, spreads, origin)
        for j in range(m - 1):
            set_row(rules, j, filled(float(modes[j])))
            set_row(names, j, filled(float(j)))
        _eliminate_backwards(state, pivots, rules, names, prices, own_scale)
        length = (1.0 if own_scale else 0.0) * each
        for j in range(m - 1):
            length = length + if_less(row(state, entry(j, j)), 0.0, each, 0.0)
        set_row(spreads, m, length)
        for lane in range(min(WIDTH, n_sets - start)):
            deviance = state[size - 2, lane]
            misfit = max(deviance, 0.0) if deviance < np.inf else np.inf
            if own_scale:
                misfit = residuals(misfit, max(state[size - 1, lane], 1.0), floor)
            parts[0, start + lane], parts[1, start + lane] = misfit, spreads[m, lane]
    kept = np.zeros(m, np.bool_)
    for j in range(m - 1):
        kept[np.int64(names[j, -1])] |= state[entry(j, j), -1] < 0
    return parts, kept
