"""The curves of the effect plot: predictions along x, less that at one value."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.sample import Bools
from pwglm.errors import InputError
from pwglm.frame.data.columns import plain
from pwglm.frame.data.conform import conform
from pwglm.frame.data.levels import level_text, recode
from pwglm.inference.contrasts import Contrast
from pwglm.inference.scales import Scale
from pwglm.inference.terms import Asked, dividing
from pwglm.model import Model
from pwglm.report.plots.canvas import counts
from pwglm.report.plots.curves import Curves
from pwglm.report.plots.dimension import Dimension, follows
from pwglm.report.plots.sweep import Sweep

_COLUMNS = ["estimate", "conf_low", "conf_high"]
_MANY_VALUES = 100  # more than a factor made from x would have


@dataclass(frozen=True)
class Origin:
    """The reference value of x."""

    value: Any
    place: float

    @classmethod
    def read(cls, model: Model, x: Dimension, value: Any) -> "Origin":
        if isinstance(value, Mapping) and list(value) == [x.name]:
            value = value[x.name]
        if value is None:
            return cls._typical(model, x)
        if not pd.api.types.is_scalar(value) or pd.isna(value):
            raise InputError(
                f"reference must be one value of `{x.name}`, such as "
                f"{level_text(x.values[len(x.values) // 2])}; got {value!r}."
            )
        column = plain(pd.Series([value], dtype=object).to_numpy(), x.name, True)
        if x.has_levels:
            (code,) = recode(column, x.values.tolist(), x.name)
            return cls(x.values[code], x.places[code])
        (value,) = conform(column, plain(x.values[:1].array, x.name), x.name).tolist()
        (place,) = x.place([value])
        if not x.places[0] <= place <= x.places[-1]:
            first, last = map(level_text, x.values[[0, -1]].tolist())
            raise InputError(
                f"reference={level_text(value)} is outside the data, where nothing is "
                f"estimated. Choose a value of `{x.name}` from {first} to {last}."
            )
        return cls(value, place)

    @classmethod
    def _typical(cls, model: Model, x: Dimension) -> "Origin":
        """The first level, or the median: rounded, if x is measured finely."""
        below = np.bincount(x.codes, counts(model)).cumsum()
        code = 0 if x.has_levels else int(below.searchsorted(below[-1] / 2))
        place = x.places[code]
        if x.is_number and len(x.places) > _MANY_VALUES:
            rounded = float(f"{place:.3g}")
            if x.places[max(code - 2, 0)] < rounded < x.places[: code + 3][-1]:
                return cls(rounded, rounded)
        return cls(x.values[code], place)

    @property
    def text(self) -> str:
        is_float = isinstance(self.value, float)
        return f"{self.value:.6g}" if is_float else level_text(self.value)


class Lines:
    """The groups of regions that each have their own curve along x."""

    def __init__(
        self, sweep: Sweep, curves: Curves, origin: Origin, scale: Scale
    ) -> None:
        model = sweep.model
        self.model, self.x = model, sweep.x
        self.sweep, self.curves, self.origin = sweep, curves, origin
        self.of_means = scale.name == "difference"
        self.along = [v for v in model.points if follows(model, v, sweep.x)]
        self.terms = sweep.moving_terms()
        if not self.along and not self.terms:
            self._check_is_used()
        self.variables = [v for v in self._changing() if v not in self.along]
        """The other split variables that change the effect."""
        sections = model.regions.sections(self.variables)
        self.rules, self.regions = list(sections), list(sections.values())
        """For each line, where it holds and the regions that it passes through."""

    def _check_is_used(self) -> None:
        if all(self.x.split is not split for split in self.model.frame.splits):
            raise InputError(
                f"`{self.x.name}` is not a predictor or a split variable, so it has no "
                "effect to draw."
            )

    @property
    def is_additive(self) -> bool:
        """Whether other predictors cancel, unless they are in a term with x."""
        return not self.of_means or self.model.options.family.link == "Identity"

    def _changing(self) -> list[int]:
        model = self.model
        if not self.is_additive or any(v not in model.kinked for v in self.along):
            return model.regions.variables
        found = {v for term in self.terms for v in dividing(model, term)}
        reads = {name for term in self.terms for name in Asked.whole(model, term).reads}
        splits = model.frame.recipe.variables.splits
        found |= {v for v in model.points if not reads.isdisjoint(splits[v].columns)}
        return sorted(found)

    def bands(self, line: int, alpha: float) -> list[pd.DataFrame]:
        """For each slab of x, the difference and its interval, indexed by place."""
        model = self.model
        regions = self.regions[line]
        slabs = model.regions.numbers_along(self.along)[regions]
        home = int(regions[self._holds_origin()[regions]][0])
        found = []
        for slab in np.unique(slabs):
            alike = regions[slabs == slab]
            rows = np.concatenate([model.region_fits[r].rows for r in alike])
            places, own = self.curves.across(int(alike[0]), rows)
            other = self.curves.at(home, self.origin.place, len(places))
            columns = Contrast(model, own, other, self.of_means).columns(alpha)
            band = pd.DataFrame(columns, index=places)[_COLUMNS]
            if places[0] < self.origin.place < places[-1] and not self.x.has_levels:
                if band["estimate"].notna().any():
                    band.loc[self.origin.place] = 0.0
                band = band.sort_index()
            found.append(band)
        return found

    def _holds_origin(self) -> Bools:
        """The regions that span it: or rather the nearest value on the same side."""
        model, x, place = self.model, self.x, self.origin.place
        gaps = np.abs(x.places - place)
        if x.points and x.split and not x.has_levels:
            points = model.points[model.frame.split_position(x.name)]
            (slab,) = x.split.slabs(points, [self.origin.value])
            gaps[x.slabs != slab] = np.inf
        row = (x.codes == gaps.argmin()).argmax()
        holds = np.ones(len(model.regions), bool)
        for v in self.along:
            slab = model.regions.slab_of_rows(v)[row]
            holds &= model.regions.slabs_spanned(v)[:, slab]
        return holds

    def strays(self) -> list[str]:
        """The rules of the lines whose own rows lie all to one side of the origin."""
        x, of_row = self.x, self.model.region_of_row
        places = (x.places[x.codes[np.isin(of_row, each)]] for each in self.regions)
        return [
            rule
            for rule, own in zip(self.rules, places, strict=True)
            if not (x.has_levels or own.min() <= self.origin.place <= own.max())
        ]
