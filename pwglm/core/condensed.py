"""Few rows that have the least squares of many.

Take groups of rows on which some columns, such as a kink's or a level's, are constant.
A group acts on those columns only through its mean. What the rows of a region scatter
around their groups' means is carried by a few pairs of made-up rows.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pwglm.core.sample import Floats, Ints, Sample

_WORTH = 0.4  # the share of the rows that may be left, for it to pay


class Condensed(NamedTuple):
    sample: Sample
    """Its response is less the offset."""
    sizes: Floats
    cells: Ints


def condensed(
    sample: Sample, sizes: Floats, cells: Ints, factors: Iterable[Ints]
) -> Condensed | None:
    """For the regions in `cells`, and any columns that depend on the `factors` alone.

    None if that would save little.
    """
    n, keys = len(cells), cells.astype(np.int64)
    for codes in factors:
        if (count := int(codes.max()) + 1) > _WORTH * n:
            return None
        keys = np.unique(keys * count + codes, return_inverse=True)[1]
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    # A power of two, so that the shares of a group add up to its size exactly.
    n_made = 2 << sample.X.shape[1].bit_length()
    if len(firsts) + n_made * (cells.max() + 1) > _WORTH * n:
        return None
    values, mass = np.column_stack([sample.X, sample.y - sample.offset]), sample.mass
    masses = np.bincount(groups, mass)
    # From each group's first row, so that what is constant in it has no scatter at all.
    gaps = values - values[firsts][groups]
    shifts = np.transpose([np.bincount(groups, mass * gap) / masses for gap in gaps.T])
    scatter = (gaps - shifts[groups]) * np.sqrt(mass)[:, None]
    hosts = np.unique(cells[firsts], return_index=True)[1]
    times = np.ones(len(firsts), np.int64)
    times[hosts] = n_made
    of_rows = np.arange(len(firsts)).repeat(times)
    rows = (values[firsts] + shifts)[of_rows]
    for host in hosts:
        root = np.linalg.qr(scatter[cells == cells[firsts[host]]], mode="r")
        root *= (n_made / 2 / masses[host]) ** 0.5
        at = of_rows.searchsorted(host)
        rows[at : at + 2 * len(root)] += np.vstack([root, -root])
    counts = np.bincount(groups, sample.frequencies)
    fewer = replace(
        sample.take(firsts[of_rows]),
        X=np.asfortranarray(rows[:, :-1]),
        y=rows[:, -1].copy(),
        offset=np.zeros(len(rows)),
        weights=(masses / counts)[of_rows],
        frequencies=(counts / times)[of_rows],
    )
    sizes = (np.bincount(groups, sizes) / times)[of_rows]
    return Condensed(fewer, sizes, cells[firsts[of_rows]])
