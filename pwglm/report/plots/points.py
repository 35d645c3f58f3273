"""The data that go with fitted curves: single rows, or bins of neighbours."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.model import Model
from pwglm.report.plots.canvas import Canvas, dots, region_colours
from pwglm.report.plots.curves import Curves
from pwglm.report.plots.dimension import Dimension
from pwglm.report.plots.facets import Facet
from pwglm.report.plots.response import (
    bin_means,
    bins_along,
    bins_note,
    first_rows,
    is_binary,
    is_binned,
    is_rate,
    is_sparse,
    response,
    shares,
    spread_response,
)
from pwglm.report.plots.view import View

_MOST_BOLD = 100  # points; more are faded, so that the curves stand out
_EXTREME = 0.01  # of the weight, at each end: what may lie off the axis
_ROOM = 0.25  # of the points' range: how far a band may stretch the axis
_BEYOND = 1e100  # higher than any axis
_FENCE = 1.0  # ranges of the other points: how far beyond them the axis will reach


@dataclass(frozen=True, eq=False)
class Points:
    """The response, or its partial residuals from `adjusted`."""

    canvas: Canvas
    panels: dict[Facet, Axes]
    model: Model
    x: Dimension
    adjusted: Curves | None
    shifts: Floats
    """How far each region is moved to one side of a level."""
    view: View

    def draw(self, bands: pd.DataFrame, continued: Sequence[pd.DataFrame]) -> None:
        """The limits are set too, with room for the fits and any counterfactual."""
        model, rows = self.model, self.canvas.thinned(self.model.region_of_row)
        across, drawn = self._across(rows), []
        regions = model.region_of_row[rows]
        colours = region_colours(model)[regions]
        masks = {ax: np.isin(regions, cell.regions) for cell, ax in self.panels.items()}
        view = self.view
        if is_sparse(model) or (view.kind == "link" and is_binary(model)):
            heights = np.zeros(0 if view.kind == "link" else 1)  # a mean's starts at 0
            for panel, inside in masks.items():
                rug(self.canvas, panel, across[inside], colours[inside])
        else:
            heights, areas = self._heights(rows), self.canvas.areas(model, rows)
            is_faint = len(rows) > _MOST_BOLD
            for panel, inside in masks.items():
                style = {"c": colours[inside], "s": areas[inside]}
                up = _finite(view.of(heights[inside]))
                drawn.append(dots(panel, across[inside], up, is_faint, **style))
        if is_binned(model):
            heights = np.r_[heights, self._draw_bins()]
        elif self.adjusted or is_rate(model):
            heights = without_far(model, rows, heights)
        heights = np.concatenate([heights, *(band["mean"] for band in continued)])
        bands = pd.concat([bands, *continued])
        # A level's bin lies on its estimate, so it leaves no room for the interval.
        room = 1.0 if is_sparse(model) and self.x.has_levels else _ROOM
        self._limit(next(iter(masks)), heights, bands.to_numpy(), room)
        for each in drawn:
            mark_far(self.canvas, each)

    def _limit(self, panel: Axes, heights: Floats, fits: Floats, room: float) -> None:
        """The margins are taken on the link's scale, unless means are drawn."""
        view = self.view
        if view.kind == "link":
            heights, fits = view.of(heights), view.of(fits)
            heights = np.r_[heights, fits[:, 0]]
        if view.kind != "unlogged":
            limit_heights(panel, heights, fits, room)
        elif ends := _limits(heights, fits, room):
            panel.set_ylim(*np.sort(view.of(ends)))

    def _across(self, rows: Ints) -> Floats:
        """Ties are spread out, unless that could take them over a change point."""
        x, across = self.x, self.x.scattered(rows)
        if self.shifts.any():  # each region's points go with its estimate
            narrowing = 1 / max(len(cell.regions) for cell in self.panels)
            shifts = self.shifts[self.model.region_of_row[rows]]
            return across + shifts - (1 - narrowing) * x.jitter(len(rows))
        if not x.is_tied or x.points or not x.is_linear or len(x.places) == 1:
            return across
        self.canvas.notes.append(f"The values of {x.name} are jittered.")
        return across + 0.5 * np.diff(x.places).min() * x.jitter(len(rows))

    def _heights(self, rows: Ints) -> Floats:
        if self.adjusted and not is_binary(self.model):
            self.canvas.notes.append("The points are partial residuals.")
            return self.adjusted.partial_residuals(rows, np.arange(len(rows)))
        return spread_response(self.canvas, self.model, response(self.model)[0][rows])

    def _draw_bins(self) -> Floats:
        model, x = self.model, self.x
        bins, weights = bins_along(model, x, model.region_of_row), shares(model)
        regions = model.region_of_row[first_rows(bins)]
        across = bin_means(bins, x.places[x.codes], weights) + self.shifts[regions]
        if self.adjusted:
            up = self.adjusted.partial_residuals(np.arange(len(bins)), bins)
            note = "Circles are partial residuals of nearby rows."
        else:
            up, note = bin_means(bins, response(model)[0], weights), bins_note(model)
        self.canvas.notes.append(note)
        style: dict[str, Any] = {"facecolors": "none", "zorder": 3, "gid": "binned"}
        style["s"] = 70 if x.has_levels else 36
        for cell, panel in self.panels.items():
            inside = np.isin(regions, cell.regions)
            edges = region_colours(model)[regions[inside]].tolist()
            heights = self.view.of(up[inside])
            panel.scatter(across[inside], heights, edgecolors=edges, **style)
        if np.isinf(self.view.of(up)).any():
            self.canvas.notes.append("Circles at an infinite predictor are left out.")
        return up


