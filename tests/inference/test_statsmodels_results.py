"""`glm`, and `models[r]` where it is more than `smf.glm` on the region's rows."""

import pickle
import pickletools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.genmod.families import links

from pwglm import Binomial, Poisson, PWGLMError, PWGLMWarning, pwglm
from pwglm.inference.statsmodels_results import build, record, record_of
from tests.cases import planted, quietly

DATA = planted()
GIVEN = {"change_points": {"z": [0.25, 0.5, 0.75]}, "select": False}


def blocks(data):
    region = np.searchsorted([0.25, 0.5, 0.75], data.z)
    X = sm.add_constant(data[["x"]].to_numpy())
    return np.hstack([X * (region == r)[:, None] for r in range(4)])


@pytest.fixture
def fit():
    return pwglm("y ~ exp(x / 3) + g + w | z", DATA, change_points={"z": 0.5}, keep="g")


@pytest.mark.parametrize(
    ("name", "family", "dispersion"),
    [
        ("gaussian", None, "pooled"),
        ("gaussian", None, "region"),
        ("gaussian", None, "fixed"),
        ("poisson", Poisson(), "fixed"),
        ("poisson", Poisson(), "pooled"),
        ("poisson", Poisson(), "region"),
    ],
)
def test_glm_is_the_fit_of_the_block_design(name, family, dispersion):
    data = planted(name)
    fit = pwglm("y ~ x | z", data, family, dispersion=dispersion, **GIVEN)
    glm, weights = fit.glm, None
    if dispersion == "region":
        weights = 1 / fit.scale[fit.predict(which="region")].to_numpy()
    theirs = sm.GLM(data.y, blocks(data), family, var_weights=weights).fit(
        scale=1.0 if dispersion == "fixed" else "X2", tol=1e-12
    )
    assert glm is fit.glm
    assert glm.method == "IRLS"
    assert glm.params.index[:3].tolist() == ["r1_Intercept", "r1_x", "r2_Intercept"]
    assert np.array_equal(glm.params, fit.params)
    for member in ("params", "bse", "scale", "deviance", "llf", "df_resid", "mu"):
        assert np.allclose(getattr(glm, member), getattr(theirs, member)), member
    assert np.allclose(glm.cov_params(), fit.cov_params(), 1e-12, 0)
    assert np.allclose(glm.model.fit().bse, fit.bse)
    difference = fit.params[1, "x"] - fit.params[3, "x"]
    error = np.hypot(fit.bse[1, "x"], fit.bse[3, "x"])
    assert glm.t_test("r1_x = r3_x").tvalue == pytest.approx(difference / error)
    new = planted(name, 9, seed=1)
    assert np.allclose(glm.predict(new), theirs.predict(blocks(new)))
    errors = theirs.get_prediction(blocks(new)).se_mean
    assert np.allclose(glm.get_prediction(new).se_mean, errors)


def test_glm_knows_its_terms_and_missing_inputs(fit):
    for name in fit.glm.params.index:
        assert fit.glm.t_test(name).effect == fit.glm.params[name]
    own = fit.models[2]
    table = fit.glm.wald_test_terms().table
    assert np.allclose(table.loc["r2_g"], own.wald_test_terms().table.loc["g"])
    pd.testing.assert_frame_equal(
        fit.glm.t_test_pairwise("r2_g").result_frame,
        own.t_test_pairwise("g").result_frame,
    )
    with pytest.raises(PWGLMError, match="r1_g, r2_g"):
        fit.glm.t_test_pairwise("g")
    new = DATA.head(3).assign(z=[None, 0.1, 0.9], x=[0, None, 0])
    assert fit.glm.predict(new).isna().tolist() == [True, True, False]


def test_a_design_too_large_is_refused(fit, monkeypatch):
    monkeypatch.setattr(record, "MAX_CELLS", 1000)
    with pytest.raises(PWGLMError, match="300 rows by 10 coefficients"):
        _ = fit.glm


