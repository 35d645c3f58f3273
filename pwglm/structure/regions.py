"""The regions that a structure makes in a frame.

What reads a fitted model asks here, and so need not know that regions form a grid.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pwglm.core import grid
from pwglm.core.lists import first_of
from pwglm.core.partition import ChangePoint, Partition, Slab, slab_of_codes, slabs_of
from pwglm.core.sample import Ints
from pwglm.frame import Frame
from pwglm.frame.splits.variable import OrderedSplit
from pwglm.kinks import places_of
from pwglm.search import HeldPoints
from pwglm.structure.rulers import Ruler
from pwglm.structure.structure import Given, Structure

Points = Mapping[int, list]
"""Each split variable's change points, as values; for a factor, its groups."""


@dataclass(frozen=True, eq=False)
class Regions:
    """They are numbered from 0. A kink divides regions as a jump does."""

    frame: Frame
    structure: Structure
    cuts: Partition
    """Every change point, by the cut that it makes among the rows."""
    points: Points
    shown_points: Points
    """As `points`, but kinks that the fit placed have fewer digits."""

    @classmethod
    def found(
        cls,
        frame: Frame,
        structure: Structure,
        rulers: Mapping[int, Ruler],
        held: "Regions",
    ) -> "Regions":
        """Those that a search found. The `held` change points print as given."""
        kink_cuts = [(v, rulers[v].cut(place)) for v, place in structure.kinks]
        cuts = Partition((*structure.jumps, *kink_cuts))

        def points(value_at: Callable[[Ruler, float], Any]) -> Points:
            jumps = structure.jumps.cuts()
            found = {v: frame.splits[v].decode(cuts) for v, cuts in jumps.items()}
            for v, places in places_of(structure.kinks).items():
                found[v] = [value_at(rulers[v], place) for place in places]
            for v, cut in set(held.cuts) & set(cuts):
                if not frame.splits[v].unordered:
                    found[v][cuts.cuts()[v].index(cut)] = held.value_of((v, cut))
            return dict(sorted(found.items()))

        return cls(frame, structure, cuts, points(Ruler.point), points(Ruler.shown))

    @classmethod
    def given(
        cls, frame: Frame, structure: Structure, cuts: Partition, points: Points
    ) -> "Regions":
        """Those of change points that the user gave, which print as they were given."""
        return cls(frame, structure, cuts, points, points)

    @classmethod
    def read(cls, frame: Frame, change_points: Mapping[str, Any]) -> "Regions":
        """Those of the argument `change_points`, with each taken as a jump."""
        cuts, points = Partition(), {}
        for name, given in change_points.items():
            variable = frame.split_position(name)
            own, tidied = frame.splits[variable].encode(given)
            if own:
                cuts, points[variable] = cuts.with_cuts(variable, own), tidied
        return cls.given(frame, Structure(cuts), cuts, dict(sorted(points.items())))

    def as_held(self, rulers: Mapping[int, Ruler]) -> HeldPoints:
        """These change points, to be held in a search with those kinks allowed."""
        factors = frozenset(v for v in self.points if self.frame.splits[v].unordered)
        return HeldPoints(self.cuts, self.as_given(rulers).places, factors)

    def as_given(self, rulers: Mapping[int, Ruler]) -> Given:
        """These change points, to be fitted again with those kinks allowed."""
        places = tuple(
            (v, rulers[v].place(self.value_of((v, cut)), cut))
            for v, cut in self.cuts
            if v in rulers
        )
        return Given(self.cuts, places)

    def __len__(self) -> int:
        return self.cuts.n_regions

    @property
    def variables(self) -> list[int]:
        """The split variables that divide them."""
        return list(self.points)

    # Rows

    @cached_property
    def of_rows(self) -> Ints:
        """The region of each fitted row."""
        sample, cuts = self.frame.sample, self.cuts.cuts()
        slabs = [
            slab_of_codes(
                sample.codes[v], each, sample.n_levels[v], sample.unordered[v]
            )
            for v, each in cuts.items()
        ]
        return grid.number_regions(slabs, self._n_slabs(cuts), len(sample.y))

    def locate(self, values: Mapping[int, Any], n: int) -> Ints:
        """The region of each of n new rows; -1 where a split variable is missing."""
        splits = self.frame.splits
        slabs = [
            splits[v].slabs(points, values[v]) for v, points in self.points.items()
        ]
        return grid.number_regions(slabs, self._n_slabs(self.points), n)

    def _n_slabs(self, variables: Collection[int]) -> list[int]:
        cuts = self.cuts.cuts()
        return [len(cuts[v]) + 1 for v in variables]

    # How they lie

    @cached_property
    def bounds(self) -> list[dict[int, Slab]]:
        """For each region, the codes that it spans of each variable that bounds it."""
        sample = self.frame.sample
        sides = [
            [(v, s) for s in slabs_of(cuts, sample.n_levels[v], sample.unordered[v])]
            for v, cuts in self.cuts.cuts().items()
        ]
        return list(map(dict, grid.cells(sides)))

    @cached_property
    def neighbours(self) -> dict[ChangePoint, list[tuple[int, int]]]:
        """For each of the `cuts`, the pairs of regions that it alone divides.

        Those of a factor pair each group with the one before it.
        """
        return grid.neighbours(self.cuts)

    def along(self, variables: Collection[int]) -> "Regions":
        """The coarser regions that these variables' change points make alone."""
        others = [p for p in self.structure.change_points if p[0] not in variables]
        return replace(
            self,
            structure=self.structure.without(others),
            cuts=Partition(point for point in self.cuts if point[0] in variables),
            points={v: p for v, p in self.points.items() if v in variables},
            shown_points={v: p for v, p in self.shown_points.items() if v in variables},
        )

    def numbers_along(self, variables: Collection[int]) -> Ints:
        """For each region, which of the regions `along` those variables holds it."""
        slabs = grid.slabs_of_regions(self.cuts)
        used = [v for v in slabs if v in variables]
        sides = [slabs[v] for v in used]
        return grid.number_regions(sides, self._n_slabs(used), len(self))

    @cached_property
    def cells(self) -> Ints:
        """The region of the jumps that each region is, or is a piece of."""
        return self.numbers_along(self.structure.jumps.cuts())

    @cached_property
    def cell_of_rows(self) -> Ints:
        return np.take(self.cells, self.of_rows)

    # In words

    @cached_property
    def rules(self) -> list[str]:
        sides = list(map(self._rules_along, self.shown_points))
        return [" & ".join(rule) or "all rows" for rule in grid.cells(sides)]

    def _rules_along(self, variable: int) -> list[str]:
        """A kink that is shown at the next value has that value's rows on its right."""
        split, points = self.frame.splits[variable], self.shown_points[variable]
        if variable not in self.structure.kinked:
            return split.rules(points)
        assert isinstance(split, OrderedSplit)
        nexts = split.decode([cut + 1 for cut in self.cuts.cuts()[variable]])
        strict = [a for a, b in zip(points, nexts, strict=True) if a == b]
        return split.rules(points, strict)

    def value_of(self, cut: ChangePoint, *, shown: bool = False) -> Any:
        """One of the `cuts` as a value; for a factor, the group that it parts."""
        variable = cut[0]
        position = self.cuts.cuts()[variable].index(cut[1])
        if self.frame.splits[variable].unordered:
            position += 1  # the first group has no cut
        return (self.shown_points if shown else self.points)[variable][position]

    def describe(self, most: int | None = None) -> str:
        """In one line: "age at 7, 28; x kinks at 2; g into {a}, {b}"."""
        lists = []
        for variable, points in self.shown_points.items():
            split = self.frame.splits[variable]
            if split.unordered:
                verb = "into"
            else:
                verb = "kinks at" if variable in self.structure.kinked else "at"
            labels = first_of(list(map(split.label, points)), most)
            lists.append(f"{split.name} {verb} {labels}")
        return "; ".join(lists) or "none"

    def named_points(self) -> dict[str, list]:
        return named(self.frame, self.points)


def named(frame: Frame, points: Points) -> dict[str, list]:
    """A copy of some change points, by the names of their variables."""
    return {
        frame.splits[v].name: [list(p) if isinstance(p, list) else p for p in points[v]]
        for v in points
    }
