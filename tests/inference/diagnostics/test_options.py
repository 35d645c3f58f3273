"""The warnings and notes of joint, absorbed, kinked, tested and robust fits."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

from pwglm import PWGLMWarning, pwglm
from pwglm.core import switches
from tests.inference.diagnostics.cases import notes, plane, series, warned
from tests.inference.diagnostics.test_curves import offer

JOINT = [{"shared": "u"}, {"shared": "auto"}, {"absorb": "g"}]


def panel(n=120):
    data = series(n)
    return data.assign(g=data.t % 10, y=data.y + 3 * data.u)


@pytest.mark.parametrize("options", [{"shared": "u"}, {"absorb": "g"}])
def test_a_wild_row_in_a_joint_fit(options):
    data = panel()
    data.loc[119, "y"] += 150
    fit, sentence = warned("y ~ u | t", data, min_size=3, **options)
    assert "on row 119" in sentence
    assert not fit.update(data=data.drop(119)).change_points
    assert not pwglm("y ~ u | t", data, level=0.05, **options).change_points


def test_a_kink_that_rests_on_a_row():
    data = panel()
    data.loc[119, "y"] += 150
    _, sentence = warned("y ~ t + u | t", data, kinks="t", min_size=3)
    assert "row 119: without it, the criterion does not keep t kinks at" in sentence


@pytest.mark.parametrize("dispersion", ["pooled", "region"])
@pytest.mark.parametrize("options", [*JOINT, {"kinks": "u"}])
def test_a_held_jump_in_a_joint_fit(options, dispersion):
    data = panel(240).assign(y=lambda d: d.y + 15 * (d.t > 232), g=lambda d: d.t % 3)
    if "kinks" in options:
        data["y"] += 40 * np.maximum(data.u - 0.5, 0)
        options = {**options, "shared": "u"}
    with pytest.warns(PWGLMWarning, match="change point: t at 232 fits far better"):
        fit = pwglm("y ~ u | t + u", data, dispersion=dispersion, **options)
    assert fit.change_points["t"] != [232]


def test_absorbed_effects_that_are_spent_on_one_region():
    given = {"change_points": {"t": 109}, "select": False, "dispersion": "region"}
    data = panel().assign(y=lambda d: d.y.where(d.t < 110, d.g / 10 + d.u))
    _, sentence = warned("y ~ u | t", data, absorb="g", **given)
    assert sentence.startswith("The fit in region 2 is exact")


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"shared": "b"}, {"absorb": "g"}, {"kinks": "a"}])
def test_the_spline_in_a_joint_fit(options, monkeypatch):
    monkeypatch.setattr(switches, "CURVE_CHECK_ROWS", 150)
    data = plane().assign(
        y=lambda d: d.y + 60 * (d.a - 0.5) ** 2, g=np.arange(400) // 4
    )
    fit = pwglm("y ~ a + b | a", data, **options)
    (note,) = notes(fit)
    assert ('kinks="a"' in note) != ("kinks" in options)
    term, mdl = offer(note)
    assert fit.update(f". ~ . + {term}", change_points={}).mdl.total == mdl


def test_the_spline_is_shared_beside_shared_terms():
    data = plane().assign(y=lambda d: d.y + 40 * (d.a - 0.5) ** 2 + 9 * (d.b > 0.5))
    fit = pwglm("y ~ a + b | a + b", data, shared="a + b")
    (note,) = notes(fit)
    term, mdl = offer(note)
    assert "as a shared term" in note
    points = {"b": fit.change_points["b"]}
    smooth = fit.update(f". ~ . + {term}", shared=".", change_points=points)
    assert smooth.mdl.total == mdl


def test_a_sharp_kink_is_not_a_curve():
    data = plane().assign(y=lambda d: d.y + 60 * np.abs(d.a - 0.3))
    fit = pwglm("y ~ a + b | a", data, kinks="a")
    assert (fit.kinks, notes(fit)) == (["a"], [])


def test_absorbed_effects_use_up_degrees_of_freedom():
    """Pearson's statistic is about twice its degrees of freedom, and once the rows."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.arange(1200) // 2, "x": rng.random(1200)})
    data["y"] = rng.negative_binomial(30, 0.5, 1200)
    fit = pwglm("y ~ x", data, "poisson", absorb="g", split_on=[])
    ratio = (fit.resid_pearson**2).sum() / fit.df_resid
    (note,) = notes(fit)
    assert f"is {ratio:.1f} times" in note
    assert 'family="negativebinomial"' in note
    assert not notes(fit.update(cov_type="HC1"))
    assert not notes(fit.update(family="negativebinomial", absorb=None))


