"""Maximum likelihood for one region and one subset of columns."""

import numpy as np

from pwglm.core.sample import Bools, Floats
from pwglm.scoring.compiler import helper, kernel
from pwglm.scoring.kernels.likelihood import Code, evaluate
from pwglm.scoring.kernels.moments import dot, gram, least_squares, solve

_MOST_STEPS = 200


@helper
def _predict(design: Floats, coefficients: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = coefficients[0]
    for j in range(1, len(design) - 1):
        if coefficients[j] != 0.0:
            column, coefficient = design[j], coefficients[j]
            for i in range(len(out)):
                out[i] += coefficient * column[i]


@helper
def _advance(start: Floats, length: float, step: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = start[i] + length * step[i]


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
    matrix, right = near if attempt == 0 else moments, np.empty(m)
    constant = origin[-1] if attempt == 5 else 0.0
    for i in range(len(response) if 2 <= attempt <= 4 else 0):
        if attempt == 2:
            constant += response[i] / len(response)
        elif i == 0 or (response[i] > constant) == (attempt == 3):
            constant = response[i]
    for a in range(m):
        right[a] = matrix[-1, a] if attempt < 2 else constant * matrix[0, a]
    return solve(matrix, right, basis, origin, origin[-1] if bound else np.nan)


@helper
def _quadratic(design: Floats, rows: Floats, beta: Floats, deviance: float) -> Floats:
    """Moments whose least-squares fits forecast the deviance around a fit."""
    m = len(design)
    used = np.empty(m, np.bool_)
    for a in range(m):
        used[a] = a < m - 1
    moments = gram(design, rows[2], used)
    moments[-1, -1] = deviance
    for a in range(m - 1):
        gradient = dot(design[a], rows[1])
        moments[-1, a] = moments[a, -1] = dot(moments[a], beta) + gradient
        moments[-1, -1] += beta[a] * (moments[-1, a] + gradient)
    return moments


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

    The quadratic `near` of another fit gives the start, if the deviance there is under
    `ceiling`: under separation it can be far off. The deviance is inf if no start is in
    the family's range.
    """
    _, columns, basis, bound = least_squares(moments, origin, wanted)
    rows = np.empty((3, design.shape[1]))
    for attempt in range(0 if ceiling > 0 else 1, 6):
        beta = _start(attempt, near, moments, design, origin, basis, bound)
        limit = ceiling if attempt == 0 else np.inf
        deviance, rows = newton(
            design, origin, data, code, basis, bound, beta, limit, resolution, patient
        )
        if deviance < np.inf:
            break
    return deviance, columns, _quadratic(design, rows, beta, deviance), beta


@kernel
def newton(
    design: Floats,
    origin: Floats,
    data: Floats,
    code: Code,
    basis: Bools,
    bound: bool,
    coefficients: Floats,
    ceiling: float,
    resolution: float,
    patient: bool,
) -> tuple[float, Floats]:
    """Improve `coefficients` in place; the least deviance, and `evaluate`'s rows there.

    This is IRLS with the observed information. A step is halved until it stays in the
    family's range and descends, and doubled while the deviance falls faster than a
    quadratic, as it does under separation. `patient` goes on while any linear predictor
    still moves: one wild cell can hide the pull of all the other rows until its own
    weight has vanished.
    """
    m, n = design.shape
    eta, change, trial = np.empty(n), np.empty(n), np.empty(n)
    rows, spare, gradient = np.empty((3, n)), np.empty((3, n)), np.zeros(m)
    _predict(design, coefficients, eta)
    deviance = evaluate(code, data, eta, rows)
    if deviance > ceiling or deviance == np.inf:
        return np.inf, rows
    for _ in range(_MOST_STEPS):
        for j in range(m - 1):
            gradient[j] = dot(design[j], rows[1]) if basis[j] else 0.0
        hessian = gram(design, rows[2], basis)
        step = solve(hessian, gradient, basis, origin, 0.0 if bound else np.nan)
        promise, tolerance = dot(step, gradient), resolution + 1e-11 * deviance
        if not (promise > tolerance or patient):
            break
        _predict(design, step, change)
        if not (promise > tolerance or dot(change, change) > 1e-5):
            break
        length, slack = 1.0, 1e-13 * deviance * patient
        while True:
            _advance(eta, length, change, trial)
            reached = evaluate(code, data, trial, spare)
            if reached <= deviance + slack:
                break
            length /= 2
            if not length * promise > 0.01 * tolerance:
                return deviance, rows
        rows, spare = spare, rows
        while length >= 1.0 and deviance - reached > max(1.15 * promise, tolerance):
            _advance(eta, 2 * length, change, trial)
            further = evaluate(code, data, trial, spare)
            if not further < reached - tolerance:
                break
            length, reached, rows, spare = 2 * length, further, spare, rows
        _advance(eta, length, change, eta)
        _advance(coefficients, length, step, coefficients)
        deviance = reached
    return deviance, rows


@kernel
def linearise(design: Floats, data: Floats, code: Code, coefficients: Floats) -> Floats:
    """A weighted least-squares problem that mimics the deviance near a fit.

    Its rows are each observation's working response, its weight, and the deviance that
    no change of coefficients removes. Weights are raised until that remainder is not
    negative, so that no far-off fit is promised a negative deviance.
    """
    n = design.shape[1]
    eta, rows = np.empty(n), np.empty((3, n))
    _predict(design, coefficients, eta)
    evaluate(code, data, eta, rows)
    for i in range(n):
        deviance, slope, weight = min(rows[0, i], 1e100), rows[1, i], rows[2, i]
        if deviance > 1e-9 * weight:
            weight = max(weight, slope * (slope / deviance))
        shift = slope / weight if weight > 0 else 0.0
        rows[0, i], rows[1, i] = eta[i] + shift, weight
        rows[2, i] = deviance - slope * shift
    return rows
