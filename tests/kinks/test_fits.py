"""Kinked models: their criterion, their variables, and the other options."""

from math import log, log2

import numpy as np
import pandas as pd
import pytest

from pwglm import PWGLMError, load, pwglm
from tests.cases import counts, quietly
from tests.kinks.cases import broken, hinged
from tests.panels import assert_close, glm, joint_design, panel


def test_the_criterion_charges_a_slope_and_no_region():
    data = broken()
    fit = pwglm(
        "y ~ x + v | x + v", data, kinks="x", change_points={"x": 6}, select=False
    )
    joint, left = glm(data.y, hinged(data.x, [6], data.v)), (data.x <= 6).sum()
    mdl = fit.mdl
    assert (mdl.split_variables, mdl.regions) == (1, 0)
    assert_close(mdl.change_points, 2 + log2(left) + log2(200 - left))
    assert_close(mdl.coefficients, 4 / 2 * log2(200))
    assert_close(mdl.residuals, 100 * log(joint.deviance / 200))
    assert (fit.kinks, fit.shared, fit.df_resid) == (["x"], ["v"], 196)
    assert_close(fit.bse[[(1, "x"), (2, "x")]].to_numpy(), joint.bse.iloc[1:3])


@pytest.mark.parametrize("flat", [1, 2])
def test_a_hockey_stick(flat):
    data, clip = broken(), np.maximum if flat == 1 else np.minimum
    data["y"] = np.random.default_rng(1).normal(2 + clip(data.x, 5), 0.4)
    fit = pwglm("y ~ x", data, kinks="x")
    assert fit.coef["x"].isna().tolist() == [flat == 1, flat == 2]
    least = min(
        np.linalg.lstsq(np.c_[np.ones(200), clip(data.x, k)], data.y, rcond=None)[1][0]
        for k in np.linspace(4.5, 5.5, 500)
    )
    assert least * (1 - 1e-4) < fit.deviance <= least + 1e-8


def test_auto_tells_a_kink_from_a_jump():
    data, noise = broken(), np.random.default_rng(1).normal(0, 0.5, 200)
    shapes = {
        "kink": abs(data.x - 5),
        "jump": data.x + 3 * (data.x > 5),
        "line": data.x,
    }
    for name, mean in shapes.items():
        fit = pwglm("y ~ x", data.assign(y=mean + noise), kinks="auto")
        assert fit.kinks == ["x"] * (name == "kink")
        assert fit.change_points.get("x", []) == pytest.approx(
            [5] * (name != "line"), abs=0.3
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "shared", "absorb"),
    [
        ("gaussian", [], []),
        ("gaussian", ["v", "d"], ["firm"]),
        ("poisson", ["v"], ["firm"]),
        ("poisson", ["v", "d"], []),
    ],
)
@pytest.mark.filterwarnings("ignore:.*intervals are too short")
def test_with_jumps_and_the_other_options(family, shared, absorb):
    data = panel(family, 300, jump=2, kink=1.5)
    fit = pwglm(
        "y ~ x + v + d | z + d",
        data,
        family,
        kinks="d",
        shared=shared or None,
        absorb=absorb or None,
        select=False,
        cov_type="cluster",
        cov_kwds={"groups": np.arange(300) % 25, "use_correction": False},
    )
    assert counts(fit.change_points) == {"z": 1, "d": 1}
    (cut,), (place,) = fit.change_points["z"], fit.change_points["d"]
    sides = [data.z <= cut, data.z > cut]

    def design(place):
        bent = data.assign(hinge=np.maximum(data.d - place, 0))
        common = shared + ["hinge"] * ("d" in shared)
        own = [t for t in ("Intercept", "x", "v", "d", "hinge") if t not in common]
        return joint_design(bent, own, common + absorb, sides)

    joint = glm(data.y, X := design(place), family)
    assert_close(fit.fittedvalues, joint.fittedvalues)
    assert fit.df_resid == joint.df_resid - 1
    for step in (-0.3, -0.01, 0.01, 0.3):
        assert glm(data.y, design(place + step), family).deviance > fit.deviance

    # The sandwich, with the derivative in the place as one more column.
    columns = np.c_[X, (design(place + 1e-7) - X) @ joint.params / 1e-7]
    bread = np.linalg.inv(columns.T * joint.family.variance(joint.mu) @ columns)
    scores = (
        (columns * (data.y - joint.mu).to_numpy()[:, None])
        .reshape(12, 25, -1)
        .sum(axis=0)
    )
    errors = pd.Series(np.linalg.norm(scores @ bread, axis=0)[:-1], X.columns)
    first = [(0 if t in shared else 1, t) for t in ("x", "v", "d")]
    ours = [(1, "x"), first[1], (1, "d")]
    assert_close(fit.bse[ours].to_numpy(), errors[first], 1e-5)

    on, past = (data.head(20).assign(d=place + e) for e in (0, 1e-9))
    assert (fit.predict(on, "region") != fit.predict(past, "region")).all()
    assert_close(fit.predict(on), fit.predict(past))
    again = fit.update(change_points=fit.change_points)
    assert_close(again.params, fit.params)
    assert_close(again.mdl.total, fit.mdl.total)


