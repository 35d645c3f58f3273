"""Joint fits of Cox's model, whose baseline hazard is partialled out."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pwglm.core.risk_sets import Baseline
from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.joint.fitter import (
    Evaluation,
    Held,
    JointFitter,
    JointTrial,
    Position,
    Quadratic,
)
from pwglm.scoring.kernels.joint import cell_moments, embed, evaluate_cells
from pwglm.scoring.kernels.risks import taken_by_baseline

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

    @np.errstate(all="ignore")  # a step may leave the range, and is then halved
    def at(self, position: Position) -> Evaluation:
        design = self.design
        assert design.risk_sets is not None
        _, _, offset = design.data
        baseline = Baseline(design.risk_sets, self.linear(position) + offset)
        rows = np.array([baseline.deviances, baseline.gradient, baseline.weights])
        deviances = np.bincount(self.cells, rows[0], self.layout.n_regions).astype(
            float
        )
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

    def _expanded(self, point: Evaluation, used: Bools | None = None) -> Quadratic:
        design, places = self.design.matrix, self.layout.places
        if used is not None:
            places = np.where(np.append(used, False)[places], places, -1)
        matrix = np.zeros((len(self.layout.slots) + 1,) * 2)
        embed(cell_moments(design, point.rows, self.cells, len(places)), places, matrix)
        sizes = matrix.diagonal()[:-1].copy()
        assert point.baseline is not None
        matrix -= np.triu(self._taken(point.baseline, places, len(matrix)))
        by_level = np.zeros((len(point.position.effects), len(matrix)))
        return Quadratic(point.position, matrix, sizes, by_level)

    def _taken(self, baseline: Baseline, places: Ints, size: int) -> Floats:
        """What the baseline takes from the information."""
        risk_sets, members = baseline.risk_sets, baseline.risk_sets.members
        factors, gone = baseline.steps**2 / risk_sets.masses, risk_sets.gone
        by_time = [
            risk_sets.cumulated(risk_sets.by_time(factors)),
            risk_sets.by_time(factors * gone),
            risk_sets.by_time(factors * gone**2),
        ]
        half = taken_by_baseline(
            (self.design.by_time, self._cells_by_time, places),
            members.indptr,
            members.data * baseline.risks[members.indices],
            risk_sets.strata,
            np.array(by_time),
            size,
        )
        return half + half.T

    @cached_property
    def _cells_by_time(self) -> Ints:
        assert self.design.risk_sets is not None
        return self.cells[self.design.risk_sets.members.indices]

    def _starts(
        self, used: Bools, near: JointTrial | Position | None, plain: Position
    ) -> Iterator[tuple[Position, float]]:
        """Any that is worse than no effect at all is passed over."""
        for start, ceiling in super()._starts(used, near, plain):
            yield start, min(ceiling, self._origin.misfit)
            if start is plain:
                break
        yield self.zero, np.inf
