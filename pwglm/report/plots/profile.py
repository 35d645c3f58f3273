"""The criterion along each change point, a panel for each variable."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pwglm.errors import InputError
from pwglm.inference.locations import Interval, intervals, profile
from pwglm.model import Model
from pwglm.report.plots.canvas import PALETTE, Canvas, ink, label
from pwglm.report.plots.dimension import of_split
from pwglm.report.text import level


def draw(model: Model, names: list[str], ax: Axes | None, alpha: float) -> Figure:
    splits = model.frame.splits
    names = names or [splits[v].name for v in model.points if not splits[v].unordered]
    if not names:
        raise InputError(
            "No ordered variable is split, so there is nothing to profile."
        )
    tables = [profile(model, name, coarse=True) for name in names]
    canvas = Canvas(
        ax, len(names), across=2, size=(4.6, 3.3), remedy="name one in variable="
    )
    found = [] if model.search.method == "fixed" else intervals(model, alpha)
    for panel, name, table in zip(canvas.panels, names, tables, strict=True):
        variable = model.frame.split_position(name)
        x = of_split(model, variable)
        for i, (_, rows) in enumerate(table.groupby("change_point")):
            panel.plot(
                x.place(rows["location"]),
                rows["delta"].to_numpy(),
                color=PALETTE[i % len(PALETTE)],
                drawstyle="steps-post",
                marker="o" if len(table) <= 40 else "",
                markersize=3.5,
                gid="profile",
            )
        panel.axhline(0, color=ink(), linewidth=0.5)
        _shade(panel, model, [each for each in found if each.variable == variable])
        panel.set_ylabel("MDL above the fitted model's")
        x.label_axis(panel)
        x.draw_edges(panel)
    canvas.notes.append("Each change point moves, and terms are selected afresh.")
    if found:
        canvas.notes.append(f"Shading is its {level(alpha)} interval, with terms held.")
    if not all(table["exact"].all() for table in tables):
        canvas.notes.append("Away from the best places the curve is approximate.")
    return canvas.finish()


def _shade(panel: Axes, model: Model, found: list[Interval]) -> None:
    """An interval is often too narrow to see, so a few are also written out."""
    for i, interval in enumerate(found):
        x = of_split(model, interval.variable)
        text = model.frame.splits[interval.variable].label
        ends = [interval.lower, interval.upper]
        panel.axvspan(
            *x.place(ends),
            color=PALETTE[i % len(PALETTE)],
            alpha=0.2,
            linewidth=0,
            label=label("[{}, {}]".format(*map(text, ends))),
            gid="interval",
        )
    if 0 < len(found) <= 4:
        panel.legend(loc="best", fontsize="small", edgecolor="none", framealpha=0.9)
