"""exp, log and erfcx without a branch or a call, so that loops over them vectorise."""

from collections.abc import Callable, Sequence
from math import factorial, log, sqrt
from operator import add, mul
from typing import Any

import numpy as np
from numba import extending, types
from numpy.polynomial import chebyshev
from scipy.special import erfcx

from pwglm.scoring.compiler import inline

_LOG_2, _ROOT_HALF = log(2), int(np.float64(sqrt(0.5)).view(np.int64))
_EXP = tuple(1 / factorial(k) for k in range(14))
_ATANH = tuple(2 / (2 * k + 1) for k in range(10))
# With u = (z - 4) / (z + 4), (z + 4) erfcx(z) is smooth on all of [-1, 1].
_SMOOTH = chebyshev.chebinterpolate(
    lambda u: 8 / (1 - u) * erfcx(4 * (1 + u) / (1 - u)), 21
)
_ERFCX = tuple(chebyshev.cheb2poly(_SMOOTH).tolist())


def _estrin(coefficients: Sequence, x: Any, plus: Callable, times: Callable) -> Any:
    """A polynomial by Estrin's scheme, whose products need not wait for each other."""
    if len(coefficients) == 1:
        return coefficients[0]
    even, odd = coefficients[::2], coefficients[1::2]
    pairs = [plus(a, times(b, x)) for a, b in zip(even, odd, strict=False)]
    return _estrin([*pairs, *even[len(odd) :]], times(x, x), plus, times)


def _series(coefficients: tuple[float, ...], x: float) -> float:
    return _estrin(coefficients, x, add, mul)


@extending.type_callable(_series)
def _type_of_series(context: Any) -> Callable:
    return lambda coefficients, x: types.float64


@extending.lower_builtin(_series, types.UniTuple, types.float64)
def _written_out(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """LLVM leaves a long loop rolled, and then will not vectorise the one around it."""
    packed, x = values
    count = len(signature.args[0])
    coefficients = [builder.extract_value(packed, k) for k in range(count)]
    return _estrin(coefficients, x, builder.fadd, builder.fmul)


@inline
def exp(x: float) -> float:
    """Held within e^-600 and e^600. NaN gives the lower end."""
    x = x if x > -600.0 else -600.0
    x = x if x < 600.0 else 600.0
    k = np.floor(x * (1 / _LOG_2) + 0.5)
    power = np.int64((np.int64(np.int32(k)) + 1023) << 52).view(np.float64)
    return _series(_EXP, x - k * _LOG_2) * power


@inline
def ln(x: float) -> float:
    """For a finite x above 1e-308. At 0 it is finite."""
    bits = np.float64(x).view(np.int64)
    k = (bits - _ROOT_HALF) >> 52
    near_one = np.int64(bits - (k << 52)).view(np.float64)
    s = (near_one - 1.0) / (near_one + 1.0)
    return np.int32(k) * _LOG_2 + s * _series(_ATANH, s * s)


@inline
def of_one_plus(x: float) -> tuple[float, float]:
    """The logarithm and the inverse of 1 + x, for x from 0 to 1, with one division."""
    is_high = x > sqrt(2) - 1
    above, below = x - 1.0 if is_high else x, x + (3.0 if is_high else 2.0)
    inverse = 1.0 / (below * (1.0 + x))
    s = above * (1.0 + x) * inverse
    return (_LOG_2 if is_high else 0.0) + s * _series(_ATANH, s * s), below * inverse


@inline
def scaled_erfc(z: float) -> float:
    """exp(z^2) erfc(z), for z of 0 or more."""
    inverse = 1.0 / (z + 4.0)
    return inverse * _series(_ERFCX, (z - 4.0) * inverse)
