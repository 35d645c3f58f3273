"""The fit of a model whose regions share nothing."""

from collections.abc import Sequence

import numpy as np

from pwglm.core.sample import Sample
from pwglm.families import FamilySpec, pearson_statistic
from pwglm.fitting.basis import orthonormal_basis
from pwglm.fitting.fit import Fit
from pwglm.fitting.region import Coefficients, RegionFit, select
from pwglm.fitting.solvers import solve
from pwglm.scoring import Solution, spread


def fit_separately(
    sample: Sample, solutions: Sequence[Solution], family: FamilySpec, firth: bool
) -> Fit:
    """The likelihood is a product over the regions, so each is maximised alone."""
    n = len(sample.y)
    coefficients = Coefficients.of([each.columns for each in solutions])
    region_of_row, linear, information = np.empty(n, np.int64), *np.empty((2, n))

    @np.errstate(all="ignore")
    def fit_region(r: int) -> RegionFit:
        rows, nobs, terms, columns, least, start = solutions[r]
        part = sample.take(rows) if len(rows) < n else sample
        X = select(part.X, columns)
        positions = coefficients.used_in(r)
        basis = prior = orthonormal_basis(X, part.mass)
        intercept = 0 if sample.has_intercept and 0 in columns else None
        found = solve(part, X, family, prior, intercept, start, firth)
        if not family.is_linear:
            basis = orthonormal_basis(X, found.information)
        coefficients.values[positions], region_of_row[rows] = found.params, r
        linear[rows], information[rows] = found.linear, found.information
        penalised = found.separated and firth
        return RegionFit(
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

    regions = spread(fit_region, range(len(solutions)), n)
    return Fit(coefficients, tuple(regions), region_of_row, linear, information)
