"""lag(time=), against plm's lags, which r_lags.R stored."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pwglm import PWGLMWarning, load, pwglm
from pwglm.errors import InputError
from tests.frame.cases import assert_same_sample, build
from tests.storage.test_frames import reload

PLM = pd.DataFrame(json.loads(Path(__file__).with_name("r_lags.json").read_text()))
PLM["y"] = np.random.default_rng(0).normal(size=len(PLM))
STEP = (PLM.year - 2000).to_numpy()
LAG = "lag(x, by=firm, time=t)"


def dates(freq, start="2020-02-24", **options):
    return pd.date_range(start, periods=12, freq=freq, **options)[STEP]


TIMES = {
    "integers": PLM.year,
    "floats": 1.0 * PLM.year,
    "nullable": PLM.year.astype("Int16"),
    "category of numbers": PLM.year.astype("category"),
    "ordered labels": pd.Categorical.from_codes(STEP, list("jfmabcdeghik"), True),
    "periods": pd.period_range("1999Q3", periods=12, freq="Q")[STEP],
    "double periods": pd.period_range("1999-01", periods=12, freq="2M")[STEP],
    "durations": pd.to_timedelta(STEP * 90, "min"),
    "date objects": dates("MS").date,
    **{f: dates(f) for f in ("YS", "YE", "QE", "ME", "BME", "W", "2W", "D", "B", "h")},
    "days as clocks change": dates("D", "2021-03-25", tz="Europe/Paris"),
    "hours as clocks change": dates("h", "2021-10-30 23:00", tz="Europe/Paris"),
    "fiscal years": [
        pd.Timestamp(year, 3 * firm, 28)
        for year, firm in zip(PLM.year, PLM.firm, strict=True)
    ],
}


def assert_lags(frame, expected):
    assert frame.index.equals(expected.dropna().index)
    assert_array_equal(frame.sample.X[:, 1], expected.dropna())


@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("times", TIMES.values(), ids=TIMES)
def test_every_kind_of_time_gives_plms_lags(times, k):
    data, expected = PLM.assign(t=times), PLM[f"lag {k}"]
    frame = build(f"y ~ lag(x, {k}, by=firm, time=t)", data)
    assert_lags(frame, expected)
    loaded = reload(frame)
    assert_same_sample(loaded, frame)
    assert_array_equal(loaded.new_data(data[::-1]).X[:, 1], expected[::-1])


def test_new_data_keep_the_period_of_the_fit():
    frame = build(f"y ~ {LAG}", PLM.assign(t=dates("MS")))
    new = {"firm": 9, "x": [1, 2, 3], "t": ["2030-01-01", "2030-04-01", "2030-07-01"]}
    assert np.isnan(frame.new_data(new).X[:, 1]).all()
    new["t"] = ["2030-02-01", "2030-01-01", None]
    assert_array_equal(frame.new_data(new).X[:, 1], [2, np.nan, np.nan])


def test_a_row_with_no_time_or_unit_neither_has_nor_gives_a_lag():
    data = PLM.assign(t=PLM.year.drop(3), firm=PLM.firm.drop(8))
    lost = PLM.index.isin([3, 8]) | PLM["lag 1"].isin(PLM.x[[3, 8]])
    assert_lags(build(f"y ~ {LAG}", data), PLM["lag 1"].mask(lost))


def test_the_time_may_be_an_expression_or_in_the_index():
    data = PLM.assign(a=STEP // 4, q=STEP % 4).set_index(["firm", "year"])
    for time in ("year", "4 * a + q"):
        frame = build(f"y ~ lag(x, by=firm, time={time})", data)
        assert_array_equal(frame.sample.X[:, 1], PLM["lag 1"].dropna())


def test_a_fit_is_that_of_plms_column_however_it_is_kept(tmp_path):
    data, plain = PLM.assign(t=dates("QE")), {"change_points": {}, "select": False}
    fit = pwglm(f"y ~ {LAG}", data, **plain)
    by_hand = pwglm("y ~ `lag 1`", data, **plain)
    deeper = pwglm("y ~ `lag 1` + `lag 2`", data, **plain)
    fit.save(tmp_path / "fit")
    for each in (fit, load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert_allclose(each.predict(data), by_hand.predict(data))
        assert_allclose(each.update().params, by_hand.params)
        again = each.update(". ~ . + lag(x, 2, by=firm, time=t)")
        assert_allclose(again.params, deeper.params)
    assert_allclose(fit.bootstrap(3).predict(data), by_hand.bootstrap(3).predict(data))


def test_repeated_times_are_refused():
    data = PLM.assign(t=PLM.year)
    with pytest.raises(InputError, match=r"both have `t` = 2000\. Name .* by="):
        build("y ~ lag(x, time=t)", data)
    twice = pd.concat([data, data.loc[[4]].set_axis(["again"])])
    words = f"row 4 and row 'again' both have `t` = {data.t[4]}, and the same `firm`"
    with pytest.raises(InputError, match=words):
        build(f"y ~ {LAG}", twice)
    with pytest.raises(InputError, match=words):
        build(f"y ~ {LAG}", data).new_data(twice)


@pytest.mark.parametrize(
    ("times", "advice", "term"),
    [
        (5 * PLM.year, r"write (k=5)\.", "lag(x, {}, by=firm, time=t)"),
        (1990 + STEP / 4, r"Write (time=.*)\.", "lag(x, by=firm, {})"),
        (np.round(1990 + STEP / 12, 3), r"Write (time=.*)\.", "lag(x, by=firm, {})"),
    ],
)
def test_advice_on_numbers_that_do_not_count_periods_works(times, advice, term):
    data = PLM.assign(t=times)
    with pytest.raises(InputError) as error:
        build(f"y ~ {LAG}", data)
    mended = term.format(re.search(advice, str(error.value))[1])
    assert_lags(build(f"y ~ {mended}", data), PLM["lag 1"])


def test_advice_on_a_negative_k_gives_plms_lag_and_lead():
    with pytest.raises(InputError) as error:
        build("y ~ lag(x, -1, by=firm, time=year)", PLM)
    earlier, later = re.findall(r"(?:write|as in) (lag\(.*?\))\.", str(error.value))
    assert_lags(build(f"y ~ {earlier}", PLM), PLM["lag 1"])
    assert_lags(build(f"y ~ {later}", PLM), PLM["lag -1"])


def test_uneven_dates_are_warned_of():
    t = pd.Timestamp("2020-01-01") + pd.to_timedelta(STEP**2, "D")
    with pytest.warns(PWGLMWarning, match="a period of `t` is 1 day"):
        build("y ~ lag(x, by=firm, time=t) | x", PLM.assign(t=t))


@pytest.mark.parametrize(
    ("time", "message"),
    [
        ("'year'", "without quotes"),
        ("c(year, x)", "join several"),
        ("text", "pd.to_numeric"),
        ("label", "must be whole numbers, dates"),
        ("y", "Number the periods"),
    ],
)
def test_times_that_are_refused(time, message):
    data = PLM.assign(text=PLM.year.astype(str), label="spring")
    with pytest.raises(InputError, match=message):
        build(f"x ~ lag(x, by=firm, time={time})", data)
