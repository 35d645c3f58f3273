from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize

from pwglm.families import FamilySpec
from tests.fitting.cases import (
    FAMILIES,
    GAUSSIAN,
    LOGIT,
    POISSON,
    fit_region,
    make_sample,
    reference,
    simulate,
)

GAMMA = FamilySpec("Gamma", "InversePower", link_parameter=-1.0)


def fit_all(sample, family, start=None):
    return fit_region(sample, range(sample.X.shape[1]), family, start, firth=True)


@pytest.mark.parametrize("warm", [True, False])
@pytest.mark.parametrize("family", FAMILIES, ids=str)
def test_agrees_with_statsmodels(family, warm):
    sample = simulate(family)
    expected, start = reference(sample, family, scale=1.0)
    fit = fit_all(sample, family, start if warm else None)
    assert fit.converged and not fit.separated and not fit.penalised
    assert_allclose(fit.params, expected.params, rtol=1e-6)
    assert_allclose(fit.unscaled_cov, expected.cov_params(), rtol=1e-5)
    assert_allclose(fit.mean, expected.mu, rtol=1e-7)
    assert_allclose(fit.deviance, expected.deviance, rtol=1e-11)
    assert_allclose(fit.pearson, expected.pearson_chi2, rtol=1e-7)
    assert_allclose(fit.linear_predictor(sample.X) + sample.offset, fit.linear)
    hat = expected.get_hat_matrix_diag(observed=False)
    assert_allclose(fit.leverage(sample), hat, rtol=1e-6)


def test_new_rows_read_only_the_fitted_columns():
    sample = simulate(POISSON)
    fit = fit_region(sample, [0, 2], POISSON, None, firth=True)
    new = np.array([[1, np.nan, 0.3], [1, np.nan, -4]])
    rows, X = new[:, [0, 2]], sample.X[:, [0, 2]]
    prior = np.linalg.inv(X.T * sample.weights * sample.frequencies @ X)
    assert_allclose(fit.linear_predictor(new), rows @ fit.params)
    assert_allclose(fit.variance(new), np.diag(rows @ fit.unscaled_cov @ rows.T))
    assert_allclose(fit.distance(new), np.diag(rows @ prior @ rows.T))
    assert_allclose(fit.max_distance, np.diag(X @ prior @ X.T).max())


def test_condition_is_that_of_the_correlations():
    rng = np.random.default_rng(0)
    x1, noise, y = rng.normal(size=(3, 50))
    x2 = 1e3 + x1 + 1e-5 * noise
    r = np.corrcoef(x1, x2)[0, 1]
    fit = fit_all(make_sample(y, x1, x2), GAUSSIAN)
    assert_allclose(fit.condition, np.sqrt((1 + r) / (1 - r)), rtol=1e-4)


@pytest.mark.parametrize("family", [GAUSSIAN, LOGIT], ids=str)
def test_no_columns_leaves_the_offset(family):
    sample = simulate(family)
    fit = fit_region(sample, [], family, sample.offset, firth=True)
    model = family.build()
    mean = model.fitted(sample.offset)
    deviance = model.deviance(sample.y, mean, sample.weights, sample.frequencies)
    assert_allclose(fit.deviance, deviance)
    assert_allclose(fit.mean, mean)
    assert fit.params.shape == (0,) and fit.unscaled_cov.shape == (0, 0)
    for values in (fit.linear_predictor, fit.variance, fit.distance):
        assert values(sample.X[:2]).tolist() == [0, 0]


@pytest.mark.parametrize("family", [GAUSSIAN, LOGIT, POISSON, GAMMA], ids=str)
def test_a_column_far_from_zero_changes_only_the_intercept(family):
    near = simulate(family)
    far = replace(near, X=near.X + np.array([0, 1e9, 0]))
    near = replace(near, X=far.X - np.array([0, 1e9, 0]))
    expected, start = reference(near, family, scale=1.0)
    fit = fit_all(far, family, start)
    assert_allclose(fit.deviance, expected.deviance, rtol=1e-12)
    assert_allclose(fit.params[1:], expected.params[1:], rtol=1e-9)
    assert_allclose(fit.params[0], expected.params[0] - 1e9 * expected.params[1])
    assert_allclose(fit.linear_predictor(far.X) + far.offset, start, atol=1e-11)
    variance = np.diag(near.X @ expected.cov_params() @ near.X.T)
    assert_allclose(fit.variance(far.X), variance, rtol=1e-9)


@pytest.mark.parametrize("family", [GAUSSIAN, POISSON], ids=str)
def test_columns_far_from_zero_without_an_intercept(family):
    base = simulate(family)
    x1, x2 = base.X[:, 1:].T + 1e9
    # The same span, by exact arithmetic.
    plain = make_sample(base.y, x1 / 2**30, x2 - x1, intercept=False)
    expected, start = reference(plain, family)
    far = make_sample(base.y, x1, x2, intercept=False)
    fit = fit_all(far, family, start)
    assert_allclose(fit.deviance, expected.deviance, rtol=1e-12)
    assert_allclose(fit.linear_predictor(far.X), start, rtol=1e-11)


