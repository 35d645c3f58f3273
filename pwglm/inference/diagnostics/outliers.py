"""Change points that rest on one row."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from pwglm.core.lists import joined
from pwglm.core.partition import group_cuts, groups_of
from pwglm.core.sample import Floats
from pwglm.core.scopes import is_inside, scope_of
from pwglm.frame.data.dataset import row_name
from pwglm.inference.diagnostics.wording import differing, level_advice, student_advice
from pwglm.inference.refits import Refits, without
from pwglm.inference.residuals import deviance_residuals
from pwglm.model import Model
from pwglm.structure import Structure

_SUSPECT = 8.0  # a row's pull on its region, as a chi-square, from which it is refitted
_SWING = 8.0  # nats that each of its observations must add to the change points' case
_MOST_ROWS = 3  # more wild rows than this are the tails of the distribution
_INFORMATION_SPREAD = 10.0  # how far a GLM's weights may raise a design's leverage


@dataclass(frozen=True)
class Outliers:
    """Some rows, and the change points that are left without them."""

    rows: list[int]
    structure: Structure
    total: float
    """Its criterion on the other rows."""

    def sentence(self, model: Model) -> str:
        rows = joined([row_name(model.frame.index, row) for row in sorted(self.rows)])
        lost = differing(model, model.structure, self.structure)
        is_one = model.structure.size - self.structure.size == 1
        it, they = ("them", "they are") if self.rows[1:] else ("it", "it is")
        remedies = [*student_advice(model), *level_advice(model)]
        advice = f"; or use {joined(remedies, 'or')}" if remedies else ""
        return (
            f"{'A change point rests' if is_one else 'Change points rest'} on {rows}: "
            f"without {it}, the criterion does not keep {lost}. See whether {they} a "
            f"slip or a total, and if so refit without {it}{advice}."
        )


def find_outliers(model: Model, pearson: Floats) -> Outliers | None:
    """Leave out the rows that pull hardest, and see whether change points go too."""
    groups = _suspects(model, pearson) if model.found_cuts else []
    found = Outliers([], model.structure, model.code_length.total)
    sample = model.frame.sample

    @cache
    def scorer(*rows: int) -> Refits:
        return Refits(model, without(sample, list(rows)))

    for suspects, dispersion in groups:
        trials = {}
        for row in suspects:
            after = scorer(*found.rows, row)
            simpler = _simplified(model, after, found.structure, row)
            if simpler == found.structure:
                continue
            swing = _case(scorer(*found.rows), found.structure, simpler)
            swing -= _case(after, found.structure, simpler)
            if swing > _SWING * dispersion * max(sample.frequencies[row], 1):
                trials[row] = after.score(simpler), simpler
        if trials:
            row = min(trials, key=trials.__getitem__)
            total, simpler = trials[row]
            found = Outliers([*found.rows, row], simpler, total)
    return found if found.rows else None


def _case(scorer: Refits, structure: Structure, simpler: Structure) -> float:
    """How far the criterion prefers a structure to a simpler one."""
    return scorer.score(simpler) - scorer.score(structure)


def _simplified(
    model: Model, scorer: Refits, structure: Structure, row: int
) -> Structure:
    """Join the row's region to others for as long as that lowers the criterion."""
    held = model.task.plan.limits.held
    start = Structure.of_held(held, model.kinked)
    while True:
        mergers = _mergers(model, structure, row)
        allowed = (each for each in mergers if held.are_in(model.regions_of(each).cuts))
        rivals = [structure, *filter(scorer.has_enough_kinks, [start, *allowed])]
        best = min(rivals, key=scorer.score)
        if best == structure:
            return structure
        structure = best


def _mergers(model: Model, structure: Structure, row: int) -> Iterator[Structure]:
    """Without each change point that bounds a row's region."""
    sample, jumps, regions = (
        model.frame.sample,
        structure.jumps,
        model.regions_of(structure),
    )
    own_scope = regions.leaves[regions.of_rows[row]]
    lowest = {variable for variable, _ in (*jumps.lowest(), *structure.kinks)}
    for variable in sorted(lowest - {model.frame.by}):
        if not is_inside(own_scope, scope_of(variable)):
            continue
        if (point := structure.on(variable)[0]) in structure.over_kinks:
            yield structure.without_jump(point)
            continue
        code = int(sample.codes[variable, row])
        if sample.unordered[variable]:
            groups = set(groups_of(jumps.cuts()[variable], sample.n_levels[variable]))
            own = next(group for group in groups if group >> code & 1)
            for other in sorted(groups - {own}):
                merged = group_cuts(groups - {own, other} | {own | other})
                yield structure.with_jumps(jumps.with_cuts(variable, merged))
            continue
        is_kinked, points = int(variable) in structure.kinked, structure.on(variable)
        value = model.task.rulers[int(variable)].marks[code] if is_kinked else code
        n_below = sum(place < value for _, place in points)
        for point in points[max(n_below - 1, 0) : n_below + 1]:
            yield structure.without([point])


