"""Predictions for new rows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core import checks
from pwglm.core.sample import Bools, Floats, Ints
from pwglm.errors import InputError, warn
from pwglm.families import inverse_link
from pwglm.frame import Frame, NewData
from pwglm.model import Model, locate

FAR = 3.0
"""A row is far out when its leverage is this many times its region's largest."""


def new_rows(
    frame: Frame, data: Any, offset: Any, exposure: Any, splits: Sequence[int]
) -> NewData:
    """New data, coded as in fitting; the fitted rows themselves for None."""
    if data is not None:
        return frame.new_data(data, offset=offset, exposure=exposure, splits=splits)
    if offset is not None or exposure is not None:
        raise InputError("offset and exposure are for new data: pass data as well.")
    sample = frame.sample
    values = {v: pd.Series(frame.splits[v].values[sample.codes[v]]) for v in splits}
    codes = tuple(factor.codes for factor in frame.factors)
    return NewData(sample.X, sample.offset, frame.index, values, codes)


def levels_seen(
    factors: Sequence[tuple[Ints, Sequence[int]]], rows: Ints, terms: Sequence[int]
) -> dict[int, Ints]:
    """For each factor (its codes and terms) that a region uses, the codes in it."""
    return {
        f: np.unique(codes[rows])
        for f, (codes, users) in enumerate(factors)
        if not set(users).isdisjoint(terms)
    }


def unseen(
    new: NewData, rows: Ints, seen: Mapping[int, Ints]
) -> Iterator[tuple[int, Bools]]:
    """For each factor, which rows have a level that their region knows nothing of."""
    for f, codes in seen.items():
        given = new.factor_codes[f][rows]
        yield f, ~np.isin(given, codes) & (given >= 0)


@dataclass(frozen=True, eq=False)
class Predicted:
    """The linear predictor of some rows."""

    new: NewData
    region: Ints
    linear: Floats


def predict_linear(
    model: Model,
    data: Any,
    offset: Any = None,
    exposure: Any = None,
    quiet: bool = False,
) -> Predicted:
    """NaN where an input is missing. Unless `quiet`, warns of doubtful rows."""
    frame = model.frame
    new = new_rows(frame, data, offset, exposure, list(model.points))
    if data is None:
        return Predicted(new, model.region_of_row, model.linear.copy())
    region = locate(frame, model.points, new.split_values, len(new.index))
    linear, excess = np.full(len(region), np.nan), np.zeros(len(region))
    factors = [(factor.codes, factor.terms) for factor in frame.factors]
    strangers = []
    for r in np.unique(region[region >= 0]):
        fitted, rows = model.regions[r], np.flatnonzero(region == r)
        X = new.X[rows]
        linear[rows] = fitted.linear_predictor(X) + new.offset[rows]
        if fitted.max_distance > 0:
            excess[rows] = fitted.distance(X) / fitted.max_distance
        for f, lost in unseen(
            new, rows, levels_seen(factors, fitted.rows, fitted.terms)
        ):
            linear[rows[lost]] = np.nan
            for code in np.unique(new.factor_codes[f][rows[lost]]):
                factor = frame.factors[f]
                strangers.append(
                    f"{factor.name} = {factor.levels[code]} in region {r + 1}"
                )
    if not quiet:
        _warn_of_strangers(strangers)
        _warn_of_extrapolation(np.where(np.isnan(linear), 0, excess), region, new.index)
    return Predicted(new, region, linear)


def _warn_of_strangers(strangers: list[str]) -> None:
    if strangers:
        more = f" and {len(strangers) - 3} more" if len(strangers) > 3 else ""
        warn(
            "Some rows have a level that their region was not fitted on "
            f"({'; '.join(strangers[:3])}{more}). Their predictions are NaN."
        )


def _warn_of_extrapolation(excess: Floats, region: Ints, index: pd.Index) -> None:
    if n_far := int((excess > FAR).sum()):
        worst = int(excess.argmax())
        rows = "1 row" if n_far == 1 else f"{n_far:,} rows"
        warn(
            f"Extrapolation in {rows}, far outside the data that the region was fitted "
            f"on. Row {index[worst]} has {excess[worst]:,.1f} times the largest "
            f"leverage among the fitted rows of region {region[worst] + 1}."
        )


def predict(
    model: Model, data: Any, which: str, offset: Any, exposure: Any
) -> pd.Series:
    if checks.one_of("which", which, ("mean", "linear", "region")) == "region":
        return _regions(model, data)
    predicted = predict_linear(model, data, offset, exposure)
    values = predicted.linear
    if which == "mean":
        values = inverse_link(model.options.family, values)
    return pd.Series(values, index=predicted.new.index, name=which)


def _regions(model: Model, data: Any) -> pd.Series:
    if data is None:
        region, index = model.region_of_row, model.frame.index
    else:
        index, values = model.frame.new_splits(data, list(model.points))
        region = locate(model.frame, model.points, values, len(index))
    numbers = (
        region + 1 if (region >= 0).all() else np.where(region < 0, np.nan, region + 1)
    )
    return pd.Series(numbers, index=index, name="region")
