"""What `level` finds, and what it leaves, where the truth is planted."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from pwglm import Control, PWGLMWarning, pwglm, simulate
from pwglm.core import switches
from pwglm.search import space
from tests.cases import quietly


def plane(seed, n=300):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.uniform(-1, 1, (n, 3)), columns=list("abc"))
    return data.assign(y=data.a - data.b + rng.normal(size=n)), rng


def test_one_wild_row_makes_no_change_point():
    data, _ = plane(0)
    data.loc[0, "y"] += 30
    with pytest.warns(PWGLMWarning, match="on row 0"):
        assert pwglm("y ~ a + b + c", data).change_points
    assert pwglm("y ~ a + b + c", data, level=0.05).change_points == {}


def test_a_stretch_with_no_events_is_no_change():
    """Hundreds of tiny residuals, all negative, have a huge self-normalised sum."""
    data, rng = plane(1, 3000)
    data["y"] = 1 * (rng.logistic(-4 + 9 * data.a) > 0)
    assert data.y[data.a < -0.4].sum() == 0
    assert pwglm("y ~ a + b", data, "binomial", level=0.01).change_points == {}


def test_a_chequer_that_no_single_cut_shows():
    data, _ = plane(2)
    data["y"] += 2 * np.sign(data[["a", "b", "c"]]).prod(axis=1)
    found = pwglm("y ~ a + b + c", data, level=0.01).change_points
    assert list(found) == ["a", "b", "c"]
    np.testing.assert_allclose(list(found.values()), np.zeros((3, 1)), atol=0.06)


def test_a_factor_and_a_date():
    data, rng = plane(3, 600)
    data["g"], data["day"] = (
        rng.choice(list("pqrs"), 600),
        pd.date_range("2020-01-01", periods=600),
    )
    data["y"] += 2 * data.g.isin(["q", "s"]) + 6 * (data.index >= 366)
    assert pwglm("y ~ a + b | g + day", data, level=0.01).change_points == {
        "g": [["p", "r"], ["q", "s"]],
        "day": [pd.Timestamp("2020-12-31")],
    }


@pytest.mark.slow
def test_likelihood_alone_places_it_and_every_term_stays():
    data, _ = plane(4, 120)
    data["y"] += 1.6 * (data.c > 0)
    fit = pwglm("y ~ a + b | c", data, level=0.01)
    cuts = np.sort(data.c)[9:-10]
    squares = [
        smf.ols("y ~ (a + b) * left", data.assign(left=data.c <= cut)).fit().ssr
        for cut in cuts
    ]
    assert fit.change_points == {"c": [cuts[np.argmin(squares)]]}
    assert fit.deviance == pytest.approx(min(squares))


def test_caps_and_time_limits_hold():
    data, _ = plane(5)
    data["y"] += 4 * np.floor(2 * data.c)
    fit = pwglm("y ~ a + b | c", data, level=0.05, max_change_points=2)
    assert len(fit.change_points["c"]) == 2
    with pytest.warns(PWGLMWarning, match="max_seconds"):
        assert (
            fit.update(control=Control(max_seconds=1e-9)).search.stopped_by
            == "max_seconds"
        )


@pytest.mark.slow
def test_nearly_separated_regions_keep_the_level():
    """Short slabs of them hold one surprising event, or none where a few are due."""
    p_values = []
    for seed in range(8):
        data, truth = simulate.classification(1, 8000, seed=seed)
        given = {"change_points": truth.change_points, "select": False}
        tests = quietly(truth.formula, data, "binomial", **given).change_point_tests()
        p_values.append(tests["p_value"].iloc[-1])
    assert (np.array(p_values) < 0.05).sum() <= 1  # as in 94 % of runs of a true test


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"shared": "auto"}, {"kinks": "b"}])
def test_many_rows_start_from_a_subsample_and_end_on_all(options):
    data, _ = plane(6, 25_000)
    data["y"] += 6 * (data.c > 0.3) + 0.15 * (data.a > -0.5) * data.b
    fit = pwglm("y ~ a + b | a + b + c", data, level=0.001, **options)
    assert "subsample" in fit.search.history["stage"].tolist()
    assert fit.change_points["c"] == [data.c[data.c <= 0.3].max()]
    assert "b" not in fit.change_points


@pytest.mark.parametrize("seed", range(4))
def test_a_row_with_a_coefficient_of_its_own_is_no_evidence(seed):
    data, _ = plane(seed, 200)
    data["g"] = np.where(data.index == 7, "lone", "common")
    tests = [
        quietly(formula, rows, change_points={}).change_point_tests().iloc[-1]
        for formula, rows in [
            ("y ~ a + g | a + b", data),
            ("y ~ a | a + b", data.drop(7)),
        ]
    ]
    assert tests[0].df == tests[1].df == 2
    assert tests[0].statistic == pytest.approx(tests[1].statistic, rel=0.15)


@pytest.mark.parametrize(("n_ticks", "places"), [(9, [0.3]), (13, [0.3, 0.7])])
def test_when_time_runs_out_the_subsample_has_the_answer(n_ticks, places, monkeypatch):
    rng = np.random.default_rng(0)
    z = rng.random(2000)
    data = {"z": z, "y": rng.normal(3.0 * (z > 0.3) + 3.0 * (z > 0.7))}
    monkeypatch.setattr(switches, "SUBSAMPLE_ROWS", 500)
    ticks = iter(range(10**6))
    monkeypatch.setattr(space, "monotonic", lambda: next(ticks))
    with pytest.warns(PWGLMWarning, match="max_seconds"):
        fit = pwglm("y ~ 1 | z", data, level=0.05, control=Control(max_seconds=n_ticks))
    assert fit.change_points["z"] == pytest.approx(places, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes", [2 * (-1) ** np.arange(9), np.ones(9)], ids=["zigzag", "convex"]
)
def test_no_kink_is_dropped_because_another_can_take_its_place(changes):
    rng = np.random.default_rng(0)
    x, places = rng.integers(101, size=2500) / 10, np.arange(1, 10)
    y = np.maximum(x[:, None] - places, 0) @ changes + rng.normal(0, 0.2, len(x))
    fit = quietly("y ~ x", {"x": x, "y": y}, kinks="x", level=0.01)
    assert fit.change_points["x"] == pytest.approx(places, abs=0.2)
    assert (fit.change_point_tests().query("taken").p_value < 0.01).all()
