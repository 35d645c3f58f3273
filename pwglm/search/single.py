"""The best single step, with no swarm."""

from collections.abc import Collection
from dataclasses import replace

from pwglm.core.partition import Partition
from pwglm.core.progress import Progress
from pwglm.scoring import BaseScanner
from pwglm.search.space import MOST_REGIONS, NO_LIMIT, Clock, Limits, Space
from pwglm.search.steps import additions, sharpen

_TRIES = 6  # of the best forecasts, when forecasts are not the real thing


def best_single_split(
    scanner: BaseScanner, limits: Limits, barred: Collection[int] = ()
) -> tuple[Partition, float]:
    """The held jumps with the best one more, if any fits, and the criterion's fall.

    The limits' caps are not heeded.
    """
    most = [len(limits.held.on(v)) + 1 for v in range(len(scanner.axes))]
    if limits.is_nested:  # where a step adds only one
        most = [0 if v == limits.by else MOST_REGIONS for v in range(len(most))]
    limits = replace(limits, most=tuple(most), total=None, regions=NO_LIMIT)
    limits = limits.without(barred)
    space = Space(scanner, limits, Clock(Progress(False, ""), None))
    whole = space.start
    tries = 1 if scanner.is_exact else _TRIES
    found = additions(
        space, whole, space.scales[whole], space.open_variables(whole), tries
    )
    if not found:
        return whole, 0.0
    best = sharpen(space, min(found, key=lambda each: space.score(each.partition)))
    return best, space.score(whole) - space.score(best)


def best_step(scanner: BaseScanner, limits: Limits, start: Partition) -> Partition:
    """With one change point more or fewer, towards the limits' total. None is moved."""
    space = Space(scanner, limits, Clock(Progress(False, ""), None))
    if space.handicap(len(start)) < 0:
        return space.better(*space.held.each_dropped(start))
    space.score(start)
    found = additions(space, start, space.scales[start], space.open_variables(start), 1)
    return space.better(start, *(each.partition for each in found))
