"""A term's effect in each subgroup, as a table around its intervals."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pwglm.errors import InputError
from pwglm.frame.data.levels import level_text
from pwglm.inference.effects import DROPPED, Effect, effect_table, every_effect
from pwglm.inference.scales import Scale, ratio_name
from pwglm.inference.terms import Asked, dividing, kinked_along
from pwglm.model import Model
from pwglm.report.numerals import decimals, number
from pwglm.report.plots.canvas import GREY, Canvas, ink, label
from pwglm.report.plots.labels import small_width
from pwglm.report.plots.ratios import (
    effect_name,
    limits,
    linear_name,
    log_axis,
    scale_for,
)
from pwglm.report.plots.response import response
from pwglm.report.plots.subgroup_tests import cautions, evidence
from pwglm.report.text import level

_MOST_ROWS = 120  # at which the figure is over two feet high
_PITCH, _LINE = 0.25, 0.15  # inches: a row of one line, and each further line
_GAP = 12.0  # points between columns
_PLOT = 2.6  # inches across, for the intervals
_ROOM = 2.0  # of the estimates' range: how far an interval may stretch the axis
_SIDES = (3.5, 7.0)  # points: the least square that shows, and the most that fits
_SHORT_TITLE = 12  # letters, as in "Hazard ratio": its level fits on the same line
_YEAR = 365.25  # days


@dataclass(frozen=True)
class _Row:
    text: str
    at: int | None = None
    """Its place in the table of effects; None for a heading."""


def draw(
    model: Model, names: list[str], ax: Axes | None, alpha: float, scale: Any = None
) -> Figure:
    asked = Asked.named(model, names[0]) if names else _default_term(model)
    shown, found = scale_for(model, scale, "link"), every_effect(asked)
    if len(found) > _MOST_ROWS:
        raise InputError(
            f"`{asked.name}` has {len(found)} effects, too many for a page. Name one "
            "of its design columns, or print effects()."
        )
    if not model.structure.size:  # the one region is the unsplit model
        found = [each for each in found if each.kind == "unsplit"]
    units, unit = _unit(asked)
    table = effect_table(found, units, alpha)
    if table["estimate"].isna().all():
        raise InputError(
            f"No effect of `{asked.name}` can be estimated, so there is nothing to "
            "draw. effects() says why."
        )
    rows, title = _rows(asked, found), _title(asked, shown)
    header, interval = label(title, 26, 3), f"({level(alpha)} CI)"
    header += ("\n" if len(title) > _SHORT_TITLE else " ") + label(interval)
    left, right = _columns(rows, found, table, shown, header)
    sizes = [_PITCH + _LINE * row.text.count("\n") for row in rows]
    heights = -(np.cumsum(sizes) - np.divide(sizes, 2))
    width = sum(_width(column) + _GAP for column in (*left, right)) / 72 + _PLOT
    notes = evidence(asked, found) + cautions(asked, found)
    lines = len(" ".join(notes)) / (14 * width) + 1
    canvas = Canvas(ax, alone=(width + 0.2, sum(sizes) + 1.1 + _LINE * lines))
    (panel,) = canvas.panels
    canvas.notes += notes

    is_level = not asked.predictors
    _set_axes(panel, shown, table, sum(sizes), has_null=not is_level)
    places = {row.at: y for row, y in zip(rows, heights, strict=True)}
    _draw_effects(canvas, found, table, shown, [places[i] for i in range(len(found))])
    _write(panel, rows, heights, left, right)
    subject = "" if is_level else f"{unit} {_subject(asked, asked.columns)}"
    panel.set_xlabel(label(title + subject, 48, 3), fontsize="small")
    return canvas.finish()


def _default_term(model: Model) -> Asked:
    """The first that changes between regions, or else the first predictor."""
    terms = [Asked.whole(model, t) for t in range(len(model.frame.sample.terms))]
    if not (terms := [each for each in terms if not each.is_basis]):
        raise InputError('No term has one effect for each unit. Use plot("effect").')
    return min(terms, key=lambda t: (not t.predictors, not dividing(model, t.term)))


def _unit(asked: Asked) -> tuple[float, str]:
    """With its words. A day's effect in a series of years is too small to read."""
    if not asked.is_time:
        return 1.0, " per unit of" if _is_measured(asked) else " for"
    is_long = np.ptp(asked.model.frame.sample.X[:, asked.columns]) > 2 * _YEAR
    return (_YEAR, " per year of") if is_long else (1.0, " per day of")


