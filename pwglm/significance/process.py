"""The score of every candidate cut, split into the terms of independent units.

For a cut, g is a row's columns that may change, times the indicator of the left side,
with the fitted design partialled out under the working weights; u is its residual. The
score is the sum of u g, and nothing is refitted for it.
"""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pwglm.core.sample import Floats, Ints, Sample
from pwglm.families import FamilySpec
from pwglm.families.ranges import at_infinity
from pwglm.fitting import Fit, gradients_of
from pwglm.scoring.floors import typical
from pwglm.scoring.kernels.sums import bin_sums
from pwglm.significance.units import Units

_ROUNDING = 1e-7  # of the usual residual
_WILD = 2  # rows that are not allowed to set the skew


class Scores(NamedTuple):
    """For E candidates, each with d columns in each of some cells."""

    totals: Floats
    """(E, cells, d)"""
    terms: Floats
    """(E, cells, d, units)"""
    sizes: Floats
    """(E, cells, d) The terms' sums of squares before any partialling."""


class Process:
    """The scores of one fit, for whichever cuts and columns are asked."""

    def __init__(
        self, fit: Fit, sample: Sample, family: FamilySpec, units: Units
    ) -> None:
        self.fit, self.sample, self.units = fit, sample, units
        residuals = gradients_of(fit, sample, family)
        if any(region.separated for region in fit.regions):  # all that is left is noise
            residuals[at_infinity(family, sample.y, fit.linear)] = 0
        # Nor has a row any residual if a coefficient is its own.
        sizes = np.abs(residuals)
        residuals[sizes < _ROUNDING * typical(sizes)] = 0
        self._has_rare_events = family.has_mass_at_zero
        self._whitened = [
            np.ascontiguousarray(rows) for _, rows in fit.whitened(sample)
        ]
        self._sum_by_unit(residuals, residuals / units.roots)

    def expecting(self) -> "Process":
        """The same scores, with terms as large as the family's variance expects.

        Flipping signs is sound for symmetric noise. So the dispersion is only that of
        each region's skew, and at least what a discrete family itself implies.
        """
        twin, (residuals, terms, weights) = copy(self), self._rows
        least = (
            min(terms @ terms / weights.sum(), 1.0) if self._has_rare_events else 0.0
        )
        scales, copies = np.empty(len(terms)), self.units.roots**2
        for rows in (region.rows for region in self.fit.regions):
            skewed = _skewed(terms[rows], copies[rows]) / (weights[rows].sum() + 1e-300)
            scales[rows] = max(skewed, least)
        twin._sum_by_unit(residuals, self.units.row_signs * np.sqrt(scales * weights))
        return twin

    def _sum_by_unit(self, residuals: Floats, terms: Floats) -> None:
        """Scores add up the `residuals`, and their variances come from the `terms`."""
        fit, units = self.fit, self.units
        self._rows = np.array([residuals, terms, fit.information])
        self._weighted = [sums * self._rows[1] for sums in units.sums]
        self._by_unit = np.zeros((len(units.sums), fit.n_free, units.count))
        for by_unit, weighted in zip(self._by_unit, self._weighted, strict=True):
            weighted = weighted.tocsc()
            for region, rows in zip(fit.regions, self._whitened, strict=True):
                by_unit[region.coordinates] += (weighted[:, region.rows] @ rows).T
        self._by_level = []
        if fit.effects:
            indicators = fit.effects.levels.indicators
            self._by_level = [each @ indicators for each in self._weighted]

    def columns(self, region: int, columns: Sequence[int], centre: Floats) -> Floats:
        """Some design columns on a region's rows, less a centre."""
        rows = self.fit.regions[region].rows
        return np.ascontiguousarray(self.sample.X[rows[:, None], columns] - centre)

    def scores(
        self,
        cells: Sequence[dict[int, Floats]],
        bin_of_code: Ints,
        codes: Ints,
        members: Floats,
    ) -> Scores:
        """The scores of some cuts of one variable, whose `codes` are put in bins.

        Row e of `members` marks the bins on the left of cut e. A cell is the regions
        that would share one change, and maps each of them to its `columns`.
        """
        found = [self._cell(cell, bin_of_code, codes, members) for cell in cells]
        if len(found) == 1:
            return Scores(*(each[:, None] for each in found[0]))
        return Scores(*(np.stack(each, axis=1) for each in zip(*found, strict=True)))

    def _cell(
        self, cell: dict[int, Floats], bin_of_code: Ints, codes: Ints, members: Floats
    ) -> Scores:
        """Sums by bin and unit, less what the design explains, added for each cut."""
        units = self.units
        n_bins = members.shape[1]
        d = next(iter(cell.values())).shape[1]
        raw = np.zeros((len(units.codes), n_bins, units.count, d))
        totals = np.zeros((n_bins, d))
        explained = np.zeros((len(raw), n_bins, d, units.count))
        for r, columns in cell.items():
            region = self.fit.regions[r]
            rows = self._rows.take(region.rows, axis=1)
            bins = bin_of_code[codes[region.rows]]
            for way, unit_of in enumerate(units.codes):
                unit_of = unit_of[region.rows].astype(np.int64)
                sums, products = bin_sums(
                    columns, self._whitened[r], rows, unit_of, bins, raw[way]
                )
                explained[way] += products @ self._by_unit[way, region.coordinates]
            totals += sums
            if self.fit.effects:
                explained += self._of_levels(
                    region.rows, columns * rows[2, :, None], bins, n_bins
                )
        left = np.subtract(raw.swapaxes(2, 3), explained, out=explained)
        terms = units.combined([np.tensordot(members, each, 1) for each in left])
        squares = np.ones(units.count) @ np.square(raw, out=raw)
        return Scores(members @ totals, terms, members @ squares.sum(axis=0))

    def _of_levels(
        self, rows: Ints, weighted: Floats, bins: Ints, n_bins: int
    ) -> Floats:
        """What the absorbed levels explain of each bin's columns, by unit."""
        assert self.fit.effects is not None
        absorber, found = self.fit.effects.absorber, []
        indicators = absorber.levels.indicators[rows].T
        starts = np.arange(len(rows) + 1)
        for column in weighted.T:
            by_bin = sparse.csr_array((column, bins, starts), (len(rows), n_bins))
            effects = absorber.solve((indicators @ by_bin).toarray())
            found.append([each @ effects for each in self._by_level])
        return np.transpose(found, (1, 3, 0, 2))


def _skewed(terms: Floats, copies: Floats) -> float:
    """min(2 |P - N|, P + N), for the sums of squares of positive and negative terms.

    It is 0 for symmetric noise, and all the variance once one sign has three quarters.
    The largest few squares are first cut down to the next. They would pass for skew,
    and need no allowance: k rows can add only k to a statistic.
    """
    squares, count = terms**2 / copies, min(_WILD + 1, len(terms))
    top = np.argpartition(squares, -count)[-count:]
    top = top[np.argsort(-squares[top])]
    n_wild = int(copies[top].cumsum().searchsorted(_WILD + 0.5))
    squares = np.minimum(squares, squares[top[min(n_wild, count - 1)]]) * copies
    return float(min(2 * abs(squares @ np.sign(terms)), squares.sum()))
