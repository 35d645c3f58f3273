"""The criterion of a partition, with selection in each region."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from math import inf
from typing import Any

import numpy as np

from pwglm.core.caches import Cache, Memo
from pwglm.core.grid import regions_of
from pwglm.core.lazy import lazy
from pwglm.core.partition import Partition, Region
from pwglm.core.sample import Ints
from pwglm.scoring.base import BaseScorer, Selection, Solution
from pwglm.scoring.fitter import Fitter
from pwglm.scoring.frontier import Frontier
from pwglm.scoring.grids import Grids, Unresolved
from pwglm.scoring.kernels.subsets import pooled_sizes
from pwglm.scoring.kernels.working import CentredFit
from pwglm.scoring.problem import Problem
from pwglm.scoring.resources import blas_on, is_worth_threads, spread

_CACHE_BYTES = 100e6


class Scorer(BaseScorer):
    """Where nothing is shared: it remembers the regions that it has met."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._pooled = problem.settings.dispersion.is_pooled
        entry = 1000 + 32 * problem.subsets.width
        self._frontiers: Memo[Frontier] = Memo(_CACHE_BYTES / entry)
        self._by_rows: Memo[Frontier] = Memo(
            _CACHE_BYTES / 4 / (entry + problem.n_rows / 8) + 2
        )
        self._held: Cache[float] = Cache(_CACHE_BYTES / 1000)
        self._too_small: Memo[bool] = Memo(_CACHE_BYTES / 1000)

    @lazy
    def _grids(self) -> Grids | None:
        suit = self._pooled and Grids.suit(self.problem)
        return Grids(self.problem) if suit else None

    @property
    def separable(self) -> "Scorer":
        return self

    def cores(self) -> AbstractContextManager[None]:
        """Its products are too small to repay BLAS's threads, which then spin."""
        work = self.problem.work(self.problem.n_rows)
        return blas_on(1) if is_worth_threads(work) else super().cores()

    def score(self, partition: Partition) -> tuple[float, float]:
        n_regions = partition.n_regions
        if n_regions > self.most_regions:
            return inf, 1.0
        if (found := self._quickly(partition, n_regions)) is None:
            return inf, 1.0
        return found[0] + sum(self.criterion.grid_parts(partition)), found[1]

    def _quickly(
        self, partition: Partition, n_regions: int
    ) -> tuple[float, float] | None:
        """`coefficients` plus `residuals`, and the dispersion; None if infeasible."""
        if partition and self._grids and not partition.is_nested:
            try:
                found = self._grids.best(partition, n_regions)
                return found and self._pool(*found)
            except Unresolved:
                pass
        frontiers = self.frontiers_of(regions_of(partition, self.axes))
        if frontiers is None:
            return None
        return self._choose(partition, frontiers, thorough=False)[1:]

    def select(self, partition: Partition, complete: bool = False) -> Selection:
        """Under a pooled dispersion, IRLS families iterate until no region changes."""
        frontiers = self.frontiers(partition, thorough=True)
        assert frontiers is not None
        if complete and self._pooled and self.problem.subsets.is_small:
            regions = regions_of(partition, self.axes)
            for region, frontier in zip(regions, frontiers, strict=True):
                if not frontier.is_complete:
                    frontier.complete(Fitter(self.problem, self.problem.rows(region)))
        sizes, _, scale = self._choose(partition, frontiers, thorough=True)
        chosen = list(zip(frontiers, sizes, strict=True))
        deviances = tuple(float(frontier.deviances[size]) for frontier, size in chosen)
        masks = tuple(int(frontier.masks[size]) for frontier, size in chosen)
        counts = [frontier.n for frontier in frontiers]
        length = self.criterion.code_length(partition, deviances, sizes, counts)
        problem = self.problem
        is_proved = (
            complete and problem.subsets.is_small and problem.settings.family.is_convex
        )
        return Selection(partition, masks, sum(deviances), length, scale, is_proved)

    def held_selection(self, partition: Partition, masks: Sequence[int]) -> Selection:
        found = self.solutions(partition, masks)
        deviances, counts = [s.deviance for s in found], [s.nobs for s in found]
        sizes = [len(solution.columns) for solution in found]
        length = self.criterion.code_length(partition, deviances, sizes, counts)
        total = sum(deviances)
        scale = self.criterion.scale(total)
        return Selection(partition, tuple(masks), total, length, scale, False)

    def solutions(self, partition: Partition, masks: Sequence[int]) -> list[Solution]:
        problem = self.problem

        def solve(task: tuple[Ints, int]) -> Solution:
            fitter = Fitter(problem, task[0])
            trial = fitter.fit(task[1])
            columns = np.flatnonzero(trial.columns) - problem.subsets.shift
            is_linear = problem.is_linear
            linear = None if is_linear else fitter.linear_predictor(trial)
            nobs = problem.counts[task[0]].sum()
            terms = problem.subsets.terms_in(task[1])
            return Solution(
                task[0], float(nobs), terms, columns.tolist(), trial.deviance, linear
            )

        rows = problem.rows_of(partition)
        return spread(solve, list(zip(rows, masks, strict=True)), problem.n_rows)

    def held_residuals(self, partition: Partition, masks: Sequence[int]) -> float:
        misfit = sum(map(self.held_misfit, regions_of(partition, self.axes), masks))
        return float(self.criterion.residuals(misfit))

    def held_misfit(self, region: Region, mask: int) -> float:
        misfit = self._held.get((region, mask))
        if misfit is None:
            rows = self.problem.rows(region)
            deviance = Fitter(self.problem, rows).fit(mask).deviance
            misfit = self.criterion.misfit(deviance, self.problem.count_of(rows))
            self._held.put((region, mask), misfit)
        return misfit

    def frontiers(
        self, partition: Partition, thorough: bool = False
    ) -> list[Frontier] | None:
        """The frontier of each region; None if one is under `min_size`.

        `thorough` is for those that have to be made.
        """
        if partition.n_regions > self.most_regions:
            return None
        return self.frontiers_of(regions_of(partition, self.axes), thorough)

    def frontiers_of(
        self, regions: Sequence[Region], thorough: bool = False
    ) -> list[Frontier] | None:
        known: list[Any] = list(map(self._frontiers.get, regions))
        if None not in known:
            return known
        missing = [r for r, frontier in enumerate(known) if frontier is None]
        if any(regions[r] in self._too_small for r in missing):
            return None
        problem, new = self.problem, []
        for r in missing:
            inside = problem.inside(region := regions[r])
            # A cut that moves a little leaves the rows of most regions as they were.
            if same := self._by_rows.get(key := np.packbits(inside).tobytes()):
                known[r] = self._frontiers.put(region, same)
                continue
            rows = inside.nonzero()[0]
            if region and problem.are_too_few(rows):
                self._too_small.put(region, True)
                return None
            new.append((r, key, rows))
        new.sort(key=lambda task: -len(task[2]))  # so that threads end together
        scale = None if self._pooled else 1.0
        work = problem.work(sum([len(rows) for _, _, rows in new]))
        made = spread(lambda t: Frontier(problem, t[2], scale, thorough), new, work)
        for (r, key, _), frontier in zip(new, made, strict=True):
            known[r] = self._frontiers.put(regions[r], self._by_rows.put(key, frontier))
        return known

    def fits_of(self, regions: Sequence[Region]) -> list[CentredFit | None]:
        """The fits that scans mimic, in feasible regions. Least squares need none."""
        if self.problem.is_linear:
            return [None] * len(regions)
        return [frontier.centred_fit for frontier in self.frontiers_of(regions) or []]

    def _choose(
        self, partition: Partition, frontiers: list[Frontier], thorough: bool
    ) -> tuple[list[int], float, float]:
        """Select in every region, and again whenever that moves the dispersion."""
        while True:
            sizes, total, scale = self._best_sizes(frontiers)
            if not (thorough or self._pooled):  # each was explored when it was made
                return sizes, total, scale
            stale = [
                r
                for r, f in enumerate(frontiers)
                if not f.has_explored(scale, thorough)
            ]
            if not stale:
                return sizes, total, scale
            regions = regions_of(partition, self.axes)
            tasks = [
                (frontiers[r], self.problem.rows(regions[r]), scale) for r in stale
            ]
            spread(
                lambda t: t[0].explore(Fitter(self.problem, t[1]), t[2], thorough),
                tasks,
                self.problem.work(sum(len(task[1]) for task in tasks)),
            )

    def _best_sizes(self, frontiers: list[Frontier]) -> tuple[list[int], float, float]:
        """The sizes, `coefficients` plus `residuals`, and the dispersion."""
        if not self._pooled:
            best = [frontier.cheapest(1.0) for frontier in frontiers]
            costs, chosen = zip(*best, strict=True)
            return list(chosen), sum(costs), 1.0
        sizes, deviance, length = pooled_sizes(
            np.array([frontier.deviances for frontier in frontiers]),
            np.array([frontier.price for frontier in frontiers]),
            self.criterion.n,
            self.criterion.least_variance,
        )
        return sizes.tolist(), *self._pool(deviance, length)

    def _pool(self, deviance: float, length: float) -> tuple[float, float]:
        criterion = self.criterion
        return criterion.residuals(deviance) + length, criterion.scale(deviance)
