"""max_regions, against enumeration, and with every way of finding change points."""

from functools import cache
from math import prod

import numpy as np
import pandas as pd
import pytest

from pwglm import Gaussian, PWGLMError, load, pwglm
from tests.cases import quietly
from tests.reference import Reference


@cache
def stairs(seed):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {"a": rng.integers(5, size=600), "b": rng.integers(4, size=600)}
    )
    data["x"], data["g"] = rng.random(600), data.b.map(dict(enumerate("pqrs")))
    means = rng.normal(0, 2, 5)[data.a] + rng.normal(0, 2, 4)[data.b]
    return data.assign(y=rng.normal(means + 8 * abs(data.x - 0.5)))


@cache
def reference(seed, names):
    data = stairs(seed)
    splits = {name: data[name] for name in names}
    return Reference(
        data.y, {"1": np.ones(600)}, splits, Gaussian, "pooled", keep=["1"]
    )


def n_regions(points):
    return prod(len(each) + (name != "g") for name, each in points.items())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("names", ["a", "g", "ab", "ag"])
@pytest.mark.parametrize("most", [1, 2, 3, 5, 6, 9])
def test_it_is_the_best_with_so_many(seed, names, most):
    fit = quietly(
        "y ~ 1", stairs(seed), None, list(names), max_regions=most, select=False
    )
    least = reference(seed, names).minimum("g", lambda each: n_regions(each) <= most)
    assert fit.mdl.total == pytest.approx(least)
    assert fit.search.stopped_by is None
    assert fit.search.optimal == (len(names) == 1 or most == 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"level": 0.05},
        {"kinks": "x"},
        {"kinks": "auto"},
        {"kinks": "x", "level": 0.05},
        {"shared": "auto"},
        {"shared": "x", "absorb": "g"},
    ],
)
def test_it_holds_under_each_option(options, tmp_path):
    free = quietly("y ~ x | x + a + b", stairs(0), **options)
    fit = quietly("y ~ x | x + a + b", stairs(0), max_regions=4, **options)
    assert len(free.regions) > 4 >= len(fit.regions) > 1
    assert fit.path()["n_regions"].max() <= 4
    fit.save(tmp_path / "fit")
    loaded = load(tmp_path / "fit")
    assert "max_regions=4" in loaded.summary().as_text()
    resampled = loaded.bootstrap(2).locations.groupby(["resample", "variable"]).size()
    assert (resampled + 1).groupby("resample").prod().max() <= 4


def test_a_kink_is_not_crowded_out_by_jumps():
    data = stairs(1).assign(y=lambda d: d.y + 60 * abs(d.x - 0.5))
    fit = quietly("y ~ x | x + a + b", data, kinks="x", max_regions=4)
    for name in "ab":
        counts = {"x": 1, name: 1}
        rival = quietly("y ~ x | x + a + b", data, kinks="x", n_change_points=counts)
        assert fit.mdl.total <= rival.mdl.total + 1e-4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_regions": 0}, "max_regions must be at least 1"),
        ({"max_regions": 2.5}, "max_regions must be a whole number"),
        (
            {"max_regions": 3, "n_change_points": {"a": 1, "b": 1}},
            "4 regions, but max_r",
        ),
        ({"max_regions": 2, "change_points": {"a": [1, 2]}}, "3 regions, but max_r"),
    ],
)
def test_what_cannot_be_is_refused(options, message):
    with pytest.raises(PWGLMError, match=message):
        pwglm("y ~ 1 | a + b", stairs(0), **options)
