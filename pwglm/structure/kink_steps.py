"""The steps of a search for kinks: add one, place all again, flatten an end."""

from collections.abc import Iterable, Iterator
from itertools import chain
from math import inf
from operator import and_

import numpy as np

from pwglm.core import switches
from pwglm.core.grid import regions_in
from pwglm.core.sample import Floats
from pwglm.core.scopes import Scope, scope_of
from pwglm.kinks import FEW_VALUES, Kinks, Placer
from pwglm.kinks.sets import Sets
from pwglm.search.space import TOLERANCE
from pwglm.structure.structure import Structure
from pwglm.structure.structures import Structures

_MESH = {2: 60, 3: 30}
"""For two or three kinks on a variable, the places on which every set is forecast."""
_FEWEST_PLACES, _FEWEST_IN_RANGE = 20, 4
"""On that mesh, however many the absorbed levels, or the gaps between held kinks."""
_MESH_STARTS = 3
"""The best sets on the mesh that get a real fit. The deviance has several minima."""
_MOST_MESHED_CELLS = 12
"""Regions with their own slopes. A set's forecast costs the cube of their number."""
_APART = 0.1
"""As a share of the span: sets closer than this would descend to one minimum."""
_BEST_SETS, _BEST_RAMPS = 300, 20
"""Forecasts among which starts are sought that are apart, or feasible."""
_CLOSE_START = 2.0
"""In dispersions: a second start that is this near the best is refined too."""
_STEEP = 20
"""In coefficients' prices: among many values, no move rescues so poor a flat piece."""

Start = tuple[float, Kinks]
"""The forecast fall in the deviance, and the kinks that give it."""


def with_kink(
    structures: Structures,
    structure: Structure,
    variable: int,
    least_gain: float = -inf,
) -> Structure | None:
    """The least deviance with one more kink on a variable, and all the terms.

    None if none fits, or none is forecast to gain `least_gain` in code length. A
    variable that is flat at both ends gets its first two together.
    """
    if structures.step(structure, variable) == 1:
        return _with_one_more(structures, structure, variable, least_gain)
    first = _with_one_more(structures, structure, variable, -inf)
    return None if first is None else _with_one_more(structures, first, variable, -inf)


def _with_one_more(
    structures: Structures, structure: Structure, variable: int, least_gain: float
) -> Structure | None:
    varying = structures.varying(structure)

    def placer_of(each: Structure) -> Placer:
        masks = structures.all_terms(each, varying, is_bent=True)
        return structures.quick_placer(each, masks, variable)

    placer = placer_of(structure)
    found = sorted(_starts(placer, variable), reverse=True)
    if not found:
        return None
    (best_gain, best_kinks), *others = found
    if best_gain / (2 * placer.scale(placer.start)) < least_gain:
        return None
    structures.start_near(placer.start)
    first = structure.with_kinks(best_kinks)
    was_exact = placer.fitter.is_least_squares and not structure.kinks
    if was_exact and placer.n_rows > switches.SHARP_KINK_ROWS:
        return first  # another scan would only repeat that one
    placer = placer_of(first)
    starts = [placer.start, *(placer.at(kinks, placer.start) for _, kinks in others)]
    if len(first.kinks) > 1:
        starts = sorted(map(placer.together, starts), key=lambda placed: placed.misfit)
    close = [
        each
        for each in starts[:2]
        if each.misfit <= starts[0].misfit + _CLOSE_START * placer.scale(each)
    ]
    best = min(map(placer.refined, close), key=lambda placed: placed.misfit)
    structures.start_near(best)
    return structure.with_kinks(best.kinks)


def _starts(placer: Placer, variable: int) -> Iterator[Start]:
    """The present kinks with the best one more; and the variable's chosen afresh."""
    kinks = placer.start.kinks
    present = placer.hinges(placer.start, variable, [])
    assert present is not None
    for gain, place in present.best(placer.ranges(kinks, variable), 1):
        yield gain, tuple(sorted([*kinks, (variable, place)]))
    own = [i for i in placer.free(kinks) if kinks[i][0] == variable]
    fresh: Iterable[tuple[float, Kinks]] = ()
    if placer.bent.bend(variable).kink.flat:
        # A new kink changes which pieces are flat, so the old places may be far out.
        if len(present.cells) <= _MOST_MESHED_CELLS:
            fresh = _meshed(placer, variable, own)
    elif len(present.cells) == 1:
        fresh = chain(_meshed(placer, variable, own), _ramps(placer, variable, own))
    for deviance, chosen in fresh:
        yield present.deviance - deviance, chosen


