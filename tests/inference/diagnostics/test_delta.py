"""An effect or a contrast warns where its interval falls short, and only there."""

import numpy as np
import pandas as pd
import pytest

from pwglm import Kink, PWGLMWarning, pwglm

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


def test_a_contrast_near_a_faint_kink():
    """The estimate is right of both values, so the place is not in the error."""
    rng = np.random.default_rng(1)
    x = rng.uniform(0, 10, 200)
    data = {"t": x, "y": 0.3 * abs(x - 5) + rng.normal(size=200)}
    fit, row = pwglm("y ~ t", data, **SEARCHED), pd.DataFrame({"t": [5.5]})
    with pytest.warns(PWGLMWarning, match="In 1 row, the interval is too short"):
        assert fit.contrast({"t": 4.5}, row).conf_high.item() < 0  # the truth
    fit.contrast({"t": 1})
    fit.update(n_change_points=None, change_points={"t": [5]}).contrast({"t": 4.5}, row)


def test_contrasts_near_a_sharp_kink_get_no_warning():
    pwglm("y ~ t", bent(4), "poisson", **SEARCHED).contrast({"t": 0.49})


def plateau(edge, seed):
    doses = np.repeat([0.0, 25, 50, 100, 200], 10)
    y = np.random.default_rng(seed).normal(np.minimum(doses / edge, 1), 0.1)
    call = SEARCHED | {"kinks": {"t": Kink(flat="last")}}
    return pwglm("y ~ t", {"t": doses, "y": y}, **call)


def test_a_slope_that_ends_before_the_first_dose_nearly_always_warns():
    """The kink's own interval misses that dose in about one trial in forty."""
    with pytest.warns(PWGLMWarning, match="slope in region 1 is too short") as caught:
        ends = [plateau(15, seed).effects("t").conf_high[0] for seed in range(20)]
    assert max(ends) < 1 / 15
    assert len(caught) >= 18


@pytest.mark.parametrize("seed", range(4))
def test_a_kink_that_lies_clearly_between_two_doses_does_not(seed):
    slope = plateau(75, seed).effects("t").estimate[0]
    assert slope == pytest.approx(1 / 75, rel=0.2)
