"""The steps that every stage takes: add a change point, or move one."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from math import inf
from typing import NamedTuple

import numpy as np

from pwglm.core import switches
from pwglm.core.partition import ChangePoint, Partition
from pwglm.core.sample import Floats, Ints
from pwglm.core.scopes import Scope, is_inside, scope_of, within
from pwglm.search.factors import level_moves, regroupings
from pwglm.search.space import Space, rank


class Proposal(NamedTuple):
    """A partition with one more change point, not yet scored."""

    forecast: float
    partition: Partition
    point: ChangePoint | None
    """The new change point; None if a factor was regrouped."""


_FORECAST_ERROR = 4.0  # in code length: how far a quadratic forecast may misrank
_NEAREST = 4096  # the most cuts on each side of a change point that a move tries all of
_MOST_TRIES = 12  # runners-up that get a real fit, however few the rows
ZONES = 10
"""Change points in one of this many zones of a variable's values count as one place."""


def careful_tries(n_rows: int) -> int:
    """How many of the best forecasts get a real fit, when a place must be right."""
    return int(max(min(switches.PLACING_ROWS / n_rows, _MOST_TRIES), 1))


def zone(space: Space, point: ChangePoint) -> int:
    axis = space.axes[point[0]]
    return point[1] if axis.unordered else ZONES * point[1] // axis.n_levels


def covers(space: Space, partition: Partition, other: Partition) -> bool:
    """Whether each of the other's change points has one in its zone or the next."""
    zones = {(point[0], zone(space, point)) for point in partition}

    def is_covered(point: ChangePoint) -> bool:
        steps = (0,) if space.axes[point[0]].unordered else (0, -1, 1)
        return any((point[0], zone(space, point) + step) in zones for step in steps)

    return all(map(is_covered, other))


def additions(
    space: Space, base: Partition, scale: float, variables: Sequence[int], most: int
) -> list[Proposal]:
    """The most promising ways to add one change point, one for each zone."""
    if not space.surely_allows(len(base) + 1):
        variables = [v for v in variables if space.room(base, v) > 0]
    ordered: dict[Scope, list[int]] = {}
    for variable in variables:
        if not space.axes[variable].unordered:
            ordered.setdefault(scope_of(variable), []).append(int(variable))
    proposals: list[Proposal] = []
    space.clock.tick()
    for scope, own in ordered.items():
        only, enough = own[0] if len(own) == 1 else None, len(proposals) + most
        mesh, forecasts = space.scanner.additions(base, scale, only, scope)
        for forecast, v, e in _zone_leaders(forecasts, mesh.zones(ZONES)):
            if mesh.variables[v] in own:
                point = (within(mesh.variables[v], scope), mesh.cuts.item(v, e))
                proposals.append(Proposal(forecast, base.add(point), point))
                if len(proposals) == enough:
                    break
    for variable in variables:
        if space.axes[variable].unordered:
            found = regroupings(space, base, variable, scale, most, finer=True)
            proposals += [Proposal(*regrouping, None) for regrouping in found]
    if space.limits.total is not None:
        proposals = [
            Proposal(f + space.handicap(len(p)), p, point) for f, p, point in proposals
        ]
    return sorted(proposals, key=lambda proposal: rank(proposal.forecast))[:most]


def _zone_leaders(forecasts: Floats, starts: Ints) -> Iterator[tuple[float, int, int]]:
    """The least finite forecast of each zone with its row and column, best first."""
    flat = forecasts.ravel().round(4)
    least, edges = np.minimum.reduceat(flat, starts), [*starts.tolist(), len(flat)]
    for z in least.argsort(kind="stable").tolist():
        if (forecast := least.item(z)) == inf:
            return
        at = edges[z] + int(flat[edges[z] : edges[z + 1]].argmin())
        yield forecast, *divmod(at, forecasts.shape[1])


def sharpen(space: Space, proposal: Proposal) -> Partition:
    """Score a proposal, at full resolution if its forecast was coarse or rough."""
    _, partition, point = proposal
    if space.score(partition) == inf or point is None:
        return partition
    if space.scanner.is_sharp(int(point[0])):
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
    if space.held.includes(point) and point[0] not in space.held.factors:
        return partition
    while True:
        task = _task(space, partition, point, tries, reach)
        if task in space.settled:
            return partition
        space.clock.tick()
        moved = space.better(partition, *_moves(space, partition, point, tries, reach))
        if len(moved) < len(partition):  # groups of a factor have merged
            return moved
        landed = min(set(moved) - set(partition), default=point)
        if moved == partition:
            space.settled.add(task)
        elif reach == 1 and _was_seen_in_full(space, point, landed):
            space.settled.add(_task(space, moved, landed, tries, reach))
        point, partition = landed, moved


def _was_seen_in_full(space: Space, start: ChangePoint, end: ChangePoint) -> bool:
    """Whether a scan from `end` could only repeat the one from `start`."""
    scanner = space.scanner
    if not scanner.is_exact or space.axes[start[0]].unordered:
        return False
    return _has_every_place(space, start[0]) or abs(end[1] - start[1]) < 0.9 * _near(
        space
    )


def _has_every_place(space: Space, variable: int) -> bool:
    """Whether the scan for additions also serves to move a change point."""
    return not space.limits.is_nested and space.scanner.is_sharp(variable)


