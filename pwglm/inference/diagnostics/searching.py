"""A search that had no room, too much room, or too little time."""

from collections import Counter

import numpy as np

from pwglm.core.lists import first_of, joined
from pwglm.core.sample import Floats
from pwglm.core.scopes import scope_of
from pwglm.frame.data.levels import level_text
from pwglm.frame.formula.terms import split_formula
from pwglm.inference.diagnostics.estimates import residual_dfs
from pwglm.inference.point_tests import powerless
from pwglm.model import Model
from pwglm.model.hidden import why_hidden
from pwglm.search import MOST_REGIONS

_MOST_NAMED = 12


def nothing_to_split(model: Model) -> str | None:
    """A search was asked for, and no variable offers it a cut."""
    frame, least = model.frame, model.settings.min_size
    if model.regions.splits or not _wants_change_points(model):
        return None
    if not frame.candidates:
        return (
            "There is nothing to split on, so the model is unsplit. Name the split "
            'variables after a bar, as in "y ~ 1 | year", or pass split_on=[] if none '
            "is wanted."
        )
    if len(frame.shared) == len(frame.sample.terms) > 0 and not model.task.rulers:
        return (
            "Every term is shared, so nothing can change and the model is unsplit. "
            "Take a term out of shared, or name a variable in kinks."
        )
    caps = model.task.plan.limits.most
    allowed = [variable for variable, cap in enumerate(caps) if cap]
    names = joined([f"`{frame.splits[variable].name}`" for variable in allowed])
    if all(frame.sample.n_levels[variable] == 1 for variable in allowed):
        return (
            f"There is nothing to split on: {names} {'are' if allowed[1:] else 'is'} "
            "constant in the rows used, so the model is unsplit. Split on another "
            "variable, or pass split_on=[] if none is wanted."
        )
    counts = model.settings.counts(frame.sample)
    if too_few_rows(model) or any(_has_cut(model, v, counts) for v in allowed):
        return None
    return (
        f"There is nothing to split on: no cut of {names} leaves min_size = {least} "
        f"{model.settings.unit}s on each side, so the model is unsplit. Lower "
        "min_size, or split on another variable."
    )


def hidden_by_effects(model: Model) -> str | None:
    """A split variable that was left out of the search, or a given cut that is void."""
    options, frame = model.options, model.frame
    is_counted = options.fixes_partition or options.n_change_points is not None
    for variable, factor in options.hidden(frame).items():
        if variable in model.points:  # so they were given
            return why_hidden(frame, variable, factor)
        if not is_counted:
            sentence = why_hidden(frame, variable, factor)
            return f"{sentence} As it is, it was not searched."
    return None


def _wants_change_points(model: Model) -> bool:
    frame, options = model.frame, model.options
    if model.search.method == "fixed":
        return False
    if frame.candidates:
        return any(model.task.plan.limits.most)
    choices = (
        frame.recipe.split_on,
        split_formula(frame.formula).splits,
        options.n_change_points,
    )
    is_barred = options.max_change_points == 0 or options.max_regions == 1
    return not is_barred and all(each is None for each in choices)


def _has_cut(model: Model, variable: int, counts: Floats) -> bool:
    sample, least = model.frame.sample, model.settings.min_size
    sizes = np.bincount(sample.codes[variable], counts)
    if sample.unordered[variable]:
        return bool(sizes.sum() - sizes.max() >= least)
    left = sizes.cumsum()
    return bool(((left >= least) & (left[-1] - left >= least)).any())


def tiny_regions(model: Model) -> str | None:
    """Regions that fit because they have about as many coefficients as rows."""
    if not model.found_cuts:
        return None
    # Repeats of a row say nothing of a dispersion, but do test a fixed one.
    rows = np.bincount(model.region_of_row).astype(float)
    sizes = rows if model.uses_t else model.counts
    has_own_scale = model.settings.dispersion.is_by_region
    dfs = residual_dfs(model, sizes)
    is_tiny = has_own_scale and np.bincount(model.regions.cells, dfs).min() <= 1
    if model.n_params.sum() <= dfs.sum() + 1e-9 and not is_tiny:
        return None
    usual = max(10, 2 * (len(model.frame.columns) - model.fit.n_shared))
    enough = usual * model.counts.sum() / max(dfs.sum() + model.n_params.sum(), 1)
    return (
        f"min_size = {model.settings.min_size} allows regions so small that they fit "
        f"perfectly, or nearly: the smallest has size {sizes.min():g}. Such change "
        "points follow the noise, and the standard errors mean nothing. Raise "
        f"min_size, to {enough:.0f} or so."
    )


def too_few_rows(model: Model) -> str | None:
    least, was_searched = model.settings.min_size, model.search.method != "fixed"
    count = model.counts.sum()
    if was_searched and model.frame.candidates and count < 2 * least:
        is_for_columns = model.options.min_size is None and least > 10
        advice = " Terms in shared= do not count towards min_size." * is_for_columns
        return (
            f"Too few {model.settings.unit}s to split: two regions of min_size = "
            f"{least} need {2 * least}, and there are {count:g}. The model is unsplit."
            + advice
        )
    return None


def small_groups(model: Model) -> str | None:
    """The groups that had no room for a change point, or for as many as were asked."""
    frame, limits, least = model.frame, model.task.plan.limits, model.settings.min_size
    if frame.by is None or not _wants_change_points(model):
        return None
    split, counts = frame.splits[frame.by], model.settings.counts(frame.sample)
    found = Counter(scope_of(variable)[:1] for variable, _ in model.regions.splits)
    n_found = [found[group] for group in limits.groups]
    sizes = np.bincount(frame.sample.codes[frame.by], counts)
    names = list(map(level_text, split.values.tolist()))
    sentences = []
    if whole := [name for name, n in zip(names, sizes, strict=True) if n < 2 * least]:
        sentences.append(
            f"Too small to split, and so left whole: `{split.name}` "
            f"{first_of(whole, _MOST_NAMED)}. Two regions of min_size = {least} need "
            f"{2 * least} observations."
        )
    wanted = sum(limits.most) if limits.fixes_each_count else 0
    short = [
        f"{name} ({count})"
        for name, count in zip(names, n_found, strict=True)
        if count < wanted and name not in whole
    ]
    if short:
        sentences.append(
            f"min_size = {least} leaves room for fewer than {wanted} change points in "
            f"`{split.name}` {first_of(short, _MOST_NAMED)}."
        )
    return " ".join(sentences) or None


def too_few_to_test(model: Model) -> str | None:
    is_tested = model.search.method == "tests" and _wants_change_points(model)
    return powerless(model) if is_tested else None


def stopped(model: Model) -> str | None:
    if model.search.stopped_by == "max_seconds":
        return (
            f"The search stopped at max_seconds = {model.options.control.max_seconds:g}"
            ". This is the best partition found by then."
        )
    if model.search.stopped_by == "regions":
        return f"The search met the limit of {MOST_REGIONS:,} regions."
    return None
