"""Fits of one region, for any subset of the terms."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.families.ranges import inner_mean
from pwglm.scoring.kernels.irls import fit_subset, linearise
from pwglm.scoring.kernels.moments import (
    gram,
    least_squares,
    least_squares_each,
)
from pwglm.scoring.problem import Problem
from pwglm.scoring.span import Span, centred_design

# A Gram matrix gives the residual sum of squares to about 1e-15 of the total. Below
# this share of the total, it is taken from the residuals themselves.
_GRAM_RESOLUTION = 1e-8


@dataclass(frozen=True, eq=False)
class CentredFit:
    """A fit's coefficients, with the centres that they refer to."""

    coefficients: Floats
    origin: Floats

    def about(self, origin: Floats) -> Floats:
        """The same linear predictor, on columns with other centres."""
        coefficients, shift = self.coefficients.copy(), self.origin - origin
        coefficients[0] += coefficients[1:-1] @ shift[1:-1] - shift[-1]
        return coefficients


class Trial(NamedTuple):
    """The fit of one subset."""

    mask: int
    deviance: float
    columns: Bools
    """The subset's rows of the design that are not aliased."""
    quadratic: Floats
    """Moments whose least-squares fits forecast the deviance of nearby subsets."""
    coefficients: Floats | None
    """On the centred columns, recoded if there is a `span`; None for least squares."""

    @property
    def n_params(self) -> int:
        return int(np.count_nonzero(self.columns))


