"""The bootstrap, on one worker and on several."""

import joblib
import numpy as np
import pandas as pd
import pytest

from pwglm import PWGLMError, PWGLMWarning, Tweedie, pwglm
from tests.cases import planted, quietly

DATA = planted()


@pytest.fixture(scope="module")
def fit():
    def bend(values):  # local, so that no worker could import it
        return np.tanh(values / 9)

    return pwglm("y ~ bend(x) | z + w", DATA)


@pytest.mark.parametrize("kind", ["cases", "model"])
def test_a_clear_change_is_found_again_and_again(fit, kind):
    boot = fit.bootstrap(20, kind=kind)
    assert (boot.n, boot.n_failed, boot.kind) == (20, 0, kind)
    assert boot.split_frequency.to_dict() == {"z": 1, "w": 0}
    assert np.allclose(boot.counts.sum(axis=1), 1)
    assert boot.locations["location"].median() == pytest.approx(0.5, abs=0.02)
    assert boot.locations["location"].isin(DATA.z).all()
    bands = boot.bands(DATA)
    assert bands["median"].tolist() == pytest.approx(boot.predict().tolist())
    assert fit.fittedvalues.between(bands["lower"], bands["upper"]).mean() > 0.95


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["cases", "model"])
def test_the_band_of_a_mean_has_the_textbook_width(kind):
    fit = pwglm("I(w + 5) ~ 1 | 1", DATA)
    boot = fit.bootstrap(600, kind=kind)
    band = boot.bands(DATA.iloc[:1], alpha=0.3173).iloc[0]
    assert (band["upper"] - band["lower"]) / 2 == pytest.approx(DATA.w.sem(), rel=0.12)
    assert boot.predict(aggregate="mean")[0] == pytest.approx(
        DATA.w.mean() + 5, abs=0.01
    )


def test_repeated_rows_do_not_let_a_tiny_region_through():
    data = pd.DataFrame(
        {"t": range(100), "y": DATA.w[:100] + 30 * (DATA.index[:100] < 7)}
    )
    with pytest.warns(PWGLMWarning, match="t at 6 fits far better"):
        fit = pwglm("y ~ 1 | t", data)
    boot = fit.bootstrap(40)
    assert len(boot.locations) >= 30
    assert boot.locations["location"].min() >= 9


def test_failed_resamples_are_counted():
    fit = pwglm("y ~ x | z", DATA, change_points={"z": np.sort(DATA.z)[14]})
    boot = fit.bootstrap(30)
    assert 0 < boot.n_failed < boot.n == 30
    assert boot.failures == {"a region fell below min_size": boot.n_failed}
    assert "fell below min_size" in " ".join(boot.summary().as_text().split())


def test_missing_inputs_and_offsets():
    data = planted("poisson").assign(t=1.0)
    boot = pwglm("y ~ x | z", data, "poisson", exposure="t").bootstrap(5)
    new = {"x": [0, 0, 0], "z": [0.2, 0.2, None], "t": [1, 3, 1]}
    one, three, unknown = boot.predict(new)
    assert three == pytest.approx(3 * one)
    assert np.isnan(unknown)


def assert_same(a, b):
    assert a.locations.equals(b.locations)
    assert np.allclose(a.predict(DATA), b.predict(DATA), 1e-10)


@pytest.mark.slow
def test_the_number_of_workers_changes_nothing(fit):
    assert_same(fit.bootstrap(6), fit.bootstrap(6, n_jobs=2))
    assert np.allclose(
        fit.split_test(9).simulated, fit.split_test(9, n_jobs=2).simulated
    )
    assert not fit.bootstrap(6).predict().equals(fit.bootstrap(6, seed=1).predict())


@pytest.mark.slow
def test_on_a_dask_cluster(fit):
    from distributed import Client, LocalCluster

    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, processes=True, **settings
        ) as cluster,
        Client(cluster) as client,
    ):
        with joblib.parallel_config(backend="dask"):
            remote = fit.bootstrap(6)
        has_worked = client.run(lambda: "pwglm.search" in __import__("sys").modules)
    assert any(has_worked.values())
    assert_same(remote, fit.bootstrap(6))


@pytest.mark.parametrize("arguments", [{"n": 0}, {"kind": "wild"}, {"n_jobs": 0}])
def test_bad_arguments(fit, arguments):
    with pytest.raises(PWGLMError, match=next(iter(arguments))):
        fit.bootstrap(**arguments)


def test_an_exact_tweedie_fit_draws_its_means():
    fit = quietly("y ~ x | z", DATA.assign(y=2.0), Tweedie(var_power=1.5))
    assert np.allclose(fit.bootstrap(2, kind="model").predict(), 2)


@pytest.mark.parametrize("kind", ["cases", "model"])
def test_a_table_of_counts_is_resampled_by_observation(kind):
    table = planted("logit", levels=4).groupby(["z", "y"], as_index=False).size()
    a, b = (
        pwglm("y ~ 1 | z", table, "binomial", keep="1", **{argument: "size"}).bootstrap(
            5, kind=kind
        )
        for argument in ("weights", "freq_weights")
    )
    assert np.allclose(a.bands(), b.bands())


@pytest.mark.parametrize("kind", ["cases", "model"])
def test_a_separated_resample_is_penalised_as_the_fit_was(kind):
    data = pd.DataFrame({"side": np.repeat([0, 1], 40), "y": [0] * 60 + [1] * 20})
    given = {"change_points": {"side": [0]}, "select": False}

    def bagged(separation):
        fit = quietly("y ~ 1 | side", data, "binomial", separation=separation, **given)
        return fit.bootstrap(41, kind=kind).bands({"side": [0]}, alpha=0.5).iloc[0]

    # With no success in m rows, Firth's estimate is 1/2 over m + 1. Resampled cases
    # put about 40 rows on that side, and drawn responses exactly 40.
    slack = 0.15 if kind == "cases" else 1e-6
    assert bagged("firth")["lower"] == pytest.approx(0.5 / 41, rel=slack)
    assert bagged("mle")["lower"] < 1e-6
