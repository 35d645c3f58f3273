"""The kinks and jumps of a tree or of groups, by the criterion."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from math import inf

from pwglm.core.partition import Partition
from pwglm.core.scopes import WHOLE, Scope, rescoped, scope_of
from pwglm.kinks import Kinks
from pwglm.search.coarse import group_alone
from pwglm.search.space import TOLERANCE
from pwglm.structure.kink_search import KinkSearch
from pwglm.structure.kink_steps import placed_again
from pwglm.structure.scoped_steps import (
    handed_down,
    holding_kinks,
    moved_over_kinks,
    open_kinks,
)
from pwglm.structure.structure import Structure
from pwglm.structure.structures import Structures

_PROGRESS = 0.01  # in code length: a round that gains less is the last


class ScopedSearch(KinkSearch):
    """It starts from each group alone, or from a tree whose kinks run across it.

    Then every scope's own kinks, and the jumps, are improved in the one joint fit.
    """

    def _run(self) -> Structure:
        return min(map(self._improved, self._starts()), key=self._rank)

    def near(self, start: Structure) -> Structure:
        """The best with the required count, a step or two from a start."""
        total = self.plan.limits.total
        assert total is not None
        if start.size > total:
            rivals = [start.without([kink]) for kink in self._free_kinks(start)]
            rivals += map(start.without_jump, self._free_jumps(start))
            rivals = [
                placed_again(self.structures, each, for_selected=False)
                for each in rivals
                if self.structures.has_enough_kinks(each)
            ]
        else:
            rivals = [self._own_kinks(start), self._with_jumps_again(start)]
        return self._improved(min(rivals, key=self._rank, default=self._start))

    def _rank(self, structure: Structure) -> tuple[float, float]:
        """First how far it is from any required count, and then its total."""
        if not self._is_allowed(structure) or self.total(structure) == inf:
            return inf, inf
        required = self.plan.limits.total
        gap = 0 if required is None else abs(required - structure.size)
        return gap, round(self.total(structure) / TOLERANCE, 0)

    def _is_allowed(self, structure: Structure) -> bool:
        limits, kinks = self.plan.limits, self.structures.kink_cuts(structure)
        if limits.excess(structure.jumps, kinks):
            return False
        return all(limits.count(kinks, v) <= limits.most[v] for v in kinks.cuts())

    def _free_kinks(self, structure: Structure) -> list[tuple[int, float]]:
        return [kink for kink in structure.kinks if kink not in self._start.kinks]

    def _free_jumps(self, structure: Structure) -> list[tuple[int, int]]:
        return self.plan.limits.held.free(structure.jumps.lowest())

    def _starts(self) -> Iterator[Structure]:
        if self.plan.limits.by is not None:
            yield self._groups_alone()
            return
        common = super()._run()
        yield common
        own = handed_down(self.structures, common, WHOLE)
        if own != common and self._is_allowed(own):
            yield placed_again(self.structures, own, for_selected=False)
        # Where only some leaves bend, no kink may pay across all of them.
        trees = [common.jumps, *(each.selection.jumps for each in self.outcomes[:1])]
        for jumps in dict.fromkeys(trees):
            straight = Structure(jumps, self._start.kinks)
            if jumps and straight != common:
                yield straight

    def _kinks(self, jumps: Partition, count: int | None) -> Structure:
        """A variable that has held kinks keeps to their scopes."""
        start = Structure(jumps, self._start.kinks)
        variables = [
            scoped for v in self.kinked for scoped in dict(start.anywhere_on(v)) or [v]
        ]
        return self._with_kinks(start, variables, count)

    def _groups_alone(self) -> Structure:
        found, problem = self._start, self.structures.scanner().problem
        for group in self.plan.limits.groups:
            if (alone := group_alone(problem, self.plan.limits, group)) is None:
                continue
            recoded, own, limits = alone
            bends = {
                v: replace(bend, held=limits.held.places)
                for v, bend in self.structures.bends.items()
            }
            sizes = None if own.sizes is own.counts else own.sizes
            structures = Structures(own.sample, own.settings, bends, sizes)
            kinked = {*self.kinked, *self._start.kinked}
            if structures.total(Structure.of_held(limits.held, kinked)) == inf:
                continue
            plan = replace(self.plan, limits=limits)
            kind = ScopedSearch if limits.is_tree else KinkSearch
            run = kind(structures, kinked, plan, self.clock)
            jumps, kinks = run.run()
            self.stopped_by = self.stopped_by or run.stopped_by
            found = _with_group(found, group, recoded.restore(jumps), kinks)
        return found if self.total(found) < inf else self._start

    def _improved(self, best: Structure) -> Structure:
        if self._rank(best) == (inf, inf):
            return best
        while True:
            before = best
            for step in (self._own_kinks, self._fewer_jumps, self._with_jumps_again):
                self.clock.tick()
                best = min(best, step(best), key=self._rank)
            is_small = self.total(best) > self.total(before) - _PROGRESS
            if best.size == before.size and is_small:
                return best

    def _own_kinks(self, best: Structure) -> Structure:
        """Each scope's kinks placed again, and with those that pay added or dropped."""
        limits, structures = self.plan.limits, self.structures
        variables = [
            scoped
            for variable in self.kinked
            for scoped in open_kinks(structures, best, variable, limits)
        ]
        for scope in sorted(set(map(scope_of, variables))):
            self.clock.tick()
            best = min(best, self._placed(best, scope), key=self._rank)
            own = [variable for variable in variables if scope_of(variable) == scope]
            if limits.total is None:
                best = self._pruned(self._with_kinks(best, own, None), scope)
        if limits.total is not None and best.size < limits.total:
            count = len(best.kinks) + limits.total - best.size
            best = self._with_kinks(best, variables, count)
        return best

    def _placed(self, structure: Structure, scope: Scope) -> Structure:
        if (structure, scope) not in self._in_place:
            moved = placed_again(
                self.structures, structure, for_selected=False, scope=scope
            )
            moved = self._in_place[structure, scope] = self._for_selected(moved, scope)
            self._in_place[moved, scope] = moved
        return self._in_place[structure, scope]

    @cached_property
    def _in_place(self) -> dict[tuple[Structure, Scope], Structure]:
        return {}

    def _fewer_jumps(self, best: Structure) -> Structure:
        """A jump over kinks is dropped, or moved, only here."""
        rivals = [
            self._placed(best.without_jump(jump), scope_of(jump[0]))
            for jump in self._free_jumps(best)
            if jump in best.over_kinks
        ]
        best = min([best, *rivals], key=self._rank)
        return moved_over_kinks(self.structures, best, self.plan.limits.held)

    def _with_jumps_again(self, best: Structure) -> Structure:
        """With the best jumps near the present ones, other than those over kinks."""
        limits = holding_kinks(self._jump_limits, best)
        if limits.total is not None:
            limits = replace(limits, total=limits.total - len(best.kinks))
        if not any(limits.most) or limits.total == len(limits.held):
            return best
        scanner = self.structures.searcher(best.kinks, best.jumps)
        found = best.with_jumps(self._searched(scanner, limits, [best.jumps]))
        rivals = [found]
        for scope in found.kink_scopes if limits.is_tree else ():
            if (own := handed_down(self.structures, found, scope)) != found:
                rivals.append(placed_again(self.structures, own, for_selected=False))
        return min(rivals, key=self._rank)


def _with_group(
    structure: Structure, group: Scope, jumps: Partition, kinks: Kinks
) -> Structure:
    """With what a group alone was found to have."""
    others = [kink for kink in structure.kinks if scope_of(kink[0])[:1] != group]
    own = [(rescoped(variable, WHOLE, group), place) for variable, place in kinks]
    return Structure(
        structure.jumps.with_inside(group, jumps), tuple(sorted(others + own))
    )
