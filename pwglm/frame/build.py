"""From a formula and data to a frame."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.sample import Bools, Floats, Sample
from pwglm.errors import InputError
from pwglm.families import FamilySpec
from pwglm.frame import edition
from pwglm.frame.bridge import formula_text
from pwglm.frame.data.arguments import (
    LABEL_ARGUMENTS,
    ROW_ARGUMENTS,
    Names,
    is_named,
    read_array,
    read_labels,
    read_names,
)
from pwglm.frame.data.columns import plain
from pwglm.frame.data.dataset import Dataset, Rows, column_array
from pwglm.frame.data.history import as_table, with_history
from pwglm.frame.data.strays import quoting_strays, refuse_strays
from pwglm.frame.design.labels import (
    cluster_codes,
    crossed_name,
    learn_labels,
    time_ranks,
    warn_of_strata,
    warn_of_twin_labels,
)
from pwglm.frame.design.matrix import Design, plan_design
from pwglm.frame.design.naming import shared_positions
from pwglm.frame.design.predictors import Categorical, Numeric, learn_predictor
from pwglm.frame.design.response import binomial_weights
from pwglm.frame.formula.terms import split_formula
from pwglm.frame.frame import Factor, Frame
from pwglm.frame.lags import Lag, LagResolver, history, lagged_columns
from pwglm.frame.lags.order import RowOrder
from pwglm.frame.newdata import Recipe
from pwglm.frame.splits.ranking import Codes, learn_splits
from pwglm.frame.splits.variable import SplitVariable
from pwglm.frame.used import Given, Used, complete_rows, learn_numbers, use_rows
from pwglm.frame.variables.binding import Variables, bind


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
    shared: Any = None,
    absorb: Any = None,
    groups: Any = None,
    time: Any = None,
    missing: str = "drop",
    is_serial: bool = False,
    scope: Mapping[str, Any] = MappingProxyType({}),
) -> Frame:
    """Apply a formula to data, and check the result.

    Rows that are missing, carry no weight or are uninformative go first, so that no
    transform sees them. `scope` holds the caller's functions and constants.
    `is_serial` says that the errors are HAC, for which the order of the rows matters.
    """
    formula = formula_text(formula)
    split_formula(formula)
    _check_exposure(exposure, family)
    dataset, split_on = Dataset(data), read_names("split_on", split_on, "z1 + z2")
    shared = read_names("shared", shared, ". - x")
    named, numbers = _read_numbers(dataset, weights, freq_weights, offset, exposure)
    labelled, arrays = _read_labels(dataset, absorb, groups, time)
    given = Given(numbers, arrays)
    resolver = LagResolver(dataset, scope)
    variables = bind(formula, split_on, named, labelled, resolver)
    lags = tuple(resolver.lags.values())
    lagged = lagged_columns(lags)
    _check_lagged_text(variables, dataset, lagged)
    with quoting_strays(dataset, lagged):
        complete = complete_rows(variables, given, dataset, missing)
        used = use_rows(variables, given, dataset, complete, family)
        design, encoded = _learn_design(variables, used.rows)
        positions = shared_positions(design, shared)
        variables = variables.sharing(positions)
        checked = {each.name for each in variables.predictors}
        splits, codes = learn_splits(
            variables.splits, used.rows, variables.declared_factors, checked
        )
        sample = _sample(variables, used, design, encoded, splits, codes)
    labels = {key: _used_labels(key, arrays[key], used.keep) for key in arrays}
    _check_labels(variables, lags, labels, dataset, used.rows)
    errors_trust_order = is_serial and time is None
    if errors_trust_order or any(lag.time is None for lag in lags):
        order = RowOrder(variables, labels, dataset, used.rows)
        order.check_lags(lags)
        if errors_trust_order:
            order.check_serial_errors()
    kept = {key: used.arguments[key].copy() for key in numbers}
    names = labelled if shared is None else {**labelled, "shared": shared}
    return Frame(
        sample=_with_labels(sample, variables, labels, used.rows),
        formula=formula,
        response=variables.response.name,
        success=used.response.success,
        columns=design.columns,
        splits=splits,
        factors=_factors(design, encoded),
        data=_private_data(dataset, used, lags),
        index=used.rows.index,
        n_missing=int(len(dataset) - complete.sum()),
        n_ignored=int(complete.sum() - len(used.rows) - used.n_uninformative),
        notes=tuple(
            p.note for p in design.predictors if isinstance(p, Numeric) and p.note
        ),
        objects=dict(variables.objects),
        recipe=Recipe(
            variables,
            design,
            used.response,
            used.rows,
            split_on,
            named | kept,
            names,
            labels,
            lags,
        ),
        shared=positions,
        absorbed=used.absorbed,
        n_uninformative=used.n_uninformative,
    )


def _check_exposure(exposure: Any, family: FamilySpec) -> None:
    if exposure is not None and not family.has_log_link:
        raise InputError(
            f"exposure needs a log link, but the family is {family}. "
            "Use a log link, or give offset= on the scale of this one."
        )


def _read_numbers(
    dataset: Dataset, *values: Any
) -> tuple[dict[str, str], dict[str, Floats]]:
    """Weights and the like: those given by name, and those given as arrays."""
    pairs = zip(ROW_ARGUMENTS, values, strict=True)
    passed = {key: value for key, value in pairs if value is not None}
    named = {key: value for key, value in passed.items() if isinstance(value, str)}
    arrays = {k: read_array(k, v, dataset) for k, v in passed.items() if k not in named}
    return named, arrays


def _read_labels(
    dataset: Dataset, absorb: Any, *values: Any
) -> tuple[dict[str, Names], dict[str, list[pd.Series]]]:
    """The same for absorb, groups and time."""
    named, arrays = {"absorb": read_names("absorb", absorb, "firm + year")}, {}
    for (key, title), value in zip(LABEL_ARGUMENTS.items(), values, strict=True):
        if is_named(value, dataset):
            named[key] = value if isinstance(value, str) else list(value)
        elif value is not None:
            arrays[key] = read_labels(title, value, dataset)
    return {key: names for key, names in named.items() if names is not None}, arrays


def _used_labels(key: str, columns: list[pd.Series], keep: Bools) -> list[pd.Series]:
    title = LABEL_ARGUMENTS[key]
    return [plain(column_array(each)[keep], title, key == "groups") for each in columns]


def _check_lagged_text(
    variables: Variables, dataset: Dataset, lagged: Mapping[str, str]
) -> None:
    """Without its stray cell, a lag of a few whole numbers would pass for labels."""
    if dataset.history is not None:  # a fitted model's own rows, as when it is loaded
        return
    for each in (*variables.predictors, *variables.splits):
        is_bare_lag = each.is_column and each.name in lagged
        if is_bare_lag and each.name not in variables.declared_factors:
            refuse_strays(dataset, each.name, lagged[each.name])


def _check_labels(
    variables: Variables,
    lags: tuple[Lag, ...],
    arrays: Mapping[str, list[pd.Series]],
    dataset: Dataset,
    rows: Rows,
) -> None:
    """Those of absorbed factors, of clusters, and of the groups of lags."""
    groups = variables.labels.get("groups", ())
    warn_of_strata([crossed_name(factor) for factor in groups])
    columns = {
        each.expression.name: dataset.whole[each.expression.name]
        for lag in lags
        for each in lag.by
        if each.expression.is_column
    }
    for factor in (*variables.labels.get("absorb", ()), *groups):
        columns |= {e.name: rows.columns[e.name] for e in factor if e.is_column}
    checked = {each.name for each in (*variables.predictors, *variables.splits)}
    for name, column in columns.items():
        if name not in checked and name not in variables.declared_factors:
            warn_of_twin_labels(name, column)
    for column in arrays.get("groups", ()):
        warn_of_twin_labels(LABEL_ARGUMENTS["groups"], column, is_column=False)


def _with_labels(
    sample: Sample,
    variables: Variables,
    labels: Mapping[str, list[pd.Series]],
    rows: Rows,
) -> Sample:
    found = {key: [[column] for column in labels[key]] for key in labels}
    for key in LABEL_ARGUMENTS.keys() & variables.labels.keys():
        found[key] = [learn_labels(factor, rows) for factor in variables.labels[key]]
    return replace(
        sample,
        clusters=cluster_codes(found["groups"]) if "groups" in found else (),
        times=time_ranks(found["time"]) if "time" in found else None,
    )


def _learn_design(variables: Variables, rows: Rows) -> tuple[Design, list[np.ndarray]]:
    declared = variables.declared_factors
    learned = [learn_predictor(each, rows, declared) for each in variables.predictors]
    predictors = tuple(predictor for predictor, _ in learned)
    design = plan_design(predictors, variables.terms, variables.intercept, len(rows))
    return design, [encoded for _, encoded in learned]


def _sample(
    variables: Variables,
    used: Used,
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
        offset += learn_numbers(term, rows)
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
        absorbed=used.absorbed_codes,
        resolves_collinear=not edition.is_first(),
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


def _private_data(dataset: Dataset, used: Used, lags: tuple[Lag, ...]) -> pd.DataFrame:
    arrays = {k: v for k, v in used.arrays.items() if k not in dataset.derived}
    table = as_table(arrays, used.rows.index)
    return with_history(table, history(dataset, used.keep, lags))
