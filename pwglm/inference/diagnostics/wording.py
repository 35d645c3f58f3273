"""Pieces of the sentences."""

from collections.abc import Iterable

from pwglm.core.lists import first_of, joined
from pwglm.core.partition import ChangePoint, Partition
from pwglm.inference.refits import structure_of
from pwglm.model import Model, describe, points_of

_MOST_NAMED = 12


def regions_where(model: Model, flags: Iterable[bool]) -> str | None:
    numbers = [str(r + 1) for r, flag in enumerate(flags) if flag]
    if not numbers:
        return None
    if len(numbers) == 1:
        return f"region {numbers[0]}" if model.partition else "the one region"
    is_few = len(numbers) <= _MOST_NAMED
    return f"regions {joined(numbers) if is_few else first_of(numbers, _MOST_NAMED)}"


def differing(model: Model, partition: Partition, other: Partition) -> str:
    """The change points that another partition lacks. A factor's groups go together."""
    changed = {variable for variable, _ in set(partition) ^ set(other)}

    def differs(point: ChangePoint) -> bool:
        is_factor = model.frame.splits[point[0]].unordered
        return point[0] in changed if is_factor else point not in other

    some = structure_of(model, Partition(filter(differs, partition)))
    points = points_of(model.frame, some, model.task.rulers, shown=True)
    return describe(model.frame, points, model.kinked) if points else ""


def level_advice(model: Model) -> list[str]:
    """`level=`, if it could take the criterion's place."""
    options = model.options
    deciders = options.level, options.change_points, options.n_change_points
    return ["level=0.05"] * all(each is None for each in deciders)
