"""The ratio or difference along one variable, against a reference value of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pwglm.core.sample import Floats, Ints
from pwglm.errors import InputError
from pwglm.frame.data.columns import plain
from pwglm.frame.data.conform import conform
from pwglm.frame.data.levels import level_text, recode
from pwglm.inference.contrasts import Contrast
from pwglm.inference.scales import Scale
from pwglm.inference.terms import Asked, dividing
from pwglm.model import Model
from pwglm.report.plots.canvas import GREY, PALETTE, counts, ink, label, swatch
from pwglm.report.plots.curves import Curves
from pwglm.report.plots.dimension import Dimension, named
from pwglm.report.plots.facets import Facet, facet_canvas, facets
from pwglm.report.plots.fit import default_axis, draw_curve
from pwglm.report.plots.marks import draw_intervals
from pwglm.report.plots.ratios import effect_name, limits, log_axis, scale_for
from pwglm.report.plots.response import response
from pwglm.report.plots.sweep import Sweep
from pwglm.report.text import level

_MOST_OVERLAID = 2  # bands that meet at one point; more are hard to tell apart
_ROOM = 1.0  # of the estimates' range: how far a band may stretch the axis
_BENEATH = 0.17  # of a panel's height, kept for the histogram
_BINS = 50
_COLUMNS = ["estimate", "conf_low", "conf_high"]


@dataclass(frozen=True)
class _Origin:
    """The reference value of x."""

    value: Any
    place: float

    @classmethod
    def read(cls, model: Model, x: Dimension, value: Any) -> "_Origin":
        if isinstance(value, Mapping) and list(value) == [x.name]:
            value = value[x.name]
        if value is None:
            below = np.bincount(x.codes, counts(model)).cumsum()
            code = 0 if x.has_levels else int(below.searchsorted(below[-1] / 2))
            return cls(x.values[code], x.places[code])
        if not pd.api.types.is_scalar(value) or pd.isna(value):
            raise InputError(
                f"reference must be one value of `{x.name}`, such as "
                f"{level_text(x.values[len(x.values) // 2])}; got {value!r}."
            )
        column = plain(pd.Series([value], dtype=object).to_numpy(), x.name, True)
        if x.has_levels:
            (code,) = recode(column, x.values.tolist(), x.name)
            return cls(x.values[code], x.places[code])
        (value,) = conform(column, plain(x.values[:1].array, x.name), x.name).tolist()
        (place,) = x.place([value])
        if not x.places[0] <= place <= x.places[-1]:
            first, last = map(level_text, x.values[[0, -1]].tolist())
            raise InputError(
                f"reference={level_text(value)} is outside the data, where nothing is "
                f"estimated. Choose a value of `{x.name}` from {first} to {last}."
            )
        return cls(value, place)

    @property
    def text(self) -> str:
        is_float = isinstance(self.value, float)
        return f"{self.value:.6g}" if is_float else level_text(self.value)


def draw(
    model: Model,
    names: list[str],
    ax: Axes | None,
    alpha: float,
    reference: Any = None,
    scale: Any = None,
) -> Figure:
    if not names and isinstance(reference, Mapping) and len(reference) == 1:
        names = list(map(str, reference))
    sweep = Sweep(model, named(model, names[0]) if names else default_axis(model))
    if sweep.refusal:
        raise sweep.refusal
    x, curves, shown = sweep.x, Curves(sweep), scale_for(model, scale, "difference")
    origin = _Origin.read(model, x, reference)
    lines = _Lines(sweep, curves, origin, shown)
    bands = [lines.bands(line, alpha) for line in range(len(lines.rules))]
    _check_estimable(bands, x, origin)

    is_one = len(bands) <= (_MOST_OVERLAID if ax is None else len(PALETTE))
    cells = facets(model, [] if is_one else lines.variables)
    canvas = facet_canvas(ax, len(cells), "", (x.inches, 0))
    title = effect_name(model, shown, response(model)[1])
    for i, (cell, panel) in enumerate(zip(cells, canvas.panels, strict=True)):
        x.label_axis(panel)
        _set_heights(panel, shown, pd.concat([b for line in bands for b in line]))
        own = np.unique(lines.of_region[cell.regions])
        shifts = np.linspace(-0.3, 0.3, len(own) + 2)[1:-1] * x.has_levels
        for k, (line, shift) in enumerate(zip(own, shifts, strict=True)):
            for band in bands[line]:
                drawn = pd.DataFrame(shown.of(band), band.index + shift)
                draw_curve(panel, drawn, x, PALETTE[k % len(PALETTE)])
        _mark_origin(panel, origin, float(shown.of(0.0)))
        _draw_distribution(panel, model, x, cell)
        panel.set_ylabel(label(f"{title}, against {x.name} = {origin.text}", 44, 3))
        if len(cells) > 1:
            panel.set_ylabel(label(title, 28, 2))
        cell.label(panel)
        x.draw_edges(panel, labelled=i < canvas.across)
    canvas.notes += _notes(lines, bands, alpha)
    draw_intervals(canvas, canvas.panels, model, x, alpha)
    canvas.label_outer()
    if is_one and len(bands) > 1:
        canvas.legend(list(map(swatch, PALETTE[: len(bands)])), lines.rules)
    return canvas.finish()


class _Lines:
    """The groups of regions that each have their own curve along x."""

    def __init__(
        self, sweep: Sweep, curves: Curves, origin: _Origin, scale: Scale
    ) -> None:
        model = sweep.model
        self.model, self.x = model, sweep.x
        self.sweep, self.curves, self.origin = sweep, curves, origin
        self.of_means = scale.name == "difference"
        self.along = [v for v in model.points if self._follows_x(v)]
        self.terms = sweep.moving_terms()
        if not self.along and not self.terms:
            self._check_is_used()
        self.variables = [v for v in self._changing() if v not in self.along]
        """The other split variables that change the effect."""
        self.rules = model.regions.along(self.variables).rules
        self.of_region = model.regions.numbers_along(self.variables)

    def _check_is_used(self) -> None:
        if all(self.x.split is not split for split in self.model.frame.splits):
            raise InputError(
                f"`{self.x.name}` is not a predictor or a split variable, so it has no "
                "effect to draw."
            )

    def _follows_x(self, variable: int) -> bool:
        """Whether it is x, or is made from x alone, as log(x) is."""
        model, x = self.model, self.x
        if model.frame.splits[variable] is x.split:
            return True
        reads = model.frame.recipe.variables.splits[variable].columns
        if set(reads).isdisjoint(x.expression.columns if x.expression else [x.name]):
            return False
        slabs = model.regions.along([variable]).of_rows
        of_value = np.zeros(len(x.values), np.intp)
        of_value[x.codes] = slabs
        return np.array_equal(of_value[x.codes], slabs)

    @property
    def is_additive(self) -> bool:
        """Whether other predictors cancel, unless they are in a term with x."""
        return not self.of_means or self.model.options.family.link == "Identity"

    def _changing(self) -> list[int]:
        model = self.model
        if not self.is_additive or any(v not in model.kinked for v in self.along):
            return model.regions.variables
        found = {v for term in self.terms for v in dividing(model, term)}
        reads = {name for term in self.terms for name in Asked.whole(model, term).reads}
        splits = model.frame.recipe.variables.splits
        found |= {v for v in model.points if not reads.isdisjoint(splits[v].columns)}
        return sorted(found)

    def bands(self, line: int, alpha: float) -> list[pd.DataFrame]:
        """For each slab of x, the difference and its interval, indexed by place."""
        model = self.model
        regions = np.flatnonzero(self.of_region == line)
        slabs = model.regions.numbers_along(self.along)[regions]
        home = int(regions[slabs == self._slab_of_origin()][0])
        found = []
        for slab in np.unique(slabs):
            alike = regions[slabs == slab]
            rows = np.concatenate([model.region_fits[r].rows for r in alike])
            places, own = self.curves.across(int(alike[0]), rows)
            other = self.curves.at(home, self.origin.place, len(places))
            columns = Contrast(model, own, other, self.of_means).columns(alpha)
            band = pd.DataFrame(columns, index=places)[_COLUMNS]
            if places[0] < self.origin.place < places[-1] and not self.x.has_levels:
                if band["estimate"].notna().any():
                    band.loc[self.origin.place] = 0.0
                band = band.sort_index()
            found.append(band)
        return found

    def _slab_of_origin(self) -> int:
        """Among the regions `along` x: that of the nearest value on the same side."""
        model, x, place = self.model, self.x, self.origin.place
        gaps = np.abs(x.places - place)
        if x.points and x.split and not x.has_levels:
            points = model.points[model.frame.split_position(x.name)]
            (slab,) = x.split.slabs(points, [self.origin.value])
            gaps[x.slabs != slab] = np.inf
        row = (x.codes == gaps.argmin()).argmax()
        return int(model.regions.along(self.along).of_rows[row])

    def strays(self) -> list[str]:
        """The rules of the lines whose own rows lie all to one side of the origin."""
        x, of_row = self.x, self.of_region[self.model.region_of_row]
        places = (x.places[x.codes[of_row == i]] for i in range(len(self.rules)))
        return [
            rule
            for rule, own in zip(self.rules, places, strict=True)
            if not (x.has_levels or own.min() <= self.origin.place <= own.max())
        ]


def _check_estimable(
    bands: list[list[pd.DataFrame]], x: Dimension, origin: _Origin
) -> None:
    every = pd.concat([band for line in bands for band in line])
    estimates = every["estimate"][every.index != origin.place]
    if not estimates.notna().any():
        raise InputError(
            f"No effect of `{x.name}` against reference={origin.text} can be estimated: "
            "the rows cannot tell it from the other terms, or from the absorbed "
            "effects. Choose a reference that has rows; or see differences() for the "
            "changes in the effect."
        )


def _set_heights(panel: Axes, scale: Scale, bands: pd.DataFrame) -> None:
    """With room beneath for the histogram."""
    estimates, ends = np.r_[0.0, bands["estimate"]], bands[_COLUMNS[1:]].to_numpy()
    if scale.name == "ratio":
        log_axis(panel, "y")
    else:
        estimates, ends = scale.of(estimates), scale.of(ends)
    low, high = limits(estimates, ends, _ROOM)
    both = np.array([low - (high - low) * _BENEATH / (1 - _BENEATH), high])
    panel.set_ylim(*np.sort(scale.of(both)) if scale.name == "ratio" else both)


def _mark_origin(panel: Axes, origin: _Origin, no_effect: float) -> None:
    panel.axhline(no_effect, color=GREY, linewidth=0.7, zorder=1, gid="null")
    style: dict[str, Any] = {"color": ink(), "markerfacecolor": panel.get_facecolor()}
    panel.plot(origin.place, no_effect, "D", ms=5, zorder=5, gid="reference", **style)


def _draw_distribution(panel: Axes, model: Model, x: Dimension, cell: Facet) -> None:
    rows = np.flatnonzero(np.isin(model.region_of_row, cell.regions))
    lefts, rights, sizes = _bars(x, rows, counts(model)[rows])
    heights = 0.85 * _BENEATH * sizes / sizes.max()
    style: dict[str, Any] = {"color": GREY, "alpha": 0.35, "lw": 0, "gid": "rows"}
    panel.fill_between(
        np.c_[lefts, lefts, rights, rights].ravel(),
        np.outer(heights, [0, 1, 1, 0]).ravel(),
        transform=panel.get_xaxis_transform(),
        **style,
    )


def _bars(x: Dimension, rows: Ints, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Each bar's two sides and size. Few values have a bar each."""
    sizes = np.bincount(x.codes[rows], weights, len(x.values)).astype(float)
    places = x.places
    if x.has_levels or (len(places) <= _BINS and x.is_linear):
        order = np.argsort(places)
        half = 0.25 if x.has_levels else 0.4 * np.ptp(places) / _BINS
        return places[order] - half, places[order] + half, sizes[order]
    edges = x.spaced(places[0], places[-1], _BINS + 1)
    step = np.diff(places).min()
    if x.is_linear and np.allclose(
        (steps := (places - places[0]) / step), steps.round()
    ):
        # Values on a grid: each bin must span as many of them, or the bars would comb.
        width = np.ceil(steps[-1] / _BINS) * step
        edges = np.arange(places[0] - step / 2, places[-1] + width, width)
    return edges[:-1], edges[1:], np.histogram(places, edges, weights=sizes)[0]


def _notes(lines: _Lines, bands: list[list[pd.DataFrame]], alpha: float) -> list[str]:
    model, x = lines.model, lines.x
    given = ", given the partition" if model.jumps else ""
    notes = [
        f"Estimates with {level(alpha)} intervals{given}. The diamond is the reference, "
        f"{x.name} = {lines.origin.text}. Grey bars show where the rows are."
    ]
    held = set(lines.sweep.held)
    is_mixed = any(held.intersection(Asked.whole(model, t).reads) for t in lines.terms)
    has_jumps = any(v not in model.kinked for v in lines.along)
    if is_mixed or has_jumps or not lines.is_additive:
        notes += lines.curves.notes()
    every = pd.concat([band for line in bands for band in line])
    every = every[every.index != lines.origin.place]
    if ((every["conf_low"] == 0) & (every["conf_high"] == 0)).sum() > 1:
        notes.append("Where there is no band, the term is dropped or flat.")
    if every["estimate"].isna().any():
        notes.append("Nothing is drawn where the rows give no estimate.")
    if strays := lines.strays():
        notes.append(f"The reference is beyond the rows of {'; '.join(strays)}.")
    return notes
