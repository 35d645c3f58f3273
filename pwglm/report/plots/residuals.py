"""Diagnostics of the scaled deviance residuals, by region."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from pwglm.core.sample import Floats, Ints
from pwglm.families import variance_function
from pwglm.inference.residuals import (
    deviance_residuals,
    pearson_residuals,
    response_residuals,
)
from pwglm.model import Model
from pwglm.report.plots.canvas import (
    GREY,
    Canvas,
    dots,
    ink,
    region_legend,
    telling_colours,
)
from pwglm.report.plots.dimension import Dimension, named, of_split
from pwglm.report.plots.response import (
    bin_means,
    bins_along,
    first_rows,
    is_binary,
    quantile_bins,
)

_NAME = "Scaled deviance residual"
_BARS = "Bars are two standard errors."
_MOST_QUANTILES = 2000
_LEAST_AVERAGED = 200  # rows; among fewer the eye finds a trend unaided
_MOST_ALONG = 4  # panels along split variables


def draw(model: Model, names: list[str], ax: Axes | None, alpha: float) -> Figure:
    residuals = _scaled(model, deviance_residuals(model))
    if names:
        x = named(model, names[0]).untied()
        canvas = Canvas(ax, room=(x.inches, 0))
        _along(canvas, canvas.panels[0], model, residuals, x)
    elif model.options.family.is_cox:  # the others would show only the censoring
        canvas = _with_splits(model, residuals, ax, 1)
        _boxes(canvas.panels[0], model, residuals)
    elif is_binary(model):  # single residuals only retrace the fitted probabilities
        canvas = _with_splits(model, residuals, ax, 1)
        _binned(canvas, canvas.panels[0], model)
    else:
        canvas = _with_splits(model, residuals, ax, 4)
        against_fit, by_region, third, spread = canvas.panels[:4]
        _scatter(canvas, against_fit, model, model.mean, residuals)
        against_fit.axhline(0, color=GREY, linewidth=0.8)
        against_fit.set(xlabel="Fitted mean", ylabel=_NAME)
        _boxes(by_region, model, residuals)
        if model.options.family.is_discrete:
            _binned(canvas, third, model)
        else:
            _quantiles(third, residuals, model.frame.sample.frequencies)
        _scatter(canvas, spread, model, model.mean, np.sqrt(np.abs(residuals)))
        spread.set(xlabel="Fitted mean", ylabel="Root of absolute residual")
    region_legend(canvas, model)
    return canvas.finish()


def _scaled(model: Model, residuals: Floats) -> Floats:
    scales = np.where(model.scales > 0, model.scales, 1.0)
    return residuals / np.sqrt(scales[model.region_of_row])


def _with_splits(
    model: Model, residuals: Floats, ax: Axes | None, count: int
) -> Canvas:
    """Empty panels, then one along each split variable, or the first two candidates."""
    variables = list(model.points) or list(range(len(model.frame.splits)))[:2]
    shown = variables[:_MOST_ALONG] if ax is None else []
    canvas = Canvas(
        ax,
        count + len(shown),
        across=2,
        size=(4.2 if len(model.regions) > 15 else 3.6, 2.6),
        room=(max((of_split(model, v).inches for v in shown), default=0), 0),
        remedy="name a variable= to draw the residuals against",
    )
    canvas.widen_last()
    for panel, variable in zip(canvas.panels[count:], shown, strict=True):
        _along(canvas, panel, model, residuals, of_split(model, variable).untied())
    if 0 < len(shown) < len(variables):
        canvas.notes.append("Name another split variable in variable= to see it.")
    return canvas


def _scatter(canvas: Canvas, panel: Axes, model: Model, x: Floats, y: Floats) -> None:
    rows = canvas.thinned(model.region_of_row)
    colours = telling_colours(model)[model.region_of_row[rows]]
    dots(panel, x[rows], y[rows], c=colours, s=canvas.areas(model, rows))


def _along(
    canvas: Canvas, panel: Axes, model: Model, residuals: Floats, x: Dimension
) -> None:
    slabs, places = x.slabs[x.codes], x.places[x.codes]
    bins = bins_along(model, x, slabs)
    if is_binary(model):
        _bin_residuals(panel, model, places, bins)
        canvas.notes.append(_BARS)
    else:
        _scatter(canvas, panel, model, x.scattered(np.arange(len(bins))), residuals)
        panel.axhline(0, color=GREY, linewidth=0.8)
        panel.set_ylabel(_NAME)
        if len(bins) >= _LEAST_AVERAGED:
            # Deviance residuals do not have a mean of zero.
            is_cox = model.options.family.is_cox
            plain = response_residuals if is_cox else pearson_residuals
            pearson = _scaled(model, plain(model))
            weights, face = model.frame.sample.frequencies, panel.get_facecolor()
            across, up = (bin_means(bins, each, weights) for each in (places, pearson))
            panel.plot(across, up, "o", color=ink(), mfc=face, ms=4.5, gid="binned")
            kind = "martingale" if is_cox else "Pearson"
            canvas.notes.append(f"Circles are mean {kind} residuals of nearby rows.")
    x.label_axis(panel)
    x.draw_edges(panel)


def _boxes(panel: Axes, model: Model, residuals: Floats) -> None:
    """Quartiles, and the central 95%."""
    numbers, colours = np.arange(1, len(model.regions) + 1), telling_colours(model)
    levels = [0.025, 0.25, 0.5, 0.75, 0.975]
    weights = model.frame.sample.frequencies
    low, first, median, third, high = np.transpose(
        [
            np.interp(levels, *_distribution(residuals[each.rows], weights[each.rows]))
            for each in model.region_fits
        ]
    )
    panel.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    panel.vlines(numbers, low, high, colours, linewidth=1.2)
    panel.bar(numbers, third - first, 0.6, first, color=colours, zorder=2)
    panel.hlines(median, numbers - 0.3, numbers + 0.3, ink(), zorder=3, gid="median")
    panel.set_xticks(numbers[:: (len(numbers) - 1) // 15 + 1])
    panel.set(xlabel="Region", ylabel="Quartiles and central 95%")
    panel.set_xlim(0.3, len(numbers) + 0.7)
    panel.use_sticky_edges = False


def _distribution(values: Floats, frequencies: Floats) -> tuple[Floats, Floats]:
    """The values in order, after the share of observations below the middle of each."""
    order = np.argsort(values, kind="stable")
    below = frequencies[order].cumsum()
    return (below - frequencies[order] / 2) / below[-1], values[order]


def _quantiles(panel: Axes, residuals: Floats, frequencies: Floats) -> None:
    """Of many rows, ranks evenly spaced on the normal scale, so the tails are whole."""
    n, (shares, ordered) = len(residuals), _distribution(residuals, frequencies)
    normal, ranks = ndtri(shares), np.arange(n)
    if n > _MOST_QUANTILES:
        even = np.linspace(normal[0], normal[-1], _MOST_QUANTILES)
        ranks = np.unique(np.searchsorted(normal, even).clip(max=n - 1))
    panel.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    dots(panel, normal[ranks], ordered[ranks], color=ink(), gid="quantiles")
    panel.set(xlabel="Normal quantile", ylabel=_NAME)


def _binned(canvas: Canvas, panel: Axes, model: Model) -> None:
    """Residuals of counts are not normal, but their means over many rows are."""
    _bin_residuals(
        panel, model, model.mean, quantile_bins(model, model.mean, model.region_of_row)
    )
    panel.set_xlabel("Fitted mean, in bins")
    canvas.notes += ["Bins of fitted means lie within regions.", _BARS]


def _bin_residuals(panel: Axes, model: Model, places: Floats, bins: Ints) -> None:
    mass, region = model.frame.sample.mass, model.region_of_row
    variances = variance_function(model.options.family, model.mean)
    across, means, variance = (
        bin_means(bins, values, mass)
        for values in (
            places,
            response_residuals(model),
            variances * model.scales[region],
        )
    )
    reach = 2 * np.sqrt(variance / np.bincount(bins, mass))
    first = region[first_rows(bins)]
    is_mixed = np.bincount(bins, region != first[bins]) > 0
    colours = np.where(is_mixed, GREY, telling_colours(model)[first]).tolist()
    panel.axhline(0, color=GREY, linewidth=0.8)
    panel.vlines(across, means - reach, means + reach, colours, lw=0.9, gid="band")
    panel.scatter(across, means, 16, colours, gid="binned")
    panel.set_ylabel("Mean response residual")
