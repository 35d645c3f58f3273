"""Least squares on the levels of some factors, without making their columns.

With A the indicators of all the levels, the work is to solve A'WA a = s. The factor
with the most levels has a diagonal block, and is eliminated exactly. What is left is
factorised if it is small, and otherwise solved by conjugate residuals.

Demeaning libraries return residuals alone. The search needs the solution for sums
that it has already made, and inference needs the rank and the inverse.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from pwglm.core.sample import Floats, Ints
from pwglm.errors import InputError

MOST_FACTORISED = 1500
"""Levels, beside those of the largest factor, up to which nothing is iterative."""
_NULL = 1e-11  # a level with less than this share of its weight left is redundant
_TOLERANCE = 1e-11  # the relative residual at which the iterations stop
_UNMOVED = 1e-13  # the Rayleigh quotient under which a residual is in the null space
_MOST_ITERATIONS = 20_000
_MOST_DENSE = 100_000  # pairs of levels up to which a sparse matrix is all overhead
_LEAST_WEIGHT = 1e-150  # fitted weights underflow under separation

Matrix = Any
"""Dense or sparse."""


class Partialling(Protocol):
    """Effects that are no coefficients, under a fit's weights.

    They are those of absorbed levels, or the steps of Cox's baseline hazard.
    """

    @property
    def count(self) -> int: ...

    def level_sums(self, columns: sparse.sparray) -> Floats:
        """(L, k) The weighted sums of k columns, for each effect."""

    def solve(self, sums: Floats) -> Floats:
        """(L, k) The effects that best explain the columns with those sums."""

    def of_rows(self, effects: Floats, into: Matrix = None) -> Floats:
        """What the effects give each row; or the matrix `into` times that."""


class Levels:
    """The levels of all the factors, numbered in one sequence, the largest first."""

    def __init__(self, codes: Sequence[Ints], anchored: bool) -> None:
        """If `anchored`, the model has an intercept: that of the reference row."""
        self.counts = [int(each.max()) + 1 for each in codes]
        order = np.argsort(np.negative(self.counts), kind="stable")
        starts = np.cumsum([0, *np.take(self.counts, order)])
        self.starts = starts[np.argsort(order)]
        """Where each factor's levels start."""
        self.n_first, self.count = int(starts[1]), int(starts[-1])
        self.of_rows = self.number(codes)[order]
        """(F, n) Each row's levels."""
        row = int(_first_row(codes))
        self.first = self.starts + [each[row] for each in codes]
        """The first combination of levels that has a row, in the factors' own order."""
        self.reference = row if anchored else None
        """The row whose levels have no effect between them."""

    def number(self, codes: Sequence[Ints]) -> Ints:
        return np.array(codes, dtype=np.int64) + self.starts[:, None]

    @cached_property
    def indicators(self) -> sparse.csr_array:
        """A, with a row for each row of the data."""
        n_factors, n = self.of_rows.shape
        layout = (
            np.ones(n * n_factors),
            self.of_rows.T.ravel(),
            np.arange(n + 1) * n_factors,
        )
        return sparse.csr_array(layout, shape=(n, self.count))

    @cached_property
    def rank(self) -> int:
        """The coefficients that dummies would add.

        Beyond `MOST_FACTORISED` it is exact for two factors. With more, it counts only
        the redundancy between each factor and one other, and so may be a little high.
        """
        plain = Absorber(self, np.ones(self.of_rows.shape[1]))
        if plain.is_direct:
            rank = int((plain.totals[: self.n_first] > 0.5).sum()) + plain.root.shape[1]
        else:
            used = (plain.totals > 0.5).sum()
            later = range(1, len(self.of_rows))
            rank = used - sum(
                max(self._components(f, g) for g in range(f)) for f in later
            )
        return int(rank) - (self.reference is not None)

    def _components(self, f: int, g: int) -> int:
        return len(np.unique(self._labels(f, g)[self.of_rows[f]]))

    def _labels(self, f: int, g: int) -> Ints:
        """The connected set of each level, where rows join those of two factors."""
        links = np.ones(self.of_rows.shape[1], bool), tuple(self.of_rows[[f, g]])
        graph = sparse.coo_array(links, shape=(self.count, self.count))
        return connected_components(graph, directed=False)[1]

    def are_connected(self, levels: Ints) -> np.ndarray:
        """For (F, m) levels in the factors' own order, whether rows link each pair."""
        levels, connected = np.sort(levels, axis=0), np.ones(levels.shape[1], bool)
        for f in range(1, len(levels)):
            for g in range(f):
                labels = self._labels(f, g)
                connected &= labels[levels[f]] == labels[levels[g]]
        return connected


