"""Intervals for Firth's estimates, from the profile of the penalised likelihood.

Under separation the likelihood is steep towards zero and all but flat away from it,
which no symmetric interval can follow (Heinze and Schemper 2002).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pwglm.core.sample import Floats, Ints, Sample
from pwglm.families import FamilySpec
from pwglm.fitting.firth import PenalisedLikelihood
from pwglm.fitting.fit import Fit
from pwglm.fitting.newton import Iterate, minimise, solve_positive
from pwglm.fitting.partial import PenalisedPartial
from pwglm.fitting.region import RegionFit

_MOST_STEPS = 100
_MOST_RIDGES = 4
_ASIDE = (-1.0, 2.0)  # fresh starts, as multiples of the other coefficients' move
_TOLERANCE = 1e-6  # relative, in the root of the ratio or in the distance to an end
_MOST_GROWTH = 3.0  # of that distance in one step, so that the path keeps to its ridge


@dataclass(frozen=True, eq=False)
class Block:
    """Regions with one penalised likelihood: each alone, or all of a joint fit."""

    fit: Fit
    regions: Sequence[RegionFit]

    @property
    def positions(self) -> Ints:
        return np.unique(np.concatenate([region.positions for region in self.regions]))

    @property
    def work(self) -> float:
        """What all its intervals cost, in multiplications for each step of Newton's."""
        n, k = sum(len(region.rows) for region in self.regions), len(self.positions)
        return float(n * k * (4000 + 20 * k**2 + k**3))

    @np.errstate(all="ignore")
    def intervals(self, sample: Sample, family: FamilySpec, reaches: Floats) -> Floats:
        """(k, 2) The ends for `positions`, given the half-widths of Wald's intervals.

        An end is where the root of the ratio reaches the half-width over the error at
        dispersion 1. So a dispersion scales the ratio just as it does Wald's.
        """
        likelihood, transform = self._likelihood(sample, family)
        ends = np.full((len(transform), 2), np.nan)
        for j in np.flatnonzero(np.isfinite(reaches)):
            error = np.linalg.norm(transform[j])
            turn = np.linalg.qr(transform[j, :, None], mode="complete").Q
            turn[:, 0] = transform[j] / error
            for side, sign in enumerate((-1, 1)):
                held = replace(likelihood, Z=sign * likelihood.Z @ turn)
                ends[j, side] = sign * error * _distance(held, reaches[j] / error)
        return self.fit.coefficients.values[self.positions, None] + ends

    def _likelihood(self, sample: Sample, family: FamilySpec) -> tuple["_Held", Floats]:
        """In whitened steps from the estimates, and their map to the coefficients."""
        fit, positions = self.fit, self.positions
        rows = np.concatenate([region.rows for region in self.regions])
        Z = np.vstack([r.whitened(sample.X[r.rows]) for r in self.regions])
        transform = np.empty((len(positions), Z.shape[1]))
        for region in self.regions:
            transform[positions.searchsorted(region.positions)] = region.basis.transform
        if len(fit.tangents):  # keep to the steps that move no kink
            still = np.linalg.svd(fit.tangents).Vh[len(fit.tangents) :].T
            Z, transform = Z @ still, transform @ still
        if fit.hazard:
            part = replace(sample.take(rows), offset=fit.hazard.baseline.linear[rows])
            Z -= np.average(Z, axis=0, weights=fit.information[rows])
            return _HeldPartial(family, part, Z), transform
        part = replace(sample.take(rows), offset=fit.linear[rows])
        if fit.precisions is not None:
            part = replace(
                part, weights=part.weights * fit.precisions[fit.region_of_row[rows]]
            )
        return _HeldPenalised(family, part, Z), transform


def penalised_blocks(fit: Fit) -> Iterator[Block]:
    by_coordinates: dict[int, list[RegionFit]] = {}
    for region in fit.regions:
        if region.penalised:  # all those of a joint fit are, and have every coordinate
            by_coordinates.setdefault(region.coordinates[0], []).append(region)
    return (Block(fit, regions) for regions in by_coordinates.values())


class _Holding:
    """No step moves the first coefficient, but the penalty is that of them all."""

    def solve(self, matrices: Sequence[Floats], gradient: Floats) -> Floats:
        if len(gradient) == 1:
            return np.zeros(1)
        return np.r_[0, solve_positive((m[1:, 1:] for m in matrices), gradient[1:])]


class _HeldPenalised(_Holding, PenalisedLikelihood):
    pass


class _HeldPartial(_Holding, PenalisedPartial):
    pass


_Held = _HeldPenalised | _HeldPartial


def _distance(held: _Held, goal: float) -> float:
    """How far the first coefficient rises from 0 before the ratio's root is `goal`.

    The penalised likelihood can have several ridges. One is followed to the goal, and
    then any higher one that is found to either side of it there.
    """
    best = inner = held.at(np.zeros(held.Z.shape[1]))
    for _ in range(_MOST_RIDGES):
        at, end = _follow(held, inner, best.value, goal)
        first, *rest = end.coefficients
        if not rest:
            break
        starts = (held.at(np.r_[first, np.multiply(rest, f)]) for f in _ASIDE)
        inner = min(
            [end, *(minimise(held, s).point for s in starts)], key=lambda p: p.value
        )
        if inner.value > end.value - _TOLERANCE * goal**2:
            break
    return at


def _follow(
    held: _Held, inner: Iterate, least: float, goal: float
) -> tuple[float, Iterate]:
    """The end of the ridge through `inner`, by Newton's method within a bracket."""
    heading, low, high = np.eye(held.Z.shape[1])[0], inner.coefficients[0], np.inf
    at = low + goal - np.sqrt(2 * max(inner.value - least, 0.0))
    for _ in range(_MOST_STEPS):
        if at - low <= _TOLERANCE * at:
            return at, inner
        start = held.at(inner.coefficients + (at - low) * heading)
        if not np.isfinite(start.value):  # outside the link's range
            at = (low + at) / 2
            continue
        point = minimise(held, start).point
        root = np.sqrt(2 * max(point.value - least, 0.0))
        if abs(root - goal) <= _TOLERANCE * goal:
            return at, point
        heading = (point.coefficients - inner.coefficients) / (at - low)
        inner, low, high = (point, at, high) if root < goal else (inner, low, at)
        assert point.rows is not None
        at -= (goal - root) * root / held.step(point, point.rows)[0][0]
        furthest = _MOST_GROWTH * low or np.inf
        if not low < at < min(high, furthest):
            at = min((low + high) / 2, furthest)
    return (at if high < np.inf else np.inf), inner
