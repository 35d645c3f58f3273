"""Joint fits of one partition, for any choice of terms."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pwglm.core.absorbed import Absorber, Levels
from pwglm.core.risk_sets import Baseline, RiskSets
from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.joint.layout import Layout, Layouts
from pwglm.scoring.kernels.irls import newton
from pwglm.scoring.kernels.joint import (
    cell_moments,
    embed,
    evaluate_cells,
    level_sums,
    minimise,
    predict,
)
from pwglm.scoring.kernels.moments import ALIASED
from pwglm.scoring.problem import Problem

_MOST_STEPS = 200
_SHORTEST_STEP = 1 / 8  # where a step may not lead downhill at all
_DENSE_WORK = 3e6  # rows x coefficients^2, below which Python's share of a step rules


class JointDesign:
    """A problem's columns, centred where that changes no model, for the kernels."""

    def __init__(self, problem: Problem, layouts: Layouts) -> None:
        sample, self.problem = problem.sample, problem
        self.matrix = np.ones(sample.X.shape)
        self.matrix[:, int(sample.has_intercept) :] = problem.slopes.T
        # A middle value, so that a constant column becomes exactly zero.
        some = np.sort(self.matrix[:: problem.n_rows // 100 + 1], axis=0)
        self.centre = some[len(some) // 2] * layouts.centred
        self.matrix -= self.centre
        self.level = 0.0
        if problem.settings.family.is_linear and layouts.keeps_intercept:
            self.level = np.average(problem.response, weights=problem.weights)
        self.data = np.array([sample.y, problem.weights, sample.offset + self.level])
        self.risk_sets = None if sample.survival is None else RiskSets(sample)
        # Where Cox's baseline is held still, each stratum's level is left free.
        anchored = sample.has_intercept and self.risk_sets is None
        self.levels = (
            Levels(sample.free_levels, anchored) if sample.free_levels else None
        )
        self.absorber = Absorber(self.levels, problem.weights) if self.levels else None

    def with_columns(self, columns: list[int], values: Floats) -> "JointDesign":
        """The same design, with other values in some columns."""
        design = copy(self)
        design.matrix, design.linked = self.matrix.copy(), self.linked
        design.__dict__.pop("by_time", None)
        design.matrix[:, columns] = values - self.centre[columns]
        return design

    def least_squares(self, response: Floats | float) -> Floats:
        """The `rows` of least squares under the prior weights, at zero coefficients."""
        weights = self.problem.weights
        return np.array([weights * response**2, weights * response, weights])

    @cached_property
    def by_time(self) -> Floats:
        """For Cox's model, the row behind each entry of `RiskSets.members`."""
        assert self.risk_sets is not None
        return self.matrix[self.risk_sets.members.indices]

    @cached_property
    def linked(self) -> Floats:
        return self.least_squares(self.problem.response - self.level)


class Position(NamedTuple):
    """Values for a layout's coefficients and for the absorbed levels."""

    coefficients: Floats
    effects: Floats


class Quadratic(NamedTuple):
    """The deviance near a position, with the absorbed effects partialled out."""

    position: Position
    matrix: Floats
    sizes: Floats
    """The diagonal before any partialling."""
    by_level: Floats
    """(L, K + 1) The effects that explain each column, and the working residual."""

    @np.errstate(all="ignore")  # under separation a step can be infinite
    def least(self, wanted: Bools, pivots: Floats) -> tuple[Position, Bools, float]:
        """The minimum over the wanted coefficients, those not aliased, its value."""
        coefficients, effects = self.position
        step, used, value = minimise(self.matrix, coefficients, wanted, pivots)
        if len(effects):
            effects = effects + self.by_level[:, -1] - self.by_level[:, :-1] @ step
        return Position(coefficients + step, effects), used, value

    @property
    def floors(self) -> Floats:
        """As `pivots`, these take no column for aliased."""
        return -1e-14 * self.sizes - 1e-150


class Evaluation(NamedTuple):
    position: Position
    rows: Floats
    """Times each region's precision, if the dispersions are the regions' own."""
    deviances: Floats
    misfit: float
    """The deviance, or twice the criterion's misfit, which is in the same units."""
    baseline: Baseline | None = None


class Held(NamedTuple):
    """A likelihood of independent rows, on which forecasts near one fit are made."""

    data: Floats
    """The response, the weights and the offset."""
    gap: float = 0.0
    """The real deviance at the fit, less this one's."""


@dataclass(frozen=True, eq=False)
class JointTrial:
    """The fit of one choice."""

    choice: Bools
    used: Bools
    position: Position
    misfit: float
    deviance: float


class JointFitter:
    def __init__(
        self, design: JointDesign, layout: Layout, cells: Ints, counts: Floats
    ) -> None:
        """`cells` gives each row's region, and `counts` each region's observations."""
        self.design = design
        self.layout = layout
        self.cells = cells
        self.counts = counts
        self.problem = problem = design.problem
        self.has_own_scales = problem.settings.dispersion.is_by_region
        self.is_least_squares = (
            problem.settings.family.is_linear and not self.has_own_scales
        )
        n_levels = design.levels.count if design.levels else 0
        self.zero = Position(np.zeros(len(layout.slots)), np.zeros(n_levels))
        self._trials: dict[bytes, JointTrial] = {}
        self._quadratics: dict[JointTrial, Quadratic] = {}

    @cached_property
    def prior(self) -> Quadratic:
        """Least squares of the response on the link's scale. It decides aliasing."""
        return self._quadratic(self.zero, self.design.linked, self.design.absorber)

    def linear(self, position: Position, cells: Ints | None = None) -> Floats:
        """The linear predictor without the offset, with the rows in these regions."""
        design, cells = self.design, self.cells if cells is None else cells
        linear = predict(
            design.matrix, cells, self.layout.places, position.coefficients
        )
        for levels in design.levels.of_rows if design.levels else ():
            linear += position.effects[levels]
        return linear

    def at(self, position: Position) -> Evaluation:
        problem, n_regions = self.problem, self.layout.n_regions
        rows, deviances = evaluate_cells(
            problem.code, self.design.data, self.linear(position), self.cells, n_regions
        )
        if not self.has_own_scales:
            return Evaluation(position, rows, deviances, sum(deviances.tolist()))
        misfit = 2 * problem.criterion.misfit(deviances, self.counts).sum()
        if misfit < np.inf:
            rows *= self.precisions(deviances)[self.cells]
        return Evaluation(position, rows, deviances, misfit)

    def held(self, position: Position) -> Held:
        return Held(self.design.data)

    def with_design(self, design: JointDesign) -> "JointFitter":
        return type(self)(design, self.layout, self.cells, self.counts)

    def precisions(self, deviances: Floats) -> Floats:
        if not self.has_own_scales:
            return np.ones(len(deviances))
        return 1 / np.maximum(deviances / self.counts, self.problem.floors.least)

    def fit(
        self, choice: Bools, near: JointTrial | Position | None = None
    ) -> JointTrial:
        """`near` is another fit, or a start that the choice allows."""
        key = choice.tobytes()
        if key not in self._trials:
            self._trials[key] = self._fit(choice, near)
        return self._trials[key]

    def around(self, trial: JointTrial) -> Quadratic:
        if self.is_least_squares:
            return self.prior
        if trial not in self._quadratics:
            self._quadratics[trial] = self._expanded(self.at(trial.position))
        return self._quadratics[trial]

    def _expanded(self, point: Evaluation, used: Bools | None = None) -> Quadratic:
        """It need only hold in the `used` coefficients, if the others are zero."""
        return self._quadratic(point.position, point.rows)

    @np.errstate(all="ignore")  # a trial that overflows loses every comparison
    def _fit(self, choice: Bools, near: JointTrial | Position | None) -> JointTrial:
        prior = self.prior
        plain, used, deviance = prior.least(
            self.layout.wanted(choice), ALIASED * prior.sizes
        )
        if self.is_least_squares:
            return JointTrial(
                choice, used, plain, max(deviance, 0.0), max(deviance, 0.0)
            )
        for start, ceiling in self._starts(used, near, plain):
            maximise = self._in_kernel if self._is_small else self._newton
            position, misfit, deviance = maximise(start, used, ceiling)
            if misfit < np.inf:
                break
        return JointTrial(choice, used, position, misfit, deviance)

    def _starts(
        self, used: Bools, near: JointTrial | Position | None, plain: Position
    ) -> Iterator[tuple[Position, float]]:
        """Best first, each with the deviance above which it is passed over."""
        if isinstance(near, JointTrial):
            quadratic = self.around(near)
            position, _, forecast = quadratic.least(used, quadratic.floors)
            # Under separation a quadratic can be far off.
            yield (
                position,
                1.5 * forecast + 2 * (self.problem.settings.dispersion.is_fixed),
            )
        elif near is not None and not near.coefficients[~used].any():
            yield near, np.inf
        if self._near is not None:
            yield self._near.least(used, self._near.floors)[0], np.inf
        yield plain, np.inf
        # Constants are in a bounded link's range if anything is.
        response, design = self.problem.response, self.design
        for constant in (response.mean(), response.max(), response.min(), 0.0):
            flat = self._quadratic(
                self.zero, design.least_squares(constant), design.absorber
            )
            yield flat.least(used, flat.floors)[0], np.inf

    @cached_property
    def _near(self) -> Quadratic | None:
        """Least squares of a like model's linear predictor."""
        design, near = self.design, self.problem.near
        if near is None:
            return None
        return self._quadratic(self.zero, design.least_squares(near), design.absorber)

    @cached_property
    def _is_small(self) -> bool:
        work = len(self.cells) * len(self.layout.slots) ** 2
        return work < _DENSE_WORK and not (self.has_own_scales or self.design.levels)

    @cached_property
    def dense(self) -> Floats:
        """The layout's columns, between empty rows for a constant and a response."""
        layout = self.layout
        dense = np.zeros((len(self.layout.slots) + 2, len(self.cells)))
        slots = layout.slots[:, None]
        inside = (slots == self.cells) | (slots == layout.n_regions)
        np.multiply(
            self.design.matrix.T[layout.design_columns], inside, out=dense[1:-1]
        )
        return dense

    def _in_kernel(
        self, start: Position, used: Bools, ceiling: float
    ) -> tuple[Position, float, float]:
        problem, size = self.problem, len(used) + 2
        basis, (origin, coefficients) = np.zeros(size, bool), np.zeros((2, size))
        basis[1:-1], coefficients[1:-1] = used, start.coefficients
        deviance, _, coefficients = newton(
            *(self.dense, origin, self.design.data, problem.code, basis, False),
            *(coefficients, ceiling, problem.floors.rounding or 1e-8, False),
        )
        return Position(coefficients[1:-1], start.effects), deviance, deviance

    def _newton(
        self, start: Position, used: Bools, ceiling: float
    ) -> tuple[Position, float, float]:
        """The kernel's method, for absorbed effects, many regions or own scales."""
        point, own = self.at(start), self.has_own_scales
        if not point.rows[0].sum() <= min(ceiling, 1e300):
            return start, np.inf, np.inf
        resolution = 1e-8 if own else self.problem.floors.rounding or 1e-8
        for _ in range(_MOST_STEPS):
            quadratic = self._expanded(point, used)
            value = point.rows[0].sum()
            target, _, forecast = quadratic.least(used, quadratic.floors)
            moved = self._step(
                point, target, value - forecast, resolution + 1e-11 * value
            )
            if moved is None:
                break
            # Under the floor of a region's own dispersion, no fit is any better.
            is_flat, point = own and point.misfit - moved.misfit < resolution, moved
            if is_flat:
                break
        return point.position, point.misfit / (1 + own), point.deviances.sum()

    def _step(
        self, start: Evaluation, target: Position, promise: float, tolerance: float
    ) -> Evaluation | None:
        """Halved until it descends, or doubled while it beats its promise."""
        if not tolerance < promise < np.inf:
            return None
        length, point = 1.0, self.at(target)
        shortest = _SHORTEST_STEP if self._is_at_floor(start) else 0.0
        while not point.misfit <= start.misfit:
            length /= 2
            if not length * promise > 0.01 * tolerance or length < shortest:
                return None
            point = self.at(_along(start.position, target, length))
        while length >= 1 and start.misfit - point.misfit > 1.15 * promise:
            further = self.at(_along(start.position, target, 2 * length))
            if not further.misfit < point.misfit - tolerance:
                break
            length, point = 2 * length, further
        return point

    def _is_at_floor(self, point: Evaluation) -> bool:
        """Whether some region's own dispersion is, so that the quadratic misleads."""
        least = self.problem.floors.least * self.counts
        return self.has_own_scales and bool((point.deviances < least).any())

    @np.errstate(all="ignore")
    def _quadratic(
        self, position: Position, rows: Floats, absorber: Absorber | None = None
    ) -> Quadratic:
        design = self.design
        places = self.layout.places
        size = len(position.coefficients) + 1
        matrix = np.zeros((size, size))
        by_level = np.zeros((len(position.effects), size))
        embed(
            cell_moments(design.matrix, rows, self.cells, len(places)), places, matrix
        )
        sizes = matrix.diagonal()[:-1].copy()
        if design.levels:
            sums = by_level
            level_sums(
                design.matrix, rows, self.cells, places, design.levels.of_rows, sums
            )
            by_level = (absorber or Absorber(design.levels, rows[2])).solve(sums)
            matrix -= sums.T @ by_level
        return Quadratic(position, matrix, sizes, by_level)


def _along(start: Position, target: Position, length: float) -> Position:
    return Position(*(a + length * (b - a) for a, b in zip(start, target, strict=True)))
