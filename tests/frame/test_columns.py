import datetime
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from pwglm.errors import InputError, InputTypeError, PWGLMWarning
from tests.frame.cases import N, assert_same_sample, build, column, table

DAYS = pd.date_range("2020-01-01", periods=N)
FORMULA = "y ~ scale(x) + k + I(k^5) + g + b + when | x + k + g + b + when"


def mixed():
    return table(k=lambda d: d.k * 30, b=lambda d: d.z > 0, when=DAYS)


@pytest.mark.parametrize(
    "convert",
    [
        lambda d: d.convert_dtypes(),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        lambda d: d.astype(object),
        lambda d: d.astype({"k": "int8", "g": "string", "when": "M8[s]"}),
        lambda d: d.astype({"k": "float32", "g": "category", "when": "M8[ns]"}),
        lambda d: d.astype({"k": pd.SparseDtype("uint8")}),
        lambda d: d.assign(x=d.x.map(Decimal), when=d.when.dt.date),
        lambda d: d.assign(when=d.when.dt.to_period("D")),
        lambda d: d.assign(when=d.when.dt.tz_localize("Asia/Tokyo")),
        lambda d: pa.table(
            d.assign(when=d.when.dt.date, g=d.g.astype("category"))
        ).to_pandas(types_mapper=pd.ArrowDtype),
        lambda d: pl.from_pandas(d).cast({"when": pl.Date, "g": pl.Categorical}),
        lambda d: d.to_dict("list"),
        lambda d: d.to_records(index=False, column_dtypes={"g": "S1", "x": ">f8"}),
    ],
)
def test_any_container_gives_the_plain_frames_sample(convert):
    expected, frame = build(FORMULA, mixed()), build(FORMULA, convert(mixed()))
    assert_same_sample(frame, expected)
    assert column(frame, "I(k^5)")[3] == 120**5
    np.testing.assert_array_equal(frame.new_data(convert(mixed())).X, frame.sample.X)


def test_polars_without_pyarrow(monkeypatch):
    def refuse(self):
        raise ModuleNotFoundError("pyarrow")

    data = pl.from_pandas(mixed().assign(when=DAYS.tz_localize("Asia/Tokyo")))
    monkeypatch.setattr(pl.DataFrame, "to_pandas", refuse)
    frame = build(FORMULA, data.cast({"g": pl.Enum(["a", "b", "c"])}))
    np.testing.assert_array_equal(frame.sample.X, build(FORMULA, mixed()).sample.X)


def test_missing_values_of_every_kind_drop_their_rows_first():
    data = mixed().astype({"k": "Int64", "g": object, "b": "boolean"})
    for row, (name, gap) in enumerate(
        {"y": np.nan, "x": np.nan, "k": pd.NA, "g": None, "when": pd.NaT}.items()
    ):
        data.loc[row, name] = gap
    data["unused"] = np.nan
    frame = build(FORMULA, data, weights=[1] * 5 + [None] + [1] * (N - 6))
    assert_same_sample(frame, build(FORMULA, mixed()[6:]))
    assert frame.n_missing == 6
    pd.testing.assert_frame_equal(
        frame.data, data[6:].drop(columns=["z", "h", "unused"])
    )


def test_nan_inside_an_arrow_column_is_missing():
    x = pd.arrays.ArrowExtensionArray(pa.array([1.0, np.nan, None, 2.0]))
    assert build("y ~ x", {"y": [1, 2, 3, 4], "x": x}).n_missing == 2


