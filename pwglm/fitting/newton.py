"""Newton's method with step-halving, which statsmodels' own iterations lack."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from pwglm.core.sample import Floats, Sample
from pwglm.families import Derivatives, FamilySpec, derivatives, unit_deviance

_MAX_ITERATIONS = 200
_MAX_HALVINGS = 40
# Bounds on the Newton decrement per unit of dispersion: the squared distance to the
# optimum, in standard errors.
_CONVERGED = 1e-15
_QUADRATIC = 1e-7
# The relative error of a linear predictor, with room to spare.
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Iterate:
    """Coefficients on the columns Z, and the fit that they give."""

    coefficients: Floats
    linear: Floats
    deviance: float
    value: float
    """What is minimised: half the deviance, less any penalty."""
    rows: Derivatives | None = None
    """The derivatives there, if the value has already needed them."""


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Half the deviance as a function of the coefficients on conditioned columns."""

    family: FamilySpec
    sample: Sample
    Z: Floats

    def at(self, coefficients: Floats) -> Iterate:
        sample = self.sample
        linear = self.Z @ coefficients + sample.offset
        by_row = unit_deviance(self.family, sample.y, linear)
        deviance = float(sample.mass @ by_row)
        return Iterate(coefficients, linear, deviance, deviance / 2)

    def nearest(self, predictors: Iterable[Floats], weights: Floats) -> Iterate:
        """The projection of the first linear predictor that stays in the link's range.

        Failing that, of the last.
        """
        gram = self.gram(weights)
        for linear in predictors:
            moments = (weights * (linear - self.sample.offset)) @ self.Z
            point = self.at(solve_positive([gram], moments))
            if np.isfinite(point.value):
                break
        return point

    def gram(self, weights: Floats) -> Floats:
        return (self.Z.T * weights) @ self.Z

    def step(self, point: Iterate, rows: Derivatives) -> tuple[Floats, Floats]:
        """The gradient, and the step that it calls for."""
        gradient = rows.gradient @ self.Z
        matrices = map(self.gram, (rows.observed, rows.expected))
        return gradient, solve_positive(matrices, gradient)

    def dispersion(self, point: Iterate) -> float:
        """The unit in which a change of `value` is large or small."""
        return point.deviance / float(self.sample.frequencies.sum())


@dataclass(frozen=True, eq=False)
class Descent:
    """Where a minimisation ended."""

    point: Iterate
    information: Floats
    """(n,) Each row's expected information there."""
    converged: bool


def solve_positive(matrices: Iterable[Floats], vector: Floats) -> Floats:
    """Solve with the first matrix that is positive definite, else by least squares."""
    for matrix in matrices:
        _, solution, failed = lapack.dposv(matrix, vector)
        if not failed:
            return solution
    return np.linalg.lstsq(np.nan_to_num(matrix), vector)[0].astype(float)


def minimise(objective: Likelihood, point: Iterate) -> Descent:
    """Descend from `point`, never leaving the link's range."""
    for iteration in range(_MAX_ITERATIONS + 1):
        rows = point.rows or derivatives(
            objective.family, objective.sample, point.linear
        )
        if iteration == _MAX_ITERATIONS or not np.isfinite(point.value):
            break
        gradient, step = objective.step(point, rows)
        decrement, dispersion = float(gradient @ step), objective.dispersion(point)
        noise = _ROUNDING**2 * (rows.expected @ (point.linear**2 + _unit(objective)))
        if decrement <= _CONVERGED * dispersion + noise:
            return Descent(point, rows.expected, True)
        # So short a step gains less than the rounding error of a sum of deviances.
        is_close = decrement <= _QUADRATIC * dispersion
        better = _descend(objective, point, step, _QUADRATIC * dispersion * is_close)
        if better is None:
            return Descent(point, rows.expected, is_close)
        point = better
    return Descent(point, rows.expected, False)


def _unit(objective: Likelihood) -> float:
    """1 if eta is free of the response's units, so that its error is absolute."""
    return float(objective.family.link_parameter == 0)


def _descend(
    objective: Likelihood, point: Iterate, step: Floats, slack: float
) -> Iterate | None:
    for halvings in range(_MAX_HALVINGS):
        trial = objective.at(point.coefficients + step / 2**halvings)
        if trial.value < point.value + (0 if halvings else slack):
            return trial
    return None
