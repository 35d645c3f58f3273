"""The results of a fit: a thin, read-only face over the model."""

import os
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from pwglm import report, storage
from pwglm.core.keywords import explain_methods
from pwglm.core.progress import Progress
from pwglm.families import public_family
from pwglm.frame import caller_scope
from pwglm.inference import locations, prediction
from pwglm.inference.bands import Prediction, get_prediction
from pwglm.inference.bounds import bounds_table, splits_table
from pwglm.inference.coefficients import region_table
from pwglm.inference.path import path
from pwglm.inference.point_tests import change_point_tests
from pwglm.inference.prediction import Extrapolation, Query
from pwglm.inference.records import MDL, Search, describe_search
from pwglm.inference.resampling import resample
from pwglm.inference.split_test import SplitTest, split_test
from pwglm.inference.survival import predict_survival
from pwglm.model import Model
from pwglm.report.plots import PlotOptions
from pwglm.results.bootstrap import Bootstrap
from pwglm.results.call import Call
from pwglm.results.holdout import holdout_call
from pwglm.results.reports import Reports

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ProgressOption = bool | Literal["auto"]


@explain_methods
class PWGLMResults(Reports):
    """A fitted partition-wise model. Made by `pwglm` and `load`, and read-only.

    Examples
    --------
    >>> from pwglm import pwglm, simulate
    >>> data, truth = simulate.regression(2, n=400)
    >>> fit = pwglm(truth.formula, data)
    >>> fit.coef.round(1)
            Intercept  x1   x2   x3  x4
    region
    1             NaN NaN  4.2 -4.6 NaN
    2             NaN NaN -4.2 -4.6 NaN
    3             NaN NaN  4.1  4.6 NaN
    4             NaN NaN -4.2  4.6 NaN
    """

    __slots__ = ("_call",)

    def __init__(self, model: Model, call: Call | None = None) -> None:
        super().__init__(model)
        self._call = call

    def _working(self, label: str) -> Progress:
        """A bar as the call asked for one, but never for short work."""
        is_off = self._call is not None and self._call.progress is False
        return Progress(False if is_off else "auto", label)

    @property
    def formula(self) -> str:
        """The formula that was fitted."""
        return self._model.frame.formula

    @property
    def family(self) -> Any:
        """The statsmodels family, with its link; or a `StudentT`, or "cox"."""
        return public_family(self._model.options.family)

    @property
    def change_points(self) -> dict[str, list]:
        """Each split variable's change points; for an unordered factor, its groups.

        A value on a change point belongs to the region on its left. Under a tree or
        `by` these are the distinct places, and `splits` says what each divides.
        """
        return self._model.regions.named_points()

    @property
    def splits(self) -> pd.DataFrame:
        """A row for each change point: `within`, `variable`, `location` and `kind`.

        `within` is the rule of what it divides. A factor's `location` is the group of
        levels that it parts from the rest. `change_points=` takes this table.

        Examples
        --------
        >>> from pwglm import pwglm
        >>> data = {"a": [0, 1] * 20, "b": [0, 0, 1, 1] * 10}
        >>> data["y"] = [0, 5, 0, 9, 1, 6, 1, 10] * 5
        >>> pwglm("y ~ 1 | a + b", data, partition="tree").splits
             within variable  location  kind
        0  all rows        a         0  jump
        1     a > 0        b         0  jump
        """
        return splits_table(self._model.regions)

    @property
    def shared(self) -> list[str]:
        """The terms that have one coefficient for all regions."""
        terms = self._model.frame.sample.terms
        return [terms[t].name for t in self._model.shared_terms]

    @property
    def kinks(self) -> list[str]:
        """The split variables whose change points are kinks."""
        return [self._model.frame.splits[v].name for v in self._model.kinked]

    @property
    def regions(self) -> pd.DataFrame:
        """Each region's `rule`, `nobs`, `n_params`, `deviance` and `separated`."""
        return region_table(self._model)

    @property
    def bounds(self) -> pd.DataFrame:
        """A row for each `region` and split `variable`, for SQL or a spreadsheet.

        The region has `lower` < x <= `upper`, where a missing end is open. For a
        factor, `levels` lists those that it has.
        """
        return bounds_table(self._model)

    @property
    def mdl(self) -> MDL:
        """The criterion, in its five parts."""
        return MDL(**asdict(self._model.code_length))

    @property
    def mdl_unsplit(self) -> MDL:
        """The criterion of the best model with one region, or one for each group."""
        return MDL(**asdict(self._model.unsplit))

    @property
    def search(self) -> Search:
        """How the partition was found, and whether it is proved to be the best."""
        return describe_search(self._model)

    def predict(
        self,
        data: Any = None,
        which: Literal["mean", "linear", "region", "risk", "survival"] = "mean",
        *,
        offset: Any = None,
        exposure: Any = None,
        extrapolate: Extrapolation = "linear",
        absorbed: Literal["mean"] | None = None,
        times: Any = None,
    ) -> pd.Series | pd.DataFrame:
        """One prediction for each row of `data`, or of the fitted rows.

        It is NaN where a needed input is missing, and with a warning where the row is
        not estimable. Warns also of rows far outside what their region was fitted on,
        and of means outside the family's range.

        Parameters
        ----------
        data : DataFrame, optional
        which : {"mean", "linear", "region", "risk", "survival"}
            The mean, the linear predictor with its offset, or the region's number. In
            Cox's model "mean" is "risk", the hazard ratio against a row of region 1
            with every term at zero; and "survival" has a column for each of `times`.
        offset, exposure : str or array
            Needed if they were given as arrays in fitting.
        extrapolate : {"linear", "clip"}
            "clip" holds each numeric predictor within the range that its coefficient
            was fitted on: the region's, or for a shared term that of all the rows.
        absorbed : "mean", optional
            Hold the absorbed effects at their mean over the fitted rows, as plots do.
        times : number or list, optional
            Those at which survival is wanted.
        """
        query = Query(data, offset, exposure, extrapolate, absorbed)
        if prediction.check_which(self._model, which, times) == "survival":
            return predict_survival(self._model, query, times)
        return prediction.predict(self._model, query, which)

    def get_prediction(
        self,
        data: Any = None,
        *,
        offset: Any = None,
        exposure: Any = None,
        extrapolate: Extrapolation = "linear",
        absorbed: Literal["mean"] | None = None,
    ) -> Prediction:
        """Predicted means, with intervals in `.summary_frame()`."""
        query = Query(data, offset, exposure, extrapolate, absorbed)
        return get_prediction(self._model, query)

    def profile(self, variable: str) -> pd.DataFrame:
        """The criterion at every feasible place of each change point, the others held.

        The columns are `change_point` (its number), `location`, `mdl`, `delta` (above
        the fit's) and `exact`. On large data only the best places are scored exactly,
        and the others are forecasts.
        """
        with self._working("Profile"):
            return locations.profile(self._model, variable)

    def change_point_intervals(self, alpha: float = 0.05) -> pd.DataFrame:
        """A likelihood-ratio interval for each change point of an ordered variable.

        The columns are `variable`, `estimate`, `lower`, `upper` and `pieces`: the ends
        of each accepted stretch, of which `lower` and `upper` are the hull. For a jump
        the critical value is Hansen's (2000), and an upper end is the next observed
        value, or the last accepted one if none can lie between, as with years. For a
        kink it is the ordinary chi-square or F value. For each row, `.attrs["cut_off"]`
        has the end that `min_size` set: "lower", "upper", "both" or None.
        """
        with self._working("Intervals"):
            return locations.interval_table(self._model, alpha)

    def change_point_tests(self, each: bool = False) -> pd.DataFrame:
        """A robust test of each change point, and of the best one that was not taken.

        Each is given all the others, under `cov_type` and with all the terms. Its
        p-value rests on a robust score and on a likelihood ratio, and allows for the
        search over variables and places. Below 0.001 it may be an upper bound.

        The columns are `variable`, `location`, `kind` ("jump" or "kink"), `taken`,
        `statistic` (the score's), `df`, `p_value` and `lr`: the fall in the deviance
        over the larger model's dispersion, which is supF. For each row,
        `.attrs["is_bound"]` says whether no draw reached the statistic, and
        `.attrs["peak"]` where it is largest, if that is far from the location.

        Parameters
        ----------
        each : bool
            Give the best further change point of every variable, and not only of all.

        Examples
        --------
        >>> from statsmodels.datasets import nile
        >>> from pwglm import pwglm
        >>> fit = pwglm("volume ~ 1 | year", nile.load_pandas().data)
        >>> (fit.change_point_tests()["p_value"] < 0.05).tolist()
        [True, False]
        """
        with self._working("Tests"):
            return change_point_tests(self._model, each)

    def path(
        self, beyond: int = 2, *, progress: ProgressOption = "auto"
    ) -> pd.DataFrame:
        """The best partition found for each total number of change points.

        It runs from none to `beyond` more than were chosen, and gives the five parts
        of the criterion, their `total`, and its distance `delta` from the best.
        `splits` is the partition in words, `partition` as `change_points` takes it.
        `deviance`, `aic` and `bic` are those of its fit.
        """
        return path(self._model, beyond, progress)

    def split_test(
        self,
        n: int = 999,
        *,
        seed: Any = 0,
        n_jobs: int | None = None,
        progress: ProgressOption = "auto",
    ) -> SplitTest:
        """Test the unsplit model, with all its terms, against one split anywhere.

        The largest likelihood ratio over variables and locations is compared with the
        same maximum in `n` data sets simulated from the unsplit fit.
        """
        return split_test(self._model, n, seed, n_jobs, progress)

    def bootstrap(
        self,
        n: int = 200,
        *,
        kind: Literal["cases", "model"] = "cases",
        seed: Any = 0,
        n_jobs: int | None = None,
        progress: ProgressOption = "auto",
    ) -> Bootstrap:
        """Repeat the whole search on `n` resamples.

        Parameters
        ----------
        n : int
        kind : {"cases", "model"}
            Resample the rows (the clusters, or blocks of time, if `cov_type` has them),
            to see how stable the partition is and to bag predictions;
            or draw new responses from the fit, to see how well it locates
            the jumps if it is right.
        seed : int
        n_jobs : int, optional
            joblib workers; -1 for all cores. The results do not depend on it.
        progress : bool or "auto"
        """
        return Bootstrap(resample(self._model, n, kind, seed, n_jobs, progress))

    def holdout(self, share: float = 0.5, *, seed: Any = 0) -> "PWGLMResults":
        """Search some rows, and estimate on the rest, so that intervals hold.

        The call is repeated on a random part of the data, by whole clusters if there
        are any. The result is an ordinary fit of the other rows, at the change points
        and terms that it found. Its summary says which of this fit's came back. A
        series, under HAC or with `lag()`, cannot be divided so.

        Parameters
        ----------
        share : float
            Of the rows or clusters, to estimate on.
        seed : int
            Decides the parts. Choose it before you look at any result.

        Examples
        --------
        >>> from pwglm import pwglm, simulate
        >>> data, truth = simulate.regression(2, n=400)
        >>> pwglm(truth.formula, data).holdout().nobs
        200
        """
        with self._working("Holdout"):
            call = holdout_call(self._model, share, seed)
            return PWGLMResults(*call.run(self._model.frame.objects))

    def plot(
        self,
        kind: str | None = None,
        variable: str | list[str] | None = None,
        *,
        ax: "Axes | None" = None,
        alpha: float = 0.05,
        partial: bool = True,
        reference: Any = None,
        counterfactual: int | None = None,
        scale: str | None = None,
    ) -> "Figure":
        """Draw the model. Needs matplotlib.

        Parameters
        ----------
        kind : str
            "partition", "fit", "effect", "forest", "coefficients", "profile", "tests",
            "tree", "mdl", "residuals" or "search". By default "partition"; or for Cox's
            model "fit", which draws survival curves, or hazard ratios along a variable.
        variable : str or list of str, optional
            The variables or terms, or for "coefficients" the design columns, to show.
        ax : matplotlib Axes, optional
            Where to draw a plot that has one panel.
        alpha : float
            One minus the level of the bands and intervals.
        partial : bool
            "fit" holds the other predictors at one reference point. Its points are
            partial residuals, adjusted to that point; or if False, as observed.
        reference : optional
            The value that "effect" compares with; by default the median or first level.
        counterfactual : int, optional
            A region whose model "fit" continues through the others.
        scale : str, optional
            For "fit", "response" or "link". For "effect" and "forest", a scale of
            `contrast` and of `effects`; by default "ratio", if the model has one.
        """
        options = PlotOptions(partial, reference, counterfactual, scale)
        with self._working("Plot"):
            return report.draw(self._model, kind, variable, ax, alpha, options)

    def update(self, formula: str | None = None, **changes: Any) -> "PWGLMResults":
        """Fit again with some arguments changed. A dot in `formula` is the old side.

        Examples
        --------
        >>> from pwglm import pwglm, simulate
        >>> data, _ = simulate.regression(2)
        >>> pwglm("y ~ x2 | x1 + x4", data).update(". ~ . + x3", penalty=2).formula
        'y ~ x2 + x3 | x1 + x4'
        """
        call = (self._call or Call.of(self._model)).changed(formula, changes)
        return PWGLMResults(*call.run(self._model.frame.objects, caller_scope(1)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model to one file, for `load`. The file holds the data it used."""
        storage.save(self._model, path)
