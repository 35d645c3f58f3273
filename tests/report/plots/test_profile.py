"""The profile draws the likelihood ratio that the interval inverts."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from pwglm import pwglm
from pwglm.core import switches
from tests.cases import planted
from tests.report import cases
from tests.report.plots.artists import curves, marked


def shaded(ax):
    return [[s.get_x(), s.get_x() + s.get_width()] for s in marked(ax, "interval")]


def under_the_line(ax):
    """From the first place that is accepted to the one after the last."""
    critical = marked(ax, "critical")[0].get_ydata()[0]
    found = [(x, np.flatnonzero(y[:-1] <= critical)) for x, y in curves(ax, "profile")]
    return [[x[below[0]], x[below[-1] + 1]] for x, below in found]


@pytest.mark.parametrize("given", [None, {"year": [1920]}])
def test_least_squares(given):
    fit, data = cases.nile().update(change_points=given), cases.nile().augment()
    (ax,) = fit.plot("profile", alpha=0.1).axes
    ((years, ratios),) = curves(ax, "profile")

    def squares(year):
        means = data.volume.groupby(data.year > year).transform("mean")
        return ((data.volume - means) ** 2).sum()

    expected = [98 * (squares(year) / squares(1898) - 1) for year in years[:-1]]
    assert_allclose(ratios[:-1], expected, atol=1e-6)
    # R's 2 * qf(sqrt(0.9), 2, 98), for Hansen's 5.94
    assert marked(ax, "critical")[0].get_ydata()[0] == pytest.approx(6.123, abs=0.001)
    lower, upper = fit.change_point_intervals(0.1).loc[0, ["lower", "upper"]]
    assert shaded(ax) == under_the_line(ax) == [[lower, upper + 1]]  # a step is a year
    assert marked(ax, "interval")[0].get_label() == f"[{lower:.0f}, {upper:.0f}]"


def test_counts_with_the_selected_terms_or_all():
    data = pd.DataFrame({"t": range(90), "x": cases.scatter(90, 2)})
    mean = np.exp(np.where(data.t < 45, 2 + 1.5 * data.x, 2.6))
    data["y"] = (mean + 3 * mean**0.5 * cases.scatter(90, 3)).round()
    fit = pwglm("y ~ x | t", data, "poisson")
    assert fit.regions.n_params.tolist() == [2, 1]

    def deviance(cut, n_columns):
        left = 1.0 * (data.t <= cut)
        X = np.c_[left, left * data.x, 1 - left, (1 - left) * data.x]
        return sm.GLM(data.y, X[:, :n_columns], sm.families.Poisson()).fit().deviance

    (ax,) = fit.plot("profile").axes
    ((cuts, ratios),) = curves(ax, "profile")
    (estimate,) = fit.change_points["t"]
    expected = [
        min(deviance(cut, k) - deviance(estimate, k) for k in (3, 4))
        for cut in cuts[:-1:5]
    ]
    assert_allclose(ratios[:-1:5], expected, atol=1e-4)
    lower, upper = fit.change_point_intervals().loc[0, ["lower", "upper"]]
    assert shaded(ax) == under_the_line(ax) == [[lower, upper + 1]]


def test_a_long_profile_is_coarse_but_whole_at_the_interval():
    data = cases.grid_data(5000)
    formula = "I(y + 0.1 * (v > 0)) ~ u | v"
    fit = pwglm(formula, data, n_change_points={"v": 1})
    (ax,) = fit.plot("profile").axes
    ((x, y),) = curves(ax, "profile")
    assert len(x) < 1300
    assert y[x == fit.change_points["v"][0]] == 0
    ends = fit.change_point_intervals()[["lower", "upper"]].to_numpy()
    assert_allclose(shaded(ax), ends)
    assert_allclose(under_the_line(ax), ends)


def test_on_many_rows_the_criterion_is_drawn_by_single_steps(monkeypatch):
    fit = pwglm("y ~ x | z + w", planted())
    monkeypatch.setattr(switches, "SEARCHED_PATH_ROWS", 100)
    (panel,), least = fit.plot("mdl").axes, fit.path()["delta"]
    shown = [text.get_text() for text in panel.texts]
    assert shown[1] == "fitted"
    assert float(shown[0]) == pytest.approx(least[0], abs=0.5)
    assert all(float(shown[k]) >= least[k] - 0.5 for k in (2, 3))
