"""A region's profile: its (2, V, E) misfit and code length with each cut."""

from collections.abc import Sequence

import numpy as np

from pwglm.core.partition import Region
from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.kernels import scan as kernels
from pwglm.scoring.kernels.lanes import WIDTH
from pwglm.scoring.kernels.screen import Pricing
from pwglm.scoring.kernels.tables import tabulate_rows
from pwglm.scoring.kernels.working import CentredFit
from pwglm.scoring.mesh import Mesh
from pwglm.scoring.problem import Problem
from pwglm.scoring.resources import is_worth_threads, n_threads, spread

_SMALL_DESIGN = 200  # variables x columns^2 at which `spread` counts a row as one
_WIDE = 32  # columns, and rows between two cuts, from which groups are summed in turn
_TABLE_CELLS = 2e5  # the numbers that one pass tabulates; more would leave the cache

Side = tuple[CentredFit | None, Ints]
"""How a scan models the rows on one side of the cut: a fit, and the columns' modes."""
Scan = tuple[Region, Ints, Side, Side]
"""A region, its rows, and its left and right sides."""


class Profiler:
    """Makes profiles on one mesh, at the cuts whose entry in `bars` is finite."""

    def __init__(
        self, problem: Problem, mesh: Mesh, bars: Floats, pricing: Pricing
    ) -> None:
        self._problem, self._mesh, self._shape = problem, mesh, mesh.shape
        self._effort = effort_of(problem, len(bars))
        limits = float(problem.settings.min_size), pricing
        self._given = problem.columns, problem.code, *limits, mesh.bins, bars

    def all(self, scans: Sequence[Scan]) -> list[Floats]:
        """Threads share out the regions, or the variables if there is one region."""
        if len(scans) == 1:
            return [self._one(scans[0], self._effort)]
        work = self._effort * sum([len(scan[1]) for scan in scans])
        return spread(self._one, scans, work)

    def _one(self, scan: Scan, effort: float = 0.0) -> Floats:
        (region, rows, left, right), subsets = scan, self._problem.subsets
        (_, n_variables, n_cuts), n, m = self._shape, len(rows), subsets.width
        wide = subsets.everything if m >= _WIDE and n >= _WIDE * n_cuts else None
        spans, are_alike = self._mesh.spans(region), left[0] is right[0]
        given = *self._given, rows, spans, *left, *right, are_alike, wide
        profile = np.empty(self._shape)
        step = int(2 * _TABLE_CELLS / (min(n_cuts, n) * m * m)) or 1
        if effort and is_worth_threads(effort * n):
            step = min(step, -(-n_variables // n_threads()))
        if step >= n_variables:
            kernels.scan(*given, 0, n_variables, profile)
        else:
            firsts = range(0, n_variables, step)
            spread(
                lambda v: kernels.scan(*given, v, v + step, profile), firsts, effort * n
            )
        return profile


def effort_of(problem: Problem, n_variables: int) -> float:
    """What scanning a row costs, in the rows that `spread` counts."""
    return n_variables * problem.subsets.width**2 / _SMALL_DESIGN


def empty_table(m: int, n_groups: int) -> Floats:
    """For the moments of a design with m rows: whole lanes, with room for the count."""
    return np.zeros((n_groups, (m * (m + 1) // 2 // WIDTH + 1) * WIDTH))


def totals_in(members: Bools, amounts: Sequence[Floats]) -> Floats:
    """`amounts @ members.T`, without making numbers of all the marks."""
    table = np.zeros((members.shape[1], -(-len(amounts) // WIDTH) * WIDTH))
    table.T[: len(amounts)] = amounts
    return kernels.unite(table, members).T[: len(amounts)].copy()


def table_of(
    problem: Problem, rows: Ints, fit: CentredFit | None, bins: Ints, n_bins: int
) -> tuple[Floats, Floats]:
    """Some rows' moments in each of the bins of one variable, and their origin."""
    m = problem.subsets.width
    table = empty_table(m, n_bins)
    groups = np.require(bins[None], np.int32, ["C", "W"]), np.arange(n_bins)[None]
    origin = np.empty(m)
    tabulate_rows(
        problem.columns, problem.code, fit, rows, *groups, None, origin, table
    )
    return table, origin
