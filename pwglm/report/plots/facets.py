"""Panels for the slabs of the split variables that are not on an axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np
from matplotlib.axes import Axes

from pwglm.core.grid import cells, slabs_of_regions
from pwglm.core.sample import Ints
from pwglm.model import Model, rules_of
from pwglm.report.plots.canvas import MOST_PANELS, Canvas, label


@dataclass(frozen=True, eq=False)
class Facet:
    title: str
    regions: Ints

    def label(self, panel: Axes) -> None:
        if self.title:
            panel.set_title(label(self.title, 36), fontsize="medium")


def facets(model: Model, variables: Sequence[int]) -> list[Facet]:
    """One for each cell of these variables, less the last if cells are too many."""
    cuts, slabs = model.partition.cuts(), slabs_of_regions(model.partition)
    variables = list(variables)
    while prod(len(cuts[v]) + 1 for v in variables) > MOST_PANELS:
        variables.pop()
    titles = rules_of(model.frame, {v: model.shown_points[v] for v in variables}, "")
    found = []
    for title, cell in zip(
        titles, cells([range(len(cuts[v]) + 1) for v in variables]), strict=True
    ):
        inside = np.ones(len(model.regions), dtype=bool)
        for variable, slab in zip(variables, cell, strict=True):
            inside &= slabs[variable] == slab
        found.append(Facet(title, np.flatnonzero(inside)))
    return found


def facet_canvas(ax: Axes | None, count: int, remedy: str) -> Canvas:
    across = 2 if count == 4 else 3 if count <= 9 else 4
    return Canvas(
        ax, count, across=across, size=(3.4, 3), remedy=remedy, sharex=True, sharey=True
    )
