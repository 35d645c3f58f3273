"""The plot of the tests' statistics."""

import numpy as np
import pytest
import statsmodels.api as sm

from pwglm import PWGLMError
from tests.cases import quietly
from tests.panels import assert_close, panel

N = 120


def lines(panel, gid):
    return [line for line in panel.lines if line.get_gid() == gid]


def passes(panel, role):
    return any(
        curve.get_ydata().max() > critical.get_ydata()[0]
        for name in ("score", "ratio")
        for curve, critical in zip(
            lines(panel, f"{role} {name}"),
            lines(panel, f"{role} {name} critical"),
            strict=True,
        )
    )


def test_the_ratio_is_the_f_statistic_at_each_place():
    data = panel("gaussian", N)
    (drawn,) = quietly("y ~ x | z", data, n_change_points={"z": 1}).plot("tests").axes
    (curve,), X = lines(drawn, "taken ratio"), sm.add_constant(data.x).to_numpy()
    null, expected = sm.OLS(data.y, X).fit().ssr, []
    for place in curve.get_xdata():
        left = (data.z <= place).to_numpy()[:, None]
        split = sm.OLS(data.y, np.c_[X, X * left]).fit()
        expected.append((null - split.ssr) / split.scale)
    assert_close(curve.get_ydata(), expected)
    assert len(lines(drawn, "further ratio")) == 2


@pytest.mark.slow
@pytest.mark.parametrize("cov_type", ["nonrobust", "HAC"])
def test_a_curve_passes_its_line_just_where_the_test_rejects(cov_type):
    rejected = []
    for seed in range(8):
        data = panel("gaussian", N, seed, jump=0.5).sort_values("z")
        fit = quietly("y ~ x + v | z + g", data, change_points={}, cov_type=cov_type)
        tests = fit.change_point_tests(each=True)
        rejected += (tests["p_value"] <= 0.05).tolist()
        assert [passes(a, "further") for a in fit.plot("tests").axes] == rejected[-2:]
    assert 2 <= sum(rejected) <= 8


def test_a_variable_with_nothing_to_test_is_named():
    data = panel("gaussian", N).assign(rare=np.arange(N) < 3)
    fit = quietly("y ~ x | z + rare", data)
    assert len(fit.plot("tests").axes) == 1
    with pytest.raises(PWGLMError, match="`rare` has no cut"):
        fit.plot("tests", "rare")
