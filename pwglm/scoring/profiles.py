"""A region's profile: its (2, V, E) misfit and code length with each cut."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pwglm.core.partition import Region
from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.fitter import CentredFit, Fitter
from pwglm.scoring.kernels.scan import combine, sum_sides
from pwglm.scoring.kernels.screen import Pricing, screen
from pwglm.scoring.problem import Problem
from pwglm.scoring.resources import is_worth_threads, n_threads, spread

SMALL_DESIGN = 200
"""Variables x columns^2 at which `spread` counts a row as one."""
_WIDE = 32  # columns, and rows between two cuts, from which groups are summed in turn
_TABLE_CELLS = 2e5  # the numbers that one pass tabulates; more would leave the cache


class Side(NamedTuple):
    """How a scan models the rows on one side of the cut."""

    centred_fit: CentredFit | None
    modes: Ints


class Scan(NamedTuple):
    """One region's part in a scan."""

    region: Region
    rows: Ints
    spans: Ints
    left: Side
    right: Side


def profiles_of(
    problem: Problem, scans: Sequence[Scan], bins: Ints, wanted: Bools, pricing: Pricing
) -> list[Floats]:
    """Threads share out the regions, or the variables if there is only one region."""
    effort = len(bins) * problem.subsets.width**2 / SMALL_DESIGN
    if len(scans) == 1:
        return [_profile(problem, scans[0], bins, wanted, pricing, effort)]
    return spread(
        lambda scan: _profile(problem, scan, bins, wanted, pricing, 0.0),
        scans,
        effort * sum(len(scan.rows) for scan in scans),
    )


def _profile(
    problem: Problem,
    task: Scan,
    bins: Ints,
    wanted: Bools,
    pricing: Pricing,
    effort: float,
) -> Floats:
    _, rows, spans, left, right = task
    fitter, n_cuts = Fitter(problem, rows), wanted.shape[1]
    design, origin, counts = fitter.design, fitter.origin, problem.counts.take(rows)
    workings = fitter.working(left.centred_fit)[None]
    if right.centred_fit is not left.centred_fit:
        workings = np.array([workings[0], fitter.working(right.centred_fit)])
    limits = problem.sizes, float(problem.settings.min_size)
    is_wide = len(origin) >= _WIDE and len(rows) >= _WIDE * n_cuts
    wide = problem.subsets.everything if is_wide else None

    def scan(some: slice) -> Floats:
        sums, places = sum_sides(
            design, workings, rows, counts, *limits, bins[some], wanted[some], wide
        )
        if left.modes is right.modes:
            parts = screen(sums, origin, left.modes, pricing)[0]
        else:
            sides = zip(np.split(sums, 2), (left.modes, right.modes), strict=True)
            parts = np.hstack([screen(s, origin, m, pricing)[0] for s, m in sides])
        profile = np.empty((2, *places.shape))
        combine(parts, places, spans[some], profile)
        return profile

    step = max(1, int(2 * _TABLE_CELLS / (min(n_cuts, len(rows)) * len(origin) ** 2)))
    if is_worth_threads(effort * len(rows)):
        step = min(step, -(-len(bins) // n_threads()))
    if step >= len(bins):
        return scan(slice(None))
    chunks = [slice(v, v + step) for v in range(0, len(bins), step)]
    return np.concatenate(spread(scan, chunks, effort * len(rows)), axis=1)
