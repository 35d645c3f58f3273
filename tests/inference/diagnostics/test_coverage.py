"""Robust errors that rest on one unit are NaN, and those on few are warned of."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.linalg import toeplitz

from pwglm import PWGLMWarning, pwglm
from pwglm.inference.diagnostics.coverage import forecasts
from tests.cases import quietly
from tests.panels import assert_close

PLAIN = {"change_points": {}, "select": False}
rng, ROWS = np.random.default_rng(0), np.arange(300)
DATA = pd.DataFrame({"firm": ROWS // 10, "year": ROWS % 10, "half": ROWS // 150})
DATA["x"], DATA["y"] = rng.normal(size=(2, 300))
DATA["count"], DATA["one"] = 1 + rng.poisson(3, 300), 1 * (ROWS == 17)
DATA["treated"] = 1 * (DATA.firm == 3)
DATA["after"] = DATA.treated * (DATA.year > 4)


def clustered(groups):
    return {"cov_type": "cluster", "cov_kwds": {"groups": groups}}


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize(
    ("term", "arguments"),
    [
        *(("one", {"cov_type": f"HC{k}"}) for k in range(4)),
        ("one", {"cov_type": "HC3", "absorb": "firm + year"}),
        ("one", {"cov_type": "HAC", "cov_kwds": {"maxlags": 2}}),
        ("treated", clustered("firm")),
        ("after", clustered("firm") | {"absorb": "firm + year"}),
    ],
    ids=str,
)
def test_an_estimate_that_rests_on_one_unit(term, arguments, family):
    with pytest.warns(PWGLMWarning, match=f"no robust standard error for `{term}`:"):
        fit = pwglm(f"count ~ x + {term}", DATA, family, **PLAIN, **arguments)
    assert np.isnan([fit.pvalues[1, term], fit.glm.pvalues[f"r1_{term}"]]).all()
    assert np.isnan(fit.glm.t_test(f"r1_{term}").pvalue)
    assert_close(fit.glm.t_test("r1_x").sd.item(), fit.bse[1, "x"])
    errors = fit.get_prediction().se_mean
    assert np.isnan(errors[DATA[term] == 1]).all()
    assert np.isfinite(errors[100:]).all()


def test_two_clusters():
    with pytest.warns(PWGLMWarning, match="`Intercept`, `half`: it is NaN"):
        assert pwglm("y ~ half", DATA, **PLAIN, **clustered("half")).bse.isna().all()
    fit = quietly("y ~ 1 | half", DATA, change_points={"half": 0}, select=False)
    with pytest.warns(PWGLMWarning, match="`Intercept` in region 2"):
        fit = fit.update(**clustered("half"))
    assert fit.differences().std_error.isna().all()


@pytest.mark.parametrize("absorb", ["firm", "firm + year"])
def test_an_absorbed_intercept_has_no_clustered_error_and_no_warning(absorb):
    fit = pwglm("y ~ x", DATA, absorb=absorb, **PLAIN, **clustered("firm"))
    assert fit.bse.isna().tolist() == [True, False]
    assert "has no robust error" in " ".join(fit.summary().as_text().split())
    other = fit.update(data=DATA.assign(firm=-DATA.firm))  # another reference level
    assert_close(fit.get_prediction().se_mean, other.get_prediction().se_mean, 0.02)


@pytest.mark.parametrize("absorb", [None, "firm"])
@pytest.mark.parametrize("kind", ["HC0", "HC3", "HAC", "cluster"])
def test_the_moments_are_those_of_the_quadratic_form(kind, absorb):
    data = DATA.head(40)
    keywords = {"HAC": {"maxlags": 2}, "cluster": {"groups": "year"}}.get(kind)
    fit = quietly(
        "y ~ x", data, absorb=absorb, cov_type=kind, cov_kwds=keywords, **PLAIN
    )
    X = smf.ols("y ~ x + C(firm)" if absorb else "y ~ x", data).exog
    pull, rest = np.linalg.pinv(X)[-1], np.eye(40) - X @ np.linalg.pinv(X)
    same_year = data.year.to_numpy()[:, None] == data.year.to_numpy()
    kernel = {
        "HC0": np.eye(40),
        "HC3": np.diag(rest.diagonal() ** -2),
        "HAC": toeplitz(np.r_[1, 2 / 3, 1 / 3, np.zeros(37)]),
        "cluster": same_year * 10 / 9 * 39 / (40 - X.shape[1]),
    }[kind]
    roots = np.linalg.eigvalsh(rest @ (kernel * np.outer(pull, pull)) @ rest)
    (found,) = (each for each in forecasts(fit._model) if each.row == 1)
    assert_close(found.ratio, roots.sum() / (pull @ pull))
    assert_close(found.df, roots.sum() ** 2 / (roots**2).sum())


@pytest.mark.parametrize(
    ("data", "family", "arguments", "words"),
    [
        (DATA.head(12), "gaussian", {"cov_type": "HC0"}, 'few rows.*cov_type="HC3"'),
        (DATA.head(50), "poisson", clustered("firm"), "few clusters.*t tests"),
        (
            DATA.assign(pair=ROWS // 2),
            "gaussian",
            {"cov_type": "HC0", "absorb": "pair"},
            "shrink the residuals.* about 83%",
        ),
        (DATA.assign(k=ROWS // 3), "negativebinomial", {"absorb": "k"}, "alpha too"),
        (
            DATA.assign(count=1 * (DATA.y < DATA.x), k=ROWS // 4),
            "binomial",
            {"absorb": "k"},
            "biases the coefficients",
        ),
    ],
)
def test_short_intervals_are_warned_of(data, family, arguments, words):
    with pytest.warns(PWGLMWarning, match=words):
        pwglm("count ~ x", data, family, **PLAIN, **arguments)