def _is_measured(asked: Asked) -> bool:
    """Whether it is a number, and no dummy."""
    X = asked.model.frame.sample.X[:, asked.columns]
    return bool(asked.numbers) and not np.isin(X, (0, 1)).all()


def _subject(asked: Asked, columns: Sequence[int]) -> str:
    """As "arm: drug against placebo", where the design compares levels so."""
    frame = asked.model.frame
    names = [frame.columns[c] for c in columns]
    factors = [each for each in frame.factors if each.name == asked.name]
    if factors and names[0].startswith(f"{asked.name}[T."):
        every = {frame.columns[c] for c in frame.sample.terms[asked.term].columns}
        texts = [level_text(each) for each in factors[0].levels]
        (base, *_) = (t for t in texts if f"{asked.name}[T.{t}]" not in every)
        own = names[0].removeprefix(f"{asked.name}[T.").removesuffix("]")
        return f"{asked.name}: {'each level' if names[1:] else own} against {base}"
    return names[0] if len(names) == 1 else asked.name


def _title(asked: Asked, scale: Scale) -> str:
    model = asked.model
    name = response(model)[1]
    if asked.predictors:
        return effect_name(model, scale, name)
    if scale.name == "percent":
        raise InputError('An intercept is no change. Use scale="ratio" or "link".')
    if scale.name == "ratio":
        name = str(ratio_name(model)).replace("hazard", "cumulative hazard")
        return f"Baseline {name}"
    return f"Intercept of {linear_name(model, name)}"


def _rows(asked: Asked, found: list[Effect]) -> list[_Row]:
    """A block for each design column, under its name if there are several."""
    rows = []
    for column in asked.columns:
        if len(asked.columns) > 1:
            rows.append(_Row(label(_subject(asked, [column]), 52, 2)))
        own = [i for i, each in enumerate(found) if each.column == column]
        rows += [_Row(label(_name(found[i]), 52, 4), i) for i in own]
    return rows


def _name(effect: Effect) -> str:
    if effect.kind == "unsplit":
        return "Overall, unsplit"
    is_ours = effect.kind == "average" or effect.is_shared
    return effect.rule[0].upper() + effect.rule[1:] if is_ours else effect.rule


def _columns(
    rows: list[_Row], found: list[Effect], table: pd.DataFrame, scale: Scale, title: str
) -> tuple[list[list[str]], list[str]]:
    """Those to the left of the intervals and the one to their right, with headers."""

    def column(header: str, texts: list[str]) -> list[str]:
        return [header, *("" if row.at is None else texts[row.at] for row in rows)]

    left = [["Subgroup", *(row.text for row in rows)]]
    for name, header in (("nobs", "n"), ("events", "Events")):
        if name in table:
            left.append(column(header, [f"{count:,}" for count in table[name]]))
    values = np.transpose(list(scale.columns(table).values()))
    lengths = np.abs(values[:, 2] - values[:, 1])
    shortest = lengths[lengths > 0].min(initial=np.inf)
    # Enough decimals to give the shortest interval's length two digits.
    places = int(np.ceil(1 - np.log10(shortest))) if shortest < np.inf else 2
    places = max(places, 2 if scale.name == "ratio" else 0)
    texts = [_cell(e, row, places) for e, row in zip(found, values, strict=True)]
    return left, column(title, texts)


