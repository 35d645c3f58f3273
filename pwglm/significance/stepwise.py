"""Change points added while the best further one is significant, and dropped if not."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import NamedTuple

from pwglm.core import switches
from pwglm.core.caches import Cache
from pwglm.core.scopes import scope_of
from pwglm.search.factors import regroupings
from pwglm.search.many_jumps import chained
from pwglm.search.polish.patterns import proposals
from pwglm.search.scoped.growth import on_observed_values
from pwglm.search.scoped.rebuilding import with_points
from pwglm.search.space import Space
from pwglm.search.steps import careful_tries, relocate, relocate_all
from pwglm.significance.rearranging import rearrangements
from pwglm.significance.scan import Test
from pwglm.significance.tester import Terms, Tester
from pwglm.structure import Structure, placed_again, with_kink
from pwglm.structure.scoped_steps import handed_down, holding_kinks, moved_over_kinks

_JOINT_SHARE = 0.1
"""The share of the level that each change point of a joint proposal must pass.

The proposal is a second look at the same data, so it gets little of the level.
"""
_MANY_TO_TEST = 6  # change points, from which not all are tested again after each drop
_REGROUPINGS = 20  # of a factor, by forecast, that are fitted beside the test's own


class Located(NamedTuple):
    """A further change point."""

    alone: Structure
    """With only the jumps that make its scope."""
    whole: Structure
    """With the others too; or without it, if it cannot be fitted."""
    varying: Terms


class Stepwise:
    """The search that tests decide. Likelihood alone places what they accept."""

    def __init__(self, tester: Tester, level: float) -> None:
        self.tester, self.level, self.clock = tester, level, tester.clock
        self.structures = tester.structures
        self.structure = tester.start
        """Always the answer so far, so that time may run out."""
        self.history: list[tuple[str, Structure]] = []
        self._upheld: set[Structure] = set()
        """Those whose change points have all passed."""
        self._spaces: Cache[Space] = Cache(2)

    def run(self, *, is_start: bool = False) -> None:
        """One that only `is_start` of a search on more rows ends at a drop of kinks."""
        if not self._start_from_chain():
            self._start_from_subsample()
        seen, kept = {self.structure}, self.structure.size
        while step := self._next(seen):
            self.history.append(step)
            stage, self.structure = step
            seen.add(self.structure)
            if stage == "dropped" and self.structure.kinks:
                # Kinks never return to the very same places, so a circle shows in size.
                if is_start or self.structure.size <= kept:
                    return
                kept = self.structure.size

    def _next(self, seen: set[Structure]) -> tuple[str, Structure] | None:
        """The first step that leads to a new structure, with its name."""
        steps = {
            "added": self._added,
            "dropped": self._pruned,
            "exchanged": self._exchanged,
            "joint proposals": self._joint,
        }
        for stage, step in steps.items():
            self.clock.stage = stage
            found = step(self.structure)
            if found not in seen:
                return stage, found
            if stage == "dropped" and found != self.structure:
                # Adding and dropping go round in a circle, which ends on the smaller.
                self.structure = found
                return None
        return None

    def _start_from_chain(self) -> bool:
        """Whether many jumps were found, which along a whole slab hide one another.

        The criterion proposes them. Each must pass between its neighbours as a joint
        proposal does, and unless many do, none is taken.
        """
        tester, structure = self.tester, self.tester.start
        if tester.kinked:
            return False
        found = chained(Space(self.structures.searcher(), tester.limits, self.clock))
        if found is None:
            return False
        structure, self.clock.stage = structure.with_jumps(found.jumps), "chain"
        varying = self.structures.varying(structure)
        while structure.size >= switches.MANY_JUMPS:
            pvalues = self._pvalues(structure, varying, _JOINT_SHARE * self.level)
            if not (weak := _weakest(pvalues, _JOINT_SHARE * self.level)):
                break
            structure = structure.without(structure.jumps[i] for i in weak)
        else:
            return False
        self._upheld.add(structure)
        if not (found.is_exact and structure.jumps == found.jumps):
            structure = self._pruned(self.placed(structure, varying))
        self.structure = structure
        self.history.append(("chain", structure))
        return True

    def _start_from_subsample(self) -> None:
        """What some rows show is placed and tested on all, which spares most steps."""
        coarse = self.structures.subsample(self.tester.limits.held)
        if coarse is None:
            return
        recoded, fewer = coarse
        assert recoded.held is not None
        run = Stepwise(self.tester.on(fewer, recoded.held), self.level)
        try:
            run.run(is_start=True)
        finally:  # if time runs out, here or below, this is the answer
            start = run.structure.with_jumps(recoded.restore(run.structure.jumps))
            varying = run.structures.varying(run.structure)
            self.structure = self._feasible(start, varying)
        if self.structure != self.tester.start:
            self.structure = self._pruned(self.placed(self.structure, varying))
            self.history.append(("subsample", self.structure))

    def _feasible(self, structure: Structure, varying: Terms) -> Structure:
        """Without any change point that only the subsample's `min_size` allowed."""
        total = self.tester.likelihood(varying).total
        start, held = self.tester.start, self.tester.limits.held
        while structure != start and total(structure) == inf:
            fewer = [
                structure.without_jump(jump)
                if jump in structure.over_kinks
                else structure.with_jumps(held.dropped(structure.jumps, jump))
                for jump in held.free(structure.jumps.lowest())
            ]
            fewer += [
                self.structures.without_kink(structure, kink)
                for kink in structure.kinks
                if kink not in start.kinks
            ]
            structure = min(fewer, key=total)
        return structure

    def _added(self, structure: Structure) -> Structure:
        """With the best further change point, if that is significant."""
        self.clock.tick()
        varying = self.structures.varying(structure)
        test, pvalue, _ = self.tester.further(
            structure, varying, self.level, only_decides=True
        )
        if test is None or pvalue > self.level:
            return structure
        wider = tuple(sorted({*varying, *test.terms}))
        grown = self._grown(structure, wider, test)
        if grown.jumps == structure.jumps:  # a kink, which is placed as it is added
            return grown
        grown = self._with_others(structure, grown, varying, test)
        # A test of all the terms together does not say which of them changed.
        newcomers = set(wider) - set(varying)
        if len(newcomers) == 1 or len(wider) < len(self.structures.sample.terms):
            self._let_vary(newcomers)
        placed, limits = self.placed(grown, wider), self.tester.limits
        if not limits.is_tree:
            return placed
        # Each side gets its own copy of the kinks, which must then pass its own test.
        own = handed_down(self.structures, placed, scope_of(test.variable))
        is_allowed = all(
            limits.count(own.kinks, v) <= limits.most[v] for v, _ in own.kinks
        )
        return self.placed(own, wider) if own != placed and is_allowed else placed

    def _with_others(
        self, structure: Structure, grown: Structure, varying: Terms, test: Test
    ) -> Structure:
        """Among many regions, a step cuts each slab that plainly changes."""
        is_many = structure.jumps.n_regions >= switches.MANY_JUMPS
        is_ordered = not self.structures.sample.unordered[test.variable]
        if not (is_many and is_ordered) or self.tester.limits.is_nested:
            return grown
        space, jumps = self._space(structure, varying), grown.jumps
        level = _JOINT_SHARE * self.level
        for other in self.tester.beside(structure, varying, test, level):
            if space.allows(more := jumps.add((other.variable, other.cut))):
                jumps = more
        return grown.with_jumps(jumps) if space.score(jumps) < inf else grown

    def _grown(self, structure: Structure, varying: Terms, test: Test) -> Structure:
        """With the change point that a test found, if that can be fitted."""
        variable, before = test.variable, structure.jumps
        if int(variable) in self.tester.kinked:
            bent = with_kink(self.tester.likelihood(varying), structure, variable)
            return structure if bent is None else bent
        space = self._space(structure, varying)
        jumps = self.tester.with_cut(structure, test).jumps
        if space.axes[variable].unordered:
            space.score(before)
            scale = space.scales[before]
            found = regroupings(
                space, before, variable, scale, _REGROUPINGS, finer=True
            )
            halved = [each for _, each in found if len(each) == len(jumps)]
            jumps = space.better(jumps, *halved)
        return structure.with_jumps(jumps) if space.score(jumps) < inf else structure

    def located(self, structure: Structure, varying: Terms, test: Test) -> Located:
        """The change point that a test found, where likelihood would put it."""
        variable, varying = test.variable, tuple(sorted({*varying, *test.terms}))
        grown, sample = self._grown(structure, varying, test), self.structures.sample
        above = structure.jumps.above([scope_of(variable)])
        if int(variable) in self.tester.kinked:
            place = self._new_place(structure, grown, test)
            return Located(Structure(above, ((variable, place),)), grown, varying)
        jumps, point = grown.jumps, (variable, test.cut)
        if point in jumps and not sample.unordered[variable]:
            jumps = relocate(self._space(structure, varying), jumps, point)
        fresh = self.tester.limits.held.free(set(jumps) - set(structure.jumps))
        new = min(fresh, default=point)
        return Located(Structure(above.add(new)), grown.with_jumps(jumps), varying)

    def _new_place(self, before: Structure, grown: Structure, test: Test) -> float:
        """Adding a kink moves the others, so the new one is the farthest from them."""
        variable = test.variable
        if grown == before:  # it could not be fitted, and stays where the test put it
            grown = self.tester.with_cut(before, test)
        old = [place for _, place in before.on(variable)]

        def distance(place: float) -> float:
            return min((abs(place - each) for each in old), default=0)

        return float(max((place for _, place in grown.on(variable)), key=distance))

    def _let_vary(self, terms: set[int]) -> None:
        """A term whose change alone was significant varies, whatever its price."""
        settings = self.structures.settings
        if terms:
            varying = tuple(sorted({*settings.varying, *terms}))
            self.structures = self.structures.under(replace(settings, varying=varying))

    def _pruned(self, structure: Structure) -> Structure:
        """Without the least significant change point, until all that are left pass."""
        while structure not in self._upheld:
            varying = self.structures.varying(structure)
            pvalues = self._pvalues(structure, varying, self.level)
            if max(pvalues.values(), default=0) <= self.level:
                self._upheld.add(structure)
            else:
                structure = self._thinned(structure, pvalues)
        return structure

    def _thinned(self, structure: Structure, pvalues: dict[int, float]) -> Structure:
        """Without the weakest; and among many, without each next that still fails.

        A drop seldom harms the others, so only the one that is next is tested again.
        """
        suspects = {i: p for i, p in pvalues.items() if p > self.level}
        tested = set(suspects)
        while suspects:
            weakest = max(sorted(suspects), key=suspects.__getitem__)
            varying = self.structures.varying(structure)
            if weakest not in tested:
                tested.add(weakest)
                del suspects[weakest]
                if weakest in self.tester.droppable(structure):
                    again = self._pvalue(structure, weakest, varying, self.level)
                    if again > self.level:
                        suspects[weakest] = again
                continue
            fewer = self.tester.without(structure, weakest, varying)
            is_long = fewer.size == structure.size - 1 >= _MANY_TO_TEST
            rest = [i for i in suspects if is_long and i != weakest]
            suspects, tested = {i - (i > weakest): suspects[i] for i in rest}, set()
            structure = self.placed(fewer, varying)
        return structure

    def _pvalues(
        self, structure: Structure, varying: Terms, level: float
    ) -> dict[int, float]:
        """Those of the change points that may be dropped."""
        some = self.tester.droppable(structure)
        return {
            i: self._pvalue(structure, i, varying, level)
            for i in self.tester.in_cheap_order(structure, some)
        }

    def _exchanged(self, structure: Structure) -> Structure:
        """A tree in another order, if it fits better or lets a cut be dropped."""
        if not self.tester.limits.is_tree:
            return structure
        varying = self.structures.varying(structure)
        space = self._space(structure, varying)
        for jumps in rearrangements(space, structure.jumps):
            rival = self._pruned(structure.with_jumps(on_observed_values(space, jumps)))
            if rival.size < structure.size or space.is_better(
                rival.jumps, structure.jumps
            ):
                return rival
        return structure

    def _pvalue(
        self, structure: Structure, i: int, varying: Terms, level: float
    ) -> float:
        self.clock.tick()
        return self.tester.present(
            structure, i, varying, level, only_decides=True
        ).pvalue

    def _joint(self, structure: Structure) -> Structure:
        """With change points that show only together, if each passes a strict test."""
        varying, level = self.structures.varying(structure), _JOINT_SHARE * self.level
        for start in self._joint_starts(structure, varying):
            placed = self.placed(start, varying)
            if placed.size <= structure.size:
                continue
            terms = self.structures.varying(placed)
            fresh = self.tester.limits.held.free(placed.jumps.lowest())
            new = [placed.jumps.index(j) for j in fresh if j not in structure.jumps]
            if all(self._pvalue(placed, i, terms, level) <= level for i in new):
                return placed
        return structure

    def _joint_starts(
        self, structure: Structure, varying: Terms
    ) -> Iterator[Structure]:
        space = self._space(structure, varying)
        if not space.variables:
            return
        for _, points in sorted(proposals(space, structure.jumps), reverse=True):
            rivals = [
                jumps for _, jumps in with_points(space, structure.jumps, list(points))
            ]
            if rivals and space.score(jumps := space.better(*rivals)) < inf:
                yield structure.with_jumps(jumps)

    def _space(self, structure: Structure, varying: Terms) -> Space:
        """Where the jumps move, by likelihood, beside the structure's kinks."""
        key, tester = (structure.kinks, structure.over_kinks, varying), self.tester
        known = self._spaces.get(key)
        if known is not None:
            return known
        scanner = tester.likelihood(varying).searcher(structure.kinks, structure.jumps)
        limits = holding_kinks(tester.limits.without(tester.kinked), structure)
        space = Space(scanner, limits, self.clock)
        return self._spaces.put(key, space)

    def placed(self, structure: Structure, varying: Terms) -> Structure:
        """With the jumps, and then the kinks, at the greatest likelihood."""
        space, n_rows = self._space(structure, varying), len(self.structures.sample.y)
        tries = 1 if space.scanner.is_exact else careful_tries(n_rows)
        likelihood = self.tester.likelihood(varying)
        moved = structure.with_jumps(relocate_all(space, structure.jumps, tries))
        moved = moved_over_kinks(likelihood, moved, self.tester.limits.held)
        if moved.jumps.is_nested:
            moved = moved.with_jumps(on_observed_values(space, moved.jumps))
        return placed_again(likelihood, moved, for_selected=False)


def _weakest(pvalues: dict[int, float], level: float) -> list[int]:
    """The change points that fail, but never two neighbours: one may save the other."""
    found: list[int] = []
    for i in sorted(pvalues, key=lambda i: -pvalues[i]):
        if pvalues[i] > level and i - 1 not in found and i + 1 not in found:
            found.append(i)
    return found
