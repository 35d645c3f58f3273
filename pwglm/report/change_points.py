"""A summary's table of change points, with what the robust tests say of them."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pwglm.core.lists import joined
from pwglm.core.partition import ChangePoint
from pwglm.inference import locations
from pwglm.inference.bounds import with_scopes
from pwglm.inference.diagnostics import second_opinion
from pwglm.inference.point_tests import USUAL_LEVEL, PointTest, too_few_clusters
from pwglm.inference.ratios import scaled_for
from pwglm.model import Model
from pwglm.report.digest import MOST_SHOWN, points_by_variable
from pwglm.report.numerals import simulated_p_value
from pwglm.report.table import Column, Table, named_values, words
from pwglm.report.text import level
from pwglm.structure import Structure

_CUT_OFF = {"lower": "below", "upper": "above", "both": "at both ends"}
_FLAT = {
    "first": "the first piece is",
    "last": "the last piece is",
    "both": "the first and last pieces are",
}
_MOST_NAMED = 4  # unsupported change points, or stretches of an interval, in one line


class Listed(NamedTuple):
    """A row in a list of change points. A factor has one for each group of levels."""

    variable: int
    """With its scope."""
    cut: ChangePoint | None
    """None for a factor's first group, which under a tree or `by` is not listed."""
    value: Any
    shown: Any


def listed(model: Model) -> list[Listed]:
    regions, found = model.regions, list[Listed]()
    for cut in regions.splits:
        variable, is_first = cut[0], not found or found[-1].variable != cut[0]
        if is_first and model.frame.splits[variable].unordered and not model.has_scopes:
            first = regions.places[variable][0]
            found.append(Listed(variable, None, first[:], first))
        value, shown = regions.value_of(cut), regions.value_of(cut, shown=True)
        found.append(Listed(variable, cut, copy(value), shown))
    return found


class _Row(NamedTuple):
    """A change point, or a group of levels. Only those located have ends."""

    variable: int
    values: tuple[Any, Any, Any]
    """The estimate and its ends."""
    shown: tuple[Any, Any, Any]
    cut_off: str | None = None
    scaled_by: float = 1.0
    pieces: Sequence[tuple] = ()


def change_points(
    model: Model, alpha: float, is_brief: bool
) -> tuple[pd.DataFrame, Table]:
    """The numbers, and the table that is printed. A brief one may only list them."""
    rows, splits = list(_rows(model, alpha)), model.frame.splits
    # Inferring one type for several variables would turn whole numbers into floats.
    numbers = pd.DataFrame(
        [(splits[row.variable].name, *row.values) for row in rows],
        columns=["variable", "estimate", "lower", "upper"],
        dtype=object,
    )
    numbers = with_scopes(model, numbers, [row.variable for row in rows])
    numbers.attrs["cut_off"] = [row.cut_off for row in rows]
    if model.options.kinks:
        numbers["kind"] = kinds(model)
    if model.held.splits:
        numbers["given"] = [mark == "yes" for mark in given_marks(model)]
    if model.options.level is not None:
        tests = _tests(model)
        numbers["p_value"] = [test.pvalue if test else np.nan for test in tests]
    is_listed = is_brief and len(rows) > MOST_SHOWN
    table = _listed(model) if is_listed else _table(model, rows, numbers, alpha)
    return numbers, Table(
        table.title,
        table.columns,
        [*table.notes, *_imposed(model), *_disagreements(model), *_runner_up(model)],
    )


def kinds(model: Model) -> list[str]:
    """That of each one `listed`."""
    return [
        "kink" if int(e.variable) in model.kinked else "jump" for e in listed(model)
    ]


def given_marks(model: Model) -> list[str]:
    """For each one `listed`, whether the search held it."""
    marks = []
    for variable, _, point, _ in listed(model):
        held = model.held.places.get(variable, [])
        is_divided = bool(held) and model.frame.splits[variable].unordered
        otherwise = "part of a group" if is_divided else ""
        marks.append("yes" if point in held else otherwise)
    return marks


