"""The response against one variable, with each region's fit and band."""

from typing import Any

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
    region_colours,
    region_legend,
)
from pwglm.report.plots.curves import Curves
from pwglm.report.plots.dimension import (
    Dimension,
    follows,
    named,
    of_split,
    of_term,
    row_numbers,
)
from pwglm.report.plots.edges import Reach
from pwglm.report.plots.facets import Facet, facet_canvas, facets
from pwglm.report.plots.labels import RegionNumbers, fractions
from pwglm.report.plots.marks import (
    Continued,
    continuation,
    continued_region,
    draw_intervals,
)
from pwglm.report.plots.points import Points
from pwglm.report.plots.sweep import Sweep, kept_predictors
from pwglm.report.plots.view import View
from pwglm.report.text import level

_MOST_OVERLAID = 3
_SHADE = 0.72  # of a region's colour, so that its curve shows among its points
_BESIDE = 0.2  # of the room for a level: from its estimate to its counterfactual
_AROUND = 0.1  # of a panel's height: how far a scoped cut's line passes its curves
MOST_NUMBERED = 100  # regions in one panel


def draw(
    model: Model,
    names: list[str],
    ax: Axes | None,
    alpha: float,
    partial: bool = True,
    counterfactual: Any = None,
    scale: Any = "response",
) -> Figure:
    view = View.named(model, scale)
    continued = (
        None if counterfactual is None else continued_region(model, counterfactual)
    )
    if not names and continued is not None:
        names = [model.frame.splits[_time_of(model)].name]
    sweep = Sweep(model, named(model, names[0]) if names else default_axis(model))
    if sweep.refusal:
        raise sweep.refusal
    x, curves = sweep.x, Curves(sweep)
    rival = None if continued is None else continuation(curves, continued, alpha)
    cells = _cells(model, x, ax)
    canvas = facet_canvas(ax, len(cells), "", (x.inches, 0))
    panels = dict(zip(cells, canvas.panels, strict=True))
    bands = draw_fits(canvas, panels, curves, alpha, partial, view, rival)
    canvas.notes += curves.notes()
    draw_intervals(canvas, panels, model, x, alpha)
    for i, (cell, panel) in enumerate(panels.items()):
        reach = around_curves(panel, bands)
        x.draw_edges(panel, "x", i < canvas.across, cell.regions, reach)
    canvas.label_outer()
    if len(cells) == 1:
        region_legend(canvas, model)
    return canvas.finish()


def _time_of(model: Model) -> int:
    """The split variable to continue a region along: the first that has an order."""
    return min(model.points, key=lambda v: model.frame.splits[v].unordered)


def draw_fits(
    canvas: Canvas,
    panels: dict[Facet, Axes],
    curves: Curves,
    alpha: float,
    partial: bool = True,
    view: View | None = None,
    rival: Continued | None = None,
    *,
    numbered: bool = True,
) -> dict[int, pd.DataFrame]:
    """The points, curves and bands of each facet's regions, in its panel.

    Returns each region's band, as it was drawn.
    """
    model, x = curves.model, curves.x
    bands = [curves.band(r, alpha) for r in range(len(model.regions))]
    view = view or View(model)
    canvas.notes += _notes(view, bands, alpha)
    if x.tails:
        canvas.notes.append("An asinh scale shortens long tails, and bends lines.")
    is_along = len(bands) == len(panels) * (len(x.edges) + 1)
    is_along &= not model.regions.is_nested or len(model.points) == 1
    shifts = np.zeros(len(bands))
    for cell in panels if x.has_levels and not is_along else ():
        shifts[cell.regions] = np.linspace(-0.4, 0.4, len(cell.regions) + 2)[1:-1]
    adjusted = curves if partial and curves.holds_anything else None
    points = Points(canvas, panels, model, x, adjusted, shifts, view)
    points.draw(pd.concat(bands), rival.bands if rival else [])
    if curves.holds_anything and not partial:
        canvas.notes.append("The points are as observed.")
    colours, drawn = region_colours(model), dict[int, pd.DataFrame]()
    for cell, panel in panels.items():
        view.label_axis(panel)
        shown = {r: _as_drawn(bands[r], view, shifts[r]) for r in cell.regions}
        drawn |= shown
        for r, band in shown.items():
            draw_curve(panel, band, x, colours[r])
        if rival and rival.region in shown:
            for band in rival.bands:
                band = _as_drawn(band, view, _BESIDE if x.has_levels else 0.0)
                draw_curve(panel, band, x, colours[rival.region], is_continued=True)
            mark = "Hollow points are" if x.has_levels else "The dashed line is"
            canvas.notes.append(f"{mark} region {rival.region + 1}'s model, continued.")
        x.label_axis(panel)
        cell.label(panel)
        has_legend = len(panels) == 1 and len(bands) <= len(PALETTE)
        if has_legend or len(shown) > MOST_NUMBERED or not numbered:
            continue
        if is_along:
            number_slabs(panel, x, cell.regions)
        else:
            _number_curves(panel, shown)
    return drawn


