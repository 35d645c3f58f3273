"""Each size that switches algorithms is forced both ways, and both meet brute force."""

from functools import cache
from itertools import combinations
from math import inf, log, sqrt

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from statsmodels.formula.api import wls

from pwglm import pwglm
from pwglm.core import switches
from tests.cases import FAMILIES, quietly
from tests.kinks.cases import broken, deviances
from tests.reference import Reference
from tests.search import test_shared as shared

DISPERSIONS = {"gaussian": "pooled", "poisson": "fixed"}


@cache
def gridded(family):
    """A change along z and one along w, with every row there twice.

    Beside the data are the least total and the unsplit model's, by enumeration.
    """
    rng, n = np.random.default_rng(3), 150
    z, w = (rng.permutation(n) % count for count in (4, 2))
    x = rng.normal(size=n)
    make, draw = FAMILIES[family]
    y = draw(rng, np.where(z < 2, 1 + x, -x) + w)
    data = pd.concat([pd.DataFrame({"x": x, "z": z, "w": w, "y": y})] * 2)
    terms = {"Intercept": np.ones(2 * n), "x": data.x}
    splits = data[["z", "w"]].to_dict("list")
    reference = Reference(data.y, terms, splits, make, DISPERSIONS[family])
    return data, reference.minimum(), reference.mdl({})


def grids():
    for family in DISPERSIONS:
        data, least, _ = gridded(family)
        fit = quietly("y ~ x | z + w", data, family)
        assert fit.mdl.total == pytest.approx(least)


@cache
def with_shared(family):
    data = shared.coarse(family, 0, 5)
    lengths = (
        shared.mdl(data, family, cuts, [["Intercept", "x"]] * (len(cuts) + 1), ["v"])
        for cuts in shared.every_cuts(data)
    )
    return data, min(lengths)


def shared_terms():
    for family in DISPERSIONS:
        data, least = with_shared(family)
        fit = pwglm(
            "y ~ x + v | z", data, family, shared="v", select=False, search="bpso"
        )
        assert fit.mdl.total == pytest.approx(least)


def searches():
    grids()
    shared_terms()


