"""Every public member of `models[r]`, against `smf.glm` on the same rows."""

import pickle
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from numpy import log  # noqa: F401 (patsy reads it)

from pwglm import Binomial, Gamma, NegativeBinomial, Poisson, Probit, Tweedie, pwglm


def rows(n=160, seed=0):
    rng = np.random.default_rng(seed)
    x, u, t = rng.uniform(1, 3, (3, n))
    g, trials = np.resize(list("abc"), n), rng.integers(2, 9, n)
    mean = np.exp(0.4 * np.log(x) + 0.3 * (g == "b"))
    s = rng.binomial(trials, mean / 3)
    columns = {"x": x, "u": u, "t": t, "g": g, "z": np.linspace(0, 1, n)}
    columns |= {"w": rng.uniform(0.5, 2, n), "k": rng.integers(1, 4, n), "o": u / 9}
    columns |= {"y": rng.gamma(20, mean / 20), "c": rng.poisson(2 * t * mean)}
    columns |= {"s": s, "f": trials - s, "b": rng.binomial(1, mean / 3)}
    return pd.DataFrame(columns, pd.RangeIndex(500, 500 + n))


DATA, NEW = rows(), rows(7, seed=1)
CASES = {
    "gaussian": ("y", lambda: None, {"weights": "w"}),
    "gamma": ("y", Gamma, {"freq_weights": "k"}),
    "tweedie": ("y", lambda: Tweedie(var_power=1.5), {"offset": "o"}),
    "poisson": ("c", Poisson, {"exposure": "t"}),
    "negbin": (
        "c",
        lambda: NegativeBinomial(alpha=0.1),
        {"exposure": "t", "offset": "o"},
    ),
    "cbind": ("cbind(s, f)", Binomial, {}),
    "probit": ("b", lambda: Binomial(Probit()), {}),
}


@cache
def pair(case):
    """Region 2's results, statsmodels' own, and the latter's arguments for NEW."""
    response, family, columns = CASES[case]
    is_estimated = response == "y"
    fit = pwglm(
        f"{response} ~ g + log(x) + u | z",
        DATA,
        family(),
        change_points={"z": 0.4},
        select=False,
        dispersion="region" if is_estimated else "fixed",
        **columns,
    )
    part = DATA[DATA.z > 0.4]
    arrays = {
        "var_weights" if key == "weights" else key: part[name]
        for key, name in columns.items()
    }
    formula = f"{response.replace('cbind(s, f)', 's + f')} ~ g + log(x) + u"
    with warnings.catch_warnings(action="ignore"):
        model = smf.glm(formula, part, family=family(), **arrays)
        theirs = model.fit(tol=1e-11, tol_criterion="params", use_t=is_estimated)
    extra = {
        key: NEW[columns[key]].to_numpy()
        for key in ("offset", "exposure")
        if key in columns
    }
    return fit.models[2], theirs, extra


def drawn(method):
    def points(m, _):
        ax = Figure().subplots()
        getattr(m, method)("u", ax=ax)
        return ax.lines[0].get_xydata()

    return points


def verdict(result):
    return result.statistic, result.pvalue


def refitted(refit):
    return refit.params, refit.bse, refit.llf, refit.aic, refit.bic, refit.df_resid


def lines(summary):
    """The lines of the coefficients, which hold no date and no count of iterations."""
    return str(summary).partition("std err" if "std err" in str(summary) else "Coef.")[
        2
    ]


def fitted_offsets(model):
    """statsmodels leaves them out of get_prediction, and so out of dffits."""
    exposure = None if model.exposure is None else np.exp(model.exposure)
    return {"offset": model.offset, "exposure": exposure}


def influence(m, extra):
    table = m.get_influence().summary_frame()
    return table.drop(columns="dffits_internal") if extra else table


def square(m):
    return m.model.exog[:, -1:] ** 2


