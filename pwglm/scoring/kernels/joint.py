"""The quadratic of a model whose regions share coefficients.

Here `design` is (n, p), row by row, and `cells` gives each row's region. `rows` is as
`evaluate` leaves it: each row's deviance, slope and curvature. A cell's `moments` are
the lower triangle of a (p + 1) x (p + 1) matrix: the curvature of the deviance in the
p coefficients, bordered by its slope and its value. A `quadratic` is the same for the
model's K coefficients, as an upper triangle. `places[cell, :, j]` holds the one or two
of those that multiply design column j in a cell, and -1 for none.
"""

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.compiler import helper, kernel
from pwglm.scoring.kernels.evaluation import Code, evaluate


@kernel
def predict(design: Floats, cells: Ints, places: Ints, coefficients: Floats) -> Floats:
    """Each row's linear predictor, without offset or absorbed effects."""
    n, p = design.shape
    slopes = np.zeros((len(places), p))
    linear = np.empty(n)
    for cell in range(len(places)):
        for layer in range(2):
            for j in range(p):
                if places[cell, layer, j] >= 0:
                    slopes[cell, j] += coefficients[places[cell, layer, j]]
    for i in range(n):
        total, own = 0.0, np.uint64(cells[i])
        for j in range(p):
            total += design[i, j] * slopes[own, j]
        linear[i] = total
    return linear


@kernel
def evaluate_cells(
    code: Code, data: Floats, linear: Floats, cells: Ints, n_cells: int
) -> tuple[Floats, Floats]:
    """The `rows` at a linear predictor, and each cell's deviance."""
    rows = np.empty((3, len(linear)))
    deviances = np.zeros(n_cells)
    evaluate(code, data, 0, linear, rows)
    for i in range(len(linear)):
        deviances[np.uint64(cells[i])] += rows[0, i]
    return rows, deviances


@helper
def add_row(
    moments: Floats,
    cell: int,
    design: Floats,
    i: int,
    deviance: float,
    slope: float,
    curvature: float,
) -> None:
    p, c, row = design.shape[1], np.uint64(cell), np.uint64(i)
    for a in range(p):
        weighted = curvature * design[row, a]
        for b in range(a + 1):
            moments[c, a, b] += weighted * design[row, b]
        moments[c, p, a] += slope * design[row, a]
    moments[c, p, p] += deviance


@kernel
def cell_moments(design: Floats, rows: Floats, cells: Ints, n_cells: int) -> Floats:
    n, p = design.shape
    moments = np.zeros((n_cells, p + 1, p + 1))
    for i in range(n):
        add_row(moments, cells[i], design, i, rows[0, i], rows[1, i], rows[2, i])
    return moments


@kernel
def embed(moments: Floats, places: Ints, quadratic: Floats) -> None:
    """Add the cells' moments to the upper triangle of a quadratic."""
    p = places.shape[2]
    targets = np.empty(2 * p + 1, np.uint64)
    sources = np.empty(2 * p + 1, np.uint64)
    for cell in range(len(places)):
        count = 0
        for j in range(p):
            for layer in range(2):
                if places[cell, layer, j] >= 0:
                    targets[count], sources[count] = places[cell, layer, j], j
                    count += 1
        targets[count], sources[count] = len(quadratic) - 1, p
        for a in range(count + 1):
            for b in range(a + 1):
                low, high = (
                    min(targets[a], targets[b]),
                    max(targets[a], targets[b]),
                )
                quadratic[low, high] += moments[cell, sources[a], sources[b]]


@helper
def add_to_level(
    sums: Floats,
    level: int,
    places: Ints,
    cell: int,
    design: Floats,
    i: int,
    slope: float,
    curvature: float,
) -> None:
    for layer in range(2):
        for j in range(design.shape[1]):
            if places[cell, layer, j] >= 0:
                sums[level, places[cell, layer, j]] += curvature * design[i, j]
    sums[level, -1] += slope


@kernel
def level_sums(
    design: Floats, rows: Floats, cells: Ints, places: Ints, levels: Ints, sums: Floats
) -> None:
    """Add up, by absorbed level, the model's weighted columns and the slopes."""
    for factor in range(len(levels)):
        for i in range(len(cells)):
            add_to_level(
                sums,
                levels[factor, i],
                places,
                cells[i],
                design,
                i,
                rows[1, i],
                rows[2, i],
            )


@helper
def eliminate_sparse(matrix: Floats, pivot: int) -> None:
    """A step of elimination on the upper triangle. Other regions' rows are skipped."""
    size, j = np.uint64(len(matrix)), np.uint64(pivot)
    inverse = 1.0 / matrix[j, j]
    for a in range(j + np.uint64(1), size):
        factor = matrix[j, a] * inverse
        if factor != 0.0:
            for b in range(a, size):
                matrix[a, b] -= factor * matrix[j, b]


@helper
def recentre(quadratic: Floats, by: Floats) -> Floats:
    """Make it the quadratic around its coefficients less `by`, in place."""
    size = len(by)
    for a in range(size):
        if by[a] != 0.0:
            before = quadratic[a, size]
            for b in range(size):
                quadratic[b, size] += quadratic[min(a, b), max(a, b)] * by[a]
            quadratic[size, size] += by[a] * (before + quadratic[a, size])
    return quadratic


@kernel
def minimise(
    quadratic: Floats, coefficients: Floats, wanted: Bools, least: Floats
) -> tuple[Floats, Bools, float]:
    """The step to the minimum with only the wanted coefficients, those, and its value.

    A column whose pivot is not above `least` is aliased, and left out. If `least` is
    negative, the pivot is raised to its size: weights vanish under separation.
    """
    size = len(coefficients)
    step = np.zeros(size)
    used = np.zeros(size, np.bool_)
    for j in range(size):
        if not wanted[j]:
            step[j] = coefficients[j]
    state = recentre(quadratic.copy(), step)
    for j in range(size):
        if wanted[j] and (least[j] < 0 or state[j, j] > least[j]):
            state[j, j], used[j] = max(state[j, j], -least[j]), True
            eliminate_sparse(state, j)
    for j in range(size - 1, -1, -1):
        value = -step[j]
        if used[j]:
            value = state[j, size]
            for b in range(j + 1, size):
                if used[b]:
                    value -= state[j, b] * step[b]
            value /= state[j, j]
        step[j] = value
    return step, used, state[size, size]
