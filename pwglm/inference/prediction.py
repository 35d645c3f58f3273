"""Predictions for new rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from pwglm.core import checks
from pwglm.core.lists import first_of
from pwglm.core.sample import Floats, Ints
from pwglm.core.threads import READING
from pwglm.errors import InputError, warn
from pwglm.families import inverse_link
from pwglm.families.ranges import impossible_means, mean_range
from pwglm.frame import Frame, NewData
from pwglm.inference.clipping import FAR, Clipping
from pwglm.inference.estimable import Reach, unseen
from pwglm.model import Model

Extrapolation = Literal["linear", "clip"]
EXTRAPOLATIONS = get_args(Extrapolation)
_CLIP_ADVICE = ' extrapolate="clip" holds each predictor within its fitted range.'
_UNSEEN = -2


class Query(NamedTuple):
    """The rows to predict, or None for the fitted ones, and how."""

    data: Any = None
    offset: Any = None
    exposure: Any = None
    extrapolate: str = "linear"
    absorbed: str | None = None

    @property
    def has_own_levels(self) -> bool:
        """Whether each row takes its own absorbed effects, and not their mean."""
        if self.absorbed is not None:
            checks.one_of("absorbed", self.absorbed, ("mean",))
        return self.absorbed is None


def new_rows(frame: Frame, query: Query, splits: Sequence[int]) -> NewData:
    """The rows, coded as in fitting."""
    data, offset, exposure, how, _ = query
    clips = checks.one_of("extrapolate", how, EXTRAPOLATIONS) == "clip"
    if data is not None:
        with READING:
            return frame.new_data(
                data,
                offset=offset,
                exposure=exposure,
                splits=splits,
                absorbed=query.has_own_levels,
                clips=clips,
            )
    if offset is not None or exposure is not None:
        raise InputError("offset and exposure are for new data: pass data as well.")
    sample = frame.sample
    values = frame.split_values(splits)
    codes = tuple(factor.codes for factor in frame.factors)
    levels = sample.absorbed if query.has_own_levels else ()
    return NewData(sample.X, sample.offset, frame.index, values, codes, levels)


@dataclass(frozen=True, eq=False)
class Predicted:
    """The linear predictor of some rows."""

    new: NewData
    region: Ints
    linear: Floats


def predict_linear(model: Model, query: Query, for_means: bool = True) -> Predicted:
    """NaN where an input is missing or the row is not estimable. Warns of doubts."""
    frame = model.frame
    new = new_rows(frame, query, list(model.points))
    if model.fit.effects and model.confounded and not query.has_own_levels:
        names = first_of([f"`{frame.columns[c]}`" for c in model.confounded], 3)
        warn(
            f"Only changes in the slope of {names} are estimable beside the absorbed "
            "effects, so at their mean the predictions have an arbitrary tilt."
        )
    if query.data is None:
        effects, hazard = model.fit.effects, model.fit.hazard
        linear = (hazard.baseline.linear if hazard else model.linear).copy()
        if effects and not query.has_own_levels:
            linear += _absorbed_part(model, new) - effects.at(effects.levels.of_rows)
        return Predicted(new, model.region_of_row, linear)
    region = model.regions.locate(new.split_values, len(new.index))
    if new.clipper:
        new = replace(new, X=Clipping(model, new).of_model)
    predicted = predict_in(model, new, region)
    warn_of_extrapolation(model, predicted, advises=new.clipper is None)
    if for_means:
        _warn_of_impossible_means(model, predicted)
    return predicted


def predict_in(model: Model, new: NewData, region: Ints) -> Predicted:
    """Each row by the fit of the given region. Warns of those that it cannot reach."""
    frame, linear, reach = model.frame, np.full(len(region), np.nan), Reach.of(model)
    offset = new.offset + _absorbed_part(model, new)
    levels = absorbed_levels(model, new)
    strangers, aliased = [], []
    for r in np.unique(region[region >= 0]):
        fitted, rows = model.region_fits[r], np.flatnonzero(region == r)
        X, where = new.X[rows], f"in region {r + 1}"
        linear[rows] = fitted.linear_predictor(X) + offset[rows]
        for f, lost in unseen(new, rows, reach.levels_seen(r)):
            linear[rows[lost]], factor = np.nan, frame.factors[f]
            codes = np.unique(new.factor_codes[f][rows[lost]])
            strangers += [f"{factor.name} = {factor.levels[c]} {where}" for c in codes]
        if aliases := reach.aliases(r):
            broken = aliases.broken_by(X, None if levels is None else levels[:, rows])
            broken &= ~np.isnan(linear[rows, None])
            linear[rows[broken.any(axis=1)]] = np.nan
            columns = np.compress(broken.any(axis=0), aliases.aliased)
            aliased += [f"`{frame.columns[c]}` {where}" for c in columns]
    if strangers:
        warn(
            "Some rows have a level that their region was not fitted on "
            f"({first_of(strangers, 3, '; ')}). Their predictions are NaN."
        )
    if aliased:
        warn(
            "Some rows are not estimable, so their predictions are NaN. They depend "
            "on a column that was aliased in fitting "
            f"({first_of(aliased, 3, '; ')}), as when a "
            "combination of levels had no rows, or a predictor was constant or a "
            "function of the others. To predict them, leave that term out."
        )
    return Predicted(new, region, linear)


def absorbed_levels(model: Model, new: NewData) -> Ints | None:
    """(F, m) Each row's levels, an unknown one as the first; None if it has none."""
    if not (model.fit.effects and new.absorbed_codes):
        return None
    return model.fit.effects.levels.number(
        [np.maximum(c, 0) for c in new.absorbed_codes]
    )


