"""Data for every crossing of the options, with noise that each `cov_type` is for.

Dependence comes through a Gaussian copula. So each row keeps its family's distribution
and mean, and the coefficients are the same under every `cov_type`.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from pwglm import Gamma, Kink, Log

OPTIONS = {
    "family": (
        *("gaussian", "gamma", "poisson", "quasipoisson", "negativebinomial"),
        *("binomial", "quasibinomial", "student", "cox"),
    ),
    "kind": ("jump", "kink", "plateau", "joinpoint", "held", "tree", "by", "by-kink"),
    "split": ("numeric", "whole", "factor"),
    "terms": ("own", "shared", "absorbed"),
    "cov_type": ("nonrobust", "HC0", "HC1", "HC2", "HC3", "cluster", "HAC", "survey"),
    "n": (25, 100, 1000),
}
ADDED = (
    "survey",
    "plateau",
    "joinpoint",
    "held",
    "tree",
    "by",
    "by-kink",
    "student",
    "cox",
)
"""Values that came later, in order. Each appends cells, and changes no earlier one."""
CLUSTER_SIZES = {25: 5, 100: 5, 1000: 20}
MAXLAGS = {25: 2, 100: 4, 1000: 8}
CORRELATION = 0.5  # of neighbouring rows, in one cluster or along time
TRIALS = 10  # in each quasi-binomial row
SLOPE = 0.5  # of x, in units of the noise
SURVEY_CLUSTER_SIZES = {25: 2, 100: 4, 1000: 16}
STRATUM_SIZES = (2, 2, 5)  # in clusters, over and over
STRATUM_SHIFT = 0.3  # of the noise, up and down by turns
TILT = 0.4  # a survey draws a row in proportion to exp(TILT * its noise)
WILD = 0.05  # the share of a "student" response that is 20 standard deviations off
CENSORING = 0.2  # its hazard, where that of the event is 1 at a linear predictor of 0
PLACE = 0.45  # of the change, on z from 0 to 1
ON_A_VALUE = 5.5 / 12  # the nearest place among the whole numbers, for a joinpoint
HELD_PLACE = 0.75  # of a second jump, which is given
KINKS = {
    "kink": Kink(),
    "plateau": Kink(flat="last"),
    "joinpoint": Kink(at="observed"),
    "by-kink": Kink(),
}


class Cell(NamedTuple):
    family: str
    kind: str
    split: str
    terms: str
    cov_type: str
    n: int

    @property
    def is_possible(self):
        if self.family == "cox" and self.cov_type == "HAC":
            return False
        if self.kind == "joinpoint":
            return self.split == "whole"
        if self.n_given and self.n == 25:  # there is no room for three regions
            return False
        return self.kind in ("jump", "tree", "by") or self.split != "factor"

    @property
    def n_given(self):
        """The cuts that are given. A tree is searched on both sides of one, on u."""
        return int(self.kind in ("held", "tree", "by", "by-kink"))

    @property
    def is_clustered(self):
        return self.cov_type in ("cluster", "survey")


class Truth(NamedTuple):
    place: float
    """In z's units."""
    slope: float
    """x's, in the first region."""
    average: float
    """z's slope, from its least value to its greatest."""
    total: float
    """The means, less those of the first region's model."""


def covering(seed=0, tries=300):
    """Cells that between them hold every possible pair of options, chosen greedily."""
    rng, cells = np.random.default_rng(seed), []
    for count in range(len(ADDED) + 1):
        options = [
            [value for value in values if value not in ADDED[count:]]
            for values in OPTIONS.values()
        ]
        cells += _further_cells(options, cells, rng, tries)
    return cells


def _further_cells(options, earlier, rng, tries):
    def pairs(cell):
        return set(combinations(enumerate(cell), 2))

    def drawn(count):
        found = (
            Cell(*(each[rng.integers(len(each))] for each in options))
            for _ in range(count)
        )
        return [cell for cell in found if cell.is_possible]

    wanted = set().union(*map(pairs, drawn(10_000))).difference(*map(pairs, earlier))
    cells = []
    while wanted:
        best = max(drawn(tries), key=lambda cell: len(pairs(cell) & wanted))
        if pairs(best) & wanted:
            cells.append(best)
            wanted -= pairs(best)
    return sorted(cells, key=lambda cell: (cell.n, *cell))


