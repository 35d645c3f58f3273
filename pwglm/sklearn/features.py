"""scikit-learn's X and sample_weight, as pwglm takes them."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array, check_consistent_length

from pwglm.errors import InputError, warn
from pwglm.frame import as_dataframe

_MANY_REPEATS = 10  # of every row, which counts seldom have


def as_table(X: Any) -> pd.DataFrame | None:
    """X by position, if it may hold anything but numbers."""
    if hasattr(X, "columns"):
        table = as_dataframe(X)
    else:
        is_list = isinstance(X, list | tuple)
        if not is_list and not (isinstance(X, np.ndarray) and X.dtype.kind in "OU"):
            return None
        if (array := np.asarray(X, dtype=object)).ndim != 2:
            return None
        table = pd.DataFrame(array)
    return table.set_axis(range(table.shape[1]), axis=1).reset_index(drop=True)


def not_numbers(table: pd.DataFrame | None) -> tuple[int, ...]:
    """The positions of categories, times, and text that does not read as numbers."""
    columns = () if table is None else table.items()
    return tuple(j for j, column in columns if _is_label(column))


def _is_label(column: pd.Series) -> bool:
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype | pd.PeriodDtype) or dtype.kind in "Mm":
        return True
    if dtype.kind in "biufc":
        return False
    known = column.dropna().astype(object)
    kind = pd.api.types.infer_dtype(known)
    if kind == "string":
        return bool(
            pd.to_numeric(known.drop_duplicates(), errors="coerce").isna().any()
        )
    return kind in ("date", "datetime") or any(isinstance(each, str) for each in known)


def checked(
    table: pd.DataFrame, labels: Collection[int], names: list[str]
) -> pd.DataFrame:
    """Named, with floats but for the labels, and with nothing missing."""
    for j in labels:
        if table[j].isna().any():
            raise InputError(
                f"The feature `{names[j]}` has missing values. Impute them."
            )
    columns = {j: table[j].infer_objects() for j in labels}
    if numbers := [j for j in table if j not in labels]:
        array = check_array(table[numbers], dtype=np.float64, input_name="X")
        columns |= dict(zip(numbers, array.T, strict=True))
    return pd.DataFrame({name: columns[j] for j, name in enumerate(names)})


def weights_of(sample_weight: Any, y: np.ndarray) -> dict[str, np.ndarray]:
    """Whole numbers repeat rows, as in scikit-learn. Other weights are relative."""
    if sample_weight is None:
        return {}
    if np.isscalar(sample_weight):
        sample_weight = np.full(len(y), sample_weight)
    weights = check_array(
        sample_weight, dtype=np.float64, ensure_2d=False, input_name="sample_weight"
    )
    check_consistent_length(y, weights)
    if weights.ndim != 1 or weights.min() < 0 or not weights.any():
        raise InputError(
            "sample_weight must have one weight for each row, none below zero and not "
            "all zero."
        )
    if (weights % 1 == 0).all():
        if weights[weights > 0].min() >= _MANY_REPEATS:
            warn(
                "sample_weight has whole numbers, which count as repeats of the rows, "
                f"here {weights.sum():,.0f} observations in all. If they are survey or "
                "precision weights, divide them by their mean. For a survey's errors, "
                "call pwglm() with sampling_weights=."
            )
        return {"freq_weights": weights}
    return {"weights": weights / weights[weights > 0].mean()}
