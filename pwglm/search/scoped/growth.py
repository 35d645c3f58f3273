"""Growing, pruning and placing the change points of one scope and of its parts."""

from collections import Counter
from math import inf, log
from typing import NamedTuple

from pwglm.core.caches import Memo
from pwglm.core.grid import scopes_of
from pwglm.core.partition import ChangePoint, Partition, Region
from pwglm.core.scopes import WHOLE, Scope, is_inside, rescoped, scope_of, within
from pwglm.search.factors import levels_in
from pwglm.search.space import Space, rank
from pwglm.search.steps import Proposal, additions, relocate, sharpen

_SCALE_STEP = log(1.2)  # offers made at dispersions closer than this are shared
_EXACT_ERROR, _ROUGH_ERROR = 2.0, 8.0
"""In code length: the forecast loss up to which a further cut still gets a real fit."""
_PLACES_OF_ONE = 2  # ordered variable among a scope's offers
_PASSED_OVER = 3  # proposals that are looked at, for each offer that is kept
_OFFERS_KEPT = 50_000


class Offer(NamedTuple):
    """One more change point in a scope, written as if that were the whole."""

    change: float
    """What it is forecast to add to the criterion."""
    points: Partition
    """All that the scope would have."""
    new: ChangePoint | None

    def made(self, partition: Partition, scope: Scope) -> Proposal:
        new = self.new and (rescoped(self.new[0], WHOLE, scope), self.new[1])
        return Proposal(self.change, partition.with_inside(scope, self.points), new)


class Growth:
    """A scope's offers hardly depend on the other scopes, so each is scanned once."""

    def __init__(self, space: Space, width: int) -> None:
        """`width` is the number of offers that are kept from a scan."""
        self.space, self._width = space, width
        self._offers: Memo[list[Offer]] = Memo(_OFFERS_KEPT)

    def forget(self) -> None:
        """Where terms are shared, offers grow stale as the other scopes change."""
        self._offers.clear()

    def offers(self, partition: Partition, scope: Scope, region: Region) -> list[Offer]:
        """The best few, for a scope that may take a jump and spans this region."""
        space, variables = self.space, self.space.variables
        if not space.surely_allows(len(partition) + 1):
            variables = [
                v for v in variables if space.room(partition, within(v, scope)) > 0
            ]
        score = space.score(partition)
        if not variables or score == inf:
            return []
        scale = space.scales[partition]
        present = () if space.limits.is_tree else partition.inside(scope)
        key = region, present, round(log(scale) / _SCALE_STEP), *variables
        if (known := self._offers.get(key)) is not None:
            return known
        scoped = [within(variable, scope) for variable in variables]
        found, taken = list[Offer](), Counter[int]()
        proposed = additions(
            space, partition, scale, scoped, _PASSED_OVER * self._width
        )
        for forecast, more, new in proposed:
            # One variable's many good places would crowd out every other variable.
            if new is not None:
                new = int(new[0]), new[1]
                taken[new[0]] += 1
            if new is None or taken[new[0]] <= _PLACES_OF_ONE:
                found.append(Offer(forecast - score, more.inside(scope), new))
            if len(found) == self._width:
                break
        return self._offers.put(key, found)

    def grown(self, partition: Partition, outer: Scope = WHOLE) -> Partition:
        """With the best further cut, for as long as that lowers the criterion."""
        space, spent = self.space, set[Scope]()
        bar = _EXACT_ERROR if space.scanner.is_exact else _ROUGH_ERROR
        while True:
            regions = scopes_of(partition, space.axes)
            best = [
                (rank(offer.change), scope, offer)
                for scope in space.limits.scopes(partition)
                if is_inside(scope, outer) and scope not in spent
                for offer in self.offers(partition, scope, regions[scope])[:1]
                if offer.change < bar
            ]
            if not best:
                return partition
            _, scope, offer = min(best)
            finer = sharpen(space, offer.made(partition, scope))
            if space.is_better(finer, partition):
                partition = finer
            else:
                spent.add(scope)

    def _free(self, partition: Partition, outer: Scope) -> list[ChangePoint]:
        inside = [point for point in partition if is_inside(scope_of(point[0]), outer)]
        return self.space.held.free(inside)

    def pruned(self, partition: Partition, outer: Scope = WHOLE) -> Partition:
        """From the bottom up, without each cut that does not pay with those below."""
        space = self.space
        partition = self._within_limits(partition)
        for point in reversed(self._free(partition, outer)):
            if space.limits.is_tree:
                fewer = partition.with_inside(scope_of(point[0]), ())
            elif point in partition:  # or else a factor's group has just changed
                fewer = space.held.dropped(partition, point)
            else:
                continue
            if not space.is_better(partition, fewer):
                partition = fewer
        return partition

    def _within_limits(self, partition: Partition) -> Partition:
        """Without the cuts that gain least, if there are more than the limits allow."""
        space, kinks = self.space, self.space.scorer.criterion.kinks

        def merit(fewer: Partition) -> tuple[int, float]:
            return space.limits.excess(fewer, kinks), rank(space.scorer.score(fewer)[0])

        while not space.allows(partition) and partition != space.start:
            space.clock.tick()
            partition = min(space.held.each_dropped(partition), key=merit)
        return partition

    def placed(
        self, partition: Partition, outer: Scope = WHOLE, tries: int = 1
    ) -> Partition:
        """With each cut at its best place given all the others, until none moves."""
        n_settled, i = 0, 0
        while n_settled < len(free := self._free(partition, outer)):
            if self.space.score(partition) == inf:
                break
            moved = relocate(self.space, partition, free[i % len(free)], tries)
            n_settled = n_settled + 1 if moved == partition else 1
            partition, i = moved, i + 1
        return partition

    def settled(self, partition: Partition, outer: Scope = WHOLE) -> Partition:
        """Placed, pruned and grown, until none of those changes it."""
        while True:
            placed = self.placed(partition, outer)
            partition = self.grown(self.pruned(placed, outer), outer)
            if not self.space.is_better(partition, placed):
                return partition


def on_observed_values(space: Space, partition: Partition) -> Partition:
    """The same rows in each region, with every free cut at a value of its own scope.

    A factor's levels that have no rows there go with its first group.
    """
    problem = space.scorer.problem
    regions, points = scopes_of(partition, space.axes), []
    for variable, cut in partition:
        axis = space.axes[variable]
        if not scope_of(variable) or space.held.includes((variable, cut)):
            points.append((variable, cut))
        elif axis.unordered:
            points.append((variable, cut & levels_in(space, partition, variable)))
        else:
            codes = axis.codes[problem.inside(regions[scope_of(variable)])]
            points.append((variable, int(codes.max(where=codes <= cut, initial=0))))
    return Partition(points)
