"""Quick least-squares fits with backward elimination, many at a time.

A table of moments has one row for each set of observations: the lower triangle of its
Gram matrix, row by row, and then the number of observations. The fits run side by side
in lanes, and `state` has a row of lanes for each of those entries.
"""

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.compiler import inline, kernel
from pwglm.scoring.kernels.criterion import price, residuals
from pwglm.scoring.kernels.lanes import (
    WIDTH,
    Lanes,
    any_less,
    empty_rows,
    filled,
    if_less,
    load,
    sqrt,
    store,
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
def _reduce(state: Floats, pivots: Floats, inverse: Lanes) -> None:
    """Subtract the outer product of each lane's pivot column, over its pivot."""
    at = 0
    for a in range(len(pivots)):
        factor = load(pivots, a) * inverse
        for b in range(a + 1):
            store(state, at + b, load(state, at + b) - factor * load(pivots, b))
        at += a + 1


@inline
def _sweep_all(state: Floats, spreads: Floats, pivots: Floats) -> None:
    """Leave minus the inverse, the coefficients and the residual sum of squares."""
    m = len(pivots)
    for j in range(m):
        store(spreads, j, load(state, entry(j, j)) + 1e-200)
    for j in range(m - 1):
        pivot = load(state, entry(j, j))
        inverse = if_less(ALIASED * load(spreads, j), pivot, 1.0 / pivot, 0.0)
        for a in range(m):
            store(pivots, a, load(state, entry(a, j)))
        _reduce(state, pivots, inverse)
        for a in range(m):
            store(state, entry(a, j), load(pivots, a) * inverse)
        store(state, entry(j, j), 0.0 - inverse)


@inline
def _uncentre(state: Floats, spreads: Floats, origin: Floats) -> None:
    """Put the intercept in the user's units, so that it can be dropped like a slope."""
    m, unit = len(origin), 1.0 / load(spreads, 0)
    for j in range(1, m - 1):
        reach = _FARTHEST_ORIGIN * sqrt(load(spreads, j) * unit)
        shift = if_less(reach, abs(origin[j]), np.sign(origin[j]) * reach, origin[j])
        change = 2.0 * load(state, entry(j, 0)) + shift * load(state, entry(j, j))
        store(state, 0, load(state, 0) + shift * change)
        for a in range(1, m):
            to = entry(a, 0)
            store(state, to, load(state, to) + shift * load(state, entry(a, j)))
    store(state, entry(m - 1, 0), load(state, entry(m - 1, 0)) - origin[m - 1])


@inline
def _eliminate_backwards(
    state: Floats, pivots: Floats, modes: Ints, prices: Lanes, own_scale: bool
) -> None:
    """Drop each lane's weakest column for as long as that costs less than it saves."""
    m = len(pivots)
    for _ in range(m - 1):
        least = prices * load(state, entry(m - 1, m - 1)) if own_scale else prices
        weakest = filled(-1.0)
        for j in range(m - 1):
            if modes[j] != KEEP:
                own, fitted = load(state, entry(j, j)), load(state, entry(m - 1, j))
                is_forced = modes[j] == DROP
                rise = filled(-np.inf) if is_forced else 0.0 - fitted * fitted / own
                rise = if_less(own, 0.0, rise, np.inf)
                weakest = if_less(rise, least, float(j), weakest)
                least = if_less(rise, least, rise, least)
        if not any_less(-1.0, weakest):
            return
        pivot = filled(np.inf)
        for j in range(m - 1):
            gap = (weakest - float(j)) * (weakest - float(j))
            if any_less(gap, 0.5):
                for a in range(m):
                    column = load(state, entry(a, j))
                    store(pivots, a, if_less(gap, 0.5, column, load(pivots, a)))
                own = load(state, entry(j, j))
                pivot = if_less(gap, 0.5, own, pivot)
                # The update leaves a positive pivot, which marks the column as out.
                store(state, entry(j, j), if_less(gap, 0.5, np.inf, own))
        _reduce(state, pivots, 1.0 / pivot)


@kernel
def screen(
    table: Floats, origin: Floats, modes: Ints, pricing: Pricing
) -> tuple[Floats, Bools]:
    """Each row's misfit and code length of coefficients, as in `Criterion`.

    A unit of code length is worth twice the dispersion in deviance. Also returns the
    columns that the last row kept.
    """
    penalty, scale, own_scale, floor = pricing
    (n_sets, size), m = table.shape, len(origin)
    parts, rows = np.empty((2, n_sets)), empty_rows(size + 2 * m + 1)
    state, spreads, pivots = rows[:size], rows[size:-m], rows[-m:]
    for start in range(0, n_sets, WIDTH):
        for lane in range(WIDTH):
            source = np.uint64(min(start + lane, n_sets - 1))
            for e in range(size):
                state[e, lane] = table[source, e]
        for lane in range(WIDTH):
            spreads[m, lane] = price(penalty, state[size - 1, lane])
        n, each = load(state, size - 1), load(spreads, m)
        prices = 2.0 * scale * each
        if own_scale:
            prices = prices / if_less(n, 1.0, 1.0, n)
        _sweep_all(state, spreads, pivots)
        _uncentre(state, spreads, origin)
        _eliminate_backwards(state, pivots, modes, prices, own_scale)
        length = (1.0 if own_scale else 0.0) * each
        for j in range(m - 1):
            length = length + if_less(load(state, entry(j, j)), 0.0, each, 0.0)
        store(spreads, m, length)
        for lane in range(min(WIDTH, n_sets - start)):
            deviance = state[size - 2, lane]
            misfit = max(deviance, 0.0) if deviance < np.inf else np.inf
            if own_scale:
                misfit = residuals(misfit, max(state[size - 1, lane], 1.0), floor)
            parts[0, start + lane], parts[1, start + lane] = misfit, spreads[m, lane]
    kept = np.zeros(m, np.bool_)
    for j in range(m - 1):
        kept[j] = state[entry(j, j), WIDTH - 1] < 0
    return parts, kept
