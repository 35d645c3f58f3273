"""Two statistics for each candidate cut, as observed and under flipped signs.

With a the units' terms of a candidate's score, and G the information in its columns:

- The *score statistic* is (sum a)' inv(sum a a') (sum a), after Hansen (1996). It is
  robust, but can be no larger than the number of units on the cut's short side.
- The *fall* in the deviance is (sum a)' inv(G) (sum a). Over the residual sum of
  squares it orders the candidates as the likelihood ratio does, and has no ceiling.

Under the null, both are as likely with the sign of each term flipped at random.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from pwglm.core.sample import Floats
from pwglm.significance.process import Scores
from pwglm.significance.stratified import for_uneven_terms

_NULL = 1e-10  # of a column's size before partialling: a smaller variance is rounding
_MOST_JOINT = 40  # columns of several cells up to which their covariance is used whole
_UNITS_PER_COLUMN = 3  # below which that covariance is too noisy to invert
_PINELIS = 4.46
"""A sum with random signs has at most this many times the tail of a chi-square."""


class _Terms:
    """The large arrays behind some candidates' statistics."""

    def __init__(self, scores: Scores) -> None:
        count, n_cells, d, n_terms = scores.terms.shape
        # With few units to each column, each cell is standardised alone.
        is_joint = n_cells * d <= min(_MOST_JOINT, n_terms / _UNITS_PER_COLUMN)
        shape = (count, 1, n_cells * d) if is_joint else (count, n_cells, d)
        self._raw = scores.terms.reshape(*shape, n_terms)
        self._scores = scores._replace(terms=np.empty(0))
        self.totals = scores.totals.reshape(*shape, 1)
        self.sizes = scores.sizes.reshape(shape)
        self.variances = self._raw @ self._raw.swapaxes(2, 3)
        self.whitening = _whitening(self.variances, self.sizes)
        self.nbytes = scores.terms.nbytes + 4 * self.variances.nbytes

    @cached_property
    def _informed(self) -> Floats:
        """Roots of the inverse information, for each cell."""
        return _whitening(self._scores.grams, self._scores.lengths)

    def falls(self) -> Floats:
        return _squared(self._informed, self._scores.totals[..., None])

    @cached_property
    def whitened(self) -> NDArray[np.float32]:
        """They are never needed where a bound settles the test."""
        terms = self.whitening @ self._raw
        del self._raw
        return terms.astype(np.float32).reshape(-1, terms.shape[-1])

    @cached_property
    def to_falls(self) -> NDArray[np.float32]:
        """Takes a sum of whitened terms to the vector whose square is its fall."""
        colouring = self.variances @ self.whitening.swapaxes(2, 3)
        by_cell = colouring.reshape(*self._informed.shape[:3], -1)
        return (self._informed @ by_cell).reshape(colouring.shape).astype(np.float32)


class Candidates:
    """Candidates with one number of columns: the places along one slab, say."""

    def __init__(self, scores: Scores, *, is_summed: bool = False) -> None:
        """If `is_summed`, the candidates' statistics are added, and not compared."""
        self._terms = terms = _Terms(scores)
        self.nbytes = terms.nbytes
        """0 while the terms are forgotten."""
        self.raw_statistics = _squared(terms.whitening, terms.totals)
        self.statistics = self.raw_statistics
        """Each candidate's score statistic, which `temper` may lower."""
        self.is_tempered = False
        self._count = 1 if is_summed else len(self.statistics)
        is_kept = terms.whitening.any(axis=3)
        self.df = int(is_kept.reshape(self._count, -1).sum(axis=1).max())
        self._is_summed = is_summed
        self._is_standard = terms.sizes.shape[1] == 1 and not is_summed
        self._maxima: dict[int, list[Floats]] = {}

    def forget(self) -> None:
        """Free the terms. To be tempered or simulated, they must be recalled."""
        self.nbytes, self.falls = 0, self.falls  # which is made while it can be
        del self._terms

    def recall(self, scores: Scores) -> None:
        self._terms = _Terms(scores)
        self.nbytes = self._terms.nbytes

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
        own, self.is_tempered = self._terms, True
        terms = expected.terms.reshape(*own.sizes.shape, -1)
        variances = (own.variances + terms @ terms.swapaxes(2, 3)) / 2
        sizes = (own.sizes + expected.sizes.reshape(own.sizes.shape)) / 2
        tempered = _squared(_whitening(variances, sizes), own.totals)
        self.statistics = np.minimum(self.raw_statistics, tempered) * share_left

    def temper_falls(self, expected: Scores) -> None:
        """Lower the falls where the information itself depends on the response.

        In Cox's model it is small among early events, which would pass for a change.
        """
        terms = expected.terms.reshape(*self._terms.sizes.shape, -1)
        sizes = expected.sizes.reshape(self._terms.sizes.shape)
        whitening = _whitening(terms @ terms.swapaxes(2, 3), sizes)
        self.falls = np.minimum(self.falls, _squared(whitening, self._terms.totals))

    def allow_for_strata(self) -> None:
        """Lower the statistics whose variances rest on few of the strata."""
        terms = self._terms.whitened.reshape(*self._terms.sizes.shape, -1).astype(float)
        lowered = for_uneven_terms(terms).sum(axis=1)
        self.statistics = np.minimum(self.statistics, lowered)

    def bound(self, evidence: float) -> float:
        """Bonferroni's bound on the chance of so much evidence."""
        if not self._is_standard:  # a sum of correlated chi-squares has no such bound
            return np.inf
        return _PINELIS * self._count * chdtrc(self.df, self.statistic_at(evidence))

    # The likelihood ratio

    @cached_property
    def falls(self) -> Floats:
        """How far each candidate lowers the working response's sum of squares."""
        return self._terms.falls()

    def ratio_evidence(self, dispersion: float) -> float:
        """The largest fall, or their sum, in dispersions and as a normal score."""
        return float(self._as_normal(self._overall(self.falls) / dispersion))

    # Both, under flipped signs

    def has_simulated(self, batch: int) -> bool:
        return batch in self._maxima

    def simulate(self, batch: int, signs: Floats) -> None:
        terms = self._terms
        sums = (terms.whitened @ signs).reshape(*terms.sizes.shape, -1)
        both = sums, terms.to_falls @ sums
        self._maxima[batch] = list(map(self._largest_square, both))

    def simulated(self, batch: int, dispersions: Floats) -> Floats:
        """(2, draws) The `evidence` and `ratio_evidence` under a batch of signs."""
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
