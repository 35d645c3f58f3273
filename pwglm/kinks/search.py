"""How many kinks there are, and which jumps go with them, by the criterion."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import chain
from math import inf

import numpy as np

from pwglm.core.partition import Partition
from pwglm.core.sample import Floats
from pwglm.kinks.bending import Kinks
from pwglm.kinks.hinges import every_set
from pwglm.kinks.placing import FEW_VALUES, MANY_ROWS, Placer
from pwglm.kinks.structures import Structure, Structures
from pwglm.search import Outcome, Plan, search
from pwglm.search.space import TOLERANCE, Clock, OutOfTime

_MESH = {2: 60, 3: 30}  # places on which all sets of two, or of three, are tried
_STARTS = 3  # of those sets, the best few that differ
_MOST_RAMPS = 2000  # values up to which two kinks side by side are tried at each
_PATIENCE = 2  # kinks added without a lower criterion: a bump needs more than one
_MOST_PIECES = 4  # for which a search of jumps leaves room, under `max_regions`
_STEEP = 20  # prices: among many values, a slope worth more is kept at any place
_HOPELESS = 0.25  # of a kink's price: a forecast gain below it is not followed up


def with_kink(
    structures: Structures,
    structure: Structure,
    variable: int,
    least_gain: float = -inf,
) -> Structure | None:
    """The least deviance with one more kink on a variable, and all the terms.

    None if none fits, or none is forecast to gain `least_gain` in code length.
    """
    varying = structures.varying(structure)
    placer = structures.placer(
        structure, structures.all_terms(structure, varying, True)
    )
    found = sorted(_starts(placer, variable), reverse=True)
    if not found or found[0][0] / (2 * placer.scale(placer.start)) < least_gain:
        return None
    structures.start_near(placer.start)
    first = structure._replace(kinks=found[0][1])
    is_exact = placer.fitter.is_least_squares and not structure.kinks
    if is_exact and placer.problem.n_rows > MANY_ROWS:  # another scan would repeat it
        return first
    placer = structures.placer(first, structures.all_terms(first, varying, True))
    starts = [placer.start, *(placer.at(kinks, placer.start) for _, kinks in found[1:])]
    if first.kinks[1:]:
        starts = sorted(map(placer.together, starts), key=lambda placed: placed.misfit)
    close = [
        each
        for each in starts[:2]
        if each.misfit <= starts[0].misfit + 2 * placer.scale(each)
    ]
    best = min(map(placer.refined, close), key=lambda placed: placed.misfit)
    structures.start_near(best)
    return structure._replace(kinks=best.kinks)


def _starts(placer: Placer, variable: int) -> Iterator[tuple[float, Kinks]]:
    """The present kinks with the best one more; and the variable's chosen afresh."""
    placed = placer.start
    kinks = placed.kinks
    own = [i for i, (v, _) in enumerate(placed.kinks) if v == variable]
    present = placer.hinges(placed, variable, [])
    assert present is not None
    for gain, place in present.best(placer.ranges(kinks, variable), 1):
        yield gain, tuple(sorted([*kinks, (variable, place)]))
    if len(present.cells) == 1:
        for gain, fresh in chain(
            _meshed(placer, variable, own), _ramps(placer, variable, own)
        ):
            yield gain + present.deviance, fresh


def _meshed(
    placer: Placer, variable: int, own: list[int]
) -> Iterator[tuple[float, Kinks]]:
    """The best few sets on a coarse mesh, each with minus its forecast deviance."""
    others = tuple(kink for kink in placer.start.kinks if kink[0] != variable)
    if (count := len(own) + 1) not in _MESH or not (
        ranges := placer.ranges(others, variable)
    ):
        return
    straight = placer.hinges(placer.start, variable, own)
    assert straight is not None
    places = straight.mesh(ranges, _MESH[count])[0]
    gains = straight.together(places, sets := every_set(len(places), count))
    taken, reach = np.empty((0, count)), placer.lines[variable].span / 10
    for at in np.argsort(-gains)[:300]:
        fresh = _with(others, variable, chosen := places[sets[at]])
        if (np.abs(taken - chosen).max(axis=1) > reach).all() and placer.is_feasible(
            fresh
        ):
            taken = np.vstack([taken, chosen])
            yield gains[at] - straight.deviance, fresh
            if len(taken) == _STARTS:
                return


