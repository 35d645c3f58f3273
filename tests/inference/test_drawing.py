"""Resamples of clusters and of blocks of time, and their fits."""

import numpy as np
import pytest

from pwglm import PWGLMWarning, pwglm
from pwglm.inference import resampling
from tests.cases import quietly
from tests.panels import assert_close, panel

N = 240
SITES = np.arange(N) // 6
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": SITES}}


def draws(monkeypatch, fit, n):
    """The bootstrap, and how often each of its resamples drew each row."""
    draw, drawn = resampling.drawn_frequencies, []

    def recorded(*arguments):
        drawn.append(draw(*arguments))
        return drawn[-1]

    monkeypatch.setattr(resampling, "drawn_frequencies", recorded)
    return fit.bootstrap(n), np.array(drawn)


def test_clusters_are_drawn_whole(monkeypatch):
    fit = pwglm("y ~ x", panel(), change_points={}, **CLUSTERED)
    times = draws(monkeypatch, fit, 20)[1].reshape(20, 40, 6)
    assert (times == times[:, :, :1]).all()
    assert (times.sum(axis=(1, 2)) == N).all()
    assert (times == 0).mean() == pytest.approx(1 / np.e, abs=0.05)


def test_blocks_follow_time_and_not_the_rows(monkeypatch):
    data = panel()
    keywords = {"maxlags": 9, "time": "z"}
    fit = quietly("y ~ x", data, change_points={}, cov_type="HAC", cov_kwds=keywords)
    times = draws(monkeypatch, fit, 40)[1][:, np.argsort(data.z)]
    assert (times.sum(axis=1) == N).all()
    for lag in (1, 5, 10):  # blocks of 10 share 1 - lag / 10 of their rows
        correlation = np.corrcoef(times[:, lag:].ravel(), times[:, :-lag].ravel())[0, 1]
        assert correlation == pytest.approx(1 - lag / 10, abs=0.12)


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        {"shared": "v"},
        {"shared": "auto", "absorb": "firm + year"},
        {"absorb": "site", "family": "poisson"},
        {"absorb": "firm", "kinks": "d", "change_points": {"z": 0.5, "d": 6}},
        {"kinks": "d", "shared": "v + d"},
        {"family": "negativebinomial", "change_points": {"z": 0.5}},
    ],
    ids=str,
)
def test_a_resample_is_the_fit_with_those_frequencies(arguments, monkeypatch):
    family = "negbin" if "family" in arguments else "gaussian"
    data = panel(family, jump=2, kink=1.5).assign(site=SITES)
    fixed = (
        {}
        if "change_points" in arguments
        else {"max_change_points": {"z": 1, "d": int("kinks" in arguments)}}
    )
    fit = quietly(
        "y ~ x + v + d | z + d", data, min_size=25, **CLUSTERED, **arguments, **fixed
    )
    bootstrap, (times,) = draws(monkeypatch, fit, 1)
    rows = data.loc[fit.fittedvalues.index]
    again = quietly(
        fit.formula, rows, freq_weights=times, min_size=25, **arguments, **fixed
    )
    assert again.change_points
    assert_close(bootstrap.predict(rows[times > 0]), again.fittedvalues, 1e-5)
    if arguments.get("absorb") == "site":
        assert bootstrap.predict(rows[times == 0]).isna().all()


def test_simulation_from_the_fit_warns_that_it_ignores_clusters():
    fit = pwglm("y ~ x | z", panel(), **CLUSTERED)
    with pytest.warns(PWGLMWarning, match='kind="cases" allows'):
        fit.bootstrap(1, kind="model")
    with pytest.warns(PWGLMWarning, match=r"change_point_tests\(\) allows"):
        fit.split_test(1)
