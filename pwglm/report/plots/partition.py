"""The data and the partition."""

from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.core.scopes import scope_of
from pwglm.errors import InputError
from pwglm.model import Model
from pwglm.report.plots import changes, fit, tree
from pwglm.report.plots.canvas import (
    PALETTE,
    Canvas,
    dots,
    ink,
    label,
    point_area,
    region_colours,
    region_legend,
    swatch,
    telling_colours,
)
from pwglm.report.plots.curves import Curves
from pwglm.report.plots.dimension import Dimension, named, of_split
from pwglm.report.plots.edges import Reach
from pwglm.report.plots.facets import Facet, facet_canvas, facets
from pwglm.report.plots.labels import RegionNumbers, Side, fractions
from pwglm.report.plots.points import limit_heights, mark_far, rug, without_far
from pwglm.report.plots.response import (
    bin_means,
    bins_along,
    bins_note,
    first_rows,
    fitted,
    is_binary,
    is_binned,
    is_rate,
    is_sparse,
    response,
    shares,
    spread_response,
)
from pwglm.report.plots.sweep import Sweep

_MOST_JOINED = 1000  # fitted values; a line through more would blot out the points


def draw(model: Model, names: list[str], ax: Axes | None, alpha: float) -> Figure:
    is_tree = model.task.plan.limits.is_tree and model.regions.is_nested
    if is_tree and len(model.regions.named_points()) > 2 and not (names or ax):
        with suppress(InputError):  # two axes cannot show it, but it may be too large
            return tree.draw(model, [], ax, alpha)
    shown = [named(model, name) for name in names] or _default(model)
    if model.options.family.is_cox and len(shown) == 1:
        return _times_along(model, shown[0].untied(), ax)
    has_panels = model.frame.by is not None and not model.options.family.is_cox
    if has_panels and len(names) < 2 and len(model.points) <= 2:
        x = shown[0] if names or model.regions.splits else fit.default_axis(model)
        if not Sweep(model, x).refusal:
            return fit.draw(model, [x.name], ax, alpha)
    if model.frame.by is not None and len(names) == 2 and ax is None:
        groups = of_split(model, model.frame.by)
        if all(each.name != groups.name for each in shown):
            shown.append(groups)
    is_regression = not model.points and model.frame.recipe.design.predictors
    if is_regression and not names and not Sweep(model, shown[0]).refusal:
        return fit.draw(model, [], ax, alpha)
    if model.points and not names and len(shown) == 1 and _is_cloud(model, shown[0]):
        return changes.draw(model, shown[0], ax, alpha)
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
        return [fit.default_axis(model)]
    split = [of_split(model, variable) for variable in model.points]
    if len(split) <= 2:
        return split
    if model.regions.is_nested:  # from the top, and any groups as panels
        depths = {int(v): len(scope_of(v)) for v, _ in reversed(model.regions.splits)}
        order = sorted(model.points, key=lambda v: (v not in depths, depths.get(v)))
        return [of_split(model, variable) for variable in order]
    return sorted(split, key=lambda each: (-len(each.edges), each.has_levels))


def _is_cloud(model: Model, x: Dimension) -> bool:
    """Whether other predictors scatter the fitted values, and can be held still."""
    values = fitted(model)
    if _is_constant(values, x.slabs[x.codes]) or Sweep(model, x).refusal:
        return False
    return not _lines(model, x, values) or bool(x.kinks and Sweep(model, x).held)


def _along(model: Model, x: Dimension, ax: Axes | None) -> Figure:
    canvas = Canvas(ax, room=(x.inches, 0))
    (y, name), is_only_split = response(model), x.points and len(model.points) == 1
    palette = region_colours(model) if is_only_split else telling_colours(model)
    (panel,), rows = canvas.panels, canvas.thinned(model.region_of_row)
    colours = palette[model.region_of_row[rows]]
    across = x.scattered(rows)
    if is_sparse(model):
        rug(canvas, panel, across, colours)
        panel.update_datalim([[x.places[0], 0]])
    else:
        up = spread_response(canvas, model, y[rows])
        drawn = dots(panel, across, up, c=colours, s=canvas.areas(model, rows))
        if is_rate(model):
            limit_heights(panel, without_far(model, rows, up), fitted(model))
            mark_far(canvas, drawn)
    _fitted(canvas, model, x, rows, across)
    if is_binned(model):
        _bins(canvas, model, x)
    panel.set_ylabel(label(name, 40, 2))
    x.label_axis(panel)
    x.draw_edges(panel)
    if not x.points:
        where = f" in {x.name}" if model.points else ""
        canvas.notes.append(f"No change points{where}.")
    if is_only_split and len(PALETTE) < len(model.regions) <= fit.MOST_NUMBERED:
        fit.number_slabs(panel, x, np.arange(len(model.regions)))
    region_legend(canvas, model)
    return canvas.finish()


