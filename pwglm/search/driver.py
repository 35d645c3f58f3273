"""The stages of a search, in order."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import inf
from random import Random

from pwglm.core import switches
from pwglm.core.partition import ChangePoint, Partition
from pwglm.core.progress import Progress, Wanted
from pwglm.errors import InputError
from pwglm.scoring import BaseScanner, Problem, Selection, scanner_of
from pwglm.search import exact
from pwglm.search.coarse import Recoded, subsample
from pwglm.search.control import Control
from pwglm.search.many_jumps import chained, refine
from pwglm.search.paper.adjustment import final_adjustment
from pwglm.search.paper.candidates import candidates_by_variable
from pwglm.search.paper.swarm import Swarm
from pwglm.search.polish.best_first import Effort, Polish
from pwglm.search.polish.bisection import bisect_all
from pwglm.search.polish.crowded import refit_crowded
from pwglm.search.polish.patterns import joint_starts
from pwglm.search.scoped.growth import Growth, on_observed_values
from pwglm.search.scoped.stages import Stages
from pwglm.search.space import Clock, Limits, OutOfTime, Space
from pwglm.search.steps import (
    careful_tries,
    covers,
    evenly_spaced,
    relocate_all,
    resize,
)

METHODS = ("auto", "bpso", "exact")

_FINALISTS = 4  # partitions whose terms are selected exactly, at the end
_FINALIST_MARGIN = 3.0  # in code length: how far above the exact a quick score may be
_EFFORT = Effort()
_ON_ALL_ROWS = Effort(margin=5.0, patience=4, width=2, relative_error=0.03)
"""After a subsample's search. Fits are dear there, and forecasts are sharp."""


@dataclass(frozen=True)
class Plan:
    """How to search."""

    method: str
    limits: Limits
    control: Control
    seed: int


@dataclass
class Outcome:
    """What a search found, and how."""

    selection: Selection
    method: str
    candidates: list[ChangePoint] = field(default_factory=list)
    history: list[tuple[str, float]] = field(default_factory=list)
    """The stage, and the least criterion so far, after each iteration."""
    n_scored: int = 1
    optimal: bool = False
    stopped_by: str | None = None


def search(
    scanner: BaseScanner,
    plan: Plan,
    progress: Wanted = False,
    starts: Sequence[Partition] = (),
) -> Outcome:
    """The best partition found. It has too few change points if none has enough."""
    with Progress(progress, "Partitions scored") as bar, scanner.scorer.cores():
        space = Space(scanner, plan.limits, Clock(bar, plan.control.max_seconds))
        run = _run_of(space, plan)
        outcome = run.outcome
        try:
            run.go(starts)
        except OutOfTime:
            outcome.stopped_by = "max_seconds"
            run.salvage()
    if space.met_region_limit:
        outcome.stopped_by = outcome.stopped_by or "regions"
    outcome.n_scored += space.clock.n_scored
    outcome.history.append(("selection", outcome.selection.code_length.total))
    return outcome


