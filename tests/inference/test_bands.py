"""An interval for a mean holds the mean, stays in its range, and has a width."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from pwglm import Gamma, PWGLMWarning, pwglm
from pwglm.families import inverse_link
from pwglm.families.ranges import mean_interval
from tests.fitting.cases import FAMILIES


@pytest.mark.parametrize("family", FAMILIES, ids=str)
def test_every_links_interval(family):
    rng = np.random.default_rng(0)
    linear, reach = rng.normal(0, 1.5, 400), rng.uniform(0.01, 3, 400)
    low = -np.inf if family.is_gaussian else 0
    high = 1 if family.is_binomial else np.inf
    # The means along the way, up to the first that is impossible or turns back.
    steps = np.linspace(0, 1, 2001)[:, None]
    mean, reached = inverse_link(family, linear), []
    for sign in (-1, 1):
        means = inverse_link(family, linear + sign * steps * reach)
        moves = np.sign(np.diff(means, axis=0))
        goes_on = (moves * moves[0] >= 0) & (means[1:] >= low) & (means[1:] <= high)
        last = goes_on.cumprod(axis=0).sum(axis=0)
        reached.append(np.where(last == 2000, means[-1], np.nan))
    lower, upper = mean_interval(family, linear, reach)
    possible = (mean >= low) & (mean <= high)
    assert np.isnan([lower, upper]).all(axis=0).tolist() == (~possible).tolist()
    order = np.array([np.full(400, low), lower, mean, upper, np.full(400, high)])
    assert (order[:-1] <= order[1:])[:, possible].all()
    assert (lower < upper)[possible].all()
    for end in reached:
        # An end that is reached is the interval's; any other is a pole or a limit.
        matched = np.isclose(end, lower) | np.isclose(end, upper)
        stopped = np.isin(lower, [0, -np.inf]) | np.isin(upper, [high, np.inf])
        assert np.where(np.isnan(end), stopped, matched)[possible].all()


def test_gamma_past_the_pole_of_its_link():
    rng, x = np.random.default_rng(0), np.linspace(0, 1, 30)
    data = pd.DataFrame({"x": x, "y": rng.gamma(2, 1 / (2 - 1.5 * x) / 2)})
    fit = pwglm("y ~ x", data, Gamma, change_points={}, select=False)
    with pytest.warns(sm.tools.sm_exceptions.DomainWarning):
        theirs = sm.GLM(data.y, sm.add_constant(x), Gamma()).fit(tol=1e-12)
    pole = -theirs.params.iloc[0] / theirs.params.iloc[1]
    linear = theirs.t_test([1, pole - 0.05])
    lower = 1 / (linear.effect + stats.t.ppf(0.975, 28) * linear.sd).item()
    table = fit.get_prediction({"x": [pole - 0.05]}).summary_frame()
    assert table.iloc[0, 2:].tolist() == pytest.approx([lower, np.inf])
    beyond = {"x": [pole + 0.01]}
    for predict in (fit.predict, fit.augment, fit.get_prediction):
        with pytest.warns(PWGLMWarning, match="outside the family's range, 0 to inf"):
            found = predict(beyond)
    assert found.summary_frame().iloc[0, 2:].isna().all()
    assert fit.predict(beyond, "linear").item() < 0


def test_a_region_that_keeps_no_term_has_no_interval():
    data = {"year": range(60), "n": [8, 10, 12] * 10 + [0, 1, 2] * 10}
    fit = pwglm("n ~ 1 | year", data, "poisson", change_points={"year": 29})
    new = {"year": [0, 50]}
    with pytest.warns(PWGLMWarning, match="1 row: region 2 .*keep='Intercept'"):
        table = fit.get_prediction(new).summary_frame()
    assert table["mean"].tolist() == pytest.approx([10, 1])
    assert table.isna().sum(axis=1).tolist() == [0, 3]
    kept = fit.update(keep="Intercept").get_prediction(new)
    assert kept.se_mean[1] == pytest.approx(np.sqrt(1 / 30))
    with pytest.warns(PWGLMWarning, match="No band in 1 row.*keep="):
        bands = fit.bootstrap(9).bands(new, alpha=0.4)
    assert bands.isna().sum(axis=1).tolist() == [0, 2]


def test_nor_has_a_line_where_selection_forced_it_through_zero():
    x = np.repeat(np.linspace(-1, 1, 20), 2)
    fit = pwglm("y ~ x", {"x": x, "y": 3 * x + [-1, 1] * 20}, change_points={})
    with pytest.warns(PWGLMWarning, match="keep='Intercept'"):
        table = fit.get_prediction({"x": [0, 1]}).summary_frame()
    assert table["mean_ci_lower"].isna().tolist() == [True, False]
    reach = stats.t.ppf(0.975, 39) * np.sqrt(40 / 39)
    assert table.loc[0, "obs_ci_upper"] == pytest.approx(reach)