def is_nested(levels: Ints, clusters: np.ndarray) -> bool:
    """Whether all the rows of each level lie in one cluster, or have one value."""
    cluster_of = np.empty(levels.max() + 1, clusters.dtype)
    cluster_of[levels] = clusters
    return bool((cluster_of[levels] == clusters).all())


def _first_row(codes: Sequence[Ints]) -> np.integer:
    rows = np.arange(len(codes[0]))
    for each in codes:
        rows = rows[each[rows] == each[rows].min()]
    return rows[0]


class Absorber:
    """The levels under some weights."""

    def __init__(self, levels: Levels, weights: Floats) -> None:
        self.levels, self._weights = levels, weights
        totals = sum(
            np.bincount(each, weights, levels.count) for each in levels.of_rows
        )
        self.totals = np.maximum(totals, _LEAST_WEIGHT)
        self.is_direct = levels.count - levels.n_first <= MOST_FACTORISED

    @property
    def count(self) -> int:
        return self.levels.count

    def level_sums(self, columns: sparse.sparray) -> Floats:
        weighted = sparse.diags_array(self._weights) @ columns
        return (self.levels.indicators.T @ weighted).toarray()

    def of_rows(self, effects: Floats, into: Matrix = None) -> Floats:
        indicators = self.levels.indicators
        return (indicators if into is None else into @ indicators) @ effects

    def solve(self, sums: Floats) -> Floats:
        """The (L, k) effects of the levels, given the weighted sums of k columns."""
        effects = self._solve(sums)
        if self.levels.reference is not None:
            at, pull = self._anchor
            effects -= np.outer(pull, effects[at].sum(axis=0) / pull[at].sum())
        return effects

    def effects(self, columns: Floats) -> Floats:
        """The same, given the (n, k) columns."""
        return self.solve(self.levels.indicators.T @ (self._weights[:, None] * columns))

    def variances(self, levels: Ints) -> Floats:
        """The unscaled variance of the summed effects of each column of `levels`."""
        if not self.is_direct:
            raise InputError(
                "Leverages, HC2 and HC3 errors and intervals for predictions need at "
                f"most {MOST_FACTORISED:,} absorbed levels outside the largest factor; "
                f"there are {self.levels.count - self.levels.n_first:,}."
            )
        n_first = self.levels.n_first
        first, *others = np.sort(levels, axis=0)
        variances = 1 / self.totals[first]
        step = max(2**22 // max(self.root.shape[1], 1), 1)
        for start in range(0, len(first) if others else 0, step):
            some = slice(start, start + step)
            rows = sum(self.root[each[some] - n_first] for each in others)
            rows -= self._shares[first[some]] @ self.root
            variances[some] += (rows**2).sum(axis=1)
        if self.levels.reference is not None:
            at, pull = self._anchor
            variances -= pull[levels].sum(axis=0) ** 2 / pull[at].sum()
        return np.maximum(variances, 0)

    @cached_property
    def _anchor(self) -> tuple[Ints, Floats]:
        """The reference row's levels, and how the constraint on them moves the rest."""
        at = self.levels.of_rows[:, self.levels.reference]
        unit = np.zeros((self.levels.count, 1))
        unit[at] = 1
        return at, self._solve(unit)[:, 0]

    @cached_property
    def _cross(self) -> Matrix:
        """The columns of A'WA for the levels outside the largest factor."""
        of_rows, n_first = self.levels.of_rows, self.levels.n_first
        rows, columns = np.broadcast_arrays(
            of_rows[:, None], of_rows[None, 1:] - n_first
        )
        weights = np.broadcast_to(self._weights, rows.shape).ravel()
        shape = self.levels.count, self.levels.count - n_first
        if shape[0] * shape[1] <= _MOST_DENSE:
            cells = (rows * shape[1] + columns).ravel()
            return np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape)
        return sparse.csr_array((weights, (rows.ravel(), columns.ravel())), shape=shape)

    @cached_property
    def _blocks(self) -> tuple[Matrix, Matrix]:
        return self._cross[: self.levels.n_first], self._cross[self.levels.n_first :]

    @cached_property
    def _shares(self) -> Matrix:
        shares = self._blocks[0] * (1 / self.totals[: self.levels.n_first, None])
        return shares.tocsr() if sparse.issparse(shares) else shares

    @cached_property
    def root(self) -> Floats:
        """R, with RR' a generalized inverse of what the largest factor leaves."""
        scales = self.totals[self.levels.n_first :] ** -0.5
        if not len(scales):
            return np.empty((0, 0))
        between, within = self._blocks
        left = within - between.T @ self._shares
        left = (
            (left.toarray() if sparse.issparse(left) else left)
            * scales
            * scales[:, None]
        )
        factor, order, rank, _ = linalg.lapack.dpstrf(left, tol=_NULL)
        rank *= left.diagonal().max() > _NULL  # LAPACK always takes the first pivot
        root = np.zeros((len(left), rank))
        if rank:
            root[order[:rank] - 1] = linalg.lapack.dtrtri(
                np.triu(factor[:rank, :rank])
            )[0]
        return root * scales[:, None]

    def _solve(self, sums: Floats) -> Floats:
        n_first = self.levels.n_first
        first = sums[:n_first] / self.totals[:n_first, None]
        if n_first == len(sums):
            return first
        right = sums[n_first:] - self._blocks[0].T @ first
        if self.is_direct:
            rest = self.root @ (self.root.T @ right)
        else:
            rest = self._iterate(right, (sums**2 / self.totals[:, None]).sum(axis=0))
        return np.vstack([first - self._shares @ rest, rest])

    def _iterate(self, right: Floats, sizes: Floats) -> Floats:
        """Preconditioned conjugate residuals, on all the columns at once.

        The system is singular, and rounding leaves a part of `right` that no solution
        reaches; at an optimum that is much of it. Conjugate gradients would diverge
        there, while this method stops when nothing else is left.
        """
        between, within = self._blocks
        totals = self.totals[self.levels.n_first :, None]
        solution, direction, image = np.zeros((3, *right.shape))
        residual, before = right / totals, np.inf
        active = np.ones(right.shape[1], bool)
        for _ in range(_MOST_ITERATIONS):
            pushed = within @ residual - between.T @ (self._shares @ residual)
            norms = (totals * residual**2).sum(axis=0)
            energy = (residual * pushed).sum(axis=0)
            active &= (norms > _TOLERANCE**2 * sizes) & (energy > _UNMOVED * norms)
            if not active.any():
                return solution
            kept = energy / np.where(active, before, np.inf)
            direction, image = residual + kept * direction, pushed + kept * image
            length = energy / np.where(active, (image**2 / totals).sum(axis=0), np.inf)
            solution += length * direction
            residual -= length * image / totals
            before = energy
        raise InputError(
            "The absorbed factors are linked by too few rows for their effects to be "
            "found. Absorb fewer factors, or keep the largest well-connected set."
        )
