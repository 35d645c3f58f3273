"""The cuts that a scan tries."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pwglm.core.caches import Memo
from pwglm.core.criterion import Criterion
from pwglm.core.partition import Region
from pwglm.core.sample import Floats, Ints
from pwglm.scoring.problem import Problem
from pwglm.scoring.resources import spread

_FINEST, _COARSEST = 512, 16
_MANY_ROWS, _IN_CACHE = 100_000, 128  # then summing is the cost, and small tables win
_WORK = 8e6  # cuts x variables x columns^3 in the scan of one region


class Mesh:
    """Sorted cuts for each of some ordered variables."""

    def __init__(
        self, criterion: Criterion, variables: Sequence[int], cuts: Sequence[Ints]
    ) -> None:
        self._criterion, self._axes = criterion, criterion.axes
        axes = criterion.axes
        self.variables = list(variables)
        self.lengths = [len(row) for row in cuts]
        # Rows are padded with the last code, a cut that leaves nothing on its right.
        self.cuts = np.empty((len(cuts), max(self.lengths, default=0)), np.int64)
        self._left = np.empty(self.cuts.shape)
        for v, (variable, row) in enumerate(zip(variables, cuts, strict=True)):
            self.cuts[v] = axes[variable].n_levels - 1
            self.cuts[v, : len(row)] = row
            self._left[v] = axes[variable].cumulative[self.cuts[v] + 1]
        self._all_cuts = np.array([[0, self.cuts.shape[1]]] * len(cuts), np.int64)
        self._zones: dict[int, Ints] = {}
        self._parts: dict[int, Mesh] = {}
        self._slab_lengths: Memo[Floats] = Memo(200)

    def only(self, variable: int) -> "Mesh":
        if variable not in self._parts:
            v = self.variables.index(variable)
            cuts = self.cuts[v, : self.lengths[v]]
            self._parts[variable] = Mesh(self._criterion, [variable], [cuts])
            if "bins" in vars(self):
                self._parts[variable].bins = self.bins[v : v + 1]
        return self._parts[variable]

    @cached_property
    def bins(self) -> Ints:
        """For each variable and row, the number of cuts below its value."""
        bins = np.empty((len(self.variables), len(self._axes[0].codes)), np.int32)

        def fill(v: int) -> None:
            axis = self._axes[self.variables[v]]
            edges = np.concatenate(([-1], self.cuts[v], [axis.n_levels - 1]))
            widths = edges[1:] - edges[:-1]
            bin_of = np.repeat(np.arange(len(widths), dtype=np.int32), widths)
            bin_of.take(axis.codes, out=bins[v], mode="clip")

        spread(fill, range(len(bins)), bins.size / 20)
        return bins

    def spans(self, region: Region) -> Ints:
        """For each variable, the range of its cuts that lie in a region's slab."""
        spans = self._all_cuts.copy()
        for variable, slab in region:
            if isinstance(slab, range) and variable in self.variables:
                v = self.variables.index(variable)
                row = self.cuts[v].data
                spans[v, 0] = bisect_left(row, slab.start)
                spans[v, 1] = bisect_left(row, slab.stop)
        return spans

    def zones(self, n_zones: int) -> Ints:
        """Over all the cuts in a row: where each zone starts."""
        if n_zones not in self._zones:
            n_levels = [[self._axes[variable].n_levels] for variable in self.variables]
            labels = n_zones * self.cuts // n_levels
            is_first = np.ones(labels.shape, bool)
            is_first[:, 1:] = labels[:, 1:] > labels[:, :-1]
            self._zones[n_zones] = is_first.ravel().nonzero()[0]
        return self._zones[n_zones]

    @cached_property
    def halves(self) -> Floats:
        """The slabs' code length, when a cut is its variable's only one."""
        length = self._criterion.size_length
        return length(self._left) + length(self._criterion.n - self._left)

    def slab_lengths(self, cuts: dict[int, list[int]]) -> Floats:
        """The code length of its variable's slabs, when each cut is added to these."""
        split = [
            (v, cuts[each]) for v, each in enumerate(self.variables) if each in cuts
        ]
        if not split:
            return self.halves
        is_all = len(split) == len(self.variables)
        lengths = np.empty(self.cuts.shape) if is_all else self.halves.copy()
        for v, own in split:
            if (known := self._slab_lengths.get(key := (v, *own))) is None:
                known = self._slab_lengths.put(key, self._with_each(v, own))
            lengths[v] = known
        return lengths

    def _with_each(self, v: int, cuts: Sequence[int]) -> Floats:
        variable, criterion, left = self.variables[v], self._criterion, self._left[v]
        bounds = self._axes[variable].cumulative[[0, *[cut + 1 for cut in cuts], -1]]
        slab = np.array(cuts).searchsorted(self.cuts[v])
        below, above = bounds.take(slab), bounds[1:].take(slab)
        lengths = criterion.size_length(
            np.array([left - below, above - left, above - below])
        )
        return criterion.slab_length(variable, cuts) + (
            lengths[0] + lengths[1] - lengths[2]
        )


def resolution(problem: Problem) -> int:
    """How many cuts of each variable a scan can afford to judge."""
    affordable = _WORK / (max(len(problem.axes), 1) * problem.subsets.width**3)
    return int(np.clip(affordable, _COARSEST, _FINEST))


def coarse_mesh(problem: Problem, n_cuts: int) -> Mesh:
    """Every cut where that is affordable; otherwise quantiles, denser in the tails."""
    axes = problem.axes
    variables = [v for v, a in enumerate(axes) if not a.unordered and a.n_levels > 1]
    if problem.n_rows > _MANY_ROWS:
        n_cuts = min(n_cuts, _IN_CACHE)
    smallest = min(problem.settings.min_size / problem.sizes.sum(), 1 / n_cuts)
    tail = smallest * 2.0 ** np.arange(np.ceil(-np.log2(smallest * n_cuts)))
    fractions = np.concatenate((tail, np.arange(1, n_cuts) / n_cuts, 1 - tail))
    cuts = [
        np.arange(axes[v].n_levels - 1)
        if axes[v].n_levels <= n_cuts
        else axes[v].quantile_cuts(fractions)
        for v in variables
    ]
    return Mesh(problem.criterion, variables, cuts)
