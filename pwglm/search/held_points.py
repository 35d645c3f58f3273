"""Change points that were given, and that every partition of a search must have.

A held cut of an ordered variable stays as it is. A factor's held groups are never
joined or mixed, but may be divided. Of a divided group's parts, the one with its first
level stands for the held cut, and the others count as found.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from pwglm.core.partition import ChangePoint, Partition
from pwglm.core.scopes import WHOLE, Scope, is_inside, rescoped, scope_of


@dataclass(frozen=True)
class HeldPoints:
    cuts: Partition = Partition()  # noqa: RUF009 (a tuple)
    """All of them, whether they are to be jumps or kinks."""
    places: tuple[tuple[int, float], ...] = ()
    """As kinks, those on the variables that may be kinked."""
    factors: frozenset[int] = frozenset()
    """Those of their scoped variables that are unordered, and may be divided."""

    def __len__(self) -> int:
        return len(self.cuts)

    def on(self, variable: int) -> list[int]:
        return [cut for v, cut in self.cuts if v == variable]

    def without(self, variables: Collection[int]) -> "HeldPoints":
        return HeldPoints(
            Partition(point for point in self.cuts if int(point[0]) not in variables),
            tuple(kink for kink in self.places if int(kink[0]) not in variables),
            frozenset(v for v in self.factors if int(v) not in variables),
        )

    def inside(self, scope: Scope) -> "HeldPoints":
        """Those of a scope and of its parts, as if it were the whole."""
        cuts = self.cuts.inside(scope)
        own = [(v, place) for v, place in self.places if is_inside(scope_of(v), scope)]
        factors = [v for v in self.factors if is_inside(scope_of(v), scope)]
        return HeldPoints(
            cuts,
            tuple((rescoped(v, scope, WHOLE), place) for v, place in own),
            frozenset(rescoped(v, scope, WHOLE) for v in factors),
        )

    def includes(self, point: ChangePoint) -> bool:
        """Whether a cut is a held one, or stands for one."""
        variable, cut = point
        if variable not in self.factors:
            return point in self.cuts
        return any(cut & _first_level(group) for group in self.on(variable))

    def free(self, points: Iterable[ChangePoint]) -> list[ChangePoint]:
        """Those that are not held."""
        return [point for point in points if not self.includes(point)]

    def are_in(self, partition: Partition) -> bool:
        """Whether a partition keeps them all. A factor's groups must be disjoint."""
        for variable, cut in self.cuts:
            if variable in self.factors:
                parts = (c for v, c in partition if v == variable and c & cut)
                if sum(parts) != cut:
                    return False
            elif (variable, cut) not in partition:
                return False
        return True

    def dropped(self, partition: Partition, point: ChangePoint) -> Partition:
        """Without a free change point. A part of a held group goes back to it."""
        (variable, cut), rest = point, partition.drop(point)
        if variable in self.factors:
            for group in self.on(variable):
                if group & cut:
                    first = _first_level(group)
                    host = next(c for v, c in rest if v == variable and c & first)
                    return rest.move((variable, host), host | cut)
        return rest

    def each_dropped(self, partition: Partition) -> list[Partition]:
        """The partitions without one free change point that has none below it."""
        return [self.dropped(partition, p) for p in self.free(partition.lowest())]


def _first_level(group: int) -> int:
    """The lowest bit of a mask."""
    return group & -group
