"""The five parts of the criterion, for each number of change points."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pwglm.core import switches
from pwglm.inference.path import best_by_count, criterion_table
from pwglm.model import Model
from pwglm.report.plots.canvas import PALETTE, Canvas

_PARTS = ("split_variables", "change_points", "regions", "coefficients", "residuals")


def draw(model: Model, names: list[str], ax: Axes | None, alpha: float) -> Figure:
    by_steps = (
        len(model.frame.index) > switches.SEARCHED_PATH_ROWS and not model.task.rulers
    )
    table = criterion_table(model, best_by_count(model, 2, "auto", by_steps))
    canvas = Canvas(ax)
    (panel,), least = canvas.panels, table["residuals"].min()
    parts = table[list(_PARTS)].assign(residuals=table["residuals"] - least)
    tops, bars = np.zeros(len(table)), []
    for name, colour in zip(_PARTS, [*PALETTE[[3, 1, 4, 0]], "#BBBBBB"], strict=True):
        bars.append(panel.bar(table.index, parts[name], 0.7, tops, color=colour))
        tops = tops + parts[name].to_numpy()
    # A poor fit's residuals can dwarf everything that matters near the minimum.
    ceiling = min(tops.max(), 4 * max(tops[-1], tops.min())) or 1.0
    panel.set_ylim(0, 1.18 * ceiling)
    for (count, row), top in zip(table.iterrows(), tops, strict=True):
        places = 1 if row["delta"] < 100 else 0
        excess = f"+{row['delta']:,.{places}f}" if row["delta"] else "best"
        panel.annotate(
            "fitted"
            if row["chosen"] and not row["delta"]
            else excess + " (fitted)" * row["chosen"],
            (count, min(top, ceiling)),
            (0, 3),
            textcoords="offset points",
            ha="center",
            rotation=90 if len(table) > 9 else 0,
            fontsize="small",
            fontweight="bold" if row["chosen"] else "normal",
        )
    panel.set_xticks(table.index[:: len(table) // 20 + 1])
    panel.set_xlabel("Number of change points")
    panel.set_ylabel(f"MDL {'-' if least >= 0 else '+'} {abs(least):,.1f}")
    canvas.legend(bars[::-1], [n.replace("_", " ").capitalize() for n in _PARTS[::-1]])
    canvas.notes.append(
        "The best partition found of each size, and its distance from the best of all. "
        "Residuals are measured from their least value."
    )
    if by_steps:
        canvas.notes.append(
            "On so many rows, each is one step from the next; path() searches afresh."
        )
    if model.search.method == "tests":
        canvas.notes.append(
            f"The fitted one was chosen by tests at level {model.options.level:g}."
        )
    if tops.max() > 1.18 * ceiling:
        canvas.notes.append("The tallest bars run off the top.")
    return canvas.finish()
