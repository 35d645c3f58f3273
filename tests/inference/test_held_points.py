"""What follows a fit that held some change points and searched for others."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from pwglm import load, pwglm

pytestmark = pytest.mark.filterwarnings("ignore::pwglm.PWGLMWarning")
DAY = pd.Timestamp("2020-03-01 12:00")


def table(n=400, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"z": rng.random(n), "x": rng.uniform(0, 10, n)})
    data["g"] = rng.choice(list("abcdefghi"), n, p=[0.005, *[0.995 / 8] * 8])
    data["firm"] = rng.integers(0, 25, n)
    data["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(
        (200 * data.z).astype(int), "D"
    )
    data["y"] = 2 * (data.z > 0.6) + 2 * (data.g == "d") + rng.normal(0, 0.5, n)
    data["bent"] = abs(data.x - 6) + 2 * (data.z > 0.6) + rng.normal(0, 0.5, n)
    data["count"] = rng.negative_binomial(8, 8 / (8 + np.exp(1 + 1.5 * (data.z > 0.6))))
    return data


LEVEL = {"level": 0.01}
CASES = {
    "jump": ("y ~ x | z", {"z": [0.31234]}, {"n_change_points": {"z": 2}}),
    "nothing more": ("y ~ x | z", {"z": [0.31234]}, {"n_change_points": {}}),
    "date": ("y ~ 1 | day", {"day": [DAY]}, LEVEL | {"cov_type": "HC1"}),
    "factor": ("y ~ 1 | g + z", {"g": [list("bdei")]}, LEVEL),
    "counted factor": (
        "y ~ 1 | g",
        {"g": [list("bdei")]},
        {"n_change_points": {"g": 2}},
    ),
    "kink": ("bent ~ x | x + z", {"x": [2.345678]}, LEVEL | {"kinks": "x"}),
    "auto": ("bent ~ x | x + z", {"x": [2.345678]}, LEVEL | {"kinks": "auto"}),
    "jump beside kinks": (
        "bent ~ x | x + z",
        {"z": [0.5]},
        {"kinks": "x", "n_change_points": {"x": 1}, "dispersion": "region"},
    ),
    "alpha": ("count ~ 1 | z", {"z": [0.3]}, LEVEL | {"family": "negativebinomial"}),
    "panel": (
        "y ~ x | z",
        {"z": [0.3]},
        LEVEL
        | {"absorb": "firm", "shared": "auto"}
        | {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}},
    ),
}


def keeps(points, held):
    ((name, (point,)),) = held.items()
    if not isinstance(point, list):
        return point in points[name]
    parts = map(set, points[name])
    return all(part <= set(point) or part.isdisjoint(point) for part in parts)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_everything_after_the_fit_keeps_them(case, tmp_path):
    formula, held, options = CASES[case]
    data = table()
    fit = pwglm(formula, data, change_points=held, **options)
    assert keeps(fit.change_points, held)
    text = str(fit.summary())
    assert "Given" in text

    fit.save(tmp_path / "fit")
    for twin in load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit)):
        assert str(twin.summary()) == text
        assert twin.update().change_points == fit.change_points

    path = fit.path(1)
    assert path.index[0] == 1
    assert all(keeps(each, held) for each in path["partition"])
    assert keeps(fit.holdout(seed=1).change_points, held)
    assert fit.change_point_tests()["given"].sum() == 1
    assert fit.change_point_intervals()["given"].sum() == ("g" not in held)
    assert f"given change points ({next(iter(held))}" in repr(fit.split_test(3))

    bootstrap = fit.bootstrap(6)
    assert "held in every resample" in str(bootstrap.summary())
    for _, rows in bootstrap.locations.groupby("resample"):
        assert keeps(rows.groupby("variable")["location"].agg(list), held)


def test_the_summary_gives_a_held_point_no_interval_or_p_value():
    fit = pwglm("y ~ 1 | z", table(), change_points={"z": [0.31234]}, **LEVEL)
    points = fit.summary().tables[2]
    assert points["given"].tolist() == [True, False]
    assert points["lower"].isna().tolist() == [True, False]
    assert points["p_value"].isna().tolist() == [True, False]
    assert fit.regions["rule"].iloc[0] == "z <= 0.31234"


def test_the_split_test_is_of_one_more_than_the_held_ones():
    data = table(120).assign(z=lambda d: (20 * d.z).astype(int))
    fit = pwglm("y ~ 1 | z", data, change_points={"z": [11]}, **LEVEL)
    null = smf.ols("y ~ I(z > 11)", data).fit()
    ratios = {
        k: 2 * (smf.ols(f"y ~ I(z > 11) + I(z > {k})", data).fit().llf - null.llf)
        for k in range(19)
        if np.bincount(np.searchsorted(sorted([k, 11]), data.z), minlength=3).min()
        >= 10
    }
    test = fit.split_test(19)
    assert test.location == max(ratios, key=ratios.get)
    assert test.statistic == pytest.approx(max(ratios.values()))
    assert test.simulated.max() < 20  # the held break is in the simulations too


def test_a_held_point_has_the_interval_that_it_has_when_all_are_given():
    data = table()
    options = {"kinks": "x", "cov_type": "HC1", "change_points": {"x": [5.9]}}
    given = pwglm("bent ~ x", data, **options).change_point_intervals()
    held = pwglm("bent ~ x", data, **options, n_change_points={"x": 1})
    pd.testing.assert_frame_equal(held.change_point_intervals()[given.columns], given)


def test_no_warning_would_move_or_drop_a_held_point():
    rng = np.random.default_rng(1)
    z = np.arange(200)
    y = 8.0 * (z < 6) + 3 * (z > 120) + rng.normal(size=200)
    data = pd.DataFrame({"z": z, "y": y})
    assert "min_size = 10 holds" in str(
        pwglm("y ~ 1 | z", data, n_change_points={"z": 2}).summary()
    )
    fit = pwglm("y ~ 1 | z", data, change_points={"z": [9]}, n_change_points={"z": 2})
    assert "min_size = 10 holds" not in str(fit.summary())
