import importlib
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from pwglm import Binomial, Probit, PWGLMError, pwglm
from pwglm.errors import MissingExtraError
from pwglm.sklearn import PartitionwiseClassifier, PartitionwiseRegressor

ESTIMATORS = [PartitionwiseRegressor(), PartitionwiseClassifier()]
# scikit-learn's own data sets are tiny, or separated.
tolerant = pytest.mark.filterwarnings("ignore::pwglm.PWGLMWarning")


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.uniform(-1, 1, (300, 2)), columns=["y", "a b`c"])
    return X, np.where(X["y"] > 0, 3, -3) * X["a b`c"] + rng.normal(size=300)


@tolerant
@parametrize_with_checks(ESTIMATORS)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@tolerant
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_feature_names_are_checked(estimator):
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


@pytest.mark.parametrize("split_on", [None, "y", ["y"], [0], np.array([0])])
def test_the_regressor_is_pwglm(data, split_on):
    X, y = data
    model = PartitionwiseRegressor(split_on=split_on).fit(X, y)
    fit = pwglm(
        "target ~ .", X.assign(target=y), split_on=None if split_on is None else "y"
    )
    assert model.results_.change_points == fit.change_points != {}
    assert list(model.results_.coef) == list(fit.coef)
    assert_allclose(model.predict(X), fit.fittedvalues)


def test_the_classifier_is_pwglm(data):
    X, y = data
    labels = np.where(y > 0, "up", "down")
    model = PartitionwiseClassifier(link="probit").fit(X, labels)
    fit = pwglm("up ~ .", X.assign(up=y > 0), Binomial(Probit()))
    assert model.classes_.tolist() == ["down", "up"]
    assert_allclose(model.predict_proba(X)[:, 1], fit.fittedvalues)


def test_pipelines_and_grid_search(data):
    pipeline = make_pipeline(
        StandardScaler(), PartitionwiseRegressor(random_state=None)
    )
    name = "partitionwiseregressor__max_change_points"
    search = GridSearchCV(pipeline, {name: [0, 1]}, cv=2).fit(*data)
    assert search.best_params_ == {name: 1}
    assert list(search.best_estimator_[-1].results_.change_points) == ["x0"]


@tolerant
def test_cross_validation(data):
    X, y = data
    scores = cross_val_score(
        PartitionwiseClassifier(), X, y > 0, cv=2, scoring="roc_auc"
    )
    assert scores.min() > 0.8


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("split_on", ["z"]),
        ("split_on", [2]),
        ("split_on", [True]),
        ("link", "log"),
        ("penalty", 0),
    ],
)
def test_bad_parameters_are_named(data, name, value):
    with pytest.raises(PWGLMError, match=name):
        PartitionwiseClassifier(**{name: value}).fit(data[0], data[1] > 0)


def test_without_scikit_learn(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    monkeypatch.delitem(sys.modules, "pwglm.sklearn")
    with pytest.raises(MissingExtraError, match="pip install -U scikit-learn"):
        importlib.import_module("pwglm.sklearn")
