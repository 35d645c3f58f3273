"""Panels for the slabs of the split variables that are not on an axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np
from matplotlib.axes import Axes

from pwglm.core.sample import Ints
from pwglm.model import Model
from pwglm.report.plots.canvas import MOST_PANELS, Canvas, label, region_slabs


@dataclass(frozen=True, eq=False)
class Facet:
    title: str
    regions: Ints

    def label(self, panel: Axes) -> None:
        if self.title:
            panel.set_title(label(self.title, 36), fontsize="medium")


def facets(model: Model, variables: Sequence[int]) -> list[Facet]:
    """One for each cell of these variables, less the last if cells are too many."""
    cuts, slabs = model.partition.cuts(), region_slabs(model)
    variables = list(variables)
    while prod(len(cuts[v]) + 1 for v in variables) > MOST_PANELS:
        variables.pop()
    sides = [
        [
            (rule, slabs[v] == slab)
            for slab, rule in enumerate(model.frame.splits[v].rules(model.points[v]))
        ]
        for v in reversed(variables)
    ]
    everywhere = np.ones(len(model.regions), dtype=bool)
    return [
        Facet(
            " & ".join(rule for rule, _ in reversed(cell)),
            np.flatnonzero(
                np.all([everywhere, *(within for _, within in cell)], axis=0)
            ),
        )
        for cell in product(*sides)
    ]


def facet_canvas(ax: Axes | None, count: int, remedy: str) -> Canvas:
    across = 2 if count == 4 else 3 if count <= 9 else 4
    return Canvas(
        ax, count, across=across, size=(3.4, 3), remedy=remedy, sharex=True, sharey=True
    )
