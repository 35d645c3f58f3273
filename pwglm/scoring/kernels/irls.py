"""Maximum likelihood for one region and one subset of columns."""

import numpy as np

from pwglm.core.sample import Bools, Floats
from pwglm.scoring.compiler import borrowing, helper, kernel
from pwglm.scoring.kernels.evaluation import Code, evaluate
from pwglm.scoring.kernels.moments import (
    BLOCK,
    add_block,
    dot,
    least_squares,
    positions,
    solve,
    untile,
)

_MOST_STEPS = 200
# A step in k columns is short if the mean square of its change to the linear predictor
# is under both (k / _COLUMNS)^3 and _SHORT.
_COLUMNS, _SHORT = 200, 1 / 64


@borrowing
@helper
def predict(design: Floats, start: int, coefficients: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = coefficients[0]
    for j in range(1, len(design) - 1):
        if coefficients[j] != 0.0:
            column, coefficient = design[j][start:], coefficients[j]
            for i in range(len(out)):
                out[i] += coefficient * column[i]


@helper
def _advanced(start: Floats, length: float, step: Floats) -> Floats:
    out = np.zeros(len(start))
    for i in range(len(out)):
        out[i] = start[i] + length * step[i]
    return out


@helper
def _start(
    attempt: int,
    near: Floats,
    moments: Floats,
    design: Floats,
    origin: Floats,
    basis: Bools,
    bound: bool,
) -> Floats:
    """Starting values, best first.

    A nearby fit's quadratic; least squares on the response's link; then constants,
    which are in a bounded link's range if anything is.
    """
    m, response = len(origin), design[-1]
    gram = near if attempt == 0 else moments
    right = np.zeros(m)
    constant = origin[-1] if attempt == 5 else 0.0
    if 2 <= attempt <= 4:
        for i in range(len(response)):
            if attempt == 2:
                constant += response[i] / len(response)
            elif i == 0 or (response[i] > constant) == (attempt == 3):
                constant = response[i]
    for a in range(m):
        right[a] = gram[-1, a] if attempt < 2 else constant * gram[0, a]
    return solve(gram, right, basis, origin, origin[-1] if bound else np.nan)


@kernel
def expand(
    design: Floats,
    data: Floats,
    code: Code,
    beta: Floats,
    used: Bools,
    known: Floats,
    is_near: bool,
) -> tuple[float, Floats, Floats]:
    """The deviance at `beta`, and its gradient and quadratic in the used columns.

    The quadratic is the moments whose least-squares fits forecast the deviance nearby.
    If `is_near`, it has the curvature of the one that is `known`. All come from one
    pass, a block at a time, since on many rows memory is the limit.
    """
    m, n = design.shape
    at = positions(used, m - 1)
    deviance = 0.0
    gradient = np.zeros(m)
    tiles = np.zeros((len(at), len(at)))
    rows = np.empty((4, min(n, BLOCK)))
    eta = rows[3]
    for start in range(0, n, BLOCK):
        size = min(BLOCK, n - start)
        predict(design, start, beta, eta[:size])
        deviance += evaluate(code, data, start, eta[:size], rows)
        for a in range(m - 1):
            if used[a]:
                gradient[a] += dot(rows[1][:size], design[a][start:])
        if not is_near:
            add_block(design, start, rows[2][:size], at, tiles)
    if is_near:
        for a in range(len(at)):
            for b in range(a + 1):
                tiles[a, b] = known[at[a], at[b]]
    moments = untile(tiles, at, m)
    moments[-1, -1] = deviance
    for a in range(m - 1):
        moments[-1, a] = moments[a, -1] = dot(moments[a], beta) + gradient[a]
        moments[-1, -1] += beta[a] * (moments[-1, a] + gradient[a])
    return deviance, gradient, moments


@kernel
def newton(
    design: Floats,
    origin: Floats,
    data: Floats,
    code: Code,
    basis: Bools,
    bound: bool,
    beta: Floats,
    ceiling: float,
    resolution: float,
    patient: bool,
) -> tuple[float, Floats, Floats]:
    """From the coefficients `beta`: the least deviance, its quadratic, and its own.

    This is IRLS with the observed information. A step is halved until it stays in the
    family's range and descends, and doubled while the deviance falls faster than a
    quadratic, as it does under separation. `patient` goes on while any linear predictor
    still moves: one wild cell can hide the pull of all the other rows until its own
    weight has vanished. Once the steps are short and shrink fast, the information is
    not summed again: the more columns, the more that saves.
    """
    short = last = 0.0
    for is_used in basis:
        short += is_used / _COLUMNS
    short = 0.0 if patient else min(short * short * short, _SHORT)
    deviance, gradient, quadratic = expand(
        design, data, code, beta, basis, design, False
    )
    if deviance > ceiling or deviance == np.inf:
        return np.inf, quadratic, beta
    change = np.zeros(design.shape[1] * patient)
    for _ in range(_MOST_STEPS):
        step = solve(quadratic, gradient, basis, origin, 0.0 if bound else np.nan)
        promise, tolerance = dot(step, gradient), resolution + 1e-11 * deviance
        if not promise > tolerance:
            predict(design, 0, step, change)
            if not dot(change, change) > 1e-5:
                break
        start, before, length, is_found = beta, deviance, 1.0, False
        limit = deviance + 1e-13 * deviance * patient
        is_near, last = promise < min(short * quadratic[0, 0], last / 10), promise
        while True:
            trial = _advanced(start, length, step)
            found = expand(design, data, code, trial, basis, quadratic, is_near)
            if found[0] <= limit:
                (deviance, gradient, quadratic), beta, is_found = found, trial, True
                if length < 1 or not before - deviance > max(1.15 * promise, tolerance):
                    break
                length, limit = 2 * length, deviance - tolerance
            elif is_found:
                break
            else:
                length /= 2
                if not length * promise > 0.01 * tolerance:
                    return deviance, quadratic, beta
    return deviance, quadratic, beta


@kernel
def fit_subset(
    design: Floats,
    origin: Floats,
    data: Floats,
    code: Code,
    moments: Floats,
    wanted: Bools,
    near: Floats,
    ceiling: float,
    resolution: float,
    patient: bool,
) -> tuple[float, Bools, Floats, Floats]:
    """The least deviance, the columns not aliased, the quadratic and the coefficients.

    The quadratic has only the subset's columns. That of another fit, `near`, gives the
    start, if the deviance there is under `ceiling`: under separation it can be far off.
    The deviance is inf if no start is in the family's range.
    """
    _, columns, basis, bound = least_squares(moments, origin, wanted)
    for attempt in range(0 if ceiling > 0 else 1, 6):
        beta = _start(attempt, near, moments, design, origin, basis, bound)
        limit = ceiling if attempt == 0 else np.inf
        deviance, quadratic, beta = newton(
            design, origin, data, code, basis, bound, beta, limit, resolution, patient
        )
        if deviance < np.inf:
            break
    return deviance, columns, quadratic, beta
