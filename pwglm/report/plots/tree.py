"""The tree from left to right, with each leaf's size and a small picture of its fit."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from pwglm.errors import InputError
from pwglm.model import Model
from pwglm.report.plots import fit, survival
from pwglm.report.plots.canvas import GREY, PALETTE, Canvas, ink, label
from pwglm.report.plots.curves import Curves
from pwglm.report.plots.dimension import named
from pwglm.report.plots.edges import draw_lines
from pwglm.report.plots.facets import Facet
from pwglm.report.plots.labels import small_width
from pwglm.report.plots.sweep import Sweep
from pwglm.report.tree import Node, tree_of

_MOST_LEAVES = 40  # at which the figure is nearly three feet high
# In inches: a picture's width and its least and greatest height, the gap between two,
# the room for a leaf's name and for ticks, and that at the root and under the pictures.
_WIDE, _LOW, _HIGH, _GAP = 2.1, 0.68, 1.3, 0.12
_NAME, _TICKS, _ROOT, _FOOT = 0.95, 0.75, 0.25, 0.6
_PAGE = 5.0  # inches down, that the pictures of a small tree share
_PAD = 0.22  # inches beside a branch's condition
_LETTERS = 24  # in one line of a condition


def draw(model: Model, names: list[str], ax: Axes | None, alpha: float) -> Figure:
    root = _without_pieces(model, tree_of(model))
    leaves = [node for _, node in root.walk() if not node.children]
    is_cox = model.options.family.is_cox
    if is_cox and names:
        raise InputError(
            "The leaves of a Cox model show survival, along no variable. For hazard "
            f'ratios, use plot("effect", "{names[0]}").'
        )
    if len(leaves) == 1:
        return survival.draw(model, ax) if is_cox else fit.draw(model, names, ax, alpha)
    if len(leaves) > _MOST_LEAVES:
        raise InputError(
            f"This tree has {len(leaves)} leaves, too many for a page. Refit with "
            f"max_regions={_MOST_LEAVES} or fewer, or print summary(full=True)."
        )
    if is_cox:
        canvas = _survival_in_leaves(model, leaves, ax)
    else:
        canvas = _fits(model, leaves, ax, names, alpha)
    _Diagram(canvas, model, root).draw()
    return canvas.finish()


def _fits(
    model: Model, leaves: list[Node], ax: Axes | None, names: list[str], alpha: float
) -> Canvas:
    sweep = Sweep(model, named(model, names[0]) if names else fit.default_axis(model))
    if sweep.refusal:
        raise sweep.refusal
    canvas = Canvas(ax, len(leaves), across=1, sharex=True, sharey=True)
    cells = [Facet("", np.array(leaf.regions)) for leaf in leaves]
    panels, curves = dict(zip(cells, canvas.panels, strict=True)), Curves(sweep)
    fit.draw_fits(canvas, panels, curves, alpha, numbered=False)
    canvas.notes += curves.notes()
    x = sweep.x
    for cell, panel in panels.items() if x.kinks else ():
        draw_lines(panel, "x", x.edges, x.spanned, cell.regions, None, is_kink=True)
    return canvas


def _survival_in_leaves(model: Model, leaves: list[Node], ax: Axes | None) -> Canvas:
    canvas = Canvas(ax, len(leaves), across=1, sharex=True, sharey=True)
    for leaf, panel in zip(leaves, canvas.panels, strict=True):
        rows = np.flatnonzero(np.isin(model.region_of_row, leaf.regions))
        survival.draw_curves(panel, model, rows, PALETTE[0])
        panel.set_ylim(0, 1.03)
    canvas.notes.append(survival.KEY)
    return canvas


def _without_pieces(model: Model, node: Node) -> Node:
    """The pieces of a broken line share one picture."""
    jumps = [c for c in node.children if int(c.variable or 0) not in model.kinked]
    return node._replace(children=[_without_pieces(model, child) for child in jumps])


class _Diagram:
    """Lays the figure out in inches from its top left corner."""

    def __init__(self, canvas: Canvas, model: Model, root: Node) -> None:
        self.canvas, self.model, self.root = canvas, model, root
        self.height = float(np.clip(_PAGE / len(canvas.panels), _LOW, _HIGH))
        self._n_drawn = 0
        self.names_at = _ROOT + self._breadth(root)
        self.pictures_at = self.names_at + _NAME
        width = self.pictures_at + _WIDE + _TICKS
        lines = len(" ".join(canvas.notes)) / (14 * width) + 1
        down = len(canvas.panels) * (self.height + _GAP) + _FOOT + 0.15 * lines + _GAP
        self.size = np.array([width, down])

    def _text(self, node: Node) -> str:
        assert node.variable is not None
        return label(self.model.regions.condition(node.variable, node.slab), _LETTERS)

    def _length(self, node: Node) -> float:
        """That of the branches to a node's children, which holds their conditions."""
        lines = [line for c in node.children for line in self._text(c).splitlines()]
        return max(map(small_width, lines)) / 72 + _PAD

    def _breadth(self, node: Node) -> float:
        if not node.children:
            return 0.0
        return self._length(node) + max(map(self._breadth, node.children))

    def draw(self) -> None:
        figure = self.canvas.figure
        figure.set_layout_engine("none")
        figure.set_size_inches(*self.size)
        middle = self._draw(self.root, _ROOT)
        self._line([_ROOT / 2, _ROOT], [middle, middle])
        panels = self.canvas.panels
        title = panels[0].get_ylabel()
        for panel in panels:
            panel.set_ylabel("")
        for panel in panels[:-1]:
            panel.set_xlabel("")
        centre = _GAP + len(panels) * (self.height + _GAP) / 2
        self._write(
            self.size[0] - 0.05,
            centre,
            title,
            ha="right",
            rotation=-90,
            fontsize="medium",
        )

    def _draw(self, node: Node, left: float) -> float:
        """Draw a node and all beyond it. Returns how far down it is."""
        if not node.children:
            return self._draw_leaf(node, left)
        right, downs = left + self._length(node), []
        for child in node.children:
            downs.append(down := self._draw(child, right))
            self._line([left, right], [down, down])
            self._write(
                left + 0.07,
                down - 0.03,
                self._text(child),
                va="bottom",
                gid="condition",
            )
        self._line([left, left], [downs[0], downs[-1]])
        return (downs[0] + downs[-1]) / 2

    def _draw_leaf(self, leaf: Node, left: float) -> float:
        top = _GAP + self._n_drawn * (self.height + _GAP)
        middle, panel = top + self.height / 2, self.canvas.panels[self._n_drawn]
        self._n_drawn += 1
        corner = self._at(self.pictures_at, top + self.height)
        panel.set_position((*corner, *np.divide([_WIDE, self.height], self.size)))
        panel.spines["left"].set_visible(False)
        panel.spines["right"].set_visible(True)
        panel.yaxis.tick_right()
        panel.tick_params(labelsize="x-small")
        if panel.get_yscale() == "linear":
            panel.yaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
        self._line([left, self.names_at], [middle, middle])
        first, last = leaf.regions[0] + 1, leaf.regions[-1] + 1
        name = (
            f"Region {first}" if first == last else f"Regions {first}\N{EN DASH}{last}"
        )
        if last - first >= len(leaf.regions):  # in a grid, pieces need not be in a row
            name = f"Regions {first}, …"
        size = round(sum(self.model.region_fits[r].nobs for r in leaf.regions))
        self._write(self.names_at + 0.05, middle, f"{name}\nn = {size:,}", gid="leaf")
        return middle

    def _at(self, across: Any, down: Any) -> tuple[Any, Any]:
        return np.divide(across, self.size[0]), 1 - np.divide(down, self.size[1])

    def _line(self, across: list[float], down: list[float]) -> None:
        line = Line2D(*self._at(across, down), color=GREY, linewidth=1, gid="branch")
        self.canvas.figure.add_artist(line)

    def _write(self, across: float, down: float, text: str, **style: Any) -> None:
        style = {"va": "center", "fontsize": "small", "color": ink()} | style
        self.canvas.figure.text(*self._at(across, down), text, **style)
