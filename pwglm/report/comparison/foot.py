"""The foot of a comparison: absorbed effects, change points and fit statistics."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pwglm.inference.bounds import with_scopes
from pwglm.report.change_points import change_points, kinds, listed
from pwglm.report.comparison.entry import Entry
from pwglm.report.numerals import decimals, number
from pwglm.report.text import level

CUT_OFF = "+"


class Row(NamedTuple):
    name: str
    cells: list[str]
    """One for each model."""


@dataclass(frozen=True, eq=False)
class Points:
    """A model's change points."""

    numbers: pd.DataFrame
    cells: dict[tuple[str, str], list[tuple[str, str, str]]]
    """By kind and variable, each one's place, interval and p-value as printed."""
    has_intervals: bool
    is_cut_off: bool


def points_of(entry: Entry, intervals: bool) -> Points:
    """The regions' rules give groups of levels, so only a tested one has cells."""
    model, splits = entry.model, entry.model.frame.splits
    every = listed(model)
    shown = [(each.variable, each.shown) for each in every]
    printed: dict[str, Sequence[str]] = {}
    if intervals and shown:
        numbers, table = change_points(model, entry.alpha, is_brief=False)
        printed = {column.header: column.cells for column in table.columns}
    else:
        places = [(splits[each.variable].name, each.value) for each in every]
        numbers = pd.DataFrame(places, columns=["variable", "estimate"], dtype=object)
        numbers = numbers.assign(lower=None, upper=None)
        numbers = with_scopes(model, numbers, [each.variable for each in every])
    numbers = numbers.assign(kind=kinds(model))
    ends, cut_off, p_values = (
        printed.get(header, [""] * len(shown))
        for header in (f"{level(entry.alpha)} interval", "Cut off", "p-value")
    )
    cells: dict[tuple[str, str], list[tuple[str, str, str]]] = {}
    for k, (variable, point) in enumerate(shown):
        split = splits[variable]
        if split.unordered and not p_values[k]:
            continue
        interval = ends[k] + (CUT_OFF if cut_off[k] else "")
        if intervals and not interval and not split.unordered:
            interval = "(other rows)" if model.holdout else "(given)"
        found = split.label(point), interval, _p_value(p_values[k])
        name = split.name + model.regions.where(variable)
        cells.setdefault((numbers["kind"].iloc[k], name), []).append(found)
    numbers.attrs = {}
    return Points(numbers, cells, any(ends), any(cut_off))


def _p_value(printed: str) -> str:
    if printed.startswith("<"):
        return f"p < {printed[1:]}"
    return f"p = {printed}" if printed else ""


def rows(entries: Sequence[Entry], points: Sequence[Points], digits: int) -> list[Row]:
    every = [*_absorbed(entries), *_places(points), *_statistics(entries, digits)]
    return [row for row in every if any(row.cells)]


def _absorbed(entries: Sequence[Entry]) -> Iterator[Row]:
    names = [[factor.name for factor in each.model.frame.absorbed] for each in entries]
    for name in dict.fromkeys(name for own in names for name in own):
        yield Row(f"{name} effects", ["Yes" if name in own else "No" for own in names])


def _places(points: Sequence[Points]) -> Iterator[Row]:
    most: Counter[tuple[str, str]] = Counter()
    for each in points:
        most |= Counter({key: len(cells) for key, cells in each.cells.items()})
    for (kind, variable), count in most.items():
        for k in range(count):
            own = [each.cells.get((kind, variable), []) for each in points]
            cells = [found[k] if k < len(found) else ("", "", "") for found in own]
            places, ends, p_values = map(list, zip(*cells, strict=True))
            which = f" {k + 1}" if count > 1 else ""
            yield Row(f"{kind.capitalize()}{which} in {variable}", places)
            yield Row("", ends)
            yield Row("", p_values)


def _statistics(entries: Sequence[Entry], digits: int) -> Iterator[Row]:
    def row(
        title: str,
        name: str,
        printed: Callable[[float], str],
        applies: Callable[[Entry], bool] = lambda entry: True,
    ) -> Row:
        values = [
            e.statistics[name].iloc[0]
            if name in e.statistics and applies(e)
            else np.nan
            for e in entries
        ]
        return Row(title, ["" if np.isnan(v) else printed(v) for v in values])

    def criterion(value: float) -> str:
        return decimals(value, max(digits - 2, 1))

    yield row("Observations", "nobs", "{:,}".format)
    yield row("Events", "events", "{:,}".format)
    yield row("Parameters", "n_params", "{:,}".format)
    yield row("Deviance", "deviance", lambda v: number(v, digits + 2), _has_deviance)
    yield row("Concordance", "concordance", lambda value: decimals(value, digits))
    is_linear = all(entry.model.options.family.is_linear for entry in entries)
    explained = "R-squared" if is_linear else "Deviance explained"
    yield row(explained, "deviance_explained", lambda value: decimals(value, digits))
    yield row("Dispersion", "scale", lambda v: number(v, digits), lambda e: e.is_quasi)
    for title, name in (("Log-likelihood", "llf"), ("AIC", "aic"), ("BIC", "bic")):
        yield row(title, name, criterion, lambda entry: not entry.is_quasi)
    if _have_one_criterion(entries):
        yield row("MDL", "mdl", criterion)


def _has_deviance(entry: Entry) -> bool:
    """One that a reader would compare: t's is in its own scale, and Cox's is rare."""
    family = entry.model.options.family
    return not (family.is_cox or family.is_student)


def _have_one_criterion(entries: Sequence[Entry]) -> bool:
    """The MDL leaves out constants that depend on the data and on these settings."""
    first = entries[0]
    settings = {
        (model.options.family, model.settings.dispersion, model.settings.penalty)
        for model in (entry.model for entry in entries)
    }
    weights = [np.sort(entry.model.frame.sample.weights) for entry in entries]
    return (
        bool(first.model.settings.penalty)
        and len(settings) == 1
        and all(entry.has_data_of(first) for entry in entries)
        and all(np.array_equal(each, weights[0]) for each in weights)
    )
