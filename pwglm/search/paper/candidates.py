"""Candidate change points, from one variable at a time (the paper's section 5.1)."""

from collections.abc import Iterator, Mapping
from itertools import chain, islice
from math import inf

from pwglm.core.partition import ChangePoint, Partition
from pwglm.search.space import Space, rank
from pwglm.search.steps import Proposal, additions

_STRONGEST = 6  # variables whose second and later candidates are looked for
_MOST_SCORED = 2 * _STRONGEST  # and those whose first is fitted

Candidate = tuple[float, ChangePoint]
"""What a change point did to the criterion, and the change point."""


def candidates_by_variable(space: Space, n_candidates: int) -> list[ChangePoint]:
    """The candidates of all variables. Those that did most for the criterion lead."""
    if space.scanner.mesh.variables:  # one scan then serves every variable
        space.scanner.additions(space.start, space.scales[space.start])
    first = {
        variable: _next(space, space.start, variable) for variable in space.variables
    }
    weak = _weak_variables(first)
    streams = {
        variable: _candidates(space, variable, first[variable], n_candidates)
        for variable in space.variables
        if variable not in weak
    }
    found = sorted(each for stream in streams.values() for each in islice(stream, 1))
    for place, (change, (variable, _)) in enumerate(found.copy()):
        if place < _STRONGEST or change < 0:
            found += streams[variable]
    points = (point for _, point in sorted(found))
    return space.held.free(dict.fromkeys(chain(points, *weak.values())))


def _next(space: Space, partition: Partition, variable: int) -> Proposal | None:
    found = additions(space, partition, space.scales[partition], [variable], 1)
    return found[0] if found else None


def _weak_variables(first: Mapping[int, Proposal | None]) -> dict[int, Partition]:
    """Among many variables, the best cut of each that a forecast ranks low."""
    ranked = sorted(
        (rank(proposal.forecast), variable, proposal.partition)
        for variable, proposal in first.items()
        if proposal is not None
    )
    return {variable: partition for _, variable, partition in ranked[_MOST_SCORED:]}


def _candidates(
    space: Space, variable: int, proposal: Proposal | None, n_candidates: int
) -> Iterator[Candidate]:
    """Add the best cut given those before it, until there are enough or none fits."""
    partition, enough = space.start, len(space.start) + n_candidates
    while proposal is not None:
        finer = proposal.partition
        change = space.score(finer) - space.score(partition)
        if change == inf or (change >= 0 and len(partition) >= enough):
            return
        yield from ((round(change, 4), p) for p in finer if p not in partition)
        if change >= 0 and len(finer) >= enough:
            return
        partition, proposal = finer, _next(space, finer, variable)
