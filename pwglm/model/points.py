"""Change points in the data's own values: as rules, in words, and applied to rows."""

from collections.abc import Collection, Mapping
from types import MappingProxyType
from typing import Any

from pwglm.core.grid import cells, number_regions
from pwglm.core.lists import first_of
from pwglm.core.partition import Partition
from pwglm.core.sample import Ints
from pwglm.frame import Frame
from pwglm.kinks import Structure, places_of
from pwglm.model.rulers import Ruler

Points = Mapping[int, list]
"""The change points of each split variable; for an unordered factor, its groups."""


def points_of(
    frame: Frame,
    found: Partition | Structure,
    rulers: Mapping[int, Ruler] = MappingProxyType({}),
    shown: bool = False,
) -> dict[int, list]:
    """If they are only to be `shown`, kinks have few digits."""
    jumps, kinks = found if isinstance(found, Structure) else (found, ())
    points = {v: frame.splits[v].decode(cuts) for v, cuts in jumps.cuts().items()}
    for v, places in places_of(kinks).items():
        points[v] = list(map(rulers[v].shown if shown else rulers[v].point, places))
    return dict(sorted(points.items()))


def given_structure(
    partition: Partition, points: Points, rulers: Mapping[int, Ruler]
) -> Structure:
    """Every change point as a jump, and as a kink too if it may be one."""
    kinks = tuple(
        (v, rulers[v].place(point, cut))
        for v, cuts in partition.cuts().items()
        if v in rulers
        for point, cut in zip(points[v], cuts, strict=True)
    )
    return Structure(partition, kinks)


def rules_of(frame: Frame, points: Points, whole: str = "all rows") -> list[str]:
    """Each region's rule."""
    sides = [frame.splits[v].rules(points[v]) for v in points]
    return [" & ".join(rule) or whole for rule in cells(sides)]


def locate(frame: Frame, points: Points, values: Mapping[int, Any], n: int) -> Ints:
    """Each of n rows' region, from 0; -1 where a split variable is missing."""
    slabs = [frame.splits[v].slabs(points[v], values[v]) for v in points]
    counts = [len(points[v]) + (not frame.splits[v].unordered) for v in points]
    return number_regions(slabs, counts, n)


def describe(
    frame: Frame, points: Points, kinked: Collection[int] = (), most: int | None = None
) -> str:
    """Some change points in a line: "age at 7, 28; x kinks at 2; g into {a}, {b}"."""
    splits = frame.splits
    lists = [
        f"{splits[v].name} {'kinks ' * (v in kinked)}"
        + ("into " if splits[v].unordered else "at ")
        + first_of(list(map(splits[v].label, points[v])), most)
        for v in points
    ]
    return "; ".join(lists) or "none"


def named(frame: Frame, points: Points) -> dict[str, list]:
    """A copy of some change points, by the names of their variables."""
    return {
        frame.splits[v].name: [list(p) if isinstance(p, list) else p for p in points[v]]
        for v in points
    }
