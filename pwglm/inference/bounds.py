"""The regions as a table of limits, for SQL or a spreadsheet."""

from numbers import Real
from typing import Any

import pandas as pd

from pwglm.core.partition import Slab
from pwglm.model import Model

_MOST_EXACT = 2**53  # past which a float cannot hold every whole number


def bounds_table(model: Model) -> pd.DataFrame:
    splits = model.frame.splits
    rows = [
        (r + 1, splits[variable].name, *_limits(model, variable, slab))
        for r, sides in enumerate(model.regions.bounds)
        for variable, slab in sides.items()
    ]
    columns = ["region", "variable", "lower", "upper", "levels"]
    table = pd.DataFrame(rows, columns=columns, dtype=object)
    table = table.astype({"region": int, "variable": str})
    if _have_one_type([end for row in rows for end in row[2:4] if end is not None]):
        for name in ("lower", "upper"):
            table[name] = pd.Series(table[name].tolist())
    return table


def _limits(model: Model, variable: int, slab: Slab) -> tuple[Any, Any, list | None]:
    """lower < x <= upper, with None for an open end; and a factor's levels."""
    values, value_of = model.frame.splits[variable].values, model.regions.value_of
    if not isinstance(slab, range):
        return None, None, values[sorted(slab)].tolist()
    lower = value_of((variable, slab.start - 1)) if slab.start else None
    upper = value_of((variable, slab.stop - 1)) if slab.stop < len(values) else None
    has_levels = isinstance(values, pd.CategoricalIndex) or values.dtype.kind == "b"
    return lower, upper, values[slab.start : slab.stop].tolist() if has_levels else None


def _have_one_type(ends: list) -> bool:
    """Whether a typed column can hold them all as they are."""
    if all(isinstance(end, Real) and not isinstance(end, bool) for end in ends):
        return all(abs(end) < _MOST_EXACT for end in ends)
    return all(isinstance(end, pd.Timestamp) for end in ends)
