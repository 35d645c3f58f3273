"""Panel data, and joint models built by hand for statsmodels to fit."""

import numpy as np
import pandas as pd
import statsmodels.api as sm
from numpy.testing import assert_allclose

from tests.cases import FAMILIES


def panel(family="gaussian", n=240, seed=0, jump=1.0, kink=0.0):
    """x's slope jumps at z = 0.5 and d's bends at 6. v, g, firm and year are steady."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "x": rng.normal(size=n),
            "z": rng.random(n),
            "d": rng.uniform(2, 10, n),
            "g": rng.permutation(np.resize(list("abc"), n)),
            "firm": rng.permutation(np.arange(n) % 8),
            "year": rng.integers(5, size=n),
            "w": rng.uniform(0.5, 2, n),
            "f": rng.integers(1, 4, n),
            "o": rng.normal(0, 0.2, n),
        }
    )
    data["v"] = rng.normal(data.z + data.firm / 8)
    eta = jump * np.where(data.z <= 0.5, 0.3 + data.x, -data.x / 2) + 0.4 * data.v
    eta += 0.3 * np.sin(data.firm) + 0.1 * data.year + 0.2 * (data.g == "b") - 0.7
    eta += kink * (np.maximum(data.d - 6, 0) - data.d / 4)
    return data.assign(y=FAMILIES[family][1](rng, eta.to_numpy()))


def columns_of(data, name):
    if name == "Intercept":
        return {name: np.ones(len(data))}
    if name in ("g", "firm", "year"):
        levels = {"g": "bc", "firm": range(1, 8), "year": range(1, 5)}[name]
        return {f"{name}[T.{each}]": 1.0 * (data[name] == each) for each in levels}
    return {name: data[name]}


def joint_design(data, own, shared, sides=None):
    """Its columns are named as `params` is. By default the cut is z = 0.5."""
    sides = [data.z <= 0.5, data.z > 0.5] if sides is None else sides
    blocks = [(shared, 1.0), *((own, side) for side in sides)]
    columns = {
        (r, name): values * rows
        for r, (terms, rows) in enumerate(blocks)
        for term in terms
        for name, values in columns_of(data, term).items()
    }
    design = pd.DataFrame(columns, index=data.index)
    return design.set_axis(design.columns.to_flat_index(), axis=1)


def glm(y, X, family="gaussian", scale=None, **arguments):
    """Iterated until the estimates, not just the deviance, stand still."""
    model = sm.GLM(y, X, FAMILIES[family][0](), **arguments)
    return model.fit(tol=1e-10, tol_criterion="params", scale=scale)


def assert_close(found, expected, tolerance=1e-6):
    if isinstance(found, pd.Series) and isinstance(found.index, pd.MultiIndex):
        expected = [*map(expected.to_dict().get, found.index)]
    assert_allclose(found, expected, tolerance, tolerance / 10, equal_nan=False)
