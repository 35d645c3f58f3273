"""Operators and functions inside a term, held to R."""

import json
import re
import warnings
from pathlib import Path

import formulaic
import numpy as np
import pandas as pd
import polars as pl
import pytest

from pwglm.errors import InputError
from pwglm.frame import update_formula
from pwglm.frame.data.dataset import Dataset, Rows
from pwglm.frame.formula.syntax import source, tokenize
from pwglm.frame.formula.terms import expand
from pwglm.frame.variables.expression import Expression
from pwglm.frame.variables.scope import Resolver
from tests.frame.cases import assert_same_sample, build, split_names, table
from tests.storage.test_frames import reload

OPERATORS = json.loads(Path(__file__).with_name("r_operators.json").read_text())
R = json.loads(Path(__file__).with_name("r_functions.json").read_text())
GAPPY = pd.DataFrame(R["data"])


def values(term, data=None, **scope):
    return build(f"y ~ {term} | 1", data, scope=scope).sample.X[:, -1]


@pytest.mark.slow
def test_every_pair_of_operators_binds_as_in_r():
    assert len(OPERATORS["values"]) > 700
    wrong = []
    datasets = [Dataset({name: [] for name in names}) for names in ("xabc", "x")]
    for text, (a, b, c, expected) in OPERATORS["values"].items():
        # `:` takes constants, and every other operator is tried on columns.
        numbers = {"x": 0, "a": a, "b": b, "c": c}
        resolver = Resolver(datasets[":" in text], numbers)
        columns = {name: pd.Series([number]) for name, number in numbers.items()}
        expression = Expression(tokenize(f"x + sum({text})"), resolver)
        (found,) = expression.evaluate(Rows(columns, pd.RangeIndex(1)))
        if found != pytest.approx(expected):
            wrong.append((text, numbers, found, expected))
    assert not wrong


def test_every_pair_of_operators_gives_rs_terms():
    for right, labels in OPERATORS["terms"].items():
        found = [set(map(source, term)) for term in expand(tokenize(right)).terms]
        assert found == [set(label.split(":")) for label in labels], right


@pytest.mark.parametrize(
    ("python", "r"),
    [
        ("I(x * k % 3)", "I((x * k) %% 3)"),
        ("I(k + 1 in [2, 3])", "I((k + 1) %in% 2:3)"),
        ("I(k not in [2, 3] and not z > 0)", "I(!k %in% 2:3 & z <= 0)"),
        ("I(1 < k <= 3)", "I(1 < k & k <= 3)"),
        ("I(~(k > 2) * x)", "I((k <= 2) * x)"),
        ("I(x * [5, 6, 7][1:][-1])", "I(x * 7)"),
        ("x.where(z > 0, other=-1)", "ifelse(z > 0, x, -1)"),
        (r"g.str.contains('\w').astype(int)", "I(0 * x + 1)"),
    ],
)
def test_pythons_own_spellings_keep_their_meaning(python, r):
    np.testing.assert_array_equal(values(python), values(r))


@pytest.mark.slow
@pytest.mark.parametrize("right", R["designs"])
def test_rows_and_design_agree_with_r(right):
    frame = build(f"y ~ {right} | 1", GAPPY)
    rows, X = R["designs"][right]["rows"], np.transpose(R["designs"][right]["X"])
    assert frame.index.tolist() == rows and frame.n_missing == len(GAPPY) - len(rows)
    np.testing.assert_allclose(frame.sample.X, X, rtol=1e-9, atol=1e-10)
    loaded = reload(frame)
    assert_same_sample(loaded, frame)
    new = loaded.new_data(GAPPY.convert_dtypes()).X
    assert np.flatnonzero(~np.isnan(new).any(axis=1)).tolist() == rows
    np.testing.assert_allclose(new[rows], X, rtol=1e-9, atol=1e-10)
    for row in (0, 1, 4):
        alone = {name: column[row] for name, column in R["data"].items()}
        np.testing.assert_allclose(frame.new_data(alone).X[0], new[row], atol=1e-10)


@pytest.mark.parametrize(
    "term",
    [
        "xm.fillna(0)",
        "np.nan_to_num(xm)",
        "np.where(np.isnan(xm), 0, xm)",
        "ifelse(pd.notna(xm), xm, 0)",
    ],
)
def test_pythons_tests_of_missingness(term):
    np.testing.assert_array_equal(values(term, GAPPY), GAPPY.xm.fillna(0))


