"""One observation's deviance, and its slope and curvature in the linear predictor.

With d the unit deviance, `slope` is -d'/2 and `curvature` is d''/2 or, where that is
not positive, its expectation. A mean outside the family's range has d = inf.
"""

import math
from typing import NamedTuple

import numpy as np

from pwglm.families import FamilySpec
from pwglm.scoring.compiler import helper


class Code(NamedTuple):
    """A family, a link, and the parameter of each."""

    kind: int
    link: int
    parameter: float
    link_parameter: float


GAUSSIAN, BINOMIAL, POISSON, NEGATIVE_BINOMIAL, GAMMA, INVERSE_GAUSSIAN = range(6)
TWEEDIE = 6
LOGIT, PROBIT, CLOGLOG, LOGLOG, CAUCHY, LOG, LOGC, NEGATIVE_BINOMIAL_LINK = range(8)
POWER = 8

_FAMILIES = {
    "Gaussian": GAUSSIAN,
    "Binomial": BINOMIAL,
    "Poisson": POISSON,
    "Cox": POISSON,  # with its baseline hazard held, as an offset
    "NegativeBinomial": NEGATIVE_BINOMIAL,
    "Gamma": GAMMA,
    "InverseGaussian": INVERSE_GAUSSIAN,
    "Tweedie": TWEEDIE,
}
_LINKS = {
    "Logit": LOGIT,
    "Probit": PROBIT,
    "CLogLog": CLOGLOG,
    "LogLog": LOGLOG,
    "Cauchy": CAUCHY,
    "Log": LOG,
    "LogC": LOGC,
    "NegativeBinomial": NEGATIVE_BINOMIAL_LINK,
} | dict.fromkeys(
    ("Power", "Identity", "Sqrt", "InversePower", "InverseSquared"), POWER
)
_TWEEDIE_CASES = {1.0: POISSON, 2.0: GAMMA, 3.0: INVERSE_GAUSSIAN}
_ROOT_2, _ROOT_2_PI = math.sqrt(2), math.sqrt(2 * math.pi)

LEAST_CURVATURE = 1e-10
"""As a share of the slope, in the tails of a binomial link."""

Triple = tuple[float, float, float]


def encode(family: FamilySpec) -> Code:
    kind = _FAMILIES[family.name]
    if kind == TWEEDIE:
        kind = _TWEEDIE_CASES.get(family.parameter, TWEEDIE)
    parameters = float(family.parameter), float(family.link_parameter)
    return Code(kind, _LINKS[family.link], *parameters)


@helper
def _success(link: int, eta: float) -> Triple:
    """-ln P(success) with its slope and curvature, accurate in both tails."""
    if link == LOGIT:
        e = math.exp(-abs(eta))
        high = 1.0 / (1.0 + e)
        loss = max(-eta, 0.0) - math.log(high)
        return loss, e * high if eta > 0 else high, e * high * high
    if link == PROBIT:
        if eta > 26.0:
            return 0.0, 0.0, 0.0
        if eta < -30.0:  # the series for Mills' ratio, where erfc would underflow
            ratio = -eta - 1.0 / eta + 2.0 / eta**3 - 10.0 / eta**5
            return eta * eta / 2 + math.log(_ROOT_2_PI * ratio), ratio, 1.0
        mean = 0.5 * math.erfc(-eta / _ROOT_2) if eta < 8.5 else 1.0
        ratio = math.exp(-eta * eta / 2) / (_ROOT_2_PI * mean)
        return -math.log(mean), ratio, ratio * (ratio + eta)
    if link == LOGLOG:
        t = math.exp(-eta)
        return t, t, t
    if eta < -30.0:
        return -eta, 1.0, 0.0
    t = math.exp(min(eta, 30.0))
    mean = -math.expm1(-t)
    ratio = t * math.exp(-t) / mean
    return -math.log(mean), ratio, ratio * (ratio - 1.0 + t)


@helper
def _binomial(link: int, y: float, eta: float) -> Triple:
    # A failure is a success at -eta under the mirrored link.
    mirror = link if link <= PROBIT else CLOGLOG + LOGLOG - link
    if y * (1.0 - y) == 0.0:
        sign = 2.0 * y - 1.0
        loss, slope, curvature = _success(link if y else mirror, sign * eta)
        return 2.0 * loss, sign * slope, curvature
    up, down, q = _success(link, eta), _success(mirror, -eta), 1.0 - y
    loss = y * (up[0] + math.log(y)) + q * (down[0] + math.log(q))
    return 2.0 * loss, y * up[1] - q * down[1], y * up[2] + q * down[2]


