"""Whole grids at a time, for least squares on so few rows that Python is the cost."""

from itertools import chain

import numpy as np

from pwglm.core.partition import Partition
from pwglm.core.sample import Floats, Ints
from pwglm.scoring.fitter import GRAM_RESOLUTION
from pwglm.scoring.kernels.grid import Marks, grid_subsets
from pwglm.scoring.kernels.grid_scan import grid_profile
from pwglm.scoring.kernels.screen import Pricing
from pwglm.scoring.mesh import Mesh
from pwglm.scoring.problem import Problem
from pwglm.scoring.profiles import effort_of, variables_at_once
from pwglm.scoring.resources import WORTH_THREADS

_MOST_ROWS = 24_000  # on more, regions go to threads
_MOST_LEVELS = 63  # a group of a factor's levels is a bit mask
_SLOTS = 8191
_LINE_BYTES = 40e6


class Unresolved(Exception):
    """A region's fit is too close for its Gram matrix to judge."""


def _suits(problem: Problem) -> bool:
    """With one split variable there are too few grids to repay compiling."""
    return (
        problem.is_linear
        and problem.n_rows <= _MOST_ROWS
        and len(problem.axes) > 1
        and all(a.n_levels <= _MOST_LEVELS for a in problem.axes if a.unordered)
    )


def _marks(problem: Problem) -> Marks:
    return (
        np.array(problem.sample.codes, np.int32, order="C"),
        np.array(problem.sample.unordered, bool),
        np.random.PCG64(0).random_raw(problem.n_rows).view(np.int64),
    )


def _points(partition: Partition) -> Ints:
    return np.fromiter(chain.from_iterable(partition), np.int64)


class Grids:
    """What the regions' `Frontier`s would give, without making them."""

    def __init__(self, problem: Problem) -> None:
        criterion = problem.criterion
        self._arguments = (
            _marks(problem),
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
        subsets = problem.subsets
        can_walk = subsets.can_walk and subsets.is_quick_to_walk
        return _suits(problem) and can_walk and not problem.is_recoded

    def best(self, partition: Partition, n_regions: int) -> tuple[float, float] | None:
        """The deviance and `coefficients`; None if a region is too small."""
        points = _points(partition)
        share, deviance, length = grid_subsets(points, n_regions, *self._arguments)
        if share < 0:
            return None
        if not share >= GRAM_RESOLUTION:
            raise Unresolved
        return deviance, length


class GridScans:
    """The sum of the regions' profiles, on a mesh or on one of its variables."""

    def __init__(self, problem: Problem, mesh: Mesh, modes: Ints) -> None:
        n_cuts = mesh.cuts.shape[1]
        self._n_lines = n_lines = int(_LINE_BYTES / 16 / max(n_cuts + 1, 64))
        lines = np.empty((n_lines, 2, n_cuts + 1))
        self._arguments = (
            _marks(problem),
            problem.columns,
            problem.code,
            float(problem.settings.min_size),
            modes,
            variables_at_once(problem, n_cuts, problem.n_rows),
            (
                np.zeros(2 * _SLOTS + 1, np.int64),
                np.zeros(n_lines + 1, np.int64),
                lines,
            ),
        )

    @staticmethod
    def suit(problem: Problem) -> bool:
        work = effort_of(problem, len(problem.axes)) * problem.n_rows
        return _suits(problem) and work < WORTH_THREADS

    def profile(
        self, base: Partition, mesh: Mesh, bucket: int, pricing: Pricing
    ) -> Floats | None:
        """None if the grid has too many regions to remember."""
        n_regions = base.n_regions
        if n_regions * len(mesh.variables) > self._n_lines:
            return None
        total = np.zeros(mesh.shape)
        given = _points(base), n_regions, bucket, pricing, total, *mesh.arrays
        grid_profile(*given, *self._arguments)
        return total
