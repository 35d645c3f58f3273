"""A `Kink` in everything that follows the fit."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from sklearn.base import clone

from pwglm import Kink, load, pwglm
from pwglm.sklearn import PartitionwiseRegressor

pytestmark = pytest.mark.filterwarnings("ignore::pwglm.PWGLMWarning")


def table(n=300):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.integers(0, 41, n) / 4, "v": rng.normal(size=n)})
    data["g"], data["firm"] = rng.choice(["a", "b"], n), rng.integers(0, 20, n)
    data["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(28 * data.x, "D")
    mean = 0.6 * data.x.clip(3, 7) + 0.3 * data.v
    data["y"] = mean + (data.g == "b") + rng.normal(0, 0.3, n)
    data["count"] = rng.negative_binomial(30, 30 / (30 + np.exp(mean)))
    data["event"] = rng.random(n) < 1 / (1 + np.exp(-2 * (mean - 3)))
    return data


CASES = {
    "criterion": ("y ~ x + v | x + g", Kink("last"), {}),
    "dates": ("y ~ day + g | day", Kink("first", "observed"), {"level": 0.01}),
    "panel": (
        "y ~ x + v | x + g",
        Kink("both", "observed"),
        {"level": 0.01, "absorb": "firm", "shared": "x + v"}
        | {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}},
    ),
    "alpha": (
        "count ~ x + v | x",
        Kink("both"),
        {"family": "negativebinomial", "n_change_points": {"x": 2}}
        | {"change_points": {"x": [3.1]}},
    ),
    "logistic": (
        "event ~ x + v | x",
        Kink("first"),
        {"family": "binomial", "n_change_points": {"x": 1}},
    ),
    "given": (
        "y ~ x + v | x",
        Kink("last", "observed"),
        {"change_points": {"x": [7.1]}},
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_ends_stay_flat_and_the_places_observed(case, tmp_path):
    (formula, kink, options), data = CASES[case], table()
    name = "day" if case == "dates" else "x"
    fit = pwglm(formula, data, kinks={name: kink}, **options)
    text = str(fit.summary())
    assert f'kinks={{"{name}": {kink!r}}}' in " ".join(text.split())

    ends = {"first": [[0, 1]], "last": [[-2, -1]], "both": [[0, 1], [-2, -1]]}
    values = np.unique(data[name])
    fit.save(tmp_path / "fit")
    twins = [load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))]
    assert all(str(twin.summary()) == text for twin in twins)
    bootstrap = fit.bootstrap(4)
    for each in fit, twins[0].update(), fit.holdout(), bootstrap:
        for pair in ends[kink.flat]:
            rows = (data[:30].assign(**{name: value}) for value in values[pair])
            low, high = map(each.predict, rows)
            assert low.notna().any()  # a holdout has only some of the firms
            np.testing.assert_allclose(low, high)

    assert fit.change_point_tests().query("taken")["p_value"].notna().all()
    np.testing.assert_allclose(fit.glm.fittedvalues, fit.predict())
    assert fit.split_test(3).statistic >= 0
    if kink.at == "observed" and case != "given":
        intervals = fit.change_point_intervals()[["estimate", "lower", "upper"]]
        resampled = bootstrap.locations.query("variable == @name")["location"]
        assert {*intervals.stack(), *resampled} <= set(data[name])


def test_an_estimator_takes_kinks_by_position_and_pickles_them():
    data, kinks = table(), {0: Kink("last", "observed")}
    model = clone(PartitionwiseRegressor(kinks=kinks, split_on=[0]))
    model = pickle.loads(pickle.dumps(model.fit(data[["x", "v"]].to_numpy(), data.y)))
    assert model.kinks == kinks
    low, high = model.predict([[9, 0], [10, 0]])
    assert low == pytest.approx(high)


@pytest.mark.parametrize("flat", ["first", "last"])
def test_beside_a_flat_piece_year_effects_leave_each_groups_slope_confounded(flat):
    data = table().assign(year=lambda d: d.x)
    given = {"x": [5], "g": ["a"]}
    fit = pwglm(
        "y ~ x | x + g",
        data,
        absorb="year",
        kinks={"x": Kink(flat)},
        change_points=given,
        select=False,
    )
    run = data.x.clip(upper=5) if flat == "last" else data.x.clip(lower=5)
    ols = smf.ols("y ~ C(year) + g + run:I(1.0 * (g == 'b'))", data.assign(run=run))
    (change,) = fit.tidy().query("term == 'x (change)'")["estimate"]
    assert change == pytest.approx(ols.fit().params.iloc[-1])


@pytest.mark.parametrize("seed", range(3))
def test_the_score_of_a_further_kink_beside_an_observed_place(seed):
    """The gradient in such a place is not zero, and is no evidence of another kink."""
    rng, x = np.random.default_rng(seed), np.repeat(np.arange(1.0, 11), 30)
    y = np.maximum(x - 5.4, 0) + rng.normal(size=300)
    call = {"kinks": {"x": Kink(at="observed")}, "select": False}
    fit = pwglm("y ~ x", {"x": x, "y": y}, n_change_points={"x": 1}, **call)
    (place,) = fit.change_points["x"]
    design = np.c_[x**0, x, np.maximum(x - place, 0), np.sign(x - place)]
    others = np.setdiff1d(np.arange(2, 10), place)
    hinges = np.maximum(x[:, None] - others, 0)
    hinges -= design @ np.linalg.lstsq(design, hinges)[0]
    terms = hinges * (y - fit.fittedvalues.to_numpy())[:, None]
    statistics = terms.sum(axis=0) ** 2 / (terms**2).sum(axis=0)
    further = fit.update(n_change_points=None, level=1e-4).change_point_tests().iloc[-1]
    assert not further.taken
    assert np.isclose(statistics, further.statistic).any()
    assert further.statistic > 0.9 * statistics.max()


@pytest.mark.slow
@pytest.mark.parametrize("formula", ["y ~ x", "Surv(time, event) ~ x"])
def test_one_joinpoint_seldom_gains_a_second(formula):
    def count(seed):
        rng, x = np.random.default_rng(seed), np.repeat(np.arange(1.0, 11), 30)
        linear = np.maximum(x - 5.5, 0)
        data = pd.DataFrame({"x": x, "y": rng.normal(linear), "event": 1})
        data["time"] = rng.exponential(np.exp(-linear))
        fit = pwglm(formula, data, kinks={"x": Kink(at="observed")}, level=0.05)
        return len(fit.change_points["x"])

    assert sum(count(seed) > 1 for seed in range(40)) <= 5
