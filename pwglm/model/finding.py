"""A model's change points and terms, on any sample: given, searched or tested."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf, prod

import numpy as np

from pwglm.core.criterion import CodeLength
from pwglm.core.dependence import Dependence
from pwglm.core.progress import Progress, Wanted
from pwglm.core.sample import Floats, Sample
from pwglm.core.scopes import scope_of, within
from pwglm.fitting import Fit
from pwglm.kinks import Bend, Kinks
from pwglm.scoring import Selection, Settings
from pwglm.search import Limits, Outcome, Plan, Recoded, search
from pwglm.search.space import TOLERANCE, Clock, OutOfTime
from pwglm.significance import Stepwise, Tester
from pwglm.structure import (
    Given,
    KinkSearch,
    Ruler,
    ScopedSearch,
    Structure,
    Structures,
    flattened,
    placed_again,
)

Kinked = frozenset[int]
"""The variables whose change points are to be kinks."""


class NoFit(Exception):
    """Its message is one of these reasons."""

    RANGE = "no coefficients keep the means in the family's range"
    SIZE = "a region fell below min_size"
    EVENTS = "a group had no event"
    COUNT = "no partition had the required n_change_points"
    TIME = "max_seconds ran out before the required n_change_points were found"


@dataclass(frozen=True, eq=False)
class Task:
    """What to find. It holds no data, so that a resample can be given the same."""

    settings: Settings
    plan: Plan
    rulers: Mapping[int, Ruler] = field(default_factory=dict)
    """For the variables whose change points are kinks, or may be."""
    chooses_kinks: bool = False
    given: Given | None = None
    """The whole partition. Change points that a search holds are in its limits."""
    level: float | None = None
    dependence: Dependence = field(default_factory=Dependence)
    firth: bool = True

    def structures(self, sample: Sample, sizes: Floats | None = None) -> Structures:
        held, terms = self.plan.limits.held.places, sample.terms
        shared = {column for t in self.settings.shared for column in terms[t].columns}
        bends = {
            v: Bend(
                ruler.column,
                ruler.kink,
                tuple(kink for kink in held if int(kink[0]) == v),
                is_shared=ruler.column in shared,
            )
            for v, ruler in self.rulers.items()
        }
        return Structures(sample, self.settings, bends, sizes)

    def on_rows(self, taken: Sample) -> tuple[Recoded, "Task"]:
        """Some rows in their own codes, and this task with its held points in those."""
        recoded = Recoded(taken, self.plan.limits.held)
        if recoded.held is None:
            raise NoFit(NoFit.SIZE)
        limits = replace(self.plan.limits, held=recoded.held)
        return recoded, replace(self, plan=replace(self.plan, limits=limits))


@dataclass(frozen=True, eq=False)
class Found:
    """A structure with its selected terms, and how it was found."""

    structures: Structures
    """Those that scored it, with any parameter or terms that the search settled."""
    kinks: Kinks
    outcome: Outcome
    held_masks: Sequence[int] | None = None
    """The terms, if they were given and not selected."""
    unsplit: "Found | None" = None
    """The model with no change point, if the family's parameter is its own there."""

    @property
    def selection(self) -> Selection:
        return self.outcome.selection

    @property
    def structure(self) -> Structure:
        return Structure(self.selection.jumps, self.kinks)

    @property
    def total(self) -> float:
        return self.selection.code_length.total

    @cached_property
    def linear(self) -> Floats:
        """The linear predictor at the maximum of the likelihood."""
        if not self.structures.settings.family.is_student:
            return self.fit(firth=False).linear
        # The search's own fit has all the digits that a scale needs, and is quicker.
        scorer = self.structures.scanner(self.kinks, self.selection.jumps).scorer
        linear = np.empty(scorer.problem.n_rows)
        for each in scorer.solutions(self.selection.jumps, self.selection.masks):
            linear[each.rows] = each.linear
        return linear

    def fit(self, *, firth: bool) -> Fit:
        is_placed = self.outcome.method != "fixed"
        return self.structures.fit(
            self.structure, self.selection.masks, firth=firth, is_placed=is_placed
        )


def find(structures: Structures, task: Task, progress: Wanted = False) -> Found:
    """Carry out a task on the sample that `structures` has."""
    limits = task.plan.limits
    if task.given is None and structures.total(Structure()) == inf:
        raise NoFit(NoFit.RANGE)
    # In a table, kinks and jumps make different regions. Elsewhere jumps will do.
    kinked = (
        task.rulers if limits.held.cuts.is_nested and not task.chooses_kinks else ()
    )
    if limits.held and structures.total(Structure.of_held(limits.held, kinked)) == inf:
        raise NoFit(NoFit.SIZE)
    is_grid = not limits.is_nested
    if task.rulers and is_grid and limits.fixes_each_count:  # spare a hopeless search
        n_regions = prod(count + 1 for count in limits.most)
        if n_regions > structures.scanner().scorer.most_regions:
            raise NoFit(NoFit.COUNT)
    if task.given is None and task.level is None and not task.rulers:
        outcome = search(structures.searcher(), task.plan, progress)
        found = Found(structures, (), outcome)
    else:
        with Progress(progress, "Models tried") as bar:
            clock = Clock(bar, task.plan.control.max_seconds)
            found = _Finder(structures, task, clock).best()
    is_full = limits.has_right_total(found.structure.size) or _has_full_group(
        found.structure, limits
    )
    if not (is_full and structures.has_enough_kinks(found.structure)):
        is_late = found.outcome.stopped_by == "max_seconds"
        raise NoFit(NoFit.TIME if is_late else NoFit.COUNT)
    return found


