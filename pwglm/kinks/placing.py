"""The places of a given number of kinks, at the least deviance.

The deviance has local minima in a kink's place, so each kink in turn is placed
globally, on the quadratic around the present fit. Gauss-Newton steps move them
together. A real fit accepts every move.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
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

_MOST_ROUNDS, _MOST_STEPS = 50, 10
_RIVALS = 3  # local maxima that get a real fit, where the quadratic is not exact
MANY_ROWS = 20_000
"""Beyond which the quadratic is sharp, and a fit is worth saving."""
FEW_VALUES = 50
"""Up to which a piece may well rest on one value, and fits are far from quadratic."""
_SLIDE, _MOST_SLID = 6, 5  # values either way; and kinks, beyond which none slides
_SAME = 1e-5  # of the span: places closer than this are one local minimum
_TIE = 1e-7  # of the scale: deviances closer than this are the same
_RIDGE = 1e-5  # the same, where one of two fits is all but singular
_SHORT = 1e-9  # of the span: how far short of a range's open end a kink stops


class Placed(NamedTuple):
    kinks: Kinks
    fitter: JointFitter
    trial: Trial

    @property
    def misfit(self) -> float:
        return self.trial.misfit


class Placer:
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

    def refined(self, placed: Placed) -> Placed:
        """Until no kink can move, alone or with the others."""
        is_exact = self.fitter.is_least_squares
        is_sharp = self.problem.n_rows > MANY_ROWS
        for _ in range(_MOST_ROUNDS):
            placed = before = self.together(placed) if len(placed.kinks) > 1 else placed
            for i in range(len(placed.kinks)):
                placed = self._alone(placed, i, 1 if is_exact or is_sharp else _RIVALS)
            may_slide = not is_sharp and len(placed.kinks) <= _MOST_SLID
            if may_slide and not self._is_better(placed, before):
                pairs = (self.at(kinks, placed) for kinks in self._slides(placed.kinks))
                placed = min([placed, *pairs], key=lambda each: each.misfit)
            if may_slide and not self._is_better(placed, before):
                for i in range(len(placed.kinks)) if placed.kinks[1:] else ():
                    placed = self._leading(placed, i)
            if is_exact and len(placed.kinks) == 1:
                return self.together(placed)  # a scan finds only half the digits
            if not self._is_better(placed, before):
                break
        return self._spread(placed)

    def _spread(self, placed: Placed) -> Placed:
        """A piece with one value between two kinks can turn about it at no cost.

        It turns to its gentlest slope, where a kink meets the next value.
        """
        for i in range(len(placed.kinks) - 1):
            (variable, first), (other, second) = placed.kinks[i : i + 2]
            line = self.lines[variable]
            at, stop = line.values.searchsorted((first, second), "right")
            if variable != other or stop != at + 1:
                continue
            low, high = line.values[[at - 1, stop]].tolist()
            for k, place in (i, low), (i + 1, high), (i + 1, high - _SHORT * line.span):
                kinks = (*placed.kinks[:k], (variable, place), *placed.kinks[k + 1 :])
                if not self.is_feasible(kinks):
                    continue
                moved = self.followed(self.at(kinks, placed), k)
                if moved.misfit < placed.misfit + _RIDGE * self.scale(placed):
                    placed = moved
                    break
        return placed

    def followed(self, placed: Placed, i: int) -> Placed:
        """With one kink held, and each other at its best between its neighbours."""
        for k in range(len(placed.kinks)):
            placed = placed if k == i else self._alone(placed, k, 1, stays=True)
        return self.together(placed, [i])

    def _slides(self, kinks: Kinks) -> Iterator[Kinks]:
        """Two kinks that `min_size` holds apart can only move together."""
        for i, ((variable, first), (other, second)) in enumerate(pairwise(kinks)):
            line = self.lines[variable]
            at, to = line.values.searchsorted((first, second), "right")
            closer = (*kinks[:i], (variable, line.values[at]), *kinks[i + 1 :])
            if variable != other or self.is_feasible(closer):
                continue
            for step in range(-min(_SLIDE, at - 1), min(_SLIDE, len(line.values) - to)):
                low, high = line.values[[at + step, to - 1 + step]].tolist()
                pair = (variable, low - _SHORT * line.span), (variable, high)
                if self.is_feasible(slid := (*kinks[:i], *pair, *kinks[i + 2 :])):
                    yield slid

    def _alone(self, placed: Placed, i: int, count: int, stays: bool = False) -> Placed:
        variable, _ = placed.kinks[i]
        others = placed.kinks[:i] + placed.kinks[i + 1 :]
        if (hinges := self.hinges(placed, variable, [i])) is None:
            return placed
        best = placed
        ranges = self.ranges(
            others,
            variable,
            placed.kinks[i][1] if stays or self._is_held(variable) else None,
        )
        found = hinges.best(ranges, count)
        for gain, place in found:
            if gain >= found[0][0] - 4 * self.scale(placed):
                moved = self.at(tuple(sorted([*others, (variable, place)])), placed)
                moved = self.together(moved) if gain < found[0][0] else moved
                is_observed = _is_among(place, self.lines[variable].values)
                slack = is_observed * _TIE * self.scale(placed)  # it wins a tie
                best = moved if moved.misfit < best.misfit + slack else best
        return best

    def _leading(self, placed: Placed, i: int) -> Placed:
        """One kink to its best place if the others follow, which alone it is not."""
        (variable, now), kinks = placed.kinks[i], placed.kinks
        rest = [k for k in range(len(kinks)) if k != i]
        if (hinges := self.hinges(placed, variable, [i], rest)) is None:
            return placed
        best, ranges = placed, self.ranges(kinks[:i] + kinks[i + 1 :], variable, now)
        found = hinges.best(ranges, _RIVALS)
        for gain, place in found:
            is_new = abs(place - now) > _SAME * self.lines[variable].span
            if is_new and gain >= found[0][0] - self.scale(placed):
                moved = self.at(
                    (*kinks[:i], (variable, place), *kinks[i + 1 :]), placed
                )
                moved = self.together(self.together(moved, [i]))
                if moved.misfit < placed.misfit + self.scale(placed) / 10:
                    for k in rest:  # one in a corner did not follow
                        moved = self._alone(moved, k, 1)
                best = moved if moved.misfit < best.misfit else best
        return best

    def together(self, placed: Placed, held: Collection[int] = ()) -> Placed:
        """Gauss-Newton steps in the places. One at an observed value is in a corner."""
        values = [self.lines[v].values for v, _ in placed.kinks]
        for _ in range(_MOST_STEPS):
            free = [
                i
                for i, (_, place) in enumerate(placed.kinks)
                if i not in held and not _is_among(place, values[i])
            ]
            if not free or placed.misfit == np.inf:
                break
            projection, response = self._working(placed, self._design(placed))
            tangents = projection.residuals(
                np.array([self.tangent(placed, i) for i in free])
            )
            weighted, step = tangents * projection.weights, np.zeros(len(placed.kinks))
            step[free] = np.linalg.lstsq(weighted @ tangents.T, weighted @ response)[0]
            if step[free] @ weighted @ response < self._tolerance(placed):
                break
            shifted = (
                tuple(
                    (v, k + s)
                    for (v, k), s in zip(placed.kinks, step * length, strict=True)
                )
                for length in (1, 0.3)
            )
            tried = (
                self.at(each, placed) for each in shifted if self.is_feasible(each)
            )
            limit = placed.misfit + self._rounding
            if not (
                moved := next((each for each in tried if each.misfit < limit), None)
            ):
                break
            placed = moved
        return placed

    def scale(self, placed: Placed) -> float:
        return self.problem.criterion.scale(placed.trial.deviance)

    @property
    def _rounding(self) -> float:
        """How far a deviance from moments may be off, as that of an exact fit is."""
        criterion = self.problem.criterion
        return criterion.n * criterion.least_variance * self.fitter.is_least_squares

    def _tolerance(self, placed: Placed) -> float:
        """Among many rows the deviance has a corner at each, too slight to matter."""
        roughness = (self.problem.n_rows / 1000) ** 2
        return 1e-8 * min(max(roughness, 1), 1e6) * self.scale(placed)

    def _is_better(self, placed: Placed, other: Placed) -> bool:
        return placed.misfit < other.misfit - self._tolerance(other)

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
            x = np.append(line.x[rows], np.inf)
            sizes = np.append(0, self.problem.sizes[rows].cumsum())
            before, through = sizes[x[:-1].searchsorted(gaps, "right")].T
            lows = np.maximum(lows, x[sizes.searchsorted(before + least) - 1])
            last = sizes.searchsorted(through - least, "right") - 1
            highs = np.minimum(highs, np.where(last < 0, -np.inf, x[last]))
        highs -= _SHORT * line.span
        return [
            (low, high)
            for low, high in zip(lows.tolist(), highs.tolist(), strict=True)
            if low < high
        ]


def _is_among(place: float, values: Floats) -> bool:
    return bool(values[min(int(values.searchsorted(place)), len(values) - 1)] == place)
