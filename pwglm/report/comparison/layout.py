"""The parts of a comparison, put together as one table and its numbers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import ceil

import pandas as pd

from pwglm.core import checks
from pwglm.errors import InputError
from pwglm.inference.coefficients import region_table
from pwglm.model import Model
from pwglm.report.broom import ratio_of
from pwglm.report.comparison import estimates, foot
from pwglm.report.comparison.entry import Entry
from pwglm.report.comparison.notes import notes
from pwglm.report.folding import Fold, foldings
from pwglm.report.model_summary import check_digits
from pwglm.report.summary import Summary
from pwglm.report.table import GAP, Column, Page, Table
from pwglm.report.text import printable, width

# Characters of a label, and of a cell of the foot, that widen a model's columns. Longer
# ones wrap. The second is the width of an interval of dates.
_LONGEST_LABEL, _LONGEST_CELL = 16, 25


def compare(
    models: Mapping[str, Model],
    *,
    digits: int,
    alpha: float,
    exponentiate: bool,
    fold: Fold,
    intervals: bool,
    stars: bool,
) -> Summary:
    digits, stars = check_digits(digits), checks.flag("stars", stars)
    intervals = checks.flag("intervals", intervals)
    exponentiate = checks.flag("exponentiate", exponentiate)
    folded = foldings(list(models.values()), fold)
    entries = [
        Entry(label, model, each, alpha, _ratio(label, model) if exponentiate else None)
        for (label, model), each in zip(models.items(), folded, strict=True)
    ]
    terms = estimates.term_names(entries)
    points = [foot.points_of(entry, intervals) for entry in entries]
    rows = foot.rows(entries, points, digits)
    names = [line for term in terms for line in (term, "")]
    columns = [Column("", names, numeric=False, foot=[row.name for row in rows])]
    is_any_split = any(entry.is_split for entry in entries)
    for k, entry in enumerate(entries):
        own = estimates.columns(
            entry, terms, digits, stars=stars, is_beside_regions=is_any_split
        )
        columns += _grouped(own, entry.label, [row.cells[k] for row in rows])
    has_blanks = not all(cell for each in columns[1:] for cell in each.cells[::2])
    below = notes(entries, points, stars=stars, has_blanks=has_blanks)
    table = Table("", columns, below, side_by_side=True)
    return Summary(Page("", [table]), _numbers(entries, points))


def _ratio(label: str, model: Model) -> str:
    try:
        return ratio_of(model)
    except InputError as error:
        raise InputError(
            f"Model {label} has no ratios: {error} Or compare the others without "
            "that model."
        ) from None


def _grouped(
    columns: Sequence[Column], label: str, cells: list[str]
) -> Iterator[Column]:
    """A model's columns, under its label and over its part of the foot."""
    needed = max(
        min(width(printable(label)), _LONGEST_LABEL),
        min(max(map(width, cells)), _LONGEST_CELL),
    )
    least = ceil((needed - GAP * (len(columns) - 1)) / len(columns))
    for column in columns:
        yield replace(column, group=label, foot=cells, least=least)


def _numbers(
    entries: Sequence[Entry], points: Sequence[foot.Points]
) -> list[pd.DataFrame]:
    def stacked(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
        by_label = dict(zip([entry.label for entry in entries], frames, strict=True))
        filled = {label: frame for label, frame in by_label.items() if len(frame)}
        return pd.concat(filled or by_label, names=["model"])

    return [
        stacked([entry.statistics for entry in entries]).droplevel(1),
        stacked([entry.estimates.set_index(["region", "term"]) for entry in entries]),
        stacked([each.numbers for each in points]).droplevel(1).infer_objects(),
        stacked([region_table(entry.model) for entry in entries]),
        stacked([entry.folding.tests for entry in entries]),
    ]
