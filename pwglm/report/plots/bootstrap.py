"""Where the change points fell over the resamples, a panel for each variable."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from pwglm.core.partition import group_cuts, groups_of
from pwglm.core.sample import Floats
from pwglm.core.scopes import scope_of, within
from pwglm.errors import InputError
from pwglm.inference.resampling import Resamples
from pwglm.model import Model
from pwglm.report.plots.canvas import MOST_PANELS, PALETTE, Canvas, label
from pwglm.report.plots.dimension import Dimension, of_split
from pwglm.report.text import counted

_BINS = 60
_MOST_GROUPINGS = 6


def draw(resamples: Resamples, ax: Axes | None) -> Figure:
    model, n = resamples.model, len(resamples.replicates)
    found: dict[int, list[tuple[int, ...]]] = {
        v: [] for v in _by_group(model, model.regions.cuts)
    }
    for fit in resamples.replicates.values():
        for variable, cuts in _by_group(model, resamples.regions_of(fit).cuts).items():
            found.setdefault(variable, []).append(tuple(cuts))
    if not found:
        raise InputError("No resample has a change point, so there is nothing to draw.")
    shown = sorted(found, key=lambda v: -len(found[v]))[:MOST_PANELS]
    across = 2 if len(shown) == 4 else 3
    room = max(of_split(model, int(variable)).inches for variable in shown), 0
    canvas = Canvas(
        ax, len(shown), across=across, size=(3.7, 2.8), alone=(6.6, 3.6), room=room
    )
    ordered = []
    for panel, variable in zip(canvas.panels, shown, strict=True):
        x, fits = of_split(model, int(variable)), found[variable]
        if model.frame.splits[variable].unordered:
            _groupings(panel, resamples, variable, fits)
        else:
            _locations(panel, x, *_places(resamples, variable, x), n)
            is_inside = model.regions.in_scope(scope_of(variable))
            x.draw_edges(panel, regions=np.flatnonzero(is_inside))
            ordered.append(panel)
        kinked = sum(
            variable in _by_group(model, f.structure.kinks)
            for f in resamples.replicates.values()
        )
        shares = (
            f"split in {len(fits) / n:.0%}"
            + f", kinked in {kinked / n:.0%}" * bool(kinked)
        )
        if scope_of(variable):
            panel.set_title(
                label(model.regions.within(variable), 36), fontsize="medium"
            )
        panel.set_xlabel(label(f"{x.title} ({shares})", 40, 2))
    # One scale, so that a variable that is seldom split looks it.
    top = max((panel.get_ylim()[1] for panel in ordered), default=1)
    for panel in ordered:
        panel.set_ylim(0, top)
    canvas.notes.append(f"From {counted(n, 'resample')}.")
    if any(not model.frame.splits[v].unordered for v, _ in model.jumps):
        canvas.notes.append("Dashed lines are the fitted change points.")
    if model.kinked:
        canvas.notes.append("Thin lines are the fitted kinks.")
    return canvas.finish()


def _by_group(model: Model, points: Iterable[tuple[int, Any]]) -> dict[int, list]:
    """Each variable's cuts or places, by group. A factor's make its finest groups."""
    found: dict[int, list] = {}
    for variable, place in points:
        if variable != model.frame.by:
            group = model.task.plan.limits.group_of(scope_of(variable))
            found.setdefault(within(variable, group), []).append(place)
    for variable, cuts in found.items():
        if (split := model.frame.splits[variable]).unordered:
            found[variable] = group_cuts(groups_of(cuts, len(split.values)))
    return found


def _places(resamples: Resamples, variable: int, x: Dimension) -> tuple[Floats, Floats]:
    """Where on the axis all the resamples' jumps are, and their kinks."""
    found = [fit.structure for fit in resamples.replicates.values()]
    cuts, kinks = (
        [
            at
            for each in kind
            for at in _by_group(resamples.model, each).get(variable, ())
        ]
        for kind in zip(*found, strict=True)
    )
    return x.places[cuts] + 0.5 * x.has_levels, x.from_design(
        kinks
    ) if kinks else np.zeros(0)


def _locations(panel: Axes, x: Dimension, jumps: Floats, kinks: Floats, n: int) -> None:
    places, (low, high) = np.r_[jumps, kinks], x.places[[0, -1]]
    if len(x.values) <= 2 * _BINS and not len(kinks):
        places, counts = np.unique(places, return_counts=True)
        panel.vlines(places, 0, counts / n, PALETTE[0], linewidth=3, gid="shares")
    else:
        edges = x.spaced(low, high, _BINS + 1)
        shares = np.histogram(places, edges)[0] / n
        panel.stairs(shares, edges, fill=True, color=PALETTE[0], gid="shares")
    panel.update_datalim([[low, 0], [high, 0.1]])
    x.label_axis(panel)
    panel.autoscale_view()
    panel.set_ylabel("Share of resamples")
    panel.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))


def _groupings(
    panel: Axes, resamples: Resamples, variable: int, found: list[tuple[int, ...]]
) -> None:
    model, n = resamples.model, len(resamples.replicates)
    split, fitted = (
        model.frame.splits[variable],
        _by_group(model, model.jumps).get(variable),
    )
    commonest = Counter(found).most_common(_MOST_GROUPINGS)
    for i, (cuts, count) in enumerate(commonest):
        text = " ".join(map(split.label, split.decode(cuts)))
        text = "Fitted: " * (list(cuts) == fitted) + text
        panel.barh(i, count / n, 0.3, color=PALETTE[0], align="edge", gid="shares")
        panel.text(0.01, i - 0.05, label(text, 48, 2), va="bottom", fontsize="small")
    panel.set(xlim=(0, 1), ylim=(max(len(commonest), 3) - 0.4, -0.7), yticks=[])
    panel.xaxis.set_major_formatter(PercentFormatter(1))
