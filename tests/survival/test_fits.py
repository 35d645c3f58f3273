"""What a Cox fit finds, says and refuses."""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import chi2
from statsmodels.duration.hazard_regression import PHReg, PHRegResults
from statsmodels.duration.survfunc import SurvfuncRight

from pwglm import PWGLMError, PWGLMWarning, pwglm
from tests.survival.data import STORED, partial_likelihood, trial, with_times

plt.switch_backend("agg")

FORMULA = "Surv(time, event) ~ x + treated | z"
DATA = trial()
AT_HALF = {"change_points": {"z": 0.5}, "select": False}


def text_of(fit):
    return " ".join(str(fit.summary()).split())


@pytest.mark.parametrize("options", [{}, {"shared": "auto"}, {"level": 0.05}])
def test_a_change_is_found_and_none_is_made_up(options):
    (place,) = pwglm(FORMULA, trial(800), **options).change_points["z"]
    assert abs(place - 0.5) < 0.05
    assert not pwglm(FORMULA, trial(800, change=0), **options).change_points


def test_the_criterion_counts_events_and_spares_one_intercept():
    fit = pwglm(FORMULA, DATA, **AT_HALF)
    left, right = np.log2(DATA.groupby(DATA.z > 0.5).event.sum())
    assert fit.params.index.tolist() == [
        *((1, "x"), (1, "treated"), (2, "Intercept"), (2, "x"), (2, "treated"))
    ]
    assert_allclose(fit.mdl.coefficients, (2 * left + 3 * right) / 2)
    assert_allclose(fit.mdl.change_points, 2 + left + right)
    assert_allclose(fit.mdl.residuals, -fit.llf)  # as there are no ties
    assert "Aliased" not in text_of(fit) and "Dropped" not in text_of(fit)


def test_the_score_test_is_that_of_lin_and_wei():
    """At the one cut of a two-valued variable, from statsmodels' score residuals."""
    data = DATA.assign(z=1 * (DATA.z > 0.5))
    fit = pwglm("Surv(time, event) ~ x | z", data, change_points={}, select=False)
    model = PHReg(data.time, np.c_[data.x, data.z, data.z * data.x], data.event)
    at_null = np.r_[fit.params, 0, 0]
    scores, information = model.score_residuals(at_null), -model.hessian(at_null)
    terms = scores[:, 1:] - np.outer(
        scores[:, 0], information[0, 1:] / information[0, 0]
    )
    total = terms.sum(axis=0)
    expected = total @ np.linalg.solve(terms.T @ terms, total)
    assert_allclose(fit.change_point_tests()["statistic"], expected, 1e-6)


def test_no_origin_or_order_changes_a_fit():
    call = {"kinks": "x", "n_change_points": {"x": 1}, "select": False}
    data, formula = trial(kink=1.5, change=0), "Surv(time, event) ~ x + treated | x"
    fit = pwglm(formula, data, **call)
    moved = data.assign(x=data.x + 5000, time=np.exp(data.time)).sample(
        frac=1, random_state=0
    )
    other = pwglm(formula, moved, **call)
    assert_allclose(
        other.change_points["x"][0] - 5000, fit.change_points["x"], atol=1e-3
    )
    assert_allclose(other.llf, fit.llf, 1e-8)
    curves = other.predict(moved.loc[:1:-1], "survival", times=np.exp(0.5))
    assert_allclose(
        curves, fit.predict(None, "survival", times=0.5).loc[curves.index], 1e-3
    )


def test_a_follow_up_cut_into_rows_is_the_same_model():
    early = DATA.assign(start=0.0, time=DATA.time.clip(upper=0.4))
    early["event"] *= DATA.time <= 0.4
    rows = pd.concat([early, DATA[DATA.time > 0.4].assign(start=0.4)])
    fit = pwglm("Surv(start, time, event) ~ x + treated | z", rows, **AT_HALF)
    whole = pwglm(FORMULA, DATA, **AT_HALF)
    assert_allclose([fit.mdl.total, *fit.bse], [whole.mdl.total, *whole.bse], 1e-8)

    # A cut in time lets a slope change, and the baseline takes up any step.
    by_period = fit.update(". ~ . | start", change_points={"start": 0.2})
    assert "Intercept" not in by_period.params.index.get_level_values("term")
    assert by_period.differences().set_index("term")["estimate"].isna()["(jump)"]


