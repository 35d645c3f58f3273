"""Contrasts, against a numerical delta method and statsmodels."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from pwglm import PWGLMError, PWGLMWarning, load, pwglm
from tests.inference import delta

pytestmark = pytest.mark.filterwarnings("ignore:.*(too short|will cover|cover only)")
ENDS = ["estimate", "conf_low", "conf_high"]


def series(seed=0, n=60):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"t": np.arange(n), "pop": rng.uniform(50, 150, n)})
    data["after"] = 1 * (data.t > 35)
    rate = np.exp(0.01 * data.t - 0.3 * data.after)
    return data.assign(y=rng.poisson(data["pop"] * rate), copies=1 + data.t % 3)


def interrupted(data, **options):
    options = {"exposure": "pop", "shared": "t", "select": False} | options
    return pwglm(
        "y ~ t | t", data, family="poisson", change_points={"t": [35]}, **options
    )


@pytest.mark.parametrize("cov_type", delta.COVARIANCES)
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_errors_allow_for_the_place_of_a_kink(family, cov_type):
    data = delta.bent(family, seed=1)
    fit = pwglm(
        "y ~ x + z | x",
        data,
        family=family,
        kinks="x",
        n_change_points={"x": 1},
        select=False,
        cov_type=cov_type,
        cov_kwds=delta.COVARIANCES[cov_type],
    )
    x, z, y = data[["x", "z", "y"]].to_numpy().T
    theta = delta.parameters(fit)
    inverse = np.exp if family == "poisson" else np.asarray

    def mean(theta, x=x):
        return inverse(delta.broken_line(theta, x, z))

    def against_two(theta):
        return mean(theta) - mean(theta, 2.0)

    def against_first(theta):
        return mean(theta) - mean(theta * [1, 1, 0, 1, 1])

    def average(theta):
        return np.diff(delta.broken_line(theta, np.r_[x.min(), x.max()], 0)) / np.ptp(x)

    matrix = delta.covariance(mean, theta, y, family, cov_type, data.firm)
    for found, function in [
        (fit.contrast({"x": 2}), against_two),
        (fit.contrast({"x": 2}, data), against_two),
        (fit.contrast(1), against_first),
        (fit.contrast(1, total=True), lambda t: against_first(t).sum(keepdims=True)),
        (fit.effects("x").query("rule == 'average'"), average),
    ]:
        assert_allclose(found["estimate"], function(theta), rtol=1e-6, atol=1e-6)
        wanted = delta.errors(function, theta, matrix)
        assert_allclose(found["std_error"], wanted, rtol=1e-4, atol=1e-8)


def test_an_interrupted_series_is_a_dummys_ratio_and_its_total():
    data = series()
    glm = smf.glm(
        "y ~ t + after",
        data,
        family=sm.families.Poisson(),
        exposure=data["pop"],
        freq_weights=data.copies,
    ).fit()
    fit = interrupted(data, freq_weights="copies")
    ratios = fit.contrast(1, scale="ratio")
    wanted = np.exp([glm.params["after"], *glm.conf_int().loc["after"]])
    assert_allclose(ratios[ENDS][36:], [wanted] * 24)
    assert (ratios[ENDS][:36] == 1).all(axis=None)

    def total(b):
        before = np.exp(b[0] + b[1] * data.t) * data["pop"] * data.copies
        return np.array([(before * np.expm1(b[2] * data.after)).sum()])

    found, b = fit.contrast(1, total=True), glm.params.to_numpy()
    assert_allclose(found["estimate"], total(b))
    assert_allclose(found["predicted"], data.y @ data.copies)
    assert_allclose(found["std_error"], delta.errors(total, b, glm.cov_params()), 1e-5)
    with pytest.warns(PWGLMWarning, match="counts each row of data once"):
        fit.contrast(1, data, total=True)


def test_an_exposure_given_as_an_array():
    data = series()
    named, array = interrupted(data), interrupted(data, exposure=data["pop"].to_numpy())
    for reference in (1, {"t": 10}):
        pd.testing.assert_frame_equal(
            array.contrast(reference), named.contrast(reference)
        )
    ratios = array.contrast(1, data, scale="ratio")
    assert_allclose(ratios[ENDS], named.contrast(1, scale="ratio")[ENDS])
    assert ratios["predicted"].isna().all()
    with pytest.raises(PWGLMError, match="array as exposure"):
        array.contrast(1, data)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_absorbed_effects_give_what_dummies_do(family):
    data = delta.bent(family).assign(firm=lambda d: d.firm % 8)
    options = {"family": family, "kinks": "x", "select": False}
    options["n_change_points"] = {"x": 1}
    absorbed = pwglm("y ~ x + z | x", data, absorb="firm", **options)
    dummies = pwglm("y ~ x + z + C(firm) | x", data, **options)
    for asked in ({}, {"total": True}, {"scale": "link"}, {"data": data[:9]}):
        for reference in (1, {"x": 2, "z": 0}):
            found, wanted = (
                f.contrast(reference, **asked) for f in (absorbed, dummies)
            )
            assert_allclose(found.iloc[:, :4], wanted.iloc[:, :4], 1e-4, 1e-7)
    with pytest.raises(PWGLMError, match="cannot set `firm`, whose effects are abs"):
        absorbed.contrast({"firm": 1})


def test_a_jump_that_year_effects_take_up_is_refused():
    data = delta.bent("gaussian").assign(year=lambda d: d.firm % 8)
    options = {"change_points": {"year": [3]}, "select": False}
    fit = pwglm("y ~ z | year", data, absorb="year", **options)
    with pytest.raises(PWGLMError, match="cannot be told from the absorbed"):
        fit.contrast(1)
    assert fit.contrast({"z": 0})["std_error"].gt(0).all()


def test_a_lag_is_set_with_its_column():
    data = delta.bent("gaussian")
    fit = pwglm("y ~ z + lag(z) | x", data, change_points={}, select=False)
    ols = smf.ols("y ~ z + before", data.assign(before=data.z.shift())).fit()
    wanted = ols.params["z"] * data.z + ols.params["before"] * data.z.shift()
    assert_allclose(fit.contrast({"z": 0})["estimate"], wanted[1:])
    assert_allclose(fit.contrast({"z": 0}, data)["estimate"], wanted)


def test_a_value_for_each_row_goes_by_its_label():
    data = delta.bent("gaussian")
    fit = pwglm("y ~ z | x", data, change_points={}, select=False)
    test = smf.ols("y ~ z", data).fit().t_test("-z")
    with pytest.warns(PWGLMWarning, match="outside the fitted rows' range"):
        found = fit.contrast({"z": data.z[::-1] + 1})
    assert_allclose(found[ENDS], [[*test.effect, *test.conf_int()[0]]] * len(data))


def test_dates_and_factors_are_set_as_they_are_written():
    data = series().assign(g=[*"abc"] * 20)
    data["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(data.t, "D")
    fit = pwglm(
        "y ~ day + g | day", data, change_points={"day": ["2020-02-05"]}, select=False
    )
    moved = data.assign(day=pd.Timestamp("2020-01-10"), g="b")
    found = fit.contrast({"day": "2020-01-10", "g": "b"})
    assert_allclose(found["estimate"], fit.predict() - fit.predict(moved), atol=1e-9)


def test_a_level_that_a_region_lacks():
    data = series().assign(g=[*"abc"] * 12 + [*"ab"] * 12)
    fit = pwglm("y ~ g | t", data, change_points={"t": [35]}, select=False)
    with pytest.warns(PWGLMWarning, match="g = c in region 2"):
        assert fit.contrast({"g": "c"})["estimate"].isna().sum() == 24
    with pytest.warns(PWGLMWarning), pytest.raises(PWGLMError, match="no total"):
        fit.contrast({"g": "c"}, total=True)
    with pytest.warns(PWGLMWarning), pytest.raises(PWGLMError, match="every region"):
        fit.contrast({"g": "c"}, data[36:])


def test_a_searched_jump_is_warned_of():
    fit = pwglm("volume ~ 1 | year", sm.datasets.nile.load_pandas().data)
    with pytest.warns(PWGLMWarning, match="p-values are too small"):
        fit.contrast(1)


def test_saved_and_pickled_models(tmp_path):
    fit = interrupted(series())
    fit.save(tmp_path / "fit")
    for other in (load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(other.contrast({"t": 3}), fit.contrast({"t": 3}))
        pd.testing.assert_frame_equal(other.effects("t"), fit.effects("t"))


@pytest.mark.parametrize(
    ("reference", "options", "message"),
    [
        (3, {}, "numbered 1 to 2"),
        (True, {}, "dict of values"),
        ("t", {}, "dict of values"),
        ({}, {}, "empty"),
        ({"y": 1}, {}, "not a column that the predictions depend on"),
        ({"t": None}, {}, "missing value"),
        ({"t": [1, 2]}, {}, "each of the 60 rows"),
        ({"t": "soon"}, {}, "`t`"),
        (1, {"scale": "odds"}, '"difference", "link", "ratio"'),
        (1, {"scale": "ratio", "total": True}, "sums differences"),
        (1, {"data": {"t": [1]}}, "`pop` is not a column"),
    ],
)
def test_bad_arguments(reference, options, message):
    with pytest.raises(PWGLMError, match=message):
        interrupted(series()).contrast(reference, **options)


def test_a_surveys_total_is_weighted_whatever_the_weights_scale():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": np.linspace(0, 1, 200), "y": rng.normal(size=200)})
    data["w"] = 1000 + 5000 * data.x
    wls = smf.wls("y ~ x", data, weights=data.w).fit(cov_type="HC1")
    fit = pwglm("y ~ x", data, sampling_weights="w", change_points={}, select=False)
    found = fit.contrast({"x": 0}, total=True).iloc[0]
    exposed = 200 * np.average(data.x, weights=data.w)
    assert_allclose(found.estimate, exposed * wls.params["x"])
    assert_allclose(found.std_error, exposed * wls.bse["x"])
    assert_allclose(found.predicted, 200 * np.average(data.y, weights=data.w))
