"""Change points in the data's own values: as rules, in words, and applied to rows."""

from collections.abc import Mapping
from typing import Any

from pwglm.core.grid import cells, number_regions
from pwglm.core.partition import Partition
from pwglm.core.sample import Ints
from pwglm.frame import Frame

Points = Mapping[int, list]
"""The change points of each split variable; for an unordered factor, its groups."""


def points_of(frame: Frame, partition: Partition) -> dict[int, list]:
    return {v: frame.splits[v].decode(cuts) for v, cuts in partition.cuts().items()}


def rules_of(frame: Frame, points: Points, whole: str = "all rows") -> list[str]:
    """Each region's rule."""
    sides = [frame.splits[v].rules(points[v]) for v in points]
    return [" & ".join(rule) or whole for rule in cells(sides)]


def locate(frame: Frame, points: Points, values: Mapping[int, Any], n: int) -> Ints:
    """Each of n rows' region, from 0; -1 where a split variable is missing."""
    slabs = [frame.splits[v].slabs(points[v], values[v]) for v in points]
    counts = [len(points[v]) + (not frame.splits[v].unordered) for v in points]
    return number_regions(slabs, counts, n)


def describe(frame: Frame, points: Points) -> str:
    """Some change points in a line: "age at 7, 28; g into {a}, {b, c}"."""
    splits = frame.splits
    lists = [
        f"{splits[v].name} {'into' if splits[v].unordered else 'at'} "
        + ", ".join(map(splits[v].label, points[v]))
        for v in points
    ]
    return "; ".join(lists) or "none"


def named(frame: Frame, points: Points) -> dict[str, list]:
    """A copy of some change points, by the names of their variables."""
    return {
        frame.splits[v].name: [list(p) if isinstance(p, list) else p for p in points[v]]
        for v in points
    }
