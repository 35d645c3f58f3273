"""The covariance of all the coefficients."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pwglm.core.sample import Bools, Floats, Ints, Sample
from pwglm.fitting.fit import Fit
from pwglm.fitting.influence import Influence
from pwglm.fitting.region import RegionFit

# Of an estimate's variance. A sandwich misses that share, and more if the unit is odd.
_MOST_UNSEEN = 0.1


@dataclass(frozen=True, eq=False)
class Covariance:
    """T M T', where T takes the fit's whitened coordinates to its coefficients.

    Held so, it costs no digits where a column is far from zero, and no K x K matrix
    where regions are many.
    """

    fit: Fit
    middle: Floats
    """M, or just its diagonal."""
    level_scale: float = 1.0
    """The dispersion behind the absorbed effects' own noise."""
    influence: Influence | None = None
    """Where M is a sandwich."""

    def is_lost(self, contrasts: Floats | sparse.csr_array) -> Bools:
        """Which rows of whitened weights rest on one row, cluster or time.

        Their variances are NaN. The matrices keep the sandwich, which is right for
        the contrasts in which that unit's part cancels.
        """
        if not len(self._lone):
            return np.zeros(contrasts.shape[0], bool)
        unseen = ((contrasts @ self._lone.T) ** 2).sum(axis=1)
        return unseen > _MOST_UNSEEN * (contrasts * contrasts).sum(axis=1)

    @cached_property
    def _lone(self) -> Floats:
        return self.influence.lone_directions() if self.influence else np.empty((0, 0))

    @cached_property
    def _reference(self) -> Floats:
        """The direction of the reference levels' own effect, if that is lost."""
        if self.influence and self.is_lost(self.influence.constant[None])[0]:
            return self.influence.constant
        return np.zeros(self.fit.n_free)

    def of_region(self, region: RegionFit) -> Floats:
        transform = region.basis.transform
        return self._times_middle(transform, region) @ transform.T

    def of_rows(
        self, region: RegionFit, X: Floats, levels: Ints | None = None
    ) -> Floats:
        """The variance of each linear predictor, at these levels or on average."""
        rows, own, effects = region.whitened(X), np.zeros(len(X)), self.fit.effects
        if effects and levels is not None:
            rows -= effects.explained(levels)
            own = self.level_scale * effects.absorber.variances(levels)
        elif effects:
            rows -= effects.shares @ effects.by_level
            own += (
                self.level_scale
                * effects.shares
                @ effects.absorber.solve(effects.shares[:, None])
            )
        if effects:  # that noise is the model's, as the other levels' is
            along = rows @ self._reference
            rows -= np.outer(along, self._reference)
            own += self.level_scale * along**2
        variances = np.einsum("ij,ij->i", self._times_middle(rows, region), rows) + own
        if len(self._lone):
            unseen = ((rows @ self._lone[:, region.coordinates].T) ** 2).sum(axis=1)
            whole = (rows**2).sum(axis=1) + own / self.level_scale
            variances[unseen > _MOST_UNSEEN * whole] = np.nan
        return variances

    def of_contrasts(self, contrasts: Floats) -> Floats:
        """The variance of each row of weights on all the whitened coordinates."""
        if self.middle.ndim == 1:
            return np.where(contrasts == 0, 0, contrasts**2 * self.middle).sum(axis=1)
        variances = np.einsum("ij,ij->i", contrasts @ self.middle, contrasts)
        return np.where(self.is_lost(contrasts), np.nan, variances)

    def with_levels(self, contrasts: Floats, own: Floats) -> Floats:
        """As `of_contrasts`, plus the absorbed levels' `own` at dispersion 1."""
        along = contrasts @ self._reference
        rest = contrasts - np.outer(along, self._reference)
        return self.of_contrasts(rest) + self.level_scale * (own + along**2)

    def of_sums(self, sample: Sample, by_row: Floats, contrasts: Floats) -> Floats:
        """The (m, m) covariance of by_row' @ linear + contrasts @ coordinates."""
        contrasts, own = contrasts.copy(), np.zeros((len(contrasts),) * 2)
        for region, rows in self.fit.whitened(sample):
            contrasts[:, region.coordinates] += by_row[region.rows].T @ rows
        if effects := self.fit.effects:
            sums = effects.levels.indicators.T @ by_row
            along = contrasts @ self._reference
            contrasts -= np.outer(along, self._reference)
            own = sums.T @ effects.absorber.solve(sums) + np.outer(along, along)
        middle = np.diag(self.middle) if self.middle.ndim == 1 else self.middle
        matrix = contrasts @ middle @ contrasts.T + self.level_scale * own
        is_lost = self.is_lost(contrasts)
        matrix[is_lost] = matrix[:, is_lost] = np.nan
        return matrix

    @cached_property
    def variances(self) -> Floats:
        variances = np.empty(len(self.fit.coefficients.values))
        for region in self.fit.regions:
            variances[region.positions] = self.of_region(region).diagonal()
        if len(self._lone):
            variances[self.is_lost(self.fit.transform)] = np.nan
        return variances

    def matrix(self) -> Floats:
        size, regions = len(self.fit.coefficients.values), self.fit.regions
        transform, matrix = self.fit.transform.toarray(), np.zeros((size, size))
        if self.middle.ndim > 1:
            return transform @ self.middle @ transform.T
        for region in regions:  # block by block, so that one NaN stays in its own
            near = np.flatnonzero(transform[:, region.coordinates].any(axis=1))
            weighted = self._times_middle(region.basis.transform, region)
            matrix[np.ix_(region.positions, near)] = (
                weighted @ transform[np.ix_(near, region.coordinates)].T
            )
        return matrix

    def _times_middle(self, rows: Floats, region: RegionFit) -> Floats:
        at = region.coordinates
        return (
            rows * self.middle[at]
            if self.middle.ndim == 1
            else rows @ self.middle[np.ix_(at, at)]
        )


def model_based(fit: Fit, sample: Sample, scales: Floats) -> Covariance:
    """The inverse information, at each region's dispersion."""
    if fit.precisions is None:
        middle = np.empty(fit.n_free)
        for region, scale in zip(fit.regions, scales, strict=True):
            middle[region.coordinates] = scale
        return Covariance(fit, middle, scales[0])
    # The weights were the maximum-likelihood dispersions, which these are not quite.
    ratios, middle = scales * fit.precisions, np.zeros((fit.n_free, fit.n_free))
    for (region, rows), ratio in zip(fit.whitened(sample), ratios, strict=True):
        middle += ratio * (rows.T * fit.information[region.rows]) @ rows
    return Covariance(fit, middle, float(ratios[fit.region_of_row].mean()))
