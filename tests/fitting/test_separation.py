from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog, minimize

from pwglm.families import FamilySpec
from pwglm.fitting import separation
from tests.fitting.cases import (
    LOGIT,
    POISSON,
    UNIT_BINOMIALS,
    fit_region,
    make_sample,
    reference,
    simulate,
)

COUNTS = [
    POISSON,
    FamilySpec("Poisson", "InversePower", link_parameter=-1.0),
    FamilySpec("NegativeBinomial", "Log", 0.5),
    FamilySpec("NegativeBinomial", "NegativeBinomial", 0.5, 0.5),
    FamilySpec("Tweedie", "Log", 1.5),
]
X = np.array([-2, -1.2, -0.7, -0.1, 0.4, 0.9, 1.5, 2.6])
GROUP = np.arange(8) % 2
EXTRAS = {
    "offset": [0.1, 0, -0.2, 0.3, 0, 0.2, -0.1, 0],
    "weights": [1, 2, 1, 3, 1, 1, 2, 1],
}


def fit_all(sample, family, start=None, firth=True):
    return fit_region(sample, range(sample.X.shape[1]), family, start, firth)


@pytest.mark.parametrize("family", UNIT_BINOMIALS, ids=str)
@pytest.mark.parametrize("shift", [0, 1e9])
@pytest.mark.parametrize(
    ("x", "y", "separated"),
    [
        ([1, 2, 3, 4], [0, 0, 1, 1], True),
        ([1, 2, 2, 3], [0, 0, 1, 1], True),
        ([1, 2, 3, 4], [1, 1, 1, 1], True),
        ([1, 2, 3, 4], [0, 0.5, 1, 1], True),
        ([1, 2, 3, 4], [0, 0.5, 0.5, 1], False),
        ([1, 2, 3, 4], [0, 1, 0, 1], False),
        ([1, 2.00001, 2, 3], [0, 0, 1, 1], False),
    ],
)
def test_binomial_patterns(x, y, separated, shift, family):
    fit = fit_all(make_sample(y, np.add(x, shift)), family)
    assert fit.separated == fit.penalised == separated
    assert fit.converged and np.isfinite(fit.unscaled_cov).all()


@pytest.mark.parametrize("family", COUNTS, ids=str)
@pytest.mark.parametrize(
    ("y", "separated"),
    [([0, 0, 0, 0], True), ([0, 0, 0, 5], True), ([0, 5, 0, 0], False)],
)
def test_count_patterns(y, separated, family):
    assert fit_all(make_sample(y, [1, 2, 3, 4]), family).separated == separated


@pytest.mark.parametrize(
    ("link", "y", "separated"),
    [("Log", 0, True), ("Log", 1, False), ("LogC", 1, True), ("LogC", 0, False)],
)
def test_only_an_end_reached_at_infinity_separates(link, y, separated):
    sample = make_sample([0, 1, 0, 1, y, y], [0, 0, 0, 0, 1, 1])
    fit = fit_all(sample, FamilySpec("Binomial", link))
    assert fit.separated == fit.converged == separated


def test_one_outlier_hides_neither_overlap_nor_separation():
    x = [1, 2, 3, 4, 1e15]
    assert not fit_all(make_sample([0, 1, 0, 1, 1], x), LOGIT).separated
    assert fit_all(make_sample([0, 0, 1, 1, 1], x), LOGIT).separated


def test_agrees_with_the_whole_linear_programme():
    verdicts = set()
    for seed in range(60):
        rng = np.random.default_rng(seed)
        n = 600 if seed % 4 == 0 else 25
        x, ties, rare = rng.normal(size=n), rng.integers(3, size=n), np.arange(n) < 3
        y = rng.logistic(size=n) < 2 * x + ties - 1
        sample = make_sample(y, x, ties, rare)
        signed = sample.X * (2 * sample.y - 1)[:, None]
        gain = -linprog(-signed.sum(0), -signed, np.zeros(n), bounds=(-1, 1)).fun
        start = reference(sample, LOGIT, maxiter=20)[1] if seed % 3 else None
        assert fit_all(sample, LOGIT, start).separated == (gain > 1e-7)
        verdicts.add(gain > 1e-7)
    assert verdicts == {True, False}


def test_plain_cases_need_no_linear_programme(monkeypatch):
    monkeypatch.delattr(separation, "linprog")
    sample = simulate(LOGIT)
    sample = replace(sample, y=sample.y.round())
    assert not fit_all(sample, LOGIT, reference(sample, LOGIT)[1]).separated
    assert fit_all(make_sample(X > 0, X), LOGIT, 300 * X).separated


def test_without_firth_the_start_is_kept():
    sample = make_sample([0, 0, 1, 1], [1, 2, 2, 3])
    for slope in (30, 3000):
        fit = fit_all(sample, LOGIT, slope * (sample.X[:, 1] - 2), firth=False)
        assert fit.separated and not fit.penalised
        assert_allclose(fit.params, [-2 * slope, slope])
        assert_allclose([fit.deviance, fit.pearson], [4 * np.log(2), 2])
        assert np.isfinite(fit.unscaled_cov).all()


