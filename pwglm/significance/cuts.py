"""The cuts that can be tested along one slab of a variable.

Each side of a cut needs `min_size` observations in every region that it divides. With
clusters, it also needs enough of those: a side's own noise shows only between them.
"""

from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pwglm.core.partition import Slab, mask_of
from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring import Problem

FEWEST_CLUSTERS = 5
"""On each side. With m clusters, flipping signs gives no p-value below 2 / 2^m."""
_LONG_ROW = 200  # numbers, from which adding whole rows is quicker than `cumsum`
_FEW_LEVELS = 7  # up to which every halving of a group is a candidate


class Cuts(NamedTuple):
    """Some cuts of one variable, whose codes are put in bins."""

    cuts: list[int]
    bin_of_code: Ints
    members: Floats | None
    """Cuts by bins: those on each one's left. None if cut e has bins 0 to e."""
    is_summed: bool = False
    """Whether they part single levels from the rest, and so make one test together."""

    @property
    def n_bins(self) -> int:
        return len(self.cuts) + 1 if self.members is None else self.members.shape[1]

    def left_sums(self, by_bin: Floats) -> Floats:
        """Along the first axis, from sums in each bin to those left of each cut."""
        if self.members is None and by_bin[0].size < _LONG_ROW:
            return by_bin[:-1].cumsum(axis=0)
        if self.members is None:
            sums = by_bin[:-1].copy()
            for before, row in pairwise(sums):
                row += before
            return sums
        return np.tensordot(self.members, by_bin, 1)


class _Side(NamedTuple):
    """What one region has along a variable."""

    sizes: Floats
    """At each code, towards `min_size`."""
    codes: Ints
    """Those of its rows."""
    clusters: list[tuple[Ints, int]]
    """For each way of clustering, its rows' clusters and how many a side needs."""


def testable_cuts(
    problem: Problem,
    variable: int,
    slab: Slab,
    regions: Sequence[Ints],
    n_places: int,
    clusters: Sequence[Ints],
) -> Cuts:
    """`regions` has the rows of each region in the slab; `n_places`, the most cuts."""
    axis, least = problem.axes[variable], problem.settings.min_size
    # A cut that runs through every cluster leaves each side all that there are.
    fewest = [min(FEWEST_CLUSTERS, int(each.max()) + 1) for each in clusters]
    sides = [
        _Side(
            np.bincount(axis.codes[rows], problem.sizes[rows], axis.n_levels).astype(
                float
            ),
            axis.codes[rows],
            [(each[rows], count) for each, count in zip(clusters, fewest, strict=True)],
        )
        for rows in regions
    ]
    if isinstance(slab, range):
        return _places(sides, least, n_places)
    if len(slab) <= _FEW_LEVELS:
        return _halvings(sides, least, sorted(slab))
    return _single_levels(sides, least, sorted(slab))


def lacking_clusters(problem: Problem, variable: int, clusters: Sequence[Ints]) -> bool:
    """Whether a variable has cuts that only too few clusters keep from being tested."""
    (whole,), rows = problem.axes[variable].slabs([]), [np.arange(problem.n_rows)]
    if testable_cuts(problem, variable, whole, rows, 2, clusters).cuts:
        return False
    return bool(testable_cuts(problem, variable, whole, rows, 2, ()).cuts)


def _places(sides: list[_Side], least: float, most: int) -> Cuts:
    """Every testable cut if they are few, and else quantiles.

    The quantiles are denser at the ends, where neighbouring statistics differ most.
    """
    lefts = [side.sizes.cumsum() for side in sides]
    first = max(int(left.searchsorted(least)) for left in lefts)
    stop = min(int(left.searchsorted(left[-1] - least, "right")) for left in lefts)
    for side in sides:
        for clusters, fewest in side.clusters:
            first = max(first, _reaching(side.codes, clusters, fewest))
            stop = min(stop, -_reaching(-side.codes, clusters, fewest))
    cuts = np.arange(first, max(stop, first))
    if len(cuts) > most:
        left = np.sum([each[first:stop] for each in lefts], axis=0)
        shares = np.sin(np.linspace(0, np.pi / 2, most)) ** 2
        at = left.searchsorted(left[0] + shares * (left[-1] - left[0]))
        cuts = first + np.unique(at.clip(max=len(left) - 1))
    widths = np.diff([-1, *cuts, len(lefts[0]) - 1])
    return Cuts(cuts.tolist(), np.repeat(np.arange(len(widths)), widths), None)


def _reaching(codes: Ints, clusters: Ints, count: int) -> int:
    """The least code up to which the rows come from so many clusters; vast if none."""
    firsts = np.full(max(int(clusters.max()) + 1, count), 2**31 - 1)
    np.minimum.at(firsts, clusters, codes)
    return int(np.partition(firsts, count - 1)[count - 1])


def _halvings(sides: list[_Side], least: float, levels: list[int]) -> Cuts:
    """Every way to part a small group of levels in two."""
    counts = range(1, len(levels))
    parts = [part for k in counts for part in combinations(levels[1:], k)]
    members = np.zeros((len(parts), len(sides[0].sizes)))
    for row, part in zip(members, parts, strict=True):
        row[list(part)] = 1
    is_testable = np.ones(len(parts), bool)
    for side in sides:
        for half in members, 1 - members:
            is_testable &= half @ side.sizes >= least
            for clusters, fewest in side.clusters:
                is_testable &= _count_clusters(half, side.codes, clusters) >= fewest
    return _of_levels(members, is_testable, is_summed=False)


def _single_levels(sides: list[_Side], least: float, levels: list[int]) -> Cuts:
    """Each level of a large group against the others.

    Their statistics are added, so only the group as a whole needs room for two sides.
    But a level with one cluster says nothing of its own noise, and is left out.
    """
    members = np.eye(len(sides[0].sizes))[levels]
    is_testable = np.ones(len(levels), bool)
    for side in sides:
        is_testable &= side.sizes.sum() >= 2 * least
        for clusters, fewest in side.clusters:
            is_testable &= _count_clusters(members, side.codes, clusters) > 1
            is_testable &= len(np.unique(clusters)) >= fewest
    return _of_levels(members, is_testable, is_summed=True)


def _count_clusters(members: Floats, codes: Ints, clusters: Ints) -> Ints:
    """For each row of `members`, the clusters that have rows at those codes."""
    shape = members.shape[1], int(clusters.max()) + 1
    is_there = sparse.csr_array((np.ones(len(codes)), (codes, clusters)), shape)
    return np.diff((sparse.csr_array(members) @ is_there).indptr)


def _of_levels(members: Floats, is_testable: Bools, *, is_summed: bool) -> Cuts:
    members = members[is_testable]
    cuts = [mask_of(np.flatnonzero(row)) for row in members]
    return Cuts(cuts, np.arange(members.shape[1]), members, is_summed)