@pytest.mark.filterwarnings("ignore:.*intervals are too short")
def test_a_remedy_that_is_applied_is_not_offered():
    walk = series(300).assign(y=lambda d: (d.y - 5).cumsum(), block=lambda d: d.t // 9)
    fit = pwglm("y ~ 1 | t", walk)
    assert 'lag() of the response as a predictor, or cov_type="HAC"' in notes(fit)[0]
    hac = fit.update(cov_type="HAC", cov_kwds={"maxlags": 5})
    assert "Serial" not in str(notes(hac))
    noisy = plane().assign(y=lambda d: 5 + (d.y - 1 - 2 * d.a + d.b) * (1 + 4 * d.b))
    fit = pwglm("y ~ 1 | b", noisy, level=0.05)
    assert notes(fit)[0].endswith('dispersion="region" or cov_type="HC3".')
    assert not notes(fit.update(cov_type="HC3"))


@pytest.mark.parametrize(("count", "expected"), [(29, 1), (30, 0)])
def test_few_clusters(count, expected):
    groups = {"groups": np.arange(400) % count}
    fit = pwglm("y ~ a + b", plane(), cov_type="cluster", cov_kwds=groups)
    assert ["only 29 clusters" in note for note in notes(fit)] == [True] * expected


@pytest.mark.parametrize(("size", "expected"), [(8, 1), (40, 0)])
def test_few_binary_rows_to_a_level(size, expected):
    data = plane().assign(y=lambda d: d.y > 1.5, g=np.arange(400) // size)
    with pytest.warns(PWGLMWarning, match="miss too") if expected else nullcontext():
        fit = pwglm("y ~ a + b", data, "binomial", absorb="g", split_on=[])
    assert ["only 8.0 binary" in note for note in notes(fit)] == [True] * expected


def test_alpha_at_its_floor():
    data = plane().assign(y=np.random.default_rng(0).binomial(10, 0.5, 400))
    (note,) = notes(pwglm("y ~ a", data, "negativebinomial", split_on=[]))
    assert note.endswith('Use family="poisson".')


@pytest.mark.parametrize(
    ("options", "words", "flag"),
    [
        ({"shared": "b"}, "the estimates of all are Firth's", "(F)"),
        ({"absorb": "g"}, "there are no Firth's estimates", "(S)"),
    ],
)
def test_separation_in_a_joint_fit(options, words, flag):
    data = plane().assign(t=np.arange(400), g=np.arange(400) % 4)
    data["y"] = np.where(data.t < 100, data.a > 0.5, data.y > 1.5)
    given = {"change_points": {"t": 99}, "select": False}
    fit, sentence = warned("y ~ a + b | t", data, "binomial", **given, **options)
    assert "Separation in region 1:" in sentence
    assert words in sentence
    text = str(fit.summary(compact=True))
    assert f"Region 1 {flag}" in text
    assert "Region 2 (" not in text


def test_nothing_can_change_if_every_term_is_shared():
    _, sentence = warned("y ~ u | t", panel(), shared="Intercept + u")
    assert sentence.startswith("Every term is shared")


def test_under_level_a_curve_is_named_and_a_faint_step_is_not():
    data = plane()
    curved = pwglm("I(y + 12 * (a - 0.5)^2) ~ b | a", data, level=0.05)
    assert "smooth curve" in notes(curved)[0]
    stepped = pwglm("I(y - 2 * a + 0.8 * (a > 0.5)) ~ b | a", data, level=0.05)
    assert (list(stepped.change_points), notes(stepped)) == (["a"], [])


def test_a_region_with_few_clusters_is_warned_of():
    rng, site = np.random.default_rng(0), np.arange(1000) // 25
    data = pd.DataFrame({"site": site, "y": rng.normal(size=1000)})
    errors = {"cov_type": "cluster", "cov_kwds": {"groups": "site"}, "select": False}
    for last, words in [(38, "in region 2: it is NaN"), (35, "region 2: too few clus")]:
        with pytest.warns(PWGLMWarning, match=words):
            pwglm("y ~ 1 | site", data, change_points={"site": last}, **errors)
    fit = pwglm("y ~ 1 | site", data, change_points={"site": 27}, **errors)
    assert "too few clusters" not in fit.summary().as_text()


def test_an_exact_binomial_fit_keeps_its_errors():
    data = pd.DataFrame({"x": range(5), "s": [50, 50, 50, 500, 500], "m": 1000})
    fit = pwglm("cbind(s, m - s) ~ 1 | x", data, "binomial")
    assert "exact." not in fit.summary().as_text().split("Notes")[1]
    assert fit.bse.iloc[0] == pytest.approx((3000 * 0.05 * 0.95) ** -0.5)
