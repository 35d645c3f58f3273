"""Firth's penalty: the log-likelihood plus half the log determinant of Z'WZ."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from pwglm.fitting.derivatives import Derivatives, derivatives
from pwglm.fitting.newton import Likelihood, Point, solve_positive
from pwglm.sample import Floats

_DIFFERENCE = 1e-6


@dataclass(frozen=True, eq=False)
class PenalisedLikelihood(Likelihood):
    """Minus the log posterior under Jeffreys' prior, at dispersion 1."""

    def at(self, coefficients: Floats) -> Point:
        point = super().at(coefficients)
        weights = derivatives(self.family, self.sample, point.linear).expected
        root, failed = lapack.dpotrf(self.gram(weights), lower=True)
        penalty = -np.inf if failed else np.log(root.diagonal()).sum()
        return replace(point, value=point.value - penalty)

    def step(self, point: Point, rows: Derivatives) -> tuple[Floats, Floats]:
        # With Q = W^1/2 Z whitened, hat values h and g = d log w / d eta, the penalty
        # has gradient Z'(h g) / 2 and Hessian
        # Z' [diag(h (g^2 + g')) - diag(g) (QQ' * QQ') diag(g)] Z / 2.
        information = self.gram(rows.expected)
        root, _ = lapack.dpotrf(information, lower=True)
        Qt = lapack.dtrtri(root, lower=True)[0] @ self.Z.T * np.sqrt(rows.expected)
        hat, slope = np.einsum("ij,ij->j", Qt, Qt), rows.log_weight_slope
        score = (rows.score + hat * slope / 2) @ self.Z
        bend = slope**2 + self._slope_change(point.linear, slope)
        hessian = self.gram(rows.observed - hat * bend / 2)
        tilted = self.Z * slope[:, None]
        for column in Qt:
            moments = (Qt * column) @ tilted
            hessian += moments.T @ moments / 2
        return score, solve_positive([hessian, information], score)

    def dispersion(self, point: Point) -> float:
        return 1.0

    def _slope_change(self, linear: Floats, slope: Floats) -> Floats:
        """g', by a difference: its error can slow the steps but not move their end."""
        shift = _DIFFERENCE * (np.abs(linear) + _DIFFERENCE)
        moved = derivatives(self.family, self.sample, linear + shift)
        return (moved.log_weight_slope - slope) / shift
