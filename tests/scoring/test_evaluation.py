"""The loops without branches, against the libraries' functions, far into the tails."""

import re

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from pwglm import Binomial, Gamma, Log, Poisson, Probit
from pwglm.families import resolve_family
from pwglm.scoring.compiler import OPTIONS
from pwglm.scoring.kernels.evaluation import encode, evaluate
from pwglm.scoring.kernels.joint import evaluate_cells

ETA = np.r_[-np.geomspace(1e-9, 250, 500), 0, np.geomspace(1e-9, 250, 500)]
COMMON = [Binomial(), Binomial(Probit()), Poisson(), Gamma(Log())]


def rows(family, y, eta=ETA):
    data = np.array(
        [np.full(len(eta), float(y)), np.ones(len(eta)), np.zeros(len(eta))]
    )
    code = encode(resolve_family(family), y in (0, 1))
    return evaluate_cells(code, data, eta, np.zeros(len(eta), np.int64), 1)[0]


@pytest.mark.parametrize("y", [0, 1])
def test_logit(y):
    sign = 2 * y - 1
    deviance, slope, _ = rows(Binomial(), y)
    assert_allclose(deviance, -2 * special.log_expit(sign * ETA), 1e-14, 1e-15)
    assert_allclose(slope, sign * special.expit(-sign * ETA), 1e-13)


@pytest.mark.parametrize("y", [0, 1])
def test_probit(y):
    margin = (2 * y - 1) * ETA
    ratio = np.exp(stats.norm.logpdf(margin) - special.log_ndtr(margin))
    deviance, slope, curvature = rows(Binomial(Probit()), y)
    assert_allclose(deviance, -2 * special.log_ndtr(margin), 1e-13, 1e-14)
    assert_allclose(slope, (2 * y - 1) * ratio, 1e-10, 1e-200)
    assert_allclose(curvature, ratio * (ratio + margin), 1e-5, 1e-200)


@pytest.mark.parametrize("y", [0, 3, 1e9])
def test_poisson(y):
    deviance, slope, curvature = rows(Poisson(), y)
    assert_allclose(deviance, 2 * special.kl_div(y, np.exp(ETA)), 1e-12)
    assert_allclose(slope, y - np.exp(ETA), 1e-12)
    assert_allclose(curvature, np.exp(ETA), 1e-13)


def test_gamma():
    ratio = 2.5 / np.exp(ETA)
    expected = 2 * (ratio - 1 - np.log(ratio))
    assert_allclose(rows(Gamma(Log()), 2.5)[0], expected, 1e-11)


@pytest.mark.slow
@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
@pytest.mark.parametrize("family", COMMON)
def test_the_loop_is_vectorised(family):
    fresh = numba.njit(**OPTIONS)(evaluate.function)  # a kept one cannot be inspected
    code, table = numba.typeof(encode(resolve_family(family), True)), numba.f8[:, ::1]
    fresh.compile(kinds := (code, table, numba.i8, numba.f8[::1], table))
    assert re.search(r"fdiv[ a-z]* <\d+ x double>", fresh.inspect_llvm(kinds))


@pytest.mark.parametrize("family", COMMON)
def test_what_has_no_value_is_rejected(family):
    assert rows(family, 1, np.array([np.nan])).tolist() == [[np.inf], [0], [0]]