def around_curves(panel: Axes, bands: dict[int, pd.DataFrame]) -> Reach:
    """A change point in a scope is drawn only through the curves that it bounds."""

    def reach(r: int, edge: float) -> list[tuple[float, float]]:
        curve = bands[r].iloc[:, 0].dropna()
        if not len(curve):
            return []
        nearest = np.abs(curve.index.to_numpy() - edge).argmin()
        (height,) = fractions(panel, "y", curve.to_numpy()[[nearest]])
        return [(max(height - _AROUND, 0), min(height + _AROUND, 1))]

    return reach


def _as_drawn(band: pd.DataFrame, view: View, shift: float) -> pd.DataFrame:
    return pd.DataFrame(view.of(band), band.index + shift, band.columns)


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
        first = 0 if first == frame.by else first
        return of_split(model, first) if frame.splits else row_numbers(model)
    design, own = frame.recipe.design, {t for r in model.region_fits for t in r.terms}
    own -= set(model.fit.shared_terms)
    varying = [design.predictors[i] for t in own for i in design.members[t]]
    numbers = [each for each in predictors if isinstance(each, Numeric)]
    numbers.sort(key=lambda each: each not in varying)
    split = list(model.regions.named_points())
    best = [*(each for each in numbers if [each.name] == split), *numbers, *predictors][
        0
    ]
    is_one_column = not isinstance(best, Numeric) or len(best.suffixes) == 1
    first_name, *others = best.expression.columns
    if is_one_column and (others or frame.recipe.rows.columns[first_name].hasnans):
        return of_term(model, best.expression)
    return named(model, first_name)


def _notes(view: View, bands: list[pd.DataFrame], alpha: float) -> list[str]:
    model, note = view.model, f"Fitted {view.fitted} with {level(alpha)} intervals"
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
    others = [v for v in model.points if not follows(model, v, x)]
    overlaid = len(model.regions.along(others))
    is_few = len(model.regions) <= len(PALETTE)
    is_one = is_few and (overlaid <= _MOST_OVERLAID or ax is not None)
    if model.regions.is_nested:  # in a panel each, the cuts need no untangling
        is_one = ax is not None or (is_one and not x.points)
    return facets(model, [] if is_one else others)


def draw_curve(
    panel: Axes,
    band: pd.DataFrame,
    x: Dimension,
    colour: str,
    *,
    is_continued: bool = False,
) -> None:
    """`band` has an estimate and the ends of its interval, indexed by place."""
    # An infinite end would not be drawn at all, so it stops well off the panel.
    bottom, top = panel.get_ylim()
    places, far = band.index.to_numpy(), 100 * (top - bottom)
    mean, low, high = band.to_numpy().T.clip(bottom - far, top + far)
    line, fill = ("continued", "continued band") if is_continued else ("fit", "band")
    if x.has_levels or len(places) == 1:
        face = panel.get_facecolor() if is_continued else colour
        panel.vlines(places, low, high, color=ink(), linewidth=1.2, gid=fill)
        panel.plot(places, mean, "o", color=face, markeredgecolor=ink(), gid=line)
    else:
        opacity = 0.12 if is_continued else 0.25
        panel.fill_between(
            places, low, high, color=colour, alpha=opacity, lw=0, gid=fill
        )
        halo = [withStroke(linewidth=3.2, foreground=panel.get_facecolor())]
        style: dict[str, Any] = {"linewidth": 2, "path_effects": halo}
        if is_continued:
            style = {"linewidth": 1.6, "linestyle": "--"}
        shade = tuple(_SHADE * part for part in to_rgb(colour))
        panel.plot(places, mean, color=shade, gid=line, **style)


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
