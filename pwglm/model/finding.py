"""A model's change points and terms, on any sample: given, searched or tested."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf, prod

from pwglm.core.dependence import Dependence
from pwglm.core.partition import Partition
from pwglm.core.progress import Progress, Wanted
from pwglm.core.sample import Floats, Sample
from pwglm.fitting import Fit
from pwglm.kinks import Kinks, KinkSearch, Structure, Structures, flattened, replaced
from pwglm.model.rulers import Ruler
from pwglm.scoring import Selection, Settings
from pwglm.search import Outcome, Plan, search
from pwglm.search.space import TOLERANCE, Clock, OutOfTime
from pwglm.significance import Stepwise, Tester

# A jump is the limit of two kinks that close in. Their places can follow the noise, and
# a short piece is cheap to encode, so in that choice a ramp must win by some nats.
_RAMP_SHARE, _RAMP_PRICE = 0.1, 2.0


class NoFit(Exception):
    """Its message is one of these reasons."""

    RANGE = "no coefficients keep the means in the family's range"
    SIZE = "a region fell below min_size"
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
    given: Structure | None = None
    """Every change point as a jump, and as a kink too if it may be one."""
    level: float | None = None
    dependence: Dependence = field(default_factory=Dependence)
    firth: bool = True

    def structures(self, sample: Sample, sizes: Floats | None = None) -> Structures:
        columns = {v: ruler.column for v, ruler in self.rulers.items()}
        return Structures(sample, self.settings, columns, sizes)


@dataclass(frozen=True, eq=False)
class Found:
    structures: Structures
    kinks: Kinks
    outcome: Outcome

    @property
    def selection(self) -> Selection:
        return self.outcome.selection

    @property
    def structure(self) -> Structure:
        return Structure(self.selection.partition, self.kinks)

    @property
    def total(self) -> float:
        return self.selection.code_length.total

    def fit(self, firth: bool) -> Fit:
        is_placed = self.outcome.method != "fixed"
        return self.structures.fit(
            self.structure, self.selection.masks, firth, is_placed
        )


def find(structures: Structures, task: Task, progress: Wanted = False) -> Found:
    if task.given is None and structures.total(Structure()) == inf:
        raise NoFit(NoFit.RANGE)
    if task.rulers and task.plan.limits.total == sum(most := task.plan.limits.most):
        room = structures.scanner().scorer.most_regions
        if prod(count + 1 for count in most) > room:
            raise NoFit(NoFit.COUNT)
    if task.given is None and task.level is None and not task.rulers:
        found = Found(
            structures, (), search(structures.searcher(), task.plan, progress)
        )
    else:
        with Progress(progress, "Models tried") as bar:
            clock = Clock(bar, task.plan.control.max_seconds)
            found = _Finder(structures, task, clock).best()
    if task.plan.limits.total not in (None, found.structure.size):
        is_late = found.outcome.stopped_by == "max_seconds"
        raise NoFit(NoFit.TIME if is_late else NoFit.COUNT)
    return found


def _count_ramps(found: Found) -> int:
    """The pieces between two kinks that are so short as to pass for a jump."""
    if len(found.kinks) < 2:
        return 0
    criterion = found.structures.scanner(found.kinks).criterion
    axes, n, cuts = criterion.axes, criterion.n, criterion.kinks.cuts()
    inner = (axes[v].count(slab) for v in cuts for slab in axes[v].slabs(cuts[v])[1:-1])
    return sum(size < _RAMP_SHARE * n for size in inner)


class _Finder:
    """Finds the model for each choice of the variables that are kinked."""

    def __init__(self, structures: Structures, task: Task, clock: Clock) -> None:
        self.structures, self.task, self.clock = structures, task, clock
        self._found: dict[frozenset[int], Found] = {}

    def best(self) -> Found:
        task, every = self.task, frozenset(self.task.rulers)
        if not task.chooses_kinks:
            return self._with(every)
        # Tests are made once, for jumps, which a kink also fails; twice would be lax.
        starts = [frozenset[int](), every][: 1 + (task.level is None)]
        kinked = min(starts, key=self._rank)
        found = [self._with(each).structure for each in starts]
        used = [v for v in sorted(every) if any(each.count_on(v) for each in found)]
        kinked &= frozenset(used)
        self._found.setdefault(kinked, self._with(min(starts, key=self._rank)))
        if task.level is not None or len(used) > 1 or len(every) > 1:
            for variable in used:
                kinked = min(kinked, kinked ^ {variable}, key=self._rank)
        best, outcomes = self._with(kinked), [f.outcome for f in self._found.values()]
        outcome = replace(
            best.outcome,
            optimal=best.outcome.optimal and not every,
            n_scored=sum(
                each.n_scored for each in {id(o): o for o in outcomes}.values()
            ),
            stopped_by=next(filter(None, (each.stopped_by for each in outcomes)), None),
        )
        return replace(best, outcome=outcome)

    def _rank(self, kinked: frozenset[int]) -> tuple[int, float]:
        found, is_fixed = self._with(kinked), self.task.plan.limits.total is not None
        length = found.selection.code_length
        total = length.total + max(self._exact - length.residuals, 0)
        total += _RAMP_PRICE * _count_ramps(found)
        return -found.structure.size * is_fixed, round(total / TOLERANCE, 0)

    @cached_property
    def _exact(self) -> float:
        """The `residuals` of an exact fit with kinks, whose floor is the higher."""
        criterion = self.structures.scanner(is_bent=True).criterion
        return criterion.residuals(0.0) if criterion.dispersion.is_pooled else -inf

    def _with(self, kinked: frozenset[int]) -> Found:
        if kinked not in self._found:
            way = self._searched if self.task.level is None else self._tested
            self._found[kinked] = (way if self.task.given is None else self._given)(
                kinked
            )
        return self._found[kinked]

    def _given(self, kinked: Collection[int]) -> Found:
        assert self.task.given is not None
        jumps, kinks = self.task.given
        jumps = Partition(point for point in jumps if point[0] not in kinked)
        kinks = tuple(kink for kink in kinks if kink[0] in kinked)
        selection = self.structures.select(Structure(jumps, kinks))
        if selection is None:
            is_bad = self.structures.total(Structure()) == inf
            raise NoFit(NoFit.RANGE if is_bad else NoFit.SIZE)
        return Found(self.structures, kinks, Outcome(selection, "fixed"))

    def _searched(self, kinked: Collection[int]) -> Found:
        run = KinkSearch(self.structures, kinked, self.task.plan, self.clock)
        structure = run.run()
        if not kinked and run.outcomes:
            return Found(self.structures, (), run.outcomes[-1])
        return self._finished(
            self.structures,
            structure,
            "kinks",
            run.history,
            run.n_scored,
            run.stopped_by,
        )

    def _tested(self, kinked: Collection[int]) -> Found:
        task, stopped_by, before = self.task, None, self.clock.n_scored
        assert task.level is not None
        limits = task.plan.limits
        if task.chooses_kinks and kinked:  # each kink stands for a jump that was found
            jumps, caps = self._with(frozenset()).structure, enumerate(limits.most)
            most = tuple(jumps.count_on(v) if v in kinked else cap for v, cap in caps)
            limits = replace(limits, most=most)
        seed = task.plan.seed
        tester = Tester(self.structures, kinked, limits, task.dependence, seed)
        run = Stepwise(tester, task.level, self.clock)
        try:
            run.run()
        except OutOfTime:
            stopped_by = "max_seconds"
        history = [(stage, run.structures.total(each)) for stage, each in run.history]
        structure = replaced(run.structures, run.structure, is_held=True)
        structure = flattened(run.structures, structure)
        n_scored = 1 + len(history) + self.clock.n_scored - before
        return self._finished(
            run.structures, structure, "tests", history, n_scored, stopped_by
        )

    def _finished(
        self,
        structures: Structures,
        structure: Structure,
        method: str,
        history: list[tuple[str, float]],
        n_scored: int,
        stopped_by: str | None,
    ) -> Found:
        """Kinks go to places that their printed values give again."""
        kinks = tuple((v, self.task.rulers[v].rounded(k)) for v, k in structure.kinks)
        if (selection := structures.select(Structure(structure.jumps, kinks))) is None:
            kinks, selection = structure.kinks, structures.select(structure)
        assert selection is not None
        history = [*history, ("selection", selection.code_length.total)]
        if not self.task.plan.limits.total:  # or else the unsplit model is no rival
            history.insert(0, ("unsplit", self.structures.total(Structure())))
        outcome = Outcome(selection, method, [], history, n_scored, False, stopped_by)
        return Found(structures, kinks, outcome)
