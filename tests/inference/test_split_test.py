"""The test for any change at all."""

import numpy as np
import pytest

from pwglm import PWGLMError, pwglm
from tests.cases import FAMILIES, planted, quietly
from tests.inference.test_locations import reference_for


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "poisson", "logit"])
def test_the_statistic_is_the_largest_likelihood_ratio(family):
    data = planted(family, 100, levels=25, strength=0.5).round({"w": 0})
    test = quietly("y ~ x | w + z", data, FAMILIES[family][0]()).split_test(19)
    reference = reference_for(
        data, family, ["w", "z"], penalty=0, keep=["Intercept", "x"]
    )
    ratios = {
        (name, value): 2 * (reference.mdl({}) - reference.mdl({name: [value]}))
        for name in ("w", "z")
        for value in set(data[name])
    }
    assert test.statistic == pytest.approx(max(ratios.values()))
    assert (test.variable, test.location) == max(ratios, key=ratios.get)
    assert test.pvalue == (1 + (test.simulated >= test.statistic).sum()) / 20


def test_with_one_possible_split_the_null_is_the_f_distribution():
    from scipy import stats

    test = pwglm("y ~ x | z", planted(n=60, levels=2)).split_test(400)
    f = np.expm1(test.simulated / 60) * 56 / 2
    assert stats.kstest(f, stats.f(2, 56).cdf).pvalue > 0.01


def test_it_sees_a_jump_that_the_criterion_leaves_out():
    data = planted().assign(y=lambda d: d.w + d.x + 0.7 * (d.z > 0.5))
    fit = pwglm("y ~ x | z + x", data, penalty=1.5)
    assert fit.change_points == {}
    assert fit.split_test(99).pvalue == 0.01
    assert "p-value: <0.01" in repr(fit.split_test(99))


def test_nothing_to_split_is_an_error():
    with pytest.raises(PWGLMError, match="no split to test"):
        pwglm("y ~ x", planted(), split_on=[]).split_test()
