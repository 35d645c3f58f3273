"""A fit whose kinks can move: its refits, derivatives and scans, and their room."""

from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pwglm.core.absorbed import Absorber
from pwglm.core.grid import number_regions
from pwglm.core.partition import Partition
from pwglm.core.sample import Floats, Ints
from pwglm.kinks.bending import Bent, Kinks, pieces, places_of
from pwglm.kinks.hinges import Hinges, Line, Projection, Ranges
from pwglm.scoring import JointScorer
from pwglm.scoring.joint.fitter import JointFitter, Trial

SHORT = 1e-9  # of the span: how far short of a range's open end a kink stops


class Placed(NamedTuple):
    kinks: Kinks
    fitter: JointFitter
    trial: Trial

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
    ) -> None:
        self.bent, self.scorer, self.jumps, self.lines = bent, scorer, jumps, lines
        self.problem, self.fitter = scorer.problem, scorer.fitter(jumps)
        self.start = Placed(bent.kinks, self.fitter, scorer.held(jumps, masks))

    def at(self, kinks: Kinks, near: Placed) -> Placed:
        bent, fitter, places = self.bent, self.fitter, places_of(kinks)
        columns = [c for v in places for c in bent.piece_columns(v)]
        values = np.hstack([pieces(self.lines[v].x, places[v]) for v in places])
        moved = JointFitter(
            fitter.design.with_columns(columns, values),
            fitter.layout,
            fitter.cells,
            fitter.counts,
        )
        return Placed(kinks, moved, moved.fit(near.trial.choice, near.trial.position))

    def scale(self, placed: Placed) -> float:
        return self.problem.criterion.scale(placed.trial.deviance)

    def slopes(self, placed: Placed, variable: int) -> Floats:
        """(R, l + 1) Each piece's slope in each region of the jumps."""
        places = self.fitter.layout.places[:, :, self.bent.piece_columns(variable)]
        return np.append(placed.trial.position.coefficients, 0.0)[places].sum(axis=1)

    def _piece(self, kinks: Kinks, i: int) -> int:
        """The piece that ends at a kink."""
        return sum(v == kinks[i][0] for v, _ in kinks[:i])

    def falls(self, placed: Placed, i: int) -> Floats:
        """By how much the slope falls at a kink, in each region of the jumps."""
        slopes = self.slopes(placed, placed.kinks[i][0])
        piece = self._piece(placed.kinks, i)
        return slopes[:, piece] - slopes[:, piece + 1]

    def tangent(self, placed: Placed, i: int) -> Floats:
        """The derivative of the linear predictor in a kink's place."""
        variable, place = placed.kinks[i]
        return self.falls(placed, i)[self.fitter.cells] * (
            self.lines[variable].x > place
        )

    def identified_tangents(self) -> dict[int, Floats]:
        """Those that the design does not span, as it does if a piece has one value."""
        found, design = {}, self._design(self.start)
        for i in range(len(self.start.kinks)):
            tangent, weights = self.tangent(self.start, i)[None], self.problem.weights
            left = Projection(design, weights, self.fitter.design.absorber).residuals(
                tangent
            )
            if left[0] ** 2 @ weights > 1e-9 * tangent[0] ** 2 @ weights:
                found[i], design = tangent[0], np.vstack([design, tangent])
        return found

    def _kept(self, variable: int) -> np.ndarray:
        """(cells, l + 1) The slopes that are kept. One cell, if all are shared."""
        layout = self.fitter.layout
        places = layout.places[:, :, self.bent.piece_columns(variable)]
        kept = np.append(layout.wanted(self.start.trial.choice), False)[places]
        return np.asarray(kept.any(axis=1)) if kept[:, 0].any() else kept[:1, 1]

    def _is_held(self, variable: int) -> bool:
        return not self._kept(variable).all()

    def _design(self, placed: Placed, without: Collection[int] = ()) -> Floats:
        """The used columns, but for some design columns."""
        is_left_out = np.isin(self.fitter.layout.design_columns, list(without))
        return placed.fitter.dense[1:-1][placed.trial.used & ~is_left_out]

    def _working(self, placed: Placed, design: Floats) -> tuple[Projection, Floats]:
        """Least squares that mimics the deviance near a fit."""
        fitter, position = placed.fitter, placed.trial.position
        if fitter.is_least_squares:
            _, slopes, weights = fitter.design.linked
            return Projection(design, weights, fitter.design.absorber), slopes / weights
        _, slopes, weights = fitter.at(position).rows
        weights = np.maximum(weights, 1e-12 * weights.mean() + 1e-300)
        levels = fitter.design.levels
        projection = Projection(
            design, weights, Absorber(levels, weights) if levels else None
        )
        return projection, fitter.linear(position) + slopes / weights

    def hinges(
        self,
        placed: Placed,
        variable: int,
        without: Sequence[int],
        loose: Sequence[int] = (),
    ) -> Hinges | None:
        """For one more kink, once some of the variable's are taken out.

        The `loose` kinks may move a little. None if no slope is there to change.
        """
        line = self.lines[variable]
        kept = self._kept(variable)
        cells = self.fitter.cells
        inside = np.arange(len(kept))[:, None] == cells * (len(kept) > 1)
        gone = [self._piece(placed.kinks, i) for i in without]
        places = np.delete(places_of(placed.kinks).get(variable, []), gone).tolist()
        columns, active, less = pieces(line.x, places).T, np.ones(len(kept), bool), None
        columns[0] -= self.fitter.design.centre[self.bent.piece_columns(variable)[0]]
        if without and self._is_held(variable):
            # Beside a flat piece the new column is the hinge less a fixed one.
            (piece,) = gone
            beyond = np.maximum(line.x - np.append(places, np.inf)[gone[0]], 0)
            left, right = kept[:, piece], kept[:, piece + 1]
            active, kept = left | right, np.delete(kept, piece, axis=1)
            kept[:, piece] = left & right
            less = (inside * (beyond + np.outer(left & ~right, columns[piece])))[active]
        elif without:
            kept = kept[:, len(without) :]
        if not active.any():
            return None
        design = [self._design(placed, self.bent.piece_columns(variable))]
        design += [
            columns[slopes] * rows for slopes, rows in zip(kept, inside, strict=True)
        ]
        design += [self.tangent(placed, i)[None] for i in loose]
        ordered = [line.order]
        if len(kept) > 1:
            ordered = [line.order[rows[line.order]] for rows in inside[active]]
        return Hinges(line, *self._working(placed, np.vstack(design)), ordered, less)

    def _cells(self, kinks: Kinks) -> tuple[Ints, int]:
        """Each row's region under the jumps and these kinks, and how many there are."""
        places = places_of(kinks)
        slabs = [
            self.fitter.cells,
            *(np.searchsorted(places[v], self.lines[v].x) for v in places),
        ]
        counts = [len(self.fitter.counts), *(len(each) + 1 for each in places.values())]
        return number_regions(slabs, counts, len(slabs[0])), int(np.prod(counts))

    def is_feasible(self, kinks: Kinks) -> bool:
        cells, count = self._cells(kinks)
        sizes = np.bincount(cells, self.problem.sizes, count)
        return list(kinks) == sorted(kinks) and bool(
            sizes.min() >= self.problem.settings.min_size
        )

    def ranges(self, kinks: Kinks, variable: int, near: float | None = None) -> Ranges:
        """Where one more kink leaves the regions large enough; or the gap `near`."""
        line, least = self.lines[variable], self.problem.settings.min_size
        cells, count = self._cells(tuple(kink for kink in kinks if kink[0] != variable))
        bounds = [-np.inf, *places_of(kinks).get(variable, ()), np.inf]
        gaps = [
            gap for gap in pairwise(bounds) if near is None or gap[0] < near < gap[1]
        ]
        lows, highs = np.full(len(gaps), -np.inf), np.full(len(gaps), np.inf)
        for cell in range(count):
            rows = line.order if count == 1 else line.order[cells[line.order] == cell]
            x = np.append(line.ordered if count == 1 else line.x[rows], np.inf)
            sizes = np.append(0, self.problem.sizes[rows].cumsum())
            before, through = sizes[x[:-1].searchsorted(gaps, "right")].T
            lows = np.maximum(lows, x[sizes.searchsorted(before + least) - 1])
            last = sizes.searchsorted(through - least, "right") - 1
            highs = np.minimum(highs, np.where(last < 0, -np.inf, x[last]))
        highs -= SHORT * line.span
        return [
            (low, high)
            for low, high in zip(lows.tolist(), highs.tolist(), strict=True)
            if low < high
        ]
