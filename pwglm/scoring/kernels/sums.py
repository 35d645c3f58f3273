"""The sums behind the score tests."""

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

    `rows` holds each row's residual, its residual within its unit, and its weight.
    Those by unit are added to `by_unit`, which is bins by units by columns.
    """
    (n, d), size = columns.shape, whitened.shape[1]
    totals, products = np.zeros((len(by_unit), d)), np.zeros((len(by_unit), d, size))
    for i in range(n):
        at, unit = np.uint64(bins[i]), np.uint64(units[i])
        for j in range(d):
            totals[at, j] += rows[0, i] * columns[i, j]
            by_unit[at, unit, j] += rows[1, i] * columns[i, j]
            weighted = rows[2, i] * columns[i, j]
            for k in range(size):
                products[at, j, k] += weighted * whitened[i, k]
    return totals, products