def _tests(model: Model) -> list[PointTest | None]:
    tests = second_opinion.of_points(model)
    return [each.cut and tests.get(each.cut) for each in listed(model)]


def _rows(model: Model, alpha: float) -> Iterator[_Row]:
    found = iter(locations.intervals(model, alpha, only_found=True))
    for variable, cut, point, _ in listed(model):
        if not cut or model.frame.splits[variable].unordered or model.is_given(cut):
            alone = point, None, None
            yield _Row(variable, alone, alone)
        else:
            ends = next(found)
            values = point, ends.lower, ends.upper
            shown = ends.shown or values
            pieces = ends.shown_pieces or ends.pieces
            yield _Row(variable, values, shown, ends.cut_off, ends.scaled_by, pieces)


def _table(
    model: Model, rows: list[_Row], numbers: pd.DataFrame, alpha: float
) -> Table:
    if not rows:
        return Table("Change points: none", [])
    places, ranges, notes = [], [], []
    for variable, _, (estimate, lower, upper), *_ in rows:
        label = model.frame.splits[variable].label
        places.append(label(estimate))
        ranges.append("" if lower is None else f"[{label(lower)}, {label(upper)}]")
    columns = [words("Variable", numbers["variable"]), words("Split", places)]
    if "kind" in numbers:
        columns.insert(1, words("Kind", numbers["kind"]))
    if "within" in numbers:
        columns.insert(0, words("Within", numbers["within"]))
    if "given" in numbers:
        columns.append(words("Given", given_marks(model)))
        notes.append("The given ones were held as they are, and were not tested.")
    if model.kinked:
        notes.append(
            "At a kink only that variable's slope changes. The lines meet, which "
            "fixes their intercepts."
        )
    if any(ranges):
        columns.append(words(f"{level(alpha)} interval", ranges))
        notes += [*_broken(model, rows), *_scaling(model, rows)]
    if any(row.cut_off for row in rows):
        ends = [_CUT_OFF.get(row.cut_off or "", "") for row in rows]
        columns.append(words("Cut off", ends))
        notes.append(
            f"Cut off: min_size = {model.settings.min_size} ends the interval there, "
            "and the data would allow places beyond."
        )
    if "p_value" in numbers and numbers["p_value"].notna().any():
        tests = _tests(model)
        columns.append(Column("p-value", list(map(_p_value, tests))))
        notes += _on_p_values(model, [test for test in tests if test])
    elif "p_value" in numbers and model.found_cuts:
        notes.append("For their p-values, see .change_point_tests().")
    return Table(_title(model), columns, notes)


def _imposed(model: Model) -> Iterator[str]:
    for variable, ruler in model.task.rulers.items():
        name, flat = model.frame.splits[variable].name, ruler.kink.flat
        if flat and variable in model.kinked:
            yield f"Along {name}, {_FLAT[flat]} flat: that was imposed, and not tested."
        elif flat:
            yield f"With no kink, {name} has a straight line and no flat piece."


def _broken(model: Model, rows: list[_Row]) -> Iterator[str]:
    for row in (row for row in rows if len(row.pieces) > 1):
        split = model.frame.splits[row.variable]
        point = f"{split.name} at {split.label(row.shown[0])}"
        point += model.regions.where(row.variable)
        if len(row.pieces) > _MOST_NAMED:
            yield (
                f"The interval of {point} is broken into {len(row.pieces):,} "
                "stretches: see .change_point_intervals()."
            )
        else:
            ends = (map(split.label, piece) for piece in row.pieces)
            pieces = [a if a == b else f"[{a}, {b}]" for a, b in ends]
            yield f"The interval of {point} is broken, into {joined(pieces)}."


