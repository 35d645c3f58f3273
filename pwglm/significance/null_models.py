"""The model against which one of a structure's change points is tested."""

from collections.abc import Collection, Iterator
from math import inf

from pwglm.core.partition import ChangePoint, group_cuts, groups_of
from pwglm.core.scopes import scope_of
from pwglm.search import Limits
from pwglm.structure import Structure, Structures, placed_again
from pwglm.structure.kink_steps import closed_up


def null_model(
    likelihood: Structures,
    whole: Structure,
    i: int,
    limits: Limits,
    kinked: Collection[int],
) -> Structure:
    """Without change point i and those below it, and with the kinks placed again.

    A factor's group joins whichever other is most like it.
    """
    if i >= len(whole.jumps):
        return closed_up(likelihood, whole, whole.change_points[i])
    variable, _ = point = whole.jumps[i]
    scope = scope_of(variable)
    structure = whole.without_below(scope)
    if likelihood.sample.unordered[variable] and len(structure.on(variable)) > 1:
        rivals = _mergers(likelihood, structure, point)
        held = limits.held.without(kinked)
        if not (held.includes(point) or limits.is_tree):
            rivals = (rival for rival in rivals if held.are_in(rival.jumps))
        fewer = min(rivals, key=likelihood.total)
    else:
        fewer = structure.without([point])
    if fewer.kinks == whole.kinks:
        return fewer
    if likelihood.total(fewer) == inf:  # kinks from below have no room here
        return fewer.without(set(fewer.kinks) - set(whole.kinks))
    return placed_again(likelihood, fewer, for_selected=False, scope=scope)


def _mergers(
    likelihood: Structures, structure: Structure, point: ChangePoint
) -> Iterator[Structure]:
    """With a factor's group joined to each of the others."""
    (variable, group), jumps = point, structure.jumps
    groups = groups_of(jumps.cuts()[variable], likelihood.sample.n_levels[variable])
    groups.remove(group)
    for host in groups:
        cuts = group_cuts(each | group if each == host else each for each in groups)
        yield structure.with_jumps(jumps.with_cuts(variable, cuts))


def vacated(structure: Structure, fewer: Structure, variable: int) -> list[int]:
    """The positions of a variable's kinks to which none of the fewer is nearest.

    When a kink is taken out another may move into its place, and leave its own empty.
    """
    places = {
        k: place
        for k, (v, place) in enumerate(structure.change_points)
        if v == variable and k >= len(structure.jumps)
    }
    taken = {
        min(places, key=lambda k: abs(places[k] - place))
        for _, place in fewer.on(variable)
    }
    return [k for k in places if k not in taken]
