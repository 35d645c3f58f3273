"""The order of a grid's regions: the first split variable varies fastest."""

from collections.abc import Sequence
from itertools import product
from math import prod
from operator import itemgetter
from typing import TypeVar

import numpy as np

from pwglm.core.partition import Axis, ChangePoint, Partition, Region
from pwglm.core.sample import Ints

T = TypeVar("T")

_REVERSED = itemgetter(slice(None, None, -1))


def cells(sides: Sequence[Sequence[T]]) -> list[tuple[T, ...]]:
    """For each region, its entry in each variable's list of one thing for each slab."""
    return list(map(_REVERSED, product(*reversed(sides))))


def regions_of(partition: Partition, axes: Sequence[Axis]) -> list[Region]:
    return cells([axes[v].sides(v, cuts) for v, cuts in partition.cuts().items()])


def slabs_of_regions(partition: Partition) -> dict[int, Ints]:
    """For each split variable, the slab that each region lies in."""
    cuts = partition.cuts()
    slabs = np.transpose(cells([range(len(each) + 1) for each in cuts.values()]))
    return dict(zip(cuts, slabs, strict=True))


def region_of_rows(partition: Partition, axes: Sequence[Axis], n: int) -> Ints:
    cuts = partition.cuts()
    slabs = [axes[v].slab_of_rows(cuts[v]) for v in cuts]
    return number_regions(slabs, [len(each) + 1 for each in cuts.values()], n)


def number_regions(slabs: Sequence[Ints], n_slabs: Sequence[int], n: int) -> Ints:
    """Each row's region from its slab of each split variable; -1 if a slab is -1."""
    region = np.zeros(n, dtype=np.int64)
    for v, slab in enumerate(slabs):
        region += prod(n_slabs[:v]) * slab
    for slab in slabs:
        region[slab < 0] = -1
    return region


def neighbours(partition: Partition) -> dict[ChangePoint, list[tuple[int, int]]]:
    """For each change point, the pairs of regions that it alone divides.

    Those of a factor pair each group with the one before it.
    """
    slabs, stride, found = slabs_of_regions(partition), 1, {}
    for variable, cuts in partition.cuts().items():
        for slab, cut in enumerate(cuts):
            lefts = np.flatnonzero(slabs[variable] == slab).tolist()
            found[variable, cut] = [(r, r + stride) for r in lefts]
        stride *= len(cuts) + 1
    return found
