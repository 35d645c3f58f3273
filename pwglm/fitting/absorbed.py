"""Maximum likelihood beside absorbed effects, by demeaning inside Newton's method."""

from dataclasses import dataclass, replace

import numpy as np

from pwglm.core.absorbed import Absorber, Levels
from pwglm.core.sample import Bools, Floats, Ints, Sample
from pwglm.families import Derivatives, FamilySpec, derivatives
from pwglm.families.ranges import at_infinity, on_boundary
from pwglm.fitting.basis import Basis, orthonormal_basis
from pwglm.fitting.newton import Iterate, Likelihood, minimise
from pwglm.fitting.solvers import Estimate

_LEAST_SHARE = 1e-6  # of a column's length that demeaning must leave, for it to count


@dataclass(frozen=True, eq=False)
class Effects:
    """The fitted effect of each absorbed level."""

    values: Floats
    absorber: Absorber
    """Under the fitted weights."""
    by_level: Floats
    """(L, K) The effects that explain each whitened coordinate."""
    shares: Floats
    """The share of the rows, with their frequencies, that each level has."""

    @property
    def levels(self) -> Levels:
        return self.absorber.levels

    def by_factor(self) -> list[Floats]:
        """Each factor's, from its reference level, as the coefficients of dummies are.

        With no intercept, the first factor holds the constant.
        """
        levels = self.levels
        own = [
            self.values[start : start + count]
            for start, count in zip(levels.starts, levels.counts, strict=True)
        ]
        bases = self.values[levels.first]
        found = [values - base for values, base in zip(own, bases, strict=True)]
        if levels.reference is None:
            found[0] += bases.sum()
        return found

    def at(self, levels: Ints) -> Floats:
        """The summed effects of the (F, m) levels of some rows."""
        return self.values[levels].sum(axis=0)

    def explained(self, levels: Ints) -> Floats:
        """What the (F, m) levels of some rows explain of their coordinates."""
        return self.by_level[levels].sum(axis=0)


class _Demeaned:
    """Columns with the levels partialled out, under some weights."""

    def __init__(self, X: Floats, levels: Levels, weights: Floats) -> None:
        self.weights, self.absorber = weights, Absorber(levels, weights)
        self.by_level = self.absorber.effects(X)
        self.columns = X - levels.indicators @ self.by_level
        self.basis = orthonormal_basis(self.columns, weights)

    def fit(self, weighted: Floats) -> Floats:
        """The coefficients and then the effects, given the weighted response."""
        transform, indicators = self.basis.transform, self.absorber.levels.indicators
        slopes = transform @ (weighted @ self.columns @ transform)
        effects = self.absorber.solve((weighted @ indicators)[:, None])[:, 0]
        return np.concatenate((slopes, effects - self.by_level @ slopes))


@dataclass(frozen=True, eq=False)
class _WithLevels(Likelihood):
    """Its coefficients are those of Z, and then the effects."""

    start: _Demeaned

    def at(self, coefficients: Floats) -> Iterate:
        slopes, effects = np.split(coefficients, [self.Z.shape[1]])
        offset = self.sample.offset + self.start.absorber.levels.indicators @ effects
        plain = Likelihood(self.family, replace(self.sample, offset=offset), self.Z)
        return replace(plain.at(slopes), coefficients=coefficients)

    def demeaned(self, weights: Floats) -> _Demeaned:
        if np.array_equal(weights, self.start.weights):
            return self.start
        return _Demeaned(self.Z, self.start.absorber.levels, weights)

    def step(self, point: Iterate, rows: Derivatives) -> tuple[Floats, Floats]:
        weights = rows.observed if (rows.observed > 0).all() else rows.expected
        indicators = self.start.absorber.levels.indicators
        gradient = np.concatenate((rows.gradient @ self.Z, rows.gradient @ indicators))
        return gradient, self.demeaned(weights).fit(rows.gradient)


def solve_absorbed(
    sample: Sample, X: Floats, family: FamilySpec, start: Floats
) -> tuple[Estimate, Effects]:
    """As `solve`, but with no Firth's estimates. The effects are not yet `whitened`."""
    levels = Levels(sample.absorbed, sample.has_intercept)
    likelihood = _WithLevels(family, sample, X, _Demeaned(X, levels, sample.mass))
    point = likelihood.at(likelihood.start.fit(sample.mass * (start - sample.offset)))
    separated = _is_separated(sample, X, family, start, levels)
    if separated:
        information = derivatives(family, sample, point.linear).expected
        converged = True
    else:
        descent = minimise(likelihood, point)
        point, information = descent.point, descent.information
        converged = descent.converged and not on_boundary(
            family, sample.y, point.linear
        )
    slopes, values = np.split(point.coefficients, [X.shape[1]])
    estimate = Estimate(
        slopes,
        0 * slopes,
        0.0,
        point.linear,
        point.deviance,
        information,
        converged,
        separated,
    )
    shares = sample.frequencies @ levels.indicators / sample.frequencies.sum()
    return estimate, Effects(
        values, likelihood.start.absorber, likelihood.start.by_level, shares
    )


def whitened(X: Floats, effects: Effects, weights: Floats) -> tuple[Basis, Effects]:
    """The basis of the demeaned columns, and the effects that go with it."""
    fitted = _Demeaned(X, effects.levels, weights)
    by_level = fitted.by_level @ fitted.basis.transform
    return fitted.basis, replace(effects, absorber=fitted.absorber, by_level=by_level)


def _is_separated(
    sample: Sample, X: Floats, family: FamilySpec, linear: Floats, levels: Levels
) -> bool:
    """Whether some coefficient or effect rests only on rows that have run off."""
    has_run_off = at_infinity(family, sample.y, linear)
    if has_run_off.all() or not has_run_off.any():
        return bool(has_run_off.all())
    return _rank_within(sample, X, ~has_run_off) < levels.rank + X.shape[1]


def idle_dfs(sample: Sample, X: Floats, family: FamilySpec, linear: Floats) -> Floats:
    """(n,) The residual degrees of freedom that each row only seems to add.

    Those are the rows that maximum likelihood's `linear` sends to infinity. The
    coefficients that rest on them alone are shared out among them.
    """
    has_run_off = at_infinity(family, sample.y, linear)
    counts = sample.frequencies * has_run_off
    if not has_run_off.any():
        return counts
    rank = X.shape[1]
    if sample.absorbed:
        rank += Levels(sample.absorbed, sample.has_intercept).rank
    spent = rank - _rank_within(sample, X, ~has_run_off)
    return counts * (1 - spent / counts.sum())


def _rank_within(sample: Sample, X: Floats, rows: Bools) -> int:
    """That of X and the absorbed levels together, on some of the rows."""
    if not rows.any():
        return 0
    X, rank = X[rows] / np.maximum(np.linalg.norm(X[rows], axis=0), 1e-300), 0
    if sample.absorbed:
        rest = Levels([codes[rows] for codes in sample.absorbed], sample.has_intercept)
        X, rank = _Demeaned(X, rest, np.ones(len(X))).columns, rest.rank
    return rank + int(np.linalg.matrix_rank(X, tol=_LEAST_SHARE) if X.size else 0)
