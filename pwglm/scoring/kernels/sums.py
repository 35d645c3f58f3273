"""The sums behind the score tests, and the scans for kinks and for bumps."""

import numpy as np

from pwglm.core.sample import Floats, Ints
from pwglm.scoring.compiler import kernel


@kernel
def bin_sums(
    columns: Floats,
    whitened: Floats,
    rows: Floats,
    units: Ints,
    bins: Ints,
    by_unit: Floats,
) -> tuple[Floats, Floats]:
    """Sum a region's columns by bin, times the residuals; and times the design.

    The products with the design are followed by those with the columns themselves.

    `rows` holds each row's residual, its residual within its unit, and its weight.
    Those by unit are added to `by_unit`, which is bins by units by columns.
    """
    (n, d), size = columns.shape, whitened.shape[1]
    totals = np.zeros((len(by_unit), d))
    products = np.zeros((len(by_unit), d, size + d))
    for i in range(n):
        at, unit = np.uint64(bins[i]), np.uint64(units[i])
        for j in range(d):
            totals[at, j] += rows[0, i] * columns[i, j]
            by_unit[at, unit, j] += rows[1, i] * columns[i, j]
            weighted = rows[2, i] * columns[i, j]
            for k in range(size):
                products[at, j, k] += weighted * whitened[i, k]
            for k in range(d):
                products[at, j, size + k] += weighted * columns[i, k]
    return totals, products


@kernel
def running_sums(
    x: Floats, rows: Ints, weights: Floats, columns: Floats, out: Floats
) -> None:
    """Write the weighted sums over the last 0, 1, ... n of some rows, given their x.

    `out` is n + 1 by 2 by K: the sums of 1, x and each column; then of those times x.
    """
    for k in range(out.shape[2]):
        out[0, 0, k] = out[0, 1, k] = 0.0
    for i in range(len(rows)):
        at = len(rows) - 1 - i
        row = np.uint64(rows[at])
        for k in range(out.shape[2]):
            value = 1.0 if k == 0 else x[at] if k == 1 else columns[k - 2, row]
            out[i + 1, 0, k] = out[i, 0, k] + weights[row] * value
            out[i + 1, 1, k] = out[i, 1, k] + weights[row] * value * x[at]


@kernel
def best_window(
    codes: Ints, pulls: Floats, cumulative: Floats, least: float, sums: Floats
) -> tuple[float, int, int, int]:
    """The largest squared z statistic of a window; the cuts around it; the windows.

    Widths double, and neighbours overlap by 2/3. A window and each of its sides hold at
    least a share `least` of the observations. `sums` has a zero for each code.
    """
    n_levels, total = len(sums), cumulative[-1]
    for i in range(len(codes)):
        sums[np.uint64(codes[i])] += pulls[i]
    for code in range(1, n_levels):
        sums[code] += sums[code - 1]
    width, best, count, start, stop = max(int(least * n_levels), 1), -1.0, 0, 0, 0
    while width < n_levels:
        for first in range(0, n_levels - 1 - width, (width + 2) // 3):
            below, through = cumulative[first + 1], cumulative[first + width + 1]
            inside, gap = through - below, sums[first + width] - sums[first]
            square = gap * gap * total / (inside * (total - inside))
            if min(min(below, inside), total - through) < least * total * (1 - 1e-12):
                square = 0.0
            if square > best + 1e-3:  # so that rounding breaks no tie
                best, start, stop = square, first, first + width
            count += 1
        width *= 2
    return best, start, stop, count
