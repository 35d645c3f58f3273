"""The ratio or difference along one variable, against a reference value of it."""

from collections.abc import Mapping
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pwglm.core.sample import Floats, Ints
from pwglm.errors import InputError
from pwglm.inference.scales import Scale
from pwglm.inference.terms import Asked
from pwglm.model import Model
from pwglm.report.plots.against import Lines, Origin
from pwglm.report.plots.canvas import (
    GREY,
    MOST_PANELS,
    PALETTE,
    counts,
    ink,
    label,
    swatch,
)
from pwglm.report.plots.curves import Curves
from pwglm.report.plots.dimension import Dimension, named
from pwglm.report.plots.facets import Facet, facet_canvas, facets
from pwglm.report.plots.fit import default_axis, draw_curve
from pwglm.report.plots.marks import draw_intervals
from pwglm.report.plots.ratios import effect_name, limits, log_axis, scale_for
from pwglm.report.plots.response import response
from pwglm.report.plots.sweep import Sweep
from pwglm.report.text import level

_MOST_OVERLAID = 2  # bands that meet at one point; more are hard to tell apart
_VAST = 100.0  # a log ratio, as under separation, beyond which the axis would overflow
_ROOM = 1.0  # of the estimates' range: how far a band may stretch the axis
_BENEATH = 0.17  # of a panel's height, kept for the histogram
_BINS = 50
_UNEVEN = 0.12  # of a step: how far from a grid its values may be, as months are


def draw(
    model: Model,
    names: list[str],
    ax: Axes | None,
    alpha: float,
    reference: Any = None,
    scale: Any = None,
) -> Figure:
    if not names and isinstance(reference, Mapping) and len(reference) == 1:
        names = list(map(str, reference))
    sweep = Sweep(model, named(model, names[0]) if names else default_axis(model))
    if sweep.refusal:
        raise sweep.refusal
    x, curves, shown = sweep.x, Curves(sweep), scale_for(model, scale, "difference")
    origin = Origin.read(model, x, reference)
    lines = Lines(sweep, curves, origin, shown)
    bands = [lines.bands(line, alpha) for line in range(len(lines.rules))]
    _check_estimable(bands, x, origin)

    is_one = len(bands) <= (_MOST_OVERLAID if ax is None else len(PALETTE))
    cells = facets(model, [] if is_one else lines.variables)
    if model.regions.is_nested and not is_one:
        cells = list(map(Facet, lines.rules, lines.regions))
        if len(cells) > MOST_PANELS:
            raise InputError(
                f"The effect of `{x.name}` has {len(cells)} curves, too many for a "
                "page. Refit with max_regions, or print effects() or contrast()."
            )
    canvas = facet_canvas(ax, len(cells), "", (x.inches, 0))
    title = effect_name(model, shown, response(model)[1])
    _set_heights(canvas.panels[0], shown, pd.concat(chain(*bands)))
    for i, (cell, panel) in enumerate(zip(cells, canvas.panels, strict=True)):
        x.label_axis(panel)
        own = [
            k for k, rs in enumerate(lines.regions) if np.isin(rs, cell.regions).all()
        ]
        shifts = np.linspace(-0.3, 0.3, len(own) + 2)[1:-1] * x.has_levels
        for k, (line, shift) in enumerate(zip(own, shifts, strict=True)):
            for band in bands[line]:
                drawn = pd.DataFrame(shown.of(band), band.index + shift)
                draw_curve(panel, drawn, x, PALETTE[k % len(PALETTE)])
        _mark_origin(panel, origin, float(shown.of(0.0)))
        _draw_distribution(panel, model, x, cell)
        panel.set_ylabel(label(f"{title}, against {x.name} = {origin.text}", 44, 3))
        if len(cells) > 1:
            panel.set_ylabel(label(title, 28, 2))
        cell.label(panel)
        x.draw_edges(panel, "x", i < canvas.across, cell.regions)
    canvas.notes += _notes(lines, bands, alpha)
    draw_intervals(
        canvas, dict(zip(cells, canvas.panels, strict=True)), model, x, alpha
    )
    canvas.label_outer()
    if is_one and len(bands) > 1:
        canvas.legend(list(map(swatch, PALETTE[: len(bands)])), lines.rules)
    return canvas.finish()


def _check_estimable(
    bands: list[list[pd.DataFrame]], x: Dimension, origin: Origin
) -> None:
    every = pd.concat(chain(*bands))
    estimates = every["estimate"][every.index != origin.place]
    if not estimates.notna().any():
        raise InputError(
            f"No effect of `{x.name}` against reference={origin.text} can be "
            "estimated: the rows cannot tell it from the other terms, or from the "
            "absorbed effects. Choose a reference that has rows; or see differences() "
            "for the changes in the effect."
        )


