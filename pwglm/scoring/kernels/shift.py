"""A joint model refitted as rows pass, one by one, from their cells to others.

The moments are running sums, so the pass is linear in the rows. At each stop the
fixed columns are partialled out, and the rest are selected on what remains.
"""

import numpy as np

from pwglm.core.sample import Floats, Ints
from pwglm.scoring.compiler import borrowing, helper, kernel
from pwglm.scoring.kernels.criterion import price, residuals
from pwglm.scoring.kernels.joint import (
    add_row,
    add_to_level,
    eliminate_sparse,
    embed,
    recentre,
)
from pwglm.scoring.kernels.moments import ALIASED
from pwglm.scoring.kernels.sweep import sweep

_RUNNING = 100 * ALIASED  # running sums that subtract are noisier than a Gram matrix

ALWAYS, FIXED, IN, OUT = range(4)
"""A column's mode, in their order: paid for even if aliased; kept; or selectable, and
at first in or out."""
EVERYONE, NO_ONE = -1, -2
"""Who pays for a column, if not one cell."""

Columns = tuple[Ints, Ints, Ints, Floats]
"""`places`; and each column's mode, paying cell and surcharge."""
Cells = tuple[Floats, Floats, Ints]
"""The moments; the count, size and precision of each; and where each sends its rows."""
Absorbed = tuple[Ints, Floats, Floats, Floats]
"""Each row's level; each level's sums and weight; and minus what those explain."""
Pricing = tuple[float, float, float, float, float]
"""The penalty, n, `min_size`, the dispersion; the floor of the cells' own, or -1."""


@helper
def _add_level(absorbed: Absorbed, level: int, sign: float) -> None:
    _, sums, totals, explained = absorbed
    size, at = np.uint64(sums.shape[1]), np.uint64(level)
    share = sign / max(totals[level], 1e-150)
    for a in range(size):
        factor = share * sums[at, a]
        if factor != 0.0:
            for b in range(a, size):
                explained[a, b] += factor * sums[at, b]


@borrowing
@helper
def _select(
    matrix: Floats,
    least: Floats,
    modes: Ints,
    prices: Floats,
    scale: float,
    spare: Floats,
) -> float:
    """Leave the deviance in the corner, and return the price of the columns kept."""
    size, length, first = len(modes), 0.0, 0
    while first < size and modes[first] <= FIXED:
        is_kept = matrix[first, first] > least[first]
        if is_kept:
            eliminate_sparse(matrix, first)
        length += prices[first] * (is_kept or modes[first] == ALWAYS)
        first += 1
    for k in range(first, size):
        if modes[k] == IN and matrix[k, k] > least[k]:
            sweep(matrix, first, size + 1, k, spare)
            length, least[k] = length + prices[k], -least[k]  # negative while it is in
    for _ in range(2 * (size - first)):
        best, gain = -1, 1e-9
        for k in range(first, size):
            if matrix[k, k] < 0 if least[k] < 0 else matrix[k, k] > least[k]:
                fall = matrix[k, size] ** 2 / matrix[k, k] / (2 * scale)
                fall += prices[k] if least[k] < 0 else -prices[k]
                if fall > gain:
                    best, gain = k, fall
        if best < 0:
            break
        length += -prices[best] if least[best] < 0 else prices[best]
        least[best] = -least[best]
        sweep(matrix, first, size + 1, best, spare)
    return length


@kernel
def shift(
    design: Floats,
    cell_of_row: Ints,
    moving: Ints,
    stops: Ints,
    before: Floats,
    after: Floats,
    amounts: Floats,
    cells: Cells,
    columns: Columns,
    coefficients: Floats,
    absorbed: Absorbed,
    pricing: Pricing,
) -> Floats:
    """The misfit and code length, inf if infeasible, after each number of `stops`.

    `before` and `after` are the `rows` in the cell left and the cell joined, and
    `amounts` each row's count and size. `cells` and `absorbed` are changed.
    """
    moments, totals, targets = cells
    places, modes, payers, surcharges = columns
    levels, sums, weights, explained = absorbed
    penalty, n, min_size, scale, floor = pricing
    size, done, n_open = len(modes), 0, 0
    is_open, opened = np.zeros(len(weights), np.bool_), np.zeros(len(weights), np.int64)
    out = np.zeros((2, len(stops)))
    matrix = np.empty((size + 1, size + 1))
    least = np.empty(size)
    prices = np.empty(size)
    spare = np.empty(size + 1)
    by_cell = np.zeros(len(targets) + 2)
    by_cell[EVERYONE] = price(penalty, n)
    for e in range(len(stops)):
        for at in range(done, stops[e]):
            i = moving[at]
            source = cell_of_row[i]
            target = targets[source]
            add_row(
                moments, source, design, i, -before[0, i], -before[1, i], -before[2, i]
            )
            add_row(moments, target, design, i, after[0, i], after[1, i], after[2, i])
            for k in range(2):
                totals[k, source] -= amounts[k, i]
                totals[k, target] += amounts[k, i]
            if len(levels):
                level = levels[i]
                if not is_open[level]:  # until the next stop, however many rows come
                    _add_level(absorbed, level, 1.0)
                    is_open[level], opened[n_open], n_open = True, level, n_open + 1
                add_to_level(
                    sums, level, places, source, design, i, -before[1, i], -before[2, i]
                )
                add_to_level(
                    sums, level, places, target, design, i, after[1, i], after[2, i]
                )
                weights[level] += after[2, i] - before[2, i]
        done, smallest = max(done, stops[e]), np.inf
        for cell in range(len(targets)):
            smallest = min(smallest, totals[1, cell])
        if smallest < min_size - 1e-6:
            out[1, e] = np.inf
            continue
        while n_open:
            n_open -= 1
            _add_level(absorbed, opened[n_open], -1.0)
            is_open[opened[n_open]] = False
        for a in range(size + 1):
            for b in range(a, size + 1):
                matrix[a, b] = 0.0
        embed(moments, places, matrix)
        held = matrix[size, size]
        for cell in range(len(targets)):
            by_cell[cell] = price(penalty, totals[0, cell])
        for k in range(size):
            least[k] = _RUNNING * matrix[k, k] + 1e-200
            prices[k] = by_cell[payers[k]] + surcharges[k]
        if len(levels):
            for a in range(size + 1):
                for b in range(a, size + 1):
                    matrix[a, b] += explained[a, b]
        recentre(matrix, coefficients)
        out[1, e] = _select(matrix, least, modes, prices, scale, spare)
        out[0, e] = max(matrix[size, size], 0.0)
        if floor >= 0:
            out[0, e] = (out[0, e] - held) / 2
            for cell in range(len(targets)):
                deviance = moments[cell, -1, -1] / totals[2, cell]
                out[0, e] += residuals(deviance, totals[0, cell], floor)
                out[1, e] += by_cell[cell]
    return out
