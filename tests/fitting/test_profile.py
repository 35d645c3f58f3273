"""Intervals for Firth's estimates, against a general optimiser and a closed form."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats

from pwglm import PWGLMWarning, pwglm
from pwglm.inference import coefficients

pytestmark = pytest.mark.filterwarnings("ignore::pwglm.PWGLMWarning")
families, links = sm.families, sm.families.links
CRITICAL = stats.chi2.ppf(0.95, 1)
rng = np.random.default_rng(1)
DATA = pd.DataFrame({"x": rng.uniform(-1, 1, 60), "z": np.arange(60)})
DATA["d"], DATA["right"] = 1.0 * (DATA.z % 5 == 0), 1.0 * (DATA.z >= 30)
DATA["y"] = (1 - DATA.d) * rng.binomial(1, 0.3, 60)
DATA["count"] = (1 - DATA.d) * rng.negative_binomial(3, 0.5, 60)
DATA["half"] = np.where(DATA.right, rng.binomial(1, 0.5, 60), DATA.x > 0)
WHOLE = {"change_points": {}, "select": False}
HALVES = {"change_points": {"z": [29]}, "select": False}


def ratios(y, X, family, ends):
    """The penalised likelihood ratio at each end of each coefficient's interval."""
    X, y = np.asarray(X, float), np.asarray(y, float)

    def loss(params):
        mean = family.link.inverse(X @ params)
        if isinstance(family, families.Binomial) and mean.max() > 1:
            return 1e9
        information = (X.T * family.weights(mean)) @ X
        return family.deviance(y, mean) - np.linalg.slogdet(information)[1]

    def least(function, start):
        options = {"xatol": 1e-5, "fatol": 1e-7}
        return optimize.minimize(function, start, method="Nelder-Mead", options=options)

    flat = np.linalg.lstsq(X, np.full(len(y), family.link(y.mean())))[0]
    best = least(loss, flat + 0.01)
    return [
        least(
            lambda b, j=j, end=end: loss(np.insert(b, j, end)), np.delete(best.x, j)
        ).fun
        - best.fun
        for j, pair in enumerate(np.asarray(ends))
        for end in pair
    ]


@pytest.mark.parametrize(
    "family",
    [
        *(
            families.Binomial(link())
            for link in (
                links.Logit,
                links.Probit,
                links.CLogLog,
                links.LogLog,
                links.Cauchy,
                links.Log,
            )
        ),
        families.Poisson(),
        families.NegativeBinomial(alpha=0.5),
    ],
)
def test_each_end_has_the_critical_ratio(family):
    y = "y" if isinstance(family, families.Binomial) else "count"
    fit = pwglm(f"{y} ~ d", DATA, family, **WHOLE)
    assert fit.regions.separated.all()
    X = np.c_[np.ones(60), DATA.d]
    assert_allclose(ratios(DATA[y], X, family, fit.conf_int()), CRITICAL, 1e-3)


def test_only_separated_regions_are_profiled():
    fit = pwglm("half ~ x | z", DATA, "binomial", **HALVES)
    ends, left, X = fit.conf_int(), DATA.z < 30, np.c_[np.ones(60), DATA.x]
    found = ratios(DATA.half[left], X[left], families.Binomial(), ends.loc[1])
    assert_allclose(found, CRITICAL, 1e-4)
    right = sm.GLM(DATA.half[~left], X[~left], families.Binomial()).fit()
    assert_allclose(ends.loc[2], right.conf_int(), 1e-5)
    assert_allclose(fit.tidy()[["conf_low", "conf_high"]], ends)


def test_a_joint_fit_has_one_penalty():
    fit = pwglm("y ~ d | z", DATA, "binomial", shared="d", **HALVES)
    X = np.c_[DATA.d, 1 - DATA.right, DATA.right]
    assert_allclose(
        ratios(DATA.y, X, families.Binomial(), fit.conf_int()), CRITICAL, 1e-4
    )


def test_a_kinks_implied_intercept_is_profiled():
    options = WHOLE | {"change_points": {"x": [0.2]}, "kinks": "x"}
    fit = pwglm("count ~ d + x | x", DATA, "poisson", **options)
    ends, x = fit.conf_int(), DATA.x
    # The second piece's line, and the first's slope back from the kink.
    X = np.c_[DATA.d, np.ones(60), x.clip(0.2), (x - 0.2).clip(None, 0)]
    ends = ends.loc[[(0, "d"), (2, "Intercept"), (2, "x"), (1, "x")]]
    assert_allclose(ratios(DATA["count"], X, families.Poisson(), ends), CRITICAL, 1e-3)


