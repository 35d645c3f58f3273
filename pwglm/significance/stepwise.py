"""Change points added while the best further one is significant, and dropped if not."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from math import inf
from typing import NamedTuple

from pwglm.core.dependence import Dependence
from pwglm.core.partition import ChangePoint, Partition, codes_in, group_cuts, groups_of
from pwglm.kinks import Structure, Structures, replaced, with_kink
from pwglm.scoring.resources import Cache
from pwglm.search import MOST_REGIONS, Limits
from pwglm.search.factors import regroupings
from pwglm.search.polish.patterns import proposals
from pwglm.search.space import Clock, Space
from pwglm.search.steps import relocate, relocate_all
from pwglm.significance.maximum import p_value
from pwglm.significance.process import Process
from pwglm.significance.scan import Scan, Test
from pwglm.significance.units import Units

_JOINT_SHARE = 0.1  # of the level: what change points that were proposed together need


class Verdict(NamedTuple):
    test: Test | None
    """None if there is nothing to test."""
    pvalue: float


class Tester:
    """Tests on one sample, with all the terms."""

    def __init__(
        self,
        structures: Structures,
        kinked: Collection[int],
        caps: Sequence[int],
        dependence: Dependence,
        seed: int,
    ) -> None:
        self.structures, self.caps = structures, caps
        self.kinked = {v: structures.columns[v] for v in kinked}
        self.units = Units(structures.sample, dependence, seed)
        self._scans: Cache[Scan | None] = Cache(2)
        self._likelihoods: Cache[Structures] = Cache(2)

    def likelihood(self, varying: tuple[int, ...]) -> Structures:
        return self._likelihoods.get(varying) or self._likelihoods.put(
            varying, self.structures.likelihood(varying)
        )

    def further(
        self,
        structure: Structure,
        varying: tuple[int, ...],
        level: float,
        decides: bool,
    ) -> Verdict:
        """The best change point that is not there."""
        scan = self._scan(structure, varying)
        if scan is None:
            return Verdict(None, 1.0)
        return self._verdict(scan, scan.every_test(), level, decides)

    def present(
        self,
        structure: Structure,
        i: int,
        varying: tuple[int, ...],
        level: float,
        decides: bool,
    ) -> Verdict:
        """The best between a change point's neighbours, given all the others."""
        variable, cut = self.points(structure)[i]
        scan = self._scan(self.without(structure, i, varying), varying)
        if scan is None or variable not in scan.variables:
            return Verdict(None, 1.0)
        code = min(codes_in(cut)) if scan.problem.axes[variable].unordered else cut
        own = [test for test in scan.tests(variable) if code in test.codes]
        if decides and own:  # far beyond any search, there is no need to make the rest
            most = scan.best(own)
            if most.candidates.bound(most.evidence) < 1e-6 * level:
                return Verdict(most, 0.0)
        return self._verdict(scan, own, level, decides)

    def points(self, structure: Structure) -> list[ChangePoint]:
        """The jumps, and then the kinks by their cuts."""
        return [*structure.jumps, *self.structures.bent(structure.kinks).cuts]

    def without(
        self, structure: Structure, i: int, varying: tuple[int, ...]
    ) -> Structure:
        """A factor's group joins whichever other is most like it."""
        (jumps, kinks), likelihood = structure, self.likelihood(varying)
        if (k := i - len(jumps)) >= 0:
            return replaced(
                likelihood, Structure(jumps, kinks[:k] + kinks[k + 1 :]), False
            )
        (variable, cut), sample = jumps[i], likelihood.sample
        if not sample.unordered[variable]:
            return Structure(jumps.drop(jumps[i]), kinks)
        others = [
            g
            for g in groups_of(jumps.cuts()[variable], sample.n_levels[variable])
            if g != cut
        ]
        merged = ([g | cut * (g == into) for g in others] for into in others)
        return min(
            (
                Structure(jumps.with_cuts(variable, group_cuts(each)), kinks)
                for each in merged
            ),
            key=likelihood.total,
        )

    def _verdict(
        self, scan: Scan, tests: list[Test], level: float, decides: bool
    ) -> Verdict:
        if not tests:
            return Verdict(None, 1.0)
        best = scan.best(tests)
        return Verdict(
            best,
            p_value(
                best.evidence,
                [test.candidates for test in scan.every_test()],
                self.units,
                level,
                decides,
            ),
        )

    def _scan(self, structure: Structure, varying: tuple[int, ...]) -> Scan | None:
        key = structure, varying
        return self._scans.get(key) or self._scans.put(
            key, self._make_scan(structure, varying)
        )

    def _make_scan(self, structure: Structure, varying: tuple[int, ...]) -> Scan | None:
        likelihood, settings = self.likelihood(varying), self.structures.settings
        fit = likelihood.fit(
            structure, likelihood.all_terms(structure, varying), firth=False
        )
        problem, grid = likelihood.scanner().problem, Partition(self.points(structure))
        if (
            not problem.criterion.n * problem.floors.least
            < sum(r.deviance for r in fit.regions)
            < inf
        ):
            return None  # an exact fit leaves only rounding to test
        sets, every = [varying], tuple(range(len(problem.sample.terms)))
        if settings.chooses_shared:  # also with any one more term, and with all
            needs = problem.subsets.needs
            sets += [tuple(sorted({*varying, t, *needs(t)})) for t in every] + [every]
        variables = [
            v
            for v, cap in enumerate(self.caps)
            if (count := structure.count_on(v)) < cap
            and grid.n_regions * (count + 2) <= MOST_REGIONS * (count + 1)
        ]
        process = Process(fit, problem.sample, settings.family, self.units)
        return Scan(
            problem, process, grid, self.kinked, list(dict.fromkeys(sets)), variables
        )


