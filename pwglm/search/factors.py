"""Ways to group the levels of an unordered factor."""

from itertools import accumulate, combinations

import numpy as np

from pwglm.core.grid import extent_of
from pwglm.core.partition import (
    ChangePoint,
    Partition,
    all_groupings,
    codes_in,
    group_cuts,
    groups_of,
    mask_of,
)
from pwglm.core.sample import Bools, Floats
from pwglm.core.scopes import scope_of
from pwglm.search.space import Space

FEW_LEVELS = 7
"""With at most this many levels, every grouping is tried: 877 of them."""
_FEW_TO_HALVE = 10
"""With at most this many in a group, every halving of it is tried: 511 of them."""


def regroupings(
    space: Space,
    partition: Partition,
    variable: int,
    scale: float,
    most: int,
    finer: bool,
) -> list[tuple[float, Partition]]:
    """The most promising other groupings: with more groups if `finer`, else no more."""
    n_levels = space.axes[variable].n_levels
    groups = groups_of(partition.cuts().get(variable, []), n_levels)
    if space.limits.is_nested:
        options = _in_scope(space, partition, variable, groups, finer=finer)
    elif n_levels <= FEW_LEVELS:
        options = [
            g for g in all_groupings(n_levels) if (len(g) > len(groups)) == finer
        ]
    elif finer:
        options = _splits(groups, _level_gradients(space, partition, variable))
    else:
        options = _moves(groups) + _merges(groups)
    base = partition.with_cuts(variable, ())
    room = space.room(base, variable)
    options = [g for g in options if len(g) <= room + 1 and set(g) != set(groups)]
    if space.held.on(variable):
        options = [
            g
            for g in options
            if space.held.are_in(base.with_cuts(variable, group_cuts(g)))
        ]
    if not options:
        return []
    forecasts = _forecasts(space, partition, variable, options, scale)
    handicaps = [space.handicap(len(base) + len(option) - 1) for option in options]
    order = np.argsort((forecasts + handicaps).round(4), kind="stable")[:most]
    return [
        (float(forecasts[i]), base.with_cuts(variable, group_cuts(options[i])))
        for i in order
        if forecasts[i] < np.inf
    ]


def _in_scope(
    space: Space, partition: Partition, variable: int, groups: list[int], *, finer: bool
) -> list[list[int]]:
    """One step among the levels that have rows in a scope. The rest join the first."""
    present = levels_in(space, partition, variable)
    absent = sum(groups) & ~present
    groups = [group & present for group in groups if group & present]
    is_small = present.bit_count() <= _FEW_TO_HALVE
    if finer:
        gradients = None if is_small else _level_gradients(space, partition, variable)
        options = _splits(groups, gradients)
    elif is_small and len(groups) == 2:
        options = _splits([present], None) + _merges(groups)
    else:
        options = _moves(groups) + _merges(groups)
    first = present & -present
    return [[g | absent if g & first else g for g in option] for option in options]


def _rows_in(space: Space, partition: Partition, variable: int) -> Bools:
    region = extent_of(partition, space.axes, scope_of(variable))
    return space.scorer.problem.inside(region)


def levels_in(space: Space, partition: Partition, variable: int) -> int:
    """The mask of a scoped factor's levels that have rows."""
    codes = space.axes[variable].codes[_rows_in(space, partition, variable)]
    return mask_of(np.bincount(codes).nonzero()[0])


def level_moves(
    space: Space, partition: Partition, point: ChangePoint
) -> list[Partition]:
    """With one level on the other side of a cut, and those below it as they are."""
    cut, present = point[1], levels_in(space, partition, point[0])
    cuts = [cut ^ 1 << level for level in sorted(codes_in(present) - {0})]
    return [partition.move(point, c) for c in cuts if 0 < c & present < present]


def _forecasts(
    space: Space,
    partition: Partition,
    variable: int,
    options: list[list[int]],
    scale: float,
) -> Floats:
    """The criterion with each way to group the levels."""
    base = partition.with_cuts(variable, ())
    axis, criterion = space.axes[variable], space.scorer.criterion
    groups = sorted({group for option in options for group in option})
    members = np.zeros((len(groups), axis.n_levels), bool)
    for row, group in zip(members, groups, strict=True):
        row[list(codes_in(group))] = True
    parts = space.scanner.slabs(
        base, axis.codes, members, scale, partition, scope_of(variable)
    )
    place = {group: i for i, group in enumerate(groups)}
    sizes = [len(option) for option in options]
    in_turn = parts[:, [place[group] for option in options for group in option]]
    misfits, lengths = np.add.reduceat(in_turn, np.cumsum([0, *sizes[:-1]]), axis=1)
    grid = {k: criterion.grid_length(base, variable, k - 1) for k in set(sizes)}
    return criterion.residuals(misfits) + lengths + [grid[size] for size in sizes]


def _level_gradients(space: Space, partition: Partition, variable: int) -> Floats:
    """(K, p) How each level pulls on the coefficients of the present fit."""
    axis, times = space.axes[variable], space.scorer.problem.sample.frequencies
    if scope_of(variable):
        times = times * _rows_in(space, partition, variable)
    pulls = space.scanner.gradients(partition) * times
    sums = [np.bincount(axis.codes, pull, axis.n_levels) for pull in pulls]
    sizes = np.bincount(axis.codes, times, axis.n_levels)
    return np.array(sums).T / np.where(sizes > 0, sizes, 1)[:, None]


def _splits(groups: list[int], gradients: Floats | None) -> list[list[int]]:
    """Cut one group in two: every way, or in the order of its levels' gradients."""
    options = []
    for group in groups:
        levels, rest = sorted(codes_in(group)), [g for g in groups if g != group]
        if len(levels) <= _FEW_TO_HALVE:
            sizes = range(1, len(levels))
            parts = [mask_of(c) for k in sizes for c in combinations(levels[1:], k)]
        else:
            assert gradients is not None
            centred = gradients[levels] - gradients[levels].mean(axis=0)
            leading = np.linalg.svd(centred, full_matrices=False)[0][:, 0]
            parts = []
            # By the mean residual, and by the direction in which they differ most.
            for gradient in (centred[:, 0], leading):
                order = np.argsort(gradient, kind="stable")[:-1]
                parts += accumulate(1 << levels[i] for i in order)
        options += [[*rest, part, group & ~part] for part in parts]
    return options


def _moves(groups: list[int]) -> list[list[int]]:
    """Move one level to another group."""
    return [
        [g | 1 << level if g == target else g & ~(1 << level) for g in groups]
        for source in groups
        if source.bit_count() > 1
        for level in sorted(codes_in(source))
        for target in groups
        if target != source
    ]


def _merges(groups: list[int]) -> list[list[int]]:
    return [
        [a | b, *(g for g in groups if g not in (a, b))]
        for a, b in combinations(groups, 2)
    ]
