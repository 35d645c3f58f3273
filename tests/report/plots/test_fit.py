"""The curves of plot("fit"), their reference point, and the partial residuals."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from pwglm import PWGLMError, pwglm
from tests.report import cases
from tests.report.plots.artists import caption, curves, marked, points

LINKS = sm.families.links
FAMILIES = [
    sm.families.Gaussian(),
    sm.families.Gaussian(LINKS.Log()),
    sm.families.Poisson(),
    sm.families.Poisson(LINKS.Sqrt()),
    sm.families.NegativeBinomial(alpha=0.2),
    sm.families.Gamma(),
    sm.families.InverseGaussian(LINKS.Log()),
    sm.families.Tweedie(var_power=1.5),
    sm.families.Binomial(LINKS.Probit()),
]


def median(values):
    return values.quantile(0.5, interpolation="lower")


def shifted(n=200):
    """z is higher on the right of x = 0, so that the regions' own medians differ."""
    data = pd.DataFrame({"x": cases.scatter(n, 2), "noise": cases.scatter(n, 5)})
    data["right"] = data.x > 0
    data["z"] = 2 * cases.scatter(n, 3) + 0.6 * data.right
    data["y"] = (20 + 4 * data.x + 3 * data.right - 8 * data.z + 6 * data.noise).round()
    return data


