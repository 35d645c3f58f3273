"""`glm` and `models[r]` with shared or absorbed terms, kinks and robust errors."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from pwglm import PWGLMWarning, pwglm

rng = np.random.default_rng(0)
DATA = pd.DataFrame(rng.random((240, 3)), columns=["x", "w", "z"])
DATA["firm"], DATA["g"] = np.arange(240) % 12, rng.choice(list("abc"), 240)
DATA["right"] = 1.0 * (DATA.z > 0.5)
DATA["left"] = 1 - DATA.right
MEAN = DATA.w + DATA.right * (1 + DATA.x) + DATA.firm / 12
DATA["y"], DATA["count"] = rng.normal(MEAN, 0.3 + DATA.x), rng.poisson(np.exp(MEAN))
DATA["bent"] = rng.normal(MEAN + 6 * (DATA.x - 0.5).clip(0), 0.2)
NEW = DATA.iloc[::17].assign(x=lambda rows: 0.9 * rows.x + 0.05)
GIVEN = {"change_points": {"z": [0.5]}, "select": False}
COVARIANCES = [
    {},
    {"cov_type": "HC1"},
    {"cov_type": "cluster", "cov_kwds": {"groups": DATA.firm.to_numpy()}},
]
OWN = "0 + left + left:x + right + right:x"
NAMES = {"r1_Intercept": "left", "r1_x": "left:x"}
NAMES |= {"r2_Intercept": "right", "r2_x": "right:x"}


@pytest.mark.filterwarnings("ignore:.*clusters")
@pytest.mark.parametrize("errors", COVARIANCES)
def test_shared_terms_are_those_of_one_regression(errors):
    fit = pwglm("y ~ x + w | z", DATA, shared="w", **GIVEN, **errors)
    ols = smf.ols(f"y ~ {OWN} + w", DATA).fit(use_t=True, **errors)
    glm, second = pickle.loads(pickle.dumps((fit.glm, fit.models[2])))
    order = ["w", *NAMES.values()]
    assert list(glm.params.index) == ["w", *NAMES]
    assert glm.cov_type == second.cov_type == ols.cov_type
    assert ols.cov_type in second.summary().as_text()
    assert_allclose(glm.cov_params(), ols.cov_params().loc[order, order], atol=1e-12)
    assert_allclose(glm.conf_int(), ols.conf_int().loc[order])
    assert_allclose(second.pvalues, ols.pvalues[["right", "right:x"]])
    assert_allclose(second.model.offset, ols.params.w * DATA.w[DATA.z > 0.5])
    for test in ("t_test", "f_test"):
        assert_allclose(
            getattr(glm, test)("r1_x = r2_x").pvalue,
            getattr(ols, test)("left:x = right:x").pvalue,
        )
    df = getattr(ols, "df_resid_inference", ols.df_resid)
    for results, rows in [(glm, NEW), (second, NEW[NEW.z > 0.5])]:
        ours, theirs = results.get_prediction(rows), ols.get_prediction(rows)
        theirs.dist_args = (df,)
        assert_allclose(ours.conf_int(), theirs.conf_int())


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_absorbed_effects_are_in_the_offset(family):
    y = "y" if family == "gaussian" else "count"
    fit = pwglm(f"{y} ~ x + w | z", DATA, family, shared="w", absorb="firm", **GIVEN)
    dummies = smf.glm(
        f"{y} ~ right + left:x + right:x + w + C(firm)",
        DATA,
        family=getattr(sm.families, family.title())(),
    ).fit(tol=1e-12, use_t=family == "gaussian")
    glm, second, right = fit.glm, fit.models[2], DATA.z > 0.5
    assert_allclose(glm.bse[["w", "r2_x"]], dummies.bse[["w", "right:x"]], 1e-6)
    assert (glm.df_model, glm.df_resid) == (dummies.df_model, dummies.df_resid)
    assert_allclose([glm.deviance, glm.aic], [dummies.deviance, dummies.aic])
    assert_allclose(second.predict(), dummies.fittedvalues[right], 1e-6)
    cases = [(glm, NEW, NEW), (second, NEW[NEW.z > 0.5], NEW[NEW.z > 0.5])]
    for results, given, rows in [*cases, (second, None, DATA[right])]:
        for which in (None, "mean", "linear"):
            ours = results.get_prediction(given, which=which).summary_frame()
            theirs = dummies.get_prediction(rows, which=which).summary_frame()
            assert_allclose(ours, theirs, 1e-5)
    with pytest.warns(PWGLMWarning, match="no fitted effect"):
        assert glm.predict(NEW.assign(firm=99)).isna().all()


def test_a_shared_intercept_is_not_left_out_of_a_prediction():
    fit = pwglm("y ~ x | z", DATA, shared="Intercept", **GIVEN)
    ols = smf.ols("y ~ left:x + right:x", DATA).fit()
    expected = ols.predict(NEW.assign(left=0, right=1))
    assert_allclose(fit.models[2].predict(NEW[["x"]]), expected)


def test_a_shared_factor_is_one_term():
    fit = pwglm("y ~ x + g | z", DATA, shared="g", **GIVEN)
    ols = smf.ols("y ~ right * x + g", DATA).fit()
    assert_allclose(
        fit.glm.wald_test_terms().table.pvalue["g"],
        ols.wald_test_terms(scalar=True).table.pvalue["g"],
    )
    assert_allclose(
        fit.glm.t_test_pairwise("g").result_frame["std err"],
        ols.t_test_pairwise("g").result_frame["std err"],
    )


def test_a_kink_leaves_the_free_coefficients():
    fit = pwglm(
        "bent ~ x + w | x", DATA, kinks="x", n_change_points={"x": 1}, select=False
    )
    (place,) = fit.change_points["x"]
    # Muggeo's (2003) linearisation: the step stands for the place.
    pieces = f"w + I(x.clip(None, {place})) + I((x - {place}).clip(0))"
    held = smf.ols(f"bent ~ {pieces}", DATA).fit()
    moving = smf.ols(f"bent ~ {pieces} + I(1.0 * (x > {place}))", DATA).fit()
    glm, order = pickle.loads(pickle.dumps(fit.glm)), [1, 0, 2, 3]
    assert list(glm.params.index) == ["w", "r1_Intercept", "r1_x", "r2_x"]
    assert glm.df_resid == moving.df_resid
    assert_allclose(glm.params, held.params.iloc[order])
    assert_allclose(glm.bse, moving.bse.iloc[order], 1e-3)
    assert_allclose(glm.predict(NEW), held.predict(NEW))
    assert_allclose(
        glm.get_prediction(NEW).se_mean, moving.get_prediction(NEW).se_mean, 1e-3
    )
    right = NEW[NEW.x > place]
    assert list(fit.models[2].params.index) == ["Intercept", "x"]
    assert_allclose(fit.models[2].predict(right), held.predict(right))


@pytest.mark.parametrize(
    ("shared", "slopes"), [("w", "(a + b):C(right)"), ("w + x", "a + b")]
)
def test_kinks_beside_jumps(shared, slopes):
    given = GIVEN | {"change_points": {"x": [0.5], "z": [0.5]}}
    fit = pwglm("bent ~ x + w | x + z", DATA, kinks="x", shared=shared, **given)
    data = DATA.assign(a=DATA.x.clip(None, 0.5), b=(DATA.x - 0.5).clip(0))
    ols = smf.ols(f"bent ~ 0 + C(right) + w + {slopes}", data).fit()
    assert_allclose(np.sort(fit.glm.params), np.sort(ols.params))
    assert_allclose(np.sort(fit.glm.bse), np.sort(ols.bse))
    assert_allclose(fit.glm.predict(DATA), ols.fittedvalues)
    assert_allclose(
        fit.models[4].predict(), ols.fittedvalues[fit.models[4].fittedvalues.index]
    )


def test_an_estimated_alpha_is_the_familys():
    fit = pwglm("count ~ x | z", DATA, "negativebinomial", **GIVEN)
    theirs = smf.negativebinomial(f"count ~ {OWN}", DATA).fit(method="newton", disp=0)
    assert_allclose(fit.glm.family.alpha, theirs.params.alpha, 1e-4)
    assert_allclose(fit.glm.llf, theirs.llf)


def parts():
    """Each has estimates in its offset, or in its design."""
    absorbed = pwglm("y ~ x + w | z", DATA, absorb="firm", **GIVEN)
    shared = pwglm("y ~ x + w | z", DATA, shared="w", **GIVEN)
    kinked = pwglm("bent ~ x + w | x", DATA, kinks="x", n_change_points={"x": 1})
    return absorbed.glm, shared.models[2], kinked.models[2], kinked.glm


@pytest.mark.parametrize(
    "use",
    [
        lambda results: results.model.fit(),
        lambda results: results.model.fit_constrained(results.params.index[-1]),
        lambda results: results.score_test(exog_extra=results.model.endog),
        lambda results: results.get_influence(),
        lambda results: results.get_prediction(which="mean", average=True),
    ],
)
def test_nothing_takes_estimates_as_known(use):
    for results in parts():
        with pytest.raises(ValueError, match=r"update\(\)"):
            use(results)


@pytest.mark.parametrize("at", ["overall", "mean"])
def test_leverages_margins_and_the_null_are_those_of_dummies(at):
    unsplit = {"change_points": {}, "select": False}
    data = DATA.assign(hit=1 * (DATA.y > 1.8))
    fit = pwglm("hit ~ x + right", data, "binomial", absorb="firm", **unsplit)
    family = sm.families.Binomial()
    dummies = smf.glm("hit ~ C(firm) + x + right", data, family=family).fit(tol=1e-12)
    assert_allclose(fit.glm.null_deviance, dummies.null_deviance)
    assert_allclose(fit.glm.get_hat_matrix_diag(), dummies.get_hat_matrix_diag(), 1e-5)
    ours, theirs = (each.get_margeff(at) for each in (fit.glm, dummies))
    assert_allclose(ours.margeff, theirs.margeff[-2:], 1e-6)
    assert_allclose(ours.margeff_se, theirs.margeff_se[-2:], 1e-5)
    assert "dy/dx" in ours.summary().as_text()


@pytest.mark.parametrize("given", [{"exposure": "t"}, {"offset": "log_t"}])
def test_an_exposure_counts_in_predictions_and_margins(given):
    data = DATA.assign(t=1 + 100 * DATA.w, log_t=np.log(1 + 100 * DATA.w))
    fit = pwglm("count ~ x", data, "poisson", change_points={}, select=False, **given)
    mean, slope = fit.fittedvalues, fit.params[1, "x"]
    assert_allclose(fit.glm.get_prediction().predicted, mean)
    assert_allclose(fit.glm.get_prediction().se, fit.get_prediction().se_mean)
    # The average effect is the slope times the mean count.
    gradient = np.array([slope * mean.mean(), (mean * (1 + slope * data.x)).mean()])
    margins = fit.glm.get_margeff()
    assert_allclose(margins.margeff, slope * mean.mean())
    assert_allclose(margins.margeff_se**2, gradient @ fit.cov_params() @ gradient)
