"""`differences` against statsmodels' t_test of one joint fit."""

import numpy as np
import pytest

from pwglm import PWGLMError, PWGLMWarning, pwglm
from tests.panels import assert_close, glm, joint_design, panel

TERMS = ["Intercept", "x", "z", "v"]
CUTS = [0.3, 0.6]
GIVEN = {"change_points": {"z": CUTS}, "select": False}


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC0"])
@pytest.mark.parametrize("shared", [[], ["v"], ["v", "z"], ["Intercept"]])
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_agrees_with_t_test(family, shared, cov_type):
    data, own = panel(family), [t for t in TERMS if t not in shared]
    region = 1 + np.searchsorted(CUTS, data.z)
    X = joint_design(data, own, shared, [region == r for r in (1, 2, 3)])
    joint = glm(data.y, X, family).model.fit(cov_type=cov_type, tol=1e-12)
    fit = pwglm(
        "y ~ x + z + v | z",
        data,
        family,
        shared=shared or None,
        cov_type=cov_type,
        **GIVEN,
    )
    table = fit.differences(alpha=0.1).set_index(["a", "b", "term"])
    assert len(table) == 2 * (len(own) + 1)
    for (a, b, term), row in table.iterrows():
        at = {term: 1}
        if term == "(jump)":
            means = data.loc[np.isin(region, [a, b]), ["x", "v"]].mean()
            at = {"Intercept": 1, "z": CUTS[a - 1], **means}
        contrast = [at.get(t, 0) * (int(r == b) - int(r == a)) for r, t in X.columns]
        test = joint.t_test(np.array([contrast], float), use_t=family == "gaussian")
        expected = [test.effect, test.sd, test.pvalue, test.conf_int(0.1)[0, 1]]
        found = row[["estimate", "std_error", "p_value", "conf_high"]]
        assert_close(found, [each.item() for each in expected], 1e-5)


def test_the_jump_moves_every_function_of_the_variable():
    data = panel()
    fit = pwglm(
        "y ~ z + I(z^2) + x:z | z", data, change_points={"z": 0.5}, select=False
    )
    step = (fit.coef.loc[2] - fit.coef.loc[1]) @ [1, 0.5, 0.25, data.x.mean() / 2]
    assert_close(fit.differences().estimate.iloc[-1], step)


def test_regions_by_number():
    fit = pwglm("y ~ x | z", panel(), **GIVEN)
    far = fit.differences(3, 1)
    assert far.term.tolist() == ["Intercept", "x"]  # no border, so no jump
    assert_close(far.estimate, fit.coef.loc[1] - fit.coef.loc[3])
    assert_close(far.std_error, np.hypot(fit.bse[1], fit.bse[3]))
    assert set(fit.differences(2).b) == {1, 3}
    assert fit.update(change_points={}).differences().empty
    for a, b, words in [(1, 4, "numbered 1 to 3"), (2, 2, "two regions")]:
        with pytest.raises(PWGLMError, match=words):
            fit.differences(a, b)


def test_a_searched_change_point_is_warned_of():
    with pytest.warns(PWGLMWarning, match="change_point_tests"):
        pwglm("y ~ x | z", panel(jump=2)).differences()


def test_at_a_kink_only_the_slope_is_free_to_differ():
    data = panel(jump=0, kink=1)
    fit = pwglm("y ~ d + v | d", data, kinks="d", change_points={"d": 6}, select=False)
    joint = glm(data.y, np.c_[data.d**0, data.d, data.v, np.maximum(data.d - 6, 0)])
    table = fit.differences().set_index("term")
    assert table.index.tolist() == ["Intercept", "d"]
    assert_close(table.estimate, joint.params.iloc[3] * np.array([-6, 1]))
    assert_close(table.std_error, joint.bse.iloc[3] * np.array([6, 1]))


@pytest.mark.parametrize(
    ("ours", "by_hand", "split"),
    [
        ("z + {0}", "z + before", "z"),
        ("w + w:{0}", "w + w:before", "w"),
        ("log({0}) + x:{0}", "log(before) + x:before", "lag(w, 1, by=firm)"),
    ],
)
def test_a_lag_is_as_the_column_that_pandas_shifts(ours, by_hand, split):
    data = panel()
    data["before"] = data.groupby("firm").w.shift()
    found, expected = (
        pwglm(
            f"y ~ {terms} | {name}",
            data,
            change_points={name: 0.8},
            select=False,
        ).differences()
        for terms, name in [
            (ours.format("lag(w, by=firm)"), split),
            (by_hand, "before" if "lag" in split else split),
        ]
    )
    assert_close(found[["estimate", "std_error"]], expected[["estimate", "std_error"]])
