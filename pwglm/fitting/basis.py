"""Well-conditioned coordinates for the span of some design columns."""

from dataclasses import dataclass

import numpy as np

from pwglm.core.sample import Floats

_EPSILON = float(np.finfo(float).eps)
# Fitted weights underflow under separation; a floor keeps the covariance finite.
_LEAST_WEIGHT = 1e-150
# A Gram matrix squares the condition number, so past this a QR factor is used.
_GRAM_CONDITION = 1e3
_ROWS_FOR_MEDIANS = 500
_IN_CACHE = 4096  # rows


@dataclass(frozen=True, eq=False)
class Basis:
    """Columns Z = X @ transform that are orthonormal under some weights W.

    So inv(X'WX) = transform @ transform.T. Z is always computed from X - centre, which
    keeps its digits when a column is far from zero.
    """

    centre: Floats
    """(s,) The weighted mean of each column of X."""
    transform: Floats
    """(s, s)"""
    at_centre: Floats
    """(s,) centre @ transform, found without the cancellation."""
    condition: float
    """The condition number of the centred, unit-scaled, weighted columns."""

    def rows(self, X: Floats) -> Floats:
        """Z for the rows X, in Fortran order."""
        Z = (self.transform.T @ (X - self.centre).T).T
        Z += self.at_centre
        return Z

    def squared_lengths(self, X: Floats) -> Floats:
        """x' inv(X'WX) x for each row."""
        lengths = np.empty(len(X))
        for start in range(0, len(X), _IN_CACHE):
            Z = self.rows(X[start : start + _IN_CACHE])
            lengths[start : start + _IN_CACHE] = np.einsum("ij,ij->i", Z, Z)
        return lengths


def orthonormal_basis(X: Floats, weights: Floats) -> Basis:
    """The basis for the columns of X, which need not include a constant."""
    if not X.shape[1]:
        return Basis(np.empty(0), np.empty((0, 0)), np.empty(0), 1.0)
    weights = np.maximum(weights, _LEAST_WEIGHT)
    # A weighted sum would leave the mean of a constant column an ulp off.
    centre = np.where(np.ptp(X, axis=0) == 0, X[0], weights @ X / weights.sum())
    roots = np.sqrt(weights)
    columns = X - centre
    columns *= roots[:, None]
    elimination, level = _eliminate_means(centre, _lengths(columns))
    columns = (elimination.T @ columns.T).T
    pivot = np.abs(level).argmax()
    columns[:, pivot] += level[pivot] * roots
    whitening, condition = _whiten(columns)
    return Basis(centre, elimination @ whitening, level @ whitening, condition)


def _lengths(columns: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->j", columns, columns))


def _eliminate_means(centre: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """E and centre @ E, where X @ E has one column with a mean other than zero.

    The column nearest to a constant is subtracted from the others. With an intercept
    that is plain centring.
    """
    pivot = np.argmax(np.where(centre == 0, 0, np.abs(centre) / spread))
    elimination, level = np.eye(len(centre)), np.zeros(len(centre))
    if centre[pivot]:
        elimination[pivot] = -centre / centre[pivot]
        elimination[pivot, pivot], level[pivot] = 1, centre[pivot]
    return elimination, level


def _whiten(columns: Floats) -> tuple[Floats, float]:
    """A matrix that makes the columns orthonormal, and their scaled condition."""
    gram = columns.T @ columns
    lengths = np.sqrt(np.maximum(gram.diagonal(), np.finfo(float).tiny))
    squares, vectors = np.linalg.eigh(gram / lengths / lengths[:, None])
    if squares[0] * _GRAM_CONDITION**2 > squares[-1]:
        singular = np.sqrt(squares)
    else:
        _, singular, turned = np.linalg.svd(np.linalg.qr(columns, mode="r") / lengths)
        singular, vectors = np.maximum(singular, _EPSILON), turned.T
    return vectors / singular / lengths[:, None], float(singular.max() / singular.min())


def resistant_weights(X: Floats) -> Floats:
    """Weights under which no outlying row hides the differences between the others."""
    some = np.sort(X[:: len(X) // _ROWS_FOR_MEDIANS + 1], axis=0)
    median = some[len(some) // 2]
    # The median of the deviations that are not zero, which also suits a rare dummy.
    deviations = np.sort(np.abs(some - median), axis=0)
    middle = (len(some) - 1 + (deviations == 0).sum(axis=0)) // 2
    spread = deviations[middle, np.arange(X.shape[1])]
    deviates = (X - median) / np.where(spread > 0, spread, np.inf)
    return 1 / (1 + np.einsum("ij,ij->i", deviates, deviates))
