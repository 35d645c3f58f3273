"""The robust statistic, against its definition in plain numpy."""

import numpy as np
import pandas as pd
import pytest

from pwglm import pwglm
from tests.cases import FAMILIES, quietly
from tests.panels import assert_close, glm, joint_design, panel

N, LEAST = 150, 20
OWN = ["Intercept", "x"]
COVARIANCES = {
    "rows": {},
    "clusters": {"cov_type": "cluster", "cov_kwds": {"groups": "site"}},
    "lags": {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}},
}


def sample(family, **arguments):
    return panel(family, N, **arguments).assign(site=np.arange(N) % 30)


def terms_of(data, family, X, candidates, **arguments):
    """For each candidate's columns g, the rows' terms a = u g, with g partialled."""
    X = np.asarray(X)
    fit = glm(data.y.to_numpy(), X, family, **arguments)
    weights = fit.model.family.weights(fit.mu) * fit.model.var_weights
    u = weights * (data.y.to_numpy() - fit.mu) * fit.model.family.link.deriv(fit.mu)
    projector = np.linalg.solve(X.T * weights @ X, X.T * weights)
    return [u[:, None] * (g - X @ (projector @ g)) for g in candidates]


ROWS = np.arange(N)
TOGETHER = {
    "rows": np.eye(N),
    "clusters": 1.0 * (ROWS[:, None] % 30 == ROWS % 30),
    "lags": np.maximum(1 - np.abs(ROWS[:, None] - ROWS) / 4, 0),
}


def statistic(a, dependence):
    together = TOGETHER[dependence]
    return a.sum(axis=0) @ np.linalg.pinv(a.T @ together @ a) @ a.sum(axis=0)


def places(values):
    return np.sort(values)[LEAST - 1 : -LEAST]


def jumps(data, rows=True):
    columns, z = np.c_[np.ones(N), data.x], data.z.to_numpy()
    return [columns * (rows & (z <= cut))[:, None] for cut in places(z[rows].ravel())]


@pytest.mark.slow
@pytest.mark.parametrize("dependence", COVARIANCES)
@pytest.mark.parametrize(
    ("family", "absorb"),
    [
        ("gaussian", []),
        ("gaussian", ["firm", "year"]),
        ("gamma", ["firm"]),
        ("poisson", ["firm"]),
        ("probit", []),
    ],
    ids=str,
)
def test_the_statistic_of_a_jump(family, absorb, dependence):
    data = sample(family)
    fit = quietly(
        "y ~ x + v | z",
        data,
        FAMILIES[family][0](),
        shared="v",
        absorb=absorb or None,
        change_points={"z": 0.5},
        min_size=LEAST,
        **COVARIANCES[dependence],
    )
    taken, left_out = fit.change_point_tests().itertuples()

    def check(row, sides, candidates):
        X = joint_design(data, OWN, ["v", *absorb], sides)
        terms = terms_of(data, family, X, candidates)
        every = np.array([statistic(a, dependence) for a in terms])
        assert_close(row.statistic, every.max(), 1e-5)

    assert (taken.taken, taken.df, left_out.taken) == (True, 2, False)
    check(taken, [1.0], jumps(data))
    left = (data.z <= 0.5).to_numpy()
    check(left_out, None, jumps(data, left) + jumps(data, ~left))


@pytest.mark.slow
@pytest.mark.parametrize("dependence", COVARIANCES)
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_the_statistic_of_a_kink(family, dependence):
    data = sample(family, jump=0, kink=0.4)
    fit = quietly(
        "y ~ d + v | d",
        data,
        family,
        kinks="d",
        change_points={},
        min_size=LEAST,
        weights="w",
        **COVARIANCES[dependence],
    )
    hinges = [np.maximum(data[["d"]].to_numpy() - k, 0) for k in places(data.d)]
    terms = terms_of(
        data,
        family,
        np.c_[np.ones(N), data.d, data.v],
        hinges,
        var_weights=data.w.to_numpy(),
    )
    (row,) = fit.change_point_tests().itertuples()
    assert (row.kind, row.df) == ("kink", 1)
    assert_close(row.statistic, max(statistic(a, dependence) for a in terms))


def test_the_p_value_is_that_of_flipped_signs():
    data = sample("gaussian", jump=0, seed=3)
    fit = quietly("y ~ x + v | z", data, shared="v", change_points={}, min_size=LEAST)
    terms = terms_of(data, "gaussian", np.c_[np.ones(N), data.x, data.v], jumps(data))
    signs = np.random.default_rng(0).choice([-1, 1], (4000, N))
    flipped = np.max(
        [((signs @ np.linalg.qr(a)[0]) ** 2).sum(axis=1) for a in terms], axis=0
    )
    (row,) = fit.change_point_tests().itertuples()
    expected = np.mean(flipped >= row.statistic)
    assert 0.01 < expected < 0.9
    assert row.p_value == pytest.approx(
        expected, rel=0.45
    )  # 3 errors, on 40 exceedances


def test_frequencies_are_repeated_rows():
    data = sample("poisson")
    call = {"family": "poisson", "shared": "v", "change_points": {}, "min_size": 40}
    tests = [
        quietly("y ~ x + v | z", rows, freq_weights=f, **call).change_point_tests()
        for rows, f in [(data, "f"), (data.loc[data.index.repeat(data.f)], None)]
    ]
    assert_close(tests[0].statistic, tests[1].statistic)


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"shared": "v", "absorb": "firm", **COVARIANCES["clusters"]},
        {"kinks": "d", "cov_type": "HAC", "cov_kwds": {"maxlags": 2, "time": "o"}},
    ],
    ids=["plain", "panel", "kinks"],
)
def test_row_order_and_units_change_nothing(arguments):
    data = sample("gaussian", jump=1.5, kink=0.5)
    other = data.sample(frac=1, random_state=0)
    other = other.assign(y=1e4 * other.y + 7, x=other.x / 1e3 + 2, v=100 + 3 * other.v)
    a, b = (
        pwglm("y ~ x + v + d | z + d", d, level=0.05, **arguments).change_point_tests()
        for d in (data, other)
    )
    assert a.taken.any()
    pd.testing.assert_frame_equal(a, b, rtol=1e-5)
