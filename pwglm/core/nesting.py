"""The first three parts of the criterion, where change points have scopes.

Each scope pays for its own grid as the whole data would, with the sizes of the slabs
counted within it. So one cut pays log2 P, and 2 + log2 n_left + log2 n_right, in a tree
as in a grid. Given groups pay nothing, and each pays R log2 R for its own R regions.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import groupby
from math import log2

from pwglm.core.caches import Memo
from pwglm.core.grid import leaves, narrowed, scopes_of
from pwglm.core.members import Members
from pwglm.core.partition import Axis, ChangePoint, Partition, Region
from pwglm.core.scopes import WHOLE, Scope, is_inside, scope_of

Shape = Callable[[dict[int, int], Region], tuple[float, float]]
"""`split_variables`, and `change_points` less the sizes, from each variable's count."""

_KEPT = 50_000


class Nesting:
    def __init__(
        self,
        axes: Sequence[Axis],
        members: Members,
        penalty: float,
        by: int | None,
        kinks: Partition,
    ) -> None:
        self._axes, self._members, self._penalty = axes, members, penalty
        self._by, self._kinks = by, kinks
        self._grids: Memo[tuple[float, float]] = Memo(_KEPT)
        self._parts: Memo[tuple[float, float, float]] = Memo(_KEPT)

    def parts(self, jumps: Partition, shape: Shape) -> tuple[float, float, float]:
        if (known := self._parts.get(jumps)) is not None:
            return known
        scopes, variables, change_points = scopes_of(jumps, self._axes), 0.0, 0.0
        for scope, own in groupby(self._with_kinks(jumps), lambda p: scope_of(p[0])):
            key = scopes[scope], tuple([(int(v), cut) for v, cut in own])
            both = self._grids.get(key) or self._grids.put(
                key, self._of_grid(*key, shape)
            )
            variables += both[0]
            change_points += both[1]
        regions = sum(map(self._of_regions, self._region_counts(jumps).values()))
        return self._parts.put(jumps, (variables, change_points, regions))

    def length_with(
        self, jumps: Partition, variable: int, count: int, shape: Shape
    ) -> float:
        """Their sum with `count` cuts of a scoped variable, less its slabs' sizes."""
        base, scope = jumps.with_cuts(variable, ()), scope_of(variable)
        region = scopes_of(base, self._axes)[scope]
        length = sum(self.parts(base, shape))
        if not count:  # the one slab of a variable that is not split is not encoded
            return length - self._of_size(region)
        grid = self._with_kinks(base).grids().get(scope, {})
        counts = {int(v): len(cuts) for v, cuts in grid.items()}
        length -= sum(shape(counts, region))
        length += sum(shape(counts | {int(variable): count}, region))
        now = self._region_counts(base)[self._group_of(scope)]
        added = count * sum(is_inside(leaf, scope) for leaf in leaves(base))
        return length + self._of_regions(now + added) - self._of_regions(now)

    def _with_kinks(self, jumps: Partition) -> Partition:
        return Partition((*jumps, *self._kinks)) if self._kinks else jumps

    def _group_of(self, scope: Scope) -> Scope:
        return WHOLE if self._by is None else scope[:1]

    def _region_counts(self, jumps: Partition) -> Counter[Scope]:
        if self._by is None:
            return Counter({WHOLE: len(leaves(jumps))})
        return Counter(map(self._group_of, leaves(jumps)))

    def _of_regions(self, count: int) -> float:
        return self._penalty * count * log2(count)

    def _of_size(self, region: Region) -> float:
        return self._penalty * log2(max(self._members.count(region), 1.0))

    def _of_grid(
        self, region: Region, points: tuple[ChangePoint, ...], shape: Shape
    ) -> tuple[float, float]:
        if self._by in (grid := Partition(points).cuts()):
            return 0.0, 0.0
        variables, change_points = shape({v: len(grid[v]) for v in grid}, region)
        for variable, cuts in grid.items():
            for side in self._axes[variable].sides(variable, cuts):
                change_points += self._of_size(narrowed(region, (side,)))
        return variables, change_points
