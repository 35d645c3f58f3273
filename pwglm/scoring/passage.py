"""The regions that gain and lose rows as one change point moves, in any scope."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwglm.core.grid import NO_KINKS, addresses, narrowed, slabs_of_regions
from pwglm.core.partition import Axis, ChangePoint, Partition, Region
from pwglm.core.sample import Floats, Ints
from pwglm.scoring.problem import Problem


class Border(NamedTuple):
    """A region beside a change point."""

    number: int
    reach: Region
    """What it would be if the change point were as far from it as it can go."""
    is_left: bool

    def own_sums(self, by_bin: np.ndarray) -> Floats:
        """From sums between some cuts to the region's own, with each cut in force.

        Each side is summed from its own end, so no wild value is ever subtracted.
        """
        if self.is_left:
            return by_bin[:-1].cumsum(axis=0)
        return by_bin[:0:-1].cumsum(axis=0)[::-1]


def borders(
    jumps: Partition,
    point: ChangePoint,
    axes: Sequence[Axis],
    kinks: Partition = NO_KINKS,
) -> list[Border]:
    """The regions on either side of an ordered change point."""
    variable, cuts = point[0], Partition((*jumps, *kinks)).cuts()
    position = cuts[variable].index(point[1])
    others = [cut for cut in cuts[variable] if cut != point[1]]
    both = axes[variable].sides(variable, others)[position]
    found = []
    for number, address in enumerate(addresses(jumps, kinks)):
        slab = dict(address).get(variable)
        if slab in (position, position + 1):
            sides = [
                both if v == variable else axes[v].sides(v, cuts[v])[s]
                for v, s in address
            ]
            found.append(Border(number, narrowed((), tuple(sides)), slab == position))
    return found


class Passage:
    """A change point moved to each of some cuts, with all the others as they are."""

    def __init__(
        self, problem: Problem, partition: Partition, point: ChangePoint, cuts: Ints
    ) -> None:
        self._problem, self._partition = problem, partition
        self.borders = borders(partition, point, problem.axes)
        self.rows = [problem.rows(border.reach) for border in self.borders]
        """For each of the `borders`, those in its reach."""
        axis = problem.axes[point[0]]
        self.bins, self.n_bins = axis.bins(cuts), len(cuts) + 1
        self._counts = counts = self._own(problem.counts)
        sizes = counts if problem.sizes is problem.counts else self._own(problem.sizes)
        self.is_feasible = sizes.min(axis=0) >= problem.settings.min_size

    def _own(self, amounts: Floats) -> Floats:
        """(borders, cuts) How much of something each region has."""
        return np.array(
            [
                border.own_sums(np.bincount(self.bins[r], amounts[r], self.n_bins))
                for border, r in zip(self.borders, self.rows, strict=True)
            ]
        )

    def grid_lengths(self, regions: Sequence[Region]) -> Floats:
        """The criterion's first three parts at each cut: only slabs' sizes change.

        `regions` are those of the partition as it is.
        """
        criterion, numbers = self._problem.criterion, [b.number for b in self.borders]
        assert criterion.members is not None
        now = np.array(list(map(criterion.members.count, regions)))
        slabs = np.array(
            [
                slab_of == slab
                for variable, slab_of in slabs_of_regions(self._partition).items()
                if variable != criterion.by and slab_of[numbers].max() >= 0
                for slab in range(slab_of.max() + 1)
            ],
            float,
        )
        before = (slabs @ now)[:, None]
        after = before + slabs[:, numbers] @ (self._counts - now[numbers, None])
        rise = criterion.size_length(after) - criterion.size_length(before)
        return sum(criterion.grid_parts(self._partition)) + rise.sum(axis=0)
