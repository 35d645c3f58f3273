"""Many jumps along one variable, against the exact search and the planted truth."""

import numpy as np
import pandas as pd
import pytest

from pwglm import Control, PWGLMWarning, pwglm
from tests.cases import quietly


def stairs(seed, n_steps=40, width=25, size=2.5):
    """Steps of uneven widths, up and down at random, beside a predictor."""
    rng = np.random.default_rng(seed)
    widths = rng.integers(width // 2 + 3, 2 * width, n_steps)
    means = size * rng.choice([-1, 1], n_steps).cumsum().repeat(widths)
    x, noise = rng.normal(size=(2, len(means)))
    data = pd.DataFrame({"t": np.arange(len(x)), "x": x, "y": means + x + noise})
    return data.assign(w=rng.uniform(1, 2, len(x))), widths.cumsum()[:-1] - 1


def stages(fit):
    return fit.search.history["stage"].tolist()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("formula", "arguments"),
    [
        ("I(y - x) ~ 1 | t", {}),
        ("y ~ x | t", {}),
        ("y ~ x | t", {"weights": "w", "select": False, "min_size": 16}),
        ("y ~ 0 + x + I(1 + w / 50) | t", {"penalty": 0.8}),
        ("I(y - x) ~ 1 | t", {"dispersion": "region"}),
    ],
)
def test_the_chain_reaches_the_proved_minimum(formula, arguments, seed):
    data, _ = stairs(seed, size=3)
    chain, exact = (
        quietly(formula, data, search=each, **arguments) for each in ("bpso", "exact")
    )
    assert "chain" in stages(chain) and not chain.search.optimal
    assert exact.search.optimal
    assert chain.mdl.total == pytest.approx(exact.mdl.total, abs=1e-6)


@pytest.mark.slow
def test_counts_caps_and_held_points_are_kept():
    data, _ = stairs(0, n_steps=60)

    def fit(**arguments):
        found = quietly("y ~ x | t", data, search="bpso", **arguments)
        exact = quietly("y ~ x | t", data, search="exact", **arguments)
        assert "chain" in stages(found)
        assert found.mdl.total == pytest.approx(exact.mdl.total, abs=1e-6)
        return found.change_points["t"]

    assert len(fit(max_regions=41)) == 40
    places = fit(n_change_points={"t": 50}, change_points={"t": [507]})
    assert len(places) == 50 and 507 in places


def share_found(fit, truth, near=5):
    gaps = np.abs(truth[:, None] - [-99, *fit.change_points.get("t", [])])
    return np.mean(gaps.min(axis=1) <= near)


@pytest.mark.slow
def test_counts_have_their_chain_too():
    rng, t = np.random.default_rng(0), np.arange(1500)
    data = {"t": t, "y": rng.poisson(np.where(t // 50 % 2, 12, 3))}
    fit = quietly("y ~ 1 | t", data, "poisson")
    truth = np.arange(49, 1499, 50)
    planted = quietly("y ~ 1 | t", data, "poisson", change_points={"t": truth})
    assert "chain" in stages(fit) and share_found(fit, truth) == 1
    assert fit.mdl.total <= planted.mdl.total


@pytest.mark.slow
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_breaks_that_hide_each_other_pass_their_tests(cov_type):
    rng, t = np.random.default_rng(0), np.arange(4000)
    data = {"t": t, "y": 2.0 * (t // 100 % 2) + rng.normal(size=4000)}
    fit = quietly("y ~ 1 | t", data, level=0.05, cov_type=cov_type)
    exact = quietly("y ~ 1 | t", data, search="exact", select=False)
    assert fit.change_points == exact.change_points and len(fit.regions) == 40
    tests = fit.change_point_tests()
    assert (tests.p_value[tests.taken] < 1e-6).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_a_chain_that_correlation_makes_is_not_taken(seed):
    noise = np.random.default_rng(seed).normal(size=2000)
    data = {"t": np.arange(1981), "y": np.convolve(noise, np.ones(20), "valid")}
    assert len(quietly("y ~ 1 | t", data).regions) > 30
    serial = {"cov_type": "HAC", "cov_kwds": {"maxlags": 40}}
    assert len(quietly("y ~ 1 | t", data, level=0.01, **serial).regions) == 1


@pytest.mark.slow
def test_time_runs_out_in_a_chain():
    data, _ = stairs(0, n_steps=300, width=100)
    with pytest.warns(PWGLMWarning, match="max_seconds"):
        fit = pwglm("y ~ x | t", data, control=Control(max_seconds=1e-3))
    assert fit.search.stopped_by == "max_seconds"