def _has_full_group(structure: Structure, limits: Limits) -> bool:
    """Whether some group has the counts asked for. The others are then too small."""
    if limits.by is None or not limits.fixes_each_count:
        return False
    counts = Counter(scope_of(variable)[:1] for variable, _ in structure.change_points)
    return any(counts[group] == sum(limits.most) for group in limits.groups)


def _descriptions(found: Found) -> Iterator[CodeLength]:
    """Its code length, and that with the terms shared that its jumps do not change.

    A kink changes one slope, while a jump repeats every coefficient. Without the
    second, two kinks that close in would be a cheaper way to write a jump.
    """
    yield found.selection.code_length
    settings = found.structures.settings
    if settings.chooses_shared or not found.structure.jumps:
        return
    sharing = found.structures.under(replace(settings, chooses_shared=True))
    if selection := sharing.select(found.structure):
        varying = sharing.varying(found.structure, selection.masks)
        if set(varying).isdisjoint(settings.shared):
            yield selection.code_length


class _Finder:
    """Finds the model for each choice of the variables that are kinked."""

    def __init__(self, structures: Structures, task: Task, clock: Clock) -> None:
        self.structures, self.task, self.clock = structures, task, clock
        self._found: dict[Kinked, Found] = {}

    def best(self) -> Found:
        if not self.task.chooses_kinks:
            return self._with(frozenset(self.task.rulers))
        best = self._with(self._chosen())
        # One search can be the answer to several choices, and is counted once.
        outcomes = {id(each.outcome): each.outcome for each in self._found.values()}
        stops = [each.stopped_by for each in outcomes.values() if each.stopped_by]
        outcome = replace(
            best.outcome,
            optimal=best.outcome.optimal and not self.task.rulers,
            n_scored=sum(each.n_scored for each in outcomes.values()),
            stopped_by=stops[0] if stops else None,
        )
        return replace(best, outcome=outcome)

    def _chosen(self) -> Kinked:
        """The kinds that a subsample chooses stand, unless all the rows cast doubt."""
        coarse = self._on_subsample()
        settled = {
            v: v in coarse.kinked for v in coarse.variables if v in self.task.rulers
        }
        kinked = self._chosen_beside(settled)
        found = self._with(kinked).structure

        def is_doubted(variable: int) -> bool:
            if variable in kinked:
                return self._may_jump(kinked, variable)
            return len(found.on(variable)) > len(coarse.on(variable))  # as on a slope

        sure = {v: is_kink for v, is_kink in settled.items() if not is_doubted(v)}
        return kinked if sure == settled else self._chosen_beside(sure)

    def _chosen_beside(self, settled: Mapping[int, bool]) -> Kinked:
        """From all jumps or all kinks, each open variable tries the other kind."""
        every = frozenset(self.task.rulers.keys() - settled.keys())
        sure, is_tested = (
            frozenset(filter(settled.get, settled)),
            self.task.level is not None,
        )
        starts = [sure]
        # A kink also makes the jump test reject, so test only for jumps. Testing for
        # both would double the false positive rate.
        if not is_tested:
            starts.append(sure | every)
        start = min(starts, key=self._rank)
        split = {v for each in starts for v in self._with(each).structure.variables}
        used = sorted(every & split)
        kinked = start & (sure | frozenset(used))
        self._found.setdefault(kinked, self._with(start))
        if is_tested or len(every) > 1:  # or else both choices were starts
            for variable in used:
                kinked = min(kinked, kinked ^ {variable}, key=self._rank)
        return kinked

    def _on_subsample(self) -> Structure:
        """In its own codes. It is empty unless the criterion searches many rows."""
        task, limits = self.task, self.task.plan.limits
        is_plain = task.given is None and task.level is None and not limits.is_nested
        coarse = self.structures.subsample(limits.held) if is_plain else None
        if coarse is None:
            return Structure()
        recoded, fewer = coarse
        assert recoded.held is not None
        plan = replace(task.plan, limits=replace(limits, held=recoded.held))
        finder = _Finder(fewer, replace(task, plan=plan), self.clock)
        return finder._with(finder._chosen_beside({})).structure

    def _may_jump(self, kinked: Kinked, variable: int) -> bool:
        """Whether jumps at a variable's kinks fit better by a coefficient's price."""
        found = self._with(kinked)
        structure, criterion = found.structure, self.structures.scanner().criterion
        cuts = self.structures.kink_cuts(structure).cuts().get(variable, [])
        rival = structure.without(structure.on(variable))
        selection = self.structures.select(
            rival.with_jumps(structure.jumps.with_cuts(variable, cuts))
        )
        bar = found.selection.code_length.residuals - criterion.price(criterion.n)
        return selection is None or selection.code_length.residuals < bar

    def _rank(self, kinked: Kinked) -> tuple[int, float]:
        """First how far it falls short of any required count, and then its total."""
        found, required = self._with(kinked), self.task.plan.limits.total
        shortfall = 0 if required is None else required - found.structure.size
        total = min(
            length.total + max(self._exact_residuals - length.residuals, 0)
            for length in _descriptions(found)
        )
        return shortfall, round(total / TOLERANCE, 0)

    @cached_property
    def _exact_residuals(self) -> float:
        """The `residuals` of an exact fit with kinks.

        A joint fit has a higher floor under its variance. So an exact fit with jumps is
        raised to it, or else it would win by rounding alone.
        """
        criterion = self.structures.scanner(is_bent=True).criterion
        return criterion.residuals(0.0) if criterion.dispersion.is_pooled else -inf

    def _with(self, kinked: Kinked) -> Found:
        if kinked not in self._found:
            if self.task.given is not None:
                found = self._given(self.task.given, kinked)
            elif self.task.level is not None:
                found = self._tested(kinked, self.task.level)
            else:
                found = self._searched(kinked)
            self._found[kinked] = found
        return self._found[kinked]

    def _given(self, given: Given, kinked: Kinked) -> Found:
        structure = given.structure(kinked)
        selection = self.structures.select(structure, given.masks)
        if selection is None:
            is_out_of_range = self.structures.total(Structure()) == inf
            raise NoFit(NoFit.RANGE if is_out_of_range else NoFit.SIZE)
        outcome = Outcome(selection, "fixed")
        return Found(self.structures, structure.kinks, outcome, given.masks)

    def _searched(self, kinked: Kinked) -> Found:
        kind = (
            ScopedSearch if kinked and self.task.plan.limits.is_nested else KinkSearch
        )
        run = kind(self.structures, kinked, self.task.plan, self.clock)
        structure = run.run()
        if not kinked and run.outcomes:
            return Found(self.structures, (), run.outcomes[-1])
        return self._finished(
            self.structures,
            structure,
            method="kinks",
            history=run.history,
            n_scored=run.n_scored,
            stopped_by=run.stopped_by,
        )

    def _tested(self, kinked: Kinked, level: float) -> Found:
        task, stopped_by, scored_before = self.task, None, self.clock.n_scored
        limits = self._limits_of_tests(kinked)
        tester = Tester(
            self.structures, kinked, limits, task.dependence, task.plan.seed, self.clock
        )
        run = Stepwise(tester, level)
        try:
            run.run()
        except OutOfTime:
            stopped_by = "max_seconds"
        history = [(stage, run.structures.total(each)) for stage, each in run.history]
        structure = placed_again(run.structures, run.structure, for_selected=True)
        return self._finished(
            run.structures,
            flattened(run.structures, structure),
            method="tests",
            history=history,
            n_scored=1 + len(history) + self.clock.n_scored - scored_before,
            stopped_by=stopped_by,
        )

    def _limits_of_tests(self, kinked: Collection[int]) -> Limits:
        """Where the kind is chosen, each kink stands for a jump that tests found."""
        limits = self.task.plan.limits
        if not (self.task.chooses_kinks and kinked):
            return limits
        jumps = self._with(frozenset()).structure.jumps
        most = [
            max(limits.count(jumps, within(variable, group)) for group in limits.groups)
            if variable in kinked
            else cap
            for variable, cap in enumerate(limits.most)
        ]
        return replace(limits, most=tuple(most))

    def _finished(
        self,
        structures: Structures,
        structure: Structure,
        *,
        method: str,
        history: list[tuple[str, float]],
        n_scored: int,
        stopped_by: str | None,
    ) -> Found:
        """Kinks go to places that their printed values give again, if those fit."""
        limits, rulers = self.task.plan.limits, self.task.rulers
        kinks = tuple(
            (v, k if (v, k) in limits.held.places else rulers[int(v)].rounded(k))
            for v, k in structure.kinks
        )
        selection = structures.select(structure.with_kinks(kinks))
        if selection is None:
            kinks, selection = structure.kinks, structures.select(structure)
        assert selection is not None
        history = [*history, ("selection", selection.code_length.total)]
        if limits.has_right_total(len(limits.held)):  # or else the start is no rival
            start = Structure.of_held(limits.held, structure.kinked)
            stage = "given" if limits.holds_change_points else "unsplit"
            history.insert(0, (stage, self.structures.total(start)))
        outcome = Outcome(
            selection, method, history=history, n_scored=n_scored, stopped_by=stopped_by
        )
        return Found(structures, kinks, outcome)
