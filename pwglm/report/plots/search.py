"""The criterion after each iteration of the search."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pwglm.errors import InputError
from pwglm.inference.records import describe_search
from pwglm.model import Model
from pwglm.report import facts
from pwglm.report.plots.canvas import GREY, PALETTE, Canvas


def draw(model: Model, names: list[str], ax: Axes | None, alpha: float) -> Figure:
    if model.search.method == "fixed":
        raise InputError("change_points gave the partition, so there was no search.")
    history, canvas = describe_search(model).history, Canvas(ax, alone=(6.2, 3.8))
    history, (panel,) = history[np.isfinite(history["mdl"])], canvas.panels
    panel.step(history.index, history["mdl"], where="post", color=GREY, gid="history")
    stages = dict(list(history.groupby("stage", sort=False)))
    marks = [
        panel.scatter(
            rows.index,
            rows["mdl"],
            color=PALETTE[i % len(PALETTE)],
            marker="osD^vPX"[i % 7],
            zorder=3,
        )
        for i, rows in enumerate(stages.values())
    ]
    is_tested = model.search.method == "tests"
    panel.set(xlabel="Iteration", ylabel="MDL" if is_tested else "Least MDL so far")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True))
    panel.ticklabel_format(axis="y", useOffset=False)
    canvas.legend(marks, [stage.capitalize() for stage in stages])
    total = model.code_length.total
    canvas.notes.append(f"Search: {facts.search(model)}. Final MDL: {total:,.2f}.")
    if is_tested:
        canvas.notes.append("Tests chose each step, so the MDL may rise.")
    return canvas.finish()
