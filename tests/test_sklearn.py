import importlib
import pickle
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from sklearn.base import clone, is_classifier
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from pwglm import Binomial, Probit, PWGLMError, PWGLMWarning, pwglm
from pwglm.errors import MissingExtraError
from pwglm.sklearn import PartitionwiseClassifier, PartitionwiseRegressor
from tests.cases import planted

ESTIMATORS = [PartitionwiseRegressor(), PartitionwiseClassifier()]
# scikit-learn's own data sets are tiny, or separated.
tolerant = pytest.mark.filterwarnings("ignore::pwglm.PWGLMWarning")


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.uniform(-1, 1, (300, 2)), columns=["y", "a b`c"])
    return X, np.where(X["y"] > 0, 3, -3) * X["a b`c"] + rng.normal(size=300)


@pytest.mark.slow
@tolerant
@parametrize_with_checks(ESTIMATORS)
def test_scikit_learns_checks(estimator, check):
    is_of_weights = "sample_weight_equivalence" in check.func.__name__
    if (
        sklearn.__version__.startswith("1.6.")
        and is_of_weights
        and is_classifier(estimator)
    ):
        pytest.skip("scikit-learn 1.6 gives the two fits different binary labels")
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
        ("shared", [5]),
        ("extrapolate", "flat"),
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


@pytest.fixture
def mixed():
    data = planted(n=240).assign(k=pd.Categorical(np.arange(240) % 3))
    data["y"] += 2 * (data.g == "b") + 2 * (data.k == 1)
    return data.drop(columns="y"), data.y


@pytest.mark.parametrize("form", ["pandas", "polars", "objects", "lists"])
def test_text_and_categories_are_factors(mixed, form):
    X, y = mixed
    expected = pwglm("y ~ .", X.assign(y=y)).fittedvalues
    text = X.assign(k="k" + X.k.astype(str))
    given = {
        "pandas": X.set_axis(X.index[::-1]),
        "polars": pl.DataFrame(text.to_dict("list")),
        "objects": text.to_numpy(object),
        "lists": text.to_numpy(object).tolist(),
    }[form]
    model = PartitionwiseRegressor().fit(given, y)
    assert model.label_features_ == (3, 4)
    assert_allclose(model.predict(given), expected)
    assert_allclose(pickle.loads(pickle.dumps(model)).predict(given[:1]), expected[0])


def test_a_missing_label_is_named(mixed):
    X, y = mixed
    with pytest.raises(PWGLMError, match="`g` has missing"):
        PartitionwiseRegressor().fit(X.assign(g=X.g.mask(X.index == 3)), y)


@tolerant
@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_whole_weights_repeat_rows(mixed, estimator):
    (X, y), times = mixed, np.arange(240) % 3 + (np.arange(240) % 7 == 0)
    y = y > 1 if is_classifier(estimator) else y
    rows, estimator = X.index.repeat(times), clone(estimator).set_params(split_on="z")
    weighted = clone(estimator).fit(X, y, sample_weight=times)
    repeated = estimator.fit(X.loc[rows], y[rows])
    assert_allclose(weighted.results_.params, repeated.results_.params, 1e-6)


def test_other_weights_are_relative(mixed):
    (X, y), weights = mixed, np.random.default_rng(0).uniform(0.5, 2, 240)
    model = PartitionwiseClassifier(split_on=[], select=False)
    found = model.fit(X[["x", "z"]], y > 1, weights / 1000).results_
    design, mean_one = sm.add_constant(X[["x", "z"]]), weights / weights.mean()
    expected = sm.GLM(y > 1, design, Binomial(), var_weights=mean_one).fit()
    assert_allclose(found.params, expected.params, 1e-6)
    assert_allclose(found.bse, expected.bse, 1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"shared": "auto", "level": 0.05}, {}),
        ({"shared": [1, "g"], "max_regions": 2}, {"shared": ["w", "g"]}),
        (
            {"absorb": [3], "kinks": 0, "split_on": ["x", "z"]},
            {"absorb": "g", "kinks": "x"},
        ),
        ({"cov_type": "cluster", "cov_kwds": {"groups": "k"}}, {}),
    ],
)
@tolerant
def test_the_options_reach_the_fit(mixed, options, named):
    X, y = mixed
    model = PartitionwiseRegressor(**options, extrapolate="clip").fit(X, y)
    fit, far = pwglm("y ~ .", X.assign(y=y), **options | named), X.assign(x=3 * X.x)
    assert_allclose(model.results_.bse, fit.bse)
    assert_allclose(model.predict(far), fit.predict(far, extrapolate="clip"))


def test_what_a_region_cannot_predict_the_unsplit_model_does(mixed):
    X, y = mixed[0][["x", "z", "g"]], mixed[1]
    is_seen = (X.g != "c") | (X.z > 0.6)
    model = PartitionwiseRegressor(select=False).fit(X[is_seen], y[is_seen])
    new = pd.DataFrame({"x": [0.5], "z": [0.1], "g": ["c"]})
    with pytest.warns(PWGLMWarning) as caught:
        found = model.predict(new)
    assert "unsplit model predicts 1 row" in str(caught[-1].message)
    assert_allclose(
        found, smf.ols("y ~ x + z + g", X.assign(y=y)[is_seen]).fit().predict(new)
    )


def test_more_features_than_rows_are_left_out_with_a_warning():
    X = np.random.default_rng(0).random((4, 9))
    with pytest.warns(PWGLMWarning) as caught:
        model = PartitionwiseRegressor().fit(X, X[:, 8])
    assert "9 features but only 4 distinct rows" in str(caught[0].message)
    assert list(model.results_.coef) == ["Intercept", "x0", "x1", "x2"]


def test_large_whole_weights_are_warned_of(mixed):
    with pytest.warns(PWGLMWarning, match="24,000 observations"):
        PartitionwiseRegressor(split_on=[]).fit(*mixed, sample_weight=100)


@pytest.mark.slow
@tolerant
def test_no_class_is_given_without_a_probability(mixed):
    X, y = mixed
    model = PartitionwiseClassifier(absorb="g").fit(X, y > 1)
    with pytest.raises(PWGLMError, match="cannot predict 2 rows"):
        model.predict(X[:2].assign(g="new"))
