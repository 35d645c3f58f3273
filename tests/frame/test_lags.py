"""lag(), against pandas' shift."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pwglm import load, pwglm
from pwglm.errors import InputError
from tests.frame.cases import N, assert_same_sample, build, column, split_names, table
from tests.storage.test_frames import COLUMNS, reload

ROW = np.arange(N)
PANEL = table(w=1.0 * (ROW != 9)).set_axis(ROW[::-1] * 10)
PANEL = PANEL.assign(x=PANEL.x.where(ROW != 5), g=PANEL.g.where(ROW != 13))
SCOPE = {"p": 2, "twice": lambda x: 2 * x}
TERMS = {
    "lag(y)": lambda d: d.y.shift(),
    "lag(x, 3)": lambda d: d.x.shift(3),
    "lag(x, p + 1)": lambda d: d.x.shift(3),
    "lag(by=g, x, k=p)": lambda d: d.groupby("g").x.shift(2),
    "lag(y, 1, c(g, h))": lambda d: d.groupby(["g", "h"]).y.shift(),
    "lag(y, by=k %% 2)": lambda d: d.groupby(d.k % 2).y.shift(),
    "lag(y, by=lag(g))": lambda d: d.groupby(d.g.shift()).y.shift(),
    "log(lag(twice(x) + k))": lambda d: np.log(2 * d.x + d.k).shift(),
    "lag(z - lag(z), by=g)": lambda d: d.z.diff().groupby(d.g).shift(),
    "lag(scale(x))": lambda d: ((d.x - PANEL.x.mean()) / PANEL.x.std()).shift(),
    "lag(1 * is.na(x))": lambda d: (1 * d.x.isna()).shift(),
    "ifelse(is.na(lag(x)), 0, lag(x))": lambda d: d.x.shift().fillna(0),
}


def again(frame, formula=None):
    """As `update` does it."""
    data, scope = frame.data.copy(deep=False), {"T": 2, **frame.objects}
    return build(formula or frame.formula, data, scope=scope, **frame.arguments())


@pytest.mark.parametrize("term", TERMS)
def test_lags_count_every_row_in_fitting_on_new_data_and_after_loading(term):
    frame = build(f"y ~ {term}", PANEL, weights="w", scope=SCOPE)
    expected = TERMS[term](PANEL)[PANEL.w > 0].dropna()
    assert frame.index.equals(expected.index)
    assert_allclose(column(frame, term), expected)
    assert list(frame.data) == ["y", "w"]
    loaded, new = reload(frame, **SCOPE), PANEL.iloc[:2:-1]
    for each in (frame, loaded, reload(again(loaded), **SCOPE)):
        assert_same_sample(each, frame)
        assert_allclose(each.new_data(new).X[:, 1], TERMS[term](new))
        assert_allclose(each.new_data(each.data).X, frame.sample.X)


@pytest.mark.parametrize("values", COLUMNS.values(), ids=COLUMNS)
def test_any_dtype_is_lagged_and_lagged_by(values):
    data = table(v=values)
    frame = build("y ~ lag(v)", data)
    by_hand = build("y ~ v", data[1:].assign(v=values[:-1]))
    assert_array_equal(frame.sample.X, by_hand.sample.X)
    assert frame.splits[0].values.equals(by_hand.splits[0].values)
    assert_array_equal(frame.new_data(data).X[1:], frame.sample.X)
    assert np.isnan(frame.new_data(data[:1], splits=[0]).X[0, 1:]).all()
    data["v"] = data.v.take(ROW % 9).array
    data["v"] = data.v.where(ROW != 4)
    frame = build("y ~ lag(v) + lag(x, by=v)", data)
    expected = data.groupby("v", observed=True).x.shift()[frame.index]
    assert_array_equal(frame.sample.X[:, -1], expected)
    assert_same_sample(reload(frame), frame)


def test_the_default_split_variable_is_the_lag_itself():
    frame = build("y ~ lag(y, by=g) + log(lag(x,2)) + lag(x, k=2):z")
    assert split_names(frame) == ["lag(y, by=g)", "lag(x,2)", "z"]
    assert frame.split_position("lag(x, 2)") == 1
    assert split_names(build("y ~ lag(y) + x", shared="lag( y )")) == ["x"]
    frame = build("y ~ . + lag(y) | lag(y, 2)", table()[["y", "x"]])
    assert again(frame).columns == frame.columns == ("Intercept", "x", "lag(y)")


def test_lags_in_every_role():
    data = table().set_index("h")
    frame = build(
        "I(lag(y) - y) ~ lag(y) + offset(lag(x, by=h))",
        data,
        weights="lag(k)",
        absorb="lag(g)",
    )
    keep = ROW % 12 > 0
    assert_allclose(frame.sample.y, -data.y.diff()[keep])
    assert_allclose(frame.sample.offset, data.x.shift()[keep])
    assert_allclose(frame.sample.weights, data.k.shift()[keep])
    assert_array_equal(frame.sample.absorbed[0], (ROW[keep] - 1) % 3)
    assert_allclose(frame.new_response(data), -data.y.diff())
    assert frame.new_response(data[["x"]]) is None
    assert frame.from_index == []
    assert_same_sample(again(reload(frame)), frame)
    assert_same_sample(again(pickle.loads(pickle.dumps(frame))), frame)


def test_new_data_may_give_a_lag_by_name():
    frame = build("y ~ lag(y)")
    assert frame.new_data({"lag(y)": [3]}).X.tolist() == [[1, 3]]


def test_a_stored_frame_gives_further_lags_of_what_it_lagged():
    loaded = reload(build("y ~ lag(y)", PANEL, weights="w"))
    expected = build("y ~ lag(y, 2)", PANEL, weights="w")
    assert_same_sample(again(loaded, "y ~ lag(y, 2)"), expected)
    assert_same_sample(again(reload(build("y ~ x")), "y ~ lag(x)"), build("y ~ lag(x)"))


@pytest.mark.parametrize("first", ["y ~ x + T", "y ~ lag(y) + x + T"])
@pytest.mark.parametrize("term", ["lag(x)", "lag(y, by=T)", "lag(y * T)", "lag(z)"])
def test_no_lag_is_taken_over_rows_with_gaps(first, term):
    loaded = reload(build(first, PANEL.assign(T=ROW)))
    for frame in (loaded, reload(again(loaded))):
        with pytest.raises(InputError, match="data="):
            again(frame, f"y ~ {term}")


def test_the_callers_own_lag_wins():
    frame = build("y ~ lag(x)", scope={"lag": lambda x: -x})
    assert_array_equal(column(frame, "lag(x)"), -table().x)
    assert split_names(frame) == ["x"]


@pytest.mark.parametrize(
    ("term", "message"),
    [
        *(
            (f"lag(x, {k})", "one whole number")
            for k in ("0", "-1", "1.5", "TRUE", "Inf")
        ),
        ("lag(x, 1:3)", "a term for each lag"),
        ("lag(x, g)", "write by="),
        ("lag(x, 30)", "missing in 24 of 24"),
        *(
            (f"lag({a})", "takes x, k, by and time")
            for a in ("", "x, n=2", "x, 1, g, h, z", "k=1")
        ),
        ("lag(x, by=g + h)", "Cannot lag by"),
        ("lag(x, by='g')", "Cannot lag by"),
        ("lag(poly(x, 2))", "Put the lag inside"),
        ("lag(C(g, Sum))", "Put the lag inside"),
        ("lag(xx)", "Did you mean 'x'"),
        ("lag(z)", "have a column called"),
        ("I(y - lag(y))", "`y` is the response"),
    ],
)
def test_refusals(term, message):
    with pytest.raises(InputError, match=message):
        build(f"y ~ {term}", table(**{"lag(z)": 1}))


def test_a_loaded_fit_is_drawn_along_a_lag_and_updated(tmp_path):
    pytest.importorskip("matplotlib")
    options = {"split_on": [], "select": False}
    pwglm("y ~ lag(y) + lag(x)", PANEL, **options).save(tmp_path / "fit")
    fit = load(tmp_path / "fit")
    rows = PANEL[["y", "x"]].shift().dropna()
    curve = max(
        fit.plot("fit", "lag(y)").axes[0].lines, key=lambda c: len(c.get_xdata())
    )
    places, heights = curve.get_data()
    assert_allclose([places[0], places[-1]], [rows.y.min(), rows.y.max()])
    level, slope, other = fit.params
    held = rows.x.quantile(0.5, interpolation="lower")
    assert_allclose(heights, level + slope * np.asarray(places) + other * held)
    assert [name for name in fit.augment() if name[0] != "."] == ["y"]
    longer = fit.update(". ~ . - lag(y)").update(". ~ . + lag(x, 2)")
    assert_allclose(
        longer.params, pwglm("y ~ lag(x) + lag(x, 2)", PANEL, **options).params
    )
