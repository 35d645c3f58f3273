"""Cox's partial likelihood, with Efron's ties, from cumulative sums over the times.

It is a Poisson likelihood in which every event has an absorbed effect, its *step* of
the baseline hazard. A row belongs to every step at which it is at risk. Of d events at
one time, the k-th step (from 0) has only 1 - k / d of each of those d rows.

With a_si that membership, w the weights, m_s the step's share of its time's events and
r_i = w_i exp(eta_i):

    the step                    h_s = m_s / sum_i a_si r_i
    a row's expected events     mu_i = exp(eta_i) sum_s a_si h_s
    a column's mean at a step   xbar_s = h_s sum_i a_si r_i x_i / m_s
    the information             sum_i w_i mu_i x_i x_i' - sum_s m_s xbar_s xbar_s'

No matrix of the a_si is made: `RiskSets` multiplies by it, and by its transpose.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.optimize import brentq
from scipy.special import expit

from pwglm.core.absorbed import Matrix
from pwglm.core.dependence import summing
from pwglm.core.sample import Floats, Ints, Sample

_FAR = 300.0  # a log hazard ratio beyond any that a fit can have
_LEAST_RISK = 1e-120
"""Of a risk set, beside the riskiest row. Its square must not underflow."""


class RiskSets:
    """Which rows are at risk at each event time of each stratum."""

    def __init__(self, sample: Sample) -> None:
        survival = sample.survival
        assert survival is not None
        self.mass, self.events = sample.mass, sample.mass * sample.y
        # One number orders the times within the strata, and those one after another.
        width = len(survival.times) + 1
        origins = survival.strata.astype(np.int64) * width
        exits, rows = origins + survival.exits + 1, np.flatnonzero(sample.y)
        keys = np.unique(exits[rows])
        self.strata, self.times = keys // width, survival.times[keys % width - 1]
        """(T,) Those of each event time."""
        self.firsts = keys.searchsorted(origins + survival.entries + 1, "right")
        self.ends = keys.searchsorted(exits, "right")
        """(n,) A row is at risk at the event times from its first to before its end."""
        self.is_at_risk = self.ends > self.firsts
        is_late = self.is_at_risk & (self.firsts > keys.searchsorted(origins))
        self._has_late_entries = bool(is_late.any())
        self._event_rows, self._event_times = rows, self.ends[rows] - 1
        self.members = self._member_matrix(np.flatnonzero(is_late))
        self._by_row = self.members.T.tocsr()
        self._by_column = self._by_row.T  # reads the rows in order, which is quicker
        self._runs = _runs(self.strata)

        # A row with a frequency is that many tied events.
        n_tied = np.bincount(self._event_times, sample.frequencies[rows], len(keys))
        n_tied = np.maximum(n_tied.round(), 1).astype(np.intp)
        self.time_of_step = np.repeat(np.arange(len(keys)), n_tied)
        self.count = len(self.time_of_step)
        self._n_tied = n_tied
        ranks = np.arange(self.count) - (n_tied.cumsum() - n_tied)[self.time_of_step]
        self.gone = ranks / n_tied[self.time_of_step]
        """For each step, the share of its time's events that it no longer has."""
        self.time_masses = self._sum_of_events(self.mass)
        self.masses = (self.time_masses / n_tied)[self.time_of_step]
        alone = self.time_masses[self.time_of_step] * (1 - self.gone)
        self._least_losses = self.by_time(self.masses * np.log(alone))
        self.saturated = -float(self._least_losses.sum())
        """The log-likelihood if each time's events had all the risk."""

    def _member_matrix(self, late: Ints) -> sparse.csr_array:
        """(2T, n) Its first half, summed backwards in time, marks the rows at risk.

        Its second half marks each time's own events.
        """
        n_times, leaving = len(self.times), np.flatnonzero(self.is_at_risk)
        times = np.concatenate(
            [self.ends[leaving] - 1, self.firsts[late] - 1, n_times + self._event_times]
        )
        rows = np.concatenate([leaving, late, self._event_rows])
        signs = np.ones(len(rows))
        signs[len(leaving) : len(leaving) + len(late)] = -1
        return sparse.csr_array((signs, (times, rows)), (2 * n_times, len(self.mass)))

    def _sum_of_events(self, values: Floats) -> Floats:
        own = values[self._event_rows]
        return np.bincount(self._event_times, own, len(self.times)).astype(float)

    @property
    def has_ties(self) -> bool:
        return self.count > len(self.times)

    @cached_property
    def _steps_of_time(self) -> sparse.csr_array:
        return summing(self.time_of_step)

    def by_time(self, by_step: Floats) -> Floats:
        """The sum over each time's steps."""
        return self._steps_of_time @ by_step if self.has_ties else by_step

    def cumulated(self, by_time: Floats, *, backwards: bool = False) -> Floats:
        """Within each stratum, so that none loses its digits to another."""
        way = slice(None, None, -1 if backwards else 1)
        if len(self._runs) == 1 and len(self._runs[0]) == 1:
            return by_time[way].cumsum(axis=0)[way]
        sums = np.empty_like(by_time)
        for times in self._runs:
            sums[times[:, way]] = by_time[times[:, way]].cumsum(axis=1)
        return sums

    def sums(self, by_row: Matrix) -> Floats:
        """For each step, the sum over its members of a vector or of some columns."""
        both = self._by_column @ by_row
        both = both.toarray() if sparse.issparse(both) else both
        n_times, times = len(self.times), self.time_of_step
        at_risk = self.cumulated(both[:n_times], backwards=True)
        if not self.has_ties:
            return at_risk
        return at_risk[times] - _times(self.gone, both[n_times:][times])

    def spread(self, by_step: Floats, into: Matrix = None) -> Floats:
        """For each row, the sum over its steps; or the matrix `into` times that."""
        whole = self.cumulated(self.by_time(by_step))
        both = np.concatenate([whole, -self.by_time(_times(self.gone, by_step))])
        return (self._by_row if into is None else into @ self._by_row) @ both

    def at_own_time(self, by_step: Floats, into: Matrix) -> Floats:
        """`into` times each event's mean over the steps of its time, or else 0."""
        means = _times(1 / self._n_tied, self.by_time(by_step))
        return into @ self._by_row[:, len(self.times) :] @ means

    def totals(self, risks: Floats) -> Floats:
        """The `sums` of positive values. Taking out late entries can round too low."""
        totals = self.sums(risks)
        if not self._has_late_entries:
            return totals
        own = self._sum_of_events(risks)[self.time_of_step]
        return np.maximum(totals, own * (1 - self.gone))

    def deviances(self, linear: Floats, totals: Floats) -> Floats:
        """Each row's. A time's deviance is shared out among its events."""
        losses = self.by_time(self.masses * np.log(totals)) - self._least_losses
        losses -= self._sum_of_events(self.mass * linear)
        each, deviances = 2 * losses.clip(0) / self.time_masses, self.events.copy()
        deviances[self._event_rows] *= each[self._event_times]
        return deviances