def monotone():
    """No treated row has an event."""
    data = trial(60, change=0)
    return data.assign(event=data.event * (1 - data.treated))


def test_a_monotone_likelihood_gets_firths_estimates():
    data, call = monotone(), {"change_points": {}, "select": False}
    with pytest.warns(PWGLMWarning, match="Separation .a monotone likelihood"):
        fit = pwglm(FORMULA, data, **call)
    X = data[["x", "treated"]].to_numpy()

    def loss(params):
        total, information = partial_likelihood(X, data.time.values, data.event, params)
        return -total - np.linalg.slogdet(information)[1] / 2

    best = minimize(loss, [0, 0], method="BFGS")
    assert_allclose(fit.params, best.x, atol=1e-4)
    for end in fit.conf_int().iloc[1]:
        held = minimize(lambda b, end=end: loss([b[0], end]), [0])
        assert_allclose(2 * (held.fun - best.fun), chi2.ppf(0.95, 1), 1e-4)
    # The supremum is the likelihood of the untreated alone.
    untreated = pwglm("Surv(time, event) ~ x", data.query("treated == 0"), **call)
    assert_allclose(fit.llf, untreated.llf, atol=1e-6)
    with pytest.warns(PWGLMWarning, match="arbitrarily large"):
        assert fit.update(separation="mle").params.iloc[1] < -10


def test_only_the_region_that_runs_off_is_called_separated():
    data = DATA.assign(event=DATA.event * ((DATA.treated == 0) | (DATA.z <= 0.5)))
    with pytest.warns(PWGLMWarning, match="in region 2:"):
        fit = pwglm(FORMULA, data, **AT_HALF)
    assert fit.regions["separated"].tolist() == [False, True]


@pytest.mark.filterwarnings("ignore:.*did not converge")
def test_a_predictor_that_orders_the_times_is_separated():
    with pytest.warns(PWGLMWarning, match="monotone"):
        fit = pwglm("Surv(time, event) ~ x", DATA[:40].eval("x = -time"), split_on=[])
    assert 0 < fit.params.item() < np.inf


def test_hazards_that_cross_are_noted():
    assert "not proportional" not in text_of(pwglm(FORMULA, DATA, **AT_HALF))
    crossing = DATA.assign(time=DATA.time ** np.where(DATA.treated, 3, 1))
    assert "least of all for `treated`" in text_of(
        pwglm(FORMULA, crossing, change_points={}, select=False)
    )


@pytest.mark.parametrize(
    "response",
    [
        "Surv(time, event == 1)",
        "Surv(time, event + 1)",
        "survival::Surv(event = event, time = time)",
        "Surv(0, time, event)",
        "Surv(lasted, event)",
    ],
)
def test_spellings_of_one_response(response):
    data = DATA.assign(lasted=pd.to_timedelta(DATA.time, "D"))
    fit = pwglm(f"{response} ~ 0 + x + treated | z", data, **AT_HALF)
    assert_allclose(fit.params, pwglm(FORMULA, DATA, **AT_HALF).params, 1e-7)


