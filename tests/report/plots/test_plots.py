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
from tests.report.plots.artists import caption, curves, marked, points


def test_partition_of_one_variable():
    (ax,), data = cases.nile().plot().axes, cases.nile().augment()
    assert_array_equal(points(ax), data[["year", "volume"]])
    assert [line.get_xdata()[0] for line in marked(ax, "edge")] == [1898]
    heights = [segment[0, 1] for segment in marked(ax, "fitted")[0].get_segments()]
    assert_allclose(heights, data.volume.groupby(data.year > 1898).mean())


def test_partition_of_dates():
    (edge,) = marked(cases.sales().plot().axes[0], "edge")
    assert edge.get_xdata()[0] == date2num(np.datetime64("2020-02-29"))


def test_partition_puts_the_levels_of_a_group_together():
    ax, data = (
        cases.claims().plot(variable="zone").axes[0],
        cases.claims_data().dropna(),
    )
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
    places = to_data.transform([text.xy for text in ax.texts])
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


def test_the_default_plot_draws_what_a_region_without_terms_predicts():
    data = pd.DataFrame({"t": range(80), "y": cases.scatter(80, 2)})
    data.y += np.where(data.t < 40, 5, 0.02)
    (ax,) = pwglm("y ~ 1 | t", data).plot().axes
    heights = [segment[0, 1] for segment in marked(ax, "fitted")[0].get_segments()]
    assert_allclose(heights, [data.y[:40].mean(), 0])


def test_the_default_plot_draws_a_curve_in_the_split_variable():
    data = cases.grid_data(200)
    fit = pwglm("y ~ u", data, change_points={"u": [0]}, select=False)
    lines = curves(fit.plot().axes[0], "fitted")
    for (x, y), (_, rows) in zip(lines, data.groupby(data.u > 0), strict=True):
        assert_allclose(y, np.polyval(np.polyfit(rows.u, rows.y, 1), x))
        assert [x[0], x[-1]] == [rows.u.min(), rows.u.max()]


def test_a_named_variable_marks_fitted_values_that_other_predictors_scatter():
    data = cases.sales_data().assign(late=lambda d: d.day > "2020-02-29")
    drawn = marked(cases.sales().plot(variable="day").axes[0], "fitted")[
        0
    ].get_offsets()
    expected = smf.ols("sales ~ late * (temp + wind)", data).fit().fittedvalues
    assert_allclose(drawn[drawn[:, 0].argsort(), 1], expected)


def test_the_default_plot_joins_fitted_values_that_run_smoothly():
    data = pd.DataFrame({"t": range(96), "season": np.sin(np.arange(96) / 2)})
    data["y"] = data.season + 3 * (data.t > 47) + cases.scatter(96, 2)
    fit = pwglm("y ~ season | t", data, change_points={"t": [47]}, select=False)
    drawn = np.hstack(curves(fit.plot().axes[0], "fitted"))
    expected = smf.ols("y ~ season * I(t > 47)", data).fit().fittedvalues
    assert_allclose(drawn, [data.t, expected])


def test_an_unsplit_fit_is_drawn_against_its_predictor():
    data = cases.grid_data(200)
    figure = pwglm("y ~ u | v", data, change_points={}).plot()
    ((x, y),) = curves(figure.axes[0])
    assert figure.axes[0].get_xlabel() == "u"
    assert_allclose(y, np.polyval(np.polyfit(data.u, data.y, 1), x))
    assert "No change points" in caption(figure)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("freq", "cut", "ticks"),
    [
        ("M", "2007-06", ["2000-01", "2005-01", "2010-01"]),
        ("Q", "2022Q2", ["2000Q1", "2010Q1", "2020Q1", "2030Q1", "2040Q1"]),
        ("Y", "2089", ["2020", "2070", "2120", "2170"]),
    ],
)
def test_a_period_axis_has_few_ticks_and_a_labelled_cut(freq, cut, ticks):
    data = pd.DataFrame({"when": pd.period_range("2000", periods=180, freq=freq)})
    data["y"] = np.repeat([10, 20], 90) + cases.scatter(180, 2)
    for kind in ("partition", "fit", "profile", "residuals"):
        ax = pwglm("y ~ 1 | when", data).plot(kind, "when").axes[0]
        assert [text.get_text() for text in ax.get_xticklabels()] == ticks
        assert [text.get_text() for text in ax.child_axes[0].get_xticklabels()] == [cut]


@pytest.mark.slow
@pytest.mark.parametrize("ordered", [False, True])
def test_a_category_of_labels_and_numbers(ordered):
    data = pd.DataFrame({"k": pd.Categorical([1, 2, "3a"] * 20, [1, 2, "3a"], ordered)})
    data["y"] = np.tile([10, 10, 20], 20) + cases.scatter(60, 2)
    for formula in ("y ~ 1 | k", "y ~ k"):
        for kind in ("partition", "fit", "residuals"):
            (ax,) = pwglm(formula, data).plot(kind, "k").axes
            assert [text.get_text() for text in ax.get_xticklabels()] == [
                "1",
                "2",
                "3a",
            ]
        across, up = points(pwglm(formula, data).plot().axes[0]).T
        assert_array_equal(across > 1.5, up > 15)


