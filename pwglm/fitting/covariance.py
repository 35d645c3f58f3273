"""The covariance of all the coefficients."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pwglm.core.sample import Floats
from pwglm.fitting.joint import Fit
from pwglm.fitting.region import RegionFit


@dataclass(frozen=True, eq=False)
class Covariance:
    """T M T', where T takes the fit's whitened coordinates to its coefficients.

    Held so, it costs no digits where a column is far from zero, and no K x K matrix
    where regions are many.
    """

    fit: Fit
    middle: Floats
    """M's diagonal: the dispersion that goes with each coordinate."""

    def of_region(self, region: RegionFit) -> Floats:
        transform = region.basis.transform
        return (transform * self.middle[region.coordinates]) @ transform.T

    def of_rows(self, region: RegionFit, X: Floats) -> Floats:
        """The variance of each row's linear predictor."""
        return region.whitened(X) ** 2 @ self.middle[region.coordinates]

    @cached_property
    def variances(self) -> Floats:
        return np.concatenate([self.of_region(r).diagonal() for r in self.fit.regions])

    def matrix(self) -> Floats:
        matrix = np.zeros((len(self.middle),) * 2)
        for region in self.fit.regions:
            matrix[np.ix_(region.positions, region.positions)] = self.of_region(region)
        return matrix
