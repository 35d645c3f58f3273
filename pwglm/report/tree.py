"""A model's regions as a tree: its nodes, and the table that prints them indented."""

from collections.abc import Iterator
from typing import NamedTuple

from pwglm.model import Model
from pwglm.report.table import Column, Table, words
from pwglm.structure.sides import EVERYTHING

_INDENT = "|   "  # a format that drops spaces still shows the bars


class Node(NamedTuple):
    """The whole data, or one slab of a variable that divides its parent."""

    variable: int | None
    """With its scope. None for the whole data."""
    slab: int
    regions: list[int]
    children: list["Node"]

    def walk(self, depth: int = 0) -> Iterator[tuple[int, "Node"]]:
        """Itself and those below it, each before its children, with their depths."""
        yield depth, self
        for child in self.children:
            yield from child.walk(depth + 1)


def tree_of(model: Model) -> Node:
    """A grid is the tree that divides by each of its variables in turn."""
    addresses = [
        sorted(address, key=lambda step: int(step[0]) in model.kinked)  # kinks last
        for address in model.regions.addresses
    ]

    def node(variable: int | None, slab: int, regions: list[int], depth: int) -> Node:
        parts: dict[tuple[int, int], list[int]] = {}
        for r in regions:
            if depth < len(addresses[r]):
                parts.setdefault(addresses[r][depth], []).append(r)
        children = [node(*step, parts[step], depth + 1) for step in sorted(parts)]
        return Node(variable, slab, regions, children)

    return node(None, 0, list(range(len(addresses))), 0)


def tree_table(model: Model) -> Table:
    lines, numbers, sizes = [], [], []
    for depth, node in tree_of(model).walk():
        text = EVERYTHING
        if node.variable is not None:
            text = model.regions.condition(node.variable, node.slab)
            if int(node.variable) in model.kinked:
                text += " (a piece)"
        lines.append(_INDENT * depth + text)
        numbers.append("" if node.children else str(node.regions[0] + 1))
        sizes.append(f"{round(sum(model.region_fits[r].nobs for r in node.regions)):,}")
    return Table(
        "Tree", [words("", lines), Column("Region", numbers), Column("n", sizes)]
    )
