"""Profiles, intervals and the path, against brute force."""

from math import sqrt

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from pwglm import PWGLMError, pwglm
from pwglm.families import resolve_family
from tests.cases import FAMILIES, nile, planted, quietly
from tests.reference import Reference


def reference_for(data, family, splits, **rules):
    make = FAMILIES[family][0]
    terms = {"Intercept": np.ones(len(data)), "x": data.x}
    dispersion = resolve_family(make()).default_dispersion.value
    return Reference(
        data.y, terms, data[splits].to_dict("list"), make, dispersion, **rules
    )


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_the_profile_is_the_criterion_at_every_feasible_place(family):
    data = planted(family, 120, levels=20)
    fit = pwglm(
        "y ~ x | z + w",
        data,
        FAMILIES[family][0](),
        change_points={"z": [0.3, 0.6], "w": 0},
    )
    reference = reference_for(data, family, ["z", "w"])
    expected = [
        (number, z, reference.mdl({"z": points, "w": [0]}))
        for z in sorted(set(data.z))
        for number, points in [(1, [z, 0.6]), (2, [0.3, z])]
        if points[0] < points[1]
    ]
    expected = sorted(row for row in expected if row[2] < np.inf)
    profile = fit.profile("z")
    assert np.allclose(profile[["change_point", "location", "mdl"]], expected)
    assert profile["exact"].all()


def test_a_profile_needs_a_change_point():
    fit = pwglm("y ~ x | z + w + g", planted())
    for name, cause in [
        ("w", "no change point"),
        ("g", "unordered"),
        ("y", "candidate"),
    ]:
        with pytest.raises(PWGLMError, match=cause):
            fit.profile(name)


@pytest.mark.slow
@pytest.mark.parametrize("alpha", [0.05, 0.3])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", ["gaussian", "logit", "gamma"])
def test_the_interval_inverts_the_likelihood_ratio(family, seed, alpha):
    data = planted(
        family, 120, seed, levels=40, strength=0.8 if family == "logit" else 0.25
    )
    fit = quietly(
        "y ~ x | z", data, FAMILIES[family][0](), n_change_points={"z": 1}, select=False
    )
    values, n_left = sorted(set(data.z)), data.z.rank(method="max")
    allowed = set(data.z[n_left.between(10, 110)])

    def glm(z):
        left = 1.0 * (data.z <= z)
        X = np.c_[left, left * data.x, 1 - left, (1 - left) * data.x]
        return sm.GLM(data.y, X, FAMILIES[family][0]()).fit()

    best, share = glm(*fit.change_points["z"]), sqrt(1 - alpha)
    critical = 2 * stats.f(2, 116).ppf(share)
    if family == "logit":
        critical = stats.chi2(2).ppf(share)
    inside = [
        i
        for i, z in enumerate(values)
        if z in allowed and (glm(z).deviance - best.deviance) / best.scale <= critical
    ]
    (row,) = fit.change_point_intervals(alpha).itertuples(index=False)
    assert row[:4] == (
        "z",
        *fit.change_points["z"],
        values[inside[0]],
        values[inside[-1] + 1],
    )


def test_the_interval_on_many_rows():
    data = (
        planted(n=60_000)
        .sort_values("z")
        .assign(y=lambda d: d.w + 0.2 * (d.z > 0.5) + 5)
    )
    fit = pwglm("y ~ 1 | z", data)
    y, k = data.y.to_numpy() - data.y.mean(), np.arange(1, 60_000)
    rss = y @ y - y.cumsum()[:-1] ** 2 * (1 / k + 1 / k[::-1])
    at_estimate = rss[(data.z <= fit.change_points["z"][0]).sum() - 1]
    inside = np.flatnonzero(59_998 * (rss / at_estimate - 1) <= 7.3527)
    found = fit.change_point_intervals().loc[0, ["lower", "upper"]].tolist()
    assert found == data.z.iloc[[inside[0], inside[-1] + 1]].tolist()


def test_dates_stay_dates_and_factors_have_no_interval():
    data = nile().assign(day=pd.to_datetime(nile().year.astype(str)))
    years = pwglm("volume ~ 1 | year", data).change_point_intervals().iloc[0, 1:4]
    days = pwglm("volume ~ 1 | day", data).change_point_intervals().iloc[0, 1:4]
    assert days.tolist() == [pd.Timestamp(str(year)) for year in years]
    grouped = pwglm("y ~ x | g", planted(), n_change_points={"g": 1})
    assert grouped.change_point_intervals().empty


@pytest.mark.parametrize("splits", [["z"], ["z", "v"]])
def test_the_path_has_the_best_of_each_count(splits):
    data = planted(n=120, levels=4).assign(v=np.arange(120) % 3)
    fit = pwglm("y ~ x", data, split_on=splits)
    reference, path = reference_for(data, "gaussian", splits), fit.path()
    expected = [
        reference.minimum(where=lambda p, k=k: sum(map(len, p.values())) == k)
        for k in range(4)
    ]
    assert path["total"].tolist() == pytest.approx(expected)
    assert path["delta"].tolist() == pytest.approx(np.array(expected) - min(expected))
    assert path["partition"][path["chosen"]].tolist() == [fit.change_points]
    parts = ["split_variables", "change_points", "regions", "coefficients", "residuals"]
    assert np.allclose(path[parts].sum(axis=1), path["total"])


def test_the_path_frees_the_counts_that_the_fit_had_fixed():
    fit = quietly("y ~ x | z + w", planted(), n_change_points={"w": 1}, search="exact")
    best = fit.path().query("delta == 0").iloc[0]
    assert (list(best["partition"]), best["chosen"]) == (["z"], False)
