"""What a referee asks for: likelihood ratios, AIC and BIC, broken intervals."""

from math import log, sqrt

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.sandwich_covariance import cov_hac

from pwglm import pwglm
from tests.cases import FAMILIES
from tests.panels import assert_close, glm, joint_design, panel

pytestmark = pytest.mark.filterwarnings("ignore::pwglm.PWGLMWarning")

N = 120
MODELS = {
    "own": ({}, ["Intercept", "x", "v"], []),
    "absorbed": ({"shared": "v", "absorb": "firm"}, ["Intercept", "x"], ["v", "firm"]),
}


def by_hand(data, family, model, cuts):
    _, own, shared = MODELS[model]
    slabs = np.searchsorted(cuts, data.z)
    sides = [slabs == slab for slab in range(len(cuts) + 1)]
    X = joint_design(data, own, shared, sides).to_numpy()
    return glm(data.y.to_numpy(), X, family)


def ratio(smaller, larger):
    return (smaller.deviance - larger.deviance) / larger.scale


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("family", ["gaussian", "poisson", "gamma"])
def test_lr_is_the_fall_in_deviance_over_the_larger_dispersion(family, model):
    data = panel(family, N)
    arguments = MODELS[model][0] | {"n_change_points": {"z": 1}, "min_size": 15}
    fit = pwglm("y ~ x + v | z", data, FAMILIES[family][0](), **arguments)
    tests = fit.change_point_tests()
    places = tests["location"].tolist()
    fits = [by_hand(data, family, model, sorted(places[:k])) for k in range(3)]
    assert_close(tests["lr"], [ratio(*fits[:2]), ratio(*fits[1:])], 1e-5)


def test_lr_of_an_unsplit_fit_is_the_largest_f():
    data = panel("gaussian", N, jump=0.5)
    fit = pwglm("y ~ x + v | z", data, change_points={}, min_size=18)
    null = by_hand(data, "gaussian", "own", [])
    places = np.sort(data.z)[17:-18]
    ratios = [ratio(null, by_hand(data, "gaussian", "own", [cut])) for cut in places]
    (test,) = fit.change_point_tests().itertuples()
    assert (test.location, test.lr) == pytest.approx(
        (places[np.argmax(ratios)], max(ratios))
    )


def test_lr_of_a_kink_counts_its_place():
    data = panel("gaussian", N, jump=0, kink=2)
    fit = pwglm("y ~ d | d", data, kinks="d", select=False, n_change_points={"d": 1})
    line = sm.OLS(data.y, sm.add_constant(data.d)).fit().ssr
    expected = (line - fit.deviance) / (fit.deviance / (N - 4))
    assert_close(fit.change_point_tests()["lr"][0], expected)


def test_each_gives_every_variable_and_the_same_best():
    data = panel("gaussian", N, jump=0.6).assign(rare=np.arange(N) < 3)
    fit = pwglm("y ~ x + v | z + d + g + rare", data, change_points={})
    each, (best,) = fit.change_point_tests(each=True), fit.change_point_tests().values
    assert each["variable"].tolist() == ["z", "d", "g", "rare"]
    assert each.values[each["p_value"].argmin()].tolist() == best.tolist()
    assert each.iloc[3][["location", "statistic", "p_value", "lr"]].isna().all()
    for row in each[:3].itertuples():
        (alone,) = (
            fit.update(f". ~ . | {row.variable}").change_point_tests().itertuples()
        )
        assert (row.location, row.lr) == (alone.location, pytest.approx(alone.lr))
        assert row.p_value >= alone.p_value


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_the_path_has_each_fit_s_deviance_aic_and_bic(family):
    data = panel(family, N)
    path = pwglm("y ~ x + v | z", data, family, select=False).path()
    assert len(path) > 2
    for count, row in path.iterrows():
        fit = by_hand(data, family, "own", row["partition"].get("z", []))
        llf = fit.llf
        if family == "gaussian":
            llf = -N / 2 * (log(2 * np.pi * fit.deviance / N) + 1)
        k = 3 * (count + 1) + count
        expected = fit.deviance, 2 * k - 2 * llf, log(N) * k - 2 * llf
        assert_close(row[["deviance", "aic", "bic"]].astype(float), expected)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("seed", range(3))
def test_a_jump_s_pieces_are_the_runs_of_accepted_places(family, seed):
    data = panel(family, N, seed, jump=0.3)
    arguments = {"n_change_points": {"z": 1}, "penalty": 0, "min_size": 15}
    fit = pwglm("y ~ x + v | z", data, family, **arguments)
    values = np.sort(data.z)
    fits = [by_hand(data, family, "own", [cut]) for cut in values[14:-15]]
    best = min(fits, key=lambda each: each.deviance)
    critical = -2 * log(1 - sqrt(0.95))
    if family == "gaussian":
        critical = 2 * stats.f.ppf(sqrt(0.95), 2, N - 6)
    expected = [ratio(each, best) <= critical for each in fits]
    (found,) = fit.change_point_intervals().itertuples()
    inside = [any(a <= v < b for a, b in found.pieces) for v in values[14:-15]]
    assert inside == expected
    assert (found.pieces[0][0], found.pieces[-1][1]) == (found.lower, found.upper)
    assert ("is broken" in str(fit.summary())) == (len(found.pieces) > 1)


def test_a_kink_with_two_good_places_has_two_pieces():
    x = np.linspace(0, 10, 200)
    y = np.clip(x, 3, 7) + np.random.default_rng(0).normal(0, 0.6, 200)
    data = pd.DataFrame({"x": x, "y": (y - y[::-1]) / 2})  # alike from either end
    fit = pwglm("y ~ x", data, kinks="x", select=False, n_change_points={"x": 1})
    (pieces,) = fit.change_point_intervals()["pieces"]

    def rise(place):
        X = np.c_[np.ones(200), x, np.maximum(x - place, 0)]
        return (sm.OLS(data.y, X).fit().ssr / fit.deviance - 1) * 196

    assert len(pieces) == 2
    inner = [pieces[0][1], pieces[1][0]]
    assert_close(list(map(rise, inner)), [stats.f.ppf(0.95, 1, 196)] * 2, 1e-3)
    assert "is broken, into [" in str(fit.summary())


@pytest.mark.parametrize("n", [20, 103, 1000])
def test_maxlags_defaults_as_in_statsmodels(n):
    data = panel("gaussian", n)
    fit = pwglm("y ~ x", data, cov_type="HAC", change_points={}, select=False)
    plain = sm.OLS(data.y, sm.add_constant(data.x)).fit()
    assert_close(fit.cov_params(), cov_hac(plain, use_correction=False))
