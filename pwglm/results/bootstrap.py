"""The results of a bootstrap."""

from collections import Counter
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from pwglm.core import checks
from pwglm.core.keywords import explain_methods
from pwglm.core.sample import Bools, Floats
from pwglm.inference.bands import without_width
from pwglm.inference.coefficients import check_alpha
from pwglm.inference.prediction import Extrapolation, Query, new_rows
from pwglm.inference.resampling import Resamples
from pwglm.inference.stability import count_shares, location_table
from pwglm.report import Summary, draw_bootstrap, summarise_bootstrap

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@explain_methods
class Bootstrap:
    """The whole search repeated on resamples. Made by `PWGLMResults.bootstrap`."""

    __slots__ = ("_resamples",)

    def __init__(self, resamples: Resamples) -> None:
        self._resamples = resamples

    @property
    def kind(self) -> str:
        """ "cases" or "model"."""
        return self._resamples.kind

    @property
    def n(self) -> int:
        """The number of resamples drawn, the failed ones included."""
        return len(self._resamples.replicates) + self.n_failed

    @property
    def n_failed(self) -> int:
        """The number of resamples with no fit. Every share leaves them out."""
        return len(self._resamples.failures)

    @property
    def failures(self) -> dict[str, int]:
        """How many resamples failed for each reason."""
        return dict(Counter(self._resamples.failures))

    @property
    def split_frequency(self) -> pd.Series:
        """For each candidate variable, the share of resamples that split it."""
        return self.counts.iloc[:, 1:].sum(axis=1).rename("split_frequency")

    @property
    def counts(self) -> pd.DataFrame:
        """Variable by number of change points: the share of resamples with each."""
        return count_shares(self._resamples)

    @property
    def locations(self) -> pd.DataFrame:
        """Every change point found: its `resample`, `variable` and `location`.

        An unordered factor has a row for each group of levels. Under a tree or `by`,
        the rows are those of each resample's `splits`.
        """
        return location_table(self._resamples)

    def predict(
        self,
        data: Any = None,
        which: str = "mean",
        *,
        aggregate: str = "median",
        offset: Any = None,
        exposure: Any = None,
        extrapolate: Extrapolation = "linear",
        absorbed: Literal["mean"] | None = None,
    ) -> pd.Series:
        """The bagged prediction: the "median" or "mean" of the resamples' predictions.

        The other arguments are those of `PWGLMResults.predict`; `which` is "mean" or
        "linear".
        """
        averages = {"median": np.nanmedian, "mean": np.nanmean}
        average: Any = averages[checks.one_of("aggregate", aggregate, averages)]
        query = Query(data, offset, exposure, extrapolate, absorbed)
        index, known, draws = self._draws(query, which)
        values = np.full(len(index), np.nan)
        values[known] = average(draws, axis=0)
        return pd.Series(values, index=index, name=which)

    def bands(
        self,
        data: Any = None,
        which: str = "mean",
        *,
        alpha: float = 0.05,
        offset: Any = None,
        exposure: Any = None,
        extrapolate: Extrapolation = "linear",
        absorbed: Literal["mean"] | None = None,
    ) -> pd.DataFrame:
        """The `median` prediction, with a percentile band from `lower` to `upper`.

        The band is for the mean, and includes the uncertainty of the search.
        """
        levels = [0.5, check_alpha(alpha) / 2, 1 - alpha / 2]
        query = Query(data, offset, exposure, extrapolate, absorbed)
        index, known, draws = self._draws(query, which)
        table = np.full((len(index), 3), np.nan)
        if known.any():
            quantile = np.nanquantile if np.isnan(draws).any() else np.quantile
            table[known] = quantile(draws, levels, axis=0).T
        table[without_width(table[:, 1], table[:, 2]), 1:] = np.nan
        return pd.DataFrame(table, index=index, columns=["median", "lower", "upper"])

    def _draws(self, query: Query, which: str) -> tuple[pd.Index, Bools, Floats]:
        """The rows' index, those that some resample predicts, and the predictions."""
        resamples = self._resamples
        checks.one_of("which", which, ("mean", "linear"))
        splits = resamples.split_variables
        if query.extrapolate == "clip":  # the fit itself says which rows to spare
            splits = sorted({*splits, *resamples.model.points})
        new = new_rows(resamples.model.frame, query, splits)
        draws = resamples.predictions(new, which)
        known = np.isfinite(draws).sum(axis=0) > 0
        return new.index, known, draws[:, known]

    def summary(self, *, digits: int = 4, alpha: float = 0.05) -> Summary:
        """How often each variable is split and each count chosen, and where."""
        return summarise_bootstrap(self._resamples, digits, alpha)

    def plot(self, *, ax: "Axes | None" = None) -> "Figure":
        """Where the change points fell: a panel for each variable that was split."""
        return draw_bootstrap(self._resamples, ax)

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()

    def _repr_markdown_(self) -> str:
        return self.summary()._repr_markdown_()