def _meshed(
    placer: Placer, variable: int, own: list[int]
) -> Iterator[tuple[float, Kinks]]:
    """The best few sets on a coarse mesh, each with its forecast deviance."""
    kinks, count, line = placer.start.kinks, len(own) + 1, placer.lines[variable]
    if count not in _MESH:
        return
    staying = tuple(kink for i, kink in enumerate(kinks) if i not in own)
    ranges = placer.ranges(staying, variable)
    if not ranges:
        return
    n_cells, n_kinks = placer.kept(variable).shape  # as many as there were pieces
    slopes = np.zeros((n_cells, n_kinks + 1), bool)
    slopes[:, placer.bent.bend(variable).sloped(n_kinks)] = True
    affordable = max(placer.most_hinges / n_cells, _FEWEST_PLACES)
    each = max(int(min(_MESH[count], affordable)) // len(ranges), _FEWEST_IN_RANGE)
    places = np.unique(np.concatenate([line.mesh(*ends, each) for ends in ranges]))
    sets = Sets(placer, staying, variable, places)
    taken = np.empty((0, len(kinks) + 1))
    for deviance, fresh in sets.ranked(placer.start, count, slopes, _BEST_SETS):
        chosen = np.array([place for _, place in fresh])
        if (np.abs(taken - chosen).max(axis=1) > _APART * line.span).all():
            taken = np.vstack([taken, chosen])
            yield deviance, fresh
            if len(taken) == _MESH_STARTS:
                return


def _ramps(
    placer: Placer, variable: int, own: list[int]
) -> Iterator[tuple[float, Kinks]]:
    """In place of each kink, the best two that are as close as `min_size` allows.

    No mesh holds such a pair, and it is how kinks follow a sudden change.
    """
    problem, line, kinks = placer.problem, placer.lines[variable], placer.start.kinks
    if len(own) + 1 not in _MESH or len(line.values) > switches.RAMP_VALUES:
        return
    positions = line.values.searchsorted(line.ordered)
    through = np.bincount(positions, problem.sizes[line.order]).cumsum()
    ends = through.searchsorted(through + problem.settings.min_size)
    pairs = np.column_stack([np.arange(len(ends)), ends])[ends < len(ends)]
    for i in own:
        fewer = placer.hinges(placer.start, variable, [i])
        assert fewer is not None
        gains = fewer.together(line.values, pairs)
        for at in np.argsort(-gains, kind="stable")[:_BEST_RAMPS]:
            fresh = _with(kinks[:i] + kinks[i + 1 :], variable, line.values[pairs[at]])
            if placer.is_feasible(fresh):
                yield fewer.deviance - gains[at], fresh
                break


def _with(kinks: Kinks, variable: int, places: Floats) -> Kinks:
    return tuple(sorted([*kinks, *((variable, place) for place in places.tolist())]))


def placed_again(
    structures: Structures,
    structure: Structure,
    *,
    for_selected: bool,
    scope: Scope | None = None,
) -> Structure:
    """With the kinks at their best places for all the terms, or for those selected.

    In the second case they are taken to be at their best for all the terms already.
    Each scope's are placed in turn, or else only one's.
    """
    in_each_scope = {scope_of(variable): variable for variable, _ in structure.kinks}
    for own, variable in in_each_scope.items():
        if scope in (None, own):
            structure = _placed_in_scope(structures, structure, variable, for_selected)
    return structure


def _placed_in_scope(
    structures: Structures,
    structure: Structure,
    variable: int,
    for_selected: bool,
    gap: tuple[int, float] | None = None,
) -> Structure:
    """`gap` is a kink that has just been taken out."""
    selection = structures.select(structure)
    if selection is None:
        return structure
    every = structures.all_terms(structure, structures.varying(structure), is_bent=True)
    masks = list(selection.masks) if for_selected else every
    if for_selected and masks == every:
        return structure
    placer = structures.quick_placer(structure, masks, variable)
    best = placer.refined(placer.start) if gap is None else placer.refined_around(gap)
    return structure.with_kinks(best.kinks)


def closed_up(
    structures: Structures, structure: Structure, kink: tuple[int, float]
) -> Structure:
    """Without a kink, and with the rest of its scope's placed for all the terms."""
    fewer = structures.without_kink(structure, kink)
    others = [v for v, _ in fewer.kinks if scope_of(v) == scope_of(kink[0])]
    if not others:
        return fewer
    return _placed_in_scope(structures, fewer, others[-1], for_selected=False, gap=kink)


def flattened(
    structures: Structures, structure: Structure, scope: Scope | None = None
) -> Structure:
    """With a first or last slope at zero, as in a hockey stick, if that scores lower.

    Selection holds the places, and so misses a flat piece for which a kink must move.
    """
    selection = None
    for variable, term in _end_slopes(structures, structure.kinks):
        if scope not in (None, own := scope_of(variable)):
            continue
        selection = selection or structures.select(structure)
        if selection is None:
            break
        # The slope's bit in the mask of each region, and in that of the shared terms.
        bits = [
            int(each) << term for each in (*regions_in(structure.jumps, own), not own)
        ]
        masks = [mask & ~bit for mask, bit in zip(selection.masks, bits, strict=True)]
        if masks == list(selection.masks):  # it is flat already
            continue
        placer = structures.quick_placer(structure, masks, variable)
        criterion, length = placer.problem.criterion, selection.code_length
        rise = criterion.residuals(placer.start.misfit) - length.residuals
        is_smooth = structures.sample.n_levels[variable] > FEW_VALUES
        if is_smooth and rise > _STEEP * criterion.price(criterion.n):
            continue
        rival = structure.with_kinks(placer.refined(placer.start).kinks)
        found = structures.select(rival)
        if found is None or any(map(and_, found.masks, bits)):
            continue  # selection takes the slope back, so the place does not suit it
        if found.code_length.total < length.total - TOLERANCE:
            structure = placed_again(structures, rival, for_selected=True, scope=own)
            selection = None
    return structure


def _end_slopes(structures: Structures, kinks: Kinks) -> Iterator[tuple[int, int]]:
    """Each variable with its first and last piece's term, if selection may drop it."""
    bent, sample = structures.bent(kinks), structures.sample
    for variable in bent.places:
        column = bent.bend(variable).column
        term = next(t for t, each in enumerate(sample.terms) if column in each.columns)
        is_sharp = sample.n_levels[variable] > switches.SHARP_KINK_ROWS
        if term not in structures.settings.keep and not is_sharp:
            terms, sloped = bent.terms_for([term]), bent.sloped(variable)
            if 0 in sloped:
                yield variable, terms[0]
            if len(bent.places[variable]) in sloped:
                yield variable, terms[len(sloped) - 1]
