"""R's keywords get our spelling, and the functions are otherwise as they were."""

import inspect
import pickle

import pytest

from pwglm import PWGLMError, pwglm
from tests.cases import planted

DATA = planted(n=60)


@pytest.fixture(scope="module")
def fit():
    return pwglm("y ~ x | z", DATA)


@pytest.mark.parametrize(
    ("keyword", "ours"),
    [
        ("subset", "data.query"),
        ("na.action", "missing="),
        ("na_action", "missing="),
        ("minsize", "min_size="),
        ("h", "min_size="),
        ("breaks", "n_change_points="),
        ("seg.Z", "split_on="),
        ("penalti", "Did you mean 'penalty'"),
    ],
)
def test_in_fitting_and_updating(fit, keyword, ours):
    with pytest.raises(TypeError, match=f"pwglm has no argument '{keyword}'.*{ours}"):
        pwglm("y ~ x", DATA, **{keyword: 1})
    with pytest.raises(PWGLMError, match=ours):
        fit.update(**{keyword: 1})


@pytest.mark.parametrize(
    ("method", "keyword", "ours"),
    [
        ("predict", "type", 'which="linear"'),
        ("predict", "newdata", "data="),
        ("predict", "se.fit", "get_prediction"),
        ("get_prediction", "level", "summary_frame"),
        ("augment", "se_fit", "get_prediction"),
        ("conf_int", "level", "alpha="),
        ("tidy", "conf_level", "alpha="),
        ("bootstrap", "R", "n="),
        ("split_test", "B", "n="),
        ("plot", "which", "kind="),
        ("glance", "x", "It takes none"),
    ],
)
def test_in_the_results(fit, method, keyword, ours):
    with pytest.raises(PWGLMError, match=f"{method} has no argument .*{ours}"):
        getattr(fit, method)(**{keyword: 1})


def test_in_what_the_results_make(fit):
    with pytest.raises(PWGLMError, match="alpha="):
        fit.get_prediction().summary_frame(level=0.9)
    with pytest.raises(PWGLMError, match="data="):
        fit.bootstrap(2).predict(newdata=DATA)


def test_signatures_docstrings_and_the_callers_scope_are_kept(fit):
    assert list(inspect.signature(pwglm).parameters)[:2] == ["formula", "data"]
    assert list(inspect.signature(fit.conf_int).parameters) == ["alpha"]
    assert fit.predict.__doc__.startswith("One prediction")
    assert pickle.loads(pickle.dumps(pwglm)) is pwglm
    slope = fit.params[1, "x"]
    # Named like the wrapper's own variables, which must not be found instead.
    args, known = 2, 4
    doubled = pwglm("y ~ I(args * x) | z", DATA)
    assert doubled.params.iloc[1] == pytest.approx(slope / args)
    again = fit.update("y ~ I(known * x) | z")
    assert again.params.iloc[1] == pytest.approx(slope / known)
