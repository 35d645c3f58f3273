"""Factors and curved controls are averaged over, and the band is that average's."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from patsy import dmatrix

from pwglm import pwglm
from pwglm.report.plots import averages
from tests.report.plots.artists import caption, curves, marked

rng = np.random.default_rng(0)
DATA = pd.DataFrame({"x": rng.random(300), "z": rng.random(300), "t": np.arange(300)})
DATA["g"], DATA["h"] = rng.choice([*"aabc"], 300), rng.choice([*"uuv"], 300)
DATA["dummy"], DATA["right"] = 1 * (DATA.z > 0.7), 1.0 * (DATA.x > 0.5)
DATA["season"] = np.cos((DATA.t - 150) / 20)
DATA["y"] = rng.poisson(np.exp(3 + DATA.season / 2 + DATA.x + 0.3 * (DATA.g == "a")))
GIVEN = {"change_points": {"x": [0.5]}, "select": False}


def assert_is_mean_prediction(ax, glm, **held):
    """At both ends of each curve: the mean design row, and its interval."""
    formula = glm.model.formula.partition("~")[2]
    design = dmatrix(formula, DATA).design_info
    for right, (x, y) in enumerate(curves(ax)):
        corners = marked(ax, "band")[right].get_paths()[0].vertices
        for i in (0, -1):
            rows = dmatrix(design, DATA.assign(x=x[i], right=float(right), **held))
            test = glm.t_test(np.asarray(rows).mean(axis=0))
            assert_allclose(np.log(y[i]), test.effect[0], rtol=1e-6)
            ends = np.unique(corners[corners[:, 0] == x[i], 1])
            assert_allclose(np.log(ends), test.conf_int()[0], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The HC0 intervals are too short")
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
@pytest.mark.parametrize(
    ("ours", "theirs", "names"),
    [
        ("g", "g", "g"),
        ("g * h", "g * h", "g, h"),
        ("x:g + g", "x:g + g", "g"),
        ("dummy", "dummy", "dummy"),
        ("bs(t, df=5) + h", "bs(t, df=5) + h", "t, h"),
        ("cos((t - 150) / 20)", "season", "t"),
    ],
)
def test_curve_and_band_are_those_of_the_mean_design_row(ours, theirs, names, cov_type):
    fit = pwglm(f"y ~ x + {ours} | x", DATA, "poisson", cov_type=cov_type, **GIVEN)
    glm = smf.glm(f"y ~ right * (x + {theirs})", DATA, family=sm.families.Poisson())
    figure = fit.plot("fit", "x")
    assert_is_mean_prediction(figure.axes[0], glm.fit(cov_type=cov_type, tol=1e-12))
    assert f"Averaged over all rows: {names}." in caption(figure)


def test_a_number_stays_at_its_median_beside_a_shared_average(monkeypatch):
    monkeypatch.setattr(averages, "_ROWS_AT_ONCE", 70)
    fit = pwglm("y ~ x + z * g | x", DATA, "poisson", shared="z * g", **GIVEN)
    glm = smf.glm("y ~ right * x + z * g", DATA, family=sm.families.Poisson())
    z = DATA.z.quantile(0.5, interpolation="lower")
    assert_is_mean_prediction(fit.plot("fit", "x").axes[0], glm.fit(tol=1e-12), z=z)


def test_a_kinked_curve_lies_among_the_data_though_the_median_day_is_a_peak():
    fit = pwglm("y ~ x + ns(t, 12) + g | x", DATA, "poisson", kinks="x", **GIVEN)
    drawn = np.hstack(curves(fit.plot().axes[0]))
    at_rows = np.interp(DATA.x, *drawn)
    assert np.log(at_rows).mean() == pytest.approx(np.log(DATA.y).mean(), abs=0.03)


def test_frequencies_count_in_an_average():
    data = DATA.assign(f=1 + 3 * (DATA.g == "c"))
    fits = [
        pwglm("y ~ x + g | x", data, freq_weights="f", **GIVEN),
        pwglm("y ~ x + g | x", data.loc[data.index.repeat(data.f)], **GIVEN),
    ]
    assert_allclose(*(curves(fit.plot("fit").axes[0]) for fit in fits))


def test_a_factor_that_is_split_is_averaged_on_each_side():
    fit = pwglm("y ~ x + g | g", DATA, change_points={"g": [["c"]]}, select=False)
    sides = [DATA[DATA.g != "c"], DATA[DATA.g == "c"]]
    for rows, (x, y) in zip(sides, curves(fit.plot("fit", "x").axes[0]), strict=True):
        ols = smf.ols("y ~ x + g", rows).fit()
        assert_allclose(y[0], ols.predict(rows.assign(x=x[0])).mean())
