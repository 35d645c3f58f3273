"""Every family with every link that the reference lists, and data that suit each."""

import numpy as np
import pandas as pd
from statsmodels.genmod import families
from statsmodels.genmod.families import links

_LINKS = {
    "Gaussian": "Identity Log InversePower",
    "Binomial": "Logit Probit CLogLog LogLog Cauchy Log LogC Identity",
    "Poisson": "Log Identity Sqrt",
    "Gamma": "InversePower Log Identity",
    "InverseGaussian": "InverseSquared InversePower Log Identity",
}
_NEGATIVE_BINOMIAL_LINKS = (
    *(links.Log(), links.Identity(), links.Power(0.3), links.CLogLog()),
    links.NegativeBinomial(0.4),
)

MODELS = (
    {
        f"{name}-{link}": getattr(families, name)(getattr(links, link)())
        for name in _LINKS
        for link in _LINKS[name].split()
    }
    | {
        f"NegativeBinomial-{type(link).__name__}": families.NegativeBinomial(link, 0.4)
        for link in _NEGATIVE_BINOMIAL_LINKS
    }
    | {
        f"Tweedie{power}-{type(link).__name__}": families.Tweedie(link, power)
        for power in (1, 1.4, 2, 2.5, 3)
        for link in (links.Log(), links.Power(-0.5))
    }
)


def means(name):
    """Two means well inside the range of a family and its link."""
    is_bounded = name.startswith("Binomial") or name.endswith("CLogLog")
    return np.array([0.3, 0.6] if is_bounded else [4.0, 7.0])


def simulate(name, n=200):
    """Two predictors, weights and an offset, with an interior maximum."""
    rng, link = np.random.default_rng(0), MODELS[name].link
    x1, x2, shift = rng.random((3, n))
    low, high = link(means(name))
    offset = 0.1 * (high - low) * shift
    mean = link.inverse(low + (high - low) * (0.6 * x1 + 0.3 * x2) + offset)
    weights = rng.integers(1, 6, n)
    if name.startswith("Binomial"):
        y = rng.binomial(weights, mean) / weights
    elif name.startswith(("Poisson", "NegativeBinomial", "Tweedie1.4")):
        y = rng.poisson(mean)
    else:
        y = rng.gamma(20, mean / 20)
    columns = {"y": 1.0 * y, "x1": x1, "x2": x2, "weights": weights, "offset": offset}
    return pd.DataFrame(columns | {"frequencies": rng.integers(1, 4, n)})