@pytest.mark.parametrize("name", ["gaussian", "poisson"])
def test_a_region_and_its_model_share_the_pooled_dispersion(name):
    data = planted(name)
    fit = pwglm("y ~ x | z", data, name, dispersion="pooled", **GIVEN)
    own, inside = fit.models[4], (data.z > 0.75).to_numpy()
    joint = sm.GLM(data.y, blocks(data), fit.family)
    assert np.allclose(own.model.fit(scale="dev").bse, joint.fit(scale="dev").bse[6:])
    constrained = joint.fit_constrained("x8 = -1", scale="X2")
    assert np.allclose(own.model.fit_constrained("x = -1").bse, constrained.bse[6:])
    theirs, refit = joint.fit(scale="X2", use_t=True, tol=1e-12), own.model.fit()
    assert np.allclose(refit.conf_int(), theirs.conf_int()[6:])
    assert refit.bic == pytest.approx(2 * np.log(inside.sum()) - 2 * own.llf)
    hessian = own.model.hessian(own.params.to_numpy())
    assert np.allclose(np.linalg.inv(-hessian), theirs.cov_params().iloc[6:, 6:])
    extra = data[["w"]].to_numpy()
    expected = theirs.score_test(extra * inside[:, None]).statistic
    assert own.score_test(extra[inside]).statistic == pytest.approx(expected)


@pytest.mark.parametrize("trials", [{}, {"weights": "n"}])
def test_counts_have_one_likelihood_and_one_dispersion(trials):
    data = DATA.assign(n=9, s=np.random.default_rng(0).binomial(9, 0.3, 300))
    formula = f"{'I(s / n)' if trials else 'cbind(s, n - s)'} ~ x | z"
    fit = pwglm(formula, data, "binomial", **GIVEN, **trials)
    llf = stats.binom.logpmf(data.s, 9, fit.fittedvalues).sum()
    assert [fit.glm.llf_scaled(), fit.glm.model.fit().llf] == pytest.approx([llf] * 2)
    quasi = fit.update(dispersion="pooled")
    assert np.allclose(quasi.models[1].model.fit().bse, quasi.bse[1])


def test_the_design_is_still_taken_as_an_array_or_a_frame(fit):
    own = fit.models[1]
    X, expected = own.model.exog, own.fittedvalues.to_numpy()
    named = pd.DataFrame(X, columns=own.params.index)
    for design in (X, X.tolist(), named, named.iloc[:, ::-1], pd.DataFrame(X)):
        assert np.allclose(own.predict(design), expected)
        assert np.allclose(own.get_prediction(design).predicted_mean, expected)
    assert np.allclose(own.predict(named.iloc[0]), expected[0])
    own = pwglm("y ~ exp(x) | z", DATA, **GIVEN).models[1]
    by_hand = sm.add_constant(np.exp(DATA[["x"]]))
    assert np.allclose(own.predict(by_hand), by_hand.to_numpy() @ own.params)


def test_raw_rows_need_only_what_the_region_uses(fit):
    expected = fit.predict({"x": [1.0], "g": ["b"], "w": [0], "z": [0.1]})
    row = {"x": [1.0], "g": ["b"]}
    for new in (row, pd.DataFrame(row).iloc[0], pd.DataFrame(row).assign(z=0.9)):
        assert np.allclose(fit.models[1].predict(new), expected)
    with pytest.raises(PWGLMError, match="`g`"):
        fit.models[1].predict({"x": [1.0]})


def test_an_exposure_given_as_an_array_is_passed_as_in_statsmodels():
    data = planted("poisson")
    own = pwglm("y ~ x | z", data, "poisson", exposure=1 + data.z, **GIVEN).models[1]
    rate = np.exp(own.params["Intercept"] + own.params["x"] * data.x)
    with pytest.warns(UserWarning, match="per unit of exposure"):
        assert np.allclose(own.predict(data), rate)
    assert np.allclose(own.predict(data, exposure=3.0, offset=1.0), 3 * np.e * rate)


@pytest.mark.parametrize("link", [links.Logit, links.Probit, links.Cauchy])
def test_a_separated_region_keeps_firths_estimates(link):
    data = DATA.assign(y=1 * (DATA.x > 0))
    fit = quietly("y ~ x | z", data, Binomial(link()), **GIVEN)
    for results, params in ((fit.models[1], fit.params[1]), (fit.glm, fit.params)):
        assert results.method == "Firth"
        assert np.array_equal(results.params, params)
        assert results.llf == results.llf_scaled()
        influence = results.get_influence()
        assert influence.hat_matrix_diag.sum() == pytest.approx(len(params))
        assert np.isfinite(influence.cooks_distance[0]).all()
        assert "Firth" in str(results.summary())


