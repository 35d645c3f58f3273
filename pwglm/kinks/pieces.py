"""The fit of a bent sample, as regions with their own intercepts and slopes.

The *free* fit has a region for each cell of the jumps, on the bent columns. Within one
piece those are a linear function of the plain columns, so each piece becomes a region
of the plain design, whose coefficients are that function of the free ones.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pwglm.core.grid import region_of_rows, slabs_of_regions
from pwglm.core.sample import Floats, Ints, Sample
from pwglm.fitting import SHARED, Coefficients, Fit, RegionFit, fit_subsets
from pwglm.fitting.assembly import (
    Estimated,
    Geometry,
    assemble_region,
    blamed_for_separation,
)
from pwglm.fitting.basis import Basis
from pwglm.kinks.bending import Bent
from pwglm.kinks.movable import Movable
from pwglm.scoring import Solution

PieceOf = Mapping[int, int]
"""For each kinked variable whose scope holds a region, the piece that it lies in."""


@dataclass(frozen=True, eq=False, kw_only=True)
class BentFit(Fit):
    """A fit whose coefficients are more than are free, since the pieces meet."""

    bent: Bent
    free: Fit
    """The same model, on the bent columns and the regions of the jumps alone."""
    placed: tuple[int, ...]
    """The kinks that `tangents` are for."""
    pieces: tuple[PieceOf, ...]
    """Those of each region."""
    corners: Floats | None
    """(n, placed) The tangents of the rows at observed places, if there are any.

    The other rows' are the same throughout a piece, and so are in its basis.
    """

    def whitened(self, sample: Sample) -> Iterator[tuple[RegionFit, Floats]]:
        for region, rows in super().whitened(sample):
            if self.corners is not None:
                rows += self.corners[region.rows] @ self.tangents
            yield region, rows

    def free_column(self, region: int, column: int) -> int | None:
        """The bent column behind a region's plain one; None in a flat piece."""
        bent = self.bent
        first = int(bent.column_of.searchsorted(column))
        for variable, piece in self.pieces[region].items():
            if bent.bend(variable).column == column:
                sloped = bent.sloped(variable)
                return first + sloped.index(piece) if piece in sloped else None
        return first

    def free_design(self, X: Floats, region_of_row: Ints) -> Floats:
        """The bent columns of any rows of the plain design, given their regions."""
        covered = {v: np.array([v in p for p in self.pieces]) for v in self.bent.places}
        rows = {v: np.flatnonzero(covered[v][region_of_row]) for v in covered}
        return self.bent.design(X, rows)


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
    movable: Movable, tangents: Mapping[int, Floats], masks: Sequence[int], firth: bool
) -> BentFit:
    """`tangents` has the linear predictor's derivative in each estimated place."""
    bent, problem, plain = movable.bent, movable.problem, movable.bent.plain
    family = problem.settings.family
    steps = np.transpose(list(tangents.values())) if tangents else None
    free = fit_subsets(movable.scorer, movable.jumps, masks, firth, steps)
    corners = None
    is_at = np.transpose([movable.is_at(bent.kinks[i]) for i in tangents])
    if steps is not None and is_at.any():
        corners, steps = steps * is_at, steps * ~is_at

    jumps, kinks = movable.jumps, bent.cuts
    region_of_row = region_of_rows(jumps, problem.axes, problem.n_rows, kinks)
    rows_of, slabs = problem.rows_of(jumps, kinks), slabs_of_regions(jumps, kinks)
    pieces = [
        {v: int(slabs[v][r]) for v in bent.places if slabs[v][r] >= 0}
        for r in range(len(rows_of))
    ]
    cells = [free.region_of_row[rows[0]] for rows in rows_of]
    parents = [free.regions[cell] for cell in cells]
    maps = [
        _to_bent(bent, piece_of)[:, parent.columns]
        for piece_of, parent in zip(pieces, parents, strict=True)
    ]
    shared = _shared_columns(bent, free)
    used = [np.flatnonzero(each.any(axis=1)).tolist() for each in maps]
    coefficients = Coefficients.of(
        [[c for c in columns if c not in shared] for columns in used], shared
    )

    deviances = free.deviances(plain, family)
    least_linear, least_deviances = _at_infimum(movable)
    is_blamed = blamed_for_separation(family, plain.y, least_linear, region_of_row)
    regions = []
    for r, (rows, parent) in enumerate(zip(rows_of, parents, strict=True)):
        columns = coefficients.columns[coefficients.used_in(r)]
        to_bent = maps[r][columns]
        solution = Solution(
            rows,
            problem.count_of(rows),
            _terms(bent, parent, pieces[r]),
            columns.tolist(),
            float(least_deviances[rows].sum()),
            linear=None,
        )
        estimated = Estimated(
            to_bent @ parent.params,
            free.linear[rows],
            float(deviances[rows].sum()),
            separated=parent.separated and is_blamed[r],
            penalised=parent.penalised,
            converged=parent.converged,
        )
        of_places = None if steps is None else steps[rows[0]] @ free.tangents
        geometry = _geometry(bent, parent, rows[0], columns, to_bent, of_places)
        part = plain.take(rows)
        regions.append(
            assemble_region(
                coefficients, r, part, family, solution, estimated, geometry
            )
        )

    changes: dict[str, Any] = {
        "coefficients": coefficients,
        "regions": tuple(regions),
        "region_of_row": region_of_row,
        "shared_terms": _shared_terms(bent, free),
        "precisions": None if free.precisions is None else free.precisions[cells],
    }
    return BentFit(
        **vars(free) | changes,
        bent=bent,
        free=free,
        placed=tuple(tangents),
        pieces=tuple(pieces),
        corners=corners,
    )


