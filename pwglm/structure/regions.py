"""The regions that a structure makes in a frame.

What reads a fitted model asks here, and so need not know how the regions lie.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core import grid
from pwglm.core.lists import first_of
from pwglm.core.partition import (
    ChangePoint,
    Partition,
    Slab,
    group_cuts,
    groups_of,
    slab_of_codes,
    slabs_of,
)
from pwglm.core.sample import Bools, Ints
from pwglm.core.scopes import Scope, scope_of
from pwglm.frame import Frame
from pwglm.kinks import places_of
from pwglm.search import HeldPoints
from pwglm.structure.parts import Parts, parts_along, sections_along
from pwglm.structure.rulers import Ruler
from pwglm.structure.sides import Sides, Wording, neighbours, sides_of
from pwglm.structure.structure import Given, Structure

Points = Mapping[int, list]
"""Each variable's change points, as values; for a factor, its groups."""


@dataclass(frozen=True, eq=False)
class Regions:
    """They are numbered from 0. A kink divides regions as a jump does."""

    frame: Frame
    structure: Structure
    cuts: Partition
    """Every change point, by the cut that it makes among the rows."""
    places: Points
    """By scoped variable."""
    shown_places: Points
    """As `places`, but kinks that the fit placed have fewer digits."""

    @classmethod
    def found(
        cls,
        frame: Frame,
        structure: Structure,
        rulers: Mapping[int, Ruler],
        held: "Regions",
    ) -> "Regions":
        """Those that a search found. The `held` change points print as given."""
        kink_cuts = [(v, rulers[int(v)].cut(place)) for v, place in structure.kinks]
        cuts = Partition((*structure.jumps, *kink_cuts))

        def places(value_at: Callable[[Ruler, float], Any]) -> Points:
            jumps = structure.jumps.cuts()
            found = {v: frame.splits[v].decode(cuts) for v, cuts in jumps.items()}
            for v, places in places_of(structure.kinks).items():
                found[v] = [value_at(rulers[int(v)], place) for place in places]
            for v, cut in set(held.cuts) & set(cuts):
                if not frame.splits[v].unordered:
                    found[v][cuts.cuts()[v].index(cut)] = held.value_of((v, cut))
            return dict(sorted(found.items()))

        return cls(frame, structure, cuts, places(Ruler.point), places(Ruler.shown))

    @classmethod
    def given(
        cls, frame: Frame, structure: Structure, cuts: Partition, places: Points
    ) -> "Regions":
        """Those of change points that the user gave, which print as they were given."""
        return cls(frame, structure, cuts, places, places)

    def as_held(self, rulers: Mapping[int, Ruler], *, is_tree: bool) -> HeldPoints:
        """These change points, to be held in a search with those kinks allowed.

        A tree divides a factor's groups below them, and not beside them.
        """
        unordered = (v for v, _ in self.splits if self.frame.splits[v].unordered)
        factors = frozenset(() if is_tree else unordered)
        return HeldPoints(self.cuts, self.as_given(rulers).places, factors)

    def as_given(self, rulers: Mapping[int, Ruler]) -> Given:
        """These change points, to be fitted again with those kinks allowed."""
        places = tuple(
            (v, rulers[int(v)].place(self.value_of((v, cut)), cut))
            for v, cut in self.cuts
            if int(v) in rulers
        )
        return Given(self.cuts, places)

    def __len__(self) -> int:
        return grid.count_regions(*self._layout)

    @cached_property
    def _layout(self) -> tuple[Partition, Partition]:
        """The jumps, and the kinks' cuts."""
        kinked = self.structure.kinked
        kinks = Partition(cut for cut in self.cuts if int(cut[0]) in kinked)
        return self.structure.jumps, kinks

    @property
    def is_nested(self) -> bool:
        """Whether some change point divides only a part of the data."""
        return self.cuts.is_nested

    @cached_property
    def splits(self) -> list[ChangePoint]:
        """The `cuts`, but for those between the groups of `by`."""
        return [cut for cut in self.cuts if cut[0] != self.frame.by]

    @property
    def variables(self) -> list[int]:
        """The split variables that divide them."""
        return list(self.points)

    @cached_property
    def points(self) -> Points:
        """Each variable's distinct places in any scope; a factor's finest groups."""
        return self._merged(self.places)

    @cached_property
    def shown_points(self) -> Points:
        return self._merged(self.shown_places)

    def _merged(self, places: Points) -> Points:
        if not self.is_nested:
            return places
        found = {}
        for variable in sorted(set(map(int, places))):
            split, cuts = self.frame.splits[variable], self._distinct(variable)
            if split.unordered:
                found[variable] = split.decode([mask for _, mask in cuts])
            else:
                found[variable] = [self._at(places, cut) for cut in cuts]
        return found

    def _distinct(self, variable: int) -> list[ChangePoint]:
        """The cuts of a variable's `points`."""
        split, cuts = self.frame.splits[variable], self.cuts_on(variable)
        if split.unordered:
            groups = groups_of([mask for _, mask in cuts], len(split.values))
            return [(variable, mask) for mask in group_cuts(groups)]
        by_place = {(cut[1], self.value_of(cut)): cut for cut in cuts}
        return [by_place[place] for place in sorted(by_place)]

    def slab_of_rows(self, variable: int) -> Ints:
        """Where each row is among a variable's `points`, whatever their scopes."""
        sample, cuts = self.frame.sample, [cut for _, cut in self._distinct(variable)]
        levels = sample.n_levels[variable], sample.unordered[variable]
        return slab_of_codes(sample.codes[variable], cuts, *levels)

    def slabs_spanned(self, variable: int) -> Bools:
        """(regions, slabs) The same for each region, which can span several."""
        split, cuts = self.frame.splits[variable], self._distinct(variable)
        found = np.ones((len(self), len(cuts) + 1), bool)
        for spanned, sides in zip(found, self.sides, strict=True):
            if (side := sides.get(variable)) and split.unordered:
                groups = slabs_of([mask for _, mask in cuts], len(split.values), True)
                spanned[:] = [min(group) in side.slab for group in groups]
            elif side:
                place = self.points[variable].index
                if side.lower:
                    spanned[: place(self.value_of(side.lower)) + 1] = False
                if side.upper:
                    spanned[place(self.value_of(side.upper)) + 1 :] = False
        return found

    # Rows

    @cached_property
    def of_rows(self) -> Ints:
        """The region of each fitted row."""
        jumps, kinks = self._layout
        return grid.region_of_sample(jumps, self.frame.sample, kinks)

    def locate(self, values: Mapping[int, Any], n: int) -> Ints:
        """The region of each of n new rows; -1 where a needed variable is missing."""
        return self._routed(*self._layout, values, n)

    def locate_cells(self, values: Mapping[int, Any], n: int) -> Ints:
        """The same among the regions of the jumps alone."""
        return self._routed(self.structure.jumps, Partition(), values, n)

    def _routed(
        self, jumps: Partition, kinks: Partition, values: Mapping[int, Any], n: int
    ) -> Ints:
        def slab_of(variable: int, rows: Ints | slice) -> Ints:
            own = pd.Series(values[int(variable)]).iloc[rows]
            return self.frame.splits[variable].slabs(self.places[variable], own)

        return grid.route(jumps, kinks, slab_of, n)

    # How they lie

    @property
    def addresses(self) -> list[grid.Address]:
        """For each region, the slab of each scoped variable on the way to it."""
        return grid.addresses(*self._layout)

    @cached_property
    def sides(self) -> list[Sides]:
        """What bounds each region."""
        return sides_of(self.addresses, self.cuts.cuts(), self.frame.sample)

    def sides_of(self, scope: Scope) -> Sides:
        above = self.structure.jumps.above([scope])
        address = grid.addresses(above)[grid.leaves(above).index(scope)]
        return sides_of([address], above.cuts(), self.frame.sample)[0]

    @cached_property
    def bounds(self) -> list[dict[int, Slab]]:
        """For each region, the codes that it spans of each variable that bounds it."""
        return [{v: side.slab for v, side in each.items()} for each in self.sides]

    @cached_property
    def neighbours(self) -> dict[ChangePoint, list[tuple[int, int]]]:
        """For each of the `cuts`, the pairs of regions that meet at it.

        Those of a factor pair each group with the one before it. Groups of `by` meet
        only where both are whole.
        """
        return neighbours(self.addresses, self.sides, self.cuts.cuts(), self.frame.by)

    @cached_property
    def leaves(self) -> list[Scope]:
        """The scope that each region is, or is a piece of."""
        every = grid.leaves(self.structure.jumps)
        return [every[cell] for cell in self.cells]

    def in_scope(self, scope: Scope) -> Bools:
        """Which regions lie in a scope."""
        return grid.regions_in(self.structure.jumps, scope)[self.cells]

    def rows_in(self, scope: Scope) -> Bools:
        return self.in_scope(scope)[self.of_rows]

    def cuts_on(self, variable: int) -> list[ChangePoint]:
        """Those of a variable in any scope."""
        return [cut for cut in self.cuts if int(cut[0]) == variable]

    def along(self, variables: Collection[int]) -> Parts:
        return parts_along(self.sides, variables, self.wording)

    def sections(self, variables: Collection[int]) -> dict[str, Ints]:
        """As `sections_along`. In a grid they are the parts."""
        if not self.is_nested:
            parts = self.along(variables)
            numbered = enumerate(parts.rules)
            return {rule: np.flatnonzero(parts.of_regions == i) for i, rule in numbered}
        slabs = [self.of_rows * 0, *map(self.slab_of_rows, variables)]
        _, rows = np.unique(slabs, axis=1, return_index=True)
        codes = self.frame.sample.codes[:, rows]
        return sections_along(self.sides, variables, self.wording, codes)

    def numbers_along(self, variables: Collection[int]) -> Ints:
        """For each region, which of the parts `along` those variables holds it."""
        return self.along(variables).of_regions

    @cached_property
    def cells(self) -> Ints:
        """The region of the jumps that each region is, or is a piece of."""
        return grid.cells_of_regions(*self._layout)

    @cached_property
    def cell_of_rows(self) -> Ints:
        return np.take(self.cells, self.of_rows)

    # In words

    @cached_property
    def wording(self) -> Wording:
        shown = {cut: self._at(self.shown_places, cut) for cut in self.cuts}
        return Wording(self.frame, shown, self.structure.kinked)

    @cached_property
    def rules(self) -> list[str]:
        return list(map(self.wording.rule, self.sides))

    def condition(self, variable: int, slab: int) -> str:
        """That of one of a scoped variable's slabs."""
        cuts, outer = self.cuts.cuts(), self.sides_of(scope_of(variable))
        (sides,) = sides_of([((variable, slab),)], cuts, self.frame.sample)
        side = sides[int(variable)]
        if self.frame.splits[variable].unordered and int(variable) in outer:
            side = side.within(outer[int(variable)])
        return self.wording.condition(int(variable), side)

    def within(self, variable: int) -> str:
        """The rule of a variable's scope."""
        return self.wording.rule(self.sides_of(scope_of(variable)))

    def where(self, variable: int) -> str:
        """The same, to follow a change point's name; nothing for the whole data."""
        return f" where {self.within(variable)}" if scope_of(variable) else ""

    @cached_property
    def _positions(self) -> dict[ChangePoint, int]:
        cuts = self.cuts.cuts()
        return {(v, cut): k for v in cuts for k, cut in enumerate(cuts[v])}

    def _at(self, places: Points, cut: ChangePoint) -> Any:
        is_factor = self.frame.splits[cut[0]].unordered  # its first group has no cut
        return places[cut[0]][self._positions[cut] + is_factor]

    def value_of(self, cut: ChangePoint, *, shown: bool = False) -> Any:
        """One of the `cuts` as a value; for a factor, the group that it parts."""
        return self._at(self.shown_places if shown else self.places, cut)

    def describe(self, most: int | None = None) -> str:
        """In one line: "age at 7, 28; x kinks at 2; g into {a}, {b}"."""
        lists = [
            self._listed(variable, points, most)
            for variable, points in self.shown_points.items()
            if variable != self.frame.by
        ]
        return "; ".join(lists) or "none"

    def describe_in_scopes(self, points: Collection[tuple[int, float]] = ()) -> str:
        """The same with each one's scope; or only the variables of some points."""
        wanted = dict(points or self.splits)
        lists = [
            self._listed(variable, places, None) + self.where(variable)
            for variable, places in self.shown_places.items()
            if variable in wanted
        ]
        return "; ".join(lists) or "none"

    def _listed(self, variable: int, points: list, most: int | None) -> str:
        split = self.frame.splits[variable]
        if not split.unordered:
            verb = "kinks at" if int(variable) in self.structure.kinked else "at"
            return (
                f"{split.name} {verb} {first_of(list(map(split.label, points)), most)}"
            )
        if side := self.sides_of(scope_of(variable)).get(int(variable)):
            levels = split.values[sorted(side.slab)].tolist()
            points = [[level for level in group if level in levels] for group in points]
        return f"{split.name} into {first_of(list(map(split.label, points)), most)}"

    def named_points(self) -> dict[str, list]:
        points = {v: each for v, each in self.points.items() if v != self.frame.by}
        return named(self.frame, points)


def named(frame: Frame, points: Points) -> dict[str, list]:
    """A copy of some change points, by the names of their variables."""
    return {
        frame.splits[v].name: [list(p) if isinstance(p, list) else p for p in points[v]]
        for v in points
    }
