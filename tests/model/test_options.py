"""What the newer arguments come to, and what they refuse."""

import numpy as np
import pytest

from pwglm import PWGLMError, pwglm
from tests.cases import quietly
from tests.panels import assert_close, panel

DATA, FORMULA = panel(jump=2), "y ~ x + v + d | z + d"


def clustered(**keywords):
    return {"cov_type": "cluster", "cov_kwds": keywords}


def serial(**keywords):
    return {"cov_type": "HAC", "cov_kwds": keywords}


REFUSALS = [
    ({"level": 0.05, "n_change_points": {"z": 1}}, "fixes the counts, so level"),
    ({"level": 0.95}, "write level=0.05"),
    ({"level": 1e-7}, "at least 1e-05"),
    ({"level": 0}, "level must"),
    ({"level": 5}, "level must"),
    ({"level": np.nan}, "level must"),
    ({"level": True}, "level must"),
    ({"level": "5%"}, "level must"),
    ({"level": 0.05, "search": "bpso"}, "under level tests decide"),
    ({"penalty": 0}, "more change points always fit better"),
    ({"penalty": 0, "level": 0.05}, "penalty must be above 0"),
    ({"penalty": -1, "n_change_points": {"z": 1}}, "penalty must"),
    ({"kinks": "d", "search": "exact"}, "places are continuous"),
    ({"kinks": {"d": 1}}, "goes in n_change_points"),
    ({"kinks": 2}, "goes in n_change_points"),
    ({"kinks": ["d", 1]}, "a list of names"),
    ({"family": "negativebinomial", "dispersion": "pooled"}, "itself the dispersion"),
    ({"min_size": 1.5}, "or a share"),
    ({"min_size": 0.0}, "or a share"),
    ({"min_size": 0}, "min_size must"),
    ({"min_size": 0.6, "n_change_points": {"z": 1}}, "min_size = 144"),
    ({"select": "no"}, "select must"),
    ({"change_points": [0.5]}, "must be a dict"),
    ({"n_change_points": {"z": 2}, "max_change_points": 1}, "allows 1"),
    ({"n_change_points": {"z": 240}}, "240 distinct"),
    ({"n_change_points": {"z": 200, "d": 200}}, "40,401 regions"),
    ({"control": {}}, "must be a Control"),
    ({"cov_type": "HC4"}, "cov_type must"),
    ({"cov_type": None}, "cov_type must"),
    ({"cov_type": "cluster"}, "needs 'groups'"),
    ({"cov_type": "cluster", "cov_kwds": "firm"}, "must be a dict"),
    ({"cov_kwds": {"groups": "firm"}}, 'goes with cov_type="cluster"'),
    ({"cov_type": "HC1", "cov_kwds": {"kernel": 1}}, "It takes none"),
    (clustered(groups="firm", maxlags=2), 'goes with cov_type="HAC"'),
    (clustered(group="firm"), "It takes 'groups'"),
    (clustered(groups="firm", use_correction="yes"), "use_correction must"),
    (clustered(groups=np.zeros(240)), "one cluster"),
    (clustered(groups=np.arange(7)), "240"),
    (clustered(groups="frim"), "frim"),
    (clustered(groups=["firm", "year", "g"]), "two"),
    (serial(maxlags=-1), "maxlags must"),
    (serial(maxlags=1.5), "maxlags must"),
    (serial(maxlags=240), "number of times, 240"),
    (serial(maxlags=5, time="year"), "number of times, 5"),
]


@pytest.mark.parametrize(("arguments", "words"), REFUSALS, ids=[r[1] for r in REFUSALS])
def test_refusals(arguments, words):
    with pytest.raises(PWGLMError, match=words):
        pwglm(FORMULA, DATA, **arguments)


@pytest.mark.parametrize(
    ("arguments", "least"),
    [
        ({"min_size": 0.15}, 36),
        ({"min_size": 0.151}, 37),
        ({"min_size": 0.25, "freq_weights": np.full(240, 3)}, 180),
        ({}, 14),
        ({"shared": "g"}, 10),
        ({"shared": "v"}, 12),
    ],
)
def test_the_least_size_of_a_region(arguments, least):
    with pytest.raises(PWGLMError, match=f"min_size is {least}\\."):
        pwglm("y ~ x + v + d + o + g | z", DATA, change_points={"z": 0.01}, **arguments)


def test_no_penalty_places_by_least_squares():
    fit = quietly("y ~ x | d", DATA, n_change_points={"d": 1}, penalty=0)
    rows = DATA.sort_values("d")

    def deviance(k):
        return sum(
            np.polyfit(s.x, s.y, 1, full=True)[1][0] for s in (rows[:k], rows[k:])
        )

    best = min(range(10, 231), key=deviance)
    assert fit.change_points == {"d": [rows.d.iloc[best - 1]]}
    assert_close(fit.deviance, deviance(best))
    assert fit.mdl.total == fit.mdl.residuals


def test_level_keeps_all_terms_unless_asked():
    fit = pwglm("y ~ x + v + w | z", DATA, level=0.05)
    assert fit.coef.notna().all(axis=None)
    assert fit.update(select=True).coef["w"].isna().any()
    assert fit.update(level=None).coef["w"].isna().any()


def test_update_keeps_cov_kwds_only_with_their_cov_type():
    fit = pwglm(FORMULA, DATA, change_points={}, **clustered(groups=DATA.index // 4))
    assert_close(fit.update(cov_type="Cluster").bse, fit.bse)
    direct = pwglm(FORMULA, DATA, change_points={}, cov_type="hc1")
    assert_close(fit.update(cov_type="HC1").bse, direct.bse)
