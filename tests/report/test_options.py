"""How shared terms, absorbed effects, kinks, tests and robust errors are printed."""

import re
from functools import cache

import numpy as np
import pytest

from pwglm import pwglm
from pwglm.core import switches
from pwglm.inference.diagnostics import second_opinion
from tests.cases import quietly
from tests.report.cases import nile, panel_data

pytestmark = pytest.mark.filterwarnings("ignore:.*intervals are too short")
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}}


def said(shown):
    return " ".join(str(shown).split())


@cache
def panel():
    return pwglm(
        "y ~ x + w + v + size | z",
        panel_data(),
        shared="w + v + size",
        absorb="firm + year",
        **CLUSTERED,
    )


@cache
def kinked():
    return pwglm("bent ~ x + w | x", panel_data(), kinks="x")


@cache
def mixed():
    data = panel_data().assign(bent=lambda d: d.bent + 2 * (d.z > 0.5))
    hac = {"cov_type": "HAC", "cov_kwds": {"maxlags": 3, "time": "year"}}
    return pwglm("bent ~ x + w | x + z", data, kinks="x", shared="x", level=0.05, **hac)


@pytest.mark.parametrize("compact", [False, True])
def test_shared_terms_stand_once(compact):
    text = str(panel().summary(compact=compact))
    shared = text.partition("Shared by all regions\n")[2].partition("\n\n")[0]
    assert shared.endswith("Dropped: v\nAliased: size")
    assert f"{panel().params[0, 'w']:.5f}" in shared
    assert len(re.findall(r"^w |: v\b|: size", text, re.M)) == 3


