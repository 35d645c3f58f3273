"""Diagnostics of the scaled deviance residuals, by region."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from pwglm.core.sample import Floats
from pwglm.families import variance_function
from pwglm.inference.residuals import deviance_residuals, response_residuals
from pwglm.model import Model
from pwglm.report.plots.canvas import (
    GREY,
    Canvas,
    dots,
    ink,
    region_legend,
    telling_colours,
)
from pwglm.report.plots.dimension import Dimension, named
from pwglm.report.plots.response import is_binary, quantile_bins

_NAME = "Scaled deviance residual"
_MOST_QUANTILES = 2000


def draw(model: Model, names: list[str], ax: Axes | None, alpha: float) -> Figure:
    scales = np.where(model.scales > 0, model.scales, 1.0)
    residuals = deviance_residuals(model) / np.sqrt(scales[model.region_of_row])
    if names:
        return _along(model, residuals, named(model, names[0]).untied(), ax)
    if is_binary(model):  # single residuals only retrace the fitted probabilities
        canvas = Canvas(ax)
        _binned(canvas, canvas.panels[0], model)
        region_legend(canvas, model)
        return canvas.finish()
    canvas = Canvas(
        ax,
        4,
        across=2,
        size=(4.2 if len(model.regions) > 15 else 3.5, 2.9),
        remedy="name a variable= to draw the residuals against",
    )
    against_fit, by_region, third, spread = canvas.panels
    rows = canvas.thinned(model.region_of_row)
    colours = telling_colours(model)[model.region_of_row[rows]]
    dots(against_fit, model.mean[rows], residuals[rows], c=colours)
    against_fit.axhline(0, color=GREY, linewidth=0.8)
    against_fit.set(xlabel="Fitted mean", ylabel=_NAME)
    _boxes(by_region, model, residuals)
    if model.options.family.is_discrete:
        _binned(canvas, third, model)
    else:
        _quantiles(third, residuals)
    dots(spread, model.mean[rows], np.sqrt(np.abs(residuals[rows])), c=colours)
    spread.set(xlabel="Fitted mean", ylabel="Root of absolute residual")
    region_legend(canvas, model)
    return canvas.finish()


def _along(model: Model, residuals: Floats, x: Dimension, ax: Axes | None) -> Figure:
    canvas = Canvas(ax)
    (panel,), rows = canvas.panels, canvas.thinned(model.region_of_row)
    colours = telling_colours(model)[model.region_of_row[rows]]
    dots(panel, x.scattered(rows), residuals[rows], c=colours)
    panel.axhline(0, color=GREY, linewidth=0.8)
    panel.set_ylabel(_NAME)
    x.label_axis(panel)
    x.draw_edges(panel)
    region_legend(canvas, model)
    return canvas.finish()


def _boxes(panel: Axes, model: Model, residuals: Floats) -> None:
    """Quartiles, and the central 95%."""
    numbers, colours = np.arange(1, len(model.regions) + 1), telling_colours(model)
    levels = [0.025, 0.25, 0.5, 0.75, 0.975]
    low, first, median, third, high = np.transpose(
        [np.quantile(residuals[region.rows], levels) for region in model.regions]
    )
    panel.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    panel.vlines(numbers, low, high, colours, linewidth=1.2)
    panel.bar(numbers, third - first, 0.6, first, color=colours, zorder=2)
    panel.hlines(median, numbers - 0.3, numbers + 0.3, ink(), zorder=3, gid="median")
    panel.set_xticks(numbers[:: (len(numbers) - 1) // 15 + 1])
    panel.set(xlabel="Region", ylabel="Quartiles and central 95%")
    panel.set_xlim(0.3, len(numbers) + 0.7)
    panel.use_sticky_edges = False


def _quantiles(panel: Axes, residuals: Floats) -> None:
    """Of many rows, ranks evenly spaced on the normal scale, so the tails are whole."""
    n = len(residuals)
    normal, ranks = ndtri((np.arange(n) + 0.5) / n), np.arange(n)
    if n > _MOST_QUANTILES:
        even = np.linspace(normal[0], normal[-1], _MOST_QUANTILES)
        ranks = np.unique(np.searchsorted(normal, even).clip(max=n - 1))
    panel.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    dots(panel, normal[ranks], np.sort(residuals)[ranks], color=ink(), gid="quantiles")
    panel.set(xlabel="Normal quantile", ylabel=_NAME)


def _binned(canvas: Canvas, panel: Axes, model: Model) -> None:
    """Residuals of counts are not normal, but their means over many rows are."""
    sample, region = model.frame.sample, model.region_of_row
    bins = quantile_bins(model.mean, region)

    def total(values: Floats | float) -> Floats:
        weighted = sample.mass * values
        return np.bincount(bins, weighted).astype(float)

    variances = variance_function(model.options.family, model.mean)
    reach = 2 * np.sqrt(total(variances * model.scales[region])) / total(1)
    fitted, means = (
        total(v) / total(1) for v in (model.mean, response_residuals(model))
    )
    colours = telling_colours(model)[region[np.unique(bins, return_index=True)[1]]]
    panel.axhline(0, color=GREY, linewidth=0.8)
    panel.vlines(fitted, means - reach, means + reach, colours, linewidth=0.9)
    panel.scatter(fitted, means, 16, colours, gid="binned")
    panel.set(xlabel="Fitted mean, in bins", ylabel="Mean response residual")
    canvas.notes.append("Bins lie within regions, and bars are two standard errors.")
