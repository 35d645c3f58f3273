"""Where a model changes: its jumps and its kinks."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from pwglm.core.partition import Partition
from pwglm.core.scopes import Scope, is_inside, scope_of, within
from pwglm.kinks import Kinks
from pwglm.search import HeldPoints

JumpOrKink = tuple[int, float]
"""A scoped variable, with a jump's cut or a kink's place."""


class Structure(NamedTuple):
    """A split variable has jumps or kinks, never both.

    Like any pair, it is true even when it is empty: ask for its `size`.
    """

    jumps: Partition = Partition()
    kinks: Kinks = ()

    @classmethod
    def within(cls, cuts: Partition, kinks: Kinks) -> "Structure":
        """From a partition that has the kinks too, as saved models hold it."""
        kinked = {variable for variable, _ in kinks}
        return cls(Partition(point for point in cuts if point[0] not in kinked), kinks)

    @classmethod
    def of_held(cls, held: HeldPoints, kinked: Collection[int]) -> "Structure":
        """The held change points alone, as kinks on these variables."""
        return Given(held.cuts, held.places).structure(kinked)

    @property
    def change_points(self) -> tuple[JumpOrKink, ...]:
        """The jumps, and then the kinks."""
        return (*self.jumps, *self.kinks)

    @property
    def size(self) -> int:
        return len(self.jumps) + len(self.kinks)

    @property
    def variables(self) -> list[int]:
        """The split variables that have change points."""
        return sorted({int(variable) for variable, _ in self.change_points})

    @property
    def kinked(self) -> list[int]:
        """The split variables that have kinks."""
        return sorted({int(variable) for variable, _ in self.kinks})

    @property
    def kink_scopes(self) -> list[Scope]:
        return sorted({scope_of(variable) for variable, _ in self.kinks})

    @property
    def over_kinks(self) -> Partition:
        """The jumps that make the kinks' scopes. The design depends on them."""
        return self.jumps.above(self.kink_scopes)

    def on(self, variable: int) -> list[JumpOrKink]:
        """Those of a variable in its own scope."""
        return [point for point in self.change_points if point[0] == variable]

    def anywhere_on(self, variable: int) -> list[JumpOrKink]:
        """Those of a variable in any scope."""
        return [point for point in self.change_points if int(point[0]) == int(variable)]

    def with_jumps(self, jumps: Partition) -> "Structure":
        return Structure(jumps, self.kinks)

    def with_kinks(self, kinks: Kinks) -> "Structure":
        return Structure(self.jumps, kinks)

    def without(self, points: Iterable[JumpOrKink]) -> "Structure":
        gone = set(points)
        return Structure(
            Partition(jump for jump in self.jumps if jump not in gone),
            tuple(kink for kink in self.kinks if kink not in gone),
        )

    def only(self, points: Collection[JumpOrKink]) -> "Structure":
        """These change points, with the jumps that make their scopes."""
        kept = {*points, *self.jumps.above(scope_of(v) for v, _ in points)}
        return self.without(set(self.change_points) - kept)

    def without_below(self, scope: Scope) -> "Structure":
        """Without the change points of a scope's parts.

        But the part with the most kinks leaves them to the scope, which has room for
        them if the part had.
        """
        below = [
            (variable, place)
            for variable, place in self.change_points
            if is_inside(scope_of(variable), scope) and scope_of(variable) != scope
        ]
        scopes = [scope_of(kink[0]) for kink in self.kinks if kink in below]
        heir, rest = max(scopes, key=scopes.count, default=None), self.without(below)
        left = [(within(v, scope), k) for v, k in self.kinks if scope_of(v) == heir]
        return rest.with_kinks(tuple(sorted([*rest.kinks, *left])))

    def without_jump(self, jump: JumpOrKink) -> "Structure":
        """Without a jump, and so without the scopes that it makes."""
        return self.without_below(scope_of(jump[0])).without([jump])


class Given(NamedTuple):
    """Change points that the user gave, before it is settled which are kinks."""

    cuts: Partition
    """All of them."""
    places: Kinks
    """Those on variables that may be kinked."""
    masks: Sequence[int] | None = None
    """The terms, if those are given too."""

    def structure(self, kinked: Collection[int]) -> Structure:
        kinks = tuple(kink for kink in self.places if int(kink[0]) in kinked)
        return Structure.within(self.cuts, kinks)