def _cell(effect: Effect, values: Any, places: int) -> str:
    if np.isnan(values[0]):
        return "not estimable"
    if effect.note == DROPPED:
        is_piece = kinked_along(effect.model, [effect.column])
        return f"{values[0]:zg} ({'flat' if is_piece else 'dropped'})"
    estimate, low, high = (
        decimals(each, places) if places < 7 and abs(each) < 1e7 else number(each, 3)
        for each in values
    )
    ends = "no interval" if np.isnan(values[1:]).any() else f"{low} to {high}"
    return f"{estimate} ({ends})".replace("-", "\N{MINUS SIGN}")


def _width(column: list[str]) -> float:
    """In points. The header is bold, and so a little wider."""
    widths = [max(map(small_width, text.split("\n"))) for text in column]
    return max(1.15 * widths[0], *widths)


def _write(
    panel: Axes, rows: list[_Row], heights: Any, left: list[list[str]], right: list[str]
) -> None:
    """The columns stand a fixed number of points outside the panel."""
    offsets = -np.cumsum([_GAP, *(_width(each) + _GAP for each in left[:0:-1])])[::-1]
    placed = [(left[0], 0, offsets[0] - _width(left[0]), "left")]
    placed += [(c, 0, at, "right") for c, at in zip(left[1:], offsets[1:], strict=True)]
    placed.append((right, 1, _GAP, "left"))
    weights = ["bold", *("bold" if row.at is None else "normal" for row in rows)]
    for column, side, offset, align in placed:
        for i, (text, y) in enumerate(zip(column, [0.04, *heights], strict=True)):
            panel.annotate(
                text,
                (side, y),
                (offset, 0),
                xycoords=panel.get_yaxis_transform(),
                textcoords="offset points",
                ha=align,
                va="center" if i else "bottom",
                fontsize="small",
                fontweight=weights[i],
                annotation_clip=False,
            )


def _set_axes(
    panel: Axes, scale: Scale, table: pd.DataFrame, height: float, *, has_null: bool
) -> None:
    estimates = np.r_[table["estimate"], [0.0] * has_null]
    ends = table[["conf_low", "conf_high"]].to_numpy()
    if scale.name == "ratio":
        log_axis(panel, "x")
        panel.set_xlim(*np.sort(scale.of(limits(estimates, ends, _ROOM))))
    else:
        panel.set_xlim(*limits(scale.of(estimates), scale.of(ends), _ROOM))
        panel.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    if has_null:
        panel.axvline(float(scale.of(0.0)), color=GREY, linewidth=0.7, gid="null")
    panel.set_ylim(-height - 0.05, 0)
    panel.set_yticks([])
    panel.spines[["left", "top", "right"]].set_visible(False)


def _draw_effects(
    canvas: Canvas, found: list[Effect], table: pd.DataFrame, scale: Scale, ys: list
) -> None:
    """Squares for the parts, with areas as their counts, and diamonds for the rest."""
    (panel,), values = canvas.panels, np.transpose(list(scale.columns(table).values()))
    first, last = panel.get_xlim()
    sizes = table["nobs"] * [each.kind == "part" for each in found]
    sides = np.sqrt(sizes / max(sizes.max(), 1)) * _SIDES[1]
    for effect, row, y, side in zip(found, values, ys, sides, strict=True):
        if np.isnan(row[0]):
            continue
        (estimate, low, high), colour = row.clip(first, last), ink()
        if effect.note == DROPPED:
            panel.plot(estimate, y, "x", color=GREY, ms=5, gid="dropped")
        elif effect.kind == "part" or np.isnan(row).any():
            panel.plot([low, high], [y, y], color=colour, lw=1, gid="interval")
            size = max(side, _SIDES[0])
            panel.plot(estimate, y, "s", color=colour, ms=size, mew=0, gid="estimate")
        else:
            corners = [low, estimate, high, estimate], y + np.array([0, 1, 0, -1]) / 14
            panel.fill(*corners, color=colour, lw=0.5, gid=effect.kind)
        for is_beyond, end, arrow in (
            (row[1] < first, first, "<"),
            (row[2] > last, last, ">"),
        ):
            if is_beyond:
                panel.plot(end, y, arrow, color=colour, ms=4, clip_on=False, gid="far")