class Baseline:
    """The baseline hazard that is best for one linear predictor."""

    def __init__(self, risk_sets: RiskSets, linear: Floats) -> None:
        self.risk_sets, self.linear = risk_sets, linear
        self.top = float(linear.max(where=risk_sets.is_at_risk, initial=-1e300))
        """The linear predictor whose hazard `steps` are."""
        lowered = np.minimum(linear - self.top, 0)
        self.risks = risk_sets.mass * np.exp(lowered)
        totals = risk_sets.totals(self.risks)
        self._totals = np.maximum(totals, _LEAST_RISK)
        self.steps = risk_sets.masses / self._totals
        self._cumulative = np.maximum(risk_sets.spread(self.steps), 1e-300)
        self.weights = self.risks * self._cumulative
        """Each row's expected events, times its weight."""
        self.gradient = risk_sets.events - self.weights
        self.deviances = risk_sets.deviances(lowered, self._totals)
        is_in_range = totals.min(initial=1.0) > _LEAST_RISK
        self.deviance = float(self.deviances.sum()) if is_in_range else np.inf

    @property
    def count(self) -> int:
        return self.risk_sets.count

    @property
    def offset(self) -> Floats:
        """What it adds to each linear predictor, to give the log of expected events."""
        return np.log(self._cumulative) - self.top

    @property
    def chances(self) -> Floats:
        """Each row's chance of an event, times its weight, whatever its own time.

        It is r / (r + c), as under a constant hazard c of being censored.
        """
        risk_sets = self.risk_sets
        mass, logs = risk_sets.mass * risk_sets.is_at_risk, self.linear - self.top

        def excess(log_c: float) -> float:
            return float(mass @ expit(logs - log_c) - risk_sets.events.sum())

        if excess(-_FAR) <= 0:
            return mass
        return mass * expit(logs - brentq(excess, -_FAR, _FAR, xtol=1e-6))

    def share_lost(self, copies: Floats) -> float:
        """Of a score's variance, what its rows' squared residuals leave out.

        A risk set has one event, so its rows' residuals are not independent. With
        chances p, and q the sum of their squares, it has a variance in proportion to
        1 - q, of which the squares show a share of 1 - q.
        """
        squares = self.risk_sets.sums(self.risks**2 / copies)
        q = (squares / self._totals**2).clip(0, 1)
        variances = self.risk_sets.masses * (1 - q)
        return float(variances @ q / max(variances.sum(), 1e-300))

    def means(self, columns: Floats) -> Floats:
        """(steps, k) The columns' means over each risk set, weighted by the risks."""
        sums = self.risk_sets.sums(self.risks[:, None] * columns)
        return sums / self._totals[:, None]

    def information(self, columns: Floats, by_time: Floats | None = None) -> Floats:
        """That in some centred columns; or with each time's part multiplied."""
        weights, masses, means = (
            self.weights,
            self.risk_sets.masses,
            self.means(columns),
        )
        if by_time is not None:
            factors = by_time[self.risk_sets.time_of_step]
            weights = self.risks * self.risk_sets.spread(self.steps * factors)
            masses = masses * factors
        return (columns.T * weights) @ columns - (means.T * masses) @ means

    # What absorbed effects offer too: see `core.absorbed.Partialling`

    def level_sums(self, columns: sparse.sparray) -> Floats:
        sums = self.risk_sets.sums(sparse.diags_array(self.risks) @ columns)
        return self.steps[:, None] * sums

    def solve(self, sums: Floats) -> Floats:
        return sums / self.risk_sets.masses[:, None]

    def of_rows(self, effects: Floats, into: Matrix = None) -> Floats:
        """A row's is the mean over its steps, weighted by their hazards."""
        shares = sparse.diags_array(1 / self._cumulative)
        into = shares if into is None else into @ shares
        return self.risk_sets.spread(self.steps[:, None] * effects, into)

    def surprises(self, effects: Floats, into: Matrix = None) -> Floats:
        """What a score has beside the gradient times the row less its `of_rows`.

        An event is compared with the mean at its own time, and not with the mean over
        all its time at risk. With this, the scores are Lin and Wei's residuals.
        """
        into = self._events if into is None else into @ self._events
        return self.of_rows(effects, into) - self.risk_sets.at_own_time(effects, into)

    @cached_property
    def _events(self) -> sparse.csr_array:
        return sparse.diags_array(self.risk_sets.events).tocsr()


def _times(factors: Floats, values: Floats) -> Floats:
    """Each entry of a vector, or row of a matrix, times its factor."""
    return (values.T * factors).T


def _runs(strata: Ints) -> list[Ints]:
    """The positions of each stratum's times: a matrix for each number of times."""
    _, starts, lengths = np.unique(strata, return_index=True, return_counts=True)
    return [starts[lengths == n, None] + np.arange(n) for n in np.unique(lengths)]
