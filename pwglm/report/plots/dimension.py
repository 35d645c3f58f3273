"""A variable of any type laid along an axis, with its change points."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from pwglm.core.sample import Floats, Ints
from pwglm.errors import InputError
from pwglm.frame import SplitVariable
from pwglm.frame.data.columns import Kind, kind_of, plain
from pwglm.frame.data.levels import factorize, level_text
from pwglm.frame.data.names import suggestion
from pwglm.model import Model
from pwglm.report.plots.canvas import ink, label

Side = Literal["x", "y"]

_MOST_TICKS = 30
_UNITS = {"days": 86400.0, "hours": 3600.0, "seconds": 1.0}


@dataclass(frozen=True, eq=False)
class Dimension:
    name: str
    values: pd.Index
    """The distinct values."""
    codes: Ints
    """The position of each row's value among them."""
    split: SplitVariable | None = None
    points: list = field(default_factory=list)
    as_levels: bool = False
    """Whether to space the values evenly, whatever their type."""

    @cached_property
    def _kind(self) -> Kind:
        return kind_of(plain(self.values[:1].array, self.name))

    @property
    def is_number(self) -> bool:
        return self.values.dtype.kind in "iuf" and not self.as_levels

    @property
    def is_date(self) -> bool:
        return self._kind in (Kind.DATE, Kind.DATETIME) and not self.as_levels

    @property
    def has_levels(self) -> bool:
        return not (self.is_number or self.is_date or self._unit)

    @property
    def is_tied(self) -> bool:
        """Whether it has so few numbers that the rows would hide each other."""
        return self.is_number and len(self.values) <= min(15, len(self.codes) / 10)

    def untied(self) -> "Dimension":
        return replace(self, as_levels=True) if self.is_tied else self

    @cached_property
    def _unit(self) -> str | None:
        if self.values.dtype.kind != "m" or self.as_levels:
            return None
        span = (self.values[-1] - self.values[0]).total_seconds()
        return next((unit for unit in _UNITS if span > 3 * _UNITS[unit]), "seconds")

    def place(self, values: Any) -> Floats:
        """Where some values fall on the axis."""
        if self.has_levels:
            return self.places[self.values.get_indexer(values)]
        if self.is_date:
            return dates.date2num(pd.DatetimeIndex(values).tz_localize(None).to_numpy())
        if self._unit:
            seconds = pd.TimedeltaIndex(values).total_seconds()
            return seconds.to_numpy() / _UNITS[self._unit]
        return np.asarray(values, dtype=float)

    @cached_property
    def places(self) -> Floats:
        """Where each distinct value falls. The levels of one group sit together."""
        if not self.has_levels:
            return self.place(self.values)
        return np.argsort(np.argsort(self.slabs, kind="stable")).astype(float)

    @cached_property
    def slabs(self) -> Ints:
        """The slab of each distinct value."""
        if self.split is None or not self.points:
            return np.zeros(len(self.values), dtype=np.intp)
        return self.split.slabs(self.points, self.values)

    @cached_property
    def edges(self) -> Floats:
        """Where the slabs meet."""
        if self.has_levels:
            return np.bincount(self.slabs).cumsum()[:-1] - 0.5
        return self.place(self.points)

    @cached_property
    def is_log(self) -> bool:
        """Whether it is so skewed that a linear axis would squash most of the rows."""
        if not self.is_number or self.places[0] <= 0:
            return False
        low, high = self.places[[0, -1]]
        middle = np.median(self.places[self.codes])
        return bool(high > 50 * low and high - middle > 10 * (middle - low))

    def scattered(self, rows: Ints) -> Floats:
        """Where some rows fall, with the rows of a level spread out around it."""
        places = self.places[self.codes[rows]]
        return places + self.has_levels * self.jitter(len(places))

    def jitter(self, count: int) -> Floats:
        """The same on each drawing, and unrelated between variables."""
        return np.random.default_rng(list(self.name.encode())).uniform(-0.3, 0.3, count)

    def label_axis(self, ax: Axes, side: Side = "x") -> None:
        axis = ax.xaxis if side == "x" else ax.yaxis
        unit = f" ({self._unit})" if self._unit else ""
        axis.set_label_text(label(self.name + unit, 40, 2))
        if self.has_levels:
            self._label_levels(ax, side)
        elif self.is_date:
            locator = dates.AutoDateLocator(minticks=3, maxticks=7)
            axis.set_major_locator(locator)
            axis.set_major_formatter(dates.ConciseDateFormatter(locator))
        elif self.is_log:
            ax.set(**{f"{side}scale": "log"})
            is_short = self.places[-1] < 1000 * self.places[0]
            axis.set_major_locator(
                ticker.LogLocator(subs=(1, 2, 5) if is_short else (1,))
            )
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
            axis.set_minor_formatter(ticker.NullFormatter())

    def _label_levels(self, ax: Axes, side: Side) -> None:
        shown = np.argsort(self.places)[:: -(-len(self.values) // _MOST_TICKS)]
        text = "{:g}".format if self.values.dtype.kind == "f" else level_text
        texts = [label(text(value), 18, 1) for value in self.values[shown].tolist()]
        axis = ax.xaxis if side == "x" else ax.yaxis
        axis.set_ticks(self.places[shown], texts)
        if side == "x" and len(texts) * max(map(len, texts)) > _letters_across(ax):
            ax.tick_params(axis="x", labelrotation=90)
        ax.set(**{f"{side}lim": (-0.5, len(self.values) - 0.5)})

    def draw_edges(self, ax: Axes, side: Side = "x", labelled: bool = True) -> None:
        """Dashed lines between the slabs, with the change points on the far side."""
        line = ax.axvline if side == "x" else ax.axhline
        for edge in self.edges:
            line(edge, color=ink(), linewidth=0.9, linestyle=(0, (4, 2)), gid="edge")
        if self.split is None or self.has_levels or not self.points or not labelled:
            return
        texts, free_from = [], -np.inf
        for point, at in zip(self.points, fractions(ax, side, self.edges), strict=True):
            text = self.split.label(point)
            half = (len(text) + 1) / _letters_across(ax) / 2 if side == "x" else 0.02
            texts.append(text if at - half > free_from else "")
            free_from = at + half if texts[-1] else free_from
        far = ax.secondary_xaxis("top") if side == "x" else ax.secondary_yaxis("right")
        far.set_ticks(self.edges, texts)
        far.minorticks_off()
        far.tick_params(labelsize="small", length=0)
        far.spines[:].set_visible(False)

    def centres(self, ax: Axes, side: Side = "x") -> Floats:
        """The middle of each slab, as a fraction of the axis."""
        bounds = np.r_[0, fractions(ax, side, self.edges), 1]
        return (bounds[:-1] + bounds[1:]) / 2


def fractions(ax: Axes, side: Side, places: Floats) -> Floats:
    scale = (ax.xaxis if side == "x" else ax.yaxis).get_transform().transform
    low, high = scale(np.array(ax.get_xlim() if side == "x" else ax.get_ylim()))
    return (scale(places) - low) / (high - low)


def _letters_across(ax: Axes) -> float:
    return 13 * ax.bbox.width / ax.figure.dpi


def of_split(model: Model, variable: int) -> Dimension:
    split, codes = model.frame.splits[variable], model.frame.sample.codes[variable]
    points = model.points.get(variable, [])
    return Dimension(split.name, split.values, codes, split, points, split.unordered)


def named(model: Model, name: str) -> Dimension:
    """A candidate split variable, or else a column that the model uses."""
    frame = model.frame
    try:
        return of_split(model, frame.split_position(name))
    except InputError:
        if name not in frame.data:
            known = [*(split.name for split in frame.splits), *map(str, frame.data)]
            hint = suggestion(name, list(dict.fromkeys(known)), "variables")
            raise InputError(
                f"`{name}` is not a variable of the model. {hint}"
            ) from None
    codes, levels = factorize(plain(frame.data[name].array, name))
    is_category = isinstance(frame.data[name].dtype, pd.CategoricalDtype)
    return Dimension(
        name, pd.Index(levels, dtype=object if is_category else None), codes
    )


def row_numbers(model: Model) -> Dimension:
    n = len(model.frame.index)
    return Dimension("Row", pd.RangeIndex(1, n + 1), np.arange(n))
