"""Change points added while the best further one is significant, and dropped if not."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

from pwglm.core.caches import Cache
from pwglm.core.partition import Partition
from pwglm.kinks import Structure, replaced, with_kink
from pwglm.search.factors import regroupings
from pwglm.search.polish.patterns import proposals
from pwglm.search.space import Clock, Space
from pwglm.search.steps import relocate, relocate_all
from pwglm.significance.scan import Test
from pwglm.significance.tester import Tester

_JOINT_SHARE = 0.1  # of the level: what change points that were proposed together need


class Stepwise:
    """The search that tests decide. Likelihood alone places what they accept."""

    def __init__(self, tester: Tester, level: float, clock: Clock) -> None:
        self.tester, self.level, self.clock = tester, level, clock
        self.structures, self.structure = tester.structures, Structure()
        self.history: list[tuple[str, Structure]] = []
        self._upheld: set[Structure] = set()
        self._spaces: Cache[Space] = Cache(2)

    def run(self) -> None:
        """`structure` is always the answer so far, so that time may run out."""
        self._start_from_subsample()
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

    def _start_from_subsample(self) -> None:
        """What some rows show is placed and tested on all, which spares most steps."""
        if (coarse := self.structures.subsample()) is None:
            return
        recoded, fewer = coarse
        run = Stepwise(self.tester.on(fewer), self.level, self.clock)
        run.run()
        start = run.structure._replace(jumps=recoded.restore(run.structure.jumps))
        varying = run._varying(run.structure)
        if start.size and self._space(start, varying).score(start.jumps) < inf:
            self.structure = self._pruned(self._placed(start, varying))
            self.history.append(("subsample", self.structure))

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

    def _pruned(self, structure: Structure) -> Structure:
        while structure.size and structure not in self._upheld:
            varying, pvalues, level = self._varying(structure), [], self.level
            for i in range(structure.size):
                self.clock.tick()
                pvalues.append(
                    self.tester.present(structure, i, varying, level, True).pvalue
                )
            if max(pvalues) <= level:
                self._upheld.add(structure)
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
        scanner = tester.likelihood(varying).searcher(structure.kinks)
        space = Space(scanner, tester.limits.without(tester.kinked), self.clock)
        return self._spaces.put(key, space)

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