@pytest.mark.parametrize(
    "full",
    [
        pd.Series(pd.date_range("2020-01-01", periods=24, tz="UTC")),
        pd.Series(pd.date_range("2020-01-01", periods=24).date),
        pd.Series(pd.period_range("2020", periods=24, freq="M")),
        table().g.astype("category"),
        table().k.astype("int8[pyarrow]"),
        table().x.astype("Float32"),
    ],
)
@pytest.mark.parametrize("n_missing", [0, 5, 24])
def test_any_type_can_be_asked_what_is_missing(full, n_missing):
    data = table(v=full.where(full.index >= n_missing))
    frame = reload(build("y ~ as.numeric(is.na(v))", data))
    assert frame.sample.X[:, 1].sum() == n_missing
    np.testing.assert_array_equal(frame.new_data(data).X, frame.sample.X)


def test_missing_values_in_other_roles():
    assert split_names(build("y ~ z + is.na(xm)", GAPPY)) == ["z"]
    frame = build(
        "xm.fillna(1) ~ x | is.na(zm)", GAPPY, weights="km.fillna(0)", missing="raise"
    )
    assert (frame.n_missing, frame.n_ignored) == (0, 2)
    assert frame.sample.codes.sum() == 2
    with pytest.raises(InputError, match=r"zm, xm\)` is missing in row 4"):
        build("y ~ ifelse(is.na(xm), zm, xm)", GAPPY, missing="raise")
    with pytest.raises(InputError, match="undefined in row 0"):
        build("y ~ ifelse(is.na(xm), 0, sqrt(-xm))", GAPPY)


@pytest.mark.parametrize(
    "term",
    [
        "I(k.astype(str) == '3')",
        "I((2 * k - 1).astype(str) == '5')",
        "I((k^2 %% 100).map(str) == '9')",
        "I(np.abs(-k).values.astype(str) == '3')",
        "I(pmin(k, 9).astype('string') == '3')",
        "is_three(k)",
        "I(pick(k) == 'd')",
    ],
)
def test_integers_stay_integers(term):
    scope = {
        "is_three": lambda k: (k.astype(str) == "3") * 1.0,
        "pick": lambda k: np.array(list("abcde"))[k],
    }
    frame = build(f"y ~ {term}", scope=scope)
    np.testing.assert_array_equal(frame.sample.X[:, 1], table().k == 3)
    new = frame.new_data({"k": [3.0, None, 2.0]}).X[:, 1]
    np.testing.assert_array_equal(new, [1, np.nan, 0])


def test_integers_survive_a_missing_value_in_polars():
    data = pl.DataFrame({"y": [1, 2, 3], "k": [3, None, 4]})
    for each in (data, data.to_arrow()):
        assert values("I(k.astype(str) == '3')", each).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("term", "power"),
    [
        ("I(k^40)", 40),
        ("I(k^20 * k^20)", 40),
        ("np.power(k, 40)", 40),
        ("k.pow(40)", 40),
        ("np.square(k^20)", 40),
        ("f(k)", 40),
        ("I(k^-1)", -1),
        ("np.power(k, -1)", -1),
        ("np.reciprocal(k)", -1),
    ],
)
def test_integers_neither_overflow_nor_truncate(term, power):
    found = values(
        term, table(k=table().k.astype("int8")), f=lambda k: k.values**40 / 1
    )
    np.testing.assert_allclose(found, table().k.astype(float) ** power, rtol=1e-14)


def test_large_integers_are_exact():
    data = table(k=table().k + 2**60)
    np.testing.assert_array_equal(values("I(k - 2^60)", data), table().k)


