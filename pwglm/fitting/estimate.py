"""The coefficients of one region: least squares, maximum likelihood or Firth's."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from pwglm.families import FamilySpec
from pwglm.fitting.basis import Basis, orthonormal_basis, resistant_weights
from pwglm.fitting.derivatives import derivatives
from pwglm.fitting.firth import PenalisedLikelihood
from pwglm.fitting.likelihood import unit_deviance
from pwglm.fitting.links import link_of
from pwglm.fitting.newton import Descent, Likelihood, Point, minimise
from pwglm.fitting.null import flat_predictor
from pwglm.fitting.scoring_step import scoring_step
from pwglm.fitting.separation import escape_signs, is_separated, score_proves_overlap
from pwglm.sample import Floats, Sample

# A mean this close to an end of its range, relative to the response, is on it.
_ON_BOUNDARY = 1e-8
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
    iterations: int = 0
    converged: bool = True
    separated: bool = False


def offset_only(sample: Sample, family: FamilySpec) -> Estimate:
    none = np.empty(0)
    point = Likelihood(family, sample, sample.X[:, :0]).at(none)
    information = np.zeros_like(sample.y)
    return Estimate(none, none, 0.0, point.linear, point.deviance, information)


def least_squares(
    sample: Sample, X: Floats, family: FamilySpec, basis: Basis, intercept: int | None
) -> Estimate:
    """`basis` is the one for the prior weights; `intercept` is a position in X."""
    mass = sample.weights * sample.frequencies
    response = sample.y - sample.offset
    shift = 0.0
    if intercept is not None:
        # Measured from one row, so that a constant response leaves exact zeros.
        shift = response[0] + mass @ (response - response[0]) / mass.sum()
    response -= shift
    Z, unit = basis.rows(X), np.abs(response).max() or 1.0
    start = (mass * response) @ Z / unit
    coefficients = unit * scoring_step(family, response / unit, Z, mass, None, start)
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
        iterations=1,
    )


def maximum_likelihood(
    sample: Sample, X: Floats, family: FamilySpec, start: Floats
) -> Estimate:
    """The maximum near `start`; under separation, `start` itself."""
    rows = derivatives(family, sample, start)
    # Under the fitted weights, an outlier that is fitted exactly costs no digits. On
    # a boundary they are infinite, and the score need not vanish.
    is_inside = not _on_boundary(sample, family, start)
    weights = rows.expected if is_inside else resistant_weights(X)
    basis = orthonormal_basis(X, weights)
    likelihood = Likelihood(family, sample, basis.rows(X))
    signs = escape_signs(family, sample.y)
    if signs.any() and not (
        is_inside and score_proves_overlap(likelihood.Z, basis.condition, signs, rows)
    ):
        separated = _if_separated(sample, X, family, start, signs)
        if separated is not None:
            return separated
    point = likelihood.nearest(_inwards(sample, family, start), weights)
    mass = sample.weights * sample.frequencies
    moved = scoring_step(
        family, sample.y, likelihood.Z, mass, sample.offset, point.coefficients
    )
    # Scoring can diverge, and statsmodels clips the mean in the tails.
    best = _best(point, likelihood.at(moved))
    return _finish(likelihood, basis, best, separated=False)


def penalised(
    sample: Sample, X: Floats, family: FamilySpec, basis: Basis, start: Floats
) -> Estimate:
    """Firth's estimate. `basis` is the one for the prior weights.

    The penalised likelihood can have several maxima. Climbing from a flat fit makes
    the choice independent of how far `start` has run towards infinity.
    """
    likelihood = PenalisedLikelihood(family, sample, basis.rows(X))
    starts = chain([flat_predictor(sample, family)], _inwards(sample, family, start))
    point = likelihood.nearest(starts, sample.weights * sample.frequencies)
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
    mass = sample.weights * sample.frequencies
    goal = mass @ unit_deviance(family, sample.y, start)
    if point.deviance > goal + _SAME_DEVIANCE * (1 + goal):
        # Rounding has lost the start: either it is huge, or an outlier decides it.
        basis = orthonormal_basis(X, mass)
        likelihood = Likelihood(family, sample, basis.rows(X))
        point = likelihood.nearest([start], mass)
    if point.deviance > goal + _SAME_DEVIANCE * (1 + goal):
        flat = likelihood.nearest([flat_predictor(sample, family)], mass)
        point = _best(point, minimise(likelihood, flat).point)
    information = derivatives(family, sample, point.linear).expected
    return _in_user_units(basis, Descent(point, information, 0, True), separated=True)


def _best(*points: Point) -> Point:
    return min(points, key=lambda point: point.value)


def _inwards(sample: Sample, family: FamilySpec, start: Floats) -> Iterator[Floats]:
    """`start`, then points further in: rounding can push it over a boundary."""
    yield start
    towards = flat_predictor(sample, family) - start
    for share in np.logspace(-15, 0, 16):
        yield start + share * towards


def _finish(
    likelihood: Likelihood, basis: Basis, point: Point, separated: bool
) -> Estimate:
    descent = minimise(likelihood, point)
    if _on_boundary(likelihood.sample, likelihood.family, descent.point.linear):
        descent = replace(descent, converged=False)
    return _in_user_units(basis, descent, separated)


def _on_boundary(sample: Sample, family: FamilySpec, linear: Floats) -> bool:
    """Whether a mean has reached an end of its range at a finite linear predictor."""
    if family.name == "Gaussian":
        return False
    link, y = link_of(family), sample.y
    if not link.zero_at:
        least = _ON_BOUNDARY * (y.mean() or 1)
        if (link.mean(linear[y == 0]) < least).any():
            return True
    if family.name == "Binomial" and not link.one_at:
        return bool((link.mean(linear[y == 1]) > 1 - _ON_BOUNDARY).any())
    return False


def _in_user_units(basis: Basis, descent: Descent, separated: bool) -> Estimate:
    point = descent.point
    return Estimate(
        basis.transform @ point.coefficients,
        basis.centre,
        float(basis.at_centre @ point.coefficients),
        point.linear,
        point.deviance,
        descent.information,
        descent.iterations + 1,
        descent.converged,
        separated,
    )
