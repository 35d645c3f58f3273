"""Labels that make room for each other, each time that the figure is drawn."""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.font_manager import FontProperties
from matplotlib.patheffects import withStroke
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, Locator
from scipy.optimize import isotonic_regression

from pwglm.core.sample import Floats
from pwglm.report.plots.canvas import GREY, label

Side = Literal["x", "y"]

_LINE = 1.15  # font sizes: the height of a line of text
_LEAST_SIZE = 5.0  # points: the smallest type that journals accept
_LEADER = 9.0  # points: the room for the line from a moved label to its place
_FILL = 0.85  # of a panel's length, since the layout may yet shrink it
_MOST_LETTERS = 24
_MOST_STEPS = 10  # halves of a number's own size: how far it may move from its place


def fractions(ax: Axes, side: Side, places: Floats) -> Floats:
    """How far along an axis some places are."""
    scale = (ax.xaxis if side == "x" else ax.yaxis).get_transform().transform
    low, high = scale(np.array(ax.get_xlim() if side == "x" else ax.get_ylim()))
    return (scale(places) - low) / (high - low)


def _length(ax: Axes, side: Side) -> float:
    """In points."""
    return (ax.bbox.width if side == "x" else ax.bbox.height) * 72 / ax.figure.dpi


def _width(text: str, size: float) -> float:
    font = FontProperties(size=size)
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]


def _small() -> float:
    return FontProperties(size="small").get_size_in_points()


def small_width(text: str) -> float:
    """In points, at the size of tick labels."""
    return _width(text, _small())


def _spread(wanted: Floats, sizes: Floats, length: float) -> Floats:
    """The centres nearest to those wanted, in order, at which no two labels overlap."""
    packed = sizes.cumsum() - sizes / 2
    shifts = isotonic_regression(wanted - packed).x
    least, most = -sizes[0] / 2, length - packed[-1]
    return packed + shifts.clip(least, max(least, most))


def label_edges(ax: Axes, side: Side, places: Floats, texts: Sequence[str]) -> None:
    """Name some places beyond the top or the right of a panel.

    Crowded labels move apart, then turn upright, and then shrink.
    """
    texts = [label(text, _MOST_LETTERS, 1) for text in texts]
    length, size = _FILL * _length(ax, side), _small()
    wanted = length * np.sort(fractions(ax, side, places))
    sizes = np.array([_width(text, size) + 0.7 * size for text in texts])
    is_in_line = side == "x" and sizes.sum() <= length
    if is_in_line:  # no label may be further from its place than it is long
        is_in_line = (abs(_spread(wanted, sizes, length) - wanted) <= sizes).all()
    if not is_in_line:
        size = max(min(size, length / len(texts) / _LINE), _LEAST_SIZE)
        sizes = np.full(len(texts), _LINE * size)
    is_crowded = (np.diff(wanted) < (sizes[:-1] + sizes[1:]) / 2).any()

    strip = ax.inset_axes((0, 1, 1, 1e-10) if side == "x" else (1, 0, 1e-10, 1))
    strip.set_navigate(False)
    strip.set_frame_on(False)
    strip.grid(False)
    strip.minorticks_off()
    axis: Any = strip.xaxis if side == "x" else strip.yaxis
    (strip.yaxis if side == "x" else strip.xaxis).set_visible(False)
    axis.set_ticks_position("top" if side == "x" else "right")
    axis.set_major_locator(locator := _Apart(ax, side, places, sizes))
    axis.set_major_formatter(FuncFormatter(partial(_text_at, texts)))
    axis.set_tick_params(
        labelsize=size,
        length=0,
        pad=_LEADER + 1 if is_crowded else 3.5,
        labelrotation=90 if side == "x" and not is_in_line else 0,
    )
    if is_crowded:
        strip.add_artist(_EdgeLeaders(locator))


def _text_at(texts: list[str], place: float, position: int | None) -> str:
    return "" if position is None else texts[position]


