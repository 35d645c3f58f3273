"""Regions as some of the split variables alone would see them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from pwglm.core.sample import Ints
from pwglm.structure.sides import Sides, Wording


@dataclass(frozen=True, eq=False)
class Parts:
    """Sets of regions that the variables bound alike. Each region is in one.

    In a grid they are the coarser grid of those variables. In a tree they can overlap.
    """

    of_regions: Ints
    rules: list[str]

    def __len__(self) -> int:
        return len(self.rules)


def _only(sides: Sides, variables: Collection[int]) -> Sides:
    return {variable: side for variable, side in sides.items() if variable in variables}


def _key(sides: Sides) -> tuple:
    return tuple((variable, sides[variable].slab) for variable in sorted(sides))


def parts_along(
    every: Sequence[Sides], variables: Collection[int], wording: Wording
) -> Parts:
    numbers: dict[tuple, int] = {}
    of_regions, rules = [], []
    for sides in (_only(each, variables) for each in every):
        if (key := _key(sides)) not in numbers:
            numbers[key] = len(numbers)
            rules.append(wording.rule(sides))
        of_regions.append(numbers[key])
    return Parts(np.array(of_regions), rules)


def sections_along(
    every: Sequence[Sides],
    variables: Collection[int],
    wording: Wording,
    codes: Ints,
) -> dict[str, Ints]:
    """The regions that are met while the variables are held, by the rule of where.

    Unlike parts, the rules never overlap, but a region can be in several sections.
    `codes` has a column for each combination of the variables' slabs that has rows.
    """
    own = [_only(each, variables) for each in every]
    found = {
        tuple(
            r
            for r, sides in enumerate(own)
            if all(int(place[v]) in side.slab for v, side in sides.items())
        )
        for place in codes.T
    }
    return {
        wording.rule(reduce(_common, [own[r] for r in regions])): np.array(regions)
        for regions in sorted(found)
    }


def _common(sides: Sides, others: Sides) -> Sides:
    both = {v: side.within(sides[v]) for v, side in others.items() if v in sides}
    return sides | others | both
