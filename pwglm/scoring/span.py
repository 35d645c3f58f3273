"""Which columns are aliased, judged from the columns and not from their Gram matrix.

A Gram matrix has half their digits, too few to tell year^3 from year and year^2.
"""

from typing import NamedTuple

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.kernels.moments import ALIASED
from pwglm.scoring.kernels.region import gather

# A residual below this share of the values that cancel in it is taken for rounding.
# Data written to 15 digits are good to 5e-15.
_ROUNDING = 1e-13


def centred_design(
    slopes: Floats, response: Floats, rows: Ints
) -> tuple[Floats, Floats]:
    """Some rows' constant, slopes and response, laid out for kernels; the origin."""
    design, origin = np.empty((len(slopes) + 2, len(rows))), np.empty(len(slopes) + 2)
    gather(slopes, response, np.empty((0, 0)), rows, 0, origin, design)
    return design, origin


class Reduction(NamedTuple):
    """An orthonormal basis for the k columns of a subset that are not aliased."""

    kept: Bools
    vectors: Floats
    """(k, r) In the coordinates of the QR factor."""
    recipes: Floats
    """(k, m) Each vector as a combination of the columns."""


class Span:
    """The QR factor of a centred design. Column 0 is the constant."""

    def __init__(self, design: Floats, origin: Floats, weights: Floats) -> None:
        self.design, self.origin = design, origin
        self.centred = np.transpose(np.linalg.qr((design * np.sqrt(weights)).T, "r"))
        self.raw = self.centred.copy()
        self.raw[1:, 0] -= origin[1:] * self.centred[0, 0]
        self._sizes = np.linalg.norm(self.raw[:-1], axis=1)

    def columns(self, has_constant: bool) -> Floats:
        """Centring changes no fit that has the constant, and saves digits."""
        return self.centred if has_constant else self.raw

    def reduce(self, wanted: Bools) -> Reduction:
        """Gram-Schmidt, in order. Each projection is made twice, for orthogonality."""
        columns, m = self.columns(wanted[0]), len(self._sizes)
        r, k, kept = columns.shape[1], 0, np.zeros(m + 1, np.bool_)
        found = np.hstack([columns[:m], np.eye(m)])
        for j in np.flatnonzero(wanted[:m]).tolist():
            row, earlier = found[j], found[:k]
            for _ in range(2):
                row = row - (earlier[:, :r] @ row[:r]) @ earlier
            left = np.sqrt(row[:r] @ row[:r])
            is_clear = left**2 > ALIASED * (columns[j] @ columns[j])
            if k < r and (is_clear or left > _ROUNDING * (self._sizes @ abs(row[r:]))):
                found[k], kept[j], k = row / left, True, k + 1
        return Reduction(kept, found[:k, :r], found[:k, r:])

    def least_squares(self, wanted: Bools) -> tuple[float, Bools]:
        """The residual sum of squares, and the wanted columns that are not aliased."""
        kept, vectors, _ = self.reduce(wanted)
        residuals = self.columns(wanted[0])[-1]
        residuals = residuals - (vectors @ residuals) @ vectors
        return float(residuals @ residuals), kept

    def recoded(self, wanted: Bools) -> tuple[Floats, Bools]:
        """Orthonormal slopes with a subset's span, in its kept columns' places."""
        kept, vectors, recipes = self.reduce(wanted)
        if not wanted[0] and kept.any():
            # Turned so that only the last has a mean: the others cannot resemble it.
            turn = np.linalg.qr(vectors[:, :1], mode="complete")[0]
            recipes = turn.T[::-1] @ recipes
            recipes[:, 0] = -recipes[:, 1:] @ self.origin[1:-1]
        slopes = np.zeros_like(self.design[:-1])
        # Not by BLAS, which may round equal rows differently: ties decide separation.
        slopes[kept[:-1]] = np.einsum("kj,ji->ki", recipes, self.design[:-1])
        return slopes[1:], kept
