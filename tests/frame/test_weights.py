"""Weights and offsets that would give a wrong answer in silence."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pwglm import PWGLMError, PWGLMWarning, pwglm
from tests.cases import planted

PLAIN = {"change_points": {}, "select": False}
RNG = np.random.default_rng(2)
DATA = planted().assign(
    event=RNG.integers(2, size=300),
    k=RNG.poisson(3, 300),
    survey=RNG.uniform(10_000, 30_000, 300),
)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The data barely place z")  # it is forced in noise
@pytest.mark.parametrize(
    ("response", "family", "weights"),
    [
        ("event", "binomial", DATA.survey),
        ("event", "binomial", DATA.survey.round()),
        ("event", "binomial", DATA.survey / 2000),
        ("k", "poisson", DATA.survey),
    ],
)
def test_sampling_weights_are_warned_of_and_the_advice_works(response, family, weights):
    formula = f"{response} ~ x | z"
    with pytest.warns(PWGLMWarning, match="look like sampling weights"):
        fit = pwglm(formula, DATA, family, weights=weights, n_change_points={"z": 1})
    assert fit.mdl.total < fit.mdl_unsplit.total  # though the response is noise
    advised = {"weights": None, "sampling_weights": weights}
    assert fit.update(n_change_points=None, **advised).change_points == {}


def test_weights_that_are_what_they_should_be_are_let_be():
    table = DATA.assign(x=np.arange(300) // 2, event=np.arange(300) % 2)
    pwglm("event ~ x", table, "binomial", weights=table.survey.round(), **PLAIN)
    pwglm("I(k / survey) ~ x", DATA, "poisson", weights="survey", **PLAIN)
    pwglm("event ~ x", DATA, "quasibinomial", weights="survey", **PLAIN)
    pwglm("y ~ x", DATA, weights="survey", **PLAIN)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"offset": 1e200}, "offset reaches 1e.200"),
        ({"offset": -1e20 * DATA.z}, "offset reaches"),
        ({"formula": "y ~ x + offset(1e50 * z)"}, "offset reaches"),
        ({"freq_weights": 1e300}, "freq_weights reach 1e.300"),
        ({"freq_weights": 1e15}, "their total"),
        ({"weights": 1e300}, "weights is 1e.300"),
        ({"weights": 1e-300}, "weights is 1e-300"),
        ({"formula": "cbind(1e30 * k, k) ~ x", "family": "binomial"}, "trials reach"),
        *(({name: {"x": 1}}, f"{name} takes names") for name in ("shared", "split_on")),
        ({"absorb": {"g": 1}}, r"absorb=\['g'\]"),
        ({"keep": {"x": False}}, "keep must be"),
        ({"min_size": 10**400}, "min_size is too large"),
        ({"penalty": 10**400}, "penalty is too large"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(PWGLMError, match=words):
        pwglm(**{"formula": "y ~ x", "data": DATA} | options)


def test_an_offset_may_be_as_large_as_the_response():
    data = DATA.assign(y=1e20 * DATA.y, o=1e20 * DATA.w)
    fit = pwglm("y ~ x", data, offset="o", **PLAIN)
    assert_allclose(fit.params[::-1], np.polyfit(data.x, data.y - data.o, 1))