def _at_infimum(movable: Movable) -> tuple[Floats, Floats]:
    """Each row's linear predictor and deviance under maximum likelihood."""
    fitter = movable.fitter
    least = fitter.at(movable.start.trial.position)
    _, _, offset = fitter.design.data
    precisions = fitter.precisions(least.deviances)[fitter.cells]
    return fitter.linear(least.position) + offset, least.rows[0] / precisions


def _geometry(
    bent: Bent,
    parent: RegionFit,
    row: int,
    columns: Ints,
    to_bent: Floats,
    of_places: Floats | None,
) -> Geometry:
    """A piece's, on the plain `columns`, centred on one of its rows.

    `of_places` is what the kinks' estimated places add to a row's whitened coordinates.
    It is the same throughout a piece, so it joins the intercept.
    """
    centre, at_centre = bent.plain.X[row, columns], bent.sample.X[[row]]
    transform, whitened = (
        to_bent @ parent.basis.transform,
        parent.whitened(at_centre)[0],
    )
    if of_places is not None:
        transform[columns == 0] += of_places
        whitened += of_places
    prior = parent.prior_basis
    return Geometry(
        centre,
        float(parent.linear_predictor(at_centre)[0]),
        Basis(centre, transform, whitened, parent.basis.condition),
        parent.coordinates,
        Basis(
            centre,
            to_bent @ prior.transform,
            prior.rows(at_centre[:, parent.columns])[0],
            prior.condition,
        ),
        parent.max_distance,
    )


def _to_bent(bent: Bent, piece_of: PieceOf) -> Floats:
    """The matrix that takes a row's plain columns to its bent ones, within a piece.

    There the earlier pieces' columns are constant, at their full lengths, and the
    piece's own is x less its start. Constants go through the intercept, column 0.
    """
    matrix = 1.0 * (np.arange(bent.plain.X.shape[1])[:, None] == bent.column_of)
    for column in bent.kinked_columns:  # outside the kinks' scopes, it is one piece
        matrix[column, bent.column_of.searchsorted(column) + 1 :] = 0
    for variable, piece in piece_of.items():
        columns = bent.piece_columns(variable)
        starts = np.array([0, *bent.places[variable]])
        constants, sloped = np.zeros(len(starts)), np.array(bent.sloped(variable))
        constants[:piece] = np.diff(starts[: piece + 1])
        constants[piece] = -starts[piece]
        matrix[bent.bend(variable).column, columns] = sloped == piece
        matrix[0, columns] = constants[sloped]
    return matrix


def _shared_terms(bent: Bent, free: Fit) -> tuple[int, ...]:
    """A term that no jump divides is shared, unless a kink changes it.

    A kink changes its own variable's slope, and the intercept.
    """
    undivided = free.shared_terms if len(free.regions) > 1 else free.regions[0].terms
    found, kinked = [], set(bent.kinked_columns)
    for term in range(1, len(bent.plain.terms)):
        is_straight = kinked.isdisjoint(bent.plain.terms[term].columns)
        if is_straight and bent.terms_for([term])[0] in undivided:
            found.append(term)
    return tuple(found)


def _shared_columns(bent: Bent, free: Fit) -> list[int]:
    """Those of the shared terms that are not aliased."""
    terms, used = bent.plain.terms, bent.column_of[free.regions[0].columns]
    return [c for t in _shared_terms(bent, free) for c in terms[t].columns if c in used]


def _terms(bent: Bent, parent: RegionFit, piece_of: PieceOf) -> tuple[int, ...]:
    """The plain terms that a piece uses: its parent's, but for other pieces' slopes."""
    slopes = _to_bent(bent, piece_of)[bent.kinked_columns].any(axis=0)
    is_piece = np.isin(bent.column_of, bent.kinked_columns)
    others = set(np.flatnonzero(is_piece & ~slopes).tolist())
    terms = bent.sample.terms
    return tuple(
        bent.term_of[t] for t in parent.terms if others.isdisjoint(terms[t].columns)
    )
