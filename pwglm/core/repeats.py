"""Rows that the criterion cannot tell apart, counted once with a frequency."""

from dataclasses import replace

import numpy as np

from pwglm.core import switches
from pwglm.core.sample import Floats, Sample

_WORTH = 0.6  # the share of distinct rows up to which merging pays
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def merged(sample: Sample, sizes: Floats | None) -> tuple[Sample, Floats | None] | None:
    """The distinct rows and their sizes; None if that would save little."""
    n = len(sample.y)
    if n < switches.MERGED_ROWS or max(sample.n_levels, default=n) > _WORTH * n:
        return None
    numbers = [sample.y, sample.weights, sample.trials, sample.offset, *sample.X.T]
    columns = [each.view(np.uint64) for each in numbers]
    codes = (*sample.codes, *sample.absorbed, *sample.outcomes[1:])
    columns += [each.astype(np.uint64) for each in codes]
    key = np.zeros(n, np.uint64)
    for column in columns:
        key ^= column
        key ^= key >> np.uint64(31)
        key *= _MIXER
    order = np.argsort(key)
    key = key[order]
    starts = np.flatnonzero(np.append(True, key[1:] != key[:-1]))
    if len(starts) > _WORTH * n:
        return None
    twin = np.empty(n, np.intp)  # the first row with each row's key
    twin[order] = np.minimum.reduceat(order, starts).repeat(np.diff(starts, append=n))
    if not all((column.take(twin) == column).all() for column in columns):
        return None
    rows = np.flatnonzero(twin == np.arange(n))
    frequencies = np.bincount(twin, sample.frequencies)[rows].astype(float)
    sizes = None if sizes is None else np.bincount(twin, sizes)[rows].astype(float)
    return replace(sample.take(rows), frequencies=frequencies), sizes
