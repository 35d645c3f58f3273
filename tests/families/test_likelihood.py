from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from pwglm.families import (
    FamilySpec,
    inverse_link,
    log_likelihood,
    unit_deviance,
    variance_function,
)
from pwglm.families.derivatives import derivatives
from pwglm.fitting import null_deviance
from tests.fitting.cases import (
    FAMILIES,
    GAUSSIAN,
    LOGIT,
    POISSON,
    make_sample,
    reference,
    simulate,
)


@pytest.mark.parametrize("family", FAMILIES, ids=str)
def test_agrees_with_statsmodels(family):
    sample = replace(simulate(family), trials=np.ones(150))
    if family.name == "Tweedie" and family.parameter < 2:
        sample.y[:5] = 0
    results, eta = reference(sample, family)
    model, mean = results.family, results.mu
    assert_allclose(inverse_link(family, eta), mean)
    assert_allclose(variance_function(family, mean), model.variance(mean))
    with np.errstate(all="ignore"):
        deviances = model.resid_dev(sample.y, mean) ** 2
    assert_allclose(unit_deviance(family, sample.y, eta), deviances, atol=1e-12)
    for scale in (0.7, np.linspace(0.5, 2, 150)):
        llf = model.loglike(sample.y, mean, sample.weights, sample.frequencies, scale)
        assert_allclose(log_likelihood(family, sample, eta, scale), llf, rtol=1e-11)


@pytest.mark.parametrize("family", FAMILIES, ids=str)
def test_derivatives_agree_with_differences(family):
    sample = simulate(family)
    eta = reference(sample, family)[1]
    step = 1e-6 * np.abs(eta).mean()
    rows, up, down = (derivatives(family, sample, eta + h) for h in (0, step, -step))
    for exact, change in (
        (rows.observed, down.gradient - up.gradient),
        (rows.log_weight_slope, np.log(up.expected / down.expected)),
    ):
        error = 1e-6 * (1 + np.abs(exact).max())
        assert_allclose(exact, change / (2 * step), atol=error)


@pytest.mark.parametrize(
    ("link", "y", "eta", "expected"),
    [
        ("Logit", 1, -800, 1600),
        ("Logit", 1, 50, 2 * np.exp(-50)),
        ("Probit", 0, 40, -2 * stats.norm.logsf(40)),
        ("CLogLog", 1, -800, 1600),
        ("CLogLog", 0, 10, 2 * np.exp(10)),
        ("LogLog", 0, 800, 1600),
        ("Cauchy", 0, 1e20, 2 * np.log(np.pi * 1e20)),
        ("Log", 1, 0.1, np.inf),
        ("Identity", 0, -0.1, np.inf),
    ],
)
def test_binomial_deviance_in_the_tails_and_beyond(link, y, eta, expected):
    y, eta = np.array([[y], [eta]], dtype=float)
    assert_allclose(unit_deviance(FamilySpec("Binomial", link), y, eta), expected)


def test_large_counts_keep_their_digits():
    # Both are normal to within 1 / sqrt(mean).
    sample, eta = make_sample([1e14 + 1e7]), np.log([1e14])
    assert_allclose(unit_deviance(POISSON, sample.y, eta), 1, rtol=1e-6)
    normal = stats.norm.logpdf(1e7, scale=1e7)
    assert_allclose(log_likelihood(POISSON, sample, eta, 1.0), normal, rtol=1e-7)


def test_binomial_likelihood_has_its_coefficients():
    sample, eta = simulate(LOGIT), np.linspace(-2, 2, 150)
    successes = np.rint(sample.y * sample.trials)
    by_row = stats.binom.logpmf(successes, sample.trials, stats.logistic.cdf(eta))
    counts = sample.frequencies * sample.weights / sample.trials
    assert_allclose(log_likelihood(LOGIT, sample, eta, 1.0), counts @ by_row)


def test_an_exact_fit_has_infinite_likelihood():
    sample = make_sample([1, 2])
    assert log_likelihood(GAUSSIAN, sample, sample.y, 0.0) == np.inf


@pytest.mark.parametrize("has_offset", [True, False])
@pytest.mark.parametrize("family", FAMILIES, ids=str)
def test_null_deviance(family, has_offset):
    sample = simulate(family)
    sample = replace(sample, offset=sample.offset * has_offset)
    expected, _ = reference(replace(sample, X=sample.X[:, :1]), family)
    assert_allclose(null_deviance(sample, family), expected.deviance, rtol=1e-11)


@pytest.mark.parametrize("family", [GAUSSIAN, LOGIT, POISSON], ids=str)
def test_null_deviance_of_zeros(family):
    assert null_deviance(make_sample(np.zeros(5), offset=np.ones(5)), family) == 0


def test_null_deviance_with_an_offset_wider_than_the_mean():
    # The score 1 / a + 1 / (a + 10) - 2 is zero at a = (sqrt(101) - 9) / 2.
    family = FamilySpec("Poisson", "Identity", link_parameter=1.0)
    sample = make_sample([1, 1], offset=[0, 10])
    mean = (np.sqrt(101) - 9) / 2 + sample.offset
    assert_allclose(
        null_deviance(sample, family), family.build().deviance(sample.y, mean)
    )
