"""Survival curves, fitted and observed, and how well a Cox model ranks the times."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pwglm.core.risk_sets import Baseline, RiskSets
from pwglm.core.sample import Floats, Ints, Survival
from pwglm.core.threads import READING
from pwglm.errors import InputError, InputTypeError, warn
from pwglm.frame.functions.bases import measured
from pwglm.inference.prediction import Query, count_rows, predict_linear
from pwglm.model import Model

_SAME_RISK = 10  # decimals of a log hazard ratio: a smaller difference is rounding
_MOST_AVERAGED = 500  # quantiles of a stratum's risks that stand for all its rows


@dataclass(frozen=True, eq=False)
class Hazards:
    """A fitted Cox model's cumulative hazards."""

    survival: Survival
    baseline: Baseline

    @classmethod
    def of(cls, model: Model) -> "Hazards":
        survival, hazard = model.frame.sample.survival, model.fit.hazard
        assert survival is not None
        assert hazard is not None
        return cls(survival, hazard.baseline)

    def cumulative(self, stratum: int, times: Floats) -> Floats:
        """For the linear predictor `baseline.top`. It is level between events."""
        risk_sets = self.baseline.risk_sets
        own = slice(*risk_sets.strata.searchsorted([stratum, stratum + 1]))
        sums = np.append(0, risk_sets.by_time(self.baseline.steps)[own].cumsum())
        return sums[risk_sets.times[own].searchsorted(times, "right")]

    @np.errstate(all="ignore")
    def curves(self, stratum: int, linear: Floats, times: Floats) -> Floats:
        """(rows, times) The chance of lasting beyond each time."""
        logs = np.log(self.cumulative(stratum, times)) - self.baseline.top
        return np.exp(-np.exp(linear[:, None] + logs))

    @cached_property
    def lasts(self) -> Floats:
        """The last time at which each stratum was followed."""
        survival = self.survival
        lasts = np.zeros(survival.strata.max() + 1)
        np.maximum.at(lasts, survival.strata, survival.times[survival.exits])
        return lasts

    def mean_curve(self, rows: Ints, weights: Floats, times: Floats) -> Floats:
        """The mean of some fitted rows' curves, at ascending times.

        A stratum leaves it when its follow-up ends, as it leaves Kaplan and Meier's.
        """
        before, after = np.zeros((2, len(times)))
        strata, earlier = self.survival.strata[rows], np.r_[-np.inf, times[:-1]]
        for stratum in np.unique(strata):
            linear, own = (
                self.baseline.linear[rows[strata == stratum]],
                weights[strata == stratum],
            )
            if len(linear) > _MOST_AVERAGED:
                levels = (np.arange(_MOST_AVERAGED) + 0.5) / _MOST_AVERAGED
                linear = np.quantile(linear, levels, weights=own, method="inverted_cdf")
                own = np.full(_MOST_AVERAGED, own.sum() / _MOST_AVERAGED)
            left = np.r_[own.sum(), own @ self.curves(stratum, linear, times)]
            is_followed = earlier < self.lasts[stratum]
            before += left[:-1] * is_followed
            after += left[1:] * is_followed
        return np.divide(after, before, np.ones(len(times)), where=before > 0).cumprod()


def predict_survival(model: Model, query: Query, times: Any) -> pd.DataFrame:
    """A column for each time. NaN beyond the follow-up of the row's stratum."""
    labels, values = _read_times(times)
    hazards, predicted = Hazards.of(model), predict_linear(model, query)
    survival, index = hazards.survival, predicted.new.index
    strata = (
        survival.strata if query.data is None else _strata(model, query.data, index)
    )
    curves, beyond = (
        np.full((len(index), len(values)), np.nan),
        np.zeros(len(values), bool),
    )
    for stratum in np.unique(strata[strata >= 0]):
        rows, is_seen = strata == stratum, values <= hazards.lasts[stratum]
        own = hazards.curves(stratum, predicted.linear[rows], values)
        curves[rows] = np.where(is_seen, own, np.nan)
        beyond |= ~is_seen
    if beyond.any():
        whose = "some strata were" if model.frame.baselines else "any row was"
        warn(
            f"The time {values[beyond].min():g} is beyond the last at which {whose} "
            "followed, so survival there is NaN."
        )
    return pd.DataFrame(curves, index, labels.rename("time"))


