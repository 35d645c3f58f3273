"""A total warns where its interval is known to fall short, and only there."""

import numpy as np
import pandas as pd
import pytest

from pwglm import PWGLMWarning, pwglm

SEARCHED = {"kinks": "t", "n_change_points": {"t": 1}, "select": False}


def bent(change, n=200):
    rng, t = np.random.default_rng(0), np.linspace(0, 1, n)
    y = rng.poisson(np.exp(3 + change * np.maximum(t - 0.5, 0)))
    return pd.DataFrame({"y": y, "t": t, "w": rng.uniform(1, 2, n)})


@pytest.mark.parametrize("continued", [1, 2])
def test_past_a_faint_kink(continued):
    fit = pwglm("y ~ t", bent(1), "poisson", **SEARCHED)
    with pytest.warns(PWGLMWarning, match="p-values are too small"):
        size = abs(fit.differences().query("term == 't'").statistic.item())
    with pytest.warns(PWGLMWarning, match=f"changes by only {size:.1f} standard"):
        fit.contrast(continued, total=True)


def test_a_kink_that_is_sharp_or_given_or_not_passed_gets_no_warning():
    pwglm("y ~ t", bent(4), "poisson", **SEARCHED).contrast(1, total=True)
    given = pwglm("y ~ t", bent(1), "poisson", kinks="t", change_points={"t": [0.5]})
    given.contrast(1, total=True)
    faint = pwglm("y ~ t", bent(1), "poisson", **SEARCHED)
    assert faint.contrast(1, bent(1).head(20), total=True).estimate.item() == 0


def test_a_survey_with_small_absorbed_levels():
    data = bent(4).assign(few=np.arange(200) % 50, many=np.arange(200) % 5)
    options = {"sampling_weights": "w", "change_points": {}, "select": False}
    fit = pwglm("y ~ t", data, "quasipoisson", absorb="few", **options)
    with pytest.warns(PWGLMWarning, match="level of few, and among 4.0 rows"):
        fit.contrast({"t": 0}, total=True)
    fit.update(absorb="many").contrast({"t": 0}, total=True)
    fit.update(family="gaussian").contrast({"t": 0}, total=True)
