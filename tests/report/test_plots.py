"""The plots, checked on what their artists hold."""

import subprocess
import sys

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.dates import date2num
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from pwglm import PWGLMError, pwglm
from pwglm.errors import MissingExtraError
from pwglm.report.plots import KINDS
from tests.report import cases

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def marked(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def points(ax):
    offsets = np.asarray(ax.collections[0].get_offsets())
    return offsets[offsets[:, 0].argsort()]


def test_partition_of_one_variable():
    (ax,), data = cases.nile().plot().axes, cases.nile().augment()
    assert_array_equal(points(ax), data[["year", "volume"]])
    assert [line.get_xdata()[0] for line in marked(ax, "edge")] == [1898]
    heights = [segment[0, 1] for segment in marked(ax, "mean")[0].get_segments()]
    assert_allclose(heights, data.volume.groupby(data.year > 1898).mean())


def test_partition_of_dates():
    (edge,) = marked(cases.sales().plot().axes[0], "edge")
    assert edge.get_xdata()[0] == date2num(np.datetime64("2020-02-29"))


def test_partition_puts_the_levels_of_a_group_together():
    ax, data = cases.claims().plot().axes[0], cases.claims_data().dropna()
    levels = [text.get_text() for text in ax.get_xticklabels()]
    assert levels == ["east", "south", "north", "west"]
    assert marked(ax, "edge")[0].get_xdata()[0] == 1.5
    assert ax.get_ylabel() == "claims / years"
    north = data.query("zone == 'north'")
    x, y = points(ax).T
    assert_allclose(np.sort(y[x.round() == 2]), np.sort(north.claims / north.years))


def test_each_cell_bears_the_number_of_its_region():
    fit = cases.thirty()
    ax = fit.plot().axes[0]
    to_data = ax.transAxes + ax.transData.inverted()
    places = to_data.transform([text.get_position() for text in ax.texts])
    regions = fit.predict(
        pd.DataFrame(places, columns=["u", "v"]).assign(x=0), "region"
    )
    assert [int(text.get_text()) for text in ax.texts] == regions.tolist()
    assert len(regions) == 30


def test_a_third_split_variable_makes_panels():
    data, cuts = cases.grid_data(), {"flag": [False], "u": [0], "v": [0]}
    fit = pwglm("y ~ x | flag + u + v", data, change_points=cuts)
    _, second, _ = fit.plot().axes
    assert second.get_title() == "flag = True"
    assert_allclose(points(second), data[data.flag].sort_values("u")[["u", "v"]])
    assert [text.get_text() for text in second.texts] == ["2", "4", "6", "8"]
    with pytest.raises(PWGLMError, match="2 panels, and ax can hold only one"):
        fit.plot(ax=plt.gca())


@pytest.mark.parametrize(
    "values",
    [
        pd.date_range("2020-01-01", periods=60, freq="7h", tz="UTC"),
        pd.date_range("2020-01-01", periods=60).date,
        pd.period_range("2020-01", periods=60, freq="M"),
        pd.to_timedelta(np.arange(60), unit="h"),
        pd.Categorical(np.repeat(["lo", "hi"], 30), ["lo", "hi"], ordered=True),
        np.arange(60) >= 30,
        np.repeat([1, 2, 5, 9], 15),
        np.geomspace(1, 1e4, 60),
    ],
)
def test_every_type_of_variable_falls_on_its_true_side(values):
    y = np.repeat([10, 20], 30) + cases.scatter(60, 2)
    fit = pwglm("y ~ 1 | z", pd.DataFrame({"y": y, "z": values}))
    for kind in ("partition", "fit"):
        (ax,) = fit.plot(kind).axes
        (across, up), (edge,) = points(ax).T, marked(ax, "edge")
        assert_array_equal(across <= edge.get_xdata()[0], up < 15)


def test_fit_holds_the_other_predictors_at_their_medians():
    figure = cases.sales().plot("fit", "temp", alpha=0.1)
    data = cases.sales_data().assign(late=lambda d: d.day > "2020-02-29")
    ols = smf.ols("sales ~ late * (temp + wind)", data).fit()
    medians = data.groupby("late").wind.quantile(0.5, interpolation="lower")
    x, y = marked(figure.axes[0], "fit")[0].get_data()
    grid = pd.DataFrame({"temp": x, "wind": medians[False], "late": False})
    expected = ols.get_prediction(grid).summary_frame(0.1)
    assert_allclose(y, expected["mean"])
    band = marked(figure.axes[0], "band")[0].get_paths()[0].vertices
    assert_allclose(band[1 : len(x) + 1, 1], expected.mean_ci_lower)
    adjusted = ols.predict(data.assign(wind=data.late.map(medians))) + ols.resid
    assert_allclose(points(figure.axes[0])[:, 1], adjusted[data.temp.argsort()])
    assert "median" in figure.get_supxlabel()


def test_fit_with_an_exposure_is_a_rate():
    fit = cases.claims()
    x, y = marked(fit.plot("fit").axes[0], "fit")[1].get_data()
    assert_allclose(y, np.exp(fit.params[2, "Intercept"] + fit.params[2, "age"] * x))


def test_coefficients_mark_what_was_dropped():
    fit = cases.claims()
    age, noise = fit.plot("coefficients", ["age", "noise"], alpha=0.2).axes
    ends = [segment[:, 0] for segment in marked(age, "band")[0].get_segments()]
    assert_allclose(ends, fit.conf_int(0.2).xs("age", level="term"))
    assert_allclose(marked(age, "fit")[0].get_offsets()[:, 0], fit.coef.age)
    assert marked(noise, "dropped")[0].get_ydata().tolist() == [1, 2]


def test_profile_is_the_criterion_of_refits():
    fit = cases.nile()
    (ax,) = fit.plot("profile").axes
    curve = dict(marked(ax, "profile")[0].get_xydata())
    for year in (1885, 1898, 1940):
        refit = fit.update(change_points={"year": [year]})
        assert curve[year] == pytest.approx(refit.mdl.total - fit.mdl.total, abs=1e-6)
    (span,) = marked(ax, "interval")
    ends = fit.change_point_intervals().loc[0, ["lower", "upper"]].tolist()
    assert [span.get_x(), span.get_x() + span.get_width()] == ends


def test_mdl_bars_add_up_to_the_totals():
    path, (ax,) = cases.nile().path(), cases.nile().plot("mdl").axes
    assert len(ax.containers) == 5
    tops = [bar.get_y() + bar.get_height() for bar in ax.containers[-1]]
    assert_allclose(tops + path.residuals.min(), path.total)


def test_residuals_by_region_and_against_normal_quantiles():
    fit = cases.nile()
    _, boxes, quantiles, _ = fit.plot("residuals").axes
    scaled = fit.resid_response / np.sqrt(fit.scale)
    medians = [segment[0, 1] for segment in marked(boxes, "median")[0].get_segments()]
    assert_allclose(medians, scaled.groupby(fit.predict(which="region")).median())
    normal = stats.norm.ppf((np.arange(100) + 0.5) / 100)
    assert_allclose(points(quantiles), np.c_[normal, np.sort(scaled)], atol=1e-12)


def test_binary_residuals_are_binned_within_regions():
    fit = cases.separated()
    (binned,) = marked(fit.plot("residuals").axes[0], "binned")
    table = fit.augment().sort_values([".region", ".fitted"])
    expected = table[[".fitted", ".resid"]].groupby(np.arange(160) // 20).mean()
    assert_allclose(binned.get_offsets(), expected)


def test_search_shows_the_history():
    (line,) = marked(cases.nile().plot("search").axes[0], "history")
    assert_allclose(line.get_ydata(), cases.nile().search.history.mdl)


def test_bootstrap_shows_the_share_at_each_place():
    bootstrap = cases.nile().bootstrap(8)
    (bars,) = marked(bootstrap.plot().axes[0], "shares")
    shares = {segment[1, 0]: segment[1, 1] for segment in bars.get_segments()}
    assert shares == (bootstrap.locations.location.value_counts() / 8).to_dict()
    (ax,) = cases.claims().bootstrap(2).plot().axes
    assert ax.texts[0].get_text() == "Fitted: {east, south} {north, west}"


def test_many_rows_are_thinned_the_same_way_each_time():
    data = cases.grid_data(40_000)
    cut = data.u.nsmallest(12).max()
    fit = pwglm("y ~ x | u", data, change_points={"u": [cut]})
    first, second = fit.plot(), fit.plot()
    shown = points(first.axes[0])
    assert_array_equal(shown, points(second.axes[0]))
    assert (shown[:, 0] <= cut).sum() == 12
    assert f"random {len(shown):,} of the 40,000 rows" in first.get_supxlabel()
    assert len(shown) < 11_000


def test_a_long_profile_is_coarse_but_passes_through_the_change_point():
    data = cases.grid_data(5000)
    fit = pwglm("I(y + 2 * (v > 0)) ~ u | v", data, n_change_points={"v": 1})
    x, y = marked(fit.plot("profile").axes[0], "profile")[0].get_data()
    assert len(x) < 1200
    assert x[y.argmin()] == fit.change_points["v"][0]


@pytest.mark.parametrize("kind", KINDS[:4] + KINDS[5:6])
def test_awkward_names_are_drawn_as_text(kind):
    figure = cases.awkward().plot(kind, "tiny" if kind == "coefficients" else None)
    figure.draw_without_rendering()
    for text in figure.findobj(matplotlib.text.Text):
        assert not matplotlib.cbook.is_math_text(text.get_text())


@pytest.mark.parametrize("kind", KINDS)
def test_drawing_into_an_axes_touches_nothing_else(kind):
    figure, (ax, other) = plt.subplots(2)
    settings = dict(plt.rcParams)
    variable = "year" if kind == "residuals" else None
    assert cases.nile().plot(kind, variable, ax=ax) is figure
    assert (ax.has_data(), other.has_data()) == (True, False)
    assert plt.get_fignums() == [figure.number]
    assert dict(plt.rcParams) == settings


def test_a_notebook_shows_a_figure_once(monkeypatch):
    figure = cases.nile().plot()
    figure._repr_mimebundle_(include=None, exclude=None)
    assert plt.fignum_exists(figure.number)
    monkeypatch.setattr(plt, "get_backend", lambda: "inline")
    figure._repr_mimebundle_(include=None, exclude=None)
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "fits"}, "kind must be one of"),
        ({"variable": "agee"}, "`agee` is not a variable.*age"),
        ({"variable": 3}, "variable must be a name"),
        ({"variable": ["zone", "age", "noise"]}, "`noise` is not"),
        ({"kind": "fit", "variable": ["age", "zone"]}, "takes one variable"),
        ({"kind": "mdl", "variable": "age"}, "takes no variable"),
        ({"kind": "coefficients", "variable": "zone"}, "not a term"),
        ({"kind": "profile"}, "No ordered variable is split"),
        ({"kind": "search"}, "there was no search"),
        ({"ax": "left"}, "ax must be one matplotlib Axes"),
        ({"alpha": 5}, "alpha"),
    ],
)
def test_bad_arguments_leave_no_figure(arguments, message):
    with pytest.raises(PWGLMError, match=message):
        cases.claims().plot(**arguments)
    assert not plt.get_fignums()


def test_a_fit_that_would_be_drawn_wrongly_is_refused():
    data = cases.grid_data(100)
    fit = pwglm("y ~ u | exp(u)", data, change_points={}, select=False)
    with pytest.raises(PWGLMError, match='Use variable="u"'):
        fit.plot("fit", "exp(u)")
    with pytest.raises(PWGLMError, match="depends on the others"):
        pwglm("y ~ np.cumsum(u)", data, change_points={}).plot("fit")


def test_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(MissingExtraError, match="pip install matplotlib"):
        cases.nile().plot()


def test_importing_pwglm_loads_no_extra():
    code = "import sys, pwglm; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "sklearn", "tabulate"} & set(loaded)