def _read_times(times: Any) -> tuple[pd.Index, Floats]:
    if times is None:
        raise InputError('which="survival" needs times, as in times=[365, 730].')
    labels = pd.Index(list(times) if np.ndim(times) else [times])
    if labels.dtype.kind not in "iufm":
        raise InputTypeError(f"times must be numbers or durations; got {times!r}.")
    if labels.hasnans or not ((values := measured(labels)) >= 0).all():
        raise InputError(f"times must be 0 or more; got {times!r}.")
    return labels, values


def _strata(model: Model, data: Any, index: pd.Index) -> Ints:
    if (factor := model.frame.baselines) is None:
        return np.zeros(len(index), np.intp)
    with READING:
        strata = model.frame.new_strata(data)
    if (is_unseen := strata < -1).any():
        warn(
            f"In {count_rows(is_unseen.sum())}, first row {index[is_unseen.argmax()]}, "
            f"strata({factor.name}) has a level that was not fitted, and so no "
            "baseline hazard. Their survival is NaN."
        )
    return strata


class KaplanMeier(NamedTuple):
    times: Floats
    """Those of events."""
    survival: Floats
    """Just after each."""


def kaplan_meier(model: Model, rows: Ints) -> KaplanMeier:
    """That of some rows, with their weights and over all strata."""
    part = model.frame.sample.take(rows)
    assert part.survival is not None
    pooled = replace(part.survival, strata=np.zeros(len(rows), np.intp))
    risk_sets = RiskSets(replace(part, survival=pooled))
    # The first step of a time has every row that is at risk at it.
    firsts = risk_sets.time_of_step.searchsorted(np.arange(len(risk_sets.times)))
    deaths = risk_sets.time_masses / risk_sets.totals(part.mass)[firsts]
    return KaplanMeier(risk_sets.times, np.cumprod(1 - deaths.clip(max=1)))


def at_risk(model: Model, rows: Ints, times: Floats) -> Floats:
    """How many of some rows are followed at each time, or from 0 itself."""
    sample = model.frame.sample
    assert sample.survival is not None
    survival, counts = sample.survival.take(rows), sample.frequencies[rows]
    starts = np.append(survival.times, -np.inf)[survival.entries]
    stops = survival.times[survival.exits]
    return np.array(
        [counts @ (((starts < t) | (starts == 0)) & (t <= stops)) for t in times]
    )


def concordance(model: Model) -> float:
    """Harrell's C, within strata: how often an event outranks a later row."""
    baseline, sample = Hazards.of(model).baseline, model.frame.sample
    risk_sets, events = baseline.risk_sets, np.flatnonzero(sample.y)
    lowered = np.round(baseline.linear - baseline.top, _SAME_RISK)
    ranks = np.unique(lowered, return_inverse=True)[1]
    # A row outlasts the event times from its first to its last, but not its own event.
    lasts = np.maximum(risk_sets.ends - (sample.y > 0), risk_sets.firsts)
    counted = _Counter(
        np.concatenate([lasts, risk_sets.firsts]),
        np.tile(ranks, 2),
        np.concatenate([sample.mass, -sample.mass]),
    )
    times, own = risk_sets.ends[events] - 1, ranks[events]
    bounds = np.concatenate([own, own + 1, np.full(len(own), ranks.max() + 1)])
    lower, through, every = (
        counted.below(np.tile(times, 3), bounds).reshape(3, -1) @ sample.mass[events]
    )
    return (
        float((lower + through) / 2 / every)
        if every > 1e-9 * sample.mass.max() ** 2
        else np.nan
    )


class _Counter(NamedTuple):
    """Weighted points, each with a time and a rank."""

    times: Ints
    ranks: Ints
    weights: Floats

    def below(self, times: Ints, bounds: Ints) -> Floats:
        """For each query, the weight of the later points with ranks under its bound.

        A lower rank first differs from the bound at one bit, so each bit is one sort.
        """
        width, found = int(max(self.times.max(), times.max())) + 2, np.zeros(len(times))
        for bit in range(int(bounds.max()).bit_length()):
            is_low, asks = self.ranks >> bit & 1 == 0, bounds >> bit & 1 == 1
            keys = (self.ranks[is_low] >> bit) * width + self.times[is_low]
            order = keys.argsort()
            sums = np.append(0, self.weights[is_low][order].cumsum())
            origins = ((bounds[asks] >> bit) - 1) * width
            first, stop = keys[order].searchsorted(
                [origins + times[asks] + 1, origins + width]
            )
            found[asks] += sums[stop] - sums[first]
        return found