def split_at_zero(formula, data, *family, **options):
    given = {"change_points": {"x": [0]}, "select": False}
    return pwglm(formula, data, *family, **given, **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The .* link function does not respect")
@pytest.mark.parametrize("family", FAMILIES)
def test_curves_bands_and_partial_residuals_at_one_reference_point(family):
    data, weights = shifted().assign(n=40), {}
    if isinstance(family, sm.families.Binomial):
        data.y, weights = data.y / 40, {"weights": "n"}
    figure = split_at_zero("y ~ x + z", data, family, **weights).plot("fit", alpha=0.1)
    (ax,), held = figure.axes, data.assign(z=median(data.z))
    glm = smf.glm(
        "y ~ right * (x + z)",
        data,
        family=family,
        var_weights=data.n if weights else None,
    )
    is_discrete = type(family).__name__ in ("Poisson", "Binomial", "NegativeBinomial")
    glm = glm.fit(tol=1e-13, use_t=not is_discrete)
    for right, (x, y), band in zip(
        [False, True], curves(ax), marked(ax, "band"), strict=True
    ):
        grid = pd.DataFrame({"x": x, "z": median(data.z), "right": right})
        linear = glm.get_prediction(grid, which="linear")
        reach = linear.se * (1.644854 if is_discrete else 1.652746)  # z, and t on 194
        assert_allclose(y, glm.predict(grid), rtol=1e-5)
        lower = band.get_paths()[0].vertices[1 : len(x) + 1, 1]
        ends = family.link.inverse(linear.predicted + np.outer([-1, 1], reach))
        assert_allclose(lower, ends.min(axis=0), rtol=1e-5)
    mean = glm.predict(held)
    expected = mean + (data.y - glm.mu) * family.link.deriv(glm.mu) / family.link.deriv(
        mean
    )
    assert_allclose(points(ax)[:, 1], expected[data.x.argsort()], rtol=1e-5)
    assert f"all rows: z = {median(data.z):.6g}" in caption(figure)


def test_the_points_can_be_as_observed():
    data = shifted()
    (ax,) = split_at_zero("y ~ x + z", data).plot("fit", partial=False).axes
    assert_allclose(points(ax), data.sort_values("x")[["x", "y"]])


def test_binary_partial_residuals_are_binned():
    data = shifted().assign(y=lambda d: 1 * (d.noise - 0.3 * d.z + 0.2 * d.x > 0))
    data = data.sort_values("x", ignore_index=True)
    fit = pwglm("y ~ x + z", data, "binomial", change_points={}, select=False)
    (binned,) = marked(fit.plot("fit", "x").axes[0], "binned")
    logit = smf.logit("y ~ x + z", data).fit(disp=False)
    p, m = logit.predict(data), logit.predict(data.assign(z=median(data.z)))
    rows = data.assign(m=m, slope=m * (1 - m), gap=data.y - p, weight=p * (1 - p))
    bins = rows.groupby(rows.index // 20).mean()
    expected = np.c_[bins.x, bins.m + bins.slope * bins.gap / bins.weight]
    assert_allclose(binned.get_offsets(), expected, rtol=1e-5)


def test_frequencies_count_in_the_reference():
    data = shifted().assign(f=lambda d: 1 + 4 * (d.z > 0.8))
    fits = [
        split_at_zero("y ~ x + z", data, freq_weights="f"),
        split_at_zero("y ~ x + z", data.loc[data.index.repeat(data.f)]),
    ]
    assert_allclose(*(curves(fit.plot("fit").axes[0]) for fit in fits))


def test_an_exposure_makes_a_rate_and_another_offset_is_held():
    fit = cases.claims()
    x, y = curves(fit.plot("fit").axes[0])[1]
    assert_allclose(y, np.exp(fit.params[2, "Intercept"] + fit.params[2, "age"] * x))
    data = shifted()
    x, y = curves(split_at_zero("y ~ x + offset(z)", data).plot("fit").axes[0])[1]
    line = np.polyfit(data.x[data.right], (data.y - data.z)[data.right], 1)
    assert_allclose(y, np.polyval(line, x) + data.z.median())


def test_a_predictor_that_is_split_is_held_on_each_side_of_its_split():
    data = shifted().assign(high=lambda d: d.z > 0.3)
    fit = pwglm("y ~ x + z", data, change_points={"x": [0], "z": [0.3]}, select=False)
    figure = fit.plot("fit", "x")
    ols = smf.ols("y ~ high * right * (x + z)", data).fit()
    cells = [(high, right) for high in (False, True) for right in (False, True)]
    for (high, right), (x, y) in zip(cells, curves(figure.axes[0]), strict=True):
        held = {"high": high, "right": right, "z": median(data.z[data.high == high])}
        assert_allclose(y, ols.predict(pd.DataFrame({"x": x, **held})))
    assert "side of the split: z" in caption(figure)


@pytest.mark.parametrize(
    ("left", "right", "levels", "note"),
    [
        ("aaab", "bc", "bb", "with levels that every region has: g."),
        ("aaab", "cdd", "ad", "for lack of such rows: region 2 is at g = d."),
    ],
)
def test_a_region_that_lacks_the_commonest_level(left, right, levels, note):
    data = shifted()
    data["g"] = np.where(data.right, np.resize([*right], 200), np.resize([*left], 200))
    figure = split_at_zero("y ~ x + g", data).plot("fit")
    sides = [rows for _, rows in data.groupby("right")]
    for rows, level, (x, y) in zip(sides, levels, curves(figure.axes[0]), strict=True):
        ols = smf.ols("y ~ x + g", rows).fit()
        assert_allclose(y, ols.predict(pd.DataFrame({"x": x, "g": level})))
    assert note in caption(figure)


def test_a_cell_with_no_rows_is_not_drawn():
    data = pd.DataFrame({"g": [*"aabbb"] * 10, "h": [*"uvuuu"] * 10})
    data = pd.concat(
        [data, pd.DataFrame({"g": "c", "h": ["v"] * 10})], ignore_index=True
    )
    data["y"] = 5 + cases.scatter(60, 2)
    figure = pwglm("y ~ g * h", data, change_points={}, select=False).plot("fit", "g")
    means = data.query("h == 'u'").groupby("g").y.mean()
    assert_allclose(curves(figure.axes[0])[0][1], [*means, np.nan])
    assert "No fit is drawn" in caption(figure)


def test_heat_raises_deaths_though_the_median_day_is_in_winter():
    day = np.arange(4 * 365)
    winter = np.cos(2 * np.pi * day / 365)
    data = pd.DataFrame({"day": day, "temp": 10 - 14 * winter})
    data.temp += 12 * cases.scatter(len(day), 2)
    mean = 120 * np.exp(0.2 * winter + 0.1 * (data.temp > 24))
    data["deaths"] = (mean + 20 * cases.scatter(len(day), 3)).round()
    fit = pwglm(
        "deaths ~ temp + ns(day, 28) | temp",
        data,
        "quasipoisson",
        change_points={"temp": [24]},
        select=False,
    )
    figure = fit.plot("fit")
    (_, mild), (_, hot) = curves(figure.axes[0])
    assert np.log(hot[0] / mild[-1]) == pytest.approx(0.1, abs=0.02)
    assert "where all regions overlap" in caption(figure)
    # Between the summers the hot days' spline is anything at all.
    days, hot = curves(fit.plot("fit", "day").axes[0])[1]
    assert np.isnan(hot[abs(days - 730) < 60]).all()


def test_regions_that_do_not_overlap_are_said_to_be_extrapolated():
    data = shifted().assign(z=lambda d: d.z + 50 * d.right)
    assert "far from the rows of region" in caption(
        split_at_zero("y ~ x + z", data).plot("fit")
    )


def priced():
    data = shifted().assign(a=lambda d: np.exp(d.z), b=lambda d: 2 + d.noise**2)
    return data.assign(ratio=np.log(data.a / data.b))


@pytest.mark.parametrize("name", [None, "log(a/b)", "log( a / b )"])
def test_along_a_term_its_powers_move_and_other_terms_of_its_columns_do_not(name):
    data = priced()
    fit = split_at_zero("y ~ log(a/b) + I(log(a/b)^2) + b | x", data)
    (ax,) = fit.plot("fit", name).axes
    x, y = curves(ax)[1]
    ols = smf.ols("y ~ ratio + I(ratio**2) + b", data[data.right]).fit()
    assert_allclose(y, ols.predict(pd.DataFrame({"ratio": x, "b": median(data.b)})))
    assert_allclose(points(ax)[:, 0], np.sort(data.ratio))
    assert ax.get_xlabel() == "log(a/b)"


def test_a_term_of_one_column_takes_the_column_with_it():
    data = priced()
    fit = split_at_zero("y ~ log(a) + a + poly(b, 2) | x", data)
    x, y = curves(fit.plot("fit", "log(a)").axes[0])[1]
    ols = smf.ols("y ~ np.log(a) + a + b + I(b**2)", data[data.right]).fit()
    held = pd.DataFrame({"a": np.exp(x), "b": data.b.mean()})
    assert_allclose(y, ols.predict(held) + ols.params.iloc[-1] * data.b.var(ddof=0))
    assert fit.plot("fit", "poly(b, 2)").axes[0].get_xlabel() == "b"


def test_a_region_with_no_term_has_a_curve_and_no_band():
    data = pd.DataFrame({"t": range(80), "y": cases.scatter(80, 2)})
    data.y += 5 * (data.t < 40)
    (ax,) = pwglm("y ~ 1 | t", data).plot("fit").axes
    assert not curves(ax)[1][1].any()
    assert [len(band.get_paths()) for band in marked(ax, "band")] == [1, 0]


def test_a_fit_that_would_be_drawn_wrongly_is_refused():
    data = cases.grid_data(100)
    fit = pwglm("y ~ u | I(u * v)", data, change_points={}, select=False)
    with pytest.raises(PWGLMError, match='Use variable="u"'):
        fit.plot("fit", "I(u * v)")
    fit = pwglm("y ~ np.cumsum(u)", data, change_points={})
    with pytest.raises(PWGLMError, match="depends on the others"):
        fit.plot("fit")
    assert fit.plot().axes[0].get_xlabel() == "u"


def test_a_column_with_missing_values_is_drawn_through_its_term():
    data = shifted().assign(w=lambda d: d.z.where(d.noise > -0.3))
    fit = split_at_zero("y ~ ifelse(is.na(w), 0, w) | x", data)
    assert_allclose(points(fit.plot("fit").axes[0])[:, 0], np.sort(data.w.fillna(0)))
    with pytest.raises(PWGLMError, match="`w` has missing values"):
        fit.plot("fit", "w")


@pytest.mark.filterwarnings("ignore:The .* link function does not respect")
def test_a_band_with_an_infinite_end_is_drawn_off_the_panel():
    data = pd.DataFrame(
        {"x": range(12), "y": [1, 0.2, 3, 0.5, 2, 0.3, 5, 1, 0.4, 9, 1, 30]}
    )
    glm = smf.glm("y ~ x", data, family=sm.families.Gamma()).fit()
    last = glm.get_prediction(data.tail(1), which="linear")
    assert last.predicted < 2 * last.se  # so 1 / eta has no upper bound
    (ax,) = pwglm("y ~ x", data, "Gamma", change_points={}, select=False).plot().axes
    (outline,) = marked(ax, "band")[0].get_paths()
    assert outline.contains_point((10.99, ax.get_ylim()[1]))
    assert ax.get_ylim()[1] < 45


def test_pieces_in_a_logarithm_share_a_panel_along_its_column():
    data = shifted().assign(dose=lambda rows: np.exp(rows.x))
    given = {"change_points": {"log(dose)": [-0.2, 0.2], "z": [0.3]}, "select": False}
    fit = pwglm("y ~ log(dose) | log(dose) + z", data, kinks="log(dose)", **given)
    (panel,) = fit.plot("fit", "dose").axes
    assert len(curves(panel)) == 6
