"""Best-first search from the swarm's partitions, by add, move, drop and swap steps.

Partitions and unscored proposals wait their turn by score or forecast. Of those whose
change points lie in the same zones, only the best is expanded, so the search spreads
out, and crosses worse partitions on its way to better ones. A partition with fewer
change points than the best is judged against the best of its own size: it may grow into
something better.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import Any

from pwglm.core.partition import ChangePoint, Partition
from pwglm.search.polish.recut import recuts
from pwglm.search.space import Space, rank
from pwglm.search.steps import (
    Proposal,
    additions,
    covers,
    relocate,
    relocate_all,
    sharpen,
    zone,
)

_HARM = 0.4  # the share of the margin that a change point may cost, as a stepping stone
_ROUGH_ERROR = 30.0  # in code length: what a rough forecast may miss of even no gain
_PROGRESS = 0.5  # in code length: a smaller gain does not renew the patience
_AT_BEST, _JUST_AFTER = 1e-4, 1e-3  # gaps: the best's own steps, and the next in line


@dataclass(frozen=True)
class Effort:
    """How far the polish looks past a local minimum."""

    margin: float = 30.0
    """Nothing that scores this much above the best is followed up."""
    patience: int = 100
    """Scans without a better minimum before it stops."""
    width: int = 8
    """Proposals kept from each scan."""
    relative_error: float = inf
    """The share of a forecast's gain by which it may fall short of the real one."""
    unrivalled: Partition = field(default_factory=Partition)
    """Change points for which a subsample has shown that nothing can stand in."""


class Polish:
    """The queues, one for each number of change points, and what has been done."""

    def __init__(self, space: Space, effort: Effort) -> None:
        self.space, self.effort = space, effort
        self._queues: dict[int, list[tuple[float, int, tuple]]] = defaultdict(list)
        self._least: dict[int, float] = defaultdict(lambda: inf)
        self._order = count()
        self._leaders: dict[tuple, Partition] = {}
        """The best partition known with its change points in each set of zones."""
        self._done: set[tuple] = set()
        self._idle = 0
        """Scans since the minimum last fell."""
        zone_of = cache(lambda point: (point[0], zone(space, point)))
        self._zones = cache(lambda partition: tuple(map(zone_of, partition)))

    def run(self, starts: Iterable[Partition]) -> None:
        space = self.space
        for partition in starts:
            self._offer(partition)
        while gaps := self._gaps():
            gap, minus_size = min(gaps)  # of equal gaps, the larger partition's
            # The best partition's own steps are always finished.
            is_spent = gap > _AT_BEST and self._idle >= self.effort.patience
            if gap > self.effort.margin or is_spent:
                return
            before = space.best_score
            _, _, (step, *arguments) = heappop(self._queues[-minus_size])
            step(self, *arguments)
            if space.best_score < before - _PROGRESS:
                self._idle = 0

    def _gaps(self) -> list[tuple[float, int]]:
        """How far the head of each queue is behind, and minus its size."""
        gaps, n_best, best_score = [], len(self.space.best), self.space.best_score
        for size, queue in self._queues.items():
            if queue:
                score = queue[0][0]
                if size < n_best and self._least[size] < inf:
                    gap = score - self._least[size] + _JUST_AFTER
                else:
                    gap = score - best_score
                gaps.append((rank(gap), -size))
        return gaps

    def _wait(self, size: int, score: float, *job: Any) -> None:
        """Queue a method and its arguments.

        The method is unbound. A bound one would make a cycle, which keeps caches alive.
        """
        heappush(self._queues[size], (rank(score), next(self._order), job))

    def _is_new(self, *task: object) -> bool:
        """Whether a scan is yet to be made. It is then counted as made."""
        if task in self._done:
            return False
        self._done.add(task)
        self._idle += 1
        return True

    def _leads(self, partition: Partition) -> bool:
        return self._leaders[self._zones(partition)] == partition

    def _offer(self, partition: Partition) -> None:
        """Queue a partition, if it is the best in its zones."""
        score, zones = self.space.score(partition), self._zones(partition)
        leader, size = self._leaders.get(zones), len(partition)
        if score < inf and (leader is None or self.space.is_better(partition, leader)):
            self._leaders[zones] = partition
            self._least[size] = min(self._least[size], score)
            self._wait(size, score, Polish._move_and_add, partition)

    def _move_and_add(self, partition: Partition) -> None:
        space, score = self.space, self.space.score(partition)
        if not self._leads(partition):
            return
        smaller = space.held.each_dropped(partition)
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
            free = Partition(space.held.free(partition))
            if not self._is_unrivalled(partition):
                for point in free:
                    self._wait(far, score, Polish._swap, partition, point)
            later = 2 * score - space.best_score  # at twice its distance from the best
            for variable in free.cuts() or space.variables:
                self._wait(far, later, Polish._recut, partition, variable)

    def _is_unrivalled(self, partition: Partition) -> bool:
        known = self.effort.unrivalled
        return len(partition) == len(known) and covers(self.space, partition, known)

    def _is_harmful(self, score: float, without: float) -> bool:
        """Whether a change point does too much harm to be a stepping stone."""
        return score > max(without, self.space.best_score + _HARM * self.effort.margin)

    def _swap(self, partition: Partition, point: ChangePoint) -> None:
        """Drop a change point; then move its neighbours, or add another."""
        if not self._leads(partition):
            return
        base = self.space.held.dropped(partition, point)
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
        if len(source) > len(base):
            zones = self._zones(source)
            found = [p for p in found if self._zones(p.partition) != zones]
        for place, proposal in enumerate(found[:width]):
            forecast, partition, _ = proposal
            if place == 0 and source == space.best and self._may_win(proposal, base):
                self._offer(sharpen(space, proposal))
            elif not self._is_harmful(forecast, space.score(base)):
                self._wait(len(partition), forecast, Polish._offer, partition)

    def _may_win(self, proposal: Proposal, base: Partition) -> bool:
        """Whether a forecast is so rough that it could be hiding a new minimum."""
        space, (forecast, _, point) = self.space, proposal
        if point is not None and space.scanner.is_sharp(point[0]):
            return False
        gain = max(space.score(base) - forecast, 1e-9)
        error = self.effort.relative_error * gain + _ROUGH_ERROR
        return forecast - error < space.best_score

    def _recut(self, partition: Partition, variable: int) -> None:
        others = partition.with_cuts(variable, ())
        if self._leads(partition) and self._is_new(others, variable):
            for forecast, other in recuts(self.space, partition, variable):
                self._wait(len(other), forecast, Polish._offer, other)
