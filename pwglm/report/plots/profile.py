"""The likelihood ratio along each change point, a panel for each variable."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pwglm.core.sample import Floats
from pwglm.core.scopes import scope_of
from pwglm.errors import InputError
from pwglm.inference.locations import jump_ends, likelihood_ratios
from pwglm.inference.ratios import scaled_for
from pwglm.model import Model
from pwglm.report.plots.canvas import GREY, MOST_PANELS, PALETTE, Canvas, ink, label
from pwglm.report.plots.dimension import Dimension, named, of_split
from pwglm.report.text import level
from pwglm.structure import Ruler

_LINEAR_TO = 10  # the ratio above which the axis is logarithmic; 7.35 gives 95%
_MOST_WRITTEN = 4

Ratios = tuple[list[pd.DataFrame], float]


def draw(model: Model, names: list[str], ax: Axes | None, alpha: float) -> Figure:
    splits = model.frame.splits
    names = names or [splits[v].name for v in model.points if not splits[v].unordered]
    if not names:
        raise InputError(
            "No ordered variable is split, so there is nothing to profile."
        )
    found = [likelihood_ratios(model, name, alpha) for name in names]
    shown = _panels(model, names, found, in_scopes=ax is None)
    room = max(named(model, name).inches for name in names), 0
    canvas = Canvas(
        ax,
        len(shown),
        across=2 if len(shown) <= 4 else 3,
        size=(4.6, 3.5) if len(shown) <= 4 else (3.6, 2.9),
        room=room,
        remedy="name one in variable=",
    )
    for panel, (scoped, tables, critical) in zip(canvas.panels, shown, strict=True):
        x = of_split(model, variable := int(scoped))
        for i, table in enumerate(tables):
            colour = PALETTE[i % len(PALETTE)]
            if x.kinks:
                _draw_kink(panel, x, model.task.rulers[variable], table, colour)
            else:
                _draw_jump(panel, x, table, colour)
        panel.axhline(0, color=GREY, linewidth=0.5)
        panel.axhline(critical, color=ink(), lw=1, linestyle=":", gid="critical")
        _label_ratios(panel, pd.concat(tables)["ratio"], critical)
        x.label_axis(panel)
        is_inside = model.regions.in_scope(scope_of(scoped))
        x.draw_edges(panel, regions=np.flatnonzero(is_inside))
        if scope_of(scoped):
            panel.set_title(label(model.regions.within(scoped), 36), fontsize="medium")
        if len(tables) <= _MOST_WRITTEN:  # an interval is often too narrow to see
            panel.legend(loc="best", fontsize="small", edgecolor="none", framealpha=0.9)
    heights = " or ".join(dict.fromkeys(f"{critical:.2f}" for _, critical in found))
    canvas.notes.append(
        "Each change point moves as far as min_size allows, with the others held. "
        f"Its shaded {level(alpha)} interval spans the places under the dotted line, "
        f"at {heights}."
    )
    if model.options.selects:
        canvas.notes.append(
            "The curve is the lesser ratio of two: with the selected terms, or all."
        )
    if cause := scaled_for(model):
        canvas.notes.append(f"The ratios are scaled for {cause}.")
    if any(panel.get_yscale() == "symlog" for panel in canvas.panels):
        canvas.notes.append(f"The scale is logarithmic above {_LINEAR_TO}.")
    if not all(table["exact"].all() for tables, _ in found for table in tables):
        canvas.notes.append("Away from the best places the curve is approximate.")
    return canvas.finish()


def _panels(
    model: Model, names: list[str], found: list[Ratios], *, in_scopes: bool
) -> list[tuple[int, list[pd.DataFrame], float]]:
    """For each scoped variable its tables; or if those are many, for each variable."""
    n_scoped = len({v for v, _ in model.regions.splits})
    panels: dict[int, tuple[int, list[pd.DataFrame], float]] = {}
    for name, (tables, critical) in zip(names, found, strict=True):
        cuts = model.regions.cuts_on(model.frame.split_position(name))
        for (scoped, _), table in zip(cuts, tables, strict=True):
            key = scoped if in_scopes and n_scoped <= MOST_PANELS else int(scoped)
            panels.setdefault(key, (key, [], critical))[1].append(table)
    return list(panels.values())


def _draw_kink(
    panel: Axes, x: Dimension, ruler: Ruler, table: pd.DataFrame, colour: str
) -> None:
    places = x.from_design(table.index)
    panel.plot(places, table["ratio"], color=colour, linewidth=1.3, gid="profile")
    ends = table.index[table["inside"]][[0, -1]]
    _shade(panel, x, x.from_design(ends), map(ruler.shown, ends), colour)


def _draw_jump(panel: Axes, x: Dimension, table: pd.DataFrame, colour: str) -> None:
    """A cut stands for every place from its own value up to the next."""
    assert x.split is not None
    cuts, ratios = table.index.to_numpy(), table["ratio"].to_numpy()
    panel.plot(
        x.places[np.r_[cuts, cuts[-1] + 1]],
        np.r_[ratios, ratios[-1]],
        color=colour,
        linewidth=1.3,
        drawstyle="steps-post",
        gid="profile",
    )
    inside = cuts[table["inside"]]
    ends = [inside[0], inside[-1] + 1]
    _shade(panel, x, x.places[ends], jump_ends(x.split, inside[0], inside[-1]), colour)


def _shade(
    panel: Axes, x: Dimension, ends: Floats, values: Iterable, colour: str
) -> None:
    assert x.split is not None
    panel.axvspan(
        *ends,
        color=colour,
        alpha=0.2,
        linewidth=0,
        label=label("[{}, {}]".format(*map(x.split.label, values))),
        gid="interval",
    )


def _label_ratios(panel: Axes, ratios: pd.Series, critical: float) -> None:
    """Far places can have ratios of thousands, which would hide the critical line."""
    top = max(ratios.max(), critical)
    if top > 5 * _LINEAR_TO:
        panel.set_yscale("symlog", linthresh=_LINEAR_TO, linscale=1)
        decades = _LINEAR_TO * 10.0 ** np.arange(np.log10(top))
        ticks = np.r_[
            0, _LINEAR_TO / 2, np.outer(decades, [1, 3] if top < 1e4 else [1]).ravel()
        ]
        panel.set_yticks(ticks[ticks <= 1.2 * top])
        panel.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:,.0f}"))
    panel.set_ylim(min(ratios.min(), 0) - 0.7, 1.2 * top)
    panel.set_ylabel("Likelihood ratio statistic")