def _times_along(model: Model, x: Dimension, ax: Axes | None) -> Figure:
    """Each row's time: filled for an event, and hollow if it was censored."""
    canvas, sample = Canvas(ax, room=(x.inches, 0)), model.frame.sample
    (panel,), rows = canvas.panels, canvas.thinned(model.region_of_row)
    assert sample.survival is not None
    times = sample.survival.times[sample.survival.exits[rows]]
    colours = telling_colours(model)[model.region_of_row[rows]]
    faces = np.where(sample.y[rows] > 0, colours, "none").tolist()
    style: dict[str, Any] = {"facecolors": faces, "edgecolors": colours, "lw": 0.6}
    panel.scatter(x.scattered(rows), times, canvas.areas(model, rows), **style)
    panel.set_ylabel("Time")
    x.label_axis(panel)
    x.draw_edges(panel)
    canvas.notes.append("Filled points are events, and hollow ones were censored.")
    region_legend(canvas, model)
    return canvas.finish()


def _fitted(
    canvas: Canvas, model: Model, x: Dimension, rows: Ints, across: Floats
) -> None:
    """Steps or lines where x alone gives the fit, and else a mark for each row."""
    (panel,), values, slab = canvas.panels, fitted(model), x.slabs[x.codes]
    style: dict[str, Any] = {"color": ink(), "gid": "fitted"}
    first = len(canvas.notes)  # before any on what is held
    if _is_constant(values, slab):
        margin = 0.5 * x.has_levels
        bounds = np.r_[x.places.min() - margin, x.edges, x.places.max() + margin]
        panel.hlines(values[first_rows(slab)], bounds[:-1], bounds[1:], lw=1.6, **style)
    elif lines := _broken_line(canvas, model, x) or _lines(model, x, values):
        for places, heights in lines:
            marker = "_" * (len(places) == 1)
            panel.plot(places, heights, linewidth=1.3, marker=marker, **style)
    else:
        style |= {"marker": "_", "linewidths": 0.9, "rasterized": len(rows) > 2000}
        style["alpha"] = np.interp(np.log10(len(rows)), [2, 4], [0.8, 0.15])
        panel.scatter(across, values[rows], point_area(len(rows)), **style)
        canvas.notes.append("Dashes are the fitted values.")
        return
    canvas.notes.insert(first, "Solid lines are the fitted values.")


def _broken_line(
    canvas: Canvas, model: Model, x: Dimension
) -> list[tuple[Floats, Floats]]:
    """The pieces along a kinked variable, with any other predictors held."""
    if not x.kinks or len(model.points) > 1 or (sweep := Sweep(model, x)).refusal:
        return []
    curves = Curves(sweep)
    canvas.notes += curves.notes()
    return [curves.mean(r) for r in range(len(model.regions))]


def _is_constant(values: Floats, groups: Ints) -> bool:
    """Whether the rows of each group have one value, but for rounding."""
    gaps = values - values[first_rows(groups)][groups]
    return bool(np.abs(gaps).max() <= 1e-10 * np.abs(values).max())


def _lines(model: Model, x: Dimension, values: Floats) -> list[tuple[Floats, Floats]]:
    """The fit in each slab; none if it is no function of x that the eye can follow."""
    if x.has_levels or not _is_constant(values, x.codes):
        return []
    sweep = Sweep(model, x)
    is_only_split = len(model.points) == bool(x.points)
    if is_only_split and not (sweep.held or sweep.refusal):
        curves = Curves(sweep)
        if not curves.holds_anything:
            return [curves.mean(r) for r in range(len(model.regions))]
    heights = values[first_rows(x.codes)]
    lines = [
        (x.places[x.slabs == s], heights[x.slabs == s]) for s in np.unique(x.slabs)
    ]
    # Von Neumann's ratio, which is 2 if neighbours are unrelated.
    steps = sum((np.diff(line) ** 2).sum() for _, line in lines)
    is_smooth = steps < sum(len(line) * line.var() for _, line in lines)
    return lines if is_smooth and len(heights) <= _MOST_JOINED else []


