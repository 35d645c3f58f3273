"""Pieces of the sentences."""

from collections.abc import Iterable, Sequence

from pwglm.core.lists import first_of, joined
from pwglm.model import Model
from pwglm.structure import Structure
from pwglm.structure.structure import JumpOrKink

_MOST_NAMED = 12


def regions_where(model: Model, flags: Iterable[bool]) -> str | None:
    numbers = [str(r + 1) for r, flag in enumerate(flags) if flag]
    if not numbers:
        return None
    if len(numbers) == 1:
        return f"region {numbers[0]}" if model.structure.size else "the one region"
    is_few = len(numbers) <= _MOST_NAMED
    return f"regions {joined(numbers) if is_few else first_of(numbers, _MOST_NAMED)}"


def differing(model: Model, structure: Structure, other: Structure) -> str:
    """The change points that another structure lacks. A factor's groups go together."""
    common = [
        point
        for point in other.change_points
        if not model.frame.splits[point[0]].unordered
        or structure.on(point[0]) == other.on(point[0])
    ]
    return described(model, structure, structure.without(common).change_points)


def described(model: Model, structure: Structure, points: Sequence[JumpOrKink]) -> str:
    """Some of a structure's change points, each with its scope."""
    if not points:
        return ""
    return model.regions_of(structure.only(points)).describe_in_scopes(points)


def level_advice(model: Model) -> list[str]:
    """`level=`, if it could take the criterion's place."""
    options = model.options
    deciders = options.level, options.change_points, options.n_change_points
    return ["level=0.05"] * all(each is None for each in deciders)


def student_advice(model: Model) -> list[str]:
    """Student's t, if it could take the place of least squares."""
    sample, is_pooled = model.frame.sample, model.settings.dispersion.is_pooled
    is_plain = is_pooled and (sample.prior_weights == 1).all()
    return ['family="student"'] if model.options.family.is_linear and is_plain else []
