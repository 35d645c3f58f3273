"""A set of change points, and the regions that it makes.

A split variable is known here only by its codes: the ranks of its distinct values.
A cut of an ordered variable is the last code on the left. A cut of an unordered factor
is a bit mask of the codes in one group; the group that holds code 0 has no cut.
A change point's variable carries its scope, as `core.scopes` describes.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from math import prod
from operator import sub

import numpy as np

from pwglm.core.caches import Memo
from pwglm.core.sample import Bools, Floats, Ints
from pwglm.core.scopes import WHOLE, Scope, Scoped, rescoped, scope_of

ChangePoint = tuple[int, int]
"""A variable and a cut."""
Slab = range | frozenset[int]
"""The codes between two cuts, or in one group."""
Region = tuple[tuple[int, Slab], ...]
"""A slab of each split variable that bounds it, in their order."""


class Partition(tuple[ChangePoint, ...]):
    """A sorted set of change points."""

    __slots__ = ()

    def __new__(cls, points: Iterable[ChangePoint] = ()) -> "Partition":
        return tuple.__new__(cls, sorted(set(points)))

    def cuts(self) -> dict[int, list[int]]:
        """The cuts of each split variable."""
        cuts: dict[int, list[int]] = {}
        for variable, cut in self:
            cuts.setdefault(variable, []).append(cut)
        return cuts

    @property
    def is_nested(self) -> bool:
        """Whether some change point divides only a part of the data."""
        return bool(self) and type(self[-1][0]) is Scoped

    def grids(self) -> dict[Scope, dict[int, list[int]]]:
        """The `cuts` of each scope that has any, outer scopes first."""
        grids: dict[Scope, dict[int, list[int]]] = {}
        for variable, cut in self:
            grid = grids.setdefault(scope_of(variable), {})
            grid.setdefault(variable, []).append(cut)
        return grids

    @property
    def n_regions(self) -> int:
        if self.is_nested:
            return 1 + sum(n_cells(grid) - 1 for grid in self.grids().values())
        before, n_slabs, last = 1, 1, -1
        for variable, _ in self:
            if variable != last:
                before, n_slabs, last = before * n_slabs, 1, variable
            n_slabs += 1
        return before * n_slabs

    def add(self, point: ChangePoint) -> "Partition":
        return Partition((*self, point))

    def drop(self, point: ChangePoint) -> "Partition":
        return tuple.__new__(Partition, [other for other in self if other != point])

    def move(self, point: ChangePoint, cut: int) -> "Partition":
        return Partition([(point[0], cut) if p == point else p for p in self])

    def with_cuts(self, variable: int, cuts: Iterable[int]) -> "Partition":
        """The same grid, with all the cuts of one variable replaced."""
        others = [point for point in self if point[0] != variable]
        return Partition(others + [(variable, cut) for cut in cuts])

    def inside(self, scope: Scope) -> "Partition":
        """The change points of a scope and of its parts, as if it were the whole."""
        own = self[slice(*self._span(scope))]
        return tuple.__new__(
            Partition, [(rescoped(v, scope, WHOLE), c) for v, c in own]
        )

    def with_inside(self, scope: Scope, inner: Iterable[ChangePoint]) -> "Partition":
        """With these, which are in order, in place of what `inside` gives."""
        first, stop = self._span(scope)
        own = [(rescoped(v, WHOLE, scope), cut) for v, cut in inner]
        return tuple.__new__(Partition, [*self[:first], *own, *self[stop:]])

    def _span(self, scope: Scope) -> tuple[int, int]:
        """Where those of a scope and of its parts are. They come together."""

        def outer(point: ChangePoint) -> Scope:
            return scope_of(point[0])[: len(scope)]

        return bisect_left(self, scope, key=outer), bisect_right(self, scope, key=outer)

    def above(self, scopes: Iterable[Scope]) -> "Partition":
        """The change points that make these scopes."""
        outer = {scope[:depth] for scope in scopes for depth in range(len(scope))}
        return tuple.__new__(Partition, [p for p in self if scope_of(p[0]) in outer])

    def lowest(self) -> list[ChangePoint]:
        """The change points that have none below them."""
        if not self.is_nested:
            return list(self)
        outer = {scope_of(v)[:-1] for v, _ in self if type(v) is Scoped}
        return [point for point in self if scope_of(point[0]) not in outer]


def n_cells(grid: dict[int, list[int]]) -> int:
    return prod([len(cuts) + 1 for cuts in grid.values()])


class Axis:
    """One split variable, with the number of observations at each of its codes."""

    def __init__(
        self, codes: Ints, n_levels: int, unordered: bool, counts: Floats
    ) -> None:
        self.codes, self.n_levels, self.unordered = codes, n_levels, unordered
        self.levels = n_levels, unordered
        self._sides: Memo[list[tuple[int, Slab]]] = Memo(10_000)
        self.cumulative = np.zeros(n_levels + 1)
        np.cumsum(np.bincount(codes, counts, n_levels), out=self.cumulative[1:])

    def slabs(self, cuts: Sequence[int]) -> list[Slab]:
        return slabs_of(cuts, self.n_levels, self.unordered)

    def sides(self, variable: int, cuts: Sequence[int]) -> list[tuple[int, Slab]]:
        """The slabs as a `Region` holds them, given this variable's number."""
        if (sides := self._sides.get(key := (variable, *cuts))) is None:
            sides = [_side(int(variable), slab) for slab in self.slabs(cuts)]
            self._sides.put(key, sides)
        return sides

    def counts(self, cuts: Sequence[int]) -> Iterable[float]:
        """The number of observations in each slab."""
        if self.unordered:
            return map(self.count, self.slabs(cuts))
        at = self.cumulative.item
        below = [0.0, *[at(cut + 1) for cut in cuts], at(-1)]
        return map(sub, below[1:], below)

    def slab_of_rows(
        self, cuts: Sequence[int], rows: Ints | slice = slice(None)
    ) -> Ints:
        return slab_of_codes(self.codes[rows], cuts, self.n_levels, self.unordered)

    def bins(self, cuts: Ints, out: Ints | None = None) -> Ints:
        """For each row, how many of some sorted cuts are below its value."""
        edges = np.concatenate(([-1], cuts, [self.n_levels - 1]))
        bin_of = np.arange(len(cuts) + 1, dtype=np.int32).repeat(edges[1:] - edges[:-1])
        return bin_of.take(self.codes, out=out, mode="clip")

    def count(self, slab: Slab) -> float:
        """The number of observations in a slab."""
        at = self.cumulative.item
        if isinstance(slab, range):
            return at(slab.stop) - at(slab.start)
        return sum(at(code + 1) - at(code) for code in slab)

    def contains(self, slab: Slab) -> Bools:
        """Which rows lie in a slab."""
        if isinstance(slab, range):
            if slab.stop == self.n_levels:
                return self.codes >= slab.start
            below = self.codes < slab.stop
            return below & (self.codes >= slab.start) if slab.start else below
        inside = np.zeros(self.n_levels, dtype=bool)
        inside[list(slab)] = True
        return inside[self.codes]

    def quantile_cuts(self, fractions: Floats) -> Ints:
        """The distinct cuts that leave about these fractions on the left."""
        targets = fractions * self.cumulative[-1]
        cuts = self.cumulative[1:-2].searchsorted(targets)
        cuts.sort()
        return np.concatenate((cuts[:1], cuts[1:][cuts[1:] > cuts[:-1]]))