def _scaling(model: Model, rows: list[_Row]) -> Iterator[str]:
    factors = sorted(row.scaled_by for row in rows if row.values[1] is not None)
    if set(factors) != {1.0}:
        ends = dict.fromkeys(f"{factor:.2f}" for factor in (factors[0], factors[-1]))
        yield (
            f"An interval's likelihood ratio is scaled for {scaled_for(model)}: it is "
            f"divided by {' to '.join(ends)}."
        )


def _listed(model: Model) -> Table:
    table = named_values(points_by_variable(model), _title(model))
    notes = ["For their intervals, see .change_point_intervals()."]
    if model.held.splits:
        held = Structure.of_held(model.task.plan.limits.held, model.kinked)
        notes.insert(0, f"Given: {model.regions_of(held).describe(MOST_SHOWN)}.")
    return replace(table, notes=notes)


def _title(model: Model) -> str:
    if model.holdout:
        return "Change points (found on other rows)"
    return "Change points" + " (given)" * (model.search.method == "fixed")


def _on_p_values(model: Model, tests: list[PointTest]) -> Iterator[str]:
    if len(model.structure.kinks) > 1:
        yield (
            "A p-value allows for the search. A kink's is for whether one kink fewer "
            "would do, with the rest at their best places, so two can be the same."
        )
    else:
        yield "A p-value is given the others, and allows for the search."
    if (set(model.jumps) - set(model.jumps.lowest())) & set(model.found_cuts):
        yield "A jump is tested without the change points below it."
    for test in tests:
        if test.peak is not None:
            split = model.frame.splits[test.variable]
            yield (
                f"The test of {split.name} at {split.label(test.shown)} peaks at "
                f"{split.label(test.peak)}. Its p-value shows that something changes, "
                'but not where: see plot("profile"), and look for outliers or a curve.'
            )


def _p_value(test: PointTest | None) -> str:
    if test is None or np.isnan(test.pvalue):
        return ""
    return simulated_p_value(test.pvalue, is_bound=test.is_bound)


def _disagreements(model: Model) -> Iterator[str]:
    tests, switch = second_opinion.of_criterion(model), f"level={USUAL_LEVEL}"
    for test in tests:
        if test.is_taken:
            continue
        missed = (
            f"a {'kink' if test.is_kink else 'change'} that the criterion left out: "
            f"{_tested(model, test)}."
        )
        if test.n_sampled is None:
            yield f"A robust test finds {missed} Consider {switch}."
        else:
            yield (
                f"On a subsample of {test.n_sampled:,} rows, a robust test finds "
                f"{missed} All the rows may show it more clearly, or elsewhere: see "
                f".change_point_tests(), and consider {switch}."
            )
    is_searched = model.search.method not in ("fixed", "tests")
    if is_searched and model.found_cuts and (sentence := too_few_clusters(model)):
        yield sentence
    if doubted := [_tested(model, test) for test in tests if test.is_taken]:
        if len(doubted) > _MOST_NAMED + 1:
            doubted[_MOST_NAMED:] = [f"{len(doubted) - _MOST_NAMED} more"]
        yield f"A robust test does not support {joined(doubted)}. Consider {switch}."


def _runner_up(model: Model) -> Iterator[str]:
    level, test = model.options.level, second_opinion.runner_up(model)
    if level is None or test is None:
        return
    line = f"The best one left out is {_tested(model, test)}."
    if test.pvalue <= level and not model.search.stopped_by:
        line += " With it, this one or another would no longer be significant."
    yield line


def _tested(model: Model, test: PointTest) -> str:
    split, p = model.frame.splits[test.variable], _p_value(test)
    place = f"{'in' if split.unordered else 'at'} {split.label(test.shown)}"
    remarks = [f"p {p.replace('<', '< ')}" if "<" in p else f"p = {p}"]
    if test.peak is not None and test.pvalue <= (model.options.level or USUAL_LEVEL):
        remarks.append(f"though its test peaks at {split.label(test.peak)}")
    place += model.regions.where(test.variable)
    return f"{split.name} {place} ({', '.join(remarks)})"
