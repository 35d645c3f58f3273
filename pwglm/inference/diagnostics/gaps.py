"""Kinks that the data do not place: they fit as well anywhere between two values."""

from collections.abc import Iterator

import numpy as np

from pwglm.core.lists import joined
from pwglm.core.sample import Ints
from pwglm.core.scopes import scope_of
from pwglm.kinks import moved_to
from pwglm.model import Model

_SAME = 1e-6  # of the scale: a change in the deviance that is none


def undetermined_kinks(model: Model) -> str | None:
    spans = []
    for i in model.found_kinks:
        variable, _ = model.structure.kinks[i]
        ruler, split = model.task.rulers[int(variable)], model.frame.splits[variable]
        if ruler.kink.at == "observed":
            continue
        if gaps := [gap for gap, to in _moves(model, i) if _fits_as_well(model, i, to)]:
            ends = _codes(model, variable)[[gaps[0], gaps[-1] + 1]]
            low, high = map(split.label, ruler.values[ends])
            where = model.regions.where(variable)
            spans.append(f"in {split.name} anywhere between {low} and {high}{where}")
    if not spans:
        return None
    return (
        f"A kink {joined(spans)} fits as well, since the piece beside it rests on one "
        "value. That piece's slope holds only for the place shown."
    )


def _codes(model: Model, variable: int) -> Ints:
    """Those that a variable has in its scope."""
    sample, scope = model.frame.sample, scope_of(variable)
    if not scope:
        return np.arange(sample.n_levels[variable])
    return np.unique(sample.codes[variable][model.regions.rows_in(scope)])


def _moves(model: Model, i: int) -> Iterator[tuple[int, float]]:
    """Halfway to a value that is alone on one side of a kink, and the gap crossed."""
    kinks = model.structure.kinks
    variable, place = kinks[i]
    marks = model.task.rulers[int(variable)].marks[_codes(model, variable)]
    own = [k for v, k in kinks if v == variable]
    before = max((k for k in own if k < place), default=-float("inf"))
    after = min((k for k in own if k > place), default=float("inf"))
    first, stop = marks.searchsorted(before, "right"), marks.searchsorted(after)
    below = int(marks.searchsorted(place)) - 1
    above = int(marks.searchsorted(place, "right"))
    if 0 <= below <= first:
        yield below, (place + marks[below]) / 2
    if stop - 1 <= above < len(marks):
        yield above - 1, (place + marks[above]) / 2


def _fits_as_well(model: Model, i: int, place: float) -> bool:
    kinks = model.structure.kinks
    placer = model.structures().placer(model.structure, model.masks, kinks[i][0])
    start = placer.start
    moved = placer.at(moved_to(kinks, i, place), start)
    if len(kinks) > 1 and moved.misfit > start.misfit + _SAME * placer.scale(start):
        moved = placer.followed(moved, i)
    is_same = abs(moved.misfit - start.misfit) < _SAME * placer.scale(start)
    return is_same and bool(placer.falls(start, i).any())