def _finite(heights: Floats) -> Floats:
    """An infinite point would not be drawn, nor marked as beyond the axis."""
    return heights.clip(-_BEYOND, _BEYOND)


def rug(canvas: Canvas, panel: Axes, places: Floats, colours: Any) -> None:
    """Where the rows are, in place of the rows themselves."""
    style: dict[str, Any] = {"linewidths": 0.6, "alpha": 0.3, "gid": "rug"}
    style |= {
        "transform": panel.get_xaxis_transform(),
        "rasterized": len(places) > 2000,
    }
    panel.vlines(places, 0, 0.025, list(colours), **style)
    canvas.notes.append("Ticks along the bottom are the rows.")


def without_far(model: Model, rows: Ints, heights: Floats) -> Floats:
    """A few far points, such as rates over tiny exposures, must not set the axis.

    The middle of each region is kept, so that a small one is never left off.
    """
    is_known = np.isfinite(heights)
    rows, heights = rows[is_known], heights[is_known]
    if not len(rows):
        return heights
    weights, regions = shares(model)[rows], model.region_of_row[rows]
    is_near = _is_near(heights, weights, _EXTREME)
    for r in np.unique(regions):
        own = regions == r
        is_near[own] |= _is_near(heights[own], weights[own], 0.25)
    return heights[is_near]


def _is_near(heights: Floats, weights: Floats, share: float) -> Bools:
    """Near those that are left without this share of the weight at each end."""
    levels = [share, 1 - share]
    low, high = np.quantile(heights, levels, weights=weights, method="inverted_cdf")
    fence = _FENCE * (high - low) or np.inf
    return (low - fence <= heights) & (heights <= high + fence)


def limit_heights(
    panel: Axes, heights: Floats, fits: Floats, room: float = _ROOM
) -> None:
    if ends := _limits(heights, fits, room):
        panel.set_ylim(*ends)


def _limits(heights: Floats, fits: Floats, room: float) -> tuple[float, float] | None:
    """A band can run off towards infinity, and must not take the axis with it."""
    heights = heights[np.isfinite(heights)]
    if not len(heights) or not (reach := room * np.ptp(heights)):
        return None
    near = fits[~np.isnan(fits)].clip(heights.min() - reach, heights.max() + reach)
    shown = np.r_[heights, near]
    margin = 0.05 * np.ptp(shown)
    return shown.min() - margin, shown.max() + margin


def mark_far(canvas: Canvas, drawn: Any) -> None:
    """Put those of some `dots` that are off their panel at its edge."""
    panel, (across, up) = drawn.axes, np.asarray(drawn.get_offsets()).T
    bottom, top = panel.get_ylim()
    for is_far, edge, marker in ((up > top, top, "^"), (up < bottom, bottom, "v")):
        if is_far.any():
            style = {"marker": marker, "s": 14, "clip_on": False, "gid": "far"}
            style["color"] = drawn.get_facecolors()[is_far, :3]
            panel.scatter(across[is_far], np.full(is_far.sum(), edge), **style)
            canvas.notes.append("Triangles are points beyond the axis.")
