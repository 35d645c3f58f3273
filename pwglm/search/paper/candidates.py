"""Candidate change points, from one variable at a time (the paper's section 5.1)."""

from collections.abc import Iterator
from itertools import islice
from math import inf

from pwglm.core.partition import ChangePoint, Partition
from pwglm.search.space import Space
from pwglm.search.steps import additions

_STRONGEST = 6  # variables whose second and later candidates are looked for

Candidate = tuple[float, ChangePoint]
"""What a change point did to the criterion, and the change point."""


def candidates_by_variable(space: Space, n_candidates: int) -> list[ChangePoint]:
    """The candidates of all variables. Those that did most for the criterion lead."""
    if space.scanner.mesh.variables:  # one scan then serves every variable
        space.scanner.additions(Partition(), space.scales[Partition()])
    streams = {v: _candidates(space, v, n_candidates) for v in space.variables}
    found = sorted(first for stream in streams.values() for first in islice(stream, 1))
    for place, (change, (variable, _)) in enumerate(found.copy()):
        if place < _STRONGEST or (change < 0 and place < 2 * _STRONGEST):
            found += streams[variable]
    return list(dict.fromkeys(point for _, point in sorted(found)))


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
