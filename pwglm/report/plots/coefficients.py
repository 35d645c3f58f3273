"""Estimates and intervals by region, a panel for each design column."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pwglm.errors import InputError
from pwglm.frame.data.names import suggestion
from pwglm.inference.coefficients import coefficient_table, shown_columns
from pwglm.inference.shown import change_name
from pwglm.model import Model
from pwglm.report.plots.canvas import (
    GREY,
    MOST_PANELS,
    Canvas,
    ink,
    label,
    region_names,
    telling_colours,
)
from pwglm.report.text import level

_MOST_NAMED = 60
_REASONS = {
    "dropped": "A cross marks a dropped term.",
    "no rows": '"no rows": the region lacks that level.',
    "aliased": '"aliased": the region cannot tell that column from its others; '
    "such a level is its baseline.",
}


def draw(model: Model, names: list[str], ax: Axes | None, alpha: float) -> Figure:
    table, n_regions = coefficient_table(model, alpha).reset_index(), len(model.regions)
    shared = set(table["term"][table["region"] == 0])
    used = [name for name in shown_columns(model) if name in set(table["term"])]
    used.sort(key=lambda name: name in shared)
    shown = _columns(model, names) or used[:MOST_PANELS]
    if not shown:
        raise InputError("No region has a coefficient, so there is nothing to draw.")
    texts = [label(name, 48, 2) for name in region_names(model)]
    pitch = 0.3 if any("\n" in text for text in texts) else 0.2
    height = 0.8 + pitch * min(max(n_regions, 3), _MOST_NAMED)
    canvas = Canvas(
        ax,
        len(shown),
        across=4 if len(shown) in (4, 7, 8) or len(shown) > 9 else 3,
        size=(3.0, height),
        alone=(7.4, height + 0.6),
        remedy="name one design column in variable=",
        sharey=True,
    )
    reasons = set()
    for panel, name in zip(canvas.panels, shown, strict=True):
        rows = table[table["term"] == name]
        panel.axvline(0, color=GREY, linewidth=0.7)
        if name in shared:
            _shared_estimate(panel, rows.iloc[0])
        else:
            _estimates(panel, model, rows)
        _label_axes(panel)
        if name in model.frame.columns:  # or else it is a change, from one region
            reasons |= _mark_missing(panel, model, model.frame.columns.index(name))
        panel.set_title(
            label(name + " (shared)" * (name in shared), 24), fontsize="medium"
        )
    step = -(-n_regions // _MOST_NAMED)
    canvas.panels[0].set_yticks(range(1, n_regions + 1, step), texts[::step])
    canvas.panels[0].set_ylim(n_regions + 0.6, 0.4)
    canvas.notes.append(
        f"Estimates with {level(alpha)} intervals, given the partition."
    )
    if shared.intersection(shown):
        canvas.notes.append("A shared coefficient is one line through all the regions.")
    canvas.notes += [note for reason, note in _REASONS.items() if reason in reasons]
    if any(region.separated for region in model.region_fits):
        canvas.notes.append("A hollow point marks a separated region.")
    if not names:
        canvas.notes += _left_out(model, used)
    return canvas.finish()


def _columns(model: Model, names: list[str]) -> list[str]:
    """A term's name stands for all its columns."""
    columns = model.frame.columns
    known = {t.name: [columns[c] for c in t.columns] for t in model.frame.sample.terms}
    known |= {name: [name] for name in shown_columns(model)}
    for name in names:
        if name not in known:
            hint = suggestion(name, list(known), "terms and design columns")
            raise InputError(f"`{name}` is not a term or a design column. {hint}")
    return list(dict.fromkeys(column for name in names for column in known[name]))


def _left_out(model: Model, used: list[str]) -> list[str]:
    columns = model.frame.columns
    never = [name for name in columns if {name, change_name(name)}.isdisjoint(used)]
    notes = [f"In no region: {', '.join(never)}."] if never else []
    if len(used) > MOST_PANELS:
        notes.insert(0, f"These are the first {MOST_PANELS} of {len(used)} columns.")
    return notes


def _why_missing(model: Model, r: int, column: int) -> str | None:
    """Why a region has no coefficient for a column; None if it has one."""
    region, frame = model.region_fits[r], model.frame
    if column in region.columns:
        return None
    (term,) = (t for t, each in enumerate(frame.sample.terms) if column in each.columns)
    has_levels = any(term in factor.terms for factor in frame.factors)
    if has_levels and not frame.sample.X[region.rows, column].any():
        return "no rows"
    return "aliased" if term in region.terms else "dropped"


def _mark_missing(panel: Axes, model: Model, column: int) -> set[str | None]:
    """A dropped term is a coefficient of zero, but the others have no value at all."""
    reasons = [_why_missing(model, r, column) for r in range(len(model.regions))]
    dropped = np.flatnonzero([reason == "dropped" for reason in reasons]) + 1
    panel.plot(0 * dropped, dropped, "x", color=GREY, markersize=5, gid="dropped")
    style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": "x-small"}
    style |= {"color": GREY, "backgroundcolor": panel.get_facecolor()}
    for number, reason in enumerate(reasons, 1):
        if reason and reason != "dropped":
            panel.text(
                0.5, number, reason, transform=panel.get_yaxis_transform(), **style
            )
    return set(reasons)


def _shared_estimate(panel: Axes, row: pd.Series) -> None:
    panel.axvspan(
        row["conf_low"], row["conf_high"], color=GREY, alpha=0.3, lw=0, gid="band"
    )
    panel.axvline(row["estimate"], color=ink(), linewidth=1.6, gid="shared")


def _estimates(panel: Axes, model: Model, rows: pd.DataFrame) -> None:
    numbers = rows["region"].to_numpy()
    colours = telling_colours(model)[numbers - 1].tolist()
    faces = [
        panel.get_facecolor() if model.region_fits[r - 1].separated else colour
        for r, colour in zip(numbers, colours, strict=True)
    ]
    if len(rows):
        panel.hlines(numbers, rows["conf_low"], rows["conf_high"], colours, gid="band")
        panel.scatter(
            rows["estimate"],
            numbers,
            22,
            faces,
            edgecolors=colours,
            zorder=3,
            gid="fit",
        )


def _label_axes(panel: Axes) -> None:
    panel.grid(axis="y", color=GREY, alpha=0.15)
    panel.margins(x=0.08)
    panel.tick_params(axis="y", length=0)
    panel.xaxis.set_major_locator(MaxNLocator(4))
    panel.ticklabel_format(axis="x", scilimits=(-3, 5))
