"""Joint fits of Cox's model, whose baseline hazard is partialled out."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pwglm.core.risk_sets import Baseline
from pwglm.core.sample import Bools, Floats
from pwglm.scoring.joint.fitter import (
    Evaluation,
    Held,
    JointFitter,
    JointTrial,
    Position,
    Quadratic,
)
from pwglm.scoring.kernels.joint import evaluate_cells

_NEVER_AT_RISK = 7.0
"""How far the log hazard of a row in no risk set is put below all the others'."""


class PartialFitter(JointFitter):
    """Every position has its own best baseline, so that takes no steps of its own."""

    _is_small = False

    @cached_property
    def prior(self) -> Quadratic:
        return self._expanded(self._origin)

    @cached_property
    def _origin(self) -> Evaluation:
        return self.at(self.zero)

    @cached_property
    def _columns(self) -> Floats:
        return np.ascontiguousarray(self.dense[1:-1].T)

    @np.errstate(all="ignore")  # a step may leave the range, and is then halved
    def at(self, position: Position) -> Evaluation:
        design = self.design
        assert design.risk_sets is not None
        _, _, offset = design.data
        baseline = Baseline(design.risk_sets, self.linear(position) + offset)
        rows = np.array([baseline.deviances, baseline.gradient, baseline.weights])
        deviances = np.bincount(self.cells, rows[0], self.layout.n_regions)
        if not baseline.deviance < np.inf:
            rows[0] = np.inf
        return Evaluation(position, rows, deviances, baseline.deviance, baseline)

    def held(self, position: Position) -> Held:
        """The Poisson likelihood, with the baseline held still in its offset.

        It has the same gradient and a little more curvature, so it forecasts a little
        less than a change will gain.
        """
        point, data = self.at(position), self.design.data.copy()
        assert point.baseline is not None
        logs, is_at_risk = point.baseline.offset, point.baseline.risk_sets.is_at_risk
        least = logs.min(where=is_at_risk, initial=0.0) - _NEVER_AT_RISK
        data[2] += np.where(is_at_risk, logs, least)
        linear, n_regions = self.linear(position), self.layout.n_regions
        _, own = evaluate_cells(self.problem.code, data, linear, self.cells, n_regions)
        return Held(data, point.misfit - float(own.sum()))

    def _expanded(self, point: Evaluation) -> Quadratic:
        baseline, columns = point.baseline, self._columns
        assert baseline is not None
        size = columns.shape[1] + 1
        matrix = np.zeros((size, size))
        matrix[:-1, :-1] = baseline.information(columns)
        matrix[:-1, -1], matrix[-1, -1] = baseline.gradient @ columns, point.misfit
        sizes = np.einsum("i,ij,ij->j", baseline.weights, columns, columns)
        by_level = np.zeros((len(point.position.effects), size))
        return Quadratic(point.position, np.triu(matrix), sizes, by_level)

    def _starts(
        self, used: Bools, near: JointTrial | Position | None, plain: Position
    ) -> Iterator[tuple[Position, float]]:
        """Any that is worse than no effect at all is passed over."""
        for start, ceiling in super()._starts(used, near, plain):
            yield start, min(ceiling, self._origin.misfit)
            if start is plain:
                break
        yield self.zero, np.inf
