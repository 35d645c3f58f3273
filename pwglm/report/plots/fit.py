"""The response against one variable, with each region's fit and band."""

from math import prod

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from pwglm.core.sample import Floats, Ints
from pwglm.model import Model
from pwglm.report.plots.canvas import (
    PALETTE,
    Canvas,
    dots,
    ink,
    label,
    region_colours,
    region_legend,
)
from pwglm.report.plots.curves import Curve, check_can_vary, predictor_columns
from pwglm.report.plots.dimension import Dimension, named, of_split, row_numbers
from pwglm.report.plots.facets import Facet, facet_canvas, facets
from pwglm.report.plots.response import is_rate, response, spread_response
from pwglm.report.text import level

_MOST_OVERLAID = 3


def draw(model: Model, names: list[str], ax: Axes | None, alpha: float) -> Figure:
    x = named(model, names[0]) if names else _default(model)
    check_can_vary(model, x)
    cells = _cells(model, x, ax)
    canvas, colours = facet_canvas(ax, len(cells), ""), region_colours(model)
    shape = "intervals" if x.has_levels else "bands"
    canvas.notes.append(
        f"Fitted means with {level(alpha)} {shape}, given the partition."
    )
    curves = [Curve(model, r, x) for r in range(len(model.regions))]
    rows = canvas.thinned(model.region_of_row)
    across, up = _across(canvas, x, rows), _heights(canvas, model, x, curves, rows)
    regions, n_slabs = model.region_of_row[rows], len(x.edges) + 1
    is_numbered = len(cells) > 1 or len(curves) > max(len(PALETTE), n_slabs)
    is_dodged = x.has_levels and len(curves) > len(cells) * n_slabs
    for panel, cell in zip(canvas.panels, cells, strict=True):
        inside = np.isin(regions, cell.regions)
        dots(panel, across[inside], up[inside], True, c=colours[regions[inside]])
        shifts = np.linspace(-0.4, 0.4, len(cell.regions) + 2)[1:-1] * is_dodged
        for r, shift in zip(cell.regions, shifts, strict=True):
            places, table = curves[r].band(alpha)
            _draw_curve(panel, places + shift, table, x, colours[r])
            if is_numbered:
                _number(panel, places[-1] + shift, table["mean"].iloc[-1], r)
        panel.set_ylabel(label(response(model)[1], 40, 2))
        x.label_axis(panel)
        cell.label(panel)
    for i, panel in enumerate(canvas.panels):
        x.draw_edges(panel, labelled=i < canvas.across)
    _keep_to_the_data(canvas, up)
    canvas.label_outer()
    if not is_numbered:
        region_legend(canvas, model)
    return canvas.finish()


def _default(model: Model) -> Dimension:
    if predictors := predictor_columns(model):
        data = model.frame.data
        numbers = [name for name in predictors if data[name].dtype.kind in "iuf"]
        return named(model, (numbers or predictors)[0])
    if model.frame.splits:
        return of_split(model, next(iter(model.points), 0))
    return row_numbers(model)


def _cells(model: Model, x: Dimension, ax: Axes | None) -> list[Facet]:
    """One panel, unless too many regions would lie over each other."""
    cuts = model.partition.cuts()
    others = [v for v in cuts if model.frame.splits[v] is not x.split]
    overlaid = prod(len(cuts[v]) + 1 for v in others)
    is_few = len(model.regions) <= len(PALETTE)
    is_one = is_few and (overlaid <= _MOST_OVERLAID or ax is not None)
    return facets(model, [] if is_one else others)


def _across(canvas: Canvas, x: Dimension, rows: Ints) -> Floats:
    """Tied values are spread out, unless that could take them over a change point."""
    if not x.is_tied or x.points or x.is_log or len(x.places) == 1:
        return x.scattered(rows)
    canvas.notes.append(f"The values of {x.name} are jittered.")
    return x.scattered(rows) + 0.5 * np.diff(x.places).min() * x.jitter(len(rows))


def _heights(
    canvas: Canvas, model: Model, x: Dimension, curves: list[Curve], rows: Ints
) -> Floats:
    """The response; in a linear model, with the other predictors held as in the fit."""
    y = response(model)[0][rows]
    held = [name for name in predictor_columns(model) if name != x.name]
    if model.frame.sample.offset.any() and not is_rate(model):
        held.append("the offset")
    if not held:
        return spread_response(canvas, model, y)
    who = ", ".join(held) if len(held) <= 3 else "the other predictors"
    canvas.notes.append(f"Held at each region's median or commonest level: {who}.")
    if not model.options.family.is_linear:
        canvas.notes.append("The points are as observed.")
        return spread_response(canvas, model, y)
    canvas.notes.append("The points are partial residuals, adjusted to those values.")
    regions, y = model.region_of_row[rows], y - model.mean[rows]
    for r in np.unique(regions):
        y[regions == r] += curves[r].linear_at(rows[regions == r])
    return y


def _draw_curve(
    panel: Axes, places: Floats, table: pd.DataFrame, x: Dimension, colour: str
) -> None:
    mean, low, high = table[["mean", "mean_ci_lower", "mean_ci_upper"]].to_numpy().T
    if x.has_levels or len(places) == 1:
        panel.vlines(places, low, high, color=ink(), linewidth=1.2, gid="band")
        panel.plot(places, mean, "o", color=colour, markeredgecolor=ink(), gid="fit")
    else:
        panel.fill_between(
            places, low, high, color=colour, alpha=0.25, lw=0, gid="band"
        )
        halo = [withStroke(linewidth=3.2, foreground=panel.get_facecolor())]
        panel.plot(
            places, mean, color=colour, linewidth=2, path_effects=halo, gid="fit"
        )


def _number(panel: Axes, place: float, mean: float, region: int) -> None:
    panel.annotate(
        str(region + 1),
        (place, mean),
        (2, 0),
        textcoords="offset points",
        va="center",
        fontsize="small",
        fontweight="bold",
        path_effects=[withStroke(linewidth=2.5, foreground=panel.get_facecolor())],
    )


def _keep_to_the_data(canvas: Canvas, y: Floats) -> None:
    """A band can run off towards infinity, and must not take the axis with it."""
    if reach := 0.25 * np.ptp(y):
        low, high = canvas.panels[0].get_ylim()
        canvas.panels[0].set_ylim(max(low, y.min() - reach), min(high, y.max() + reach))
