"""The fit of a model whose regions share coefficients or absorbed effects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pwglm.core.sample import Floats, Ints, Sample
from pwglm.families import FamilySpec, unit_deviance
from pwglm.fitting.absorbed import Effects, idle_dfs, solve_absorbed, whitened
from pwglm.fitting.assembly import (
    Estimated,
    Geometry,
    assemble_region,
    blamed_for_separation,
)
from pwglm.fitting.basis import Basis, orthonormal_basis
from pwglm.fitting.fit import Fit
from pwglm.fitting.partial import blamed_for_escape, solve_partial, whitened_by
from pwglm.fitting.region import SHARED, Coefficients, select
from pwglm.fitting.solvers import Estimate, solve
from pwglm.scoring import Solution

_MOST_REWEIGHTINGS = 500
_SETTLED = 1e-10  # the relative change in a region's dispersion at which that stops


@dataclass(frozen=True, eq=False)
class Embedding:
    """How a region's s columns make the joint design's K: (x - centre) @ matrix."""

    columns: list[int]
    centre: Floats
    """Zero for the intercept, and for all if there is no intercept to take it up."""
    matrix: Floats

    def in_user_units(self, joint: Floats) -> tuple[Floats, Floats, Floats]:
        """For joint coefficients: a centre, the region's own, and their value there."""
        own, centre = self.matrix @ joint, self.centre.copy()
        if not centre.any():
            return centre, own, np.zeros(own.shape[1:])
        at = self.columns.index(0)
        level = own[at].copy()
        own[at] -= centre @ own
        centre[at] = 1
        return centre, own, level

    def basis(self, joint: Basis) -> Basis:
        return Basis(*self.in_user_units(joint.transform), joint.condition)


def embeddings_of(
    sample: Sample, solutions: Sequence[Solution], coefficients: Coefficients
) -> list[Embedding]:
    """The joint design has the coefficients' own columns, centred where they can be."""
    is_intercept = (coefficients.columns == 0) & sample.has_intercept
    centres, found = np.zeros(len(is_intercept)), []
    with_intercept = set(coefficients.regions[is_intercept].tolist())
    if len(with_intercept) == len(solutions):
        with_intercept.add(SHARED)
    for k in np.flatnonzero(~is_intercept):
        if (r := coefficients.regions[k]) in with_intercept:
            rows = slice(None) if r == SHARED else solutions[r].rows
            centres[k] = sample.X[rows, coefficients.columns[k]].mean()
    for r in range(len(solutions)):
        at = coefficients.used_in(r)
        matrix = 1.0 * (at[:, None] == np.arange(len(centres)))
        found.append(Embedding(coefficients.columns[at].tolist(), centres[at], matrix))
    return found


@np.errstate(all="ignore")
def fit_jointly(
    sample: Sample,
    solutions: Sequence[Solution],
    family: FamilySpec,
    firth: bool,
    floor: float | None,
    tangents: Floats | None = None,
) -> Fit:
    """`floor` is that under the regions' own dispersions, if they have them.

    `tangents` are the (n, q) derivatives of the linear predictor in q parameters that
    were estimated elsewhere. They join the information, and not the fit.
    """
    *own, shared = solutions
    coefficients = Coefficients.of([each.columns for each in own], shared.columns)
    embeddings, start = embeddings_of(sample, own, coefficients), shared.linear
    assert start is not None
    region_of_row = np.empty(len(start), np.int64)
    design = np.empty((len(start), embeddings[0].matrix.shape[1]), order="F")
    for r, (solution, each) in enumerate(zip(own, embeddings, strict=True)):
        region_of_row[solution.rows] = r
        design[solution.rows] = (
            select(sample.X, each.columns)[solution.rows] - each.centre
        ) @ each.matrix
    prior = orthonormal_basis(design, sample.mass)
    weighted, precisions = sample, None
    if floor is not None:
        precisions, start = _precisions(
            sample, design, family, start, region_of_row, floor
        )
        weighted = replace(sample, weights=sample.weights * precisions[region_of_row])
    size, effects, hazard = design.shape[1], None, None
    extended = design if tangents is None else np.hstack([design, tangents])
    if sample.survival is not None:
        found, baseline, escape = solve_partial(sample, design, family, start, firth)
        basis, hazard = whitened_by(baseline, extended)
        by_row = baseline.deviances
        is_blamed = blamed_for_escape(escape, baseline, region_of_row)
    else:
        found, effects = _solve(weighted, design, family, start, firth)
        if effects:
            basis, effects = whitened(extended, effects, found.information)
        else:
            basis = orthonormal_basis(extended, found.information)
        by_row = sample.mass * unit_deviance(family, sample.y, found.linear)
        is_blamed = blamed_for_separation(family, sample.y, start, region_of_row)
    basis, beyond = (
        replace(basis, transform=basis.transform[:size]),
        basis.transform[size:],
    )
    penalised = found.separated and firth and effects is None
    deviances = np.bincount(region_of_row, by_row)
    distances, regions = prior.squared_lengths(design), []
    for r, (solution, embedding) in enumerate(zip(own, embeddings, strict=True)):
        rows, terms = solution.rows, tuple(sorted((*solution.terms, *shared.terms)))
        centre, params, level = embedding.in_user_units(found.params)
        estimated = Estimated(
            params,
            found.linear[rows],
            deviances[r],
            separated=found.separated and is_blamed[r],
            penalised=penalised,
            converged=found.converged,
        )
        geometry = Geometry(
            centre,
            float(level),
            embedding.basis(basis),
            coordinates=np.arange(extended.shape[1]),
            prior_basis=embedding.basis(prior),
            max_distance=float(distances[rows].max()),
        )
        solution, part = solution._replace(terms=terms), sample.take(rows)
        regions.append(
            assemble_region(
                coefficients, r, part, family, solution, estimated, geometry
            )
        )
    idle = np.zeros(len(start))
    if found.separated and hazard is None:
        idle = idle_dfs(sample, design, family, start)
    return Fit(
        coefficients,
        tuple(regions),
        region_of_row,
        found.linear,
        found.information,
        np.bincount(region_of_row, idle).astype(float),
        shared.terms,
        effects,
        precisions,
        beyond,
        hazard,
    )


def _solve(
    sample: Sample, design: Floats, family: FamilySpec, start: Floats, firth: bool
) -> tuple[Estimate, Effects | None]:
    if sample.absorbed:
        return solve_absorbed(sample, design, family, start)
    basis = orthonormal_basis(design, sample.mass)
    return solve(sample, design, family, basis, None, start, firth), None


def _precisions(
    sample: Sample,
    design: Floats,
    family: FamilySpec,
    linear: Floats,
    regions: Ints,
    floor: float,
) -> tuple[Floats, Floats]:
    """The regions' n / D and the fit that they weight, iterated to the maximum."""
    sizes, precisions = np.bincount(regions, sample.frequencies), np.zeros(1)
    for _ in range(_MOST_REWEIGHTINGS):
        deviances = np.bincount(
            regions, sample.mass * unit_deviance(family, sample.y, linear)
        )
        before, precisions = precisions, 1 / np.maximum(deviances / sizes, floor)
        if np.allclose(before, precisions, rtol=_SETTLED, atol=0):
            break
        weighted = replace(sample, weights=sample.weights * precisions[regions])
        linear = _solve(weighted, design, family, linear, False)[0].linear
    return precisions, linear
