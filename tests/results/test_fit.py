"""The members of the results, against statsmodels' fit of the same regions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from pwglm import PWGLMError, PWGLMWarning, pwglm, simulate
from tests.cases import planted

DATA = planted().set_axis(pd.Index(range(900, 600, -1), name="id"))


@pytest.fixture(scope="module")
def fit():
    return pwglm("y ~ x", DATA, split_on=["z", "w"])


def blocks(data, k):
    left = (data.z <= k).to_numpy()[:, None]
    X = sm.add_constant(data[["x"]].to_numpy())
    return np.hstack([X * left, X * ~left])


def test_pooled_inference_is_least_squares_on_a_block_design(fit):
    X = blocks(DATA, fit.change_points["z"][0])
    ols = sm.OLS(DATA.y, X).fit()
    for name in ("params", "bse", "tvalues", "pvalues", "fittedvalues"):
        assert np.allclose(getattr(fit, name), getattr(ols, name), 1e-7, 0), name
    assert np.allclose(fit.conf_int(0.1), ols.conf_int(0.1))
    assert np.allclose(fit.cov_params(), ols.cov_params())
    assert (fit.nobs, fit.df_model, fit.df_resid) == (300, 3, 296)
    assert (fit.scale, fit.llf) == pytest.approx((ols.scale, ols.llf))
    assert (fit.aic, fit.bic) == pytest.approx((ols.aic + 2, ols.bic + np.log(300)))
    assert fit.params.index.names == ["region", "term"]
    assert fit.resid_response.index.equals(DATA.index)
    ours = fit.get_prediction(DATA).summary_frame(0.1)
    theirs = ols.get_prediction(X).summary_frame(0.1).set_axis(DATA.index)
    pd.testing.assert_frame_equal(ours, theirs)
    assert np.allclose(fit.models[2].pvalues, fit.pvalues[2], 1e-7, 0)


def test_each_regions_own_dispersion(fit):
    own = fit.update(dispersion="region")
    for r, rows in DATA.groupby(own.predict(which="region")):
        ols = sm.OLS(rows.y, sm.add_constant(rows.x)).fit()
        assert own.scale[r] == pytest.approx(ols.scale)
        assert np.allclose(own.conf_int().loc[r], ols.conf_int())


def test_intervals_for_a_mean_on_a_link():
    data = planted("poisson")
    fit = pwglm("y ~ x | z", data, "poisson", change_points={"z": 0.5}, select=False)
    glm = sm.GLM(data.y, blocks(data, 0.5), sm.families.Poisson()).fit(tol=1e-12)
    theirs = glm.get_prediction(blocks(data, 0.5)).summary_frame()
    pd.testing.assert_frame_equal(
        fit.get_prediction().summary_frame(), theirs, rtol=1e-5
    )


def test_regions_are_numbered_with_the_first_variable_fastest():
    data, truth = simulate.regression(1, 400)
    fit = pwglm(truth.formula, data, change_points={"x3": 8.5, "x1": 4})
    assert fit.regions["rule"].tolist() == [
        "x1 <= 4 & x3 <= 8.5",
        "x1 > 4 & x3 <= 8.5",
        "x1 <= 4 & x3 > 8.5",
        "x1 > 4 & x3 > 8.5",
    ]
    expected = 1 + (data.x1 > 4) + 2 * (data.x3 > 8.5)
    assert (
        fit.predict(data, "region").tolist()
        == expected.tolist()
        == truth.region.tolist()
    )
    assert np.allclose(fit.coef, truth.coef, atol=0.3, equal_nan=True)


def test_a_region_with_no_column_predicts_its_offset():
    data = DATA.assign(y=DATA.w + np.where(DATA.z > 0.5, 3 * DATA.x, 0), o=0.01)
    fit = pwglm("y ~ x | z", data, offset="o", change_points={"z": 0.5})
    assert fit.models[1] is None
    assert (fit.predict(data)[data.z <= 0.5] == 0.01).all()
    assert fit.params.index.tolist() == [(2, "x")]


def test_the_results_cannot_be_changed(fit):
    with pytest.raises(AttributeError):
        fit.deviance = 0
    with pytest.raises(AttributeError):
        fit.anything = 0
    before = fit.fittedvalues.tolist(), fit.change_points["z"][0]
    values = fit.fittedvalues
    values.iloc[:] = 0
    fit.change_points["z"].clear()
    assert (fit.fittedvalues.tolist(), fit.change_points["z"][0]) == before


def test_the_search_record(fit):
    search = fit.search
    assert set(search.candidates) == {"z", "w"}
    assert search.history["mdl"].iloc[0] == pytest.approx(fit.mdl_unsplit.total)
    assert search.history["mdl"].iloc[-1] == pytest.approx(fit.mdl.total)
    assert (search.history["mdl"].diff().dropna() < 1e-6).all()
    assert (search.history["stage"] == "swarm").sum() >= 5


def test_update_changes_what_is_named_and_keeps_the_rest(fit):
    def twice(values):
        return 2 * values

    updated = fit.update(penalty=0.5).update(". ~ . + twice(w) + g")
    again = pwglm("y ~ x + twice(w) + g", DATA, split_on=["z", "w"], penalty=0.5)
    assert updated.mdl == again.mdl
    assert fit.update(data=DATA.iloc[:100]).nobs == 100
    with pytest.raises(PWGLMError, match="Did you mean 'penalty'"):
        fit.update(penality=2)


def test_simulations_have_the_papers_noise():
    data, truth = simulate.regression(1, 20_000, sigma=4)
    assert (data.y - truth.mean).std() == pytest.approx(4, rel=0.02)
    data, truth = simulate.classification(2, 20_000, link="probit")
    assert sorted(set(data.x1)) == list(range(7))
    assert (data.y - truth.mean).mean() == pytest.approx(0, abs=0.002)


def test_a_level_in_place_of_alpha_is_warned_of(fit):
    with pytest.warns(PWGLMWarning, match="5% intervals. For 95%, pass alpha=0.05"):
        fit.conf_int(0.95)


def test_a_date_is_never_forced_through_its_origin():
    data = DATA.assign(day=pd.date_range("2024-01-01", periods=300), t=range(300))
    data["y"] = data.t / 10 + data.w / 100
    assert pwglm("y ~ t", data).params[1].index.tolist() == ["t"]
    assert pwglm("y ~ day", data).params[1].index.tolist() == ["Intercept", "day"]
