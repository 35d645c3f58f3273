"""The cheapest chain of segments along a variable that has too many for a table."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pwglm.core.sample import Floats
from pwglm.families import FamilySpec, derivatives
from pwglm.scoring.kernels.pruned import Prices, extend_pruned
from pwglm.scoring.problem import Problem
from pwglm.scoring.profiles import table_of

_MOST_SELECTABLE = 4  # terms whose subsets are all priced; with more, all are kept
_STOPS = 2000  # between two looks at the clock
_LEAST_WEIGHT = 1e-6  # of the mean, for the rows of a separated region


class PrunedChains:
    """Least squares by segment: a problem's own, or those that mimic a fit of it."""

    def __init__(
        self,
        problem: Problem,
        variable: int,
        held: Sequence[int],
        most_places: int,
        linear: Floats | None = None,
    ) -> None:
        """No segment crosses a `held` cut. Other families give a `linear` predictor."""
        squares, axis = _least_squares(problem, linear), problem.axes[variable]
        self._problem, self._cuts = squares, np.arange(axis.n_levels - 1)
        if axis.n_levels > most_places:
            shares = np.linspace(0, 1, most_places + 1)[1:-1]
            self._cuts = np.union1d(axis.quantile_cuts(shares), np.array(held, int))
        has_every_cut = len(self._cuts) == axis.n_levels - 1
        self.is_exact = squares is problem and has_every_cut and not problem.is_recoded
        """Whether a chain's cost is the criterion's own."""
        bins, n_bins = axis.bins(self._cuts), len(self._cuts) + 1
        table, self._origin = table_of(squares, squares.rows(()), None, bins, n_bins)
        self._sums = np.vstack([0 * table[0], table.cumsum(axis=0)])
        self._sizes = np.append(0, np.bincount(bins, problem.sizes, n_bins).cumsum())
        self._edges = [0, *(self._cuts.searchsorted(held) + 1), n_bins]

    def cuts(self, scale: float, toll: float, tick: Callable[[], None]) -> list[int]:
        """The cheapest at one dispersion, if each segment also pays a toll."""
        criterion = self._problem.criterion
        weight = 0.0 if criterion.dispersion.is_by_region else criterion.weight(scale)
        floor, penalty = float(criterion.least_variance), float(criterion.penalty)
        prices = float(weight), floor, penalty, float(toll)
        stops = [
            first + stop
            for first, last in pairwise(self._edges)
            for stop in self._stops(slice(first, last + 1), prices, tick)
        ]
        return self._cuts[np.array(stops[:-1], int) - 1].tolist()

    def _stops(
        self, bins: slice, prices: Prices, tick: Callable[[], None]
    ) -> list[int]:
        """Where each segment ends, between two held cuts."""
        problem, sums, sizes = self._problem, self._sums[bins], self._sizes[bins]
        least, links = np.full(len(sums), np.inf), np.zeros((2, len(sums)), np.int64)
        least[0], walk, min_size = (
            0,
            problem.subsets.for_walk,
            float(problem.settings.min_size),
        )
        for first in range(1, len(sums), _STOPS):
            tick()
            some = first, min(first + _STOPS, len(sums))
            extend_pruned(
                sums, sizes, min_size, self._origin, walk, prices, some, least, links
            )
        stops = [len(sums) - 1]
        while start := int(links[0, stops[-1]]):
            stops.append(start)
        return stops[::-1]


def _least_squares(problem: Problem, linear: Floats | None) -> Problem:
    sample, settings = problem.sample, problem.settings
    if len(problem.subsets.selectable) > _MOST_SELECTABLE:
        settings = replace(settings, keep=tuple(range(len(sample.terms))))
    if linear is not None:
        with np.errstate(all="ignore"):
            found = derivatives(settings.family, sample, linear)
        weights = np.maximum(found.expected, _LEAST_WEIGHT * found.expected.mean())
        working = linear + found.gradient / weights
        sample = replace(sample, y=working, weights=weights / sample.frequencies)
        settings = replace(settings, family=FamilySpec("Gaussian", "Identity", 0, 1))
    return problem if settings is problem.settings else Problem(sample, settings)
