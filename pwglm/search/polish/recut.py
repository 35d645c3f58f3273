"""Choose all of one variable's change points afresh, with the others held.

This is the exact search's dynamic programme, on a coarse mesh and on forecasts. It
finds what single steps cannot: a bump, or two change points that must move together.
"""

from functools import cache

import numpy as np

from pwglm.core.partition import Partition
from pwglm.core.sample import Bools
from pwglm.scoring import Chains
from pwglm.scoring.segments import crossing
from pwglm.search.space import Space

MORE = 3
"""A recut tries up to this many more change points than the variable has."""
CUTS = 48
"""The most in its mesh. Every pair of them bounds a slab that is forecast."""


def recuts(
    space: Space, partition: Partition, variable: int
) -> list[tuple[float, Partition]]:
    """For each count of two or more free change points, a forecast and a partition."""
    axis, criterion = space.axes[variable], space.scorer.criterion
    base = partition.with_cuts(variable, ())
    present = partition.cuts().get(variable, [])
    most = min(len(present) + MORE, space.room(base, variable))
    held = space.held.on(variable)
    if axis.unordered or most < len(held) + 2 or axis.n_levels < 3:
        return []
    space.clock.tick()
    n_cuts = min(CUTS, 2 * space.scanner.resolution)
    cuts = np.arange(axis.n_levels - 1)
    if len(cuts) > n_cuts:
        quantiles = axis.quantile_cuts(np.arange(1, n_cuts) / n_cuts)
        cuts = np.array(sorted({*quantiles.tolist(), *present}))
    first, last = space.scorer.feasible_cuts(base, (variable, 0))
    cuts = cuts[(first <= cuts) & (cuts <= last)]
    if len(cuts) < 2:
        return []
    bins = axis.bins(cuts)
    scale, n_bins = space.scales[partition], len(cuts) + 1
    # Reversed, each interval grows from the one before it.
    parts = space.scanner.slabs(base, bins, _intervals(n_bins), scale, partition)
    parts = parts[:, ::-1]
    costs = criterion.weight(scale) * parts[0] + parts[1]
    costs[crossing(n_bins, cuts.searchsorted(held).tolist())] = np.inf
    chains = Chains(costs, n_bins)
    found = []
    for count in range(max(len(held) + 2, len(present) - MORE), most + 1):
        if chains.cost(count + 1) < np.inf:
            places = chains.cuts(count + 1)
            misfit, length = parts[:, chains.segments(places)].sum(axis=1)
            length += criterion.grid_length(base, variable, count)
            forecast = criterion.residuals(misfit) + length
            forecast += space.handicap(len(base) + count)
            found.append((forecast, base.with_cuts(variable, map(cuts.item, places))))
    return found


@cache
def _intervals(n_bins: int) -> Bools:
    """Which bins each segment holds, in the reverse of the order of `Chains`."""
    last, first = np.tril_indices(n_bins)
    bins = np.arange(n_bins)
    return (first[::-1, None] <= bins) & (bins <= last[::-1, None])
