"""Other orders of a tree's cuts, for the search that tests decide.

Only a cut with none below it can be dropped. So a first cut that later ones have made
needless, in all or in a part of the data, must go to the bottom to be tested.
"""

from collections.abc import Iterator

from pwglm.core.partition import Partition
from pwglm.core.scopes import scope_of
from pwglm.search.scoped.branches import Branches
from pwglm.search.space import Space, rank
from pwglm.search.steps import relocate_all

_NEAR = 3.0
"""In log-likelihood: the most that a rival may lose. A real cut gains far more."""
_BEFORE_PLACING = 20.0  # the same, before its cuts have been placed again


def rearrangements(space: Space, tree: Partition) -> Iterator[Partition]:
    """Trees with no more cuts than this one, which are worth testing.

    They fit better; or about as well, with fewer cuts or with a weaker lowest one.
    """
    branches, present = Branches(space.scorer.problem), space.score(tree)
    for variable, _ in space.held.free(tree):
        for rival in branches.exchanges(tree, scope_of(variable)):
            while len(rival) > len(tree):
                fewer = space.held.each_dropped(rival)
                rival = min(fewer, key=lambda each: rank(space.scorer.score(each)[0]))
            if rival != tree and space.score(rival) < present + _BEFORE_PLACING:
                rival = relocate_all(space, rival)
                is_near = space.score(rival) < present + _NEAR
                if space.is_better(rival, tree) or (
                    is_near and _is_weaker(space, rival, tree)
                ):
                    yield rival


def _is_weaker(space: Space, rival: Partition, tree: Partition) -> bool:
    """Whether it has fewer cuts, or would lose less by dropping one."""
    if len(rival) < len(tree):
        return True
    own, present = (space.better(*space.held.each_dropped(t)) for t in (rival, tree))
    return space.is_better(own, present)
