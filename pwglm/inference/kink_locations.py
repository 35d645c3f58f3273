"""How well a kink is located. It converges at root n, so its ratio is a chi-square."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from itertools import pairwise
from math import inf, sqrt

import numpy as np
from scipy.optimize import bisect, brentq
from scipy.special import stdtrit

from pwglm.core.sample import Floats
from pwglm.inference.inflation import of_kink
from pwglm.inference.ratios import RatioScale, quadratic_slack, ratio_df
from pwglm.kinks import FEW_VALUES, Kinks, moved_to
from pwglm.model import Model
from pwglm.structure import Structures

_PLACES = 200  # on which forecasts rule out the distant places
_SLACK = 3.0  # by which a forecast may overstate a ratio
_EDGE = 1e-5  # of an interval's length: how closely a gap's ends are found
_MOST_TRIED = 15  # plausible places on one side that get a real fit


def critical_ratio(model: Model, alpha: float) -> float:
    """The chi-square's value; with an estimated scale, F's."""
    return float(stdtrit(ratio_df(model), 1 - alpha / 2)) ** 2


class KinkLine:
    """The places that one kink can take between its neighbours, with some terms.

    The others of its scope follow it to their best places, unless they were given.
    """

    def __init__(
        self, model: Model, structures: Structures, i: int, masks: Sequence[int]
    ) -> None:
        self.model, self.i = model, i
        self.variable, self.place = (kinks := model.structure.kinks)[i]
        self.placer = placer = structures.quick_placer(
            model.structure, masks, self.variable
        )
        ranges = placer.ranges(kinks[:i] + kinks[i + 1 :], self.variable, self.place)
        low, high = ranges[0] if ranges else (self.place, self.place)
        self.low, self.high = min(low, self.place), max(high, self.place)
        self._known: dict[float, float] = {}
        self.line = line = placer.lines[self.variable]
        self.places = np.union1d(
            line.mesh(self.low, self.high, _PLACES), [self.low, self.place]
        )
        self._followers = [
            k for k in model.found_kinks if k != i and placer.is_in_scope(kinks[k][0])
        ]
        self._is_rugged = bool(self._followers) and len(line.values) <= FEW_VALUES
        """Among few values, steps and forecasts do not find where the others go."""
        is_discrete = (placer.lines[kinks[k][0]].is_discrete for k in self._followers)
        self._steps_fail = self._is_rugged or any(is_discrete)
        self._tries_all = line.is_discrete and len(line.values) <= FEW_VALUES
        self.forecasts = self._forecasts()
        best = float(self.places[self.forecasts.argmin()])
        self.centre = min(self.place, best, key=self.residuals)
        self.scale = RatioScale.of(model, of_kink(model, i))

    def moved(self, place: float) -> Kinks:
        return moved_to(self.model.structure.kinks, self.i, place)

    def residuals(self, place: float) -> float:
        if place not in self._known:
            placer = self.placer
            placed = placer.at(self.moved(place), placer.start)
            if self._followers:
                placed = placer.together(placed, held=[self.i])
            if self._steps_fail:
                placed = placer.followed(placed, self.i)
            self._known[place] = float(
                placer.problem.criterion.residuals(placed.misfit)
            )
        return self._known[place]

    def _forecasts(self) -> Floats:
        """The ratio at each place, roughly."""
        placer, loose = self.placer, self._followers
        hinges = placer.hinges(placer.start, self.variable, [self.i], loose=loose)
        if hinges is None:  # the pieces on both sides are flat
            return np.zeros(len(self.places))
        gains = hinges.gains(self.places)
        return (gains.max() - gains) / placer.scale(placer.start)

    def ratio(self, place: float) -> float:
        return self.scale.ratio(self.residuals(place) - self.residuals(self.centre))

    def _slack(self) -> float:
        """Outside least squares, a small piece makes distant forecasts poor."""
        if self.placer.fitter.is_least_squares:
            return _SLACK
        return _SLACK + quadratic_slack(self.model)

    def accepted(self, critical: float) -> tuple[float, float]:
        """The outermost places whose ratio is within the critical value."""
        places, at = self.places, int(self.places.searchsorted(self.centre))
        is_plausible = self.forecasts <= self._slack() * critical * self.scale.divisor
        is_plausible |= self._is_rugged or self._tries_all
        ends = [
            self._end(places[side].tolist(), is_plausible[side], critical)
            for side in (slice(at, None, -1), slice(at, None))
        ]
        return min(ends[0], self.place), max(ends[1], self.place)

    def turns(self, critical: float) -> list[float]:
        """The places at which a gap in the accepted set, or its end, could show."""
        if self._tries_all:
            return self.places.tolist()
        if self._is_rugged:
            return self.places[:: len(self.places) // (2 * _MOST_TRIED) + 1].tolist()
        least = critical * self.scale.divisor / self._slack()
        bends = np.diff(np.sign(np.diff(self.forecasts)))
        peaks, troughs = np.flatnonzero(bends < 0) + 1, np.flatnonzero(bends > 0) + 1
        peaks = peaks[self.forecasts[peaks] > least]
        if not len(peaks):
            return []
        return self.places[np.union1d(peaks, troughs)].tolist()

    def _end(
        self, outwards: list[float], is_plausible: np.ndarray, critical: float
    ) -> float:
        def excess(place: float) -> float:  # nearly linear in the place
            ratio = self.ratio(place)
            return sqrt(max(ratio if ratio < inf else 1e6, 0)) - sqrt(critical)

        tried = np.flatnonzero(is_plausible)[::-1].tolist()
        if not self._tries_all:
            tried = tried[:: len(tried) // _MOST_TRIED + 1]
        inner = next((k for k in tried if excess(outwards[k]) <= 0), 0)
        for outer in range(inner + 1, len(outwards)):
            if excess(outwards[outer]) > 0:
                bracket, span = outwards[outer - 1 : outer + 1], self.high - self.low
                if self.line.is_discrete:
                    return self.last_value(
                        bracket[0], bracket[1], lambda place: excess(place) > 0
                    )
                return float(brentq(excess, *bracket, xtol=1e-9 * span))
        return outwards[-1]

    def last_value(
        self, inner: float, outer: float, is_rejected: Callable[[float], bool]
    ) -> float:
        """The last value that is accepted, on the way from one place to the other."""
        between = self.line.between(min(inner, outer), max(inner, outer)).tolist()
        outwards = [inner, *sorted(between, reverse=outer < inner)]
        return outwards[bisect_left(outwards, True, lo=1, key=is_rejected) - 1]


def stretches(
    lines: Sequence[KinkLine], low: float, high: float, critical: float
) -> list[tuple[float, float]]:
    """The ends of each stretch that some line accepts, between those two places.

    A gap lies around a peak of the ratio. So real fits try the forecast's peaks that
    may pass the critical value, and the troughs between them.
    """

    def side(place: float) -> int:
        is_end = place in (low, high)
        return -1 if is_end or any(a.ratio(place) <= critical for a in lines) else 1

    def edge(a: float, b: float) -> float:
        if not lines[0].line.is_discrete:
            return float(bisect(side, a, b, xtol=_EDGE * (high - low)))
        inner, outer = sorted([a, b], key=side)
        return lines[0].last_value(inner, outer, lambda place: side(place) > 0)

    tried = [low, *(p for p in lines[0].turns(critical) if low < p < high), high]
    edges = [edge(a, b) for a, b in pairwise(tried) if side(a) != side(b)]
    ends = [low, *edges, high]
    return list(zip(ends[::2], ends[1::2], strict=True))
