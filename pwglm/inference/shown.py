"""The estimates as they are reported: a change stands for a slope that is not known."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.model import Model


def change_name(column: str) -> str:
    return f"{column} (change)"


@dataclass(frozen=True, eq=False)
class Shown:
    """The rows of the table of coefficients."""

    model: Model
    regions: Ints
    """From 0, or `SHARED`."""
    columns: Ints
    is_change: Bools
    weights: sparse.csr_array
    """On the model's coefficients."""

    @classmethod
    def of(cls, model: Model) -> "Shown":
        fitted = model.coefficients
        keys = zip(fitted.regions.tolist(), fitted.columns.tolist(), strict=True)
        position = {key: k for k, key in enumerate(keys)}
        rows = {key: {k: 1.0} for key, k in position.items()}
        changes = set()
        for column, confounded in model.confounded.items():
            slopes, bases = confounded.slopes, confounded.bases
            for r in np.flatnonzero(bases >= 0).tolist():
                key, base = (r, column), (bases[r], column)
                rows.pop(key, None)
                signs = {key: 1.0, base: -1.0}
                own = {position[k]: signs[k] for k in signs if k in position}
                if own and slopes[r] != slopes[bases[r]]:
                    rows[key] = own
                    changes.add(key)
        order = sorted(rows) if model.confounded else list(rows)
        layout = (
            [weight for key in order for weight in rows[key].values()],
            np.array([k for key in order for k in rows[key]], np.intp),
            np.cumsum([0, *(len(rows[key]) for key in order)]),
        )
        regions, columns = np.array(order, np.intp).reshape(-1, 2).T
        return cls(
            model,
            regions,
            columns,
            np.array([key in changes for key in order], bool),
            sparse.csr_array(layout, shape=(len(order), len(position)), dtype=float),
        )

    @property
    def names(self) -> list[str]:
        names = self.model.frame.columns
        return [
            change_name(names[column]) if is_change else names[column]
            for column, is_change in zip(self.columns, self.is_change, strict=True)
        ]

    @property
    def index(self) -> pd.MultiIndex:
        tiers = [self.regions + 1, self.names]
        return pd.MultiIndex.from_arrays(tiers, names=["region", "term"])

    @property
    def values(self) -> Floats:
        return self.weights @ self.model.coefficients.values

    @property
    def contrasts(self) -> sparse.csr_array:
        """The weights on the whitened coordinates."""
        return self.weights @ self.model.fit.transform

    @property
    def variances(self) -> Floats:
        covariance = self.model.covariance
        variances = self.weights @ covariance.variances
        if self.is_change.any():
            changes = self.contrasts[np.flatnonzero(self.is_change)].toarray()
            variances[self.is_change] = covariance.of_contrasts(changes)
        return variances


def zero_regions(model: Model, column: int) -> dict[int, int]:
    """For each region with a confounded slope, the one whose slope the fit set to 0."""
    bases = model.confounded[column].bases
    zeros: dict[int, int] = {}
    for r, region in enumerate(model.region_fits):
        if bases[r] >= 0 and column not in region.columns:
            zeros.setdefault(bases[r], r)
    return {r: zeros[base] for r, base in enumerate(bases) if base in zeros}
