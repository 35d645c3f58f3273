"""The default search finds known minima and planted partitions."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.datasets import fair

from pwglm import Binomial, Control, Gamma, Log, Probit, PWGLMWarning, pwglm, simulate
from tests.cases import FAMILIES, concrete, counts, planted, quietly


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("min_size", "known"),
    [(10, 1921.2070), (None, 1942.9289), (20, 1942.9289), (30, 1960.3330)],
)
def test_concrete_reaches_the_lowest_known(min_size, known, seed):
    fit = pwglm("compressive_strength ~ .", concrete(), min_size=min_size, seed=seed)
    assert fit.mdl.total <= known + 1e-3
    assert fit.regions["nobs"].min() >= (min_size or 18)


def test_fair_reaches_the_lowest_known():
    formula = "I(affairs > 0) ~ rate_marriage + age + yrs_married + religious"
    fit = pwglm(formula, fair.load_pandas().data, Binomial(link=Probit()))
    assert fit.mdl.total <= 3496.5493 + 1e-3
    assert fit.mdl_unsplit.total == pytest.approx(3513.5564, abs=1e-3)


@pytest.mark.parametrize("polish", [True, False])
@pytest.mark.parametrize("setting", [1, 2])
@pytest.mark.parametrize("link", [None, "logit", "probit"])
def test_the_papers_settings(link, setting, polish):
    if link:
        data, truth = simulate.classification(setting, 400, link=link, seed=1)
    else:
        data, truth = simulate.regression(setting, 400, seed=1)
    family = FAMILIES[link or "gaussian"][0]()
    fit = quietly(truth.formula, data, family, control=Control(polish=polish))
    assert counts(fit.change_points) == counts(truth.change_points)
    assert (fit.predict(which="region") == truth.region).mean() > 0.95


@pytest.mark.parametrize(
    ("simulator", "family", "setting", "n", "arguments"),
    [
        # A change point three rows off, propped up by a thin slab beside it.
        (simulate.regression, "gaussian", 1, 4000, {"sigma": 4}),
        # Near separation, where forecasts mislead and quick selections fall short.
        (simulate.classification, "probit", 1, 400, {"link": "probit", "seed": 38}),
        (simulate.classification, "logit", 2, 200, {"seed": 33}),
    ],
)
def test_no_local_minimum_is_worse_than_the_truth(
    simulator, family, setting, n, arguments
):
    data, truth = simulator(setting, n, **arguments)
    call = (truth.formula, data, FAMILIES[family][0]())
    true = quietly(*call, change_points=truth.change_points)
    assert quietly(*call).mdl.total <= true.mdl.total + 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_a_change_that_shows_only_in_three_variables_at_once(seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.uniform(-1, 1, (400, 4)), columns=list("abcd"))
    data["y"] = 2 * np.sign(data.a * data.b * data.c) + rng.normal(size=400)
    assert counts(pwglm("y ~ .", data).change_points) == {"a": 1, "b": 1, "c": 1}


@pytest.mark.parametrize("seed", [2, 5, 6, 8, 10])
def test_a_brief_slope_that_neither_of_its_ends_reveals(seed):
    # No step of one change point leads there: both must be chosen at once.
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"z": np.arange(300), "x": rng.normal(size=300)})
    data["y"] = 2.2 * data.z.between(140, 152) * data.x + rng.normal(size=300)
    data["w"] = rng.random(300)
    proved = pwglm("y ~ x | z", data, search="exact")
    assert proved.search.optimal and counts(proved.change_points) == {"z": 2}
    assert pwglm("y ~ x | z + w", data).change_points == proved.change_points


def test_a_narrow_bump():
    data = planted(n=3000)
    data["y"] = data.w + 3 * data.z.between(0.48, 0.5)
    found = pwglm("y ~ 1 | x + z", data).change_points
    assert found == {"z": pytest.approx([0.48, 0.5], abs=0.002)}


@pytest.mark.parametrize("family", list(FAMILIES))
def test_every_family_recovers_a_change(family):
    fit = quietly("y ~ x + w | z + w + g", planted(family, 600), FAMILIES[family][0]())
    assert fit.change_points == {"z": pytest.approx([0.5], abs=0.03)}


@pytest.mark.parametrize("family", ["gaussian", "logit"])
def test_no_change_gives_no_split(family):
    for seed in range(5):
        data = planted(family, 400, seed).query("z <= 0.5")
        assert pwglm("y ~ x + w + z", data, FAMILIES[family][0]()).change_points == {}


def test_poisson_with_exposure():
    data, rng = planted(n=500), np.random.default_rng(1)
    data["years"] = np.exp(2 * (data.w > 0) + rng.random(500))
    data["y"] = rng.poisson(
        data.years * np.exp(np.where(data.z > 0.7, 1, 0.3 * data.x))
    )
    fit = pwglm("y ~ x | z + w", data, "poisson", exposure="years")
    assert fit.change_points == {"z": pytest.approx([0.7], abs=0.01)}


@pytest.mark.parametrize("link", [Log(), None])
def test_gamma(link):
    data = planted(n=500)
    mean = 1 / np.where(data.z > 0.3, 4 + 0.5 * data.x, 1)
    data["y"] = np.random.default_rng(1).gamma(10, mean / 10)
    fit = pwglm("y ~ x | z + w", data, Gamma(link))
    assert fit.change_points == {"z": pytest.approx([0.3], abs=0.01)}


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize("n_levels", [6, 30])
def test_groups_of_levels(n_levels, family):
    rng = np.random.default_rng(0)
    level, x = rng.integers(n_levels, size=1500), rng.normal(size=1500)
    eta = np.choose(level % 3, [x, -x, 1.5 + 0 * x])
    make, draw = FAMILIES[family]
    data = {"y": draw(rng, eta), "x": x, "g": [f"L{code:02}" for code in level]}
    groups = [[f"L{code:02}" for code in range(r, n_levels, 3)] for r in range(3)]
    assert sorted(pwglm("y ~ x | g + x", data, make()).change_points["g"]) == groups


def test_dates_bools_and_expressions():
    data = planted(n=400).assign(day=pd.date_range("2024-01-01", periods=400))
    data["flag"] = data.g.isin(["a", "b"])
    data["y"] = data.w / 4 + data.x + 9 * (data.index > 99) * np.where(data.flag, 1, -1)
    fit = pwglm("y ~ x | day + flag + log(z)", data)
    assert fit.change_points == {"day": [pd.Timestamp("2024-04-09")], "flag": [False]}


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_many_rows_end_at_full_resolution(family):
    data = planted(family, 30_000, strength=4)
    fit = pwglm("y ~ x | z + w + g", data, FAMILIES[family][0]())
    assert "subsample" in set(fit.search.history["stage"])
    true = fit.update(change_points={"z": [0.5]})
    assert counts(fit.change_points) == {"z": 1}
    assert fit.mdl.total <= true.mdl.total + 1e-6


def test_a_change_too_weak_for_the_subsample_is_found_on_all_rows():
    data = planted(n=200_000).assign(y=lambda d: d.w + 0.06 * (d.z > 0.5))
    found = pwglm("y ~ 1 | x + z", data).change_points
    assert found == {"z": pytest.approx([0.5], abs=0.05)}


def test_fixed_counts_that_only_an_even_grid_can_meet():
    data = planted(n=100)
    with pytest.warns(PWGLMWarning, match="min_size = 10 holds"):
        fit = pwglm("y ~ x | z + w", data, n_change_points={"z": 9})
    assert fit.regions["nobs"].tolist() == [10] * 10


@pytest.mark.parametrize("n", [5000, 60_000])
def test_a_faint_chequer_and_a_short_burst_on_many_rows(n):
    data = planted(n=n).assign(v=np.random.default_rng(1).random(n), i=range(n))
    chequer = np.sign(data.z - 0.5) * np.sign(data.v - 0.5) * 22 / n**0.5
    found = pwglm("y ~ x | z + v", data.assign(y=data.w + chequer)).change_points
    assert counts(found) == {"z": 1, "v": 1}
    burst = 4 * data.i.between(3000, 3024)
    found = pwglm("y ~ x | i + z", data.assign(y=data.w + burst)).change_points
    assert found == {"i": pytest.approx([2999, 3024], abs=2)}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_noiseless_binary_step_on_many_rows(seed):
    data = planted(n=30_000, seed=seed).assign(y=lambda d: d.z > 0.3)
    fit = quietly("y ~ x | z + w", data, "binomial")
    assert fit.change_points == {"z": [data.z[data.z <= 0.3].max()]}


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_runs_of_tied_responses_are_not_regions_without_variance(family):
    for seed in range(4):
        data = planted(n=200, seed=seed)
        data["y"] = np.random.default_rng(seed).poisson(0.35, 200)
        assert pwglm("y ~ 1 | z", data, family, dispersion="region").change_points == {}
