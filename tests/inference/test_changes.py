"""Beside fixed effects, some slopes are known only by how they change."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from pwglm import PWGLMWarning, pwglm
from tests.panels import assert_close

rng = np.random.default_rng(0)
DATA = pd.DataFrame({"id": np.arange(240) // 8, "year": np.arange(240) % 8})
DATA["educ"] = rng.integers(8, 18, 30)[DATA.id]
DATA["age"] = rng.integers(25, 50, 30)[DATA.id] + DATA.year
DATA["late"] = 1.0 * (DATA.year > 4)
DATA["y"] = rng.normal(DATA.educ * (1 + 2 * DATA.late))
DATA["bent"] = rng.normal(0.2 * DATA.age + (DATA.age - 40).clip(0))


@pytest.mark.parametrize("select", [True, False])
@pytest.mark.parametrize(
    ("right", "effects"),
    [
        ("educ", {"absorb": "id"}),
        ("educ + C(id)", {"shared": "C(id)", "keep": "C(id)"}),
    ],
)
def test_a_predictor_that_is_constant_within_levels(right, effects, select):
    given = {"change_points": {"year": 4}, "select": select}
    fit = pwglm(f"y ~ {right} | year", DATA, **given, **effects)
    ols = smf.ols("y ~ late + late:educ + C(id)", DATA).fit()
    expected = ols.params["late:educ"], ols.bse["late:educ"]
    key = 2, "educ (change)"
    assert [each for each in fit.params.index if "educ" in each[1]] == [key]
    assert_close([fit.params[key], fit.bse[key]], expected)
    assert_close(fit.cov_params().loc[key, key], expected[1] ** 2)
    assert fit.coef["educ"].isna().all()
    assert_close(fit.coef.loc[key], expected[0])
    row = fit.differences().set_index("term").loc["educ"]
    assert_close([row.estimate, row.std_error], expected)
    assert not {"r1_educ", "r2_educ"} & set(fit.glm.params.index) or "shared" in effects
    for text in (
        fit.summary().as_text(),
        fit.summary(compact=True).as_text(),
        repr(fit),
    ):
        assert "educ (change)" in text
        assert "Dropped: educ" not in text


def test_each_change_is_from_the_first_region():
    data = DATA.assign(middle=1.0 * DATA.year.between(3, 4))
    given = {"change_points": {"year": [2, 4]}, "select": False}
    fit = pwglm("y ~ educ | year", data, absorb="id + year", **given)
    ols = smf.ols("y ~ middle:educ + late:educ + C(id) + C(year)", data).fit()
    names = ["middle:educ", "late:educ"]
    assert_close(fit.params[:, "educ (change)"].to_numpy(), ols.params[names])
    assert_close(fit.bse[:, "educ (change)"].to_numpy(), ols.bse[names])
    with pytest.warns(PWGLMWarning, match="arbitrary tilt"):
        fit.predict(absorbed="mean")


def test_year_effects_leave_no_jump_in_the_year():
    fit = pwglm("y ~ educ | year", DATA, absorb="id + year", change_points={"year": 4})
    estimates = fit.differences().set_index("term").estimate
    assert estimates.dropna().index.tolist() == ["educ"]


@pytest.mark.parametrize("select", [True, False])
def test_a_kink_in_age_beside_person_and_year_effects(select):
    given = {"change_points": {"age": 40}, "kinks": "age", "select": select}
    fit = pwglm("bent ~ age | age", DATA, absorb="id + year", **given)
    data = DATA.assign(over=(DATA.age - 40).clip(0))
    ols = smf.ols("bent ~ over + C(id) + C(year)", data).fit()
    assert fit.coef["age"].isna().all()
    table = fit.tidy().set_index("term").loc["age (change)"]
    row = fit.differences().set_index("term").loc["age"]
    for each in (table, row):
        assert_close([each.estimate, each.std_error], [ols.params.over, ols.bse.over])


def test_a_dropped_slope_that_could_be_estimated_is_no_change():
    data = DATA.assign(y=DATA.y + DATA.late * DATA.bent - DATA.educ * 2 * DATA.late)
    fit = pwglm("y ~ bent | year", data, absorb="id", change_points={"year": 4})
    assert fit.coef["bent"].notna().tolist() == [False, True]
