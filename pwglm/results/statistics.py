"""The half of the results that reads like statsmodels' own."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from pwglm.core.keywords import explain_methods
from pwglm.core.sample import Floats
from pwglm.inference import coefficients, residuals
from pwglm.inference.statsmodels_results import results_of
from pwglm.model import Model


class RegionModels(Mapping[int, Any]):
    """Each region's statsmodels `GLMResults`, by its number. Made on first use."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._made: dict[int | None, Any] = {}

    def __len__(self) -> int:
        return len(self._model.regions)

    def __iter__(self) -> Iterator[int]:
        return iter(range(1, len(self) + 1))

    def __getitem__(self, number: int) -> Any:
        if number not in range(1, len(self) + 1):
            raise KeyError(
                f"The regions are numbered 1 to {len(self)}; got {number!r}."
            )
        return self._results(int(number) - 1)

    def _results(self, region: int | None) -> Any:
        """A region's, from 0, or the whole model's. Remade after `remove_data`."""
        made = self._made.get(region)
        if made is None or made.model.endog is None:
            made = self._made[region] = results_of(self._model, region)
        return made

    def __repr__(self) -> str:
        return f"<statsmodels results of regions 1 to {len(self)}>"


@explain_methods
class Statistics:
    """Coefficients, fit statistics and residuals. Each access returns a fresh copy."""

    __slots__ = ("_model", "_models")

    def __init__(self, model: Model) -> None:
        self._model, self._models = model, RegionModels(model)

    @property
    def models(self) -> Mapping[int, Any]:
        """`models[r]` is region r's `GLMResults`; None if it has no term of its own.

        Shared terms and absorbed effects are in its offset.
        """
        return self._models

    @property
    def glm(self) -> Any:
        """The whole model, given its partition, as one statsmodels `GLMResults`.

        Its coefficients are in the order of `params`, and region 2's `x` is named
        `r2_x`; a shared term has its plain name. Absorbed effects are in its offset.
        With kinks it has only the free coefficients, each named after the first region
        that has it. It is built on first use, and is None if there is no coefficient.
        For Cox's model it is a `PHRegResults`. For Student's t, its model is the
        weighted least squares that gives the fit.

        Examples
        --------
        >>> from statsmodels.datasets import nile
        >>> from pwglm import pwglm
        >>> fit = pwglm("volume ~ 1 | year", nile.load_pandas().data)
        >>> fit.glm.t_test("r2_Intercept - r1_Intercept").effect.round(1)
        array([-247.8])
        """
        return self._models._results(None)

    @property
    def coef(self) -> pd.DataFrame:
        """The estimates, region by design column; NaN where not selected."""
        return coefficients.coefficient_grid(self._model)

    @property
    def params(self) -> pd.Series:
        """The estimates, indexed by (region, term). Shared ones are under region 0."""
        return self._by_term("estimate")

    @property
    def absorbed(self) -> dict[str, pd.Series]:
        """For each factor in `absorb`, its levels' effects on the linear predictor.

        As with dummies, the reference level's is 0, and the intercept is that level's.
        """
        return coefficients.absorbed_effects(self._model)

    @property
    def bse(self) -> pd.Series:
        """Standard errors, conditional on the partition and the selection."""
        return self._by_term("std_error")

    @property
    def tvalues(self) -> pd.Series:
        """Wald statistics: t, or z under a fixed dispersion outside a survey."""
        return self._by_term("statistic")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of the Wald statistics."""
        return self._by_term("p_value")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals, with the lower end in column 0 and the upper in column 1.

        They are Wald's; for Firth's estimates, the penalised likelihood's profile.
        """
        table = coefficients.coefficient_table(self._model, alpha)
        return table[["conf_low", "conf_high"]].set_axis([0, 1], axis=1)

    def cov_params(self) -> pd.DataFrame:
        """The covariance matrix of `params`."""
        return coefficients.covariance(self._model)

    @property
    def nobs(self) -> int:
        """Observations: rows x frequencies, x trials under a fixed dispersion."""
        return round(self._model.nobs)

    @property
    def llf(self) -> float:
        """The log-likelihood; under separation, its supremum.

        Sampling weights enter it as prior weights with a mean of 1.
        """
        return self._model.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion, with each change point counted as a parameter.

        Under sampling weights, here and in `bic`, a parameter's price is multiplied by
        Kish's design effect.
        """
        return self._model.aic

    @property
    def bic(self) -> float:
        """Schwarz's criterion, from `llf`, with each change point as a parameter."""
        return self._model.bic

    @property
    def deviance(self) -> float:
        """The sum of the regions' deviances; under separation, its infimum."""
        return self._model.deviance

    @property
    def null_deviance(self) -> float:
        """The deviance of one intercept, with the offset, for all the rows."""
        return self._model.null_deviance

    @property
    def scale(self) -> float | pd.Series:
        """The dispersion, or t's squared scale; a Series with `dispersion="region"`."""
        model = self._model
        if not model.settings.dispersion.is_by_region:
            return model.scale
        return pd.Series(
            model.scales, coefficients.region_index(model), name="scale", copy=True
        )

    @property
    def df_model(self) -> int:
        """The coefficients, absorbed effects and kinks' places, less one."""
        return self._model.n_coefficients - 1

    @property
    def df_resid(self) -> int:
        """The rows, with their frequencies, less the number of coefficients."""
        return round(self._model.df_resid)

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted mean of each row used; in Cox's model, its expected events."""
        return self._by_row(self._model.mean)

    @property
    def resid_response(self) -> pd.Series:
        """The response less its fitted mean; in Cox's model, martingale residuals."""
        return self._by_row(residuals.response_residuals(self._model))

    @property
    def resid_pearson(self) -> pd.Series:
        """Response residuals over their standard deviations at dispersion 1."""
        return self._by_row(residuals.pearson_residuals(self._model))

    @property
    def resid_deviance(self) -> pd.Series:
        """The signed root of each row's deviance."""
        return self._by_row(residuals.deviance_residuals(self._model))

    def _by_term(self, column: str) -> pd.Series:
        return coefficients.wald_table(self._model)[column].rename(None)

    def _by_row(self, values: Floats) -> pd.Series:
        return pd.Series(values, index=self._model.frame.index.copy(), copy=True)
