"""Student's t as the noise: a line that wild rows do not pull.

With v degrees of freedom and scale s, a residual r has

    the deviance                    (v + 1) ln(1 + r^2 / (v s^2))
    the weight, in least squares    (v + 1) / (v + r^2 / s^2)
"""

from dataclasses import dataclass
from math import exp, lgamma, log, pi

import numpy as np
from scipy.optimize import brentq

from pwglm.core import checks
from pwglm.core.sample import Floats, Sample
from pwglm.errors import InputError
from pwglm.families.spec import FamilySpec

_MOST_DF = 1e6  # beyond which it is the Gaussian family, with fewer digits
_MAD = 1.4826  # a normal's standard deviation, over its median absolute deviation
_START_ROWS, _START_STEPS = 2000, 10  # a start needs no more of either
_PULLED_IN = 2.0  # resistant standard deviations


@dataclass(frozen=True)
class StudentT:
    """A family for a linear model with heavy tails. The scale is estimated.

    Parameters
    ----------
    df : float
        The degrees of freedom, at least 1. With fewer, wild rows count for less.

    Examples
    --------
    >>> from statsmodels.datasets import stackloss
    >>> from pwglm import StudentT, pwglm
    >>> data = stackloss.load_pandas().data
    >>> fit = pwglm("STACKLOSS ~ .", data, StudentT(df=4), split_on=[], select=False)
    >>> int(fit.augment()[".weight"].idxmin())
    20
    """

    df: float = 4

    def __post_init__(self) -> None:
        if checks.number("df", self.df, high=_MOST_DF) < 1:
            raise InputError(f"StudentT needs df of at least 1; got {self.df:g}.")


def unit_deviance(family: FamilySpec, residuals: Floats) -> Floats:
    return (family.df + 1) * np.log1p(residuals**2 / (family.df * family.parameter))


def log_peak(family: FamilySpec) -> float:
    """The log of the density at a residual of zero."""
    df = family.df
    return lgamma((df + 1) / 2) - lgamma(df / 2) - log(pi * df * family.parameter) / 2


def row_weights(family: FamilySpec, residuals: Floats) -> Floats:
    """Those under which least squares gives the fit. There they average 1."""
    return (family.df + 1) / (family.df + residuals**2 / family.parameter)


def slopes(family: FamilySpec, residuals: Floats) -> tuple[Floats, Floats, Floats]:
    """Each row's gradient, information and curvature.

    The information averages to the expected one, (v + 1) / ((v + 3) s^2), but goes with
    the row's weight. So a wild row with a far predictor adds no false precision.
    """
    df, weights = family.df, row_weights(family, residuals) / family.parameter
    gradient = weights * residuals
    return gradient, weights * (df + 1) / (df + 3), weights - 2 * gradient**2 / (df + 1)


def dispersion(family: FamilySpec, sample: Sample, linear: Floats, df: float) -> float:
    """What the inverse information is multiplied by, given the residual `df`.

    It is Huber's variance of an M-estimate over the model's, and so near 1 if the noise
    is t. It keeps the errors right for any other symmetric noise.
    """
    gradients, informations, curvatures = slopes(family, sample.y - linear)
    square, information, curvature = np.average(
        [gradients**2, informations, curvatures], axis=1, weights=sample.mass
    )
    if not (df > 0 and curvature > 0):
        return np.nan
    return float(square * information / curvature**2 * sample.frequencies.sum() / df)


def least_square_scale(sample: Sample) -> float:
    """The floor under s^2: the variance of rounding the response to its own steps.

    Without it, the likelihood has no maximum once most rows can be fitted exactly.
    """
    values = np.unique(sample.y)
    rounding = 1e-24 * (float(np.median(values**2)) or 1.0)
    step = float(np.diff(values).min()) if len(values) > 1 else 0.0
    return max(step**2 / 12, rounding)


def best_square_scale(family: FamilySpec, sample: Sample, linear: Floats) -> float:
    """The maximum-likelihood s^2, at which the rows' weights average 1."""
    squares, df = (sample.y - linear) ** 2, family.df
    shares, least = sample.mass / sample.mass.sum(), least_square_scale(sample)

    def excess(log_square: float) -> float:
        return float(shares @ ((df + 1) / (df + squares / exp(log_square)))) - 1

    if excess(log(least)) >= 0:
        return least
    return exp(brentq(excess, log(least), log(2 * squares.max()), xtol=1e-12))


def tamed(sample: Sample) -> tuple[Floats, float]:
    """The response pulled in towards a resistant fit, and that fit's squared scale.

    The likelihood has local maxima, so fits start from least squares on this. Rows with
    far predictors get little weight at first, or one of them could hold the line.
    """
    some = slice(None, None, len(sample.y) // _START_ROWS + 1)
    response, X = sample.y - sample.offset, sample.X
    centre = np.median(X[some], axis=0)
    spreads = np.median(np.abs(X[some] - centre), axis=0)
    units = np.where(spreads > 0, spreads, np.ptp(X, axis=0) + 1e-300)
    # A constant is always there, since absorbed effects or a region may supply one.
    design = np.column_stack([np.ones(len(X)), (X - centre) / units])
    Z, y = design[some], response[some] - (middle := np.median(response[some]))
    least = least_square_scale(sample)
    remoteness = np.maximum(np.abs(Z).max(axis=1) / (_PULLED_IN * _MAD), 1)
    weights, residuals = sample.mass[some] / remoteness**2, y
    for _ in range(_START_STEPS):
        square = max((_MAD * np.median(np.abs(residuals))) ** 2, least)
        weighted = Z.T * (weights / (1 + residuals**2 / square))
        line = np.linalg.lstsq(weighted @ Z, weighted @ y)[0]
        residuals = y - Z @ line
    fitted, reach = sample.offset + middle + design @ line, _PULLED_IN * square**0.5
    return sample.y.clip(fitted - reach, fitted + reach), float(square)
