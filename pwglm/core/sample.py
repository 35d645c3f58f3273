"""The numbers that a search and a fit work on: plain arrays, with no pandas."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]

INTERCEPT = "Intercept"
_HARMLESS_EFFECT = 2.0
"""The design effect that the criterion's own margin bears. Left alone, it splits a
fifth of the data sets with no change at an effect of 3.5, and most of them at 9."""


def is_binary(y: Floats) -> bool:
    return bool(((y == 0) | (y == 1)).all())


@dataclass(frozen=True)
class Term:
    """Design columns that selection keeps or drops together."""

    name: str
    columns: tuple[int, ...]
    requires: tuple[int, ...] = ()
    """Positions of the terms that must stay while this one does. All come before it."""


@dataclass(frozen=True, eq=False)
class Survival:
    """When each row is at risk: after its entry, up to and at its exit."""

    times: Floats
    """The distinct times, in order."""
    entries: Ints
    """(n,) Positions among them; -1 for a row that is at risk from the start."""
    exits: Ints
    strata: Ints
    """(n,) Which baseline hazard each row has."""

    def take(self, rows: Ints) -> "Survival":
        own = self.entries[rows], self.exits[rows], self.strata[rows]
        return Survival(self.times, *own)


@dataclass(frozen=True, eq=False)
class Sample:
    """Checked arrays for n rows, p design columns and P candidate split variables.

    Every value is finite and every weight positive. The arrays are never written to.
    """

    y: Floats
    """(n,) The response: a proportion if binomial, and in Cox's model the event."""
    X: Floats
    """(n, p) in Fortran order. The intercept, if there is one, is column and term 0."""
    terms: tuple[Term, ...]
    weights: Floats
    """(n,) Prior weights, with binomial trials and `sampling`: `var_weights`."""
    frequencies: Floats
    """(n,) How many observations each row stands for: statsmodels' `freq_weights`."""
    trials: Floats
    """(n,) Binomial trials in each row; ones for the other families."""
    offset: Floats
    """(n,) The offset plus the log of the exposure."""
    codes: NDArray[np.int32]
    """(P, n) The rank of each row's value among a split variable's distinct values."""
    unordered: tuple[bool, ...]
    """(P,) Which split variables are unordered factors."""
    n_levels: tuple[int, ...] = ()
    """(P,) The number of codes of each; by default, up to the largest in use."""
    absorbed: tuple[Ints, ...] = ()
    """For each absorbed factor, the (n,) code of each row's level."""
    clusters: tuple[Ints, ...] = ()
    """For each way of clustering, the (n,) code of each row's cluster."""
    times: Ints | None = None
    """(n,) The rank of each row's time, if HAC errors were given one."""
    resolves_collinear: bool = True
    """False for a model of release 0.1.0, which aliased nearly collinear columns."""
    sampling: Floats | None = None
    """(n,) A survey's sampling weights, scaled to a mean of 1."""
    strata: Ints | None = None
    """(n,) Each row's stratum. There is then one way of clustering, whose codes run
    stratum by stratum; where rows were drawn singly, each is a cluster."""
    stratum_sizes: Ints | None = None
    """For each stratum, the clusters that were drawn, with or without rows here."""
    survival: Survival | None = None

    def __post_init__(self) -> None:
        if not self.n_levels:
            n_levels = tuple(int(codes.max()) + 1 for codes in self.codes)
            object.__setattr__(self, "n_levels", n_levels)

    @property
    def has_intercept(self) -> bool:
        return bool(self.terms) and self.terms[0].name == INTERCEPT

    @property
    def free_levels(self) -> tuple[Ints, ...]:
        """The factors whose levels each have a constant that is no coefficient.

        They are the absorbed ones, or the strata of Cox's baseline.
        """
        return self.absorbed if self.survival is None else (self.survival.strata,)

    @property
    def outcomes(self) -> list[np.ndarray]:
        """All that is known of each row's response."""
        if (survival := self.survival) is None:
            return [self.y]
        return [self.y, survival.exits, survival.entries, survival.strata]

    @property
    def stands_for(self) -> Floats:
        """(n,) How many observations each row is, in a total or an average."""
        sampling = 1.0 if self.sampling is None else self.sampling
        return self.trials * self.frequencies * sampling

    @property
    def mass(self) -> Floats:
        """(n,) Each row's weight in the likelihood."""
        return self.weights * self.frequencies

    @property
    def prior_weights(self) -> Floats:
        """(n,) The part of the weights that says how precise a row is."""
        return self.weights if self.sampling is None else self.weights / self.sampling

    @property
    def is_survey(self) -> bool:
        return self.sampling is not None or self.strata is not None

    @property
    def weighting_effect(self) -> float:
        """Kish's design effect: how far sampling weights inflate a likelihood ratio."""
        if self.sampling is None:
            return 1.0
        return float(np.mean(self.sampling**2) / np.mean(self.sampling) ** 2)

    @property
    def penalty_factor(self) -> float:
        """What keeps the criterion from splitting noise under very unequal weights."""
        return max(self.weighting_effect / _HARMLESS_EFFECT, 1.0)

    @property
    def is_binary(self) -> bool:
        """Whether every response is 0 or 1, whatever its weight."""
        return is_binary(self.y)

    @property
    def copies(self) -> Floats:
        """How many independent outcomes, all alike, each row stands for."""
        is_table = self.is_binary and not self.is_survey
        return self.frequencies * (self.trials if is_table else 1)

    def take(self, rows: Ints) -> "Sample":
        """The given rows. They keep their codes, so some codes may go unused."""
        return replace(
            self,
            y=self.y[rows],
            X=self.X.T.take(rows, axis=1).T,
            weights=self.weights[rows],
            frequencies=self.frequencies[rows],
            trials=self.trials[rows],
            offset=self.offset[rows],
            codes=self.codes.take(rows, axis=1),
            absorbed=tuple(codes[rows] for codes in self.absorbed),
            clusters=tuple(codes[rows] for codes in self.clusters),
            times=None if self.times is None else self.times[rows],
            sampling=None if self.sampling is None else self.sampling[rows],
            strata=None if self.strata is None else self.strata[rows],
            survival=None if self.survival is None else self.survival.take(rows),
        )

    def with_terms(self, positions: Sequence[int]) -> "Sample":
        """Only these terms, which no longer require any that are left out."""
        chosen, terms, start = [self.terms[t] for t in positions], [], 0
        for term in chosen:
            requires = tuple(
                positions.index(t) for t in term.requires if t in positions
            )
            stop = start + len(term.columns)
            terms.append(Term(term.name, tuple(range(start, stop)), requires))
            start = stop
        columns = [column for term in chosen for column in term.columns]
        return replace(
            self, X=np.asfortranarray(self.X[:, columns]), terms=tuple(terms)
        )
