"""The cost of every segment of one variable, for dynamic programming."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.fitter import Fitter
from pwglm.scoring.frontier import Frontier
from pwglm.scoring.kernels.segments import extend_chains, fit_segments, price_segments
from pwglm.scoring.problem import Problem
from pwglm.scoring.profiles import table_of
from pwglm.scoring.resources import n_threads, spread

_BATCH_SECONDS = 0.1


class Segments:
    """Each feasible segment's misfit for each number of coefficients."""

    def __init__(
        self,
        problem: Problem,
        variable: int,
        tick: Callable[[float], None],
        held: Sequence[int] = (),
    ) -> None:
        """`tick` is told the share that is done, and may raise to stop the work.

        A segment that crosses one of the `held` cuts is not feasible.
        """
        self._problem, self._axis = problem, problem.axes[variable]
        self.n_levels = m = self._axis.n_levels
        by_code = np.bincount(self._axis.codes, problem.sizes)
        self._sizes = np.concatenate(([0.0], by_code.cumsum()))
        self._deviances = np.full((m * (m + 1) // 2, problem.subsets.width), np.inf)
        rest = self._sizes[-1] - self._sizes
        stops = np.flatnonzero((rest >= problem.settings.min_size) | (rest == 0))[1:]
        whole = Fitter(problem, problem.rows(()))
        self._total = whole.moments[-1, -1]
        self._is_crossing = crossing(m, held)
        if _by_moments(problem):
            self._fit_by_moments(whole, stops, tick)
            self._deviances[self._is_crossing] = np.inf
        else:
            self._fit_one_by_one(stops, tick)
        cumulative, criterion = self._axis.cumulative, problem.criterion
        n = np.concatenate([cumulative[s] - cumulative[:s] for s in range(1, m + 1)])
        self._prices = criterion.price(n)
        self._lengths = criterion.size_length(n) + criterion.coefficients(0, n)
        self._misfits = criterion.misfit(self._deviances, n[:, None])

    @staticmethod
    def seconds(problem: Problem, variable: int) -> float:
        """A rough forecast of the time to build the table, from the sizes alone."""
        subsets, m = problem.subsets, problem.axes[variable].n_levels
        n_subsets = 2.0 ** min(len(subsets.selectable), 60)
        if _by_moments(problem):
            each = 3e-8 + 1e-9 * (8 * n_subsets + subsets.width**3)
        else:
            recoding = 3e-5 * subsets.width * problem.is_recoded
            each = 1e-4 + n_subsets * (2e-5 + recoding + 5e-8 * problem.n_rows)
        return m * m / 2 * each

    @staticmethod
    def bytes(problem: Problem, variable: int) -> float:
        return 4.0 * problem.axes[variable].n_levels ** 2 * (problem.subsets.width + 4)

    def resolves(self, deviance: float, cuts: Sequence[int]) -> bool:
        """Whether the table is precise enough to judge a fit with these cuts."""
        if not _by_moments(self._problem):
            return True
        edges = [0, *(cut + 1 for cut in cuts), self.n_levels]
        return deviance > 1e-7 * self._total and not any(
            self._misses_a_column(start, stop) for start, stop in pairwise(edges)
        )

    def _misses_a_column(self, start: int, stop: int) -> bool:
        """Whether the table took a segment's nearly collinear column for aliased."""
        problem, codes = self._problem, self._axis.codes
        if not len(problem.check[1]):  # no column is nearly collinear
            return False
        fitter = Fitter(problem, np.flatnonzero((start <= codes) & (codes < stop)))
        rank = fitter.fit(problem.subsets.full).n_params
        return self._deviances[stop * (stop - 1) // 2 + start, rank:].min() == np.inf

    def _fit_by_moments(
        self, whole: Fitter, stops: Ints, tick: Callable[[float], None]
    ) -> None:
        problem, subsets = self._problem, self._problem.subsets
        levels, _ = table_of(problem, whole.rows, None, self._axis.codes, self.n_levels)

        def fit(some: Ints) -> None:
            fit_segments(
                *(levels, self._sizes, float(problem.settings.min_size), whole.origin),
                *(subsets.layout, subsets.intercept, some.copy(), self._deviances),
            )

        seconds = self.seconds(problem, problem.axes.index(self._axis))
        n_batches, k = min(int(seconds / _BATCH_SECONDS) + 1, len(stops)), n_threads()
        for batch in range(n_batches):
            some = stops[batch::n_batches]
            spread(fit, [some[i::k] for i in range(k)], seconds * 1e7)
            tick((batch + 1) / n_batches)

    def _fit_one_by_one(self, stops: Ints, tick: Callable[[float], None]) -> None:
        problem = self._problem
        sizes = self._sizes
        least = self._problem.settings.min_size
        is_pooled = problem.settings.dispersion.is_pooled
        order = np.argsort(self._axis.codes, kind="stable")
        edges = np.concatenate(([0], np.bincount(self._axis.codes).cumsum()))
        for stop in stops.tolist():
            for start in range(stop):
                if sizes[stop] - sizes[start] < least or 0 < sizes[start] < least:
                    continue
                if self._is_crossing[stop * (stop - 1) // 2 + start]:
                    continue
                rows = order[edges[start] : edges[stop]]
                frontier = Frontier(problem, rows, None if is_pooled else 1.0, True)
                if is_pooled and problem.subsets.is_small:
                    frontier.complete(Fitter(problem, rows))
                self._deviances[stop * (stop - 1) // 2 + start] = frontier.deviances
                tick((stop * (stop - 1) + 2 * start) / self.n_levels**2)

    def costs(self, weight: float) -> "Chains":
        """Each segment at its least `weight * misfit` plus code length."""
        costs = price_segments(self._misfits, self._prices, self._lengths, weight)
        return Chains(costs, self.n_levels)

    def least_deviance(self) -> float:
        """The least total deviance of any feasible partition."""
        free = np.zeros(len(self._prices))
        costs = price_segments(self._deviances, free, free, 1.0)
        return Chains(costs, self.n_levels).cheapest(0, 0.0)


def crossing(n_levels: int, cuts: Sequence[int]) -> Bools:
    """For each row of a table of segments, whether some cut lies inside it."""
    found = np.zeros(n_levels * (n_levels + 1) // 2, bool)
    for cut in cuts:
        for stop in range(cut + 2, n_levels + 1):
            first = stop * (stop - 1) // 2
            found[first : first + cut + 1] = True
    return found


def _by_moments(problem: Problem) -> bool:
    is_linear = problem.is_linear
    return is_linear and problem.subsets.can_walk and not problem.is_recoded


class Chains:
    """The cheapest ways to cover a variable with segments of known cost."""

    def __init__(self, costs: Floats, n_levels: int) -> None:
        self._costs = costs
        self._layers = [np.concatenate(([0.0], np.full(n_levels, np.inf)))]

    def cheapest(self, beyond: int, toll: float) -> float:
        """The least cost with over `beyond` segments, each further one with a toll."""
        self.cost(beyond + 1)
        best = self._layers[beyond + 1] + toll
        extend_chains(self._costs, best, toll, best)
        return float(best[-1])

    def cost(self, n_segments: int) -> float:
        """The least cost with exactly this many segments."""
        while len(self._layers) <= n_segments:
            layer = np.full(len(self._layers[0]), np.inf)
            extend_chains(self._costs, self._layers[-1], 0.0, layer)
            self._layers.append(layer)
        return float(self._layers[n_segments][-1])

    def segments(self, cuts: list[int]) -> list[int]:
        """The rows, in a table of segments, of those between some cuts."""
        edges = [0, *(cut + 1 for cut in cuts), len(self._layers[0]) - 1]
        return [stop * (stop - 1) // 2 + start for start, stop in pairwise(edges)]

    def cuts(self, n_segments: int) -> list[int]:
        """The cuts that give `cost(n_segments)`."""
        cuts, stop = [], len(self._layers[0]) - 1
        for layer in self._layers[n_segments - 1 : 0 : -1]:
            first = stop * (stop - 1) // 2
            stop = int((layer[:stop] + self._costs[first : first + stop]).argmin())
            cuts.append(stop - 1)
        return cuts[::-1]
