"""The order of a partition's regions.

In a grid the first split variable varies fastest. Where scopes are nested, a cell's
regions all come before the next cell's, and the pieces that kinks make of a region of
the jumps come together. `kinks` are the cuts that kinks make among the rows.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import groupby, product
from math import prod
from operator import itemgetter
from typing import TypeVar

import numpy as np

from pwglm.core.partition import (
    Axis,
    Partition,
    Region,
    Slab,
    n_cells,
    overlap,
    slab_of_codes,
    slabs_of,
)
from pwglm.core.sample import Bools, Ints, Sample
from pwglm.core.scopes import WHOLE, Scope, is_inside, scope_of

T = TypeVar("T")

Address = tuple[tuple[int, int], ...]
"""For each scoped variable that bounds a region, the number of its slab."""

Levels = tuple[int, bool]
"""A variable's number of codes, and whether they are unordered."""

NO_KINKS = Partition()
_REVERSED = itemgetter(slice(None, None, -1))


def cells(sides: Sequence[Sequence[T]]) -> list[tuple[T, ...]]:
    """For each region, its entry in each variable's list of one thing for each slab."""
    return list(map(_REVERSED, product(*reversed(sides))))


def _numbered(grid: dict[int, list[int]]) -> list[Address]:
    return cells([[(v, s) for s in range(len(cuts) + 1)] for v, cuts in grid.items()])


def _is_one_grid(jumps: Partition, kinks: Partition) -> bool:
    return not (jumps.is_nested or kinks.is_nested)


def _joined(jumps: Partition, kinks: Partition) -> Partition:
    return Partition((*jumps, *kinks)) if kinks else jumps


@lru_cache(256)
def leaves(jumps: Partition) -> list[Scope]:
    """The scope that each region is."""
    grids, found, waiting = jumps.grids(), [], [WHOLE]
    while waiting:
        scope = waiting.pop()
        if scope in grids:
            waiting += [(*scope, c) for c in reversed(range(n_cells(grids[scope])))]
        else:
            found.append(scope)
    return found


def regions_in(jumps: Partition, scope: Scope, kinks: Partition = NO_KINKS) -> Bools:
    """Which regions lie in a scope."""
    found = np.array([is_inside(leaf, scope) for leaf in leaves(jumps)])
    return found[cells_of_regions(jumps, kinks)] if kinks else found


def cells_of_regions(jumps: Partition, kinks: Partition) -> Ints:
    """The region of the jumps that each region is, or is a piece of."""
    kinked = kinks.cuts()
    number = {address: r for r, address in enumerate(addresses(jumps))}
    return np.array(
        [
            number[tuple(side for side in address if side[0] not in kinked)]
            for address in addresses(jumps, kinks)
        ]
    )


def _across(kinks: Partition, leaf: Scope) -> dict[int, list[int]]:
    """The cuts of the kinks that run across a region of the jumps."""
    return {v: c for v, c in kinks.cuts().items() if is_inside(leaf, scope_of(v))}


def count_regions(jumps: Partition, kinks: Partition, scope: Scope = WHOLE) -> int:
    """Those in one scope."""
    if not scope and _is_one_grid(jumps, kinks):
        return jumps.n_regions * kinks.n_regions
    own = [leaf for leaf in leaves(jumps) if is_inside(leaf, scope)]
    return sum(n_cells(_across(kinks, leaf)) for leaf in own) if kinks else len(own)


@lru_cache(64)
def addresses(jumps: Partition, kinks: Partition = NO_KINKS) -> list[Address]:
    if _is_one_grid(jumps, kinks):
        return _numbered(_joined(jumps, kinks).cuts())
    steps = {scope: _numbered(grid) for scope, grid in jumps.grids().items()}
    found = []
    for leaf in leaves(jumps):
        path = [side for d, cell in enumerate(leaf) for side in steps[leaf[:d]][cell]]
        found += [(*path, *piece) for piece in _numbered(_across(kinks, leaf))]
    return found


def slabs_of_regions(jumps: Partition, kinks: Partition = NO_KINKS) -> dict[int, Ints]:
    """For each scoped variable, the slab that each region lies in; -1 outside it."""
    cuts = _joined(jumps, kinks).cuts()
    if _is_one_grid(jumps, kinks):
        slabs = np.transpose(cells([range(len(each) + 1) for each in cuts.values()]))
        return dict(zip(cuts, slabs, strict=True))
    every = addresses(jumps, kinks)
    found = {variable: np.full(len(every), -1) for variable in cuts}
    for r, address in enumerate(every):
        for variable, slab in address:
            found[variable][r] = slab
    return found