def _bins(canvas: Canvas, model: Model, x: Dimension) -> None:
    bins, weights = bins_along(model, x, x.slabs[x.codes]), shares(model)
    across = bin_means(bins, x.places[x.codes], weights)
    up = bin_means(bins, response(model)[0], weights)
    face = canvas.panels[0].get_facecolor()
    canvas.panels[0].plot(across, up, "o", color=ink(), mfc=face, gid="binned")
    canvas.notes.append(bins_note(model))


def _grid(model: Model, shown: list[Dimension], ax: Axes | None) -> Figure:
    x, y, *others = shown
    cells = facets(model, [model.frame.split_position(each.name) for each in others])
    canvas = facet_canvas(
        ax, len(cells), "name two variables in variable=", (x.inches, y.inches)
    )
    rows, (values, name) = canvas.thinned(model.region_of_row), response(model)
    style = _colour_key(canvas, model, values[rows], name)
    areas = canvas.areas(model, rows)
    for i, (panel, cell) in enumerate(zip(canvas.panels, cells, strict=True)):
        is_inside = np.isin(model.region_of_row[rows], cell.regions)
        inside, style["s"] = rows[is_inside], areas[is_inside]
        dots(panel, x.scattered(inside), y.scattered(inside), c=values[inside], **style)
        corners = [[x.places.min(), y.places.min()], [x.places.max(), y.places.max()]]
        panel.update_datalim(corners)
        x.label_axis(panel)
        y.label_axis(panel, "y")
        is_last = (i + 1) % canvas.across == 0 or i + 1 == len(cells)
        panel.autoscale_view()
        up, across = _reach(panel, y, "y"), _reach(panel, x, "x")
        x.draw_edges(panel, "x", i < canvas.across, cell.regions, up)
        y.draw_edges(panel, "y", is_last, cell.regions, across)
        cell.label(panel)
    if _are_divided_further(model, shown, cells):
        canvas.notes.append("Other split variables divide each cell further.")
    elif len(model.regions) / len(cells) <= fit.MOST_NUMBERED:
        for panel, cell in zip(canvas.panels, cells, strict=True):
            _number_cells(panel, model, cell.regions, x, y)
    canvas.label_outer()
    return canvas.finish()


def _colour_key(canvas: Canvas, model: Model, y: Floats, name: str) -> dict[str, Any]:
    """Draw the key to the response's colours, and return them for `dots`."""
    if is_binary(model) or model.options.family.is_cox:
        colours, success = PALETTE[[5, 1]], model.frame.success
        texts = ["otherwise", name] if success else [f"{name} = 0", f"{name} = 1"]
        if model.options.family.is_cox:
            texts = ["censored", "event"]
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


def _are_divided_further(
    model: Model, shown: list[Dimension], cells: list[Facet]
) -> bool:
    """Whether two regions of one panel are bounded alike on its axes."""
    names = [each.name for each in shown[:2]]
    on_axes = [v for v in model.points if model.frame.splits[v].name in names]
    parts = model.regions.numbers_along(on_axes)
    return any(len(set(parts[cell.regions])) < len(cell.regions) for cell in cells)


def _spanned(model: Model, x: Dimension) -> Bools:
    """(regions, slabs) Those of an axis that each region spans."""
    if not x.points:
        return np.ones((len(model.regions), 1), bool)
    return model.regions.slabs_spanned(model.frame.split_position(x.name))


def _reach(panel: Axes, other: Dimension, side: Side) -> Reach:
    """How far each region goes along the other axis."""
    ends = np.r_[0, fractions(panel, side, other.edges), 1].tolist()

    def reach(r: int, edge: float) -> list[tuple[float, float]]:
        slabs = [0] if other.spanned is None else np.flatnonzero(other.spanned[r])
        return [(ends[slab], ends[slab + 1]) for slab in slabs]

    return reach


def _number_cells(
    panel: Axes, model: Model, regions: Ints, x: Dimension, y: Dimension
) -> None:
    """Each in the middle one of the slabs that it spans."""
    numbers = RegionNumbers(panel, panel.transAxes)
    across, up = x.centres(panel), y.centres(panel, "y")
    on_x, on_y = _spanned(model, x), _spanned(model, y)
    for r in regions:
        own = across[on_x[r]], up[on_y[r]]
        numbers.add(r, *(centres[len(centres) // 2] for centres in own))
