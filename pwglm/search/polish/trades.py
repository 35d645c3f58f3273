"""Under a limit of regions: fewer change points of one variable, for more of others.

The grids that just fit the limit lie many steps apart, with worse ones between.
"""

from collections.abc import Iterator
from math import inf

from pwglm.core.partition import Partition
from pwglm.search.space import Space
from pwglm.search.steps import additions, relocate_all, sharpen

_TRIES = 2


def trades(space: Space) -> Iterator[Partition]:
    best = space.best
    if (
        2 * best.n_regions * space.scorer.criterion.kinks.n_regions
        <= space.limits.regions
    ):
        return
    for variable, cuts in best.cuts().items():
        others, fewer = [v for v in space.variables if v != variable], best
        for left in reversed(range(len(cuts))):
            fewer = space.better(*(fewer.drop(p) for p in fewer if p[0] == variable))
            if left in (len(cuts) - 1, len(cuts) // 2, 1, 0):
                yield from _grown(space, relocate_all(space, fewer), others)


def _grown(
    space: Space, partition: Partition, variables: list[int]
) -> Iterator[Partition]:
    """One step more, even if that does harm, and then for as long as each helps."""
    is_first = True
    while found := additions(
        space, partition, space.scales[partition], variables, _TRIES
    ):
        finer = space.better(*(sharpen(space, proposal) for proposal in found))
        if (
            not (is_first or space.is_better(finer, partition))
            or space.score(finer) == inf
        ):
            return
        partition, is_first = relocate_all(space, finer), False
        yield partition