def test_a_dot_leaves_out_the_response_and_the_strata():
    fit = pwglm("Surv(time, event) ~ . + strata(site)", DATA, change_points={})
    assert fit.coef.columns.tolist() == ["Intercept", "x", "z", "treated"]
    assert "Strata: site (3 baseline hazards)" in text_of(fit)


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("Surv(time - 0.1, event) ~ x", {}, "negative time"),
        ("Surv(time, event * 3) ~ x", {}, "must be 0 or 1, 1 or 2"),
        ("Surv(time, event + treated) ~ x", {}, "has the values 0, 1, 2"),
        ("Surv(time, site) ~ x", {}, "say which is the event"),
        ("Surv(time, event * 0) ~ x", {}, "no events"),
        ("Surv(z, time, event) ~ x", {}, "must stop after it starts"),
        ("Surv(time, event, type='left') ~ x", {}, "right-censored"),
        ("Surv(site, event) ~ x", {}, "times are numbers"),
        ("Surv(time, event) ~ x + time", {}, "is the response"),
        ("Surv(time, event) ~ x * strata(site)", {}, "in an interaction"),
        ("Surv(time, event) ~ x + cluster(site)", {}, "cov_kwds"),
        ("time ~ x + strata(site)", {}, "in Cox's model"),
        ("time ~ x", {"family": "cox"}, "needs times and events"),
        (FORMULA, {"family": "poisson"}, "family cannot be given"),
        (FORMULA, {"dispersion": "pooled"}, "dispersion cannot be used"),
        (FORMULA, {"absorb": "site"}, "absorb cannot be used.*strata"),
        (FORMULA, {"exposure": "z"}, "exposure cannot be used"),
        (FORMULA, {"cov_type": "HAC"}, "HAC.* cannot be used"),
        (FORMULA, {"change_points": {"z": 0.02}}, r"leaves \d events"),
    ],
)
def test_refusals(formula, options, words):
    with pytest.raises(PWGLMError, match=words):
        pwglm(formula, DATA, **options)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda fit: fit.split_test(), "change_point_tests"),
        (lambda fit: fit.bootstrap(kind="model"), 'kind="cases"'),
        (lambda fit: fit.models[1], "share one baseline"),
        (lambda fit: fit.contrast({"x": 0}), 'scale="ratio"'),
        (lambda fit: fit.predict(which="survival"), "needs times"),
        (lambda fit: fit.predict(which="survival", times=-1), "0 or more"),
        (lambda fit: fit.predict(times=1), 'for which="survival"'),
        (lambda fit: fit.plot("fit", counterfactual=1), "counterfactual"),
        (lambda fit: fit.update("time ~ .").predict(which="risk"), "Cox's model"),
    ],
)
def test_what_a_fit_refuses(ask, words):
    with pytest.raises(PWGLMError, match=words):
        ask(pwglm(FORMULA, DATA, **AT_HALF))


def test_predictions():
    fit = pwglm("Surv(time, event) ~ x + treated + strata(site) | z", DATA, **AT_HALF)
    coef = fit.coef.fillna(0).loc[1 + (DATA.z > 0.5)].to_numpy()
    linear = (coef * np.c_[np.ones(len(DATA)), DATA.x, DATA.treated]).sum(axis=1)
    for data in None, DATA.drop(columns=["site", "time", "event"]):
        assert_allclose(fit.predict(data, "linear"), linear, atol=1e-12)
        assert_allclose(fit.predict(data, "risk"), np.exp(linear))
    assert isinstance(fit.glm, PHRegResults)
    with pytest.warns(PWGLMWarning, match="beyond the last"):
        curves = fit.predict(DATA, "survival", times=[0, 1e3])
    assert (curves[0] == 1).all() and curves[1e3].isna().all()
    with pytest.warns(PWGLMWarning, match="no baseline hazard"):
        assert fit.predict(DATA.assign(site="new"), "survival", times=1)[1].isna().all()


def test_a_term_that_the_strata_take_up_has_no_effect_to_show():
    fit = pwglm(
        "Surv(time, event) ~ x + treated + strata(treated)",
        DATA,
        split_on=[],
        select=False,
    )
    with pytest.warns(PWGLMWarning, match="Not estimable"):
        assert fit.effects("treated")["estimate"].isna().all()
    with pytest.warns(PWGLMWarning, match="strata.site.` would take up"):
        pwglm("Surv(time, event) ~ strata(site) | site", DATA)


def test_an_aliased_column_does_not_predict_off_its_relation():
    data = DATA.assign(twice=2 * DATA.x + 3)
    fit = pwglm("Surv(time, event) ~ x + twice", data, split_on=[], select=False)
    assert fit.predict(data).notna().all()
    with pytest.warns(PWGLMWarning, match="not estimable"):
        assert fit.predict(data.assign(twice=data.twice + 1)).isna().all()


