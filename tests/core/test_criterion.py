"""The criterion at given partitions, against R's values and against brute force."""

from math import log

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st

from pwglm import Gaussian, Identity, Log, Poisson, pwglm
from pwglm.families import resolve_family
from tests.cases import FAMILIES, concrete, planted, quietly
from tests.reference import Reference

seeded = settings(max_examples=40)


# From R 4.2.2, trying every subset with lm.fit.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("points", "parts", "total", "sizes", "n_params"),
    [
        ({}, [0, 0, 0, 30.0253, 2413.5065], 2443.5318, [1030], [6]),
        (
            {"age": [28, 7]},
            [3, 27.6806, 4.7549, 84.2147, 1911.6940],
            2031.3441,
            [262, 487, 281],
            [6, 8, 6],
        ),
        (
            {"age": [7, 56], "fine_aggregate": [744.5]},
            [6, 48.2321, 15.5098, 115.1691, 1780.6298],
            1965.5408,
            [63, 199, 163, 415, 60, 130],
            [5, 5, 5, 7, 5, 5],
        ),
    ],
)
def test_concrete_agrees_with_r(points, parts, total, sizes, n_params):
    fit = pwglm("compressive_strength ~ .", concrete(), change_points=points)
    assert fit.mdl.to_frame()["mdl"].tolist() == pytest.approx(
        [*parts, total], abs=1e-3
    )
    assert fit.regions["nobs"].tolist() == sizes
    assert fit.regions["n_params"].tolist() == n_params
    assert fit.mdl_unsplit.total == pytest.approx(2443.5318, abs=1e-3)


@pytest.mark.slow
@seeded
@given(
    seed=st.integers(0, 10**6),
    family=st.sampled_from(list(FAMILIES)),
    dispersion=st.sampled_from([None, "pooled", "region"]),
    penalty=st.sampled_from([1.0, log(2), 0.2]),
    points=st.sampled_from(
        [
            {},
            {"z": [0.5]},
            {"z": [0.3, 0.7]},
            {"z": [0.5], "g": [["a", "c"], ["b", "d"]]},
        ]
    ),
)
def test_any_family_agrees_with_brute_force(seed, family, dispersion, penalty, points):
    data, make = planted(family, 160, seed, strength=0.6), FAMILIES[family][0]
    rng = np.random.default_rng(seed + 1)
    weights = None if make().variance(0.5) == 0.25 else rng.uniform(0.5, 2, 160)
    offset = rng.normal(0, 0.2, 160)
    fit = quietly(
        "y ~ x + w | z + g + x",
        data,
        make(),
        change_points=points,
        dispersion=dispersion,
        penalty=penalty,
        weights=weights,
        offset=offset,
    )
    reference = Reference(
        data.y,
        {"1": np.ones(160), "x": data.x, "w": data.w},
        data[["z", "g", "x"]].to_dict("list"),
        make,
        dispersion or resolve_family(make()).default_dispersion.value,
        penalty=penalty,
        weights=weights,
        offset=offset,
    )
    assert fit.mdl.total == pytest.approx(reference.mdl(points), abs=1e-5)


@pytest.mark.slow
@seeded
@given(
    seed=st.integers(0, 10**6),
    family=st.sampled_from(["gaussian", "poisson"]),
    keep=st.sampled_from([(), ("w",), ("Intercept",), ("x:g",)]),
    points=st.sampled_from([{}, {"z": [0.5]}, {"g": [["a", "b"], ["c", "d"]]}]),
)
def test_terms_keep_their_margins_and_aliased_columns_are_free(
    seed, family, keep, points
):
    data, make = planted(family, 120, seed), FAMILIES[family][0]
    data["x"] *= np.where(data.g == "b", -1, 1)
    data["twin"] = 2 * data.w + 1
    dummies = pd.get_dummies(data.g).to_numpy(float)[:, 1:]
    terms = {"Intercept": np.ones(120), "x": data.x, "g": dummies, "w": data.w}
    terms |= {"twin": data.twin, "x:g": dummies * data[["x"]].to_numpy()}
    reference = Reference(
        data.y,
        terms,
        data[["z", "g"]].to_dict("list"),
        make,
        resolve_family(make()).default_dispersion.value,
        needs={"g": ["Intercept"], "x:g": ["x", "g"]},
        keep=keep,
        penalty=0.3,
    )
    fit = quietly(
        "y ~ x * g + w + twin | z + g",
        data,
        make(),
        change_points=points,
        keep=keep,
        penalty=0.3,
    )
    assert fit.mdl.total == pytest.approx(reference.mdl(points), abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "logit"])