def test_the_callers_names_win_over_later_built_ins():
    assert values("I(x * T)", T=0.0).max() == 0
    np.testing.assert_array_equal(values("seq(x)", seq=np.negative), -table().x)
    np.testing.assert_array_equal(
        values("base::abs(z)", abs=lambda z: z), abs(table().z)
    )


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("mean(x, trim=0.1)", "mean() has no argument `trim`. It takes x, na.rm"),
        ("sqrt(x, 2)", "sqrt() is not given the right arguments. It takes x"),
        ("cut(x)", "cut() is not given the right arguments"),
        ("factor(g, exclude=NULL)", "no argument `exclude`"),
        ("bs(x, nknots=3)", "no argument `nknots`"),
        ("x.abs(3)", "wrong number of arguments"),
        ("np.nothing(x)", "`np.nothing`, which is not a known function"),
        ("x.str.nothing()", "Cannot evaluate"),
        ("log(x).nothing()", "no function or method `nothing`"),
        ("mgcv::s(x)", "`mgcv::s`, which is not a known function"),
        ("I(2(x))", "for a product, write *"),
        ("I(x:z)", "for a product, write *"),
        ("I(x + c(1, 2))", "different lengths"),
        ("I(x + NULL)", "kind of value"),
        ("round(g)", "it needs numbers"),
        ("round(factor(x))", "it needs numbers"),
        ("pmax(g, 1)", "kind of value"),
        ("log(x, base='e')", "kind of value"),
        ("poly(x, 'a')", "Cannot evaluate"),
        ("factor(g, levels=3)", "kind of value"),
        ("as.Date(g)", "pd.to_datetime"),
        ("I(x[[99]])", "Cannot evaluate"),
        ("I(x > quantile(x)[2])", "R would count [2] from 1"),
        ("I(if (x > 1) 1 else 0)", "ifelse"),
        ("I(x %o% z)", "Cannot read"),
        ("I(x %*% z)", "Cannot read"),
        ("I(x %in% seq(1, 2, by=-1))", "does not lead"),
        ("I(x %in% 1:1e12)", "1,000,000 values"),
        pytest.param("(" * 3000 + "x" + ")" * 3000, "100 brackets", id="brackets"),
        pytest.param("I(" + "-" * 3000 + "x)", "The limit is", id="signs"),
        pytest.param("I(" + "x + " * 3000 + "x)", "The limit is", id="sum"),
        pytest.param("x" + ".abs()" * 3000, "The limit is", id="methods"),
    ],
)
def test_refusals_show_none_of_pythons_internals(term, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        build(f"y ~ {term}")
    internals = r"<\w+>|lambda|_state|\b_\d|object|ufunc|dtype|positional|Series|None"
    assert not re.search(internals, str(caught.value))


def test_nesting_within_the_limits():
    np.testing.assert_array_equal(values("(" * 100 + "x" + ")" * 100), table().x)
    np.testing.assert_array_equal(values("abs(" * 100 + "x" + ")" * 100), table().x)
    np.testing.assert_array_equal(values("I(" + "k + " * 249 + "k)"), table().k * 250)


def test_the_processs_warning_filters_are_never_replaced():
    data = table()
    seen = []

    def spy(x):
        seen.append(warnings.filters is filters)
        return x

    filters = warnings.filters
    reload(build("y ~ spy(x)", data, scope={"spy": spy}), spy=spy)
    assert seen == [True, True]


@pytest.mark.parametrize(
    "text",
    [
        "y ~ x * g - 1",
        "np.log(x) ~ `a b` + {z ** 2} + C(g, contr.sum):k",
        "y ~ I(((z > 0) & (k > 2)) == False)",
        "y ~ 1",
    ],
)
def test_a_formulaic_formula_gives_formulaics_design(text):
    data = table(**{"a b": table().x ** 3}).astype({"g": "category"})
    formula = formulaic.Formula(text)
    frame, expected = build(formula, data), formula.get_model_matrix(data)
    np.testing.assert_allclose(frame.sample.X, expected.rhs.to_numpy(float))
    np.testing.assert_allclose(frame.sample.y, expected.lhs.iloc[:, 0])
    assert_same_sample(reload(frame), frame)


def test_a_formulaic_formula_with_split_variables_or_in_an_update():
    assert build(formulaic.Formula("y ~ x | z + k")).formula == "y ~ x | z + k"
    assert update_formula("y ~ x | z", formulaic.Formula("w ~ k")) == "w ~ k | z"
    assert update_formula("y ~ x", formulaic.Formula("k - 1")) == "y ~ 0 + k"
    with pytest.raises(InputError, match="parts that pwglm has no use for"):
        build(formulaic.Formula("y | x ~ z"))
