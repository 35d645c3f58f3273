"""The number of change points on each variable: asked for, held and allowed."""

from collections.abc import Mapping, Sequence
from math import prod

from pwglm.errors import InputError
from pwglm.frame import Frame
from pwglm.search import MOST_REGIONS, Limits
from pwglm.structure import Regions, Ruler


def counts_of(regions: Regions) -> tuple[int, ...]:
    """The number of change points on each split variable."""
    variables = range(len(regions.frame.splits))
    return tuple(len(regions.structure.on(v)) for v in variables)


def counts_asked(
    frame: Frame, named: Mapping[str, int], limits: Limits
) -> tuple[int, ...]:
    """The counts in order. A variable that is not named keeps its held points."""
    counts = [len(limits.held.on(v)) for v in range(len(frame.splits))]
    for name, count in named.items():
        variable = frame.split_position(name)
        if count < (n_held := len(limits.held.on(variable))):
            raise InputError(
                f"n_change_points gives {name} {count} change point(s), but "
                f"change_points holds {n_held}, and those count. Ask for {n_held} or "
                "more, or leave it out of n_change_points to keep just those."
            )
        counts[variable] = count
    return tuple(counts)


def check_counts(
    frame: Frame, counts: tuple[int, ...], limits: Limits, argument: str
) -> None:
    """Refuse counts of change points that no partition may have."""
    n_regions = prod(count + 1 for count in counts)
    made = f"{argument} makes {n_regions:,} regions"
    if n_regions > limits.regions:
        raise InputError(f"{made}, but max_regions allows {limits.regions}.")
    if n_regions > MOST_REGIONS:
        raise InputError(f"{made}; the limit is {MOST_REGIONS:,}.")
    for variable, count, cap in zip(frame.splits, counts, limits.most, strict=True):
        asked = f"{argument} gives {variable.name} {count} change point(s)"
        if count > cap:
            raise InputError(f"{asked}, but max_change_points allows {cap}.")
        if count >= len(variable.values):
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
