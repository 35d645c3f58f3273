"""The steps that every stage takes: add a change point, or move one."""

from collections.abc import Iterable
from functools import lru_cache
from math import inf

import numpy as np

from pwglm.partition import ChangePoint, Partition
from pwglm.sample import Floats, Ints
from pwglm.search.factors import regroupings
from pwglm.search.space import Space

Proposal = tuple[float, Partition, ChangePoint | None]
"""A forecast, its partition, and the ordered variable's change point that is new."""

ZONES = 8
"""Change points in the same one of this many quantile zones count as one idea."""


def zone(space: Space, point: ChangePoint) -> int:
    axis = space.axes[point[0]]
    if axis.unordered:
        return point[1]
    return int(ZONES * axis.cumulative.item(point[1] + 1) / axis.cumulative.item(-1))


def additions(
    space: Space, base: Partition, scale: float, variables: Iterable[int], most: int
) -> list[Proposal]:
    """The most promising ways to add one change point, one for each zone."""
    variables = [v for v in variables if space.can_add(base, v)]
    ordered = [v for v in variables if not space.axes[v].unordered]
    proposals: list[Proposal] = []
    space.clock.tick()
    if ordered:
        only = ordered[0] if len(ordered) == 1 else None
        mesh, forecasts = space.scanner.additions(base, scale, only)
        forecasts[[v not in ordered for v in mesh.variables]] = inf
        for _ in range(most):
            v, e = divmod(_first_least(forecasts.ravel()), forecasts.shape[1])
            if forecasts[v, e] == inf:
                break
            point = (mesh.variables[v], int(mesh.cuts[v, e]))
            proposals.append((float(forecasts[v, e]), base.add(point), point))
            near = np.abs(mesh.shares[v] - mesh.shares[v, e]) < 1 / ZONES
            forecasts[v, near] = inf
    for variable in variables:
        if space.axes[variable].unordered:
            found = regroupings(space, base, variable, scale, most, finer=True)
            proposals += [(forecast, partition, None) for forecast, partition in found]
    proposals = [(f + space.handicap(len(p)), p, point) for f, p, point in proposals]
    return sorted(proposals, key=lambda proposal: round(proposal[0], 4))[:most]


def sharpen(space: Space, proposal: Proposal) -> Partition:
    """Score a proposal, at full resolution if its forecast was coarse or rough."""
    _, partition, point = proposal
    if space.score(partition) == inf or point is None:
        return partition
    if space.scanner.is_sharp(point[0]):
        return partition
    return relocate(space, partition, point)


def relocate(
    space: Space,
    partition: Partition,
    point: ChangePoint,
    tries: int = 1,
    reach: float = 1.0,
) -> Partition:
    """Move one change point to its best place within `reach` of the observations.

    The scan is at full resolution near the present place and coarser away from it, so
    a far move lands close and the next one exactly.
    """
    variable = point[0]
    while True:
        space.clock.tick()
        scale = space.scales[partition]
        if space.axes[variable].unordered:
            found = regroupings(
                space, partition, variable, scale, tries + 1, finer=False
            )
            moved = space.better(partition, *(other for _, other in found))
        else:
            cuts = _places(space, partition, point, reach)
            forecasts = space.scanner.moves(partition, point, cuts, scale)[0]
            best = _promising(forecasts, tries)
            moved = space.better(
                partition, *(partition.move(point, cuts.item(e)) for e in best)
            )
        if moved == partition:
            return partition
        point, partition = next(iter(set(moved) - set(partition)), point), moved


def relocate_all(
    space: Space, partition: Partition, tries: int = 1, reach: float = 1.0
) -> Partition:
    """Move each change point in turn, until none moves."""
    settled, i = 0, 0
    while settled < len(partition) and space.score(partition) < inf:
        moved = relocate(space, partition, partition[i % len(partition)], tries, reach)
        settled = settled + 1 if moved == partition else 1
        partition, i = moved, i + 1
    return partition


def resize(space: Space, partition: Partition) -> Partition:
    """Drop or add one change point, if that brings their number nearer the required."""
    if space.handicap(len(partition)) < 0:
        return space.better(*map(partition.drop, partition))
    if space.score(partition) == inf:
        return partition
    found = additions(space, partition, space.scales[partition], space.variables, 3)
    return space.better(partition, *(sharpen(space, proposal) for proposal in found))


def _places(
    space: Space, partition: Partition, point: ChangePoint, reach: float
) -> Ints:
    variable, cut = point
    axis, cuts = space.axes[variable], partition.cuts()[variable]
    bounds, at = [-1, *cuts, axis.n_levels - 1], cuts.index(cut)
    offsets = _offsets(max(space.scanner.mesh.cuts.shape[1] // 4, 16), axis.n_levels)
    first, stop = offsets.searchsorted((bounds[at] + 1 - cut, bounds[at + 2] - cut))
    places = cut + offsets[first:stop]
    if reach == 1:
        return places
    distance = np.abs(axis.cumulative[places + 1] - axis.cumulative[cut + 1])
    return places[(distance <= reach * axis.cumulative[-1]) | (abs(places - cut) < 2)]


@lru_cache(256)
def _offsets(fine: int, n_levels: int) -> Ints:
    """Every offset up to `fine`, and then ever wider steps."""
    n_far = max(int(fine / 2 * np.log(n_levels / fine)), 0)
    far = np.geomspace(fine, max(n_levels, fine), n_far).astype(np.int64)
    offsets = np.concatenate((np.arange(fine), far))
    return np.union1d(-offsets, offsets)


def _first_least(forecasts: Floats) -> int:
    return int((forecasts <= forecasts.min() + 1e-5).argmax())


def _promising(forecasts: Floats, most: int) -> list[int]:
    """The best few places, as far as they are within a forecast's error of the best."""
    if most == 1:
        return [_first_least(forecasts)]
    order = np.argsort(forecasts.round(4), kind="stable")[:most]
    return order[forecasts[order] < forecasts.min() + _FORECAST_ERROR].tolist()


_FORECAST_ERROR = 4.0
