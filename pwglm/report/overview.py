"""The short overview that is a model's repr."""

import numpy as np
import pandas as pd

from pwglm.core.lists import first_of
from pwglm.inference.coefficients import coefficient_grid, region_table
from pwglm.model import Model
from pwglm.report import facts
from pwglm.report.coefficients import (
    SHARED_TITLE,
    changes,
    never_used,
    predictions,
    shared_columns,
)
from pwglm.report.digest import FEWER, MOST_SHOWN, region_columns
from pwglm.report.model_summary import title
from pwglm.report.numerals import decimals, number
from pwglm.report.summary import Summary
from pwglm.report.table import Column, Page, Table, named_values
from pwglm.report.text import counted


def overview(model: Model) -> Summary:
    """Nothing here passes over the rows, so it is instant on any data."""
    totals = (decimals(part.total, 2) for part in (model.code_length, model.unsplit))
    points = model.regions.describe(MOST_SHOWN)
    if is_tested := model.options.level is not None:
        points += f" (by tests at level {model.options.level:g})"
    if model.holdout:
        points += f" (found on {model.holdout.searched})"
    about = {
        "Formula": facts.formula(model),
        "Family": facts.family(model),
        "Absorbed": facts.absorbed(model),
        "Strata": facts.strata(model),
        "Rows": facts.rows(model),
        "Change points": points,
        "MDL": "{}, against {} unsplit".format(*totals)
        + "; it did not decide" * is_tested,
    }
    if not model.settings.penalty:
        del about["MDL"]
        about["Deviance"] = number(model.deviance, 5)
    used = coefficient_grid(model).dropna(axis=1, how="all")
    is_shared = used.columns.isin(shared_columns(model))
    tables = [named_values(about), _estimate_grid(model, used.loc[:, ~is_shared])]
    if is_shared.any():
        shared = used.iloc[:1, is_shared]
        tables.append(Table("", [], [f"{SHARED_TITLE}: {_in_a_line(shared)}."]))
    return Summary(Page(title(model), tables))


def _in_a_line(shared: pd.DataFrame) -> str:
    values = [f"{name} = {number(b, 4)}" for name, b in shared.iloc[0].items()]
    return first_of(values, MOST_SHOWN) + ": see .params" * (len(values) > MOST_SHOWN)


def _estimate_grid(model: Model, used: pd.DataFrame) -> Table:
    regions, grid = region_table(model), used.iloc[:MOST_SHOWN, :MOST_SHOWN]
    columns = region_columns(regions.iloc[:MOST_SHOWN]) + [
        Column(name, ["." if np.isnan(b) else number(b, 4) for b in grid[name]])
        for name in grid
    ]
    hidden = [
        counted(more, f"more {noun}")
        for more, noun in zip(
            np.subtract(used.shape, grid.shape), ("region", "column"), strict=True
        )
        if more
    ]
    notes = [f"And {' and '.join(hidden)}: see .regions and .coef."] if hidden else []
    if len(regions) > MOST_SHOWN:
        notes.append(FEWER)
    if grid.isna().any(axis=None):
        baseline = ", or the baseline" if model.options.family.is_cox else ""
        notes.insert(0, f"A dot is a dropped term{baseline}.")
    notes += [*changes(model), *never_used(model), *predictions(model, MOST_SHOWN)]
    if separated := [str(r) for r in regions.index[regions["separated"]]]:
        notes.append(
            f"Separated regions: {first_of(separated, MOST_SHOWN)}. See .summary()."
        )
    return Table("", columns, notes, side_by_side=True)
