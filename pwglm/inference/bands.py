"""Standard errors and intervals of predictions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from pwglm.core.keywords import explain_methods
from pwglm.core.sample import Bools, Floats
from pwglm.errors import warn
from pwglm.families import FamilySpec, inverse_link
from pwglm.families.ranges import mean_interval
from pwglm.inference.coefficients import critical_values, without_negatives
from pwglm.inference.prediction import (
    Predicted,
    Query,
    absorbed_levels,
    count_rows,
    predict_linear,
)
from pwglm.model import Model


@explain_methods
@dataclass(frozen=True, eq=False)
class Prediction:
    """Predicted means with their standard errors, given the partition and selection.

    Made by `PWGLMResults.get_prediction`.
    """

    _family: FamilySpec
    _index: pd.Index
    _linear: Floats
    _errors: Floats
    _dfs: Floats
    _noise: Floats
    """The variance of a Gaussian observation about its mean."""

    @property
    def predicted_mean(self) -> Floats:
        """The predicted means."""
        return inverse_link(self._family, self._linear)

    @property
    def se_mean(self) -> Floats:
        """Their standard errors, by the delta method."""
        link = self._family.build().link
        with np.errstate(all="ignore"):
            return np.abs(link.inverse_deriv(self._linear)) * self._errors

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The means and their intervals, under statsmodels' column names.

        The mean's interval is made on the link's scale, and stops at the ends of the
        family's range. Gaussian and t models also have one for a new observation.
        """
        family, mean, errors = self._family, self.predicted_mean, self.se_mean
        critical = critical_values(self._dfs, alpha)
        lower, upper = mean_interval(family, self._linear, critical * self._errors)
        table = {
            "mean": mean,
            "mean_se": errors,
            "mean_ci_lower": lower,
            "mean_ci_upper": upper,
        }
        if family.is_gaussian:
            # A mean that was not estimated has no error, but its observations do.
            reach = critical * np.sqrt(np.fmax(errors**2, 0) + self._noise)
            table |= {"obs_ci_lower": mean - reach, "obs_ci_upper": mean + reach}
        elif family.is_student:
            noise = stdtrit(family.df, 1 - alpha / 2) ** 2 * family.parameter
            reach = np.sqrt(np.fmax((critical * errors) ** 2, 0) + noise)
            table |= {"obs_ci_lower": mean - reach, "obs_ci_upper": mean + reach}
        return pd.DataFrame(table, index=self._index)

    def __repr__(self) -> str:
        return f"<Prediction of {len(self._errors):,} rows: see summary_frame()>"


def get_prediction(model: Model, query: Query) -> Prediction:
    predicted = predict_linear(model, query)
    if (rows := _not_estimated(model, predicted)).any():
        warn(
            f"No standard error or interval for the mean in {count_rows(rows.sum())}: "
            f"region {predicted.region[rows][0] + 1} keeps no term that bears on it, "
            "so selection set that mean, and nothing estimated it. To estimate it, fit "
            f"with keep={model.frame.sample.terms[0].name!r}, or with select=False."
        )
    weights = model.frame.sample.prior_weights if query.data is None else 1.0
    return with_errors(model, predicted, weights)


def without_width(lower: Floats, upper: Floats) -> Bools:
    """The rows whose bootstrap band is a point, with a warning."""
    if (rows := lower == upper).any():
        warn(
            f"No band in {count_rows(rows.sum())}: the resamples all but agree on one "
            "value, as when the region keeps no term. To estimate that mean, fit with "
            "keep='Intercept', or with select=False; or draw more resamples."
        )
    return rows


def _not_estimated(model: Model, predicted: Predicted) -> Bools:
    """Rows that are zero in every kept column, though not in the dropped ones."""
    is_used, found = predicted.new.X != 0, ~np.isnan(predicted.linear)
    for r, region in enumerate(model.region_fits):
        rows = np.flatnonzero(predicted.region == r)
        found[rows] &= ~is_used[rows[:, None], region.columns].any(axis=1)
    return found & is_used.any(axis=1) & (model.fit.partialling is None)


def linear_variances(model: Model, predicted: Predicted) -> Floats:
    new, region_of_row, linear = predicted.new, predicted.region, predicted.linear
    variances, levels = np.full(len(linear), np.nan), absorbed_levels(model, new)
    for r, region in enumerate(model.region_fits):
        rows = np.flatnonzero((region_of_row == r) & ~np.isnan(linear))
        at = None if levels is None else levels[:, rows]
        variances[rows] = model.covariance.of_rows(region, new.X[rows], at)
    return variances


def with_errors(model: Model, predicted: Predicted, weights: Any = 1.0) -> Prediction:
    new, region_of_row, linear = predicted.new, predicted.region, predicted.linear
    variances = linear_variances(model, predicted)
    variances[_not_estimated(model, predicted)] = np.nan
    variances = without_negatives(model, variances, "predictions")
    dfs, noise = model.test_dfs[region_of_row], model.scales[region_of_row] / weights
    return Prediction(
        model.options.family, new.index, linear, np.sqrt(variances), dfs, noise
    )
