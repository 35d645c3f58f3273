"""Gram matrices, and least squares on some of their columns."""

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.compiler import helper, kernel

ALIASED = 1e-11
"""A column is aliased when the others leave less than this share of its variance."""

BLOCK = 512
"""Observations at a time, so that a block of the design stays in cache."""


@helper
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@helper
def positions(used: Bools, m: int) -> Ints:
    """The used rows of a design, with the last repeated up to a multiple of three."""
    # Unsigned, so that numba need not allow for an index from the end.
    found = np.zeros(m + 2, np.uint64)
    count = 0
    for a in range(min(m, len(used))):
        found[count] = a
        count += used[a]
    found[count] = found[count + 1] = found[max(count - 1, 0)]
    return found[: (count + 2) // 3 * 3]


@kernel
def add_block(
    design: Floats, start: int, weights: Floats, at: Ints, tiles: Floats
) -> None:
    """Add the products of the rows `at`, for as many observations as there are weights.

    Three rows by three fit in the registers, and so each load serves three products.
    """
    first = np.uint64(start)
    for a in range(0, len(at), 3):
        for b in range(0, a + 1, 3):
            a0, a1, a2, b0, b1, b2 = (
                at[a],
                at[a + 1],
                at[a + 2],
                at[b],
                at[b + 1],
                at[b + 2],
            )
            s00 = s01 = s02 = s10 = s11 = s12 = s20 = s21 = s22 = 0.0
            for e in range(len(weights)):
                i = first + np.uint64(e)
                x, y, z = design[b0, i], design[b1, i], design[b2, i]
                u = weights[e] * design[a0, i]
                s00, s01, s02 = s00 + u * x, s01 + u * y, s02 + u * z
                u = weights[e] * design[a1, i]
                s10, s11, s12 = s10 + u * x, s11 + u * y, s12 + u * z
                u = weights[e] * design[a2, i]
                s20, s21, s22 = s20 + u * x, s21 + u * y, s22 + u * z
            sums = s00, s01, s02, s10, s11, s12, s20, s21, s22
            for e in range(9):
                tiles[a + e // 3, b + e % 3] += sums[e]


@helper
def untile(tiles: Floats, at: Ints, m: int) -> Floats:
    moments = np.zeros((m, m))
    for a in range(len(at)):
        for b in range(a + 1):
            moments[at[a], at[b]] = moments[at[b], at[a]] = tiles[a, b]
    return moments


@kernel
def gram(design: Floats, weights: Floats, used: Bools) -> Floats:
    """The weighted Gram matrix of the used rows of a design; zero elsewhere."""
    m, n = design.shape
    at = positions(used, m)
    tiles = np.zeros((len(at), len(at)))
    for start in range(0, n, BLOCK):
        add_block(design, start, weights[start : start + BLOCK], at, tiles)
    return untile(tiles, at, m)


@helper
def border(moments: Floats, origin: Floats, out: Floats) -> None:
    """Write the upper triangle of the moments, with the origin as a last column."""
    m = len(origin)
    for a in range(m):
        for b in range(a, m):
            out[a, b] = moments[a, b]
        out[a, m] = origin[a]
    out[m, m] = 0.0


@helper
def eliminate(source: Floats, pivot: int, out: Floats) -> None:
    """One step of Gaussian elimination, on the triangle after the pivot."""
    size, j = np.uint64(len(source)), np.uint64(pivot)
    inverse = 1.0 / source[j, j]
    for a in range(j + np.uint64(1), size):
        factor = source[j, a] * inverse
        for b in range(a, size):
            out[a, b] = source[a, b] - factor * source[j, b]


@helper
def is_aliased(state: Floats, j: int, moments: Floats) -> bool:
    return not state[j, j] > ALIASED * moments[j, j]


@helper
def carries_constant(state: Floats, j: int, moments: Floats, origin: Floats) -> bool:
    """Whether an aliased column needs the constant to be reproduced."""
    unexplained, shift = -state[j, -1] * state[j, -1] / state[-1, -1], origin[j]
    return unexplained > ALIASED * (moments[j, j] + moments[0, 0] * shift * shift)


@helper
def origin_price(state: Floats) -> float:
    """What forcing the fit through the origin adds to the residual sum of squares."""
    return -state[-2, -1] * state[-2, -1] / state[-1, -1]


@kernel
def least_squares(
    moments: Floats, origin: Floats, wanted: Bools
) -> tuple[float, Bools, Bools, bool]:
    """Fit the wanted columns; `wanted[0]` is the intercept.

    Returns the residual sum of squares, the wanted columns that are not aliased, a
    basis for them among the centred columns, and whether the origin binds.
    """
    m = len(origin)
    state = np.empty((m + 1, m + 1))
    border(moments, origin, state)
    kept = np.zeros(m, np.bool_)
    basis = np.zeros(m, np.bool_)
    kept[0], bound = wanted[0], not wanted[0]
    for j in range(m - 1):
        if j > 0 and not wanted[j]:
            continue
        if j == 0 or not is_aliased(state, j, moments):
            eliminate(state, j, state)
            kept[j], basis[j] = wanted[j], True
        elif bound and carries_constant(state, j, moments, origin):
            kept[j], bound = True, False
    deviance = max(state[-2, -2], 0.0) + (origin_price(state) if bound else 0.0)
    return deviance, kept, basis, bound


@kernel
def least_squares_around(
    moments: Floats, origin: Floats, own: Bools, less: Bools, more: Bools
) -> Floats:
    """The (2, T) residual sum of squares and rank, with each of T terms toggled.

    Row t of `more` has the columns that come with term t. If `own` has them all, it is
    the columns in row t of `less` that stay.
    """
    m = len(origin)
    out = np.zeros((2, len(less)))
    at = np.zeros(m, np.int64)
    chosen = np.zeros(m, np.bool_)
    for t in range(len(less)):
        is_in = True
        for a in range(m - 1):
            is_in &= own[a] or not more[t, a]
        count = 0  # a small subset of a wide design is fitted on its own moments
        for a in range(m - 1):
            wanted = (own[a] and less[t, a]) if is_in else (own[a] or more[t, a])
            at[count], chosen[count] = a, wanted
            count += wanted or a == 0
        at[count], count = m - 1, count + 1
        some = np.empty((count, count))
        centre = np.zeros(count)
        for a in range(count):
            centre[a] = origin[at[a]]
            for b in range(a, count):
                some[a, b] = moments[at[a], at[b]]
        out[0, t], kept, _, _ = least_squares(some, centre, chosen)
        for column in kept:
            out[1, t] += column
    return out


@kernel
def solve(
    gram: Floats, right: Floats, basis: Bools, origin: Floats, target: float
) -> Floats:
    """Minimise b'Ab - 2 b'right on a basis, with origin'b == target unless NaN."""
    at = np.zeros(len(origin), np.int64)
    k = 0
    for a in range(len(origin) - 1):
        at[k], k = a, k + basis[a]
    state = np.empty((k + 2, k + 2))
    solution = np.zeros(len(origin))
    for a in range(k):
        for b in range(a, k):
            state[a, b] = gram[at[a], at[b]]
        state[a, k], state[a, k + 1] = right[at[a]], origin[at[a]]
    state[k, k], state[k, k + 1], state[k + 1, k + 1] = 0.0, target, 0.0
    for j in range(k):
        # Weights that vanish under separation can leave a direction unsupported.
        state[j, j] = max(max(state[j, j], 1e-14 * gram[at[j], at[j]]), 1e-150)
        eliminate(state, j, state)
    multiplier = 0.0 if np.isnan(target) else state[k, k + 1] / state[k + 1, k + 1]
    for j in range(k - 1, -1, -1):
        value = state[j, k] - multiplier * state[j, k + 1]
        for b in range(j + 1, k):
            value -= state[j, b] * solution[at[b]]
        solution[at[j]] = value / state[j, j]
    return solution
