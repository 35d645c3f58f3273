from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.genmod.generalized_linear_model import GLMResultsWrapper

from pwglm.fitting import fit_region, glm_results
from tests.fitting.cases import (
    FAMILIES,
    GAUSSIAN,
    LOGIT,
    make_sample,
    reference,
    simulate,
)

NAMES = ["Intercept", "a", "b"]


def results_of(sample, family, columns=(0, 1, 2), **options):
    fit = fit_region(sample, columns, family, None, firth=True)
    index = pd.RangeIndex(100, 100 + len(sample.y))
    options = {"scale": 1.0, "df_resid": 7, "use_t": False} | options
    return fit, glm_results(
        fit, sample, family, names=NAMES, response="y", index=index, **options
    )


@pytest.mark.parametrize("family", FAMILIES, ids=str)
def test_is_what_statsmodels_would_return(family):
    sample = replace(simulate(family), trials=np.ones(150))
    expected, _ = reference(sample, family)
    _, results = results_of(
        sample, family, scale=expected.scale, df_resid=expected.df_resid
    )
    assert isinstance(results, GLMResultsWrapper)
    for name in ("params", "bse", "tvalues", "fittedvalues", "deviance", "llf", "aic"):
        assert_allclose(getattr(results, name), getattr(expected, name), rtol=1e-6)
    assert_allclose(results.predict(), expected.predict(), rtol=1e-6)
    assert_allclose(results.resid_pearson, expected.resid_pearson, atol=1e-6)
    assert "Intercept" in results.summary().as_text()


def test_labels_and_pooled_degrees_of_freedom():
    sample = simulate(GAUSSIAN)
    fit, results = results_of(sample, GAUSSIAN, (0, 2), scale=9.0, use_t=True)
    bse = 3 * np.sqrt(np.diag(fit.unscaled_cov))
    assert list(results.params.index) == ["Intercept", "b"]
    assert results.fittedvalues.index[0] == 100
    assert_allclose(results.pvalues, 2 * stats.t.sf(np.abs(fit.params) / bse, 7))
    assert_allclose(results.conf_int()[1], fit.params + stats.t.ppf(0.975, 7) * bse)


def test_a_column_far_from_zero_keeps_its_rank_and_fit():
    sample = simulate(GAUSSIAN)
    fit, results = results_of(
        replace(sample, X=sample.X + np.array([0, 1e9, 0])), GAUSSIAN
    )
    assert results.df_model == 2 and results.deviance == fit.deviance
    assert (results.fittedvalues == fit.mean).all()


@pytest.mark.parametrize("y", [[0, 0, 0, 1, 1, 1], [0, 0, 0, 0, 0, 0]])
def test_a_separated_region_shows_firths_estimates(y):
    fit, results = results_of(make_sample(y, np.arange(6)), LOGIT, (0, 1))
    assert_allclose(results.predict(), fit.mean)
    assert "Firth" in results.summary().as_text()


def test_no_columns_give_none():
    assert results_of(simulate(GAUSSIAN), GAUSSIAN, ())[1] is None
