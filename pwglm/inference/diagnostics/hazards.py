"""Hazard ratios that change with time, which Cox's model takes as constant."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from pwglm.core.risk_sets import Baseline
from pwglm.core.sample import Floats, Ints
from pwglm.fitting import SHARED
from pwglm.kinks import BentFit, free_fit
from pwglm.model import Model

_CLEAR = 0.005  # a p-value; a note in one summary of twenty would soon be ignored
_ALIASED = 1e-9  # of the information that a trend would have alone


class Trends(NamedTuple):
    """Grambsch and Therneau's (1994) score tests, as R's `cox.zph` makes them."""

    statistic: float
    df: int
    by_coefficient: Floats
    """Each free coefficient's own statistic, on one degree of freedom."""

    @property
    def pvalue(self) -> float:
        return float(chdtrc(self.df, self.statistic)) if self.df else 1.0


def changing_ratios(model: Model) -> str | None:
    fit = free_fit(model.fit)
    if fit.hazard is None or any(region.separated for region in fit.regions):
        return None
    if not len(fit.coefficients.values) or (found := trends(model)).pvalue > _CLEAR:
        return None
    worst = _name(model, int(found.by_coefficient.argmax()))
    return (
        f"The hazards are not proportional (p = {found.pvalue:.1g} by Schoenfeld's "
        f"residuals), least of all for {worst}. A hazard ratio is then an average over "
        "the follow-up. Consider strata() for a factor, or rows of "
        "Surv(start, stop, event) with a term for each period."
    )


def trends(model: Model) -> Trends:
    """Whether the coefficients drift with the Kaplan-Meier share of events so far."""
    fit = free_fit(model.fit)
    assert fit.hazard is not None
    baseline, sample = fit.hazard.baseline, model.frame.sample
    X, risk_sets = _design(model), baseline.risk_sets
    X -= np.average(X, axis=0, weights=baseline.weights)
    X /= np.sqrt(baseline.information(X).diagonal())
    clock = _clock(model, baseline)
    weighted_means = risk_sets.masses[:, None] * baseline.means(X)
    of_events = risk_sets.events * clock[np.maximum(risk_sets.ends - 1, 0)]
    scores = of_events @ X - clock @ risk_sets.by_time(weighted_means)
    plain, cross, own = (baseline.information(X, clock**power) for power in range(3))
    variance = own - cross @ np.linalg.lstsq(plain, cross)[0]
    # Weights multiply the information, and their squares the scores' variance.
    variance *= np.average(sample.weights, weights=risk_sets.events)
    squares, vectors = np.linalg.eigh(variance)
    is_real = squares > _ALIASED * max(own.diagonal().max(), 1e-300)
    statistic = ((scores @ vectors[:, is_real]) ** 2 / squares[is_real]).sum()
    alone = scores**2 / np.maximum(variance.diagonal(), _ALIASED)
    return Trends(float(statistic), int(is_real.sum()), alone)


def _design(model: Model) -> Floats:
    """The columns of the free coefficients."""
    fit, X = free_fit(model.fit), model.frame.sample.X
    if isinstance(model.fit, BentFit):
        X = model.fit.bent.sample.X
    owners, columns = fit.coefficients.regions, fit.coefficients.columns
    return X[:, columns] * ((fit.region_of_row[:, None] == owners) | (owners == SHARED))


def _clock(model: Model, baseline: Baseline) -> Floats:
    """At each event time, one less the survival of all the rows just before it."""
    sample, survival = model.frame.sample, model.frame.sample.survival
    assert survival is not None

    def by_time(positions: Ints, counts: Floats) -> Floats:
        return np.bincount(positions + 1, counts, len(survival.times) + 1).astype(float)

    counts = sample.frequencies
    changes = by_time(survival.entries, counts) - by_time(survival.exits, counts)
    at_risk = changes.cumsum()[:-1]
    deaths = by_time(survival.exits, counts * sample.y)[1:]
    before = np.append(1, np.cumprod(1 - deaths / np.maximum(at_risk, 1e-300)))
    clock = 1 - before[survival.times.searchsorted(baseline.risk_sets.times)]
    return clock - clock.mean()


def _name(model: Model, position: int) -> str:
    coefficients = free_fit(model.fit).coefficients
    cell, column = coefficients.regions[position], coefficients.columns[position]
    if isinstance(model.fit, BentFit):
        column = model.fit.bent.column_of[column]
    region = f"region {int(np.argmax(model.regions.cells == cell)) + 1}"
    if column == 0:
        return f"{region} against region 1"
    is_own = cell != SHARED and model.regions.cells.any()
    return f"`{model.frame.columns[column]}`" + (f" in {region}" if is_own else "")
