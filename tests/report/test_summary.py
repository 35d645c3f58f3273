"""What the summaries say. To renew the transcripts, set PWGLM_RENEW_TRANSCRIPTS=1."""

import inspect
import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pwglm import (
    Binomial,
    CLogLog,
    Control,
    Gamma,
    Log,
    Probit,
    PWGLMError,
    PWGLMWarning,
    pwglm,
)
from pwglm.inference import locations
from pwglm.report.facts import DEFAULTS
from pwglm.report.numerals import aligned, number, p_value, stars
from tests.report import cases

TRANSCRIPTS = {
    "nile.txt": lambda: str(cases.nile().summary()),
    "nile.md": lambda: cases.nile().summary().as_markdown(),
    "dates.txt": lambda: str(cases.sales().summary(alpha=0.1, digits=3)),
    "rate_ratios.txt": lambda: str(cases.claims().summary(exponentiate=True)),
    "compact.txt": lambda: str(cases.claims().summary(compact=True)),
    "separated.txt": lambda: str(cases.separated().summary()),
    "overview.txt": lambda: repr(cases.claims()),
    "overview_of_thirty.txt": lambda: repr(cases.thirty()),
    "summary_of_thirty.txt": lambda: str(cases.thirty().summary()),
}


@pytest.mark.parametrize("name", TRANSCRIPTS)
def test_transcript(name):
    path, text = Path(__file__).parent / "transcripts" / name, TRANSCRIPTS[name]()
    if os.environ.get("PWGLM_RENEW_TRANSCRIPTS"):
        path.write_text(text.rstrip() + "\n")
    assert text.rstrip() == path.read_text().rstrip()


@pytest.mark.parametrize("compact", [False, True])
def test_tables_hold_the_numbers_in_one_order(compact):
    fit = cases.sales()
    statistics, estimates, points, regions, mdl = fit.summary(compact=compact).tables
    assert statistics.aic[0] == fit.aic
    pd.testing.assert_series_equal(estimates.estimate, fit.params, check_names=False)
    intervals = fit.change_point_intervals().drop(columns="pieces")
    assert points.to_numpy().tolist() == intervals.to_numpy().tolist()
    assert points.estimate[0] == pd.Timestamp("2020-02-29")
    pd.testing.assert_frame_equal(regions, fit.regions)
    assert mdl.loc["total"].tolist() == [fit.mdl.total, fit.mdl_unsplit.total]


def test_the_overview_computes_no_intervals(monkeypatch):
    monkeypatch.delattr(locations, "intervals")
    assert "year at 1898" in repr(cases.nile())
    assert "year &lt;= 1898" in cases.nile()._repr_html_()


def test_the_call_names_only_what_is_not_default():
    parameters = inspect.signature(pwglm).parameters
    assert {name: parameters[name].default for name in DEFAULTS} == DEFAULTS
    fit = cases.nile().update(
        penalty=2, keep=["Intercept"], weights=np.ones(100), control=Control(patience=2)
    )
    expected = (
        'weights=(array), keep=["Intercept"], penalty=2, control=Control(patience=2)'
    )
    assert expected in " ".join(str(fit.summary()).split())
    assert "Arguments" not in str(cases.nile().summary())


def test_a_pickled_model_has_the_same_summary():
    fit = cases.claims()
    assert str(pickle.loads(pickle.dumps(fit)).summary()) == str(fit.summary())


def test_aliased_columns_and_empty_regions_are_named():
    assert "Aliased: $g_$[T.007]" in str(cases.awkward().summary())
    data = pd.DataFrame({"y": cases.scatter(50, 2), "x": cases.scatter(50, 3)})
    fit = pwglm("y ~ x", data, change_points={})
    assert "No coefficients: the linear predictor is zero." in str(fit.summary())
    assert "In no region: Intercept, x." in str(fit.summary(compact=True))
    with pytest.warns(PWGLMWarning, match="no row for the one region"):
        assert fit.tidy().empty


def test_a_term_in_no_region_is_named():
    fit = cases.claims()
    assert fit.coef["noise"].isna().all()
    for text in (repr(fit), fit._repr_html_(), str(fit.summary())):
        assert "Dropped from every region: noise." in text
    assert "Dropped" not in repr(fit.update(select=False))


