"""Some rows of a problem, laid out as a design."""

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.compiler import helper, kernel
from pwglm.scoring.kernels.moments import gram, least_squares

Columns = tuple[Floats, Floats, Floats, Floats, Floats]
"""Of all the rows: the slopes, the response on the link's scale, the `data`, the counts
and the sizes. For least squares, `data` has only its row of weights."""

Check = tuple[Bools, Ints]
"""A flag for each row of the design, and the columns that are nearly collinear."""


@helper
def _centre_of(column: Floats, rows: Ints) -> float:
    """The median of three rows.

    One wild cell cannot be the centre, and a constant column becomes exactly zero.
    """
    a, b, c = column[rows[0]], column[rows[len(rows) // 2]], column[rows[-1]]
    return max(min(a, b), min(max(a, b), c))


@kernel
def gather(
    slopes: Floats,
    response: Floats,
    data: Floats,
    rows: Ints,
    start: int,
    origin: Floats,
    out: Floats,
) -> None:
    """Write a region's origin; and its design and data, for the rows from `start` on.

    The offset takes up the response's centre.
    """
    k, some = len(slopes), rows[start : start + out.shape[1]]
    origin[0] = 1.0
    for i in range(len(some)):
        out[0, i] = 1.0
    for j in range(k + 1 + len(data)):
        source = slopes[j] if j < k else response if j == k else data[j - k - 1]
        shift = -origin[k + 1] if j == k + 3 else 0.0
        if j <= k:
            origin[j + 1] = shift = -_centre_of(source, rows)
        for i in range(len(some)):
            out[j + 1, i] = source[np.uint64(some[i])] + shift


@kernel
def is_doubtful(moments: Floats, origin: Floats, check: Check) -> bool:
    """Whether the moments take a nearly collinear column for aliased."""
    everything, close = check
    if not len(close):
        return False
    kept, found = least_squares(moments, origin, everything)[1], False
    for j in close:
        found |= not kept[j] and moments[j, j] != 0
    return found


@kernel
def lay_out(
    columns: Columns, rows: Ints, check: Check, out: Floats
) -> tuple[Floats, Floats, bool]:
    """Write the design and data. Returns the origin, the moments, and `is_doubtful`.

    NumPy makes `out`: on many rows its huge pages are far quicker than numba's.
    """
    slopes, response, data, _, _ = columns
    m = len(slopes) + 2
    origin = np.empty(m)
    gather(slopes, response, data, rows, 0, origin, out)
    moments = gram(out[:m], out[m + len(data) // 2], check[0])
    return origin, moments, is_doubtful(moments, origin, check)