def _absorbed_part(model: Model, new: NewData) -> Floats | float:
    """Each row's absorbed effects; their mean, for rows read without levels."""
    effects, levels = model.fit.effects, absorbed_levels(model, new)
    if effects is None or levels is None:
        return float(effects.shares @ effects.values) if effects else 0.0
    codes = np.array(new.absorbed_codes)
    for factor, each in zip(model.frame.absorbed, codes, strict=True):
        if (rows := np.flatnonzero(each == _UNSEEN)).size:
            warn(
                f"In {count_rows(len(rows))}, first row {new.index[rows[0]]}, "
                f"`{factor.name}` has a level with no fitted effect: it was not in the "
                "data, or its rows carried no information. Their "
                "predictions are NaN."
            )
    is_known = (codes >= 0).all(axis=0)
    if (apart := is_known & ~effects.levels.are_connected(levels)).any():
        warn(
            f"In {count_rows(apart.sum())}, first row {new.index[apart.argmax()]}, "
            "no fitted rows link the absorbed levels, so their summed effect is not "
            "estimable. Their predictions are NaN."
        )
    return np.where(is_known & ~apart, effects.at(levels), np.nan)


def count_rows(n: int) -> str:
    return "1 row" if n == 1 else f"{n:,} rows"


def warn_of_extrapolation(model: Model, predicted: Predicted, *, advises: bool) -> None:
    """`advises` says whether clipping is a remedy that the caller could ask for."""
    new, excess = predicted.new, np.zeros(len(predicted.region))
    region = np.where(np.isnan(predicted.linear), -1, predicted.region)
    for r in np.unique(region[region >= 0]):
        fitted, rows = model.region_fits[r], np.flatnonzero(region == r)
        if fitted.max_distance > 0:
            excess[rows] = fitted.distance(new.X[rows]) / fitted.max_distance
    if n_far := int((excess > FAR).sum()):
        worst = int(excess.argmax())
        warn(
            f"Extrapolation in {count_rows(n_far)}, far outside the data that the "
            f"region was fitted on. Row {new.index[worst]} has {excess[worst]:,.1f} "
            "times the largest leverage among the fitted rows of region "
            f"{region[worst] + 1}." + (_CLIP_ADVICE if advises else "")
        )


def _warn_of_impossible_means(model: Model, predicted: Predicted) -> None:
    family = model.options.family
    rows = np.flatnonzero(impossible_means(family, predicted.linear))
    if len(rows):
        mean, (low, high) = inverse_link(family, predicted.linear), mean_range(family)
        warn(
            f"The predicted mean is outside the family's range, {low:g} to {high:g}, "
            f"in {count_rows(len(rows))}: row {predicted.new.index[rows[0]]} has "
            f"{mean[rows[0]]:.4g}. The model ({family}) does not hold there, and gives "
            "no interval. Use a link that cannot leave the range, such as the "
            f"{'logit' if family.is_binomial else 'log'}."
        )


def check_which(model: Model, which: Any, times: Any) -> str:
    for_cox = ("risk", "survival")
    if isinstance(which, str) and which in for_cox and not model.options.family.is_cox:
        raise InputError(
            f'which="{which}" is for Cox\'s model, with a Surv() response.'
        )
    choices = ("mean", "linear", "region", *for_cox * model.options.family.is_cox)
    if checks.one_of("which", which, choices) != "survival" and times is not None:
        raise InputError(f'times is for which="survival", not which="{which}".')
    return which


def predict(model: Model, query: Query, which: str) -> pd.Series:
    if which == "region":
        checks.one_of("extrapolate", query.extrapolate, EXTRAPOLATIONS)
        return _regions(model, query.data)
    predicted = predict_linear(model, query, which != "linear")
    values = predicted.linear
    if which != "linear":
        values = inverse_link(model.options.family, values)
    return pd.Series(values, index=predicted.new.index, name=which)


def _regions(model: Model, data: Any) -> pd.Series:
    if data is None:
        region, index = model.region_of_row, model.frame.index
    else:
        with READING:
            index, values = model.frame.new_splits(data, list(model.points))
        region = model.regions.locate(values, len(index))
    numbers = (
        region + 1 if (region >= 0).all() else np.where(region < 0, np.nan, region + 1)
    )
    return pd.Series(numbers, index=index, name="region")
