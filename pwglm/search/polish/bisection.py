"""The best place for one change point, by real fits and bounds.

Near separation a quadratic forecast is poor. But a region's cost never falls when it
gains rows, so between cuts a and b the criterion is at least the left regions' cost at
a plus the right regions' cost at b. Where the fit is sharp, few places need fitting.
"""

from heapq import heappop, heappush
from math import inf

from pwglm.core.grid import regions_of
from pwglm.core.partition import ChangePoint, Partition
from pwglm.scoring import Scorer
from pwglm.search.polish.crowded import crowded_variables
from pwglm.search.space import TOLERANCE, Space, rank

_MOST_PLACES, _MOST_POINTS = 80, 6
_SMALL_DEVIANCE = 10  # for each design column


def _nearly_separated(space: Space, partition: Partition) -> list[int]:
    """Which ordered change points border a region with little deviance, least first."""
    problem = space.scorer.problem
    if space.scanner.is_linear or problem.settings.dispersion.is_estimated:
        return []
    if not isinstance(space.scorer, Scorer):  # the bound needs regions that stand alone
        return []
    least: dict[ChangePoint, float] = {}
    frontiers = space.scorer.frontiers(partition) or []
    for region, frontier in zip(
        regions_of(partition, space.axes), frontiers, strict=True
    ):
        for variable, slab in region:
            for cut in (
                (slab.start - 1, slab.stop - 1) if isinstance(slab, range) else ()
            ):
                known = least.get((variable, cut), inf)
                least[variable, cut] = min(known, frontier.deviances.min())
    small = _SMALL_DEVIANCE * problem.sample.X.shape[1]
    done = crowded_variables(space, partition)  # every place of theirs has been fitted
    found = [
        (rank(least.get(p, inf)), i)
        for i, p in enumerate(partition)
        if p[0] not in done
    ]
    return [i for deviance, i in sorted(found)[:_MOST_POINTS] if deviance < small]


def bisect_all(space: Space, partition: Partition) -> Partition:
    """Place change points; and try one in place of two that hem each other in."""
    ordered = _nearly_separated(space, partition)
    for i in ordered:
        partition = _bisect(space, partition, partition[i])
    merged = [
        _bisect(space, partition.drop(partition[i + 1]), partition[i])
        for i in ordered
        if i + 1 < len(partition) and _are_close(space, *partition[i : i + 2])
    ]
    return space.better(partition, *merged)


def _are_close(space: Space, point: ChangePoint, other: ChangePoint) -> bool:
    axis = space.axes[point[0]]
    if other[0] != point[0]:
        return False
    return axis.count(range(point[1] + 1, other[1] + 1)) < axis.cumulative[-1] / 10


def _bisect(space: Space, partition: Partition, point: ChangePoint) -> Partition:
    """Move a change point of an ordered variable to its best place."""
    best, known = partition, dict[int, tuple[float, float]]()
    scorer = space.scorer
    assert isinstance(scorer, Scorer)

    def visit(cut: int) -> None:
        nonlocal best
        moved = partition.move(point, cut)
        if scorer.frontiers(moved, thorough=True) and space.score(moved) < inf:
            space.select(moved)  # the bound needs exact costs
        best = space.better(best, moved)
        known[cut] = _left_and_grid(space, moved, (point[0], cut))

    def split(a: int, b: int) -> None:
        if b - a > 1:
            (left_a, grid_a), (left_b, grid_b) = known[a], known[b]
            rest_b = space.score(partition.move(point, b)) - left_b - grid_b
            # The grid's length is concave in the place, so it is least at an end.
            heappush(queue, (left_a + rest_b + min(grid_a, grid_b), a, b))

    first, last = scorer.feasible_cuts(partition, point)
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
    space: Space, partition: Partition, point: ChangePoint
) -> tuple[float, float]:
    """The cost of the regions that end at a change point, and the grid's length."""
    scorer, (variable, cut) = space.scorer, point
    assert isinstance(scorer, Scorer)
    regions = regions_of(partition, space.axes)
    ending = [region for region in regions if cut in dict(region)[variable]]
    frontiers = scorer.frontiers_of(ending)
    left = sum(f.cheapest(1.0)[0] for f in frontiers) if frontiers else inf
    return left, sum(scorer.criterion.grid_parts(partition))
