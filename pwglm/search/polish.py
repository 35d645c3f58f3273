"""Best-first search from the swarm's partitions, by add, move, drop and swap steps.

Partitions and unscored proposals wait in one queue, by score or forecast. Of those that
differ only by small moves, only the best is expanded, so the search spreads over
different ideas, and crosses worse partitions on its way to better ones.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from heapq import heappop, heappush
from itertools import count
from math import inf

from pwglm.partition import Partition
from pwglm.search.space import TOLERANCE, Space, rank
from pwglm.search.steps import Proposal, additions, relocate_all, sharpen, zone


@dataclass(frozen=True)
class Effort:
    """How far the polish looks past a local minimum."""

    margin: float = 25.0
    """Nothing that scores this much above the best is followed up."""
    patience: int = 60
    """Scans without a better minimum before it stops."""
    width: int = 4
    """Proposals kept from each scan."""


class Polish:
    """The queue, and what has been done from it."""

    def __init__(self, space: Space, effort: Effort) -> None:
        self.space, self.effort = space, effort
        self._queue: list[tuple[float, int, Callable[[], None]]] = []
        self._order = count()
        self._leaders: dict[tuple, Partition] = {}
        self._scanned: set[Partition] = set()
        self._idle = 0

    def run(self, starts: Iterable[Partition]) -> None:
        space, self._idle = self.space, 0
        for partition in starts:
            self._offer(partition)
        while self._queue and self._queue[0][0] < space.best_score + self.effort.margin:
            # The best partition's own steps are always finished.
            is_rival = self._queue[0][0] > space.best_score + 10 * TOLERANCE
            if is_rival and self._idle >= self.effort.patience:
                return
            before = space.best_score
            heappop(self._queue)[2]()
            if space.best_score < before - 0.5:
                self._idle = 0

    def _wait(self, score: float, job: Callable[[], None]) -> None:
        heappush(self._queue, (rank(score), next(self._order), job))

    def _idea(self, partition: Partition) -> tuple:
        return tuple((point[0], zone(self.space, point)) for point in partition)

    def _offer(self, partition: Partition) -> None:
        """Queue a partition, if it is the best of its idea."""
        score, idea = self.space.score(partition), self._idea(partition)
        leader = self._leaders.get(idea)
        if score < inf and (leader is None or self.space.is_better(partition, leader)):
            self._leaders[idea] = partition
            self._wait(score, partial(self._if_leading, self._move_and_add, partition))

    def _if_leading(
        self, step: Callable[[Partition], None], partition: Partition
    ) -> None:
        if self._leaders[self._idea(partition)] == partition:
            step(partition)

    def _move_and_add(self, partition: Partition) -> None:
        self._idle += 1
        moved = relocate_all(self.space, partition)
        if moved != partition:
            self._offer(moved)
            return
        self._scan(partition, partition)
        score = self.space.score(partition)
        self._wait(score, partial(self._if_leading, self._drop_and_swap, partition))

    def _drop_and_swap(self, partition: Partition) -> None:
        for point in partition:
            self._offer(partition.drop(point))
        for point in partition:
            job = partial(self._scan, partition.drop(point), partition)
            self._wait(self.space.score(partition), job)

    def _scan(self, base: Partition, source: Partition) -> None:
        """Queue the best additions to `base`, forecast at the source's dispersion."""
        if base in self._scanned:
            return
        self._scanned.add(base)
        self._idle += 1
        space = self.space
        found = additions(
            space, base, space.scales[source], space.variables, self.effort.width + 1
        )
        found = [p for p in found if self._idea(p[1]) != self._idea(source)]
        for place, proposal in enumerate(found[: self.effort.width]):
            # A rough forecast understates a large gain, so the first is always tried.
            if place == 0 and not space.scanner.is_linear:
                self._try(proposal)
            else:
                self._wait(proposal[0], partial(self._try, proposal))

    def _try(self, proposal: Proposal) -> None:
        if (
            self.space.score(proposal[1])
            < self.space.best_score + 2 * self.effort.margin
        ):
            self._offer(sharpen(self.space, proposal))
