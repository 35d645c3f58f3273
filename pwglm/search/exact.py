"""The proved minimum along one split variable, by dynamic programming.

At a fixed dispersion the criterion is a sum over segments, plus a price for their
number. A pooled dispersion is the minimum of such sums: with t = 1/(2 phi),
(n/2) ln(D/n) = min over t of tD - (n/2) ln 2t - n/2. The least sum F(t) is concave in
t, so a chord bounds it from below, and few values of t need solving.
"""

from heapq import heappop, heappush
from math import exp, inf

from pwglm.core.partition import Partition, all_groupings, group_cuts
from pwglm.scoring import Segments
from pwglm.search.space import MOST_REGIONS, TOLERANCE, Space

MOST_BYTES = 2e9
MOST_LEVELS = 9  # of an unordered factor: 21,147 groupings
_CHEAP_SECONDS = 0.5
_CHEAP_LEVELS = 6


def is_cheap(space: Space) -> bool:
    """Whether to prefer the exact search when the user has not said."""
    problem = space.scorer.problem
    if len(space.variables) != 1 or not problem.subsets.is_small:
        return False
    variable = space.variables[0]
    axis = space.axes[variable]
    if axis.unordered and axis.n_levels > _CHEAP_LEVELS:
        return False
    return Segments.seconds(problem, variable) < _CHEAP_SECONDS


def obstacle(space: Space) -> str | None:
    """Why the exact search cannot be run, if it cannot."""
    if len(space.variables) > 1:
        return f"it takes one split variable, and there are {len(space.variables)}"
    for variable in space.variables:
        axis = space.axes[variable]
        if axis.unordered and axis.n_levels > MOST_LEVELS:
            return (
                f"the factor has {axis.n_levels} levels, and the limit is {MOST_LEVELS}"
            )
        size = Segments.bytes(space.scorer.problem, variable)
        if size > MOST_BYTES:
            return (
                f"the split variable's {axis.n_levels:,} distinct values would take "
                f"{size / 1e9:,.0f} GB, and the limit is {MOST_BYTES / 1e9:.0f} GB"
            )
    return None


def exact_search(space: Space) -> tuple[Partition, float]:
    """The best partition, and a lower bound on the criterion of every partition."""
    variable = space.variables[0]
    if space.axes[variable].unordered:
        return _every_grouping(space, variable)
    program = _Program(space, variable)
    criterion = space.scorer.criterion
    if criterion.dispersion == "pooled":
        bound = program.over_dispersions()
    else:
        bound = program.solve(criterion.weight(1.0))
    if not program.segments.resolves(sum(space.scorer.select(program.best).deviances)):
        bound = -inf
    return program.best, bound


def _every_grouping(space: Space, variable: int) -> tuple[Partition, float]:
    totals = {}
    for groups in all_groupings(space.axes[variable].n_levels):
        partition = Partition((variable, cut) for cut in group_cuts(groups))
        if space.score(partition) < inf and not space.handicap(len(partition)):
            selection = space.scorer.select(partition, complete=True)
            totals[partition] = selection.code_length.total
    best = min(totals, key=lambda p: (round(totals[p], 6), len(p)), default=Partition())
    return best, totals.get(best, inf)


class _Program:
    def __init__(self, space: Space, variable: int) -> None:
        self.space, self.variable = space, variable
        problem, criterion = space.scorer.problem, space.scorer.criterion
        self.segments = Segments(
            problem, variable, lambda done: space.clock.tick(f" {done:.0%}")
        )
        room = int(problem.sizes.sum() // problem.settings.min_size)
        most = min(space.limits.most[variable] + 1, self.segments.n_levels, room)
        counts = range(1, min(max(most, 1), MOST_REGIONS) + 1)
        if space.limits.total is not None:
            counts = range(space.limits.total + 1, space.limits.total + 2)
        self.prices = {k: criterion.grid_length({}, variable, k - 1) for k in counts}
        self.best, self.least = Partition(), inf

    def solve(self, weight: float) -> float:
        """F: the least `weight * misfit` plus code length. Keeps the best partition."""
        self.space.clock.tick()
        chains, least, best = self.segments.costs(weight), inf, 0
        for k, price in self.prices.items():
            if chains.cost(k) + price < least - TOLERANCE:
                least, best = chains.cost(k) + price, k
            # Longer chains, with the price of their number replaced by a line below it.
            if k + 2 in self.prices and (k - best + 1).bit_count() == 1:
                toll = self.prices[k + 2] - self.prices[k + 1]
                if chains.cheapest(k, toll) + self.prices[k + 1] - toll >= least:
                    break
        if best:
            self._consider(Partition((self.variable, cut) for cut in chains.cuts(best)))
        return least

    def _consider(self, partition: Partition) -> None:
        if self.space.score(partition) < inf:
            total = self.space.scorer.select(partition, complete=True).code_length.total
            if total < self.least - TOLERANCE:
                self.best, self.least = partition, total

    def over_dispersions(self) -> float:
        """Branch and bound over t, until no interval can hold a lower criterion."""
        criterion = self.space.scorer.criterion
        n, floor = criterion.n, criterion.least_variance
        high = 1 / (2 * max(self.segments.least_deviance() / n, floor))
        known = {high: self.solve(high)}
        if self.least == inf:
            return inf
        # No model's own code length is negative, so a larger deviance cannot win.
        low = min(exp(-2 * self.least / n) / 2, high)
        known[low] = self.solve(low)

        def bound(a: float, b: float) -> tuple[float, float, float, float]:
            slope = (known[b] - known[a]) / (b - a) if b > a else 0.0
            t = min(max(n / (2 * slope), a), b) if slope > 0 else b
            return known[a] + slope * (t - a) + criterion.at_weight(t), t, a, b

        queue = [bound(low, high)]
        while True:
            least, t, a, b = heappop(queue)
            if least >= self.least - TOLERANCE or not a < t < b:
                return min(least, self.least)
            known[t] = self.solve(t)
            heappush(queue, bound(a, t))
            heappush(queue, bound(t, b))
