import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from pwglm import PWGLMError, pwglm
from tests.report import cases


def northwest():
    rows = cases.claims_data().dropna().query("zone in ['north', 'west']")
    X = sm.add_constant(rows.age)
    return rows, sm.GLM(
        rows.claims, X, sm.families.Poisson(), exposure=rows.years
    ).fit()


def test_tidy_agrees_with_statsmodels():
    table, (_, glm) = cases.claims().tidy(alpha=0.1), northwest()
    names = "region rule term estimate std_error statistic p_value conf_low conf_high"
    assert list(table) == names.split()
    rows = table[table.rule == "zone in {north, west}"]
    expected = np.c_[glm.params, glm.bse, glm.tvalues, glm.pvalues, glm.conf_int(0.1)]
    assert_allclose(rows.iloc[:, 3:], expected, rtol=1e-4, atol=1e-12)


def test_exponentiating_leaves_the_tests_alone():
    plain, ratios = cases.claims().tidy(), cases.claims().tidy(exponentiate=True)
    moved = ["estimate", "conf_low", "conf_high"]
    assert_allclose(ratios[moved], np.exp(plain[moved]))
    pd.testing.assert_frame_equal(ratios.drop(columns=moved), plain.drop(columns=moved))


def test_glance_repeats_the_results():
    fit = cases.nile()
    (row,) = fit.glance().to_dict("records")
    same = "nobs llf aic bic deviance null_deviance df_resid scale"
    assert all(row[name] == getattr(fit, name) for name in same.split())
    assert (row["n_regions"], row["mdl"]) == (2, fit.mdl.total)


def test_augment_on_the_fitted_rows():
    table, (rows, glm) = cases.claims().augment(), northwest()
    assert table.index.equals(cases.claims_data().dropna().index)
    assert list(table)[-4:] == [".region", ".fitted", ".resid", ".hat"]
    hats = glm.get_influence().hat_matrix_diag
    expected = np.c_[[2] * len(rows), glm.fittedvalues, glm.resid_response, hats]
    assert_allclose(table.loc[rows.index].iloc[:, -4:], expected, rtol=1e-4, atol=1e-6)


def test_augment_on_new_rows():
    fit, new = cases.sales(), cases.sales_data().iloc[[0, 1, 100]].set_axis(["a"] * 3)
    new = new.assign(note="kept", day=new.day.where([True, False, True]))
    before, table = new.copy(), fit.augment(new)
    assert list(table) == [*new, ".region", ".fitted", ".resid"]
    assert_allclose(table[".region"], [1, np.nan, 2])
    assert_allclose(table[".resid"], new.sales - fit.predict(new))
    assert ".resid" not in fit.augment(new.drop(columns="sales"))
    pd.testing.assert_frame_equal(new, before)


def test_changing_the_table_does_not_change_the_model():
    fit = pwglm("y ~ x", cases.grid_data(50), change_points={})
    before, table = fit.augment().copy(), fit.augment()
    table.iloc[:, :] = 0
    pd.testing.assert_frame_equal(fit.augment(), before)


def test_an_exposure_needs_new_data():
    with pytest.raises(PWGLMError, match="pass data as well"):
        cases.claims().augment(exposure="years")
