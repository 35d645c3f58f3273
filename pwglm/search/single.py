"""The best single step, with no swarm."""

from collections.abc import Collection

from pwglm.core.partition import Partition
from pwglm.core.progress import Progress
from pwglm.scoring import BaseScanner
from pwglm.search.held_points import HeldPoints
from pwglm.search.space import Clock, Limits, Space
from pwglm.search.steps import additions, sharpen

_TRIES = 6  # of the best forecasts, when forecasts are not the real thing


def best_single_split(
    scanner: BaseScanner, held: HeldPoints, barred: Collection[int] = ()
) -> tuple[Partition, float]:
    """The held jumps with the best one more, if any fits, and the criterion's fall."""
    most = tuple(len(held.on(v)) + 1 for v in range(len(scanner.axes)))
    limits = Limits(most, held=held).without(barred)
    space = Space(scanner, limits, Clock(Progress(False, ""), None))
    whole = space.start
    tries = 1 if scanner.is_exact else _TRIES
    found = additions(space, whole, space.scales[whole], space.variables, tries)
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
    found = additions(space, start, space.scales[start], space.variables, 1)
    return space.better(start, *(each.partition for each in found))