def test_several_kinks_on_two_variables_all_meet():
    data = broken(places=(3, 7), n=400)
    data["y"] += 2 * np.abs(data.v)
    fit = pwglm("y ~ x + v", data, kinks="x + v", select=False, min_size=15)
    assert counts(fit.change_points) == {"x": 2, "v": 1}
    x, v = fit.change_points["x"], fit.change_points["v"]
    X = hinged(data.x, x, data.v, np.maximum(data.v - v[0], 0))
    assert_close(fit.predict(data), glm(data.y, X).fittedvalues)
    for name, place in [("x", x[0]), ("x", x[1]), ("v", v[0])]:
        assert_close(
            *(fit.predict(data.assign(**{name: place + e})) for e in (0, 1e-9))
        )


STEPS = np.arange(80)
SCALES = {
    "integers": STEPS + 1900,
    "large": STEPS + 1e9,
    "small": STEPS * 1e-9,
    "dates": pd.date_range("2020-01-01", periods=80),
    "hours": pd.date_range("2020-03-28", periods=80, freq="h", tz="Europe/Paris"),
    "days": pd.date_range("2020-01-01", periods=80).date,
    "periods": pd.period_range("2020-01-01", periods=80, freq="D"),
    "months": pd.period_range("2020-01", periods=80, freq="M"),
    "durations": pd.to_timedelta(STEPS, "min"),
}


@pytest.mark.parametrize("scale", SCALES)
def test_the_variables_type_and_units(scale, tmp_path):
    y = np.random.default_rng(0).normal(np.abs(STEPS - 40.4) / 5, 0.3)
    plain = pwglm("y ~ t", {"y": y, "t": STEPS * 1.0}, kinks="t", select=False)
    data = pd.DataFrame({"y": y, "t": SCALES[scale]})
    fit = pwglm("y ~ t", data, kinks="t", select=False)
    (place,), row = fit.change_points["t"], int(plain.change_points["t"][0])
    assert data.t[row] <= place < data.t[row + 1]
    # Dates and periods have no value between two neighbours.
    is_whole = scale in ("days", "periods", "months")
    assert_close(fit.deviance, plain.deviance, 0.05 if is_whole else 1e-6)
    interval = fit.change_point_intervals().loc[0]
    assert (
        data.t[row - 2] <= interval.lower <= place <= interval.upper <= data.t[row + 2]
    )
    fit.save(tmp_path / "model")
    for again in (fit.update(change_points={"t": place}), load(tmp_path / "model")):
        assert again.change_points == fit.change_points
        assert_close(again.predict(data), fit.fittedvalues)


@pytest.mark.parametrize(
    ("formula", "kinks", "words"),
    [
        ("y ~ x + g", "g", "`g` is a factor"),
        ("y ~ x + flag", "flag", "`flag` is a factor"),
        ("y ~ x + rank", "rank", "`rank` is a factor"),
        ("y ~ C(year)", "year", "is a factor"),
        ("y ~ x | z", "z", r"Write `\+ z`"),
        ("y ~ x:z | z", "z", "not a linear term"),
        ("y ~ poly(d, 2)", "d", "not a linear term"),
        ("y ~ log(d)", "d", r'kinks="log\(d\)"'),
        ("y ~ x + d | z", "d", r"as in `\| d`"),
        ("y ~ x", "xx", "kinks: .*xx"),
        ("y ~ 0 + d", "d", "needs the intercept"),
        ("y ~ huge", "huge", "too close for floating point"),
    ],
)
def test_a_variable_that_cannot_be_kinked(formula, kinks, words):
    data = panel().assign(
        flag=lambda d: d.z > 0.5,
        rank=lambda d: pd.Categorical(d.year, ordered=True),
        huge=2**60 + np.arange(240),
    )
    with pytest.raises(PWGLMError, match=words):
        quietly(formula, data, kinks=kinks)


def test_the_advice_to_kink_a_transform_works():
    data = broken().assign(dose=lambda d: np.exp(d.x))
    fit = pwglm("y ~ log(dose) + v | log(dose)", data, kinks="log(dose)")
    plain = pwglm("y ~ x + v | x", data, kinks="x")
    assert_close(fit.change_points["log(dose)"], plain.change_points["x"])


def test_a_jump_leaves_every_piece_its_min_size():
    """The true jump is too near the edge for the pieces, though not for the cells."""
    data = panel(jump=0, kink=3)
    data["y"] += 0.8 * (data.z > 0.8)
    fit = quietly(
        "y ~ d + v | z + d",
        data,
        kinks="d",
        n_change_points={"z": 1, "d": 1},
        penalty=0,
        min_size=30,
    )
    (place,), deviances = fit.change_points["d"], {}
    X = hinged(data.d, [place], data.v)
    for cut in np.sort(data.z):
        right = (data.z > cut).to_numpy()
        if np.bincount(right + 2 * (data.d > place), minlength=4).min() >= 30:
            both = np.c_[X, X * right[:, None]]
            deviances[cut] = np.linalg.lstsq(both, data.y, rcond=None)[1][0]
    assert fit.change_points["z"] == [min(deviances, key=deviances.get)]
    assert fit.profile("z")["location"].tolist() == list(deviances)
    intervals = fit.change_point_intervals()
    assert intervals.upper[0] <= data.z[data.z > max(deviances)].min()
    assert intervals.attrs["cut_off"][0] == "upper"
