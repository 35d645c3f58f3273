"""The controls that have no typical value, and their mean over some rows."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from pwglm.core.sample import Floats, Ints
from pwglm.core.threads import READING
from pwglm.frame.data.dataset import Rows
from pwglm.frame.design.predictors import Categorical, Numeric
from pwglm.model import Model
from pwglm.report.plots.canvas import counts
from pwglm.report.plots.support import some

_ROWS_AT_ONCE = 20_000  # so that a wide design is not copied whole


@dataclass(frozen=True, eq=False)
class Average:
    names: tuple[str, ...]
    """The columns of the data that are averaged over."""
    factors: Floats
    """For each design column, the mean of the part that those columns make."""

    @classmethod
    def over(cls, model: Model, names: Sequence[str], rows: Ints) -> "Average":
        recipe, weights = model.frame.recipe, counts(model)
        total = np.zeros(len(recipe.design.columns))
        for part in np.array_split(rows, len(rows) // _ROWS_AT_ONCE + 1):
            data = recipe.rows.take(part, names)
            parts = [
                encoded(each, data) if is_made_of(each, names) else None
                for each in recipe.design.predictors
            ]
            total += weights[part] @ recipe.design.matrix(parts, len(part))
        return cls(tuple(names), total / weights[rows].sum())


def encoded(predictor: Numeric | Categorical, rows: Rows) -> np.ndarray:
    with READING:
        return predictor.encode(predictor.expression.evaluate(rows))


def is_made_of(predictor: Numeric | Categorical, names: Collection[str]) -> bool:
    columns = predictor.expression.columns
    return bool(columns) and set(columns) <= set(names)


def has_levels(model: Model, predictor: Numeric | Categorical) -> bool:
    """Whether it is a factor, or a dummy."""
    if isinstance(predictor, Categorical):
        return True
    columns = model.frame.recipe.rows.columns
    return all(columns[name].nunique() <= 2 for name in predictor.expression.columns)


def is_curved(model: Model, predictor: Numeric | Categorical) -> bool:
    """Whether it is a basis, or turns as a sine does. The median may be its peak."""
    names = predictor.expression.columns
    if isinstance(predictor, Categorical) or predictor.expression.is_column:
        return False
    if len(predictor.suffixes) > 1 or len(names) != 1:
        return len(predictor.suffixes) > 1
    data = model.frame.recipe.rows.take(some(np.arange(len(model.linear))), names)
    column = data.columns[names[0]].dropna()
    order = column.index[column.array.argsort(kind="stable")]
    steps = np.diff(encoded(predictor, data)[0, order])
    return bool((steps > 0).any() and (steps < 0).any())
