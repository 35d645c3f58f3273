"""The proved minimum along one split variable, by dynamic programming.

At a fixed dispersion the criterion is a sum over segments, plus a price for their
number. A pooled dispersion is the minimum of such sums: with t = 1/(2 phi),
(n/2) ln(D/n) = min over t of tD - (n/2) ln 2t - n/2. The least sum F(t) is concave in
t, so a chord bounds it from below, and few values of t need solving.

The bound takes no notice of the limit of regions, so an answer that the limit has
shaped is not called optimal.

No segment may cross a held change point. A factor's groupings, the partitions of a
joint model, and those beside another variable's held change points are each fitted.
"""

from collections.abc import Iterable, Sequence
from heapq import heappop, heappush
from itertools import combinations
from math import comb, exp, inf

from pwglm.core.partition import Partition, all_groupings, group_cuts
from pwglm.scoring import Chains, Segments
from pwglm.search.space import MOST_REGIONS, TOLERANCE, Space

# What search="exact" will take on.
MOST_BYTES = 2e9
MOST_LEVELS = 9  # of an unordered factor: 21,147 groupings
MOST_PARTITIONS = 100_000  # of a joint model, each of which is fitted

# What search="auto" will: about as long as the heuristic search would take.
_CHEAP_SECONDS = 0.5
_CHEAP_LEVELS = 6  # 203 groupings
_CHEAP_PARTITIONS = 64

PROOF_GAP = 100 * TOLERANCE
"""How far a total may be from its lower bound, by rounding, and still be proved."""


def is_cheap(space: Space) -> bool:
    """Whether to prefer the exact search when the user has not said."""
    problem = space.scorer.problem
    if len(space.variables) != 1 or not problem.subsets.is_small:
        return False
    variable = space.variables[0]
    axis = space.axes[variable]
    if axis.unordered and axis.n_levels > _CHEAP_LEVELS:
        return False
    if enumerates(space) and not axis.unordered:
        return _n_partitions(space, variable) <= _CHEAP_PARTITIONS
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
        if enumerates(space):
            if not axis.unordered and _n_partitions(space, variable) > MOST_PARTITIONS:
                return (
                    f"{_why_enumerated(space)} it fits every partition, and there "
                    f"are more than {MOST_PARTITIONS:,}; max_change_points makes fewer"
                )
            continue
        size = Segments.bytes(space.scorer.problem, variable)
        if size > MOST_BYTES:
            return (
                f"the split variable's {axis.n_levels:,} distinct values would take "
                f"{size / 1e9:,.0f} GB, and the limit is {MOST_BYTES / 1e9:.0f} GB"
            )
    return None


def _why_enumerated(space: Space) -> str:
    if space.scorer.separable is None:
        return "with shared or absorbed terms"
    return "beside the given change points of another variable"


def exact_search(space: Space) -> tuple[Partition, float]:
    """The best partition, and a lower bound on the criterion of every partition."""
    variable = space.variables[0]
    if enumerates(space):
        return _every_partition(space, variable)
    program = _Program(space, variable)
    criterion = space.scorer.criterion
    if criterion.dispersion.is_pooled:
        bound = program.over_dispersions()
    else:
        bound = program.solve(criterion.weight(1.0))
    if program.is_capped and bound < program.least - PROOF_GAP:
        space.met_region_limit = True
    deviance = space.scorer.select(program.best).deviance
    if not program.segments.resolves(deviance, [cut for _, cut in program.best]):
        bound = -inf
    return program.best, bound


def enumerates(space: Space) -> bool:
    """Whether each partition must be fitted, since none is a chain of segments."""
    variable = space.variables[0]
    if space.axes[variable].unordered or space.scorer.separable is None:
        return True
    return bool(_others(space, variable))


def _others(space: Space, variable: int) -> Partition:
    """The held change points of the other variables."""
    return space.start.with_cuts(variable, ())


