"""Comparisons and folded terms, under seeded combinations of every other option."""

import warnings
from contextlib import suppress

import numpy as np
import pytest

from pwglm import PWGLMError, compare, pwglm
from tests.test_combinations import drawn


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_any_fit_can_be_compared_and_folded(seed):
    formula, data, arguments = drawn(seed)
    with warnings.catch_warnings(action="ignore"):
        fit = pwglm(formula, data, **arguments)
        summary = compare([fit, fit], fold=["x", "v"], intervals=seed % 2 == 0)
        assert str(fit.summary(fold=True, compact=seed % 3 == 0))
        with suppress(PWGLMError):  # the link may have no ratios
            assert str(compare([fit], fold=True, exponentiate=True, intervals=False))
    assert max(map(len, str(summary).splitlines())) <= 88
    for text in summary.as_markdown(), summary.as_html(), summary.as_latex():
        assert "Observations" in text
    np.testing.assert_array_equal(summary.tables[1]["estimate"], [*fit.params] * 2)
    # The joint test of one column is its own t or z test.
    for (_, region, term), p in summary.tables[4]["p_value"].dropna().items():
        own = fit.pvalues[region]
        name = term if term in own else f"{term} (change)"
        assert p == pytest.approx(own[name], rel=1e-5)
