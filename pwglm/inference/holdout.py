"""The search, repeated on some of the rows, so that the others can be estimated afresh.

An interval after a search is too short, because the same noise chose the regions. The
rows that the search never saw owe nothing to it.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from pwglm.core import checks
from pwglm.core.dependence import summing
from pwglm.core.partition import ChangePoint, mask_of
from pwglm.core.sample import Bools, Floats, Ints, Sample
from pwglm.core.scopes import scope_of
from pwglm.core.strata import Strata, of_part
from pwglm.errors import InputError
from pwglm.families.ranges import informative
from pwglm.model import Model
from pwglm.model.finding import NoFit
from pwglm.model.fitted import Holdout
from pwglm.model.overdispersion import find_model
from pwglm.scoring import interruptible
from pwglm.structure import Regions, Structure

_FEWEST_CLUSTERS = 2  # in each part: with one, there are no errors
_NEAR = 0.1  # the share of the rows between two change points that count as the same


class Halves(NamedTuple):
    """What one part's search found, and the other part."""

    held: Floats
    """For each row, how many of its observations the search did not see."""
    regions: Regions
    """In the whole frame."""
    record: Holdout
    survey: Sample | None = None
    """The held rows with their own weights and strata, if the whole has strata."""


def why_refused(model: Model) -> str | None:
    if model.dependence.is_serial:
        return 'under cov_type="HAC"'
    return "with lag()" if model.frame.recipe.lags else None


@interruptible()
def search_part(model: Model, share: float, seed: Any) -> Halves:
    if reason := why_refused(model):
        raise InputError(
            f"holdout() cannot be used {reason}: rows in a series depend on their "
            "neighbours, so those held out would not be new to the search. "
            "change_point_tests() allows for the search in a series."
        )
    share, sample = checks.number("share", share, high=1), model.frame.sample
    rng, survey = np.random.default_rng(checks.seed(seed)), None
    if model.strata:
        is_held, counts = _divided_in_strata(model.strata, share, rng)
        held = is_held[model.strata.cluster_of_row].astype(float)
        survey = of_part(sample, is_held, counts)
        rest = of_part(sample, ~is_held, model.strata.sizes - counts)
        units = "rows" if len(is_held) == len(held) else "clusters"
        searched = f"{(~is_held).sum():,} other {units}"
    else:
        held, searched = _divided(model, share, rng)
        rest = _remaining(sample, sample.frequencies - held)
    try:
        structure, masks = _search(model, rest)
    except NoFit as error:
        raise InputError(
            f"holdout() found no model on the {searched} that it searched: {error}. "
            "Lower share, or min_size."
        ) from None
    if model.task.given is None:
        regions = model.regions_of(structure)
    else:  # only their kinds can differ
        regions = replace(model.regions, structure=structure)
    record = Holdout(masks, searched, *_compared(model, regions))
    return Halves(held, regions, record, survey)


def _divided(
    model: Model, share: float, rng: np.random.Generator
) -> tuple[Floats, str]:
    """The observations to hold out in each row, and the rest in words."""
    frequencies = model.frame.sample.frequencies
    if not model.frame.sample.clusters:
        total = round(frequencies.sum())
        count = _count(share, total, 1, "rows")
        counts = frequencies.astype(np.int64)
        held = rng.multivariate_hypergeometric(counts, count).astype(float)
        return held, f"{total - count:,} other rows"
    clusters = _outermost_clusters(model)
    total = int(clusters.max()) + 1
    count = _count(share, total, _FEWEST_CLUSTERS, "independent clusters")
    is_held = rng.permutation(total) < count
    return frequencies * is_held[clusters], f"{total - count:,} other clusters"


def _divided_in_strata(
    strata: Strata, share: float, rng: np.random.Generator
) -> tuple[Bools, Ints]:
    """Which clusters are held out, and how many of those drawn in each stratum.

    Each part gets at least one from every stratum, so both stand for the population.
    """
    _count(share, len(strata.of_cluster), _FEWEST_CLUSTERS, "independent clusters")
    # Rounding the running total keeps the whole share right.
    ends = np.floor(share * strata.sizes.cumsum() + rng.random())
    counts = np.diff(ends, prepend=0).astype(np.intp).clip(1, strata.sizes - 1)
    is_held = strata.shuffled(rng) < counts[strata.of_cluster]
    _count(is_held.mean(), len(is_held), _FEWEST_CLUSTERS, "independent clusters")
    return is_held, counts


