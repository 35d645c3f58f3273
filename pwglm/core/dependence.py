"""Which rows may be correlated: what `cov_type` says, and the sums that follow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pwglm.core.sample import Ints, Sample

COV_TYPES = ("nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster", "HAC")
_FEW_ROWS = 20  # below which even a vast change may not reach the 5 % level


@dataclass(frozen=True)
class Dependence:
    """The clusters and times themselves are in the sample."""

    cov_type: str = "nonrobust"
    maxlags: int = 0
    use_correction: bool = False

    @property
    def is_robust(self) -> bool:
        return self.cov_type != "nonrobust"

    @property
    def is_serial(self) -> bool:
        return self.cov_type == "HAC"

    def groupings(self, sample: Sample) -> Sequence[Ints]:
        """Each row's cluster in each way, or its time; none if rows stand alone."""
        if not self.is_serial:
            return [consecutive(codes) for codes in sample.clusters]
        return [np.arange(len(sample.y)) if sample.times is None else sample.times]

    def has_few_rows(self, sample: Sample) -> bool:
        """Whether the units are rows, and too few to flip or to resample."""
        is_grouped = self.is_serial or len(sample.clusters)
        return not is_grouped and bool(sample.copies.sum() < _FEW_ROWS)

    def n_units(self, sample: Sample) -> int:
        """The number of times, or of clusters in the way with fewest, or of rows."""
        counts = (int(codes.max()) + 1 for codes in self.groupings(sample))
        return min(counts, default=len(sample.y))


def consecutive(codes: Ints) -> Ints:
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]


def summing(codes: Ints) -> sparse.csr_array:
    """The matrix that adds up the rows with each code."""
    n = len(codes)
    return sparse.csc_array((np.ones(n), codes, np.arange(n + 1))).tocsr()


def windows(n_times: int, maxlags: int) -> sparse.csr_array:
    """Moving sums B, for which B'B holds Bartlett's weights 1 - lag / (maxlags + 1)."""
    shape, height = (n_times + maxlags, n_times), (maxlags + 1) ** -0.5
    lags = range(0, -maxlags - 1, -1)
    return sparse.diags_array([height] * len(lags), offsets=lags, shape=shape).tocsr()
