"""The coefficients of one design: least squares, maximum likelihood or Firth's."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from pwglm.core.sample import Floats, Sample
from pwglm.families import FamilySpec, derivatives, unit_deviance
from pwglm.families.ranges import escape_signs, on_boundary
from pwglm.fitting.basis import Basis, orthonormal_basis, resistant_weights
from pwglm.fitting.firth import PenalisedLikelihood
from pwglm.fitting.newton import Descent, Iterate, Likelihood, minimise
from pwglm.fitting.null import flat_predictor
from pwglm.fitting.separation import gradient_proves_overlap, is_separated

_SAME_DEVIANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Estimate:
    """Coefficients in the user's units, and what the fit found on its way to them."""

    params: Floats
    centre: Floats
    level: float
    """centre @ params, found without the cancellation."""
    linear: Floats
    deviance: float
    information: Floats
    """(n,) Each row's expected information."""
    converged: bool = True
    separated: bool = False


def solve(
    sample: Sample,
    X: Floats,
    family: FamilySpec,
    basis: Basis,
    intercept: int | None,
    start: Floats | None,
    firth: bool,
) -> Estimate:
    """Fit X, which has full rank. `basis` is its basis under the prior weights.

    `start` is the linear predictor, offset included, at the maximum of the likelihood
    or, under separation, near its supremum. Least squares needs none.
    """
    if not X.shape[1]:
        return _offset_only(sample, family)
    if family.is_linear:
        return _least_squares(sample, X, basis, intercept)
    start = flat_predictor(sample, family) if start is None else start
    estimate = _maximum_likelihood(sample, X, family, start)
    if estimate.separated and firth:
        return _penalised(sample, X, family, basis, start)
    return estimate


def _offset_only(sample: Sample, family: FamilySpec) -> Estimate:
    none = np.empty(0)
    point = Likelihood(family, sample, sample.X[:, :0]).at(none)
    information = np.zeros_like(sample.y)
    return Estimate(none, none, 0.0, point.linear, point.deviance, information)


def _least_squares(
    sample: Sample, X: Floats, basis: Basis, intercept: int | None
) -> Estimate:
    mass = sample.mass
    response = sample.y - sample.offset
    shift = 0.0
    if intercept is not None:
        # Measured from one row, so that a constant response leaves exact zeros.
        shift = response[0] + mass @ (response - response[0]) / mass.sum()
    response -= shift
    Z = basis.rows(X)
    coefficients = (mass * response) @ Z
    # Z is orthonormal only to rounding, which one refinement makes good.
    coefficients += (mass * (response - Z @ coefficients)) @ Z
    fitted = Z @ coefficients
    params = basis.transform @ coefficients
    if intercept is not None:
        params[intercept] += shift
    return Estimate(
        params,
        basis.centre,
        level=float(basis.at_centre @ coefficients + shift),
        linear=fitted + shift + sample.offset,
        deviance=float(mass @ (response - fitted) ** 2),
        information=mass,
    )


def _maximum_likelihood(
    sample: Sample, X: Floats, family: FamilySpec, start: Floats
) -> Estimate:
    """The maximum near `start`; under separation, `start` itself."""
    rows = derivatives(family, sample, start)
    # Under the fitted weights, an outlier that is fitted exactly costs no digits. On
    # a boundary they are infinite, and the gradient need not vanish.
    is_inside = not on_boundary(family, sample.y, start)
    weights = rows.expected if is_inside else resistant_weights(X)
    basis = orthonormal_basis(X, weights)
    likelihood = Likelihood(family, sample, basis.rows(X))
    signs = escape_signs(family, sample.y)
    if signs.any() and not (
        is_inside
        and gradient_proves_overlap(likelihood.Z, basis.condition, signs, rows)
    ):
        separated = _if_separated(sample, X, family, start, signs)
        if separated is not None:
            return separated
    point = likelihood.nearest(_inwards(sample, family, start), weights)
    return _finish(likelihood, basis, point, separated=False)


def _penalised(
    sample: Sample, X: Floats, family: FamilySpec, basis: Basis, start: Floats
) -> Estimate:
    """Firth's estimate.

    The penalised likelihood can have several maxima. Climbing from a flat fit makes
    the choice independent of how far `start` has run towards infinity.
    """
    likelihood = PenalisedLikelihood(family, sample, basis.rows(X))
    starts = chain([flat_predictor(sample, family)], _inwards(sample, family, start))
    point = likelihood.nearest(starts, sample.mass)
    return _finish(likelihood, basis, point, separated=True)


def _if_separated(
    sample: Sample, X: Floats, family: FamilySpec, start: Floats, signs: Floats
) -> Estimate | None:
    """A finite point as near the infimum as `start`, or None if there is a maximum."""
    weights = resistant_weights(X)
    basis = orthonormal_basis(X, weights)
    likelihood = Likelihood(family, sample, basis.rows(X))
    point = likelihood.nearest(_inwards(sample, family, start), weights)
    if not is_separated(likelihood.Z, signs, point.coefficients):
        return None
    mass = sample.mass
    goal = mass @ unit_deviance(family, sample.y, start)
    if point.deviance > goal + _SAME_DEVIANCE * (1 + goal):
        # Rounding has lost the start: either it is huge, or an outlier decides it.
        basis = orthonormal_basis(X, mass)
        likelihood = Likelihood(family, sample, basis.rows(X))
        point = likelihood.nearest([start], mass)
    if point.deviance > goal + _SAME_DEVIANCE * (1 + goal):
        flat = likelihood.nearest([flat_predictor(sample, family)], mass)
        point = min(point, minimise(likelihood, flat).point, key=lambda p: p.value)
    information = derivatives(family, sample, point.linear).expected
    return _in_user_units(basis, Descent(point, information, True), separated=True)


def _inwards(sample: Sample, family: FamilySpec, start: Floats) -> Iterator[Floats]:
    """`start`, then points further in: rounding can push it over a boundary."""
    yield start
    towards = flat_predictor(sample, family) - start
    for share in np.logspace(-15, 0, 16):
        yield start + share * towards


def _finish(
    likelihood: Likelihood, basis: Basis, point: Iterate, separated: bool
) -> Estimate:
    descent = minimise(likelihood, point)
    if on_boundary(likelihood.family, likelihood.sample.y, descent.point.linear):
        descent = replace(descent, converged=False)
    return _in_user_units(basis, descent, separated)


def _in_user_units(basis: Basis, descent: Descent, separated: bool) -> Estimate:
    point = descent.point
    return Estimate(
        basis.transform @ point.coefficients,
        basis.centre,
        float(basis.at_centre @ point.coefficients),
        point.linear,
        point.deviance,
        descent.information,
        descent.converged,
        separated,
    )
