"""Absorbed effects with many levels, nested clusters and separated rows."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import sparse
from scipy.sparse.linalg import lsmr

from pwglm import PWGLMWarning, pwglm
from tests.cases import quietly
from tests.panels import assert_close, panel

PLAIN = {"change_points": {}, "select": False}


@pytest.mark.parametrize(
    ("seed", "factors"),
    [
        (0, ["worker", "firm"]),
        (1, ["worker", "firm"]),
        (0, ["worker", "firm", "year", "age"]),
    ],
)
def test_workers_in_firms_agree_with_lsmr(seed, factors):
    rng, rows = np.random.default_rng(seed), np.arange(20_000)
    data = pd.DataFrame({"worker": rows // 5, "year": rows % 5})
    data["age"] = data.year + data.worker % 30
    data["firm"], data["x"] = rng.integers(1800, size=20_000), rng.normal(size=20_000)
    data["y"] = rng.normal(data.x + np.sin(data.firm) + np.cos(data.worker))
    fit = pwglm("y ~ x", data, absorb=factors, **PLAIN)
    dummies = [sparse.csr_array((np.ones(20_000), (rows, data[f]))) for f in factors]
    design = sparse.hstack([sparse.csr_array(data[["x"]].to_numpy()), *dummies])
    solution = lsmr(design, data.y, atol=1e-13, btol=1e-13, maxiter=5000)[0]
    assert_close(fit.params[1, "x"], solution[0])
    assert_close(fit.fittedvalues, (design @ solution)[fit.fittedvalues.index], 1e-5)


@pytest.mark.parametrize(
    ("absorb", "groups", "k"),
    [
        (["firm"], "firm", 2),
        (["firm"], "sector", 2),
        (["firm", "year"], "firm", 6),
        (["year"], "firm", 6),
        (["sector"], "firm", 21),
    ],
)
def test_effects_nested_in_the_clusters_do_not_count(absorb, groups, k):
    """As in fixest, k is the slope, the constant and the other factors' dummies."""
    data = panel().assign(firm=np.arange(240) % 60, sector=np.arange(240) % 20)
    errors = {"cov_type": "cluster", "cov_kwds": {"groups": groups}}
    fit = quietly("y ~ x", data, absorb=absorb, **PLAIN, **errors)
    raw = smf.ols("y ~ x + " + " + ".join(f"C({f})" for f in absorb), data).fit(
        cov_type="cluster", cov_kwds={"groups": data[groups], "use_correction": False}
    )
    count = data[groups].nunique()
    factor = count / (count - 1) * 239 / (240 - k)
    assert_close(fit.bse[1, "x"], raw.bse["x"] * np.sqrt(factor))


@pytest.mark.parametrize(
    ("formula", "arguments"),
    [
        ("y ~ x + shut", {"absorb": "firm + year"}),
        ("y ~ x + shut", {"absorb": "firm + year", "freq_weights": "f"}),
        ("y ~ x + shut + C(firm) + C(year)", {"separation": "mle"}),
    ],
)
def test_separated_rows_add_no_degrees_of_freedom(formula, arguments):
    data = panel("poisson").assign(shut=lambda d: 1 * (d.z > 0.65))
    data["y"] *= 1 - data.shut
    fit = quietly(formula, data, "quasipoisson", **PLAIN, **arguments)
    rest = data[data.shut == 0]
    if "freq_weights" in arguments:
        rest = rest.loc[rest.index.repeat(rest.f)]
    without = smf.glm("y ~ x + C(firm) + C(year)", rest, family=sm.families.Poisson())
    without = without.fit(scale="X2", tol=1e-12)
    assert fit.df_resid == without.df_resid
    assert_close([fit.scale, fit.bse[1, "x"]], [without.scale, without.bse["x"]], 1e-5)


def test_a_region_of_zeros_does_not_dilute_a_pooled_dispersion():
    data = panel("poisson").assign(y=lambda d: d.y * (d.z <= 0.5))
    given = {"change_points": {"z": 0.5}, "select": False}
    fit = quietly("y ~ x | z", data, "quasipoisson", **given)
    left = smf.glm("y ~ x", data[data.z <= 0.5], family=sm.families.Poisson())
    left = left.fit(scale="X2")
    assert fit.df_resid == left.df_resid
    # Firth's estimates leave half an event for each coefficient among the zeros.
    assert_close(fit.scale, left.scale + 1 / left.df_resid, 1e-4)


@pytest.mark.slow
def test_separation_leaks_no_warning_from_numpy():
    rng, rows = np.random.default_rng(21), np.arange(120)
    data = pd.DataFrame(
        {"firm": rows // 6, "year": rows % 6, "x": rng.normal(size=120)}
    )
    data["z"], data["rare"] = rng.random(120), 1 * (rng.random(120) < 0.2)
    data["y"] = 1 * (data.x * (1 + 5 * (data.z > 0.5)) + rng.logistic(size=120) > 0)
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", PWGLMWarning)
        pwglm("y ~ x + rare | z + x", data, "binomial", absorb="firm + year", kinks="x")
