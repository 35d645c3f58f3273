"""From a formula and data to a frame."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.sample import Bools, Floats, Sample
from pwglm.errors import InputError
from pwglm.families import FamilySpec
from pwglm.frame.bridge import formula_text
from pwglm.frame.data.arguments import check_values, read_array
from pwglm.frame.data.columns import floats
from pwglm.frame.data.dataset import Dataset, Rows, plain_rows, row_name
from pwglm.frame.design.matrix import Design, plan_design
from pwglm.frame.design.predictors import Categorical, Numeric, learn_predictor
from pwglm.frame.design.response import Response, binomial_weights, learn_response
from pwglm.frame.formula.terms import split_formula
from pwglm.frame.frame import ROW_ARGUMENTS, Factor, Frame
from pwglm.frame.newdata import Recipe
from pwglm.frame.splits.ranking import Codes, learn_splits
from pwglm.frame.splits.variable import SplitVariable
from pwglm.frame.variables.binding import Variables, bind, columns_of, read_split_on
from pwglm.frame.variables.expression import Expression, one_column


@dataclass(frozen=True, eq=False)
class _Used:
    """The rows that count, with their response and their weights and the like."""

    arrays: dict[str, Any]
    rows: Rows
    arguments: dict[str, Floats]
    response: Response
    y: Floats
    trials: Floats | None


def build_frame(
    formula: Any,
    data: Any,
    family: FamilySpec,
    *,
    split_on: Any = None,
    weights: Any = None,
    freq_weights: Any = None,
    offset: Any = None,
    exposure: Any = None,
    missing: str = "drop",
    scope: Mapping[str, Any] = MappingProxyType({}),
) -> Frame:
    """Apply a formula to data, and check the result.

    Rows that are missing or carry no weight go first, so that no transform sees them.
    `scope` holds the caller's functions and constants.
    """
    formula = formula_text(formula)
    _check_options(formula, missing, exposure, family)
    dataset, split_on = Dataset(data), read_split_on(split_on)
    given = zip(ROW_ARGUMENTS, (weights, freq_weights, offset, exposure), strict=True)
    passed = {key: value for key, value in given if value is not None}
    named = {key: value for key, value in passed.items() if isinstance(value, str)}
    arrays = {k: read_array(k, v, dataset) for k, v in passed.items() if k not in named}
    variables = bind(formula, split_on, named, dataset, scope)
    complete = _complete_rows(variables, arrays, dataset, missing)
    used = _use_rows(variables, arrays, dataset, complete, family)
    design, encoded = _learn_design(variables, used.rows)
    checked = {each.name for each in variables.predictors}
    splits, codes = learn_splits(
        variables.splits, used.rows, variables.declared_factors, checked
    )
    sample = _sample(variables, used, design, encoded, splits, codes)
    kept = {key: used.arguments[key].copy() for key in arrays}
    return Frame(
        sample=sample,
        formula=formula,
        response=variables.response.name,
        success=used.response.success,
        columns=design.columns,
        splits=splits,
        factors=_factors(design, encoded),
        data=_private_data(used.arrays, used.rows.index),
        index=used.rows.index,
        n_missing=int(len(dataset) - complete.sum()),
        n_ignored=int(complete.sum() - len(used.rows)),
        notes=tuple(
            p.note for p in design.predictors if isinstance(p, Numeric) and p.note
        ),
        objects=dict(variables.objects),
        recipe=Recipe(
            variables, design, used.response, used.rows, split_on, named | kept
        ),
    )


def _check_options(
    formula: Any, missing: Any, exposure: Any, family: FamilySpec
) -> None:
    split_formula(formula)
    if not isinstance(missing, str) or missing not in ("drop", "raise"):
        raise InputError(f'missing must be "drop" or "raise"; got {missing!r}.')
    if exposure is not None and not family.has_log_link:
        raise InputError(
            f"exposure needs a log link, but the family is {family}. "
            "Use a log link, or give offset= on the scale of this one."
        )


def _used_columns(variables: Variables, dataset: Dataset) -> list[str]:
    # In the data's order, so that a dot expands the same way on the frame's copy.
    used = set(columns_of(variables.expressions))
    names = dict.fromkeys([*dataset.names, *filter(None, dataset.levels)])
    return [name for name in names if name in used]


def _read(variables: Variables, dataset: Dataset, keep: Bools) -> tuple[dict, Rows]:
    arrays, index = dataset.copy(_used_columns(variables, dataset), keep)
    return arrays, plain_rows(
        arrays, index, variables.declared_factors, variables.gappy
    )


def _gaps(
    variables: Variables, arrays: Mapping[str, Floats], dataset: Dataset
) -> dict[str, Bools]:
    """Where each input is missing. A term such as is.na(x) speaks for x."""
    gappy = variables.gappy
    names = [name for name in _used_columns(variables, dataset) if name not in gappy]
    gaps = {f"`{name}`": gap for name, gap in dataset.missing(names).items()}
    gaps |= {key: np.isnan(values) for key, values in arrays.items()}
    keep = ~reduce(np.logical_or, gaps.values(), np.zeros(len(dataset), dtype=bool))
    if gappy and keep.any():
        _, rows = _read(variables, dataset, keep)
        for each in variables.expressions:
            if each.sees_missing:
                gap = gaps[f"`{each.name}`"] = np.zeros(len(dataset), dtype=bool)
                gap[keep] = ~each.has_value(rows, learning=True)
    return gaps


def _complete_rows(
    variables: Variables, arrays: Mapping[str, Floats], dataset: Dataset, missing: str
) -> Bools:
    if not len(dataset):
        raise InputError("The data have no rows.")
    gaps = _gaps(variables, arrays, dataset)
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


def _use_rows(
    variables: Variables,
    given: Mapping[str, Floats],
    dataset: Dataset,
    keep: Bools,
    family: FamilySpec,
) -> _Used:
    """Read the rows in `keep`, starting again without any that carry no weight."""
    arrays, rows = _read(variables, dataset, keep)
    arguments: dict[str, Floats] = {}

    def without(idle: Bools, cause: str) -> _Used:
        if idle.all():
            raise InputError(f"No rows are left to fit: every row has {cause}.")
        remaining = keep.copy()
        remaining[keep] = ~idle
        return _use_rows(variables, given, dataset, remaining, family)

    for key in ROW_ARGUMENTS:
        if key in given or key in variables.named:
            values = (
                given[key][keep]
                if key in given
                else _numbers(variables.named[key], rows)
            )
            check_values(key, values, rows.index)
            if key.endswith("weights") and not values.all():
                return without(values == 0, f"{key} of 0")
            arguments[key] = values
    value = variables.response.learn(rows)
    response = learn_response(variables.response, value, family, rows)
    y, trials = response.encode(value, rows)
    if trials is not None and not trials.all():
        return without(trials == 0, "no trials")
    return _Used(arrays, rows, arguments, response, y, trials)


def _numbers(expression: Expression, rows: Rows) -> Floats:
    column = one_column(expression.learn(rows), expression.name, "a weight or offset")
    return floats(column, expression.name).copy()


def _learn_design(variables: Variables, rows: Rows) -> tuple[Design, list[np.ndarray]]:
    declared = variables.declared_factors
    learned = [learn_predictor(each, rows, declared) for each in variables.predictors]
    predictors = tuple(predictor for predictor, _ in learned)
    design = plan_design(predictors, variables.terms, variables.intercept, len(rows))
    return design, [encoded for _, encoded in learned]


def _sample(
    variables: Variables,
    used: _Used,
    design: Design,
    encoded: list[np.ndarray],
    splits: tuple[SplitVariable, ...],
    codes: Codes,
) -> Sample:
    rows, arguments, n = used.rows, used.arguments, len(used.rows)
    weights = arguments.get("weights")
    if used.response.family.is_binomial:
        name = variables.response.name
        trials, weights = binomial_weights(name, used.y, used.trials, weights, rows)
    else:
        trials, weights = np.ones(n), np.ones(n) if weights is None else weights
    offset = np.zeros(n) + arguments.get("offset", 0.0)
    for term in variables.offsets:
        offset += _numbers(term, rows)
    if "exposure" in arguments:
        offset += np.log(arguments["exposure"])
    X = design.matrix(encoded, n)
    _check_products(X, design, rows)
    return Sample(
        y=used.y,
        X=X,
        terms=design.terms,
        weights=weights,
        frequencies=arguments.get("freq_weights", np.ones(n)),
        trials=trials,
        offset=offset,
        codes=codes,
        unordered=tuple(variable.unordered for variable in splits),
    )


def _check_products(X: Floats, design: Design, rows: Rows) -> None:
    for term, members in zip(design.terms, design.members, strict=True):
        if len(members) > 1:
            overflow = ~np.isfinite(X[:, term.columns]).all(axis=1)
            if overflow.any():
                raise InputError(
                    f"`{term.name}` is infinite in {rows.first(overflow)}. "
                    "Rescale its variables."
                )


def _factors(design: Design, encoded: list[np.ndarray]) -> tuple[Factor, ...]:
    return tuple(
        Factor(
            predictor.name,
            predictor.levels,
            encoded[i],
            tuple(t for t, members in enumerate(design.members) if i in members),
        )
        for i, predictor in enumerate(design.predictors)
        if isinstance(predictor, Categorical)
    )


def _private_data(arrays: Mapping[str, Any], index: pd.Index) -> pd.DataFrame:
    # The dtype is spelt out, or pandas would infer another for objects.
    columns = {
        name: pd.Series(array, dtype=object) if array.dtype == object else array
        for name, array in arrays.items()
    }
    data = pd.DataFrame(columns, copy=False)
    data.index = index
    return data
