"""Which new rows a region's fit can predict.

Where a selected column is aliased, the fit goes on without it. A new row then has a
prediction that does not depend on which column was left out only if it obeys the same
linear relation as the fitted rows: if it lies in their row space. Those rows are the
region's own, unless regions share coefficients.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints, Sample, Term
from pwglm.fitting import Fit, RegionFit
from pwglm.frame import NewData
from pwglm.kinks import free_fit
from pwglm.model import Model
from pwglm.scoring import Settings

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
    by_level: Floats | None = None
    """(L, a) What each absorbed level adds to `levels`."""

    @property
    def aliased(self) -> list[int]:
        return self.columns[-len(self.levels) :]

    def gaps(self, X: Floats, absorbed: Ints | None) -> Floats:
        gaps = (X[:, self.columns] - self.centre) @ self.relations - self.levels
        if self.by_level is None:
            return np.abs(gaps)
        if absorbed is None:  # a relation with the levels says nothing without them
            return np.abs(gaps) * (np.abs(self.by_level).max(axis=0) <= self.slack)
        return np.abs(gaps - self.by_level[absorbed].sum(axis=0))

    def broken_by(self, X: Floats, absorbed: Ints | None = None) -> Bools:
        """(n, a) Which relations each row breaks; none, if it has a missing value."""
        spread = np.abs(X[:, self.columns] - self.centre) @ np.abs(self.relations)
        return self.gaps(X, absorbed) > self.slack + _SHARE_OF_SPREAD * spread

    def broken_by_step(self, step: Floats) -> bool:
        """Whether adding this to a row that obeys the relations would break one."""
        step = step[self.columns]
        slack = 2 * self.slack + _SHARE_OF_SPREAD * np.abs(step) @ np.abs(
            self.relations
        )
        return bool((np.abs(step @ self.relations) > slack).any())


def aliased_columns(
    sample: Sample, region: RegionFit, keep: Collection[int]
) -> list[int]:
    terms, kept = _terms_in_use(sample.terms, region, keep), set(region.columns)
    if sample.survival is not None:  # an intercept that is not there is the baseline
        kept.add(0)
    return [c for t in terms for c in sample.terms[t].columns if c not in kept]


def _terms_in_use(
    terms: Sequence[Term], region: RegionFit, keep: Collection[int]
) -> list[int]:
    """A wholly aliased term is free, so only a tie selects it. It counts as dropped."""
    used, kept = set(keep), set(region.columns)
    for t in reversed(region.terms):
        if t in used or not kept.isdisjoint(terms[t].columns):
            used |= {t, *terms[t].requires}
    return [t for t in region.terms if t in used]


@dataclass(frozen=True, eq=False)
class Reach:
    """What each region of a fit has seen."""

    sample: Sample
    settings: Settings
    fit: Fit
    factors: Sequence[tuple[Ints, Sequence[int]]]
    """Each factor's codes in these rows, and the terms that use it."""

    @classmethod
    def of(cls, model: Model) -> "Reach":
        factors = [(factor.codes, factor.terms) for factor in model.frame.factors]
        return cls(model.frame.sample, model.settings, model.fit, factors)

    def _cell(self, r: int) -> Ints:
        """The rows of a region, and of the other pieces between the same jumps."""
        free = free_fit(self.fit)
        return free.regions[free.region_of_row[self.fit.regions[r].rows[0]]].rows

    def levels_seen(self, r: int) -> dict[int, Ints]:
        """For each factor that a region uses, the codes that it was fitted on."""
        terms = set(self.fit.regions[r].terms)
        own = terms - set(self.fit.shared_terms)
        return {
            f: np.unique(codes if own.isdisjoint(users) else codes[self._cell(r)])
            for f, (codes, users) in enumerate(self.factors)
            if not terms.isdisjoint(users)
        }

    def aliases(self, r: int) -> Aliases | None:
        """The relations in the fitted rows; None if no column is aliased."""
        region, sample = self.fit.regions[r], self.sample
        if self.settings.is_joint(sample) or free_fit(self.fit) is not self.fit:
            return self._joint[r] if self._joint else None
        kept = region.columns
        aliased = aliased_columns(sample, region, self.settings.keep)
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

    def _joint_columns(self) -> tuple[list[int], Bools]:
        """The joint design's aliased columns: each one's column, and its regions."""
        fit, sample, found = self.fit, self.sample, dict[tuple[int, int], list[int]]()
        shared = {c for t in fit.shared_terms for c in sample.terms[t].columns}
        for r, region in enumerate(fit.regions):
            for column in aliased_columns(sample, region, self.settings.keep):
                owner = -1 if column in shared else int(self._cell(r)[0])
                found.setdefault((column, owner), []).append(r)
        inside = [
            np.isin(range(len(fit.regions)), regions) for regions in found.values()
        ]
        return [column for column, _ in found], np.transpose(inside)

    @cached_property
    def _joint(self) -> list[Aliases]:
        """Each aliased column, regressed on the whole fitted design."""
        fit, sample, (aliased, inside) = self.fit, self.sample, self._joint_columns()
        if not aliased:
            return []
        columns, effects = sample.X[:, aliased] * inside[fit.region_of_row], fit.effects
        slopes, by_level = np.zeros((fit.n_free, len(aliased))), None
        left = columns
        if effects:
            by_level = effects.absorber.effects(columns)
            left = columns - effects.levels.indicators @ by_level
        # A second pass regains lost digits, if the rows are orthonormal: Cox's are not.
        for _ in range(1 if fit.hazard else 2):
            slopes = slopes + sum(
                (Z.T * fit.information[region.rows]) @ (left[region.rows] - Z @ slopes)
                for region, Z in fit.whitened(sample)
            )
        if effects and by_level is not None:
            by_level = by_level - effects.by_level @ slopes
        slack, found, constants = np.zeros(len(aliased)), [], np.zeros(len(aliased))
        if fit.hazard:  # the baseline takes up a constant
            for region in fit.regions:
                rest = (
                    columns[region.rows]
                    - region.whitened(sample.X[region.rows]) @ slopes
                )
                constants += rest.sum(axis=0) / len(columns)
        for region, own in zip(fit.regions, inside, strict=True):
            basis = region.basis
            aliases = Aliases(
                region.columns + aliased,
                np.concatenate([basis.centre, np.zeros(len(aliased))]),
                np.vstack([-basis.transform @ slopes, np.diag(1.0 * own)]),
                basis.at_centre @ slopes + constants,
                slack,
                by_level,
            )
            absorbed = effects.levels.of_rows[:, region.rows] if effects else None
            gaps = aliases.gaps(sample.X[region.rows], absorbed).max(axis=0)
            np.maximum(slack, _TIMES_FITTED_GAP * gaps, out=slack)
            found.append(aliases)
        slack += _SHARE_OF_SPREAD * np.abs(columns).max(axis=0)
        return found


def unseen(
    new: NewData, rows: Ints, seen: Mapping[int, Ints]
) -> Iterator[tuple[int, Bools]]:
    """For each factor, which rows have a level that their region knows nothing of."""
    for f, codes in seen.items():
        given = new.factor_codes[f][rows]
        yield f, ~np.isin(given, codes) & (given >= 0)
