"""The robust tests of every further change point, given those of one fit."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pwglm.core.caches import Cache
from pwglm.core.grid import cells_of_regions, extent_of, regions_in, slabs_of_regions
from pwglm.core.partition import Partition, Slab
from pwglm.core.sample import Floats
from pwglm.core.scopes import scope_of
from pwglm.kinks import Bend
from pwglm.scoring import Problem
from pwglm.significance.cuts import Cuts, testable_cuts
from pwglm.significance.maximum import Candidates
from pwglm.significance.process import Process, Scores
from pwglm.structure import Structure

_WORK, _WORK_BY_ROW = 1e6, 8  # places x columns x units in a scan: at least, and by row
_FINEST, _COARSEST = 250, 12  # places along one slab
_LEVEL_CELLS = 5e6  # places x absorbed levels that one scan may tabulate
_ROWS_FOR_CENTRE = 100  # a centre only saves digits, so a rough median will do


class _Scored(NamedTuple):
    """A `Test` before its statistics are made."""

    codes: Slab
    terms: tuple[int, ...]
    cuts: list[int]
    scores: Scores
    is_summed: bool = False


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
        self._tempered: set[int] = set()
        self._made: dict[tuple[int, int], Floats] = {}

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
        return [
            Test(variable, codes, terms, cuts, Candidates(scores, is_summed=is_summed))
            for codes, terms, cuts, scores, is_summed in self._along(
                variable, self.process
            )
        ]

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
            if not self._temper(best.variable):
                return best

    def best_by_ratio(self, tests: list[Test]) -> Test:
        scale = self.process.dispersion
        while True:
            best = max(
                tests, key=lambda t: round(t.candidates.ratio_evidence(scale), 6)
            )
            if not (self.process.fit.hazard and self._temper(best.variable)):
                return best._replace(by_ratio=True)

    def _temper(self, variable: int) -> bool:
        """Whether its tests had yet to be tempered."""
        if variable in self._tempered:
            return False
        self._tempered.add(variable)
        twins = self._along(variable, self._expecting)
        share_left = self.process.units.share_left(self.process.fit)
        for test, twin in zip(self._tests[variable], twins, strict=True):
            test.candidates.temper(twin.scores, share_left)
            if self.process.fit.hazard:
                test.candidates.temper_falls(twin.scores)
            if self.process.units.stratified:
                test.candidates.allow_for_strata()
        return True

    def candidates_under(self, process: Process) -> list[Candidates]:
        """Those of every test, with other residuals."""
        found = [
            Candidates(each.scores, is_summed=each.is_summed)
            for variable in self.variables
            for each in self._along(variable, process)
        ]
        return [each for each in found if each.df]

    @cached_property
    def _expecting(self) -> Process:
        return self.process.expecting()

    def every_test(self) -> list[Test]:
        return [test for variable in self.variables for test in self.tests(variable)]

    def _along(self, variable: int, process: Process) -> Iterator[_Scored]:
        """One for each of the variable's slabs, and each set of terms."""
        axis, scope = self.problem.axes[variable], scope_of(variable)
        is_inside = regions_in(self.structure.jumps, scope)[self._cell_of]
        slab_of = self._slabs.get(variable, np.where(is_inside, 0, -1))
        is_kinked = int(variable) in self.kinked
        for slab, codes in enumerate(axis.slabs(self._cuts.get(variable, []))):
            regions = np.flatnonzero(slab_of == slab).tolist()
            rows = [process.fit.regions[r].rows for r in regions]
            if scope and axis.unordered:  # only the levels that have rows there
                codes = frozenset(np.unique(axis.codes[np.concatenate(rows)]).tolist())
            found = testable_cuts(
                self.problem,
                variable,
                codes,
                rows,
                self._n_places,
                process.units.clusters,
            )
            if not found.cuts or not (self._columns or is_kinked):
                continue
            if is_kinked:
                scores = self._of_kinks(process, variable, regions, found)
                yield _Scored(codes, (), found.cuts, scores)
                continue
            scores = process.scores(self._of_jumps(regions), axis.codes, found)
            for terms in filter(None, self.sets):
                own = self._for_terms(scores, terms)
                yield _Scored(codes, terms, found.cuts, own, found.is_summed)

    def _for_terms(self, scores: Scores, terms: tuple[int, ...]) -> Scores:
        every = self.problem.sample.terms
        at = [self._columns.index(c) for t in terms for c in every[t].columns]
        if at == list(range(len(self._columns))):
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
            centre = self._centre(cell[0])
            for r in cell:
                if (r, cell[0]) not in self._made:
                    self._made[r, cell[0]] = self.process.columns(
                        r, self._columns, centre
                    )
            found.append({r: self._made[r, cell[0]] for r in cell})
        return found

    def _centre(self, region: int) -> Floats:
        """Where the intercept may change too, centring the slopes changes no test."""
        sample = self.problem.sample
        if not (sample.has_intercept and all(0 in each for each in self.sets)):
            return np.zeros(len(self._columns))
        rows = self.process.fit.regions[region].rows
        some = sample.X[rows[:: len(rows) // _ROWS_FOR_CENTRE + 1]]
        return np.append(0, np.median(some[:, self._columns[1:]], axis=0))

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
