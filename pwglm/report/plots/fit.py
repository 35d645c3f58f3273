"""The response against one variable, with each region's fit and band."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from pwglm.core.sample import Ints
from pwglm.frame.design.predictors import Numeric
from pwglm.model import Model
from pwglm.report.plots.canvas import (
    PALETTE,
    Canvas,
    ink,
    label,
    region_colours,
    region_legend,
)
from pwglm.report.plots.curves import Curves
from pwglm.report.plots.dimension import (
    Dimension,
    named,
    of_split,
    of_term,
    row_numbers,
)
from pwglm.report.plots.facets import Facet, facet_canvas, facets
from pwglm.report.plots.labels import RegionNumbers
from pwglm.report.plots.points import Points
from pwglm.report.plots.response import response
from pwglm.report.plots.sweep import Sweep, kept_predictors
from pwglm.report.text import level

_MOST_OVERLAID = 3
_SHADE = 0.72  # of a region's colour, so that its curve shows among its points
MOST_NUMBERED = 100  # regions in one panel


def draw(
    model: Model, names: list[str], ax: Axes | None, alpha: float, partial: bool = True
) -> Figure:
    sweep = Sweep(model, named(model, names[0]) if names else default_axis(model))
    if sweep.refusal:
        raise sweep.refusal
    x, curves = sweep.x, Curves(sweep)
    cells = _cells(model, x, ax)
    canvas = facet_canvas(ax, len(cells), "", (x.inches, 0))
    draw_fits(
        canvas, dict(zip(cells, canvas.panels, strict=True)), curves, alpha, partial
    )
    canvas.notes += curves.notes()
    for i, panel in enumerate(canvas.panels):
        x.draw_edges(panel, labelled=i < canvas.across)
    canvas.label_outer()
    if len(cells) == 1:
        region_legend(canvas, model)
    return canvas.finish()


def draw_fits(
    canvas: Canvas,
    panels: dict[Facet, Axes],
    curves: Curves,
    alpha: float,
    partial: bool = True,
) -> None:
    """The points, curves and bands of each facet's regions, in its panel."""
    model, x = curves.model, curves.x
    bands = [curves.band(r, alpha) for r in range(len(model.regions))]
    canvas.notes += _notes(model, bands, alpha)
    if x.tails:
        canvas.notes.append("An asinh scale shortens long tails, and bends lines.")
    is_along = len(bands) == len(panels) * (len(x.edges) + 1)
    shifts = np.zeros(len(bands))
    for cell in panels if x.has_levels and not is_along else ():
        shifts[cell.regions] = np.linspace(-0.4, 0.4, len(cell.regions) + 2)[1:-1]
    adjusted = curves if partial and curves.holds_anything else None
    Points(canvas, panels, model, x, adjusted, shifts).draw(pd.concat(bands))
    if curves.holds_anything and not partial:
        canvas.notes.append("The points are as observed.")
    colours = region_colours(model)
    for cell, panel in panels.items():
        shown = {r: bands[r].set_axis(bands[r].index + shifts[r]) for r in cell.regions}
        for r, band in shown.items():
            _draw_curve(panel, band, x, colours[r])
        panel.set_ylabel(label(response(model)[1], 40, 2))
        x.label_axis(panel)
        cell.label(panel)
        has_legend = len(panels) == 1 and len(bands) <= len(PALETTE)
        if has_legend or len(shown) > MOST_NUMBERED:
            continue
        if is_along:
            number_slabs(panel, x, cell.regions)
        else:
            _number_curves(panel, shown)


def default_axis(model: Model) -> Dimension:
    """A kinked term, or the only split one; else the number that most regions use.

    A shared term has the same slope everywhere, so it comes last.
    """
    frame = model.frame
    if model.kinked:
        return of_split(model, model.kinked[0])
    predictors = kept_predictors(model)
    if not predictors and not model.points:
        predictors = list(frame.recipe.design.predictors)
    if not predictors:
        first = next(iter(model.points), 0)
        return of_split(model, first) if frame.splits else row_numbers(model)
    design, own = frame.recipe.design, {t for r in model.region_fits for t in r.terms}
    own -= set(model.fit.shared_terms)
    varying = [design.predictors[i] for t in own for i in design.members[t]]
    numbers = [each for each in predictors if isinstance(each, Numeric)]
    numbers.sort(key=lambda each: each not in varying)
    split = [frame.splits[v].name for v in model.points]
    best = [*(each for each in numbers if [each.name] == split), *numbers, *predictors][
        0
    ]
    is_one_column = not isinstance(best, Numeric) or len(best.suffixes) == 1
    first_name, *others = best.expression.columns
    if is_one_column and (others or frame.recipe.rows.columns[first_name].hasnans):
        return of_term(model, best.expression)
    return named(model, first_name)


def _notes(model: Model, bands: list[pd.DataFrame], alpha: float) -> list[str]:
    note = f"Fitted means with {level(alpha)} intervals"
    notes = [
        f"{note}, given the partition."
        if model.points
        else f"No change points. {note}."
    ]
    if not all(region.columns for region in model.region_fits):
        notes.append("A region with no term has no interval.")
    if any(band["mean"].isna().any() for band in bands):
        notes.append("No fit is drawn where a region's rows give no estimate.")
    return notes


def _cells(model: Model, x: Dimension, ax: Axes | None) -> list[Facet]:
    """One panel, unless too many regions would lie over each other."""
    others = [v for v in model.points if model.frame.splits[v] is not x.split]
    overlaid = len(model.regions.along(others))
    is_few = len(model.regions) <= len(PALETTE)
    is_one = is_few and (overlaid <= _MOST_OVERLAID or ax is not None)
    return facets(model, [] if is_one else others)


def _draw_curve(panel: Axes, band: pd.DataFrame, x: Dimension, colour: str) -> None:
    # An infinite end would not be drawn at all, so it stops well off the panel.
    bottom, top = panel.get_ylim()
    places, far = band.index.to_numpy(), 100 * (top - bottom)
    mean, low, high = band.to_numpy().T.clip(bottom - far, top + far)
    if x.has_levels or len(places) == 1:
        panel.vlines(places, low, high, color=ink(), linewidth=1.2, gid="band")
        panel.plot(places, mean, "o", color=colour, markeredgecolor=ink(), gid="fit")
    else:
        panel.fill_between(
            places, low, high, color=colour, alpha=0.25, lw=0, gid="band"
        )
        halo = [withStroke(linewidth=3.2, foreground=panel.get_facecolor())]
        shade = tuple(_SHADE * part for part in to_rgb(colour))
        panel.plot(places, mean, color=shade, linewidth=2, path_effects=halo, gid="fit")


def number_slabs(panel: Axes, x: Dimension, regions: Ints) -> None:
    """Along the top, where each slab is one region."""
    numbers = RegionNumbers(panel, panel.transAxes, sideways=10)
    for r, centre in zip(regions, x.centres(panel), strict=True):
        numbers.add(r, centre, 0.97)


def _number_curves(panel: Axes, bands: dict[int, pd.DataFrame]) -> None:
    """Each at its last place within the panel."""
    numbers = RegionNumbers(panel, panel.transData)
    for r, band in bands.items():
        if len(curve := band["mean"][band["mean"].between(*panel.get_ylim())]):
            numbers.add(r, curve.index[-1], curve.iloc[-1])