def many_steps():
    """No chain of segments is shorter, by a dynamic programme on closed forms."""
    t = np.repeat(np.arange(42), 4)
    y = np.random.default_rng(0).poisson(np.where(t // 3 % 2, 200, 20))
    fit = quietly("y ~ 1 | t", {"y": y, "t": t}, "poisson", search="bpso")

    def cost(start, stop):
        own = y[4 * start : 4 * stop]
        return own @ np.log(own / own.mean()) + 1.5 * np.log2(len(own))

    least, totals = {0: 0.0}, []
    for count in range(1, 15):  # a region needs three values, for its ten rows
        least = {
            stop: min(least[s] + cost(s, stop) for s in least if s <= stop - 3)
            for stop in range(3 * count, 43)
        }
        totals.append(least[42] + 1 + (count + 1) * np.log2(count))
    assert fit.mdl.total == pytest.approx(min(totals))


@cache
def two_kinks(family):
    data = broken(family, (3, 7), seed=1)
    pairs = combinations(np.linspace(*np.sort(data.x)[[19, -21]], 50), 2)
    grid = [(a, b) for a, b in pairs if ((data.x > a) & (data.x <= b)).sum() >= 20]
    return data, deviances(data, family, grid).min()


def kinks():
    for family in DISPERSIONS:
        data, least = two_kinks(family)
        counts = {"n_change_points": {"x": 2}, "penalty": 0, "min_size": 20}
        fit = pwglm("y ~ x + v | x", data, family, kinks="x", **counts)
        (real,) = deviances(data, family, [fit.change_points["x"]])
        assert real <= least + 1e-6


def kink_among_ties():
    """No place on a fine grid has a lower deviance, by NumPy's least squares."""
    rng = np.random.default_rng(0)
    x, (v, noise) = rng.integers(12, size=400) / 2, rng.normal(size=(2, 400))
    y, w = np.abs(x - 2.2) + v + noise / 2, rng.uniform(1, 3, 400)

    def deviance(place):
        X = np.column_stack([x**0, x, v, np.maximum(x - place, 0)]) * w[:, None] ** 0.5
        return np.linalg.lstsq(X, y * w**0.5)[1][0]

    data = {"x": x, "v": v, "y": y}
    fit = pwglm("y ~ x + v | x", data, kinks="x", weights=w, n_change_points={"x": 1})
    assert fit.deviance == pytest.approx(deviance(*fit.change_points["x"]))
    assert fit.deviance <= min(map(deviance, np.linspace(1, 4, 3001))) + 1e-9


def absorbed_errors():
    """Those of statsmodels, with a dummy for each level."""
    rng, n = np.random.default_rng(0), 900
    data = pd.DataFrame(rng.normal(size=(n, 4)), columns=["x", "v", "z", "y"])
    data = data.assign(g=rng.integers(3, size=n), w=rng.uniform(1, 3, n))
    options = {"shared": "v", "absorb": "g", "weights": "w", "cov_type": "HC3"}
    fit = pwglm(
        "y ~ x + v | z", data, change_points={"z": [0]}, select=False, **options
    )
    formula = "y ~ v + C(g) + C(z > 0) + x : C(z > 0)"
    other = wls(formula, data, weights=data.w).fit(cov_type="HC3")
    assert fit.fittedvalues.tolist() == pytest.approx(other.fittedvalues.tolist())
    slopes = fit.bse.drop("Intercept", level="term")
    assert slopes.tolist() == pytest.approx(other.bse.iloc[-3:].tolist())


@cache
def ratios():
    """A weak Poisson jump, with the likelihood ratio of every feasible place."""
    rng = np.random.default_rng(1)
    z = np.repeat(np.arange(30), 5)
    y = rng.poisson(np.where(z < 15, 20, 25))
    fit = pwglm("y ~ 1 | z", {"y": y, "z": z}, "poisson", n_change_points={"z": 1})
    twice = {
        cut: sum(
            2 * side.sum() * log(side.mean()) for side in (y[z <= cut], y[z > cut])
        )
        for cut in range(1, 28)
    }
    return fit, max(twice.values()) - pd.Series(twice)


def intervals():
    fit, expected = ratios()
    accepted = expected.index[expected <= -2 * log(1 - sqrt(0.95))]
    (found,) = fit.change_point_intervals().itertuples()
    assert (found.lower, found.upper) == (accepted[0], accepted[-1])


def drawn_profile():
    """Forecasts may stand in for the places that are far from being accepted."""
    (fit, expected), panel = ratios(), Figure().subplots()
    fit.plot("profile", ax=panel)
    heights = np.concatenate([line.get_ydata() for line in panel.lines])
    for ratio in expected[expected < 7]:
        assert np.nanmin(np.abs(heights - ratio)) < 0.05 * ratio + 1e-6


def drawn_path():
    """The first bar is labelled with how far the unsplit model is above the best."""
    (data, least, unsplit), panel = gridded("gaussian"), Figure().subplots()
    pwglm("y ~ x | z + w", data).plot("mdl", ax=panel)
    assert float(panel.texts[0].get_text()) == pytest.approx(unsplit - least, abs=0.5)


def curve_note():
    rng = np.random.default_rng(0)
    x = rng.random(600)
    for mean, is_curve in (np.sin(6 * x), True), (2.0 * (x > 0.5), False):
        fit = pwglm("y ~ 1 | x", {"x": x, "y": rng.normal(mean, 0.2)})
        assert ("smooth curve" in " ".join(str(fit.summary()).split())) == is_curve


SUBSAMPLE = {"SUBSAMPLE_ROWS": 60, "SUBSAMPLE_ROWS_BY_COLUMN": 1, "SUBSAMPLED_TIMES": 1}
CHAIN = {"CHAINED_VALUES": 0, "MANY_JUMPS": 4}
THRESHOLDS = {
    "MERGED_ROWS": searches,
    "THREADED_FIT_ROWS": searches,
    "THREADED_RANKING_ROWS": grids,
    "WHOLE_GRID_ROWS": grids,
    "SMALL_TABLE_ROWS": searches,
    "WIDE_MOVE_ROWS": searches,
    "PLACING_ROWS": searches,
    "CROWDED_ROWS": many_steps,
    "SHARP_KINK_ROWS": kinks,
    "CONDENSED_ROWS": kink_among_ties,
    "DENSE_DESIGN_CELLS": absorbed_errors,
    "RAMP_VALUES": kinks,
    "INTERVAL_CUTS": intervals,
    "EXACT_PROFILE_ROWS": drawn_profile,
    "SEARCHED_PATH_ROWS": drawn_path,
}
CASES = [
    *(({name: way}, check) for name, check in THRESHOLDS.items() for way in (0, inf)),
    *(({"COLLINEARITY_ROWS": size}, searches) for size in (10, 10**9)),
    *(({"CURVE_CHECK_ROWS": size}, curve_note) for size in (150, 10**9)),
    *((CHAIN | {"MANY_JUMPS": count}, many_steps) for count in (4, inf)),
    *((CHAIN | {"MOST_CHAIN_PLACES": size}, many_steps) for size in (30, 10**9)),
    ({"CHAINED_VALUES": inf}, many_steps),
    (SUBSAMPLE, searches),
    *(
        (SUBSAMPLE | {"BACKFITTED_REGIONS": 0, "JOINT_POLISH_REGIONS": way}, searches)
        for way in (0, inf)
    ),
    (SUBSAMPLE | {"SUBSAMPLED_TIMES": inf}, searches),
]


@pytest.mark.slow
@pytest.mark.parametrize(("forced", "check"), CASES, ids=[str(c[0]) for c in CASES])
def test_either_algorithm_meets_brute_force(forced, check, monkeypatch):
    read = set()

    def value_of(name):
        if name not in forced:
            raise AttributeError(name)
        read.add(name)
        return forced[name]

    for name in forced:
        monkeypatch.delattr(switches, name)
    monkeypatch.setattr(switches, "__getattr__", value_of, raising=False)
    check()
    assert read == set(forced), "the check never came to the switch"


def test_every_switch_is_forced():
    forced = {name for each, _ in CASES for name in each}
    assert forced == {name for name in vars(switches) if name.isupper()}