def _ramps(
    placer: Placer, variable: int, own: list[int]
) -> Iterator[tuple[float, Kinks]]:
    """The same for two that all but touch, in place of one. No mesh holds those."""
    problem, line, kinks = placer.problem, placer.lines[variable], placer.start.kinks
    if len(own) + 1 not in _MESH or len(line.values) > _MOST_RAMPS:
        return
    through = np.bincount(line.values.searchsorted(line.x), problem.sizes).cumsum()
    ends = through.searchsorted(through + problem.settings.min_size)
    pairs = np.column_stack([np.arange(len(ends)), ends])[ends < len(ends)]
    for i in own:
        fewer = placer.hinges(placer.start, variable, [i])
        rest = kinks[:i] + kinks[i + 1 :]
        assert fewer is not None
        gains = fewer.together(line.values, pairs)
        for at in np.argsort(-gains)[:20]:
            if placer.is_feasible(
                fresh := _with(rest, variable, line.values[pairs[at]])
            ):
                yield gains[at] - fewer.deviance, fresh
                break


def _with(kinks: Kinks, variable: int, places: Floats) -> Kinks:
    return tuple(sorted([*kinks, *((variable, place) for place in places.tolist())]))


def replaced(structures: Structures, structure: Structure, is_held: bool) -> Structure:
    """The kinks placed again: for all the terms, or for those that are selected."""
    selection = structures.select(structure) if structure.kinks else None
    if selection is None:
        return structure
    masks = structures.all_terms(structure, structures.varying(structure), True)
    if is_held and list(selection.masks) == masks:
        return structure
    placer = structures.placer(structure, selection.masks if is_held else masks)
    return structure._replace(kinks=placer.refined(placer.start).kinks)


def flattened(structures: Structures, structure: Structure) -> Structure:
    """With a first or last slope at zero, as in a hockey stick, if that scores lower.

    Selection holds the places, and so misses a flat piece for which a kink must move.
    """
    selection = None
    for variable, term in _end_slopes(structures, structure.kinks):
        if (selection := selection or structures.select(structure)) is None:
            break
        if (masks := [m & ~(1 << term) for m in selection.masks]) == [*selection.masks]:
            continue
        placer, length = structures.placer(structure, masks), selection.code_length
        criterion = placer.problem.criterion
        rise = criterion.residuals(placer.start.misfit) - length.residuals
        is_smooth = structures.sample.n_levels[variable] > FEW_VALUES
        if is_smooth and rise > _STEEP * criterion.price(criterion.n):
            continue
        rival = structure._replace(kinks=placer.refined(placer.start).kinks)
        found = structures.select(rival)
        if found is None or any(mask >> term & 1 for mask in found.masks):
            continue  # that is no place for the slope that selection takes back
        if found.code_length.total < length.total - TOLERANCE:
            structure, selection = replaced(structures, rival, is_held=True), None
    return structure


