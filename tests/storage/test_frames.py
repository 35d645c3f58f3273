import datetime
import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest

from pwglm.errors import InputError, silenced
from pwglm.families import resolve_family
from pwglm.frame import edition
from pwglm.storage.frames import pack_frame, pack_points, unpack_frame, unpack_points
from tests.frame.cases import N, assert_same_sample, build, table

DAYS = pd.date_range("2020-03-20", periods=N)
COLUMNS = {
    "int8": np.arange(N, dtype="int8"),
    "huge": np.arange(N) + 2**60,
    "float32": np.arange(N, dtype="float32") / 10,
    "nullable": pd.array(range(N), "Int64"),
    "bool": np.arange(N) > 5,
    "text": pd.array(["é\0", "NaN", "b"] * 8, "string"),
    "category": pd.Categorical([3, 1] * 12, [3, 2, 1]),
    "intervals": pd.cut(np.arange(N), [-np.inf, 5, np.inf]),
    "date": DAYS.date,
    "nanoseconds": DAYS.as_unit("ns") + pd.Timedelta(1, "ns"),
    "zoned": DAYS.tz_localize("Europe/Paris"),
    "utc": DAYS.tz_localize("UTC"),
    "fixed offset": DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=-3))),
    "period": pd.period_range("2020Q1", periods=N, freq="Q"),
    "duration": DAYS - DAYS[0],
}


def through_json(value):
    return json.loads(json.dumps(value, allow_nan=False))


def reload(frame, family=None, **scope):
    meta, arrays = pack_frame(frame)
    np.savez(file := io.BytesIO(), **arrays)
    file.seek(0)
    arrays = dict(np.load(file, allow_pickle=False))
    return unpack_frame(through_json(meta), arrays, resolve_family(family), scope)


@pytest.mark.parametrize("values", COLUMNS.values(), ids=COLUMNS)
def test_columns_and_change_points_survive(values):
    frame = build("y ~ v", table(v=values))
    loaded = reload(frame)
    assert_same_sample(loaded, frame)
    assert loaded.notes == frame.notes
    (before,), (after,) = frame.splits, loaded.splits
    cuts = [2] if before.unordered else [0]
    points = before.decode(cuts)
    restored = unpack_points(after, through_json(pack_points(before, points)))
    assert repr(restored) == repr(after.decode(cuts)) == repr(points)


@pytest.mark.parametrize(
    "index",
    [
        *(pd.Index(values, name="at") for values in COLUMNS.values()),
        pd.RangeIndex(5, 5 + 2 * N, 2),
        pd.Index([1, "a", None, (2, 3)] * 6),
        pd.Index(["a", None] * 12),
        pd.MultiIndex.from_arrays([list("ab") * 12, DAYS], names=["g", None]),
    ],
)
def test_the_index_survives(index):
    loaded = reload(build("y ~ x", table().set_axis(index)))
    assert loaded.index.equals(index) and loaded.index.names == index.names
    assert (type(loaded.index), loaded.index.dtype) == (type(index), index.dtype)


def hinge(x, at):
    return np.maximum(x - at, 0)


def demanding_frame():
    data = table(id=range(N), z=table().z.drop(3))
    return build(
        "k ~ . - id - y + hinge(x, cut['at']) + ns(z, knots=knots) + offset(y)",
        data,
        "poisson",
        weights=np.arange(N) % 7,
        exposure="x",
        scope={"hinge": hinge, "cut": {"at": 1.5}, "knots": np.array([0.0])},
    )


def test_counts_arrays_and_constants_survive():
    frame = demanding_frame()
    loaded = reload(frame, "poisson", hinge=hinge, knots="not this one")
    assert_same_sample(loaded, frame)
    assert (loaded.n_missing, loaded.n_ignored) == (1, 4)
    assert "id" not in loaded.data


def test_functions_must_be_supplied_again_unchanged():
    with pytest.raises(InputError, match="needs 'hinge'"):
        reload(demanding_frame(), "poisson")
    with pytest.raises(InputError, match=r"no longer gives.*'hinge'"):
        reload(demanding_frame(), "poisson", hinge=np.minimum)