def _counts(space: Space, variable: int, most_regions: float) -> range:
    """The numbers of change points that a variable can have, with its held ones."""
    total, others = space.limits.total, _others(space, variable)
    if total is not None:
        return range(total - len(others), total - len(others) + 1)
    room = min(space.axes[variable].n_levels, space.scorer.most_regions, most_regions)
    stop = min(space.room(others, variable) + 1, int(room))
    return range(len(space.held.on(variable)), stop)


def _n_partitions(space: Space, variable: int) -> int:
    """Their number, or a lower one that is already beyond every limit."""
    n_held = len(space.held.on(variable))
    n_cuts = space.axes[variable].n_levels - 1 - n_held
    counts = _counts(space, variable, MOST_REGIONS)
    return sum(comb(n_cuts, count - n_held) for count in counts[:20])


def _every_partition(space: Space, variable: int) -> tuple[Partition, float]:
    axis, totals, is_proved = space.axes[variable], {}, True
    every: Iterable[Sequence[int]]
    if axis.unordered:
        every = map(group_cuts, all_groupings(axis.n_levels))
    else:
        held = space.held.on(variable)
        places = [cut for cut in range(axis.n_levels - 1) if cut not in held]
        every = (
            (*held, *cuts)
            for count in _counts(space, variable, MOST_REGIONS)
            for cuts in combinations(places, count - len(held))
        )
    for cuts in every:
        partition = space.start.with_cuts(variable, cuts)
        if space.score(partition) < inf and not space.handicap(len(partition)):
            selection = space.scorer.select(partition, complete=True)
            totals[partition] = selection.code_length.total
            is_proved &= selection.is_proved
    best = min(totals, key=lambda p: (round(totals[p], 6), len(p)), default=space.start)
    return best, totals.get(best, inf) if is_proved else -inf


class _Program:
    """The dynamic programme, and the best partition that any solution of it gave."""

    def __init__(self, space: Space, variable: int) -> None:
        self.space, self.variable = space, variable
        problem, criterion = space.scorer.problem, space.scorer.criterion
        self.segments = Segments(
            problem,
            variable,
            lambda done: space.clock.tick(f" {done:.0%}"),
            space.held.on(variable),
        )
        counts = _counts(space, variable, MOST_REGIONS)
        self.is_capped = counts != _counts(space, variable, inf)
        self.prices = {
            k + 1: criterion.grid_length(Partition(), variable, k) for k in counts
        }
        """For each number of segments, what the criterion charges for that number."""
        self.best, self.least = space.start, inf

    def solve(self, weight: float) -> float:
        """F: the least `weight * misfit` plus code length. Keeps the best partition.

        F also bounds the partitions that are over the limit of regions.
        """
        self.space.clock.tick()
        chains, least, best = self.segments.costs(weight), inf, 0
        for k, price in self.prices.items():
            if chains.cost(k) + price < least - TOLERANCE:
                least, best = chains.cost(k) + price, k
            # The price of a number is convex, so a line below it bounds all the longer
            # chains at once. That is tried at 0, 1, 3, 7 ... segments past the best.
            is_due = (k - best + 1).bit_count() == 1
            if is_due and k + 2 in self.prices:
                toll = self.prices[k + 2] - self.prices[k + 1]
                if chains.cheapest(k, toll) + self.prices[k + 1] - toll >= least:
                    break
        else:
            least = min(least, self._over_limit(chains))
        if best:
            self._consider(Partition((self.variable, cut) for cut in chains.cuts(best)))
        return least

    def _over_limit(self, chains: Chains) -> float:
        """The same bound, on the chains that are over the limit of regions."""
        if not self.is_capped:
            return inf
        k, length = max(self.prices), self.space.scorer.criterion.grid_length
        price = length(Partition(), self.variable, k)
        toll = length(Partition(), self.variable, k + 1) - price
        return chains.cheapest(k, toll) + price - toll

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
            """The least criterion that the chord from a to b allows, and its t."""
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
