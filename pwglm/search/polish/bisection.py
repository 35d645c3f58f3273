"""The best place for one change point, by real fits and bounds.

Near separation a quadratic forecast is poor. But a region's cost never falls when it
gains rows, so between cuts a and b the criterion is at least the left regions' cost at
a plus the right regions' cost at b. Where the fit is sharp, few places need fitting.
"""

from heapq import heappop, heappush
from math import inf

from pwglm.core.grid import regions_of
from pwglm.core.partition import ChangePoint, Partition
from pwglm.scoring import Separable
from pwglm.search.polish.crowded import crowded_variables
from pwglm.search.space import TOLERANCE, Space, rank

_MOST_PLACES = 80  # real fits for one change point, after which the best so far stands
_MOST_POINTS = 6  # change points that are bisected: those beside the least deviances
_SMALL_DEVIANCE = 10  # for each design column: below it, a region is nearly separated
_CLOSE = 0.1  # share of the observations: two change points so near hem each other in


def bisect_all(space: Space, partition: Partition) -> Partition:
    """Place change points; and try one in place of two that hem each other in."""
    costs = space.scorer.separable
    has_separation = space.scorer.criterion.dispersion.is_fixed
    if costs is None or space.scanner.is_linear or not has_separation:
        return partition
    ordered = _nearly_separated(space, costs, partition)
    for i in ordered:
        partition = _bisect(space, costs, partition, partition[i])
    merged = [
        _bisect(space, costs, partition.drop(partition[i + 1]), partition[i])
        for i in ordered
        if i + 1 < len(partition)
        and _are_close(space, *partition[i : i + 2])
        and not space.held.includes(partition[i + 1])
    ]
    return space.better(partition, *merged)


def _nearly_separated(
    space: Space, costs: Separable, partition: Partition
) -> list[int]:
    """Which ordered change points border a region with little deviance, least first."""
    least: dict[ChangePoint, float] = {}
    regions, frontiers = regions_of(partition, space.axes), costs.frontiers(partition)
    for region, frontier in zip(regions, frontiers or [], strict=True):
        for variable, slab in region:
            if isinstance(slab, range):
                for point in (variable, slab.start - 1), (variable, slab.stop - 1):
                    least[point] = min(least.get(point, inf), frontier.deviances.min())
    small = _SMALL_DEVIANCE * space.scorer.problem.sample.X.shape[1]
    done = crowded_variables(space, partition)  # every place of theirs has been fitted
    found = [
        (rank(least.get(point, inf)), i)
        for i, point in enumerate(partition)
        if point[0] not in done and not space.held.includes(point)
    ]
    return [i for deviance, i in sorted(found)[:_MOST_POINTS] if deviance < small]


def _are_close(space: Space, point: ChangePoint, other: ChangePoint) -> bool:
    axis = space.axes[point[0]]
    if other[0] != point[0]:
        return False
    return axis.count(range(point[1] + 1, other[1] + 1)) < _CLOSE * axis.cumulative[-1]


def _bisect(
    space: Space, costs: Separable, partition: Partition, point: ChangePoint
) -> Partition:
    """Move a change point of an ordered variable to its best place."""
    best, known = partition, dict[int, tuple[float, float]]()

    def visit(cut: int) -> None:
        nonlocal best
        moved = partition.move(point, cut)
        if costs.frontiers(moved, thorough=True) and space.score(moved) < inf:
            space.select(moved)  # the bound needs exact costs
        best = space.better(best, moved)
        known[cut] = _left_and_grid(space, costs, moved, (point[0], cut))

    def split(a: int, b: int) -> None:
        if b - a > 1:
            (left_a, grid_a), (left_b, grid_b) = known[a], known[b]
            rest_b = space.score(partition.move(point, b)) - left_b - grid_b
            # The grid's length is concave in the place, so it is least at an end.
            heappush(queue, (left_a + rest_b + min(grid_a, grid_b), a, b))

    first, last = space.scorer.feasible_cuts(partition, point)
    queue: list[tuple[float, int, int]] = []
    for cut in (first, point[1], last):
        visit(cut)
    split(first, point[1])
    split(point[1], last)
    while queue and len(known) < _MOST_PLACES:
        bound, a, b = heappop(queue)
        if bound >= space.score(best) - TOLERANCE:
            break
        visit((a + b) // 2)
        split(a, (a + b) // 2)
        split((a + b) // 2, b)
    return best


def _left_and_grid(
    space: Space, costs: Separable, partition: Partition, point: ChangePoint
) -> tuple[float, float]:
    """The cost of the regions that end at a change point, and the grid's length."""
    variable, cut = point
    regions = regions_of(partition, space.axes)
    ending = [region for region in regions if cut in dict(region)[variable]]
    frontiers = costs.frontiers_of(ending)
    left = sum(f.cheapest(1.0)[0] for f in frontiers) if frontiers else inf
    return left, sum(space.scorer.criterion.grid_parts(partition))
