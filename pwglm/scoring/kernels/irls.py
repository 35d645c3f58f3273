"""Maximum likelihood for one region and one subset of columns."""

import numpy as np

from pwglm.sample import Bools, Floats
from pwglm.scoring.compiler import helper, kernel
from pwglm.scoring.kernels.likelihood import Code, evaluate
from pwglm.scoring.kernels.moments import dot, gram, solve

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


@kernel
def minimiser(moments: Floats, origin: Floats, basis: Bools, bound: bool) -> Floats:
    """The coefficients that minimise a quadratic model of the deviance."""
    return solve(moments, moments[-1], basis, origin, origin[-1] if bound else np.nan)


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
) -> float:
    """Improve `coefficients` in place, and return the least deviance.

    This is IRLS with the observed information. A step is halved until it stays in the
    family's range and descends, and doubled while the deviance falls faster than a
    quadratic, as it does under separation. A start above `ceiling` returns inf.
    `patient` goes on while any linear predictor still moves: one wild cell can hide
    the pull of all the other rows until its own weight has vanished.
    """
    m, n = design.shape
    eta, change, trial = np.empty(n), np.empty(n), np.empty(n)
    rows, spare, gradient = np.empty((3, n)), np.empty((3, n)), np.zeros(m)
    _predict(design, coefficients, eta)
    deviance = evaluate(code, data, eta, rows)
    if deviance > ceiling or deviance == np.inf:
        return np.inf
    for _ in range(_MOST_STEPS):
        for j in range(m - 1):
            gradient[j] = dot(design[j], rows[1]) if basis[j] else 0.0
        hessian = gram(design, rows[2], basis)
        step = solve(hessian, gradient, basis, origin, 0.0 if bound else np.nan)
        promise, tolerance = dot(step, gradient), resolution + 1e-11 * deviance
        if not (promise > tolerance or patient):
            break
        _predict(design, step, change)
        if not (promise > tolerance or dot(change, change) > 0.01):
            break
        length, slack = 1.0, 1e-13 * deviance * patient
        while True:
            _advance(eta, length, change, trial)
            reached = evaluate(code, data, trial, spare)
            if reached <= deviance + slack:
                break
            length /= 2
            if not length * promise > 0.01 * tolerance:
                return deviance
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
    return deviance


@kernel
def linearise(
    design: Floats, data: Floats, code: Code, coefficients: Floats, cautious: bool
) -> Floats:
    """A weighted least-squares problem that mimics the deviance near a fit.

    Its rows are each observation's working response, its weight, and the deviance that
    no change of coefficients removes. `cautious` raises the weights until that
    remainder is not negative, so that no far-off fit is promised a negative deviance.
    """
    n = design.shape[1]
    eta, rows = np.empty(n), np.empty((3, n))
    _predict(design, coefficients, eta)
    evaluate(code, data, eta, rows)
    for i in range(n):
        deviance, slope, weight = min(rows[0, i], 1e100), rows[1, i], rows[2, i]
        if cautious and deviance > 1e-9 * weight:
            weight = max(weight, slope * (slope / deviance))
        shift = slope / weight if weight > 0 else 0.0
        rows[0, i], rows[1, i] = eta[i] + shift, weight
        rows[2, i] = deviance - slope * shift
    return rows
