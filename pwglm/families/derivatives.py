"""Derivatives of each row's log-likelihood in its linear predictor."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from pwglm.core.sample import Floats, Sample
from pwglm.families import student
from pwglm.families.links import Link, link_of
from pwglm.families.spec import FamilySpec


@dataclass(frozen=True, eq=False)
class Derivatives:
    """(n,) arrays at dispersion 1, with prior weights and frequencies included."""

    gradient: Floats
    expected: Floats
    """The expected information: the weight of IRLS, w = mu'^2 / V(mu)."""
    observed: Floats
    """Minus the second derivative."""
    log_weight_slope: Floats
    """The derivative of log w."""


def derivatives(family: FamilySpec, sample: Sample, eta: Floats) -> Derivatives:
    link = link_of(family)
    if family.is_student:
        gradient, expected, observed = sample.mass * np.array(
            student.slopes(family, sample.y - eta)
        )
        return Derivatives(gradient, expected, observed, np.zeros_like(eta))
    if family.is_binomial and family.link == "Logit":
        return _logit(sample, eta)
    if family.is_binomial:
        gradient, expected, variance_slope = _binomial(link, sample.y, eta)
    else:
        gradient, expected, variance_slope = _unbounded(family, link, sample.y, eta)
    curvature = link.curvature(eta)
    observed = expected - gradient * (curvature - variance_slope)
    mass = sample.mass
    return Derivatives(
        _finite(mass * gradient),
        _finite(mass * expected),
        _finite(mass * observed),
        _finite(2 * curvature - variance_slope),
    )


def _finite(values: Floats) -> Floats:
    # 0 * inf arises only in rows fitted exactly at an end of the range of the mean.
    values[~np.isfinite(values)] = 0
    return values


def _logit(sample: Sample, eta: Floats) -> Derivatives:
    """The commonest case has closed forms, which are far quicker."""
    mean, complement, mass = expit(eta), expit(-eta), sample.mass
    gradient = mass * (sample.y * complement - (1 - sample.y) * mean)
    information = _finite(mass * mean * complement)
    slope = _finite(complement - mean)
    return Derivatives(_finite(gradient), information, information, slope)


def _binomial(link: Link, y: Floats, eta: Floats) -> tuple[Floats, Floats, Floats]:
    """The gradient, the weight and the derivative of log V."""
    log_slope = link.log_slope(eta)
    success = link.direction * np.exp(log_slope - link.log_mean(eta))
    failure = link.direction * np.exp(log_slope - link.log_complement(eta))
    return y * success - (1 - y) * failure, success * failure, success - failure


def _unbounded(
    family: FamilySpec, link: Link, y: Floats, eta: Floats
) -> tuple[Floats, Floats, Floats]:
    """The same for the other families."""
    mean, log_slope = link.mean(eta), link.log_slope(eta)
    if family.is_gaussian:
        slope = link.direction * np.exp(log_slope)
        return (y - mean) * slope, slope**2, np.zeros_like(eta)
    log_mean = link.log_mean(eta)
    elasticity: Floats | float
    if family.is_negative_binomial:
        excess = family.parameter * mean
        log_variance, elasticity = log_mean + np.log1p(excess), 2 - 1 / (1 + excess)
    else:
        elasticity = family.variance_power
        log_variance = elasticity * log_mean
    return (
        (y - mean) * link.direction * np.exp(log_slope - log_variance),
        np.exp(2 * log_slope - log_variance),
        elasticity * link.direction * np.exp(log_slope - log_mean),
    )
