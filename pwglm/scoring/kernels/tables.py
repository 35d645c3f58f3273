"""Sums over rows, by group. Tables of moments are as in `screen`."""

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.compiler import kernel
from pwglm.scoring.kernels.evaluation import Code
from pwglm.scoring.kernels.lanes import WIDTH, aligned_zeros, load, store, whole
from pwglm.scoring.kernels.moments import add_block, positions
from pwglm.scoring.kernels.region import Columns
from pwglm.scoring.kernels.working import CentredFit, mimic

_ROWS = _PRODUCTS = 1024  # at a time, so that they stay in cache
_GATHERED = 136  # not a power of two, whose rows would share lines of the cache


@kernel
def tabulate(design: Floats, working: Floats, groups: Ints, table: Floats) -> None:
    """Add moments to the rows of their groups. Each row of `groups` is one grouping."""
    m, n = design.shape
    size = m * (m + 1) // 2 + 1
    step = _PRODUCTS // size + 1
    width = table.shape[1]
    rows = aligned_zeros(step, whole(m))
    products = aligned_zeros(step, width + WIDTH)
    for start in range(0, n, step):
        block, first = min(step, n - start), np.uint64(start)
        for a in range(m):
            source = design[a] if a < m - 1 else working[0]
            for i in range(block):
                rows[i, a] = source[first + np.uint64(i)]
        for i in range(block):
            at, own = i * products.shape[1], i * rows.shape[1]
            weight = working[1, first + np.uint64(i)]
            for a in range(m):  # what runs past a row's end, the next overwrites
                weighted = weight * rows[i, a]
                for b in range(0, a + 1, WIDTH):
                    store(products, at + b, weighted * load(rows, own + b))
                at += a + 1
            products[i, size - 2] += working[2, first + np.uint64(i)]
            products[i, size - 1] = working[3, first + np.uint64(i)]
        for grouping in range(len(groups)):
            for i in range(block):
                to = groups[grouping, first + np.uint64(i)] * width
                at = i * products.shape[1]
                for e in range(0, width, WIDTH):
                    store(table, to + e, load(table, to + e) + load(products, at + e))


@kernel
def tabulate_wide(
    design: Floats, working: Floats, groups: Ints, table: Floats, everything: Bools
) -> None:
    """As `tabulate`, a group at a time, which is quicker for many columns."""
    m, n = design.shape
    size, at = m * (m + 1) // 2 + 1, positions(everything, m)
    by_row = np.empty((n, m + 1))
    block = np.empty((m + 1, min(n, _GATHERED)))
    rows = np.zeros(n + 1, np.int64)
    for i in range(n):
        for a in range(m + 1):
            by_row[i, a] = design[a, i] if a < m - 1 else working[a - m + 1, i]
    for grouping in groups:
        for group in range(grouping.min(), grouping.max() + 1):
            count = 0
            tiles = np.zeros((len(at), len(at)))
            for i in range(n):
                rows[np.uint64(count)] = i
                count += grouping[i] == group
            for start in range(0, count, _GATHERED):
                some = rows[start : min(start + _GATHERED, count)]
                for e in range(len(some)):
                    own = np.uint64(some[e])
                    for a in range(m + 1):
                        block[a, e] = by_row[own, a]
                    table[group, size - 2] += working[2, own]
                    table[group, size - 1] += working[3, own]
                add_block(block, 0, block[m][: len(some)], at, tiles)
            for a in range(m):
                for b in range(a + 1):
                    table[group, a * (a + 1) // 2 + b] += tiles[a, b]


@kernel
def tabulate_rows(
    columns: Columns,
    code: Code,
    fit: CentredFit | None,
    rows: Ints,
    bins: Ints,
    group_of: Ints,
    wide: Bools | None,
    origin: Floats,
    table: Floats,
) -> None:
    """Write a region's origin, and add the moments that mimic a fit to a table.

    Each row of `bins` is a variable, and that of `group_of` has each bin's group; or
    starts with -1, to leave the variable out. `wide` is `tabulate_wide`'s last
    argument, if that is to be used.
    """
    step = _ROWS if wide is None else len(rows)
    for start in range(0, len(rows), step):
        some, k = rows[start : start + step], 0
        design, working = mimic(columns, code, fit, rows, start, len(some), origin)
        groups = np.zeros((len(bins), len(some)), np.int64)
        for v in range(len(bins)):
            if group_of[v, 0] >= 0:
                for i in range(len(some)):
                    groups[k, i] = group_of[v, np.uint64(bins[v, np.uint64(some[i])])]
                k += 1
        if wide is None:
            tabulate(design, working, groups[:k], table)
        else:
            tabulate_wide(design, working, groups[:k], table, wide)


@kernel
def cross_tabulate(
    values: Floats, bins: Ints, n_bins: int, sets: Ints, out: Floats
) -> None:
    """For each set of variables, add the rows of `values` to the cells of their bins.

    `out` is sets by cells by the width of `values`, which is two or whole lanes. The
    sets are in order, and a set's last variable varies fastest among its cells.
    """
    n, width = values.shape
    leading = np.zeros(len(values), np.int64)
    for s in range(len(sets)):
        last, cells = np.uint64(sets[s, -1]), out[s]
        if s == 0 or sets[s, -1] <= sets[s - 1, -1]:  # the others have changed
            for k in range(sets.shape[1] - 1):
                v = np.uint64(sets[s, k])
                for i in range(n):
                    leading[i] = (leading[i] * (k > 0) + bins[v, i]) * n_bins
        if width == 2:
            for i in range(n):
                to = np.uint64(leading[i] + bins[last, i])
                sums = cells[to, 0] + values[i, 0], cells[to, 1] + values[i, 1]
                cells[to, 0], cells[to, 1] = sums
        else:
            for e in range(0, width, WIDTH):
                for i in range(n):
                    at = (leading[i] + bins[last, i]) * width + e
                    store(cells, at, load(cells, at) + load(values, i * width + e))
