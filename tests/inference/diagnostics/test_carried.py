"""Change points that outliers carry past a test, or hold in their places."""

import numpy as np
import pandas as pd
import pytest

from pwglm import PWGLMWarning, pwglm
from tests.cases import quietly
from tests.inference.diagnostics.cases import notes, series


def allometry():
    """A line, and three of the largest far below it."""
    rng = np.random.default_rng(2)
    x = np.append(np.sort(rng.uniform(-5, 7, 62)), [9.1, 9.4, 11.3])
    y = 2 + 0.75 * x + rng.normal(0, 0.5, 65)
    y[-3:] -= 5
    return pd.DataFrame({"x": x, "y": y})


def test_a_few_rows_that_carry_a_kink_past_the_test_are_named():
    data, call = allometry(), {"kinks": "x", "level": 0.05}
    with pytest.warns(PWGLMWarning, match="rests on row 62, row 63 and row 64"):
        fit = pwglm("y ~ x | x", data, **call)
    assert fit.kinks == ["x"]
    assert pwglm("y ~ x | x", data[:-3], **call).change_points == {}


def bent():
    """A kink at 3, and one vast response at the far end."""
    rng = np.random.default_rng(0)
    x = np.linspace(0, 10, 600)
    y = np.maximum(x - 3, 0) + rng.normal(0, 0.5, 600)
    y[-1] += 70
    return pd.DataFrame({"x": x, "y": y})


def test_a_row_that_holds_a_kink_far_from_its_place_is_named():
    data, call = bent(), {"level": 0.05, "kinks": "x", "max_change_points": 1}
    fit, rest = (quietly("y ~ x | x", each, **call) for each in (data, data[:-1]))
    (now,), (then,) = fit.change_points["x"], rest.change_points["x"]
    assert now > 8 > 4 > then
    (note,) = (each for each in notes(fit) if "row 599" in each)
    assert f"x kinks at {then:.2f}" in note


def test_so_is_one_that_decides_between_two_true_steps():
    data = series(100)
    data["y"] = 0.3 * data.y + 2 * (data.t > 30) + 1.6 * (data.t > 70)
    assert quietly("y ~ 1 | t", data, n_change_points={"t": 1}).change_points == {
        "t": [30]
    }
    data.loc[85, "y"] += 16
    with pytest.warns(PWGLMWarning, match="row 85: without it, the fit has t at 30"):
        assert (
            pwglm("y ~ 1 | t", data, n_change_points={"t": 1}).change_points["t"][0]
            >= 70
        )


def test_a_test_that_peaks_elsewhere_says_where():
    fit = quietly("y ~ x | x", bent(), kinks="x", level=0.05, max_change_points=1)
    (peak,) = fit.change_point_tests().attrs["peak"]
    assert 1 < peak < 6
    assert f"peaks at {peak:.2f}" in " ".join(str(fit.summary()).split())


def test_an_outlier_beside_a_true_change_gets_no_warning():
    data = series(200)
    data["y"] += 3 * (data.t > 100) + 9 * (data.t == 30)
    fit = pwglm("y ~ 1 | t", data, level=0.05)
    assert fit.change_points == {"t": [100]}
    assert fit.change_point_tests().attrs["peak"][0] is None


def test_under_level_min_size_is_still_blamed():
    data = series()
    data["y"] += 20 * (data.t > 55)
    with pytest.warns(PWGLMWarning, match="min_size = 10 .* t at 55 fits far better"):
        pwglm("y ~ 1 | t", data, level=0.05)
