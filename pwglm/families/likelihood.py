"""Means, variances, deviances and log-likelihoods, accurate in the tails."""

import numpy as np
from scipy.special import gammaln, log_wright_bessel, xlogy

from pwglm.core.sample import Floats, Sample, is_binary
from pwglm.families import student
from pwglm.families.links import link_of
from pwglm.families.spec import FamilySpec


@np.errstate(all="ignore")
def inverse_link(family: FamilySpec, eta: Floats) -> Floats:
    """The mean at each value of the linear predictor."""
    return link_of(family).mean(eta)


@np.errstate(all="ignore")
def variance_function(family: FamilySpec, mu: Floats) -> Floats:
    """V(mu): the variance of a response with unit weight and dispersion."""
    if family.is_student:  # its variance may be infinite, so this is the squared scale
        return np.full_like(mu, family.parameter)
    if family.is_binomial:
        return mu * (1 - mu)
    if family.is_negative_binomial:
        return mu * (1 + family.parameter * mu)
    return mu**family.variance_power


@np.errstate(all="ignore")
def unit_deviance(family: FamilySpec, y: Floats, eta: Floats) -> Floats:
    """Each row's unweighted deviance; infinite where the mean is out of range."""
    link = link_of(family)
    if family.is_student:
        half = student.unit_deviance(family, y - eta) / 2
    elif family.is_gaussian:
        half = (y - link.mean(eta)) ** 2 / 2
        if abs(family.link_parameter) not in (0, 1):
            half[np.isnan(link.log_mean(eta))] = np.inf
    elif family.is_binomial and link.is_symmetric and is_binary(y):
        half = -link.log_mean((2 * y - 1) * eta)
    elif family.is_binomial:
        half = _power_deviance(y, link.log_mean(eta), 1)
        half += _power_deviance(1 - y, link.log_complement(eta), 1)
    elif family.is_negative_binomial:
        half = _negative_binomial_deviance(y, link.log_mean(eta), 1 / family.parameter)
    else:
        half = _power_deviance(y, link.log_mean(eta), family.variance_power)
    return np.where(np.isnan(half), np.inf, 2 * np.maximum(half, 0))


@np.errstate(all="ignore")
def pearson_statistic(family: FamilySpec, sample: Sample, eta: Floats) -> float:
    y, mean = sample.y, inverse_link(family, eta)
    if family.is_binomial:
        # 1 - mean has no digits left in the upper tail.
        complement = np.exp(link_of(family).log_complement(eta))
        residuals, variance = y * complement - (1 - y) * mean, mean * complement
    else:
        residuals, variance = y - mean, variance_function(family, mean)
    if family.is_student:  # as in the weighted least squares that gives its fit
        variance = variance / student.row_weights(family, residuals)
    return float(sample.mass @ np.where(residuals**2 == 0, 0, residuals**2 / variance))


def _box_cox(log_x: Floats, power: float) -> Floats:
    return np.expm1(power * log_x) / power if power else log_x


def _power_deviance(y: Floats, log_mean: Floats, power: float) -> Floats:
    """The integral of (t - y) / t^power from y to mu, without cancellation near y."""
    is_zero = y == 0
    # Zeros are replaced below; logs of zero would only slow the vector code down.
    positive = y + is_zero
    log_ratio = log_mean - np.log(positive)
    half = _box_cox(log_ratio, 2 - power) - _box_cox(log_ratio, 1 - power)
    half *= positive ** (2 - power)
    if power >= 2:
        return np.where(is_zero, np.inf, half)
    return np.where(is_zero, np.exp((2 - power) * log_mean) / (2 - power), half)


def _negative_binomial_deviance(y: Floats, log_mean: Floats, size: float) -> Floats:
    # A binomial deviance, of y successes in y + size trials at odds mu / size.
    log_odds = log_mean - np.log(size)
    log_failures = np.log(y + size) - np.logaddexp(0, log_odds)
    return _power_deviance(y, log_failures + log_odds, 1) + _power_deviance(
        np.full_like(log_mean, size), log_failures, 1
    )


@np.errstate(all="ignore")
def log_likelihood(
    family: FamilySpec, sample: Sample, eta: Floats, scale: float | Floats
) -> float:
    """statsmodels' `llf`, at a dispersion that may differ between rows.

    As there, the binomial family ignores `scale`, and a Tweedie variance power above
    2 gives NaN.
    """
    precision = sample.weights / (1.0 if family.is_binomial else scale)
    deviance = unit_deviance(family, sample.y, eta)
    misfit = np.where(deviance > 0, precision * deviance / 2, 0)
    return float(sample.frequencies @ (_saturated(family, sample, precision) - misfit))


def _saturated(family: FamilySpec, sample: Sample, precision: Floats) -> Floats:
    """Each row's log-likelihood at mu = y."""
    y = sample.y
    if family.is_student:
        return precision * student.log_peak(family)
    if family.is_binomial:
        n = sample.trials
        density = _log_poisson(n * y) + _log_poisson(n * (1 - y)) - _log_poisson(n)
        return precision / n * density
    if family.is_negative_binomial:
        size = 1 / family.parameter
        density = _log_poisson(y) + _log_poisson(size) - _log_poisson(y + size)
        return precision * (density - np.log1p(y / size))
    if family.is_gaussian:
        return np.log(precision / (2 * np.pi)) / 2
    if family.name == "InverseGaussian":
        return (np.log(precision / (2 * np.pi)) - 3 * np.log(y)) / 2
    power = family.variance_power
    if power == 1:
        return precision * _log_poisson(y)
    if power == 2:
        return _log_poisson(precision) + np.log(precision / y)
    if power > 2:
        return np.full_like(y, np.nan)
    return _saturated_compound_poisson(y, precision, power)


def _log_poisson(k: Floats | float) -> Floats:
    """log(k^k e^-k / k!), by Stirling's series where the direct form cancels."""
    stirling = -np.log(2 * np.pi * k) / 2 - np.reciprocal(12.0 * k)
    return np.where(k > 1e4, stirling, xlogy(k, k) - k - gammaln(k + 1))


def _saturated_compound_poisson(y: Floats, precision: Floats, power: float) -> Floats:
    # The sum over the number of gamma terms is Wright's generalized Bessel function.
    shape = (2 - power) / (power - 1)
    rate = precision * y ** (2 - power) / (2 - power)
    series = log_wright_bessel(shape, 0, rate * (rate * shape) ** shape)
    return np.where(y > 0, series - np.log(y) - rate * (1 + shape), 0)
