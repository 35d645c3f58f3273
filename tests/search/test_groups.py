"""`by`, against each group fitted alone and against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from pwglm import Kink, PWGLMError, PWGLMWarning, pwglm
from tests.cases import FAMILIES, quietly
from tests.trees import nested

PLACES = {"p": 0.3, "q": 0.7, "r": 2.0}  # the last group never changes


def grouped(family="gaussian", n=360, seed=0, kink=False):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"g": np.resize(list(PLACES), n), "firm": np.arange(n) % 8})
    data["z"], data["u"], data["x"] = rng.random(n), rng.random(n), rng.normal(size=n)
    data["v"], past = rng.normal(data.z), data.z - data.g.map(PLACES)
    change = 10 * past.clip(0) if kink else (past > 0) * (2 - data.x)
    eta = change + data.x / 2 + data.v / 2 + np.sin(data.firm) / 4
    return data.assign(y=FAMILIES[family][1](rng, eta.to_numpy()))


@pytest.mark.parametrize("partition", ["grid", "tree"])
@pytest.mark.slow
def test_with_nothing_in_common_it_is_each_group_alone(partition):
    data, options = grouped("poisson"), {"family": "poisson", "partition": partition}
    fit = quietly("y ~ x | z + u", data, by="g", **options)
    alone = [quietly("y ~ x | z + u", rows, **options) for _, rows in data.groupby("g")]
    assert_allclose(fit.mdl.total, sum(each.mdl.total for each in alone))
    assert_allclose(
        fit.mdl_unsplit.total, sum(each.mdl_unsplit.total for each in alone)
    )
    assert_allclose(fit.aic, sum(each.aic for each in alone))
    assert_allclose(fit.params, np.concatenate([each.params for each in alone]), 1e-6)
    assert fit.splits["within"].tolist() == ["g in {p}", "g in {q}"]
    assert fit.change_points == {
        "z": [each.change_points["z"][0] for each in alone[:2]]
    }
    ends = pd.concat([each.change_point_intervals() for each in alone[:2]])
    assert fit.change_point_intervals()["pieces"].tolist() == ends["pieces"].tolist()


def test_each_group_can_have_a_grid_or_a_tree():
    data = nested(n=1200).assign(g=[0, 1] * 600)
    grid, tree = (
        quietly("y ~ x | a + b", data, by="g", partition=each, max_change_points=1)
        for each in ("grid", "tree")
    )
    assert (len(grid.regions), len(tree.regions)) == (8, 6)
    assert set(grid.splits["within"]) == {"g in {0}", "g in {1}"}


@pytest.mark.parametrize("options", [{}, {"level": 0.01}], ids=str)
def test_shared_and_absorbed_terms_run_across_the_groups(options):
    data = grouped()
    fit = pwglm(
        "y ~ x + v | z",
        data,
        by="g",
        shared="v",
        absorb="firm",
        select=False,
        **options,
    )
    assert_allclose(fit.splits["location"], [0.3, 0.7], atol=0.03)
    cells = pd.get_dummies(fit.predict(which="region"), dtype=float)
    firms = pd.get_dummies(data.firm, drop_first=True, dtype=float)
    X = np.column_stack([data.v, cells, cells.mul(data.x, axis=0), firms])
    expected = sm.OLS(data.y.to_numpy(), X).fit()
    assert_allclose(
        [fit.params[0, "v"], fit.bse[0, "v"]], [expected.params[0], expected.bse[0]]
    )
    assert_allclose(fit.deviance, expected.ssr)


@pytest.mark.slow
def test_kinks_beside_a_shared_term_are_at_the_joint_minimum():
    data = grouped(kink=True)
    fit = pwglm(
        "y ~ z + x + v | z", data, by="g", kinks="z", shared="x + v", select=False
    )
    groups = pd.get_dummies(data.g, dtype=float).to_numpy()

    def design(places):
        hinges = [groups[:, k] * (data.z - at).clip(0) for k, at in enumerate(places)]
        return np.column_stack(
            [data.v, data.x, groups, groups * data[["z"]].values, *hinges]
        )

    def squares(places):
        return np.linalg.lstsq(design(places), data.y)[1][0]

    best = minimize(squares, [0.3, 0.7], method="Nelder-Mead", tol=1e-9)
    places = fit.splits["location"].to_numpy()
    assert_allclose(places, best.x, atol=1e-4)
    assert_allclose(fit.deviance, best.fun, 1e-7)
    # The errors allow for the places, whose derivatives are steps.
    steps = [groups[:, k] * (data.z > at) for k, at in enumerate(places)]
    expected = sm.OLS(
        data.y.to_numpy(), np.column_stack([design(places), *steps])
    ).fit()
    assert fit.df_resid == expected.df_resid
    errors = expected.bse[5:8] * np.sqrt(fit.scale / expected.scale)
    assert_allclose(fit.bse[:, "z"][[1, 3, 5]], errors, 1e-6)
    assert_allclose(fit.predict(data), fit.fittedvalues)
    assert_allclose(fit.glm.predict(data), fit.fittedvalues)


def test_plateaus_are_those_of_each_group_alone():
    data = grouped(kink=True).query("g != 'r'")
    data["y"] -= 10 * data.z
    options = {"kinks": {"z": Kink(flat="last")}, "n_change_points": {"z": 1}}
    fit = quietly("y ~ z", data, by="g", **options)
    alone = [quietly("y ~ z", rows, **options) for _, rows in data.groupby("g")]
    expected = [each.change_points["z"][0] for each in alone]
    assert_allclose(fit.splits["location"], expected, atol=1e-5)
    assert_allclose(fit.deviance, sum(each.deviance for each in alone))
    averages = [
        each.effects("z").set_index("rule")["estimate"]["average"] for each in alone
    ]
    found = fit.effects("z").set_index("rule")["estimate"]
    assert_allclose(found[["average, g in {p}", "average, g in {q}"]], averages, 1e-4)


def test_counts_caps_and_a_dict_are_for_each_group():
    data = grouped()
    for options, n_regions in [
        ({"n_change_points": {"z": 2}}, 9),
        ({"max_regions": 2, "penalty": 0.01}, 6),
        ({"max_change_points": {"z": 1, "u": 0}, "penalty": 0.01}, 6),
        ({"change_points": {"z": [0.5], "u": [0.5]}}, 12),
        ({"change_points": {}}, 3),
    ]:
        assert (
            len(quietly("y ~ x | z + u", data, by="g", **options).regions) == n_regions
        )


@pytest.mark.parametrize("n_rows", [4, 15])
@pytest.mark.parametrize(
    "options",
    [{}, {"n_change_points": {"z": 1}}, {"level": 0.01}, {"kinks": "z"}],
    ids=str,
)
@pytest.mark.slow
def test_a_small_group_stays_whole_and_is_named(n_rows, options):
    data = grouped(n=240)
    data = data.drop(data.index[data.g == "r"][n_rows:])
    with pytest.warns(PWGLMWarning) as caught:
        fit = pwglm("y ~ x + z | z", data, by="g", **options)
    assert any("left whole: `g` r." in str(each.message) for each in caught)
    assert fit.regions.iloc[-1][["rule", "nobs"]].tolist() == ["g in {r}", n_rows]
    assert len(fit.regions) > 3


def test_a_group_with_room_for_fewer_change_points_is_named():
    data = grouped(n=240)
    data = data.drop(data.index[data.g == "r"][25:])
    with pytest.warns(PWGLMWarning, match=r"fewer than 2 change points in `g` r \(1\)"):
        pwglm("y ~ x | z", data, by="g", n_change_points={"z": 2})


def test_new_rows_need_a_level_that_was_fitted():
    data = grouped().assign(g=lambda d: d.g.map({"p": 10, "q": 20, "r": 30}))
    fit = pwglm("y ~ .", data.drop(columns=["firm", "u"]), by="g")
    assert "g" not in fit.coef
    assert fit.predict(data[:2].assign(g=[10, None])).isna().tolist() == [False, True]
    with pytest.raises(PWGLMError, match="`g` has a level not seen in fitting: 15"):
        fit.predict(data[:1].assign(g=15))


def test_year_effects_hide_no_change_within_a_group():
    data = grouped().assign(z=lambda d: (10 * d.z).astype(int))
    fit = quietly("y ~ 1 | z", data, by="g", absorb="z")
    assert fit.splits.set_index("within")["location"]["g in {p}"] == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": ["g", "firm"]}, "name of one factor"),
        ({"by": "g + firm"}, "by takes one factor"),
        ({"by": "h"}, "`h`"),
        ({"by": "y"}, "is the response"),
        ({"by": "u"}, "up to 100 groups"),
        ({"by": "I(u > 2)"}, "two groups or more"),
        ({"by": "g", "n_change_points": {"g": 1}}, "`g` is given in by"),
        ({"by": "g", "kinks": "z", "shared": "z"}, "both kinked and shared"),
        ({"by": "g", "search": "exact"}, "cannot be used with by"),
        ({"by": "g", "n_change_points": {"z": 20}}, "No partition with"),
        ({"partition": "tree", "search": "exact"}, "cannot be used with a tree"),
        ({"partition": "trees"}, "partition must be"),
    ],
    ids=str,
)
def test_refusals(options, message):
    with pytest.raises(PWGLMError, match=message):
        pwglm("y ~ x + z | z", grouped(), **options)
