"""The body of a comparison: a column for each region, and two rows for each term."""

from collections.abc import Iterator, Sequence
from typing import Any

from pwglm.core.sample import INTERCEPT
from pwglm.inference.coefficients import shown_columns
from pwglm.report import numerals
from pwglm.report.coefficients import flag_of
from pwglm.report.comparison.entry import Entry
from pwglm.report.table import Column
from pwglm.report.text import counted, printable, width

_LONGEST_RULE = 26  # characters in a column's header: "1000 < population <= 25000"
STARS = "* p < 0.05, ** p < 0.01, *** p < 0.001."


def term_names(entries: Sequence[Entry]) -> list[str]:
    """Those that any model estimates: the intercept, then as they first appear."""
    names: list[str] = []
    for entry in entries:
        used = set(entry.lines["term"])
        in_order = entry.folding.names(shown_columns(entry.model))
        names += [name for name in in_order if name in used]
    return sorted(dict.fromkeys(names), key=lambda name: name != INTERCEPT)


def has_long_rules(entry: Entry) -> bool:
    """If so, its columns are numbered, and a note gives their rules."""
    rules = entry.model.regions.rules
    return max(width(printable(rule)) for rule in rules) > _LONGEST_RULE


def columns(
    entry: Entry,
    terms: Sequence[str],
    digits: int,
    *,
    stars: bool,
    is_beside_regions: bool,
) -> list[Column]:
    found = []
    for header, subheader, regions in _headers(entry, is_beside_regions):
        lines = entry.lines[entry.lines["region"].isin(regions)]
        by_term = {line.term: line for line in lines.itertuples()}
        cells: list[str] = []
        marks: list[str] = []
        for term in terms:
            line = by_term.get(term)
            cells += _cells(line, entry, digits) if line else ("", "")
            marks += [_stars(line) if line and stars else "", ""]
        found.append(Column(header, cells, marks=marks, subheader=subheader))
    return found


def _headers(
    entry: Entry, is_beside_regions: bool
) -> Iterator[tuple[str, str, list[int]]]:
    """A column's header and subheader, and the regions in it; 0 is the shared."""
    model = entry.model
    if not entry.is_split:
        name = "all rows" if is_beside_regions else ""
        yield f"{name} {flag_of(model.region_fits[0])}".strip(), "", [0, 1]
        return
    if (entry.lines["region"] == 0).any():
        yield "shared", "", [0]
    is_numbered = has_long_rules(entry)
    for r, region in enumerate(model.region_fits):
        name = f"region {r + 1}" if is_numbered else model.regions.rules[r]
        yield f"{name} {flag_of(region)}".rstrip(), f"n = {region.nobs:,.0f}", [r + 1]


def _cells(line: Any, entry: Entry, digits: int) -> tuple[str, str]:
    if line.n_folded:
        return counted(line.n_folded, "column"), numerals.p_in_words(line.p_value)
    if entry.ratio:
        ratio, low, high = numerals.with_interval(
            line.estimate, line.conf_low, line.conf_high, digits
        )
        return ratio, f"[{low}, {high}]"
    estimate, error = numerals.with_error(line.estimate, line.std_error, digits)
    return estimate, f"({error})"


def _stars(line: Any) -> str:
    """A folded term has its p-value instead. The summary's dot is not used in print."""
    return "" if line.n_folded else numerals.stars(line.p_value).strip(".")