class Stepwise:
    """The search that tests decide. Likelihood alone places what they accept."""

    def __init__(self, tester: Tester, level: float, clock: Clock) -> None:
        self.tester, self.level, self.clock = tester, level, clock
        self.structures, self.structure = tester.structures, Structure()
        self.history: list[tuple[str, Structure]] = []
        self._spaces: Cache[Space] = Cache(2)

    def run(self) -> None:
        """`structure` is always the answer so far, so that time may run out."""
        seen = {self.structure}
        steps = {
            "added": self._added,
            "dropped": self._pruned,
            "joint proposals": self._joint,
        }
        while True:
            for stage, step in steps.items():
                self.clock.stage = stage
                if (found := step(self.structure)) not in seen:
                    break
                if stage == "dropped" and found != self.structure:  # a cycle ends small
                    self.structure = found
                    return
            else:
                return
            seen.add(found)
            self.structure = found
            self.history.append((stage, found))

    def _varying(self, structure: Structure) -> tuple[int, ...]:
        return self.structures.varying(structure)

    def _added(self, structure: Structure) -> Structure:
        self.clock.tick()
        varying = self._varying(structure)
        test, pvalue = self.tester.further(structure, varying, self.level, True)
        if test is None or pvalue > self.level:
            return structure
        wider = tuple(sorted({*varying, *test.terms}))
        grown = self._grown(structure, wider, test)
        if grown.jumps == structure.jumps:
            return grown
        if (
            len(wider) < len(self.structures.sample.terms)
            or len(wider) == len(varying) + 1
        ):
            self._force(set(wider) - set(varying))
        return self._placed(grown, wider)

    def _grown(
        self, structure: Structure, varying: tuple[int, ...], test: Test
    ) -> Structure:
        """With the change point that a test found, if that can be fitted."""
        variable, before = test.variable, structure.jumps
        if variable in self.tester.kinked:
            return (
                with_kink(self.tester.likelihood(varying), structure, variable)
                or structure
            )
        space, jumps = self._space(structure, varying), before.add((variable, test.cut))
        if space.axes[variable].unordered:
            space.score(before)
            found = regroupings(
                space, before, variable, space.scales[before], 20, finer=True
            )
            halved = [each for _, each in found if len(each) == len(jumps)]
            jumps = space.better(space.tidy(jumps), *halved)
        return (
            structure._replace(jumps=jumps) if space.score(jumps) < inf else structure
        )

    def located(
        self, structure: Structure, varying: tuple[int, ...], test: Test
    ) -> Structure:
        """The change point that a test found, alone, where likelihood would put it."""
        variable, varying = test.variable, tuple(sorted({*varying, *test.terms}))
        grown, sample = self._grown(structure, varying, test), self.structures.sample
        if variable in self.tester.kinked:
            column = sample.X[
                sample.codes[variable] == test.cut, self.tester.kinked[variable]
            ]
            old = [place for v, place in structure.kinks if v == variable]
            new = [
                place
                for v, place in grown.kinks
                if v == variable and grown != structure
            ]
            farthest = max(
                new,
                key=lambda k: min((abs(k - each) for each in old), default=0),
                default=column[0],
            )
            return Structure(kinks=((variable, float(farthest)),))
        jumps, point = grown.jumps, (variable, test.cut)
        if point in jumps and not sample.unordered[variable]:
            jumps = relocate(self._space(structure, varying), jumps, point)
        return Structure(
            Partition([min(set(jumps) - set(structure.jumps), default=point)])
        )

    def _force(self, terms: set[int]) -> None:
        """A term whose change alone was significant varies, whatever its price."""
        settings = self.structures.settings
        if terms:
            varying = tuple(sorted({*settings.varying, *terms}))
            self.structures = self.structures.under(replace(settings, varying=varying))

    def _pruned(self, structure: Structure, share: float = 1.0) -> Structure:
        while structure.size:
            varying, pvalues, level = self._varying(structure), [], share * self.level
            for i in range(structure.size):
                self.clock.tick()
                pvalues.append(
                    self.tester.present(structure, i, varying, level, True).pvalue
                )
            if max(pvalues) <= level:
                break
            structure = self._placed(
                self.tester.without(structure, pvalues.index(max(pvalues)), varying),
                varying,
            )
        return structure

    def _joint(self, structure: Structure) -> Structure:
        """Change points that show only together must each pass a stricter test."""
        varying = self._varying(structure)
        for start in self._joint_starts(structure, varying):
            placed = self._placed(start, varying)
            new = [
                i
                for i, point in enumerate(placed.jumps)
                if point not in structure.jumps
            ]
            level = _JOINT_SHARE * self.level
            verdicts = (
                self.tester.present(placed, i, self._varying(placed), level, True)
                for i in new
            )
            if placed.size > structure.size and all(
                each.pvalue <= level for each in verdicts
            ):
                return placed
        return structure

    def _joint_starts(
        self, structure: Structure, varying: tuple[int, ...]
    ) -> Iterator[Structure]:
        space = self._space(structure, varying)
        for _, points in (
            sorted(proposals(space, structure.jumps), reverse=True)
            if space.variables
            else ()
        ):
            jumps = space.tidy(Partition((*structure.jumps, *points)))
            if space.score(jumps) < inf:
                yield structure._replace(jumps=jumps)

    def _space(self, structure: Structure, varying: tuple[int, ...]) -> Space:
        key, tester = (structure.kinks, varying), self.tester
        if (known := self._spaces.get(key)) is not None:
            return known
        caps = tuple(
            0 if v in tester.kinked else cap for v, cap in enumerate(tester.caps)
        )
        return self._spaces.put(
            key,
            Space(
                tester.likelihood(varying).scanner(structure.kinks),
                Limits(caps),
                self.clock,
            ),
        )

    def _placed(self, structure: Structure, varying: tuple[int, ...]) -> Structure:
        space = self._space(structure, varying)
        tries = (
            1
            if space.scanner.is_exact
            else max(min(300_000 // len(self.structures.sample.y), 12), 1)
        )
        jumps = relocate_all(space, structure.jumps, tries)
        return replaced(
            self.tester.likelihood(varying), structure._replace(jumps=jumps), False
        )
