"""A change point that min_size holds is warned of, with the place that was planted."""

import numpy as np
import pandas as pd
import pytest

from pwglm import Gamma, Log, pwglm
from tests.cases import quietly
from tests.inference.diagnostics.cases import notes, series, warned


def stepped(after=55, n=60):
    return series(n).assign(y=lambda d: d.y + 20 * (d.t > after))


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ 1 | t", {}),
        ("y ~ t", {}),
        ("y ~ u | u + t", {}),
        ("y ~ 1 | t", {"dispersion": "region"}),
        ("y ~ 1 | t", {"dispersion": "fixed"}),
        ("y ~ 1 | t", {"weights": 1 + np.arange(60) % 3}),
        ("y ~ 1 | t", {"freq_weights": 1 + np.arange(60) % 2}),
        ("y ~ 1 | t", {"n_change_points": {"t": 1}}),
        ("y ~ 1 | t", {"family": Gamma(Log()), "search": "bpso"}),
        ("round(y) ~ 1 | t", {"family": "poisson", "search": "bpso"}),
    ],
)
def test_a_late_step(formula, options):
    fit, sentence = warned(formula, stepped(), **options)
    (held,) = fit.change_points["t"]
    assert sentence.startswith("min_size = 10 holds a change point: t at 55 fits")
    assert f"than t at {held}," in sentence
    assert fit.change_point_intervals().attrs["cut_off"] == ["upper"]


def test_the_advice_frees_it():
    fit, sentence = warned("y ~ 1 | t", stepped())
    assert "Refit with min_size=5," in sentence
    freed = fit.update(min_size=5)
    assert (freed.change_points, notes(freed)) == ({"t": [55]}, [])
    assert freed.change_point_intervals().attrs["cut_off"] == [None]


def test_an_early_step_in_dates():
    data = stepped().assign(day=pd.date_range("2020-01-01", periods=60)[::-1])
    fit, sentence = warned("y ~ 1 | day", data)
    assert "day at 2020-01-05 fits far better than day at 2020-01-10" in sentence
    assert fit.change_point_intervals().attrs["cut_off"] == ["lower"]


def test_a_step_too_late_for_any_split():
    fit, sentence = warned("y ~ 1 | t", stepped(57))
    assert not fit.change_points
    assert "keeps out a change point: t at 57 fits" in sentence
    assert not notes(fit.update(max_change_points=0))


def test_two_rows_are_a_run_and_not_an_outlier():
    assert "holds a change point: t at 398" in warned("y ~ 1 | t", stepped(398, 400))[1]


def test_a_short_run_amid_the_rows():
    data = series(200).assign(y=lambda d: d.y + 20 * d.t.between(101, 105))
    assert "leaves a region of size 5." in warned("y ~ 1 | t", data)[1]


@pytest.mark.parametrize("sizes", [[20, 20, 15, 5], [30, 20, 5, 5]])
def test_a_rare_level(sizes):
    data = stepped().assign(g=np.repeat(list("abcd"), sizes))
    assert "g into {a, b, c}, {d} fits far better" in warned("y ~ 1 | g", data)[1]


def test_a_rare_value_among_ties():
    data = stepped().assign(dose=np.repeat([1, 2, 3, 4], [20, 20, 15, 5]))
    assert "dose at 3 fits far better" in warned("y ~ 1 | dose", data)[1]


def test_a_step_on_the_bound_is_not_held():
    fit = pwglm("y ~ 1 | t", stepped(50))
    assert (fit.change_points, notes(fit)) == ({"t": [50]}, [])
    assert "Cut off" not in str(fit.summary())


def test_an_interval_that_is_cut_off_is_marked():
    fit, _ = warned("y ~ 1 | t", stepped())
    assert "50]      above\nCut off: min_size = 10 ends" in str(fit.summary())
    assert list(fit.change_point_intervals()) == [
        "variable",
        "estimate",
        "lower",
        "upper",
        "pieces",
    ]
    # Without any step, every place is accepted.
    flat = series().assign(y=np.resize([4, 6], 60))
    anywhere = quietly("y ~ 1 | t", flat, n_change_points={"t": 1})
    assert anywhere.change_point_intervals().attrs["cut_off"] == ["both"]
