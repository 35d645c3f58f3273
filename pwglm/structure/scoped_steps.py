"""Steps for a structure whose kinks have scopes.

The design depends on the jumps over such kinks, so a scanner must hold those still.
They are moved on the forecasts of a larger model, which has no such jumps: in it every
region of a group bends wherever any of them does.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pwglm.core.grid import leaves
from pwglm.core.partition import ChangePoint, Partition
from pwglm.core.sample import Floats, Ints
from pwglm.core.scopes import Scope, is_inside, scope_of, within
from pwglm.scoring import BaseScanner, Problem, masks_of, scanner_of
from pwglm.search import HeldPoints, Limits
from pwglm.search.space import TOLERANCE
from pwglm.structure.structure import Structure
from pwglm.structure.structures import Structures

_PLACES = 1000  # the most that one scan of a move has
_TRIES = 3  # forecasts that get a real fit


def open_kinks(
    structures: Structures, structure: Structure, variable: int, limits: Limits
) -> list[int]:
    """A variable in each scope where it may take a further kink.

    Those are the scopes where it has some, and the others that may take a jump.
    """
    if not limits.is_nested or structures.bends[variable].is_shared:
        return [variable]
    present = {scope_of(v) for v, _ in structure.anywhere_on(variable)}
    others = [
        scope
        for scope in limits.scopes(structure.jumps)
        if not any(is_inside(scope, each) for each in present)
    ]
    return [within(variable, scope) for scope in sorted([*present, *others])]


def handed_down(
    structures: Structures, structure: Structure, scope: Scope
) -> Structure:
    """With a copy of a scope's kinks in each of its regions, to move on its own."""
    own = [
        (v, place)
        for v, place in structure.kinks
        if scope_of(v) == scope
        and not (structures.bends[int(v)].is_shared or structures.bends[int(v)].held)
    ]
    parts = [leaf for leaf in leaves(structure.jumps) if is_inside(leaf, scope)]
    copies = [(within(v, part), place) for part in parts for v, place in own]
    return structure.with_kinks(tuple(sorted([*structure.without(own).kinks, *copies])))


def holding_kinks(limits: Limits, structure: Structure) -> Limits:
    """With the jumps over the kinks held too, as the kinks' own scanner needs."""
    if not structure.over_kinks:
        return limits
    cuts = Partition((*limits.held.cuts, *structure.over_kinks))
    return replace(limits, held=replace(limits.held, cuts=cuts))


class Forecaster:
    """The larger model of one structure."""

    def __init__(self, structures: Structures, structure: Structure) -> None:
        self.structures, self.structure = structures, structure
        depth = 0 if structures.settings.by is None else 1
        lifted = {(within(v, scope_of(v)[:depth]), k) for v, k in structure.kinks}
        bent = structures.bent(tuple(sorted(lifted)), structure.jumps)
        # A piece of this model may well have no rows, so `min_size` is not for it.
        settings = replace(bent.settings(structures.settings), kinks=Partition())
        problem = Problem(bent.sample, settings, structures.sizes)
        self.scanner: BaseScanner = scanner_of(problem)
        every = range(len(bent.sample.terms))
        varying = {
            *structures.varying(structure),
            *structures.bent(structure.kinks).own_terms,
        }
        own = [t for t in every if bent.term_of[t] in varying or t in settings.varying]
        shared = [t for t in every if t not in own]
        self._every_term: Sequence[int] = masks_of(
            bent.sample, settings, [own] * structure.jumps.n_regions, shared
        )

    def feasible_cuts(self, jump: ChangePoint) -> tuple[int, int]:
        jumps, kinks = self.structure
        return self.structures.scanner(kinks, jumps).scorer.feasible_cuts(jumps, jump)

    def moves(self, jump: ChangePoint, cuts: Ints) -> tuple[Floats, Floats]:
        """As a scanner's, with all the terms. Only their differences mean anything."""
        jumps, (first, last) = self.structure.jumps, self.feasible_cuts(jump)
        scale = self.scanner.scorer.score(jumps)[1]
        totals, residuals = self.scanner.moves(
            jumps, jump, cuts, scale, self._every_term
        )
        return np.where((first <= cuts) & (cuts <= last), totals, np.inf), residuals


def moved_over_kinks(
    structures: Structures, structure: Structure, held: HeldPoints
) -> Structure:
    """With each free jump over the kinks moved once, if a real fit agrees."""
    for jump in held.free(structure.over_kinks):
        if structures.sample.unordered[jump[0]]:
            continue
        forecaster = Forecaster(structures, structure)
        first, last = forecaster.feasible_cuts(jump)
        cuts: Ints = np.arange(first, last + 1)
        while (stride := len(cuts) // _PLACES) > 1:
            at = stride * int(forecaster.moves(jump, cuts[::stride])[0].argmin())
            cuts = cuts[max(at - stride, 0) : at + stride]
        if not len(cuts):
            continue
        _, firsts = np.unique(
            forecaster.moves(jump, cuts)[0].round(6), return_index=True
        )
        jumps, least = structure.jumps, structures.total(structure)
        for cut in cuts[firsts[:_TRIES]].tolist():
            rival = structure.with_jumps(jumps.move(jump, cut))
            if (total := structures.total(rival)) < least - TOLERANCE:
                structure, least = rival, total
    return structure
