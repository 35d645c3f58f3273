"""The units whose signs are flipped: rows, clusters, or windows of time."""

from functools import cached_property
from math import ceil

import numpy as np
from scipy import sparse

from pwglm.core.absorbed import is_nested
from pwglm.core.dependence import Dependence, summing, windows
from pwglm.core.sample import Floats, Ints, Sample
from pwglm.core.strata import Strata
from pwglm.fitting import Fit
from pwglm.search.coarse import projection
from pwglm.significance.stratified import StratifiedUnits

MOST_UNITS = 1000
"""Beyond this many, units are pooled. That keeps the test valid, and its cost fixed."""
_SLIGHT = 0.05  # coefficients to an observation that hardly move a test's level


class Units:
    """What is taken as independent under the null, and the random signs for it."""

    def __init__(self, sample: Sample, dependence: Dependence, seed: int) -> None:
        self._sample, self._seed = sample, seed
        n, groupings = len(sample.y), dependence.groupings(sample)
        self.codes: list[Ints] = []
        """For each way of grouping the rows, each row's unit."""
        self._windows: sparse.csr_array | None = None
        self.roots = np.ones(n)
        """What a row's residual is divided by, if it stands for independent copies."""
        self.stratified: StratifiedUnits | None = None
        strata = Strata.of(sample)
        is_by_row = strata is not None and len(strata.of_cluster) == n
        if strata and len(strata.sizes) > 1:
            rng = np.random.default_rng([seed, 2])
            self.stratified = StratifiedUnits(strata, MOST_UNITS, rng)
            clusters = strata.cluster_of_row
            if is_by_row:  # numbered so that the order of the rows changes nothing
                clusters = np.lexsort(
                    (self._ranks, strata.of_cluster[clusters])
                ).argsort()
            self.codes = [self.stratified.of_cluster[clusters]]
        elif dependence.is_serial:
            block = int(groupings[0].max()) // MOST_UNITS + 1
            self.codes = [groupings[0] // block]
            n_blocks = int(self.codes[0].max()) + 1
            self._windows = windows(n_blocks, ceil(dependence.maxlags / block))
        elif groupings:
            self.codes = [codes % MOST_UNITS for codes in groupings]
        else:
            self.codes = [self._ranks % MOST_UNITS]
            self.roots = np.sqrt(sample.copies)
        self._groupings = [] if is_by_row else groupings
        self.clusters = [] if dependence.is_serial or not groupings else self.codes
        """The `codes`, if the units are clusters."""
        self.count = max(int(codes.max()) for codes in self.codes) + 1
        if self.stratified:  # which has the clusters without rows too
            self.count = self.stratified.count
        self.sums = [_padded(summing(codes), self.count) for codes in self.codes]
        """For each way, the matrix that adds up each unit's rows."""
        self._crossing: int | None = None
        self._rng = np.random.default_rng(seed)
        self._signs: list[np.ndarray] = []

    @cached_property
    def _ranks(self) -> Ints:
        """An order of the values' own, so that that of the rows changes nothing."""
        sample = self._sample
        rest = sample.weights, sample.frequencies, sample.offset, *sample.absorbed
        keys = [each for each in rest if np.ptp(each)]  # they break ties
        ranks = np.empty(len(sample.y), np.intp)
        ranks[np.lexsort([*keys, projection(sample)])] = np.arange(len(ranks))
        return ranks

    @cached_property
    def row_signs(self) -> Floats:
        """Random signs, under which a sum of rows has their summed variance."""
        rng = np.random.default_rng([self._seed, 1])
        return rng.choice([-1.0, 1.0], len(self._ranks))[self._ranks]

    def share_left(self, fit: Fit) -> float:
        """The share of the units' variance that a fit leaves in their residuals."""
        n, spent = float(self._sample.copies.sum()), self._n_crossing(fit)
        if not self._groupings:
            spent += fit.n_free
        return max(1 - spent / n, 0.0) if spent > _SLIGHT * n else 1.0

    def share_beside_effects(self, fit: Fit) -> float:
        """The share of flipped residuals' squares that refitted effects would leave."""
        return max(1 - self._n_crossing(fit) / float(self._sample.copies.sum()), 0.0)

    def _n_crossing(self, fit: Fit) -> float:
        """The absorbed effects that are not nested in the clusters or times.

        Cox's baseline counts as so many as would take as much from the residuals.
        """
        if fit.hazard and not self._holds_strata:
            copies = self._sample.copies
            share = fit.hazard.baseline.share_lost(copies)
            return share * float(copies.sum()) if share > _SLIGHT else 0
        if not fit.effects:
            return 0
        if self._crossing is None:  # every fit of one sample has the same levels
            n_nested = sum(
                len(np.unique(codes))
                for codes in fit.effects.levels.of_rows
                if any(is_nested(codes, each) for each in self._groupings)
            )
            self._crossing = max(fit.n_absorbed - n_nested, 0)
        return self._crossing

    @cached_property
    def _holds_strata(self) -> bool:
        """Whether each of Cox's strata lies within one cluster."""
        assert self._sample.survival is not None
        strata = self._sample.survival.strata
        return any(is_nested(strata, each) for each in self._groupings)

    def flipped_total(self, squares: Floats, signs: Floats) -> Floats | float:
        """The sum of some rows' squares, once each row has been given its multiplier.

        A sign changes no square. But in a window, a multiplier is a sum of signs.
        """
        if self._windows is None:
            return float(squares.sum())
        return (self.sums[0] @ squares) @ np.square(self._windows.T @ signs)

    def combined(self, ways: list[Floats]) -> Floats:
        """From sums by unit, on the last axis, to terms that are uncorrelated.

        Two ways of clustering are added. That counts their overlap twice, and so is
        conservative.
        """
        if self.stratified:
            return self.stratified.terms(ways[0])
        if self._windows is None:
            return ways[0] if len(ways) == 1 else np.concatenate(ways, axis=-1)
        (sums,) = ways
        moving = self._windows @ sums.reshape(-1, self.count).T
        return moving.T.reshape(*sums.shape[:-1], -1)

    def signs(self, batch: int, size: int) -> Floats:
        """(terms, size) The same random signs for every test.

        A row that stands for copies gets the scaled sum of a sign for each.
        """
        if self.stratified:
            n_terms = self.stratified.n_terms
        elif self._windows is None:
            n_terms = self.count * len(self.codes)
        else:
            n_terms = self._windows.shape[0]
        while len(self._signs) <= batch:
            if self._copies is None:
                signs = 2.0 * self._rng.integers(2, size=(n_terms, size)) - 1
            else:
                heads = self._rng.binomial(self._copies, 0.5, (n_terms, size))
                signs = (2 * heads - self._copies) / np.sqrt(self._copies)
            self._signs.append(signs.astype(np.float32))
        return self._signs[batch]

    @cached_property
    def _copies(self) -> Ints | None:
        """(units, 1) None unless each unit is a row, and some stand for several."""
        if len(self.roots) > MOST_UNITS or self.roots.max() <= 1:
            return None
        copies = np.maximum(np.round(self.roots**2), 1).astype(np.int64)
        return copies[np.argsort(self._ranks), None]


def _padded(matrix: sparse.csr_array, n_rows: int) -> sparse.csr_array:
    matrix.resize((n_rows, matrix.shape[1]))
    return matrix
