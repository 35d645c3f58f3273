"""scikit-learn estimators. Each is a thin wrapper around `pwglm`."""

from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd

from pwglm import Binomial, Cauchy, CLogLog, Logit, LogLog, Probit, pwglm
from pwglm.core import checks
from pwglm.core.sample import Floats
from pwglm.errors import InputError, MissingExtraError

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.utils import Tags, check_random_state
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise MissingExtraError(
        "pwglm.sklearn needs scikit-learn 1.6 or later. Install it with "
        '`pip install -U scikit-learn`, or `pip install ".[sklearn]"` in a clone.'
    ) from error

__all__ = ["PartitionwiseClassifier", "PartitionwiseRegressor"]

_LINKS = {
    link.__name__.lower(): link for link in (Logit, Probit, CLogLog, LogLog, Cauchy)
}


class _Partitionwise(BaseEstimator):
    """Every column of X is a predictor: the formula is ``y ~ .``."""

    def _fit(self, X: Floats, y: np.ndarray, family: Any) -> Self:
        data, response = self._frame(X), "y"
        while response in data:
            response += "_"
        seed = self.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31 - 1)
        self.results_ = pwglm(
            f"{response} ~ .",
            data.assign(**{response: y}),
            family,
            self._split_names(list(data)),
            max_change_points=self.max_change_points,
            min_size=self.min_size,
            select=self.select,
            penalty=self.penalty,
            seed=seed,
            progress=False,
        )
        return self

    def _frame(self, X: Floats) -> pd.DataFrame:
        names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(X.shape[1])])
        return pd.DataFrame(X, columns=list(names))

    def _split_names(self, names: list[str]) -> list[str] | None:
        if self.split_on is None:
            return None
        known = {name: name for name in names} | dict(enumerate(names))
        asked = np.atleast_1d(np.array(self.split_on, dtype=object)).tolist()
        for each in asked:
            if type(each) is bool or not np.isscalar(each) or each not in known:
                raise InputError(
                    "split_on must hold names of features, or positions from 0 to "
                    f"{len(names) - 1}; got {each!r}."
                )
        return [known[each] for each in asked]

    def _predict_mean(self, X: Any) -> Floats:
        check_is_fitted(self, "results_")
        X = validate_data(self, X, reset=False, dtype=np.float64)
        return self.results_.predict(self._frame(X)).to_numpy(copy=True)


class PartitionwiseRegressor(RegressorMixin, _Partitionwise):
    """A partition-wise GLM of a numeric response.

    X must be numeric and complete, with at least as many rows as coefficients. For
    factors, weights or offsets, call `pwglm` itself.

    Parameters
    ----------
    family : statsmodels family, its class or its name
    split_on : list of str or int, optional
        The features that may be split, by name or position. By default, all.
    max_change_points, min_size, select, penalty
        As in `pwglm`.
    random_state : int, RandomState or None
        Seeds the search.

    Attributes
    ----------
    results_ : PWGLMResults
        The fit. Features with no names are called x0, x1 and so on.
    n_features_in_, feature_names_in_
        As everywhere in scikit-learn.

    Examples
    --------
    >>> from statsmodels.datasets import nile
    >>> from pwglm.sklearn import PartitionwiseRegressor
    >>> data = nile.load_pandas().data
    >>> model = PartitionwiseRegressor().fit(data[["year"]], data["volume"])
    >>> model.results_.change_points
    {'year': [1898.0]}
    """

    def __init__(
        self,
        *,
        family: Any = "gaussian",
        split_on: Any = None,
        max_change_points: int | dict[str, int] | None = None,
        min_size: int | None = None,
        select: bool = True,
        penalty: float = 1.0,
        random_state: Any = 0,
    ) -> None:
        self.family = family
        self.split_on = split_on
        self.max_change_points = max_change_points
        self.min_size = min_size
        self.select = select
        self.penalty = penalty
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Find the partition, and fit a GLM in each region."""
        X, y = validate_data(
            self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2
        )
        return self._fit(X, y, self.family)

    def predict(self, X: Any) -> Floats:
        """The mean response of each row."""
        return self._predict_mean(X)


class PartitionwiseClassifier(ClassifierMixin, _Partitionwise):
    """A partition-wise GLM of a response with two classes.

    Parameters
    ----------
    link : {"logit", "probit", "cloglog", "loglog", "cauchy"}
    split_on, max_change_points, min_size, select, penalty, random_state
        As in `PartitionwiseRegressor`.

    Attributes
    ----------
    results_ : PWGLMResults
        The fit, of the probability of ``classes_[1]``.
    classes_, n_features_in_, feature_names_in_
        As everywhere in scikit-learn.

    Examples
    --------
    >>> from pwglm import simulate
    >>> from pwglm.sklearn import PartitionwiseClassifier
    >>> data, _ = simulate.classification(1, n=400)
    >>> X, y = data.drop(columns="y"), data["y"]
    >>> PartitionwiseClassifier(split_on=[]).fit(X, y).predict_proba(X).shape
    (400, 2)
    """

    def __init__(
        self,
        *,
        link: str = "logit",
        split_on: Any = None,
        max_change_points: int | dict[str, int] | None = None,
        min_size: int | None = None,
        select: bool = True,
        penalty: float = 1.0,
        random_state: Any = 0,
    ) -> None:
        self.link = link
        self.split_on = split_on
        self.max_change_points = max_change_points
        self.min_size = min_size
        self.select = select
        self.penalty = penalty
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Find the partition, and fit a binomial GLM in each region."""
        link = _LINKS[checks.one_of("link", self.link, _LINKS)]
        X, y = validate_data(self, X, y, dtype=np.float64, ensure_min_samples=2)
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        if (count := len(self.classes_)) != 2:
            found = "1 class" if count == 1 else f"{count} classes"
            raise InputError(f"Only binary classification is supported. y has {found}.")
        return self._fit(X, codes, Binomial(link(), check_link=False))

    def predict_proba(self, X: Any) -> Floats:
        """The probability of each class, in the order of `classes_`."""
        success = self._predict_mean(X)
        return np.column_stack([1 - success, success])

    def predict(self, X: Any) -> np.ndarray:
        """The likelier class of each row."""
        likelier = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likelier]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
