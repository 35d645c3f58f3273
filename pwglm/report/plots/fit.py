"""The response against one variable, with each region's fit and band."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from pwglm.core.sample import Floats, Ints
from pwglm.frame.design.predictors import Numeric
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
from pwglm.report.plots.curves import Curves
from pwglm.report.plots.dimension import (
    Dimension,
    named,
    of_split,
    of_term,
    row_numbers,
)
from pwglm.report.plots.facets import Facet, facet_canvas, facets
from pwglm.report.plots.response import (
    bin_means,
    bins_along,
    first_rows,
    is_binary,
    response,
    shares,
    spread_response,
)
from pwglm.report.plots.sweep import Sweep, kept_predictors
from pwglm.report.text import level

_MOST_OVERLAID = 3
_MOST_BOLD = 100  # points; more are faded, so that the curves stand out


def draw(
    model: Model, names: list[str], ax: Axes | None, alpha: float, partial: bool = True
) -> Figure:
    sweep = Sweep(model, named(model, names[0]) if names else default_axis(model))
    if sweep.refusal:
        raise sweep.refusal
    x, curves = sweep.x, Curves(sweep)
    bands = [curves.band(r, alpha) for r in range(len(model.regions))]
    cells = _cells(model, x, ax)
    canvas, n_slabs = facet_canvas(ax, len(cells), ""), len(x.edges) + 1
    canvas.notes += _notes(model, x, bands, alpha) + curves.notes()
    is_dodged = x.has_levels and len(bands) > len(cells) * n_slabs
    shifts = np.zeros(len(bands))
    for cell in cells if is_dodged else ():
        shifts[cell.regions] = np.linspace(-0.4, 0.4, len(cell.regions) + 2)[1:-1]
    adjusted = curves if partial and curves.holds_anything else None
    heights = _draw_points(canvas, model, x, cells, adjusted, shifts)
    if curves.holds_anything and not partial:
        canvas.notes.append("The points are as observed.")
    is_numbered = len(cells) > 1 or len(bands) > max(len(PALETTE), n_slabs)
    _set_limits(canvas, heights, pd.concat(bands).to_numpy())
    for panel, cell in zip(canvas.panels, cells, strict=True):
        for r in cell.regions:
            band = bands[r].set_axis(bands[r].index + shifts[r])
            _draw_curve(panel, band, x, region_colours(model)[r])
            if is_numbered:
                _number(panel, band["mean"].dropna(), r)
        panel.set_ylabel(label(response(model)[1], 40, 2))
        x.label_axis(panel)
        cell.label(panel)
    for i, panel in enumerate(canvas.panels):
        x.draw_edges(panel, labelled=i < canvas.across)
    canvas.label_outer()
    if not is_numbered:
        region_legend(canvas, model)
    return canvas.finish()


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


def _notes(
    model: Model, x: Dimension, bands: list[pd.DataFrame], alpha: float
) -> list[str]:
    shape = "intervals" if x.has_levels else "bands"
    note = f"Fitted means with {level(alpha)} {shape}"
    notes = [
        f"{note}, given the partition."
        if model.points
        else f"No change points. {note}."
    ]
    if not all(region.columns for region in model.region_fits):
        notes.append(f"A region with no term has no {shape[:-1]}.")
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


def _across(canvas: Canvas, x: Dimension, rows: Ints) -> Floats:
    """Tied values are spread out, unless that could take them over a change point."""
    if not x.is_tied or x.points or x.is_log or len(x.places) == 1:
        return x.scattered(rows)
    canvas.notes.append(f"The values of {x.name} are jittered.")
    return x.scattered(rows) + 0.5 * np.diff(x.places).min() * x.jitter(len(rows))


def _draw_points(
    canvas: Canvas,
    model: Model,
    x: Dimension,
    cells: list[Facet],
    adjusted: Curves | None,
    shifts: Floats,
) -> Floats:
    """The response, or its partial residuals from `adjusted`. Returns the heights."""
    rows, colours = canvas.thinned(model.region_of_row), region_colours(model)
    across, areas = _across(canvas, x, rows), canvas.areas(model, rows)
    if adjusted and not is_binary(model):
        up = adjusted.partial_residuals(rows, np.arange(len(rows)))
        canvas.notes.append("The points are partial residuals, adjusted to match.")
    else:
        up = spread_response(canvas, model, response(model)[0][rows])
    regions, is_faint = model.region_of_row[rows], len(rows) > _MOST_BOLD
    if shifts.any():  # each region's points go with its estimate
        narrowing = 1 / max(len(cell.regions) for cell in cells)
        across += shifts[regions] - (1 - narrowing) * x.jitter(len(rows))
    for panel, cell in zip(canvas.panels, cells, strict=True):
        inside = np.isin(regions, cell.regions)
        style = {"c": colours[regions[inside]], "s": areas[inside]}
        dots(panel, across[inside], up[inside], is_faint, **style)
    if not is_binary(model):
        return up
    return np.r_[up, _draw_bins(canvas, model, x, cells, adjusted, shifts)]


def _draw_bins(
    canvas: Canvas,
    model: Model,
    x: Dimension,
    cells: list[Facet],
    adjusted: Curves | None,
    shifts: Floats,
) -> Floats:
    """Zeros and ones cannot be compared with a curve until they are averaged."""
    bins, weights = bins_along(model, x, model.region_of_row), shares(model)
    regions = model.region_of_row[first_rows(bins)]
    across = bin_means(bins, x.places[x.codes], weights) + shifts[regions]
    if adjusted:
        up = adjusted.partial_residuals(np.arange(len(bins)), bins)
        canvas.notes.append("Circles are partial residuals of neighbouring rows.")
    else:
        up = bin_means(bins, response(model)[0], weights)
        canvas.notes.append("Circles are the proportions among neighbouring rows.")
    for panel, cell in zip(canvas.panels, cells, strict=True):
        inside = np.isin(regions, cell.regions)
        edges = region_colours(model)[regions[inside]]
        style: dict[str, Any] = {
            "facecolors": "none",
            "edgecolors": edges,
            "gid": "binned",
        }
        panel.scatter(
            across[inside], up[inside], 70 if x.has_levels else 36, zorder=3, **style
        )
    return up


def _set_limits(canvas: Canvas, heights: Floats, bands: Floats) -> None:
    """A band can run off towards infinity, and must not take the axis with it."""
    heights = heights[np.isfinite(heights)]
    if len(heights) and (reach := 0.25 * np.ptp(heights)):
        near = bands[~np.isnan(bands)].clip(
            heights.min() - reach, heights.max() + reach
        )
        shown = np.r_[heights, near]
        margin = 0.05 * np.ptp(shown)
        canvas.panels[0].set_ylim(shown.min() - margin, shown.max() + margin)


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
        panel.plot(
            places, mean, color=colour, linewidth=2, path_effects=halo, gid="fit"
        )


def _number(panel: Axes, curve: pd.Series, region: int) -> None:
    if len(curve):
        panel.annotate(
            str(region + 1),
            (curve.index[-1], curve.iloc[-1]),
            (2, 0),
            textcoords="offset points",
            va="center",
            fontsize="small",
            fontweight="bold",
            path_effects=[withStroke(linewidth=2.5, foreground=panel.get_facecolor())],
        )
