"""The fit of the whole model, given its regions and their terms."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from pwglm.core.absorbed import Partialling
from pwglm.core.sample import Floats, Ints, Sample
from pwglm.families import FamilySpec, unit_deviance
from pwglm.fitting.absorbed import Effects
from pwglm.fitting.partial import Hazard
from pwglm.fitting.region import SHARED, Coefficients, RegionFit


@dataclass(frozen=True, eq=False)
class Fit:
    """One vector of coefficients, and one map from the n rows to the regions."""

    coefficients: Coefficients
    regions: tuple[RegionFit, ...]
    region_of_row: Ints
    """Counted from 0."""
    linear: Floats
    """The linear predictor, with the offset and any absorbed effects or baseline."""
    information: Floats
    """Each row's expected information, at dispersion 1, times its `precisions`."""
    idle_dfs: Floats
    """For each region of the jumps, its separated rows less the coefficients that only
    they determine. Their residuals are zero whatever the dispersion."""
    shared_terms: tuple[int, ...] = ()
    effects: Effects | None = None
    """Those of the absorbed levels, which `linear` includes."""
    precisions: Floats | None = None
    """(R,) The regions' weights, in a joint fit with their own dispersions."""
    tangents: Floats = field(default_factory=lambda: np.empty((0, 0)))
    """For each estimated place of a kink, its weights on the whitened coordinates."""
    hazard: Hazard | None = None
    """That of Cox's model."""

    @property
    def partialling(self) -> Partialling | None:
        """What the fit has partialled out, if anything."""
        if self.hazard:
            return self.hazard.baseline
        return self.effects.absorber if self.effects else None

    def deviances(self, sample: Sample, family: FamilySpec) -> Floats:
        """Each row's, with its weight."""
        if self.hazard:
            return self.hazard.baseline.deviances
        return sample.mass * unit_deviance(family, sample.y, self.linear)

    @property
    def n_free(self) -> int:
        """The number of whitened coordinates: free coefficients, and kinks' places."""
        return (
            max(int(region.coordinates.max(initial=-1)) for region in self.regions) + 1
        )

    @property
    def n_shared(self) -> int:
        return int((self.coefficients.regions == SHARED).sum())

    @property
    def n_absorbed(self) -> int:
        return self.effects.levels.rank if self.effects else 0

    @property
    def transform(self) -> sparse.csr_array:
        """Each coefficient's weights on the whitened coordinates."""
        matrix = sparse.lil_array((len(self.coefficients.values), self.n_free))
        for region in self.regions:
            matrix[np.ix_(region.positions, region.coordinates)] = (
                region.basis.transform
            )
        return matrix.tocsr()

    def whitened(self, sample: Sample) -> Iterator[tuple[RegionFit, Floats]]:
        """Each region with its rows whitened, and the levels partialled out."""
        for region in self.regions:
            rows = region.whitened(sample.X[region.rows])
            if self.effects:
                rows -= self.effects.explained(
                    self.effects.levels.of_rows[:, region.rows]
                )
            elif self.hazard:
                rows -= self.hazard.explained[region.rows]
            yield region, rows

    def leverages(self, sample: Sample) -> Floats:
        """The hat values. They include frequencies, and sum to the coefficients."""
        squares = np.zeros(len(self.linear))
        for region, rows in self.whitened(sample):
            squares[region.rows] = np.einsum("ij,ij->i", rows, rows)
        if self.effects:
            squares += self.effects.absorber.variances(self.effects.levels.of_rows)
        return self.information * squares