def _end_slopes(structures: Structures, kinks: Kinks) -> Iterator[tuple[int, int]]:
    """Each variable with its first and last piece's term, if selection may drop it."""
    bent, sample = structures.bent(kinks), structures.sample
    for variable in bent.places:
        column = structures.columns[variable]
        term = next(t for t, each in enumerate(sample.terms) if column in each.columns)
        is_sharp = sample.n_levels[variable] > MANY_ROWS
        if term not in structures.settings.keep and not is_sharp:
            first, *_, last = bent.terms_for([term])
            yield from ((variable, first), (variable, last))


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
        self._totals: dict[Structure, float] = {}
        self.outcomes: list[Outcome] = []
        """Those of the searches for jumps."""
        self.history: list[tuple[str, float]] = []
        self.stopped_by: str | None = None

    def total(self, structure: Structure) -> float:
        if structure not in self._totals:
            self._totals[structure] = total = self.structures.total(structure)
            self.clock.n_scored += 1
            least = self.history[-1][1] if self.history else inf
            if total < least and self.plan.limits.total in (None, structure.size):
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
            self.stopped_by, total = "max_seconds", self.plan.limits.total
            found = [each for each in self._totals if total in (None, each.size)]
            return min([*found, Structure()][: len(found) or 1], key=self.total)

    def _run(self) -> Structure:
        total, most = self.plan.limits.total, self.plan.limits.most
        if total is None:
            return self._alternate(None, None)
        n_kinks = range(
            max(total - sum(self._jump_limits.most), 0),
            min(total, sum(most[v] for v in self.kinked)) + 1,
        )
        found = [self._alternate(k, total - k) for k in n_kinks]
        return min(
            found, key=lambda each: (-each.size, self.total(each)), default=Structure()
        )

    def _alternate(self, n_kinks: int | None, n_jumps: int | None) -> Structure:
        """From no jumps, and from the jumps that a straight line would have."""
        found, seen = [], set()
        for jumps in dict.fromkeys(self._first_jumps(n_jumps)):
            while jumps not in seen:
                seen.add(jumps)
                kinks = self._kinks(jumps, n_kinks).kinks
                found.append(Structure(jumps, kinks))
                jumps = self._jumps(kinks, n_jumps) if kinks else jumps
                found.append(Structure(jumps, kinks))
        is_fixed = n_kinks is not None
        return min(
            found, key=lambda each: (-each.size * is_fixed, round(self.total(each), 6))
        )

    def _first_jumps(self, count: int | None) -> Iterator[Partition]:
        """Under a limit of regions, also fewer, which leave room for more pieces."""
        yield Partition()
        yield (jumps := self._jumps((), count))
        for n_pieces in range(2, _MOST_PIECES + 1) if self.kinked else ():
            if jumps.n_regions * n_pieces > self.plan.limits.regions:
                yield (jumps := self._jumps((), count, n_pieces))

    def _jumps(self, kinks: Kinks, count: int | None, n_pieces: int = 1) -> Partition:
        limits = self._jump_limits
        limits = replace(limits, total=count, regions=limits.regions // n_pieces)
        if count == 0 or not any(limits.most) or limits.regions < 2:
            return Partition()
        control = replace(self.plan.control, max_seconds=self.clock.remaining)
        plan = replace(self.plan, limits=limits, control=control)
        self.outcomes.append(search(self.structures.searcher(kinks), plan))
        self.stopped_by = self.stopped_by or self.outcomes[-1].stopped_by
        self.clock.n_scored += self.outcomes[-1].n_scored
        self.total(Structure(self.outcomes[-1].selection.partition, kinks))
        return self.outcomes[-1].selection.partition

    def _kinks(self, jumps: Partition, count: int | None) -> Structure:
        best = last = Structure(jumps)
        criterion = self.structures.scanner().criterion
        price = criterion.price(criterion.n)
        least_gain = -inf if count is not None else _HOPELESS * 4 * price
        while len(last.kinks) < (
            len(best.kinks) + _PATIENCE if count is None else count
        ):
            self.clock.tick()
            points = (*last.jumps, *last.kinks)
            variables = [v for v in self.kinked if self.plan.limits.room(points, v) > 0]
            # A bump shows only in sets of kinks, so the first is always taken.
            limit = least_gain if last.kinks else -inf
            grown = [
                each
                for v in variables
                if (each := with_kink(self.structures, last, v, limit))
            ]
            if not (grown := [each for each in grown if self.total(each) < inf]):
                break
            selected = {each: self._selected(each) for each in grown}
            last = min(grown, key=lambda each: self.total(selected[each]))
            rival, to_beat = selected[last], self.total(best)
            may_win = count is None and self.total(rival) < to_beat + 2 * price
            if may_win or len(last.kinks) == count:
                rival = flattened(self.structures, rival)
            if count is not None or self.total(rival) < to_beat - TOLERANCE:
                best = rival
        return best if count is not None else self._pruned(best)

    def _selected(self, structure: Structure) -> Structure:
        """A slope that selection sets to zero moves the best place."""
        self.total(structure)
        return replaced(self.structures, structure, is_held=True)

    def _pruned(self, best: Structure) -> Structure:
        """With several variables, an early kink may have stood in for a later one."""
        if len({variable for variable, _ in best.kinks}) < 2:
            return best
        fewer = (
            best._replace(kinks=best.kinks[:i] + best.kinks[i + 1 :])
            for i in range(len(best.kinks))
        )
        rival = min(
            (self._selected(replaced(self.structures, each, False)) for each in fewer),
            key=self.total,
        )
        return self._pruned(rival) if self.total(rival) < self.total(best) else best
