"""Raw powers and products of a variable that is far from zero."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

from pwglm import PWGLMWarning, load, pwglm
from pwglm.core.partition import Partition
from pwglm.errors import InputError
from pwglm.frame import edition
from pwglm.scoring.fitter import Fitter

R = json.loads(Path(__file__).with_name("r_powers.json").read_text())
DATA = pd.DataFrame(R["data"])
FAMILIES = {
    "gaussian": sm.families.Gaussian(),
    "poisson": sm.families.Poisson(),
    "binomial": sm.families.Binomial(),
    "gamma": sm.families.Gamma(sm.families.links.Log()),
}
CUBIC = "year + I(year^2) + I(year^3)"
PLAIN = {"change_points": {}, "select": False}
SPLIT = {"change_points": {"z": [0]}, "select": False}
MODELS = [
    ("cubic", CUBIC, PLAIN),
    ("cubic", "poly(year, 3, raw=TRUE)", PLAIN),
    ("cubic", f"{CUBIC} + I(2 * year) + I((year - 2006)^3)", PLAIN),
    ("quartic", f"{CUBIC} + I(year^4)", PLAIN),
    ("product", f"x * ({CUBIC})", PLAIN),
    ("no_intercept", f"0 + {CUBIC} + I(year^4)", PLAIN),
    ("gap", "year + I(year^3)", PLAIN),
    ("split", CUBIC, SPLIT),
    ("split", f"0 + factor(z) * ({CUBIC})", PLAIN),
    ("shared_curve", CUBIC, SPLIT | {"shared": CUBIC.split(" + ")}),
    ("shared_curve", CUBIC, PLAIN | {"absorb": "z"}),
    ("shared_curve", f"0 + {CUBIC}", PLAIN | {"absorb": "z"}),
    ("shared_cube", CUBIC, SPLIT | {"shared": "I(year^3)"}),
    ("shared_x", f"{CUBIC} + x", SPLIT | {"shared": "x"}),
    ("own_cube", CUBIC, SPLIT | {"shared": ["year", "I(year^2)"]}),
]


def fit_of(family, terms, splits="z", **options):
    return pwglm(f"{family} ~ {terms} | {splits}", DATA, FAMILIES[family], **options)


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("name", "terms", "options"), MODELS)
def test_fits_are_rs(family, name, terms, options):
    fit, answer = fit_of(family, terms, **options), R["answers"][family][name]
    assert fit.df_resid == len(DATA) - answer["rank"]
    assert_allclose(fit.deviance, answer["deviance"], rtol=1e-5)
    assert_allclose(fit.predict(DATA[:2]), answer["first"], rtol=1e-3)
    model = fit._model
    scored = model.scanner().scorer.select(model.jumps).deviance
    assert_allclose(scored, answer["deviance"], rtol=1e-5)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("search", ["exact", "bpso"])
def test_a_smooth_cubic_has_no_break(family, search):
    fit = fit_of(family, CUBIC, "year", search=search, select=False)
    assert len(fit.regions) == 1
    assert_allclose(fit.deviance, R["answers"][family]["cubic"]["deviance"], rtol=1e-6)


@pytest.mark.parametrize("shared", ["x", CUBIC.split(" + "), "auto"])
def test_a_smooth_cubic_has_no_break_with_shared_terms(shared):
    fit = fit_of("gaussian", f"{CUBIC} + x", "z", shared=shared)
    assert len(fit.regions) == 1
    assert_allclose(fit.deviance, R["answers"]["gaussian"]["cubic"]["deviance"])


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("last_year", [2003, 2008])
def test_every_subset_is_of_the_users_own_terms(family, last_year):
    """Exact integers give each subset's rank, and a well-conditioned basis for it."""
    problem = fit_of(family, CUBIC, **PLAIN)._model.scanner().problem
    part = DATA[DATA.year <= last_year]
    fitter = Fitter(problem, part.index.to_numpy())
    for mask in range(1, 16):
        basis = []
        for power in (power for power in range(4) if mask >> power & 1):
            column = part.year.to_numpy().astype(object) ** power
            for other in basis:
                column = column * (other @ other) - other * (other @ column)
            basis += [column] * any(column)
        X = np.array([column / abs(column).max() for column in basis], float).T
        expected = sm.GLM(part[family], X, FAMILIES[family]).fit(tol=1e-11)
        trial = fitter.fit(mask)
        assert trial.n_params == len(basis)
        assert_allclose(trial.deviance, expected.deviance, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_column_that_is_delicate_in_one_region_alone(family):
    early = DATA.assign(year=(DATA.year - 2001) * 150)
    fit = pwglm(
        f"{family} ~ {CUBIC} | year",
        pd.concat([early, DATA], ignore_index=True),
        FAMILIES[family],
        change_points={"year": [2000]},
        select=False,
    )
    assert not fit._model.scanner().problem.is_recoded
    assert_allclose(fit.deviance, 2 * R["answers"][family]["cubic"]["deviance"], 1e-6)


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.parametrize(
    "shared",
    [
        "auto",
        ["year"],
        ["I(year^2)"],
        ["year", "I(year^3)"],
        ["Intercept", *CUBIC.split(" + ")],
    ],
    ids=str,
)
def test_a_joint_model_is_scored_as_the_model_that_is_reported(family, shared):
    options = {"shared": shared, "change_points": {"z": [0]}}
    model = fit_of(family, f"{CUBIC} + x", **options)._model
    scored = model.scanner().scorer.select(model.jumps).deviance
    assert_allclose(scored, model.deviance, rtol=1e-6)
    assert model.deviance < 1.1 * R["answers"][family]["cubic"]["deviance"]


def test_a_shared_intercept_at_year_zero_is_refused():
    with pytest.raises(InputError, match=r"`I\(year\^2\)` is too nearly collinear"):
        fit_of("gaussian", CUBIC, shared="Intercept", **SPLIT)


def test_the_exact_search_finds_no_break_in_a_short_cubic_of_a_long_series():
    noise = np.random.default_rng(0).normal(0, 0.5, 300)
    early = pd.DataFrame({"year": np.arange(1400, 2000, 2), "gaussian": 30 + noise})
    data = pd.concat([early, DATA], ignore_index=True)
    fit = pwglm(f"gaussian ~ {CUBIC} | year", data, search="exact")
    assert fit._model.points == {0: [1998]}


def test_a_real_break_is_found():
    data = DATA.assign(y=DATA.gaussian + 0.1 * DATA.t**3 * DATA.z)
    fit = pwglm(f"y ~ {CUBIC} | x + z", data)
    assert fit._model.jumps == Partition([(1, 0)])
    assert_allclose(fit.deviance, R["answers"]["gaussian"]["split"]["deviance"], 1e-6)


@pytest.mark.parametrize("terms", ["year + I(year^2)", "x * year", "x + I(2 * x) + z"])
def test_an_ordinary_design_is_left_alone(terms):
    problem = fit_of("gaussian", terms, **PLAIN)._model.scanner().problem
    assert problem.slopes is problem.raw_slopes
    assert Fitter(problem, problem.rows(())).span is None


@pytest.mark.parametrize("select", [False, True])
@pytest.mark.parametrize(
    ("terms", "name"),
    [(f"{CUBIC} + I(year^4) + I(year^5)", "I(year^5)"), ("s + I(s^2)", "I(s^2)")],
)
def test_a_column_lost_to_rounding_is_named(terms, name, select):
    data = DATA.assign(s=1.7e9 + DATA.t / 2)
    with pytest.warns(PWGLMWarning, match=re.escape(f"tell `{name}` from") + ".*poly"):
        pwglm(f"gaussian ~ {terms} | z", data, change_points={}, select=select)


def test_a_column_lost_in_one_region_is_named():
    data = DATA.assign(s=1.7e9 + DATA.t * np.where(DATA.z, 0.5, 1e7))
    with pytest.warns(PWGLMWarning, match="other columns in region 2,"):
        pwglm("gaussian ~ s + I(s^2) | z", data, **SPLIT)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("terms", "rank"),
    [
        ("year + I(year / 3)", 2),
        ("year + I(year^2) + I(year * year)", 3),
        (f"factor(year) + {CUBIC}", 12),
    ],
)
def test_an_exactly_aliased_column_goes_quietly(terms, rank):
    assert fit_of("gaussian", terms, **PLAIN).df_resid == len(DATA) - rank


def test_a_saved_model_keeps_what_its_edition_aliased(tmp_path):
    for number, rank in [(edition.FIRST, 3), (edition.LATEST, 4)]:
        with edition.reading(number):
            fit_of("gaussian", CUBIC, **PLAIN).save(tmp_path / "fit.pwglm")
        assert load(tmp_path / "fit.pwglm").df_resid == len(DATA) - rank
