"""A survey's strata: its clusters were drawn in each apart from the others."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pwglm.core.dependence import consecutive, summing
from pwglm.core.sample import Floats, Ints, Sample


@dataclass(frozen=True, eq=False)
class Strata:
    """The H strata and G clusters that have rows. Both are numbered from 0."""

    cluster_of_row: Ints
    of_cluster: Ints
    """(G,) Each cluster's stratum. It never falls."""
    sizes: Ints
    """(H,) The clusters that were drawn in each stratum, with or without rows here."""

    @classmethod
    def of(cls, sample: Sample) -> "Strata | None":
        if sample.strata is None or sample.stratum_sizes is None:
            return None
        clusters = consecutive(sample.clusters[0])
        strata = np.empty(int(clusters.max()) + 1, np.intp)
        strata[clusters] = sample.strata
        sizes = sample.stratum_sizes[np.unique(strata)]
        return cls(clusters, consecutive(strata), sizes)

    @property
    def df(self) -> int:
        """The design's degrees of freedom."""
        return len(self.of_cluster) - len(self.sizes)

    @cached_property
    def starts(self) -> Ints:
        """(H,) Where each stratum begins, among all the clusters that were drawn."""
        return self.sizes.cumsum() - self.sizes

    @cached_property
    def slots(self) -> Ints:
        """(G,) Each cluster's place among those. Clusters with no rows come last."""
        firsts = self.of_cluster.searchsorted(self.of_cluster)
        return self.starts[self.of_cluster] + np.arange(len(firsts)) - firsts

    def shuffled(self, rng: np.random.Generator) -> Ints:
        """(G,) Each cluster's rank in a random order of its stratum's clusters."""
        strata = np.repeat(np.arange(len(self.sizes)), self.sizes)
        order = np.lexsort((rng.random(len(strata)), strata))
        return order[self.slots] - self.starts[self.of_cluster]

    def variance(self, terms: Floats | sparse.csr_array) -> Floats:
        """(K, K) That of the total of (n, K) terms, as R's survey package has it.

        With t the sums of a stratum's m clusters, it adds m / (m - 1) times the squares
        of t about their mean. A cluster with no rows has a sum of zero.
        """
        by_cluster = summing(self.cluster_of_row) @ sparse.csr_array(terms)
        by_stratum = summing(self.of_cluster) @ by_cluster
        factors = self.sizes / (self.sizes - 1)
        squares = by_cluster.T @ by_cluster.multiply(factors[self.of_cluster, None])
        means = by_stratum.T @ by_stratum.multiply((factors / self.sizes)[:, None])
        return (squares - means).toarray()


def of_part(sample: Sample, clusters: NDArray[np.bool_], counts: Ints) -> Sample:
    """The rows of some clusters, as a survey that drew `counts` in each stratum.

    Their weights grow, so that each stratum keeps its share of the population. Strata
    that are left with one cluster show no variance alone, and are pooled. That adds the
    differences between them to the errors, and so is conservative.
    """
    whole = Strata.of(sample)
    assert whole is not None
    rows = np.flatnonzero(clusters[whole.cluster_of_row])
    cluster = whole.cluster_of_row[rows]
    stratum, part = whole.of_cluster[cluster], sample.take(rows)
    is_pooled = counts == 1
    if is_pooled.sum() == 1:  # it joins the smallest of the others
        is_pooled[np.where(is_pooled, np.inf, counts).argmin()] = True
    pools = consecutive(np.where(is_pooled, 0, np.arange(1, len(counts) + 1)))
    before = np.ones(len(rows)) if part.sampling is None else part.sampling
    after = before * (whole.sizes / counts)[stratum]
    after /= after.mean()
    nested = pools[stratum] * len(clusters) + cluster
    return replace(
        part,
        weights=part.prior_weights * after,
        sampling=after,
        clusters=(np.unique(nested, return_inverse=True)[1],),
        strata=pools[stratum],
        stratum_sizes=np.bincount(pools, counts).astype(np.intp),
    )
