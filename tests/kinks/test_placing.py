"""Kinks' places, errors and intervals, against brute force."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from pwglm import pwglm
from tests.benchmarks.kinks import broken_line, with_count
from tests.kinks.cases import broken, deviances, hinged
from tests.panels import assert_close, glm

NAMES = {"gaussian": "gaussian", "logit": "binomial", "poisson": "poisson"}


def placed(data, family, count=1, **arguments):
    return pwglm(
        "y ~ x + v | x",
        data,
        NAMES[family],
        kinks="x",
        n_change_points={"x": count},
        penalty=0,
        min_size=20,
        **arguments,
    )


def feasible(data, size):
    return np.linspace(*np.sort(data.x)[[19, -21]], size)


@pytest.mark.slow
@pytest.mark.parametrize("places", [(), (6,), (3, 7)], ids=["none", "one", "two"])
@pytest.mark.parametrize("family", NAMES)
def test_one_kink_is_placed_globally(family, places):
    """With no kink or two in truth, the deviance has several minima."""
    data = broken(family, places)
    fit = placed(data, family)
    assert (
        fit.deviance
        <= deviances(data, family, feasible(data, 600)[:, None]).min() + 1e-6
    )
    assert_close(fit.deviance, deviances(data, family, [fit.change_points["x"]]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "places"),
    [
        *((family, (3, 7)) for family in NAMES),
        ("gaussian", (6,)),
        ("poisson", (6,)),
    ],
    ids=str,
)
def test_two_kinks_are_placed_globally(family, places):
    data = broken(family, places, seed=1)
    fit, pairs = placed(data, family, 2), combinations(feasible(data, 50), 2)
    grid = [(a, b) for a, b in pairs if ((data.x > a) & (data.x <= b)).sum() >= 20]
    assert fit.deviance <= deviances(data, family, grid).min() + 1e-6
    assert_close(fit.deviance, deviances(data, family, [fit.change_points["x"]]))
    assert fit.regions["nobs"].min() >= 20


def test_errors_are_those_of_nonlinear_least_squares():
    data = broken(places=(3, 7))

    def line(x, a, b, *coefficients):
        return hinged(x, [a, b], data.v) @ coefficients

    start = [3, 7, 2, -0.5, 0.7, -0.5, 0.3]
    found, covariance = optimize.curve_fit(
        line, data.x.to_numpy(), data.y, start, xtol=1e-13, ftol=1e-13
    )
    fit, order = (
        placed(data, "gaussian", 2),
        [(1, "Intercept"), (1, "x"), (2, "x"), (3, "x"), (0, "v")],
    )
    assert fit.df_resid == 200 - 7
    assert_close(fit.change_points["x"], found[:2], 1e-5)
    assert_close(fit.params[order].to_numpy(), found[2:], 1e-5)
    assert_close(fit.cov_params().loc[order, order], covariance[2:, 2:], 1e-4)


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
@pytest.mark.parametrize("family", NAMES)
def test_errors_allow_for_the_place(family, cov_type):
    """The mean's derivative in the place is a step, as in Muggeo (2003)."""
    data = broken(family)
    fit = placed(data, family, cov_type=cov_type)
    (place,) = fit.change_points["x"]
    X = hinged(data.x, [place], data.v)
    at, X = glm(data.y, X, family), np.c_[X, data.x > place]
    variances = at.family.variance(at.mu)
    covariance = bread = np.linalg.inv(X.T * variances @ X)
    if cov_type == "HC0":
        covariance = bread @ (X.T * (data.y - at.mu).to_numpy() ** 2 @ X) @ bread
    elif family == "gaussian":
        covariance = bread * at.deviance / 195
    order = [(1, "Intercept"), (1, "x"), (2, "x"), (0, "v")]
    assert_close(fit.bse[order].to_numpy(), np.sqrt(covariance.diagonal()[:4]))
    errors = variances * np.sqrt((X @ covariance * X).sum(axis=1))
    assert_close(fit.get_prediction(data).se_mean, errors)


@pytest.mark.parametrize(
    ("family", "alpha"), [("gaussian", 0.05), ("logit", 0.05), ("poisson", 0.3)]
)
def test_the_interval_inverts_the_likelihood_ratio(family, alpha):
    data = broken(family)
    fit, grid = placed(data, family), feasible(data, 400)
    rise = stats.chi2.isf(alpha, 1)
    if family == "gaussian":
        rise = stats.f.isf(alpha, 1, 195) * fit.deviance / 195
    inside = grid[deviances(data, family, grid[:, None]) <= fit.deviance + rise]
    ends = fit.change_point_intervals(alpha)[["lower", "upper"]].to_numpy()[0]
    assert ends == pytest.approx(inside[[0, -1]], abs=grid[1] - grid[0])
    assert_close(deviances(data, family, ends[:, None]), fit.deviance + rise)


def test_the_other_kink_follows_along_a_profile():
    data = broken(places=(3, 7))
    fit = placed(data, "gaussian", 2)
    limit = fit.deviance * (1 + stats.f.isf(0.05, 1, 193) / 193)
    for end in fit.change_point_intervals().loc[0, ["lower", "upper"]]:
        grid = [(end, other) for other in np.linspace(6.5, 7.5, 200)]
        assert_close(deviances(data, "gaussian", grid).min(), limit, 1e-4)


def test_the_profile_is_the_criterion_at_given_places():
    fit = pwglm("y ~ x + v | x", broken(), kinks="x", select=False)
    profile = fit.profile("x").query("exact").iloc[::25]
    assert len(profile) > 2
    for row in profile.itertuples():
        assert_close(row.mdl, fit.update(change_points={"x": row.location}).mdl.total)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "places"),
    [(9, [0.27503858, 0.7463]), (5, [0.1855255, 0.426198, 0.4291242])],
)
def test_minima_in_the_next_gap_and_in_a_ramp_are_found(seed, places):
    """The first is from restarts of Nelder and Mead; the second is segmented's."""
    data = broken_line(seed, "poisson", len(places))
    hinges = np.maximum(data.x.to_numpy()[:, None] - places, 0)
    rival = glm(data.y, np.column_stack([np.ones(500), data.x, hinges]), "poisson")
    assert with_count(data, "poisson", len(places)).deviance <= rival.deviance + 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1], ids=["first", "last"])
def test_no_hockey_stick_scores_lower_than_the_model_found(sign):
    """Selection at the free slopes' place misses some with a short flat piece."""
    for seed in range(25):
        rng = np.random.default_rng(seed)
        x = rng.uniform(size=300)
        y = 4 * np.maximum(x - 0.15, 0) + rng.normal(0, 0.3, 300)
        data, grid = pd.DataFrame({"x": sign * x, "y": y}), np.linspace(0.08, 0.3, 45)
        sticks = [np.polyfit(np.maximum(x - k, 0), y, 1, full=True)[1] for k in grid]
        place = sign * grid[np.argmin(sticks)]
        given = pwglm("y ~ x", data, kinks="x", change_points={"x": place})
        assert pwglm("y ~ x", data, kinks="x").mdl.total <= given.mdl.total + 0.05
