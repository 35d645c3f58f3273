"""Best-first search from the swarm's partitions, by add, move, drop and swap steps.

Partitions and unscored proposals wait their turn by score or forecast. Of those that
differ only by small moves, only the best is expanded, so the search spreads over
different ideas, and crosses worse partitions on its way to better ones. A partition
with fewer change points than the best is judged against the best of its own size: it
may grow into something better.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import Any

from pwglm.core.partition import ChangePoint, Partition
from pwglm.search.polish.recut import recuts
from pwglm.search.space import Space, rank
from pwglm.search.steps import (
    additions,
    relocate,
    relocate_all,
    sharpen,
    zone,
)

_HARM = 0.4  # of the margin


@dataclass(frozen=True)
class Effort:
    """How far the polish looks past a local minimum."""

    margin: float = 30.0
    """Nothing that scores this much above the best is followed up."""
    patience: int = 100
    """Scans without a better minimum before it stops."""
    width: int = 8
    """Proposals kept from each scan."""
    doubt: float = inf
    """The share of a forecast's gain by which it may fall short of the real one."""


class Polish:
    """The queues, one for each number of change points, and what has been done."""

    def __init__(self, space: Space, effort: Effort) -> None:
        self.space, self.effort = space, effort
        self._queues: dict[int, list[tuple[float, int, tuple]]] = defaultdict(list)
        self._least: dict[int, float] = defaultdict(lambda: inf)
        self._order = count()
        self._leaders: dict[tuple, Partition] = {}
        self._done: set[tuple] = set()
        self._idle = 0

    def run(self, starts: Iterable[Partition]) -> None:
        space = self.space
        for partition in starts:
            self._offer(partition)
        while waiting := [size for size, queue in self._queues.items() if queue]:
            gap, size = min((self._gap(size), -size) for size in waiting)
            # The best partition's own steps are always finished.
            is_spent = gap > 1e-4 and self._idle >= self.effort.patience
            if gap > self.effort.margin or is_spent:
                return
            before = space.best_score
            step, *arguments = heappop(self._queues[-size])[2]
            step(self, *arguments)
            if space.best_score < before - 0.5:
                self._idle = 0

    def _gap(self, size: int) -> float:
        """How far the head of a queue is behind."""
        score, space = self._queues[size][0][0], self.space
        if size < len(space.best) and self._least[size] < inf:
            return rank(score - self._least[size] + 1e-3)  # after the best itself
        return rank(score - space.best_score)

    def _wait(self, size: int, score: float, *job: Any) -> None:
        """Queue a method and its arguments. Bound, it would keep the caches alive."""
        heappush(self._queues[size], (rank(score), next(self._order), job))

    def _is_new(self, *task: object) -> bool:
        is_new = task not in self._done
        self._done.add(task)
        self._idle += is_new
        return is_new

    def _idea(self, partition: Partition) -> tuple:
        return tuple((point[0], zone(self.space, point)) for point in partition)

    def _leads(self, partition: Partition) -> bool:
        return self._leaders[self._idea(partition)] == partition

    def _offer(self, partition: Partition) -> None:
        """Queue a partition, if it is the best of its idea."""
        score, idea = self.space.score(partition), self._idea(partition)
        leader, size = self._leaders.get(idea), len(partition)
        if score < inf and (leader is None or self.space.is_better(partition, leader)):
            self._leaders[idea] = partition
            self._least[size] = min(self._least[size], score)
            self._wait(size, score, Polish._move_and_add, partition)

    def _move_and_add(self, partition: Partition) -> None:
        space, score = self.space, self.space.score(partition)
        if not self._leads(partition):
            return
        smaller = [partition.drop(point) for point in partition]
        for other in smaller:
            self._offer(other)
        without = min(map(space.score, smaller), default=inf)
        if self._is_harmful(score, without):
            return
        self._idle += 1
        moved = relocate_all(space, partition)
        if moved != partition:
            self._offer(moved)
            return
        self._add(partition, partition)
        # Later, and at their true distance from the best: the costlier steps.
        far = max(len(partition), len(space.best))
        if score <= without:
            for point in partition:
                self._wait(far, score, Polish._swap, partition, point)
            later = 2 * score - space.best_score
            for variable in partition.cuts() or space.variables:
                self._wait(far, later, Polish._recut, partition, variable)

    def _is_harmful(self, score: float, without: float) -> bool:
        """Whether a change point does too much harm to be a stepping stone."""
        return score > max(without, self.space.best_score + _HARM * self.effort.margin)

    def _swap(self, partition: Partition, point: ChangePoint) -> None:
        """Drop a change point; then move its neighbours, or add another."""
        if not self._leads(partition):
            return
        base = partition.drop(point)
        self._add(base, partition)
        if partition == self.space.best and not self.space.scanner.is_sharp(point[0]):
            place = partition.index(point)
            for other in base[max(place - 1, 0) : place + 1]:
                if other[0] == point[0]:
                    self._offer(relocate(self.space, base, other))

    def _add(self, base: Partition, source: Partition) -> None:
        """Queue the best additions to `base`, forecast at the source's dispersion."""
        if not self._is_new(base):
            return
        space, width = self.space, self.effort.width
        found = additions(space, base, space.scales[source], space.variables, width + 1)
        found = [p for p in found if self._idea(p[1]) != self._idea(source)]
        for place, proposal in enumerate(found[:width]):
            # A rough forecast can far understate a gain, so the best does not wait.
            is_rough = proposal[2] is None or not space.scanner.is_sharp(proposal[2][0])
            gain = max(space.score(base) - proposal[0], 1e-9)
            hope = proposal[0] - self.effort.doubt * gain - Effort.margin
            if (
                place == 0
                and is_rough
                and source == space.best
                and hope < space.best_score
            ):
                self._offer(sharpen(space, proposal))
            elif not self._is_harmful(proposal[0], space.score(base)):
                self._wait(len(proposal[1]), proposal[0], Polish._offer, proposal[1])

    def _recut(self, partition: Partition, variable: int) -> None:
        if self._leads(partition) and self._is_new(
            partition.with_cuts(variable, ()), variable
        ):
            for forecast, other in recuts(self.space, partition, variable):
                self._wait(len(other), forecast, Polish._offer, other)
