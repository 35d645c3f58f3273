"""The likelihood of many rows, with a loop of its own for each common family.

Those loops have no branch, and vectorise. Each family is a type of code, so numba
compiles only the one that a fit uses.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from pwglm.core.sample import Floats
from pwglm.families import FamilySpec
from pwglm.scoring.compiler import OPTIONS, kernel
from pwglm.scoring.kernels import likelihood
from pwglm.scoring.kernels.elementary import exp, ln, of_one_plus, scaled_erfc
from pwglm.scoring.kernels.likelihood import LEAST_CURVATURE, Triple

_ROOT_HALF, _ROOT_2_PI = math.sqrt(0.5), math.sqrt(2 * math.pi)


class _Linear(NamedTuple):
    unused: int = 0


class _BinaryLogit(NamedTuple):
    unused: int = 0


class _BinaryProbit(NamedTuple):
    unused: int = 0


class _PoissonLog(NamedTuple):
    unused: int = 0


class _GammaLog(NamedTuple):
    unused: int = 0


class _Student(NamedTuple):
    power: float
    """The degrees of freedom, plus 1."""
    spread: float
    """The degrees of freedom, times the squared scale."""


Code = tuple
"""One of the types above, or `likelihood.Code`."""


def encode(family: FamilySpec, is_binary: bool) -> Code:
    if family.is_student:
        return _Student(family.df + 1, family.df * family.parameter)
    code = likelihood.encode(family)
    common: dict[tuple[int, int], Callable[[], Code]] = {
        (likelihood.POISSON, likelihood.LOG): _PoissonLog,
        (likelihood.GAMMA, likelihood.LOG): _GammaLog,
    }
    if is_binary:
        common[likelihood.BINOMIAL, likelihood.LOGIT] = _BinaryLogit
        common[likelihood.BINOMIAL, likelihood.PROBIT] = _BinaryProbit
    return _Linear() if family.is_linear else common.get(code[:2], lambda: code)()


def _linear(code: Code, y: float, eta: float) -> Triple:
    return (y - eta) * (y - eta), y - eta, 1.0


def _logit(code: Code, y: float, eta: float) -> Triple:
    sign = 2.0 * y - 1.0
    margin, e = sign * eta, exp(-abs(eta))
    least, high = of_one_plus(e)
    loss, slope = (abs(eta) - margin) / 2 + least, e * high if margin > 0 else high
    return 2.0 * loss, sign * slope, max(e * high * high, LEAST_CURVATURE * slope)


def _probit(code: Code, y: float, eta: float) -> Triple:
    sign = 2.0 * y - 1.0
    margin, half_square = sign * eta, eta * eta / 2
    bell, tail = exp(-half_square), scaled_erfc(abs(eta) * _ROOT_HALF) / 2
    # The chance of y; on the wrong side, over `bell`, which would underflow.
    chance = 1.0 - bell * tail if margin > 0 else tail
    ratio = (bell if margin > 0 else 1.0) / (_ROOT_2_PI * chance)
    loss = (0.0 if margin > 0 else half_square) - ln(chance)
    curvature = ratio * (ratio + margin) if margin > -1e3 else 1.0
    return 2.0 * loss, sign * ratio, curvature


def _poisson(code: Code, y: float, eta: float) -> Triple:
    mean = exp(max(eta, -300.0))
    half = y * ln(y / mean) - y + mean if eta < 600.0 else np.inf
    return 2.0 * half, y - mean, mean


def _gamma(code: Code, y: float, eta: float) -> Triple:
    ratio = y * exp(-eta)
    half = ratio - 1.0 - ln(ratio) if abs(eta) < 600.0 else np.inf
    return 2.0 * half, ratio - 1.0, ratio if ratio > 1e-6 else 1.0


def _student(code: Any, y: float, eta: float) -> Triple:
    """Far out the curvature is negative, so it has a floor at part of the weight."""
    residual = y - eta
    ratio = 1.0 + residual * residual / code.spread
    weight = code.power / (code.spread * ratio)
    curvature = weight * max(2.0 / ratio - 1.0, 0.25)
    return code.power * ln(ratio), weight * residual, curvature


def _other(code: Any, y: float, eta: float) -> Triple:
    return likelihood.unit(code, y, eta)


_UNITS = {
    _Linear: _linear,
    _BinaryLogit: _logit,
    _BinaryProbit: _probit,
    _PoissonLog: _poisson,
    _GammaLog: _gamma,
    _Student: _student,
    likelihood.Code: _other,
}


def unit(code: Code, y: float, eta: float) -> Triple:
    """One observation's deviance, slope and curvature, as `likelihood` defines them."""
    return _UNITS[type(code)](code, y, eta)


@overload(unit, jit_options=OPTIONS | {"forceinline": True}, strict=False)
def _unit(code: Any, y: Any, eta: Any) -> Callable:
    return _UNITS[code.instance_class]


@kernel
def evaluate(code: Code, data: Floats, start: int, eta: Floats, out: Floats) -> float:
    """The deviance. Each row's deviance, slope and curvature go to the rows of `out`.

    The rows of `data` are the response, the weights and the offset, of which `eta`
    has the linear predictors from `start` on.
    """
    total, first = 0.0, np.uint64(start)
    for i in range(len(eta)):
        at = first + np.uint64(i)
        deviance, slope, curvature = unit(code, data[0, at], eta[i] + data[2, at])
        is_finite, weight = deviance + curvature < np.inf, data[1, at]
        deviance = weight * max(deviance, 0.0) if is_finite else np.inf
        out[0, i] = deviance
        out[1, i] = weight * slope if is_finite else 0.0
        out[2, i] = weight * max(curvature, 0.0) if is_finite else 0.0
        total += deviance
    return total
