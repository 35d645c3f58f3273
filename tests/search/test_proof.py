"""A minimum is called proved only where each fit is sure to find its own."""

import numpy as np
import pytest

from tests.cases import quietly
from tests.scoring.cases import MODELS, means, simulate

# Convex, though the package does not rely on it.
UNCLAIMED = {"NegativeBinomial-NegativeBinomial", "Tweedie2-Power", "Tweedie2.5-Power"}


def is_convex(name):
    """Whether statsmodels' deviance curves upwards, for responses near and far."""
    family, (low, high) = MODELS[name], means(name)
    is_binomial = name.startswith("Binomial")
    ends = [0.01, 0.99] if high < 1 else [low / 4, high * 4]
    mean = family.link.inverse(np.linspace(*family.link(np.array(ends)), 200))
    for y in [0, 1] if is_binomial else [0.01, low, 100 * high]:
        deviance = family.resid_dev(np.full(200, y), mean) ** 2
        if np.diff(deviance, 2).min() < -1e-9 * deviance.max():
            return False
    return True


@pytest.mark.parametrize("name", MODELS)
def test_only_a_convex_deviance_gives_a_proof(name):
    data = simulate(name).assign(side=np.arange(200) % 2)
    search = quietly("y ~ x1 | side", data, MODELS[name], weights="weights").search
    assert search.method == "exact"
    assert search.optimal == (is_convex(name) and name not in UNCLAIMED)
