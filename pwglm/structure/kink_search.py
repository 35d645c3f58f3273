"""How many kinks there are, and which jumps go with them, by the criterion."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from math import inf

from pwglm.core.partition import Partition
from pwglm.core.scopes import Scope, scope_of
from pwglm.kinks import Kinks
from pwglm.kinks.placing import MANY_KINKS
from pwglm.scoring import BaseScanner
from pwglm.search import Limits, Outcome, Plan, search
from pwglm.search.space import TOLERANCE, Clock, OutOfTime
from pwglm.structure.kink_steps import flattened, placed_again, with_kink
from pwglm.structure.structure import Structure
from pwglm.structure.structures import Structures

_PATIENCE = 2
"""Kinks added without a lower criterion before giving up: a bump needs several."""
_MOST_PIECES = 4
"""Under `max_regions`, the most pieces for which a search of jumps leaves room."""
_HOPELESS = 1.0
"""In coefficients' prices, of which a kink costs about four: the least gain tried."""
_SPARED = 3
"""Of many kinks, those without which the others are placed again."""
_FLAT_SAVES = 2
"""In coefficients' prices: the most that flattening both end pieces could save."""


class KinkSearch:
    """Kinks given the jumps, and jumps given the kinks, in turn."""

    def __init__(
        self,
        structures: Structures,
        kinked: Collection[int],
        plan: Plan,
        clock: Clock,
    ) -> None:
        self.structures, self.plan, self.clock = structures, plan, clock
        self.kinked = [v for v in kinked if plan.limits.most[v]]
        self._jump_limits = plan.limits.without(kinked)
        self._start = Structure.of_held(plan.limits.held, kinked)
        self._totals: dict[Structure, float] = {}
        self._latest: Kinks = ()
        self.outcomes: list[Outcome] = []
        """Those of the searches for jumps."""
        self.history: list[tuple[str, float]] = []
        self.stopped_by: str | None = None

    def total(self, structure: Structure) -> float:
        """The criterion. Each new minimum goes into the history."""
        if structure not in self._totals:
            self._totals[structure] = total = self.structures.total(structure)
            self.clock.n_scored += 1
            least = self.history[-1][1] if self.history else inf
            if total < least and self.plan.limits.has_right_total(structure.size):
                self.history.append(("kinks" if structure.kinks else "jumps", total))
        return self._totals[structure]

    @property
    def n_scored(self) -> int:
        return len(self._totals) + sum(outcome.n_scored for outcome in self.outcomes)

    def run(self) -> Structure:
        """It has too few change points if none with enough was found."""
        try:
            return self._run()
        except OutOfTime:
            self.stopped_by, limits = "max_seconds", self.plan.limits
            found = [each for each in self._totals if limits.has_right_total(each.size)]
            return min(found or [self._start], key=self.total)

    def _run(self) -> Structure:
        total, most = self.plan.limits.total, self.plan.limits.most
        if total is None:
            return self._alternate(None, None)
        fewest_kinks = max(total - sum(self._jump_limits.most), len(self._start.kinks))
        most_kinks = min(
            total - len(self._start.jumps), sum(most[v] for v in self.kinked)
        )
        found = [
            self._alternate(n_kinks, total - n_kinks)
            for n_kinks in range(fewest_kinks, most_kinks + 1)
        ]
        return min(
            found, key=lambda each: (-each.size, self.total(each)), default=self._start
        )

    def _alternate(self, n_kinks: int | None, n_jumps: int | None) -> Structure:
        """From each start, until the jumps repeat. A count of None is free."""
        found, seen = [], set()
        for jumps in dict.fromkeys(self._first_jumps(n_jumps)):
            while jumps not in seen:
                seen.add(jumps)
                kinks = self._kinks(jumps, n_kinks).kinks
                found.append(Structure(jumps, kinks))
                if kinks:
                    jumps = self._jumps(kinks, n_jumps)
                    found.append(Structure(jumps, kinks))
        if n_kinks is not None:  # having enough change points comes first
            largest = max(each.size for each in found)
            found = [each for each in found if each.size == largest]
        return min(found, key=lambda each: round(self.total(each), 6))

    def _first_jumps(self, count: int | None) -> Iterator[Partition]:
        """The held jumps alone, and those that go with the held kinks alone.

        Under a limit of regions, also fewer jumps, which leave room for more pieces.
        """
        yield self._start.jumps
        jumps = self._jumps(self._start.kinks, count)
        yield jumps
        if not self.kinked:
            return
        for n_pieces in range(2, _MOST_PIECES + 1):
            if jumps.n_regions * n_pieces > self.plan.limits.regions:
                jumps = self._jumps(self._start.kinks, count, n_pieces)
                yield jumps

    def _jumps(self, kinks: Kinks, count: int | None, n_pieces: int = 1) -> Partition:
        """The best jumps beside these kinks, by the usual search."""
        limits = self._jump_limits
        limits = replace(limits, total=count, regions=limits.regions // n_pieces)
        if count == len(limits.held) or not any(limits.most) or limits.regions < 2:
            return self._start.jumps
        jumps = self._searched(
            self.structures.searcher(kinks, limits.held.cuts), limits
        )
        self.total(Structure(jumps, kinks))
        return jumps

    def _searched(
        self, scanner: BaseScanner, limits: Limits, starts: Sequence[Partition] = ()
    ) -> Partition:
        control = replace(self.plan.control, max_seconds=self.clock.remaining)
        plan = replace(self.plan, limits=limits, control=control)
        outcome = search(scanner, plan, starts=starts)
        self.outcomes.append(outcome)
        self.stopped_by = self.stopped_by or outcome.stopped_by
        self.clock.n_scored += outcome.n_scored
        return outcome.selection.jumps

    def _kinks(self, jumps: Partition, count: int | None) -> Structure:
        """The best kinks that run across these jumps."""
        start, latest = (
            Structure(jumps, self._start.kinks),
            Structure(jumps, self._latest),
        )
        # So many are dear to find afresh, and other jumps change few of them.
        if (
            count is None
            and len(self._latest) > MANY_KINKS
            and self.total(latest) < inf
        ):
            start = placed_again(self.structures, latest, for_selected=False)
            start = self._for_selected(start, None)
            while (fewer := self._pruned(start, None)) != start:
                start = fewer
        found = self._with_kinks(start, self.kinked, count)
        self._latest = found.kinks
        return found

    def _with_kinks(
        self, start: Structure, variables: Sequence[int], count: int | None
    ) -> Structure:
        """With the best further kinks of some scoped variables, one at a time."""
        is_free, scopes = count is None, {scope_of(variable) for variable in variables}
        scope = scopes.pop() if len(scopes) == 1 else None
        criterion = self.structures.scanner().criterion
        price = criterion.price(criterion.n)
        best = last = start
        while len(last.kinks) < (
            len(best.kinks) + _PATIENCE if count is None else count
        ):
            self.clock.tick()
            # A bump shows only in sets of kinks, so the first is always taken.
            has_some = any(map(last.on, variables))
            least_gain = _HOPELESS * price if is_free and has_some else -inf
            grown = self._grown(last, variables, count, least_gain)
            if not grown:
                break
            selected = {each: self._for_selected(each, scope) for each in grown}
            last = min(grown, key=lambda each: self.total(selected[each]))
            rival, to_beat = selected[last], self.total(best)
            may_win = is_free and self.total(rival) < to_beat + _FLAT_SAVES * price
            if may_win or len(last.kinks) == count:
                rival = flattened(self.structures, rival, scope)
            if not is_free or self.total(rival) < to_beat - TOLERANCE:
                best = rival
        # With several variables, an early kink may have stood in for a later one.
        return self._pruned(best, scope) if is_free and len(best.kinked) > 1 else best

    def _grown(
        self,
        structure: Structure,
        variables: Sequence[int],
        count: int | None,
        least_gain: float,
    ) -> list[Structure]:
        """With one more kink, for each variable on which that is feasible."""
        wanted, found = inf if count is None else count - len(structure.kinks), []
        cuts = structure.jumps, self.structures.kink_cuts(structure)
        for variable in variables:
            room = min(self.plan.limits.room(*cuts, variable), wanted)
            if room >= self.structures.step(structure, variable):
                found.append(
                    with_kink(self.structures, structure, variable, least_gain)
                )
        return [each for each in found if each is not None and self.total(each) < inf]

    def _for_selected(self, structure: Structure, scope: Scope | None) -> Structure:
        """A slope that selection sets to zero moves the best place."""
        self.total(structure)
        return placed_again(self.structures, structure, for_selected=True, scope=scope)

    def _pruned(self, best: Structure, scope: Scope | None) -> Structure:
        """Without each kink that does not pay, in one scope or in any."""
        without = {
            kink: self.structures.without_kink(best, kink)
            for kink in best.kinks
            if kink not in self._start.kinks and scope in (None, scope_of(kink[0]))
        }
        tried = list(without)
        if (
            len(tried) > MANY_KINKS
        ):  # only those that are least missed as the rest stand
            tried = sorted(tried, key=lambda kink: self.total(without[kink]))[:_SPARED]
        rivals = []
        for kink in tried:
            self.clock.tick()
            own = scope_of(kink[0])
            fewer = placed_again(
                self.structures, without[kink], for_selected=False, scope=own
            )
            rivals.append(self._for_selected(fewer, own))
        rival = min(rivals, key=self.total, default=best)
        if self.total(rival) >= self.total(best):
            return best
        is_done = len(rival.kinked) < 2 and not self.plan.limits.is_nested
        return rival if is_done else self._pruned(rival, scope)
