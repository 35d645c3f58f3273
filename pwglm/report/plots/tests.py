"""The tests' two statistics along each variable, with their critical values."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import StrMethodFormatter

from pwglm.errors import InputError
from pwglm.inference.point_tests import curves, powerless
from pwglm.model import Model
from pwglm.report.plots.canvas import GREY, MOST_PANELS, PALETTE, Canvas, label
from pwglm.report.plots.dimension import Dimension, of_split
from pwglm.significance import Curve, Statistic

_NAMES = ("Robust score", "Likelihood ratio")
_ROLES = {"taken": "fitted", "further": "one more"}
_FAINT = 0.4  # the opacity of a further change point's curve, beside a fitted one's
_FAR = 10  # times the critical value: a curve so high gets a logarithmic scale
_MOST_HEADROOM = 3  # times the highest curve: a critical value beyond is off the top


def draw(model: Model, names: list[str], ax: Axes | None, alpha: float) -> Figure:
    level, splits = model.options.level or alpha, model.frame.splits
    asked = [model.frame.split_position(name) for name in names]
    taken, further = curves(model, level)
    tested = _by_strength(taken, further)
    if missing := [splits[v].name for v in asked if v not in tested]:
        raise InputError(f"`{missing[0]}` has no cut that can be tested.")
    if not tested:
        raise InputError(powerless(model) or "There is no cut that can be tested.")
    shown = asked or sorted(tested[:MOST_PANELS])
    canvas = Canvas(ax, len(shown), size=(3.6, 2.9), remedy="name one in variable=")
    for panel, variable in zip(canvas.panels, shown, strict=True):
        own, more = (
            [c for c in each if int(c.variable) == variable]
            for each in (taken, further)
        )
        _draw_variable(panel, of_split(model, variable), own, more)
    canvas.label_left()
    lines = [Line2D([], [], color=colour) for colour in PALETTE[:2]]
    critical = Line2D([], [], color=GREY, linestyle=":")
    canvas.legend([*lines, critical], [*_NAMES, "Critical value"])
    canvas.notes.append(
        f"A test at level {level:g} rejects where either curve passes its own critical "
        "value, which allows for the search over all variables and places."
    )
    if taken:
        canvas.notes.append(
            "Each change point is tested between its neighbours. The other curves, "
            "faint beside those, are for one more."
        )
    if model.regions.is_nested:
        canvas.notes.append("Each region or group that is tested has its own curves.")
    if any(panel.get_yscale() == "symlog" for panel in canvas.panels):
        canvas.notes.append("A scale is logarithmic above its first tick.")
    if not model.options.family.is_linear:
        canvas.notes.append("The ratio is a quadratic approximation.")
    if len(shown) < len(tested) and not asked:
        canvas.notes.append(f"These are the strongest of {len(tested)} variables.")
    return canvas.finish()


def _by_strength(taken: list[Curve], further: list[Curve]) -> list[int]:
    """The variables that have curves: those that are split, then by their scores."""
    ranked = sorted(further, key=lambda c: c.score.critical - c.score.values.max())
    return list(dict.fromkeys(int(curve.variable) for curve in (*taken, *ranked)))


def _draw_variable(
    panel: Axes, x: Dimension, taken: list[Curve], further: list[Curve]
) -> None:
    assert x.split is not None
    drawn = [(curve, "taken", 1.0) for curve in taken]
    drawn += [(curve, "further", _FAINT if taken else 1.0) for curve in further]
    for slot, (curve, role, opacity) in enumerate(drawn):
        for k, name in enumerate(("score", "ratio")):
            style = {"color": PALETTE[k], "alpha": opacity}
            gid, statistic = f"{role} {name}", getattr(curve, name)
            if x.split.unordered:
                _draw_best(panel, slot + 0.4 * k - 0.2, statistic, gid, style)
            else:
                _draw_along(panel, x, statistic, gid, style)
    if x.split.unordered:
        panel.set_xticks(range(len(drawn)), [_ROLES[role] for _, role, _ in drawn])
        panel.set_xlim(-0.6, len(drawn) - 0.4)
        panel.set_xlabel(label(f"{x.name} (best grouping)", 40, 2))
    else:
        x.label_axis(panel)
        x.draw_edges(panel)
    every = [each for curve, _, _ in drawn for each in (curve.score, curve.ratio)]
    highest = max(max(each.values.max() for each in every), every[0].critical)
    critical = min(max(each.critical for each in every), _MOST_HEADROOM * highest)
    if highest > _FAR * critical:  # or the lines that decide would be out of sight
        panel.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(critical)))
        panel.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    panel.set_ylim(0, 1.1 * max(highest, critical))
    panel.set_ylabel("Statistic")


def _draw_along(
    panel: Axes, x: Dimension, statistic: Statistic, gid: str, style: dict[str, Any]
) -> None:
    places = x.places[statistic.cuts]
    is_few = len(places) <= 12
    panel.plot(
        places, statistic.values, marker="." if is_few else "", lw=1.2, gid=gid, **style
    )
    ends = x.places[[statistic.cuts[0], statistic.cuts[-1] + 1]]
    _draw_critical(panel, ends, statistic, gid, style)


def _draw_best(
    panel: Axes, place: float, statistic: Statistic, gid: str, style: dict[str, Any]
) -> None:
    """A factor's groupings have no order to be drawn along."""
    panel.plot(place, statistic.values.max(), "o", gid=gid, **style)
    _draw_critical(panel, place + np.array([-0.18, 0.18]), statistic, gid, style)


def _draw_critical(
    panel: Axes, ends: np.ndarray, statistic: Statistic, gid: str, style: dict[str, Any]
) -> None:
    heights = [statistic.critical] * 2
    panel.plot(ends, heights, ":", lw=1.2, gid=f"{gid} critical", **style)
