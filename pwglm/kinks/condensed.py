"""Few rows that have the least squares of many, wherever the kinks are.

A kink's columns are the same in all the rows that have one value, so those rows act
on it only through their mean. What they scatter around their means adds the same to
every fit of their region, and a few pairs of made-up rows carry that.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pwglm.core.sample import Floats, Ints, Sample

_WORTH = 0.4  # the share of the rows that may be left, for it to pay


def condensed(
    sample: Sample, sizes: Floats, cells: Ints, variables: Iterable[int]
) -> tuple[Sample, Floats] | None:
    """The rows and their `sizes`; None if that would save little.

    They serve only the regions in `cells`, and kinks of these variables.
    """
    n, groups = len(cells), cells.astype(np.int64)
    for variable in variables:
        if sample.n_levels[variable] > _WORTH * n:
            return None
        keys = groups * sample.n_levels[variable] + sample.codes[variable]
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
    return fewer, (np.bincount(groups, sizes) / times)[of_rows]
