"""Standard errors and intervals of predictions."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.sample import Floats
from pwglm.families import FamilySpec, inverse_link
from pwglm.inference.coefficients import critical_values
from pwglm.inference.prediction import Predicted
from pwglm.model import Model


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

        The mean's interval is made on the link's scale. A Gaussian model also has an
        interval for a new observation.
        """
        family, mean, errors = self._family, self.predicted_mean, self.se_mean
        critical = critical_values(self._dfs, alpha)
        reach = critical * self._errors
        ends = [inverse_link(family, self._linear + s * reach) for s in (-1, 1)]
        table = {
            "mean": mean,
            "mean_se": errors,
            "mean_ci_lower": np.minimum(*ends),
            "mean_ci_upper": np.maximum(*ends),
        }
        if family.is_gaussian:
            reach = critical * np.sqrt(errors**2 + self._noise)
            table |= {"obs_ci_lower": mean - reach, "obs_ci_upper": mean + reach}
        return pd.DataFrame(table, index=self._index)

    def __repr__(self) -> str:
        return f"<Prediction of {len(self._errors):,} rows: see summary_frame()>"


def with_errors(model: Model, predicted: Predicted, weights: Any = 1.0) -> Prediction:
    new, region_of_row, linear = predicted.new, predicted.region, predicted.linear
    variances = np.full(len(linear), np.nan)
    for r, region in enumerate(model.regions):
        rows = np.flatnonzero((region_of_row == r) & ~np.isnan(linear))
        variances[rows] = model.covariance.of_rows(region, new.X[rows])
    dfs, noise = model.test_dfs[region_of_row], model.scales[region_of_row] / weights
    return Prediction(
        model.options.family, new.index, linear, np.sqrt(variances), dfs, noise
    )