class _Apart(Locator):
    """Where the labels go, as fractions of the panel. NaN for those not shown."""

    def __init__(self, ax: Axes, side: Side, places: Floats, sizes: Floats) -> None:
        self.ax, self.side, self.places, self._sizes = ax, side, places, sizes

    def __call__(self) -> Any:
        wanted = fractions(self.ax, self.side, self.places)
        length, found = _length(self.ax, self.side), np.full(len(wanted), np.nan)
        shown = np.argsort(wanted, kind="stable")
        shown = shown[(wanted[shown] >= 0) & (wanted[shown] <= 1)]
        if len(shown):
            # Only where even the smallest type cannot hold them all.
            shown = shown[:: int(np.ceil(self._sizes[shown].sum() / length))]
            centres = _spread(length * wanted[shown], self._sizes[shown], length)
            found[shown] = (centres / length).clip(0, 1)
        return found


class _EdgeLeaders(LineCollection):
    def __init__(self, locator: _Apart) -> None:
        super().__init__([], colors=GREY, linewidths=0.6, gid="leaders")
        self.set(transform=locator.ax.transAxes, clip_on=False, in_layout=False)
        self._locator = locator

    def draw(self, renderer: Any) -> None:
        ax, side = self._locator.ax, self._locator.side
        far = 1 + _LEADER / _length(ax, "y" if side == "x" else "x")
        pairs = np.c_[fractions(ax, side, self._locator.places), self._locator()]
        pairs = pairs[~np.isnan(pairs[:, 1])]
        lines = np.dstack([pairs, np.broadcast_to([1, far], pairs.shape)])
        self.set_segments(list(lines if side == "x" else lines[..., ::-1]))
        super().draw(renderer)


class RegionNumbers(LineCollection):
    """A panel's numbers, each at the nearest free spot, with a line to its place."""

    def __init__(self, panel: Axes, coordinates: Any, sideways: float = 1) -> None:
        """`sideways` is the cost of a step across, against one up or down."""
        super().__init__([], colors=GREY, linewidths=0.6, gid="leaders")
        self.set(transform=panel.transAxes, zorder=4, in_layout=False)
        self._panel, self._coordinates = panel, coordinates
        self._costs = np.array([sideways, 1])
        self._texts: list[Any] = []
        panel.add_artist(self)

    def add(self, region: int, across: float, up: float) -> None:
        halo = withStroke(linewidth=3, foreground=self._panel.get_facecolor())
        text = self._panel.annotate(
            str(region + 1),
            (across, up),
            (0, 0),
            xycoords=self._coordinates,
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize="small",
            fontweight="bold",
            path_effects=[halo],
            zorder=5,  # drawn after `draw` has placed it
            in_layout=False,
            annotation_clip=True,
        )
        self._texts.append(text)

    def draw(self, renderer: Any) -> None:
        panel, leaders = self._panel, []
        room = np.array([_length(panel, "x"), _length(panel, "y")])
        to_panel = self._coordinates - panel.transAxes
        steps = np.array([*product(range(-_MOST_STEPS, _MOST_STEPS + 1), repeat=2)])
        centres, halves = np.zeros((0, 2)), np.zeros((0, 2))
        for text in self._texts:
            place = to_panel.transform(text.xy) * room
            if ((place < 0) | (place > room)).any():
                continue
            size = text.get_window_extent(renderer).size * 72 / panel.figure.dpi
            half = size / 2 + [1.5, 0.5]
            spots = (place + steps * half).clip(half, room - half)
            gaps = np.abs(spots[:, None] - centres) - (half + halves)
            clashes = (gaps < -1e-6).all(axis=2).sum(axis=1)
            costs = np.linalg.norm((spots - place) * self._costs, axis=1)
            spot = spots[np.lexsort((costs, clashes))[0]]
            text.xyann = tuple(spot - place)
            centres, halves = np.r_[centres, [spot]], np.r_[halves, [half]]
            if (np.abs(spot - place) > half).any():
                leaders.append(np.array([place, spot]) / room)
        self.set_segments(leaders)
        super().draw(renderer)
