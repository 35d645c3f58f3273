"""scikit-learn estimators. Each is a thin wrapper around `pwglm`."""

from typing import Any, Self

import numpy as np

from pwglm import Binomial, Cauchy, CLogLog, Logit, LogLog, Probit
from pwglm.core import checks
from pwglm.core.sample import Floats
from pwglm.errors import InputError, MissingExtraError

try:
    from sklearn.base import ClassifierMixin, RegressorMixin
    from sklearn.utils import Tags
    from sklearn.utils.multiclass import check_classification_targets

    from pwglm.sklearn.base import Partitionwise
except ImportError as error:
    raise MissingExtraError(
        "pwglm.sklearn needs scikit-learn 1.6 or later. Install it with "
        '`pip install -U scikit-learn`, or `pip install ".[sklearn]"` in a clone.'
    ) from error

__all__ = ["PartitionwiseClassifier", "PartitionwiseRegressor"]

_LINKS = {
    link.__name__.lower(): link for link in (Logit, Probit, CLogLog, LogLog, Cauchy)
}


class PartitionwiseRegressor(RegressorMixin, Partitionwise):
    """A partition-wise GLM of a numeric response.

    The features are numbers, text, categories or dates, with none missing. In `fit`,
    a `sample_weight` of whole numbers repeats rows, and any other is relative. A row
    that its region cannot predict gets the unsplit model's prediction, with a warning.

    Parameters
    ----------
    family : statsmodels family, its class or its name
    split_on : list of str or int, optional
        The features that may be split, by name or position. By default, all.
    partition : {"grid", "tree"}
    by : str or int, optional
        A feature whose values each have their own change points. It is no predictor.
    shared, absorb, kinks
        As in `pwglm`, or lists of positions.
    max_change_points, max_regions, level, cov_type, cov_kwds, min_size, select, penalty
        As in `pwglm`. A feature named in `cov_kwds` is not a predictor.
    extrapolate : {"linear", "clip"}
        As in `PWGLMResults.predict`.
    random_state : int, RandomState or None
        Seeds the search.

    Attributes
    ----------
    results_ : PWGLMResults
        The fit. Features with no names are called x0, x1 and so on.
    label_features_ : tuple of int
        The positions of the features that are not numbers.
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
        partition: str = "grid",
        by: Any = None,
        max_change_points: int | dict[str, int] | None = None,
        max_regions: int | None = None,
        shared: Any = None,
        absorb: Any = None,
        kinks: Any = None,
        level: float | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: dict[str, Any] | None = None,
        min_size: float | None = None,
        select: bool | None = None,
        penalty: float = 1.0,
        extrapolate: str = "linear",
        random_state: Any = 0,
    ) -> None:
        self.family = family
        self.split_on = split_on
        self.partition = partition
        self.by = by
        self.max_change_points = max_change_points
        self.max_regions = max_regions
        self.shared = shared
        self.absorb = absorb
        self.kinks = kinks
        self.level = level
        self.cov_type = cov_type
        self.cov_kwds = cov_kwds
        self.min_size = min_size
        self.select = select
        self.penalty = penalty
        self.extrapolate = extrapolate
        self.random_state = random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Find the partition, and fit a GLM in each region."""
        data, y = self._read(X, y, y_numeric=True)
        return self._fit(data, y, self.family, sample_weight)

    def predict(self, X: Any) -> Floats:
        """The mean response of each row."""
        return self._predict_mean(X)


class PartitionwiseClassifier(ClassifierMixin, Partitionwise):
    """A partition-wise GLM of a response with two classes.

    Parameters
    ----------
    link : {"logit", "probit", "cloglog", "loglog", "cauchy"}
    the others
        As in `PartitionwiseRegressor`, and so are the features and the weights.

    Attributes
    ----------
    results_ : PWGLMResults
        The fit, of the probability of ``classes_[1]``.
    classes_, label_features_, n_features_in_, feature_names_in_
        As there, and as everywhere in scikit-learn.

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
        partition: str = "grid",
        by: Any = None,
        max_change_points: int | dict[str, int] | None = None,
        max_regions: int | None = None,
        shared: Any = None,
        absorb: Any = None,
        kinks: Any = None,
        level: float | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: dict[str, Any] | None = None,
        min_size: float | None = None,
        select: bool | None = None,
        penalty: float = 1.0,
        extrapolate: str = "linear",
        random_state: Any = 0,
    ) -> None:
        self.link = link
        self.split_on = split_on
        self.partition = partition
        self.by = by
        self.max_change_points = max_change_points
        self.max_regions = max_regions
        self.shared = shared
        self.absorb = absorb
        self.kinks = kinks
        self.level = level
        self.cov_type = cov_type
        self.cov_kwds = cov_kwds
        self.min_size = min_size
        self.select = select
        self.penalty = penalty
        self.extrapolate = extrapolate
        self.random_state = random_state

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Find the partition, and fit a binomial GLM in each region."""
        link = _LINKS[checks.one_of("link", self.link, _LINKS)]
        data, y = self._read(X, y)
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        if (count := len(self.classes_)) != 2:
            found = "1 class" if count == 1 else f"{count} classes"
            raise InputError(f"Only binary classification is supported. y has {found}.")
        return self._fit(data, codes, Binomial(link(), check_link=False), sample_weight)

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
