"""Which rows lie in a region, and how many observations they are."""

from collections.abc import Sequence

import numpy as np

from pwglm.core.caches import Memo
from pwglm.core.partition import Axis, Region
from pwglm.core.sample import Bools, Floats

_SLAB_CACHE_BYTES = 32e6
_COUNTS_KEPT = 100_000


class Members:
    def __init__(self, axes: Sequence[Axis], counts: Floats) -> None:
        """`counts` has the observations that each row is."""
        self._axes, self.counts = axes, counts
        self._are_ones = bool(counts.min() == counts.max() == 1)
        self._slabs: Memo[Bools] = Memo(_SLAB_CACHE_BYTES / (len(counts) + 300) + 2)
        self._totals: Memo[float] = Memo(_COUNTS_KEPT)

    def inside(self, region: Region) -> Bools:
        """Which rows lie in a region. It is not to be changed."""
        inside = None
        for side in region:
            slab = self._slabs.get(side)
            if slab is None:
                slab = self._slabs.put(side, self._axes[side[0]].contains(side[1]))
            inside = slab if inside is None else inside & slab
        return np.ones(len(self.counts), bool) if inside is None else inside

    def count(self, region: Region) -> float:
        if (total := self._totals.get(region)) is None:
            inside = self.inside(region)
            found = np.count_nonzero(inside) if self._are_ones else self.counts @ inside
            total = self._totals.put(region, float(found))
        return total
