"""Flat end pieces and observed places, against enumeration and a direct optimiser."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize
from scipy.stats import f

from pwglm import Kink, PWGLMError, pwglm
from pwglm.core.dependence import Dependence
from pwglm.significance import tester
from pwglm.structure import Structure

pytestmark = pytest.mark.filterwarnings("ignore::pwglm.PWGLMWarning")
SLOPED = {
    None: slice(None),
    "first": slice(1, None),
    "last": slice(None, -1),
    "both": slice(1, -1),
}
FAMILIES = {"gaussian": sm.families.Gaussian(), "poisson": sm.families.Poisson()}


def slopes(x, places, flat=None):
    ends = np.array([-np.inf, *places, np.inf])
    pieces = np.clip(np.asarray(x, float)[:, None], ends[:-1], ends[1:])
    return (pieces - [0, *places])[:, SLOPED[flat]]


def design(data, places, flat=None):
    return np.column_stack([np.ones(len(data)), slopes(data.x, places, flat)])


def deviance(X, y, family="gaussian"):
    if family == "gaussian":
        return np.square(y - X @ np.linalg.lstsq(X, y)[0]).sum()
    mean = y + 0.5
    linear = np.log(mean)
    for _ in range(6):
        roots, working = np.sqrt(mean), linear + (y - mean) / mean
        linear = X @ np.linalg.lstsq(X * roots[:, None], working * roots)[0]
        mean = np.exp(linear)
    return FAMILIES[family].deviance(y, mean)


def has_room(x, places, least):
    slabs = np.searchsorted(places, x)
    return np.bincount(slabs, minlength=len(places) + 1).min() >= least


def ramp(seed, family="gaussian", n=120):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 10, n)
    mean = 0.5 * np.clip(x, 3, 7)
    y = mean + rng.normal(0, 0.4, n)
    return pd.DataFrame(
        {"x": x, "y": y if family == "gaussian" else rng.poisson(np.exp(mean))}
    )


def walk(seed, family="gaussian", n=22):
    """A random walk, whose deviance has many local minima."""
    rng = np.random.default_rng(seed)
    y = rng.normal(size=n).cumsum()
    if family == "poisson":
        y = rng.poisson(np.exp(4 + 0.2 * y))
    return pd.DataFrame({"x": np.arange(1990, 1990 + n), "y": y})


def fit_of(data, kink, count, formula="y ~ x", **options):
    options = {"select": False, "penalty": 0, "n_change_points": {"x": count}} | options
    return pwglm(formula, data, kinks={"x": kink}, **options)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    ("flat", "count"),
    [("first", 1), ("last", 1), ("first", 2), ("last", 2), ("both", 2)],
)
def test_flat_ends_are_placed_globally(flat, count, family):
    data = ramp(count, family)
    y = data.y.to_numpy()

    def at(places):
        places = np.sort(places)
        if not has_room(data.x, places, 10):
            return 1e9
        return deviance(design(data, places, flat), y, family)

    start = min(combinations(np.linspace(0.5, 9.5, 25), count), key=at)
    best = minimize(at, start, method="Nelder-Mead")
    fit = fit_of(data, Kink(flat), count, family=family)
    assert fit.deviance == pytest.approx(at(fit.change_points["x"]))
    assert fit.deviance < best.fun + 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("flat", SLOPED)
@pytest.mark.parametrize("seed", range(2))
def test_observed_places_are_the_best_of_every_set(seed, flat, family):
    data, count = walk(seed, family), 3 + seed
    sets = (s for s in combinations(data.x, count) if has_room(data.x, s, 3))
    y = data.y.to_numpy()
    best = min(sets, key=lambda s: deviance(design(data, s, flat), y, family))
    fit = fit_of(data, Kink(flat, "observed"), count, family=family, min_size=3)
    assert fit.change_points == {"x": list(best)}


@pytest.mark.slow
@pytest.mark.parametrize("flat", SLOPED)
@pytest.mark.parametrize("how", ["own", "shared", "absorbed", "held"])
def test_they_are_so_beside_groups_and_held_kinks(how, flat):
    data = pd.concat([walk(5).assign(g="a"), walk(6).assign(g="b")], ignore_index=True)
    groups, y = pd.get_dummies(data.g).to_numpy(float), data.y.to_numpy()

    def at(places):
        columns = slopes(data.x, places, flat)
        if how == "own":
            columns = np.hstack([columns * group[:, None] for group in groups.T])
        return deviance(np.hstack([groups, columns]), y)

    options = {
        "own": {"n_change_points": {"x": 3, "g": 1}},
        "shared": {"n_change_points": {"x": 3, "g": 1}, "shared": "x"},
        "absorbed": {"absorb": "g", "formula": "y ~ x", "min_size": 6},
        "held": {"change_points": {"g": ["a"], "x": [1999.5]}, "shared": "x"},
    }[how]
    years = walk(5).x
    sets = combinations(years, 3)
    if how == "held":
        sets = (sorted([*each, 1999.5]) for each in combinations(years, 2))
    best = min((each for each in sets if has_room(years, each, 3)), key=at)
    options = {"formula": "y ~ x | x + g", "min_size": 3} | options
    fit = fit_of(data, Kink(flat, "observed"), 3, **options)
    assert fit.change_points["x"] == list(best)
    assert fit.deviance == pytest.approx(at(best))


def test_one_observed_place_is_the_best_among_more_values_than_a_mesh_has(monkeypatch):
    monkeypatch.setattr("pwglm.kinks.hinges.Hinges.mesh.__defaults__", (20,))
    data = ramp(3, n=400)
    values, y = np.sort(data.x)[9:-10], data.y.to_numpy()
    best = min(values, key=lambda k: deviance(design(data, [k], "last"), y))
    assert fit_of(data, Kink("last", "observed"), 1).change_points == {"x": [best]}


@pytest.mark.parametrize("at", ["anywhere", "observed"])
@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1"])
def test_a_place_is_a_parameter_and_a_flat_slope_is_not(at, cov_type):
    data = ramp(4)
    fit = fit_of(data, Kink("last", at), 1, cov_type=cov_type)
    (place,) = fit.change_points["x"]
    # The derivative in the place, by a difference: central at an observed place.
    back = 1e-6 if at == "observed" else 0
    above, below = (design(data, [place + h], "last")[:, 1] for h in (1e-6, -back))
    X = np.column_stack([design(data, [place], "last"), 1e6 * (above - below)])
    # Least squares at the fit itself, as nonlinear regression's errors are.
    residuals, df = data.y - fit.predict(), len(data) - 3
    bread = np.linalg.inv(X.T @ X)
    covariance = bread * (residuals @ residuals) / df
    if cov_type == "HC1":
        covariance = bread @ (X.T * residuals.to_numpy() ** 2) @ X @ bread * len(X) / df
    assert fit.df_resid == df
    (error,) = fit.tidy().query("term == 'x'")["std_error"].dropna()
    assert error == pytest.approx(np.sqrt(covariance[1, 1]), rel=1e-5)


def test_given_places_have_the_flat_pieces_and_cost_no_degree_of_freedom():
    data = ramp(5)
    kinks = {"x": Kink("both", "observed")}
    fit = pwglm("y ~ x", data, kinks=kinks, change_points={"x": [3, 7]}, keep="x")
    ols = sm.OLS(data.y, design(data, [3, 7], "both")).fit()
    assert fit.df_resid == ols.df_resid
    np.testing.assert_allclose(fit.predict(data), ols.fittedvalues)


@pytest.mark.parametrize("count", [1, 3])
def test_an_observed_places_interval_is_the_years_that_enumeration_accepts(count):
    data = walk(7, n=26)
    fit = fit_of(data, Kink(at="observed"), count, min_size=3)
    places, y = fit.change_points["x"], data.y.to_numpy()
    sets = [s for s in combinations(data.x, count) if has_room(data.x, s, 3)]
    squares = {each: deviance(design(data, each), y) for each in sets}

    limit = fit.deviance * (1 + f.ppf(0.95, 1, fit.df_resid) / fit.df_resid)
    for i, pieces in enumerate(fit.change_point_intervals()["pieces"]):
        accepted = {
            each[i]
            for each in sets
            if squares[each] <= limit
            and has_room(data.x, sorted([*places[:i], each[i], *places[i + 1 :]]), 3)
            and [-np.inf, *places][i] < each[i] < [*places, np.inf][i + 1]
        }
        assert {k for a, b in pieces for k in range(a, b + 1)} == accepted
    assert set(fit.profile("x")["location"]) <= set(data.x)


@pytest.mark.parametrize("flat", ["first", "last", "both"])
def test_a_further_kink_is_tested_with_the_ends_still_flat(flat):
    data, places = ramp(8), [3.5, 6.5]
    fit = pwglm(
        "y ~ x",
        data,
        kinks={"x": Kink(flat)},
        change_points={"x": places},
        n_change_points={"x": 2},
        select=False,
    )
    model = fit._model
    limits = model.options.limits(model.frame)
    tests = tester.Tester(model.structures(), [0], limits, Dependence(), 0)
    found = tests._scan(Structure(kinks=model.structure.kinks), (0, 1)).every_test()
    values, y = np.sort(data.x), data.y.to_numpy()
    null = deviance(design(data, places, flat), y)
    assert len(found) == 3
    for test in found:
        larger = (design(data, sorted([*places, k]), flat) for k in values[test.cuts])
        falls = [null - deviance(X, y) for X in larger]
        np.testing.assert_allclose(test.candidates.falls, falls, atol=1e-7)


@pytest.mark.parametrize("how", [{}, {"level": 0.01}])
def test_two_flat_ends_come_and_go_together(how):
    data, kinks = ramp(9, n=300), {"x": Kink("both")}
    fit = pwglm("y ~ x", data, kinks=kinks, keep="Intercept", **how)
    assert fit.change_points["x"] == pytest.approx([3, 7], abs=0.4)
    assert fit.path(1).index.tolist() == [0, 2, 3]
    line = data.assign(y=data.y - 0.5 * data.x.clip(3, 7) + data.x)
    straight = fit.update(data=line)
    assert straight.deviance == pytest.approx(deviance(design(line, []), line.y))
    assert "x has a straight line and no flat piece" in str(straight.summary())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_change_points": {"x": 1}}, "needs two kinks.*n_change_points leaves x"),
        ({"change_points": {"x": [5]}}, "needs two kinks.*change_points leaves x"),
        ({"change_points": {"x": [5]}, "level": 0.05}, "needs two kinks"),
        ({"max_change_points": 1}, "max_change_points leaves x"),
        ({"max_regions": 2}, "max_regions leaves x"),
        ({"kinks": Kink("last")}, "a dict such as"),
        ({"kinks": {"x": "last"}}, "a dict such as"),
        ({"kinks": {"z": Kink("last")}}, "kinks: "),
    ],
)
def test_what_cannot_be_imposed_is_refused(options, message):
    with pytest.raises(PWGLMError, match=message):
        pwglm("y ~ x", ramp(0), **{"kinks": {"x": Kink("both")}} | options)


@pytest.mark.parametrize("options", [{"flat": "end"}, {"flat": True}, {"at": "years"}])
def test_a_kink_checks_its_arguments(options):
    with pytest.raises(PWGLMError, match=f"{next(iter(options))} must"):
        Kink(**options)


@pytest.mark.parametrize("options", [{}, {"cov_type": "HC3"}, {"absorb": "g"}])
def test_errors_at_observed_places_do_not_depend_on_the_variables_direction(options):
    data = pd.concat([walk(3, "poisson").assign(g=g) for g in "ab"], ignore_index=True)
    data["y"] += np.arange(len(data)) % 3

    def errors(rows):
        kink = Kink(at="observed")
        fit = fit_of(rows, kink, 2, family="poisson", min_size=2, **options)
        return fit.tidy().query("term == 'x'")["std_error"].to_numpy()

    mirrored = errors(data.assign(x=-data.x))[::-1]
    np.testing.assert_allclose(errors(data), mirrored, rtol=1e-6)
