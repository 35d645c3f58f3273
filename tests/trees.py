"""Trees and groups: data with known ones, and their criterion by brute force.

A tree is None for a leaf, or (variable, place, left, right). A factor's place is the
list of the levels on its right.
"""

from itertools import combinations, product
from math import inf, log, log2

import numpy as np
import pandas as pd

from tests.cases import FAMILIES
from tests.reference import Reference, n_groupings


def nested(family="gaussian", n=1000, seed=0, strength=1.0):
    """Four regions: a cuts all the data, b its right side, and c the right of that."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.random((n, 4)), columns=list("abcd"))
    data["x"], data["v"] = rng.normal(size=(2, n))
    right = (data[["a", "b", "c"]] > 0.5).cumprod(axis=1).sum(axis=1).to_numpy()
    eta = np.array([0, 1, -1, 1])[right] + np.array([1, -1, 0, 1])[right] * data.x
    y = FAMILIES[family][1](rng, strength * eta.to_numpy())
    return data.assign(y=y, region=right + 1)


def chequer(n=1000, seed=0, step=1.0):
    """A step of so many standard deviations that neither variable shows alone."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.random((n, 4)), columns=list("abcd"))
    data["x"] = rng.normal(size=n)
    signs = np.sign((data.a - 0.5) * (data.b - 0.5))
    region = 1 + (data.a > 0.5) + 2 * (data.b > 0.5)
    return data.assign(y=rng.normal(data.x + step * signs / 2), region=region)


def agreement(found, true):
    """The share of rows in matching regions; 0 unless they are as many."""
    table = pd.crosstab(np.asarray(found), np.asarray(true)).to_numpy()
    is_paired = len(table) == len(table.T) == len(set(table.argmax(axis=1)))
    return table.max(axis=1).sum() / table.sum() if is_paired else 0.0


def small(seed, n=150, n_values=4):
    """A random tree of depth two on two numbers and a factor, faint to clear."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({name: rng.integers(n_values, size=n) for name in "ab"})
    data["g"], data["x"] = rng.choice(list("pqr"), n), rng.normal(size=n)

    def side():
        if (name := rng.choice(list("abg"))) == "g":
            return (data.g == rng.choice(list("pqr"))).to_numpy()
        return (data[name] > rng.integers(n_values - 1)).to_numpy()

    leaf = np.where(side(), 2 + side(), 1 * side())
    level, slope = rng.normal(0, rng.uniform(0.6, 2), (2, 4))
    return data.assign(y=rng.normal(level[leaf] + slope[leaf] * data.x))


class TreeReference(Reference):
    """A cut pays log2 P + 2 + log2 n_left + log2 n_right; a factor's, its count."""

    def halves(self, rows, name, place):
        values = np.asarray(self.splits[name])
        is_right = np.isin(values, place) if isinstance(place, list) else values > place
        return rows & ~is_right, rows & is_right

    def walk(self, tree, rows, levels):
        """The rows of each leaf, and what the cuts cost."""
        if tree is None:
            return [rows], 0.0
        name, place, *sides = tree
        halves = self.halves(rows, name, place)
        if min(half.sum() for half in halves) < self.min_size:
            return [], inf
        leaves, length = [], log2(len(self.splits)) + 2
        own = [levels, levels]
        if isinstance(place, list):
            present = levels.get(name, set(self.splits[name]))
            length += log2(n_groupings(len(present), 2))
            own = [levels | {name: each} for each in (present - {*place}, {*place})]
        for side, half, its_levels in zip(sides, halves, own, strict=True):
            more, cost = self.walk(side, half, its_levels)
            leaves, length = leaves + more, length + cost + log2(half.sum())
        return leaves, length

    def tree_mdl(self, tree):
        n = len(self.y)
        leaves, length = self.walk(tree, np.ones(n, bool), {})
        if length == inf:
            return inf
        length += len(leaves) * log2(len(leaves))
        prices, least = [log2(rows.sum()) / 2 for rows in leaves], inf
        for choice in product(*map(self.options, leaves)):
            ranks, deviances = zip(*choice, strict=True)
            total = sum(deviances)
            misfit = total / 2 if self.dispersion == "fixed" else n / 2 * log(total / n)
            least = min(least, self.penalty * (length + np.dot(ranks, prices)) + misfit)
        return least

    def cuts(self, rows):
        for name, values in self.splits.items():
            levels = sorted(set(np.asarray(values)[rows]))
            if isinstance(levels[0], str):
                sizes = range(1, len(levels))
                groups = (c for k in sizes for c in combinations(levels[1:], k))
                yield from ((name, list(group)) for group in groups)
            else:
                yield from ((name, place) for place in levels[:-1])

    def trees(self, depth, rows=None):
        """All those that leave `min_size` in every leaf."""
        rows = np.ones(len(self.y), bool) if rows is None else rows
        yield None
        for cut in self.cuts(rows) if depth else ():
            halves = self.halves(rows, *cut)
            if min(half.sum() for half in halves) >= self.min_size:
                below = [list(self.trees(depth - 1, half)) for half in halves]
                yield from ((*cut, *sides) for sides in product(*below))


class LeastSquares(TreeReference):
    """The same for y ~ x | a + b + g, sooner."""

    def __init__(self, data, **settings):
        terms = {"Intercept": np.ones(len(data)), "x": data.x}
        splits = {
            name: data[name].to_numpy(object if name == "g" else int) for name in "abg"
        }
        super().__init__(data.y, terms, splits, None, "pooled", **settings)

    def fit(self, rows, subset):
        y = self.y[rows]
        if not subset:
            return 0, y @ y
        X = np.hstack([self.terms[name][rows] for name in subset])
        params, _, rank, _ = np.linalg.lstsq(X, y)
        return rank, ((y - X @ params) ** 2).sum()


def splits(*rows):
    """A table for `change_points`."""
    columns = ["within", "variable", "location", "kind"][: len(rows[0])]
    return pd.DataFrame(list(rows), columns=columns, dtype=object)
