"""Inputs that mean the same give the same fit."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.cases import FAMILIES, planted, quietly

seeded = settings(max_examples=8)
seeds = st.integers(0, 10**6)
families = st.sampled_from(["gaussian", "logit", "poisson", "gamma"])
FORMULA = "y ~ x + w + g | z + w"


def fit_of(data, family="gaussian", formula=FORMULA, **arguments):
    return quietly(formula, data, FAMILIES[family][0](), **arguments)


def assert_same_model(a, b):
    assert a.change_points == b.change_points
    assert a.regions["nobs"].tolist() == b.regions["nobs"].tolist()
    pd.testing.assert_frame_equal(a.coef, b.coef, rtol=1e-5)
    pd.testing.assert_series_equal(a.bse, b.bse, rtol=1e-5)


@pytest.mark.slow
@seeded
@given(seeds, families)
def test_row_order_and_index(seed, family):
    data = planted(family, seed=seed)
    shuffled = data.sample(frac=1, random_state=1)
    a, b = fit_of(data, family), fit_of(shuffled.set_axis(["same"] * 300), family)
    assert_same_model(a, b)
    assert np.allclose(a.fittedvalues[shuffled.index], b.fittedvalues)


def test_row_order_on_many_rows():
    data = planted(n=30_000, strength=0.1)
    assert_same_model(fit_of(data), fit_of(data.sort_values("y")))


@seeded
@given(seeds, st.sampled_from([1e-9, -3.0, 1e9]), st.sampled_from(["pooled", "region"]))
def test_units_of_y(seed, unit, dispersion):
    data = planted(seed=seed)
    a = fit_of(data, dispersion=dispersion)
    b = fit_of(data.assign(y=unit * data.y), dispersion=dispersion)
    assert a.change_points == b.change_points
    assert np.allclose(a.coef, b.coef / unit, equal_nan=True)


@pytest.mark.slow
@seeded
@given(seeds, families, st.sampled_from([1e-8, 7.0, 1e8]))
def test_units_of_x(seed, family, unit):
    data = planted(family, seed=seed)
    a = fit_of(data, family)
    b = fit_of(data.assign(x=unit * data.x, z=unit * data.z, w=data.w / unit), family)
    assert a.predict(which="region").equals(b.predict(which="region"))
    assert a.mdl.total == pytest.approx(b.mdl.total)


@pytest.mark.parametrize("family", ["gaussian", "logit", "poisson"])
def test_a_predictor_near_a_billion(family):
    data = planted(family).assign(x=lambda d: (d.x + 1e9) - 1e9)
    a = fit_of(data, family, keep="Intercept")
    b = fit_of(data.assign(x=data.x + 1e9), family, keep="Intercept")
    assert a.change_points == b.change_points
    assert b.deviance == pytest.approx(a.deviance, 1e-7)
    assert np.allclose(a.coef["x"], b.coef["x"], 1e-5)
    assert np.allclose(a.fittedvalues, b.predict(data.assign(x=data.x + 1e9)), 1e-5)


@pytest.mark.slow
@seeded
@given(seeds, families)
def test_the_same_seed_gives_the_same_fit(seed, family):
    a, b = (fit_of(planted(family), family, seed=seed) for _ in range(2))
    assert a.mdl == b.mdl
    assert a.search.history.equals(b.search.history)


@pytest.mark.slow
@seeded
@given(seeds, families)
def test_frequency_weights_equal_repeated_rows(seed, family):
    data = planted(family, 200, seed)
    data["f"] = np.random.default_rng(seed).integers(0, 4, 200)
    a = fit_of(data, family, freq_weights="f")
    b = fit_of(data.loc[data.index.repeat(data.f)], family)
    assert_same_model(a, b)
    for name in ("nobs", "df_resid", "deviance", "llf", "bic", "scale"):
        assert getattr(a, name) == pytest.approx(getattr(b, name)), name
    assert a.mdl.total == pytest.approx(b.mdl.total)


@pytest.mark.slow
@seeded
@given(seeds, st.sampled_from(["logit", "probit"]))
def test_grouped_binomial_equals_expanded(seed, family):
    rows = planted(family, 600, seed, levels=8).assign(x=lambda d: d.x.round())
    groups = rows.groupby(["x", "z"], as_index=False).agg(
        s=("y", "sum"), n=("y", "size")
    )
    expanded = fit_of(rows, family, "y ~ x | x + z")
    assert_same_model(expanded, fit_of(groups, family, "cbind(s, n - s) ~ x | x + z"))
    assert_same_model(
        expanded, fit_of(groups, family, "I(s / n) ~ x | x + z", weights="n")
    )


@pytest.mark.slow
@seeded
@given(seeds)
def test_exposure_equals_a_log_offset(seed):
    data = planted("poisson", seed=seed).assign(t=lambda d: np.exp(d.w / 3))
    fit = fit_of(data, "poisson", exposure="t")
    assert_same_model(fit, fit_of(data, "poisson", offset=np.log(data.t)))
    assert_same_model(
        fit, fit_of(data, "poisson", "y ~ x + w + g + offset(log(t)) | z + w")
    )


@pytest.mark.slow
@seeded
@given(seeds, families)
def test_the_reference_level_and_the_dtypes(seed, family):
    data = planted(family, seed=seed)
    data["x"] += 2 * (data.g == "a")
    fitted = fit_of(data, family, "y ~ x * g | z").fittedvalues
    releveled = data.assign(g=pd.Categorical(data.g, list("cdba")))
    for other in (releveled, data.convert_dtypes(), data.astype(object)):
        assert np.allclose(fit_of(other, family, "y ~ x * g | z").fittedvalues, fitted)


@seeded
@given(seeds, st.sampled_from(list(FAMILIES)))
def test_predict_on_the_training_data_is_the_fitted_values(seed, family):
    data = planted(family, seed=seed)
    fit = fit_of(data, family, "y ~ poly(x, 2) + g + offset(w / 9) | z + g")
    assert np.allclose(fit.predict(data), fit.fittedvalues)
    assert fit.predict().equals(fit.fittedvalues)
    assert fit.predict(data, "region").equals(fit.predict(which="region"))


@pytest.mark.parametrize("argument", ["weights", "freq_weights", "offset", "absorb"])
def test_a_p_value_where_rows_tie_in_all_but_one_argument(argument):
    """Left to a quick sort, such ties fall by the rows' order and by the processor."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.integers(1, 5, (300, 4)), columns=["y", "x", "z", "v"])
    a, b = (
        quietly("y ~ x | z", rows, change_points={}, **{argument: "v"})
        .change_point_tests()
        .p_value.item()
        for rows in (data, data.sample(frac=1, random_state=1))
    )
    assert 0.002 < a < 0.99  # so it is the simulation's, and not a bound
    assert a == pytest.approx(b)
