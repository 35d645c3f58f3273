"""Whole grids at a time, for least squares on so few rows that Python is the cost."""

from itertools import chain

import numpy as np

from pwglm.core import switches
from pwglm.core.partition import Partition
from pwglm.scoring.fitter import GRAM_RESOLUTION
from pwglm.scoring.kernels.grid import grid_subsets
from pwglm.scoring.problem import Problem

_MOST_LEVELS = 63  # a group of a factor's levels is a bit mask
_SLOTS = 8191


class Unresolved(Exception):
    """A region's fit is too close for its Gram matrix to judge."""


class Grids:
    """What the regions' `Frontier`s would give, without making them."""

    def __init__(self, problem: Problem) -> None:
        sample, criterion = problem.sample, problem.criterion
        self._arguments = (
            np.array(sample.codes, np.int32, order="C"),
            np.array(sample.unordered, bool),
            np.random.PCG64(0).random_raw(problem.n_rows).view(np.int64),
            problem.columns,
            problem.check,
            problem.subsets.for_walk,
            float(problem.settings.min_size),
            (float(criterion.penalty), criterion.n, float(criterion.least_variance)),
            np.zeros(_SLOTS, np.int64),
            np.empty((_SLOTS, problem.subsets.width + 1)),
        )

    @staticmethod
    def suit(problem: Problem) -> bool:
        """With one split variable there are too few grids to repay compiling."""
        subsets, axes = problem.subsets, problem.axes
        return (
            problem.is_linear
            and problem.n_rows <= switches.WHOLE_GRID_ROWS
            and not problem.is_recoded
            and (subsets.can_walk and subsets.is_quick_to_walk)
            and len(axes) > 1
            and all(a.n_levels <= _MOST_LEVELS for a in axes if a.unordered)
        )

    def best(self, partition: Partition, n_regions: int) -> tuple[float, float] | None:
        """The deviance and `coefficients`; None if a region is too small."""
        points = np.fromiter(chain.from_iterable(partition), np.int64)
        share, deviance, length = grid_subsets(points, n_regions, *self._arguments)
        if share < 0:
            return None
        if not share >= GRAM_RESOLUTION:
            raise Unresolved
        return deviance, length
