"""Each row's prediction against the same row's under a reference."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core import checks
from pwglm.core.sample import Bools, Floats, Ints
from pwglm.errors import InputError, InputTypeError, silenced, warn
from pwglm.families import inverse_link
from pwglm.families.ranges import impossible_means
from pwglm.frame import NewData
from pwglm.inference.coefficients import check_alpha, wald_columns, without_negatives
from pwglm.inference.diagnostics.delta import (
    loose_kink,
    near_faint_kink,
    weighted_levels,
)
from pwglm.inference.differences import warn_of_search
from pwglm.inference.prediction import (
    Predicted,
    absorbed_levels,
    count_rows,
    predict_in,
    warn_of_extrapolation,
)
from pwglm.inference.references import Subjects, array_arguments, region_number
from pwglm.inference.scales import Scale
from pwglm.model import Model
from pwglm.model.confounded import comparable_levels

_CELLS_AT_ONCE = 2_000_000  # of the rows' gradients: 16 MB
_SAME = 1e-12  # of a value's size: a smaller change is rounding


@dataclass(frozen=True, eq=False)
class Contrast:
    """Some predictions less others, row by row, at the same absorbed levels."""

    model: Model
    own: Predicted
    other: Predicted
    of_means: bool
    """Whether the means are subtracted, and not the linear predictors."""

    @cached_property
    def values(self) -> Floats:
        """NaN where that is not estimable."""
        own, other = self.own.linear, self.other.linear
        is_lost = self.is_confounded
        if self.of_means:
            family = self.model.options.family
            is_lost = is_lost | self.is_impossible
            own, other = inverse_link(family, own), inverse_link(family, other)
        return np.where(is_lost, np.nan, own - other)

    @cached_property
    def is_impossible(self) -> Bools:
        family = self.model.options.family
        own, other = self.own.linear, self.other.linear
        return impossible_means(family, own) | impossible_means(family, other)

    @cached_property
    def is_confounded(self) -> Bools:
        return _confounded(self.model, self.own, self.other.new, self.other.region)

    @property
    def dfs(self) -> Floats:
        dfs = self.model.test_dfs
        return np.minimum(dfs[self.own.region], dfs[self.other.region])

    def variances(self) -> Floats:
        variances = np.full(len(self.values), np.nan)
        for rows, gradients in self._gradients():
            variances[rows] = self._variances(gradients, rows)
        return variances

    def _variances(self, gradients: Floats, rows: Ints) -> Floats:
        """Absorbed effects cancel from linear predictors, but not from means."""
        effects, covariance = self.model.fit.effects, self.model.covariance
        net = self._slopes[0][rows] - self._slopes[1][rows]
        if effects is None or not net.any():
            return covariance.of_contrasts(gradients)
        if (levels := absorbed_levels(self.model, self.own.new)) is None:
            explained = effects.shares @ effects.by_level
            own = effects.shares @ effects.absorber.solve(effects.shares[:, None])
        else:
            explained = effects.explained(levels[:, rows])
            own = effects.absorber.variances(levels[:, rows])
        return covariance.with_levels(
            gradients - net[:, None] * explained, net**2 * own
        )

    def variance_of_total(self, counts: Floats) -> float:
        """That of counts @ values."""
        model, effects = self.model, self.model.fit.effects
        gradient = np.zeros((1, model.fit.n_free))
        for rows, gradients in self._gradients():
            gradient += counts[rows] @ gradients
        net = counts * (self._slopes[0] - self._slopes[1])
        levels = absorbed_levels(model, self.own.new)
        if effects is None or levels is None or not net.any():
            return float(model.covariance.of_contrasts(gradient)[0])
        sums = np.zeros(len(effects.values))
        for each in levels:
            sums += np.bincount(each, net, len(sums))
        own = sums @ effects.absorber.solve(sums[:, None])
        gradient -= sums @ effects.by_level
        return float(model.covariance.with_levels(gradient, own)[0])

    @cached_property
    def _slopes(self) -> list[Floats]:
        """The derivative of what is subtracted, in each side's linear predictor."""
        if not self.of_means:
            return [np.ones(len(self.own.linear))] * 2
        link = self.model.options.family.build().link
        with np.errstate(all="ignore"):
            return [link.inverse_deriv(each.linear) for each in (self.own, self.other)]

    def _gradients(self) -> Iterator[tuple[Ints, Floats]]:
        """Batches of the estimable rows, with their weights on the coordinates."""
        width = self.model.fit.n_free
        known = np.flatnonzero(~np.isnan(self.values))
        sides = list(zip((1, -1), (self.own, self.other), self._slopes, strict=True))
        for rows in np.array_split(known, len(known) * width // _CELLS_AT_ONCE + 1):
            gradients = np.zeros((len(rows), width))
            for sign, side, slopes in sides:
                for r in np.unique(side.region[rows]):
                    region = self.model.region_fits[r]
                    at = np.flatnonzero(side.region[rows] == r)
                    whitened = region.whitened(side.new.X[rows[at]])
                    gradients[np.ix_(at, region.coordinates)] += (
                        sign * slopes[rows[at], None] * whitened
                    )
            yield rows, gradients

    def columns(self, alpha: float) -> dict[str, Floats]:
        """Wald's, for each row."""
        variances = without_negatives(self.model, self.variances(), "contrasts")
        with silenced():  # alpha has been checked
            return wald_columns(self.values, variances, self.dfs, alpha)


def _confounded(model: Model, own: Predicted, new: NewData, region: Ints) -> Bools:
    """The rows whose move to `new` the absorbed or shared effects could take up."""
    found = np.zeros(len(region), bool)
    if model.frame.sample.has_intercept and (own.region != region).any():
        labels = comparable_levels(model.frame, model.fit)
        found = labels[own.region] != labels[region]
        # A row that is moved to another level takes that level's effect with it.
        for a, b in zip(own.new.factor_codes, new.factor_codes, strict=True):
            found &= a == b
    for column, confounded in model.confounded.items():
        bases = confounded.bases
        for base in np.unique(bases[bases >= 0]):
            a = own.new.X[:, column] * (bases[own.region] == base)
            b = new.X[:, column] * (bases[region] == base)
            found |= np.abs(a - b) > _SAME * np.abs(a)
    return found & ~np.isnan(own.linear) & (region >= 0)


def contrast(
    model: Model, reference: Any, data: Any, scale: Any, total: Any, alpha: float
) -> pd.DataFrame:
    shown, alpha = Scale.named(model, scale, "difference"), check_alpha(alpha)
    of_means, family = shown.name == "difference", model.options.family
    if family.is_cox and (of_means or total is True):
        raise InputError(
            "Cox's model has no means, so it has no differences or totals of them. For "
            'hazard ratios, pass scale="ratio".'
        )
    if checks.flag("total", total) and not of_means:
        raise InputError(
            f'total=True sums differences, so it cannot go with scale="{scale}". The '
            "ratio of two totals is that of its columns `predicted` and `reference`."
        )
    arrays = array_arguments(model.frame) if data is not None else []
    if arrays and of_means and family.link != "Identity":
        raise InputError(
            f"The model was fitted with an array as {arrays[0]}, which new data lack. "
            f'Fit it with a column, as in {arrays[0]}="years", or leave data out.'
        )
    own, other = _sides(model, reference, data)
    found = Contrast(model, own, other, of_means)
    _check_estimable(found, reference)
    cells = model.regions.cells
    if (cells[own.region] != cells[other.region])[~np.isnan(found.values)].any():
        warn_of_search(model)
    means = {
        name: inverse_link(family, side.linear + (np.nan if arrays else 0.0))
        for name, side in (("predicted", own), ("reference", other))
    }
    if total:
        table = _total(found, means, _counts(model, data, len(own.linear)), alpha)
        if isinstance(reference, Integral) and (
            doubt := loose_kink(model, int(reference) - 1, own.region)
        ):
            warn(doubt)
        if doubt := weighted_levels(model):
            warn(doubt)
        return table
    columns = found.columns(alpha)
    if isinstance(reference, Mapping) and model.found_kinks:
        errors = columns["std_error"]
        if of_means and family.link != "Identity":
            errors = np.sqrt(np.abs(replace(found, of_means=False).variances()))
        if doubt := near_faint_kink(model, own, other, errors):
            warn(doubt)
    return pd.DataFrame(means | columns | shown.columns(columns), index=own.new.index)


def _sides(model: Model, reference: Any, data: Any) -> tuple[Predicted, Predicted]:
    if isinstance(reference, bool) or not isinstance(reference, Mapping | Integral):
        raise InputTypeError(
            'reference must be a dict of values to set, such as {"age": 47}, or the '
            f"number of a region whose model is continued; got {reference!r}."
        )
    subjects = Subjects(model, data)
    new, n = subjects.as_given, len(subjects.as_given.index)
    own = predict_in(model, new, model.regions.locate(new.split_values, n))
    if data is not None:
        warn_of_extrapolation(model, own, advises=False)
    if isinstance(reference, Mapping):
        new = subjects.setting(reference)
        region = model.regions.locate(new.split_values, n)
    else:
        region = np.full(n, region_number(model, "reference", reference))
    # These rows are NaN whatever their prediction, so it needs no warning.
    is_lost = np.isnan(own.linear) | _confounded(model, own, new, region)
    linear = predict_in(model, new, np.where(is_lost, -1, region)).linear
    return own, Predicted(new, region, linear)


def _check_estimable(found: Contrast, reference: Any) -> None:
    """An error if the reference leaves nothing to compare, and else any warnings."""
    own, other = found.own, found.other
    reasons = []
    if (rows := found.is_confounded).any():
        reasons.append(
            f"In {count_rows(rows.sum())}, the contrast cannot be told from the "
            "absorbed or shared effects. differences() has the changes that can."
        )
    if found.of_means and (rows := found.is_impossible).any():
        reasons.append(
            f"In {count_rows(rows.sum())}, a mean is outside the family's range. Use "
            'scale="link", or a link that cannot leave the range.'
        )
    is_lost = np.isnan(found.values) & ~np.isnan(own.linear)
    is_moved = (own.region != other.region) | (own.new.X != other.new.X).any(axis=1)
    if is_lost.any() and not (is_moved & ~np.isnan(found.values)).any():
        raise InputError(
            f"No contrast with reference={reference!r} can be estimated. "
            + (
                " ".join(reasons)
                or "It takes the rows to a level, or a combination of values, that "
                "their region was not fitted on. Choose a reference that every region "
                "has, or name that term in shared."
            )
        )
    for reason in reasons:
        warn(f"Some contrasts are NaN. {reason}")


def _counts(model: Model, data: Any, n: int) -> Floats:
    """How many observations each row stands for in a total."""
    counts = model.frame.sample.stands_for
    if data is None:
        return counts
    if (counts != 1).any():
        warn(
            "This total counts each row of data once, with no trials, freq_weights or "
            "sampling_weights. To count those, leave data out."
        )
    return np.ones(n)


def _total(
    found: Contrast, means: dict[str, Floats], counts: Floats, alpha: float
) -> pd.DataFrame:
    if (rows := np.flatnonzero(np.isnan(found.values))).size:
        raise InputError(
            f"There is no total, since the contrast is NaN in {count_rows(len(rows))}, "
            f"first row {found.own.new.index[rows[0]]}. Pass the other rows as data."
        )
    if not len(counts):
        raise InputError("There is no total, since data has no rows.")
    variance = np.array([found.variance_of_total(counts)])
    variance = without_negatives(found.model, variance, "totals")
    is_used = found.values != 0
    df = found.dfs[is_used if is_used.any() else slice(None)].min(keepdims=True)
    with silenced():  # alpha has been checked
        columns = wald_columns(np.array([counts @ found.values]), variance, df, alpha)
    totals = {name: counts @ values for name, values in means.items()}
    return pd.DataFrame(totals | columns, index=["total"])
