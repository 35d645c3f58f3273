"""What every plot shares: panels, colours, labels, thinning and the caption."""

from collections.abc import Sequence
from functools import partial
from itertools import chain
from math import ceil
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pwglm.core.sample import Floats, Ints
from pwglm.errors import InputError, InputTypeError
from pwglm.model import Model
from pwglm.report.formats.latex import literal
from pwglm.report.text import wrap

PALETTE = np.array(["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"])
"""Okabe and Ito's colours, which stay distinct to colour-blind readers."""
GREY = "#808080"
MOST_POINTS = 10_000
MOST_PANELS = 24
_WIDEST = 20.0  # inches: a row of panels
_MARGIN = 1.0  # inches: what a panel's ticks and titles take
_AREAS = (2.0, 220.0)  # square points: the least that shows, and the most that fits


class Canvas:
    """The panels of one plot: a new figure's, or the caller's one Axes."""

    def __init__(
        self,
        ax: Axes | None,
        count: int = 1,
        *,
        across: int = 3,
        size: tuple[float, float] = (3.3, 2.7),
        alone: tuple[float, float] = (6.6, 4.2),
        room: tuple[float, float] = (0, 0),
        remedy: str = "",
        **shared: Any,
    ) -> None:
        """`size` is a panel's in inches, among several; `remedy` leads to just one.

        `room` is the least width and height that a panel's labels need.
        """
        self.notes: list[str] = []
        self._is_own = ax is None
        least = np.add(room, _MARGIN)
        across = min(across, int(_WIDEST / least[0]))
        self.across = ceil(count / ceil(count / across))
        if ax is None:
            down = ceil(count / self.across)
            size, alone = tuple(np.fmax(size, least)), tuple(np.fmax(alone, least))
            inches = max(size[0] * self.across, alone[0]), size[1] * down + 0.6
            self.figure = plt.figure(
                figsize=alone if count == 1 else inches, layout="constrained"
            )
            self.panels = self._add_panels(count, down, shared)
        else:
            _check_axes(ax, count, remedy)
            self.figure, self.panels = _root(ax), [ax]

    def _add_panels(self, count: int, down: int, shared: dict) -> list[Axes]:
        grid = self.figure.subplots(down, self.across, squeeze=False, **shared)
        panels = list(grid.flat)
        for i in range(count, len(panels)):
            panels[i].remove()
            panels[i - self.across].tick_params(labelbottom=True)
        for panel in panels[:count]:
            panel.spines[["top", "right"]].set_visible(False)
            panel.tick_params(labelsize="small")
        return panels[:count]

    def widen_last(self) -> None:
        """Let the last panel take the rest of its row."""
        cell: Any = self.panels[-1].get_subplotspec()
        if self._is_own:
            self.panels[-1].set_subplotspec(
                cell.get_gridspec()[-1, cell.colspan.start :]
            )

    def label_left(self) -> None:
        """Leave the label that all the panels share only along the grid's left."""
        for i, panel in enumerate(self.panels):
            if i % self.across:
                panel.set_ylabel("")

    def label_outer(self) -> None:
        """Leave the axis labels of a shared grid only along its left and bottom."""
        self.label_left()
        for panel in self.panels[: -self.across]:
            panel.set_xlabel("")

    def thinned(self, groups: Ints) -> Ints:
        """The rows to draw, shuffled so that no group hides another.

        It is the same sample each time, with a few rows from even the smallest group.
        """
        n, rng = len(groups), np.random.default_rng(0)
        if n <= MOST_POINTS:
            return rng.permutation(n)
        chances = np.maximum(MOST_POINTS / n, 20 / np.bincount(groups)[groups])
        rows = rng.permutation(np.flatnonzero(rng.random(n) < chances))
        self.notes.append(f"Points are a random {len(rows):,} of the {n:,} rows.")
        return rows

    def areas(self, model: Model, rows: Ints) -> Floats:
        """The points' areas: in proportion to their observations, and less if many."""
        sample = model.frame.sample
        area, sizes = point_area(len(rows)), counts(model)[rows]
        if not np.ptp(sizes):
            return np.full(len(rows), area)
        parts = {"trials": sample.trials, "frequencies": sample.frequencies}
        if sample.sampling is not None:
            parts["sampling weights"] = sample.sampling
        what = " times the ".join(name for name in parts if np.ptp(parts[name]))
        self.notes.append(f"The points' areas show the {what}.")
        unit = min(2 * area / sizes.mean(), _AREAS[1] / sizes.max())
        return np.maximum(unit * sizes, _AREAS[0])

    def legend(self, handles: Sequence[Any], labels: Sequence[str]) -> None:
        """Beside a new figure's panels, but within the caller's own."""
        texts = [label(text, 36) for text in labels]
        style: dict[str, Any] = {"fontsize": "small", "handlelength": 1.4}
        blanks = [" "] * len(texts)  # matplotlib may drop a label that begins with _
        if self._is_own:
            longest = max(len(line) for text in texts for line in text.splitlines())
            self.figure.set_figwidth(self.figure.get_figwidth() + 0.06 * longest)
            style |= {"loc": "outside right center", "frameon": False}
            legend = self.figure.legend(handles, blanks, **style)
        else:
            legend = self.panels[0].legend(handles, blanks, loc="best", **style)
        for entry, text in zip(legend.get_texts(), texts, strict=True):
            entry.set_text(text)

    def finish(self) -> Figure:
        """Write the notes as a caption."""
        figure, note = self.figure, " ".join(dict.fromkeys(self.notes))
        if note and self._is_own:
            text = label(note, int(14.5 * figure.get_figwidth()), 8)
            figure.supxlabel(text, x=0.01, ha="left", fontsize="small", color=GREY)
        elif note:
            panel = self.panels[0]
            room = int(15 * panel.bbox.width / figure.dpi)
            panel.annotate(
                label(note, max(room, 20), 8),
                (0, 0),
                (0, -4),
                xycoords=(panel.transAxes, panel.xaxis.label),
                textcoords="offset points",
                va="top",
                fontsize="small",
                color=GREY,
            )
        figure._repr_mimebundle_ = partial(_when_shown, figure)  # type: ignore[attr-defined]
        return figure


