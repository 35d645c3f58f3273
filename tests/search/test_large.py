"""What a search leaves out on many rows, or many variables, loses nothing."""

import numpy as np
import pandas as pd
import pytest

from pwglm import pwglm


def least_squares_step(data, name):
    """The residual sum of squares of the best step, by enumeration."""
    y = data.y.to_numpy()[np.argsort(data[name].to_numpy())] - data.y.mean()
    left, n = np.arange(1, len(y)), len(y)
    return y @ y - (y.cumsum()[:-1] ** 2 * n / (left * (n - left))).max()


@pytest.mark.parametrize("seed", range(6))
def test_all_the_rows_choose_between_twins_that_a_subsample_cannot(seed):
    rng, n = np.random.default_rng(seed), 60_000
    a = rng.random(n)
    data = pd.DataFrame({"a": a, "b": a + rng.normal(0, 3e-4, n)})
    data["y"] = (data["ab"[seed % 2]] > 0.45) + 2 + rng.normal(size=n)
    best = min("ab", key=lambda name: least_squares_step(data, name))
    fit = pwglm("y ~ 1 | a + b", data)
    assert list(fit.change_points) == [best]
    assert fit.deviance == pytest.approx(least_squares_step(data, best), abs=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_a_binary_step_among_many_rows_is_at_the_greatest_likelihood(seed):
    rng, n = np.random.default_rng(seed), 120_000
    y = 1 * (rng.random(n) < np.where(np.arange(n) < 50_000, 0.2, 0.7))
    sizes, ones = np.arange(49_000, 51_000), y.cumsum()[48_999:50_999]
    parts = [(ones, sizes), (y.sum() - ones, n - sizes)]
    fits = sum(k * np.log(k / m) + (m - k) * np.log(1 - k / m) for k, m in parts)
    data = pd.DataFrame({"y": y, "t": np.arange(1, n + 1)})
    fit = pwglm("y ~ 1 | t", data, "binomial")
    assert fit.change_points == {"t": [sizes[fits.argmax()]]}


def test_two_changes_are_found_among_thirty_variables():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.random((600, 30))).add_prefix("z")
    data["y"] = 3 * (data.z29 > 0.5) + 2 * (data.z17 > 0.3) + rng.normal(5, 0.5, 600)
    fit = pwglm("y ~ 1", data, split_on=list(data.columns[:-1]))
    below = {"z17": data.z17[data.z17 <= 0.3], "z29": data.z29[data.z29 <= 0.5]}
    assert list(fit.change_points) == list(below)
    for name, values in below.items():
        assert fit.change_points[name] == [pytest.approx(values.max(), abs=0.002)]


@pytest.mark.slow
@pytest.mark.parametrize("knot", [0.1, 0.7, 0.998])
def test_jumps_are_found_beside_a_kink_on_many_rows(knot):
    """The subsample has other codes; at 0.998, too few rows in the last piece."""
    rng, n = np.random.default_rng(0), 24_000
    x, z = rng.random((2, n))
    bend = 2 * np.maximum(x - knot, 0) / (1 - knot)
    data = pd.DataFrame({"x": x, "z": z})
    data["y"] = bend + (z > 0.5) + 0.1 * rng.normal(size=n)
    fit = pwglm("y ~ x | x + z", data, kinks="x", n_change_points={"x": 1, "z": 1})
    assert fit.change_points["z"] == [z[z <= 0.5].max()]
    assert fit.change_points["x"] == [pytest.approx(knot, abs=0.05 * (1 - knot))]