@pytest.mark.parametrize(("factor", "shift"), [(1e-9, 0), (1, 1e9), (1e100, 0)])
def test_least_squares_in_any_units(factor, shift):
    base = simulate(GAUSSIAN)
    y = np.round(base.y * 1024) / 1024
    expected, _ = reference(make_sample(y, base.X[:, 1]), GAUSSIAN)
    fit = fit_all(make_sample(y * factor + shift, base.X[:, 1]), GAUSSIAN)
    assert_allclose(fit.deviance, expected.deviance * factor**2, rtol=1e-12)
    assert_allclose(fit.params, expected.params * factor + [shift, 0], rtol=1e-12)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_gamma_in_any_units(factor):
    sample = replace(simulate(GAMMA), offset=np.zeros(150))
    expected, _ = reference(sample, GAMMA)
    fit = fit_all(replace(sample, y=sample.y * factor), GAMMA)
    assert fit.converged
    assert_allclose(fit.deviance, expected.deviance, rtol=1e-11)
    assert_allclose(fit.params, expected.params / factor, rtol=1e-7)


def test_least_squares_passes_through_one_huge_cell():
    y, x = np.random.default_rng(0).normal(size=(2, 40))
    x[0] = 1e15
    fit = fit_all(make_sample(y, x), GAUSSIAN)
    assert_allclose(fit.deviance, 39 * y[1:].var(), rtol=1e-12)
    assert_allclose(fit.params, [y[1:].mean(), (y[0] - y[1:].mean()) / 1e15])


@pytest.mark.parametrize("link", ["Logit", "Probit", "CLogLog"])
def test_a_huge_cell_on_its_own_side_changes_nothing(link):
    family = FamilySpec("Binomial", link)
    sample = simulate(family)
    expected, _ = reference(sample.take(np.arange(1, 150)), family)
    sample.X[0, 1], sample.y[0] = 1e15, 1
    fit = fit_all(sample, family, sample.X @ expected.params + sample.offset)
    assert fit.converged and not fit.separated
    assert_allclose(fit.params, expected.params, rtol=1e-7)
    assert_allclose(fit.unscaled_cov, expected.cov_params(), rtol=1e-6)
    assert_allclose(
        [fit.deviance, fit.pearson], [expected.deviance, expected.pearson_chi2]
    )


def test_a_huge_cell_on_the_wrong_side_removes_its_column():
    sample = simulate(LOGIT)
    rest = sample.take(np.arange(1, 150))
    expected, _ = reference(replace(rest, X=rest.X[:, [0, 2]]), LOGIT)
    sample.X[0, 1], sample.y[0] = 1e15, 0
    fit = fit_all(sample, LOGIT)
    assert not fit.separated
    assert_allclose(fit.deviance, expected.deviance, rtol=1e-11)


@pytest.mark.parametrize("n", [2, 20])
@pytest.mark.parametrize("family", FAMILIES, ids=str)
def test_exact_fits(family, n):
    link = family.build().link
    low, high = link(np.array([0.3, 0.6]))
    x = np.linspace(0, 1, n)
    fit = fit_all(make_sample(link.inverse(low + (high - low) * x), x), family)
    assert fit.converged and fit.deviance < 1e-22
    assert_allclose(fit.params, [low, high - low])


def test_a_constant_response_has_no_deviance():
    sample = make_sample(np.full(7, 0.1), np.arange(7), weights=np.arange(1, 8) / 3)
    fit = fit_all(sample, GAUSSIAN)
    assert fit.deviance == 0 and fit.params.tolist() == [0.1, 0]


def test_an_optimum_on_the_boundary_is_kept_and_flagged():
    # The mean is zero at x = 0, and then the slope is sum(y) / sum(x).
    x, y = np.arange(8.0), np.array([0, 0, 0, 1, 2, 6, 9, 10])
    family = FamilySpec("Poisson", "Identity", link_parameter=1.0)
    for gap in (0, 1e-12):
        fit = fit_all(make_sample(y, x), family, x + gap)
        assert not fit.converged and not fit.separated
        assert_allclose(fit.params, [0, 1], atol=1e-9)
        assert_allclose(fit.deviance, family.build().deviance(y, x + 1e-300))
        assert np.isfinite(fit.unscaled_cov).all() and np.isfinite(fit.pearson)


def test_reaches_a_maximum_from_which_irls_is_repelled():
    family = FamilySpec("Gamma", "Identity", link_parameter=1.0)
    rng = np.random.default_rng(3)
    x = rng.uniform(size=25)
    y = rng.gamma(0.3, 0.1 + 3 * x)

    def deviance(params):
        mean = params[0] + params[1] * x
        return family.build().deviance(y, mean) if mean.min() > 0 else np.inf

    best = minimize(deviance, [y.mean(), 0], method="Nelder-Mead", tol=1e-10)
    fit = fit_all(make_sample(y, x), family, best.x[0] + best.x[1] * x)
    assert fit.converged
    assert_allclose(fit.params, best.x, rtol=1e-5)


def test_a_start_exactly_on_the_boundary_is_kept():
    sample = make_sample([0, 1, 1, 1, 1, 1], [0, 0, 0, 0, 1, 1])
    start = np.log([0.75] * 4 + [1] * 2)
    fit = fit_all(sample, FamilySpec("Binomial", "Log"), start)
    assert not fit.converged
    assert_allclose(fit.linear, start, atol=1e-9)


@pytest.mark.parametrize("family", [GAUSSIAN, POISSON, GAMMA], ids=str)
def test_a_single_row(family):
    assert_allclose(fit_all(make_sample([3]), family).mean, [3])
