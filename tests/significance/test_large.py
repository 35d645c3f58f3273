"""What keeps wide tests small, and many tests quick, changes no answer."""

import numpy as np
import pandas as pd
import pytest

from pwglm import PWGLMError, pwglm
from pwglm.core import switches
from pwglm.significance import scan
from tests.cases import quietly
from tests.panels import panel


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"shared": "auto", "cov_type": "cluster", "cov_kwds": {"groups": "firm"}},
        {"kinks": "d", "cov_type": "HAC", "absorb": "year"},
    ],
)
def test_terms_that_are_made_again_give_the_same_tests(arguments, monkeypatch):
    data = panel("gaussian", 200, jump=1)
    fit = quietly("y ~ x + d | z + d", data, n_change_points={"z": 1}, **arguments)
    kept = fit.change_point_tests(each=True)
    monkeypatch.setattr(scan, "_KEPT_BYTES", 0)
    pd.testing.assert_frame_equal(fit.change_point_tests(each=True), kept)


def test_a_scan_of_every_other_cut_gives_each_its_own_statistic(monkeypatch):
    rng, t = np.random.default_rng(0), np.arange(240)
    data = {"t": t, "y": t // 30 % 2 + rng.normal(size=240)}
    fit = quietly("y ~ 1 | t", data, change_points={"t": range(29, 239, 30)})
    alone = fit.change_point_tests()
    monkeypatch.setattr(switches, "MANY_JUMPS", 2)
    together = fit.change_point_tests()
    assert together.statistic.tolist() == pytest.approx(alone.statistic.tolist())
    assert not together.p_value.equals(alone.p_value)


def test_a_test_that_would_take_hours_is_refused():
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(700, 321)))
    with pytest.raises(PWGLMError, match="321 columns along each of 320 split"):
        pwglm("x0 ~ .", data.add_prefix("x"), level=0.05)
