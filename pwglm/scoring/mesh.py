"""The cuts that a scan tries."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from pwglm.core import switches
from pwglm.core.criterion import Criterion
from pwglm.core.grid import extent_of
from pwglm.core.partition import Partition, Region
from pwglm.core.sample import Floats, Ints
from pwglm.core.scopes import WHOLE, Scope, within
from pwglm.scoring.kernels.criterion import add_grid
from pwglm.scoring.problem import Problem
from pwglm.scoring.resources import spread

_FINEST, _COARSEST = 512, 16
_IN_CACHE = 128  # cuts whose table stays in the processor's cache
_WORK = 8e6  # cuts x variables x columns^3 in the scan of one region


class Mesh:
    """Sorted cuts for each of some ordered variables."""

    def __init__(
        self, criterion: Criterion, variables: Sequence[int], cuts: Sequence[Ints]
    ) -> None:
        self._criterion, self._axes = criterion, criterion.axes
        axes = criterion.axes
        self.variables = list(variables)
        self.places = {variable: v for v, variable in enumerate(variables)}
        self.lengths = [len(row) for row in cuts]
        # Rows are padded with the last code, a cut that leaves nothing on its right.
        self.cuts = np.empty((len(cuts), max(self.lengths, default=0)), np.int64)
        self._left, self.shape = np.empty(self.cuts.shape), (2, *self.cuts.shape)
        for v, (variable, row) in enumerate(zip(variables, cuts, strict=True)):
            self.cuts[v] = axes[variable].n_levels - 1
            self.cuts[v, : len(row)] = row
            self._left[v] = axes[variable].cumulative[self.cuts[v] + 1]
        self._rows = [row.data for row in self.cuts]
        self._all_cuts = [0, self.cuts.shape[1]] * len(cuts)
        self._zones: dict[int, Ints] = {}
        self._parts: dict[int, Mesh] = {}
        self._shapes: dict[tuple, Floats] = {}
        weight = 0.0 if criterion.dispersion.is_pooled else criterion.weight(1.0)
        floor = float(criterion.least_variance)
        self._costs = float(criterion.penalty), criterion.n, floor, weight

    def only(self, variable: int) -> "Mesh":
        if variable not in self._parts:
            v = self.places[variable]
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
            self._axes[self.variables[v]].bins(self.cuts[v], out=bins[v])

        spread(fill, range(len(bins)), bins.size / 20)
        return bins

    def spans(self, region: Region) -> Ints:
        """For each variable in turn, the start and stop of its cuts in a region."""
        spans = self._all_cuts.copy()
        for variable, slab in region:
            if (v := self.places.get(variable)) is not None:
                assert isinstance(slab, range)
                row = self._rows[v]
                spans[2 * v] = bisect_left(row, slab.start)
                spans[2 * v + 1] = bisect_left(row, slab.stop)
        return np.array(spans)

    def zones(self, n_zones: int) -> Ints:
        """Over all the cuts in a row: where each zone starts."""
        if n_zones not in self._zones:
            n_levels = [[self._axes[variable].n_levels] for variable in self.variables]
            labels = n_zones * self.cuts // n_levels
            is_first = np.ones(labels.shape, bool)
            is_first[:, 1:] = labels[:, 1:] > labels[:, :-1]
            self._zones[n_zones] = is_first.ravel().nonzero()[0]
        return self._zones[n_zones]

    def totals(
        self, base: Partition, profile: Floats, scope: Scope = WHOLE
    ) -> tuple[Floats, bool]:
        """The criterion of `base` plus each cut, from its regions' summed profiles.

        Also whether the profile lacks the misfit of a cut that is feasible.
        """
        if scope or self._criterion.is_nested(base):
            return self._totals_in(scope, base, profile)
        criterion, cuts, marks = self._criterion, base.cuts(), list[float]()
        counts, slabs = criterion.counts_and_slabs(cuts)
        for variable in cuts:
            if (v := self.places.get(variable)) is not None:
                for cut in cuts[variable]:
                    marks += v, self._axes[variable].cumulative.item(cut + 1)
        if (shapes := self._shapes.get(key := tuple(counts.items()))) is None:
            shapes = self._shapes[key] = self._shapes_with_one_more(counts)
        totals = np.empty(self.cuts.shape)
        has_gaps = add_grid(
            profile, self._left, np.array(marks), shapes, slabs, self._costs, totals
        )
        return totals, has_gaps

    def _totals_in(
        self, scope: Scope, base: Partition, profile: Floats
    ) -> tuple[Floats, bool]:
        """The same within one scope, where a slab's size is counted."""
        criterion, members = self._criterion, self._criterion.members
        assert members is not None
        rows = members.inside(extent_of(base, self._axes, scope)).nonzero()[0]
        counts, n_bins = members.counts.take(rows), self.cuts.shape[1] + 1
        by_bin = [np.bincount(bins.take(rows), counts, n_bins) for bins in self.bins]
        through = np.cumsum(by_bin, axis=1)
        left, total = through[:, :-1], through[0, -1]
        lengths = criterion.size_length(left * (total - left))
        cuts, fresh = base.grids().get(scope, {}), None
        for v, variable in enumerate(within(each, scope) for each in self.variables):
            if own := cuts.get(variable):
                codes = self._axes[variable].codes[rows]
                edges = np.r_[0, [counts @ (codes <= cut) for cut in own], total]
                sizes = criterion.size_length(np.diff(edges))
                slab = np.searchsorted(own, self.cuts[v])
                halves = (left[v] - edges[slab]) * (edges[slab + 1] - left[v])
                lengths[v] = criterion.size_length(halves) + sizes.sum() - sizes[slab]
                lengths[v] += criterion.grid_length(base, variable, len(own) + 1)
            else:  # it is the same for each variable that is not yet split
                fresh = fresh or criterion.grid_length(base, variable, 1)
                lengths[v] += fresh
        is_feasible = profile[1] < np.inf
        totals = criterion.residuals(profile[0]) + profile[1] + lengths
        has_gaps = bool(np.isnan(profile[0][is_feasible]).any())
        return np.where(totals < np.inf, totals, np.inf), has_gaps

    def _shapes_with_one_more(self, counts: dict[int, int]) -> Floats:
        parts, shapes, fresh = self._criterion.shape_parts, [], None
        for variable in self.variables:
            if variable in counts:
                shapes.append(sum(parts(counts | {variable: counts[variable] + 1})))
            else:  # it is the same for each variable that is not yet split
                shapes.append(fresh := fresh or sum(parts(counts | {variable: 1})))
        return np.array(shapes)


def resolution(problem: Problem) -> int:
    """How many cuts of each variable a scan can afford to judge."""
    affordable = _WORK / (max(len(problem.axes), 1) * problem.subsets.width**3)
    return int(np.clip(affordable, _COARSEST, _FINEST))


def coarse_mesh(problem: Problem, n_cuts: int) -> Mesh:
    """Every cut where that is affordable; otherwise quantiles, denser in the tails."""
    axes = problem.axes
    variables = [v for v, a in enumerate(axes) if not a.unordered and a.n_levels > 1]
    if problem.n_rows > switches.SMALL_TABLE_ROWS:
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
