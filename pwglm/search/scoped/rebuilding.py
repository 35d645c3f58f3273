"""Past the greedy tree: each scope in turn is built again in other ways.

A greedy search never takes back a cut, and never makes one that pays only with those
below it. So each cut is taken out, exchanged with those below it, and replaced by its
rivals, under which the branches grow afresh.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

from pwglm.core.grid import scopes_of
from pwglm.core.partition import ChangePoint, Partition, Region
from pwglm.core.scopes import Scope, scope_of, within
from pwglm.search.polish.patterns import proposals
from pwglm.search.scoped.branches import Branches, branch_at, grafted
from pwglm.search.scoped.growth import Growth
from pwglm.search.space import Space

_BEFORE_PLACING = 60.0  # in code length: how far behind a pattern is still placed


@dataclass(frozen=True)
class Effort:
    """How far the search looks past a local minimum."""

    width: int = 4
    """The rivals that are tried for each cut, and the cuts tried in each leaf."""
    harm: float = 20.0
    """In code length: what a cut may cost, as a stepping stone to those below it."""
    margin: float = 15.0
    """In code length: how far behind the best a rival's cuts are still placed again."""


class Rebuilder:
    def __init__(self, space: Space, effort: Effort) -> None:
        self.space, self.effort = space, effort
        self.growth = Growth(space, effort.width + 1)
        self.branches = Branches(space.scorer.problem)
        self._done: set[tuple] = set()

    def _is_new(self, *task: object) -> bool:
        """Whether something is yet to be tried. It then counts as tried."""
        is_new = task not in self._done
        self._done.add(task)
        return is_new

    def improved(self, partition: Partition) -> Partition:
        """Until every scope, from the top down, has been tried as it now is."""
        partition = self.growth.settled(partition)
        while True:
            for scope, region in self._free_scopes(partition).items():
                if self._is_new(region, partition.inside(scope)):
                    better = self._rebuilt(partition, scope, region)
                    if better != partition:
                        break
            else:
                better = self._swapped(partition)
                if better == partition:
                    return partition
            partition = self.growth.settled(better)

    def _free_scopes(self, partition: Partition) -> dict[Scope, Region]:
        """The groups; or in a tree, all the scopes below its held cuts."""
        space, every = self.space, scopes_of(partition, self.space.axes)
        if not space.limits.is_tree:
            return {group: every[group] for group in space.limits.groups}
        held = {scope_of(variable) for variable, _ in space.start}
        return {scope: every[scope] for scope in sorted(every) if scope not in held}

    def _rebuilt(self, best: Partition, scope: Scope, region: Region) -> Partition:
        for rival in self._rivals(best, scope, region):
            best = self.followed(rival, scope, best)
        return best

    def followed(self, rival: Partition, scope: Scope, best: Partition) -> Partition:
        """The better of the two, once the rival is pruned and, if close, settled."""
        space, growth = self.space, self.growth
        if rival == best:
            return best
        rival = growth.pruned(rival, scope)
        if space.handicap(len(rival)):
            rival = growth.grown(rival, scope)
        if space.score(rival) < space.score(best) + self.effort.margin:
            rival = growth.settled(rival, scope)
        return space.better(best, rival)

    def _rivals(
        self, partition: Partition, scope: Scope, region: Region
    ) -> Iterator[Partition]:
        space, growth = self.space, self.growth
        base, branch = partition, None
        if space.limits.is_tree:
            yield from self.branches.exchanges(partition, scope)
            base, branch = partition.with_inside(scope, ()), branch_at(partition, scope)
        # A required count makes every offer look like a vast gain.
        harm = (
            self.effort.harm + space.handicap(len(base) + 1) - space.handicap(len(base))
        )
        for offer in growth.offers(base, scope, region):
            top = offer.points[0]
            if offer.change > harm or (branch and top == branch.point):
                continue
            if self._is_new(region, "grown under", offer.points):
                forced = offer.made(base, scope).partition
                if space.score(forced) < inf:
                    yield growth.grown(forced, scope)
            if branch:
                yield grafted(
                    partition, scope, self.branches.under(top, branch, region)
                )

    def _swapped(self, partition: Partition) -> Partition:
        """Without one of the lowest cuts, and with the best that then has room."""
        space, best = self.space, partition
        if space.limits.is_tree and space.surely_allows(len(partition) + 1):
            return partition  # its own scope has tried that, and no other lacks room
        for fewer in space.held.each_dropped(partition):
            best = space.better(best, self.growth.grown(fewer))
        return best

    def with_patterns(self, best: Partition) -> Partition:
        """With change points that show only together, as a chequer's do.

        They are tried below the present ones, and in their place.
        """
        space = self.space
        for _, points in proposals(space, best):
            for base in dict.fromkeys([best, space.start]):
                for scope, rival in with_points(space, base, list(points)):
                    if scope in self._free_scopes(best):
                        rival = best.with_inside(scope, rival.inside(scope))
                        best = self.followed(self._placed(rival, scope), scope, best)
        return best

    def _placed(self, rival: Partition, scope: Scope) -> Partition:
        """A pattern's places are rough, and may not pay until they are right."""
        is_near = self.space.score(rival) < self.space.best_score + _BEFORE_PLACING
        return self.growth.placed(rival, scope) if is_near else rival


def with_points(
    space: Space, partition: Partition, points: list[ChangePoint]
) -> list[tuple[Scope, Partition]]:
    """With a grid of change points in one scope, for each that may take a jump."""
    limits, found = space.limits, []
    branches = Branches(space.scorer.problem)
    for scope in limits.scopes(partition):
        if limits.is_tree:
            found += [(scope, t) for t in branches.with_grid(partition, scope, points)]
        else:
            more = [(within(variable, scope), cut) for variable, cut in points]
            found.append((scope, space.tidy(Partition((*partition, *more)))))
    return found
