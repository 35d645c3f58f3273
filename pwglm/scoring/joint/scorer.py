"""The criterion of a partition whose regions are fitted together."""

from collections.abc import Sequence
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from pwglm.core.caches import Cache
from pwglm.core.criterion import CodeLength
from pwglm.core.grid import count_regions, region_of_rows
from pwglm.core.partition import Partition
from pwglm.core.sample import Bools
from pwglm.scoring.base import BaseScorer, Selection, Solution
from pwglm.scoring.joint.fitter import JointDesign, JointFitter, JointTrial, Position
from pwglm.scoring.joint.layout import Layouts
from pwglm.scoring.joint.partial import PartialFitter
from pwglm.scoring.joint.selection import Selector
from pwglm.scoring.problem import Problem

_CACHE_BYTES = 100e6


class Fitted(NamedTuple):
    """The best fit known of a partition."""

    choice: Bools
    position: Position
    cost: float
    """`coefficients` plus `residuals`."""
    scale: float


class JointScorer(BaseScorer):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.layouts = Layouts(problem)
        self.design = JointDesign(problem, self.layouts)
        self._fitters: Cache[JointFitter] = Cache(4)
        self._fitted: Cache[Fitted] = Cache(_CACHE_BYTES)
        self._selections: Cache[Selection] = Cache(1000)
        # Selection starts from the terms that vary in the best split so far.
        self._least = inf
        self._varying = np.zeros(len(problem.sample.terms), dtype=bool)

    def score(self, partition: Partition) -> tuple[float, float]:
        fitted = self.fitted(partition)
        if fitted is None:
            return inf, 1.0
        return fitted.cost + sum(self.criterion.grid_parts(partition)), fitted.scale

    def fitted(self, partition: Partition) -> Fitted | None:
        """None if the partition is not feasible."""
        known = self._fitted.get(partition)
        if known is None and self._is_feasible(partition):
            selector = self._selector(partition)
            choice = selector.layout.full(self._varying)
            known = self._keep(
                partition,
                selector,
                selector.quick(choice, self._start(partition, choice)),
            )
            total = known.cost + sum(self.criterion.grid_parts(partition))
            if partition and total < self._least:
                self._least, self._varying = total, self.layouts.varying(known.choice)
        return known

    def select(self, partition: Partition, complete: bool = False) -> Selection:
        known = self._selections.get(partition)
        if known is not None and (known.is_proved or not complete):
            return known
        fitted, selector = self.fitted(partition), self._selector(partition)
        assert fitted is not None
        trial = selector.fitter.fit(fitted.choice, fitted.position)
        trial, is_proved = selector.thorough(trial, complete)
        scale = self._keep(partition, selector, trial).scale
        length = CodeLength(
            *self.criterion.grid_parts(partition), *selector.parts(trial)
        )
        masks = self.layouts.masks_of(trial.choice)
        selection = Selection(
            partition, masks, trial.deviance, length, scale, is_proved
        )
        return self._selections.put(partition, selection)

    def held(self, partition: Partition, masks: Sequence[int]) -> JointTrial:
        return self.fitter(partition).fit(self.layouts.choice_of(masks))

    def held_selection(self, partition: Partition, masks: Sequence[int]) -> Selection:
        trial = self.held(partition, masks)
        parts = self._selector(partition).parts(trial)
        length = CodeLength(*self.criterion.grid_parts(partition), *parts)
        scale = self.criterion.scale(trial.misfit)
        return Selection(partition, tuple(masks), trial.deviance, length, scale, False)

    def held_residuals(self, partition: Partition, masks: Sequence[int]) -> float:
        return float(self.criterion.residuals(self.held(partition, masks).misfit))

    def solutions(self, partition: Partition, masks: Sequence[int]) -> list[Solution]:
        fitter, trial = self.fitter(partition), self.held(partition, masks)
        layout, subsets = fitter.layout, self.problem.subsets
        linear = fitter.linear(trial.position) + self.design.data[2]
        deviances = fitter.at(trial.position).deviances
        order = np.argsort(fitter.cells, kind="stable")
        rows = [
            *np.split(order, np.bincount(fitter.cells).cumsum()[:-1]),
            np.arange(len(order)),
        ]
        counts, deviances = np.r_[fitter.counts, self.criterion.n], np.r_[deviances, 0]
        return [
            Solution(
                rows[slot],
                float(counts[slot]),
                subsets.terms_in(mask),
                layout.design_columns[trial.used & (layout.slots == slot)].tolist(),
                float(deviances[slot]),
                linear[rows[slot]],
            )
            for slot, mask in enumerate(masks)
        ]

    def fitter(self, partition: Partition) -> JointFitter:
        fitter = self._fitters.get(partition)
        if fitter is None:
            cells = region_of_rows(partition, self.axes, self.problem.n_rows)
            layout = self.layouts.of(partition.n_regions)
            counts = np.bincount(cells, self.problem.counts, layout.n_regions).astype(
                float
            )
            kind = JointFitter if self.design.risk_sets is None else PartialFitter
            fitter = self._fitters.put(
                partition, kind(self.design, layout, cells, counts)
            )
        return fitter

    def _is_feasible(self, partition: Partition) -> bool:
        problem, kinks = self.problem, self.criterion.kinks
        n_regions = count_regions(partition, kinks)
        if not 1 < n_regions <= self.most_regions:
            return n_regions == 1
        if problem.sizes is problem.counts and not kinks:
            return self.fitter(partition).counts.min() >= problem.settings.min_size
        cells = region_of_rows(partition, self.axes, problem.n_rows, kinks)
        sizes = np.bincount(cells, problem.sizes, n_regions)
        return sizes.min() >= problem.settings.min_size

    def _selector(self, partition: Partition) -> Selector:
        return Selector(self.fitter(partition), self.layouts)

    def _start(self, partition: Partition, choice: Bools) -> Position | None:
        """The unsplit fit of all the terms, in a partition's layout."""
        fitter = self.fitter(partition)
        if not partition or fitter.is_least_squares or self.problem.keeps_to_near:
            return None
        (by_column, effects), layout = self._unsplit, fitter.layout
        wanted = layout.wanted(choice)
        return Position(by_column[layout.design_columns] * wanted, effects)

    @cached_property
    def _unsplit(self) -> Position:
        fitter = self.fitter(Partition())
        coefficients, effects = fitter.fit(fitter.layout.full(False)).position
        by_column = np.zeros(self.problem.sample.X.shape[1])
        by_column[fitter.layout.design_columns] = coefficients
        return Position(by_column, effects)

    def _keep(
        self, partition: Partition, selector: Selector, trial: JointTrial
    ) -> Fitted:
        scale = self.criterion.scale(trial.deviance)
        fitted = Fitted(
            trial.choice.copy(), trial.position, selector.cost(trial), scale
        )
        return self._fitted.put(
            partition, fitted, 1000 + sum(each.nbytes for each in trial.position)
        )
