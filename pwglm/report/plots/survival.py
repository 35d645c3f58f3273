"""Each region's Kaplan-Meier and fitted survival curves, with the numbers at risk."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from pwglm.core.sample import Floats, Ints
from pwglm.inference.survival import Hazards, at_risk, kaplan_meier
from pwglm.model import Model
from pwglm.report.plots.canvas import (
    MOST_PANELS,
    PALETTE,
    Canvas,
    ink,
    label,
    region_names,
)

KEY = (
    "Solid lines are Kaplan-Meier curves, with ticks where rows were censored. Dashed "
    "lines are the mean of the same rows' fitted curves."
)
_LINE = 0.075  # of the survival axis: the room that a row of numbers at risk takes
_MOST_STEPS = 400  # of a fitted curve
_MOST_MARKED = 300  # censored rows in a region; more marks would only thicken its curve


def draw(model: Model, ax: Axes | None) -> Figure:
    """Up to six regions share a panel, each in a colour of its own."""
    n_regions, hazards = len(model.regions), Hazards.of(model)
    shown = np.arange(min(n_regions, MOST_PANELS * len(PALETTE)))
    groups = np.array_split(shown, -(-len(shown) // len(PALETTE)))
    canvas = Canvas(
        ax,
        len(groups),
        across=2,
        size=(5.0, 4.0 + 0.4 * len(groups[0])),
        alone=(6.6, 4.2 + 0.22 * len(shown)),
        remedy="refit with max_regions=6",
        sharex=True,
    )
    last = float(hazards.survival.times[-1]) or 1.0
    ticks = np.asarray(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(0, last))
    ticks = ticks[(ticks >= 0) & (ticks <= last)]
    names = region_names(model)
    for panel, regions in zip(canvas.panels, groups, strict=True):
        for r, colour in zip(regions, PALETTE, strict=False):
            draw_curves(panel, model, model.region_fits[r].rows, colour)
        _draw_numbers(panel, model, regions, ticks)
        panel.set_xlim(-0.09 * last, 1.04 * last)
        panel.set_xticks(ticks)
        handles = [Line2D([], [], color=colour) for colour in PALETTE[: len(regions)]]
        if len(groups) > 1:
            texts = [label(names[r], 44, 2) for r in regions]
            above: dict[str, Any] = {
                "loc": "lower left",
                "bbox_to_anchor": (0, 1),
                "frameon": False,
            }
            panel.legend(handles, texts, fontsize="small", **above)
        elif n_regions > 1:
            canvas.legend(handles, names)
    canvas.notes.append(KEY)
    if len(shown) < n_regions:
        canvas.notes.append(f"Only the first {len(shown)} regions are drawn.")
    return canvas.finish()


def draw_curves(panel: Axes, model: Model, rows: Ints, colour: str) -> None:
    sample, hazards = model.frame.sample, Hazards.of(model)
    stops = hazards.survival.times[hazards.survival.exits[rows]]
    times, survival = kaplan_meier(model, rows)
    times, survival = np.r_[0, times, stops.max()], np.r_[1, survival, survival[-1]]
    panel.step(times, survival, where="post", color=colour, lw=1.6, gid="kaplan-meier")
    censored = stops[sample.y[rows] == 0]
    if len(censored) <= _MOST_MARKED:
        heights = survival[times.searchsorted(censored, "right") - 1]
        panel.plot(censored, heights, "|", color=colour, ms=4, mew=0.6, gid="censored")
    steps = np.unique(hazards.baseline.risk_sets.times)
    steps = steps[steps < stops.max()]
    steps = np.r_[0, steps[:: len(steps) // _MOST_STEPS + 1], stops.max()]
    fitted = hazards.mean_curve(rows, sample.mass[rows], steps)
    panel.step(steps, fitted, where="post", color=colour, lw=1.1, ls="--", gid="fit")
    panel.set(xlabel=label(_time_name(model), 50, 1), ylabel="Survival")


def _draw_numbers(panel: Axes, model: Model, regions: Ints, ticks: Floats) -> None:
    """Beneath a survival of zero, so that one Axes holds the whole figure."""
    style: dict[str, Any] = {"va": "center", "fontsize": "small"}
    across = panel.get_yaxis_transform()
    panel.axhline(0, color=ink(), linewidth=0.5)
    panel.text(0.01, -0.8 * _LINE, "Number at risk", transform=across, **style)
    for k, (r, colour) in enumerate(zip(regions, PALETTE, strict=False)):
        height = -(k + 1.8) * _LINE
        if len(model.regions) > 1:
            panel.text(
                0.01, height, f"{r + 1}:", color=colour, transform=across, **style
            )
        counts = at_risk(model, model.region_fits[r].rows, ticks)
        for time, count in zip(ticks, counts, strict=True):
            text = f"{count:,.0f}"
            panel.text(
                time, height, text, ha="center", color=colour, gid="at risk", **style
            )
    panel.set_ylim(-(len(regions) + 1.5) * _LINE, 1.03)
    panel.set_yticks(np.linspace(0, 1, 6))


def _time_name(model: Model) -> str:
    """With the column of the times, if the response has just one and it says more."""
    response, survival = (
        model.frame.recipe.variables.response,
        Hazards.of(model).survival,
    )
    name, is_delayed = response.columns[0], (survival.entries >= 0).any()
    is_plain = response.name.startswith(f"Surv({name},") and not is_delayed
    return f"Time ({name})" if is_plain and name.lower() != "time" else "Time"