def suspect_rows(model: Model, pearson: Floats) -> list[int]:
    """The few rows that pull hardest on their regions, if any pull hard."""
    return [row for rows, _ in _suspects(model, pearson) for row in sorted(rows)]


def _suspects(model: Model, pearson: Floats) -> list[tuple[set[int], float]]:
    """In a few regions, the rows worth leaving out, and the rest's overdispersion."""
    sample, least = model.frame.sample, model.settings.min_size
    if len(sample.y) < 2 * least:  # a table of counts, in which every row matters
        return []
    squares = sample.frequencies * pearson**2
    if _is_calm(model, squares):
        return []
    with np.errstate(all="ignore"):
        pulls, deleted, scales = _pulls(model, squares, *leverages(model))
    repeats = model.settings.counts(sample) if sample.is_binary else sample.frequencies
    is_crowd = (repeats >= least) & (repeats > 1)
    pulls[is_crowd], deleted[is_crowd] = 0, 0
    found = []
    for region in model.region_fits:
        # A wild row bends its region's fit, so that another may seem to pull harder.
        rows = [int(region.rows[by[region.rows].argmax()]) for by in (pulls, deleted)]
        if pulls[rows[0]] > _SUSPECT:
            dispersion = 1.0 if model.uses_t else float(scales[rows].min())
            found.append((deleted[rows[1]], set(rows), dispersion))
    found.sort(key=lambda each: -each[0])
    return [(rows, dispersion) for _, rows, dispersion in found[:_MOST_ROWS]]


def _is_calm(model: Model, squares: Floats) -> bool:
    """Whether no row could pull hard, even with its region's largest leverage."""
    spread = 1.0 if model.options.family.is_linear else _INFORMATION_SPREAD
    hat = spread * model.frame.sample.mass.max()
    hat *= max(region.max_distance for region in model.region_fits)
    if hat >= 0.1 or model.settings.dispersion.is_by_region or model.frame.absorbed:
        return False
    scale = model.scales[0]
    if model.uses_t:  # without the row, which may be most of it
        scale -= squares.max() / max(model.df_resid, 1)
    return bool(2 * hat * squares.max() < _SUSPECT * scale)


def leverages(model: Model) -> tuple[Floats, Floats]:
    """Each row's leverage on the coefficients, and that with its absorbed levels'.

    Of several factors only the row's smallest level counts, which needs no solving.
    """
    fit, sample = model.fit, model.frame.sample
    own, information = np.zeros(len(sample.y)), fit.information
    for region, rows in fit.whitened(sample):
        own[region.rows] = information[region.rows] * np.einsum("ij,ij->i", rows, rows)
    shares = [information / np.bincount(c, information)[c] for c in sample.absorbed]
    whole = own + np.nan_to_num(np.max(shares, axis=0, initial=0.0))
    return np.minimum(own, 1.0), np.minimum(whole, 1.0)


def _pulls(
    model: Model, squares: Floats, own: Floats, hat: Floats
) -> tuple[Floats, Floats, Floats]:
    """Each row's likelihood displacement, squared deleted residual, and dispersion.

    The displacement is Cook's, h r^2 / (1 - h)^2, at the dispersion without the row.
    """
    cell, frequencies = model.regions.cell_of_rows, model.frame.sample.frequencies
    deleted = np.where(hat < 1 - 1e-9, squares / (1 - hat), 0.0)
    has_own_scale = model.settings.dispersion.is_by_region
    if has_own_scale:
        total, dfs = np.bincount(cell, squares)[cell], model.dfs[model.region_of_row]
    else:
        total, dfs = squares.sum(), np.array(model.df_resid)
    scales = np.maximum(total - deleted, 1e-9 * total) / np.maximum(
        dfs - frequencies, 1
    )
    if not model.uses_t:
        scales = np.maximum(scales, 1.0)
    pulls = np.where(hat < 1 - 1e-9, own / (1 - hat) * deleted / scales, np.inf)
    if has_own_scale:  # a row may make a region by its variance alone
        misfits = frequencies * deviance_residuals(model) ** 2
        share = misfits / np.bincount(cell, misfits)[cell]
        excess = share / np.maximum(1 - share, 1e-9)
        pulls += np.bincount(cell, frequencies)[cell] * (excess - np.log1p(excess))
    return np.nan_to_num(pulls), np.nan_to_num(deleted / scales), scales
