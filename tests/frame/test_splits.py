import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import rankdata

from pwglm.errors import InputError
from tests.frame.cases import build

DAYS = pd.date_range("2020-01-01", periods=4)
FLOATS = st.floats(allow_nan=False, allow_infinity=False)
GRADES = pd.Categorical(["low", "top", "mid"], ["low", "fair", "mid", "top"], True)


def split_frame(values):
    return build("y ~ 1 | v", {"y": np.zeros(len(values)), "v": values})


def variable(values):
    return split_frame(values).splits[0]


@pytest.mark.parametrize(
    ("values", "point", "rule"),
    [
        ([28, 7, 3, 7], 7, "v <= 7"),
        ([2**60 + 1, 2**60 + 2, 2**60], 2**60 + 1, f"v <= {2**60 + 1}"),
        ([0.1, 0.123449, 0.2], 0.123449, "v <= 0.123449"),
        ([0.1, 0.123449001, 0.2], 0.123449001, "v <= 0.1235"),
        ([0.1, 0.123456101, 0.1234579], 0.123456101, "v <= 0.123457"),
        ([1, 123456.789, 2e6], 123456.789, "v <= 123457"),
        ([1.0, 2.0, 3.0], 2.0, "v <= 2"),
        ([1e-9, 2.5e-9, 1], 2.5e-9, "v <= 2.5e-9"),
        ([1.5, 2.5e17, 1e18], 2.5e17, "v <= 2.5e+17"),
        (GRADES, "mid", "v <= mid"),
        (DAYS, DAYS[1], "v <= 2020-01-02"),
        (DAYS.date, datetime.date(2020, 1, 2), "v <= 2020-01-02"),
        (DAYS.to_period("D"), pd.Period("2020-01-02"), "v <= 2020-01-02"),
        (
            DAYS.tz_localize("Europe/Paris") + pd.Timedelta("90min"),
            pd.Timestamp("2020-01-02 01:30", tz="Europe/Paris"),
            "v <= 2020-01-02 01:30+01:00",
        ),
        (
            pd.date_range("2020-01-01", periods=3, freq="ns"),
            pd.Timestamp("2020-01-01 00:00:00.000000001"),
            "v <= 2020-01-01 00:00:00.000000001",
        ),
        (DAYS - DAYS[0], pd.Timedelta("1D"), "v <= 1 days"),
    ],
)
def test_ordered_variables_keep_their_type(values, point, rule):
    frame = split_frame(values)
    (v,), (codes,) = frame.splits, frame.sample.codes
    assert v.decode([1]) == [point] and type(v.decode([1])[0]) is type(point)
    assert v.encode(point) == ((1,), [point])
    assert v.rules([point])[0] == rule
    gap = frame.data.convert_dtypes().reindex([*frame.index, -1])
    new = frame.new_data(gap, splits=[0]).split_values[0]
    assert v.slabs([point], new).tolist() == [*(codes > 1), -1]


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.lists(FLOATS, min_size=2, max_size=8))
def test_printed_points_put_every_row_on_its_true_side(values):
    frame = split_frame(values)
    (v,), (codes,) = frame.splits, frame.sample.codes
    assert codes.tolist() == (rankdata(values, "dense") - 1).tolist()
    for cut in range(len(v.values) - 1):
        printed = float(v.label(v.decode([cut])[0]))
        assert [value <= printed for value in values] == (codes <= cut).tolist()
        assert v.encode(printed)[0] == (cut,)


@pytest.mark.parametrize("decimals", [0, 1, 3, 5])
def test_the_printed_rule_of_recorded_values_is_exactly_the_one_used(decimals):
    v = variable(np.random.default_rng(0).normal(0, 9, 30).round(decimals))
    for point in v.decode(range(len(v.values) - 1)):
        printed = float(v.label(point))
        assert v.slabs([point], [printed, np.nextafter(printed, 99)]).tolist() == [0, 1]


def test_a_rare_close_pair_alone_takes_further_digits():
    v = variable(np.append(np.arange(1, 400) * np.pi, 2 * np.pi + 1e-7))
    labels = [v.label(point) for point in v.decode([0, 1, 2, 3])]
    assert labels == ["4", "6.2831854", "7", "10"]
    v = variable(np.append(np.arange(400) * 1000.125, 0.001))
    assert v.label(v.decode([2])[0]) == "1000.125"


def test_a_variable_has_one_precision():
    v = variable(1972 + np.arange(48) / 12)
    labels = [v.label(point) for point in v.decode([11, 21, 24, 25])]
    assert labels == ["1972.92", "1973.75", "1974.00", "1974.09"]
    assert [v.label(point) for point in (1973.3, 1973.30001)] == [
        "1973.3",
        "1973.30001",
    ]
    v = variable(pd.date_range("2020-01-01", periods=3, freq="12h"))
    assert v.label(v.values[0]) == "2020-01-01 00:00"


