"""A bootstrap's summary: how often each variable was split, and where."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
import pandas as pd

from pwglm.core.scopes import scope_of
from pwglm.inference.bounds import with_scopes
from pwglm.inference.coefficients import check_alpha
from pwglm.inference.drawing import block_length
from pwglm.inference.resampling import Resamples
from pwglm.inference.stability import count_shares
from pwglm.kinks import places_of
from pwglm.model import Model
from pwglm.report import facts
from pwglm.report.change_points import given_marks, kinds, listed
from pwglm.report.model_summary import check_digits
from pwglm.report.summary import Summary
from pwglm.report.table import Column, Page, Table, named_values, words
from pwglm.report.text import counted, level
from pwglm.structure import Structure

_FEWEST = 5  # resamples from which a range is worth printing


def summarise_bootstrap(resamples: Resamples, digits: int, alpha: float) -> Summary:
    model, places = resamples.model, max(check_digits(digits) - 3, 0)
    n_failed = len(resamples.failures)
    drawn = f"{len(resamples.replicates) + n_failed:,} {_drawn(model, resamples.kind)}"
    about = {
        "Formula": facts.formula(model),
        "Change points": model.regions.describe(),
        "Resamples": drawn + f"; {n_failed:,} failed" * bool(n_failed),
    }
    counts = count_shares(resamples)
    alpha = check_alpha(alpha)
    spread, shown = (
        pd.DataFrame(
            list(_spread(resamples, alpha, is_short)),
            columns=["variable", "estimate", "median", "lower", "upper", "share"],
            dtype=object,
        )
        for is_short in (False, True)
    )
    variables = [each.variable for each in listed(model)]
    spread, shown = (with_scopes(model, each, variables) for each in (spread, shown))
    tables = [named_values(about)]
    if len(counts):
        tables.append(_count_table(counts, places))
    if len(spread):
        tables.append(_spread_table(resamples, shown, places, alpha))
    page = Page("Bootstrap of the search", tables, list(_notes(resamples)))
    return Summary(page, [counts, spread.infer_objects()])


def _drawn(model: Model, kind: str) -> str:
    dependence = model.dependence
    if kind == "model":
        return "drawn from the fitted model"
    if dependence.is_serial:
        n_times = dependence.n_units(model.frame.sample)
        length = block_length(n_times, dependence.maxlags)
        return f"of blocks of length {length:,}, {facts.times(model)}"
    if model.strata:
        return f"Rao and Wu's, by {facts.clusters(model)}"
    if dependence.cov_type == "cluster":
        return f"of whole clusters, by {facts.clusters(model)}"
    return "of the rows"


def _spread(resamples: Resamples, alpha: float, is_short: bool) -> Iterator[tuple]:
    """Change points are matched by their order, where their number is the fit's."""
    model, n = resamples.model, len(resamples.replicates)
    start = Structure.of_held(model.task.plan.limits.held, model.kinked)
    levels = [0.5, alpha / 2, 1 - alpha / 2]
    for variable, rows in groupby(listed(model), lambda each: each.variable):
        points = [each.shown if is_short else each.value for each in rows]
        split, is_kinked = model.frame.splits[variable], int(variable) in model.kinked
        route = _route(model.structure, variable)
        structures = [
            fit.structure
            for fit in resamples.replicates.values()
            if _route(fit.structure, variable) == route
        ]
        own = _places(model.structure, variable, is_kinked)
        found = (_places(each, variable, is_kinked) for each in structures)
        alike = [each for each in found if len(each) == len(own)]
        if split.unordered:
            share = alike.count(own) / n
            yield from ((split.name, p[:], None, None, None, share) for p in points)
            continue
        held = _places(start, variable, is_kinked)
        # A searched one may have crossed a held one, so they are matched without them.
        free, *others = ([p for p in each if p not in held] for each in (own, *alike))
        for place, point in zip(own, points, strict=True):
            ends = [None] * 3
            if place in held:
                share = sum(
                    place in _places(s, variable, is_kinked) for s in structures
                )
                yield split.name, point, *ends, share / n
                continue
            if len(alike) >= _FEWEST:
                places = [each[free.index(place)] for each in others]
                ends = np.quantile(places, levels, method="inverted_cdf").tolist()
                ends = _decoded(model, int(variable), ends, is_short)
            yield split.name, point, *ends, len(alike) / n


def _route(structure: Structure, variable: int) -> list[int]:
    """The variables of the jumps that make a scope."""
    return [v for v, _ in structure.jumps.above([scope_of(variable)])]


def _places(structure: Structure, variable: int, is_kinked: bool) -> Sequence:
    places = places_of(structure.kinks) if is_kinked else structure.jumps.cuts()
    return places.get(variable, ())


def _decoded(model: Model, variable: int, places: list, is_short: bool) -> list:
    if variable not in model.kinked:
        return model.frame.splits[variable].decode(places)
    ruler = model.task.rulers[variable]
    is_rounded = is_short and bool(model.found_kinks)
    return list(map(ruler.shown if is_rounded else ruler.point, places))


def _percentages(shares: pd.Series, places: int) -> list[str]:
    return [f"{share:.{places}%}" for share in shares]


def _count_table(counts: pd.DataFrame, places: int) -> Table:
    columns = [
        words("Variable", counts.index),
        Column("Split", _percentages(counts.iloc[:, 1:].sum(axis=1), places)),
        *(
            Column(str(count), _percentages(counts[count], places))
            for count in counts
            if counts[count].any()
        ),
    ]
    title = "Share of resamples that split each variable, by number of change points"
    return Table(title, columns, side_by_side=True)


def _spread_table(
    resamples: Resamples, spread: pd.DataFrame, places: int, alpha: float
) -> Table:
    splits = {split.name: split for split in resamples.model.frame.splits}
    fitted, medians, ranges = [], [], []
    for *_, name, estimate, median, lower, upper, _ in spread.itertuples(index=False):
        label = splits[name].label
        fitted.append(label(estimate))
        medians.append("" if median is None else label(median))
        ranges.append("" if median is None else f"[{label(lower)}, {label(upper)}]")
    columns = [words("Variable", spread["variable"]), words("Fitted", fitted)]
    model = resamples.model
    if model.kinked:
        columns.insert(1, words("Kind", kinds(model)))
    if model.has_scopes:
        columns.insert(0, words("Within", spread["within"]))
    if model.held.splits:
        columns.append(words("Given", given_marks(model)))
    if any(medians):
        columns += [words("Median", medians), words(f"Central {level(alpha)}", ranges)]
    columns.append(Column("Share", _percentages(spread["share"], places)))
    note = (
        "Share: the resamples that match the fit's number of change points on that "
        f"variable{', of the same kind' * model.task.chooses_kinks}, or its groups. "
        f"The ranges are from those, if at least {_FEWEST}."
    )
    if model.task.plan.limits.is_tree:
        note += " They must also be below cuts on the same variables."
    return Table("Where the change points fell", columns, [note])


def _notes(resamples: Resamples) -> Iterator[str]:
    if resamples.model.search.method == "fixed":
        yield "The partition was given, so only the selection and the estimates vary."
    if resamples.model.held.splits:
        yield "The given change points were held in every resample, and are counted."
    for reason, count in Counter(resamples.failures).most_common():
        yield f"Left out of every share: {counted(count, 'resample')} where {reason}."
