"""The largest score statistic over candidates, and its null distribution (Hansen 1996).

A candidate's statistic is (sum a)' inv(sum a a') (sum a), over the units' terms a.
Under the null it is as likely with the sign of each term flipped at random.
"""

from collections.abc import Sequence
from functools import cached_property
from math import ceil

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from pwglm.core.sample import Bools, Floats
from pwglm.significance.process import Scores
from pwglm.significance.units import Units

_BATCH, _DRAWS = 111, 999  # sets of signs: at a time, and at least in all
_DRAWS_BEYOND = 10  # that a p-value at the level rests on, however small the level
_ENOUGH = 40  # draws beyond the statistic at which a large p-value is known well enough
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
        terms = scores.terms.reshape(*shape, n_terms)
        self._totals = scores.totals.reshape(*shape, 1)
        self._sizes = scores.sizes.reshape(shape)
        self._variances = terms @ terms.swapaxes(2, 3)
        whitening, is_kept = _whitening(self._variances, self._sizes)
        self._statistics = self._raw = self._squared(whitening)
        self._unwhitened = whitening, terms
        self._count = 1 if is_summed else count
        self.df = int(is_kept.reshape(self._count, -1).sum(axis=1).max())
        self._is_summed = is_summed
        self._is_standard = shape[1] == 1 and not is_summed

    @cached_property
    def _terms(self) -> NDArray[np.float32]:
        """Whitened. They are never needed where a bound settles the test."""
        whitening, terms = self._unwhitened
        del self._unwhitened
        return (whitening @ terms).astype(np.float32).reshape(-1, terms.shape[-1])

    def _squared(self, whitening: Floats) -> Floats:
        return ((whitening @ self._totals) ** 2).sum(axis=(1, 2, 3))

    @property
    def statistic(self) -> float:
        """As it was before any tempering."""
        return float(self._raw.sum() if self._is_summed else self._raw.max())

    @property
    def best(self) -> int:
        return int(self._statistics.round(9).argmax())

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
        tempered = self._squared(_whitening(variances, sizes)[0])
        self._statistics = np.minimum(self._raw, tempered) * share_left

    @property
    def evidence(self) -> float:
        """The largest statistic, or their sum, as a normal score."""
        found = self._statistics
        return float(self._as_normal(found.sum() if self._is_summed else found.max()))

    def _as_normal(self, statistics: Floats) -> Floats:
        """Wilson and Hilferty's z, on which different numbers of columns compare."""
        variance = 2 / (9 * self.df)
        return (np.cbrt(statistics / self.df) - 1 + variance) / variance**0.5

    def simulated(self, signs: Floats) -> Floats:
        """The `evidence` under each column of signs."""
        sums = (self._terms @ signs).reshape(self._count, -1, signs.shape[1])
        return self._as_normal(np.einsum("ijk,ijk->ik", sums, sums).max(axis=0))

    def bound(self, evidence: float) -> float:
        """Bonferroni's bound on the chance of so much evidence."""
        if not self._is_standard:  # a sum of correlated chi-squares has no such bound
            return np.inf
        variance = 2 / (9 * self.df)
        statistic = self.df * max(evidence * variance**0.5 + 1 - variance, 0) ** 3
        return _PINELIS * self._count * chdtrc(self.df, statistic)


def _whitening(variances: Floats, sizes: Floats) -> tuple[Floats, Bools]:
    """Roots of the inverses, and which of their directions are more than rounding."""
    scales = np.sqrt(np.maximum(sizes, variances.diagonal(0, 2, 3)))
    scales[sizes < 1e-290] = np.inf  # no row has a residual in that column
    scaled = variances / scales[..., None] / scales[:, :, None]
    squares, vectors = np.linalg.eigh(scaled)
    is_kept = squares > _NULL
    roots = np.where(is_kept, np.maximum(squares, _NULL) ** -0.5, 0)
    return vectors.swapaxes(2, 3) * roots[..., None] / scales[:, :, None], is_kept


def p_value(
    evidence: float,
    groups: Sequence[Candidates],
    units: Units,
    level: float,
    *,
    only_decides: bool,
) -> float:
    """The chance of so much evidence in any group. If it `only_decides`, roughly."""
    bound = sum(each.bound(evidence) for each in groups)
    draws = max(_DRAWS, ceil(_DRAWS_BEYOND / level))
    if bound < (level if only_decides else 1 / draws):
        return bound
    beyond = 0
    for batch in range(ceil(draws / _BATCH)):
        signs = units.signs(batch, _BATCH)
        largest = np.max([each.simulated(signs) for each in groups], axis=0)
        beyond += int((largest >= evidence - _TIE).sum())
        done = _BATCH * (batch + 1)
        if beyond >= max(_ENOUGH, 2 * level * done):  # far from significant
            break
    return min((beyond + 1) / (done + 1), bound)