@pytest.mark.parametrize(
    "values",
    [
        np.random.default_rng(0).lognormal(0, 3, 20),
        np.arange(0.1, 1.3, 0.1),
        [False, True],
        GRADES,
        pd.cut(np.arange(9), 3),
        DAYS.date,
        DAYS.tz_localize("Europe/Paris"),
        pd.date_range("2020-10-25", periods=9, freq="1801001ms", tz="Europe/Paris"),
        *(pd.period_range("2020", periods=4, freq=freq) for freq in "YQMWh"),
        pd.to_timedelta([-1.5, 0, 0.001, 86400, 1e6], "s"),
        DAYS - DAYS[2],
    ],
)
def test_a_printed_point_can_be_typed_back(values):
    v = variable(values)
    for cut in range(len(v.values) - 1):
        printed = v.label(v.decode([cut])[0])
        assert v.encode(printed)[0] == (cut,)


def test_ranks_of_many_close_and_tied_values():
    rng = np.random.default_rng(0)
    n = 100_000
    close = np.append(-5, 1e9 + rng.normal(size=n - 1))
    data = {"y": np.zeros(n), "a": close, "b": rng.poisson(0.1, n), "c": np.ones(n)}
    frame = build("y ~ .", data)
    for name, codes in zip("abc", frame.sample.codes, strict=True):
        np.testing.assert_array_equal(codes, rankdata(data[name], "dense") - 1)
    assert frame.sample.n_levels[2] == 1


def test_rules_and_slabs_of_several_points():
    v = variable([3, 7, 14, 28, 90])
    assert v.encode([28.0, 10.5]) == ((1, 3), [10.5, 28])
    assert v.rules([7, 28]) == ["v <= 7", "7 < v <= 28", "v > 28"]
    assert v.slabs([7, 28], [-1e9, 7, 7.001, 28, 1e9]).tolist() == [0, 0, 1, 1, 2]
    assert v.encode([]) == ((), [])


def test_bools_and_categories_split_in_their_order():
    flag, grade = variable([True, False]), variable(GRADES)
    assert flag.encode(False) == ((0,), [False])
    assert flag.rules([False]) == ["v = False", "v = True"]
    assert flag.slabs([False], [1, 0]).tolist() == [1, 0]
    assert grade.encode("fair") == ((0,), ["fair"])
    assert grade.slabs(["fair"], ["top", "low"]).tolist() == [1, 0]


def test_dates_can_be_given_as_text():
    zoned = DAYS.tz_localize("Asia/Tokyo")
    assert variable(zoned).encode("2020-01-02") == ((1,), [zoned[1]])
    assert variable(zoned).encode(DAYS[1]) == ((1,), [zoned[1]])
    assert variable(DAYS.date).encode("2020-01-02")[1] == [datetime.date(2020, 1, 2)]
    assert variable(DAYS.to_period("D")).encode("2020-01-03")[0] == (2,)
    assert variable(DAYS - DAYS[0]).encode("36h") == ((1,), [pd.Timedelta("36h")])


@pytest.mark.parametrize(
    ("values", "points", "message"),
    [
        ([1, 2, 5], 0, "no rows at or below"),
        ([1, 2, 5], 5, "no rows above"),
        ([1, 2, 5], np.inf, "no rows above"),
        ([1, 2, 5], [2, 3], "no rows between"),
        ([1, 2, 5], np.nan, "must be one value"),
        ([1, 2, 5], "two", "not a number"),
        (DAYS, 3, "held timestamps"),
        (DAYS, "01/02/2020", "2020-01-31"),
        (GRADES, "best", "not a level of `v`"),
        (list("abc"), [["a"], ["a", "b"]], "named twice"),
        (list("abc"), [["q"]], "'q' is not a level of `v`"),
        (list("abc"), ["a", "b"], "groups of levels"),
    ],
)
def test_bad_change_points(values, points, message):
    with pytest.raises(InputError, match=message):
        variable(values).encode(points)


def test_groups_of_levels():
    v = variable(list("dcba"))
    groups = [["a", "c"], ["b"], ["d"]]
    assert v.unordered and v.decode([0b0010, 0b1000]) == groups
    assert v.encode([["d"], {"b"}]) == v.encode(groups[::-1]) == ((2, 8), groups)
    assert v.encode("a") == ((0b1110,), [["a"], ["b", "c", "d"]])
    assert v.rules(groups) == ["v in {a, c}", "v in {b}", "v in {d}"]
    assert v.slabs(groups, ["d", None, "c", "b"]).tolist() == [2, -1, 0, 1]
    with pytest.raises(InputError, match=r"`v` has a level not seen.*'e'"):
        v.slabs(groups, ["e"])


def test_masks_wider_than_a_machine_word():
    v = variable([f"L{i:02}" for i in range(100)])
    cuts, groups = v.encode([["L99"]])
    assert cuts == (1 << 99,) and groups[1] == ["L99"]
