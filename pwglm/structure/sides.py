"""What bounds a region: for each split variable, its codes and the cuts at its ends."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from pwglm.core.grid import Address
from pwglm.core.partition import ChangePoint, Slab, overlap, slabs_of
from pwglm.core.sample import Sample
from pwglm.frame import Frame
from pwglm.frame.splits.variable import OrderedSplit

EVERYTHING = "all rows"

Cuts = Mapping[int, Sequence[int]]


class Side(NamedTuple):
    slab: Slab
    lower: ChangePoint | None = None
    upper: ChangePoint | None = None
    """None for an open end, and for a factor."""

    def within(self, outer: "Side") -> "Side":
        slab = overlap(self.slab, outer.slab)
        if not (isinstance(slab, range) and isinstance(outer.slab, range)):
            return Side(slab)
        lower = outer.lower if slab.start == outer.slab.start else self.lower
        upper = outer.upper if slab.stop == outer.slab.stop else self.upper
        return Side(slab, lower, upper)


Sides = dict[int, Side]
"""By split variable, from the outermost scope inwards."""


def sides_of(addresses: Sequence[Address], cuts: Cuts, sample: Sample) -> list[Sides]:
    of_slabs = {v: _of_slabs(v, each, sample) for v, each in cuts.items()}
    found = []
    for address in addresses:
        sides: Sides = {}
        for variable, slab in address:
            side, outer = of_slabs[variable][slab], sides.get(int(variable))
            sides[int(variable)] = side if outer is None else side.within(outer)
        found.append(sides)
    return found


def _of_slabs(variable: int, cuts: Sequence[int], sample: Sample) -> list[Side]:
    slabs = slabs_of(cuts, sample.n_levels[variable], sample.unordered[variable])
    if sample.unordered[variable]:
        return list(map(Side, slabs))
    ends = [None, *((variable, cut) for cut in cuts), None]
    return list(map(Side, slabs, ends, ends[1:]))


def neighbours(
    addresses: Sequence[Address], sides: Sequence[Sides], cuts: Cuts, by: int | None
) -> dict[ChangePoint, list[tuple[int, int]]]:
    """For each change point, the pairs of regions that meet at it."""
    number = {address: r for r, address in enumerate(addresses)}
    members: dict[tuple[int, int], list[int]] = {}
    for r, address in enumerate(addresses):
        for step in address:
            members.setdefault(step, []).append(r)
    found: dict[ChangePoint, list[tuple[int, int]]] = {}
    for variable in cuts:
        for slab, cut in enumerate(cuts[variable]):
            pairs = found[variable, cut] = []
            left, right = (variable, slab), (variable, slab + 1)
            for a in members[left]:
                twin = tuple(right if step == left else step for step in addresses[a])
                if twin in number:  # the two sides are divided alike
                    pairs.append((a, number[twin]))
                elif variable != by:
                    others = members[right]
                    pairs += [
                        (a, b) for b in others if _meet(sides[a], sides[b], variable)
                    ]
    return found


def _meet(left: Sides, right: Sides, variable: int) -> bool:
    """Whether two regions on opposite sides of one of a variable's cuts touch there."""
    if left[int(variable)].upper != right[int(variable)].lower:
        return False
    common = (left.keys() & right.keys()) - {int(variable)}
    return all(overlap(left[v].slab, right[v].slab) for v in common)


class Wording:
    """Sides as the conditions of a rule."""

    def __init__(
        self, frame: Frame, shown: Mapping[ChangePoint, Any], kinked: Collection[int]
    ) -> None:
        """`shown` has each change point's value, with the digits to print."""
        self._frame, self._shown, self._kinked = frame, shown, kinked
        self._conditions: dict[tuple[int, Side], str] = {}

    def rule(self, sides: Sides) -> str:
        return " & ".join(map(self.condition, sides, sides.values())) or EVERYTHING

    def condition(self, variable: int, side: Side) -> str:
        if (variable, side) not in self._conditions:
            self._conditions[variable, side] = self._condition(variable, side)
        return self._conditions[variable, side]

    def _condition(self, variable: int, side: Side) -> str:
        """A kink that is shown at the next value has that value's rows on its right."""
        split = self._frame.splits[variable]
        if not isinstance(split, OrderedSplit):
            return split.rules([split.values[sorted(side.slab)].tolist()])[0]
        ends = [end for end in (side.lower, side.upper) if end]
        points, strict = [self._shown[end] for end in ends], []
        if variable in self._kinked:
            nexts = split.decode([cut + 1 for _, cut in ends])
            strict = [a for a, b in zip(points, nexts, strict=True) if a == b]
        return split.rules(points, strict)[1 if side.lower else 0]
