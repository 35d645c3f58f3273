"""The final adjustment of the swarm's best particle (the paper's section 5.4)."""

from itertools import combinations

from pwglm.core.partition import Partition
from pwglm.search.space import Space, rank
from pwglm.search.steps import relocate_all

_REACH = 0.05  # a small adjustment passes at most this share of the observations
_ALL_SUBSETS = 5  # beyond this many change points, they are dropped one at a time
_WORTH_ADJUSTING = 10.0  # in code length: a small move seldom gains more
_MOST_ADJUSTED = 4  # subsets, of which there can be 32


def final_adjustment(space: Space, gbest: Partition) -> Partition:
    """The best of the subsets of the change points, each slightly moved."""
    free = space.held.free(gbest)
    smallest = 0 if len(free) <= _ALL_SUBSETS else len(free) - 1
    sizes = range(len(free), smallest - 1, -1)
    subsets = [space.with_held(some) for k in sizes for some in combinations(free, k)]
    least = min(map(space.score, subsets))
    near = [p for p in subsets if space.score(p) < least + _WORTH_ADJUSTING]
    near = sorted(near, key=lambda p: rank(space.score(p)))[:_MOST_ADJUSTED]
    best = space.better(gbest, *(relocate_all(space, p, reach=_REACH) for p in near))
    return final_adjustment(space, best) if smallest and best != gbest else best
