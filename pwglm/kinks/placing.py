"""The places of a given number of kinks, at the least deviance.

The deviance has local minima in a kink's place, so each kink in turn is placed
globally, on the quadratic around the present fit. Gauss-Newton steps move them
together. A real fit accepts every move. Kinks that must be at observed values are
also enumerated, where the sets are few enough.

Differences in the deviance are measured in dispersions, and so are chi-squares.
"""

from bisect import bisect
from collections.abc import Collection, Iterator
from itertools import pairwise

import numpy as np

from pwglm.core import switches
from pwglm.core.progress import pulse
from pwglm.core.sample import Floats
from pwglm.kinks.bending import Kinks, moved_to
from pwglm.kinks.line import SHORT
from pwglm.kinks.movable import Movable, Placed
from pwglm.kinks.sets import Sets

FEW_VALUES = 50
"""Up to which a piece may well rest on one value, and fits are far from quadratic."""
_MOST_ROUNDS, _MOST_STEPS = 50, 10  # safeguards: a few of each are usual
_RIVALS = 3
"""Local maxima of the gain that get a real fit, where the quadratic is not exact."""
_RIVAL_SETS = 10
"""The same for sets of observed places, whose neighbours are rivals too."""
_FORECAST_ERROR = 4.0
"""In dispersions: how far behind the best a forecast may be, and still win."""
_NEARLY_AS_GOOD = 0.1
"""In dispersions: a move that falls so little short may win once the others follow."""
_SLIDE = 6
"""Values either way by which two kinks that `min_size` holds apart are slid."""
MANY_KINKS = 5
"""Beyond which none slides or leads: the cost grows with their square."""
_REACH = 2  # among so many, the kinks on each side that close a gap
_SLIGHT = 0.01  # in dispersions: among so many, a gain that is not worth a close look
_SAME = 1e-5  # of the span: places closer than this are one local minimum
_TIE = 1e-7  # in dispersions: deviances closer than this are the same
_RIDGE = 1e-5  # the same, where one of two fits is all but singular
_STEP_LENGTHS = (1, 0.3)  # shares of a Gauss-Newton step that are tried


def _misfit(placed: Placed) -> float:
    return placed.misfit


