"""Each region's dispersion, and each row's weight, reach everything that needs them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.linalg import block_diag

from pwglm import Gamma, Gaussian, Log, Tweedie, pwglm

POINTS = {"z": [39, 79]}
NEW = pd.DataFrame({"x": [0.5, -1.0, 1.0], "z": [10, 50, 100]})


@pytest.fixture(scope="module")
def data():
    """Three regions, each four times as noisy as the last."""
    rng = np.random.default_rng(0)
    z, x, t = np.arange(120), rng.normal(size=120), rng.uniform(0.2, 5, 120)
    noise = 0.2 * 4.0 ** (z // 40) * rng.normal(size=120) / np.sqrt(t)
    y = 30 + (z // 40 - 1) * x + noise
    return pd.DataFrame({"x": x, "z": z, "t": t, "y": y, "region": z // 40})


def fitted(data, dispersion="region", family=None):
    return pwglm(
        "y ~ x | z",
        data,
        family,
        change_points=POINTS,
        select=False,
        dispersion=dispersion,
        weights="t",
    )


def separately(data):
    return [smf.wls("y ~ x", d, weights=d.t).fit() for _, d in data.groupby("region")]


def jointly(data):
    return smf.wls("y ~ C(region) * x", data, weights=data.t).fit()


def test_the_covariance_has_each_regions_own_dispersion(data):
    expected = block_diag(*(wls.cov_params() for wls in separately(data)))
    np.testing.assert_allclose(fitted(data).cov_params(), expected, 1e-8, 1e-15)


def test_prediction_intervals_have_each_regions_own_dispersion(data):
    expected = pd.concat(
        wls.get_prediction(NEW.iloc[[r]], weights=1).summary_frame(0.1)
        for r, wls in enumerate(separately(data))
    )
    found = fitted(data).get_prediction(NEW).summary_frame(0.1)
    np.testing.assert_allclose(found[expected.columns], expected, 1e-8)


def test_a_gamma_model_has_each_regions_own_dispersion(data):
    glms = [
        smf.glm("y ~ x", d, family=Gamma(Log()), var_weights=d.t).fit(tol=1e-13)
        for _, d in data.groupby("region")
    ]
    fit = fitted(data, family=Gamma(Log()))
    expected = block_diag(*(glm.cov_params() for glm in glms))
    np.testing.assert_allclose(fit.cov_params(), expected, 1e-5, 1e-15)
    errors = [g.get_prediction(NEW).se_mean[r] for r, g in enumerate(glms)]
    np.testing.assert_allclose(fit.get_prediction(NEW).se_mean, errors, 1e-5)


@pytest.mark.parametrize("dispersion", ["pooled", "region"])
def test_an_observations_interval_narrows_with_its_weight(data, dispersion):
    references = separately(data) if dispersion == "region" else [jointly(data)]
    expected = pd.concat(wls.get_prediction().summary_frame() for wls in references)
    found = fitted(data, dispersion).get_prediction().summary_frame()
    np.testing.assert_allclose(found[expected.columns], expected, 1e-8)


@pytest.mark.parametrize(("dispersion", "extra"), [("pooled", 0), ("region", 2)])
def test_aic_and_bic_count_each_dispersion_after_the_first(data, dispersion, extra):
    references = separately(data) if dispersion == "region" else [jointly(data)]
    llf = sum(wls.llf for wls in references)
    count = 6 + 2 + extra  # coefficients, change points and dispersions
    fit = fitted(data, dispersion)
    expected = pytest.approx([2 * count - 2 * llf, np.log(120) * count - 2 * llf])
    assert [fit.aic, fit.bic] == expected
    assert fit.glance()[["aic", "bic"]].iloc[0].tolist() == expected


def test_the_model_bootstrap_draws_with_each_regions_own_dispersion(data):
    # A refitted mean is normal, with the standard error of the fitted one.
    errors = [
        wls.get_prediction(NEW, weights=1).se_mean[r]
        for r, wls in enumerate(separately(data))
    ]
    bands = fitted(data).bootstrap(200, kind="model").bands(NEW, alpha=0.3173)
    # The half-width of a band of one standard error has a sampling error of 7 %.
    np.testing.assert_allclose((bands.upper - bands.lower) / 2, errors, 0.25)


@pytest.mark.parametrize(
    "family", [Tweedie(var_power=1.5), Gaussian(Log())], ids=["tweedie", "log"]
)
def test_the_split_test_simulates_with_the_fitted_dispersion(family):
    # Least squares would not show it: its ratio is the same at any dispersion.
    rng = np.random.default_rng(0)
    data = {"y": rng.poisson(20, 100) / 10_000, "side": np.arange(100) % 2}
    simulated = pwglm("y ~ 1 | side", data, family).split_test(150).simulated
    # One possible split, of one coefficient: chi-squared on one degree of freedom.
    assert simulated.mean() == pytest.approx(1, abs=3 * np.sqrt(2 / 150))
    assert np.mean(simulated < 0.455) == pytest.approx(0.5, abs=3 * np.sqrt(0.25 / 150))
