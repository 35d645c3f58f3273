"""Robust tests of change points, and the search that they decide.

From the bottom up: `units` are the rows, clusters or times whose signs are flipped;
`process` gives a candidate cut's score, unit by unit; `cuts` and `scan` list a fit's
candidates; `candidates` has their statistics, and `maximum` the p-value of the largest;
`tester` asks about one structure, and `curves` lays its answer out for a plot; and
`stepwise` searches. The manual's beyond.md has the formulas.
"""

from pwglm.significance.curves import Curve, Statistic
from pwglm.significance.cuts import FEWEST_CLUSTERS, lacking_clusters
from pwglm.significance.scan import Test
from pwglm.significance.stepwise import Stepwise
from pwglm.significance.tester import Terms, Tester, Verdict

__all__ = [
    "FEWEST_CLUSTERS",
    "Curve",
    "Statistic",
    "Stepwise",
    "Terms",
    "Test",
    "Tester",
    "Verdict",
    "lacking_clusters",
]
