"""What `predict` is given: raw rows, or the design's own columns."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pwglm.core.sample import INTERCEPT
from pwglm.errors import InputError, warn
from pwglm.frame import as_dataframe
from pwglm.inference.prediction import Predicted
from pwglm.inference.statsmodels_results.record import Record


class Coded(NamedTuple):
    """Arguments for statsmodels that need no formula."""

    exog: Any
    exposure: Any
    offset: Any
    predicted: Predicted | None = None
    """The whole model's prediction, if they were made from raw rows."""


def read(
    record: Record | None, names: list[str], exog: Any, exposure: Any, offset: Any
) -> Coded:
    """An array is the design. So is a frame of its columns; any other is raw rows."""
    raw = list(record.whole.frame.data) if record else []
    table = _as_table(exog, [*raw, *names])
    if table is None:
        return Coded(exog, exposure, offset)
    is_part = record is not None and record.is_part
    if _has_design_by_name(table, names, raw, is_part):
        return Coded(table[names], exposure, offset)
    if _has_design_by_position(table, names, raw):
        return Coded(table, exposure, offset)
    if record is None:
        raise InputError(
            "These results have no formula to apply to raw rows. Pass the design "
            f"columns: {', '.join(names)}."
        )
    design, rest, predicted = record.code(
        table, *_stand_ins(record, len(table), offset, exposure)
    )
    offset = rest if offset is None else rest + np.asarray(offset)
    return Coded(pd.DataFrame(design, table.index, names), exposure, offset, predicted)


def _as_table(exog: Any, known: list[str]) -> pd.DataFrame | None:
    """A Series is one row or one variable, if its labels or its name say so."""
    if isinstance(exog, pd.Series):
        if exog.index.isin(known).any():
            return exog.to_frame().T.infer_objects()
        return exog.to_frame() if exog.name in known else None
    has_fields = isinstance(exog, np.ndarray) and exog.dtype.names
    if has_fields or isinstance(exog, Mapping) or hasattr(exog, "columns"):
        return as_dataframe(exog)
    return None


def _is_numeric(table: pd.DataFrame) -> bool:
    return all(dtype.kind in "biuf" for dtype in table.dtypes)


def _has_design_by_name(
    table: pd.DataFrame, names: list[str], raw: list[str], is_part: bool
) -> bool:
    """Where every design column is also a raw one, further columns mean raw rows.

    So they are for a part of the model, or the rest of it would be left out.
    """
    if not set(names) <= set(table.columns) or not _is_numeric(table[names]):
        return False
    is_bare = table.shape[1] == len(names) and not is_part
    return is_bare or not set(names) <= set(raw)


def _has_design_by_position(
    table: pd.DataFrame, names: list[str], raw: list[str]
) -> bool:
    """As from `pd.DataFrame(array)`, or statsmodels' `add_constant`."""
    if table.shape[1] != len(names) or not _is_numeric(table):
        return False
    first = table.columns[0]
    has_constant = names[0] == INTERCEPT and first == "const" and first not in raw
    return has_constant or list(table.columns) == list(range(len(names)))


def _stand_ins(record: Record, n: int, offset: Any, exposure: Any) -> tuple[Any, Any]:
    """A neutral offset and exposure, for each that is not to be read from the rows.

    statsmodels adds one that is passed. As there, an array that was given in fitting
    and is not passed again is left out.
    """
    recipe = record.whole.frame.recipe
    arrays = {name for name in recipe.given if name not in recipe.variables.named}
    has_offset = "offset" in recipe.given or bool(recipe.variables.offsets)
    skips_offset = "offset" in arrays or (has_offset and offset is not None)
    skips_exposure = "exposure" in (arrays if exposure is None else recipe.given)
    if skips_exposure and exposure is None:
        warn(
            "These predictions are per unit of exposure. The model was fitted with an "
            "array as exposure: pass exposure= for the new rows."
        )
    return np.zeros(n) if skips_offset else None, np.ones(n) if skips_exposure else None
