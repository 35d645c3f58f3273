"""The options work together, through all that a fit offers."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

from pwglm import PWGLMWarning, load, pwglm
from tests.cases import FAMILIES
from tests.panels import assert_close, panel

SEEDS = (1, 3, 12, 14, 20)  # quick ones, with each newer option among them


def drawn(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    name = pick("gaussian", "gaussian", "poisson", "logit", "gamma", "negbin")
    data = panel(name, 160, seed, jump=pick(0, 2, 2), kink=pick(0, 1, 1))
    data.loc[5, "v"] = np.nan
    kinks = pick(None, "d", "auto")
    arguments = {
        "family": "negativebinomial" if name == "negbin" else FAMILIES[name][0](),
        "split_on": pick(["z", "d"], ["z", "d", "g"]),
        "shared": pick(None, "v", "v + d", "Intercept + v", "auto"),
        "absorb": pick(None, None, "firm", "firm" + " + year" * (name == "gaussian")),
        "kinks": kinks,
        "min_size": pick(25, 0.2),
        "select": pick(None, True, False),
        "max_change_points": 1,
    }
    arguments |= pick(
        {},
        {"level": 0.05},
        {"change_points": {"z": 0.5, "d": 6.0}, "min_size": 15},
        {"n_change_points": {"d": 1}, "penalty": pick(0, 1)},
    )
    arguments |= pick(
        {},
        {"cov_type": "HC3"},
        {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(160) // 4}},
        {"cov_type": "cluster", "cov_kwds": {"groups": ["firm", "year"]}},
        {"cov_type": "HAC", "cov_kwds": {"maxlags": 2, "time": pick(None, "z")}},
    )
    arguments |= pick({}, {"offset": "o"}, {"freq_weights": "f"}, {"weights": "f"})
    if name in ("gaussian", "gamma"):
        arguments["dispersion"] = pick(None, None, "region")
    return data, arguments


def assert_same(a, b, data):
    assert (a.change_points, a.shared, a.kinks) == (b.change_points, b.shared, b.kinks)
    assert a.params.index.equals(b.params.index)
    assert_close(a.mdl.total, b.mdl.total)
    np.testing.assert_allclose(a.bse, b.bse, 1e-4)
    assert_close(a.predict(data), b.predict(data), 1e-4)


def check_predictions(fit, rows):
    assert_close(fit.predict(rows), fit.fittedvalues)
    assert fit.predict(rows, "region").value_counts().size == len(fit.regions)
    old, new = (fit.get_prediction(each).se_mean for each in (None, rows))
    np.testing.assert_allclose(old, new, 1e-6)
    assert_close(fit.regions["deviance"].sum(), fit.deviance)


def check_change_points(fit, arguments):
    points = {name: p for name, p in fit.change_points.items() if name != "g"}
    intervals = fit.change_point_intervals()
    assert intervals["estimate"].tolist() == [
        p for each in points.values() for p in each
    ]
    assert intervals["estimate"].between(intervals["lower"], intervals["upper"]).all()
    for name, (point,) in points.items():
        profile = fit.profile(name)
        assert_close(profile["mdl"] - profile["delta"], fit.mdl.total)
        if "change_points" not in arguments:
            assert abs(profile.set_index("location")["delta"][point]) < 1e-4
    tests = fit.change_point_tests()
    assert tests["taken"].sum() == len(fit.change_points)
    assert tests["p_value"].dropna().between(0, 1).all()
    path = fit.path(0)
    assert path.index[-1] == len(fit.change_points)
    assert path["total"].iloc[-1] <= fit.mdl.total + 1e-6
    assert np.isfinite(fit.differences()["estimate"]).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_a_drawn_call(seed, tmp_path):
    data, arguments = drawn(seed)
    with warnings.catch_warnings(action="ignore", category=PWGLMWarning):
        fit = pwglm("y ~ x + v + d", data, **arguments)
        rows = data.loc[fit.fittedvalues.index]
        check_predictions(fit, rows)
        check_change_points(fit, arguments)
        assert fit.split_test(2).statistic > 0
        for kind in ("cases", "model"):
            bagged = fit.bootstrap(2, kind=kind).predict(rows)
            assert bagged.notna().any()
        fit.save(tmp_path / "model")
        loaded = load(tmp_path / "model")
        for again in (loaded, pickle.loads(pickle.dumps(fit)), loaded.update()):
            assert_same(fit, again, rows)
        pd.testing.assert_frame_equal(
            loaded.change_point_tests(), fit.change_point_tests(), rtol=1e-4
        )
