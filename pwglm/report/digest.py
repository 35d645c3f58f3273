"""A model with many regions, in a page: the largest few, and each term over all."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pwglm.core.lists import first_of
from pwglm.inference.coefficients import region_table, shown_columns
from pwglm.model import Model
from pwglm.report.coefficients import CoefficientTables
from pwglm.report.numerals import aligned, number
from pwglm.report.table import Column, Table, words
from pwglm.report.text import counted

MOST_SHOWN = 12
"""Regions, or columns or change points in one list, that are printed unasked."""
FEWER = f"For a simpler model, refit with max_regions={MOST_SHOWN} or fewer."
_LARGEST, _MOST_ROWS = 6, 20  # regions, and design columns in a table


def region_columns(regions: pd.DataFrame) -> list[Column]:
    counts = {"n": regions["nobs"], "Events": regions.get("events")}
    return [
        Column("Region", list(map(str, regions.index))),
        words("Rule", regions["rule"]),
        *(
            Column(header, [f"{size:,}" for size in sizes])
            for header, sizes in counts.items()
            if sizes is not None
        ),
    ]


def with_dispersions(model: Model, regions: pd.DataFrame, digits: int) -> list[Column]:
    columns = region_columns(regions)
    if model.settings.dispersion.is_by_region:
        scales = model.scales[regions.index - 1]
        columns.append(Column("Dispersion", [number(s, digits) for s in scales]))
    return columns


def points_by_variable(model: Model) -> dict[str, str]:
    """Each split variable's first few change points, or groups of levels."""
    found = {}
    for v, points in model.regions.shown_points.items():
        if v == model.frame.by:
            continue
        split = model.frame.splits[v]
        name = split.name + " (kinks)" * (v in model.kinked)
        found[name] = first_of(list(map(split.label, points)), MOST_SHOWN)
    return found


def digest(coefficients: CoefficientTables) -> Iterator[Table]:
    """What stands for the tables of all the regions."""
    model, regions = coefficients.model, region_table(coefficients.model)
    largest, sizes = regions.nlargest(_LARGEST, "nobs"), regions["nobs"]
    share = 100 * largest["nobs"].sum() / sizes.sum()
    yield Table(
        f"The {_LARGEST} largest of {len(regions):,} regions",
        with_dispersions(model, largest, coefficients.digits),
        [
            f"They hold {share:.0f}% of the observations. The median region has "
            f"{sizes.median():,.0f}, and the smallest {sizes.min():,}."
        ],
    )
    yield from coefficients.shared(_MOST_ROWS)
    yield _over_regions(coefficients)
    left_out = (
        f"Left out: {counted(len(regions) - _LARGEST, 'region')}, and each region's "
        "coefficients. For all of them, use summary(full=True), .tidy() or .regions. "
    )
    yield Table("", [], [*coefficients.legend(), left_out + FEWER])


def _over_regions(coefficients: CoefficientTables) -> Table:
    lines, names = coefficients.lines, shown_columns(coefficients.model)
    own = lines[lines["region"] > 0]
    by_term = own[own["n_folded"] == 0].groupby("term")["estimate"]
    table = by_term.agg(["size", "min", "median", "max"])
    table = table.reindex([name for name in names if name in table.index])
    shown = table.iloc[np.sort(np.argsort(-table["size"], kind="stable")[:_MOST_ROWS])]
    figures = aligned([shown[name] for name in table.columns[1:]], coefficients.digits)
    what = (
        f"{coefficients.ratio.capitalize()} ratios"
        if coefficients.ratio
        else "Estimates"
    )
    columns = [
        words("", shown.index),
        Column("Regions", [f"{size:,}" for size in shown["size"]]),
        *map(Column, ("Least", "Median", "Greatest"), figures),
    ]
    more = len(table) - len(shown)
    notes = [f"And {counted(more, 'more column')}, kept no more often."] * bool(more)
    for term, sizes in own[own["n_folded"] > 0].groupby("term", sort=False)["n_folded"]:
        notes.append(
            f"Folded: {term}, with up to {counted(sizes.max(), 'column')} in "
            f"{counted(len(sizes), 'region')}."
        )
    title = f"{what} over the regions that keep them"
    return Table(title, columns, notes) if len(shown) else Table("", [], notes)