def test_an_estimated_kink_widens_the_cutoff_as_it_does_the_variance():
    options = {"n_change_points": {"x": 1}, "kinks": "x", "select": False}
    fit = pwglm("count ~ d + x | x", DATA, "poisson", **options)
    (place,), x = fit.change_points["x"], DATA.x
    X = np.c_[DATA.d, np.ones(60), x.clip(None, place), (x - place).clip(0)]
    free, mean = (
        [(0, "d"), (1, "Intercept"), (1, "x"), (2, "x")],
        fit.fittedvalues.values,
    )
    held = np.linalg.inv((X.T * mean) @ X).diagonal()
    found = ratios(DATA["count"], X, families.Poisson(), fit.conf_int().loc[free])
    assert_allclose(found, CRITICAL * np.repeat(fit.bse.loc[free] ** 2 / held, 2), 1e-3)


def test_a_dispersion_scales_the_ratio():
    fit = pwglm("count ~ d", DATA, "quasipoisson", **WHOLE)
    found = ratios(
        DATA["count"], np.c_[np.ones(60), DATA.d], families.Poisson(), fit.conf_int()
    )
    df = (DATA.groupby("d")["count"].transform("sum") > 0).sum() - 1
    assert_allclose(found, fit.scale * stats.f.ppf(0.95, 1, df), 1e-4)


def test_robust_errors_widen_and_never_narrow():
    plain = pwglm("count ~ d", DATA, "poisson", **WHOLE)
    robust = plain.update(cov_type="HC0")
    wider = ((robust.bse / plain.bse) ** 2).to_numpy()
    assert wider[1] < 1 < wider[0]
    found = ratios(
        DATA["count"], np.c_[np.ones(60), DATA.d], families.Poisson(), robust.conf_int()
    )
    assert_allclose(found, CRITICAL * np.repeat([wider[0], 1], 2), 1e-4)


def test_no_events_in_n():
    """The penalised likelihood is p^(1/2) (1 - p)^(n + 1/2)."""
    fit = pwglm(
        "half ~ 1 | z", DATA.assign(half=DATA.half * DATA.right), "binomial", **HALVES
    )
    p = 1 / (1 + np.exp(-np.r_[fit.params.loc[1], fit.conf_int(0.1).loc[1].iloc[0]]))
    best, *ends = np.log(p) + 61 * np.log1p(-p)
    assert_allclose(best - ends, stats.chi2.ppf(0.9, 1), 1e-5)
    assert p[1] < p[0] < p[2]


def test_past_the_limit_of_work_they_are_walds(monkeypatch):
    fit = pwglm("half ~ x | z", DATA, "binomial", **HALVES)
    monkeypatch.setattr(coefficients, "_MOST_WORK", 0)
    with pytest.warns(PWGLMWarning, match="in region 1 are Wald's"):
        ends = fit.conf_int()
    assert_allclose(ends[1], fit.params + stats.norm.ppf(0.975) * fit.bse)


def test_estimates_and_errors_need_no_profile(monkeypatch):
    fit = pwglm("half ~ x | z", DATA, "binomial", **HALVES)
    monkeypatch.delattr(coefficients, "penalised_blocks")
    assert_allclose(fit.pvalues, 2 * stats.norm.sf(abs(fit.params / fit.bse)))


def test_an_end_is_on_the_higher_of_two_ridges():
    X = np.c_[np.ones(40), np.random.default_rng(0).normal(size=(40, 2))]
    y = X @ [0, 1, 0.5] > 0
    fit = pwglm("y ~ a + b", {"y": y, "a": X[:, 1], "b": X[:, 2]}, "binomial", **WHOLE)
    upper, params = fit.conf_int().loc[(1, "a"), 1], fit.params.to_numpy()

    def loss(params):
        linear = X @ params
        weights = np.exp(-np.logaddexp(0, linear) - np.logaddexp(0, -linear))
        deviance = 2 * np.logaddexp(0, np.where(y, -linear, linear)).sum()
        return deviance - np.linalg.slogdet((X.T * weights) @ X)[1]

    starts = params[[0, 2]] * np.random.default_rng(0).uniform(0.3, 3.5, (8, 2))
    found = [
        optimize.minimize(lambda b: loss(np.insert(b, 1, upper)), s).fun for s in starts
    ]
    assert np.ptp(found) > 0.1
    assert_allclose(min(found) - loss(params), CRITICAL, 1e-4)
