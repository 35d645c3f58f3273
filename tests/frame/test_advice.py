"""Habits from other packages, and slips in data: the advice given does work."""

import json
import re
from io import StringIO

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose, assert_array_equal

from pwglm import PWGLMError, PWGLMWarning, pwglm
from tests.frame.cases import build

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "firm": np.repeat(np.arange(12), 6),
        "year": np.tile(np.arange(2000, 2006), 12),
        "x": RNG.normal(size=72),
        "y": RNG.normal(size=72),
        "k": RNG.poisson(4, 72),
    }
).eval("ind = firm % 3\nstrata = firm // 3\npsu = firm % 3")
PLAIN = {"change_points": {}, "select": False}
BEFORE, AFTER = (DATA.groupby("firm").x.shift(k) for k in (1, -1))


def advice(pattern, *args, **options):
    with pytest.raises(PWGLMError) as error:
        pwglm(*args, **options)
    return re.search(pattern, str(error.value))[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("absorb", "dummies"),
    [
        ("ind^year", "C(ind):C(year)"),
        ("firm + ind ^ year", "C(firm) + C(ind):C(year)"),
        ("i.ind#i.year", "C(ind):C(year)"),
        ("firm year", "C(firm) + C(year)"),
        ("firm, year", "C(firm) + C(year)"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*rank-deficient")
def test_factors_as_fixest_and_stata_write_them(absorb, dummies):
    mended = advice("Write '(.*)'", "y ~ x", DATA, absorb=absorb)
    expected = smf.ols(f"y ~ x + {dummies}", DATA).fit().params["x"]
    fit = pwglm("y ~ x", DATA, absorb=mended, **PLAIN)
    assert_allclose(fit.coef["x"], expected)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ("plm::lag(x)", BEFORE),
        ("dplyr::lag(x)", BEFORE),
        ("l(x, 1)", BEFORE),
        ("plm::lead(x)", AFTER),
        ("diff(x)", DATA.x - BEFORE),
    ],
)
def test_the_functions_of_panel_packages(term, expected):
    mended = advice(r"(?:in a panel|as in) (.*)\.$", f"y ~ {term}", DATA)
    assert_array_equal(build(f"y ~ {mended}", DATA).sample.X[:, 1], expected.dropna())


def test_a_surveys_strata():
    data = DATA.rename(columns={"strata": "stratum"})
    clustered = {"cov_type": "cluster", **PLAIN}
    pattern = "cov_kwds=({.*})"
    with pytest.warns(PWGLMWarning, match="two ways") as caught:
        build("y ~ x", data, groups=["stratum", "psu"])
    (keywords,) = {
        re.search(pattern, str(caught[0].message))[1],
        advice(pattern, "y ~ x", DATA, strata="strata"),
        advice(pattern, "y ~ x", DATA, cov_kwds={"psu": "psu"}, **clustered),
    }
    fit = pwglm("y ~ 1", data, cov_kwds=json.loads(keywords), **clustered)
    totals = (data.y - data.y.mean()).groupby([data.stratum, data.psu]).sum()
    variance = totals.groupby("stratum").agg(lambda t: len(t) * t.var()).sum()
    assert_allclose(fit.bse, variance**0.5 / len(data))


@pytest.mark.parametrize("row", [0, 2, 5], ids=["first", "middle", "last"])
@pytest.mark.parametrize(
    "term",
    [
        "lag(x, by=firm)",
        "lag(k, by=firm)",
        "x + lag(y, by=firm)",
        "exp(lag(x, by=firm, time=year))",
        "lag(lag(x, by=firm), by=firm)",
        "1 | lag(x, by=firm)",
    ],
)
def test_a_stray_cell_is_quoted_whichever_rows_are_dropped(term, row):
    text = DATA[["x", "k"]].astype(str)
    text.loc[row] = "#DIV/0!"
    with pytest.raises(PWGLMError, match=r"`[xk]` was read as text, and '#DIV/0!'"):
        build(f"y ~ {term}", DATA.assign(**text))


def respelt(spell):
    names = "Firm " + DATA.firm.astype(str)
    return DATA.assign(name=names.mask(DATA.year > 2002, names.map(spell)))


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize("spell", ["{} ".format, str.upper], ids=["space", "capitals"])
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x", {"absorb": "name"}),
        ("y ~ x", {"absorb": "name:ind"}),
        ("y ~ x", {"groups": ["year", "name"]}),
        ("y ~ x", {"absorb": "name", "groups": "name"}),
        ("y ~ x | name", {"absorb": "name"}),
        ("y ~ lag(x, by=name)", {}),
    ],
)
def test_labels_that_are_respelt(formula, options, spell, dtype):
    data = respelt(spell).astype({"name": dtype})
    with pytest.warns(PWGLMWarning, match="`name` has the levels") as caught:
        build(formula, data, **options)
    (warning,) = caught
    method = re.search(r"apply \.str\.(\w+)\(\)", str(warning.message))[1]
    build(formula, data.assign(name=getattr(data.name.str, method)()), **options)


def test_respelt_labels_in_an_array_or_vouched_for():
    data = respelt(str.upper)
    with pytest.warns(PWGLMWarning, match="differ only in case"):
        build("y ~ x", data, groups=data.name.to_numpy())
    assert build("y ~ x", data, absorb="factor(name)").absorbed[0].n_levels == 24


def test_the_stray_cell_that_is_quoted_can_be_read_as_missing():
    text = DATA.assign(x=DATA.x.astype(str).mask(DATA.index == 5, "#DIV/0!"))
    file, formula = text.to_csv(index=False), "y ~ lag(x, by=firm)"
    cell = advice("and '(.*)' is not a number", formula, pd.read_csv(StringIO(file)))
    frame = build(formula, pd.read_csv(StringIO(file), na_values=cell))
    assert_allclose(frame.sample.X[:, 1], BEFORE.dropna())
