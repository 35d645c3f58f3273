"""statsmodels' marginal effects, with the offset that its own leave out.

This relies on its private `_derivative_exog` and `_get_margeff_exog`.
"""

from copy import copy
from typing import Any

import numpy as np
from statsmodels.discrete.discrete_margins import DiscreteMargins, _get_margeff_exog
from statsmodels.genmod import generalized_linear_model as sm

from pwglm.core.sample import Floats
from pwglm.inference.statsmodels_results.record import Record

_STEP = 1e-4  # of a central difference, as a share of the linear predictor's spread


class _WithOffset(sm.GLM):
    """The fitted rows keep their offsets. Any other row has their mean."""

    held: Floats

    def predict(self, params: Any, exog: Any = None, *_: Any, **kwargs: Any) -> Any:
        offset = self.held if len(exog) == len(self.held) else self.held.mean()
        return super().predict(params, exog, None, offset, kwargs.get("which", "mean"))


def _holding(model: sm.GLM, offset: Floats) -> _WithOffset:
    made: Any = object.__new__(_WithOffset)
    vars(made).update(vars(model), held=offset, offset=None, exposure=None)
    return made


def margins(
    results: sm.GLMResults, offset: Floats, record: Record | None, options: tuple
) -> DiscreteMargins:
    """With a `record`, the errors allow for the estimates that are in the offset."""
    shown = copy(results)
    shown.model = _holding(results.model, offset)
    found = DiscreteMargins(shown, options)
    if record is not None and options[0].lower() != "all":
        found.margeff_cov = _covariance(record, found, options)
        found.margeff_se = np.sqrt(found.margeff_cov.diagonal())
    return found


def _covariance(record: Record, found: DiscreteMargins, options: tuple) -> Floats:
    """By the delta method, in the coefficients and in each row's linear predictor."""
    whole, model, params = record.whole, found.results.model, record.params
    design, (at, method, atexog, *_) = record.design, options
    varies = design.std(axis=0) > 0
    rows = _get_margeff_exog(design.copy(), at.lower(), atexog, varies)

    def effects(coefficients: Floats, shift: float) -> Floats:
        moved = _holding(model, model.held + shift)
        discrete = found.dummy_idx, found.count_idx
        by_row = moved._derivative_exog(coefficients, rows, method.lower(), *discrete)
        return by_row[:, varies]

    step = _STEP * (whole.linear[record.rows].std() or 1)
    by_offset = (effects(params, step) - effects(params, -step)) / (2 * step)
    by_offset = np.broadcast_to(by_offset, (len(design), varies.sum())) / len(design)
    steps = step / np.abs(design).max(axis=0)
    by_params = np.transpose(
        [
            (effects(params + move, 0) - effects(params - move, 0)).mean(axis=0)
            for move in np.diag(steps)
        ]
    ) / (2 * steps)
    # A row's offset is its linear predictor less its design times the coefficients.
    contrasts = (by_params - by_offset.T @ design) @ record.transform
    by_row = np.zeros((len(whole.linear), len(contrasts)))
    by_row[record.rows] = by_offset
    return whole.covariance.of_sums(whole.frame.sample, by_row, contrasts)
