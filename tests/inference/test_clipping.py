"""extrapolate="clip", against statsmodels on rows that were clipped by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from pwglm import PWGLMError, PWGLMWarning, load, pwglm
from tests.panels import panel

pytestmark = pytest.mark.filterwarnings("ignore:Extrapolation")
AT_HALF = {"change_points": {"z": 0.5}, "select": False}


def stretched(data):
    return data.assign(x=4 * data.x, v=4 * data.v - 3, d=3 * data.d - 5)


def within(new, fitted, names):
    return new.assign(
        **{k: new[k].clip(fitted[k].min(), fitted[k].max()) for k in names}
    )


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("x + v + g", "x + v + g"),
        ("x + I(x^2) + log(d)", "x + I(x**2) + np.log(d)"),
        ("poly(x, 3) + v * d", "x + I(x**2) + I(x**3) + v * d"),
        ("g * x + I(v > 0)", "g * x + I(v > 0)"),
    ],
)
def test_a_variable_is_held_within_its_region(ours, theirs):
    data = panel()
    fit, new = pwglm(f"y ~ {ours} | z", data, **AT_HALF), stretched(data)
    found = fit.get_prediction(new, extrapolate="clip").summary_frame()
    for side in (data.z <= 0.5, data.z > 0.5):
        ols = smf.ols(f"y ~ {theirs}", data[side]).fit()
        expected = ols.get_prediction(within(new[side], data[side], "xvd"))
        assert_allclose(found["mean"][side], expected.predicted_mean, 1e-7)
        errors = expected.se_mean * (fit.scale / ols.scale) ** 0.5
        assert_allclose(found["mean_se"][side], errors, 1e-7)
    assert_allclose(fit.predict(new, extrapolate="clip"), found["mean"])
    assert_allclose(fit.augment(new, extrapolate="clip")[".fitted"], found["mean"])
    assert_allclose(fit.predict(data, extrapolate="clip"), fit.fittedvalues)


def test_a_function_of_several_columns_is_held_itself():
    data = panel()
    fit = pwglm("y ~ I(x / d) | z", data, change_points={}, select=False)
    new = pd.DataFrame({"x": [2.0, 100.0, np.nan], "d": [0.01, 1000.0, 1.0]})
    ratios = np.array([(data.x / data.d).max(), 0.1, np.nan])
    line = np.polyfit(data.x / data.d, data.y, 1)
    assert_allclose(fit.predict(new, extrapolate="clip"), np.polyval(line, ratios))


@pytest.mark.parametrize("absorb", [None, "firm"])
def test_a_shared_term_is_held_within_all_rows(absorb, tmp_path):
    data = panel("poisson")
    options = {"shared": "v", "absorb": absorb, "offset": "o", **AT_HALF}
    fit = pwglm("y ~ x + v | z", data, "poisson", **options)
    new = stretched(data).assign(o=5 * data.o)
    sides = (data.z <= 0.5, data.z > 0.5)
    held = pd.concat(within(new[side], data[side], "x") for side in sides).sort_index()
    expected = fit.predict(within(held, data, "v"))
    fit.save(tmp_path / "fit")
    for each in (fit, load(tmp_path / "fit")):
        assert_allclose(each.predict(new, extrapolate="clip"), expected)
    boot = pickle.loads(pickle.dumps(fit.bootstrap(3)))
    bands = boot.bands(within(held, data, "v"))
    assert_allclose(boot.bands(new, extrapolate="clip"), bands)
    assert_allclose(boot.predict(new, extrapolate="clip"), bands["median"])


def test_a_broken_line_still_meets_and_levels_off():
    data = panel(jump=0, kink=1)
    fit = pwglm("y ~ d", data, kinks="d", n_change_points={"d": 1}, select=False)
    new = pd.DataFrame({"d": np.linspace(-5, 20, 5000)})
    expected = fit.predict(within(new, data, "d"))
    assert_allclose(fit.predict(new, extrapolate="clip"), expected)


@pytest.mark.parametrize("term", ["day", "poly(day, 2)"])
def test_dates_are_held(term):
    data = panel().assign(day=pd.date_range("2020-01-01", periods=240))
    fit = pwglm(f"y ~ {term}", data, change_points={}, select=False)
    new = pd.DataFrame({"day": ["2010-01-01", None, "2030-01-01"]})
    first, last = fit.fittedvalues.iloc[[0, -1]]
    assert_allclose(fit.predict(new, extrapolate="clip"), [first, np.nan, last])


def test_the_warning_points_to_it_and_a_wrong_value_is_named():
    fit, far = pwglm("y ~ x | z", panel(), **AT_HALF), {"x": [50.0], "z": [0.1]}
    with pytest.warns(PWGLMWarning, match='extrapolate="clip"'):
        fit.predict(far)
    for which in ("mean", "region"):
        with pytest.raises(PWGLMError, match="extrapolate must be one of"):
            fit.predict(far, which, extrapolate=True)


@pytest.mark.parametrize("noise", [0, 1e-4])
def test_shares_that_add_up_are_not_pulled_apart(noise):
    data = panel()
    data["rest"] = 10 - data.x - data.v + noise * data.o
    fit = pwglm("y ~ x + v + rest", data, change_points={}, select=False)
    new = pd.DataFrame({"x": [data.x.max() + 1], "v": 0.0}).eval("rest = 10 - x - v")
    assert_allclose(fit.predict(new, extrapolate="clip"), fit.predict(new))
    boot = fit.bootstrap(3)
    assert_allclose(boot.predict(new, extrapolate="clip"), boot.predict(new))


@pytest.mark.parametrize("season", ["sin(t * np.pi / 6)", "I(t %% 12)"])
def test_a_season_goes_on_while_its_trend_levels_off(season):
    data = panel().assign(t=np.arange(240))
    fit = pwglm(f"y ~ t + {season}", data, change_points={}, select=False)
    new = pd.DataFrame({"t": np.arange(240, 252)})
    expected = fit.predict(new) - fit.coef["t"][1] * (new.t - 239)
    assert_allclose(fit.predict(new, extrapolate="clip"), expected)


@pytest.mark.parametrize("split", ["z", "d", "log(d)"])
@pytest.mark.parametrize(
    ("term", "x"),
    [
        *(("log(d)", x) for x in (0, -1)),
        *((f"{basis}(log(d), 3)", 0) for basis in ("poly", "ns", "bs", "cr")),
        ("sqrt(d) * g", -4),
        ("I(1 / d)", 0),
        ("log(d * w)", 0),
    ],
)
def test_a_value_at_which_a_term_is_undefined_is_held_like_any_other(term, x, split):
    data = panel()
    cut = {"z": 0.5, "d": 6, "log(d)": 1.8}[split]
    fit = pwglm(f"y ~ {term} | {split}", data, change_points={split: cut}, select=False)
    new = data.head(8).assign(d=[x] * 6 + [5, np.nan])
    near = new.assign(d=new.d.clip(lower=1e-9))
    found = fit.predict(new, extrapolate="clip")
    assert_allclose(found, fit.predict(near, extrapolate="clip"))
    assert found.notna().tolist() == [True] * 7 + [False]
    with pytest.raises(PWGLMError, match="infinite or undefined"):
        fit.predict(new)


def test_the_log_of_zero_is_held_at_the_least_value():
    data = panel()
    fit = pwglm("y ~ log(d)", data, change_points={}, select=False)
    expected = smf.ols("y ~ np.log(d)", data).fit().predict(data.nsmallest(1, "d"))
    assert_allclose(fit.predict({"d": [0]}, extrapolate="clip"), expected)
    boot = fit.bootstrap(2)
    assert_allclose(*(boot.predict({"d": [d]}, extrapolate="clip") for d in (0, 1e-9)))


def test_what_holding_cannot_mend_is_still_refused():
    fit = pwglm("y ~ log(d * w)", panel(), change_points={}, select=False)
    with pytest.raises(PWGLMError, match="undefined in row 1, where d = -1"):
        fit.predict({"d": [0, -1], "w": 1}, extrapolate="clip")
