"""A fit whose kinks can move: its refits, derivatives and scans, and their room."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pwglm.core.absorbed import Absorber
from pwglm.core.grid import regions_in
from pwglm.core.partition import Partition
from pwglm.core.sample import Bools, Floats, Ints
from pwglm.core.scopes import Scope, scope_of
from pwglm.kinks.bending import Bent, Kinks, pieces, places_of
from pwglm.kinks.hinges import LEVEL_CELLS, Hinges, Projection, Ranges
from pwglm.kinks.line import Line
from pwglm.scoring import JointScorer
from pwglm.scoring.joint.fitter import JointFitter, JointTrial

_SPANNED = 1e-9  # of a tangent's sum of squares: with less left, the design spans it


class Placed(NamedTuple):
    """The fit with the kinks at some places."""

    kinks: Kinks
    fitter: JointFitter
    trial: JointTrial

    @property
    def misfit(self) -> float:
        return self.trial.misfit


class Movable:
    """One set of jumps and terms, with the kinks free to move."""

    def __init__(
        self,
        bent: Bent,
        scorer: JointScorer,
        jumps: Partition,
        masks: Sequence[int],
        lines: Mapping[int, Line],
        scope: Scope | None = None,
    ) -> None:
        """With a `scope`, only its own kinks move."""
        self.scope = scope
        self.bent, self.scorer, self.jumps, self.lines = bent, scorer, jumps, lines
        self.problem, self.fitter = scorer.problem, scorer.fitter(jumps)
        self.n_rows = self.problem.n_rows
        """Those of the data, for which the problem's may stand."""
        self.start = Placed(bent.kinks, self.fitter, scorer.held(jumps, masks))
        self.resting: Kinks = ()
        """Free kinks that are left where they are."""

    def at(self, kinks: Kinks, near: Placed) -> Placed:
        """The fit at other places, started from one nearby."""
        fitter = self.fitter
        columns, values = self.bent.kinked_part(self.bent.plain.X, kinks)
        moved = fitter.with_design(fitter.design.with_columns(columns, values))
        return Placed(kinks, moved, moved.fit(near.trial.choice, near.trial.position))

    def is_in_scope(self, variable: int) -> bool:
        return self.scope is None or scope_of(variable) == self.scope

    def is_held(self, kink: tuple[int, float]) -> bool:
        is_given = kink in self.bent.bend(kink[0]).held
        return is_given or kink in self.resting or not self.is_in_scope(kink[0])

    def _covered(self, variable: int) -> Bools:
        """The regions of the jumps that are in a variable's scope."""
        return regions_in(self.jumps, scope_of(variable))

    def free(self, kinks: Kinks) -> list[int]:
        """The positions of those that may move."""
        return [i for i, kink in enumerate(kinks) if not self.is_held(kink)]

    def scale(self, placed: Placed) -> float:
        """The dispersion, in which differences in the deviance are measured."""
        return self.problem.criterion.scale(placed.trial.deviance)

    def slopes(self, placed: Placed, variable: int) -> Floats:
        """(R, l + 1) Each piece's slope in each region of the jumps."""
        places = self._coefficients(variable)
        return np.append(placed.trial.position.coefficients, 0.0)[places].sum(axis=1)

    def _coefficients(self, variable: int) -> Ints:
        """(R, 2, l + 1) Where each piece's own and shared slopes are; -1 if nowhere."""
        bent, places = self.bent, self.fitter.layout.places
        found = np.full((len(places), 2, len(bent.places.get(variable, ())) + 1), -1)
        found[:, :, bent.sloped(variable)] = places[:, :, bent.piece_columns(variable)]
        found[~self._covered(variable)] = -1
        return found

    def _piece(self, kinks: Kinks, i: int) -> int:
        """The piece that ends at a kink."""
        return sum(v == kinks[i][0] for v, _ in kinks[:i])

    def falls(self, placed: Placed, i: int) -> Floats:
        """By how much the slope falls at a kink, in each region of the jumps."""
        slopes = self.slopes(placed, placed.kinks[i][0])
        piece = self._piece(placed.kinks, i)
        return slopes[:, piece] - slopes[:, piece + 1]

    def tangent(self, placed: Placed, i: int) -> Floats:
        """The derivative of the linear predictor in a kink's place.

        A row at an observed place has a derivative on each side, and gets their mean.
        With either alone, the errors of the slope on the other side are too small.
        """
        variable, place = placed.kinks[i]
        shares = (self.lines[variable].x > place) + self.is_at(placed.kinks[i]) / 2
        return self.falls(placed, i)[self.fitter.cells] * shares

    def is_at(self, kink: tuple[int, float]) -> Bools:
        """The rows at a kink that must be at an observed value."""
        line = self.lines[kink[0]]
        return (line.x == kink[1]) & line.is_discrete

    def identified_tangents(self) -> dict[int, Floats]:
        """Those of the free kinks, unless the design spans them.

        It does where a piece has one value.
        """
        tangents = {i: self.tangent(self.start, i) for i in self.free(self.start.kinks)}
        if not tangents:
            return {}
        weights, absorber = self.problem.weights, self.fitter.design.absorber
        projection = Projection(self._design(self.start), weights, absorber)
        rest, found = projection.residuals(np.array(list(tangents.values()))), {}
        for k, (i, tangent) in enumerate(tangents.items()):
            weighted, later = rest[k] * weights, rest[k + 1 :]
            if (left := rest[k] @ weighted) > _SPANNED * tangent**2 @ weights:
                found[i] = tangent
                later -= np.outer(later @ weighted / left, rest[k])
        return found

    def kept(self, variable: int) -> Bools:
        """(cells, l + 1) The slopes kept in its scope. One cell, if all are shared."""
        layout = self.fitter.layout
        places = self._coefficients(variable)[self._covered(variable)]
        kept = np.append(layout.wanted(self.start.trial.choice), False)[places]
        own, shared = kept[:, 0], kept[:, 1]
        return own | shared if own.any() else shared[:1]

    def _has_dropped_slope(self, variable: int) -> bool:
        """Whether selection has made a piece flat."""
        return not self.kept(variable)[:, self.bent.sloped(variable)].all()

    def _design(self, placed: Placed, without: int | None = None) -> Floats:
        """The used columns, but for the slopes of one scoped variable."""
        layout, used = self.fitter.layout, placed.trial.used
        if without is not None:
            slots = np.append(self._covered(without), not scope_of(without))
            is_own = np.isin(layout.design_columns, self.bent.piece_columns(without))
            used = used & ~(is_own & slots[layout.slots])
        return placed.fitter.dense[1:-1][used]

    def _working(self, placed: Placed, design: Floats) -> tuple[Projection, Floats]:
        """A projection and a working response that mimic the deviance near a fit."""
        fitter, position = placed.fitter, placed.trial.position
        if fitter.is_least_squares:
            _, slopes, weights = fitter.design.linked
            return Projection(design, weights, fitter.design.absorber), slopes / weights
        _, slopes, weights = fitter.at(position).rows
        weights = np.maximum(weights, 1e-12 * weights.mean() + 1e-300)
        levels = fitter.design.levels
        absorber = Absorber(levels, weights) if levels else None
        return Projection(design, weights, absorber), fitter.linear(
            position
        ) + slopes / weights

    def hinges(
        self,
        placed: Placed,
        variable: int,
        without: Sequence[int],
        *,
        loose: Sequence[int] = (),
    ) -> Hinges | None:
        """The forecasts for one more kink, once some of the variable's are taken out.

        The `loose` kinks may move a little. None if no slope is there to change.
        """
        line, kept = self.lines[variable], self.kept(variable)
        inside = self._inside(variable, len(kept))
        gone = [self._piece(placed.kinks, i) for i in without]
        places = np.delete(places_of(placed.kinks).get(variable, []), gone).tolist()
        columns = pieces(line.x, places).T
        columns[0] -= self._centre(variable)
        has_hinge, less = np.ones(len(kept), bool), None
        if without and self._has_dropped_slope(variable):
            # Two pieces merge, and the new kink parts them again. If both have slopes,
            # the merged piece keeps one and the hinge gives the other. If one is flat,
            # the other's column is the hinge less a column that no place changes.
            (piece,) = gone
            left, right = kept[:, piece], kept[:, piece + 1]
            has_hinge, kept = left | right, np.delete(kept, piece, axis=1)
            kept[:, piece] = left & right
            beyond = np.maximum(line.x - np.append(places, np.inf)[piece], 0)
            fixed = beyond + np.outer(left & ~right, columns[piece])
            less = (inside * fixed)[has_hinge]
        else:
            kept, less = self._imposed(variable, places, inside)
        if not has_hinge.any():
            return None
        design = [self._design(placed, without=variable)]
        for slopes, rows in zip(kept, inside, strict=True):
            design.append(columns[slopes] * rows)
        design += [self.tangent(placed, i)[None] for i in loose]
        working = self._working(placed, np.vstack(design))
        return Hinges(line, *working, line.in_order(inside[has_hinge]), less)

    def _imposed(
        self, variable: int, places: list[float], inside: Bools
    ) -> tuple[Bools, Floats | None]:
        """For one more kink at any place: the present slopes, and the hinge's `less`.

        A hinge is flat on its left. Less x, it is flat on its right; and less another
        kink's hinge, on both.
        """
        x, n_kinks = self.lines[variable].x, len(places) + 1
        sloped = self.bent.bend(variable).sloped(n_kinks)
        kept = np.ones((len(inside), n_kinks), bool)
        kept[:, 0] &= 0 in sloped
        kept[:, -1] &= n_kinks in sloped
        if n_kinks in sloped:
            return kept, None
        if 0 in sloped:
            return kept, (x - self._centre(variable)) * inside
        return kept, np.maximum(x - places[0], 0) * inside

    def without_slopes(self, placed: Placed, variable: int, n_cells: int) -> Hinges:
        """The hinges beside a design that has none of the variable, which is `less`."""
        line, inside = self.lines[variable], self._inside(variable, n_cells)
        design = self._design(placed, without=variable)
        less = inside * (line.x - self._centre(variable))
        return Hinges(line, *self._working(placed, design), line.in_order(inside), less)

    @property
    def most_hinges(self) -> float:
        """That can be tabulated against the absorbed levels."""
        levels = self.fitter.design.levels
        return LEVEL_CELLS / levels.count if levels else np.inf

    def _inside(self, variable: int, n_cells: int) -> Bools:
        """(cells, n) The rows of each region of the jumps in a scope; or of all."""
        covered = self._covered(variable)
        if n_cells == 1:
            return covered[self.fitter.cells][None]
        return np.flatnonzero(covered)[:, None] == self.fitter.cells

    def _centre(self, variable: int) -> float:
        """A constant that the intercept takes up, if it can take up any."""
        return self.fitter.design.centre[self.bent.piece_columns(variable)[0]]

    def _cells(self, kinks: Kinks, scope: Scope = ()) -> tuple[Ints, int]:
        """Each row's region under the jumps and these kinks, and how many there are.

        Only those in the scope are numbered: the other rows have the next number.
        """
        cells, is_inside = self.fitter.cells, regions_in(self.jumps, scope)
        n_pieces, pieces_of = is_inside.astype(np.int64), np.zeros(len(cells), np.int64)
        for variable, places in places_of(kinks).items():
            if (strides := n_pieces * self._covered(variable)).any():
                slabs = np.searchsorted(places, self.lines[variable].x)
                pieces_of += strides[cells] * slabs
                n_pieces += strides * len(places)
        count = int(n_pieces.sum())
        firsts = np.where(is_inside, n_pieces.cumsum() - n_pieces, count)
        return firsts[cells] + pieces_of, count

    def _beside(self, kinks: Kinks, variable: int) -> tuple[Ints, int]:
        """The regions in a variable's scope that the other variables' kinks make."""
        others = tuple(kink for kink in kinks if kink[0] != variable)
        return self._cells(others, scope_of(variable))

    def is_feasible(self, kinks: Kinks) -> bool:
        """Whether the kinks are in order, and every region reaches `min_size`."""
        cells, count = self._cells(kinks, self.scope or ())
        smallest = np.bincount(cells, self.problem.sizes, count)[:count].min()
        is_in_order = list(kinks) == sorted(kinks)
        return is_in_order and bool(smallest >= self.problem.settings.min_size)

    def ranges(self, kinks: Kinks, variable: int, near: float | None = None) -> Ranges:
        """Where one more kink leaves the regions large enough: a range in each gap.

        `near` picks the one gap between the present kinks that holds that place.
        """
        line, least = self.lines[variable], self.problem.settings.min_size
        cells, count = self._beside(kinks, variable)
        bounds = [-np.inf, *places_of(kinks).get(variable, ()), np.inf]
        gaps = [
            gap for gap in pairwise(bounds) if near is None or gap[0] < near < gap[1]
        ]
        lows, highs = np.full(len(gaps), -np.inf), np.full(len(gaps), np.inf)
        for cell in range(count):
            rows = line.order if count == 1 else line.order[cells[line.order] == cell]
            x = np.append(line.ordered if count == 1 else line.x[rows], np.inf)
            sizes = np.append(0, self.problem.sizes[rows].cumsum())
            # Past `least` observations from each gap's start, and short of its end.
            before, through = sizes[x[:-1].searchsorted(gaps, "right")].T
            lows = np.maximum(lows, x[sizes.searchsorted(before + least) - 1])
            last = sizes.searchsorted(through - least, "right") - 1
            highs = np.minimum(highs, np.where(last < 0, -np.inf, x[last]))
        ends = zip(lows.tolist(), line.short_of(highs).tolist(), strict=True)
        return [(low, high) for low, high in ends if low <= high]

    def next_with_room(self, kinks: Kinks, variable: int, places: Floats) -> Ints:
        """For each of some places, the first that leaves `min_size` between the two."""
        cells, count = self._beside(kinks, variable)
        width, least = len(places) + 1, self.problem.settings.min_size
        gaps = cells * width + places.searchsorted(self.lines[variable].x)
        sizes = np.bincount(gaps, self.problem.sizes, count * width)[: count * width]
        through = sizes.reshape(count, width)[:, :-1].cumsum(axis=1)
        return np.max([each.searchsorted(each + least) for each in through], axis=0)