@pytest.mark.parametrize("kind", ["partition", "fit", "residuals"])
def test_areas_are_in_proportion_to_trials_times_frequencies(kind):
    data = pd.DataFrame({"t": range(24), "n": [10, 20, 40] * 8, "f": [1, 2] * 12})
    data["s"] = data.n // 5 + data.t % 4
    fit = pwglm(
        "cbind(s, n - s) ~ 1 | t", data, "binomial", freq_weights="f", change_points={}
    )
    dots = fit.plot(kind, "t").axes[0].collections[0]
    areas = dots.get_sizes()[dots.get_offsets()[:, 0].argsort()]
    assert_allclose(areas / areas[0], data.n * data.f / 10)


def test_coefficients_mark_what_was_dropped():
    fit = cases.claims()
    age, noise = fit.plot("coefficients", ["age", "noise"], alpha=0.2).axes
    ends = [segment[:, 0] for segment in marked(age, "band")[0].get_segments()]
    assert_allclose(ends, fit.conf_int(0.2).xs("age", level="term"))
    assert_allclose(marked(age, "fit")[0].get_offsets()[:, 0], fit.coef.age)
    assert marked(noise, "dropped")[0].get_ydata().tolist() == [1, 2]


def test_a_level_that_a_region_lacks_is_not_marked_as_dropped():
    data = pd.DataFrame(
        {"t": range(90), "g": [*"abc"] * 10 + [*"ab"] * 15 + [*"bc"] * 15}
    )
    data["y"] = 5 * (data.g == "b") + cases.scatter(90, 2)
    fit = pwglm("y ~ g | t", data, change_points={"t": [29, 59]}, select=False)
    figure = fit.plot("coefficients", "g[T.c]")
    (ax,) = figure.axes
    marks = {text.get_position()[1]: text.get_text() for text in ax.texts}
    assert marks == {2: "no rows", 3: "aliased"}
    assert len(marked(ax, "dropped")[0].get_ydata()) == 0
    assert "dropped" not in caption(figure)


def test_mdl_bars_add_up_to_the_totals():
    path, (ax,) = cases.nile().path(), cases.nile().plot("mdl").axes
    assert len(ax.containers) == 5
    tops = [bar.get_y() + bar.get_height() for bar in ax.containers[-1]]
    assert_allclose(tops + path.residuals.min(), path.total)


def test_residuals_by_region_and_against_normal_quantiles():
    fit = cases.nile()
    _, boxes, quantiles, _, along = fit.plot("residuals").axes
    scaled = fit.resid_response / np.sqrt(fit.scale)
    medians = [segment[0, 1] for segment in marked(boxes, "median")[0].get_segments()]
    assert_allclose(medians, scaled.groupby(fit.predict(which="region")).median())
    normal = stats.norm.ppf((np.arange(100) + 0.5) / 100)
    assert_allclose(points(quantiles), np.c_[normal, np.sort(scaled)], atol=1e-12)
    assert_allclose(points(along), np.c_[1871:1971, scaled], atol=1e-12)
    assert marked(along, "edge")[0].get_xdata()[0] == 1898


def test_binary_residuals_are_binned_within_regions():
    fit = cases.separated()
    (binned,), (along,) = (marked(ax, "binned") for ax in fit.plot("residuals").axes)
    table = fit.augment().sort_values([".region", ".fitted"])
    expected = table[[".fitted", ".resid"]].groupby(np.arange(160) // 20).mean()
    assert_allclose(binned.get_offsets(), expected)
    expected = fit.augment()[["t", ".resid"]].groupby(np.arange(160) // 20).mean()
    assert_allclose(along.get_offsets(), expected)
    assert fit.plot("residuals", ax=plt.subplots()[1]).axes[0].has_data()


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
    assert f"random {len(shown):,} of the 40,000 rows" in caption(first)
    assert len(shown) < 11_000


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS[:4] + KINDS[5:6])
def test_awkward_names_are_drawn_as_text(kind):
    figure = cases.awkward().plot(kind, "tiny" if kind == "coefficients" else None)
    figure.draw_without_rendering()
    for text in figure.findobj(matplotlib.text.Text):
        assert not matplotlib.cbook.is_math_text(text.get_text())


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "tree"])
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
        ({"kind": "fit", "partial": "no"}, "partial must be"),
        ({"partial": False}, 'partial= is for the "fit" plot'),
    ],
)
def test_bad_arguments_leave_no_figure(arguments, message):
    with pytest.raises(PWGLMError, match=message):
        cases.claims().plot(**arguments)
    assert not plt.get_fignums()


def test_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(MissingExtraError, match="pip install matplotlib"):
        cases.nile().plot()


@pytest.mark.slow
def test_importing_pwglm_loads_no_extra():
    code = "import sys, pwglm; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "sklearn", "tabulate"} & set(loaded)
