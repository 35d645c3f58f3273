"""The row that is named is the one that was planted, and the advice works."""

import numpy as np
import pytest

from pwglm import Gamma, Log, pwglm
from tests.inference.diagnostics.cases import notes, plane, series, warned


def slipped(by=40, rows=(242,)):
    data = plane().rename(lambda i: i + 1000)
    return data.assign(y=data.y + by * np.isin(np.arange(400), rows))


@pytest.mark.parametrize("by", [40, -40, 1e6])
def test_a_slip_is_named_by_its_label(by):
    fit, sentence = warned("y ~ a + b", slipped(by))
    assert " on row 1242: without it" in sentence
    assert fit.change_points
    assert not fit.update(data=slipped(by).drop(1242)).change_points


@pytest.mark.slow
@pytest.mark.parametrize(
    ("response", "options"),
    [
        ("y", {"dispersion": "region"}),
        ("y", {"weights": 1 + np.arange(400) % 3 / 2}),
        ("y", {"freq_weights": 1 + np.arange(400) % 2}),
        ("I(y + 5)", {"family": Gamma(Log())}),
        ("round(y + 5)", {"family": "poisson"}),
    ],
)
def test_other_models(response, options):
    _, sentence = warned(f"{response} ~ a + b", slipped(80), **options)
    assert " on row 1242:" in sentence


def test_a_total_row():
    data = plane().assign(y=lambda d: d.y + 5)
    data.loc["Total"] = data.sum()
    assert " on row 'Total':" in warned("y ~ a + b", data)[1]


def test_only_the_change_points_that_rest_on_it_are_named():
    data = slipped().assign(y=lambda d: d.y + 8 * (d.a > 0.3))
    fit, sentence = warned("y ~ a + b", data)
    true = data.a[data.a <= 0.3].max()
    assert true in fit.change_points["a"]
    assert "does not keep a at 0.7" in sentence or "does not keep b at" in sentence
    assert "a at 0.2" not in sentence


def test_a_factor_and_a_row_of_many_trials():
    rng, data = np.random.default_rng(0), series(80)
    data["g"], is_wild = np.resize(list("abcd"), 80), data.t == 30
    data["n"] = np.where(is_wild, 300, rng.poisson(4, 80))
    data["s"] = np.where(is_wild, 90, rng.binomial(100, 0.1, 80))
    assert (
        "on row 29: without it, the criterion does not keep g into"
        in (warned("n ~ 1 | g", data, "poisson")[1])
    )
    _, sentence = warned("cbind(s, 100 - s) ~ 1 | t", data, "binomial", search="bpso")
    assert "on row 29: without it, the criterion does not keep t at 29, 30" in sentence


def test_a_slip_that_makes_no_change_point_is_left_alone():
    data = series(200).assign(y=lambda d: d.y + 9 * (d.t > 100) + 9 * (d.t == 50))
    fit = pwglm("y ~ 1 | t", data)
    assert (fit.change_points, notes(fit)) == ({"t": [100]}, [])


@pytest.mark.parametrize("seed", [40, 180])
def test_a_mildly_odd_neighbour_does_not_make_a_run(seed):
    rng = np.random.default_rng(seed)
    a, b = rng.random((2, 400))
    y, row = 1 + 2 * a - b + rng.normal(size=400), rng.integers(400)
    y[row] += 30
    assert f" on row {row}:" in warned("y ~ a + b", {"a": a, "b": b, "y": y})[1]