def _when_shown(figure: Figure, **_: Any) -> None:
    """A notebook shows a cell's value, and then every figure that is still open."""
    if "inline" in plt.get_backend():
        plt.close(figure)


def _check_axes(ax: Any, count: int, remedy: str) -> None:
    if not isinstance(ax, Axes):
        raise InputTypeError(
            f"ax must be one matplotlib Axes; got {type(ax).__name__}."
        )
    if count > 1:
        raise InputError(
            f"This plot has {count} panels, and ax can hold only one. Leave ax out"
            + (f", or {remedy}." if remedy else ".")
        )


def _root(ax: Axes) -> Figure:
    figure: Any = ax.figure
    return figure.figure  # the Axes may be in a subfigure


def label(text: str, limit: int = 50, most_lines: int = 3) -> str:
    """Wrapped, cut short, and safe from being read as mathematics or TeX."""
    lines = wrap(text, limit)
    if len(lines) > most_lines:
        lines = [*lines[: most_lines - 1], lines[most_lines - 1][: limit - 1] + "…"]
    text = "\n".join(lines)
    if plt.rcParams["text.usetex"]:
        return literal(text)
    return text.replace("$", r"\$") if plt.rcParams["text.parse_math"] else text


def ink() -> str:
    """The colour of text in the user's style."""
    return plt.rcParams["text.color"]


def counts(model: Model) -> Floats:
    """How many observations each row stands for."""
    return model.frame.sample.stands_for


def point_area(count: int) -> float:
    return float(np.interp(np.log10(max(count, 1)), [2, 4], [20, 5]))


def dots(ax: Axes, x: Floats, y: Floats, faint: bool = False, **style: Any) -> Any:
    """A scatter whose points shrink and fade as they grow many."""
    crowd = np.log10(max(len(x), 1))
    style.setdefault("s", point_area(len(x)))
    return ax.scatter(
        x,
        y,
        alpha=np.interp(crowd, [2, 4], [0.85, 0.5]) * (0.5 if faint else 1),
        linewidths=0,
        rasterized=len(x) > 2000,
        **style,
    )


def swatch(colour: Any, marker: str = "o") -> Line2D:
    return Line2D([], [], color=colour, marker=marker, linestyle="")


def _colours_groups(model: Model) -> bool:
    """Where one variable divides the groups, their regions lie side by side."""
    return model.frame.by is not None and len(model.points) <= 2


def region_colours(model: Model) -> np.ndarray:
    """The colours repeat when regions are many, but never between neighbours."""
    if _colours_groups(model):
        return PALETTE[[leaf[0] % len(PALETTE) for leaf in model.regions.leaves]]
    earlier: list[list[int]] = [[] for _ in range(len(model.regions))]
    for first, second in chain(*model.regions.neighbours.values()):
        earlier[second].append(first)
    chosen: list[int] = []
    for region, others in enumerate(earlier):
        taken = {chosen[other] for other in others}
        in_turn = [(region + k) % len(PALETTE) for k in range(len(PALETTE))]
        chosen.append(next((c for c in in_turn if c not in taken), in_turn[0]))
    return PALETTE[chosen]


def telling_colours(model: Model) -> Any:
    """The same, but one colour for all where repeats would suggest groups."""
    many = len(_keyed(model)) > len(PALETTE)
    return PALETTE[[0] * len(model.regions)] if many else region_colours(model)


def region_names(model: Model) -> list[str]:
    return [f"{r}: {rule}" for r, rule in enumerate(model.regions.rules, 1)]


def region_legend(canvas: Canvas, model: Model) -> None:
    """Name the regions, or the groups, if each has a colour of its own."""
    if 1 < len(names := _keyed(model)) <= len(PALETTE):
        colours = (
            PALETTE[: len(names)] if _colours_groups(model) else region_colours(model)
        )
        canvas.legend(list(map(swatch, colours)), names)


def _keyed(model: Model) -> list[str]:
    if _colours_groups(model):
        return model.regions.along(model.frame.groups).rules
    return region_names(model)
