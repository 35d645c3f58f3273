"""The robust tests of every further change point, given those of one fit."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import NamedTuple
from weakref import proxy

import numpy as np

from pwglm.core.caches import Cache
from pwglm.core.grid import cells_of_regions, extent_of, regions_in, slabs_of_regions
from pwglm.core.partition import Partition, Slab
from pwglm.core.sample import Floats
from pwglm.core.scopes import scope_of
from pwglm.kinks import Bend
from pwglm.scoring import Problem
from pwglm.significance.candidates import Candidates
from pwglm.significance.cuts import Cuts, testable_cuts
from pwglm.significance.maximum import BATCH, Maximum
from pwglm.significance.process import Process, Scores
from pwglm.structure import Structure

_WORK, _WORK_BY_ROW = 1e6, 8  # places x columns x units in a scan: at least, and by row
_FINEST, _COARSEST = 250, 12  # places along one slab
_LEVEL_CELLS = 5e6  # places x absorbed levels that one scan may tabulate
_KEPT_BYTES = 100e6  # of one scan's terms. The rest are made again when needed
_ROWS_FOR_CENTRE = 100  # a centre only saves digits, so a rough median will do


class _Stretch(NamedTuple):
    """One slab of a variable, with something to test."""

    variable: int
    codes: Slab
    regions: list[int]
    cuts: Cuts


class Test(NamedTuple):
    """A variable's candidates within some of its codes, for some terms' change."""

    variable: int
    codes: Slab
    terms: tuple[int, ...]
    cuts: list[int]
    candidates: Candidates
    by_ratio: bool = False
    """Whether it was the likelihood ratio that spoke for it, and not the score."""

    @property
    def evidence(self) -> float:
        return self.candidates.evidence

    @property
    def statistics(self) -> Floats:
        """At each cut, the one that spoke."""
        found = self.candidates
        return found.falls if self.by_ratio else found.statistics

    @property
    def cut(self) -> int:
        """Where that is largest."""
        return self.cuts[int(self.statistics.round(9).argmax())]


class Scan:
    """The tests are made variable by variable, when they are first asked for."""

    def __init__(
        self,
        problem: Problem,
        process: Process,
        structure: Structure,
        kinks: Partition,
        kinked: Mapping[int, Bend],
        sets: Sequence[tuple[int, ...]],
        variables: Collection[int],
        tick: Callable[[], None],
        memory: Cache[list[Test]] | None = None,
    ) -> None:
        """`kinks` has the cuts that the structure's make, and `variables` are scoped.

        `sets` are the sets of terms that may change, first those that do already.
        Where scopes are fitted apart, `memory` keeps their tests for other scans.
        """
        self.problem, self.process = problem, process
        self.structure, jumps = structure, structure.jumps
        self._cuts = jumps.cuts() | kinks.cuts()
        self._cell_of = cells_of_regions(jumps, kinks)
        self.kinked, self.sets, self.variables = kinked, sets, variables
        self._slabs, terms = slabs_of_regions(jumps, kinks), problem.sample.terms
        self._columns = sorted(
            {c for each in sets for t in each for c in terms[t].columns}
        )
        self._n_places, self._memory = self._affordable_places(), memory
        if memory is not None:  # so that it seldom changes from one scan to the next
            self._n_places = _COARSEST * 2 ** int(np.log2(self._n_places / _COARSEST))
        self._tests: dict[int, list[Test]] = {}
        self._stretches: dict[int, dict[int, _Stretch]] = {}
        self._made: dict[tuple[int, ...], dict[int, Floats]] = {}
        self._tick, self._room = tick, _KEPT_BYTES
        self._maximum: Maximum | None = None
        self._latest: Cache[Scores] = Cache(1)

    def _affordable_places(self) -> int:
        terms, effects = self.problem.sample.terms, self.process.fit.partialling
        n_columns = sum(len(terms[t].columns) for each in self.sets for t in each)
        n_variables = len(set(map(int, self.variables)))
        width = max(n_columns * len(self._cell_of), 1) * max(n_variables, 1)
        work = max(_WORK, _WORK_BY_ROW * self.problem.n_rows)
        n_places = work / width / self.process.units.count
        if effects:
            n_places = min(n_places, _LEVEL_CELLS / effects.count)
        return int(np.clip(n_places, _COARSEST, _FINEST))

    def tests(self, variable: int) -> list[Test]:
        """Those along a variable that have anything to test."""
        if variable not in self._tests:
            self._tests[variable] = self._remembered(variable)
        return [test for test in self._tests[variable] if test.candidates.df]

    def _made_for(self, variable: int) -> list[Test]:
        tests, is_kinked = [], int(variable) in self.kinked
        for stretch in self._along(variable).values():
            self._tick()
            cuts, is_summed = stretch.cuts.cuts, stretch.cuts.is_summed
            scores = self._scores(stretch, self.process)
            for terms in [()] if is_kinked else filter(None, self.sets):
                found = Candidates(self._for_terms(scores, terms), is_summed=is_summed)
                tests.append(Test(variable, stretch.codes, terms, cuts, found))
                self._room -= found.nbytes
                if self._room < 0:  # the first batch of signs is nearly always needed
                    self._simulate(found, range(1))
                    found.forget()
        return tests

    def _remembered(self, variable: int) -> list[Test]:
        if self._memory is None:
            return self._made_for(variable)
        jumps, scope = self.structure.jumps, scope_of(variable)
        region = extent_of(jumps, self.problem.axes, scope)
        key = region, jumps.inside(scope), int(variable), self._n_places
        if (tests := self._memory.get(key)) is None:
            tests = self._made_for(variable)
            self._memory.put(key, tests, 1000 + sum(t.candidates.nbytes for t in tests))
        return [test._replace(variable=variable) for test in tests]

    def best(self, tests: list[Test]) -> Test:
        """The one with the most evidence. Only the leaders need to be tempered."""
        while True:
            best = max(tests, key=lambda test: round(test.evidence, 6))
            if best.candidates.is_tempered:
                return best
            self._temper(best)

    def best_by_ratio(self, tests: list[Test]) -> Test:
        scale = self.process.dispersion
        while True:
            best = max(
                tests, key=lambda t: round(t.candidates.ratio_evidence(scale), 6)
            )
            if best.candidates.is_tempered or not self.process.fit.hazard:
                return best._replace(by_ratio=True)
            self._temper(best)

    def _temper(self, test: Test) -> None:
        process, found = self.process, test.candidates
        if is_forgotten := not found.nbytes:
            found.recall(self._scores_of(test, process))
        twin = self._scores_of(test, self._expecting)
        found.temper(twin, process.units.share_left(process.fit))
        if process.fit.hazard:
            found.temper_falls(twin)
        if process.units.stratified:
            found.allow_for_strata()
        if is_forgotten:
            found.forget()

    @cached_property
    def _expecting(self) -> Process:
        return self.process.expecting()

    def every_test(self) -> list[Test]:
        return [test for variable in self.variables for test in self.tests(variable)]

    def under(self, process: Process) -> "Scan":
        """The same tests, with other residuals."""
        other = copy(self)
        other.process, other._memory, other._maximum = process, None, None
        other._tests, other._room = {}, _KEPT_BYTES
        return other

    @property
    def maximum(self) -> Maximum:
        """The null distribution of the best of all the tests."""
        if self._maximum is None:
            tests, this = self.every_test(), proxy(self)  # a cycle would hold memory
            groups = [test.candidates for test in tests]
            self._maximum = Maximum(
                groups, self.process, lambda batches: this._draw(tests, batches)
            )
        return self._maximum

    def _draw(self, tests: list[Test], batches: range) -> None:
        """The first batch; or all, where the terms have to be made again."""
        for test in tests:
            if (found := test.candidates).has_simulated(batches[0]):
                continue
            self._tick()
            if found.nbytes:
                self._simulate(found, batches[:1])
            else:
                found.recall(self._scores_of(test, self.process))
                self._simulate(found, batches)
                found.forget()

    def _simulate(self, found: Candidates, batches: range) -> None:
        for batch in batches:
            found.simulate(batch, self.process.units.signs(batch, BATCH))

    def _along(self, variable: int) -> dict[int, _Stretch]:
        """Each by its least code."""
        if variable not in self._stretches:
            found = self._stretches_of(variable)
            self._stretches[variable] = {_least(each.codes): each for each in found}
        return self._stretches[variable]

    def _stretches_of(self, variable: int) -> Iterator[_Stretch]:
        axis, scope = self.problem.axes[variable], scope_of(variable)
        is_inside = regions_in(self.structure.jumps, scope)[self._cell_of]
        slab_of = self._slabs.get(variable, np.where(is_inside, 0, -1))
        clusters = self.process.units.clusters
        for slab, codes in enumerate(axis.slabs(self._cuts.get(variable, []))):
            regions = np.flatnonzero(slab_of == slab).tolist()
            rows = [self.process.fit.regions[r].rows for r in regions]
            if scope and axis.unordered:  # only the levels that have rows there
                codes = frozenset(np.unique(axis.codes[np.concatenate(rows)]).tolist())
            found = testable_cuts(
                self.problem, variable, codes, rows, self._n_places, clusters
            )
            if found.cuts and (self._columns or int(variable) in self.kinked):
                yield _Stretch(variable, codes, regions, found)

    def _scores(self, stretch: _Stretch, process: Process) -> Scores:
        """Those of every column that may change, or of a kink."""
        variable, _, regions, cuts = stretch
        if int(variable) in self.kinked:
            return self._of_kinks(process, variable, regions, cuts)
        codes = self.problem.axes[variable].codes
        return process.scores(self._of_jumps(regions), codes, cuts)

    def _scores_of(self, test: Test, process: Process) -> Scores:
        """The sets of terms of one stretch come in turn, so its scores are kept."""
        key = test.variable, _least(test.codes), process
        if (scores := self._latest.get(key)) is None:
            stretch = self._along(test.variable)[key[1]]
            scores = self._latest.put(key, self._scores(stretch, process))
        return self._for_terms(scores, test.terms)

    def _for_terms(self, scores: Scores, terms: tuple[int, ...]) -> Scores:
        every = self.problem.sample.terms
        at = [self._columns.index(c) for t in terms for c in every[t].columns]
        if not terms or at == list(range(len(self._columns))):
            return scores
        return scores.of_columns(at)

    def _cells(self, regions: list[int]) -> list[list[int]]:
        """In groups that only kinks divide. Such regions would share a change."""
        cells: dict[int, list[int]] = {}
        for r in regions:
            cells.setdefault(self._cell_of[r], []).append(r)
        return list(cells.values())

    def _of_jumps(self, regions: list[int]) -> list[dict[int, Floats]]:
        """Each cell's regions, with their columns that may change."""
        found = []
        for cell in self._cells(regions):
            if (key := tuple(cell)) not in self._made:
                make, centre = self.process.columns, self._centre(cell[0])
                self._made[key] = {r: make(r, self._columns, centre) for r in cell}
            found.append(self._made[key])
        return found

    def _centre(self, region: int) -> Floats:
        """Where the intercept may change too, centring the slopes changes no test."""
        sample = self.problem.sample
        if not (sample.has_intercept and all(0 in each for each in self.sets)):
            return np.zeros(len(self._columns))
        rows = self.process.fit.regions[region].rows
        some = sample.X[rows[:: len(rows) // _ROWS_FOR_CENTRE + 1]]
        return np.append(0, np.sort(some[:, self._columns[1:]], axis=0)[len(some) // 2])

    def _of_kinks(
        self, process: Process, variable: int, regions: list[int], found: Cuts
    ) -> Scores:
        """On the left of its place k a hinge is x - k, so 1 and x give its score.

        The earlier pieces lie on its left too. That side's hinge leaves a flat last
        piece as it is. A flat first piece stays so if x stops at the first kink; and a
        kink within that piece slopes only from its place up to the first kink.
        """
        sample, bend = self.problem.sample, self.kinked[int(variable)]
        column, kinks = bend.column, self.structure.on(variable)
        codes, values = sample.codes[variable], np.empty(len(found.bin_of_code))
        values[codes] = sample.X[:, column]
        origin = values[found.cuts[0]]
        low, high = -np.inf, np.inf
        if kinks:
            slabs, first = self._slabs[variable], kinks[0][1] - origin
            own, starts_flat = slabs[regions[0]], 0 not in bend.sloped(len(kinks))
            if starts_flat and own == 0:
                regions, high = np.flatnonzero(slabs >= 0).tolist(), first
                on_right = 1 - np.tri(len(found.cuts), found.n_bins)
                found = found._replace(members=on_right)
            else:
                regions = (
                    np.flatnonzero((slabs >= 0) & (slabs < own)).tolist() + regions
                )
                low = first if starts_flat else low

        def one_and_x(region: int) -> Floats:
            both = process.columns(region, [0, column], np.array([0, origin]))
            both[:, 1] = both[:, 1].clip(low, high)
            return both

        is_shared = not any(column in sample.terms[t].columns for t in self.sets[0])
        cells = [
            {r: one_and_x(r) for r in cell}
            for cell in ([regions] if is_shared else self._cells(regions))
        ]
        return process.scores(cells, codes, found).of_hinges(
            values[found.cuts] - origin
        )


def _least(codes: Slab) -> int:
    return codes[0] if isinstance(codes, range) else min(codes)
