"""extrapolate="clip": each column within the range that it was fitted on."""

from collections.abc import Sequence

import numpy as np

from pwglm.core.sample import Bools, Floats
from pwglm.frame import NewData
from pwglm.inference.estimable import Reach
from pwglm.kinks import undivided_columns
from pwglm.model import Model
from pwglm.structure import Regions

FAR = 3.0
"""A row is far out when its leverage is this many times its region's largest."""


class Clipping:
    """Of some new rows, for a model and for its resamples."""

    def __init__(self, model: Model, new: NewData) -> None:
        self._model, self._new = model, new
        self._is_spared = np.zeros(len(new.index), bool)
        X = self.matrix(model.regions, undivided_columns(model.fit))
        self._is_spared = self._led_astray(X)
        self.of_model = np.where(self._is_spared[:, None], new.X, X)

    def matrix(self, regions: Regions, undivided: Sequence[int]) -> Floats:
        """Within the rows between the same jumps; the `undivided` columns, all rows."""
        new, n = self._new, len(self._model.frame.index)
        assert new.clipper is not None
        cells = regions.locate_cells(new.split_values, len(new.index))
        seen = regions.cell_of_rows
        X, rows = new.X.copy(), np.flatnonzero(~self._is_spared)
        for cell in np.unique(cells[cells >= 0]):
            own = rows[cells[rows] == cell]
            X[own] = new.clipper.matrix(own, np.flatnonzero(seen == cell))
        if len(undivided):
            whole = new.clipper.matrix(rows, np.arange(n))
            X[rows[:, None], undivided] = whole[:, undivided]
        return X

    def _led_astray(self, X: Floats) -> Bools:
        """Where predictors move together, holding one alone can leave the data.

        These are the rows that would so end far out, or not estimable.
        """
        model, new, reach = self._model, self._new, Reach.of(self._model)
        region = model.regions.locate(new.split_values, len(X))
        found = (region >= 0) & (np.abs(X - new.X) > 0).any(axis=1)
        assert new.clipper is not None
        found &= ~new.clipper.is_undefined  # these have no other prediction
        for r in np.unique(region[found]):
            fitted, rows = model.region_fits[r], np.flatnonzero(found & (region == r))
            both = new.X[rows], X[rows]
            before, after = map(fitted.distance, both)
            found[rows] = after > np.maximum(before, FAR * fitted.max_distance)
            if aliases := reach.aliases(r):
                before, after = (aliases.broken_by(each).any(axis=1) for each in both)
                found[rows] = np.where(before == after, found[rows], after)
        return found