def _set_heights(panel: Axes, scale: Scale, bands: pd.DataFrame) -> None:
    """With room beneath for the histogram."""
    estimates, ends = (
        np.r_[0.0, bands["estimate"]],
        bands[["conf_low", "conf_high"]].to_numpy(),
    )
    if scale.name == "ratio":
        log_axis(panel, "y")
        estimates, ends = (a.clip(-_VAST, _VAST) for a in (estimates, ends))
    else:
        estimates, ends = scale.of(estimates), scale.of(ends)
    low, high = limits(estimates, ends, _ROOM)
    both = np.array([low - (high - low) * _BENEATH / (1 - _BENEATH), high])
    if scale.name == "ratio":
        both, low = np.sort(scale.of(both)), float(scale.of(low))
    # The histogram has no part in the axis, so no tick stands beside it.
    panel.set_ylim(low, both[1])
    panel.set_yticks([tick for tick in panel.get_yticks() if low <= tick <= both[1]])
    panel.set_ylim(*both)


def _mark_origin(panel: Axes, origin: Origin, no_effect: float) -> None:
    panel.axhline(no_effect, color=GREY, linewidth=0.7, zorder=1, gid="null")
    style: dict[str, Any] = {"color": ink(), "markerfacecolor": panel.get_facecolor()}
    panel.plot(origin.place, no_effect, "D", ms=5, zorder=5, gid="reference", **style)


def _draw_distribution(panel: Axes, model: Model, x: Dimension, cell: Facet) -> None:
    rows = np.flatnonzero(np.isin(model.region_of_row, cell.regions))
    lefts, rights, sizes = _bars(x, rows, counts(model)[rows])
    heights = 0.85 * _BENEATH * sizes / sizes.max()
    style: dict[str, Any] = {"color": GREY, "alpha": 0.35, "lw": 0, "gid": "rows"}
    panel.fill_between(
        np.c_[lefts, lefts, rights, rights].ravel(),
        np.outer(heights, [0, 1, 1, 0]).ravel(),
        transform=panel.get_xaxis_transform(),
        **style,
    )


def _bars(x: Dimension, rows: Ints, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Each bar's two sides and size. Few values have a bar each."""
    sizes = np.bincount(x.codes[rows], weights, len(x.values)).astype(float)
    places, gaps = x.places, np.diff(x.places)
    if x.has_levels:
        order = np.argsort(places, kind="stable")
        return places[order] - 0.25, places[order] + 0.25, sizes[order]
    if len(places) <= _BINS and x.is_linear:
        half = 0.4 * np.ptp(places) / _BINS
        return places - half, places + half, sizes
    edges = x.spaced(places[0], places[-1], _BINS + 1)
    steps = gaps / gaps.min()
    if x.is_linear and np.allclose(steps, steps.round(), rtol=0, atol=_UNEVEN):
        # On a grid each bin must span as many values, or the bars would form a comb.
        n_steps = steps.round().sum()
        step = np.ptp(places) / n_steps
        width = np.ceil(n_steps / _BINS) * step
        edges = np.arange(places[0] - step / 2, places[-1] + width, width)
    return edges[:-1], edges[1:], np.histogram(places, edges, weights=sizes)[0]


def _notes(lines: Lines, bands: list[list[pd.DataFrame]], alpha: float) -> list[str]:
    model, x = lines.model, lines.x
    given = ", given the partition" if model.jumps else ""
    notes = [
        f"Estimates with {level(alpha)} intervals{given}. The diamond is the "
        f"reference, {x.name} = {lines.origin.text}. The histogram is of the data."
    ]
    held = set(lines.sweep.held)
    is_mixed = any(held.intersection(Asked.whole(model, t).reads) for t in lines.terms)
    has_jumps = any(v not in model.kinked for v in lines.along)
    if is_mixed or has_jumps or not lines.is_additive:
        notes += lines.curves.notes()
    every = pd.concat(chain(*bands))
    every = every[every.index != lines.origin.place]
    if ((every["conf_low"] == 0) & (every["conf_high"] == 0)).sum() > 1:
        notes.append("Where there is no band, the term is dropped or flat.")
    if every["estimate"].isna().any():
        notes.append("Nothing is drawn where the rows give no estimate.")
    if strays := lines.strays():
        notes.append(f"The reference is beyond the rows of {'; '.join(strays)}.")
    return notes
