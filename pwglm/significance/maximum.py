"""Two statistics for each candidate cut, and the p-value of the largest.

With a the units' terms of a candidate's score, and G the information in its columns:

- The *score statistic* is (sum a)' inv(sum a a') (sum a), after Hansen (1996). It is
  robust, but can be no larger than the number of units on the cut's short side.
- The *fall* in the deviance is (sum a)' inv(G) (sum a). Over the residual sum of
  squares it orders the candidates as the likelihood ratio does, and has no ceiling.

Under the null, both are as likely with the sign of each term flipped at random.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from pwglm.core.sample import Floats
from pwglm.significance.process import Process, Scores
from pwglm.significance.stratified import for_uneven_terms

SCORE_SHARE = 0.9
"""The share of the level that the score statistic gets. The ratio gets the rest.

A change that only the ratio sees is so plain that a tenth of the level is enough.
"""
_BATCH, _DRAWS = 111, 999  # sets of signs: at a time, and at least in all
_DRAWS_BEYOND = 10  # that a p-value at the level rests on, however small the level
_ENOUGH = 40  # draws beyond the statistic at which a large p-value is known well enough
_FAR = 4  # times the level: a p-value from which more draws would change no decision
_NULL = 1e-10  # of a column's size before partialling: a smaller variance is rounding
_TIE = 1e-4  # in z: a draw so near the statistic equals it, in single precision
_MOST_JOINT = 40  # columns of several cells up to which their covariance is used whole
_UNITS_PER_COLUMN = 3  # below which that covariance is too noisy to invert
_PINELIS = 4.46
"""A sum with random signs has at most this many times the tail of a chi-square."""


class Candidates:
    """Candidates with one number of columns: the places along one slab, say."""

    def __init__(self, scores: Scores, *, is_summed: bool = False) -> None:
        """If `is_summed`, the candidates' statistics are added, and not compared."""
        count, n_cells, d, n_terms = scores.terms.shape
        # With few units to each column, each cell is standardised alone.
        is_joint = n_cells * d <= min(_MOST_JOINT, n_terms / _UNITS_PER_COLUMN)
        shape = (count, 1, n_cells * d) if is_joint else (count, n_cells, d)
        self._raw_terms = scores.terms.reshape(*shape, n_terms)
        self._scores = scores._replace(terms=np.empty(0))
        self._totals = scores.totals.reshape(*shape, 1)
        self._sizes = scores.sizes.reshape(shape)
        self._variances = self._raw_terms @ self._raw_terms.swapaxes(2, 3)
        self._whitening = _whitening(self._variances, self._sizes)
        self.raw_statistics = _squared(self._whitening, self._totals)
        self.statistics = self.raw_statistics
        """Each candidate's score statistic, which `temper` may lower."""
        self._count = 1 if is_summed else count
        is_kept = self._whitening.any(axis=3)
        self.df = int(is_kept.reshape(self._count, -1).sum(axis=1).max())
        self._is_summed = is_summed
        self._is_standard = shape[1] == 1 and not is_summed
        self.nbytes = scores.terms.nbytes
        self._maxima: dict[int, list[Floats]] = {}

    def _overall(self, values: Floats) -> float:
        return float(self.pooled(values).max())

    # The score statistic

    @property
    def statistic(self) -> float:
        """The largest, or their sum, as it was before any tempering."""
        return self._overall(self.raw_statistics)

    @property
    def evidence(self) -> float:
        """The same after tempering, as a normal score."""
        return float(self._as_normal(self._overall(self.statistics)))

    def temper(self, expected: Scores, share_left: float) -> None:
        """Lower the statistics where their own variances cannot be trusted.

        In a tied or skewed response, a run of small residuals of one sign would look
        like a change. So the variance is averaged with the one that the family expects,
        if that lowers the statistic. Fitting also shrinks the residuals, to the
        `share_left` of their variance, so the statistic is multiplied by that.
        """
        terms = expected.terms.reshape(*self._sizes.shape, -1)
        variances = (self._variances + terms @ terms.swapaxes(2, 3)) / 2
        sizes = (self._sizes + expected.sizes.reshape(self._sizes.shape)) / 2
        tempered = _squared(_whitening(variances, sizes), self._totals)
        self.statistics = np.minimum(self.raw_statistics, tempered) * share_left

    def temper_falls(self, expected: Scores) -> None:
        """Lower the falls where the information itself depends on the response.

        In Cox's model it is small among early events, which would pass for a change.
        """
        terms = expected.terms.reshape(*self._sizes.shape, -1)
        sizes = expected.sizes.reshape(self._sizes.shape)
        whitening = _whitening(terms @ terms.swapaxes(2, 3), sizes)
        self.falls = np.minimum(self.falls, _squared(whitening, self._totals))

    def allow_for_strata(self) -> None:
        """Lower the statistics whose variances rest on few of the strata."""
        terms = self._terms.reshape(*self._sizes.shape, -1).astype(float)
        lowered = for_uneven_terms(terms).sum(axis=1)
        self.statistics = np.minimum(self.statistics, lowered)

    def bound(self, evidence: float) -> float:
        """Bonferroni's bound on the chance of so much evidence."""
        if not self._is_standard:  # a sum of correlated chi-squares has no such bound
            return np.inf
        return _PINELIS * self._count * chdtrc(self.df, self.statistic_at(evidence))

    # The likelihood ratio

    @cached_property
    def _informed(self) -> Floats:
        """Roots of the inverse information, for each cell."""
        return _whitening(self._scores.grams, self._scores.lengths)

    @cached_property
    def falls(self) -> Floats:
        """How far each candidate lowers the working response's sum of squares."""
        return _squared(self._informed, self._scores.totals[..., None])

    def ratio_evidence(self, dispersion: float) -> float:
        """The largest fall, or their sum, in dispersions and as a normal score."""
        return float(self._as_normal(self._overall(self.falls) / dispersion))

    # Both, under flipped signs

    @cached_property
    def _terms(self) -> NDArray[np.float32]:
        """Whitened. They are never needed where a bound settles the test."""
        terms = self._whitening @ self._raw_terms
        del self._raw_terms
        return terms.astype(np.float32).reshape(-1, terms.shape[-1])

    @cached_property
    def _to_falls(self) -> NDArray[np.float32]:
        """Takes a sum of whitened terms to the vector whose square is its fall."""
        colouring = self._variances @ self._whitening.swapaxes(2, 3)
        by_cell = colouring.reshape(*self._informed.shape[:3], -1)
        return (self._informed @ by_cell).reshape(colouring.shape).astype(np.float32)

    def simulated(self, batch: int, signs: Floats, dispersions: Floats) -> Floats:
        """(2, draws) The `evidence` and `ratio_evidence` under a batch of signs."""
        if batch not in self._maxima:
            sums = (self._terms @ signs).reshape(*self._sizes.shape, -1)
            both = sums, self._to_falls @ sums
            self._maxima[batch] = list(map(self._largest_square, both))
        scores, falls = self._maxima[batch]
        return self._as_normal(np.array([scores, falls / dispersions]))

    def _largest_square(self, sums: Floats) -> Floats:
        sums = sums.reshape(self._count, -1, sums.shape[-1])
        return np.einsum("ijk,ijk->ik", sums, sums).max(axis=0)

    def _as_normal(self, statistics: Floats | float) -> Floats:
        """Wilson and Hilferty's z, on which different numbers of columns compare."""
        variance = 2 / (9 * self.df)
        return (np.cbrt(statistics / self.df) - 1 + variance) / variance**0.5

    def statistic_at(self, evidence: float) -> float:
        """The statistic that has a given normal score."""
        variance = 2 / (9 * self.df)
        return self.df * max(evidence * variance**0.5 + 1 - variance, 0) ** 3

    def pooled(self, values: Floats) -> Floats:
        """A value for each candidate; or their sum, if that is what is tested."""
        return values.sum(keepdims=True) if self._is_summed else values


