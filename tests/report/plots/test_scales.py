"""Rare events and long tails must not squeeze what is drawn."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from pwglm import pwglm
from tests.report.plots.artists import caption, curves, marked, points

rng = np.random.default_rng(0)
N = 2000
DATA = pd.DataFrame({"x": np.arange(N) / N, "z": rng.normal(size=N)})
DATA["years"] = rng.uniform(0.01, 1, N)
DATA["events"] = rng.poisson(DATA.years * np.exp(-1.5 + DATA.x + DATA.z / 2))
DATA.loc[5, ["years", "events"]] = 0.002, 1
PLAIN = {"change_points": {}, "select": False}


@pytest.mark.parametrize("kind", ["partition", "fit"])
@pytest.mark.parametrize(
    "family", ["poisson", "quasipoisson", sm.families.Tweedie(var_power=1.5)]
)
def test_counts_with_small_exposures_are_binned(kind, family):
    fit = pwglm("events ~ x", DATA, family, exposure="years", **PLAIN)
    (ax,) = fit.plot(kind, "x").axes
    (binned,), sums = marked(ax, "binned"), DATA.groupby(DATA.index // 100).sum()
    drawn = binned.get_offsets() if kind == "fit" else binned.get_xydata()
    assert_allclose(drawn[:, 1], sums.events / sums.years)
    assert ax.get_ylim()[1] < 1.5 * (sums.events / sums.years).max()
    assert len(marked(ax, "rug")[0].get_segments()) == N


def test_adjusted_bins_are_the_curve_times_observed_over_expected():
    fit = pwglm("events ~ x + z", DATA, "poisson", exposure="years", **PLAIN)
    (binned,) = marked(fit.plot("fit", "x").axes[0], "binned")
    glm = smf.poisson("events ~ x + z", DATA, exposure=DATA.years).fit(disp=False)
    z = DATA.z.quantile(0.5, interpolation="lower")
    curve = np.exp(glm.params.Intercept + glm.params.x * DATA.x + glm.params.z * z)
    bins = DATA.assign(curve=curve, mu=glm.predict()).groupby(DATA.index // 100).mean()
    assert_allclose(
        binned.get_offsets()[:, 1], bins.curve * bins.events / bins.mu, 1e-5
    )


def test_rare_binary_events_have_few_bins_and_a_short_axis():
    data = DATA.assign(y=1 * (DATA.index % 50 == 7))
    (ax,) = pwglm("y ~ x", data, "binomial", **PLAIN).plot("fit").axes
    assert_allclose(marked(ax, "binned")[0].get_offsets()[:, 1], [0.02] * 5)
    assert ax.get_ylim()[1] < 0.05


@pytest.mark.parametrize("kind", ["partition", "fit"])
def test_one_tiny_exposure_among_large_ones_is_marked_at_the_edge(kind):
    data = DATA.head(40).assign(years=100.0, events=np.resize([40, 50, 60], 40))
    data.loc[5, ["years", "events"]] = 0.01, 1
    figure = pwglm("events ~ x", data, "poisson", exposure="years", **PLAIN).plot(
        kind, "x"
    )
    (ax,) = figure.axes
    assert 0.6 < ax.get_ylim()[1] < 0.7
    assert_allclose(marked(ax, "far")[0].get_offsets(), [[data.x[5], ax.get_ylim()[1]]])
    assert not marked(ax, "binned")
    assert "Triangles" in caption(figure)


def test_a_small_region_far_from_the_rest_stays_on_the_axis():
    data = DATA.assign(y=DATA.z + DATA.years + 50 * (DATA.index >= N - 12))
    fit = pwglm("y ~ z | x", data, change_points={"x": [data.x[N - 13]]}, select=False)
    assert fit.plot().axes[0].get_ylim()[1] > 50


TAIL = np.exp(1.5 * rng.normal(size=500))
BOTH = TAIL * np.resize([1, -1], 500)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["partition", "fit", "residuals"])
@pytest.mark.parametrize(
    "x",
    [np.where(TAIL < 0.3, 0, TAIL), -TAIL, TAIL + 1000, BOTH, BOTH + 8],
    ids=["zeros", "left", "shifted", "both", "both shifted"],
)
def test_a_long_tail_leaves_the_other_rows_a_third_of_the_axis(x, kind):
    data, cut = pd.DataFrame({"x": x, "y": DATA.z[:500]}), np.median(x)
    fit = pwglm("y ~ x", data, change_points={"x": [cut]}, select=False)
    (ax,) = fit.plot(kind, "x").axes
    ax.figure.draw_without_rendering()
    ends = np.quantile(x, [0, 0.05, 0.95, 1])
    to_panel = (ax.get_xaxis_transform() - ax.transAxes).transform
    low, first, last, high = to_panel(np.c_[ends, 0 * ends])[:, 0]
    assert np.ptp(ends[1:3]) < np.ptp(ends) / 5
    assert last - first > 1 / 3
    assert 0 < low < high < 1
    assert_allclose(points(ax)[:, 0], np.sort(x))
    assert ax.get_xlabel() == "x (asinh scale)"
    ticks = [
        float(text.get_text().replace("\u2212", "-")) for text in ax.get_xticklabels()
    ]
    assert_allclose(ticks, ax.get_xticks())
    assert len(ticks) >= 4
    if kind == "fit":
        (places, y), right = curves(ax)[1], data[x > cut]
        assert_allclose(
            y, np.polyval(np.polyfit(right.x, right.y, 1), places), atol=1e-9
        )


def test_a_normal_variable_keeps_a_linear_axis():
    assert pwglm("x ~ z", DATA, **PLAIN).plot().axes[0].get_xscale() == "linear"
