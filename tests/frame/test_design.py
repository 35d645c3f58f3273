import json
import tracemalloc
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix

from pwglm.errors import InputError
from tests.frame.cases import N, build, column, table

R = json.loads(Path(__file__).with_name("r_designs.json").read_text())


@pytest.mark.parametrize("formula", R["designs"])
def test_design_agrees_with_r_on_fitted_and_new_rows(formula):
    frame = build(formula, R["fitted"])
    X = np.vstack([frame.sample.X, frame.new_data(R["new"]).X])
    np.testing.assert_allclose(X.T, R["designs"][formula], rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize(
    "right",
    [
        "g*h + x:g",
        "g:h",
        "0 + g:h + x",
        "C(k) + C(g, Treatment('b')) + C(h, contr.sum)",
        "C(g, Helmert) + C(k, contr.poly)",
        "C(g, levels=['c', 'b', 'a'])",
        "C(g, {'first': [1, -1, 0]})",
        "bs(x, df=5) + cr(z, df=3) + poly(k, 2)",
        "scale(x) + center(z) + np.log(k) + I(x ** 2)",
    ],
)
def test_design_and_names_agree_with_formulaic(right):
    expected = model_matrix(right, table().astype({"g": "category", "h": "category"}))
    frame = build(f"y ~ {right}")
    assert frame.columns == tuple(expected.columns)
    np.testing.assert_allclose(frame.sample.X, expected.to_numpy(float), atol=1e-12)


def test_layout_of_the_sample():
    sample = build("y ~ x*g").sample
    assert sample.X.flags.f_contiguous and sample.codes.dtype == np.int32
    assert [(t.name, t.columns, t.requires) for t in sample.terms] == [
        ("Intercept", (0,), ()),
        ("x", (1,), ()),
        ("g", (2, 3), (0,)),
        ("x:g", (4, 5), (1, 2)),
    ]


def allowed_projections(frame):
    terms, X = frame.sample.terms, frame.sample.X
    for size in range(1, len(terms) + 1):
        for subset in combinations(range(len(terms)), size):
            if all(set(terms[i].requires) <= set(subset) for i in subset):
                kept = X[:, [c for i in subset for c in terms[i].columns]]
                yield subset, kept @ np.linalg.pinv(kept)


@pytest.mark.parametrize(
    "right",
    ["g*h", "g:h", "0 + g + h", "0 + x + g*h", "x:g + x:h", "x:z + x:g", "g/h + x:g:h"],
)
def test_reference_levels_change_no_allowed_fit(right):
    reordered = table().astype(
        {"g": pd.CategoricalDtype(list("cab")), "h": pd.CategoricalDtype(list("vu"))}
    )
    one, other = build(f"y ~ {right}"), build(f"y ~ {right}", reordered)
    assert np.linalg.matrix_rank(one.sample.X) == len(one.columns)
    expected = dict(allowed_projections(other))
    for subset, projection in allowed_projections(one):
        np.testing.assert_allclose(projection, expected[subset], atol=1e-9)


def test_factors_record_their_levels_codes_and_terms():
    (factor,) = build("y ~ x*g").factors
    assert (factor.name, factor.levels, factor.terms) == ("g", ("a", "b", "c"), (2, 3))
    assert factor.codes.tolist() == [0, 1, 2] * 8


def test_unused_levels_make_no_columns_and_order_is_kept():
    g = pd.Categorical(table().g, list("dcba"), ordered=True)
    assert build("y ~ g", table(g=g)).columns == ("Intercept", "g[T.b]", "g[T.a]")


def test_one_level_factor_is_an_aliased_column():
    frame = build("y ~ x + g", table(g="a"))
    assert column(frame, "g[a]").tolist() == [1] * N
    assert frame.sample.terms[2].requires == (0,)


def test_collinear_columns_are_left_for_the_fit_to_drop():
    assert build("y ~ x + z", table(z=table().x)).columns == ("Intercept", "x", "z")


def test_a_column_called_intercept_is_not_the_intercept():
    data = table(Intercept=table().x)
    assert not build("y ~ 0 + Intercept", data).sample.has_intercept
    frame = build("y ~ Intercept", data)
    assert frame.columns == ("Intercept", "`Intercept`")
    assert frame.keep_terms("Intercept") == (0,)
    assert frame.keep_terms("`Intercept`") == (1,)


def test_names_stay_unique():
    frame = build("y ~ `x:z` + x:z", table(**{"x:z": 1.0}))
    assert frame.columns == ("Intercept", "x:z", "x:z (2)")


def test_keep_ignores_spacing_backticks_and_order():
    frame = build("y ~ I(x^2) + g*z")
    assert frame.keep_terms(None) == ()
    assert frame.keep_terms(["z : `g`", "I( x ^ 2 )", "Intercept"]) == (0, 1, 4)
    with pytest.raises(InputError, match="Did you mean 'Intercept'"):
        frame.keep_terms("intercept")


@pytest.mark.slow
def test_identifiers_are_refused_by_name_before_they_are_coded():
    data = {"y": np.zeros(50_000), "id": [f"p{i}" for i in range(50_000)]}
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"500 columns.*`id` has 50000 levels"):
            build("y ~ id", data)
        with pytest.raises(InputError, match=r"`id` has 50000 unordered levels.*100"):
            build("y ~ 1 | id", data)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 50_000 * 500 * 8  # the bytes of the widest design that is allowed


def test_too_many_terms_are_refused_before_they_are_expanded():
    data = {name: np.arange(3.0) for name in ["y", *(f"x{i}" for i in range(90))]}
    with pytest.raises(InputError, match="more than 500"):
        build("y ~ .^5", data)


def test_too_few_rows():
    with pytest.raises(InputError, match=r"3 design columns.*only 2 usable rows"):
        build("y ~ x + z", table().head(2))
    with pytest.raises(InputError, match="no rows"):
        build("y ~ x", table().head(0))


def test_an_interaction_that_overflows():
    with pytest.raises(InputError, match="`x:z` is infinite in row 0"):
        build("y ~ x:z", table(x=1e200, z=1e200))
