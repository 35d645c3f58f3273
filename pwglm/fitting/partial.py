"""The final fit of Cox's model, with Firth's estimates where it has no maximum."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pwglm.core.risk_sets import Baseline, RiskSets
from pwglm.core.sample import Bools, Floats, Ints, Sample
from pwglm.families import Derivatives, FamilySpec
from pwglm.fitting.basis import Basis, orthonormal_basis
from pwglm.fitting.newton import Iterate, Likelihood, minimise, solve_positive
from pwglm.fitting.solvers import Estimate

_POLISHING_STEPS = 3  # from the search's fit, these reach a maximum to its last digit
_RUNS = 0.1  # a step in the log hazard ratios that is no rounding
_VANISHED = 1e-10  # of the information that a direction has at zero coefficients
_DIFFERENCE = 1e-6  # in standard errors


@dataclass(frozen=True, eq=False)
class Hazard:
    """A fit's baseline, and what that does to its whitened coordinates."""

    baseline: Baseline
    explained: Floats
    """(n, K) For each row, their mean over the risk sets that it was in."""
    surprises: Floats
    """(n, K) Their `Baseline.surprises`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class _Point(Iterate):
    baseline: Baseline


@dataclass(frozen=True, eq=False)
class PartialLikelihood(Likelihood):
    """Its linear predictors are logs of expected events, with the baseline in them."""

    @cached_property
    def risk_sets(self) -> RiskSets:
        return RiskSets(self.sample)

    def at(self, coefficients: Floats) -> _Point:
        baseline = Baseline(self.risk_sets, self.Z @ coefficients + self.sample.offset)
        weights, deviance = baseline.weights, baseline.deviance
        rows = Derivatives(baseline.gradient, weights, weights, np.ones(len(weights)))
        linear = baseline.linear + baseline.offset
        return _Point(
            coefficients, linear, deviance, deviance / 2, rows, baseline=baseline
        )

    def step(self, point: Iterate, rows: Derivatives) -> tuple[Floats, Floats]:
        assert isinstance(point, _Point)
        gradient = rows.gradient @ self.Z
        return gradient, solve_positive([point.baseline.information(self.Z)], gradient)

    def dispersion(self, point: Iterate) -> float:
        return 1.0


@dataclass(frozen=True, eq=False)
class PenalisedPartial(PartialLikelihood):
    """With half the log determinant of the information (Heinze and Schemper, 2001)."""

    def at(self, coefficients: Floats) -> _Point:
        point = super().at(coefficients)
        sign, size = np.linalg.slogdet(point.baseline.information(self.Z))
        return replace(point, value=point.value - size / 2 if sign > 0 else np.inf)

    def step(self, point: Iterate, rows: Derivatives) -> tuple[Floats, Floats]:
        """The curvature is by differences, whose error can only slow the steps."""
        assert isinstance(point, _Point)
        information = point.baseline.information(self.Z)
        gradient = self._gradient(point.baseline)
        shifts = _DIFFERENCE / np.sqrt(information.diagonal())
        moved = [
            self._gradient(Baseline(self.risk_sets, point.baseline.linear + shift * z))
            for shift, z in zip(shifts, self.Z.T, strict=True)
        ]
        hessian = (gradient - moved) / shifts[:, None]
        return gradient, self.solve([(hessian + hessian.T) / 2, information], gradient)

    def solve(self, matrices: Sequence[Floats], gradient: Floats) -> Floats:
        return solve_positive(matrices, gradient)

    def _gradient(self, baseline: Baseline) -> Floats:
        """In columns z that the information whitens, a row pulls on the penalty by
        half its |z - zbar|^2, less that square's mean, summed over its risk sets."""
        squares, vectors = np.linalg.eigh(baseline.information(self.Z))
        z = self.Z @ (vectors / np.sqrt(np.maximum(squares, 1e-300)))
        lengths = np.einsum("ij,ij->i", z, z)
        means = baseline.means(np.column_stack([z, lengths]))
        means[:, -1] = 2 * np.square(means[:, :-1]).sum(axis=1) - means[:, -1]
        sums = baseline.risk_sets.spread(baseline.steps[:, None] * means)
        own = sums[:, -1] - 2 * np.einsum("ij,ij->i", z, sums[:, :-1])
        pulls = baseline.weights * lengths + baseline.risks * own
        return (baseline.gradient + pulls / 2) @ self.Z


