"""Broken lines, and their fits by brute force."""

from itertools import pairwise

import numpy as np
import pandas as pd

from tests.cases import FAMILIES


def broken(family="gaussian", places=(6.0,), n=200, seed=0):
    rng = np.random.default_rng(seed)
    x, v = rng.uniform(0, 10, n), rng.normal(size=n)
    eta = 0.3 * v - 0.5 * x
    for i, place in enumerate(places):
        eta += (-1) ** i * 1.2 * np.maximum(x - place, 0)
    y = FAMILIES[family][1](rng, eta - eta.mean())
    return pd.DataFrame({"x": x, "v": v, "y": y})


def hinged(x, places, *others):
    """An intercept, each piece's slope, and the other columns."""
    ends = [-np.inf, *places, np.inf]
    pieces = [
        np.clip(x, a, b) - (a if i else 0) for i, (a, b) in enumerate(pairwise(ends))
    ]
    return np.column_stack([np.ones(len(x)), *pieces, *others])


def deviances(data, family, grid):
    """For each row of places, by Newton's method under the canonical link."""
    made, y = FAMILIES[family][0](), data.y.to_numpy(float)
    x, v = data.x.to_numpy(), data.v.to_numpy()
    X = np.array([hinged(x, places, v) for places in grid])
    mean = np.tile((y + y.mean()) / 2, (len(X), 1))
    linear = made.link(mean)
    for _ in range(1 if family == "gaussian" else 7):
        weighted = X.swapaxes(1, 2) * (weights := made.variance(mean))[:, None]
        working = (linear + (y - mean) / weights)[..., None]
        linear = (X @ np.linalg.solve(weighted @ X, weighted @ working))[..., 0]
        mean = made.link.inverse(linear)
    return (made.resid_dev(y, mean) ** 2).sum(axis=1)