METHODS = {
    "conf_int": lambda m, _: m.conf_int(0.1),
    "cov_params": lambda m, _: (m.cov_params(), m.cov_params(scale=2.0)),
    "f_test": lambda m, _: verdict(m.f_test("u = 0, log(x) = 1")),
    "t_test": lambda m, _: m.t_test("g[T.b] - g[T.c]").summary_frame(),
    "wald_test": lambda m, _: verdict(m.wald_test("u = 0, g[T.b] = 0")),
    "wald_test_terms": lambda m, _: (
        m.wald_test_terms().table,
        m.wald_test_terms(True, [("mine", np.eye(5)[3:])], ["g"]).table,
    ),
    "t_test_pairwise": lambda m, _: (
        m.t_test_pairwise("g").result_frame,
        m.t_test_pairwise("g", "bonferroni", 0.1, list("ABC")).result_frame,
    ),
    "score_test": lambda m, _: verdict(m.score_test(square(m))),
    "predict": lambda m, extra: (
        m.predict(),
        m.predict(NEW, **extra),
        m.predict(NEW, which="linear", **extra),
        m.predict(m.model.exog[:3], transform=False),
    ),
    "get_prediction": lambda m, extra: (
        m.get_prediction(**fitted_offsets(m.model)).summary_frame(),
        m.get_prediction(NEW, **extra).summary_frame(0.1),
        m.get_prediction(NEW, which="linear", **extra).summary_frame(),
        m.get_prediction(NEW, which="mean", average=True, **extra).summary_frame(),
    ),
    "get_distribution": lambda m, _: m.get_distribution().var(),
    "get_hat_matrix_diag": lambda m, _: m.get_hat_matrix_diag(),
    "get_influence": influence,
    "get_margeff": lambda m, _: m.get_margeff(dummy=True).summary_frame(),
    "info_criteria": lambda m, _: [
        m.info_criteria(c, 2, 1) for c in ("aic", "bic", "qaic")
    ],
    "llf_scaled": lambda m, _: (m.llf_scaled(), m.llf_scaled(2.0)),
    "pseudo_rsquared": lambda m, _: (m.pseudo_rsquared(), m.pseudo_rsquared("mcf")),
    "plot_added_variable": drawn("plot_added_variable"),
    "plot_ceres_residuals": drawn("plot_ceres_residuals"),
    "plot_partial_residuals": drawn("plot_partial_residuals"),
    "summary": lambda m, _: lines(m.summary()),
    "summary2": lambda m, _: lines(m.summary2()),
    "family": lambda m, _: type(m.family).__name__ + type(m.family.link).__name__,
    "model": lambda m, extra: (
        m.model.hessian(m.params.to_numpy()),
        m.model.loglike(m.params.to_numpy() * 1.01),
        m.model.score(m.params.to_numpy() * 1.01),
        m.model.df_resid,
        refitted(m.model.fit()),
        refitted(m.model.fit(scale="dev")),
        refitted(m.model.fit(cov_type="HC0")),
        refitted(m.model.fit_constrained("u = 0")),
        m.model.fit().predict(NEW, **extra),
    ),
}
# The path of the iterations, and what has tests of its own.
OTHERS = {"fit_history", "mle_settings", "initialize", "load", "save", "remove_data"}
# What statsmodels itself fails at.
LACKING = {
    "tweedie": {"get_distribution", "get_margeff"},
    "poisson": {"get_margeff"},
    "negbin": {"get_margeff"},
    "cbind": {"plot_added_variable"},
}


def outcome(member, results, extra):
    """The member's value; or the error, where statsmodels has none to give."""
    with warnings.catch_warnings(action="ignore"):
        try:
            if member in METHODS:
                return METHODS[member](results, extra)
            value = getattr(results, member)
        except NotImplementedError as error:
            return repr(error)
    assert not callable(value), f"{member} needs an entry in METHODS"
    return value


def assert_same(ours, theirs, member):
    if isinstance(theirs, tuple):
        for each in zip(ours, theirs, strict=True):
            assert_same(*each, member)
    elif isinstance(theirs, str | dict):
        assert ours == theirs, member
    else:
        if isinstance(theirs, pd.Series | pd.DataFrame):
            assert all(map(pd.Index.equals, ours.axes, theirs.axes)), member
        ours, theirs = (np.asarray(each, dtype=float) for each in (ours, theirs))
        np.testing.assert_allclose(ours, theirs, 2e-5, 1e-7, err_msg=member)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_every_public_member(case):
    ours, theirs, extra = pair(case)
    members = {name for name in dir(theirs) if not name.startswith("_")} - OTHERS
    assert members >= set(METHODS)
    for member in sorted(members - LACKING.get(case, set())):
        assert_same(
            outcome(member, ours, extra), outcome(member, theirs, extra), member
        )


@pytest.mark.parametrize("case", CASES)
def test_an_offset_or_exposure_that_was_named_is_read_from_the_rows(case):
    ours, theirs, extra = pair(case)
    expected = theirs.predict(NEW, **extra)
    for results in (ours, pickle.loads(pickle.dumps(ours))):
        assert_same(results.predict(NEW), expected, "predict")
    assert_same(ours.get_prediction(NEW).predicted_mean, expected.to_numpy(), "mean")
    if case != "tweedie":
        assert_same(ours.get_distribution(NEW).mean(), expected.to_numpy(), "draws")