def test_the_subset_of_many_correlated_terms_is_the_best(family):
    rng = np.random.default_rng(3)
    X = rng.normal(size=(150, 3)) @ rng.normal(size=(3, 8)) + rng.normal(size=(150, 8))
    data = pd.DataFrame(X + 1, columns=list("abcdefgh"))
    make, draw = FAMILIES[family]
    y = draw(rng, X @ rng.normal(0, 0.4, 8))
    fit = pwglm("y ~ .", data.assign(y=y), make(), change_points={})
    dispersion = resolve_family(make()).default_dispersion.value
    reference = Reference(y, {"1": np.ones(150), **data}, data, make, dispersion)
    assert fit.mdl.total == pytest.approx(reference.mdl({}), abs=1e-6)


def test_beyond_twelve_terms_no_single_step_is_better():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(200, 20))).add_prefix("x")
    y = data.to_numpy() @ np.linspace(0, 0.5, 20) + rng.normal(size=200)
    fit = pwglm("y ~ .", data.assign(y=y), change_points={})
    columns, kept = (
        sm.add_constant(data).rename(columns={"const": "Intercept"}),
        set(fit.params[1].index),
    )

    def mdl(names):
        rss = sm.OLS(y, columns[sorted(names)]).fit().ssr
        return len(names) / 2 * np.log2(200) + 100 * log(rss / 200)

    assert fit.mdl.total == pytest.approx(mdl(kept))
    assert all(mdl(kept ^ {name}) > fit.mdl.total for name in columns)


@pytest.mark.parametrize("family", list(FAMILIES))
def test_unsplit_and_unselected_is_a_plain_glm(family):
    data, make = planted(family, strength=0.3), FAMILIES[family][0]
    fit = pwglm("y ~ x + w", data, make(), change_points={}, select=False)
    plain = sm.GLM(data.y, sm.add_constant(data[["x", "w"]]), make()).fit(tol=1e-13)
    for name in ("params", "bse", "fittedvalues", "resid_pearson", "resid_deviance"):
        assert np.allclose(getattr(fit, name), getattr(plain, name), 1e-5, 1e-7), name
    for name in (
        "deviance",
        "null_deviance",
        "scale",
        "llf",
        "aic",
        "df_model",
        "df_resid",
    ):
        assert getattr(fit, name) == pytest.approx(getattr(plain, name), 1e-6), name
    assert fit.bic == pytest.approx(plain.bic_llf)


def test_separated_regions_score_their_infimum():
    x = np.tile([-3.0, -2, -1, 0, 0, 0, 0, 1, 2, 3], 2)
    y = np.tile([0, 0, 0, 0, 0, 0, 1, 1, 1, 1], 2)
    fit = quietly("y ~ x", {"x": x, "y": y}, "binomial", change_points={}, select=False)
    # Only the eight rows at x = 0, a quarter of them successes, stay unexplained.
    assert fit.mdl.residuals == pytest.approx(
        -2 * log(1 / 4) - 6 * log(3 / 4), abs=1e-6
    )
    assert fit.deviance == pytest.approx(2 * fit.mdl.residuals)
    assert fit.llf == pytest.approx(-fit.mdl.residuals)


def test_a_fit_on_the_edge_of_the_range_reaches_the_least_deviance():
    x = np.repeat([0.0, 1, 2, 3], 5)
    y = np.repeat([0, 0, 3, 9], 5)
    fit = quietly("y ~ x", {"x": x, "y": y}, Poisson(Identity()), change_points={})
    # The mean at x = 0 cannot be negative, so it is zero: mean = x * sum(y) / sum(x).
    assert fit.deviance == pytest.approx(
        10 * (3 * log(3 / 4) + 9 * log(9 / 6)), abs=1e-5
    )


@pytest.mark.parametrize("family", ["logit", "cloglog", "poisson"])
def test_a_wild_cell_that_the_slope_explains_leaves_the_other_rows_fit(family):
    data, make = planted(family), FAMILIES[family][0]
    data = data[data.z <= 0.5]
    wild = pd.concat([pd.DataFrame({"x": [-1e15], "y": [0]}), data[["x", "y"]]])
    plain = sm.GLM(data.y, sm.add_constant(data.x), make()).fit()
    fit = pwglm("y ~ x", wild, make(), change_points={})
    assert fit.deviance == pytest.approx(plain.deviance, 1e-7)
    assert np.allclose(fit.params, plain.params, 1e-4)


def test_a_tiny_noise_is_still_measured():
    data = planted()
    residual = sm.OLS(data.w, sm.add_constant(data.x)).fit().ssr
    fit = pwglm("y ~ x", data.assign(y=1e7 * data.x + 5 + data.w), change_points={})
    assert fit.deviance == pytest.approx(residual, 1e-6)


def test_a_log_link_copes_with_responses_below_zero():
    data = planted().assign(y=lambda d: np.exp(d.x) + d.w)
    fit = pwglm("y ~ x", data, Gaussian(Log()), change_points={})
    assert fit.params[1].to_dict() == pytest.approx({"x": 1}, abs=0.05)