def test_missing_values_can_be_refused():
    with pytest.raises(InputError, match="`z` is missing in row 3"):
        build("y ~ x | z", table(z=table().z.drop(3)), missing="raise")
    with pytest.raises(InputError, match="`z` is missing in 24 of 24"):
        build("y ~ x + z", table(z=None))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x", "`x` is infinite in row 'r5'"),
        ("y ~ 1 | x", "`x` is infinite in row 'r5'"),
        ("y ~ scale(x)", r"`scale\(x\)` uses, is infinite in row 'r5'"),
        ("y ~ log(k - 1)", r"`log\(k - 1\)` is infinite.* row 'r0', where k = 1"),
        ("y ~ sqrt(2 - k)", r"undefined in row 'r2'"),
    ],
)
def test_infinite_values(formula, message):
    data = table().set_axis([f"r{i}" for i in range(N)])
    data.loc["r5", "x"] = -np.inf
    with pytest.raises(InputError, match=message):
        build(formula, data)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([7] * N),
        pd.Index(range(N, 0, -1)),
        pd.MultiIndex.from_product([["b", "a"], range(N // 2)]),
    ],
)
def test_rows_go_by_position(index):
    data = table(z=table().z.drop(1))
    frame = build("y ~ I(x + z) + g", data.set_axis(index))
    assert_same_sample(frame, build("y ~ I(x + z) + g", data.dropna()))
    assert frame.index.equals(index.delete(1))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([f"{i},5" for i in range(N)], "'0,5' is not a number"),
        ([f"{i % 3} %" for i in range(N)], "'0 %' is not a number"),
        ([f"{i} kg" for i in range(N)], "'0 kg' is not a number"),
        ([f"{i},5" for i in range(N - 1)] + ["n/a"], "'n/a' is not a number"),
        (["0", "1", "?"] * 8, r"'\?' is not a number"),
        ([f"{i}.5" for i in range(N)], "numbers as text, such as '0.5'"),
        ([*range(N - 1), "n/a"], r"str \('n/a'\)"),
        (DAYS.strftime("%d/%m/%Y"), "dates as text"),
    ],
)
@pytest.mark.parametrize("formula", ["y ~ x", "y ~ log(x)", "y ~ 1 | x"])
def test_numbers_read_as_text(formula, values, message):
    with pytest.raises(InputError, match=f"`x`.*{message}"):
        build(formula, table(x=values))


def test_text_that_is_meant_as_labels():
    assert build("y ~ k", table(k=table().k.astype(str))).columns[1] == "k[T.2]"
    assert len(build("y ~ x", table(x=["5 mg", "10 mg"] * 12)).columns) == 2
    frame = build("y ~ factor(x)", table(x=["1.5", "2.5"] * 12))
    assert frame.columns[1] == "factor(x)[T.2.5]" and frame.splits[0].unordered


def test_levels_that_differ_only_in_spaces():
    with pytest.warns(PWGLMWarning, match="'a' and 'a '"):
        build("y ~ g", table(g=["a", "a ", "b"] * 8))


def test_a_file_read_with_the_wrong_separator():
    with pytest.raises(InputError, match="sep="):
        build("y ~ x", pd.read_csv(io.StringIO("y;x\n1;2\n")))


def test_times_enter_as_days():
    data = table(when=DAYS + pd.Timedelta("6h"), wait=pd.to_timedelta(range(N), "h"))
    frame = build("y ~ when + wait + as.numeric(when) + when.dt.day", data)
    assert frame.sample.X[12].tolist() == [1, 12.25, 0.5, 18274.25, 13]
    assert frame.notes == (
        "`when` enters as days since 2020-01-01.",
        "`wait` enters as a number of days.",
    )


def test_years_outside_the_range_of_nanoseconds():
    frame = build("y ~ year", table(year=pd.period_range("1500", periods=N, freq="Y")))
    assert column(frame, "year")[:2].tolist() == [0, 365]


def test_extreme_numbers_arrive_unchanged():
    data = table(x=1e9 + table().z, y=table().y * 1e-9)
    frame = build("y ~ x", data)
    np.testing.assert_array_equal(column(frame, "x"), data.x)
    np.testing.assert_array_equal(frame.sample.y, data.y)


def test_frame_and_caller_share_nothing():
    data, weights = mixed().astype({"g": "category"}), np.ones(N)
    before = data.copy(deep=True)
    frame = build(FORMULA, data, weights=weights)
    pd.testing.assert_frame_equal(data, before)
    data.iloc[0] = data.iloc[1]
    data.index.name, weights[:] = "renamed", 2
    assert_same_sample(frame, build(FORMULA, before))
    pd.testing.assert_frame_equal(frame.data, before.drop(columns=["z", "h"]))


@pytest.mark.parametrize(
    ("data", "error", "message"),
    [
        (np.ones((3, 2)), InputTypeError, "pd.DataFrame"),
        (pl.LazyFrame({"y": [1]}), InputTypeError, "collect"),
        ({"y": [1, 2], "x": [1]}, InputError, "`x` has 1"),
        ({"y": table().y, "x": table().x[::-1]}, InputError, "different indexes"),
        (table()[["y", "x", "x"]], InputError, "More than one column"),
        (table().set_index(["x", "x"]), InputError, "More than one column"),
        (table().y.rename(None), InputTypeError, "rename"),
        (table(x=1j), InputTypeError, "complex"),
        (table(x=datetime.time(9)), InputTypeError, "time"),
    ],
)
def test_data_that_cannot_be_used(data, error, message):
    with pytest.raises(error, match=message):
        build("y ~ x", data)