class _Run:
    """One search of one space."""

    def __init__(self, space: Space, plan: Plan) -> None:
        self.space, self.plan = space, plan
        if plan.method == "exact" and (obstacle := exact.obstacle(space)):
            raise InputError(f'search="exact" cannot be used: {obstacle}. Use "bpso".')
        cheap = plan.method == "auto" and exact.is_cheap(space)
        method = "exact" if cheap or plan.method == "exact" else "bpso"
        self.outcome = Outcome(space.scorer.select(space.start), method)
        self._coarse_best = space.start

    def go(self, starts: Sequence[Partition]) -> None:
        space, outcome = self.space, self.outcome
        problem = space.scorer.problem
        self._record("given" if space.held else "unsplit")
        if not space.variables or problem.sizes.sum() < 2 * problem.settings.min_size:
            outcome.selection = space.scorer.select(space.start, complete=True)
            outcome.method, outcome.optimal = "exact", outcome.selection.is_proved
        elif outcome.method == "exact":
            self._exact()
        elif not (self.plan.control.polish and self._many_jumps()):
            self._heuristic(starts)

    def _many_jumps(self) -> bool:
        """Whether there are so many that a chain of segments is the answer."""
        space, found = self.space, chained(self.space)
        if found is None or len(found.jumps) < switches.MANY_JUMPS:
            return False
        self._record("chain")
        if not found.is_exact:
            space.clock.stage = "polish"
            refine(space, found.jumps)
            self._record("polish")
        self._select_among_finalists()
        return True

    def _exact(self) -> None:
        space, outcome = self.space, self.outcome
        if self.plan.control.max_seconds:  # something to return if time runs out
            self._candidates()
        space.clock.stage = "exact"
        partition, bound = exact.exact_search(space)
        outcome.selection = space.scorer.select(partition, complete=True)
        gap = outcome.selection.code_length.total - bound
        outcome.optimal = outcome.selection.is_proved and abs(gap) < exact.PROOF_GAP
        if bound == -inf and not exact.enumerates(space):  # rounding misled its sums
            self._heuristic([partition])

    def salvage(self) -> None:
        """Make the outcome from whatever was scored before time ran out."""
        self.space.clock.lift()
        self.space.score(self._coarse_best)
        self.outcome.selection = self.space.scorer.select(self.space.best)

    def _record(self, stage: str) -> None:
        if not self.space.handicap(len(self.space.best)):
            self.outcome.history.append((stage, self.space.best_score))

    def _heuristic(self, starts: Sequence[Partition]) -> None:
        space, polish = self.space, self.plan.control.polish
        space.score(evenly_spaced(space))
        for start in starts:
            relocate_all(space, resize(space, start))
        coarse = subsample(space.scorer.problem, space.held)
        if coarse:
            effort = replace(_ON_ALL_ROWS, unrivalled=self._search_subsample(*coarse))
        else:
            effort = _EFFORT
            self._swarm()
        if polish and not (coarse and self._backfitted(effort)):
            self._polish(effort)
        self._select_among_finalists()

    def _backfitted(self, effort: Effort) -> bool:
        """Search with the shared part held, and fit it again, while that gains.

        Returns whether the regions are then too many for the joint steps.
        """
        space, before, most = self.space, None, switches.JOINT_POLISH_REGIONS
        if self._coarse_best.n_regions < switches.BACKFITTED_REGIONS:
            return False
        while space.best != before:
            before, is_first = space.best, before is None
            if (scanner := space.scanner.held_apart(before)) is None:
                return False
            run = _Run(Space(scanner, space.limits, space.clock), self.plan)
            try:
                run.space.score(before)
                run._polish(effort)
                if is_first and run.space.best.n_regions > most:
                    run._polish(_EFFORT)  # in place of the joint steps
            finally:
                self._coarse_best = run.space.best
            space.met_region_limit |= run.space.met_region_limit
            space.score(run.space.best)
            self._record("backfitting")
        return space.best.n_regions > most

    def _candidates(self) -> list[ChangePoint]:
        self.space.clock.stage = "candidates"
        found = candidates_by_variable(self.space, self.plan.control.n_candidates)
        self.outcome.candidates = found
        self._record("candidates")
        return found

    def _swarm(self) -> None:
        space, candidates = self.space, self._candidates()
        if candidates:
            space.clock.stage = "swarm"
            swarm = Swarm(space, candidates, self.plan.control, Random(self.plan.seed))
            for _ in swarm.iterate():
                self._record("swarm")
            final_adjustment(space, swarm.gbest)
            self._record("final adjustment")

    def _polish(self, effort: Effort) -> None:
        space = self.space
        space.clock.stage = "polish"
        polish = Polish(space, effort)
        refit_crowded(space, space.best)
        polish.run(space.ranked())
        self._record("polish")
        before = None
        while space.best != before:
            before = space.best
            polish.run(joint_starts(space))
            self._record("joint proposals")
        while True:
            before = _settle(space)
            polish.run([before])
            if space.best == before:
                return

    def _search_subsample(self, recoded: Recoded, problem: Problem) -> Partition:
        """Carry a subsample's answer to all the rows. Returns it if it had no rival."""
        space = self.space
        assert recoded.held is not None
        limits = replace(space.limits, held=recoded.held)
        run = _Run(Space(scanner_of(problem), limits, space.clock), self.plan)
        try:
            run._heuristic(())
        finally:
            self._coarse_best = recoded.restore(run.space.best)
        self.outcome.candidates = list(
            recoded.restore(Partition(run.outcome.candidates))
        )
        start = self._coarse_best
        while space.score(start) == inf:  # the subsample had a smaller `min_size`
            start = space.better(*space.held.each_dropped(start))
        relocate_all(space, start)
        self._record("subsample")
        return Partition() if _has_rival(run.space) else self._coarse_best

    def _select_among_finalists(self) -> None:
        """Quick scores may be a little high, so the best few are scored exactly."""
        space = self.space
        space.clock.stage = "selection"
        for partition in space.ranked()[:_FINALISTS]:
            if space.score(partition) < space.best_score + _FINALIST_MARGIN:
                space.select(partition)
        self.outcome.selection = space.select(space.best)


class _ScopedRun(_Run):
    """One search for a tree, or for the change points of each group."""

    def __init__(self, space: Space, plan: Plan) -> None:
        self.space, self.plan = space, plan
        method = "tree" if space.limits.is_tree else "groups"
        self.outcome = Outcome(space.scorer.select(space.start), method)
        self._coarse_best = space.start

    def go(self, starts: Sequence[Partition]) -> None:
        space = self.space
        self._record("given" if space.limits.holds_change_points else "unsplit")
        if not space.variables:
            return
        stages = Stages(space, self._best_of, self._record)
        try:
            if space.limits.is_tree and not self.plan.control.polish:
                stages.greedy(Growth(space, width=1))
            else:
                stages.run(starts)
        finally:
            self._coarse_best = stages.coarse_best
        self._select_among_finalists()
        self._tidy()

    def salvage(self) -> None:
        super().salvage()
        self._tidy()

    def _tidy(self) -> None:
        best = on_observed_values(self.space, self.space.best)
        self.outcome.selection = self.space.scorer.select(best)

    def _best_of(self, other: Space) -> Partition:
        run = _run_of(other, self.plan)
        run.go(())
        return run.outcome.selection.jumps


def _run_of(space: Space, plan: Plan) -> _Run:
    return (_ScopedRun if space.limits.is_nested else _Run)(space, plan)


def _has_rival(space: Space) -> bool:
    """Whether a partition that lacks one of the best's change points comes close."""
    bar, best = space.best_score + _EFFORT.margin, space.best
    return any(s < bar and not covers(space, p, best) for p, s in space.scores.items())


def _settle(space: Space) -> Partition:
    """Place the best partition's change points with more care than the polish takes."""
    tries = careful_tries(space.scorer.problem.n_rows)
    while True:
        placed = relocate_all(space, refit_crowded(space, space.best), tries)
        if bisect_all(space, placed) == placed:
            return space.best
