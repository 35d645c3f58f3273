"""The methods of a fit that compare its coefficients, or its predictions."""

from collections.abc import Mapping
from typing import Any, Literal

import pandas as pd

from pwglm.core.keywords import explain_methods
from pwglm.inference.contrasts import contrast
from pwglm.inference.differences import differences
from pwglm.inference.effects import effects
from pwglm.results.statistics import Statistics


@explain_methods
class Effects(Statistics):
    __slots__ = ()

    def effects(
        self,
        term: str,
        *,
        per: Any = 1,
        scale: Literal["link", "ratio", "percent"] = "link",
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """One term's effect in each part of the data where it has its own coefficient.

        The columns are `tidy`'s, `nobs`, and `events` if the response counts any. For
        a kinked variable a row follows whose `rule` is "average": the slopes weighted
        by the pieces' lengths, which in percent is the AAPC. The last is "unsplit",
        from the model with no change point and with this term kept. `region` is
        missing where a row is neither one region's nor all regions'.

        A dropped or flat term has an effect of exactly zero, and no error. An aliased
        one is NaN, with a warning. For each row, `.attrs["notes"]` says which. Errors
        allow for the kinks' estimated places, but not for the search for jumps.

        Parameters
        ----------
        term : str
            A term or a design column. A factor has a row for each level but its
            baseline.
        per : float or duration
            The rise in the term that the effect is for. For a date, a duration such as
            "365.25D"; a number counts days.
        scale : {"link", "ratio", "percent"}
            per * b, its exponential, or 100 times that less 1. The last two need a log
            or logit link, or a response written as log(y), to any base. `std_error`
            stays on the link's scale.
        alpha : float
            One minus the level of the intervals.

        Examples
        --------
        >>> import numpy as np
        >>> from pwglm import pwglm
        >>> year = np.arange(1990, 2021)
        >>> noise = np.random.default_rng(0).normal(0, 0.005, len(year))
        >>> data = {"year": year, "rate": np.exp(4 - 0.03 * abs(year - 2000) + noise)}
        >>> fit = pwglm("log(rate) ~ year", data, kinks="year", min_size=5)
        >>> fit.effects("year", scale="percent")["estimate"].round().tolist()
        [3.0, -3.0, -1.0, -1.0]
        """
        return effects(self._model, term, per, scale, alpha)

    def contrast(
        self,
        reference: Mapping[str, Any] | int,
        data: Any = None,
        *,
        scale: Literal["difference", "link", "ratio", "percent"] = "difference",
        total: bool = False,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Each row's prediction, against that of the same row under `reference`.

        The columns are the two means, `predicted` and `reference`, and then `estimate`
        with its error, test and interval, as in `tidy`. Errors come by the delta
        method. They allow for the kinks' estimated places, but not for the search for
        jumps: across a searched jump it warns so.

        Parameters
        ----------
        reference : dict or int
            Columns to set, as {"age": 47}, each to one value or to one for each row;
            a column's lags are set with it. Or the number of a region whose model is
            continued, as in an interrupted series.
        data : DataFrame, optional
            The rows; by default the fitted ones.
        scale : {"difference", "link", "ratio", "percent"}
            The difference in the means, which for a response log(y) are those of the
            logarithm. Or the difference in the linear predictor, on a scale of
            `effects`: under the logit link, "ratio" is an odds ratio.
        total : bool
            Sum the differences into one row. A fitted row counts with its trials,
            `freq_weights` and `sampling_weights`, the last scaled to a mean of 1.
        alpha : float
            One minus the level of the intervals.

        Examples
        --------
        >>> from statsmodels.datasets import nile
        >>> from pwglm import pwglm
        >>> data = nile.load_pandas().data
        >>> fit = pwglm("volume ~ 1 | year", data, change_points={"year": [1898]})
        >>> fit.contrast(1, total=True)[["estimate", "std_error"]].round()
               estimate  std_error
        total  -17840.0     2047.0
        """
        return contrast(self._model, reference, data, scale, total, alpha)

    def differences(
        self,
        a: int | None = None,
        b: int | None = None,
        *,
        alpha: float = 0.05,
        exponentiate: bool = False,
    ) -> pd.DataFrame:
        """Each coefficient of region `b` less that of `a`, or of all neighbours.

        The row "(jump)" is the difference in the linear predictor at their change
        point, with the other predictors at their means over both. A dropped term counts
        as zero. If the change points were searched, the p-values are too small, and it
        warns so: use `change_point_tests`. With `exponentiate`, the estimates and
        intervals are ratios, b's over a's.
        """
        return differences(self._model, a, b, alpha, exponentiate)
