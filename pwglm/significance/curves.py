"""Both statistics along a variable, with their critical values, to be drawn."""

from typing import NamedTuple

import numpy as np

from pwglm.core.sample import Floats
from pwglm.significance.scan import Scan, Test


class Statistic(NamedTuple):
    cuts: list[int]
    values: Floats
    """At each cut; or one value, if a factor's levels make one test together."""
    critical: float


class Curve(NamedTuple):
    """One slab of one variable."""

    variable: int
    score: Statistic
    ratio: Statistic


def curves_of(scan: Scan, tests: list[Test], score: float, ratio: float) -> list[Curve]:
    """`score` and `ratio` are the critical evidence of each.

    Where several sets of terms may change, each statistic shows its best set.
    """
    slabs: dict[tuple, list[Test]] = {}
    for test in tests:
        slabs.setdefault((test.variable, min(test.codes)), []).append(test)
    return [
        Curve(
            variable,
            _score(scan.best(rivals), score),
            _ratio(scan, scan.best_by_ratio(rivals), ratio),
        )
        for (variable, _), rivals in slabs.items()
    ]


def _score(test: Test, critical: float) -> Statistic:
    found = test.candidates
    values = found.pooled(found.statistics)
    return Statistic(test.cuts, values, found.statistic_at(critical))


def _ratio(scan: Scan, test: Test, critical: float) -> Statistic:
    """A fall is judged against the null's sum of squares, and shown as the usual F."""
    found, process = test.candidates, scan.process
    at_critical = found.statistic_at(critical) * process.dispersion
    falls = np.append(found.pooled(found.falls), at_critical)
    if scan.problem.settings.dispersion.is_estimated:
        n, fit = float(process.sample.copies.sum()), process.fit
        df = max(n - fit.n_free - fit.n_absorbed - found.df, 1)
        total = n * process.dispersion
        falls = df * falls / np.maximum(total - falls, 1e-12 * total)
    return Statistic(test.cuts, falls[:-1], float(falls[-1]))
