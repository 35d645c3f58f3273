"""Frames of polars and Arrow with columns that pandas cannot take as they are."""

import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from pwglm import pwglm
from tests.frame.cases import N, assert_same_sample, build, table

PLAIN = {"change_points": {}, "select": False}
POLARS = pl.from_pandas(table())
WIDE = pl.Series([2**100 + i for i in range(N)], dtype=pl.Int128)


def test_only_the_columns_in_use_are_converted(monkeypatch):
    converted, to_pandas = set(), pl.DataFrame.to_pandas

    def watched(data):
        converted.update(data.columns)
        return to_pandas(data)

    monkeypatch.setattr(pl.DataFrame, "to_pandas", watched)
    pwglm("y ~ x", POLARS, **PLAIN).update("y ~ z").predict(POLARS)
    assert converted == {"y", "x", "z"}


@pytest.mark.parametrize("unused", [WIDE, WIDE.reshape((N, 1))], ids=["flat", "nested"])
def test_an_unused_column_of_wide_integers(unused):
    data = POLARS.with_columns(id=unused)
    fit, expected = pwglm("y ~ x", data, **PLAIN), pwglm("y ~ x", table(), **PLAIN)
    assert_allclose(fit.predict(data), expected.predict())
    assert fit.augment(data)["id"].tolist() == unused.to_list()


def test_wide_integers_in_use():
    data, expected = POLARS.cast({"k": pl.Int128}), build("y ~ k", weights=table().k)
    assert_same_sample(build("y ~ k", data, weights=data["k"]), expected)
    assert_same_sample(build("y ~ k", data.to_dict(), weights=data["k"]), expected)


def test_an_unused_column_of_arrow_that_pandas_refuses():
    beyond_python = pa.array([2**31 - 1] * N, pa.date32())
    data = POLARS.to_arrow().append_column("never", beyond_python)
    assert_same_sample(build("y ~ x + g", data), build("y ~ x + g"))


def test_update_does_not_see_later_changes_to_a_polars_frame():
    data = POLARS.clone()
    fit = pwglm("y ~ x", data, **PLAIN)
    data[0, "y"] = 100.0
    assert_allclose(fit.update().params, fit.params)
