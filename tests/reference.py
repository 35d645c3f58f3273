"""The criterion by brute force: statsmodels, every subset, every partition.

It is slow, and shares no code with the package.
"""

import warnings
from contextlib import suppress
from itertools import chain, combinations, product
from math import inf, log, log2, prod

import numpy as np
import statsmodels.api as sm
from scipy.optimize import minimize


def powerset(items):
    return chain.from_iterable(combinations(items, k) for k in range(len(items) + 1))


def n_groupings(n, k):
    if k in (1, n):
        return 1
    return k * n_groupings(n - 1, k) + n_groupings(n - 1, k - 1)


def groupings(levels):
    if not levels:
        yield []
        return
    for rest in groupings(levels[1:]):
        yield [[levels[0]], *rest]
        for i in range(len(rest)):
            yield [*rest[:i], [levels[0], *rest[i]], *rest[i + 1 :]]


class Reference:
    """`terms` maps a name to its columns, and `needs` to the terms that it keeps."""

    def __init__(
        self,
        y,
        terms,
        splits,
        family,
        dispersion,
        *,
        min_size=10,
        needs=None,
        keep=(),
        penalty=1.0,
        weights=None,
        offset=None,
    ):
        self.y, self.splits = np.asarray(y, float), splits
        self.terms = {name: np.column_stack([terms[name]]) * 1.0 for name in terms}
        self.family, self.dispersion = family, dispersion
        self.min_size, self.penalty = min_size, penalty
        self.weights = np.ones(len(y)) if weights is None else np.asarray(weights)
        self.offset = np.zeros(len(y)) if offset is None else np.asarray(offset)
        self.subsets = [
            subset
            for subset in powerset(list(terms))
            if set(keep) <= set(subset)
            and all(set((needs or {}).get(t, ())) <= set(subset) for t in subset)
        ]
        self.known = {}

    def fit(self, rows, subset):
        """The rank and the deviance."""
        y, weights, offset = self.y[rows], self.weights[rows], self.offset[rows]
        X = np.hstack([np.empty((len(y), 0))] + [self.terms[t][rows] for t in subset])
        rank = np.linalg.matrix_rank(X) if subset else 0
        family = self.family()
        with warnings.catch_warnings(action="ignore"):
            if rank == 0:
                return 0, family.deviance(y, family.link.inverse(offset), weights)
            X = np.linalg.svd(X, full_matrices=False)[0][:, :rank]
            model = sm.GLM(y, X, family, offset=offset, var_weights=weights)

            def deviance(params):
                return family.deviance(y, model.predict(params), weights)

            # IRLS has no step-halving, so it can wander off or break down.
            with suppress(ValueError):
                fit = model.fit(tol=1e-11, maxiter=60)
                if fit.converged:
                    return rank, deviance(fit.params)
            return rank, minimize(deviance, np.zeros(rank), tol=1e-10).fun

    def options(self, rows):
        """The least deviance for each rank."""
        key = rows.tobytes()
        if key not in self.known:
            least = {}
            for rank, deviance in (self.fit(rows, subset) for subset in self.subsets):
                least[rank] = min(least.get(rank, inf), deviance)
            self.known[key] = list(least.items())
        return self.known[key]

    def slabs(self, name, points):
        values = np.asarray(self.splits[name])
        if isinstance(points[0], list):
            return [np.isin(values, group) for group in points]
        slab = sum(values > point for point in points)
        return [slab == z for z in range(len(points) + 1)]

    def mdl(self, change_points):
        n, B = len(self.y), len(change_points)
        slabs = {name: self.slabs(name, p) for name, p in change_points.items()}
        everything = [np.ones(n, bool)]
        regions = [np.all(c, axis=0) for c in product(everything, *slabs.values())]
        sizes = [rows.sum() for rows in regions]
        if B and min(sizes) < self.min_size:
            return inf
        R = prod(map(len, slabs.values()))
        grid = B * log2(len(self.splits)) + R * log2(R)
        for name, parts in slabs.items():
            grid += log2(B + 1) + log2(len(parts)) + sum(log2(z.sum()) for z in parts)
            if isinstance(change_points[name][0], list):
                grid += log2(n_groupings(len(set(self.splits[name])), len(parts)))
        least = inf
        for choice in product(*map(self.options, regions)):
            own = self.dispersion == "region"
            pairs = list(zip(choice, sizes, strict=True))
            length = sum((s + own) / 2 * log2(m) for (s, _), m in pairs)
            D = sum(d for _, d in choice)
            if own:
                residuals = sum(m / 2 * log(d / m) for (_, d), m in pairs)
            else:
                residuals = D / 2 if self.dispersion == "fixed" else n / 2 * log(D / n)
            least = min(least, self.penalty * (grid + length) + residuals)
        return least

    def partitions(self, unordered=()):
        choices = []
        for name, values in self.splits.items():
            levels = sorted(set(values))
            if name in unordered:
                choices.append([g if len(g) > 1 else [] for g in groupings(levels)])
            else:
                choices.append(list(map(list, powerset(levels[:-1]))))
        for choice in product(*choices):
            yield {name: p for name, p in zip(self.splits, choice, strict=True) if p}

    def minimum(self, unordered=(), where=lambda partition: True):
        return min(self.mdl(p) for p in self.partitions(unordered) if where(p))
