"""The fit of a model whose regions share coefficients or absorbed effects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pwglm.core import switches
from pwglm.core.absorbed import Absorber, Levels
from pwglm.core.condensed import condensed
from pwglm.core.sample import Bools, Floats, Ints, Sample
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
from pwglm.fitting.partial import Hazard, blamed_for_escape, solve_partial, whitened_by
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


class _Rows(NamedTuple):
    """What a joint fit is made from."""

    sample: Sample
    regions: Ints
    start: Floats
    """The search's linear predictor."""
    tangents: Floats


class _Solved(NamedTuple):
    """A joint fit, before it is divided into regions."""

    found: Estimate
    prior: Basis
    basis: Basis
    """That of the design and then the tangents, under the information."""
    effects: Effects | None
    hazard: Hazard | None
    precisions: Floats | None
    deviances: Floats
    """This and the rest are by region."""
    is_blamed: Bools
    idle_dfs: Floats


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
    (*own, shared), n = solutions, len(sample.y)
    coefficients = Coefficients.of([each.columns for each in own], shared.columns)
    embeddings = embeddings_of(sample, own, coefficients)
    region_of_row, size = np.empty(n, np.int64), len(coefficients.values)
    for r, solution in enumerate(own):
        region_of_row[solution.rows] = r
    assert shared.linear is not None
    tangents = np.empty((n, 0)) if tangents is None else tangents
    rows = _Rows(sample, region_of_row, shared.linear, tangents)
    is_vast = family.is_linear and n * size > switches.DENSE_DESIGN_CELLS
    solver = _solved_on_few if is_vast else _solved
    solved = solver(rows, embeddings, family, firth, floor)
    found, transform = solved.found, solved.basis.transform
    basis, regions = replace(solved.basis, transform=transform[:size]), []
    for r, (solution, embedding) in enumerate(zip(own, embeddings, strict=True)):
        part, prior = sample.take(solution.rows), embedding.basis(solved.prior)
        centre, params, level = embedding.in_user_units(found.params)
        estimated = Estimated(
            params,
            found.linear[solution.rows],
            solved.deviances[r],
            separated=found.separated and solved.is_blamed[r],
            penalised=found.separated and firth and solved.effects is None,
            converged=found.converged,
        )
        distances = prior.squared_lengths(select(part.X, embedding.columns))
        geometry = Geometry(
            centre,
            float(level),
            embedding.basis(basis),
            coordinates=np.arange(len(transform)),
            prior_basis=prior,
            max_distance=float(distances.max()),
        )
        terms = tuple(sorted((*solution.terms, *shared.terms)))
        solution = solution._replace(terms=terms)
        regions.append(
            assemble_region(
                coefficients, r, part, family, solution, estimated, geometry
            )
        )
    return Fit(
        coefficients,
        tuple(regions),
        region_of_row,
        found.linear,
        found.information,
        solved.idle_dfs,
        shared.terms,
        solved.effects,
        solved.precisions,
        transform[size:],
        solved.hazard,
    )


def _solved(
    rows: _Rows,
    embeddings: Sequence[Embedding],
    family: FamilySpec,
    firth: bool,
    floor: float | None,
) -> _Solved:
    sample, regions, start, tangents = rows
    design = np.empty((len(start), embeddings[0].matrix.shape[1]), order="F")
    for each, own in zip(embeddings, _by_region(regions), strict=True):
        design[own] = (sample.X[own][:, each.columns] - each.centre) @ each.matrix
    prior = orthonormal_basis(design, sample.mass)
    weighted, precisions, effects, hazard = sample, None, None, None
    if floor is not None:
        precisions, start = _precisions(sample, design, family, start, regions, floor)
        weighted = replace(sample, weights=sample.weights * precisions[regions])
    extended = np.hstack([design, tangents]) if tangents.size else design
    if sample.survival is not None:
        found, baseline, escape = solve_partial(sample, design, family, start, firth)
        basis, hazard = whitened_by(baseline, extended)
        by_row = baseline.deviances
        is_blamed = blamed_for_escape(escape, baseline, regions)
    else:
        found, effects = _solve(weighted, design, family, start, firth)
        if effects:
            basis, effects = whitened(extended, effects, found.information)
        else:
            basis = orthonormal_basis(extended, found.information)
        by_row = sample.mass * unit_deviance(family, sample.y, found.linear)
        is_blamed = blamed_for_separation(family, sample.y, start, regions)
    idle = np.zeros(len(start))
    if found.separated and hazard is None:
        idle = idle_dfs(sample, design, family, start)
    deviances, idle = (np.bincount(regions, a).astype(float) for a in (by_row, idle))
    return _Solved(
        found, prior, basis, effects, hazard, precisions, deviances, is_blamed, idle
    )


def _solved_on_few(
    rows: _Rows,
    embeddings: Sequence[Embedding],
    family: FamilySpec,
    firth: bool,
    floor: float | None,
) -> _Solved:
    """Least squares, with no design of all the rows by all the coefficients."""
    (sample, regions, start, tangents), p = rows, rows.sample.X.shape[1]
    wider = replace(sample, X=np.c_[sample.X, tangents, start - sample.offset])
    few = condensed(wider, sample.frequencies, regions, sample.absorbed)
    if few is None:
        return _solved(rows, embeddings, family, firth, floor)
    X = few.sample.X
    fewer = _Rows(replace(few.sample, X=X[:, :p]), few.cells, X[:, -1], X[:, p:-1])
    solved = _solved(fewer, embeddings, family, firth, floor)
    linear, information, effects = sample.offset.copy(), sample.mass, solved.effects
    for each, own in zip(embeddings, _by_region(regions), strict=True):
        columns = sample.X[own][:, each.columns] - each.centre
        linear[own] += columns @ (each.matrix @ solved.found.params)
    if solved.precisions is not None:
        information = information * solved.precisions[regions]
    if effects:
        levels = Levels(sample.absorbed, sample.has_intercept)
        effects = replace(effects, absorber=Absorber(levels, information))
        linear += effects.at(levels.of_rows)
    found = replace(solved.found, linear=linear, information=information)
    return solved._replace(found=found, effects=effects)


def _by_region(regions: Ints) -> list[Ints]:
    order = np.argsort(regions, kind="stable")
    return np.split(order, np.bincount(regions).cumsum()[:-1])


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
