"""A fixed count warns of a jump that the data barely place, and of no other."""

import numpy as np
import pandas as pd
import pytest

from pwglm import PWGLMWarning, pwglm

ONE = {"n_change_points": {"t": 1}, "select": False}


def steps(*sizes, seed=0):
    """Equally spaced, in 240 rows."""
    rng, t = np.random.default_rng(seed), np.arange(240)
    means = np.cumsum([0, *sizes])[t * (len(sizes) + 1) // 240]
    return pd.DataFrame({"y": rng.normal(means), "t": t, "g": t % 2})


def test_the_share_is_that_of_hansens_interval_by_enumeration():
    data = steps(0.3)
    y, sizes = data.y.to_numpy(), np.arange(10, 231)
    squares = np.array([k * y[:k].var() + (240 - k) * y[k:].var() for k in sizes])
    ratios = (squares - squares.min()) / (squares.min() / 238)
    critical = 238 * np.expm1(-2 * np.log(1 - 0.95**0.5) / 238)
    share = np.ptp(sizes[ratios <= critical]) / 240
    words = f"barely place t at {sizes[squares.argmin()] - 1}, .* about {share:.0%} of"
    with pytest.warns(PWGLMWarning, match=words + ".* from holdout"):
        fit = pwglm("y ~ 1 | t", data, **ONE)
    assert "barely place" in fit.summary().as_text()


def test_only_the_needless_jump_is_named():
    with pytest.warns(PWGLMWarning, match=r"barely place t at \d+, which") as caught:
        fit = pwglm("y ~ 1 | t", steps(4), n_change_points={"t": 2})
    (needless,) = set(fit.change_points["t"]) - {119}
    assert f"t at {needless}," in str(caught[0].message)


def test_it_names_the_group_and_counts_that_groups_rows():
    data = steps(0)
    data["y"] += 4 * (data.t >= 120) * data.g
    with pytest.warns(PWGLMWarning, match=r"t at \d+ where g in .0., which") as caught:
        fit = pwglm("y ~ 1 | t", data, by="g", **ONE)
    lower, upper = fit.change_point_intervals().iloc[0][["lower", "upper"]]
    share = data.query("g == 0").t.between(lower, upper, inclusive="right").mean()
    assert f"about {share:.0%} of" in str(caught[0].message)


def test_holdout_is_not_advised_where_it_is_refused():
    with pytest.warns(PWGLMWarning) as caught:
        pwglm("y ~ 1 | t", steps(0), cov_type="HAC", **ONE)
    (said,) = (text for w in caught if "barely place" in (text := str(w.message)))
    assert "holdout" not in said


@pytest.mark.parametrize("seed", range(5))
def test_a_clear_or_given_jump_gets_no_warning(seed):
    fit = pwglm("y ~ 1 | t", steps(1.5, seed=seed), **ONE)
    assert abs(fit.change_points["t"][0] - 119) < 10
    pwglm("y ~ 1 | t", steps(0, seed=seed), change_points={"t": [119]})