class Fitter:
    """One region's centred design, and the fits made on it so far."""

    def __init__(self, problem: Problem, rows: Ints) -> None:
        self.problem, self.rows = problem, rows
        self.design, self.origin = centred_design(
            problem.slopes, problem.response, rows
        )
        self.weights = problem.weights.take(rows)
        self.trials: dict[int, Trial] = {}

    @cached_property
    def moments(self) -> Floats:
        return gram(self.design, self.weights, self.problem.subsets.everything)

    @cached_property
    def span(self) -> Span | None:
        """What fits are made from where the Gram matrix cannot be trusted."""
        problem, close = self.problem, self.problem.close_columns
        if problem.is_recoded:
            raw = centred_design(problem.raw_slopes, problem.response, self.rows)
            return Span(*raw, self.weights)
        if not len(close):
            return None
        everything = problem.subsets.everything
        kept = least_squares(self.moments, self.origin, everything)[1]
        if all(kept[j] or not self.moments[j, j] for j in close.tolist()):
            return None
        span = Span(self.design, self.origin, self.weights)
        return span if span.reduce(everything).kept.sum() > kept.sum() else None

    @cached_property
    def is_least_squares(self) -> bool:
        """Whether the Gram matrix alone gives every subset's deviance."""
        if not self.problem.settings.family.is_linear:
            return False
        everything = self.problem.subsets.everything
        return self.resolves(least_squares(self.moments, self.origin, everything)[0])

    def resolves(self, deviance: float) -> bool:
        return deviance >= _GRAM_RESOLUTION * self.moments[-1, -1]

    @cached_property
    def data(self) -> Floats:
        sample = self.problem.sample
        offset = sample.offset[self.rows] - self.origin[-1]
        return np.array([sample.y[self.rows], self.weights, offset])

    def fit(self, mask: int, near: Trial | None = None, forecast: float = 0.0) -> Trial:
        """Fit a subset. `near` is a fit to start from, and `forecast` its forecast."""
        if mask in self.trials:
            return self.trials[mask]
        problem, wanted = self.problem, self.problem.subsets.columns(mask)
        if self.span is not None:
            trial = self._fit_in(self.span, mask)
        elif self.is_least_squares:
            deviance, columns, _, _ = least_squares(self.moments, self.origin, wanted)
            trial = Trial(mask, deviance, columns, self.moments, None)
        else:
            ceiling = 1.5 * forecast + 2 * (problem.settings.dispersion == "fixed")
            trial = self._maximise(mask, self.data, near, ceiling)
            if problem.edges and self._is_at_edge(trial):
                trial = min(trial, self._approach_edge(mask), key=lambda t: t.deviance)
        self.trials[mask] = trial
        return trial

    def _fit_in(self, span: Span, mask: int) -> Trial:
        """The fit is made on the subset's own basis. `design` gives only forecasts."""
        if self.problem.settings.family.is_linear:
            wanted = self.problem.subsets.columns(mask)
            return Trial(mask, *span.least_squares(wanted), self.moments, None)
        recoded = _Recoded(self, mask)
        trial, quadratic = recoded.fit(mask), self.moments
        if trial.deviance < np.inf:
            response, weights, rest = recoded.working(recoded.centred_fit(trial))
            design = np.vstack([self.design[:-1], response])
            quadratic = gram(design, weights, self.problem.subsets.everything)
            quadratic[-1, -1] += rest.sum()
        return trial._replace(columns=recoded.kept, quadratic=quadratic)

    def _maximise(
        self, mask: int, data: Floats, near: Trial | None, ceiling: float
    ) -> Trial:
        problem = self.problem
        found = fit_subset(
            *(self.design, self.origin, data, problem.code, self.moments),
            problem.subsets.columns(mask),
            *((near.quadratic, ceiling) if near else (self.moments, 0.0)),
            problem.floors.rounding or 1e-8,
            problem.has_wild_cells,
        )
        return Trial(mask, *found)

    def _is_at_edge(self, trial: Trial) -> bool:
        linear = self.linear_predictor(trial)
        gaps = np.abs(linear[:, None] - self.problem.edges).min(axis=1)
        return trial.deviance < np.inf and gaps.min() <= 1e-3 * gaps.max()

    def _approach_edge(self, mask: int) -> Trial:
        """Halved steps jam against an edge of the range, short of the best point on it.

        A response pulled slightly inwards makes the deviance its own barrier, so this
        follows the optimum as the pull fades.
        """
        y, data, trial = self.data[0], self.data.copy(), None
        inside = inner_mean(self.problem.settings.family, y)
        for pull in 10.0 ** np.arange(-1, -8, -1):
            data[0] = y + pull * (inside - y)
            trial = self._maximise(mask, data, trial, np.inf)
        return self._maximise(mask, self.data, trial, np.inf)

    def forecasts(self, trial: Trial, columns: Bools) -> list[list[float]]:
        """Some subsets' deviances and sizes, by the quadratic around another's fit."""
        return least_squares_each(trial.quadratic, self.origin, columns).tolist()

    def basis(self) -> Ints:
        """The rows of the design, the constant among them, that are not aliased."""
        everything = self.problem.subsets.everything
        return least_squares(self.moments, self.origin, everything)[2].nonzero()[0]

    def spans_constant(self, mask: int) -> bool:
        wanted = self.problem.subsets.columns(mask)
        return not least_squares(self.moments, self.origin, wanted)[3]

    def centred_fit(self, trial: Trial) -> CentredFit | None:
        """None for a linear model, which is its own quadratic around any fit."""
        if trial.coefficients is None or self.problem.settings.family.is_linear:
            return None
        if self.span is None:
            return CentredFit(trial.coefficients, self.origin)
        columns, linear = (
            self.design[:-1].T,
            self.linear_predictor(trial) - self.data[2],
        )
        lengths = np.linalg.norm(columns, axis=0) + 1e-150
        scaled = np.linalg.lstsq(columns / lengths, linear, rcond=1e-10)[0]
        return CentredFit(np.append(scaled / lengths, 0.0), self.origin)

    def linear_predictor(self, trial: Trial) -> Floats:
        """The linear predictor of a fit that has coefficients, offset included."""
        assert trial.coefficients is not None
        if self.span is not None:
            return _Recoded(self, trial.mask).linear_predictor(trial)
        return trial.coefficients[:-1] @ self.design[:-1] + self.data[2]

    def working(self, centred_fit: CentredFit | None) -> Floats:
        """The response, weights and remainder of least squares that mimic a fit."""
        if centred_fit is None:
            working = np.zeros((3, len(self.rows)))
            working[0], working[1] = self.design[-1], self.weights
            return working
        coefficients = centred_fit.about(self.origin)
        return linearise(self.design, self.data, self.problem.code, coefficients)


class _Recoded(Fitter):
    """A region with one subset's columns replaced by an orthonormal basis for them."""

    span = None

    def __init__(self, whole: Fitter, mask: int) -> None:
        assert whole.span is not None
        self.problem, self.rows, self.weights = whole.problem, whole.rows, whole.weights
        slopes, self.kept = whole.span.recoded(self.problem.subsets.columns(mask))
        self.design, self.origin = centred_design(
            slopes, self.problem.response[self.rows], np.arange(len(self.rows))
        )
        self.trials = {}
