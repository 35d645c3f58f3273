"""Columns as they come from files: narrow floats, times as text, labels, an index."""

import pickle
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest

import pwglm
from pwglm.errors import InputError, PWGLMWarning
from pwglm.frame.data.narrow import widen
from tests.frame.cases import N, assert_same_sample, build, split_names, table
from tests.storage.test_frames import reload

DOSE = np.repeat(np.arange(1, 13) / 10, 10)
NOISE = np.random.default_rng(0).normal(0, 0.1, len(DOSE))
DOSES = pd.DataFrame({"y": 5 * (DOSE > 0.7) + NOISE, "dose": DOSE})
SINGLE = DOSES.astype({"dose": "float32"})


def test_narrow_floats_become_the_decimals_that_numpy_prints():
    rng = np.random.default_rng(0)
    sizes = 10.0 ** rng.integers(-16, 17, 20_000)
    for narrow in (
        rng.integers(0, 2**32, 10_000, dtype=np.uint32).view(np.float32),
        (rng.normal(size=len(sizes)) * sizes).astype(np.float32),
        (rng.integers(-9999, 9999, len(sizes)) * sizes).astype(np.float32),
        np.arange(0, 2**16, 7, dtype=np.uint16).view(np.float16),
    ):
        expected = [float(str(value)) for value in narrow]
        np.testing.assert_array_equal(widen(narrow), expected)


@pytest.mark.parametrize(
    "data",
    [
        *(
            DOSES.astype({"dose": dtype})
            for dtype in ("float32", "float16", "Float32", "float32[pyarrow]")
        ),
        SINGLE.astype({"dose": pd.SparseDtype("float32")}),
        SINGLE.assign(dose=pd.Series(list(SINGLE.dose.values), dtype=object)),
        SINGLE.set_index("dose"),
        pl.from_pandas(SINGLE),
    ],
)
def test_narrow_floats_give_the_frame_of_their_decimals(data):
    formula = "y ~ I(dose == 0.6) + I(dose %in% c(0.1, 0.3)) + factor(dose) | dose"
    frame, expected = build(formula, data), build(formula, DOSES)
    assert frame.sample.X[:, 1].sum() == 10
    for each in (frame, reload(frame)):
        assert_same_sample(each, expected)
        for new in (data, DOSES, SINGLE.to_dict("list")):
            np.testing.assert_array_equal(each.new_data(new).X, expected.sample.X)


def test_a_fit_to_float32_uses_the_rule_that_it_prints():
    fit = pwglm.pwglm("y ~ 1 | dose", SINGLE)
    assert fit.change_points == {"dose": [0.7]}
    assert fit.regions.rule[1] == "dose <= 0.7"
    assert fit.predict({"dose": [0.7, 0.70000001]}, "region").tolist() == [1, 2]
    for tenths in (3, 7):
        single = np.float32(tenths / 10)
        for point in (tenths / 10, single, float(single)):
            given = fit.update(change_points={"dose": [point]})
            assert given.regions.nobs[1] == 10 * tenths


def test_float32_constants_categories_and_weights():
    scope = {"at": np.float32(0.6), "some": [np.float32(0.1)], "all": SINGLE.dose[:11]}
    formula = "y ~ I(dose == at) + I(dose %in% some) + I(dose %in% all)"
    frame = reload(build(formula, SINGLE, scope=scope, weights=SINGLE.dose))
    assert frame.sample.X.sum(axis=0).tolist() == [120, 10, 10, 20]
    np.testing.assert_array_equal(frame.sample.weights, DOSE)
    frame = build("y ~ dose", SINGLE.astype({"dose": "category"}))
    assert frame.columns[1] == "dose[T.0.2]"
    assert frame.splits[0].encode([[np.float32(0.2)]])[0] == (0b10,)


