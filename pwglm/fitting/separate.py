"""The fit of a model whose regions share nothing."""

from collections.abc import Sequence

import numpy as np

from pwglm.core.sample import Sample
from pwglm.families import FamilySpec
from pwglm.fitting.absorbed import idle_dfs
from pwglm.fitting.assembly import Estimated, Geometry, assemble_region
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
    idle = np.zeros(len(solutions))

    @np.errstate(all="ignore")
    def fit_region(r: int) -> RegionFit:
        rows, columns = solutions[r].rows, solutions[r].columns
        part = sample.take(rows) if len(rows) < n else sample
        X = select(part.X, columns)
        basis = prior = orthonormal_basis(X, part.mass)
        intercept = 0 if sample.has_intercept and 0 in columns else None
        found = solve(part, X, family, prior, intercept, solutions[r].linear, firth)
        if not family.is_linear:
            basis = orthonormal_basis(X, found.information)
        if found.separated and (start := solutions[r].linear) is not None:
            idle[r] = idle_dfs(part, X, family, start).sum()
        region_of_row[rows] = r
        linear[rows], information[rows] = found.linear, found.information
        estimated = Estimated(
            found.params,
            found.linear,
            found.deviance,
            separated=found.separated,
            penalised=found.separated and firth,
            converged=found.converged,
        )
        geometry = Geometry(
            found.centre,
            found.level,
            basis,
            coordinates=coefficients.used_in(r),
            prior_basis=prior,
            max_distance=float(prior.squared_lengths(X).max()),
        )
        return assemble_region(
            coefficients, r, part, family, solutions[r], estimated, geometry
        )

    regions = spread(fit_region, range(len(solutions)), n)
    return Fit(coefficients, tuple(regions), region_of_row, linear, information, idle)
