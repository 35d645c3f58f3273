"""Whole grids at a time, for least squares on so few rows that Python is the cost."""

from itertools import chain

import numpy as np

from pwglm.core.partition import Partition
from pwglm.core.sample import Floats
from pwglm.scoring.fitter import GRAM_RESOLUTION
from pwglm.scoring.kernels.grid import grid_subsets
from pwglm.scoring.problem import Problem

_MOST_ROWS = 24_000  # on more, regions go to threads
_MOST_LEVELS = 63  # a group of a factor's levels is a bit mask
_SLOTS = 8191


class Unresolved(Exception):
    """A region's fit is too close for its Gram matrix to judge."""


class Grids:
    """What the regions' `Frontier`s would hold, without making them."""

    def __init__(self, problem: Problem) -> None:
        sample, subsets = problem.sample, problem.subsets
        rest = problem.response, problem.weights, problem.counts, problem.sizes
        self._width = subsets.width
        self._arguments = (
            np.array(sample.codes, np.int32, order="C"),
            np.array(sample.unordered, bool),
            np.random.PCG64(0).random_raw(problem.n_rows).view(np.int64),
            np.ascontiguousarray(np.vstack([problem.slopes, *rest])),
            subsets.for_walk,
            float(problem.settings.min_size),
            float(problem.settings.penalty),
            np.zeros(_SLOTS, np.int64),
            np.empty((_SLOTS, subsets.width + 1)),
        )

    @staticmethod
    def suit(problem: Problem) -> bool:
        """With one split variable there are too few grids to repay compiling."""
        subsets, axes = problem.subsets, problem.axes
        return (
            problem.is_linear
            and problem.n_rows <= _MOST_ROWS
            and not (problem.is_recoded or len(problem.close_columns))
            and (subsets.can_walk and subsets.is_quick_to_walk)
            and len(axes) > 1
            and all(a.n_levels <= _MOST_LEVELS for a in axes if a.unordered)
        )

    def frontiers(
        self, partition: Partition, n_regions: int
    ) -> tuple[Floats, Floats] | None:
        """Each region's least deviances and its price; None if one is too small."""
        points = np.fromiter(chain.from_iterable(partition), np.int64)
        found = np.empty((n_regions, self._width)), np.empty(n_regions)
        share = grid_subsets(points, *self._arguments, *found)
        if share < 0:
            return None
        if not share >= GRAM_RESOLUTION:
            raise Unresolved
        return found