MONTHS = pd.date_range("2015-01-01", periods=60, freq="MS")
DAYS = pd.date_range("2015-11-03", periods=90)
HOURS = pd.date_range("2015-12-31", periods=60, freq="61min")
QUARTERS = pd.period_range("1995Q1", periods=60, freq="Q")
TIMES = [
    *(
        MONTHS.strftime(form)
        for form in (
            *("%b %Y", "%B %Y", "%b-%y", "%b-%Y", "%Y %b", "%Y-%m", "%Y/%m", "%m/%Y"),
            *("%YM%m", "%Y%m", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", " %b. %Y "),
            "%Y年%m月",
        )
    ),
    *(
        DAYS.strftime(form)
        for form in (
            *("%Y-%m-%d", "%d.%m.%y", "%d%b%Y", "%B %d, %Y", "%a, %d %b %Y", "%Y%m%d"),
            *("%d-%b-%y", "%dth of %B %Y"),
        )
    ),
    *(
        HOURS.strftime(form)
        for form in ("%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p", "%F %T.%f+01:00")
    ),
    *(HOURS[:23].strftime(form) for form in ("%H:%M", "%T", "%I:%M %p")),
    *(
        QUARTERS.strftime(form)
        for form in ("%YQ%q", "%Yq%q", "%Y Q%q", "%Y-Q%q", "Q%q %Y", "%qQ%y", "Q%q-%y")
    ),
    MONTHS.strftime("%d%b%Y").str.lower(),
    MONTHS.strftime("%b %Y").str.replace("Sep", "Sept"),
    [f"{each.year}m{each.month}" for each in MONTHS],
    pd.date_range("2015-01-05", periods=60, freq="7D").strftime("%G-W%V"),
    [f"{year}H{half}" for year in range(2000, 2015) for half in (1, 2)],
    [f"{year}-{(year + 1) % 100:02}" for year in range(1990, 2015)],
    [f"FY{year}" for year in range(1990, 2015)],
]


def mended(data, message):
    """The data after the code that a message gives has been run on them."""
    data = data.copy()
    exec(
        re.search(r"Convert it with `(.*?)`", str(message))[1], {"pd": pd, "data": data}
    )
    return data


@pytest.mark.parametrize("texts", TIMES, ids=lambda texts: texts[1])
def test_times_as_text_are_refused_with_a_conversion_that_works(texts):
    data = pd.DataFrame({"y": np.arange(len(texts) + 1), "t": [*texts, None]})
    for formula, each in (("y ~ 1 | t", data), ("y ~ t", data.set_index("t"))):
        with pytest.raises(InputError, match="`t` holds dates as text") as caught:
            build(formula, each)
        frame = build("y ~ 1 | t", mended(each, caught.value))
        assert frame.sample.codes[0].tolist() == list(range(len(texts)))
    assert build("y ~ 1 | factor(t)", data).splits[0].unordered


@pytest.mark.parametrize("texts", [MONTHS.strftime("%b %Y"), QUARTERS.astype(str)])
def test_the_conversion_passes_over_a_stray_value(texts):
    data = pd.DataFrame({"y": np.arange(61), "t": ["Total", *texts]})
    with pytest.raises(InputError, match="dates as text") as caught:
        build("y ~ 1 | t", data)
    frame = build("y ~ 1 | t", mended(data, caught.value))
    assert frame.sample.codes[0].tolist() == list(range(60))


@pytest.mark.parametrize("dtype", [object, "category"])
def test_a_few_times_are_labels_but_warn_as_a_split_variable(dtype):
    data = table(t=pd.Series(np.repeat(MONTHS[:12].strftime("%b %Y"), 2), dtype=dtype))
    assert len(build("y ~ t | x", data).columns) == 12
    with pytest.warns(PWGLMWarning, match="no regard to their order") as caught:
        build("y ~ 1 | t", data)
    assert not build("y ~ 1 | t", mended(data, caught[0].message)).splits[0].unordered


@pytest.mark.parametrize(
    "labels",
    [
        MONTHS[:12].strftime("%b"),
        ["Q1", "Q2", "Q3", "Q4"],
        ["1-5", "6-10", "11-12", "13-24"],
        [f"site {i}" for i in range(24)],
        [f"M{i}" for i in range(24)],
        [f"Mayfair {2000 + i}" for i in range(24)],
    ],
)
def test_labels_that_are_not_times_pass_in_silence(labels):
    assert build("y ~ 1 | t", table(t=np.resize(labels, N))).splits[0].unordered


def test_a_labelled_column_from_stata_is_noted_only_when_it_is_cut(tmp_path):
    area = pd.Categorical(["North", "East", "South"] * 40, ["North", "East", "South"])
    data = DOSES.assign(area=area, w=5 * (area == "East") + NOISE)
    data.to_stata(tmp_path / "areas.dta")
    data = pd.read_stata(tmp_path / "areas.dta")
    assert "ordered" not in str(pwglm.pwglm("y ~ 1 | dose + area", data).summary())
    text = " ".join(str(pwglm.pwglm("w ~ 1 | area", data).summary()).split())
    advice = re.search(r"`area` is an ordered category.*split on (.*?\))", text)[1]
    (groups,) = pwglm.pwglm("w ~ 1", data, split_on=advice).change_points.values()
    assert groups == [["North", "South"], ["East"]]


@pytest.mark.parametrize("formula", ["y ~ g", "y ~ 1 | g"])
@pytest.mark.parametrize("dtype", [object, "category"])
@pytest.mark.parametrize(
    "twins", [("South", "SOUTH"), ("a b", "A\xa0 b "), ("é", "e\u0301")]
)
def test_levels_that_differ_only_in_case_or_encoding(formula, dtype, twins):
    data = table(g=pd.Series([*twins, "x"] * 8, dtype=dtype))
    with pytest.warns(PWGLMWarning, match="differ only in case") as caught:
        build(formula, data)
    (warning,) = caught
    mend = re.search("apply (.*) to the column", str(warning.message))[1]
    assert eval(f"data.g{mend}").nunique() == 2
    build(formula.replace("g", "factor(g)"), data)


@pytest.mark.parametrize("stray", ["Yes ", "yse", "?"])
def test_a_stray_value_in_a_binary_response_is_not_offered_as_success(stray):
    data = table(y=["no", "yes"] * 11 + [stray, "no"])
    with pytest.raises(InputError, match=re.escape(f"{stray!r} in row 22")) as caught:
        build("y ~ x", data, "binomial")
    assert "==" not in str(caught.value)


@pytest.mark.parametrize(
    ("formula", "dtype"), [("y ~ factor(k)", object), ("y ~ k", "category")]
)
def test_labels_that_mix_numbers_and_text(formula, dtype):
    data = table(k=pd.Series([1, 2.0, "3a"] * 8, dtype=dtype))
    frame = reload(build(formula, data))
    assert [name[-4:] for name in frame.columns[1:]] == ["T.2]", ".3a]"]
    new = frame.new_data({"k": ["3a", 1, "2"]}, splits=[0])
    assert new.X[:, 1:].tolist() == [[0, 1], [0, 0], [1, 0]]
    (split,) = frame.splits
    _, groups = split.encode([[1, "3a"]])
    assert split.slabs(groups, new.split_values[0]).tolist() == [0, 0, 1]
    assert split.slabs(groups, pd.Series(split.values)).tolist() == [0, 1, 0]


@pytest.mark.parametrize("levels", [["k"], ["g", "k"]])
def test_variables_in_the_index(levels):
    data = table()[["y", "x", "k", "g"]].set_index(levels)
    expected = build("y ~ x + log(k) | k", weights="k")
    frame = build("y ~ x + log(k) | k", data, weights="k", scope={"k": 3})
    for each in (frame, reload(frame)):
        assert_same_sample(each, expected)
        np.testing.assert_array_equal(each.new_data(data).X, expected.sample.X)
    dotted = reload(build("y ~ .", data[["y", "x"]], split_on="k"))
    assert dotted.columns == ("Intercept", "x") and split_names(dotted) == ["k"]


def test_a_column_wins_over_the_index():
    frame = reload(build("y ~ .", table()[["y", "k"]].rename_axis("k")))
    np.testing.assert_array_equal(frame.sample.X[:, 1], table().k)


def test_a_named_series_is_data():
    dates = pd.date_range("2020-01-01", periods=len(DOSE), name="date")
    series = DOSES.y.set_axis(dates)
    fit = pwglm.pwglm("y ~ 1", series, split_on="date")
    for each in (fit, pickle.loads(pickle.dumps(fit))):
        assert each.change_points == {"date": [dates[69]]}
        assert each.update(penalty=2).change_points == each.change_points
        assert each.update("y ~ .").coef.columns.tolist() == ["Intercept"]
        assert each.predict(series[69:71], "region").tolist() == [1, 2]
        assert each.augment().reset_index().date.tolist() == dates.tolist()
    with pytest.raises(InputError, match="rename_axis"):
        build("y ~ date", series.rename_axis(None))
    with pytest.raises(InputError, match=r"iloc\[\[i\]\]"):
        build("y ~ x").new_data(table().iloc[0].rename("first"))
