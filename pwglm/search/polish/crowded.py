"""A variable with so many change points that the scans' mesh is coarser than its slabs.

Its slabs are short, and so cheap to fit. Each one that a single addition, move or
removal would make is fitted, and dynamic programming takes the best of those together.
"""

from collections.abc import Iterator
from math import inf

from pwglm.core import switches
from pwglm.core.grid import regions_of
from pwglm.core.partition import Partition
from pwglm.scoring import Separable
from pwglm.search.space import Space, rank

_FEWEST_CUTS = 12  # with fewer, a recut's mesh has several cuts in each slab
_WIDEST_SLAB = 16  # values, on average: the fits grow with the square of this


def crowded_variables(space: Space, partition: Partition) -> list[int]:
    if space.scorer.separable is None or space.limits.total is not None:
        return []
    return [
        v
        for v, cuts in partition.cuts().items()
        if len(cuts) >= _FEWEST_CUTS
        and space.axes[v].n_levels <= _WIDEST_SLAB * len(cuts)
        and space.scorer.problem.n_rows <= switches.CROWDED_ROWS
        and not (space.axes[v].unordered or space.scanner.is_sharp(v))
    ]


def refit_crowded(space: Space, partition: Partition) -> Partition:
    """Until no such step lowers the criterion."""
    costs = space.scorer.separable
    if costs is None:
        return partition
    for variable in crowded_variables(space, partition):
        while True:
            other = _rechosen(space, costs, partition, variable)
            if not space.is_better(other, partition):
                break
            partition = other
    return partition


def _rechosen(
    space: Space, costs: Separable, partition: Partition, variable: int
) -> Partition:
    """The cheapest chain of `_slabs`, each paying for one more change point."""
    axis, cuts, criterion = (
        space.axes[variable],
        partition.cuts(),
        space.scorer.criterion,
    )
    scale, count = space.scales[partition], len(cuts[variable])
    toll = criterion.grid_length(partition, variable, count + 1)
    toll -= criterion.grid_length(partition, variable, count)
    across = regions_of(partition.with_cuts(variable, ()), space.axes)
    # For each code, the least cost of the codes before it, and where its slabs stop.
    best: dict[int, tuple[float, list[int]]] = {0: (0.0, [])}
    for slab in _slabs([0, *(cut + 1 for cut in cuts[variable]), axis.n_levels]):
        space.clock.tick()
        regions = [tuple(sorted([*each, (variable, slab)])) for each in across]
        if slab.start in best and (frontiers := costs.frontiers_of(regions)):
            cost, stops = best[slab.start]
            cost += toll + criterion.size_length(axis.count(slab))
            cost += sum(frontier.cheapest(scale)[0] for frontier in frontiers)
            if rank(cost) < rank(best.get(slab.stop, (inf,))[0]):
                best[slab.stop] = cost, [*stops, slab.stop]
    stops = best[axis.n_levels][1][:-1]
    return partition.with_cuts(variable, (stop - 1 for stop in stops))


def _slabs(edges: list[int]) -> Iterator[range]:
    """Those from an edge to anywhere up to the next but one, ordered by their ends."""
    found = set()
    for i, edge in enumerate(edges):
        first, last = edges[max(i - 2, 0)], edges[min(i + 2, len(edges) - 1)]
        found |= {(edge, start) for start in range(first, edge)}
        found |= {(stop, edge) for stop in range(edge + 1, last + 1)}
    return (range(start, stop) for stop, start in sorted(found))
