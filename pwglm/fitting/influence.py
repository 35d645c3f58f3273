"""What robust errors can see: how far each estimate rests on a few rows or clusters.

A sandwich sums squares over *units*: rows, clusters or times. Everything here follows
from the design and the working weights, and nothing from the residuals.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pwglm.core.absorbed import Absorber, is_nested
from pwglm.core.dependence import Dependence, summing, windows
from pwglm.core.sample import Floats, Ints, Sample
from pwglm.core.strata import Strata
from pwglm.fitting.fit import Fit
from pwglm.fitting.sandwich import POWERS, by_coordinate, correction

_NOTHING = 1e-6  # a share of a direction's information that counts as none
_LEFT_OUT = 1e-8  # the weight of a unit that is left out; its levels need some
# Demeaning spreads a unit's own direction over others: in a 2 x 2 table, 3/4 of it.
_SUSPECT = 0.2


@dataclass(frozen=True, eq=False)
class Influence:
    """The whitened design of a fit with robust errors, by units."""

    fit: Fit
    sample: Sample
    dependence: Dependence

    @cached_property
    def rows(self) -> sparse.csr_array:
        """Z, with orthonormal columns: weighted, and with the levels partialled out."""
        return by_coordinate(self.fit, self.sample, np.sqrt(self.fit.information))

    @cached_property
    def ways(self) -> list[Ints]:
        """Each row's unit, in each way of clustering."""
        return [*self.dependence.groupings(self.sample)] or [np.arange(len(self._own))]

    @cached_property
    def _own(self) -> Floats:
        """Each row's leverage, without that of its absorbed levels."""
        return self.rows.power(2).sum(axis=1)

    @cached_property
    def _copies(self) -> Floats:
        """How many units each row stands for, where rows are the units."""
        if self.dependence.groupings(self.sample):
            return np.ones(len(self._own))
        return self.sample.frequencies

    @cached_property
    def constant(self) -> Floats:
        """The direction of an absorbed model's intercepts; zero if it has none."""
        fit, direction = self.fit, np.zeros(self.fit.n_free)
        if fit.effects and fit.effects.levels.reference is not None:
            direction = np.sqrt(fit.information) @ self.rows
        return direction / (np.linalg.norm(direction) or 1)

    def lone_directions(self) -> Floats:
        """(m, K) The whitened directions that could not be estimated without one unit.

        The fit leaves no residual along them, so a sandwich finds no variance there.
        """
        found = [np.empty((0, self.fit.n_free))]
        for codes in self.ways if self.fit.n_free else ():
            found += [self._resting_on(rows) for rows in self._suspects(codes)]
        return np.vstack(found)

    def _suspects(self, codes: Ints) -> Iterator[Ints]:
        """The rows of each unit with enough leverage."""
        effects, members = self.fit.effects, summing(codes)
        least = _SUSPECT if effects else 1 - _NOTHING
        is_suspect = members @ self._own > least
        if effects and effects.levels.reference is not None:
            is_suspect[codes[effects.levels.reference]] = True
        for unit in np.flatnonzero(is_suspect & (members @ (self._copies > 1) == 0)):
            yield members.indices[members.indptr[unit] : members.indptr[unit + 1]]

    def _resting_on(self, rows: Ints) -> Floats:
        """The null space of the information that is left without these rows."""
        part, effects = self.rows[rows], self.fit.effects
        used = np.arange(self.fit.n_free) if effects else np.unique(part.indices)
        Z = part[:, used].toarray()
        if effects:
            weights = self.fit.information.copy()
            own = effects.levels.indicators[rows].T @ (Z * weights[rows, None] ** 0.5)
            sums = self._level_sums - (1 - _LEFT_OUT) * own
            weights[rows] *= _LEFT_OUT
            taken = Z.T @ Z + sums.T @ Absorber(effects.levels, weights).solve(sums)
            shares, vectors = np.linalg.eigh(taken)
            vectors = vectors.T
        else:
            _, singular, vectors = np.linalg.svd(Z, full_matrices=False)
            shares = singular**2
        lone = vectors[shares > 1 - _NOTHING]
        directions = np.zeros((len(lone), self.fit.n_free))
        directions[:, used] = lone
        return directions

    @cached_property
    def _level_sums(self) -> Floats:
        assert self.fit.effects is not None
        weighted = sparse.diags_array(np.sqrt(self.fit.information)) @ self.rows
        return (self.fit.effects.levels.indicators.T @ weighted).toarray()

    def fewest_units(self, codes: Ints) -> float:
        """A bound that `effective_units` cannot go under, for any estimate."""
        most = np.bincount(codes, self._own / self._copies).max()
        if (sampling := self.sample.sampling) is not None:
            most *= sampling.max() / sampling.min()
        if self.sample.strata is not None:  # pairs of clusters count as one
            most *= 2
        return 1 / most / (self.dependence.maxlags + 1)

    def effective_units(self, weights: sparse.csr_array, codes: Ints) -> float:
        """The number of equal units that would share an estimate's variance as evenly.

        `weights` is one row, on the whitened coordinates.
        """
        squares = self._pull(weights) ** 2
        spread = (np.bincount(codes, squares / np.sqrt(self._copies)) ** 2).sum()
        return self._left_by_strata(squares) / spread / (self.dependence.maxlags + 1)

    @cached_property
    def _strata(self) -> Strata | None:
        return Strata.of(self.sample)

    def _left_by_strata(self, variances: Floats) -> float:
        """The share of the degrees of freedom that centring within strata leaves.

        It is Satterthwaite's, for rows with these variances.
        """
        if (strata := self._strata) is None or len(strata.sizes) == 1:
            return 1.0
        own, m = np.bincount(strata.cluster_of_row, variances), strata.sizes
        sums, squares = (np.bincount(strata.of_cluster, own**k) for k in (1, 2))
        spread = (m * (m - 2) * squares + sums**2) / (m - 1) ** 2
        return float(squares.sum() / spread.sum())

    def moments(self, weights: sparse.csr_array, codes: Ints) -> tuple[float, float]:
        """A sandwich's mean over the true variance, and its degrees of freedom.

        Both are for independent errors with the model's variances, as Bell and
        McCaffrey's are. The sandwich is then |C (I - QQ') e|^2, whose two moments are
        the traces of G = CC' - PP' and of its square, where P = CQ.
        """
        Q, leverages = self._projector
        pull, rest = self._pull(weights), 1 - leverages / self._copies
        power = POWERS.get(self.dependence.cov_type, 0)
        pull /= np.where(rest > _NOTHING, rest, np.inf) ** power
        C = summing(codes) @ sparse.diags_array(pull)
        if self.dependence.is_serial:
            C = windows(C.shape[0], self.dependence.maxlags) @ C
        by_copy = C @ sparse.diags_array(self._copies**-0.5)
        S, P = by_copy @ by_copy.T, by_copy @ Q
        mean = C.power(2).sum() - P.power(2).sum()
        square = (C @ C.T * S).sum() - 2 * (S @ P * P).sum() + _gram(P).power(2).sum()
        factor = correction(self.fit, self.sample, self.dependence, codes)
        df = mean**2 / square * self._left_by_strata(pull**2)
        mean *= 1 - self.lost_in_risk_sets(codes)
        return float(factor * mean), float(max(df, 1.0))

    def lost_in_risk_sets(self, codes: Ints) -> float:
        """The share of a variance that Cox's residuals miss, if units cross strata."""
        hazard, survival = self.fit.hazard, self.sample.survival
        if hazard is None or survival is None or is_nested(survival.strata, codes):
            return 0.0
        return hazard.baseline.share_lost(self.sample.copies)

    @property
    def leverages(self) -> Floats:
        """Each row's, with that of its absorbed levels; for one copy of it."""
        return self._projector[1] / self.sample.frequencies

    def _pull(self, weights: sparse.csr_array) -> Floats:
        """Each row's part in an estimate, scaled to a variance of 1."""
        pull = self._columns[:, weights.indices] @ weights.data
        if self.sample.sampling is not None:  # a heavier row is no more precise
            pull *= np.sqrt(self.sample.sampling)
        return pull / np.linalg.norm(pull)

    @cached_property
    def _columns(self) -> sparse.csc_array:
        return self.rows.tocsc()

    @cached_property
    def _projector(self) -> tuple[sparse.csr_array, Floats]:
        """Q, which spans the design and the levels, and its rows' squared lengths.

        Different factors are taken as orthogonal, as they nearly are in a panel.
        """
        effects = self.fit.effects
        if not effects:
            return self.rows, self._own
        slopes = self.rows.toarray()
        slopes -= np.outer(slopes @ self.constant, self.constant)
        levels = (
            sparse.diags_array(np.sqrt(self.fit.information))
            @ effects.levels.indicators
            @ sparse.diags_array(effects.absorber.totals**-0.5)
        )
        Q = sparse.hstack([sparse.csr_array(slopes), levels], format="csr")
        lengths = Q.power(2).sum(axis=1)
        shrinking = sparse.diags_array(np.maximum(lengths, 1) ** -0.5)
        return shrinking @ Q, np.minimum(lengths, 1)


def _gram(P: sparse.csr_array) -> sparse.csr_array:
    """P'P or PP', whichever is less work. Their norms are the same."""
    by_row, by_column = np.diff(P.indptr), np.bincount(P.indices)
    is_tall = np.square(by_row, dtype=float).sum() < (by_column**2.0).sum()
    return P.T @ P if is_tall else P @ P.T