def regions_of(
    jumps: Partition, axes: Sequence[Axis], kinks: Partition = NO_KINKS
) -> list[Region]:
    if _is_one_grid(jumps, kinks):
        return _cells_of(_joined(jumps, kinks).cuts(), axes)
    scopes = scopes_of(jumps, axes)
    if not kinks:
        return [scopes[leaf] for leaf in leaves(jumps)]
    return [
        narrowed(scopes[leaf], piece)
        for leaf in leaves(jumps)
        for piece in _cells_of(_across(kinks, leaf), axes)
    ]


def _cells_of(grid: dict[int, list[int]], axes: Sequence[Axis]) -> list[Region]:
    return cells([axes[v].sides(v, cuts) for v, cuts in grid.items()])


def scopes_of(jumps: Partition, axes: Sequence[Axis]) -> dict[Scope, Region]:
    """The extent of every scope, divided or not. It is not to be changed."""
    return _scopes_of(jumps, tuple([axis.levels for axis in axes]))


@lru_cache(512)
def _scopes_of(jumps: Partition, levels: tuple[Levels, ...]) -> dict[Scope, Region]:
    found: dict[Scope, Region] = {WHOLE: ()}
    for scope, own in groupby(jumps, lambda point: scope_of(point[0])):
        points = tuple([(int(v), cut, levels[v]) for v, cut in own])
        for number, cell in enumerate(_divided(found[scope], points)):
            found[*scope, number] = cell
    return found


@lru_cache(2**13)
def _divided(
    region: Region, points: tuple[tuple[int, int, Levels], ...]
) -> list[Region]:
    sides = [
        [(v, slab) for slab in slabs_of([cut for _, cut, _ in own], *levels)]
        for (v, levels), own in groupby(points, itemgetter(0, 2))
    ]
    return [narrowed(region, cell) for cell in cells(sides)]


def extent_of(jumps: Partition, axes: Sequence[Axis], scope: Scope) -> Region:
    return scopes_of(jumps, axes)[scope] if scope else ()


@lru_cache(2**14)
def narrowed(region: Region, sides: Region) -> Region:
    """The part of a region that lies within some further slabs."""
    slabs: dict[int, Slab] = dict(region)
    for variable, slab in sides:
        slabs[variable] = overlap(slabs[variable], slab) if variable in slabs else slab
    return tuple(sorted(slabs.items()))


def region_of_rows(
    jumps: Partition, axes: Sequence[Axis], n: int, kinks: Partition = NO_KINKS
) -> Ints:
    cuts = _joined(jumps, kinks).cuts()
    return route(jumps, kinks, lambda v, rows: axes[v].slab_of_rows(cuts[v], rows), n)


def region_of_sample(
    jumps: Partition, sample: Sample, kinks: Partition = NO_KINKS
) -> Ints:
    """The same, with no axes made."""
    cuts = _joined(jumps, kinks).cuts()

    def slab_of(v: int, rows: Ints | slice) -> Ints:
        codes = sample.codes[v][rows]
        return slab_of_codes(codes, cuts[v], sample.n_levels[v], sample.unordered[v])

    return route(jumps, kinks, slab_of, len(sample.y))


def route(
    jumps: Partition,
    kinks: Partition,
    slab_of: Callable[[int, Ints | slice], Ints],
    n: int,
) -> Ints:
    """Each row's region. `slab_of` gives a scoped variable's slab for some rows.

    A row has the region -1 if it needs a slab that is -1.
    """

    def cell_of(grid: dict[int, list[int]], rows: Ints | slice, count: int) -> Ints:
        slabs = [slab_of(variable, rows) for variable in grid]
        return number_regions(slabs, [len(cuts) + 1 for cuts in grid.values()], count)

    if _is_one_grid(jumps, kinks):
        return cell_of(_joined(jumps, kinks).cuts(), slice(None), n)
    rows_in = {WHOLE: np.arange(n)}
    for scope, grid in jumps.grids().items():
        rows = rows_in.pop(scope)
        numbers = cell_of(grid, rows, len(rows))
        rows_in |= {(*scope, c): rows[numbers == c] for c in range(n_cells(grid))}
    regions, first = np.full(n, -1, np.int64), 0
    for leaf in leaves(jumps):
        rows, grid = rows_in[leaf], _across(kinks, leaf)
        pieces = cell_of(grid, rows, len(rows))
        regions[rows] = np.where(pieces < 0, -1, first + pieces)
        first += n_cells(grid)
    return regions


def number_regions(slabs: Sequence[Ints], n_slabs: Sequence[int], n: int) -> Ints:
    """Each row's region from its slab of each split variable; -1 if a slab is -1."""
    region = np.zeros(n, dtype=np.int64)
    for v, slab in enumerate(slabs):
        region += prod(n_slabs[:v]) * slab
    for slab in slabs:
        region[slab < 0] = -1
    return region
