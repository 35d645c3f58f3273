"""The covariance of all the coefficients."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pwglm.core.sample import Floats, Ints, Sample
from pwglm.fitting.fit import Fit
from pwglm.fitting.region import RegionFit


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
        return np.einsum("ij,ij->i", self._times_middle(rows, region), rows) + own

    def of_contrasts(self, contrasts: Floats) -> Floats:
        """The variance of each row of weights on all the whitened coordinates."""
        if self.middle.ndim == 1:
            return np.where(contrasts == 0, 0, contrasts**2 * self.middle).sum(axis=1)
        return np.einsum("ij,ij->i", contrasts @ self.middle, contrasts)

    @cached_property
    def variances(self) -> Floats:
        variances = np.empty(len(self.fit.coefficients.values))
        for region in self.fit.regions:
            variances[region.positions] = self.of_region(region).diagonal()
        return variances

    def matrix(self) -> Floats:
        size, regions = len(self.fit.coefficients.values), self.fit.regions
        transform, matrix = np.zeros((size, len(self.middle))), np.zeros((size, size))
        for region in regions:
            transform[np.ix_(region.positions, region.coordinates)] = (
                region.basis.transform
            )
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
