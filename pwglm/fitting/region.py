"""One region, as a view of the whole model's coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from pwglm.core.sample import Floats, Ints
from pwglm.fitting.basis import Basis

SHARED = -1


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The model's K coefficients: the shared ones, and then region by region."""

    values: Floats
    regions: Ints
    """The region of each, from 0; `SHARED` for those of all regions."""
    columns: Ints
    """The design column of each."""

    @classmethod
    def of(
        cls, columns: Sequence[Sequence[int]], shared: Sequence[int] = ()
    ) -> "Coefficients":
        """Room for each region's own columns and the shared ones."""
        sizes = [len(each) for each in (shared, *columns)]
        regions = np.repeat(np.arange(SHARED, len(columns)), sizes)
        return cls(
            np.empty(len(regions)),
            regions,
            np.array([*chain(shared, *columns)], np.intp),
        )

    def used_in(self, region: int) -> Ints:
        return np.flatnonzero((self.regions == region) | (self.regions == SHARED))


@dataclass(frozen=True, eq=False)
class RegionFit:
    """The s coefficients that a region uses, and how they fit its rows.

    The methods take all p design columns, and read only those in `columns`.
    """

    coefficients: Coefficients
    positions: Ints
    """(s,) Where the region's are among the model's."""
    rows: Ints
    nobs: float
    """In Cox's model these are rows, though the criterion counts events."""
    terms: tuple[int, ...]
    """The selected terms, the shared among them. `columns` leaves out the aliased."""
    deviance: float
    """The least that maximum likelihood reaches, even where `penalised`."""
    held_back: float
    """How far above that the deviance is at Firth's estimates."""
    pearson: float
    separated: bool
    """Whether maximum likelihood takes some of its rows' predictors to infinity."""
    penalised: bool
    converged: bool
    """False also for an optimum on the boundary of the link's range."""
    centre: Floats
    level: float
    """centre @ params, found without the cancellation."""
    basis: Basis
    """Takes a row to coordinates in which the expected information is the identity."""
    coordinates: Ints
    """Where those are among the model's."""
    prior_basis: Basis
    max_distance: float
    """The largest `distance` among the region's own rows."""

    @property
    def params(self) -> Floats:
        return self.coefficients.values[self.positions]

    @property
    def columns(self) -> list[int]:
        return self.coefficients.columns[self.positions].tolist()

    def linear_predictor(self, X: Floats) -> Floats:
        """x'params for each row, without an offset."""
        return (select(X, self.columns) - self.centre) @ self.params + self.level

    def whitened(self, X: Floats) -> Floats:
        return self.basis.rows(select(X, self.columns))

    def distance(self, X: Floats) -> Floats:
        """x' inv(X'WX) x for each row, with the region's design and prior weights."""
        return self.prior_basis.squared_lengths(select(X, self.columns))


def select(X: Floats, columns: list[int]) -> Floats:
    """Some columns, in Fortran order, and with no copy if they are all of them."""
    return X if np.array_equal(columns, range(X.shape[1])) else X.T[columns].T
