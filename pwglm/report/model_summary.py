"""A model's full summary, and the short overview that is its repr."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from pwglm.core import checks
from pwglm.errors import InputError
from pwglm.inference import diagnostics, locations
from pwglm.inference.coefficients import coefficient_grid, region_table
from pwglm.model import Model, describe
from pwglm.report import facts
from pwglm.report.broom import glance, ratio_of, tidy
from pwglm.report.coefficients import CoefficientTables, never_used, predictions
from pwglm.report.numerals import decimals, number
from pwglm.report.summary import Summary
from pwglm.report.table import Column, Page, Table, named_values, words
from pwglm.report.text import counted, level

_TITLE = "Partition-wise GLM"
_CONDITIONAL = (
    "Standard errors and p-values are conditional on the partition and the selection."
)
_CUT_OFF = {"lower": "below", "upper": "above", "both": "at both ends"}
_MOST_SHOWN = 12  # regions, and design columns, in an overview


def check_digits(digits: int) -> int:
    if checks.whole_number("digits", digits, 1) > 17:
        raise InputError(f"digits must be at most 17; got {digits}.")
    return int(digits)


def summarise(
    model: Model, digits: int, alpha: float, exponentiate: bool, compact: bool
) -> Summary:
    digits, compact = check_digits(digits), checks.flag("compact", compact)
    estimates = tidy(model, alpha, exponentiate)
    ratio = ratio_of(model) if exponentiate else None
    coefficients = CoefficientTables(model, estimates, digits, alpha, ratio)
    statistics, points = glance(model), _change_points(model, alpha)
    regions, mdl = region_table(model), _mdl(model)
    tables = [_call(model, digits), _change_point_table(model, points, alpha)]
    if compact:
        tables += [_region_table(model, regions, digits), coefficients.side_by_side()]
    else:
        tables += coefficients.by_region()
    tables += [_mdl_table(mdl, digits), _fit(model, statistics.iloc[0], digits)]
    notes = [*diagnostics.notes(model), _CONDITIONAL]
    by_term = estimates.drop(columns="rule").set_index(["region", "term"])
    return Summary(
        Page(_TITLE, tables, [*model.frame.notes_on(model.points), *notes]),
        [statistics, by_term, points.infer_objects(), regions, mdl],
    )


def overview(model: Model) -> Summary:
    """Nothing here passes over the rows, so it is instant on any data."""
    totals = (decimals(part.total, 2) for part in (model.code_length, model.unsplit))
    about = {
        "Formula": facts.formula(model),
        "Family": facts.family(model),
        "Rows": facts.rows(model),
        "Change points": describe(model.frame, model.points),
        "MDL": "{}, against {} unsplit".format(*totals),
    }
    return Summary(Page(_TITLE, [named_values(about), _estimate_grid(model)]))


def _estimate_grid(model: Model) -> Table:
    regions = region_table(model)
    used = coefficient_grid(model).dropna(axis=1, how="all")
    grid = used.iloc[:_MOST_SHOWN, :_MOST_SHOWN]
    columns = _region_columns(regions.iloc[:_MOST_SHOWN]) + [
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
    if grid.isna().any(axis=None):
        notes.insert(0, "A dot is a dropped term.")
    notes += [*never_used(model), *predictions(model, _MOST_SHOWN)]
    if separated := [str(r) for r in regions.index[regions["separated"]]]:
        notes.append(f"Separated regions: {', '.join(separated)}. See .summary().")
    return Table("", columns, notes, side_by_side=True)


def _call(model: Model, digits: int) -> Table:
    return named_values(
        {
            "Formula": facts.formula(model),
            "Split on": ", ".join(split.name for split in model.frame.splits),
            "Arguments": facts.arguments(model),
            "Family": facts.family(model),
            "Dispersion": facts.dispersion(model, digits),
            "Rows": facts.rows(model),
        }
    )


def _change_points(model: Model, alpha: float) -> pd.DataFrame:
    """A row for each change point, or group of levels. Only those located have ends."""
    is_given = model.search.method == "fixed"
    found = iter(
        [] if is_given or not model.points else locations.intervals(model, alpha)
    )
    rows, cut_off = [], []
    for variable, points in model.points.items():
        split = model.frame.splits[variable]
        for point in points:
            ends = None if is_given or split.unordered else next(found)
            lower, upper = (ends.lower, ends.upper) if ends else (None, None)
            cut_off.append(ends.cut_off if ends else None)
            rows.append(
                (split.name, point[:] if split.unordered else point, lower, upper)
            )
    columns = ["variable", "estimate", "lower", "upper"]
    # Inferring one type for several variables would turn whole numbers into floats.
    table = pd.DataFrame(rows, columns=columns, dtype=object)
    table.attrs["cut_off"] = cut_off
    return table


def _change_point_table(model: Model, points: pd.DataFrame, alpha: float) -> Table:
    if points.empty:
        return Table("Change points: none", [])
    splits = {split.name: split for split in model.frame.splits}
    places, ranges = [], []
    for name, estimate, lower, upper in points.itertuples(index=False):
        label = splits[name].label
        places.append(label(estimate))
        ranges.append("" if lower is None else f"[{label(lower)}, {label(upper)}]")
    columns = [words("Variable", points["variable"]), words("Split", places)]
    if any(ranges):
        columns.append(words(f"{level(alpha)} interval", ranges))
    notes, cut_off = [], points.attrs["cut_off"]
    if any(cut_off):
        columns.append(words("Cut off", [_CUT_OFF.get(end, "") for end in cut_off]))
        notes.append(
            f"Cut off: min_size = {model.settings.min_size} ends the interval there, "
            "and the data would allow places beyond."
        )
    is_given = model.search.method == "fixed"
    return Table("Change points" + " (given)" * is_given, columns, notes)


def _region_columns(regions: pd.DataFrame) -> list[Column]:
    return [
        Column("Region", list(map(str, regions.index))),
        words("Rule", regions["rule"]),
        Column("n", [f"{size:,}" for size in regions["nobs"]]),
    ]


def _region_table(model: Model, regions: pd.DataFrame, digits: int) -> Table:
    columns = _region_columns(regions)
    if model.settings.dispersion == "region":
        columns.append(Column("Dispersion", [number(s, digits) for s in model.scales]))
    return Table("Regions", columns)


def _mdl(model: Model) -> pd.DataFrame:
    lengths = {"mdl": model.code_length, "mdl_unsplit": model.unsplit}
    parts = {name: asdict(a) | {"total": a.total} for name, a in lengths.items()}
    return pd.DataFrame(parts).rename_axis("part")


def _mdl_table(mdl: pd.DataFrame, digits: int) -> Table:
    shown = {
        "This model": mdl["mdl"],
        "Unsplit": mdl["mdl_unsplit"],
        "Difference": mdl["mdl"] - mdl["mdl_unsplit"],
    }
    names = [part.replace("_", " ").capitalize() for part in mdl.index]
    columns = [
        Column(header, [decimals(value, max(digits - 2, 1)) for value in values])
        for header, values in shown.items()
    ]
    return Table("Description length (MDL)", [words("", names), *columns])


def _fit(model: Model, statistics: pd.Series, digits: int) -> Table:
    deviance, null = (
        number(statistics[name], digits + 1) for name in ("deviance", "null_deviance")
    )
    aic, bic, llf = (
        decimals(statistics[name], max(digits - 2, 1)) for name in ("aic", "bic", "llf")
    )
    degrees = f"{statistics['df_resid']:,.0f} degrees of freedom"
    return named_values(
        {
            "Deviance": f"{deviance} on {degrees} (null {null})",
            "AIC": f"{aic} (BIC {bic}, log-likelihood {llf})",
            "Search": facts.search(model),
        },
        "Fit",
    )
