"""The bias of slopes beside absorbed effects, and the loss in Cox's small strata."""

import numpy as np
import pandas as pd
import pytest

from pwglm import Gamma, Log, PWGLMWarning, pwglm
from pwglm.inference.diagnostics.coverage import forecasts
from tests.cases import quietly

PLAIN = {"change_points": {}, "select": False}
BY_FIRM = {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}}


def costs(seed, spread, n=3000):
    """A slope of 0.25, and a relative variance that grows as exp(spread * x)."""
    rng, firm = np.random.default_rng(seed), np.arange(n) // 10
    x = rng.normal(size=n)
    shape, mean = 8 / np.exp(spread * x), np.exp(x / 4 + rng.normal(size=n)[firm])
    return pd.DataFrame({"y": rng.gamma(shape, mean / shape), "x": x, "firm": firm})


def test_the_forecast_is_near_the_simulated_bias():
    fits = [
        quietly("y ~ x", costs(s, 0.7), Gamma(Log()), absorb="firm", **PLAIN, **BY_FIRM)
        for s in range(40)
    ]
    errors = [(0.25 - fit.params[1, "x"]) / fit.bse[1, "x"] for fit in fits]
    forecast = np.mean([forecasts(fit._model)[0].bias for fit in fits])
    assert forecast == pytest.approx(np.mean(errors), rel=0.35)


def test_the_warning_names_a_family_that_has_no_bias():
    data, options = costs(0, 1.2), {"absorb": "firm", **PLAIN, **BY_FIRM}
    with pytest.warns(PWGLMWarning, match='absorbed effects bias.*"quasipoisson"'):
        pwglm("y ~ x", data, Gamma(Log()), **options)
    fit = quietly("y ~ x", data, "quasipoisson", **options)
    assert forecasts(fit._model)[0].bias == 0


@pytest.mark.parametrize("seed", range(5))
def test_the_familys_own_variances_get_no_warning(seed):
    pwglm("y ~ x", costs(seed, 0), Gamma(Log()), absorb="firm", **PLAIN, **BY_FIRM)


def test_cox_in_pairs_loses_half_of_a_variance():
    """With no effect, each residual of a pair is a quarter of x's difference d.

    Their squares sum to d^2 / 8, where the pair's score has a variance of d^2 / 4.
    """
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"t": rng.random(2000), "x": rng.normal(size=2000), "e": 1})
    data["firm"], formula = np.arange(2000) // 2, "Surv(t, e) ~ x + strata(firm)"
    with pytest.warns(PWGLMWarning, match="risk sets so small.* 0.50 times"):
        robust = pwglm(formula, data, cov_type="HC0", **PLAIN)
    clustered = pwglm(formula, data, **PLAIN, **BY_FIRM)
    assert (robust.bse / clustered.bse).item() ** 2 == pytest.approx(0.5, abs=0.01)
