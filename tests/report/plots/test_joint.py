"""Plots with shared terms, absorbed effects, kinks and tests."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.dates import date2num
from numpy.testing import assert_allclose
from scipy import stats

from pwglm import pwglm
from tests.report.plots.artists import caption, curves, marked, points

rng = np.random.default_rng(0)
DATA = pd.DataFrame(rng.random((121, 3)), columns=["w", "x", "z"])
DATA["firm"], DATA["right"] = np.arange(121) % 6, 1.0 * (DATA.z > 0.5)
DATA["y"] = rng.normal(DATA.w + DATA.right * (1 + 2 * DATA.x) + DATA.firm, 0.3)
DATA["t"] = (10 * DATA.x).round()
DATA["bent"] = rng.normal(DATA.w + (DATA.t - 4.5).clip(0), 0.2)
DATA["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(100 * DATA.t, "D")
DATA["size"] = np.exp(DATA.t)


@pytest.fixture(scope="module")
def panel():
    given = {"change_points": {"z": [0.5]}, "select": False}
    fit = pwglm("y ~ w + x | z", DATA, shared="w", absorb="firm", **given)
    return fit, smf.ols("y ~ right * x + w + C(firm)", DATA).fit()


def one_kink(name):
    options = {"kinks": name, "n_change_points": {name: 1}, "select": False}
    return pwglm(f"bent ~ w + {name} | {name}", DATA, **options)


def broken_line(place):
    return smf.ols(f"bent ~ w + t + I((t - {place}).clip(0))", DATA).fit()


def test_absorbed_effects_are_held_at_their_mean(panel):
    fit, dummies = panel
    figure = fit.plot("fit")
    (ax,), firms = figure.axes, dummies.params.filter(like="firm")
    assert ax.get_xlabel() == "x"
    assert "effects of firm are at their mean" in caption(figure)
    assert "offset" not in caption(figure)

    def mean_row(x, right):
        row = pd.Series(dummies.model.exog.mean(axis=0), dummies.params.index)
        row[["w", "x", "right", "right:x"]] = DATA.w.median(), x, right, right * x
        return row.to_numpy()

    for right, (x, y) in enumerate(curves(ax)):
        test = dummies.t_test(mean_row(x[0], right))
        assert_allclose(y[0], test.effect)
        corners = marked(ax, "band")[right].get_paths()[0].vertices
        assert_allclose(
            np.unique(corners[corners[:, 0] == x[0], 1]), test.conf_int()[0]
        )
    effects = np.r_[0, firms][DATA.firm]
    adjusted = DATA.y - (effects - effects.mean())
    adjusted -= dummies.params.w * (DATA.w - DATA.w.median())
    assert_allclose(points(ax)[:, 1], adjusted.iloc[DATA.x.argsort()])


def test_a_shared_coefficient_is_drawn_once(panel):
    fit, dummies = panel
    axes = fit.plot("coefficients").axes
    assert [ax.get_title() for ax in axes] == ["Intercept", "x", "w (shared)"]
    (line,), (band,) = marked(axes[2], "shared"), marked(axes[2], "band")
    assert not marked(axes[2], "fit")
    assert_allclose(line.get_xdata(), dummies.params.w)
    ends = [band.get_x(), band.get_x() + band.get_width()]
    assert_allclose(ends, dummies.conf_int().loc["w"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "is_named", "gid"),
    [("fit", False, "fit"), ("partition", False, "fit"), ("partition", True, "fitted")],
)
@pytest.mark.parametrize("name", ["t", "day", "log(size)"])
def test_pieces_meet_at_the_kink(name, kind, is_named, gid):
    fit = one_kink(name)
    (ax,) = fit.plot(kind, name if is_named else None).axes
    (place,) = fit.change_points[name]
    at = date2num(place) if name == "day" else place
    t = (at - date2num(DATA.day.min())) / 100 if name == "day" else place
    height = broken_line(t).predict(DATA.assign(t=t, w=DATA.w.median()))[0]
    left, right = curves(ax, gid)
    assert 4 < t < 5
    assert_allclose([left[:, -1], right[:, 0]], [[at, height]] * 2)
    assert_allclose(marked(ax, "kink")[0].get_xdata(), at)
    assert not marked(ax, "edge")
    assert ax.child_axes[0].get_xticklabels()[0].get_text().startswith("kink ")


def test_the_link_bends_the_curve_between_a_kink_and_the_nearest_row():
    data = DATA.assign(t=DATA.t // 3, n=np.exp(DATA.bent / 1.5).round())
    options = {"kinks": "t", "change_points": {"t": [1.4]}, "select": False}
    fit = pwglm("n ~ t", data, "poisson", **options)
    hinged = smf.poisson("n ~ t + np.maximum(t - 1.4, 0)", data).fit(disp=False)
    drawn = np.hstack(curves(fit.plot("fit").axes[0], "fit"))
    t = np.linspace(1, 2, 21)
    assert_allclose(
        np.interp(t, *drawn), hinged.predict(pd.DataFrame({"t": t})), rtol=1e-4
    )


@pytest.mark.slow
def test_a_kinks_profile():
    fit = one_kink("t")
    (ax,) = fit.plot("profile").axes
    ((places, ratios),) = curves(ax, "profile")
    least, n = broken_line(fit.change_points["t"][0]).ssr, len(DATA)
    expected = [(n - 5) * (broken_line(k).ssr / least - 1) for k in places[:-1:4]]
    assert_allclose(ratios[:-1:4], expected, atol=1e-5)
    (span,) = marked(ax, "interval")
    for end in (span.get_x(), span.get_x() + span.get_width()):
        excess = (broken_line(end).ssr / least - 1) * (n - 5)
        assert_allclose(excess, stats.f.ppf(0.95, 1, n - 5), 1e-3)


def test_resampled_kinks_lie_between_the_values():
    fit = one_kink("t")
    (ax,) = fit.bootstrap(4, seed=0).plot().axes
    shares, edges, _ = marked(ax, "shares")[0].get_data()
    assert shares[(edges[:-1] > 4.1) & (edges[1:] < 4.9)].sum() == 1
    assert "kinked in 100%" in ax.get_xlabel()


def test_captions_say_that_tests_chose():
    fit = pwglm("y ~ x + w | z", DATA, absorb="firm", level=0.05, cov_type="HC1")
    assert "chosen by tests at level 0.05" in caption(fit.plot("mdl"))
    assert fit.plot("search").axes[0].get_ylabel() == "MDL"
    assert "scaled for HC1" in caption(fit.plot("profile"))
