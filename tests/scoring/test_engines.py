"""The kernels that search and the code that makes the final fit are one GLM."""

import warnings

import numpy as np
import pytest
from statsmodels.genmod.generalized_linear_model import GLM

from pwglm.families import derivatives, resolve_family, unit_deviance
from pwglm.scoring import Problem, Settings
from pwglm.scoring.fitter import Fitter
from tests.fitting.cases import fit_region, make_sample
from tests.scoring.cases import MODELS, means, simulate

pytestmark = pytest.mark.parametrize("name", MODELS)


def case(name):
    data, family = simulate(name), resolve_family(MODELS[name])
    arrays = {key: data[key] for key in ("weights", "frequencies", "offset")}
    sample = make_sample(data.y, data.x1, data.x2, **arrays)
    problem = Problem(sample, Settings(family, family.default_dispersion, 1.0, 10, ()))
    return sample, family, Fitter(problem, np.arange(len(data)))


@pytest.mark.slow
@pytest.mark.parametrize("columns", [(0, 1, 2), (0, 2), (0,)], ids=len)
def test_both_engines_reach_statsmodels_maximum(name, columns):
    sample, family, fitter = case(name)
    final = fit_region(sample, columns, family, None, False)
    with warnings.catch_warnings(action="ignore"):  # of links that can leave the range
        expected = GLM(
            sample.y,
            sample.X[:, columns],
            MODELS[name],
            offset=sample.offset,
            var_weights=sample.weights,
            freq_weights=sample.frequencies,
        ).fit(1.01 * final.params, tol=1e-11, tol_criterion="params")
    trial = fitter.fit(sum(1 << column for column in columns))
    assert expected.converged and final.converged
    assert trial.n_params == len(columns)
    assert [trial.deviance, final.deviance] == pytest.approx(
        [expected.deviance] * 2, rel=1e-9
    )
    np.testing.assert_allclose(final.params, expected.params, 1e-5, 1e-8)
    if not family.is_linear:
        np.testing.assert_allclose(
            fitter.linear_predictor(trial), final.linear, 0, 1e-4
        )


@pytest.mark.slow
def test_both_engines_have_the_deviance_and_its_derivatives(name):
    sample, family, fitter = case(name)
    model, (low, high) = MODELS[name], MODELS[name].link(means(name))
    eta = low + (high - low) * sample.X[:, 1] + sample.offset  # not the maximum
    step = 1e-3 * abs(high - low)
    below, deviance, above = (
        sample.mass * model.resid_dev(sample.y, model.link.inverse(eta + s)) ** 2
        for s in (-step, 0, step)
    )
    slope = (below - above) / (4 * step)
    curvature = (below - 2 * deviance + above) / (2 * step**2)
    information = sample.mass * model.weights(model.link.inverse(eta))

    def assert_close(found, expected, share):
        np.testing.assert_allclose(found, expected, share, share * abs(expected).mean())

    exact = derivatives(family, sample, eta)
    assert_close(sample.mass * unit_deviance(family, sample.y, eta), deviance, 1e-9)
    assert_close(exact.gradient, slope, 1e-4)
    assert_close(exact.observed, curvature, 1e-4)
    assert_close(exact.expected, information, 1e-8)

    # The kernels' least squares: weight * (response - linear)^2 + remainder.
    fit = np.array([low, high - low, 0, 0]), np.array([1.0, 0, 0, 0])
    response, weight, remainder = fitter.working(fit)
    residual = response - fitter.origin[-1] - (eta - sample.offset)
    assert_close(weight * residual**2 + remainder, deviance, 1e-9)
    assert_close(weight * residual, exact.gradient, 1e-9)
    # Its weight is the curvature where that is positive, raised so that remainder >= 0.
    positive = np.where(
        exact.observed > 1e-6 * information, exact.observed, information
    )
    assert_close(weight, np.maximum(positive, exact.gradient**2 / deviance), 1e-6)
