"""The stages of a search for a tree, or for each group's change points."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf

from pwglm.core.grid import leaves, scopes_of
from pwglm.core.partition import Partition
from pwglm.core.scopes import WHOLE
from pwglm.scoring import scanner_of
from pwglm.search.coarse import group_alone, subsample
from pwglm.search.scoped.branches import Branches, branch_at, grafted
from pwglm.search.scoped.growth import Growth
from pwglm.search.scoped.rebuilding import Effort, Rebuilder
from pwglm.search.space import Space
from pwglm.search.steps import careful_tries, evenly_spaced, resize

_AFTER_A_SEARCH = Effort(width=1, harm=0.0, margin=5.0)
"""Where the start, a subsample or each group alone has had the full effort."""


class Stages:
    """Whatever they find is in the space's scores."""

    def __init__(
        self,
        space: Space,
        search: Callable[[Space], Partition],
        record: Callable[[str], None],
    ) -> None:
        """`search` finds the best of another space, and `record` ends a stage."""
        self.space, self._search, self._record = space, search, record
        self.coarse_best = space.start
        """A subsample's answer, which may not have been scored when time runs out."""

    def greedy(self, growth: Growth) -> Partition:
        self.space.clock.stage = "growing"
        tree = growth.grown(self.space.start)
        self._record("greedy")
        return tree

    def run(self, starts: Sequence[Partition]) -> None:
        """With `starts`, the answer is sought only near those."""
        space = self.space
        is_joint, effort = space.scorer.separable is None, _AFTER_A_SEARCH
        if starts:
            found = [self._resized(start) for start in starts]
            effort = effort if found == list(starts) else Effort()
        elif space.limits.by is not None:
            found = [self._groups_alone()]
            effort = Effort() if is_joint else effort
        elif (coarse := self._from_subsample()) is not None:
            found = [coarse]
        else:
            found, effort = [], Effort()
        rebuilder = Rebuilder(space, effort)
        found = found or [self.greedy(rebuilder.growth), *self._even(rebuilder)]
        space.clock.stage = "rebuilding"
        found = [rebuilder.growth.pruned(each) for each in found]
        best = rebuilder.improved(space.better(space.start, *found))
        self._record("rebuilt")
        while True:
            if is_joint:
                rebuilder.growth.forget()
            tries = careful_tries(space.scorer.problem.n_rows)
            better = rebuilder.growth.placed(
                rebuilder.with_patterns(best), WHOLE, tries
            )
            better = space.better(rebuilder.growth.grown(better), space.best)
            if not space.is_better(better, best):
                break
            best = rebuilder.improved(better)
        self._record("joint proposals")

    def _even(self, rebuilder: Rebuilder) -> list[Partition]:
        """With fixed counts, trees that may be feasible where the greedy one is not."""
        space = self.space
        if space.held or not space.handicap(len(space.best)):
            return []
        points = list(evenly_spaced(space))
        return rebuilder.branches.with_grid(space.start, WHOLE, points)

    def _resized(self, start: Partition) -> Partition:
        return start if self.space.limits.total is None else resize(self.space, start)

    def _groups_alone(self) -> Partition:
        """What each group's own rows show, wherever all the rows allow it."""
        space, found = self.space, self.space.start
        problem = space.scorer.problem
        for group in () if problem.criterion.kinks else space.limits.groups:
            if (alone := group_alone(problem, space.limits, group)) is None:
                continue
            recoded, own, limits = alone
            scanner = scanner_of(own)
            if scanner.scorer.score(limits.held.cuts)[0] == inf:
                continue
            best = self._search(Space(scanner, limits, space.clock))
            more = found.with_inside(group, recoded.restore(best))
            if space.score(more) < inf:
                found = more
        self._record("each group alone")
        return found

    def _from_subsample(self) -> Partition | None:
        """A subsample's tree, without any cut that only its `min_size` allowed."""
        space = self.space
        if (coarse := subsample(space.scorer.problem, space.held)) is None:
            return None
        recoded, fewer = coarse
        assert recoded.held is not None
        limits = replace(space.limits, held=recoded.held)
        small = Space(scanner_of(fewer), limits, space.clock)
        try:
            self._search(small)
        finally:  # if time runs out, this is the answer
            tree, regions = (
                recoded.restore(small.best),
                scopes_of(space.start, space.axes),
            )
            branches = Branches(space.scorer.problem)
            for leaf in leaves(space.start):
                fitted = branches.fitted(branch_at(tree, leaf), regions[leaf])
                tree = grafted(tree, leaf, fitted)
            self.coarse_best = tree
        space.score(tree)
        self._record("subsample")
        return tree