def _cluster_size(cell):
    sizes = SURVEY_CLUSTER_SIZES if cell.cov_type == "survey" else CLUSTER_SIZES
    return sizes[cell.n]


def _survey(rng, firm, noise):
    """The noise of the rows that were drawn, and their strata and weights."""
    sizes = np.resize(STRATUM_SIZES, firm[-1] + 1)
    strata = np.repeat(np.arange(len(sizes)), sizes)[firm]
    if len(set(firm[strata == strata[-1]])) == 1:
        strata = np.minimum(strata, strata[-1] - 1)
    weights = np.exp(-TILT * noise + rng.normal(0, 0.4, len(firm)))
    noise = (1 - STRATUM_SHIFT**2) ** 0.5 * (noise + TILT)
    return noise + STRATUM_SHIFT * (-1) ** strata, {"stratum": strata, "w": weights}


def _series(rng, cell):
    """Standard normal values: AR(1) along time or within clusters, or independent."""
    values = rng.normal(size=cell.n)
    run = _cluster_size(cell) if cell.is_clustered else 1
    if cell.cov_type == "HAC":
        run = cell.n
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
    return ((firm if cell.is_clustered else ranks) % 4 + 0.5) / 4


def _change(cell, z, x, size):
    """z's part in the linear predictor, and what it would be with no change point."""
    if cell.kind not in KINKS:  # a slope changes too, which no effect takes up
        held = (cell.kind == "held") * (z > HELD_PLACE)
        return size * ((z > PLACE) * (1 + x / 4) - 0.5) - held, -size / 2 + 0 * z
    past = z - (ON_A_VALUE if cell.kind == "joinpoint" else PLACE)
    if cell.kind == "plateau":
        return size * (8 * np.minimum(past, 0) + 1), size * (8 * past + 1)
    return 4 * size * (np.abs(past) - 0.25), 4 * size * (-past - 0.25)


def _mean(cell, linear):
    """Of the response, and so of the proportion in a quasi-binomial row."""
    means = {
        "gaussian": linear,
        "student": linear,
        "gamma": np.exp(linear / 2),
        "binomial": special.expit(linear),
        "quasibinomial": special.expit(linear / 2),
    }
    return means.get(cell.family, 10 * np.exp(linear / 2))


def _response(cell, linear, quantiles, spread):
    """`linear` is in units of about one standard deviation of the noise."""
    family, mean = cell.family, _mean(cell, linear)
    if family in ("gaussian", "student"):
        return linear + spread * stats.norm.ppf(quantiles)
    if family == "cox":  # the time that the event is due
        return -np.log(quantiles) / np.exp(linear)
    if family == "gamma":
        shape = 4 / spread**2
        return stats.gamma.ppf(quantiles, shape, scale=mean / shape)
    if family == "binomial":
        return 1 * (quantiles < mean)
    if family == "quasibinomial":  # beta-binomial, with a dispersion of 2
        mean, outcomes = mean[:, None], np.arange(TRIALS)
        below = stats.betabinom.pmf(outcomes, TRIALS, 8 * mean, 8 * (1 - mean))
        return (below.cumsum(axis=1) < quantiles[:, None]).sum(axis=1) / TRIALS
    if family == "poisson":
        return stats.poisson.ppf(quantiles, mean)
    size = mean / 2 if family == "quasipoisson" else 6.0
    return stats.nbinom.ppf(quantiles, size, size / (size + mean))


