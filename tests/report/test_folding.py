"""A folded term is one line, whose test is that of a plain regression."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

from pwglm import PWGLMError, PWGLMWarning, pwglm


@cache
def data():
    rng, n = np.random.default_rng(3), 600
    table = pd.DataFrame({name: rng.random(n) for name in ("x", "z", "w")})
    table["g"], table["firm"] = rng.choice(list("abcd"), n), np.arange(n) % 40
    mean = np.where(table.z > 0.5, 2, 1) * table.x + 0.2 * (table.g == "b")
    return table.assign(
        y=mean + rng.normal(size=n), count=rng.poisson(np.exp(mean)), high=table.z > 0.5
    )


def split(formula="y ~ x + g | z", **options):
    options = {"change_points": {"z": [0.5]}, "select": False} | options
    return pwglm(formula, options.pop("data", data()), **options)


def wald(results, part):
    wanted = [part in name for name in results.params.index]
    return results.wald_test(np.eye(len(wanted))[wanted], scalar=True)


@pytest.mark.parametrize(
    "errors",
    [
        {},
        {"cov_type": "HC1"},
        {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}},
    ],
)
def test_a_shared_factor_has_the_f_test_of_least_squares(errors):
    test = split(shared="g", **errors).summary(fold="g").tables[5].loc[0, "g"]
    if "cov_kwds" in errors:
        errors = errors | {"cov_kwds": {"groups": data().firm}}
    expected = wald(smf.ols("y ~ high * x + g", data()).fit(use_t=True, **errors), "g[")
    assert test.tolist() == pytest.approx(
        [expected.statistic, 3, expected.df_denom, expected.pvalue]
    )


def test_each_region_of_counts_has_its_own_chi_squared():
    summary = split("count ~ x + g | z", family="poisson").summary(fold=True)
    for region, (_, rows) in enumerate(data().groupby("high"), 1):
        fitted = smf.glm("count ~ x + g", rows, family=sm.families.Poisson()).fit()
        expected, test = wald(fitted, "g["), summary.tables[5].loc[region, "g"]
        assert test["p_value"] == pytest.approx(expected.pvalue, rel=1e-4)
        assert f"Chisq = {expected.statistic:.2f}" in str(summary)


def test_absorbed_effects_give_the_test_that_dummies_do():
    test = split(shared="g", absorb="firm").summary(fold="g").tables[5].iloc[0]
    expected = wald(smf.ols("y ~ high * x + g + C(firm)", data()).fit(), "g[")
    assert test["p_value"] == pytest.approx(expected.pvalue)


def test_the_test_does_not_depend_on_the_basis():
    far = data().assign(w=data().w * 30 + 1990)
    formulas = "y ~ poly(w, 3) | z", "y ~ poly(w, 3, raw=TRUE) | z"
    tests = [split(f, data=far).summary(fold=True).tables[5] for f in formulas]
    assert len(tests[0]) == 2
    np.testing.assert_allclose(*tests, rtol=1e-4)


@pytest.mark.parametrize("compact", [False, True])
def test_only_the_printed_rows_are_folded(compact):
    fit = split("y ~ x + ns(w, 8) + g | z")
    summary = fit.summary(fold=["ns(w,8)"], compact=compact)
    text = str(summary)
    assert text.count("8 columns") == 2
    assert "ns(w, 8)[" not in text
    assert "g[T.b]" in text
    assert "NaN" not in text
    pd.testing.assert_frame_equal(summary.tables[1], fit.summary().tables[1])
    assert len(fit.summary().tables) == 5


def test_many_regions_name_the_folded_term():
    fit = split(change_points={"z": np.linspace(0, 1, 14)[1:-1].tolist()})
    text = str(fit.summary(fold="g"))
    assert "Folded: g, with up to 3 columns in 13 regions." in text
    assert "g[T." not in text


def test_few_clusters_give_no_test():
    errors = {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}}
    summary = split("y ~ x + ns(w, 12) | z", shared="ns(w, 12)", **errors).summary(
        fold=True
    )
    assert np.isnan(summary.tables[5]["p_value"]).all()
    assert "12 columns" in str(summary)
    assert "There is no test" in " ".join(str(summary).split())


def test_a_level_of_one_row_gives_no_robust_test():
    lone = data().assign(g=["e", *data().g[1:]])
    with pytest.warns(PWGLMWarning):
        fit = split(data=lone, shared="g", cov_type="HC1")
    assert np.isnan(fit.summary(fold="g").tables[5]["p_value"]).all()


@pytest.mark.parametrize(
    ("fold", "message"),
    [
        ("h", "`h`, which is not a term of the model.*fold=True"),
        ("g[T.b]", "not a term"),
        ("firm", "absorbed"),
        (3, "name of a term, a list of names, or True"),
        ({"g": True}, "name of a term"),
    ],
)
def test_bad_terms_are_refused(fold, message):
    with pytest.raises(PWGLMError, match=message):
        split(absorb="firm").summary(fold=fold)
