"""A variable of any type laid along an axis, with its change points."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.core.threads import READING
from pwglm.errors import InputError
from pwglm.frame import SplitVariable
from pwglm.frame.data.columns import FACTOR_KINDS, Kind, kind_of, plain
from pwglm.frame.data.levels import factorize, level_text
from pwglm.frame.data.names import suggestion
from pwglm.frame.formula.syntax import identity, tokenize
from pwglm.frame.variables.expression import Expression, one_column
from pwglm.model import Model
from pwglm.report.plots.canvas import label
from pwglm.report.plots.edges import Reach, draw_lines
from pwglm.report.plots.labels import Side, fractions, label_edges
from pwglm.report.plots.tails import Tails

_MOST_TICKS = 30
_PITCH = 0.17  # inches: the room for one upright label
_MOST_INCHES = 14.0
_FEW_TICKS = 7  # for values in order, where the reader can tell what lies between
_PERIODS_IN_YEAR = {"M": 12, "Q": 4}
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
    expression: Expression | None = None
    """What it is made by, unless it is a bare column."""
    row_slabs: Ints | None = None
    """The slab of each row, if it is split."""
    kinks: tuple[float, ...] = ()
    """Where its change points are in the design's units, if they are kinks."""
    marks: Floats | None = None
    """The distinct values in those units, if it may be kinked."""
    spanned: Bools | None = None
    """(regions, slabs) Those that each region spans, if change points have scopes."""

    @cached_property
    def _kind(self) -> Kind:
        if self.as_levels:
            return Kind.CATEGORY
        return kind_of(plain(self.values[:1].array, self.name))

    @property
    def is_number(self) -> bool:
        return self.values.dtype.kind in "iuf" and not self.as_levels

    @property
    def is_date(self) -> bool:
        return self._kind in (Kind.DATE, Kind.DATETIME)

    @property
    def has_levels(self) -> bool:
        is_time = self.is_date or self._unit or self._kind is Kind.PERIOD
        return not (self.is_number or is_time)

    @property
    def _is_long_scale(self) -> bool:
        """Whether it has more levels in order than can each be named."""
        is_ordered = self.split is not None and not self.split.unordered
        return is_ordered and len(self.values) > _MOST_TICKS

    @property
    def is_tied(self) -> bool:
        """Whether it has so few numbers that the rows would hide each other."""
        return self.is_number and len(self.values) <= min(15, len(self.codes) / 10)

    def untied(self) -> "Dimension":
        return (
            replace(self, as_levels=True) if self.is_tied and not self.kinks else self
        )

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
        if self._kind is Kind.PERIOD:
            return pd.PeriodIndex(values).asi8.astype(float)
        if self._unit:
            seconds = pd.TimedeltaIndex(values).total_seconds()
            return seconds.to_numpy() / _UNITS[self._unit]
        return np.asarray(values, dtype=float)

    def from_design(self, places: Any) -> Floats:
        """Where some places in the design's units fall on the axis."""
        assert self.marks is not None
        return np.interp(places, self.marks, self.places)

    @cached_property
    def places(self) -> Floats:
        """Where each distinct value falls. The levels of one group sit together."""
        if not self.has_levels:
            return self.place(self.values)
        return np.argsort(np.argsort(self.slabs, kind="stable")).astype(float)

    @cached_property
    def slabs(self) -> Ints:
        """The slab of each distinct value."""
        slabs = np.zeros(len(self.values), dtype=np.intp)
        if self.row_slabs is not None:
            slabs[self.codes] = self.row_slabs
        return slabs

    @cached_property
    def edges(self) -> Floats:
        """Where the slabs meet."""
        if self.kinks:
            return self.from_design(self.kinks)
        if self.has_levels:
            return np.bincount(self.slabs).cumsum()[:-1] - 0.5
        return self.place(self.points) if self.points else np.zeros(0)

    @cached_property
    def is_log(self) -> bool:
        """Whether it is so skewed that a linear axis would squash most of the rows."""
        if not self.is_number or self.places[0] <= 0:
            return False
        low, high = self.places[[0, -1]]
        middle = np.median(self.places[self.codes])
        return bool(high > 20 * low and high - middle > 5 * (middle - low))

    @cached_property
    def tails(self) -> Tails | None:
        if self.has_levels or self.is_log or self.is_tied:
            return None
        is_measured = self.is_number or self._unit
        return Tails.of(self.places[self.codes]) if is_measured else None

    @property
    def is_linear(self) -> bool:
        return not (self.is_log or self.tails)

    @property
    def inches(self) -> float:
        """How long an axis must be, for a label on each change point or level."""
        is_named = self.has_levels and not self._is_long_scale
        return min(_PITCH * len(self.values if is_named else self.edges), _MOST_INCHES)

    @property
    def title(self) -> str:
        scale = "log scale" if self.is_log else "asinh scale" if self.tails else None
        remarks = ", ".join(filter(None, [self._unit, scale]))
        return f"{self.name} ({remarks})" if remarks else self.name

    def spaced(self, low: float, high: float, count: int) -> Floats:
        """Places that look evenly spaced."""
        if self.tails:
            return self.tails.spaced(low, high, count)
        return (np.geomspace if self.is_log else np.linspace)(low, high, count)

    def scattered(self, rows: Ints) -> Floats:
        """Where some rows fall, with the rows of a level spread out around it."""
        places = self.places[self.codes[rows]]
        return places + self.has_levels * self.jitter(len(places))

    def jitter(self, count: int) -> Floats:
        """The same on each drawing, and unrelated between variables."""
        return np.random.default_rng(list(self.name.encode())).uniform(-0.3, 0.3, count)

    def label_axis(self, ax: Axes, side: Side = "x") -> None:
        axis = ax.xaxis if side == "x" else ax.yaxis
        axis.set_label_text(label(self.title, 40, 2))
        if self.has_levels:
            self._label_levels(ax, side)
        elif self.is_date:
            locator = dates.AutoDateLocator(minticks=3, maxticks=7)
            axis.set_major_locator(locator)
            axis.set_major_formatter(dates.ConciseDateFormatter(locator))
        elif self._kind is Kind.PERIOD:
            self._label_periods(ax, side)
        elif self.is_log:
            ax.set(**{f"{side}scale": "log"})
            is_short = self.places[-1] < 1000 * self.places[0]
            axis.set_major_locator(
                ticker.LogLocator(subs=(1, 2, 5) if is_short else (1,))
            )
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
            axis.set_minor_formatter(ticker.NullFormatter())
        elif tails := self.tails:
            set_scale = ax.set_xscale if side == "x" else ax.set_yscale
            set_scale("function", functions=(tails.forward, tails.inverse))
            axis.set_major_locator(
                ticker.FixedLocator(tails.ticks(self.places[0], self.places[-1]))
            )
            axis.set_major_formatter(ticker.StrMethodFormatter("{x:.12g}"))
        elif self.values.dtype.kind in "iu":
            axis.set_major_locator(
                ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True)
            )

    def _label_periods(self, ax: Axes, side: Side) -> None:
        """A few ticks, at the starts of years if there are several."""
        (low, high), first = self.places[[0, -1]], self.values[0]
        year = _PERIODS_IN_YEAR.get(first.freqstr.partition("-")[0], 1)
        unit = year if high - low >= 2 * year else 1
        room = int(np.clip(_letters_across(ax) / (len(str(first)) + 4), 2, _FEW_TICKS))
        locator = ticker.MaxNLocator(room, integer=True, steps=[1, 2, 5, 10])
        ticks = unit * np.asarray(locator.tick_values(low / unit, high / unit))
        ticks = ticks[(low <= ticks) & (ticks <= high) & (ticks % 1 == 0)]
        texts = [str(pd.Period(ordinal=int(t), freq=first.freq)) for t in ticks]
        (ax.xaxis if side == "x" else ax.yaxis).set_ticks(ticks, texts)

    def _label_levels(self, ax: Axes, side: Side) -> None:
        length = (ax.bbox.width if side == "x" else ax.bbox.height) / ax.figure.dpi
        most = _FEW_TICKS if self._is_long_scale else max(_MOST_TICKS, int(9 * length))
        shown = np.argsort(self.places)[:: -(-len(self.values) // most)]
        text = "{:g}".format if self.values.dtype.kind == "f" else level_text
        texts = [label(text(value), 18, 1) for value in self.values[shown].tolist()]
        axis = ax.xaxis if side == "x" else ax.yaxis
        axis.set_ticks(self.places[shown], texts)
        if side == "x" and len(texts) * max(map(len, texts)) > _letters_across(ax):
            ax.tick_params(axis="x", labelrotation=90)
        ax.set(**{f"{side}lim": (-0.5, len(self.values) - 0.5)})

    def draw_edges(
        self,
        ax: Axes,
        side: Side = "x",
        labelled: bool = True,
        regions: Ints | None = None,
        reach: Reach | None = None,
    ) -> None:
        """Lines between the slabs, dashed at a jump, with labels on the far side.

        Where change points have scopes, `draw_lines` takes the panel's `regions`.
        """
        drawn = draw_lines(
            ax, side, self.edges, self.spanned, regions, reach, is_kink=bool(self.kinks)
        )
        is_evident = self.has_levels and not self._is_long_scale
        is_labelled = labelled or self.spanned is not None  # each panel has its own
        if self.split is None or is_evident or not drawn or not is_labelled:
            return
        prefix = "kink " if self.kinks else ""
        texts = [prefix + self.split.label(self.points[k]) for k in drawn]
        label_edges(ax, side, self.edges[drawn], texts)

    def centres(self, ax: Axes, side: Side = "x") -> Floats:
        """The middle of each slab, as a fraction of the axis."""
        bounds = np.r_[0, fractions(ax, side, self.edges), 1]
        return (bounds[:-1] + bounds[1:]) / 2


def _letters_across(ax: Axes) -> float:
    return 13 * ax.bbox.width / ax.figure.dpi


def of_split(model: Model, variable: int) -> Dimension:
    split, codes = model.frame.splits[variable], model.frame.sample.codes[variable]
    expression = model.frame.recipe.variables.splits[variable]
    ruler, regions = model.task.rulers.get(variable), model.regions
    is_split = variable in model.points
    return Dimension(
        split.name,
        split.values,
        codes,
        split,
        regions.shown_points.get(variable, []),
        split.unordered,
        None if expression.is_column else expression,
        regions.slab_of_rows(variable) if is_split else None,
        tuple(sorted({k for v, k in model.structure.kinks if int(v) == variable})),
        ruler.marks if ruler else None,
        regions.slabs_spanned(variable) if is_split and regions.is_nested else None,
    )


def follows(model: Model, variable: int, x: Dimension) -> bool:
    """Whether a split variable is x, or is made from x alone, as log(x) is."""
    if model.frame.splits[variable] is x.split:
        return True
    reads = model.frame.recipe.variables.splits[variable].columns
    if set(reads).isdisjoint(x.expression.columns if x.expression else [x.name]):
        return False
    slabs = model.regions.slab_of_rows(variable)
    of_value = np.zeros(len(x.values), np.intp)
    of_value[x.codes] = slabs
    return np.array_equal(of_value[x.codes], slabs)


def named(model: Model, name: str) -> Dimension:
    """A candidate split variable, or else a column or a term that the model uses."""
    frame = model.frame
    with suppress(InputError):
        return of_split(model, frame.split_position(name))
    if name in frame.recipe.rows.columns:
        return _of_column(name, frame.recipe.rows.columns[name])
    terms = frame.recipe.variables.predictors
    for term in terms:
        if _is_spelling(name, term):
            return of_term(model, term)
    known = [each.name for each in (*frame.recipe.variables.splits, *terms)] + [
        *map(str, frame.data)
    ]
    hint = suggestion(name, list(dict.fromkeys(known)), "variables")
    raise InputError(f"`{name}` is not a variable of the model. {hint}")


def of_term(model: Model, term: Expression) -> Dimension:
    """A basis, such as a spline's, is laid along the column that it is made from."""
    if term.is_column:
        return named(model, term.name)
    with READING:
        value = term.evaluate(model.frame.recipe.rows)
    if isinstance(value, pd.DataFrame) and value.shape[1] > 1:
        if len(term.columns) == 1:
            return named(model, term.columns[0])
        raise InputError(
            f"`{term.name}` has {value.shape[1]} columns, and an axis takes one. "
            f'Use variable="{term.columns[0]}".'
        )
    column = one_column(value, term.name, "an axis")
    return replace(_of_column(term.name, column), expression=term)


def _is_spelling(name: str, term: Expression) -> bool:
    try:
        return identity(tokenize(name)) == identity(term.tokens)
    except InputError:
        return False


def _of_column(name: str, column: pd.Series) -> Dimension:
    if column.hasnans:
        raise InputError(f"`{name}` has missing values. Name a term that uses it.")
    if kind_of(column) not in FACTOR_KINDS:
        codes, values = pd.factorize(column, sort=True)
        return Dimension(name, values, codes)
    codes, levels = factorize(column)
    values = pd.Index(levels, dtype=object, tupleize_cols=False)
    return Dimension(name, values, codes, as_levels=True)


def row_numbers(model: Model) -> Dimension:
    n = len(model.frame.index)
    return Dimension("Row", pd.RangeIndex(1, n + 1), np.arange(n))
