"""exp, log and erfcx without a branch or a call, so that loops over them vectorise."""

from math import factorial, log, sqrt

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import erfcx

from pwglm.core.sample import Floats
from pwglm.scoring.compiler import inline

_LOG_2, _ROOT_HALF = log(2), int(np.float64(sqrt(0.5)).view(np.int64))
_EXP = np.array([1 / factorial(k) for k in range(14)])
_ATANH = np.array([2 / (2 * k + 1) for k in range(10)])
# With u = (z - 4) / (z + 4), (z + 4) erfcx(z) is smooth on all of [-1, 1].
_ERFCX = chebyshev.cheb2poly(
    chebyshev.chebinterpolate(lambda u: 8 / (1 - u) * erfcx(4 * (1 + u) / (1 - u)), 21)
)


@inline
def _series(coefficients: Floats, x: float) -> float:
    """Horner's rule on the even and the odd powers, which can run side by side."""
    count = len(coefficients)
    even, odd, square = coefficients[count - 2], coefficients[count - 1], x * x
    for k in range(count // 2 - 1):
        even = even * square + coefficients[count - 4 - 2 * k]
        odd = odd * square + coefficients[count - 3 - 2 * k]
    return even + odd * x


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
