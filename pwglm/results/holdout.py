"""The call that fits the rows held out, at what the search of the others found."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.sample import Floats, Ints, Sample
from pwglm.core.threads import READING
from pwglm.errors import InputError, silenced
from pwglm.families.ranges import informative
from pwglm.frame import Frame
from pwglm.frame.variables.binding import columns_of
from pwglm.inference.holdout import search_part
from pwglm.model import Model
from pwglm.model.pipeline import given_regions
from pwglm.results.call import Call, Inputs
from pwglm.structure import Regions, Table, named, table_of
from pwglm.structure.rulers import SHOWN_DIGITS


def holdout_call(model: Model, share: float, seed: Any) -> Call:
    held, regions, record, survey = search_part(model, share, seed)
    rows = _usable_rows(model, held)
    sample = replace(model.frame.sample.take(rows), frequencies=held[rows])
    counts = model.settings.counts(sample)
    sizes = np.bincount(regions.of_rows[rows], counts, len(regions))
    if not sizes.all():
        unit = "event" if model.options.family.is_cox else "row"
        raise InputError(
            f"No {unit} held out lies in the region {regions.rules[sizes.argmin()]}, "
            "which the search of the others found. Raise min_size, or share."
        )
    options = replace(
        model.options,
        change_points=_as_given(model, regions, rows),
        n_change_points=None,
        level=None,
        select=model.options.selects,
        kinks={
            model.frame.splits[v].name: model.task.rulers[v].kink
            for v in regions.structure.kinked
        },
        # With room to spare, since a resample has only some of a region's rows.
        min_size=max(int(min(model.settings.min_size, sizes.min() / 2)), 1),
    )
    inputs = _inputs(model.frame, rows, held[rows])
    if survey is not None:
        usable = survey.take(np.flatnonzero(held).searchsorted(rows))
        inputs = _with_design(inputs, model.frame.sample.take(rows), usable)
    inputs = _without_spare_columns(inputs, model.frame)
    call = Call(model.frame.formula, inputs, options)
    masks = list(record.masks)
    for before, after in _renumbered_cells(call, regions, rows).items():
        masks[after] = record.masks[before]
    return replace(call, holdout=replace(record, masks=tuple(masks)))


def _usable_rows(model: Model, held: Floats) -> Ints:
    """Without those that their absorbed effects would now fit exactly."""
    rows = np.flatnonzero(held)
    sample = replace(model.frame.sample.take(rows), frequencies=held[rows])
    return rows[informative(model.options.family, sample)] if sample.absorbed else rows


def _as_given(model: Model, regions: Regions, rows: Ints) -> dict[str, list] | Table:
    """The change points as a user would give them for these rows.

    A number has only the digits that keep each row on its side, and a factor's groups
    have only the levels that these rows have.
    """
    frame, given = model.frame, {}
    for variable, points in regions.places.items():
        split, is_found = frame.splits[variable], model.task.given is None
        if split.unordered:
            seen = split.values[np.unique(frame.sample.codes[variable][rows])]
            points = [[level for level in group if level in seen] for group in points]
        elif is_found and int(variable) in regions.structure.kinked:
            ruler = model.task.rulers[int(variable)]
            kinks = regions.structure.on(variable)
            points = [ruler.point(place, SHOWN_DIGITS) for _, place in kinks]
        elif is_found and split.values.dtype == np.float64:
            points = [float(split.label(point)) for point in points]
        if not split.unordered:  # held ones stay as they were given
            held, exact = model.held.places.get(variable, []), regions.places[variable]
            points = [e if e in held else p for e, p in zip(exact, points, strict=True)]
        given[variable] = points
    if not model.has_scopes:
        return named(frame, given)
    return table_of(Regions.given(frame, regions.structure, regions.cuts, given))


def _inputs(frame: Frame, rows: Ints, frequencies: Floats) -> Inputs:
    arguments = frame.arguments()
    for key, value in arguments.items():
        if isinstance(value, pd.DataFrame):
            arguments[key] = value.iloc[rows]
        elif not (value is None or isinstance(value, str | list)):
            arguments[key] = value[rows]
    if (frequencies != frame.sample.frequencies[rows]).any():
        arguments["freq_weights"] = frequencies
    return Inputs(pd.DataFrame(frame.data).iloc[rows], **arguments)


def _with_design(inputs: Inputs, before: Sample, after: Sample) -> Inputs:
    """The held rows' own design. What is as it was keeps its name."""
    assert before.strata is not None
    assert after.strata is not None
    assert after.stratum_sizes is not None
    assert after.sampling is not None
    inputs = replace(inputs, drawn=after.stratum_sizes[after.strata].astype(float))
    growth = after.weights / before.weights
    if not np.allclose(growth, growth[0], rtol=1e-9):
        inputs = replace(inputs, sampling_weights=after.sampling)
    if len(np.unique(after.strata)) < len(np.unique(before.strata)):
        groups = None if inputs.groups is None else after.clusters[0]
        inputs = replace(inputs, strata=after.strata, groups=groups)
    return inputs


def _without_spare_columns(inputs: Inputs, frame: Frame) -> Inputs:
    """Where an array has replaced a name, a formula's dot would take the column."""
    variables = frame.recipe.variables

    def still_named(arguments: Mapping[str, Any]) -> dict[str, Any]:
        return {
            key: value
            for key, value in arguments.items()
            if isinstance(getattr(inputs, key), str | list)
        }

    left = replace(
        variables,
        named=still_named(variables.named),
        labels=still_named(variables.labels),
    )
    spare = set(columns_of(variables.expressions)) - set(columns_of(left.expressions))
    return replace(inputs, data=inputs.data.drop(columns=list(spare)))


def _renumbered_cells(call: Call, found: Regions, rows: Ints) -> dict[int, int]:
    """Each cell's number among the held rows, which may lack a first level."""
    with READING, silenced():
        frame = call.frame(found.frame.objects)
    splits = found.frame.splits
    if len(frame.sample.terms) > len(found.frame.sample.terms):
        raise InputError(
            "The rows held out get weights or strata of their own, which changes what "
            "the . in the formula stands for. Name the predictors."
        )
    for variable, values in found.frame.split_values(found.variables).items():
        own = frame.split_values([variable])[variable]
        if own.tolist() != values.iloc[rows].tolist():
            raise InputError(
                f"`{splits[variable].name}` depends on all the rows, so its change "
                "points mean something else in those held out. Make it a column of "
                "the data first."
            )
    task = call.options.task(frame)
    regions = given_regions(frame, call.options, task)
    structure = regions.as_given(task.rulers).structure(task.rulers)
    cells = replace(regions, structure=structure).cell_of_rows
    return dict(zip(found.cell_of_rows[rows].tolist(), cells.tolist(), strict=True))
