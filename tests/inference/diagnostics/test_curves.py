"""The spline that a note offers has the code length that it claims."""

import re

import numpy as np
import pandas as pd
import pytest

from pwglm import pwglm
from pwglm.core import switches
from tests.cases import nile, planted
from tests.inference.diagnostics.cases import notes, plane, series


def offer(note):
    term, mdl = re.search(r"place, (ns\(.*\)) describes .*MDL (\S+),", note).groups()
    return term, pytest.approx(float(mdl), abs=0.005)


def test_the_spline_takes_the_place_of_the_change_points():
    data = plane().assign(y=lambda d: d.y + 30 * (d.a - 0.5) ** 2)
    fit = pwglm("y ~ a + b", data)
    (note,) = notes(fit)
    term, mdl = offer(note)
    smooth = fit.update(f". ~ . + {term}")
    assert (smooth.change_points, smooth.mdl.total) == ({}, mdl)
    assert smooth.mdl.total < fit.mdl.total


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ 1 | day", {}),
        ("y ~ 1 | `day of year`", {"dispersion": "region"}),
        ("y ~ u | t", {"weights": 1 + np.arange(120) % 3}),
        ("round(y) ~ 1 | t", {"family": "poisson", "search": "bpso"}),
        ("fine ~ 1 | t", {}),
        ("steep ~ t", {}),
    ],
)
def test_one_note_whose_term_can_be_typed_back(formula, options):
    data = series(120).assign(day=pd.date_range("2020-01-01", periods=120))
    wave, noise = 20 + 15 * np.sin(data.t / 20), data.y - 5
    data = data.assign(
        y=wave + 2 * noise, fine=wave + noise / 10, steep=9 * np.log(data.t) + noise
    )
    fit = pwglm(formula, data.assign(**{"day of year": data.t}), **options)
    (note,) = notes(fit)
    term, mdl = offer(note)
    assert fit.update(f". ~ . + {term}", change_points={}).mdl.total == mdl


def test_many_rows_are_screened_on_a_few(monkeypatch):
    monkeypatch.setattr(switches, "CURVE_CHECK_ROWS", 150)
    fit = pwglm("y ~ a + b", plane().assign(y=lambda d: d.y + 30 * (d.a - 0.5) ** 2))
    term, mdl = offer(*notes(fit))
    assert fit.update(f". ~ . + {term}", change_points={}).mdl.total == mdl


def test_jumps_and_wandering_are_not_curves():
    assert not notes(pwglm("volume ~ 1 | year", nile()))
    assert not notes(pwglm("y ~ x | z", planted()))
    walk = series(300).assign(y=lambda d: (d.y - 5).cumsum())
    (note,) = notes(pwglm("y ~ 1 | t", walk))
    assert "Serial correlation" in note


def test_a_spline_of_one_degree_is_called_a_straight_line():
    t = np.arange(200.0)
    noise = np.random.default_rng(0).normal(size=200)
    (note,) = notes(pwglm("y ~ 1 | t", pd.DataFrame({"t": t, "y": t / 20 + noise})))
    assert offer(note)[0] == "ns(t, 1)"
    assert "that term, a straight line," in note


@pytest.mark.slow
def test_a_curve_in_a_thin_tail_is_noted_among_many_rows():
    rng = np.random.default_rng(0)
    x = rng.exponential(1, 30_000).round(2)
    data = {"x": x, "y": np.sin(x) + 0.5 * rng.normal(size=len(x))}
    fit = pwglm("y ~ x", data, kinks="x", n_change_points={"x": 4})
    (note,) = notes(fit)
    term, mdl = offer(note)
    assert "knots=" in term
    plain = {"n_change_points": None, "change_points": {}}
    assert fit.update(f". ~ . + {term}", **plain).mdl.total == mdl