def test_a_frame_can_be_built_again_from_its_own_data():
    frame = demanding_frame()
    options = frame.arguments() | {"scope": frame.objects}
    assert_same_sample(build(frame.formula, frame.data, "poisson", **options), frame)


def test_a_frame_can_be_sent_to_another_process():
    frame = build("y ~ np.log(x) + ns(z, 2) + C(g, Sum)")
    copy = pickle.loads(pickle.dumps(frame))
    np.testing.assert_allclose(copy.new_data(table()).X, frame.sample.X)


@pytest.mark.parametrize(
    ("term", "first", "latest"),
    [
        ("I(1 + k %in% c(2)) + I(x * 2)", "I((1 + k) %in% c(2)) + I(x * 2)", None),
        ("I(k.astype(str) == '3.0')", "I(k == 3)", None),
        ("I(f > 0.3)", "I(f >= 0.3)", None),
        ("t", "factor(t)", "dates as text"),
    ],
)
def test_a_frame_without_an_edition_keeps_the_first_ones_meaning(term, first, latest):
    months = pd.period_range("2020", periods=N, freq="M").astype(str)
    data = table(f=(table().k / 10).astype("float32"), t=months)
    with edition.reading(edition.FIRST), silenced():
        meta, arrays = pack_frame(build(f"y ~ {term}", data))
    del meta["edition"], meta["from_index"]
    frame = reload(unpack_frame(meta, arrays, resolve_family(None), {}))
    expected = build(f"y ~ {first} | 1", data).sample.X
    np.testing.assert_array_equal(frame.sample.X, expected)
    np.testing.assert_array_equal(frame.new_data(data).X, expected)
    if latest:
        with pytest.raises(InputError, match=latest):
            build(frame.formula, frame.data)
    else:
        assert not np.array_equal(build(frame.formula, frame.data).sample.X, expected)


def test_a_later_edition_is_refused():
    meta, arrays = pack_frame(build("y ~ x"))
    with pytest.raises(InputError, match="Upgrade"):
        unpack_frame(meta | {"edition": 99}, arrays, resolve_family(None), {})


def test_the_stored_form_stays_readable():
    meta = {
        "formula": "y ~ g + I(x * c)",
        "split_on": ["x"],
        "names": {},
        "arrays": {"weights": {"type": "array", "array": "w"}},
        "columns": [
            ["y", {"type": "array", "array": "w"}],
            ["x", {"type": "array", "array": "w"}],
            [
                "g",
                {"type": "values", "array": "g", "values": ["a", "b"], "dtype": None},
            ],
        ],
        "index": {
            "levels": [{"type": "range", "range": [0, 3, 1]}],
            "names": [None],
            "multi": False,
        },
        **{"constants": {"c": 2}, "functions": [], "removed": []},
        **{"n_missing": 1, "n_ignored": 0},
        "design": ["Intercept", "g[T.b]", "I(x * c)"],
        "checks": [
            [4 / 3, 3],
            [0, 0],
            [4 / 3, 3],
            [0.5, 1],
            [0.5, 1],
            [8 / 3, 6],
            [5 / 6, 2],
        ],
    }
    arrays = {"w": np.array([1.0, 2, 3]), "g": np.array([0, 1, 1])}
    frame = unpack_frame(meta, arrays, resolve_family(None), {})
    assert frame.sample.X.tolist() == [[1, 0, 2], [1, 1, 4], [1, 1, 6]]


@pytest.mark.parametrize(
    "labels",
    [
        {"groups": ["g", "k"], "time": "z"},
        {"groups": COLUMNS["category"], "time": COLUMNS["period"]},
        {"groups": table()[["g", "k"]], "time": COLUMNS["zoned"]},
    ],
)
def test_shared_and_absorbed_terms_and_clusters_survive(labels):
    data = table(f=[7] + [1, 2] * 11 + [None], u=np.arange(N) ** 2)
    frame = build("y ~ x + u", data, absorb="f:h", shared=". - x", **labels)
    loaded = reload(frame)
    assert (loaded.n_missing, loaded.n_uninformative, loaded.shared) == (1, 1, (2,))
    assert_same_sample(loaded, frame)
    assert_same_sample(build(frame.formula, loaded.data, **loaded.arguments()), frame)
    assert loaded.label_names("groups") == frame.label_names("groups")
