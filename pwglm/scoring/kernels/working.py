"""The weighted least squares that mimic a deviance near a fit.

The rows of `working` are each observation's response, its weight, the deviance that no
change of coefficients removes, and its count.
"""

import numpy as np

from pwglm.core.sample import Floats, Ints
from pwglm.scoring.compiler import kernel
from pwglm.scoring.kernels.evaluation import Code, evaluate
from pwglm.scoring.kernels.irls import predict
from pwglm.scoring.kernels.moments import BLOCK
from pwglm.scoring.kernels.region import Columns, gather

CentredFit = tuple[Floats, Floats]
"""A fit's coefficients, and the origin that they refer to."""


@kernel
def linearise(
    design: Floats,
    origin: Floats,
    data: Floats,
    code: Code,
    fit: CentredFit,
    out: Floats,
) -> None:
    """Write the first three rows of `working`.

    Weights are raised until the remainder is not negative, so that no far-off fit is
    promised a negative deviance.
    """
    (m, n), (coefficients, centres) = design.shape, fit
    beta = np.empty(m)
    for a in range(m):  # the same linear predictor, on columns with other centres
        beta[a] = coefficients[a]
        beta[0] += (centres[a] - origin[a]) * (beta[a] if a < m - 1 else -1.0)
    rows = np.empty((4, min(n, BLOCK)))
    eta = rows[3]
    for start in range(0, n, BLOCK):
        size = min(BLOCK, n - start)
        predict(design, start, beta, eta[:size])
        evaluate(code, data, start, eta[:size], rows)
        for i in range(size):
            deviance, slope, weight = min(rows[0, i], 1e100), rows[1, i], rows[2, i]
            if deviance > 1e-9 * weight:
                weight = max(weight, slope * (slope / deviance))
            shift, at = slope / weight if weight > 0 else 0.0, np.uint64(start + i)
            out[0, at], out[1, at] = eta[i] + shift, weight
            out[2, at] = deviance - slope * shift


@kernel
def mimic(
    columns: Columns,
    code: Code,
    fit: CentredFit | None,
    rows: Ints,
    start: int,
    size: int,
    origin: Floats,
) -> tuple[Floats, Floats]:
    """The design and `working` of some of a region's rows. Writes its origin.

    Least squares have no fit, and mimic themselves.
    """
    (slopes, response, data, counts, _), m = columns, len(origin)
    block = np.empty((m + 7, size))
    gather(slopes, response, data, rows, start, origin, block)
    if fit is None:
        working = block[m - 1 :]
        for i in range(size):
            working[2, i] = 0.0
    else:
        working = block[m + 3 :]
        linearise(block[:m], origin, block[m:], code, fit, working)
    for i in range(size):
        working[3, i] = counts[np.uint64(rows[np.uint64(start + i)])]
    return block[:m], working