def _remaining(whole: Sample, frequencies: Floats) -> Sample:
    rows = np.flatnonzero(frequencies)
    sample = replace(whole.take(rows), frequencies=frequencies[rows])
    if sample.sampling is None:
        return sample
    mean = sample.sampling.mean()
    return replace(
        sample, weights=sample.weights / mean, sampling=sample.sampling / mean
    )


def _count(share: float, total: int, fewest: int, units: str) -> int:
    count = round(share * total)
    if min(count, total - count) < fewest:
        raise InputError(
            f"holdout() needs at least {fewest} {units} in each part, but "
            f"share={share:g} would hold out {count:,} of {total:,}."
        )
    return count


def _outermost_clusters(model: Model) -> Ints:
    """With two ways of clustering, the groups of rows that no cluster joins."""
    first, *others = model.dependence.groupings(model.frame.sample)
    if not others:
        return first
    meetings = summing(first) @ summing(others[0]).T
    count, component = connected_components(meetings @ meetings.T)
    if count == 1:
        raise InputError(
            "holdout() cannot be used with two crossed ways of clustering, since no "
            "part of the rows is independent of the rest. Cluster in one way."
        )
    return component[first]


def _search(model: Model, sample: Sample) -> tuple[Structure, tuple[int, ...]]:
    """The call's own search, on these observations, in the whole frame's codes."""
    task = model.task
    if sample.free_levels:
        sample = sample.take(np.flatnonzero(informative(task.settings.family, sample)))
    if not len(sample.y):
        raise NoFit("no row carried any information")
    if (least := model.options.min_size) is not None and least < 1:
        size = np.ceil(least * task.settings.counts(sample).sum() - 1e-9)
        task = replace(
            task, settings=replace(task.settings, min_size=max(int(size), 1))
        )
    recoded, task = task.on_rows(sample)
    if task.given is not None:  # its cuts are in the original codes
        found = find_model(replace(sample, absorbed=recoded.sample.absorbed), task)
        return found.structure, found.selection.masks
    found = find_model(recoded.sample, task)
    jumps = recoded.restore(found.structure.jumps)
    return found.structure.with_jumps(jumps), found.selection.masks


def _compared(model: Model, part: Regions) -> tuple[list[str], list[str], list[str]]:
    """The change points that came back, those that did not, and those that are new."""
    whole = model.regions
    pairs = dict(_matches(whole, part))
    came_back = []
    for old, new in pairs.items():
        if old in model.held.cuts:  # it was bound to
            continue
        before, after = _label(whole, old), _label(part, new)
        came_back.append(_named(whole, old) + f" (as {after})" * (before != after))
    return (
        came_back,
        [_named(whole, cut) for cut in whole.splits if cut not in pairs],
        [_named(part, cut) for cut in part.splits if cut not in pairs.values()],
    )


def _matches(
    whole: Regions, part: Regions
) -> Iterator[tuple[ChangePoint, ChangePoint]]:
    """Pairs that put nearly the same rows on each side, the nearest first."""
    sample = whole.frame.sample

    def distance(old: ChangePoint, new: ChangePoint) -> float:
        """The share of the rows in either scope that only one has, or puts left."""
        codes = sample.codes[old[0]]
        before, after = whole.rows_in(scope_of(old[0])), part.rows_in(scope_of(new[0]))
        if not sample.unordered[old[0]]:
            differs = (codes <= old[1]) != (codes <= new[1])
        elif _halves(codes[before & after], old[1]) == _halves(
            codes[before & after], new[1]
        ):
            differs = np.zeros(len(codes), bool)
        else:
            return 1.0
        weights = sample.frequencies * (before | after)
        return float(np.average(differs | (before != after), weights=weights))

    pairs = [
        (a, b) for a in whole.splits for b in part.splits if int(a[0]) == int(b[0])
    ]
    olds, news = set(), set()
    for apart, old, new in sorted((distance(*pair), *pair) for pair in pairs):
        if apart <= _NEAR and old not in olds and new not in news:
            olds.add(old)
            news.add(new)
            yield old, new


def _halves(codes: Ints, group: int) -> set[int]:
    """The two groups that a factor's cut makes of the levels that are there."""
    levels = mask_of(np.unique(codes))
    return {levels & group, levels & ~group}


def _label(regions: Regions, cut: ChangePoint) -> str:
    return regions.frame.splits[cut[0]].label(regions.value_of(cut, shown=True))


def _named(regions: Regions, cut: ChangePoint) -> str:
    split = regions.frame.splits[cut[0]]
    place = f"{'in' if split.unordered else 'at'} {_label(regions, cut)}"
    return f"{split.name} {place}{regions.where(cut[0])}"
