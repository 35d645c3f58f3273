"""A term's effects, against R, statsmodels and derivations."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from pwglm import PWGLMError, PWGLMWarning, pwglm
from tests.inference import delta

ENDS = ["estimate", "conf_low", "conf_high"]


def trial(seed=0, n=600):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"age": rng.integers(20, 80, n), "z": rng.normal(size=n)})
    data["arm"] = rng.choice(["a", "b", "c"], n)
    odds = np.exp((data.arm == "b") * np.where(data.age > 50, 1.2, 0) + data.z / 2)
    return data.assign(y=1 * (rng.random(n) < odds / (1 + odds)))


def by_age(formula, data, **options):
    options = {"select": False, "family": "binomial"} | options
    return pwglm(formula, data, change_points={"age": [50]}, **options)


@pytest.mark.parametrize(
    ("formula", "family", "places", "average", "error"),
    [
        ("y ~ x", "gaussian", [6.5554692, 14.2577315], 0.0860892620, 0.0021946035),
        ("count ~ x", "poisson", [6.5842452, 14.2457049], 0.0863153675, 0.0032981015),
    ],
)
def test_the_average_is_segmenteds_aapc(formula, family, places, average, error):
    """The answers are those of r_aapc.R."""
    i = np.arange(1, 81)
    x, noise = i / 4, (i * i * 37 + i * 11) % 101 / 101 - 0.5
    linear = 2 + 0.5 * x - 0.9 * np.maximum(x - 6.6, 0) + 0.7 * np.maximum(x - 14.4, 0)
    count = np.round(np.exp(linear + 1) + 2 * noise * np.exp((linear + 1) / 2))
    data = {"x": x, "y": linear + 0.3 * noise, "count": count}
    fit = pwglm(
        formula, data, family=family, kinks="x", n_change_points={"x": 2}, select=False
    )
    assert_allclose(fit.change_points["x"], places, rtol=1e-6)
    found = fit.effects("x").set_index("rule").loc["average"]
    assert_allclose(found["estimate"], average, rtol=1e-6)
    assert_allclose(found["std_error"], error, rtol=1e-4)


def test_subgroups_and_the_unsplit_model_are_statsmodels():
    data = trial()
    table = by_age("y ~ arm + z | age", data).effects("arm", scale="ratio", alpha=0.1)
    assert list(table)[:3] == ["region", "rule", "term"]
    assert table["region"].tolist() == [1, 1, 2, 2, pd.NA, pd.NA]
    parts = {"age <= 50": data[data.age <= 50], "age > 50": data[data.age > 50]}
    for rule, rows in (parts | {"unsplit": data}).items():
        glm = smf.glm("y ~ arm + z", rows, family=sm.families.Binomial()).fit(tol=1e-12)
        found, names = table[table.rule == rule], ["arm[T.b]", "arm[T.c]"]
        assert found["term"].tolist() == names
        wanted = np.c_[glm.params[names], glm.conf_int(0.1).loc[names]]
        assert_allclose(found[ENDS], np.exp(wanted), rtol=1e-6)
        assert_allclose(found["std_error"], glm.bse[names], rtol=1e-6)
        assert_allclose(found[["nobs", "events"]], [[len(rows), rows.y.sum()]] * 2)


def test_a_shared_term_has_one_row_and_a_fall_turns_its_interval():
    fit = by_age("y ~ arm + z | age", trial(), shared="z")
    table, (low, high) = fit.effects("z", per=-2), fit.conf_int().loc[0, "z"]
    assert table["rule"].tolist() == ["all regions", "unsplit"]
    assert_allclose(table.loc[0, ENDS[1:]].tolist(), [-2 * high, -2 * low])


def test_each_group_has_its_average_and_a_kink_divides_no_other_term():
    data = delta.bent("gaussian").assign(g=[*"ab"] * 120)
    points = {"x": [4], "g": [["a"]]}
    fit = pwglm(
        "y ~ x + z | x + g", data, kinks="x", change_points=points, select=False
    )
    assert fit.effects("z")["rule"].tolist() == ["g in {a}", "g in {b}", "unsplit"]
    table = fit.effects("x").set_index("rule")
    for g, rows in data.groupby("g"):
        ols = smf.ols("y ~ x + np.maximum(x - 4, 0) + z", rows).fit()
        share = (rows.x.max() - 4) / np.ptp(rows.x)
        found = table.loc[f"average, g in {{{g}}}"]
        assert_allclose(found["estimate"], ols.params @ [0, 1, share, 0])
        assert found["nobs"] == 120


def test_a_dropped_term_is_zero_but_is_kept_in_the_unsplit_model():
    data = trial().assign(noise=np.random.default_rng(5).normal(size=600))
    table = by_age("y ~ noise + z | age", data, select=True, keep="z").effects("noise")
    assert table["estimate"][:2].tolist() == [0, 0]
    assert table["std_error"][:2].isna().all()
    assert table.attrs["notes"] == ["dropped", "dropped", None]
    assert table["std_error"][2] > 0


@pytest.mark.parametrize("select", [False, True])
@pytest.mark.parametrize("lacking", ["a", "c"])
def test_a_level_with_no_rows_or_no_baseline_is_not_estimable(lacking, select):
    data = trial().query("age <= 50 or arm != @lacking")
    data = data.assign(y=data.z + 3 * (data.arm == "b"))
    fit = by_age("y ~ arm | age", data, family="gaussian", select=select)
    with pytest.warns(PWGLMWarning, match=r"arm\[T.c\]` in age > 50 \(aliased"):
        table = fit.effects("arm")
    assert table["estimate"].isna().tolist()[:4] == [False, False, lacking == "a", True]


def test_a_slope_that_effects_explain_is_not_estimable():
    data = delta.bent("gaussian").assign(school=lambda d: d.firm % 5)
    options = {"change_points": {"x": [4]}, "absorb": "firm", "select": False}
    fit = pwglm("y ~ school + z | x", data, **options)
    with pytest.warns(PWGLMWarning, match="only its changes"):
        assert fit.effects("school")["estimate"].isna().all()
    assert fit.effects("z")["std_error"].gt(0).all()


@pytest.mark.filterwarnings("ignore:.*[Ss]eparat")
def test_firths_estimates_have_the_intervals_of_tidy():
    data = trial(n=120)
    data.loc[(data.age > 50) & (data.arm == "b"), "y"] = 1
    fit = by_age("y ~ arm | age", data)
    tidy = fit.tidy().query("term == 'arm[T.b]'")
    assert_allclose(fit.effects("arm[T.b]")[ENDS][:2], tidy[ENDS])
    assert np.ptp(np.diff(tidy.iloc[1][["conf_low", "estimate", "conf_high"]])) > 0.5


def test_a_date_takes_a_duration():
    data = delta.bent("poisson")
    data["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(data.x, "D")
    fit = pwglm("y ~ day", data, family="poisson", change_points={}, select=False)
    slope = smf.poisson("y ~ x", data).fit(disp=0).params["x"]
    for per in ("7D", pd.Timedelta(weeks=1), np.timedelta64(168, "h"), 7):
        found = fit.effects("day", per=per, scale="percent")["estimate"]
        assert_allclose(found, 100 * np.expm1(7 * slope), rtol=1e-6)
    for per in ("7", "a year", pd.DateOffset(years=1), np.timedelta64(1, "Y")):
        with pytest.raises(PWGLMError, match="fixed duration"):
            fit.effects("day", per=per)


@pytest.mark.parametrize(
    "response",
    [
        "log(v)",
        "np.log(v)",
        "log10(v)",
        "np.log2(v)",
        "I(log(v, base=3))",
        "log(v, 0.5)",
    ],
)
def test_any_logarithm_gives_the_same_ratios(response):
    data = trial().eval("v = exp(z + y)")
    fit = by_age(f"{response} ~ y | age", data, family="gaussian")
    ols = smf.ols("np.log(v) ~ y * I(age > 50)", data).fit()
    wanted = np.exp(pd.concat([ols.params, ols.conf_int()], axis=1))
    assert_allclose(fit.effects("y", scale="ratio")[ENDS][:1], wanted.loc[["y"]])
    assert_allclose(fit.tidy(exponentiate=True)[ENDS][1:2], wanted.loc[["y"]])
    change = fit.differences(exponentiate=True).query("term == 'y'")
    assert_allclose(change[ENDS], wanted[-1:])
    assert "geometric mean ratio" in str(fit.summary(exponentiate=True)).lower()


def test_what_is_not_a_logarithm_has_no_ratios():
    data = trial().eval("v = exp(z + y)")

    def log(values):
        return values**0.5

    for response, message in [
        ("log(v)", 'Use scale="link"'),
        ("I(np.log(v) * 2)", 'Use scale="link"'),
        ("log1p(v)", r"ratios of 1 \+ v"),
    ]:
        fit = pwglm(f"{response} ~ y", data, change_points={})
        with pytest.raises(PWGLMError, match=message):
            fit.effects("y", scale="ratio")


def test_a_term_inside_another_is_warned_of():
    with pytest.warns(PWGLMWarning, match="`z:arm` held still"):
        by_age("y ~ z * arm | age", trial()).effects("z")


@pytest.mark.parametrize(
    ("term", "options", "message"),
    [
        ("arms", {}, "Did you mean"),
        (["arm"], {}, "name of one term"),
        ("age", {}, "split variable and not a term"),
        ("z", {}, r"enters `poly\(z, 2\)`.*contrast"),
        ("poly(z, 2)", {}, "is a curve"),
        ("arm", {"per": 5}, "has no units"),
        ("arm", {"per": "7D"}, "not a date"),
        ("arm", {"per": 0}, "not be zero"),
        ("arm", {"scale": "odds"}, '"link", "ratio", "percent"'),
    ],
)
def test_bad_arguments(term, options, message):
    with pytest.raises(PWGLMError, match=message):
        by_age("y ~ C(arm) + poly(z, 2) | age", trial()).effects(term, **options)


def test_bounds_select_each_regions_rows():
    data = trial()
    data["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(data.index, "D")
    points = {"age": [40, 60.5], "arm": [["b"]], "day": ["2020-10-01"]}
    fit = pwglm("y ~ 1 | age + arm + day", data, change_points=points, min_size=5)
    regions = fit.predict(which="region")
    assert len(fit.bounds) == 36
    for region, sides in fit.bounds.groupby("region"):
        inside = np.ones(len(data), bool)
        for side in sides.itertuples():
            x = data[side.variable]
            inside &= side.levels is None or x.isin(side.levels)
            inside &= side.lower is None or x > side.lower
            inside &= side.upper is None or x <= side.upper
        assert inside.tolist() == (regions == region).tolist()
    assert_allclose(by_age("y ~ 1 | age", data).bounds["upper"], [50, np.nan])
    unsplit = fit.update(change_points={}).bounds
    assert unsplit.empty
    assert list(unsplit) == ["region", "variable", "lower", "upper", "levels"]