class Placer(Movable):
    """The moves that lower the deviance."""

    def refined(self, placed: Placed) -> Placed:
        """Until no kink can move, alone or with the others."""
        n_kinks = sum(self.is_in_scope(variable) for variable, _ in placed.kinks)
        is_exact = self.fitter.is_least_squares
        is_sharp = self.n_rows > switches.SHARP_KINK_ROWS
        n_rivals = 1 if is_exact or is_sharp else _RIVALS
        for _ in range(_MOST_ROUNDS):
            pulse("placing kinks")
            if n_kinks > 1:
                placed = self.together(placed)
            before = placed
            for i in range(len(placed.kinks)):
                placed = self._alone(placed, i, n_rivals=n_rivals)
            if is_exact and n_kinks == 1:
                return self.together(placed)  # a scan finds only half the digits
            if 1 < n_kinks <= MANY_KINKS and not is_sharp:
                placed = self._unstuck(placed, before)
            if not self._is_better(placed, before):
                for variable in self.bent.places:
                    placed = self._enumerated(placed, variable)
            if not self._is_better(placed, before):
                break
        return self._spread(placed)

    def refined_around(self, gap: tuple[int, float]) -> Placed:
        """After a kink was taken out. Among many, only those near its place move."""
        kinks = self.start.kinks
        if len(self.free(kinks)) > MANY_KINKS:
            at = bisect(kinks, gap)
            self.resting = kinks[: max(at - _REACH, 0)] + kinks[at + _REACH :]
        return self.refined(self.start)

    def _unstuck(self, placed: Placed, before: Placed) -> Placed:
        """The dearer moves of several kinks, for when none has gained alone."""
        if not self._is_better(placed, before):
            slid = [self.at(kinks, placed) for kinks in self._slides(placed.kinks)]
            placed = min([placed, *slid], key=_misfit)
        if not self._is_better(placed, before):
            for i in range(len(placed.kinks)):
                placed = self._leading(placed, i)
        return placed

    def _enumerated(
        self, placed: Placed, variable: int, held: int | None = None
    ) -> Placed:
        """The best of all sets of observed places, if that is affordable.

        Kink `held` stays where it is, with as many others before it.
        """
        kinks, line = placed.kinks, self.lines[variable]
        is_exact = self.fitter.is_least_squares
        moving = [i for i in self.free(kinks) if kinks[i][0] == variable and i != held]
        if not line.is_discrete or len(moving) < (2 if is_exact else 1):
            return placed
        staying = tuple(kink for i, kink in enumerate(kinks) if i not in moving)
        ranges, slopes = self.ranges(staying, variable), self.kept(variable)
        if not (ranges and slopes.any()):
            return placed
        places = np.concatenate([line.mesh(*r, len(line.values) + 1) for r in ranges])
        sets = Sets(self, staying, variable, places)
        if not sets.are_affordable(len(moving), slopes):
            return placed
        before = None
        if held is not None and kinks[held][0] == variable:
            before = kinks[held][1], sum(i < held for i in moving)
        most = 1 if is_exact else _RIVAL_SETS
        found = list(sets.ranked(placed, len(moving), slopes, most, before))
        rivals = [
            self.at(each, placed)
            for deviance, each in found
            if deviance <= found[0][0] + _FORECAST_ERROR * self.scale(placed)
        ]
        best = min(rivals, key=_misfit, default=placed)
        return best if self._is_better(best, placed) else placed

    def _spread(self, placed: Placed) -> Placed:
        """A piece with one value between two kinks can turn about it at no cost.

        It turns to its gentlest slope, where a kink meets the next value.
        """
        for i in range(len(placed.kinks) - 1):
            (variable, first), (other, second) = placed.kinks[i : i + 2]
            line = self.lines[variable]
            at, stop = line.values.searchsorted((first, second), "right")
            if variable != other or stop != at + 1 or line.is_discrete:
                continue
            if any(map(self.is_held, placed.kinks[i : i + 2])):
                continue
            low, high = line.values[[at - 1, stop]].tolist()
            for k, place in (i, low), (i + 1, high), (i + 1, high - SHORT * line.span):
                kinks = moved_to(placed.kinks, k, place)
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
            if k != i:
                placed = self._alone(placed, k, keeps_order=True)
        for variable in self.bent.places:
            if len(self.lines[variable].values) <= FEW_VALUES:
                placed = self._enumerated(placed, variable, held=i)
        return self.together(placed, held=[i])

    def _slides(self, kinks: Kinks) -> Iterator[Kinks]:
        """Two kinks that `min_size` holds apart can only move together."""
        for i, ((variable, first), (other, second)) in enumerate(pairwise(kinks)):
            if variable != other or any(map(self.is_held, kinks[i : i + 2])):
                continue
            line = self.lines[variable]
            at, to = line.values.searchsorted((first, second), "right")
            if self.is_feasible(moved_to(kinks, i, line.values[at])):
                continue
            for step in range(-min(_SLIDE, at - 1), min(_SLIDE, len(line.values) - to)):
                low = line.short_of(line.values[[at + step]]).item()
                high = line.values[to - 1 + step].item()
                slid = moved_to(moved_to(kinks, i, low), i + 1, high)
                if self.is_feasible(slid):
                    yield slid

    def _alone(
        self, placed: Placed, i: int, *, n_rivals: int = 1, keeps_order: bool = False
    ) -> Placed:
        """One kink to its best place, with the others held."""
        if self.is_held(placed.kinks[i]):
            return placed
        variable, now = placed.kinks[i]
        others = placed.kinks[:i] + placed.kinks[i + 1 :]
        hinges = self.hinges(placed, variable, [i])
        if hinges is None:
            return placed
        # If it passed a neighbour, a slope of zero would go to another piece.
        keeps_order |= bool(self.resting) or self._has_dropped_slope(variable)
        ranges = self.ranges(others, variable, near=now if keeps_order else None)
        best, scale = placed, self.scale(placed)
        if len(others) >= MANY_KINKS and hinges.is_best(now, ranges, _SLIGHT * scale):
            return placed
        found = hinges.best(ranges, n_rivals)
        for gain, place in found:
            behind = found[0][0] - gain
            if behind > _FORECAST_ERROR * scale:
                continue
            moved = self.at(tuple(sorted([*others, (variable, place)])), placed)
            if behind > 0:
                moved = self.together(moved)
            # An observed value wins a tie, so that rounding does not choose the place.
            is_observed = _is_among(place, self.lines[variable].values)
            if moved.misfit < best.misfit + (_TIE * scale if is_observed else 0):
                best = moved
        return best

    def _leading(self, placed: Placed, i: int) -> Placed:
        """One kink to a place that is better only if the others then follow it."""
        (variable, now), kinks = placed.kinks[i], placed.kinks
        if self.is_held(kinks[i]):
            return placed
        rest = [k for k in self.free(kinks) if k != i]
        hinges = self.hinges(placed, variable, [i], loose=rest)
        if hinges is None:
            return placed
        ranges = self.ranges(kinks[:i] + kinks[i + 1 :], variable, near=now)
        best, scale, found = placed, self.scale(placed), hinges.best(ranges, _RIVALS)
        for gain, place in found:
            is_new = abs(place - now) > _SAME * self.lines[variable].span
            if not is_new or gain < found[0][0] - scale:
                continue
            moved = self.at(moved_to(kinks, i, place), placed)
            moved = self.together(self.together(moved, held=[i]))
            if moved.misfit < placed.misfit + _NEARLY_AS_GOOD * scale:
                for k in rest:  # steps do not move a kink that is at an observed value
                    moved = self._alone(moved, k)
            best = min(best, moved, key=_misfit)
        return best

    def together(self, placed: Placed, held: Collection[int] = ()) -> Placed:
        """Gauss-Newton steps in the places.

        At an observed value the deviance has a corner, so a kink there stays.
        """
        for _ in range(_MOST_STEPS):
            free = [
                i
                for i, (variable, place) in enumerate(placed.kinks)
                if i not in held
                and not self.is_held((variable, place))
                and not _is_among(place, self.lines[variable].values)
            ]
            if not free or placed.misfit == np.inf:
                break
            step, gain = self._step(placed, free)
            moved = (
                None if gain < self._tolerance(placed) else self._taken(placed, step)
            )
            if moved is None:
                break
            placed = moved
        return placed

    def _step(self, placed: Placed, free: list[int]) -> tuple[Floats, float]:
        """The regression of the residuals on the places' tangents, and its gain."""
        projection, response = self._working(placed, self._design(placed))
        tangents = projection.residuals(
            np.array([self.tangent(placed, i) for i in free])
        )
        weighted, step = tangents * projection.weights, np.zeros(len(placed.kinks))
        step[free] = np.linalg.lstsq(weighted @ tangents.T, weighted @ response)[0]
        return step, float(step[free] @ weighted @ response)

    def _taken(self, placed: Placed, step: Floats) -> Placed | None:
        """The fit after a step, or a part of it; None if neither is lower."""
        for length in _STEP_LENGTHS:
            shifts = zip(placed.kinks, step * length, strict=True)
            kinks = tuple((variable, place + by) for (variable, place), by in shifts)
            if self.is_feasible(kinks):
                moved = self.at(kinks, placed)
                if moved.misfit < placed.misfit + self._rounding:
                    return moved
        return None

    @property
    def _rounding(self) -> float:
        """How far a deviance from moments may be off, as that of an exact fit is."""
        if not self.fitter.is_least_squares:
            return 0.0
        return self.problem.criterion.n * self.problem.criterion.least_variance

    def _tolerance(self, placed: Placed) -> float:
        """Among many rows the deviance has a corner at each, too slight to matter."""
        roughness = (self.n_rows / 1000) ** 2
        return 1e-8 * min(max(roughness, 1), 1e6) * self.scale(placed)

    def _is_better(self, placed: Placed, other: Placed) -> bool:
        return placed.misfit < other.misfit - self._tolerance(other)


def _is_among(place: float, values: Floats) -> bool:
    return bool(values[min(int(values.searchsorted(place)), len(values) - 1)] == place)
