"""Warnings of rows that are out of order. Any warning not expected fails a test."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pwglm import PWGLMWarning, pwglm
from tests.frame.cases import build

RNG = np.random.default_rng(0)
PANEL = pd.DataFrame(
    {
        "firm": np.repeat(np.arange(6), 20),
        "step": np.tile(np.arange(20), 6),
        "y": RNG.normal(size=120),
        "x": RNG.normal(size=120),
        "count": RNG.poisson(5, 120),
        "rank": RNG.permutation(120),
    }
).eval("year = 1990 + step")
SERIES = PANEL[["y", "x", "count", "rank"]].assign(
    date=pd.date_range("2000-01", periods=120, freq="MS"),
    year=2000 + np.arange(120) // 12,
    month=np.arange(120) % 12 + 1,
    regime=np.arange(120) // 40,
)
TIMES = {
    "year": PANEL.year,
    "t": PANEL.step,
    "anno": PANEL.year,
    "census_year": 1900 + 5 * PANEL.step,
    "time": 1990 + PANEL.step / 4,
    "when": pd.date_range("2000", periods=20, freq="ME")[PANEL.step],
    "q": pd.period_range("2000", periods=20, freq="Q")[PANEL.step],
}
FAULTS = {
    "newest first": lambda data: data[::-1],
    "shuffled": lambda data: data.sample(frac=1, random_state=0),
    "years missing": lambda data: data[data.step % 7 != 3],
}
HAC = {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}, "change_points": {}}


def advised(formula, data, **options):
    with pytest.warns(PWGLMWarning, match="order of the rows") as caught:
        build(formula, data, **options)
    (warning,) = caught
    return re.search(r"Write (lag.*)\.", str(warning.message))[1]


def assert_is_last_years(term, data, **options):
    frame = build(f"y ~ {term}", data, **options)
    before = data[["firm", "step", "y"]].assign(step=data.step + 1)
    both = data.merge(before, on=["firm", "step"], how="left")
    assert_array_equal(frame.sample.X[:, 1], both.y_y.dropna())


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("time", TIMES)
def test_a_time_that_the_rows_contradict(time, fault):
    data, formula = PANEL.assign(**{time: TIMES[time]}), f"y ~ lag(y, by=firm) | {time}"
    build(formula, data)
    build(formula, data.sort_values(["step", "firm"]))
    data = FAULTS[fault](data)
    assert_is_last_years(advised(formula, data), data, split_on=time)


@pytest.mark.parametrize(
    ("right", "options"),
    [
        ("", {"absorb": "firm + year"}),
        ("", {"groups": "year"}),
        ("", {"time": "step"}),
        ("+ factor(year)", {}),
        ("| I(year - 2000)", {}),
    ],
)
def test_the_time_may_be_named_anywhere(right, options):
    data = FAULTS["shuffled"](PANEL)
    assert_is_last_years(advised(f"y ~ lag(y, by=firm) {right}", data, **options), data)


@pytest.mark.parametrize("order", [["firm", "year"], ["year", "firm"]])
@pytest.mark.parametrize("split", ["x", "year"])
@pytest.mark.parametrize(
    "options", [{"absorb": "firm"}, {"groups": "firm"}, {"absorb": "year + firm"}]
)
def test_a_lag_across_units(options, split, order):
    data = PANEL.sort_values(order)
    term = advised(f"y ~ lag(y) | {split}", data, **options)
    assert_is_last_years(term, data, split_on=split, **options)


def test_units_that_the_call_does_not_name():
    with pytest.warns(PWGLMWarning, match=r"`year` goes back at row 20 .* in by="):
        build("y ~ lag(y) | year", PANEL)
    with pytest.warns(PWGLMWarning, match=r'levels of cov_kwds\["groups"\]'):
        build("y ~ lag(y) | x", PANEL, groups=PANEL.firm.to_numpy())


@pytest.mark.parametrize(
    ("split", "options"),
    [
        *((name, {}) for name in ("lag(y)", "x", "count", "rank", "month", "year")),
        ("x", {"absorb": "month"}),
        ("year", {"absorb": "month", "groups": "year"}),
        ("date", {"absorb": "regime"}),
        ("I(100 * year + month)", {}),
    ],
)
def test_a_series_in_order_is_let_be(split, options):
    data = SERIES.assign(x=SERIES.x.drop([30, 31]))  # a dropped row is not a gap
    build(f"y ~ lag(y) + x | {split}", data, is_serial=True, **options)


def test_dates_out_of_order_within_their_years():
    data = SERIES.sort_values(["year", "x"])
    assert advised("y ~ lag(y) | year + date", data) == "lag(y, time=date)"


def test_holidays_coded_dates_and_events_are_not_gaps():
    events = pd.to_datetime(np.cumsum(SERIES["count"] + 1), unit="D")
    build("y ~ lag(y) | date", SERIES.assign(date=events))
    days = pd.bdate_range("2020-01-01", periods=123).delete([10, 50, 51])
    build("y ~ lag(y) | date", SERIES.assign(date=days))
    build("y ~ lag(y) | date", SERIES.assign(date=100 * SERIES.year + SERIES.month))


def test_hac_on_shuffled_rows():
    data, expected = FAULTS["shuffled"](SERIES), pwglm("y ~ x | date", SERIES, **HAC)
    with pytest.warns(PWGLMWarning, match='Add "time": "date" to cov_kwds'):
        fit = pwglm("y ~ x | date", data, select=False, **HAC)
    mended = fit.update(cov_kwds={"maxlags": 3, "time": "date"})
    expected = expected.update(select=False)
    assert_allclose(mended.bse, expected.bse)
    assert_allclose(expected.update(data=SERIES[::-1]).bse, expected.bse)


@pytest.mark.parametrize(
    ("order", "split", "words"),
    [
        ("firm", "year", "not in order of `year`"),
        ("year", "year", "differ in `firm`"),
        ("year", "x", "`firm` are mixed"),
    ],
)
def test_hac_in_a_panel(order, split, words):
    data = PANEL.sort_values(order, kind="stable")
    with pytest.warns(PWGLMWarning, match=words):
        build(f"y ~ x | {split}", data, absorb="firm", is_serial=True)
    build(f"y ~ x | {split}", data, absorb="firm", is_serial=True, time="year")


def test_times_with_no_period_are_to_be_sorted():
    events = pd.to_datetime(np.cumsum(SERIES["count"] + 1), unit="D")
    with pytest.warns(PWGLMWarning, match="`date` goes back .* Sort the rows"):
        build("y ~ lag(y) | date", SERIES.assign(date=events)[::-1])


def test_a_dropped_row_may_hold_anything():
    dates = SERIES.date.astype(object).mask(SERIES.index == 0, "start")
    assert build("y ~ lag(y) | date", SERIES.assign(date=dates)).n_missing == 1
