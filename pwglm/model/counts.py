"""The number of change points on each variable: asked for, held and allowed."""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import prod

from pwglm.core.scopes import scope_of
from pwglm.errors import InputError
from pwglm.frame import Frame
from pwglm.search import MOST_REGIONS, Limits
from pwglm.structure import Regions, Ruler


def counts_of(regions: Regions) -> tuple[int, ...]:
    """The number of change points on each split variable, in the group with most."""
    depth, found = 0 if regions.frame.by is None else 1, [0] * len(regions.frame.splits)
    counts = Counter((scope_of(v)[:depth], int(v)) for v, _ in regions.splits)
    for (_, variable), count in counts.items():
        found[variable] = max(found[variable], count)
    return tuple(found)


def counts_asked(
    frame: Frame, named: Mapping[str, int], held: Regions
) -> tuple[int, ...]:
    """The counts in order. A variable that is not named keeps its held points."""
    counts = list(counts_of(held))
    for name, count in named.items():
        variable = frame.candidate_position(name)
        if count < (n_held := counts[variable]):
            raise InputError(
                f"n_change_points gives {name} {count} change point(s), but "
                f"change_points holds {n_held}, and those count. Ask for {n_held} or "
                "more, or leave it out of n_change_points to keep just those."
            )
        counts[variable] = count
    return tuple(counts)


def check_counts(frame: Frame, counts: tuple[int, ...], limits: Limits) -> None:
    """Refuse an `n_change_points` that no partition may have."""
    n_regions = sum(counts) + 1 if limits.is_tree else prod(c + 1 for c in counts)
    n_in_all = n_regions * len(limits.groups)
    _check(frame, counts, (n_regions, n_in_all), limits, "n_change_points")


def check_given(given: Regions, limits: Limits) -> None:
    """Refuse `change_points` that pass the limits."""
    in_groups = Counter(map(limits.group_of, given.leaves))
    n_regions = max(in_groups.values()), len(given)
    _check(given.frame, counts_of(given), n_regions, limits, "change_points")


def _check(
    frame: Frame,
    counts: tuple[int, ...],
    n_regions: tuple[int, int],
    limits: Limits,
    argument: str,
) -> None:
    """`n_regions` has those of the largest group, and those of all."""
    if n_regions[0] > limits.regions:
        raise InputError(
            f"{argument} makes {n_regions[0]:,} regions, but max_regions allows "
            f"{limits.regions}."
        )
    if n_regions[1] > MOST_REGIONS:
        raise InputError(
            f"{argument} makes {n_regions[1]:,} regions; the limit is {MOST_REGIONS:,}."
        )
    for variable, count, cap in zip(frame.splits, counts, limits.most, strict=True):
        asked = f"{argument} gives {variable.name} {count} change point(s)"
        if count > cap:
            raise InputError(f"{asked}, but max_change_points allows {cap}.")
        # A tree may cut at one place in several of its regions.
        if count >= len(variable.values) and not limits.is_tree:
            raise InputError(
                f"{asked}, but it has {len(variable.values)} distinct value(s)."
            )


def check_flat_ends(
    frame: Frame, rulers: Mapping[int, Ruler], counts: Sequence[int], argument: str
) -> None:
    """Refuse one kink between two flat pieces, which would be no kink at all."""
    for variable, ruler in rulers.items():
        if ruler.kink.flat == "both" and counts[variable] == 1:
            raise InputError(
                f'Kink(flat="both") needs two kinks, with the slope between them, but '
                f"{argument} leaves {frame.splits[variable].name} with one. Allow two, "
                'or write flat="first" or flat="last".'
            )
