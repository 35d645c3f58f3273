"""Coarse to fine: a subsample to search first, and the way back to all the rows."""

from dataclasses import replace

import numpy as np

from pwglm.core import switches
from pwglm.core.partition import ChangePoint, Partition, codes_in, mask_of
from pwglm.core.sample import Floats, Ints, Sample
from pwglm.core.scopes import Scope
from pwglm.core.sorting import sort_with_order
from pwglm.families.ranges import informative
from pwglm.scoring import Problem
from pwglm.search.held_points import HeldPoints
from pwglm.search.space import Limits

_ROWS_TO_A_LEVEL = 10
"""In the subsample. With fewer, absorbed effects would use up the rows."""
_LEAST_KEPT = 0.25
"""The share of a subsample that must still be informative beside absorbed effects."""
_IN_CACHE = 16_384  # rows


class Recoded:
    """Rows taken from a sample, with their codes made consecutive again."""

    def __init__(self, taken: Sample, held: HeldPoints | None = None) -> None:
        held = held or HeldPoints()
        pairs = [np.unique(codes, return_inverse=True) for codes in taken.codes]
        for v in held.cuts.cuts():
            if taken.unordered[v]:  # a level with no rows must stay in its held group
                pairs[v] = np.arange(taken.n_levels[v]), taken.codes[v]
        self._originals = [originals for originals, _ in pairs]
        codes = np.array([codes for _, codes in pairs], np.int32)
        codes = codes.reshape(len(pairs), len(taken.y))
        levels = [np.unique(codes, return_inverse=True) for codes in taken.absorbed]
        self.levels = [originals for originals, _ in levels]
        """For each absorbed factor, the original code of each level."""
        absorbed = tuple(codes for _, codes in levels)
        n_levels = tuple(map(len, self._originals))
        self.sample = replace(taken, codes=codes, n_levels=n_levels, absorbed=absorbed)
        carried = self.carry(held.cuts)
        self.held: HeldPoints | None = None
        """The held points in the new codes; None if they leave a slab with no rows."""
        self._held_originals: dict[ChangePoint, ChangePoint] = {}
        """So that `restore` gives each back, though its own value was not taken."""
        if len(carried) == len(held):
            self.held = replace(held, cuts=carried)
            self._held_originals = dict(zip(carried, held.cuts, strict=True))

    def restore(self, partition: Partition) -> Partition:
        """The same change points in the original codes. Unseen levels join code 0."""
        points = []
        for variable, cut in partition:
            originals = self._originals[variable]
            if (variable, cut) in self._held_originals:
                points.append(self._held_originals[variable, cut])
            elif self.sample.unordered[variable]:
                points.append((variable, mask_of(originals[list(codes_in(cut))])))
            else:
                points.append((variable, int(originals[cut])))
        return Partition(points)

    def carry(self, partition: Partition) -> Partition:
        """The reverse, without the change points that divide none of these rows."""
        points = []
        for variable, cut in partition:
            originals = self._originals[variable]
            if self.sample.unordered[variable]:
                codes = np.flatnonzero(np.isin(originals, list(codes_in(cut))))
                if len(codes) and codes[0] != 0:  # the group of code 0 has no cut
                    points.append((variable, mask_of(codes)))
            elif originals[0] <= cut < originals[-1]:
                points.append((variable, int(originals.searchsorted(cut, "right")) - 1))
        return Partition(points)


