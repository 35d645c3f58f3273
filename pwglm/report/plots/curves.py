"""Each region's predictions along one variable, and the data adjusted to match."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pwglm.core.sample import Floats, Ints
from pwglm.families import inverse_link, link_of
from pwglm.families.ranges import impossible_means
from pwglm.frame import NewData
from pwglm.inference.bands import with_errors
from pwglm.inference.prediction import FAR, Predicted
from pwglm.report.plots.reference import Reference
from pwglm.report.plots.response import is_rate
from pwglm.report.plots.support import estimable
from pwglm.report.plots.sweep import Sweep, spanning_rows

_BAND = ["mean_ci_lower", "mean_ci_upper"]


class Curves:
    """The regions' fits with all but x at one reference point. A rate is per unit."""

    def __init__(self, sweep: Sweep) -> None:
        self._sweep, self.model, self.x = sweep, sweep.model, sweep.x
        self._reference = Reference(sweep)
        model, effects = sweep.model, sweep.model.fit.effects
        offset = model.frame.sample.offset * (not is_rate(model))
        self._rest, self.offsets = float(np.median(offset)), []
        if offset.any():
            self.offsets.append("The offset is at its median.")
        if effects:
            self._rest += float(effects.shares @ effects.values)
            names = ", ".join(factor.name for factor in model.frame.absorbed)
            self.offsets.append(f"The effects of {names} are at their mean.")

    @property
    def holds_anything(self) -> bool:
        return bool(self._sweep.held or self.offsets)

    def notes(self) -> list[str]:
        """What is held, and where."""
        return self._reference.notes() + self.offsets + self.cautions()

    def cautions(self) -> list[str]:
        return self._reference.cautions()

    def mean(self, r: int) -> tuple[Floats, Floats]:
        """Places across the region's own range of x, and the mean there."""
        places, predicted = self.across(r)
        return places, inverse_link(self.model.options.family, predicted.linear)

    def across(self, r: int, rows: Ints | None = None) -> tuple[Floats, Predicted]:
        """Places over the region's rows or over others, and its predictions there."""
        region, point = self.model.region_fits[r], self._reference.points[r]
        rows = region.rows if rows is None else rows
        places, new = self._sweep.across(rows, point, r)
        predicted = self._predicted(r, new)
        if region.columns:  # across a gap in the region's x, a spline can go anywhere
            own = self._sweep.at_rows(spanning_rows(self.x, rows), point)
            reach = max(region.max_distance, region.distance(own.X).max())
            predicted.linear[region.distance(new.X) > FAR * reach] = np.nan
        return places, predicted

    def at(self, r: int, place: float, copies: int) -> Predicted:
        """The region's prediction at one place, repeated."""
        new = self._sweep.at_place(place, self._reference.points[r])
        codes = tuple(each.repeat(copies) for each in new.factor_codes)
        X, index = new.X.repeat(copies, axis=0), pd.RangeIndex(copies)
        return self._predicted(r, replace(new, X=X, index=index, factor_codes=codes))

    def _predicted(self, r: int, new: NewData) -> Predicted:
        n = len(new.X)
        new = replace(new, offset=np.full(n, self._rest))
        return Predicted(new, np.full(n, r), self._linear(r, new))

    def band(self, r: int, alpha: float, by: int | None = None) -> pd.DataFrame:
        """The mean and its interval, indexed by those places; or `by` another's model.

        Both are NaN where there is no estimate, and the interval if there is no term.
        """
        model, (places, predicted) = self.model, self.across(r)
        if by is not None:
            predicted = self._predicted(by, predicted.new)
        table = pd.DataFrame(np.nan, places, ["mean", *_BAND])
        table["mean"] = inverse_link(model.options.family, predicted.linear)
        if model.region_fits[r if by is None else by].columns:
            ends = with_errors(model, predicted).summary_frame(alpha)[_BAND]
            table[_BAND] = ends.to_numpy()
        return table

    def partial_residuals(self, rows: Ints, bins: Ints) -> Floats:
        """The curve plus the working residual, taken to the response's scale.

        That is m + m' (y - mu) / mu', with m the mean at the reference: y - mu + m
        under the identity link, and y m / mu under the log. In a bin of several rows
        each of the four is averaged first, which weights the rows by what they tell.
        """
        model, linear = self.model, np.empty(len(rows))
        family, regions = model.options.family, model.region_of_row[rows]
        for r in np.unique(regions):
            new = self._sweep.at_rows(rows[regions == r], self._reference.points[r])
            linear[regions == r] = self._linear(r, new)
        mass = model.frame.sample.mass[rows] * ~np.isnan(linear)

        def total(values: Floats | float) -> Floats:
            return np.bincount(bins, np.where(mass > 0, mass * values, 0)).astype(float)

        with np.errstate(all="ignore"):
            slopes = np.exp(
                link_of(family).log_slope(np.c_[linear, model.linear[rows]])
            )
            residuals = total(model.frame.sample.y[rows] - model.mean[rows])
            # A separated row is fitted exactly, with no slope.
            working = np.where(residuals == 0, 0, residuals / total(slopes[:, 1]))
            curve = total(inverse_link(family, linear))
            return (curve + total(slopes[:, 0]) * working) / total(1.0)

    def _linear(self, r: int, new: NewData) -> Floats:
        """NaN where the region has no estimate, or none that the family allows."""
        model, family = self.model, self.model.options.family
        linear = model.region_fits[r].linear_predictor(new.X) + self._rest
        is_known = estimable(self._sweep.reach, r, new) & ~impossible_means(
            family, linear
        )
        return np.where(is_known, linear, np.nan)