def solve_partial(
    sample: Sample, X: Floats, family: FamilySpec, start: Floats, firth: bool
) -> tuple[Estimate, Baseline, Floats]:
    """As `solve`. Last comes the way in which the linear predictors run off, if any."""
    risk_sets = RiskSets(sample)
    null = Baseline(risk_sets, sample.offset)
    basis = _basis(null, X)
    Z = (X - basis.centre) @ basis.transform
    likelihood = PartialLikelihood(family, sample, Z)
    rise = start - sample.offset
    coefficients = null.information(np.column_stack([Z, rise - rise.mean()]))[:-1, -1]
    converged, escape = True, np.zeros(len(X))
    if X.shape[1]:
        escape = _escape(likelihood, likelihood.at(coefficients))
        if escape.any() and firth:
            likelihood, coefficients = (
                PenalisedPartial(family, sample, Z),
                0 * coefficients,
            )
        if firth or not escape.any():
            descent = minimise(likelihood, likelihood.at(coefficients))
            coefficients, converged = descent.point.coefficients, descent.converged
    params = basis.transform @ coefficients
    # The baseline is that of a row of zeros, which is what predictions are relative to.
    linear = Z @ coefficients + basis.centre @ params + sample.offset
    baseline = Baseline(risk_sets, linear)
    estimate = Estimate(
        params,
        0 * params,
        0.0,
        linear + baseline.offset,
        baseline.deviance,
        baseline.weights,
        converged,
        separated=bool(escape.any()),
    )
    return estimate, baseline, escape


def _escape(likelihood: PartialLikelihood, point: _Point) -> Floats:
    """How the linear predictors run off under a monotone likelihood; else zeros.

    Near a maximum, Newton's steps vanish. On the way to infinity they keep their
    length, until the information along them is lost to rounding.
    """
    Z, is_at_risk = likelihood.Z, likelihood.risk_sets.is_at_risk
    for _ in range(_POLISHING_STEPS + 1):
        squares, vectors = np.linalg.eigh(point.baseline.information(Z))
        if squares[0] < _VANISHED:
            lost = vectors[:, squares < _VANISHED]
            return Z @ (lost @ (point.coefficients @ lost)) * is_at_risk
        step = vectors @ (point.baseline.gradient @ Z @ vectors / squares)
        if np.ptp((Z @ step)[is_at_risk]) < _RUNS**2:
            return np.zeros(len(Z))
        if (moved := likelihood.at(point.coefficients + step)).value < np.inf:
            point = moved
    moves = Z @ step * is_at_risk
    return moves * (np.ptp(moves[is_at_risk]) > _RUNS)


def blamed_for_escape(escape: Floats, baseline: Baseline, region_of_row: Ints) -> Bools:
    """The regions within which hazard ratios run off; or if in none, all of them."""
    is_at_risk, least = baseline.risk_sets.is_at_risk, 1e-3 * np.ptp(escape)
    owns = (escape[is_at_risk & (region_of_row == r)] for r in np.unique(region_of_row))
    found = np.array([len(own) > 0 and np.ptp(own) > least for own in owns])
    return found if found.any() else ~found


def whitened_by(baseline: Baseline, X: Floats) -> tuple[Basis, Hazard]:
    """The basis in which the information is the identity, and what goes with it."""
    basis = _basis(baseline, X)
    means = baseline.means((X - basis.centre) @ basis.transform)
    explained = baseline.of_rows(means) + basis.at_centre
    return basis, Hazard(baseline, explained, baseline.surprises(means))


def _basis(baseline: Baseline, X: Floats) -> Basis:
    """Demeaning first makes the columns nearly orthonormal, so no digits are lost."""
    centre = np.average(X, axis=0, weights=baseline.weights) if X.size else X[0]
    centred = X - centre
    demeaned = centred - baseline.of_rows(baseline.means(centred))
    rough = orthonormal_basis(demeaned, baseline.weights)
    squares, vectors = np.linalg.eigh(baseline.information(centred @ rough.transform))
    # The information is at least that of the demeaned rows, so less is rounding.
    transform = rough.transform @ (vectors / np.sqrt(np.maximum(squares, 1)))
    return Basis(centre, transform, centre @ transform, rough.condition)