def slabs_of(cuts: Sequence[int], n_levels: int, unordered: bool) -> list[Slab]:
    """The codes in each slab that some cuts of one variable make."""
    if unordered:
        groups = [codes_in(cut) for cut in cuts]
        return [frozenset(range(n_levels)).difference(*groups), *groups]
    bounds = [0, *[cut + 1 for cut in cuts], n_levels]
    return list(map(range, bounds, bounds[1:]))


def overlap(slab: Slab, other: Slab) -> Slab:
    """The codes that are in both."""
    if isinstance(slab, range):
        assert isinstance(other, range)
        start = max(slab.start, other.start)
        return range(start, max(min(slab.stop, other.stop), start))
    return slab.intersection(other)


def slab_of_codes(
    codes: Ints, cuts: Sequence[int], n_levels: int, unordered: bool
) -> Ints:
    """Which of those slabs each code is in."""
    if not unordered:
        slabs = np.zeros_like(codes)
        for cut in cuts:
            slabs += codes > cut
        return slabs
    slab_of_code = np.zeros(n_levels, codes.dtype)
    for slab, cut in enumerate(cuts, 1):
        slab_of_code[list(codes_in(cut))] = slab
    return slab_of_code[codes]


@lru_cache(4096)
def _side(variable: int, slab: Slab) -> tuple[int, Slab]:
    """One object for equal sides, so that regions are compared at a glance."""
    return variable, slab


@lru_cache(4096)
def codes_in(mask: int) -> frozenset[int]:
    return frozenset(code for code in range(mask.bit_length()) if mask >> code & 1)


def mask_of(codes: Iterable[int]) -> int:
    return sum([1 << int(code) for code in codes])


def level_cuts(variable: int, n_levels: int) -> Partition:
    """The cuts that give each level of a factor its own slab, in their order."""
    return Partition((variable, 1 << code) for code in range(1, n_levels))


def group_cuts(groups: Iterable[int]) -> list[int]:
    """The cuts that describe groups of levels, each given as a mask."""
    return sorted(group for group in groups if group and not group & 1)


def groups_of(cuts: Iterable[int], n_levels: int) -> list[int]:
    """The groups that remain when each cut parts its levels from all the others."""
    groups = [(1 << n_levels) - 1]
    for cut in cuts:
        groups = [part for g in groups for part in (g & ~cut, g & cut) if part]
    return groups


def all_groupings(n_levels: int) -> Iterator[list[int]]:
    """Every way to put the levels of a factor in groups, as lists of masks."""
    if n_levels == 0:
        yield []
        return
    last = 1 << (n_levels - 1)
    for groups in all_groupings(n_levels - 1):
        for i, group in enumerate(groups):
            yield [*groups[:i], group | last, *groups[i + 1 :]]
        yield [*groups, last]