def made(cell, seed, has_change):
    """The arguments of a call, and the `Truth`."""
    rng, n = np.random.default_rng([seed, has_change]), cell.n
    firm = np.arange(n) // _cluster_size(cell)
    if cell.cov_type == "HAC":  # a season, since blocks of time would take up a break
        firm = np.arange(n) % 4
    x, v, z = _series(rng, cell), rng.normal(size=n), _split_variable(rng, cell, firm)
    linear = SLOPE * x + 0.3 * v
    if cell.terms == "absorbed":
        linear += rng.normal(0, 0.5, n)[firm]
    size = has_change * {25: 3.0, 100: 2.0, 1000: 1.0}[n]
    change, continued = _change(cell, z, x, size)
    has_halves = cell.n_given and cell.kind != "held"
    u = (rng.permutation(n) % 2) if has_halves else np.zeros(n, int)
    if has_halves:  # the second half has another level and slope, and no change
        change = np.where(u, 0.5 - x / 4, change)
    gaps = _mean(cell, linear + change) - _mean(cell, linear + continued)
    (rise,) = np.diff(_change(cell, np.array([z.min(), z.max()]), 0, size)[0])
    linear += change
    spread = np.exp(x / 3) if cell.cov_type.startswith("HC") else 1.0
    noise, design = _series(rng, cell), {}
    if cell.cov_type == "survey":
        noise, design = _survey(rng, firm, noise)
    y = _response(cell, linear, stats.norm.cdf(noise), spread)
    data = pd.DataFrame({"y": y, "x": x, "v": v, "z": z, "firm": firm, **design})
    if cell.family == "student":
        data["y"] += rng.choice([-20, 20], n) * (rng.random(n) < WILD)
    if cell.family == "cox":
        lost = rng.exponential(1 / CENSORING, n)
        data["y"], data["event"] = np.minimum(y, lost), y <= lost
    place = PLACE if cell.kind in KINKS else z[(z <= PLACE) & (u == 0)].max()
    if has_halves:
        data["u"] = u
    if cell.kind == "joinpoint":
        place = ON_A_VALUE
    if cell.split == "whole":
        data["z"], place = (
            np.round(12 * z - 0.5).astype(int),
            round(12 * place - 0.5, 6),
        )
    elif cell.split == "factor":
        data["z"] = np.array(list("abcd"))[(4 * z).astype(int)]
    scale = 1 if cell.family in ("gaussian", "binomial", "student", "cox") else 0.5
    run = np.nan if cell.split == "factor" else np.ptp(data["z"])
    total = n * np.average(gaps, weights=design.get("w"))
    total *= TRIALS if cell.family == "quasibinomial" else 1
    truth = Truth(place, scale * SLOPE, scale * rise / run, total)
    return _call(cell, data), truth


def _call(cell, data):
    call = {"data": data, "cov_type": cell.cov_type, "family": cell.family}
    call["formula"] = "y ~ x + v + z | z" if cell.kind in KINKS else "y ~ x + v | z"
    if cell.family == "gamma":
        call["family"] = Gamma(Log())
    if cell.family == "quasibinomial":
        call["weights"] = np.full(cell.n, TRIALS)
    if cell.kind in KINKS:
        call["kinks"] = {"z": KINKS[cell.kind]}
    if cell.kind == "held":
        place = 12 * HELD_PLACE - 0.5 if cell.split == "whole" else HELD_PLACE
        call["change_points"] = {"z": [place]}
    if cell.kind == "tree":
        call["formula"] += " + u"
        call |= {"partition": "tree", "change_points": {"u": [0]}}
    if cell.kind in ("by", "by-kink"):
        call["by"] = "u"
    if cell.terms != "own":
        call["shared"] = "v"
    if cell.family == "cox":
        strata = " + strata(firm)" if cell.terms == "absorbed" else ""
        call["formula"] = call["formula"].replace(
            "y ~ x", f"Surv(y, event) ~ x{strata}"
        )
    elif cell.terms == "absorbed":
        call["absorb"] = "firm"
    if cell.cov_type == "cluster":
        call["cov_kwds"] = {"groups": "firm"}
    if cell.cov_type == "survey":
        call |= {"cov_type": "cluster", "sampling_weights": "w"}
        call["cov_kwds"] = {"groups": "firm", "strata": "stratum"}
    if cell.cov_type == "HAC":
        call["cov_kwds"] = {"maxlags": MAXLAGS[cell.n], "time": np.arange(cell.n)}
    return call
