"""Absorbed effects are a shared factor's dummies."""

import numpy as np
import pandas as pd
import pytest

from pwglm import PWGLMWarning, pwglm
from tests.cases import FAMILIES, quietly
from tests.panels import assert_close, glm, joint_design, panel

GIVEN = {"change_points": {"z": 0.5}, "select": False}
FORMULA = "y ~ x + v | z"


def both(family, factors, data, **arguments):
    made, names = FAMILIES[family][0](), " + ".join(f"C({f})" for f in factors)
    absorbed = quietly(FORMULA, data, made, shared="v", absorb=factors, **arguments)
    dummies = quietly(
        f"y ~ x + v + {names} | z", data, made, shared=f"v + {names}", **arguments
    )
    return absorbed, dummies


def slopes(values):
    return values[values.index.get_level_values(1).isin(["x", "v"])]


@pytest.mark.parametrize("arguments", [{}, {"offset": "o", "freq_weights": "f"}])
@pytest.mark.parametrize("factors", [["firm"], ["firm", "year"]])
@pytest.mark.parametrize("family", ["gaussian", "poisson", "logit", "gamma"])
def test_agrees_with_statsmodels_on_dummies(family, factors, arguments):
    data, new = panel(family), panel(family, 30, seed=1)
    fit = pwglm(
        FORMULA,
        data,
        FAMILIES[family][0](),
        shared="v",
        absorb=factors,
        **GIVEN,
        **arguments,
    )
    X, rows = (
        joint_design(d, ["Intercept", "x"], ["v", *factors]) for d in (data, new)
    )
    joint = glm(data.y, X, family, **{key: data[arguments[key]] for key in arguments})
    assert (fit.df_resid, fit.df_model) == (joint.df_resid, joint.df_model)
    assert_close(slopes(fit.params), joint.params)
    assert_close(slopes(fit.bse), joint.bse)
    for name in ("deviance", "llf", "scale", "fittedvalues"):
        assert_close(getattr(fit, name), getattr(joint, name))
    expected = joint.get_prediction(rows, offset=new.o if arguments else None)
    assert_close(fit.get_prediction(new).predicted_mean, expected.predicted_mean)
    assert_close(fit.get_prediction(new).se_mean, expected.se_mean)
    step = joint.t_test(
        np.array([(t == "Intercept") * (2 * r - 3) for r, t in X.columns])
    )
    row = fit.differences().set_index("term").loc["Intercept"]
    assert_close([row.estimate, row.std_error], [step.effect.item(), step.sd.item()])


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"weights": "w"},
        {"dispersion": "region"},
        {"cov_type": "HC1"},
        {"cov_type": "HC3", "weights": "w"},
        {
            "cov_type": "cluster",
            "cov_kwds": {"groups": "firm", "use_correction": False},
        },
        {"cov_type": "HAC", "cov_kwds": {"maxlags": 2}},
    ],
    ids=str,
)
@pytest.mark.parametrize(
    ("family", "factors"), [("gaussian", ["firm", "year"]), ("poisson", ["firm"])]
)
def test_agrees_with_a_shared_factor(family, factors, arguments):
    absorbed, dummies = both(family, factors, panel(family), **GIVEN, **arguments)
    assert_close(slopes(absorbed.bse), dummies.bse)
    assert_close(slopes(absorbed.conf_int()[1]), dummies.conf_int()[1])
    assert_close([absorbed.aic, absorbed.bic], [dummies.aic, dummies.bic])
    assert_close(absorbed.augment()[".hat"], dummies.augment()[".hat"])
    if not arguments.keys() & {"cov_type", "dispersion"}:
        new = panel(family, 30, seed=1)
        assert_close(
            *(f.get_prediction(new).summary_frame() for f in (absorbed, dummies))
        )


@pytest.mark.parametrize("family", ["gaussian", "poisson", "logit"])
def test_the_search_finds_what_it_does_with_dummies(family):
    data = panel(family, jump=2)
    factors, n_effects = (
        (["firm", "year"], 11) if family == "gaussian" else (["firm"], 7)
    )
    absorbed, dummies = both(family, factors, data, select=False, min_size=50)
    assert absorbed.change_points == dummies.change_points != {}
    assert_close(dummies.mdl.total - absorbed.mdl.total, n_effects / 2 * np.log2(240))
    assert_close(
        *(f.change_point_intervals()[["lower", "upper"]] for f in (absorbed, dummies))
    )


def test_a_nested_factor_costs_no_degrees_of_freedom():
    data = panel().assign(sector=lambda d: d.firm // 3)
    one, two = (
        pwglm(FORMULA, data, absorb=a, **GIVEN) for a in ("firm", "firm + sector")
    )
    assert one.df_resid == two.df_resid == 240 - 6 - 7
    assert_close(slopes(two.bse), one.bse)
    with pytest.warns(PWGLMWarning, match="no fitted rows link"):
        assert two.predict(data.head(3).assign(firm=0, sector=2)).isna().all()


@pytest.mark.parametrize(
    ("family", "responses"),
    [("gaussian", [9]), ("poisson", [0, 0, 0]), ("logit", [1, 1]), ("logit", [0, 0])],
)
def test_a_level_with_no_information_changes_nothing(family, responses):
    data, made = panel(family), FAMILIES[family][0]()
    idle = data.head(len(responses)).assign(firm=99, y=responses)
    more = pd.concat([data, idle], ignore_index=True)
    fit, plain = (
        quietly(FORMULA, d, made, absorb="firm", **GIVEN) for d in (more, data)
    )
    assert (fit.nobs, fit.df_resid) == (240, plain.df_resid)
    assert_close(fit.bse, plain.bse)
    with pytest.warns(PWGLMWarning, match="no fitted effect"):
        assert fit.predict(idle).isna().all()


def test_an_unseen_level_predicts_nan():
    data = panel()
    fit = pwglm(FORMULA, data, absorb="firm + year", **GIVEN)
    new = data.head(3).assign(year=[data.year[0], 77, np.nan])
    with pytest.warns(PWGLMWarning, match="1 row, first row 1, `year`"):
        table = fit.get_prediction(new).summary_frame()
    assert_close(table["mean"][0], fit.fittedvalues[0])
    assert table.loc[1:].isna().all(axis=None)


@pytest.mark.parametrize("shared", [None, "size"])
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_predictor_that_is_constant_within_levels(family, shared):
    data = panel(family).assign(size=lambda d: np.sqrt(d.firm + 2))
    fit = quietly(
        "y ~ x + size | z", data, family, shared=shared, absorb="firm", **GIVEN
    )
    X = joint_design(data, ["Intercept", "x"], ["firm"])
    if not shared:  # only its change is identified
        X[2, "size"] = data["size"] * (data.z > 0.5)
    joint = glm(data.y, X, family)
    assert fit.df_resid == joint.df_resid
    assert_close(slopes(fit.bse), joint.bse)
    assert_close(fit.predict(data), joint.fittedvalues)
    with pytest.warns(PWGLMWarning, match="not estimable"):
        assert fit.predict(data.head(9).assign(size=2.1)).isna().all()