def subsample(
    problem: Problem, held: HeldPoints | None = None
) -> tuple[Recoded, Problem] | None:
    """An even subsample of a large problem, the same in any row order and any units.

    There is none if it would have too few rows between two kinks, or held points.
    """
    settings, n_columns = problem.settings, problem.sample.X.shape[1]
    size = max(switches.SUBSAMPLE_ROWS, switches.SUBSAMPLE_ROWS_BY_COLUMN * n_columns)
    if problem.n_rows < switches.SUBSAMPLED_TIMES * size:
        return None
    sample, total = problem.sample, problem.sample.frequencies.sum()
    rows, times = _evenly(sample, size)
    if sample.free_levels:
        whole = _whole_levels(sample, size)
        if whole is not None:
            rows, times = whole, sample.frequencies[whole]
        taken = replace(sample.take(rows), frequencies=times)
        is_kept = informative(settings.family, taken)
        rows, times = rows[is_kept], times[is_kept]
        if times.sum() < _LEAST_KEPT * size:
            return None
    recoded = Recoded(replace(sample.take(rows), frequencies=times), held)
    if recoded.held is None:
        return None
    # `min_size` shrinks with the rows, but no further than a region can be fitted.
    scaled = settings.min_size * times.sum() / total
    min_size = max(scaled, min(settings.min_size, max(10, 2 * n_columns)))
    kinks = settings.kinks and recoded.carry(settings.kinks)
    each = problem.sizes[rows] / sample.frequencies[rows]
    sizes = None if problem.sizes is problem.counts else each * times
    coarse = replace(settings, min_size=min_size, kinks=kinks)
    fewer = Problem(recoded.sample, coarse, sizes)
    if settings.kinks or held:
        pieces = fewer.rows_of(recoded.held.cuts, fewer.criterion.kinks)
        is_whole = len(fewer.criterion.kinks) == len(problem.criterion.kinks)
        if not is_whole or any(map(fewer.are_too_few, pieces)):
            return None
    return recoded, fewer


def group_alone(
    problem: Problem, limits: Limits, group: Scope
) -> tuple[Recoded, Problem, Limits] | None:
    """One group's rows as a problem of their own; None if they cannot be split.

    What the groups share, it estimates for itself. So its answer is only a start.
    """
    sample, by = problem.sample, limits.by
    assert by is not None
    rows = np.flatnonzero(sample.codes[by] == group[0])
    if sample.absorbed:
        rows = rows[informative(problem.settings.family, sample.take(rows))]
    if problem.sizes[rows].sum() < 2 * problem.settings.min_size:
        return None
    taken = sample.take(rows)
    taken = replace(
        taken,
        codes=taken.codes[:by],
        unordered=taken.unordered[:by],
        n_levels=taken.n_levels[:by],
    )
    recoded = Recoded(taken, limits.held.inside(group))
    if recoded.held is None:
        return None
    sizes = None if problem.sizes is problem.counts else problem.sizes[rows]
    alone = Problem(recoded.sample, replace(problem.settings, by=None), sizes)
    most = limits.most[:by]
    total = sum(most) if limits.fixes_each_count else None
    own = replace(limits, most=most, total=total, held=recoded.held, by=None)
    return recoded, alone, own


def _evenly(sample: Sample, size: int) -> tuple[Ints, Floats]:
    """The rows of so many observations, and how many of those each stands for."""
    order = sort_with_order(projection(sample))[1]
    through = sample.frequencies[order].cumsum()
    places = np.linspace(0, through[-1] - 1, size + 2).astype(int)[1:-1]
    drawn = order[through.searchsorted(places, "right")]
    rows, times = np.unique(drawn, return_counts=True)
    return rows, times.astype(float)


def _whole_levels(sample: Sample, size: int) -> Ints | None:
    """Some levels of the largest absorbed factor, if each would get few rows."""
    codes = max(sample.free_levels, key=np.max)
    sizes = np.bincount(codes)
    if _ROWS_TO_A_LEVEL * len(sizes) < size:
        return None
    means = np.bincount(codes, projection(sample)) / np.maximum(sizes, 1)
    order = np.argsort(means, kind="stable")
    n_levels = max(len(sizes) * size // len(codes), 1)
    chosen = order[np.linspace(0, len(sizes) - 1, n_levels).astype(int)]
    return np.flatnonzero(np.isin(codes, chosen))


def projection(sample: Sample) -> Floats:
    """A fixed, arbitrary mix of the columns, each scaled to its range.

    Sorting by it gives the rows an order of their own, whatever order they came in.
    """
    key = np.zeros(len(sample.y))
    columns = (*sample.outcomes, *sample.X.T, *sample.codes)
    weights = [np.sin(k + 1.0) / (np.ptp(c) or 1.0) for k, c in enumerate(columns)]
    for start in range(0, len(key), _IN_CACHE):
        some = slice(start, start + _IN_CACHE)
        for weight, column in zip(weights, columns, strict=True):
            key[some] += weight * column[some]
    return key
