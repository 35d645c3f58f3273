"""Fits of one region, for any subset of the terms."""

from typing import Any, NamedTuple

import numpy as np

from pwglm.core.lazy import lazy
from pwglm.core.partition import mask_of
from pwglm.core.sample import Bools, Floats, Ints
from pwglm.families.ranges import inner_mean
from pwglm.scoring.kernels.irls import expand, fit_subset
from pwglm.scoring.kernels.moments import gram, least_squares, least_squares_around
from pwglm.scoring.kernels.region import Columns, lay_out
from pwglm.scoring.kernels.working import CentredFit, linearise
from pwglm.scoring.problem import Problem
from pwglm.scoring.span import Span, centred_design

# A Gram matrix gives the residual sum of squares to about 1e-15 of the total. Below
# this share of the total, it is taken from the residuals themselves.
GRAM_RESOLUTION = 1e-8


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
        is_doubtful = self._lay_out(problem.columns, rows)
        self.span: Span | None = None
        """What fits are made from where the Gram matrix cannot be trusted."""
        if problem.is_recoded:
            raw = centred_design(problem.raw_slopes, problem.response, rows)
            self.span = Span(*raw, self.weights)
        elif is_doubtful:
            span = Span(self.design, self.origin, self.weights)
            if span.reduce(problem.subsets.everything).kept.sum() > len(self.basis()):
                self.span = span

    def _lay_out(self, columns: Columns, rows: Ints) -> bool:
        m = self.problem.subsets.width
        table = np.empty((m + len(columns[2]), len(rows)))
        found = lay_out(columns, rows, self.problem.check, table)
        self.origin, self.moments, is_doubtful = found
        self.design, self._rest = table[:m], table[m:]
        self.trials: dict[int, Trial] = {}
        self._quadratics: dict[int, Floats] = {}
        self._own_quadratics: dict[int, Floats] = {}
        return is_doubtful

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
        if len(self._rest) > 1:
            return self._rest
        data = self.problem.data.take(self.rows, axis=1)
        data[2] -= self.origin[-1]
        return data

    @property
    def weights(self) -> Floats:
        return self._rest[len(self._rest) // 2]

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
            response, weights, rest = recoded.working(
                (trial.coefficients, recoded.origin)
            )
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
            problem.resolution,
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
            return trial.coefficients, self.origin
        columns = self.design[:-1].T
        linear = self.linear_predictor(trial) - self.data[2]
        lengths = np.linalg.norm(columns, axis=0) + 1e-150
        scaled = np.linalg.lstsq(columns / lengths, linear, rcond=1e-10)[0]
        return np.append(scaled / lengths, 0.0), self.origin

    def linear_predictor(self, trial: Trial) -> Floats:
        """The linear predictor of a fit that has coefficients, offset included."""
        assert trial.coefficients is not None
        if self.span is not None:
            return _Recoded(self, trial.mask).linear_predictor(trial)
        return trial.coefficients[:-1] @ self.design[:-1] + self.data[2]

    def working(self, centred_fit: CentredFit) -> Floats:
        """The response, weights and remainder of least squares that mimic a fit."""
        working, code = np.empty((3, len(self.rows))), self.problem.code
        linearise(self.design, self.origin, self.data, code, centred_fit, working)
        return working


class _Recoded(Fitter):
    """A region with one subset's columns replaced by an orthonormal basis for them."""

    def __init__(self, whole: Fitter, mask: int) -> None:
        assert whole.span is not None
        self.problem, self.rows, self.span = whole.problem, whole.rows, None
        slopes, self.kept = whole.span.recoded(self.problem.subsets.columns(mask))
        rest = (each.take(self.rows, axis=-1) for each in self.problem.columns[1:])
        columns: Any = np.ascontiguousarray(slopes), *rest
        self._lay_out(columns, np.arange(len(self.rows)))