def _fine(space: Space) -> int:
    """How many cuts a move's scan has for each doubling or so of the distance."""
    return max(space.scanner.resolution // 4, 16)


def _near(space: Space) -> int:
    """How far every cut is tried. Beside summing many rows, more cuts cost little."""
    problem = space.scorer.problem
    if problem.n_rows < switches.WIDE_MOVE_ROWS:
        return _fine(space)
    affordable = problem.n_rows // (2 * problem.subsets.width) ** 2
    return max(_fine(space), min(affordable, _NEAREST))


def _task(space: Space, partition: Partition, point: ChangePoint, *how: float) -> tuple:
    """What a change point's best place depends on: all but its variable's far cuts."""
    if space.limits.is_nested:
        return point, how, _related(space, partition, scope_of(point[0]))
    place = partition.index(point)
    if space.axes[point[0]].unordered:
        return point[0], partition, how
    near = [
        other
        for i, other in enumerate(partition)
        if other[0] != point[0] or abs(i - place) <= 1
    ]
    return point, how, *near


def _related(space: Space, partition: Partition, scope: Scope) -> tuple:
    """The change points above a scope and in it; or all, if regions share terms."""
    if space.scorer.separable is None:
        return partition
    scopes = [scope_of(variable) for variable, _ in partition]
    return tuple(
        point
        for point, own in zip(partition, scopes, strict=True)
        if is_inside(own, scope) or is_inside(scope, own)
    )


def _moves(
    space: Space, partition: Partition, point: ChangePoint, tries: int, reach: float
) -> list[Partition]:
    """The partitions with a change point at its most promising places."""
    variable, scale, scanner = point[0], space.scales[partition], space.scanner
    if space.axes[variable].unordered:
        if point not in partition.lowest():
            return level_moves(space, partition, point)
        found = regroupings(space, partition, variable, scale, tries + 1, finer=False)
        return [other for _, other in found]
    if _has_every_place(space, variable):
        forecasts = scanner.additions(partition.drop(point), scale, variable)[1][0]
        cuts: Ints = np.arange(len(forecasts))
        if reach < 1:
            cuts = _within(space, point, cuts, reach)
            forecasts = forecasts[cuts]
    else:
        cuts = _within(space, point, _places(space, partition, point), reach)
        key = partition, point, reach, scale
        if (forecasts := space.forecasts.get(key)) is None:
            forecasts = scanner.moves(partition, point, cuts, scale)[0]
            space.forecasts.put(key, forecasts)
    places = list(map(cuts.item, _promising(forecasts, tries)))
    # Near separation, one row can mislead a forecast.
    if tries > 1 and not scanner.moves_exactly(partition, point):
        places += cuts[abs(cuts - point[1]) == 1].tolist()
    return [partition.move(point, place) for place in places]


def relocate_all(
    space: Space, partition: Partition, tries: int = 1, reach: float = 1.0
) -> Partition:
    """Move each change point in turn, until none moves."""
    n_settled, i = 0, 0
    while n_settled < len(partition) and space.score(partition) < inf:
        moved = relocate(space, partition, partition[i % len(partition)], tries, reach)
        n_settled = n_settled + 1 if moved == partition else 1
        partition, i = moved, i + 1
    return partition


def resize(space: Space, partition: Partition) -> Partition:
    """Drop or add one change point, if that brings their number nearer the required."""
    if space.handicap(len(partition)) < 0:
        return space.better(*space.held.each_dropped(partition))
    if space.score(partition) == inf:
        return partition
    variables = space.open_variables(partition)
    found = additions(space, partition, space.scales[partition], variables, 3)
    return space.better(partition, *(sharpen(space, proposal) for proposal in found))


def evenly_spaced(space: Space) -> Partition:
    """With fixed counts, a grid that may be feasible where greedy ones are not."""
    if space.limits.total != sum(space.limits.most):
        return space.start
    points: list[ChangePoint] = []
    for variable in space.variables:
        axis = space.axes[variable]
        count = space.limits.most[variable] - len(space.held.on(variable))
        if not axis.unordered:
            cuts = axis.quantile_cuts(np.arange(1, count + 1) / (count + 1))
            points += [(variable, cut) for cut in cuts.tolist()]
    return space.with_held(points)


def _places(space: Space, partition: Partition, point: ChangePoint) -> Ints:
    """The cuts that a move scans: between its neighbours, and sparser far away."""
    variable, cut = point
    axis, cuts = space.axes[variable], partition.cuts()[variable]
    bounds, at = [-1, *cuts, axis.n_levels - 1], cuts.index(cut)
    offsets = _offsets(_near(space), _fine(space), axis.n_levels)
    first, stop = offsets.searchsorted((bounds[at] + 1 - cut, bounds[at + 2] - cut))
    return cut + offsets[first:stop]


def _within(space: Space, point: ChangePoint, cuts: Ints, reach: float) -> Ints:
    """The cuts next to a change point, or within a share of the observations of it."""
    if reach >= 1:
        return cuts
    left, cut = space.axes[point[0]].cumulative[1:], point[1]
    is_in_reach = abs(left[cuts] - left[cut]) <= reach * left[-1]
    return cuts[is_in_reach | (abs(cuts - cut) <= 1)]


@lru_cache(256)
def _offsets(near: int, fine: int, n_levels: int) -> Ints:
    """Every offset up to `near`, and then steps of about 2 / `fine` of the offset."""
    n_far = max(int(fine / 2 * np.log(n_levels / near)), 0)
    far = np.geomspace(near, max(n_levels, near), n_far).astype(np.int64)
    offsets = np.concatenate((np.arange(near), far))
    return np.union1d(-offsets, offsets)


def _first_least(forecasts: Floats) -> int:
    """The first that is least but for rounding, so that row order breaks no tie."""
    return int((forecasts <= forecasts.item(forecasts.argmin()) + 1e-5).argmax())


def _promising(forecasts: Floats, most: int) -> list[int]:
    """The best few places, as far as they are within a forecast's error of the best."""
    if most == 1:
        return [_first_least(forecasts)]
    order = np.argsort(forecasts.round(4), kind="stable")[:most]
    return order[forecasts[order] < forecasts.min() + _FORECAST_ERROR].tolist()
