"""The second statistic: the largest likelihood ratio, and its wild bootstrap."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from pwglm import pwglm, significance
from pwglm.report.numerals import simulated_p_value
from pwglm.structure import Structure
from tests.cases import quietly
from tests.panels import glm, joint_design, panel

N = 120
MODELS = {
    "own": ({}, ["Intercept", "x", "d", "v"], []),
    "shared": ({"shared": "v"}, ["Intercept", "x", "d"], ["v"]),
    "absorbed": (
        {"shared": "v", "absorb": "firm + year"},
        ["Intercept", "x", "d"],
        ["v", "firm", "year"],
    ),
}


def scan_of(data, family, variable, **arguments):
    formula = f"y ~ x + d + v | {variable}"
    model = quietly(formula, data, family, change_points={}, **arguments)._model
    structures, limits = model.structures(), model.options.limits(model.frame)
    tester = significance.Tester(
        structures, model.kinkable, limits, model.dependence, 0
    )
    return tester._scan(Structure(), structures.varying(Structure()))


def least_squares(X, response, weights):
    roots = np.sqrt(weights)
    fitted = X @ np.linalg.lstsq(X * roots[:, None], response * roots)[0]
    return weights @ (response - fitted) ** 2


@pytest.mark.parametrize("kind", ["jump", "kink"])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_falls_are_those_of_refitting_the_working_response(family, model, kind):
    data, (arguments, own, shared) = panel(family, N), MODELS[model]
    name, kinks = ("z", None) if kind == "jump" else ("d", "d")
    scan = scan_of(data, family, name, kinks=kinks, **arguments)
    X = joint_design(data, own, shared, [1.0]).to_numpy()
    fit = glm(data.y.to_numpy(), X, family)
    weights, working = fit.model.family.weights(fit.mu), fit.resid_working
    (test,), values = scan.tests(0), np.sort(data[name])

    def fall(cut):
        if kind == "jump":
            more = joint_design(data, own, [], [data.z <= values[cut]])
        else:
            more = np.maximum(data.d - values[cut], 0)
        return weights @ working**2 - least_squares(np.c_[X, more], working, weights)

    expected = list(map(fall, test.cuts[::7]))
    np.testing.assert_allclose(test.candidates.falls[::7], expected, 1e-6, 1e-6)


def test_a_draw_is_the_ratio_of_flipped_residuals_fitted_again():
    data, ones = panel("gaussian", N), np.ones(N)
    clusters = {"cov_type": "cluster", "cov_kwds": {"groups": np.arange(N) // 4}}
    scan = scan_of(data, "gaussian", "z", **clusters)
    (test,), signs = scan.tests(0), scan.process.units.signs(0, 5)
    X = joint_design(data, MODELS["own"][1], [], [1.0]).to_numpy()
    residuals, values = glm(data.y, X).resid_response.to_numpy(), np.sort(data.z)
    designs = [
        np.c_[X, X * (data.z <= values[c]).to_numpy()[:, None]] for c in test.cuts
    ]
    expected = []
    for flipped in (signs.repeat(4, axis=0) * residuals[:, None]).T:
        least = min(least_squares(each, flipped, ones) for each in designs)
        ratio = N * (1 - least / least_squares(X, flipped, ones))
        expected.append((np.cbrt(ratio / 4) - 1 + 2 / 36) / (2 / 36) ** 0.5)
    dispersions = scan.process.simulated_dispersions(signs)
    test.candidates.simulate(0, signs)
    found = test.candidates.simulated(0, dispersions)[1]
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_a_plain_break_with_few_rows_for_its_columns_is_found():
    """The score cannot pass 16 there, which nine columns reach by chance."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(140, 8)), columns=list("abcdefgh"))
    data["t"] = np.arange(140)
    data["y"] = rng.normal(size=140) + 3 * (data.t >= 124)
    fit = pwglm("y ~ . - t | t", data, level=0.05, min_size=14)
    assert fit.change_points == {"t": [123]}
    assert "<0.01" in str(fit.summary())


@pytest.mark.parametrize("seed", range(5))
def test_a_break_is_found_whatever_it_adds_to_the_long_run_variance(seed):
    noise = lfilter([1], [1, -0.5], np.random.default_rng(seed).normal(size=N))
    data = {"t": np.arange(N), "y": 0.75**0.5 * noise + 3 * (np.arange(N) >= 60)}
    serial = {"cov_type": "HAC", "cov_kwds": {"maxlags": 8}}
    found = quietly("y ~ 1 | t", data, level=0.05, **serial).change_points["t"]
    assert min(abs(place - 59) for place in found) <= 2


def test_a_p_value_that_no_draw_reached_is_printed_as_a_bound():
    assert simulated_p_value(1 / 900, is_bound=True) == "<0.0011"
    assert simulated_p_value(2 / 900, is_bound=False) == "0.0022"
    assert simulated_p_value(1e-9, is_bound=True) == "<0.001"
