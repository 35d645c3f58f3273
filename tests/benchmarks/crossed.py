"""Data for every crossing of the options, with noise that each `cov_type` is for.

Dependence comes through a Gaussian copula. So each row keeps its family's distribution
and mean, and the coefficients are the same under every `cov_type`.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from pwglm import Gamma, Log

OPTIONS = {
    "family": (
        *("gaussian", "gamma", "poisson", "quasipoisson", "negativebinomial"),
        *("binomial", "quasibinomial"),
    ),
    "kind": ("jump", "kink"),
    "split": ("numeric", "whole", "factor"),
    "terms": ("own", "shared", "absorbed"),
    "cov_type": ("nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster", "HAC"),
    "n": (25, 100, 1000),
}
CLUSTER_SIZES = {25: 5, 100: 5, 1000: 20}
MAXLAGS = {25: 2, 100: 4, 1000: 8}
CORRELATION = 0.5  # of neighbouring rows, in one cluster or along time
TRIALS = 10  # in each quasi-binomial row
SLOPE = 0.5  # of x, in units of the noise
PLACE = 0.45  # of the change, on z from 0 to 1


class Cell(NamedTuple):
    family: str
    kind: str
    split: str
    terms: str
    cov_type: str
    n: int

    @property
    def is_possible(self):
        return (self.kind, self.split) != ("kink", "factor")


def covering(seed=0, tries=300):
    """Cells that between them hold every possible pair of options, chosen greedily."""
    rng, cells = np.random.default_rng(seed), []

    def pairs(cell):
        return set(combinations(enumerate(cell), 2))

    def drawn(count):
        found = (
            Cell(*(each[rng.integers(len(each))] for each in OPTIONS.values()))
            for _ in range(count)
        )
        return [cell for cell in found if cell.is_possible]

    wanted = set().union(*map(pairs, drawn(10_000)))
    while wanted:
        best = max(drawn(tries), key=lambda cell: len(pairs(cell) & wanted))
        if pairs(best) & wanted:
            cells.append(best)
            wanted -= pairs(best)
    return sorted(cells, key=lambda cell: (cell.n, *cell))


def _series(rng, cell):
    """Standard normal values: AR(1) along time or within clusters, or independent."""
    values = rng.normal(size=cell.n)
    run = {"HAC": cell.n, "cluster": CLUSTER_SIZES[cell.n]}.get(cell.cov_type, 1)
    for i in np.flatnonzero(np.arange(cell.n) % run):
        values[i] = (
            CORRELATION * values[i - 1] + (1 - CORRELATION**2) ** 0.5 * values[i]
        )
    return values


def _split_variable(rng, cell, firm):
    """From 0 to 1: in order under HAC, and a factor is its cluster's."""
    n = cell.n
    ranks = np.arange(n) if cell.cov_type == "HAC" else rng.permutation(n)
    if cell.split == "numeric":
        return (ranks + rng.random(n)) / n
    if cell.split == "whole":
        return (ranks * 12 // n + 0.5) / 12
    return ((firm if cell.cov_type == "cluster" else ranks) % 4 + 0.5) / 4


def _response(cell, linear, quantiles, spread):
    """`linear` is in units of about one standard deviation of the noise."""
    family = cell.family
    if family == "gaussian":
        return linear + spread * stats.norm.ppf(quantiles)
    if family == "gamma":
        shape = 4 / spread**2
        return stats.gamma.ppf(quantiles, shape, scale=np.exp(linear / 2) / shape)
    if family == "binomial":
        return 1 * (quantiles < special.expit(linear))
    if family == "quasibinomial":  # beta-binomial, with a dispersion of 2
        mean, outcomes = special.expit(linear / 2)[:, None], np.arange(TRIALS)
        below = stats.betabinom.pmf(outcomes, TRIALS, 8 * mean, 8 * (1 - mean))
        return (below.cumsum(axis=1) < quantiles[:, None]).sum(axis=1) / TRIALS
    mean = 10 * np.exp(linear / 2)
    if family == "poisson":
        return stats.poisson.ppf(quantiles, mean)
    size = mean / 2 if family == "quasipoisson" else 6.0
    return stats.nbinom.ppf(quantiles, size, size / (size + mean))


def made(cell, seed, has_change):
    """The arguments of a call, the true place in z's units, and x's true slope."""
    rng, n = np.random.default_rng([seed, has_change]), cell.n
    firm = np.arange(n) // CLUSTER_SIZES[n]
    if cell.cov_type == "HAC":  # a season, since blocks of time would take up a break
        firm = np.arange(n) % 4
    x, v, z = _series(rng, cell), rng.normal(size=n), _split_variable(rng, cell, firm)
    linear = SLOPE * x + 0.3 * v
    if cell.terms == "absorbed":
        linear += rng.normal(0, 0.5, n)[firm]
    size = has_change * {25: 3.0, 100: 2.0, 1000: 1.0}[n]
    if cell.kind == "kink":
        linear += 4 * size * (np.abs(z - PLACE) - 0.25)
    else:  # a slope changes too, which no absorbed effect can take up
        linear += size * ((z > PLACE) * (1 + x / 4) - 0.5)
    spread = np.exp(x / 3) if cell.cov_type.startswith("HC") else 1.0
    y = _response(cell, linear, stats.norm.cdf(_series(rng, cell)), spread)
    data = pd.DataFrame({"y": y, "x": x, "v": v, "z": z, "firm": firm})
    place = PLACE if cell.kind == "kink" else z[z <= PLACE].max()
    if cell.split == "whole":
        data["z"], place = (
            np.round(12 * z - 0.5).astype(int),
            round(12 * place - 0.5, 6),
        )
    elif cell.split == "factor":
        data["z"] = np.array(list("abcd"))[(4 * z).astype(int)]
    scale = 1 if cell.family in ("gaussian", "binomial") else 0.5
    return _call(cell, data), place, scale * SLOPE


def _call(cell, data):
    call = {"data": data, "cov_type": cell.cov_type, "family": cell.family}
    call["formula"] = "y ~ x + v + z | z" if cell.kind == "kink" else "y ~ x + v | z"
    if cell.family == "gamma":
        call["family"] = Gamma(Log())
    if cell.family == "quasibinomial":
        call["weights"] = np.full(cell.n, TRIALS)
    if cell.kind == "kink":
        call["kinks"] = "z"
    if cell.terms != "own":
        call["shared"] = "v"
    if cell.terms == "absorbed":
        call["absorb"] = "firm"
    if cell.cov_type == "cluster":
        call["cov_kwds"] = {"groups": "firm"}
    if cell.cov_type == "HAC":
        call["cov_kwds"] = {"maxlags": MAXLAGS[cell.n], "time": np.arange(cell.n)}
    return call
