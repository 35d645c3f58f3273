"""The fit of the whole model, given its regions and their terms."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pwglm.core.sample import Floats, Ints, Sample
from pwglm.families import FamilySpec, pearson_statistic
from pwglm.fitting.basis import orthonormal_basis
from pwglm.fitting.region import Coefficients, RegionFit, select
from pwglm.fitting.solvers import solve
from pwglm.scoring import Solution


@dataclass(frozen=True, eq=False)
class Fit:
    """One vector of coefficients, and one map from the n rows to the regions."""

    coefficients: Coefficients
    regions: tuple[RegionFit, ...]
    region_of_row: Ints
    """Counted from 0."""
    linear: Floats
    """The linear predictor, offset included."""
    information: Floats
    """Each row's expected information, at dispersion 1."""


@np.errstate(all="ignore")
def fit_model(
    sample: Sample, solutions: Sequence[Solution], family: FamilySpec, firth: bool
) -> Fit:
    """The likelihood is a product over the regions, so each is maximised alone."""
    n, sizes = len(sample.y), [len(each.columns) for each in solutions]
    coefficients = Coefficients(
        np.empty(sum(sizes)),
        np.repeat(np.arange(len(sizes)), sizes),
        np.array([column for each in solutions for column in each.columns], np.intp),
    )
    region_of_row, linear, information = np.empty(n, np.int64), *np.empty((2, n))
    regions = []
    for r, (rows, nobs, terms, columns, least, start) in enumerate(solutions):
        part = sample.take(rows) if len(rows) < n else sample
        X, positions = (
            select(part.X, columns),
            np.flatnonzero(coefficients.regions == r),
        )
        basis = prior = orthonormal_basis(X, part.mass)
        intercept = 0 if sample.has_intercept and 0 in columns else None
        found = solve(part, X, family, prior, intercept, start, firth)
        if not family.is_linear:
            basis = orthonormal_basis(X, found.information)
        coefficients.values[positions], region_of_row[rows] = found.params, r
        linear[rows], information[rows] = found.linear, found.information
        penalised = found.separated and firth
        region = RegionFit(
            coefficients,
            positions,
            rows,
            nobs,
            terms,
            deviance=least if penalised else found.deviance,
            held_back=found.deviance - least if penalised else 0.0,
            pearson=found.deviance
            if family.is_gaussian
            else pearson_statistic(family, part, found.linear),
            separated=found.separated,
            penalised=penalised,
            converged=found.converged,
            centre=found.centre,
            level=found.level,
            basis=basis,
            coordinates=positions,
            prior_basis=prior,
            max_distance=float(prior.squared_lengths(X).max()),
        )
        regions.append(region)
    return Fit(coefficients, tuple(regions), region_of_row, linear, information)
