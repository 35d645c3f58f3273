"""What the two estimators share: their options, the call of `pwglm`, and prediction."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from pwglm import pwglm
from pwglm.core import checks
from pwglm.core.sample import Floats
from pwglm.errors import InputError, silenced, warn
from pwglm.inference.prediction import EXTRAPOLATIONS, count_rows
from pwglm.sklearn import features

_AS_THEY_ARE = (
    *("max_change_points", "max_regions", "level", "cov_type", "cov_kwds"),
    *("min_size", "select", "penalty", "partition"),
)


class Partitionwise(BaseEstimator):
    """Every column of X is a predictor: the formula is ``y ~ .``."""

    # What an estimator that was pickled before these existed has.
    partition: str = "grid"
    by: Any = None
    max_regions: int | None = None
    shared: Any = None
    absorb: Any = None
    kinks: Any = None
    level: float | None = None
    cov_type: str = "nonrobust"
    cov_kwds: dict[str, Any] | None = None
    extrapolate: Any = "linear"
    label_features_: tuple[int, ...] = ()

    def _read(self, X: Any, y: Any, **of_y: bool) -> tuple[pd.DataFrame, np.ndarray]:
        table = features.as_table(X)
        labels = features.not_numbers(table)
        if table is None or not labels:
            X, y = validate_data(
                self, X, y, dtype=np.float64, ensure_min_samples=2, **of_y
            )
            data = pd.DataFrame(X, columns=self._names())
        else:
            y = validate_data(self, y=y, **of_y)
            validate_data(self, X, skip_check_array=True)
            data = features.checked(table, labels, self._names())
        self.label_features_ = labels
        return data, y

    def _names(self) -> list[str]:
        unnamed = [f"x{j}" for j in range(self.n_features_in_)]
        return list(getattr(self, "feature_names_in_", unnamed))

    def _fit(
        self, data: pd.DataFrame, y: np.ndarray, family: Any, sample_weight: Any
    ) -> Self:
        checks.one_of("extrapolate", self.extrapolate, EXTRAPOLATIONS)
        if len(y) != len(data):
            raise InputError(f"X has {len(data):,} rows, but y has {len(y):,}.")
        weights, response = features.weights_of(sample_weight, y), "y"
        while response in data:
            response += "_"
        seed = self.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        options: dict[str, Any] = {name: getattr(self, name) for name in _AS_THEY_ARE}
        options |= {name: self._by_name(name) for name in ("shared", "absorb", "kinks")}
        options |= weights | {"by": self._group_name()}
        usable = _narrowed(data, *weights.values())
        if usable is not data:  # many subsets fit exactly, and none is the best
            options["select"] = False
        self.results_ = pwglm(
            f"{response} ~ .",
            usable.assign(**{response: y}),
            family,
            self._split_names(),
            **options,
            seed=seed,
            progress=False,
        )
        return self

    def _by_name(self, argument: str) -> Any:
        """The argument, with names in place of positions."""
        given, names = getattr(self, argument), self._names()
        if given is None or isinstance(given, str):
            return given
        known = dict(enumerate(names))
        if argument == "kinks" and isinstance(given, Mapping):
            for each in given:
                if type(each) is bool or not (isinstance(each, str) or each in known):
                    raise self._unknown(argument, each)
            return {known.get(each, each): given[each] for each in given}
        asked = np.atleast_1d(np.array(given, dtype=object)).tolist()
        for each in asked:
            if type(each) is bool or not (
                isinstance(each, str) or (np.isscalar(each) and each in known)
            ):
                raise self._unknown(argument, each)
        return [known.get(each, each) for each in asked]

    def _group_name(self) -> Any:
        """What is not one name or position is left for `pwglm` to refuse."""
        given = self._by_name("by")
        return given[0] if isinstance(self.by, Integral) else given

    def _split_names(self) -> list[str] | None:
        given = self._by_name("split_on")
        asked = [given] if isinstance(given, str) else given
        for each in asked or ():
            if each not in self._names():
                raise self._unknown("split_on", each)
        return asked

    def _unknown(self, argument: str, given: Any) -> InputError:
        return InputError(
            f"{argument} must hold names of features, or positions from 0 to "
            f"{self.n_features_in_ - 1}; got {given!r}."
        )

    def _predict_mean(self, X: Any) -> Floats:
        check_is_fitted(self, "results_")
        if self.label_features_ and (table := features.as_table(X)) is not None:
            validate_data(self, X, reset=False, skip_check_array=True)
            data = features.checked(table, self.label_features_, self._names())
        else:
            X = validate_data(self, X, reset=False, dtype=np.float64)
            data = pd.DataFrame(X, columns=self._names())
        means = self.results_.predict(data, extrapolate=self.extrapolate)
        if (lost := means.isna()).any() and len(self.results_.regions) > 1:
            means[lost] = self._unsplit_means(data[lost])
        if (lost := means.isna()).any():
            raise InputError(
                f"The model cannot predict {count_rows(lost.sum())}, first row "
                f"{lost.argmax()}, for the reason that was warned of. Merge rare "
                "levels, or leave out the feature."
            )
        return means.to_numpy(copy=True)

    def _unsplit_means(self, data: pd.DataFrame) -> pd.Series:
        """For rows that their region cannot predict: one NaN spoils a whole score."""
        pooled = {}
        if self.by is not None:  # it would otherwise become a predictor
            pooled = {"by": None, "formula": f". ~ . - `{self._group_name()}`"}
        with silenced():
            unsplit = self.results_.update(change_points={}, level=None, **pooled)
            means = unsplit.predict(data, extrapolate=self.extrapolate)
        if n_mended := int(means.notna().sum()):
            warn(f"The unsplit model predicts {count_rows(n_mended)} in place of NaN.")
        return means


def _narrowed(data: pd.DataFrame, weights: Floats | None = None) -> pd.DataFrame:
    """As R's lm does, without the last features if they outnumber the rows."""
    used = data if weights is None else data[weights > 0]
    if len(used) > data.shape[1]:
        return data
    n_rows = len(used.drop_duplicates())
    warn(
        f"X has {data.shape[1]} features but only {n_rows} distinct rows, so the first "
        f"{n_rows - 1} fit y exactly, and the others are left out."
    )
    return data.iloc[:, : n_rows - 1]
