"""Links on the log scale, which stays accurate where statsmodels clips the mean."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from pwglm.core.sample import Floats
from pwglm.families.spec import FamilySpec

Curve = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Link:
    """The mean mu(eta) and its relatives. A log is NaN outside the link's range."""

    predictor: Curve
    """eta as a function of mu. The other curves are functions of eta."""
    mean: Curve
    log_mean: Curve
    log_complement: Curve
    """log(1 - mu)"""
    log_slope: Curve
    """log |mu'|"""
    curvature: Curve
    """mu'' / mu'"""
    direction: int = 1
    """The sign of mu'."""
    zero_at: int = -1
    """The sign of the infinite eta at which mu = 0; 0 if a finite eta gets there."""
    one_at: int = 1
    """The same for mu = 1."""
    is_symmetric: bool = False
    """Whether mu(-eta) = 1 - mu(eta)."""


def _log1mexp(x: Floats) -> Floats:
    """log(1 - e^x)"""
    return np.where(x < -1, np.log1p(-np.exp(x)), np.log(-np.expm1(x)))


def _log_expit(eta: Floats) -> Floats:
    # Several times faster than scipy's log_expit on long arrays.
    return np.minimum(eta, 0) - np.log1p(np.exp(-np.abs(eta)))


def _log_gumbel(eta: Floats) -> Floats:
    """log(1 - exp(-e^eta)), which is eta long before e^eta underflows."""
    return np.where(eta < -40, eta, _log1mexp(-np.exp(eta)))


def _cauchy(eta: Floats) -> Floats:
    return np.arctan2(1, -eta) / np.pi


_LINKS = {
    "Logit": Link(
        predictor=special.logit,
        mean=special.expit,
        log_mean=_log_expit,
        log_complement=lambda eta: _log_expit(-eta),
        log_slope=lambda eta: 2 * _log_expit(np.abs(eta)) - np.abs(eta),
        curvature=lambda eta: -np.tanh(eta / 2),
        is_symmetric=True,
    ),
    "Probit": Link(
        predictor=special.ndtri,
        mean=special.ndtr,
        log_mean=special.log_ndtr,
        log_complement=lambda eta: special.log_ndtr(-eta),
        log_slope=lambda eta: -(eta**2 + np.log(2 * np.pi)) / 2,
        curvature=np.negative,
        is_symmetric=True,
    ),
    "Cauchy": Link(
        predictor=lambda mu: (
            -np.cos(np.pi * mu) / np.sin(np.pi * np.minimum(mu, 1 - mu))
        ),
        mean=_cauchy,
        log_mean=lambda eta: np.log(_cauchy(eta)),
        log_complement=lambda eta: np.log(_cauchy(-eta)),
        log_slope=lambda eta: -np.log(np.pi) - np.log1p(eta**2),
        curvature=lambda eta: -2 * eta / (1 + eta**2),
        is_symmetric=True,
    ),
    "CLogLog": Link(
        predictor=lambda mu: np.log(-np.log1p(-mu)),
        mean=lambda eta: -np.expm1(-np.exp(eta)),
        log_mean=_log_gumbel,
        log_complement=lambda eta: -np.exp(eta),
        log_slope=lambda eta: eta - np.exp(eta),
        curvature=lambda eta: -np.expm1(eta),
    ),
    "LogLog": Link(
        predictor=lambda mu: -np.log(-np.log(mu)),
        mean=lambda eta: np.exp(-np.exp(-eta)),
        log_mean=lambda eta: -np.exp(-eta),
        log_complement=lambda eta: _log_gumbel(-eta),
        log_slope=lambda eta: -eta - np.exp(-eta),
        curvature=lambda eta: np.expm1(-eta),
    ),
    "Log": Link(
        predictor=np.log,
        mean=np.exp,
        log_mean=np.positive,
        log_complement=_log1mexp,
        log_slope=np.positive,
        curvature=np.ones_like,
        one_at=0,
    ),
    "LogC": Link(
        predictor=lambda mu: np.log1p(-mu),
        mean=lambda eta: -np.expm1(eta),
        log_mean=_log1mexp,
        log_complement=np.positive,
        log_slope=np.positive,
        curvature=np.ones_like,
        direction=-1,
        zero_at=0,
        one_at=-1,
    ),
    "Identity": Link(
        predictor=np.positive,
        mean=np.positive,
        log_mean=np.log,
        log_complement=lambda eta: np.log1p(-eta),
        log_slope=np.zeros_like,
        curvature=np.zeros_like,
        zero_at=0,
        one_at=0,
    ),
}


def _power_link(power: float) -> Link:
    root = 1 / power
    return Link(
        predictor=lambda mu: mu**power,
        mean=lambda eta: eta**root,
        log_mean=lambda eta: root * np.log(eta),
        log_complement=lambda eta: _log1mexp(root * np.log(eta)),
        log_slope=lambda eta: np.log(abs(root)) + (root - 1) * np.log(np.abs(eta)),
        curvature=lambda eta: (root - 1) / eta,
        direction=1 if power > 0 else -1,
        zero_at=0 if power > 0 else 1,
        one_at=0,
    )


def _negative_binomial_link(alpha: float) -> Link:
    def log_mean(eta: Floats) -> Floats:
        return eta - _log1mexp(eta) - np.log(alpha)

    return Link(
        predictor=lambda mu: -np.log1p(1 / (alpha * mu)),
        mean=lambda eta: 1 / (alpha * np.expm1(-eta)),
        log_mean=log_mean,
        log_complement=lambda eta: _log1mexp(log_mean(eta)),
        log_slope=lambda eta: log_mean(eta) - _log1mexp(eta),
        curvature=lambda eta: -1 / np.tanh(eta / 2),
        one_at=0,
    )


@lru_cache(maxsize=64)
def link_of(family: FamilySpec) -> Link:
    if family.link in _LINKS:
        return _LINKS[family.link]
    if family.link == "NegativeBinomial":
        return _negative_binomial_link(family.link_parameter)
    return _power_link(family.link_parameter)
