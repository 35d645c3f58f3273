"""Firth's penalty: the log-likelihood plus half the log determinant of Z'WZ."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from pwglm.core.sample import Floats
from pwglm.families import Derivatives, derivatives
from pwglm.fitting.newton import Iterate, Likelihood, solve_positive

_DIFFERENCE = 1e-6
# Rows with less leverage than this add nothing to the curvature of the penalty.
_NEGLIGIBLE_HAT = 1e-10
# With a decrement this large for each coefficient, the likelihood's curvature rules.
_FAR = 10


@dataclass(frozen=True, eq=False)
class PenalisedLikelihood(Likelihood):
    """Minus the log posterior under Jeffreys' prior, at dispersion 1.

    With Q = W^1/2 Z made orthonormal, hat values h and g = d log w / d eta, the penalty
    has gradient Z'(h g) / 2 and Hessian
    Z' [diag(h (g^2 + g')) - diag(g) (QQ' * QQ') diag(g)] Z / 2.
    """

    def at(self, coefficients: Floats) -> Iterate:
        point = super().at(coefficients)
        rows = derivatives(self.family, self.sample, point.linear)
        root, failed = lapack.dpotrf(self.gram(rows.expected), lower=True)
        penalty = -np.inf if failed else np.log(root.diagonal()).sum()
        return replace(point, value=point.value - penalty, rows=rows)

    def step(self, point: Iterate, rows: Derivatives) -> tuple[Floats, Floats]:
        information = self.gram(rows.expected)
        root, _ = lapack.dpotrf(information, lower=True)
        Qt = lapack.dtrtri(root, lower=True)[0] @ self.Z.T * np.sqrt(rows.expected)
        hat = np.einsum("ij,ij->j", Qt, Qt)
        gradient = (rows.gradient + hat * rows.log_weight_slope / 2) @ self.Z
        scoring = self.solve([information], gradient)
        if gradient @ scoring > _FAR * len(gradient):
            return gradient, scoring
        hessian = self.gram(rows.observed) - self._penalty_hessian(point, rows, Qt, hat)
        return gradient, self.solve([hessian, information], gradient)

    def solve(self, matrices: Sequence[Floats], gradient: Floats) -> Floats:
        return solve_positive(matrices, gradient)

    def dispersion(self, point: Iterate) -> float:
        return 1.0

    def _penalty_hessian(
        self, point: Iterate, rows: Derivatives, Qt: Floats, hat: Floats
    ) -> Floats:
        kept = np.flatnonzero(hat > _NEGLIGIBLE_HAT)
        Z, Qt, slope = self.Z[kept], Qt[:, kept], rows.log_weight_slope[kept]
        # g' by a difference: its error can slow the steps but not move their end.
        shift = _DIFFERENCE * (np.abs(point.linear[kept]) + _DIFFERENCE)
        moved = derivatives(
            self.family, self.sample.take(kept), point.linear[kept] + shift
        )
        bend = slope**2 + (moved.log_weight_slope - slope) / shift
        hessian = (Z.T * (hat[kept] * bend)) @ Z
        tilted = Z * slope[:, None]
        for column in Qt:
            moments = (Qt * column) @ tilted
            hessian -= moments.T @ moments
        return hessian / 2
