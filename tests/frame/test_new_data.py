import numpy as np
import pandas as pd
import pytest

from pwglm.errors import InputError, PWGLMWarning
from tests.frame.cases import N, build, table


@pytest.mark.parametrize(
    "right",
    [
        "poly(x, 2) + scale(z) + g",
        "bs(x, df=4):h + cr(z, df=3)",
        "I(x - mean(x)) + I(z / z.std()) + I(x > np.median(x))",
        "ns(x, knots=quantile(x, c(0.3, 0.6))) + cut(z, 3)",
        "as.numeric(factor(g)) + ordered(k)",
    ],
)
def test_one_row_is_coded_as_it_was_in_fitting(right):
    frame = build(f"y ~ {right}")
    row = table().iloc[[5], :0:-1]
    new = frame.new_data(row)
    np.testing.assert_allclose(new.X, frame.sample.X[[5]], atol=1e-12)
    assert new.index.tolist() == [5]


def test_a_term_that_cannot_be_repeated_warns():
    frame = build("y ~ z_score(x)", scope={"z_score": lambda x: x - x.mean()})
    with pytest.warns(PWGLMWarning, match="depends on the other rows"):
        frame.new_data(table())


def test_nan_is_in_just_the_cells_that_lack_an_input():
    frame = build("y ~ log(x) + z*h")
    new = frame.new_data({"x": [None, 1, 1], "z": [2, 2, None], "h": ["v", None, "u"]})
    nan = np.nan
    expected = [[1, nan, 2, 1, 2], [1, 0, 2, nan, nan], [1, 0, nan, 0, nan]]
    np.testing.assert_array_equal(new.X, expected)
    assert new.factor_codes[0].tolist() == [1, -1, 0]


@pytest.mark.parametrize("n_rows", [0, 2])
def test_no_rows_and_empty_rows(n_rows):
    frame = build("y ~ ns(x, 2) + g + offset(z)")
    new = frame.new_data(dict.fromkeys("xgz", [None] * n_rows), splits=[0, 1])
    assert new.X.shape == (n_rows, 5) and np.isnan(new.X[:, 1:]).all()
    assert np.isnan(new.offset).sum() == n_rows
    slabs = frame.splits[1].slabs([["a"], ["b", "c"]], new.split_values[1])
    assert slabs.tolist() == [-1] * n_rows


@pytest.mark.parametrize("right", ["g", "C(g)", "factor(g)", "relevel(g, 'b')"])
@pytest.mark.parametrize("dtype", [object, "category"])
def test_an_unseen_level_is_an_error(right, dtype):
    frame = build(f"y ~ {right}", table().astype({"g": dtype}))
    with pytest.raises(InputError, match=r"g.*not seen in fitting: 'new'"):
        frame.new_data({"g": ["a", "new"]})


@pytest.mark.parametrize(
    "new", [[3, 1], [3.0, 1.0], ["3", "1"], pd.Categorical([3, 1], [3, 9, 1])]
)
@pytest.mark.parametrize(
    ("right", "dtype"), [("k", "category"), ("k", str), ("factor(k)", int)]
)
def test_a_factor_is_recoded_however_it_arrives(right, dtype, new):
    frame = build(f"y ~ {right}", table().astype({"k": dtype}))
    assert frame.new_data({"k": new}).X.tolist() == [[1, 0, 1, 0], [1, 0, 0, 0]]


def test_a_column_is_never_taken_from_a_variable():
    frame = build("y ~ I(x * z)", scope={"z": 2.0})
    with pytest.raises(InputError, match="`z` is not a column of the new data"):
        frame.new_data({"x": [1.0]})


def test_only_the_requested_split_variables_are_needed():
    new = build("y ~ x | z + log(k)").new_data({"x": 1, "k": 1}, splits=[1])
    assert list(new.split_values) == [1] and new.split_values[1].tolist() == [0]


def test_values_of_the_wrong_kind():
    days = pd.date_range("2020-01-01", periods=N, tz="UTC")
    frame = build("y ~ x + when", table(when=days))
    assert frame.new_data({"x": "2", "when": "2020-01-03"}).X.tolist() == [[1, 2, 2]]
    for new, message in [
        ({"x": "1,5", "when": days[0]}, "'1,5' is not a number"),
        ({"x": np.inf, "when": days[0]}, "infinite"),
        ({"x": 1, "when": 5}, "held timestamps"),
        ({"x": 1, "when": days[0].tz_localize(None)}, "time zone"),
    ]:
        with pytest.raises(InputError, match=message):
            frame.new_data(new)


def test_named_offsets_come_from_the_new_data():
    frame = build("k ~ offset(y)", family="poisson", offset="z", exposure="x")
    new = {"y": [1, 1], "z": [2, None], "x": [np.e, 1]}
    np.testing.assert_array_equal(frame.new_data(new).offset, [4, np.nan])
    assert frame.new_data({"y": [1]}, offset=[5], exposure=1).offset.tolist() == [6]
    assert build("y ~ offset(z)").new_data({"x": [1]}, offset=3).offset.tolist() == [3]


def test_arrays_must_be_passed_again():
    frame = build("k ~ 1", family="poisson", exposure=np.ones(N))
    with pytest.raises(InputError, match="pass exposure= again"):
        frame.new_data(table())
    with pytest.raises(InputError, match="fitted without offset"):
        frame.new_data(table(), offset="z", exposure="x")
    offset = frame.new_data(table(), exposure="x").offset
    np.testing.assert_allclose(offset, np.log(table().x))


def test_new_response():
    frame = build("h ~ x", family="binomial")
    np.testing.assert_array_equal(frame.new_response({"h": ["v", None]}), [1, np.nan])
    assert frame.new_response({"x": [1]}) is None
    frame = build("cbind(k, k + 1) ~ x", family="binomial")
    assert frame.new_response({"k": [2]}).tolist() == [0.4]
