"""Which new rows a region's fit can predict.

Where a selected column is aliased, the fit goes on without it. A new row then has a
prediction that does not depend on which column was left out only if it obeys the same
linear relation as the region's own rows: if it lies in their row space.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints, Sample, Term
from pwglm.fitting import RegionFit
from pwglm.frame import NewData

# A relation holds up to the sum of three allowances: a multiple of the largest gap in
# the fitted rows, a share of the columns' spread, and a share of their size.
_TIMES_FITTED_GAP, _SHARE_OF_SPREAD, _SHARE_OF_SIZE = 10.0, 1e-8, 1e-13


@dataclass(frozen=True, eq=False)
class Aliases:
    """(x - centre) @ relations = levels, for a row's kept and aliased columns x."""

    columns: list[int]
    """The s kept design columns, and then the a aliased ones."""
    centre: Floats
    relations: Floats
    """(s + a, a)"""
    levels: Floats
    slack: Floats

    @property
    def aliased(self) -> list[int]:
        return self.columns[-len(self.levels) :]

    def broken_by(self, X: Floats) -> Bools:
        """(n, a) Which relations each row breaks; none, if it has a missing value."""
        centred = X[:, self.columns] - self.centre
        gaps = np.abs(centred @ self.relations - self.levels)
        spread = np.abs(centred) @ np.abs(self.relations)
        return gaps > self.slack + _SHARE_OF_SPREAD * spread


def aliases_of(
    sample: Sample, region: RegionFit, keep: Collection[int]
) -> Aliases | None:
    """The relations in a region's rows; None if no column that it uses is aliased."""
    kept, terms = region.columns, _terms_in_use(sample.terms, region, keep)
    aliased = [c for t in terms for c in sample.terms[t].columns if c not in kept]
    if not aliased:
        return None
    X = sample.X[region.rows[:, None], kept + aliased]
    basis, (left, right) = region.prior_basis, np.hsplit(X, [len(kept)])
    Z = basis.rows(left)
    projector = Z.T * sample.mass[region.rows]
    slopes = projector @ right
    slopes += projector @ (right - Z @ slopes)  # regains the digits that Z lacks
    centre = np.concatenate([basis.centre, right[0]])
    relations = np.vstack([-basis.transform @ slopes, np.eye(len(aliased))])
    levels = basis.at_centre @ slopes - right[0]
    slack = (
        _TIMES_FITTED_GAP * np.abs((X - centre) @ relations - levels).max(axis=0)
        + _SHARE_OF_SPREAD * np.ptp(right, axis=0)
        + _SHARE_OF_SIZE * np.abs(X).max(axis=0) @ np.abs(relations)
    )
    return Aliases(kept + aliased, centre, relations, levels, slack)


def _terms_in_use(
    terms: Sequence[Term], region: RegionFit, keep: Collection[int]
) -> list[int]:
    """A wholly aliased term is free, so only a tie selects it. It counts as dropped."""
    used, kept = set(keep), set(region.columns)
    for t in reversed(region.terms):
        if t in used or not kept.isdisjoint(terms[t].columns):
            used |= {t, *terms[t].requires}
    return [t for t in region.terms if t in used]


def levels_seen(
    factors: Sequence[tuple[Ints, Sequence[int]]], rows: Ints, terms: Sequence[int]
) -> dict[int, Ints]:
    """For each factor (its codes and terms) that a region uses, the codes in it."""
    return {
        f: np.unique(codes[rows])
        for f, (codes, users) in enumerate(factors)
        if not set(users).isdisjoint(terms)
    }


def unseen(
    new: NewData, rows: Ints, seen: Mapping[int, Ints]
) -> Iterator[tuple[int, Bools]]:
    """For each factor, which rows have a level that their region knows nothing of."""
    for f, codes in seen.items():
        given = new.factor_codes[f][rows]
        yield f, ~np.isin(given, codes) & (given >= 0)