def test_matched_pairs_on_many_rows(monkeypatch):
    """A subsample must keep the pairs whole."""
    monkeypatch.setattr("pwglm.core.switches.SUBSAMPLE_ROWS", 600)
    data = trial(2000, change=3).assign(pair=np.arange(2000) // 2)
    fit = pwglm("Surv(time, event) ~ x + treated + strata(pair) | z", data)
    assert abs(fit.change_points["z"][0] - 0.5) < 0.03


def test_a_tree_and_groups():
    data = trial(1200, change=0)
    data = with_times(data, 2.0 * (data.z > 0.5) * np.where(data.x > 0, 1, -1))
    tree = pwglm("Surv(time, event) ~ 1 | z + x", data, partition="tree")
    assert tree.splits["variable"].tolist() == ["z", "x"]
    assert_allclose(tree.splits["location"].astype(float), [0.5, 0], atol=0.03)
    figure = tree.plot("tree")
    assert [
        [line.get_gid() for line in panel.lines].count("kaplan-meier")
        for panel in figure.axes
    ] == [1] * 3
    plt.close(figure)

    places = data.site.map({"a": 0.3, "b": 0.5, "c": 0.7})
    data = with_times(data, 2.0 * (data.z > places))
    groups = pwglm("Surv(time, event) ~ strata(site) | z", data, by="site")
    assert_allclose(groups.splits["location"].astype(float), [0.3, 0.5, 0.7], atol=0.03)
    with pytest.raises(PWGLMError, match="site = b has no events"):
        groups.update(data=data.assign(event=data.event * (data.site != "b")))


def test_a_factor_is_grouped():
    data = trial(600).assign(clinic=np.arange(600) % 10).astype({"clinic": "category"})
    data = with_times(data, 1.5 * data.clinic.isin([2, 5, 7]))
    fit = pwglm("Surv(time, event) ~ 1 | clinic", data)
    assert fit.change_points["clinic"][1] == [2, 5, 7]


def test_the_default_plot_has_kaplan_meier_curves_and_numbers_at_risk():
    with warnings.catch_warnings(action="ignore", category=PWGLMWarning):
        fit = pwglm("Surv(tied_entry, tied, event) ~ x | z", STORED, **AT_HALF)
    (panel,) = fit.plot().axes
    observed = [line for line in panel.lines if line.get_gid() == "kaplan-meier"]
    numbers = [text for text in panel.texts if text.get_gid() == "at risk"]
    for line, (_, rows), texts in zip(
        observed,
        STORED.groupby(STORED.z > 0.5),
        np.split(np.array(numbers), 2),
        strict=True,
    ):
        expected = SurvfuncRight(rows.tied, rows.event, entry=rows.tied_entry + 0.5)
        assert_allclose(line.get_ydata()[1:-1], expected.surv_prob, atol=1e-12)
        for text in texts[1:]:
            time = text.get_position()[0]
            assert (
                int(text.get_text())
                == ((rows.tied_entry < time) & (time <= rows.tied)).sum()
            )
    assert sum(line.get_gid() == "fit" for line in panel.lines) == 2
    plt.close(panel.figure)


@pytest.mark.slow
def test_small_strata_keep_the_level():
    """Sign flips of the bare residuals split over a fifth of such data sets."""

    def is_split(seed):
        rng = np.random.default_rng(seed)
        data = pd.DataFrame(rng.normal(size=(100, 3)), columns=["x", "v", "z"])
        data = data.assign(time=rng.exponential(size=100), g=data.index // 5, event=1)
        with warnings.catch_warnings(action="ignore", category=PWGLMWarning):
            fit = pwglm("Surv(time, event) ~ x + v + strata(g) | z", data, level=0.05)
        return bool(fit.change_points)

    assert sum(map(is_split, range(60))) <= 6


def test_a_stratum_leaves_the_fitted_curve_when_its_follow_up_ends():
    """With no effect in the model, the curve is then close to Kaplan and Meier's."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.arange(2000) % 2, "x": rng.normal(size=2000)})
    due, end = rng.exponential(size=2000), np.where(data.g, 3, 0.5)
    data = data.assign(time=np.minimum(due, end), event=due < end)
    fit = pwglm("Surv(time, event) ~ x + strata(g)", data, change_points={})
    figure = fit.plot("fit")
    (line,) = (line for line in figure.axes[0].lines if line.get_gid() == "fit")
    observed = SurvfuncRight(data.time, data.event)
    steps = observed.surv_times.searchsorted(line.get_xdata(), "right")
    assert_allclose(line.get_ydata(), np.r_[1, observed.surv_prob][steps], atol=0.01)
    plt.close(figure)


def test_fractional_weights_warn_unless_the_errors_are_robust():
    weights = 1 + np.arange(len(DATA)) % 3
    with pytest.warns(PWGLMWarning, match="not whole numbers.*as coxph does"):
        pwglm(FORMULA, DATA, weights=weights / 2, **AT_HALF)
    pwglm(FORMULA, DATA, weights=weights / 2, cov_type="HC0", **AT_HALF)
    pwglm(FORMULA, DATA, weights=weights, **AT_HALF)
