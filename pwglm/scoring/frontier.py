"""What is known of one region: its least deviance for each number of coefficients."""

from math import log

import numpy as np

from pwglm.core.sample import Floats, Ints
from pwglm.scoring.fitter import GRAM_RESOLUTION, Fitter
from pwglm.scoring.kernels.subsets import best_subsets
from pwglm.scoring.kernels.working import CentredFit
from pwglm.scoring.problem import Problem
from pwglm.scoring.selection import (
    branch_and_bound,
    descend,
    descend_in_kernel,
    fit_all,
    has_kernel,
)

_NEAR_SCALE = log(1.6)


class Frontier:
    """The best subset so far of each size. Every deviance is that of a real fit."""

    def __init__(
        self, problem: Problem, rows: Ints, scale: float | None, thorough: bool = False
    ) -> None:
        """`thorough` explores a given dispersion in full at once."""
        self.n = problem.count_of(rows)
        self.price = problem.criterion.price(self.n)
        self._criterion, self.is_complete = problem.criterion, False
        self._cheapest: tuple[float, tuple[float, int]] | None = None
        self.centred_fit: CentredFit | None = None
        """The fit of all the terms, for scans to start from; None for least squares."""
        self._quick_scales: list[float] = []
        self._thorough_scales: list[float] = []
        self.deviances: Floats
        self.masks: Ints
        subsets = problem.subsets
        if subsets.is_quick_to_walk:
            self._walk(problem, rows)
        if not self.is_complete:
            fitter = Fitter(problem, rows)
            self.deviances = subsets.unreached.copy()
            self.masks = np.zeros(subsets.width, subsets.mask_type)
            self._descend(fitter, scale)
            if thorough and scale is not None and not self.is_complete:
                self.explore(fitter, scale, thorough=True)

    def _descend(self, fitter: Fitter, scale: float | None) -> None:
        """Quickly. For a pooled dispersion that is not known, the region's own does."""
        problem, criterion = fitter.problem, self._criterion
        subsets, floor = problem.subsets, criterion.least_variance
        if has_kernel(fitter):
            self.centred_fit, deviance = descend_in_kernel(
                fitter, self.n, scale, self.deviances, self.masks
            )
            scale, self._cheapest = scale or max(deviance / self.n, floor), None
        else:
            full = fitter.fit(subsets.full)
            self.centred_fit = self.centred_fit or fitter.centred_fit(full)
            scale = scale or max(full.deviance / self.n, floor)
            descend(fitter, criterion.region_cost(self.n, scale), thorough=False)
            self._absorb(fitter)
        self._quick_scales.append(scale)
        self.is_complete = not subsets.selectable

    def _walk(self, problem: Problem, rows: Ints) -> None:
        """Visit every subset, where a Gram matrix can judge them."""
        subsets = problem.subsets
        if not (problem.is_linear and subsets.can_walk) or problem.is_recoded:
            return
        deviances, masks = np.empty(subsets.width), np.zeros(subsets.width, np.int64)
        share, is_doubtful = best_subsets(
            problem.columns, rows, problem.check, subsets.for_walk, deviances, masks
        )
        if share >= GRAM_RESOLUTION and not (
            is_doubtful and Fitter(problem, rows).span
        ):
            self.deviances, self.masks = deviances, masks
            self.is_complete, self._cheapest = True, None

    def cheapest(self, scale: float) -> tuple[float, int]:
        """The least cost at a given dispersion, and the size that has it."""
        if self._cheapest is None or self._cheapest[0] != scale:
            deviances, price = enumerate(self.deviances.tolist()), self.price
            if self._criterion.dispersion.is_by_region:
                cost = self._criterion.region_cost(self.n, scale)
                costs = [cost(deviance, size) for size, deviance in deviances]
            else:  # the same, with no calls
                costs = [each / (2 * scale) + size * price for size, each in deviances]
            self._cheapest = scale, (least := min(costs), costs.index(least))
        return self._cheapest[1]

    def has_explored(self, scale: float, thorough: bool) -> bool:
        if self.is_complete or scale in self._thorough_scales or scale == np.inf:
            return True
        near = (abs(log(scale / seen)) < _NEAR_SCALE for seen in self._quick_scales)
        return not thorough and any(near)

    def explore(self, fitter: Fitter, scale: float, thorough: bool) -> None:
        """Look for the subset that is best at this dispersion."""
        problem = fitter.problem
        if thorough:
            self._walk(problem, fitter.rows)
        if self.is_complete:
            return
        if not (thorough and self.has_explored(scale, thorough=False)):
            self._descend(fitter, scale)
        if thorough:
            cost = problem.criterion.region_cost(self.n, scale)
            if problem.subsets.is_small:
                branch_and_bound(fitter, cost, self.cheapest(scale)[0])
            else:
                descend(fitter, cost, thorough)
            self._thorough_scales.append(scale)
            self._absorb(fitter)

    def complete(self, fitter: Fitter) -> None:
        """Find the best subset of every size."""
        self._walk(fitter.problem, fitter.rows)
        if not self.is_complete:
            fit_all(fitter)
            self._absorb(fitter)
            self.is_complete = True

    def _absorb(self, fitter: Fitter) -> None:
        self._cheapest = None
        for trial in fitter.trials.values():
            # Of two subsets with one span, the one with the intercept wins.
            slack = 1e-9 * trial.deviance * (1 if trial.mask & 1 else -1)
            if trial.deviance - slack < self.deviances[trial.n_params]:
                self.deviances[trial.n_params] = trial.deviance
                self.masks[trial.n_params] = trial.mask
