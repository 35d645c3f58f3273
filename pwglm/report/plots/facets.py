"""Panels for the slabs of the split variables that are not on an axis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from pwglm.core.lists import joined
from pwglm.core.sample import Ints
from pwglm.model import Model
from pwglm.report.plots.canvas import MOST_PANELS, Canvas, label
from pwglm.structure.sides import EVERYTHING


@dataclass(frozen=True, eq=False)
class Facet:
    title: str
    regions: Ints

    def label(self, panel: Axes) -> None:
        if self.title:
            panel.set_title(label(self.title, 36), fontsize="medium")


def facets(model: Model, variables: Sequence[int]) -> list[Facet]:
    """One for each cell of these variables, less the last if cells are too many."""
    variables = sorted(variables, key=lambda v: v != model.frame.by)  # it goes last
    while len(model.regions.along(variables)) > MOST_PANELS:
        variables.pop()
    titles = model.regions.along(variables).rules if variables else [""]
    if len(titles) > 1:  # in a tree, these variables may not bound some regions
        names = joined([model.frame.splits[v].name for v in variables])
        titles = [f"any {names}" if each == EVERYTHING else each for each in titles]
    facet_of = model.regions.numbers_along(variables)
    return [
        Facet(title, np.flatnonzero(facet_of == i)) for i, title in enumerate(titles)
    ]


def facet_canvas(
    ax: Axes | None, count: int, remedy: str, room: tuple[float, float]
) -> Canvas:
    """`room` is the least width and height of a panel, in inches."""
    across = 2 if count == 4 else 3 if count <= 9 else 4
    return Canvas(
        ax,
        count,
        across=across,
        room=room,
        size=(3.4, 3),
        remedy=remedy,
        sharex=True,
        sharey=True,
    )
