"""Given change points beside searched ones, against enumeration."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from pwglm import Control, PWGLMError, pwglm
from pwglm.core import switches
from tests.reference import Reference

pytestmark = pytest.mark.filterwarnings("ignore::pwglm.PWGLMWarning")
FAMILIES = {
    "gaussian": (sm.families.Gaussian, "pooled"),
    "poisson": (sm.families.Poisson, "fixed"),
}


def steps(seed, family="gaussian", n=150):
    """z steps after 3 and 6, w after 2, and level d stands out."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"z": rng.integers(0, 10, n), "w": rng.integers(0, 6, n)})
    data["g"] = rng.choice(list("abcde"), n)
    mean = 1 + (data.z > 3) - 0.8 * (data.z > 6) + 0.7 * (data.w > 2) + (data.g == "d")
    if family == "poisson":
        return data.assign(y=rng.poisson(np.exp(mean)))
    return data.assign(y=mean + rng.normal(0, 0.5, n))


def least(data, names, where, family="gaussian"):
    splits, terms = {name: data[name] for name in names}, {"1": np.ones(len(data))}
    reference = Reference(data.y, terms, splits, *FAMILIES[family], min_size=5)
    return reference.minimum("g", where)


def has(partition, name, count, held=()):
    points = partition.get(name, [])
    return len(points) == count and set(held) <= set(points)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("search", ["exact", "bpso"])
def test_a_false_point_is_held_while_others_are_sought_beside_it(family, search):
    data = steps(0, family)
    fit = pwglm(
        "y ~ 1 | z",
        data,
        family,
        change_points={"z": [4.5]},
        n_change_points={"z": 3},
        min_size=5,
        search=search,
    )
    best = least(data, "z", lambda p: has(p, "z", 3, [4]), family)
    assert fit.mdl.total == pytest.approx(best)
    assert 4.5 in fit.change_points["z"]
    assert fit.search.optimal == (search == "exact")


@pytest.mark.parametrize("search", ["exact", "bpso"])
def test_a_variable_that_the_counts_do_not_name_keeps_its_held_points(search):
    data = steps(1)
    fit = pwglm(
        "y ~ 1 | z + w",
        data,
        change_points={"w": [1]},
        n_change_points={"z": 2},
        min_size=5,
        search=search,
    )
    best = least(data, "zw", lambda p: has(p, "z", 2) and p.get("w") == [1])
    assert fit.mdl.total == pytest.approx(best)
    assert fit.change_points["w"] == [1]


@pytest.mark.parametrize("search", ["exact", "bpso"])
@pytest.mark.parametrize("group", ["ad", "bd", "bcde", "ce"])
def test_held_groups_are_divided_but_never_mixed(search, group):
    data = steps(2)

    def refines(partition):
        parts = [set(each) for each in partition.get("g", [])]
        is_kept = all(p <= set(group) or p.isdisjoint(group) for p in parts)
        return len(parts) == 3 and is_kept

    fit = pwglm(
        "y ~ 1 | g",
        data,
        change_points={"g": [list(group)]},
        n_change_points={"g": 2},
        min_size=5,
        search=search,
    )
    assert refines(fit.change_points)
    assert fit.mdl.total == pytest.approx(least(data, "g", refines))


def test_the_path_starts_at_the_held_points_and_keeps_them():
    data = steps(3)
    fit = pwglm(
        "y ~ 1 | z + w", data, change_points={"z": [5]}, level=0.05, min_size=5
    ).update(level=None, n_change_points={"z": 2})
    path = fit.path(1)
    assert path.index.tolist() == [1, 2, 3]
    for count, total in path["total"].items():

        def where(p, count=count):
            return 5 in p.get("z", []) and sum(map(len, p.values())) == count

        assert total == pytest.approx(least(data, "zw", where))


def test_the_papers_algorithm_alone_keeps_them():
    fit = pwglm(
        "y ~ 1 | z + w",
        steps(4),
        change_points={"z": [1]},
        n_change_points={"z": 2, "w": 1},
        min_size=5,
        control=Control(polish=False),
    )
    assert fit.change_points == {"z": [1, 3], "w": [2]}


def test_tests_never_drop_a_held_point_and_find_the_others():
    data = steps(5, n=600)
    fit = pwglm("y ~ 1 | z", data, change_points={"z": [8]}, level=0.01)
    assert fit.change_points == {"z": [3, 6, 8]}
    assert fit.update(change_points={}).change_points == {"z": [3, 6]}
    assert len(fit.update(max_change_points=2).change_points["z"]) == 2


@pytest.mark.slow
@pytest.mark.parametrize("how", [{"level": 0.01}, {"n_change_points": {"z": 2}}])
@pytest.mark.parametrize("held", [0.8123, 0.998])
def test_a_subsample_holds_them_too(how, held):
    n = switches.SUBSAMPLED_TIMES * switches.SUBSAMPLE_ROWS + 10
    rng = np.random.default_rng(6)
    z = rng.random(int(n))
    data = pd.DataFrame({"z": z, "y": 3 * (z > 0.3) + rng.normal(size=len(z))})
    fit = pwglm("y ~ 1 | z", data, change_points={"z": [held]}, **how)
    assert fit.change_points["z"] == [pytest.approx(0.3, abs=1e-3), held]


def broken_line(seed, n=200):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 10, n)
    mean = x - 2 * np.maximum(x - 3, 0) + 1.5 * np.maximum(x - 7, 0)
    return pd.DataFrame({"x": x, "y": mean + rng.normal(0, 0.4, n)})


def hinged(data, places):
    hinges = np.maximum(data.x.to_numpy()[:, None] - places, 0)
    return np.column_stack([np.ones(len(data)), data.x, hinges])


@pytest.mark.parametrize("kinks", ["x", "auto"])
def test_a_held_kink_stays_and_is_no_parameter(kinks):
    data, held = broken_line(7), 3.123456789
    fit = pwglm(
        "y ~ x",
        data,
        kinks=kinks,
        change_points={"x": [held]},
        n_change_points={"x": 2},
        select=False,
    )
    first, found = fit.change_points["x"]
    assert first == held
    squares = [
        np.linalg.lstsq(hinged(data, [held, k]), data.y)[1][0]
        for k in np.linspace(0.7, 9.3, 500)
    ]
    assert min(squares) - 0.01 < fit.deviance <= min(squares)
    # A place is a parameter by its derivative, a step.
    design = np.column_stack([hinged(data, [held, found]), data.x > found])
    ols = sm.OLS(data.y, design).fit()
    assert fit.df_resid == ols.df_resid
    assert fit.tidy().query("term == 'x'")["std_error"].iloc[0] == pytest.approx(
        ols.bse.iloc[1], rel=1e-5
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_change_points": {"z": 1}}, "change_points holds 2, and those count"),
        ({"level": 0.05, "max_change_points": 1}, "max_change_points allows 1"),
        ({"level": 0.05, "max_regions": 2}, "max_regions allows 2"),
        ({"n_change_points": {"w": 1}, "max_regions": 5}, "makes 6 regions"),
        ({"level": 0.05, "min_size": 60}, "Move a change point, or lower min_size"),
        ({"level": 0.05, "penalty": 0}, "penalty must be above 0"),
    ],
)
def test_held_points_count_in_the_counts_and_caps(options, message):
    with pytest.raises(PWGLMError, match=message):
        pwglm("y ~ 1 | z + w", steps(8), change_points={"z": [3, 6]}, **options)
