"""Fits of one region, for any subset of the terms."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pwglm.sample import Bools, Floats, Ints
from pwglm.scoring.kernels.irls import linearise, minimiser, newton
from pwglm.scoring.kernels.moments import gather, gram, least_squares
from pwglm.scoring.problem import Problem

# A Gram matrix gives the residual sum of squares to about 1e-15 of the total. Below
# this share of the total, it is taken from the residuals themselves.
_GRAM_RESOLUTION = 1e-8


@dataclass(eq=False)
class Trial:
    """The fit of one subset."""

    mask: int
    deviance: float
    columns: Bools
    """The subset's rows of the design that are not aliased."""
    n_params: int
    coefficients: Floats | None = None
    """On the centred columns; None for a fit that came from the Gram matrix alone."""
    quadratic: Floats | None = None


@dataclass(frozen=True, eq=False)
class Predictor:
    """A fit's coefficients, with the centres that they refer to."""

    coefficients: Floats
    origin: Floats

    def about(self, origin: Floats) -> Floats:
        """The same linear predictor, on columns with other centres."""
        coefficients, shift = self.coefficients.copy(), self.origin - origin
        coefficients[0] += coefficients[1:-1] @ shift[1:-1] - shift[-1]
        return coefficients


class Fitter:
    """One region's centred design, and the fits made on it so far."""

    def __init__(self, problem: Problem, rows: Ints) -> None:
        self.problem, self.rows = problem, rows
        self.design, self.origin = gather(problem.slopes, problem.response, rows)
        self.weights = problem.weights[rows]
        self.trials: dict[int, Trial] = {}

    @cached_property
    def moments(self) -> Floats:
        return gram(self.design, self.weights, np.ones(len(self.origin), np.bool_))

    @cached_property
    def is_least_squares(self) -> bool:
        """Whether the Gram matrix alone gives every subset's deviance."""
        if not self.problem.rules.family.is_linear:
            return False
        everything = np.ones(len(self.origin), np.bool_)
        return self.resolves(least_squares(self.moments, self.origin, everything)[0])

    def resolves(self, deviance: float) -> bool:
        return deviance >= _GRAM_RESOLUTION * self.moments[-1, -1]

    @cached_property
    def data(self) -> Floats:
        sample = self.problem.sample
        offset = sample.offset[self.rows] - self.origin[-1]
        return np.array([sample.y[self.rows], self.weights, offset])

    def fit(self, mask: int, near: Trial | None = None) -> Trial:
        """Fit a subset, starting from a nearby fit if there is one."""
        if mask in self.trials:
            return self.trials[mask]
        wanted = self.problem.subsets.columns(mask)
        rss, columns, basis, bound = least_squares(self.moments, self.origin, wanted)
        trial = Trial(mask, rss, columns, int(np.count_nonzero(columns)))
        self.trials[mask] = trial
        if self.is_least_squares:
            return trial
        problem = self.problem
        resolution = problem.criterion.least_variance or 1e-8
        for start, ceiling in self._starts(wanted, basis, bound, near):
            trial.coefficients = start
            trial.deviance = newton(
                *(self.design, self.origin, self.data, problem.code, basis, bound),
                *(start, ceiling, resolution, problem.has_wild_cells),
            )
            if trial.deviance < np.inf:
                break
        return trial

    def _starts(
        self, wanted: Bools, basis: Bools, bound: bool, near: Trial | None
    ) -> Iterator[tuple[Floats, float]]:
        """Starting values, best first, each with the deviance it must be under."""
        origin = self.origin
        if isinstance(near, Trial) and near.deviance < np.inf:
            # Under separation the neighbour's quadratic misleads: its own forecast
            # of the deviance tells when to start afresh.
            quadratic = self.quadratic(near)
            forecast = least_squares(quadratic, origin, wanted)[0]
            ceiling = 1.5 * forecast + 2.0 * (self.problem.rules.dispersion == "fixed")
            yield minimiser(quadratic, origin, basis, bound), ceiling
        yield minimiser(self.moments, origin, basis, bound), np.inf
        # A link with a bounded range: try constants, which are in it if anything is.
        response, moments = self.design[-1], self.moments.copy()
        for constant in (response.mean(), response.max(), response.min(), origin[-1]):
            moments[-1] = constant * self.moments[0]
            yield minimiser(moments, origin, basis, bound), np.inf

    def quadratic(self, trial: Trial) -> Floats:
        """Moments whose least-squares fits forecast the deviance of nearby subsets."""
        if trial.coefficients is None:
            return self.moments
        if trial.quadratic is None:
            code, everything = self.problem.code, np.ones(len(self.origin), np.bool_)
            working = linearise(self.design, self.data, code, trial.coefficients, False)
            response = self.design[-1].copy()
            self.design[-1] = working[0]
            trial.quadratic = gram(self.design, working[1], everything)
            trial.quadratic[-1, -1] += working[2].sum()
            self.design[-1] = response
        return trial.quadratic

    def forecast(self, trial: Trial, mask: int) -> tuple[float, int]:
        """A subset's deviance and size, by the quadratic around another's fit."""
        wanted = self.problem.subsets.columns(mask)
        deviance, columns, _, _ = least_squares(
            self.quadratic(trial), self.origin, wanted
        )
        return deviance, int(np.count_nonzero(columns))

    def predictor(self, trial: Trial) -> Predictor:
        coefficients = trial.coefficients
        if coefficients is None:
            wanted = self.problem.subsets.columns(trial.mask)
            _, _, basis, bound = least_squares(self.moments, self.origin, wanted)
            coefficients = minimiser(self.moments, self.origin, basis, bound)
        return Predictor(coefficients, self.origin)

    def linear_predictor(self, trial: Trial) -> Floats:
        """The fit's linear predictor, offset included."""
        return self.predictor(trial).coefficients[:-1] @ self.design[:-1] + self.data[2]

    def working(self, predictor: Predictor | None) -> Floats:
        """The response, weights and remainder of least squares that mimic a fit."""
        if predictor is None:
            return np.array([self.design[-1], self.weights, np.zeros(len(self.rows))])
        coefficients = predictor.about(self.origin)
        return linearise(self.design, self.data, self.problem.code, coefficients, True)
