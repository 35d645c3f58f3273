"""The fit of one chosen region, in the user's units."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pwglm.core.sample import Floats, Sample
from pwglm.families import FamilySpec, inverse_link, pearson_statistic
from pwglm.fitting.basis import Basis, orthonormal_basis
from pwglm.fitting.null import flat_predictor
from pwglm.fitting.solvers import (
    Estimate,
    least_squares,
    maximum_likelihood,
    offset_only,
    penalised,
)


@dataclass(frozen=True, eq=False)
class RegionFit:
    """A GLM on s of the p design columns, for the n rows of a region.

    The methods take all p columns, and read only those in `columns`.
    """

    columns: tuple[int, ...]
    params: Floats
    """(s,) Jeffreys-penalised where `penalised`."""
    unscaled_cov: Floats
    """(s, s) The inverse of the expected information at `params`, at dispersion 1."""
    linear: Floats
    """(n,) The linear predictor, offset included."""
    mean: Floats
    """(n,)"""
    deviance: float
    """At `params`, so above the infimum where `penalised`."""
    pearson: float
    separated: bool
    """Whether the maximum-likelihood estimate fails to exist."""
    penalised: bool
    converged: bool
    """False also for an optimum on the boundary of the link's range."""
    iterations: int
    """Iterations from the start that was given, counting it as one."""
    condition: float
    """The condition number of the centred, unit-scaled design, with IRLS weights."""
    max_distance: float
    """The largest `distance` among the region's own rows."""
    _estimate: Estimate = field(repr=False)
    _fitted_basis: Basis = field(repr=False)
    _prior_basis: Basis = field(repr=False)

    def linear_predictor(self, X: Floats) -> Floats:
        """x'params for each row, without an offset."""
        centred = _select(X, self.columns) - self._estimate.centre
        return centred @ self.params + self._estimate.level

    def variance(self, X: Floats) -> Floats:
        """x' unscaled_cov x for each row."""
        return self._fitted_basis.squared_lengths(_select(X, self.columns))

    def distance(self, X: Floats) -> Floats:
        """x' inv(X'WX) x for each row, with the region's design and prior weights."""
        return self._prior_basis.squared_lengths(_select(X, self.columns))

    def leverage(self, sample: Sample) -> Floats:
        """The hat values of the fitted rows. They include frequencies and sum to s."""
        return self._estimate.information * self.variance(sample.X)


@np.errstate(all="ignore")
def fit_region(
    sample: Sample,
    columns: Sequence[int],
    family: FamilySpec,
    start: Floats | None,
    firth: bool,
) -> RegionFit:
    """Fit the given design columns, which must have full rank, to a region's rows.

    `start` is the linear predictor, offset included, at the maximum of the likelihood
    or, under separation, near its supremum. Least squares needs none.
    """
    chosen = tuple(int(column) for column in columns)
    X = _select(sample.X, chosen)
    prior_basis = orthonormal_basis(X, sample.mass)
    if not chosen:
        estimate = offset_only(sample, family)
    elif family.is_linear:
        intercept = chosen.index(0) if sample.has_intercept and 0 in chosen else None
        estimate = least_squares(sample, X, family, prior_basis, intercept)
    else:
        start = flat_predictor(sample, family) if start is None else start
        estimate = maximum_likelihood(sample, X, family, start)
        if estimate.separated and firth:
            estimate = penalised(sample, X, family, prior_basis, start)
    basis = (
        prior_basis if family.is_linear else orthonormal_basis(X, estimate.information)
    )
    mean = inverse_link(family, estimate.linear)
    return RegionFit(
        columns=chosen,
        params=estimate.params,
        unscaled_cov=basis.transform @ basis.transform.T,
        linear=estimate.linear,
        mean=mean,
        deviance=estimate.deviance,
        pearson=estimate.deviance
        if family.is_gaussian
        else pearson_statistic(family, sample, estimate.linear),
        separated=estimate.separated,
        penalised=estimate.separated and firth,
        converged=estimate.converged,
        iterations=estimate.iterations,
        condition=basis.condition,
        max_distance=float(prior_basis.squared_lengths(X).max()),
        _estimate=estimate,
        _fitted_basis=basis,
        _prior_basis=prior_basis,
    )


def _select(X: Floats, columns: tuple[int, ...]) -> Floats:
    return X if columns == tuple(range(X.shape[1])) else X.T[list(columns)].T
