"""The rows that count: those that are complete, carry weight and are informative."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.errors import InputError
from pwglm.families import FamilySpec
from pwglm.families.ranges import informative_rows
from pwglm.frame.data.arguments import LABEL_ARGUMENTS, ROW_ARGUMENTS, check_values
from pwglm.frame.data.columns import floats, is_missing
from pwglm.frame.data.dataset import Dataset, Rows, plain_rows, row_name
from pwglm.frame.design.labels import Absorbed, learn_absorbed
from pwglm.frame.design.response import Response, learn_response
from pwglm.frame.variables.binding import Variables, columns_of
from pwglm.frame.variables.expression import Expression, Value, one_column


@dataclass(frozen=True, eq=False)
class Given:
    """The arguments that came as arrays, with a value for each row of the data."""

    numbers: Mapping[str, Floats]
    labels: Mapping[str, list[pd.Series]]


@dataclass(frozen=True, eq=False)
class Used:
    """The rows that count, with their response and their weights and the like."""

    keep: Bools
    arrays: dict[str, Any]
    rows: Rows
    arguments: dict[str, Floats]
    response: Response
    y: Floats
    trials: Floats | None
    absorbed: tuple[Absorbed, ...]
    absorbed_codes: tuple[Ints, ...]
    n_uninformative: int
    value: Value
    """The response, as the formula gives it."""


def _used_columns(variables: Variables, dataset: Dataset) -> list[str]:
    # In the data's order, so that a dot expands the same way on the frame's copy.
    used = set(columns_of(variables.expressions))
    names = dict.fromkeys(
        [*dataset.names, *filter(None, dataset.levels), *dataset.derived]
    )
    return [name for name in names if name in used]


def _read(variables: Variables, dataset: Dataset, keep: Bools) -> tuple[dict, Rows]:
    arrays, index = dataset.copy(_used_columns(variables, dataset), keep)
    return arrays, plain_rows(arrays, index, variables.label_columns, variables.gappy)


def _gaps(variables: Variables, given: Given, dataset: Dataset) -> dict[str, Bools]:
    """Where each input is missing. A term such as is.na(x) speaks for x."""
    gappy = variables.gappy
    names = [name for name in _used_columns(variables, dataset) if name not in gappy]
    gaps = {f"`{name}`": gap for name, gap in dataset.missing(names).items()}
    gaps |= {key: np.isnan(values) for key, values in given.numbers.items()}
    for key, columns in given.labels.items():
        gaps[LABEL_ARGUMENTS[key]] = np.any(list(map(is_missing, columns)), axis=0)
    keep = ~reduce(np.logical_or, gaps.values(), np.zeros(len(dataset), dtype=bool))
    if gappy and keep.any():
        _, rows = _read(variables, dataset, keep)
        for each in variables.expressions:
            if each.sees_missing:
                gap = gaps[f"`{each.name}`"] = np.zeros(len(dataset), dtype=bool)
                gap[keep] = ~each.has_value(rows, learning=True)
    return gaps


def _refuse_missing_weights(
    variables: Variables, gaps: Mapping[str, Bools], dataset: Dataset
) -> None:
    """To drop such rows would leave out an unknown share of the population."""
    names = ["sampling_weights"]
    if named := variables.named.get("sampling_weights"):
        names = [f"`{name}`" for name in (*named.columns, named.name)]
    for gap in (gaps[name] for name in names if name in gaps):
        if gap.any():
            first = row_name(dataset.index, gap.argmax())
            raise InputError(
                f"sampling_weights is missing in {first} ({gap.sum()} of {len(gap)} "
                "rows). Fill those in, with 0 for rows that are not to be used."
            )


def complete_rows(
    variables: Variables, given: Given, dataset: Dataset, missing: str
) -> Bools:
    if not len(dataset):
        raise InputError("The data have no rows.")
    gaps = _gaps(variables, given, dataset)
    _refuse_missing_weights(variables, gaps, dataset)
    complete = np.ones(len(dataset), dtype=bool)
    for name, gap in gaps.items():
        if missing == "raise" and gap.any():
            raise InputError(
                f"{name} is missing in {row_name(dataset.index, gap.argmax())} "
                f"({gap.sum()} of {len(gap)} rows). Fill those in, or use "
                'missing="drop".'
            )
        complete &= ~gap
    if not complete.any():
        worst = max(gaps, key=lambda name: gaps[name].sum())
        raise InputError(
            f"No rows are left once those with missing values are dropped: {worst} is "
            f"missing in {gaps[worst].sum()} of {len(dataset)}. Leave it out of the "
            "model, or fill it in."
        )
    return complete


def use_rows(
    variables: Variables,
    given: Given,
    dataset: Dataset,
    keep: Bools,
    family: FamilySpec,
) -> Used:
    """Read the rows in `keep`, starting again without any that say nothing."""
    keep, n_uninformative = keep.copy(), 0

    def drops(idle: Bools, cause: str) -> bool:
        if idle.all():
            raise InputError(f"No rows are left to fit: every row {cause}.")
        keep[np.flatnonzero(keep)[idle]] = False
        return bool(idle.any())

    def read_arguments(rows: Rows) -> dict[str, Floats] | None:
        arguments = {}
        for key in ROW_ARGUMENTS:
            if key in given.numbers:
                arguments[key] = given.numbers[key][keep]
            elif key in variables.named:
                arguments[key] = learn_numbers(variables.named[key], rows)
            else:
                continue
            check_values(key, arguments[key], rows.index)
            if key.endswith("weights") and drops(
                arguments[key] == 0, f"has {key} of 0"
            ):
                return None
        return arguments

    while True:
        arrays, rows = _read(variables, dataset, keep)
        if (arguments := read_arguments(rows)) is None:
            continue
        value = variables.response.learn(rows)
        response = learn_response(variables.response, value, family, rows)
        y, trials = response.encode(value, rows)
        if trials is not None and drops(trials == 0, "has no trials"):
            continue
        learned = [learn_absorbed(f, rows) for f in variables.labels.get("absorb", ())]
        absorbed, codes = zip(*learned, strict=True) if learned else ((), ())
        if not absorbed:
            break
        frequencies = arguments.get("freq_weights", np.ones(len(y)))
        idle = ~informative_rows(family, y, frequencies, codes)
        n_uninformative += int(idle.sum())
        if not drops(idle, _fitted_exactly(absorbed)):
            break
    return Used(
        keep,
        arrays,
        rows,
        arguments,
        response,
        y,
        trials,
        absorbed,
        codes,
        n_uninformative,
        value,
    )


def _fitted_exactly(absorbed: tuple[Absorbed, ...]) -> str:
    names = " and ".join(f"`{factor.name}`" for factor in absorbed)
    return (
        f"is fitted exactly by the absorbed effects of {names}, being alone in its "
        "level, or in one whose responses are all 0 or all successes. Absorb fewer "
        "or coarser factors"
    )


def learn_numbers(expression: Expression, rows: Rows) -> Floats:
    column = one_column(expression.learn(rows), expression.name, "a weight or offset")
    return floats(column, expression.name).copy()
