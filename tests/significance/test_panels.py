"""Tests beside fixed effects and few clusters."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pwglm import PWGLMError, PWGLMWarning, pwglm
from tests.cases import quietly

CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}}


def firms(seed=0, n_firms=40, n_years=8):
    rng, n = np.random.default_rng(seed), n_firms * n_years
    firm, year = np.divmod(np.arange(n), n_years)
    data = pd.DataFrame({"firm": firm, "year": year, "x": rng.normal(size=n)})
    data["region"], data["size"] = np.array(list("abcd"))[firm % 4], 10.0 * firm
    return data.assign(y=data.x + rng.normal(size=n_firms)[firm] + rng.normal(size=n))


@pytest.mark.parametrize("split", ["region", "size"])
def test_a_column_that_nested_effects_span_is_not_tested(split):
    """So the statistic is that of x's slope alone, on the demeaned data."""
    data = firms()
    fit = pwglm(f"y ~ x | {split}", data, absorb="firm", max_regions=2, **CLUSTERED)
    (test,) = fit.change_point_tests().itertuples()
    x, y = (data[c] - data.groupby("firm")[c].transform("mean") for c in "xy")
    residuals = y - x * (x @ y) / (x @ x)
    sides = [data["size"] <= 10 * k for k in range(4, 35)]
    if split == "region":
        halves = ("b", "c", "d", "bc", "bd", "cd", "bcd")
        sides = [data.region.isin(list(half)) for half in halves]

    def statistic(side):
        column = x * (side - (x * side) @ x / (x @ x))
        terms = (residuals * column).groupby(data.firm).sum()
        return terms.sum() ** 2 / (terms @ terms)

    assert test.df == 1
    assert test.statistic == pytest.approx(max(map(statistic, sides)))


@pytest.mark.slow
@pytest.mark.parametrize("split", ["region", "factor(firm % 10)"])
def test_the_level_holds_for_a_variable_of_whole_clusters(split):
    fits = (
        quietly(f"y ~ x | {split}", firms(seed), absorb="firm", level=0.05, **CLUSTERED)
        for seed in range(60)
    )
    n_split = sum(bool(fit.change_points) for fit in fits)
    assert n_split <= stats.binom.isf(0.005, 60, 0.05)


@pytest.mark.parametrize("absorb", [None, "firm"])
@pytest.mark.parametrize(
    ("split", "n_firms"), [("factor(firm)", 10), ("size", 9), ("region", 8)]
)
def test_too_few_clusters_on_a_side_take_no_cut(split, n_firms, absorb):
    data = firms(n_firms=n_firms, n_years=30)
    data["y"] += 5 * data.x * (data.firm % 4 < 2) + 5 * data.x * (data.firm < 4)
    with pytest.warns(PWGLMWarning, match="No cut of .* leaves enough clusters"):
        fit = pwglm(f"y ~ x | {split}", data, absorb=absorb, level=0.05, **CLUSTERED)
    assert fit.change_points == {}


def test_a_cut_through_every_cluster_is_tested_however_few_they_are():
    fit = quietly("y ~ x | year", firms(n_firms=4, n_years=30), level=0.05, **CLUSTERED)
    assert len(fit.change_point_tests()) == 1


HIDDEN = [
    ("y ~ 1 | factor(firm)", {"absorb": "firm"}),
    ("y ~ 1 | year", {"absorb": "firm + year"}),
    ("y ~ x | region", {"absorb": "firm", "shared": "x"}),
    ("y ~ factor(year) | year", {"shared": "factor(year)"}),
    ("y ~ x + year | year", {"absorb": "year", "kinks": "year"}),
]


@pytest.mark.parametrize("level", [None, 0.05])
@pytest.mark.parametrize(("formula", "arguments"), HIDDEN, ids=str)
def test_a_variable_that_effects_hide_is_not_searched(formula, arguments, level):
    with pytest.warns(PWGLMWarning) as caught:
        fit = pwglm(formula, firms(n_firms=6), level=level, **arguments)
    assert any("would take up any change point" in str(each.message) for each in caught)
    assert fit.change_points == {}
    assert fit.change_point_tests().empty


def test_a_hidden_variable_cannot_be_given_a_count():
    with pytest.raises(PWGLMError, match="effects of `year` would take up"):
        pwglm("y ~ 1 | year", firms(), absorb="year", n_change_points={"year": 1})


def test_the_other_variables_are_still_searched():
    data = firms()
    data["y"] += 3 * (data.x > 0)
    with pytest.warns(PWGLMWarning, match="change point of `year`"):
        fit = pwglm("y ~ 1 | year + x", data, absorb="year", level=0.05)
    assert list(fit.change_points) == ["x"]


def test_a_slope_can_change_along_an_absorbed_variable():
    data = firms()
    data["y"] += 2 * data.x * (data.year > 3)
    fit = pwglm("y ~ x | year", data, absorb="firm + year", level=0.05, **CLUSTERED)
    assert fit.change_points == {"year": [3]}
