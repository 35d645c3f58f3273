"""The robust tests of every further change point, given those of one fit."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from pwglm.core.grid import slabs_of_regions
from pwglm.core.partition import Partition, Slab, mask_of
from pwglm.core.sample import Floats, Ints
from pwglm.scoring import Problem
from pwglm.significance.maximum import Candidates
from pwglm.significance.process import Process, Scores

_WORK, _WORK_BY_ROW = 1e6, 8  # places x columns x units in a scan: at least, and by row
_FINEST, _COARSEST = 250, 12  # places along one slab
_FEW_LEVELS = 7  # up to which every halving of a group is a candidate

_About = tuple[Slab, tuple[int, ...], list[int]]


class Test(NamedTuple):
    """A variable's candidates within some of its codes, for some terms' change."""

    variable: int
    codes: Slab
    terms: tuple[int, ...]
    cuts: list[int]
    candidates: Candidates

    @property
    def evidence(self) -> float:
        return self.candidates.evidence

    @property
    def cut(self) -> int:
        return self.cuts[self.candidates.best]


class Scan:
    def __init__(
        self,
        problem: Problem,
        process: Process,
        grid: Partition,
        kinked: Mapping[int, int],
        sets: Sequence[tuple[int, ...]],
        variables: Collection[int],
    ) -> None:
        """`grid` has the fit's jumps and kinks; `sets`, the terms that may change."""
        self.problem, self.process, self.grid = problem, process, grid
        self.kinked, self.sets, self.variables = kinked, sets, variables
        self._slabs, terms = slabs_of_regions(grid), problem.sample.terms
        self._columns = sorted(
            {c for each in sets for t in each for c in terms[t].columns}
        )
        width = (
            sum(len(terms[t].columns) for each in sets for t in each) * grid.n_regions
        )
        work = max(_WORK, _WORK_BY_ROW * problem.n_rows) / (
            max(width, 1) * max(len(variables), 1)
        )
        if effects := process.fit.effects:
            work = min(work, 5e6 * process.units.count / effects.levels.count)
        self._n_places = int(np.clip(work / process.units.count, _COARSEST, _FINEST))
        self._tests: dict[int, list[Test]] = {}
        self._tempered: set[int] = set()
        self._made: dict[tuple[int, int], Floats] = {}

    def tests(self, variable: int) -> list[Test]:
        if variable not in self._tests:
            self._tests[variable] = [
                Test(variable, *about, Candidates(scores, is_summed))
                for about, scores, is_summed in self._along(variable, self.process)
            ]
        return [test for test in self._tests[variable] if test.candidates.df]

    def best(self, tests: list[Test]) -> Test:
        """The one with the most evidence. Only the leaders need to be tempered."""
        while True:
            best = max(tests, key=lambda test: round(test.evidence, 6))
            if best.variable in self._tempered:
                return best
            self._tempered.add(best.variable)
            twins = self._along(best.variable, self._expecting)
            share_left = self.process.units.share_left(self.process.fit)
            for test, (_, scores, _) in zip(
                self._tests[best.variable], twins, strict=True
            ):
                test.candidates.temper(scores, share_left)

    @cached_property
    def _expecting(self) -> Process:
        return self.process.expecting()

    def every_test(self) -> list[Test]:
        return [test for variable in self.variables for test in self.tests(variable)]

    def _along(
        self, variable: int, process: Process
    ) -> Iterator[tuple[_About, Scores, bool]]:
        """What each test is about, its scores, and whether they are to be summed."""
        axis, terms = self.problem.axes[variable], self.problem.sample.terms
        slab_of = self._slabs.get(variable, np.zeros(self.grid.n_regions, int))
        for slab, codes in enumerate(axis.slabs(self.grid.cuts().get(variable, []))):
            regions = np.flatnonzero(slab_of == slab).tolist()
            sizes = [self._sizes(variable, r) for r in regions]
            if isinstance(codes, range):
                cuts, bins, members = self._places(sizes)
            else:
                cuts, bins, members = self._halvings(codes, sizes)
            if not cuts:
                continue
            if variable in self.kinked:
                scores = self._of_kinks(process, variable, regions, cuts, bins, members)
                yield (codes, (), cuts), scores, False
                continue
            scores = process.scores(self._of_jumps(regions), bins, axis.codes, members)
            is_summed = axis.unordered and len(codes) > _FEW_LEVELS
            for some in filter(None, self.sets):
                at = [self._columns.index(c) for t in some for c in terms[t].columns]
                own = scores
                if at != list(range(len(self._columns))):
                    own = Scores(*(each.take(at, axis=2) for each in scores))
                yield (codes, some, cuts), own, is_summed

    def _sizes(self, variable: int, region: int) -> Floats:
        axis, rows = self.problem.axes[variable], self.process.fit.regions[region].rows
        return np.bincount(
            axis.codes[rows], self.problem.sizes[rows], axis.n_levels
        ).astype(float)

    def _places(self, sizes: list[Floats]) -> tuple[list[int], Ints, Floats]:
        """Every feasible cut if they are few; else quantiles, denser at the ends."""
        least, lefts = self.problem.settings.min_size, [each.cumsum() for each in sizes]
        first = max(int(left.searchsorted(least)) for left in lefts)
        stop = min(int(left.searchsorted(left[-1] - least, "right")) for left in lefts)
        cuts = np.arange(first, stop)
        if len(cuts) > self._n_places:
            left = np.sum([each[first:stop] for each in lefts], axis=0)
            shares = np.sin(np.linspace(0, np.pi / 2, self._n_places)) ** 2
            cuts = first + np.unique(
                left.searchsorted(left[0] + shares * (left[-1] - left[0])).clip(
                    max=len(left) - 1
                )
            )
        widths = np.diff([-1, *cuts, len(sizes[0]) - 1])
        return (
            cuts.tolist(),
            np.repeat(np.arange(len(widths)), widths),
            np.tri(len(cuts), len(widths)),
        )

    def _halvings(
        self, codes: frozenset[int], sizes: list[Floats]
    ) -> tuple[list[int], Ints, Floats]:
        """Every way to halve a small group; else each level against the others."""
        levels, least = sorted(codes), self.problem.settings.min_size
        parts: list[Sequence[int]] = [[level] for level in levels]
        if len(levels) <= _FEW_LEVELS:
            parts = [
                part
                for k in range(1, len(levels))
                for part in combinations(levels[1:], k)
            ]
        members = np.zeros((len(parts), len(sizes[0])))
        for row, part in zip(members, parts, strict=True):
            row[list(part)] = 1
        inside, totals = members @ np.transpose(sizes), np.sum(sizes, axis=1)
        fits = np.minimum(inside, totals - inside).min(axis=1, initial=np.inf) >= least
        if len(levels) > _FEW_LEVELS:
            fits[:] = totals.min() >= 2 * least
        return (
            [mask_of(part) for part, ok in zip(parts, fits, strict=True) if ok],
            np.arange(len(sizes[0])),
            members[fits],
        )

    def _cells(self, regions: list[int], whole: bool) -> list[list[int]]:
        """The regions that only kinks divide, and so share a change; or all of them."""
        jumps = [
            slabs
            for v, slabs in self._slabs.items()
            if v not in self.kinked and not whole
        ]
        cells: dict[tuple, list[int]] = {}
        for r in regions:
            cells.setdefault(tuple(slabs[r] for slabs in jumps), []).append(r)
        return list(cells.values())

    def _of_jumps(self, regions: list[int]) -> list[dict[int, Floats]]:
        sample, process, found = self.problem.sample, self.process, []
        is_centred = sample.has_intercept and all(0 in each for each in self.sets)
        for cell in self._cells(regions, whole=False):
            some = process.fit.regions[cell[0]].rows
            centre = np.median(
                sample.X[some[:: len(some) // 100 + 1]][:, self._columns], axis=0
            )
            centre *= is_centred * (np.array(self._columns) > 0)
            for r in cell:
                if (r, cell[0]) not in self._made:
                    self._made[r, cell[0]] = process.columns(r, self._columns, centre)
            found.append({r: self._made[r, cell[0]] for r in cell})
        return found

    def _of_kinks(
        self,
        process: Process,
        variable: int,
        regions: list[int],
        cuts: list[int],
        bins: Ints,
        members: Floats,
    ) -> Scores:
        """A hinge is x less the place, on the left: two columns' scores make its own.

        The earlier pieces lie on its left too.
        """
        sample, column = self.problem.sample, self.kinked[variable]
        codes, values = sample.codes[variable], np.empty(len(bins))
        values[codes] = sample.X[:, column]
        centre, slabs = np.array([0, values[cuts[0]]]), self._slabs.get(variable)
        earlier = (
            [] if slabs is None else np.flatnonzero(slabs < slabs[regions[0]]).tolist()
        )
        is_shared = not any(column in sample.terms[t].columns for t in self.sets[0])
        cells = [
            {r: self.process.columns(r, [0, column], centre) for r in cell}
            for cell in self._cells(earlier + regions, is_shared)
        ]
        totals, terms, sizes = process.scores(cells, bins, codes, members)
        places = (values[cuts] - centre[1])[:, None, None]
        return Scores(
            totals[:, :, 1:] - places * totals[:, :, :1],
            terms[:, :, 1:] - places[..., None] * terms[:, :, :1],
            sizes[:, :, 1:] + places**2 * sizes[:, :, :1],
        )
