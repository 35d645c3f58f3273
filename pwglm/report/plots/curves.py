"""A region's predictions along one variable, the others at typical values."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.sample import Floats, Ints
from pwglm.errors import InputError
from pwglm.frame.design.predictors import Categorical
from pwglm.frame.variables.binding import columns_of
from pwglm.inference.bands import with_errors
from pwglm.inference.prediction import Predicted
from pwglm.model import Model
from pwglm.report.plots.dimension import Dimension
from pwglm.report.plots.response import is_rate

_STEPS = 100


class Curve:
    """The other columns are held at the region's medians or commonest levels."""

    def __init__(self, model: Model, region: int, x: Dimension) -> None:
        self._model, self._region, self._x = model, region, x
        self._rows = model.regions[region].rows
        self._typical = _typical(model.frame.data.iloc[self._rows])
        self._varies = x.name in predictor_columns(model)

    def band(self, alpha: float) -> tuple[Floats, pd.DataFrame]:
        """Places across the region's own range of x, and the predictions there."""
        x, rows = self._x, _spanning_rows(self._x, self._rows)
        places = x.places[x.codes[rows]]
        if x.is_number and not _is_factor(self._model, x.name) and len(rows) > 1:
            spaced = np.geomspace if x.is_log else np.linspace
            places = spaced(places[0], places[-1], _STEPS)
            predicted = self._predict(places)
        else:
            predicted = self._predict(self._values(rows))
        return places, with_errors(self._model, predicted).summary_frame(alpha)

    def linear_at(self, rows: Ints) -> Floats:
        """The linear predictor at these rows' values of x."""
        return self._predict(self._values(rows)).linear

    def _values(self, rows: Ints) -> Any:
        return (
            self._model.frame.data[self._x.name].array[rows] if self._varies else rows
        )

    def _predict(self, values: Any) -> Predicted:
        model, frame, n = self._model, self._model.frame, len(values)
        data = self._typical.iloc[np.zeros(n, dtype=np.intp)].reset_index(drop=True)
        if self._varies:
            data[self._x.name] = values
        offset, exposure = (
            np.ones(n) if name in frame.recipe.given else None
            for name in ("offset", "exposure")
        )
        new = frame.new_data(data, offset=offset, exposure=exposure)
        held = 0.0 if is_rate(model) else np.median(frame.sample.offset[self._rows])
        new = replace(new, offset=np.full(n, held))
        linear = model.regions[self._region].linear_predictor(new.X) + held
        return Predicted(new, np.full(n, self._region), linear)


def predictor_columns(model: Model) -> list[str]:
    """The data columns behind the terms, those that most regions keep first."""
    design = model.frame.recipe.design
    uses = dict.fromkeys(columns_of(p.expression for p in design.predictors), 0)
    for region in model.regions:
        kept = (design.predictors[i] for t in region.terms for i in design.members[t])
        for name in columns_of(predictor.expression for predictor in kept):
            uses[name] += 1
    return sorted((name for name in uses if uses[name]), key=lambda name: -uses[name])


def check_can_vary(model: Model, x: Dimension) -> None:
    recipe, predictors = model.frame.recipe, predictor_columns(model)
    if x.split is not None and x.name not in model.frame.data:
        expression = recipe.variables.splits[model.frame.split_position(x.name)]
        if tied := [name for name in expression.columns if name in predictors]:
            raise InputError(
                f"The fit cannot be drawn along the expression `{x.name}`, because the "
                f'predictors depend on it. Use variable="{tied[0]}".'
            )
    for predictor in recipe.design.predictors:
        if predictor.expression.depends_on_other_rows:
            raise InputError(
                f"The fit cannot be drawn, because `{predictor.name}` in one row "
                "depends on the others. Make that column in the data, or use scale()."
            )


def _spanning_rows(x: Dimension, rows: Ints) -> Ints:
    """Rows with distinct values of x, from the least to the greatest."""
    firsts = rows[np.unique(x.codes[rows], return_index=True)[1]]
    if x.has_levels or len(firsts) <= _STEPS:
        return firsts
    return firsts[np.linspace(0, len(firsts) - 1, _STEPS).round().astype(np.intp)]


def _is_factor(model: Model, name: str) -> bool:
    predictors = model.frame.recipe.design.predictors
    factors = (each.expression for each in predictors if isinstance(each, Categorical))
    return name in columns_of(factors)


def _typical(data: pd.DataFrame) -> pd.DataFrame:
    """One row of observed values: the lower median, or the commonest level."""
    typical = {}
    for name, column in data.items():
        if column.dtype.kind in "iufMm":
            at = column.array.argsort()[(len(column) - 1) // 2]
        else:
            codes = pd.factorize(column)[0]
            at = (codes == np.bincount(codes).argmax()).argmax()
        typical[name] = column.iloc[[at]].reset_index(drop=True)
    return pd.DataFrame(typical, index=[0])