def _squared(whitening: Floats, totals: Floats) -> Floats:
    return ((whitening @ totals) ** 2).sum(axis=(1, 2, 3))


def _whitening(variances: Floats, sizes: Floats) -> Floats:
    """Roots of the inverses. A direction that is only rounding has a row of zeros."""
    scales = np.sqrt(np.maximum(sizes, variances.diagonal(0, 2, 3)))
    scales[sizes < 1e-290] = np.inf  # no row has a residual in that column
    scaled = variances / scales[..., None] / scales[:, :, None]
    squares, vectors = np.linalg.eigh(scaled)
    roots = np.where(squares > _NULL, np.maximum(squares, _NULL) ** -0.5, 0)
    return vectors.swapaxes(2, 3) * roots[..., None] / scales[:, :, None]


class PValue(NamedTuple):
    """One statistic's, over its share of the level. So it may be above 1."""

    value: float
    is_bound: bool = False
    """Whether no draw came as far, so that the true p-value may be much smaller."""


def p_values(
    evidence: float,
    ratio_evidence: float,
    groups: Sequence[Candidates],
    process: Process,
    level: float,
    *,
    only_decides: bool,
) -> tuple[PValue, PValue]:
    """The chance of so high a score, and of so high a ratio, in any of the groups.

    Only the smaller is known well. If it `only_decides`, even that may be rough.
    """
    bound = sum(each.bound(evidence) for each in groups) / SCORE_SHARE
    if bound < (level if only_decides else 1 / _n_draws(level)):
        return PValue(bound, is_bound=True), PValue(np.inf)
    observed, beyond = np.array([[evidence], [ratio_evidence]]), np.zeros(2, int)
    for batch, largest in enumerate(_simulated_maxima(groups, process, level)):
        beyond += (largest >= observed - _TIE).sum(axis=1)
        shares = (beyond + 1) / (_BATCH * (batch + 1) + 1)
        score, ratio = (shares / [SCORE_SHARE, 1 - SCORE_SHARE]).tolist()
        is_known = beyond.max() >= _ENOUGH and beyond.min() >= _DRAWS_BEYOND
        if is_known and min(score, ratio) > _FAR * level:
            break
    return PValue(min(score, bound), not beyond[0]), PValue(ratio, not beyond[1])


def critical_evidence(
    groups: Sequence[Candidates], process: Process, level: float
) -> tuple[float, float]:
    """What the score, and the ratio, must exceed for a p-value within the level."""
    maxima = np.hstack(list(_simulated_maxima(groups, process, level)))
    scores, ratios = np.sort(maxima)[:, ::-1]

    def critical(falling: Floats, share: float) -> float:
        allowed = int(share * level * (len(falling) + 1) + 1e-9)
        return float(falling[allowed - 1] + _TIE)

    return critical(scores, SCORE_SHARE), critical(ratios, 1 - SCORE_SHARE)


def _n_draws(level: float) -> int:
    return max(_DRAWS, ceil(_DRAWS_BEYOND / level))


def _simulated_maxima(
    groups: Sequence[Candidates], process: Process, level: float
) -> Iterator[Floats]:
    """(2, draws) The largest evidence of each kind, a batch of draws at a time."""
    for batch in range(ceil(_n_draws(level) / _BATCH)):
        signs = process.units.signs(batch, _BATCH)
        dispersions = process.simulated_dispersions(signs)
        yield np.max(
            [each.simulated(batch, signs, dispersions) for each in groups], axis=0
        )