@helper
def _inverse_link(link: int, parameter: float, eta: float) -> Triple:
    """The mean and its first two derivatives; a NaN mean outside the link's domain."""
    if link == LOG:
        mean = math.exp(max(eta, -300.0))
        return mean, mean, mean
    if link == POWER:
        if parameter == 1.0:
            return eta, 1.0, 0.0
        power = 1.0 / parameter
        if power == -1.0:
            mean = 1.0 / eta
        else:
            mean = math.exp(power * math.log(eta)) if eta > 0 else np.nan
        first = power * mean / eta
        return mean, first, (power - 1.0) * first / eta
    if link == CAUCHY:
        first = 1.0 / (math.pi * (1.0 + eta * eta))
        return math.atan2(1.0, -eta) / math.pi, first, -2 * math.pi * eta * first**2
    if link == LOGC:
        e = math.exp(eta)
        return -math.expm1(eta), -e, -e
    if link == NEGATIVE_BINOMIAL_LINK:
        mean = 1.0 / (parameter * math.expm1(-max(eta, -300.0)))
        first = mean * (1.0 + parameter * mean)
        return mean, first, first * (1.0 + 2.0 * parameter * mean)
    loss, slope, curvature = _success(link, eta)
    mean = math.exp(-loss)
    return mean, mean * slope, mean * (slope * slope - curvature)


@helper
def _y_log_ratio(y: float, mean: float) -> float:
    return y * math.log(y / mean) if y > 0 else 0.0


@helper
def _family(kind: int, a: float, y: float, mean: float) -> Triple:
    """The unit deviance, the variance function V, and V'/V."""
    if kind == GAUSSIAN:
        return (y - mean) ** 2, 1.0, 0.0
    if not 0 < mean < np.inf or (kind == BINOMIAL and not (mean < 1 or mean == y)):
        return np.inf, 1.0, 0.0
    if kind == POISSON:
        return 2.0 * (_y_log_ratio(y, mean) - y + mean), mean, 1.0 / mean
    if kind == GAMMA:
        ratio = y / mean
        return 2.0 * (ratio - 1.0 - math.log(ratio)), mean * mean, 2.0 / mean
    if kind == BINOMIAL:
        variance = mean * max(1.0 - mean, 1e-16)
        half = _y_log_ratio(y, mean) + _y_log_ratio(1.0 - y, 1.0 - mean)
        return 2.0 * half, variance, (1.0 - 2.0 * mean) / variance
    if kind == NEGATIVE_BINOMIAL:
        variance = mean * (1.0 + a * mean)
        tail = (y + 1.0 / a) * math.log1p(a * (y - mean) / (1.0 + a * mean))
        half = _y_log_ratio(y, mean) - tail
        return 2.0 * half, variance, (1.0 + 2.0 * a * mean) / variance
    if kind == INVERSE_GAUSSIAN:
        return (y / mean - 1.0) ** 2 / y, mean * mean * mean, 3.0 / mean
    power = mean ** (1.0 - a)
    half = (y ** (2.0 - a) / (2.0 - a) - y * power) / (1.0 - a) + mean * power / (2 - a)
    return 2.0 * half, mean / power, a / mean


@helper
def _any_family(code: Code, y: float, eta: float) -> Triple:
    mean, first, second = _inverse_link(code[1], code[3], eta)
    deviance, variance, variance_slope = _family(code[0], code[2], y, mean)
    residual = (y - mean) / variance
    expected = first * first / variance
    observed = expected - residual * (second - first * first * variance_slope)
    return (
        deviance,
        residual * first,
        observed if observed > 1e-6 * expected else expected,
    )


@helper
def unit(code: Code, y: float, eta: float) -> Triple:
    """For any family and link."""
    if code.kind != BINOMIAL or code.link > LOGLOG:
        return _any_family(code, y, eta)
    deviance, slope, curvature = _binomial(code.link, y, eta)
    return deviance, slope, max(curvature, LEAST_CURVATURE * abs(slope))
