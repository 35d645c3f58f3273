"""What is known of one region: its least deviance for each number of coefficients."""

from math import log

import numpy as np

from pwglm.core.sample import Floats, Ints
from pwglm.scoring.fitter import CentredFit, Fitter
from pwglm.scoring.kernels.subsets import best_subsets
from pwglm.scoring.problem import Problem
from pwglm.scoring.selection import branch_and_bound, descend, fit_all

_QUICK_WALK = 2e6  # subsets x columns^2, up to which walking them all beats a descent
_NEAR_SCALE = log(1.6)


class Frontier:
    """The best subset so far of each size. Every deviance is that of a real fit."""

    def __init__(
        self, problem: Problem, rows: Ints, scale: float | None, thorough: bool = False
    ) -> None:
        """`thorough` explores a given dispersion in full, with the fits at hand."""
        self.n = problem.count_of(rows)
        self.price = problem.criterion.price(self.n)
        self._criterion, self.is_complete = problem.criterion, False
        self._cheapest: tuple[float, tuple[float, int]] | None = None
        self.centred_fit: CentredFit | None = None
        """The fit of all the terms, for scans to start from; None for least squares."""
        self._quick_scales: list[float] = []
        self._thorough_scales: list[float] = []
        self.deviances: Floats
        self.masks: Ints | list[int]
        fitter, subsets = Fitter(problem, rows), problem.subsets
        if subsets.width**2 << len(subsets.selectable) < _QUICK_WALK:
            self._walk(fitter)
        if not self.is_complete:
            self.deviances = np.full(subsets.width, np.inf)
            self.masks = [0] * subsets.width
            full = fitter.fit(subsets.full)
            self.centred_fit = fitter.centred_fit(full)
            if scale is None:  # pooled, and not known yet: the region's own will do
                thorough = False
                scale = max(full.deviance / self.n, problem.criterion.least_variance)
            self.explore(fitter, scale, thorough=False)
            if thorough and not self.is_complete:
                self.explore(fitter, scale, thorough=True)

    def _walk(self, fitter: Fitter) -> None:
        """Visit every subset, where a Gram matrix can judge them."""
        subsets = fitter.problem.subsets
        if fitter.problem.is_linear and subsets.can_walk and fitter.span is None:
            found = np.empty(subsets.width), np.zeros(subsets.width, np.int64)
            best_subsets(
                fitter.moments, fitter.origin, subsets.layout, subsets.intercept, *found
            )
            if fitter.resolves(min(found[0].tolist())):
                self.deviances, self.masks = found
                self.is_complete, self._cheapest = True, None

    def cheapest(self, scale: float) -> tuple[float, int]:
        """The least cost at a given dispersion, and the size that has it."""
        if self._cheapest is None or self._cheapest[0] != scale:
            cost = self._criterion.region_cost(self.n, scale)
            sizes = range(len(self.masks))
            costs = map(cost, self.deviances.tolist(), sizes)
            self._cheapest = scale, min(zip(costs, sizes, strict=True))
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
            self._walk(fitter)
        if self.is_complete:
            return
        cost = problem.criterion.region_cost(self.n, scale)
        if thorough and problem.subsets.is_small:
            branch_and_bound(fitter, cost)
        else:
            descend(fitter, cost, thorough)
        self._quick_scales.append(scale)
        if thorough:
            self._thorough_scales.append(scale)
        self._absorb(fitter)
        self.is_complete = not problem.subsets.selectable

    def complete(self, fitter: Fitter) -> None:
        """Find the best subset of every size."""
        self._walk(fitter)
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
