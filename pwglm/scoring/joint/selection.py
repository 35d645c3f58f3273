"""The choice of a joint model's terms: which are kept where, and which are shared.

A fit's quadratic proposes and real fits accept. For least squares the two agree.
"""

from collections.abc import Iterator

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.joint.fitter import JointFitter, JointTrial, Position, Quadratic
from pwglm.scoring.joint.layout import Layouts
from pwglm.scoring.kernels import sweep
from pwglm.scoring.kernels.moments import ALIASED

_QUICK, _THOROUGH = 3, 40  # rival choices given a real fit, around each best so far
_MOST_FITS = 512  # choices up to which all are fitted, to prove the minimum


class Selector:
    def __init__(self, fitter: JointFitter, layouts: Layouts) -> None:
        self.fitter, self.layout, self.layouts = fitter, fitter.layout, layouts
        self.criterion = criterion = fitter.problem.criterion
        by_slot = [
            *map(criterion.price, fitter.counts.tolist()),
            criterion.price(criterion.n),
        ]
        self._prices = np.array(by_slot)[self.layout.slots]
        self._scales_length = sum(by_slot[:-1]) * fitter.has_own_scales
        self._shared_price = by_slot[-1]

    def parts(self, trial: JointTrial) -> tuple[float, float]:
        """`coefficients` and `residuals`."""
        length = float(self._prices @ trial.used) + self._scales_length
        if self.fitter.problem.settings.chooses_shared:
            length += self.layouts.choice_lengths.item(
                self.layouts.n_varying(trial.choice)
            )
        return length, float(self.criterion.residuals(trial.misfit))

    def cost(self, trial: JointTrial) -> float:
        return sum(self.parts(trial))

    def quick(self, choice: Bools, start: Position | None) -> JointTrial:
        fitter = self.fitter
        if fitter.is_least_squares:
            return fitter.fit(self._descend(fitter.prior, choice))
        return self._improve(fitter.fit(choice, start), thorough=False)

    def thorough(self, best: JointTrial, complete: bool) -> tuple[JointTrial, bool]:
        """The best choice found from this one, and whether it is proved the best."""
        fitter, every = self.fitter, self.layout.every_choice
        if every is not None and fitter.is_least_squares:
            least = every[self._forecasts(best, every).round(9).argmin()]
            return min(best, fitter.fit(least), key=self.cost), True
        if every is not None and complete and len(every) <= _MOST_FITS:
            trials = (fitter.fit(choice, best) for choice in every)
            is_convex = (
                fitter.problem.settings.family.is_convex and not fitter.has_own_scales
            )
            return min(best, *trials, key=self.cost), is_convex
        other = self._improve(fitter.fit(self.layout.full(True), best), thorough=False)
        return self._improve(min(best, other, key=self.cost), thorough=True), False

    def _improve(self, best: JointTrial, thorough: bool) -> JointTrial:
        while best.misfit < np.inf:
            limit = self.cost(best) - 1e-9
            trials = (self.fitter.fit(c, best) for c in self._rivals(best, thorough))
            better = next((trial for trial in trials if self.cost(trial) < limit), None)
            if better is None:
                break
            best = better
        return best

    def _rivals(self, best: JointTrial, thorough: bool) -> Iterator[Bools]:
        """Where the quadratic leads, and then the choices forecast to be close."""
        yield self._descend(self.fitter.around(best), best.choice)
        if self.fitter.is_least_squares:
            return
        others = self.layout.every_choice if thorough else None
        if others is None:
            others = sweep.neighbours(best.choice, self.layout.terms)
        forecasts = self._forecasts(best, np.concatenate(([best.choice], others)))
        rises = forecasts[1:] - forecasts[0]
        order = rises.argsort(kind="stable")[: _THOROUGH if thorough else _QUICK]
        yield from others[
            order[rises[order] < self._shared_price * (2 if thorough else 0.25)]
        ]

    def _forecasts(self, near: JointTrial, choices: Bools) -> Floats:
        quadratic = self.fitter.around(near)
        return sweep.forecast(
            quadratic.matrix,
            quadratic.position.coefficients,
            near.choice,
            choices,
            *self._rules(quadratic),
        )

    def _descend(self, quadratic: Quadratic, choice: Bools) -> Bools:
        return sweep.descend(
            quadratic.matrix,
            quadratic.position.coefficients,
            choice,
            *self._rules(quadratic),
        )

    def _rules(self, quadratic: Quadratic) -> tuple[Ints, Ints, sweep.Costs]:
        criterion = self.criterion
        n = criterion.n * (criterion.dispersion.is_pooled)
        pivots = ALIASED * quadratic.sizes + 1e-200
        lengths = self.layouts.choice_lengths
        costs = self._prices, pivots, lengths, n, float(criterion.least_variance)
        return self.layout.columns, self.layout.terms, costs
