"""Candidate change points, from one variable at a time (the paper's section 5.1)."""

from collections.abc import Iterator
from itertools import chain, islice
from math import inf

from pwglm.core.partition import ChangePoint, Partition
from pwglm.search.space import Space, rank
from pwglm.search.steps import additions

_STRONGEST = 6  # variables whose second and later candidates are looked for
_MOST_SCORED = 2 * _STRONGEST  # and those whose first is fitted

Candidate = tuple[float, ChangePoint]
"""What a change point did to the criterion, and the change point."""


def candidates_by_variable(space: Space, n_candidates: int) -> list[ChangePoint]:
    """The candidates of all variables. Those that did most for the criterion lead."""
    if space.scanner.mesh.variables:  # one scan then serves every variable
        space.scanner.additions(Partition(), space.scales[Partition()])
    weak = _of_weak_variables(space)
    strong = [v for v in space.variables if v not in weak]
    streams = {v: _candidates(space, v, n_candidates) for v in strong}
    found = sorted(first for stream in streams.values() for first in islice(stream, 1))
    for place, (change, (variable, _)) in enumerate(found.copy()):
        if place < _STRONGEST or change < 0:
            found += streams[variable]
    points = (point for _, point in sorted(found))
    return list(dict.fromkeys(chain(points, *weak.values())))


def _of_weak_variables(space: Space) -> dict[int, Partition]:
    """Among many variables, the best cut of each that a forecast ranks low."""
    if len(space.variables) <= _MOST_SCORED:
        return {}
    scale = space.scales[Partition()]
    ranked = sorted(
        (rank(proposal.forecast), v, proposal.partition)
        for v in space.variables
        for proposal in additions(space, Partition(), scale, [v], 1)
    )
    return {v: partition for _, v, partition in ranked[_MOST_SCORED:]}


def _candidates(space: Space, variable: int, n_candidates: int) -> Iterator[Candidate]:
    """Add the best cut given those before it, until there are enough or none fits."""
    partition = Partition()
    while found := additions(space, partition, space.scales[partition], [variable], 1):
        finer = found[0].partition
        change = space.score(finer) - space.score(partition)
        if change == inf or (change >= 0 and len(partition) >= n_candidates):
            return
        yield from ((round(change, 4), p) for p in finer if p not in partition)
        if change >= 0 and len(finer) >= n_candidates:
            return
        partition = finer
