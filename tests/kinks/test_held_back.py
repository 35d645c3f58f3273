"""Kinks that `min_size`, or a term that cannot bend, keeps from the truth."""

import re

import numpy as np
import pandas as pd
import pytest

from pwglm import PWGLMError, PWGLMWarning, load, pwglm
from pwglm.model import pipeline
from tests.inference.diagnostics.cases import warned


def yearly(after=2015, slope=0.15):
    year = np.arange(2000, 2022)
    mean = np.exp(6 + slope * np.maximum(year - after, 0))
    return pd.DataFrame({"year": year, "y": np.random.default_rng(0).poisson(mean)})


@pytest.mark.parametrize("family", ["poisson", "quasipoisson"])
@pytest.mark.parametrize("kinks", ["year", "auto"])
def test_a_late_kink(family, kinks):
    fit, sentence = warned("y ~ year", yearly(), family, kinks=kinks)
    pattern = r"holds a change point: year kinks at (\S+) fits.*min_size=(\d+)"
    place, size = re.search(pattern, sentence).groups()
    assert float(place) == pytest.approx(2015, abs=0.5)
    assert fit.update(min_size=int(size)).change_points == {
        "year": [pytest.approx(2015, abs=0.5)]
    }


@pytest.mark.parametrize("shown", ["2012", "2012-01-01"])
def test_a_kink_just_short_of_a_value_is_printed_at_it(shown, tmp_path):
    data = yearly()
    if shown != "2012":
        data["year"] = pd.to_datetime(data.year.astype(str))
    with pytest.warns(PWGLMWarning, match=f"than year kinks at {shown},"):
        fit = pwglm("y ~ year", data, "poisson", kinks="year")
    fit.save(tmp_path / "fit")
    for each in fit, load(tmp_path / "fit"):
        assert each.regions.rule.tolist() == [f"year < {shown}", f"year >= {shown}"]
        assert not re.search("99999|23:59", str(each.summary()))
    assert fit.predict(data, "region").tolist() == [1] * 12 + [2] * 10


def test_a_kink_too_late_for_any_split():
    x = np.arange(300)
    y = 2.5 * np.maximum(x - 296, 0) + np.random.default_rng(0).normal(size=300)
    _, sentence = warned("y ~ x", {"x": x, "y": y}, kinks="x", min_size=100)
    assert re.search(r"keeps out a change point: x kinks at 29[56]", sentence)


def causes():
    rng = np.random.default_rng(1)
    data = pd.DataFrame(
        {"year": np.repeat(range(1980, 2020), 2), "cause": [*"ab"] * 40}
    )
    slope = np.where(data.cause == "a", 0.2, -0.2)
    y = slope * np.maximum(data.year - 2000, 0) + 0.05 * rng.normal(size=80)
    return data.assign(y=y, w=rng.random(80))


@pytest.mark.parametrize(
    "terms",
    [
        "year * cause",
        "year * cause * w",
        "year + year:w",
        "year + I(year * w)",
        "year + I(w * (year - 2000) / 10)",
        "year + scale(year):cause",
    ],
)
def test_a_product_is_refused_unless_it_is_shared(terms):
    with pytest.raises(PWGLMError, match="bends only the term `year`") as caught:
        pwglm(f"y ~ {terms} | year", causes(), kinks="year")
    (shared,) = re.findall('shared="(.*)"', str(caught.value))
    given = {"change_points": {"year": [2000]}, "shared": shared}
    assert pwglm(f"y ~ {terms} | year", causes(), kinks="year", **given).kinks


def test_the_advice_bends_each_group():
    with pytest.raises(PWGLMError, match=r"write `\| year \+ cause`"):
        pwglm("y ~ year * cause | year", causes(), kinks="year")
    fit = pwglm("y ~ year + cause | year + cause", causes(), kinks="year")
    assert fit.change_points == {
        "year": [pytest.approx(2000, abs=0.3)],
        "cause": [["a"], ["b"]],
    }


def test_auto_lets_the_product_change_at_a_jump():
    fit = pwglm("y ~ year * cause | year", causes(), kinks="auto")
    assert fit.kinks == []
    assert fit.change_points == {"year": [pytest.approx(2000, abs=1)]}


def test_a_saved_model_with_a_product_still_opens(monkeypatch, tmp_path):
    with monkeypatch.context() as patch:  # as releases that did not refuse it
        patch.setattr(pipeline, "refuse_other_slopes", lambda *_: None)
        given = {"change_points": {"year": [2000]}}
        fit = pwglm("y ~ year * cause | year", causes(), kinks="year", **given)
    fit.save(tmp_path / "fit")
    assert str(load(tmp_path / "fit").summary()) == str(fit.summary())
