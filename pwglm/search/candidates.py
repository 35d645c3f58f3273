"""Candidate change points, from one variable at a time (the paper's section 5.1)."""

from math import inf

from pwglm.partition import ChangePoint, Partition
from pwglm.search.space import Space
from pwglm.search.steps import additions


def candidates_by_variable(space: Space, n_candidates: int) -> list[ChangePoint]:
    """Every variable's candidates. Those that did most for the criterion come first."""
    gains: dict[ChangePoint, float] = {}
    for variable in space.variables:
        gains |= _candidates(space, variable, n_candidates)
    return sorted(gains, key=lambda point: (-round(gains[point], 4), point))


def _candidates(
    space: Space, variable: int, n_candidates: int
) -> dict[ChangePoint, float]:
    """Add the best cut given those before it, until there are enough or none fits."""
    partition, gains = Partition(), dict[ChangePoint, float]()
    while proposals := additions(
        space, partition, space.scales[partition], [variable], 1
    ):
        finer = proposals[0][1]
        gain = space.score(partition) - space.score(finer)
        if not gain > -inf or (gain <= 0 and len(partition) >= n_candidates):
            break
        gains |= dict.fromkeys(set(finer) - set(partition), gain)
        partition = finer
        if gain <= 0 and len(partition) >= n_candidates:
            break
    return gains
