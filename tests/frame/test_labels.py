"""absorb, groups and time."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pwglm.errors import InputError, InputTypeError
from tests.frame.cases import N, build, column, split_names, table

DAYS = pd.date_range("2020-03-20", periods=4)
LEVELS = {
    "integers": np.array([-3, 2, 10, 2**60]),
    "float32": np.array([0.1, 0.7, 2, 3], dtype="float32"),
    "text": np.array(["a", "B", "c", "D"], dtype=object),
    "numbers as text": pd.array(["1", "2", "3", "NA"], "string"),
    "mixed": np.array([1, 2, "a", "b"], dtype=object),
    "category": pd.Categorical(list("zyxw"), list("zyxwv")),
    "intervals": pd.cut(np.arange(4), 4),
    "dates": DAYS.date,
    "zoned": DAYS.tz_localize("Europe/Paris").array,
    "periods": DAYS.to_period("D").array,
}
CODES = np.tile([2, 0, 1], N // 3)


@pytest.mark.parametrize("levels", LEVELS.values(), ids=LEVELS)
def test_any_dtype_gives_sorted_codes(levels):
    frame = build("y ~ x", table(f=levels[CODES]), absorb="f", groups=levels[CODES])
    assert_array_equal(frame.sample.absorbed, [CODES])
    assert_array_equal(frame.sample.clusters, [CODES])
    new = pd.DataFrame({"x": 1.0, "f": pd.Series(levels[[1, 3, 0]])})
    assert_array_equal(frame.new_data(new).absorbed_codes, [[1, -2, 0]])
    new["f"] = new.f.astype(object).where([True, True, False])
    assert_array_equal(frame.new_data(new).absorbed_codes, [[1, -2, -1]])
    assert frame.new_data({"x": [1]}, absorbed=False).absorbed_codes == ()


def test_an_interaction_has_the_combinations_that_occur():
    data = table().query("not (g == 'b' and h == 'u')").set_index("h")
    frame = build("y ~ x", data, absorb=["g:h:I(k > 2)", "k", "k"])
    groups = data.groupby(["g", "h", data.k.to_numpy() > 2])
    first, second = frame.absorbed
    assert (first.name, first.n_levels, second.n_levels) == ("g:h:I(k > 2)", 10, 4)
    assert_array_equal(frame.sample.absorbed[0], groups.ngroup())
    texts = [":".join(map(str, key)) for key, _ in groups]
    assert list(map(first.level_text, range(10))) == texts
    new = {"x": 1, "g": ["a", "b", "q", "q"], "h": ["v", "u", "v", None], "k": 1}
    assert frame.new_data(new).absorbed_codes[0].tolist() == [2, -2, -2, -1]


def test_an_expression_of_a_category_takes_new_levels():
    frame = build("y ~ x", table().astype({"g": "category"}), absorb="factor(g)")
    codes = frame.new_data({"x": 1, "g": ["c", "q", None]}).absorbed_codes
    assert_array_equal(codes, [[2, -2, -1]])


def test_named_columns_leave_the_dot_but_may_be_predictors():
    named = {"absorb": "g", "groups": "h", "time": "k"}
    assert build("y ~ .", **named).columns == ("Intercept", "x", "z")
    assert split_names(build("y ~ x | .", **named)) == ["z"]
    assert split_names(build("y ~ x:g + k", **named)) == ["x", "g", "k"]


def test_uninformative_rows_go_before_transforms_are_learned():
    data = table(y=np.arange(N) % 4, f=[0, 1, 1, 1, 0, 2, None] + [3] * 17)
    weights = np.arange(N) != 23
    frame = build("y ~ scale(x)", data, "poisson", absorb="f", weights=weights)
    assert (frame.n_missing, frame.n_ignored, frame.n_uninformative) == (1, 1, 3)
    x = data.x.drop([0, 4, 5, 6, 23])
    assert_allclose(column(frame, "scale(x)"), (x - x.mean()) / x.std())
    assert frame.new_data(data[:7]).absorbed_codes[0].tolist() == [
        -2,
        0,
        0,
        0,
        -2,
        -2,
        -1,
    ]


def test_a_row_of_several_observations_is_no_singleton():
    frame = build("y ~ x", table(f=range(N)), absorb="f", freq_weights="k")
    assert frame.n_uninformative == 6


@pytest.mark.parametrize(
    "groups",
    [
        ["g", "k"],
        table()[["g", "k"]],
        table()[["g", "k"]].to_numpy(),
        table()[["g", "k"]].to_numpy().tolist(),
        (table().g, table().k.to_numpy()),
    ],
)
def test_two_ways_of_clustering(groups):
    frame = build("y ~ x", groups=groups)
    assert_array_equal(frame.sample.clusters, [np.arange(N) % 3, np.arange(N) % 4])
    assert frame.label_names("groups") in (["g", "k"], ["(array)"] * 2)
    assert frame.label_names("time") == []


def test_missing_groups_and_times_drop_rows():
    days = pd.Series(DAYS[np.arange(N) % 4][::-1]).where(np.arange(N) != 1)
    frame = build("y ~ x", groups=[None, *table().g[1:]], time=days)
    assert frame.n_missing == 2
    assert_array_equal(frame.sample.times, 3 - np.arange(2, N) % 4)
    assert_array_equal(frame.arguments()["groups"], table().g[2:])
    assert len(frame.new_data({"x": [1]}).X) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"absorb": "x"}, "fitted exactly by the absorbed effects of `x`"),
        ({"absorb": "y"}, "cannot be absorbed"),
        ({"absorb": "g + hh"}, "Did you mean 'h'"),
        ({"absorb": "."}, "stands for nothing"),
        ({"absorb": np.arange(N)}, "absorb must be a name"),
        ({"groups": ["g", "h", "k"]}, r'cov_kwds\["groups"\] must be one or two'),
        ({"groups": []}, "must be one or two"),
        ({"groups": [1, 2, 3]}, r'cov_kwds\["groups"\] has 3 values'),
        ({"groups": 3}, "must be the name of a column"),
        ({"groups": table().g[::-1]}, "index of cov_kwds"),
        ({"time": "g"}, r'cov_kwds\["time"\] must be numbers, dates'),
        ({"time": ["x", "k"]}, "must be one column"),
        ({"time": [np.nan] * N, "missing": "raise"}, r'time"\] is missing in row 0'),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises((InputError, InputTypeError), match=message):
        build("y ~ x", **arguments)
