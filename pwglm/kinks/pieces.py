"""The fit of a bent sample, as regions with their own intercepts and slopes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pwglm.core.grid import region_of_rows, slabs_of_regions
from pwglm.core.partition import Partition
from pwglm.core.sample import Floats
from pwglm.families import pearson_statistic, unit_deviance
from pwglm.families.ranges import at_infinity
from pwglm.fitting import SHARED, Coefficients, Fit, RegionFit, fit_subsets
from pwglm.fitting.basis import Basis
from pwglm.kinks.bending import Bent
from pwglm.kinks.movable import Movable


@dataclass(frozen=True, eq=False, kw_only=True)
class BentFit(Fit):
    """A fit whose coefficients are more than are free, since the pieces meet."""

    bent: Bent
    free: Fit
    """The same model, on the bent columns and the regions of the jumps alone."""
    placed: tuple[int, ...]
    """The kinks that `tangents` are for."""


def free_fit(fit: Fit) -> Fit:
    """The fit whose regions are those of the jumps, and whose coefficients are free."""
    return fit.free if isinstance(fit, BentFit) else fit


def undivided_columns(fit: Fit) -> list[int]:
    """The design columns whose coefficients no jump divides."""
    coefficients = free_fit(fit).coefficients
    columns = coefficients.columns[coefficients.regions == SHARED]
    if isinstance(fit, BentFit):
        columns = np.unique(fit.bent.column_of[columns])
    return columns.tolist()


def in_pieces(
    placer: Movable, tangents: Mapping[int, Floats], masks: Sequence[int], firth: bool
) -> BentFit:
    bent, problem, plain = placer.bent, placer.problem, placer.bent.plain
    steps = np.transpose(list(tangents.values())) if tangents else None
    free = fit_subsets(placer.scorer, placer.jumps, masks, firth, steps)
    grid = Partition((*placer.jumps, *bent.cuts))
    region_of_row = region_of_rows(grid, problem.axes, problem.n_rows)
    slabs = slabs_of_regions(grid)
    rows = np.split(
        np.argsort(region_of_row, kind="stable"),
        np.bincount(region_of_row).cumsum()[:-1],
    )
    parents = [free.regions[free.region_of_row[each[0]]] for each in rows]
    maps = [
        _map(bent, {v: int(slabs[v][r]) for v in bent.places})[:, parent.columns]
        for r, parent in enumerate(parents)
    ]
    shared = _shared(bent, free)
    own = [
        [c for c in np.flatnonzero(each.any(axis=1)).tolist() if c not in shared]
        for each in maps
    ]
    coefficients, regions = Coefficients.of(own, shared), []
    family = problem.settings.family
    deviances = plain.mass * unit_deviance(family, plain.y, free.linear)
    least = placer.fitter.at(placer.start.trial.position)
    run_off = at_infinity(
        family,
        plain.y,
        placer.fitter.linear(least.position) + placer.fitter.design.data[2],
    )
    for r, (some, parent, to_bent) in enumerate(zip(rows, parents, maps, strict=True)):
        positions = coefficients.used_in(r)
        columns, first = coefficients.columns[positions], some[:1]
        to_bent = to_bent[columns]
        centre = plain.X[first[0], columns]
        at_centre = bent.sample.X[first]
        coefficients.values[positions] = to_bent @ parent.params
        whitened = parent.whitened(at_centre)[0]
        transform = to_bent @ parent.basis.transform
        if steps is not None:  # within a piece, a kink's place acts as an intercept
            transform[columns == 0] += (step := steps[first[0]] @ free.tangents)
            whitened += step
        prior = parent.prior_basis
        deviance = infimum = float(deviances[some].sum())
        if parent.penalised:
            precision = placer.fitter.precisions(least.deviances)[
                placer.fitter.cells[first[0]]
            ]
            infimum = float(least.rows[0, some].sum() / precision)
        region = replace(
            parent,
            coefficients=coefficients,
            positions=positions,
            rows=some,
            nobs=float(problem.counts[some].sum()),
            terms=_terms(bent, parent, {v: int(slabs[v][r]) for v in bent.places}),
            deviance=infimum,
            held_back=deviance - infimum,
            pearson=pearson_statistic(family, plain.take(some), free.linear[some]),
            separated=parent.separated
            and bool(run_off[some].any() or not run_off.any()),
            centre=centre,
            level=float(parent.linear_predictor(at_centre)[0]),
            basis=Basis(centre, transform, whitened, parent.basis.condition),
            prior_basis=Basis(
                centre,
                to_bent @ prior.transform,
                prior.rows(at_centre[:, parent.columns])[0],
                prior.condition,
            ),
        )
        regions.append(region)
    precisions = (
        None
        if free.precisions is None
        else free.precisions[[free.region_of_row[each[0]] for each in rows]]
    )
    terms = tuple(t for t, term in enumerate(plain.terms) if _is_shared(bent, free, t))
    changes: dict[str, Any] = {
        "coefficients": coefficients,
        "regions": tuple(regions),
        "region_of_row": region_of_row,
    }
    changes |= {"shared_terms": terms, "precisions": precisions}
    return BentFit(**vars(free) | changes, bent=bent, free=free, placed=tuple(tangents))


def _map(bent: Bent, piece_of: Mapping[int, int]) -> Floats:
    """The matrix that takes a row's plain columns to its bent ones, within a piece."""
    matrix = 1.0 * (np.arange(bent.plain.X.shape[1])[:, None] == bent.column_of)
    for variable, piece in piece_of.items():
        columns = bent.piece_columns(variable)
        starts = np.array([0, *bent.places[variable]])
        matrix[bent.columns[variable], columns] = np.arange(len(columns)) == piece
        matrix[0, columns[: piece + 1]] = [
            *np.diff(starts[: piece + 1]),
            -starts[piece],
        ]
    return matrix


def _is_shared(bent: Bent, free: Fit, term: int) -> bool:
    """A term that no jump divides is shared, unless a kink changes it."""
    first, *more = bent.terms_for([term])
    everywhere = free.shared_terms if len(free.regions) > 1 else free.regions[0].terms
    return term > 0 and not more and first in everywhere


def _shared(bent: Bent, free: Fit) -> list[int]:
    terms, used = bent.plain.terms, bent.column_of[free.regions[0].columns]
    return [
        c
        for t, term in enumerate(terms)
        if _is_shared(bent, free, t)
        for c in term.columns
        if c in used
    ]


def _terms(
    bent: Bent, parent: RegionFit, piece_of: Mapping[int, int]
) -> tuple[int, ...]:
    others = {
        c
        for v in piece_of
        for i, c in enumerate(bent.piece_columns(v))
        if i != piece_of[v]
    }
    terms = bent.sample.terms
    return tuple(
        bent.term_of[t] for t in parent.terms if others.isdisjoint(terms[t].columns)
    )
