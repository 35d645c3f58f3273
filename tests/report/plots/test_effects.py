"""The effect and forest plots, and the fit plot's scales and counterfactual."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from pwglm import PWGLMError, pwglm
from tests.cases import quietly
from tests.inference import delta
from tests.inference.test_contrasts import interrupted, series
from tests.inference.test_effects import by_age, trial
from tests.report import cases
from tests.report.plots.artists import caption, curves, marked, points


def kinked(family, formula="y ~ x + z | x", data=None, **options):
    data = delta.bent(family, seed=1) if data is None else data
    options = options or {"n_change_points": {"x": 1}}
    return pwglm(formula, data, family=family, kinks="x", select=False, **options)


def texts(ax):
    return [" ".join(text.get_text().split()) for text in ax.texts]


def test_the_effect_and_its_band_are_the_delta_methods():
    data, fit = delta.bent("poisson", seed=1), kinked("poisson")
    ax, theta = fit.plot("effect", "x", reference=2).axes[0], delta.parameters(fit)
    matrix = delta.covariance(
        lambda t: np.exp(delta.broken_line(t, data.x.values, data.z.values)),
        theta,
        data.y.values,
        "poisson",
    )

    last = data.x.max()

    def log_ratio(theta, x=last):
        return np.atleast_1d(
            delta.broken_line(theta, x, 0) - delta.broken_line(theta, 2, 0)
        )

    for x, ratio in curves(ax):
        assert_allclose(np.log(ratio), log_ratio(theta, x), atol=1e-6)
    outline = marked(ax, "band")[1].get_paths()[0].vertices
    ends = np.log(outline[outline[:, 0] == outline[:, 0].max(), 1])
    assert_allclose(
        np.ptp(ends) / 2, 1.959964 * delta.errors(log_ratio, theta, matrix), 1e-4
    )
    assert (ax.get_yscale(), ax.get_ylabel()) == ("log", "Rate ratio, against x = 2")


def test_a_reference_in_the_gap_after_a_jump_is_on_its_right():
    fit = interrupted(series())
    (_, before), (t, after) = curves(fit.plot("effect", reference=35.5).axes[0])
    assert_allclose(np.log(after), fit.params[0, "t"] * (t - 35.5))
    assert before[-1] > 1.2


def test_a_shared_effect_is_drawn_once_and_others_for_each_group():
    shared = by_age("y ~ z | age", trial(), shared="z").plot("effect", "z")
    own = by_age("y ~ z | age", trial()).plot("effect", "z")
    assert [len(curves(each.axes[0])) for each in (shared, own)] == [1, 2]


def test_a_split_on_a_function_of_x_makes_one_curve():
    data = delta.bent("gaussian")
    fit = pwglm("y ~ x | log(x)", data, change_points={"log(x)": [1.4]}, select=False)
    (first,) = fit.predict({"x": [1]})
    for x, effect in curves(fit.plot("effect", "x", reference=1).axes[0]):
        assert_allclose(effect, fit.predict({"x": x}) - first, atol=1e-9)


def test_the_forest_has_counts_ratios_and_walds_test():
    data = trial().query("arm != 'c'")
    figure = by_age("y ~ arm | age", data).plot("forest", "arm")
    glm = smf.glm("y ~ arm * I(age > 50)", data, family=sm.families.Binomial()).fit()
    young, (ax,) = data[data.age <= 50], figure.axes
    ends = np.exp([glm.params["arm[T.b]"], *glm.conf_int().loc["arm[T.b]"]])
    wanted = {"age <= 50", str(len(young)), str(young.y.sum()), "Overall, unsplit"}
    assert wanted | {"{:.2f} ({:.2f} to {:.2f})".format(*ends)} <= set(texts(ax))
    assert_allclose(marked(ax, "interval")[0].get_xdata(), ends[1:], rtol=1e-5)
    assert ax.get_xlabel() == "Odds ratio for arm: b against a"


def test_given_subgroups_have_the_f_test_of_their_interaction():
    data = trial()
    fit = pwglm("z ~ arm | age", data, change_points={"age": [40, 60]}, select=False)
    ols = smf.ols("z ~ arm * g", data.assign(g=pd.cut(data.age, [0, 40, 60, 99]))).fit()
    wanted = sm.stats.anova_lm(ols, typ=2).loc["arm:g", "PR(>F)"]
    assert f"p = {wanted:.2f}, on 4 df" in caption(fit.plot("forest", "arm"))


def test_searched_subgroups_have_the_test_that_allows_for_it():
    options = {"family": "binomial", "select": False, "n_change_points": {"z": 1}}
    fit = quietly("y ~ age | z", trial(n=150), **options)
    pvalue, said = fit.change_point_tests()["p_value"][0], caption(fit.plot("forest"))
    assert f"{pvalue:.2g}" in said
    assert "not in age alone" in said
    assert "found on other rows" in caption(fit.holdout().plot("forest"))


def test_the_counterfactual_is_the_first_regions_rate():
    data = series()
    ax = interrupted(data).plot("fit", counterfactual=1).axes[0]
    b = smf.poisson("y ~ t + after", data, exposure=data["pop"]).fit(disp=0).params
    ((t, rate),) = curves(ax, "continued")
    assert (t[0], t[-1]) == (36, 59)
    assert_allclose(rate, np.exp(b["Intercept"] + b["t"] * t), rtol=1e-6)
    assert ax.get_ylim()[1] > rate.max()


def test_the_link_scale():
    data = series()
    fit = interrupted(data)
    ax = fit.plot("fit", scale="link").axes[0]
    assert_allclose(points(ax)[:, 1], np.log(data.y / data["pop"]))
    for t, linear in curves(ax):
        assert_allclose(linear, fit.predict({"t": t, "pop": 1.0}, "linear"), atol=1e-9)
    assert ax.get_ylabel() == "log(y / pop)"


@pytest.mark.parametrize("log", ["log", "log10"])
def test_a_logged_response_is_drawn_on_its_own_scale(log):
    data = delta.bent("gaussian").sort_values("x").eval("v = exp(y)")
    fit = kinked("gaussian", f"{log}(v) ~ x", data)
    ax, logged = (fit.plot("fit", scale=each).axes[0] for each in (None, "link"))
    assert (ax.get_ylabel(), logged.get_ylabel()) == ("v (log scale)", f"{log}(v)")
    assert_allclose(points(ax)[:, 1], data.v)
    assert_allclose(getattr(np, log)(curves(ax)[0][1]), curves(logged)[0][1])
    assert ax.get_ylim()[0] < data.v.min() < data.v.max() < ax.get_ylim()[1]


@pytest.mark.slow
def test_only_searched_change_points_have_intervals():
    fit = cases.nile()
    (bar,) = marked(fit.plot("fit", alpha=0.01).axes[0], "interval")
    wanted = fit.change_point_intervals(0.01).loc[0, ["lower", "upper"]]
    assert list(bar.get_xdata()) == wanted.tolist()
    assert not marked(interrupted(series()).plot("fit").axes[0], "interval")


@pytest.mark.parametrize("kind", ["effect", "forest"])
def test_awkward_names_are_drawn_as_text(kind):
    figure = cases.awkward().plot(kind)
    figure.draw_without_rendering()
    for text in figure.findobj(matplotlib.text.Text):
        assert not matplotlib.cbook.is_math_text(text.get_text())


@pytest.mark.parametrize(
    ("kind", "variable", "options", "message"),
    [
        ("effect", "z", {"reference": 99}, "Choose a value of `z` from"),
        ("effect", "z", {"reference": [0, 1]}, "one value of `z`"),
        ("effect", "arm", {"reference": "d"}, "'a', 'b', 'c'"),
        ("effect", "y", {}, "no effect to draw"),
        ("effect", "z", {"scale": "ratio"}, 'Use scale="difference"'),
        ("forest", "z", {"scale": "percent"}, 'Use scale="link"'),
        ("forest", "z", {"reference": 0}, 'is for the "effect" plot'),
        ("fit", "z", {"counterfactual": 1}, 'Use variable="age"'),
        ("fit", None, {"counterfactual": 3}, "numbered 1 to 2"),
        ("fit", None, {"counterfactual": True}, "number of a region"),
        ("fit", None, {"scale": "ratio"}, '"response", "link"'),
        ("partition", None, {"scale": "link"}, '"fit", "effect" or "forest"'),
    ],
)
def test_bad_arguments(kind, variable, options, message):
    fit = by_age("y ~ z + arm | age", trial(), family="gaussian")
    with pytest.raises(PWGLMError, match=message):
        fit.plot(kind, variable, **options)
