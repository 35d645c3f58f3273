"""The cuts that a scan tries."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pwglm.core.criterion import Criterion
from pwglm.core.partition import Region
from pwglm.core.sample import Floats, Ints
from pwglm.scoring.problem import Problem
from pwglm.scoring.resources import Memo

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
        self._zones: dict[int, tuple[Ints, Ints]] = {}
        self._parts: dict[int, Mesh] = {}
        self._slab_lengths: Memo[Floats] = Memo(200)

    def only(self, variable: int) -> "Mesh":
        if variable not in self._parts:
            v = self.variables.index(variable)
            cuts = self.cuts[v, : self.lengths[v]]
            self._parts[variable] = Mesh(self._criterion, [variable], [cuts])
        return self._parts[variable]

    @cached_property
    def bins(self) -> Ints:
        """For each variable and row, the number of cuts below its value."""
        bins = np.empty((len(self.variables), len(self._axes[0].codes)), np.int32)
        for v, variable in enumerate(self.variables):
            axis = self._axes[variable]
            edges = np.concatenate(([-1], self.cuts[v], [axis.n_levels - 1]))
            widths = edges[1:] - edges[:-1]
            bin_of = np.repeat(np.arange(len(widths), dtype=np.int32), widths)
            bin_of.take(axis.codes, out=bins[v], mode="clip")
        return bins

    def spans(self, region: Region) -> Ints:
        """For each variable, the range of its cuts that lie in a region's slab."""
        spans = self._all_cuts.copy()
        for variable, slab in region:
            if isinstance(slab, range) and variable in self.variables:
                v = self.variables.index(variable)
                spans[v] = self.cuts[v].searchsorted((slab.start, slab.stop))
        return spans

    def zones(self, n_zones: int) -> tuple[Ints, Ints]:
        """Over all the cuts in a row: where each zone starts, and each cut's zone."""
        if n_zones not in self._zones:
            n_levels = [[self._axes[variable].n_levels] for variable in self.variables]
            rows = np.arange(len(self.variables))[:, None]
            labels = (n_zones * self.cuts // n_levels + n_zones * rows).ravel()
            is_first = np.diff(labels, prepend=-1) > 0
            self._zones[n_zones] = np.flatnonzero(is_first), is_first.cumsum() - 1
        return self._zones[n_zones]

    @cached_property
    def halves(self) -> Floats:
        """The slabs' code length, when a cut is its variable's only one."""
        length = self._criterion.size_length
        return length(self._left) + length(self._criterion.n - self._left)

    def slab_lengths(self, v: int, cuts: Sequence[int]) -> Floats:
        """The slabs' code length, when each cut of the mesh is added to these."""
        key = v, *cuts
        if (known := self._slab_lengths.get(key)) is None:
            known = self._slab_lengths.put(key, self._with_each(v, cuts))
        return known

    def _with_each(self, v: int, cuts: Sequence[int]) -> Floats:
        axis, length = self._axes[self.variables[v]], self._criterion.size_length
        edges = np.array([-1, *cuts, axis.n_levels - 1]) + 1
        bounds = axis.cumulative[edges]
        slab = edges[1:].searchsorted(self.cuts[v], "right")
        sizes, left = length(bounds[1:] - bounds[:-1]), self._left[v]
        parts = length(left - bounds[slab]) + length(bounds[slab + 1] - left)
        return sizes.sum() - sizes[slab] + parts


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
