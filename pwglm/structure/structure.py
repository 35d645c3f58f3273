"""Where a model changes: its jumps and its kinks."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from pwglm.core.partition import Partition
from pwglm.kinks import Kinks
from pwglm.search import HeldPoints

JumpOrKink = tuple[int, float]
"""A split variable, with a jump's cut or a kink's place."""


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
        return sorted({variable for variable, _ in self.change_points})

    @property
    def kinked(self) -> list[int]:
        """The split variables that have kinks."""
        return sorted({variable for variable, _ in self.kinks})

    def on(self, variable: int) -> list[JumpOrKink]:
        return [point for point in self.change_points if point[0] == variable]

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


class Given(NamedTuple):
    """Change points that the user gave, before it is settled which are kinks."""

    cuts: Partition
    """All of them."""
    places: Kinks
    """Those on variables that may be kinked."""
    masks: Sequence[int] | None = None
    """The terms, if those are given too."""

    def structure(self, kinked: Collection[int]) -> Structure:
        kinks = tuple(kink for kink in self.places if kink[0] in kinked)
        return Structure.within(self.cuts, kinks)
