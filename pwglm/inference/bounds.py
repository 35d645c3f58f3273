"""The partition as tables: the regions' limits, and the change points with scopes."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import pandas as pd

from pwglm.model import Model
from pwglm.structure import Regions, Split, table_of
from pwglm.structure.sides import Side

_MOST_EXACT = 2**53  # past which a float cannot hold every whole number


def splits_table(regions: Regions) -> pd.DataFrame:
    """Locations keep their own types, so whole numbers do not become floats."""
    table = pd.DataFrame(list(table_of(regions)), columns=Split._fields, dtype=object)
    if len({type(location) for location in table["location"]}) == 1:
        return table.infer_objects()
    return table.astype({name: str for name in Split._fields if name != "location"})


def with_scopes(
    model: Model, table: pd.DataFrame, variables: Sequence[int]
) -> pd.DataFrame:
    """Under a tree or `by`, with a first column for each row's scope."""
    if model.has_scopes:
        rules = {
            variable: model.regions.within(variable) for variable in set(variables)
        }
        table.insert(0, "within", [rules[variable] for variable in variables])
    return table


def bounds_table(model: Model) -> pd.DataFrame:
    splits = model.frame.splits
    rows = [
        (r + 1, splits[variable].name, *_limits(model, variable, side))
        for r, sides in enumerate(model.regions.sides)
        for variable, side in sides.items()
    ]
    columns = ["region", "variable", "lower", "upper", "levels"]
    table = pd.DataFrame(rows, columns=columns, dtype=object)
    table = table.astype({"region": int, "variable": str})
    if _have_one_type([end for row in rows for end in row[2:4] if end is not None]):
        for name in ("lower", "upper"):
            table[name] = pd.Series(table[name].tolist())
    return table


def _limits(model: Model, variable: int, side: Side) -> tuple[Any, Any, list | None]:
    """lower < x <= upper, with None for an open end; and a factor's levels."""
    values, value_of = model.frame.splits[variable].values, model.regions.value_of
    if not isinstance(slab := side.slab, range):
        return None, None, values[sorted(slab)].tolist()
    lower, upper = (end and value_of(end) for end in (side.lower, side.upper))
    has_levels = isinstance(values, pd.CategoricalIndex) or values.dtype.kind == "b"
    return lower, upper, values[slab.start : slab.stop].tolist() if has_levels else None


def _have_one_type(ends: list) -> bool:
    """Whether a typed column can hold them all as they are."""
    if all(isinstance(end, Real) and not isinstance(end, bool) for end in ends):
        return all(abs(end) < _MOST_EXACT for end in ends)
    return all(isinstance(end, pd.Timestamp) for end in ends)
