"""From a formula and data to a frame."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.sample import Floats, Ints, Sample
from pwglm.errors import InputError, InputTypeError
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
from pwglm.frame.data.dataset import Dataset, Rows
from pwglm.frame.data.history import as_table, with_history
from pwglm.frame.data.strays import quoting_strays, refuse_strays
from pwglm.frame.design.labels import Absorbed, learn_absorbed
from pwglm.frame.design.matrix import Design, plan_design
from pwglm.frame.design.naming import shared_positions
from pwglm.frame.design.predictors import Categorical, Numeric, learn_predictor
from pwglm.frame.design.response import binomial_weights
from pwglm.frame.design.survey import with_sampling_weights
from pwglm.frame.design.survival import check_events, survival_of
from pwglm.frame.formula.terms import split_formula
from pwglm.frame.frame import Factor, Frame
from pwglm.frame.labelling import Labelling, check_labels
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
    sampling_weights: Any = None,
    shared: Any = None,
    absorb: Any = None,
    by: Any = None,
    groups: Any = None,
    time: Any = None,
    strata: Any = None,
    drawn: Floats | None = None,
    missing: str = "drop",
    is_serial: bool = False,
    scope: Mapping[str, Any] = MappingProxyType({}),
) -> Frame:
    """Apply a formula to data, and check the result.

    Rows that are missing, carry no weight or are uninformative go first, so that no
    transform sees them. `scope` holds the caller's functions and constants.
    `is_serial` says that the errors are HAC, for which the order of the rows matters.
    `drawn` is a `Frame.drawn`, if the data are only the rows that a frame kept.
    """
    formula = formula_text(formula)
    split_formula(formula)
    _check_exposure(exposure, family)
    dataset, split_on = Dataset(data), read_names("split_on", split_on, "z1 + z2")
    shared = read_names("shared", shared, ". - x")
    named, numbers = _read_numbers(
        dataset, weights, freq_weights, offset, exposure, sampling_weights
    )
    labelled, arrays = _read_labels(dataset, absorb, groups, time, strata)
    given = Given(numbers, arrays)
    resolver = LagResolver(dataset, scope)
    variables = bind(formula, split_on, named, labelled, resolver, _read_by(by))
    labelling = Labelling(variables, given, dataset)
    labelling.check_design(is_serial=is_serial)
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
            variables.splits,
            used.rows,
            variables.declared_factors,
            checked,
            variables.by,
        )
        sample = _sample(variables, used, design, encoded, splits, codes)
        sample, baselines = _with_times(sample, variables, used)
    labels = labelling.arrays(used.keep)
    check_labels(variables, lags, labels, dataset, used.rows)
    errors_trust_order = is_serial and time is None
    if errors_trust_order or any(lag.time is None for lag in lags):
        order = RowOrder(variables, labels, dataset, used.rows)
        order.check_lags(lags)
        if errors_trust_order:
            order.check_serial_errors()
    kept = {key: used.arguments[key].copy() for key in numbers}
    names = labelled if shared is None else {**labelled, "shared": shared}
    if by is not None:
        names = {**names, "by": by}
    return Frame(
        sample=labelling.applied(sample, used, drawn),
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
        baselines=baselines,
        by=None if by is None else len(splits) - 1,
    )


def _read_by(by: Any) -> str | None:
    if by is None or isinstance(by, str):
        return by
    raise InputTypeError(
        f'by must be the name of one factor, as in by="site"; got {type(by).__name__}. '
        "For the combinations of several, or for an array, make a column of them."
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
    """The same for absorb, groups, time and strata."""
    named, arrays = {"absorb": read_names("absorb", absorb, "firm + year")}, {}
    for (key, title), value in zip(LABEL_ARGUMENTS.items(), values, strict=True):
        if is_named(value, dataset):
            named[key] = value if isinstance(value, str) else list(value)
        elif value is not None:
            arrays[key] = read_labels(title, value, dataset)
    return {key: names for key, names in named.items() if names is not None}, arrays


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
    sample = Sample(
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
    if "sampling_weights" in arguments:
        return with_sampling_weights(sample, arguments["sampling_weights"])
    return sample


def _with_times(
    sample: Sample, variables: Variables, used: Used
) -> tuple[Sample, Absorbed | None]:
    """In Cox's model, with when each row is at risk; and the factor of any strata."""
    if not used.response.family.is_cox:
        return sample, None
    check_events(sample)
    strata: Ints
    factor, strata = None, np.zeros(len(sample.y), np.intp)
    if variables.strata:
        factor, strata = learn_absorbed(variables.strata, used.rows)
    survival = survival_of(variables.response.name, used.value, strata, used.rows)
    return replace(sample, survival=survival), factor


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
