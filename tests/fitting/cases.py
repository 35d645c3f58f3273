"""Simulated regions, and statsmodels' fit of them, for the tests of this layer."""

import warnings
from functools import partial
from types import SimpleNamespace

import numpy as np
from statsmodels.genmod import families
from statsmodels.genmod.families import links
from statsmodels.genmod.generalized_linear_model import GLM

from pwglm.core.sample import INTERCEPT, Sample, Term
from pwglm.families import inverse_link, resolve_family
from pwglm.fitting import Covariance, fit_separately
from pwglm.scoring import Solution

_POSITIVE = [links.Log(), links.Identity(), links.InversePower()]
_UNIT = [links.Logit(), links.Probit(), links.Cauchy(), links.CLogLog(), links.LogLog()]

UNIT_BINOMIALS = [resolve_family(families.Binomial(link)) for link in _UNIT]
FAMILIES = UNIT_BINOMIALS + [
    resolve_family(family)
    for family in (
        *map(families.Binomial, [links.Log(), links.LogC(), links.Identity()]),
        *map(families.Gaussian, _POSITIVE),
        *map(families.Poisson, [links.Log(), links.Identity(), links.Sqrt()]),
        *map(families.Gamma, _POSITIVE),
        *map(families.InverseGaussian, [*_POSITIVE, links.InverseSquared()]),
        *(
            families.NegativeBinomial(link, alpha=0.4)
            for link in (links.Log(), links.NegativeBinomial(0.4), links.Power(0.3))
        ),
        *(families.Tweedie(var_power=power) for power in (1, 1.4, 2, 3)),
        families.Tweedie(links.Power(-0.5), var_power=1.6),
    )
]
GAUSSIAN, LOGIT, POISSON = map(resolve_family, ("gaussian", "binomial", "poisson"))


def make_sample(y, *columns, intercept=True, **arrays):
    n = len(y)
    X = np.column_stack([np.ones(n)] * intercept + list(columns)).astype(float)
    names = [INTERCEPT] * intercept + [f"x{j}" for j in range(len(columns))]
    defaults = {name: np.ones(n) for name in ("weights", "frequencies", "trials")}
    defaults["offset"] = np.zeros(n)
    return Sample(
        y=np.asarray(y, dtype=float),
        X=np.asfortranarray(X),
        terms=tuple(Term(name, (j,)) for j, name in enumerate(names)),
        codes=np.arange(n, dtype=np.int32)[None],
        unordered=(False,),
        **defaults | {name: np.asarray(a, dtype=float) for name, a in arrays.items()},
    )


def fit_region(sample, columns, family, start, firth):
    """The model with one region, with its parts under one name."""
    rows = np.arange(len(sample.y))
    solution = Solution(rows, len(rows), (), list(columns), 0.0, start)
    fit = fit_separately(sample, [solution], family, firth)
    (region,), covariance = fit.regions, Covariance(fit, np.ones(len(columns)))
    variance = partial(covariance.of_rows, region)
    return SimpleNamespace(
        **vars(region) | {"deviance": region.deviance + region.held_back},
        params=region.params,
        columns=tuple(region.columns),
        linear=fit.linear,
        mean=inverse_link(family, fit.linear),
        unscaled_cov=covariance.matrix(),
        condition=region.basis.condition,
        linear_predictor=region.linear_predictor,
        distance=region.distance,
        variance=variance,
        leverage=lambda sample: fit.information * variance(sample.X),
    )


def simulate(family, n=150, seed=0):
    """Two predictors, weights, frequencies and an offset, with an interior maximum."""
    rng = np.random.default_rng(seed)
    x1, x2, shift = rng.uniform(-1, 1, (3, n))
    link = family.build().link
    low, high = link(np.array([0.4, 0.5] if family.name == "Binomial" else [5.0, 6.0]))
    offset = 0.2 * (high - low) * shift
    mean = link.inverse(low + (high - low) * (x1 - 0.5 * x2) + offset)
    trials = np.ones(n)
    if family.name == "Binomial":
        trials = rng.integers(1, 6, n)
        y = rng.binomial(trials, mean) / trials
    elif family.name in ("Poisson", "NegativeBinomial"):
        y = rng.poisson(mean)
    else:
        y = rng.gamma(20, mean / 20)
    return make_sample(
        y,
        x1,
        x2,
        weights=trials * rng.uniform(0.5, 2, n),
        frequencies=rng.integers(1, 4, n),
        trials=trials,
        offset=offset,
    )


def reference(sample, family, maxiter=200, **options):
    """statsmodels' fit of all the columns, and its linear predictor."""
    with warnings.catch_warnings(action="ignore"):
        results = GLM(
            sample.y,
            sample.X,
            family.build(),
            offset=sample.offset,
            var_weights=sample.weights,
            freq_weights=sample.frequencies,
        ).fit(maxiter=maxiter, tol=1e-12, tol_criterion="params", **options)
    return results, sample.X @ results.params + sample.offset
