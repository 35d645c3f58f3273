"""What the kernels need of `core.criterion`."""

import numpy as np

from pwglm.core.sample import Floats
from pwglm.scoring.compiler import helper, inline, kernel
from pwglm.scoring.kernels.elementary import ln


@inline
def price(penalty: float, n: float) -> float:
    """The code length of one coefficient in a region of n observations."""
    return penalty / (2 * np.log(2)) * ln(max(n, 1.0))


@helper
def residuals(deviance: float, n: float, least_variance: float) -> float:
    """The code length of n residuals whose dispersion is estimated."""
    return n / 2 * np.log(max(deviance / n, least_variance))


@kernel
def add_grid(
    profile: Floats,
    left: Floats,
    marks: Floats,
    shapes: Floats,
    slabs: float,
    costs: tuple[float, float, float, float],
    out: Floats,
) -> bool:
    """Write the criterion with each cut. Returns whether a feasible one has no misfit.

    `left` has the observations on each cut's left. `marks` has, in order, each present
    cut's row there and then its own `left`. `shapes` has the length of the grid with
    one more cut in each row, less that of its slabs' sizes, which is now `slabs`.
    `costs` has the penalty, the observations, the floor under the dispersion, and the
    weight of a misfit, or 0 if the dispersion is pooled.
    """
    (penalty, n, floor, weight), at, n_gaps = costs, 0, 0
    for v in range(len(left)):
        e, above, is_marked = 0, 0.0, True
        while is_marked:
            is_marked = at < len(marks) and marks[at] == v
            below, above = above, marks[at + 1] if is_marked else n
            at += 2 * is_marked
            inverse = 1.0 / max(above - below, 1.0) if is_marked or below else 1.0
            while e < left.shape[1] and (left[v, e] <= above or not is_marked):
                sides = max(left[v, e] - below, 1.0) * max(above - left[v, e], 1.0)
                out[v, e], e = sides * inverse, e + 1
        for i in range(left.shape[1]):
            misfit, length = profile[0, v, i], profile[1, v, i]
            n_gaps += np.isnan(misfit) & (length < np.inf)
            total = weight * misfit if weight else n / 2 * ln(max(misfit / n, floor))
            total += length + shapes[v] + slabs + penalty / np.log(2) * ln(out[v, i])
            out[v, i] = total if misfit + length < np.inf else np.inf
    return n_gaps > 0
