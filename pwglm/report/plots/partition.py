"""The data and the grid."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from pwglm.core.grid import slabs_of_regions
from pwglm.core.sample import INTERCEPT, Floats, Ints
from pwglm.errors import InputError
from pwglm.model import Model
from pwglm.report.plots.canvas import (
    PALETTE,
    Canvas,
    dots,
    ink,
    label,
    region_colours,
    region_legend,
    swatch,
    telling_colours,
)
from pwglm.report.plots.dimension import Dimension, named, of_split, row_numbers
from pwglm.report.plots.facets import facet_canvas, facets
from pwglm.report.plots.response import (
    is_binary,
    quantile_bins,
    response,
    shares,
    spread_response,
)

_MOST_NUMBERED = 100


def draw(model: Model, names: list[str], ax: Axes | None, alpha: float) -> Figure:
    shown = [named(model, name) for name in names] or _default(model)
    shown = [each.untied() for each in shown]
    if len(shown) == 1:
        return _along(model, shown[0], ax)
    for extra in shown[2:]:
        if not extra.points:
            raise InputError(
                f"Variables after the first two make panels, so they must be split; "
                f"`{extra.name}` is not."
            )
    return _grid(model, shown, ax)


def _default(model: Model) -> list[Dimension]:
    """The split variables, with those that gain most from an axis first."""
    if not model.points:
        return [of_split(model, 0) if model.frame.splits else row_numbers(model)]
    split = [of_split(model, variable) for variable in model.points]
    if len(split) <= 2:
        return split
    return sorted(split, key=lambda each: (-len(each.edges), each.has_levels))


def _along(model: Model, x: Dimension, ax: Axes | None) -> Figure:
    canvas = Canvas(ax, alone=(9.5 if len(x.edges) > 15 else 6.6, 4.2))
    (y, name), is_only_split = response(model), x.points and len(model.points) == 1
    palette = region_colours(model) if is_only_split else telling_colours(model)
    (panel,), rows = canvas.panels, canvas.thinned(model.region_of_row)
    colours = palette[model.region_of_row[rows]]
    dots(panel, x.scattered(rows), spread_response(canvas, model, y[rows]), c=colours)
    panel.set_ylabel(label(name, 40, 2))
    x.label_axis(panel)
    x.draw_edges(panel)
    if is_binary(model):
        _proportions(canvas, model, x)
    if not x.points:
        where = f" in {x.name}" if model.points else ""
        canvas.notes.append(f"No change points{where}.")
    # Beside a fit with slopes, flat lines would be mistaken for it.
    if set(model.frame.columns) <= {INTERCEPT}:
        _means(canvas, model, x)
    if is_only_split and len(PALETTE) < len(model.regions) <= 40:
        for r, centre in enumerate(x.centres(panel)):
            _number(panel, centre, 0.97, r)
    region_legend(canvas, model)
    return canvas.finish()


def _means(canvas: Canvas, model: Model, x: Dimension) -> None:
    slab, weights = x.slabs[x.codes], shares(model)
    means = np.bincount(slab, weights * response(model)[0]) / np.bincount(slab, weights)
    margin = 0.5 * x.has_levels
    bounds = np.r_[x.places.min() - margin, x.edges, x.places.max() + margin]
    style: dict[str, Any] = {"color": ink(), "linewidth": 1.6, "gid": "mean"}
    canvas.panels[0].hlines(means, bounds[:-1], bounds[1:], **style)
    canvas.notes.append("Solid lines mark the mean response.")


def _proportions(canvas: Canvas, model: Model, x: Dimension) -> None:
    """Zeros and ones show no trend until they are averaged."""
    places, weights = x.places[x.codes], shares(model)
    bins = x.codes if x.has_levels else quantile_bins(places, x.slabs[x.codes])
    across, up = (
        np.bincount(bins, weights * values) / np.bincount(bins, weights)
        for values in (places, response(model)[0])
    )
    canvas.panels[0].plot(across, up, "o", color=ink(), fillstyle="none", gid="binned")
    canvas.notes.append("Circles are the proportions among neighbouring rows.")


def _grid(model: Model, shown: list[Dimension], ax: Axes | None) -> Figure:
    x, y, *others = shown
    cells = facets(model, [model.frame.split_position(each.name) for each in others])
    canvas = facet_canvas(ax, len(cells), "name two variables in variable=")
    rows, (values, name) = canvas.thinned(model.region_of_row), response(model)
    style = _colour_key(canvas, model, values[rows], name)
    for i, (panel, cell) in enumerate(zip(canvas.panels, cells, strict=True)):
        inside = rows[np.isin(model.region_of_row[rows], cell.regions)]
        dots(panel, x.scattered(inside), y.scattered(inside), c=values[inside], **style)
        corners = [[x.places.min(), y.places.min()], [x.places.max(), y.places.max()]]
        panel.update_datalim(corners)
        x.label_axis(panel)
        y.label_axis(panel, "y")
        x.draw_edges(panel, labelled=i < canvas.across)
        y.draw_edges(panel, "y", labelled=(i + 1) % canvas.across == 0)
        cell.label(panel)
    n_cells = (len(x.edges) + 1) * (len(y.edges) + 1) * len(cells)
    if n_cells < len(model.regions):
        canvas.notes.append("Other split variables divide each cell further.")
    elif len(model.regions) / len(cells) <= _MOST_NUMBERED:
        for panel, cell in zip(canvas.panels, cells, strict=True):
            _number_cells(panel, model, cell.regions, x, y)
    canvas.label_outer()
    return canvas.finish()


def _colour_key(canvas: Canvas, model: Model, y: Floats, name: str) -> dict[str, Any]:
    """Draw the key to the response's colours, and return them for `dots`."""
    if is_binary(model):
        colours, success = PALETTE[[5, 1]], model.frame.success
        texts = ["otherwise", name] if success else [f"{name} = 0", f"{name} = 1"]
        canvas.legend(list(map(swatch, colours[::-1])), texts[::-1])
        return {"cmap": ListedColormap(list(colours)), "norm": Normalize(0, 1)}
    # A few far values would leave all the others one colour.
    low, high = np.quantile(y, [0.01, 0.99])
    style: dict[str, Any] = {"cmap": colormaps["viridis"], "norm": Normalize(low, high)}
    bar = canvas.figure.colorbar(
        ScalarMappable(**style), ax=canvas.panels, extend="both", aspect=35, pad=0.02
    )
    bar.set_label(label(name, 40, 2))
    bar.ax.tick_params(labelsize="small")
    return style


def _number_cells(
    panel: Axes, model: Model, regions: Ints, x: Dimension, y: Dimension
) -> None:
    slabs = {
        model.frame.splits[v].name: s
        for v, s in slabs_of_regions(model.partition).items()
    }
    zeros = np.zeros(len(model.regions), dtype=np.intp)
    across = x.centres(panel)[slabs.get(x.name, zeros)]
    up = y.centres(panel, "y")[slabs.get(y.name, zeros)]
    for r in regions:
        _number(panel, across[r], up[r], r)


def _number(panel: Axes, across: float, up: float, region: int) -> None:
    box = {"boxstyle": "round,pad=0.2", "fc": panel.get_facecolor(), "lw": 0}
    panel.text(
        across,
        up,
        str(region + 1),
        transform=panel.transAxes,
        ha="center",
        va="center",
        fontsize="small",
        fontweight="bold",
        bbox=box | {"alpha": 0.85},
    )
