"""Fits of one region, for any subset of the terms."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pwglm.core.lazy import lazy
from pwglm.core.partition import mask_of
from pwglm.core.sample import Bools, Floats, Ints
from pwglm.families.ranges import inner_mean
from pwglm.scoring.kernels.irls import expand, fit_subset, linearise
from pwglm.scoring.kernels.moments import gram, least_squares, least_squares_around
from pwglm.scoring.problem import Problem
from pwglm.scoring.span import Span, centred_design

# A Gram matrix gives the residual sum of squares to about 1e-15 of the total. Below
# this share of the total, it is taken from the residuals themselves.
GRAM_RESOLUTION = 1e-8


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
    coefficients: Floats | None
    """On the centred columns, recoded if there is a `span`; None for least squares."""
    n_params: int


def _trial(mask: int, deviance: float, columns: Bools, beta: Floats | None) -> Trial:
    return Trial(mask, deviance, columns, beta, columns.tobytes().count(1))


class Fitter:
    """One region's centred design, and the fits made on it so far."""

    def __init__(self, problem: Problem, rows: Ints) -> None:
        self.problem, self.rows = problem, rows
        self.design, self.origin = centred_design(
            problem.slopes, problem.response, rows
        )
        self.trials: dict[int, Trial] = {}
        self._quadratics: dict[int, Floats] = {}
        self._own_quadratics: dict[int, Floats] = {}

    @lazy
    def moments(self) -> Floats:
        return gram(self.design, self.weights, self.problem.subsets.everything)

    @lazy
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

    def _from_moments(self, mask: int) -> Trial | None:
        """The fit, if the Gram matrix alone gives its deviance."""
        wanted = self.problem.subsets.columns(mask)
        deviance, columns, _, _ = least_squares(self.moments, self.origin, wanted)
        trial = _trial(mask, deviance, columns, None)
        if deviance >= GRAM_RESOLUTION * self.moments.item(-1):
            return trial
        is_saturated = trial.n_params == len(self.rows)
        return trial._replace(deviance=0.0) if is_saturated else None

    @lazy
    def data(self) -> Floats:
        """The response, the weights and the offset, for the centred design."""
        data = self.problem.data.take(self.rows, axis=1)
        data[2] -= self.origin[-1]
        return data

    @lazy
    def weights(self) -> Floats:
        if self.problem.is_linear:
            return self.problem.weights.take(self.rows)
        return self.data[1]

    def fit(self, mask: int, near: Trial | None = None, forecast: float = 0.0) -> Trial:
        """Fit a subset. `near` is a fit to start from, and `forecast` its forecast."""
        if mask in self.trials:
            return self.trials[mask]
        problem = self.problem
        if self.span is not None:
            trial = self._fit_in(self.span, mask)
        elif problem.is_linear and (quick := self._from_moments(mask)):
            trial = quick
        else:
            ceiling = 1.5 * forecast + problem.start_margin
            start = (
                None if near is None else self.quadratic(near, not mask & ~near.mask)
            )
            trial = self._maximise(mask, self.data, start, ceiling)[0]
            if problem.edges and self._is_at_edge(trial):
                trial = min(trial, self._approach_edge(mask), key=lambda t: t.deviance)
        self.trials[mask] = trial
        return trial

    def _fit_in(self, span: Span, mask: int) -> Trial:
        """The fit is made on the subset's own basis. `design` gives only forecasts."""
        if self.problem.is_linear:
            wanted = self.problem.subsets.columns(mask)
            return _trial(mask, *span.least_squares(wanted), None)
        recoded = _Recoded(self, mask)
        trial = recoded.fit(mask)
        return _trial(mask, trial.deviance, recoded.kept, trial.coefficients)

    def quadratic(self, trial: Trial, fewer: bool = False) -> Floats:
        """Moments whose least-squares fits forecast the deviance of nearby subsets.

        If those only have `fewer` terms, the moments of other columns may be missing.
        """
        if trial.coefficients is None or trial.deviance == np.inf:
            return self.moments
        known = self._own_quadratics if fewer else self._quadratics
        if (found := known.get(trial.mask)) is not None:
            return found
        problem, everything = self.problem, self.problem.subsets.everything
        if self.span is None:
            at = self.design, self.data, problem.code, trial.coefficients
            found = expand(*at, everything, self.moments, False)[2]
        else:
            recoded = _Recoded(self, trial.mask)
            response, weights, rest = recoded.working(recoded.centred_fit(trial))
            found = gram(np.vstack([self.design[:-1], response]), weights, everything)
            found[-1, -1] += rest.sum()
        self._quadratics[trial.mask] = self._own_quadratics[trial.mask] = found
        return found

    def _maximise(
        self, mask: int, data: Floats, near: Floats | None, ceiling: float
    ) -> tuple[Trial, Floats]:
        """The fit, and the quadratic in its own columns. `near` is another's."""
        problem, moments = self.problem, self.moments
        deviance, columns, quadratic, coefficients = fit_subset(
            self.design,
            self.origin,
            data,
            problem.code,
            moments,
            problem.subsets.columns(mask),
            moments if near is None else near,
            0.0 if near is None else ceiling,
            problem.floors.rounding or 1e-8,
            problem.has_wild_cells,
        )
        trial = _trial(mask, deviance, columns, coefficients)
        # An aliased column has no moments, and may be needed once another has gone.
        if trial.n_params == problem.subsets.n_columns(mask) and not problem.edges:
            self._own_quadratics[mask] = quadratic
            if trial.n_params == len(columns) - 1:
                self._quadratics[mask] = quadratic
        return trial, quadratic

    def _is_at_edge(self, trial: Trial) -> bool:
        linear = self.linear_predictor(trial)
        gaps = np.abs(linear[:, None] - self.problem.edges).min(axis=1)
        return trial.deviance < np.inf and gaps.min() <= 1e-3 * gaps.max()

    def _approach_edge(self, mask: int) -> Trial:
        """Halved steps jam against an edge of the range, short of the best point on it.

        A response pulled slightly inwards makes the deviance its own barrier, so this
        follows the optimum as the pull fades.
        """
        y, data, near = self.data[0], self.data.copy(), None
        inside = inner_mean(self.problem.settings.family, y)
        for pull in 10.0 ** np.arange(-1, -8, -1):
            data[0] = y + pull * (inside - y)
            near = self._maximise(mask, data, near, np.inf)[1]
        return self._maximise(mask, self.data, near, np.inf)[0]

    def forecasts(self, trial: Trial, fewer: bool = False) -> Floats:
        """The (2, T) deviance and size with each selectable term toggled."""
        subsets = self.problem.subsets
        return least_squares_around(
            *(self.quadratic(trial, fewer), self.origin),
            *(subsets.columns(trial.mask), subsets.less, subsets.more),
        )

    def basis(self) -> Ints:
        """The rows of the design, the constant among them, that are not aliased."""
        everything = self.problem.subsets.everything
        return least_squares(self.moments, self.origin, everything)[2].nonzero()[0]

    def idle_terms(self) -> int:
        """The terms that are constant here: the intercept does all that they can."""
        subsets, spreads = self.problem.subsets, self.moments.diagonal().tolist()
        if subsets.shift or self.problem.is_recoded:
            return 0
        return mask_of(
            term
            for term in subsets.selectable
            if not subsets.dependents[term]
            and not any(spreads[column] for column in subsets.term_columns[term])
        )

    def spans_constant(self, mask: int) -> bool:
        wanted = self.problem.subsets.columns(mask)
        return not least_squares(self.moments, self.origin, wanted)[3]

    def centred_fit(self, trial: Trial) -> CentredFit | None:
        """None for a linear model, which is its own quadratic around any fit."""
        if trial.coefficients is None or self.problem.is_linear:
            return None
        if self.span is None:
            return CentredFit(trial.coefficients, self.origin)
        columns = self.design[:-1].T
        linear = self.linear_predictor(trial) - self.data[2]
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
        working = np.empty((3, len(self.rows)))
        if centred_fit is None:
            working[0], working[1], working[2] = self.design[-1], self.weights, 0.0
        else:
            coefficients = centred_fit.about(self.origin)
            linearise(self.design, self.data, self.problem.code, coefficients, working)
        return working


class _Recoded(Fitter):
    """A region with one subset's columns replaced by an orthonormal basis for them."""

    span = None

    def __init__(self, whole: Fitter, mask: int) -> None:
        assert whole.span is not None
        self.problem, self.rows = whole.problem, whole.rows
        slopes, self.kept = whole.span.recoded(self.problem.subsets.columns(mask))
        self.design, self.origin = centred_design(
            slopes, self.problem.response[self.rows], np.arange(len(self.rows))
        )
        self.trials, self._quadratics, self._own_quadratics = {}, {}, {}
