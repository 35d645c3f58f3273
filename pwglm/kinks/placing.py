"""The places of a given number of kinks, at the least deviance.

The deviance has local minima in a kink's place, so each kink in turn is placed
globally, on the quadratic around the present fit. Gauss-Newton steps move them
together. A real fit accepts every move.
"""

from collections.abc import Collection, Iterator
from itertools import pairwise

import numpy as np

from pwglm.core.sample import Floats
from pwglm.kinks.bending import Kinks
from pwglm.kinks.movable import SHORT, Movable, Placed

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


class Placer(Movable):
    """The moves that lower the deviance."""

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
            for k, place in (i, low), (i + 1, high), (i + 1, high - SHORT * line.span):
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
                pair = (variable, low - SHORT * line.span), (variable, high)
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


def _is_among(place: float, values: Floats) -> bool:
    return bool(values[min(int(values.searchsorted(place)), len(values) - 1)] == place)
