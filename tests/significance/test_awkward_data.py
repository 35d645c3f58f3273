"""The tests' level where flipping the signs of raw residuals would not keep it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pwglm import Tweedie, pwglm
from pwglm.errors import PWGLMWarning
from tests.cases import quietly

TRIALS = 40
MOST = stats.binom.isf(0.001, TRIALS, 0.05)


def costs(rng, n):
    return (rng.random(n) < 0.2) * rng.lognormal(size=n)


def n_split(make, formula, **arguments):
    fits = (
        quietly(formula, make(np.random.default_rng(seed)), level=0.05, **arguments)
        for seed in range(TRIALS)
    )
    return sum(bool(fit.change_points) for fit in fits)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "draw"),
    [
        ("gaussian", lambda rng, n: 1.0 * (rng.random(n) < 0.05)),
        ("gaussian", lambda rng, n: rng.choice([3, 4, 5], n, p=[0.03, 0.07, 0.9])),
        ("gaussian", costs),
        (Tweedie(var_power=1.5), costs),
    ],
    ids=["rare ones", "ratings", "costs", "tweedie"],
)
def test_a_run_of_tied_responses_is_no_change(family, draw):
    def make(rng):
        return pd.DataFrame({"z": rng.integers(50, size=300), "y": draw(rng, 300)})

    assert n_split(make, "y ~ 1 | z", family=family) <= MOST


def pairs(rng, change=0.0):
    firm, x, z = np.arange(300) // 2, rng.normal(size=300), rng.integers(10, size=300)
    y = rng.normal(size=150)[firm] + x + change * x * (z > 4) + rng.normal(size=300)
    return pd.DataFrame(
        {"firm": firm, "other": np.arange(300) % 60, "x": x, "z": z, "y": y}
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [{}, {"cov_type": "cluster", "cov_kwds": {"groups": "other"}}],
    ids=["rows", "crossed clusters"],
)
def test_a_panel_of_pairs_keeps_the_level(arguments):
    assert n_split(pairs, "y ~ x | z", absorb="firm", **arguments) <= MOST


@pytest.mark.slow
def test_a_panel_of_pairs_keeps_its_power_in_nested_clusters():
    """A slope change of 1.2 has a z of about 1.2 sqrt(150 / 4) = 7."""
    clusters = {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}}
    found = n_split(lambda rng: pairs(rng, 1.2), "y ~ x | z", absorb="firm", **clusters)
    assert found >= TRIALS - 1


@pytest.mark.slow
def test_one_wild_row_does_not_hide_a_jump():
    def make(rng):
        x = rng.uniform(size=(400, 2))
        y = 1.5 * (x[:, 0] > 0.5) + rng.normal(size=400) + 30 * (np.arange(400) == 0)
        return pd.DataFrame({"a": x[:, 0], "b": x[:, 1], "y": y})

    assert n_split(make, "y ~ a + b") >= 0.9 * TRIALS


def test_a_table_of_counts_has_the_p_value_of_its_rows():
    table = pd.DataFrame({"x": [0, 0, 1, 1], "y": [0, 1, 0, 1], "f": [75, 25, 62, 38]})
    fit = pwglm("y ~ 1 | x", table, "binomial", freq_weights="f")
    wanted = stats.chi2_contingency([[75, 25], [62, 38]], correction=False).pvalue
    (p_value,) = fit.change_point_tests()["p_value"]
    assert p_value == pytest.approx(wanted, abs=0.025)


GROUPED = pd.DataFrame({"x": range(5), "s": [52, 47, 50, 510, 495], "m": 1000})


def test_a_few_grouped_rows_are_said_to_be_too_few():
    with pytest.warns(PWGLMWarning, match="5 rows are too few.*freq_weights"):
        pwglm("cbind(s, m - s) ~ 1 | x", GROUPED, "binomial", level=0.05)
    fit = pwglm("cbind(s, m - s) ~ 1 | x", GROUPED, "binomial")
    assert fit.change_points == {"x": [2]}
    assert "robust test" not in fit.summary().as_text()
    with pytest.warns(PWGLMWarning, match="5 rows are too few"):
        fit.change_point_tests()
    with pytest.warns(PWGLMWarning, match='resamples the 5 rows whole.*kind="model"'):
        fit.bootstrap(2, seed=0)


def test_the_table_that_the_warning_asks_for_finds_the_change():
    table = pd.concat(
        [GROUPED.assign(y=1, f=GROUPED.s), GROUPED.assign(y=0, f=1000 - GROUPED.s)],
        ignore_index=True,
    )
    fit = pwglm("y ~ 1 | x", table, "binomial", freq_weights="f", level=0.05)
    assert fit.change_points == {"x": [2]}
