"""The least-squares scans of all the regions of a grid, in one call.

What is known of one region along one variable is a `line`: the (2, E + 1) misfit and
length with each cut, and last with none. A misfit is NaN until it is needed. Lines are
found by their rows' tags, as in `grid`, and all are forgotten when no room is left.
"""

import numpy as np

from pwglm.core.sample import Floats, Ints
from pwglm.scoring.compiler import helper, kernel, subroutine
from pwglm.scoring.kernels.arrays import empty, integers, zeros
from pwglm.scoring.kernels.evaluation import Code
from pwglm.scoring.kernels.grid import Marks, number_regions
from pwglm.scoring.kernels.region import Columns
from pwglm.scoring.kernels.scan import scan
from pwglm.scoring.kernels.screen import Pricing

Memory = tuple[Ints, Ints, Floats]
"""The line that each remainder of a key picks; each line's key, and then how many lines
are in use; and the lines."""


@helper
def _by_region(regions: Ints, n_regions: int) -> tuple[Ints, Ints]:
    """The rows, region by region, and where each region's start."""
    starts, rows = integers(n_regions + 2), integers(len(regions))
    for region in regions:
        starts[np.uint64(region + 2)] += 1
    for r in range(n_regions):
        starts[r + 2] += starts[r + 1]
    for i in range(len(regions)):
        at = np.uint64(regions[i] + 1)
        rows[np.uint64(starts[at])] = i
        starts[at] += 1
    return rows, starts


@helper
def _spans(
    points: Ints, codes: Ints, members: Ints, variables: Ints, cuts: Ints
) -> Ints:
    """For each region, given one of its rows, what `Mesh.spans` gives."""
    spans = integers(len(members), len(variables), 2)
    for v in range(len(variables)):
        at = 0
        for r in range(len(members)):
            spans[r, v, 1] = cuts.shape[1]
        for p in range(0, len(points), 2):
            if points[p] == variables[v]:
                while at < cuts.shape[1] and cuts[v, at] <= points[p + 1]:
                    at += 1
                for r in range(len(members)):
                    if codes[variables[v], members[r]] > points[p + 1]:
                        spans[r, v, 0] = at
                    else:
                        spans[r, v, 1] = min(spans[r, v, 1], at)
    return spans


@subroutine
def _line_of(
    key: int, memory: Memory, rows: Ints, bins: Ints, sizes: Floats, min_size: float
) -> int:
    """Find a line; or start it, with the cuts that are not feasible."""
    picks, keys, lines = memory
    at = picks[key % len(picks)]
    if at < keys[-1] and keys[at] == key:
        return at
    at = picks[key % len(picks)] = keys[-1]
    keys[at], keys[-1], left, total = key, at + 1, 0.0, 0.0
    misfits, lengths = lines[at, 0], lines[at, 1]
    for e in range(len(misfits)):
        misfits[e], lengths[e] = np.nan, 0.0
    for row in rows:
        lengths[np.uint64(bins[np.uint64(row)])] += sizes[np.uint64(row)]
        total += sizes[np.uint64(row)]
    for e in range(len(misfits)):
        left += lengths[e]
        lengths[e] = np.inf if min(left, total - left) < min_size else 0.0
    return at


@subroutine
def _want(misfits: Floats, span: Ints, barred: Floats, bars: Floats) -> bool:
    """Bar all but a line's missing cuts that no region bars. Is anything missing?"""
    low, high, count = span[0], span[1], 0
    for e in range(len(bars)):
        is_wanted = np.isnan(misfits[e]) & (barred[e] < np.inf)
        is_wanted &= (low <= e) & (e < high)
        bars[e] = 0.0 if is_wanted else np.inf
        count += is_wanted
    return count > 0 or np.isnan(misfits[-1])


@subroutine
def _add_line(
    line: Floats, made: Floats, bars: Floats, span: Ints, out: Floats
) -> None:
    """Complete one part of a line with what was wanted, and add it to a total."""
    low, high, whole = span[0], span[1], line[-1]
    for e in range(len(out)):
        line[e] = made[e] if bars[e] == 0 else line[e]
        out[e] += line[e] if (low <= e) & (e < high) else whole


@kernel
def grid_profile(
    points: Ints,
    n_regions: int,
    bucket: int,
    pricing: Pricing,
    out: Floats,
    variables: Ints,
    cuts: Ints,
    bins: Ints,
    marks: Marks,
    columns: Columns,
    code: Code,
    min_size: float,
    modes: Ints,
    step: int,
    memory: Memory,
) -> None:
    """Add up the regions' profiles. Those of one `bucket` of dispersions are shared.

    `step` variables are scanned at a time. If a region is empty, no cut is feasible.
    """
    (codes, unordered, tags), (_, keys, lines), sizes = marks, memory, columns[4]
    rows, starts = _by_region(number_regions(codes, unordered, points), n_regions)
    (n_variables, n_cuts), members = cuts.shape, integers(n_regions)
    for r in range(n_regions):
        if starts[r] == starts[r + 1]:
            out.fill(np.inf)
            return
        members[r] = rows[starts[r]]
    spans = _spans(points, codes, members, variables, cuts)
    if keys[-1] + n_regions * n_variables > len(lines):
        keys[-1] = 0
    places, barred = integers(n_regions, n_variables), zeros(n_variables, n_cuts)
    for r in range(n_regions):
        own, tag = rows[starts[r] : starts[r + 1]], bucket << 20
        for row in own:
            tag += tags[np.uint64(row)]
        for v in range(n_variables):
            key = tag + variables[v]
            at = places[r, v] = _line_of(key, memory, own, bins[v], sizes, min_size)
            for e in range(np.uint64(spans[r, v, 0]), np.uint64(spans[r, v, 1])):
                barred[v, e] += lines[at, 1, e]
    bars, made = empty(n_variables, n_cuts), empty(2, n_variables, n_cuts)
    for r in range(n_regions):
        own, span, place = rows[starts[r] : starts[r + 1]], spans[r], places[r]
        for first in range(0, n_variables, step):
            stop, is_wanted = min(first + step, n_variables), False
            for v in range(first, stop):
                is_wanted |= _want(lines[place[v], 0], span[v], barred[v], bars[v])
            if is_wanted:
                misfit, length = scan(
                    columns,
                    code,
                    min_size,
                    pricing,
                    bins,
                    bars,
                    own,
                    span,
                    None,
                    modes,
                    None,
                    modes,
                    True,
                    None,
                    first,
                    stop,
                    made,
                )
                for v in range(first, stop):
                    lines[place[v], 0, -1], lines[place[v], 1, -1] = misfit, length
            for v in range(first, stop):
                for part in range(2):
                    line = lines[place[v], part]
                    _add_line(line, made[part, v], bars[v], span[v], out[part, v])