@pytest.mark.parametrize(
    ("formula", "options", "prediction"),
    [
        ("n ~ 1 | t", {"family": "poisson"}, "a mean of 1."),
        ("n ~ 1 | t", {"family": "poisson", "exposure": "one"}, "a rate of 1 for each"),
        ("n ~ offset(one) | t", {}, "from the offset alone."),
        ("I(n - 1) ~ 1 | t", {}, "a mean of 0."),
        (
            "cbind(n, 2 - n %% 9) ~ 1 | t",
            {"family": "binomial"},
            "a probability of 0.5.",
        ),
    ],
)
def test_a_region_with_no_term_says_what_it_predicts(formula, options, prediction):
    data = {"t": np.arange(40), "n": [9, 10] * 10 + [0, 2] * 10, "one": np.ones(40)}
    fit = pwglm(formula, data, change_points={"t": [19]}, **options)
    for page in (fit, fit.summary(), fit.summary(compact=True)):
        text = " ".join(repr(page).split())
        assert f"predicts {prediction}" in text
        assert 'keep="Intercept"' in text
    with pytest.warns(PWGLMWarning, match='no row for region 2.*keep="Intercept"'):
        assert fit.tidy()["region"].tolist() == [1]
    assert fit.update(keep="Intercept").tidy()["region"].tolist() == [1, 2]


def test_each_region_shows_its_own_dispersion():
    fit = cases.nile().update(dispersion="region", change_points={"year": [1898]})
    variance = fit.augment().query("year <= 1898").volume.var()
    assert f"Dispersion: {variance:.0f} on 27 degrees" in str(fit.summary())
    assert f"{variance:.0f}" in str(fit.summary(compact=True))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("response", "family", "header"),
    [
        ("flag", Binomial(), "Odds ratio"),
        ("flag", Binomial(Log()), "Risk ratio"),
        ("flag", Binomial(CLogLog()), "Hazard ratio"),
        ("y", Gamma(Log()), "Mean ratio"),
    ],
)
def test_ratios_are_named_for_the_link(response, family, header):
    fit = pwglm(f"{response} ~ x", cases.grid_data(200), family, [], select=False)
    assert header in str(fit.summary(exponentiate=True))
    assert f"{header}s [95% intervals]" in str(
        fit.summary(exponentiate=True, compact=True)
    )


@pytest.mark.parametrize("family", [None, Binomial(Probit())])
def test_exponentiate_is_refused_where_it_means_nothing(family):
    fit = pwglm("I(1 * flag) ~ x", cases.grid_data(200), family, [])
    for report in (fit.summary, fit.tidy):
        with pytest.raises(PWGLMError, match=r"exponentiate needs a log, logit"):
            report(exponentiate=True)


@pytest.mark.parametrize(
    ("name", "value"),
    [("digits", 0), ("digits", 18), ("digits", 2.5), ("alpha", 95), ("compact", "no")],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(PWGLMError, match=name):
        cases.nile().summary(**{name: value})


def test_the_bootstrap_summary_matches_its_locations():
    bootstrap = cases.sales().update(penalty=3).bootstrap(5, kind="model")
    counts, spread = bootstrap.summary().tables
    pd.testing.assert_frame_equal(counts, bootstrap.counts)
    assert spread["median"][0] == bootstrap.locations.location.median()
    assert "[2020-02-29, 2020-02-29]  100.0%" in repr(bootstrap)
    assert "zone      {north, west}" in repr(cases.claims().bootstrap(2))


@pytest.mark.parametrize("exponent", range(-9, 10))
def test_numbers_keep_their_digits_at_every_size(exponent):
    value = -1.23456 * 10.0**exponent
    assert float(number(value, 4)) == pytest.approx(value, rel=5e-4, abs=0)
    assert len(number(value, 4)) <= 10


def test_numerals():
    assert [number(v, 3) for v in (0, 9.9996, np.nan, -np.inf)] == [
        "0",
        "10.0",
        "NaN",
        "-Inf",
    ]
    assert aligned([[120.5, -1.25], [0.5]], 3) == [["120.500", "-1.250"], ["0.500"]]
    assert aligned([[1e9, 1.0]], 2) == [["1.0e+09", "1.0"]]
    assert [p_value(p, 4) for p in (0, 1e-9, 0.04321)] == [
        "<2e-16",
        "1.00e-09",
        "0.0432",
    ]
    assert [stars(p) for p in (1e-4, 0.001, 0.07, np.nan)] == ["***", "**", ".", ""]