@pytest.mark.slow
def test_the_call_and_the_data_are_described():
    text = said(panel().summary())
    for words in (
        'shared="w + v + size", absorb="firm + year", cov_type="cluster", '
        'cov_kwds={"groups": "firm"}',
        "Absorbed: firm (20 levels), year (20 levels)",
        "clustered by firm (20 clusters); t on 19 degrees of freedom",
        "399 used; 1 dropped in uninformative levels",
    ):
        assert words in text
    assert "HAC, with 3 lags along year" in said(mixed().summary())
    assert "tests at level 0.05; min_size" in said(mixed().summary())
    arrays = nile().update(cov_type="cluster", cov_kwds={"groups": np.arange(100) // 2})
    assert '{"groups": (array)}' in said(arrays.summary())
    assert "select" not in said(nile().update(select=True).summary()).split("Family")[0]


def test_the_intercept_is_the_prediction_at_the_levels_named():
    fit = panel()
    firm, year = re.search(r"firm = (\d+), year = (\d+)", said(fit.summary())).groups()
    row = panel_data()[:1].assign(x=0, w=0, z=0, firm=int(firm), year=int(year))
    row["size"] = 1.0 * row.firm
    assert fit.predict(row).iloc[0] == pytest.approx(fit.params[1, "Intercept"])


@pytest.mark.parametrize("make", [panel, kinked, mixed])
def test_every_form_agrees_with_the_fit(make):
    fit = make()
    glance, tidy = fit.glance().iloc[0], fit.tidy()
    assert glance.n_params == fit.nobs - fit.df_resid
    assert set(tidy.rule[tidy.region == 0]) <= {"all regions"}
    assert fit.augment()[".hat"].sum() == pytest.approx(glance.n_params)
    summary, is_shared = fit.summary(), (tidy.region == 0).any()
    for text in (summary.as_html(), summary.as_latex(), summary.as_markdown(), fit):
        assert ("Shared by all regions" in str(text)) == is_shared
    assert max(map(len, str(summary).splitlines())) <= 88


def test_a_kink_is_marked_and_short():
    fit = kinked()
    (place,), text = fit.change_points["x"], said(fit.summary())
    assert re.search(rf"x kink {place:.4f} \[0\.\d{{2,5}}, 0\.\d{{2,5}}\]", text)
    assert f"x kinks at {place:.4f} " in said(fit)
    assert fit.summary().tables[2].estimate[0] == place
    assert "but allow for the kink's estimated place" in text
    given = fit.update(change_points={"x": 0.5})
    assert "on the partition, with the kinks' places," in said(given.summary())


def test_under_level_each_change_point_has_its_p_value(monkeypatch):
    data = panel_data().assign(g=lambda d: d.firm % 3, y=lambda d: d.noise)
    data = data.assign(y=data.y + (data.g == 1) + 0.4 * (data.z > 0.5))
    fit = pwglm("y ~ 1 | C(g) + z", data, level=0.05)
    tests, shown = fit.change_point_tests().query("taken"), fit.summary().tables[2]
    assert len(tests) == 2
    assert shown.p_value.tolist()[1:] == tests.p_value.tolist()
    monkeypatch.setattr(second_opinion, "_MOST_WORK", 0)
    assert "see .change_point_tests()" in said(fit.update().summary())


def test_the_bootstrap_says_what_it_drew():
    assert "of whole clusters, by firm (20 clusters)" in said(panel().bootstrap(2))
    assert "of blocks of length 4, along year" in said(mixed().bootstrap(2))
    drawn = kinked().bootstrap(5)
    assert " x kink 0." in said(drawn)
    assert drawn.summary().tables[1]["median"][0] == drawn.locations.location.median()


@cache
def missed():
    data = panel_data().assign(y=lambda d: 5 + d.noise + 0.45 * (d.z > 0.5))
    return pwglm("y ~ 1 | z + x", data)


def test_a_change_that_the_criterion_left_out():
    fit = missed()
    test = fit.change_point_tests().iloc[0]
    assert (fit.change_points, test.variable) == ({}, "z")
    line = rf"left out: z at {test.location}0* \(p . 0\.0\d+\)\. Consider level=0\.05"
    assert re.search(line, said(fit.summary()))
    for other in ({"n_change_points": {}}, {"change_points": {}}, {"level": 1e-5}):
        assert "A robust test" not in said(fit.update(**other).summary())


def test_change_points_that_too_few_clusters_cannot_test():
    data = panel_data().assign(y=lambda d: 9 + d.noise + 3 * (d.firm % 10 < 5))
    data["t"] = np.arange(400)
    groups = {"groups": data.t // 100}
    with pytest.warns(UserWarning, match="no robust standard error"):
        fit = pwglm("y ~ 1 | t", data, cov_type="cluster", cov_kwds=groups)
    assert len(fit.change_points["t"]) == 3
    assert "No cut of `t` leaves enough clusters" in said(fit.summary())


def test_change_points_that_the_tests_do_not_support():
    data = panel_data().assign(y=lambda d: 9 + d.noise, t=np.arange(400))
    data.loc[[130, 131], "y"] += 30
    fit = quietly("y ~ 1 | t", data)
    (line,) = re.findall(
        r"does not support (.*?)\. Consider level", said(fit.summary())
    )
    assert line.count("t at ") == len(fit.change_points["t"]) == 2


def test_a_test_on_a_subsample_says_so(monkeypatch):
    data = panel_data().assign(y=lambda d: 5 + d.noise + (d.z > 0.5))
    fit = pwglm("y ~ 1 | z", data, penalty=5)
    assert "A robust test finds a change" in said(fit.summary())
    monkeypatch.setattr(switches, "SUBSAMPLE_ROWS", 120)
    line = "On a subsample of 120 rows, a robust test finds a change"
    assert line in said(fit.update().summary())


def test_the_tests_are_made_once_for_the_summary_and_cannot_break_it(monkeypatch):
    calls = []

    def broken(model):
        calls.append(model)
        raise np.linalg.LinAlgError

    monkeypatch.setattr(second_opinion, "disagreements", broken)
    fit = missed().update()
    repr(fit)
    assert not calls
    assert str(fit.summary()) == str(fit.summary())
    assert len(calls) == 1


def test_a_tested_fit_names_the_best_change_point_that_it_left_out():
    fit = nile().update(level=0.001, cov_type="HAC", cov_kwds={"maxlags": 20})
    text, (p,) = (
        " ".join(fit.summary().as_text().split()),
        fit.change_point_tests().p_value,
    )
    assert f"best one left out is year at 1898 (p = {p:.2f})" in text


def test_no_penalty_shows_the_deviance_and_bic():
    """The numbers are R's, from lm, with the change point as a parameter."""
    fit = nile().update(n_change_points={"year": 1}, penalty=0)
    text = " ".join(fit.summary().as_text().split())
    assert "Deviance 1597457 2835157 -1237700 BIC 1265.48 1313.64 -48.16" in text
    assert "MDL" not in text + repr(fit)
