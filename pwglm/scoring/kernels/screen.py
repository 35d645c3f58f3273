"""Quick least-squares fits with backward elimination, many at a time.

A table of moments has one row for each set of observations: the lower triangle of its
Gram matrix, row by row, and then the number of observations. The fits run side by side
in lanes, so that the innermost loops vectorise.
"""

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.compiler import helper, kernel
from pwglm.scoring.kernels.criterion import price
from pwglm.scoring.kernels.moments import ALIASED
from pwglm.scoring.kernels.subsets import DROP, KEEP

_LANES = 64
_FARTHEST_ORIGIN = 1e5  # in spreads; beyond it, elimination would cancel to noise


@helper
def entry(a: int, b: int) -> int:
    """Where a table keeps the moment of rows a and b of the design."""
    return max(a, b) * (max(a, b) + 1) // 2 + min(a, b)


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
    table: Floats,
    origin: Floats,
    modes: Ints,
    penalty: float,
    scale: float,
    own_scale: bool,
) -> tuple[Floats, Bools]:
    """Each row's deviance and number of coefficients, and its kept columns.

    A unit of code length is worth twice `scale` in deviance; under `own_scale`, D/n.
    """
    (n_sets, size), m = table.shape, len(origin)
    found = np.zeros((2, n_sets))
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
            prices[lane] = 2 * scale * price(penalty, n) / (n if own_scale else 1.0)
        for j in range(m):
            at = entry(j, j)
            for lane in range(lanes):
                spreads[j, lane] = state[at, lane] + 1e-200
        _sweep_all(state, spreads, pivots, lanes)
        _uncentre(state, spreads, origin, lanes)
        _eliminate_backwards(state, pivots, modes, prices, own_scale, lanes)
        for lane in range(used):
            deviance = state[size - 2, lane]
            found[0, start + lane] = max(deviance, 0.0) if deviance < np.inf else np.inf
            for j in range(m - 1):
                inside = state[entry(j, j), lane] < 0
                kept[start + lane, j] = inside
                found[1, start + lane] += inside
    return found, kept