def test_a_column_far_from_zero_costs_no_digits():
    near = pwglm("y ~ x | z", DATA.assign(x=DATA.x.round(2) * 100), **GIVEN)
    far = near.update(data=DATA.assign(x=DATA.x.round(2) * 100 + 1e10))
    assert (near.glm.method, far.glm.method) == ("IRLS", "Newton")
    for member in ("llf", "deviance", "df_model", "fittedvalues"):
        assert np.allclose(getattr(far.glm, member), getattr(near.glm, member), 1e-9)
    assert np.allclose(far.glm.bse.iloc[1::2], near.glm.bse.iloc[1::2], 1e-9)


def test_a_boundary_an_exact_fit_and_tiny_units_give_no_warning():
    x = np.arange(20.0)
    data = {"x": x, "y": np.maximum(x - 8, 0), "line": 2 * x, "tiny": np.sin(x) * 1e-12}
    edge = Poisson(links.Identity())
    for formula, family in (("y ~ x", edge), ("line ~ x", None), ("tiny ~ x", None)):
        fit = quietly(formula, data, family, change_points={}, select=False)
        assert fit.glm.method == "Newton"
        assert np.array_equal(fit.glm.params, fit.params)
        assert np.allclose(fit.glm.bse, fit.bse, 1e-9, 0)


def test_statsmodels_is_not_believed_if_it_leaves_our_estimates(fit):
    given = record_of(fit._model, 0)
    assert build(replace(given, params=given.params * 1.001)).method == "Newton"


@pytest.mark.parametrize("get", [lambda fit: fit.glm, lambda fit: fit.models[1]])
@pytest.mark.parametrize("remove_data", [False, True])
def test_saving_and_refitting_leave_the_fit_whole(fit, get, remove_data, tmp_path):
    results = get(fit)
    residuals, predicted = results.resid_pearson.copy(), results.predict(DATA)
    hessian = results.model.hessian(results.params)
    robust = results.model.fit(cov_type="HC0", scale=9.0)
    assert np.array_equal(results.model.hessian(results.params), hessian)
    for each in (robust, results):
        errors = each.bse
        each.save(tmp_path / "saved", remove_data=remove_data)
        loaded = sm.load(tmp_path / "saved")
        assert np.allclose(loaded.bse, errors)
        assert np.allclose(loaded.predict(DATA), predicted)
        assert (loaded.model.exog is None) == remove_data
        assert get(fit).resid_pearson.equals(residuals)
        assert np.array_equal(get(fit).model.hessian(results.params), hessian)


def test_a_pickle_names_nothing_inside_the_package(fit):
    for thing in (fit.glm, fit.models[1], fit.glm.model, fit.glm.model.fit()):
        texts = (text for _, text, _ in pickletools.genops(pickle.dumps(thing)))
        named = {t for t in texts if isinstance(t, str) and t.startswith("pwglm.")}
        assert named == {"pwglm.results.pickles"}


def test_a_function_that_cannot_pickle_costs_only_the_formula():
    def double(x):
        return 2 * x

    own = pwglm("y ~ double(x) | z", DATA, **GIVEN).models[1]
    loaded = pickle.loads(pickle.dumps(own))
    assert np.allclose(loaded.predict(own.model.exog), own.fittedvalues)
    with pytest.raises(PWGLMError, match=r"Intercept, double\(x\)"):
        loaded.predict(DATA)


def test_a_row_that_is_not_estimable():
    fit = pwglm("y ~ x + v | z", DATA.assign(v=2 * DATA.x), **GIVEN)
    new = {"x": [1, 1], "v": [2, 3], "z": [0.1, 0.1]}
    for results in (fit.glm, fit.models[1]):
        with pytest.warns(PWGLMWarning, match="not estimable"):
            assert results.predict(new).isna().tolist() == [False, True]