def test_firth_adds_a_half_to_each_cell_of_a_saturated_model():
    sample = make_sample([0, 0.3], [0, 1], weights=[7, 10], trials=[7, 10])
    assert_allclose(fit_all(sample, LOGIT).mean, [0.5 / 8, 3.5 / 11])
    assert_allclose(fit_all(make_sample(np.zeros(9)), POISSON).mean, 0.5 / 9)


# From R's glm(y ~ x + group + offset(offset), weights = weights, method = "brglmFit",
# type = "MPL_Jeffreys", epsilon = 1e-12), with brglm2 0.9.
@pytest.mark.parametrize(
    ("link", "params", "bse"),
    [
        ("Logit", [0.3816205, 1.8827745, -1.9806464], [1.436020, 1.068041, 1.857876]),
        ("Probit", [0.2635950, 1.0955355, -1.3981088], [0.792948, 0.526663, 1.044600]),
        ("CLogLog", [-0.1881571, 1.0641929, -1.411691], [0.809837, 0.493421, 1.102051]),
        ("Cauchy", [0.4071466, 1.1446857, -1.4262153], [1.397204, 1.035783, 1.797406]),
        ("Log", [1.1845282, 0.4516404, -4.1506722], [0.280670, 0.207908, 1.405181]),
    ],
)
def test_firth_agrees_with_brglm2(link, params, bse):
    name, y = (
        ("Poisson", [1, 0, 3, 0, 2, 0, 6, 0]) if link == "Log" else ("Binomial", X > 0)
    )
    fit = fit_all(make_sample(y, X, GROUP, **EXTRAS), FamilySpec(name, link))
    # The references are rounded to six decimals at worst.
    assert_allclose(fit.params, params, atol=1e-6)
    assert_allclose(np.sqrt(np.diag(fit.unscaled_cov)), bse, atol=1e-6)


@pytest.mark.parametrize(
    "family", [*UNIT_BINOMIALS, FamilySpec("Binomial", "Log"), *COUNTS], ids=str
)
def test_firth_is_a_maximum_of_the_penalised_likelihood(family):
    y = np.array([1, 0, 3, 0, 2, 0, 4, 0]) / (10 if family.name == "Binomial" else 1)
    sample = make_sample(y, X, GROUP, weights=np.full(8, 10), offset=X**2 / 100)
    model = family.build()

    @np.errstate(all="ignore")
    def loss(params):
        mean = model.fitted(sample.X @ params + sample.offset)
        information = sample.X.T * sample.weights * model.weights(mean) @ sample.X
        return model.deviance(y, mean, sample.weights) - np.log(
            np.linalg.det(information)
        )

    fit = fit_all(sample, family)
    options = {"xatol": 1e-8, "fatol": 1e-13}
    best = minimize(loss, 1.02 * fit.params, method="Nelder-Mead", options=options)
    assert fit.penalised and fit.converged
    # A simplex finds a minimum to about the square root of the rounding error.
    assert_allclose(fit.params, best.x, rtol=1e-4)


@pytest.mark.parametrize("family", UNIT_BINOMIALS, ids=str)
def test_firth_is_the_same_for_grouped_counted_and_repeated_rows(family):
    x, y, counts = np.array([[1, 2, 2, 3], [0, 0, 1, 1], [3, 1, 4, 2]])
    trials = [3, 5, 2]
    repeated = fit_all(make_sample(y.repeat(counts), x.repeat(counts)), family)
    for sample in (
        make_sample(y, x, frequencies=counts),
        make_sample([0, 0.8, 1], [1, 2, 3], weights=trials, trials=trials),
    ):
        fit = fit_all(sample, family)
        assert_allclose(fit.params, repeated.params)
        assert_allclose(fit.unscaled_cov, repeated.unscaled_cov)


def test_a_start_that_an_outlier_decides_is_kept():
    x, group = np.array([[1e15, 1, 2, 3, 4, 5], [0, 0, 0, 0, 1, 1]])
    sample = make_sample([9, 2, 1, 3, 0, 0], x, group)
    start = np.log(2) + np.log(4.5) * x / 1e15 - 40 * group
    fit = fit_all(sample, POISSON, start, firth=False)
    assert fit.separated
    assert_allclose(fit.mean, [9, 2, 2, 2, 0, 0], atol=1e-9)


def test_a_start_too_large_to_project_is_replaced():
    sample = make_sample([1, 3, 2, 0, 0], [0, 0, 0, 1, 1])
    fit = fit_all(sample, COUNTS[1], 0.5 + 1e40 * sample.X[:, 1], firth=False)
    # With this link the mean falls only as fast as the digits of the rest are lost.
    assert_allclose(fit.mean, [2, 2, 2, 0, 0], atol=1e-5)
