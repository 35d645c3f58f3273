"""The options work together, through all that a fit offers.

A drawn call may be refused, or warn, but only in pwglm's own words: any other exception
or warning fails the test.
"""

import os
import pickle
import warnings
from contextlib import suppress

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from pwglm import Kink, PWGLMError, PWGLMWarning, compare, load, pwglm
from pwglm.report.plots import KINDS
from tests.cases import FAMILIES
from tests.panels import assert_close, panel

plt.switch_backend("agg")

N_GRIDS, N_SEEDS, N_QUICK = 200, 205, 3  # the later seeds are trees and groups
NAMED = {
    "negbin": "negativebinomial",
    "quasipoisson": "quasipoisson",
    "quasibinomial": "quasibinomial",
}
DRAWN_AS = {"quasipoisson": "negbin", "quasibinomial": "logit"}


def drawn(seed):
    """A formula, its data and its arguments."""
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    name = pick("gaussian", "gaussian", "poisson", "logit", "gamma", "tweedie", *NAMED)
    n = pick(40, 160, 160)
    data = panel(DRAWN_AS.get(name, name), n, seed, jump=pick(0, 2, 2), kink=pick(0, 1))
    data.loc[5, "v"] = np.nan
    data["t"], middle = np.arange(n), 0.5
    kind = pick("number", "number", "whole", "date")
    if kind != "number":
        data["z"], middle = np.floor(20 * data.z).astype(int), 9
    if kind == "date":
        start = pd.Timestamp("2020-01-01")
        data["z"] = start + pd.to_timedelta(data.z, "D")
        middle = start + pd.Timedelta(days=middle)
    arguments = {
        "family": NAMED.get(name) or FAMILIES[name][0](),
        "split_on": pick(["z", "d"], ["z", "d", "g"]),
        "shared": pick(None, "v", "v + d", "Intercept + v", "auto"),
        "absorb": pick(None, None, "firm", "firm + year"),
        "kinks": pick(None, "d", "auto", {"d": Kink(pick(None, "last"), "observed")}),
        "min_size": pick(n // 6, 0.2),
        "select": pick(None, True, False),
        "max_change_points": 1,
        "max_regions": pick(None, 4),
    }
    arguments |= pick(
        {},
        {"level": 0.05},
        {"change_points": {"z": middle, "d": 6.0}, "min_size": 3},
        {"n_change_points": {pick("z", "d"): 1}, "penalty": pick(0, 1)},
        {"change_points": {"z": middle}, "min_size": 8}
        | pick({"level": 0.05}, {"n_change_points": {"d": 1}}),
    )
    arguments |= pick(
        {},
        {"cov_type": pick("HC0", "HC1", "HC2", "HC3")},
        {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(n) // 4}},
        {"cov_type": "cluster", "cov_kwds": {"groups": ["firm", "year"]}},
        {
            "cov_type": "HAC",
            "cov_kwds": {"maxlags": pick(None, 2), "time": pick(None, "z")},
        },
    )
    arguments |= pick({}, {"offset": "o"}, {"freq_weights": "f"}, {"weights": "f"})
    is_plain = arguments.keys().isdisjoint(["cov_type", "freq_weights"])
    if is_plain and pick(True, False):
        design = {"groups": np.arange(n) // 4, "strata": np.arange(n) // 20}
        arguments |= {"sampling_weights": "w", "cov_kwds": pick(None, design)}
    if name in ("poisson", "negbin", "quasipoisson") and pick(True, False):
        arguments["exposure"] = "w"
    if name in ("gaussian", "gamma"):
        arguments["dispersion"] = pick(None, None, "region")
    if name == "logit":
        arguments["separation"] = pick("firth", "firth", "mle")
    more = pick("", "", "", " + g", " + lag(x, time=t)", " + ns(o, 2)")
    if seed >= N_GRIDS:
        arguments |= pick(
            {"partition": "tree"}, {"by": "h"}, {"partition": "tree", "by": "h"}
        )
        arguments["max_change_points"] = pick(1, 2)
        data["h"] = np.where(rng.random(n) < 0.5, "p", "q")
        is_kinked = arguments["kinks"] not in (None, "auto")
        if "by" in arguments and is_kinked and arguments["shared"] == "v + d":
            arguments["shared"] = "v"  # groups cannot share a kinked term
    return f"y ~ x + v + d{more}", data, arguments


def is_regular(fit):
    """Whether its numbers are so well determined that they can be compared."""
    is_exact = np.min(fit.scale) < 1e-9 * np.max(fit.scale)  # in a region of its own
    return not (fit.regions["separated"].any() or is_exact) and fit.df_resid >= 10


def assert_same(a, b, data):
    assert (a.change_points, a.shared, a.kinks) == (b.change_points, b.shared, b.kinks)
    pd.testing.assert_frame_equal(a.splits, b.splits)
    assert a.params.index.equals(b.params.index)
    assert_close(a.mdl.total, b.mdl.total)
    if is_regular(a):
        np.testing.assert_allclose(a.bse, b.bse, 1e-4, 1e-7)
        np.testing.assert_allclose(a.predict(data), b.predict(data), 1e-4, 1e-6)


def check_predictions(fit, data):
    used = fit.fittedvalues.index
    assert fit.predict(data, "region")[used].nunique() == len(fit.regions)
    assert_close(fit.regions["deviance"].sum(), fit.deviance)
    predicted, clipped = (fit.predict(data, extrapolate=e) for e in ("linear", "clip"))
    old, new = (fit.get_prediction(each).summary_frame() for each in (None, data))
    assert len(fit.augment()) == len(used)
    assert len(fit.augment(data)) == len(data)
    if is_regular(fit):
        fitted = fit.predict() if fit.family == "cox" else fit.fittedvalues
        assert_close(predicted[used], fitted)
        assert_close(clipped[used], fitted)
        if fit.family == "cox":
            old_curves, new_curves = (
                fit.predict(each, "survival", times=0.1) for each in (None, data)
            )
            np.testing.assert_allclose(old_curves, new_curves.loc[used], 1e-6, 1e-9)
        np.testing.assert_allclose(old.mean_se, new.mean_se[used], 1e-5, 1e-8)


def check_change_points(fit, arguments):
    points = fit.splits.query("variable != 'g'")
    intervals = fit.change_point_intervals()
    assert intervals["estimate"].tolist() == points["location"].tolist()
    for row in intervals.itertuples():
        ends = [end for piece in row.pieces for end in piece]
        assert (row.lower, row.upper) == (min(ends), max(ends))
        if row.variable not in arguments.get("change_points", ()):
            assert row.lower <= row.estimate <= row.upper
    for name, own in points.groupby("variable")["location"]:
        profile = fit.profile(name)
        assert_close(profile["mdl"] - profile["delta"], fit.mdl.total)
        if name not in arguments.get("change_points", ()) and is_regular(fit):
            deltas = profile.set_index(["change_point", "location"])["delta"]
            assert (deltas[list(enumerate(own, 1))].abs() < 1e-4).all()
    tests = fit.change_point_tests(each="level" in arguments)
    assert (tests["lr"].dropna() >= 0).all()
    assert tests["taken"].sum() == len(fit.splits)
    assert tests["p_value"].dropna().between(0, 1).all()
    path = fit.path(0)
    assert path.index[-1] == len(fit.splits)
    assert path["total"].iloc[-1] <= fit.mdl.total + 1e-6
    assert_close(path["aic"][path["chosen"]], fit.aic)
    assert (fit.differences()["a"] < fit.differences()["b"]).all()
    if "sampling_weights" not in arguments and fit.family != "cox":
        assert fit.split_test(2).statistic >= 0


def check_tables(fit, seed):
    summary = fit.summary(compact=seed % 3 == 0, exponentiate=False)
    for text in summary.as_text(), summary.as_html(), summary.as_markdown(), repr(fit):
        assert fit.formula.split()[0] in text
    assert r"\end{" in summary.as_latex()
    assert len(fit.tidy()) == len(fit.params) == len(fit.conf_int()) == len(fit.pvalues)
    assert fit.cov_params().shape == (len(fit.params),) * 2
    assert fit.glance()["nobs"].item() == fit.nobs
    assert len(fit.resid_pearson) == len(fit.resid_deviance) == len(fit.fittedvalues)
    parts = [] if fit.family == "cox" else fit.models.values()
    for results in filter(None, [fit.glm, *parts]):
        assert len(results.bse) == len(results.params)
        assert "P>|" in str(results.summary())
    with suppress(PWGLMError):  # the link may have no ratios
        fit.summary(exponentiate=True)


def check_effects(fit):
    assert fit.effects("d")["rule"].iloc[-1] == "unsplit"
    assert set(fit.bounds["variable"]) - {"h"} == set(fit.change_points)
    assert "Observations" in str(compare([fit, fit], fold=True, intervals=False))
    if is_regular(fit):
        contrasts = fit.contrast({"x": 0.0}, scale="link")
        assert contrasts.index.equals(fit.fittedvalues.index)


def check_resamples(fit, data, seed):
    with suppress(PWGLMError):  # both resamples may be too small for the call
        drawn = fit.bootstrap(2, kind=("cases", "model")[seed % 2])
        assert len(drawn.predict(data)) == len(data)
        assert "Bootstrap" in str(drawn.summary())
        assert pickle.loads(pickle.dumps(drawn)).locations.equals(drawn.locations)


def check_storage(fit, data, path):
    fit.save(path)
    loaded = load(path)
    for again in (loaded, pickle.loads(pickle.dumps(fit)), loaded.update()):
        assert_same(fit, again, data)
    given = fit.update(change_points=fit.splits, n_change_points=None, level=None)
    assert given.predict(which="region").equals(fit.predict(which="region"))
    if is_regular(fit):
        found, expected = loaded.change_point_tests(), fit.change_point_tests()
        pd.testing.assert_frame_equal(found, expected, rtol=1e-4)


def check_holdout(fit, path):
    with suppress(PWGLMError):  # a series is refused, and half may be too few rows
        held = fit.holdout()
        assert held.nobs < fit.nobs
        assert "held out" in " ".join(str(held.summary()).split())
        held.save(path)
        assert load(path).params.index.equals(held.params.index)


def check_plot(fit, seed):
    with suppress(PWGLMError):  # there may be nothing of that kind to draw
        figure = fit.plot(KINDS[seed % len(KINDS)])
        assert figure.axes
        plt.close(figure)


def check_all(fit, data, arguments, seed, folder):
    check_predictions(fit, data)
    check_change_points(fit, arguments)
    check_tables(fit, seed)
    check_effects(fit)
    check_resamples(fit, data, seed)
    check_storage(fit, data, folder / "model")
    check_holdout(fit, folder / "held")
    check_plot(fit, seed)


def seeds(count, n_quick):
    """All of them take a quarter of an hour, so by default one in five is run."""
    later = range(n_quick, count, 1 if os.environ.get("PWGLM_EVERY_SEED") else 5)
    return [*range(n_quick), *(pytest.param(s, marks=pytest.mark.slow) for s in later)]


@pytest.mark.parametrize("seed", seeds(N_SEEDS, N_QUICK))
def test_a_drawn_call(seed, tmp_path):
    formula, data, arguments = drawn(seed)
    with warnings.catch_warnings(action="ignore", category=PWGLMWarning):
        try:
            fit = pwglm(formula, data, **arguments)
        except PWGLMError as error:
            # Only the few rows of a short sample or a group can make it impossible.
            is_short = len(data) == 40 or "by" in arguments
            assert is_short and "min_size" in str(error)
            return
        check_all(fit, data, arguments, seed, tmp_path)


@pytest.mark.slow
def test_the_effect_plot_of_a_separated_fit():
    formula, data, arguments = drawn(184)
    with warnings.catch_warnings(action="ignore", category=PWGLMWarning):
        figure = pwglm(formula, data, **arguments).plot("effect")
    assert np.isfinite(figure.axes[0].get_ylim()).all()
    plt.close(figure)
