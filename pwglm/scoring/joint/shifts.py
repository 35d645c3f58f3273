"""One joint fit, set up for `kernels.shift` to move rows between its cells."""

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.joint.fitter import JointFitter, Position
from pwglm.scoring.joint.plans import ShiftPlan
from pwglm.scoring.kernels import shift as kernels
from pwglm.scoring.kernels.joint import cell_moments, evaluate_cells, level_sums


class Shifts:
    def __init__(
        self,
        fitter: JointFitter,
        matrix: Floats,
        choice: Bools,
        position: Position,
    ) -> None:
        """`matrix` is the design, followed by any columns that are free of charge."""
        self.fitter, self.matrix = fitter, matrix
        self.choice, self.position, self.problem = choice, position, fitter.problem
        self._precisions = (
            fitter.precisions(fitter.at(position).deviances)
            if fitter.has_own_scales
            else np.ones(len(fitter.counts))
        )
        self._held = fitter.held(position)
        self.rows = self.rows_in(fitter.cells)
        self._moments = cell_moments(
            matrix, self.rows, fitter.cells, len(fitter.counts)
        )
        self._sizes = np.bincount(fitter.cells, self.problem.sizes)

    def rows_in(self, cells: Ints) -> Floats:
        """The `rows` if they were in these regions.

        As in `linearise`, no row may promise a negative deviance.
        """
        fitter, linear = self.fitter, self.fitter.linear(self.position, cells)
        rows, _ = evaluate_cells(
            self.problem.code, self._held.data, linear, cells, len(fitter.counts)
        )
        if not self.problem.settings.family.is_linear:
            deviances, slopes, weights = rows
            np.minimum(deviances, 1e100, out=deviances)
            needed = slopes * (slopes / np.maximum(deviances, 1e-9 * weights + 1e-300))
            np.maximum(weights, needed, out=weights)
        return rows * self._precisions[cells] if fitter.has_own_scales else rows

    def run(
        self,
        plan: ShiftPlan,
        moving: Ints,
        stops: Ints,
        after: Floats,
        amounts: Floats,
        scale: float,
    ) -> Floats:
        """The (2, E) misfit and code length when each number of `moving` has moved."""
        fitter, problem, n_cells = self.fitter, self.problem, len(plan.targets)
        n_regions, size = len(fitter.counts), len(plan.sources) + 1
        moments = np.zeros((n_cells, *self._moments.shape[1:]))
        totals = np.zeros((3, n_cells))
        moments[:n_regions] = self._moments
        totals[2, plan.targets[:n_regions]] = self._precisions  # the new cells' too
        totals[:, :n_regions] = fitter.counts, self._sizes, self._precisions
        weights: Floats
        levels, sums, weights = np.empty(0, np.int64), np.zeros((0, size)), np.empty(0)
        if absorbed := fitter.design.levels:
            levels, sums = absorbed.of_rows[0], np.zeros((absorbed.n_first, size))
            level_sums(
                self.matrix,
                self.rows,
                fitter.cells,
                plan.places,
                levels[None],
                sums,
            )
            weights = np.bincount(levels, self.rows[2]).astype(float) + 1e-150
        criterion = problem.criterion
        floor = float(criterion.least_variance) if fitter.has_own_scales else -1.0
        pricing = (
            criterion.penalty,
            criterion.n,
            float(problem.settings.min_size),
            float(scale),
            floor,
        )
        found = kernels.shift(
            *(self.matrix, fitter.cells, moving, stops, self.rows, after, amounts),
            (moments, totals, plan.targets),
            (plan.places, plan.modes, plan.payers, plan.surcharges),
            np.append(self.position.coefficients, 0.0)[plan.sources],
            (levels, sums, weights, -(sums.T / weights) @ sums),
            pricing,
        )
        found[0] += self._held.gap
        found[1] += plan.length
        return found
