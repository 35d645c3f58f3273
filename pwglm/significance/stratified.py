"""Terms whose signs may be flipped, from a stratified sample's clusters.

A cluster's sum has its stratum's mean, which is no part of the design's variance. So
the m sums of a stratum give way to m - 1 contrasts, which have no mean. But flipping
those alone would treat their variance as known, for the total is no longer their sum:
with two clusters to a stratum, it is independent of them. So the total joins the
contrasts, and all are rotated until they add up to it. For normal sums with one
variance the results are independent and symmetric, and the test is exact.
"""

import numpy as np

from pwglm.core.sample import Floats, Ints
from pwglm.core.strata import Strata


class StratifiedUnits:
    """Clusters, pooled within their strata if they are more than `most`."""

    def __init__(self, strata: Strata, most: int, rng: np.random.Generator) -> None:
        sizes = strata.sizes
        counts = np.clip(sizes * most // sizes.sum(), 2, sizes)
        self._starts = counts.cumsum() - counts
        own = strata.shuffled(rng) % counts[strata.of_cluster]
        self.of_cluster: Ints = self._starts[strata.of_cluster] + own
        self.count = int(counts.sum())
        self.n_terms = self.count - len(sizes) + 1
        stratum = np.repeat(np.arange(len(sizes)), counts)
        rank = np.arange(self.count) - self._starts[stratum]
        self._pooled = (sizes // counts)[stratum] + (rank < (sizes % counts)[stratum])
        self._others = np.flatnonzero(rank)
        self._strata = stratum[self._others]
        self._sizes, self._scales = sizes, np.sqrt(sizes / (counts - 1))

    def terms(self, sums: Floats) -> Floats:
        """From sums by unit, on the last axis, to terms with the same total."""
        totals = np.add.reduceat(sums, self._starts, axis=-1)
        contrasts = self._contrasts(sums, totals)
        total, df = totals.sum(axis=-1, keepdims=True), self.n_terms - 1
        # Householder's reflection, which takes the first axis to the diagonal.
        root, first = self.n_terms**0.5, total / df**0.5
        along = (first + contrasts.sum(axis=-1, keepdims=True)) / root
        shift = (first - along) / (root - 1)
        return np.concatenate([along, contrasts + shift], axis=-1) * (df**0.5 / root)

    def _contrasts(self, sums: Floats, totals: Floats) -> Floats:
        """Their squares add up to the design's variance of the total.

        Each stratum is reflected so that its mean lies along its first unit, which is
        then left out. Unlike Helmert's, each contrast stays mostly its own unit's.
        """
        roots, lengths = np.sqrt(self._pooled), np.sqrt(self._sizes)
        even = sums / roots
        centres = totals / lengths + even[..., self._starts]
        centres /= lengths + roots[self._starts]
        own = even[..., self._others] - roots[self._others] * centres[..., self._strata]
        return own * self._scales[self._strata]


def for_uneven_terms(terms: Floats) -> Floats:
    """The score statistic of whitened (..., d, m) terms, on their effective number.

    Where a few strata make most of a variance, it has few degrees of freedom, and
    Hotelling's statistic a long tail that flipping does not give. Its degrees of
    freedom v are read from the terms' leverages, whose squares add up to about
    d (d + 2) / (v + 2). For v = m - 1 the statistic stays as it was.
    """
    m, total = terms.shape[-1], terms.sum(axis=-1, keepdims=True)
    statistic = np.square(total).sum(axis=-2)
    rest, centred = np.maximum(m - statistic, 1e-6 * m), terms - total / m
    leverages = np.square(centred).sum(axis=-2)
    leverages += np.square((total * centred).sum(axis=-2)) / rest
    d, squares = leverages.sum(axis=-1), np.square(leverages).sum(axis=-1)
    df = np.clip(d * (d + 2) / np.maximum(squares, 1e-300) - 2, 1, m - 1)
    hotelling = ((m - 1) * statistic / rest)[..., 0]
    return (df + 1) * hotelling / (df + hotelling)
