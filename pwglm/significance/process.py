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
from pwglm.significance.cuts import Cuts
from pwglm.significance.units import Units

_ROUNDING = 1e-7  # of the usual residual
_CANCELLED = 1e-6
"""A column's size is at least this share of what independent rows would give it.

Effects that are nested in the clusters make each cluster's residuals cancel. Without
the floor, a column that they span would have rounding for its size, and pass as real.
"""
_WILD = 2  # rows that are not allowed to set the skew


class Scores(NamedTuple):
    """For E candidates, each with d columns in each of some cells."""

    totals: Floats
    """(E, cells, d)"""
    terms: Floats
    """(E, cells, d, units)"""
    sizes: Floats
    """(E, cells, d) How large the terms' sums of squares are before any partialling."""
    grams: Floats
    """(E, cells, d, d) The information in the partialled columns: the sum of w g g'."""
    lengths: Floats
    """(E, cells, d) Its diagonal before any partialling."""

    def of_columns(self, at: list[int]) -> "Scores":
        found = Scores(*(each.take(at, axis=2) for each in self))
        return found._replace(grams=found.grams.take(at, axis=3))

    def of_hinges(self, places: Floats) -> "Scores":
        """From the columns 1 and x, those of x less each candidate's place."""
        mix = np.stack([-places, np.ones(len(places))], axis=1)[:, None, None]
        return Scores(
            (mix @ self.totals[..., None])[..., 0],
            mix @ self.terms,
            (mix**2 @ self.sizes[..., None])[..., 0],
            mix @ self.grams @ mix.swapaxes(2, 3),
            (mix**2 @ self.lengths[..., None])[..., 0],
        )


class Process:
    """The scores of one fit, for whichever cuts and columns are asked."""

    def __init__(
        self, fit: Fit, sample: Sample, family: FamilySpec, units: Units
    ) -> None:
        self.fit, self.sample, self.units = fit, sample, units
        self._family, self._n = family, float(sample.copies.sum())
        self._whitened = [
            np.ascontiguousarray(rows) for _, rows in fit.whitened(sample)
        ]
        residuals = self._residuals_of(fit)
        self._take(residuals)
        self._unspent = self._design_gradient(residuals)

    def _design_gradient(self, residuals: Floats) -> Floats:
        """That in the fit's own coordinates, which a candidate's score must not count.

        It is zero, unless a kink rests on an observed value or against `min_size`, or
        was placed for fewer terms.
        """
        fit, gradient = self.fit, np.zeros(self.fit.n_free)
        if not len(fit.tangents):
            return gradient
        for region, rows in zip(fit.regions, self._whitened, strict=True):
            gradient[region.coordinates] += residuals[region.rows] @ rows
        return gradient + fit.hazard.surprises.sum(axis=0) if fit.hazard else gradient

    def _residuals_of(self, fit: Fit) -> Floats:
        residuals = gradients_of(fit, self.sample, self._family)
        if any(region.separated for region in fit.regions):  # all that is left is noise
            residuals[at_infinity(self._family, self.sample.y, fit.linear)] = 0
        # Nor has a row any residual if a coefficient is its own.
        sizes = np.abs(residuals)
        residuals[sizes < _ROUNDING * typical(sizes)] = 0
        return residuals

    def _take(self, residuals: Floats) -> None:
        terms, weights = residuals / self.units.roots, self.fit.information
        self._sum_by_unit(residuals, terms, are_scores=True)
        self._by_term = self.units.combined(list(self._by_unit))
        self._mean_square = terms @ terms / weights.sum()
        self._squares = residuals**2 / np.maximum(weights, 1e-300)
        self.dispersion = max(float(self._squares.sum()) / self._n, 1e-300)
        """The mean square of the working response's residuals."""

    def around(self, larger: Fit) -> "Process":
        """The same design and weights, with a larger model's residuals."""
        twin, weights = copy(self), larger.information
        scales = np.sqrt(self.fit.information / np.maximum(weights, 1e-300))
        twin._take(self._residuals_of(larger) * scales)
        return twin

    def simulated_dispersions(self, signs: Floats) -> Floats:
        """What that is once the residuals are flipped, and the design is refitted."""
        units = self.units
        explained = np.square(self._by_term @ signs).sum(axis=0) / len(units.sums)
        left = units.flipped_total(self._squares, signs) - explained
        left *= units.share_beside_effects(self.fit) / self._n
        return np.maximum(left, 1e-9 * self.dispersion)

    def expecting(self) -> "Process":
        """The same scores, with terms as large as the family's variance expects.

        Flipping signs is sound for symmetric noise. So the dispersion is only that of
        each region's skew, and at least what a discrete family itself implies.
        """
        twin, (residuals, terms, weights) = copy(self), self._rows
        if self.fit.hazard:  # whose own weights are small wherever events come early
            weights = self.fit.hazard.baseline.chances
        if self.sample.sampling is not None:  # which multiplies a residual as it is
            weights = weights * self.sample.sampling
        least = (
            min(terms @ terms / weights.sum(), 1.0)
            if self._family.has_mass_at_zero
            else 0.0
        )
        scales, copies = np.empty(len(terms)), self.units.roots**2
        for rows in (region.rows for region in self.fit.regions):
            skewed = _skewed(terms[rows], copies[rows]) / (weights[rows].sum() + 1e-300)
            scales[rows] = max(skewed, least)
        expected = self.units.row_signs * np.sqrt(scales * weights)
        twin._sum_by_unit(residuals, expected, are_scores=False)
        return twin

    def _sum_by_unit(
        self, residuals: Floats, terms: Floats, *, are_scores: bool
    ) -> None:
        """Scores add up the `residuals`, and their variances come from the `terms`.

        If those `are_scores`, and not just of their size, Cox's have their surprises.
        """
        fit, units = self.fit, self.units
        self._rows = np.array([residuals, terms, fit.information])
        self._weighted = [sums * self._rows[1] for sums in units.sums]
        self._by_unit = np.zeros((len(units.sums), fit.n_free, units.count))
        for by_unit, codes in zip(self._by_unit, units.codes, strict=True):
            for region, rows in zip(fit.regions, self._whitened, strict=True):
                layout = (
                    terms[region.rows],
                    codes[region.rows],
                    np.arange(len(rows) + 1),
                )
                summing = sparse.csc_array(layout, (units.count, len(rows)))
                by_unit[region.coordinates] += (summing @ rows).T
        self._surprised = []
        if fit.hazard and are_scores:
            self._surprised = [sums * (1 / units.roots) for sums in units.sums]
            for by_unit, sums in zip(self._by_unit, self._surprised, strict=True):
                by_unit += (sums @ fit.hazard.surprises).T

    def columns(self, region: int, columns: Sequence[int], centre: Floats) -> Floats:
        """Some design columns on a region's rows, less a centre."""
        rows = self.fit.regions[region].rows
        return np.ascontiguousarray(self.sample.X[rows[:, None], columns] - centre)

    def scores(
        self, cells: Sequence[dict[int, Floats]], codes: Ints, cuts: Cuts
    ) -> Scores:
        """The scores of some cuts of the variable that has these `codes`.

        A cell is the regions that would share one change. It maps each of them to its
        `columns`.
        """
        found = [self._cell(cell, codes, cuts) for cell in cells]
        if len(found) == 1:
            return Scores(*(each[:, None] for each in found[0]))
        return Scores(*(np.stack(each, axis=1) for each in zip(*found, strict=True)))

    def _cell(self, cell: dict[int, Floats], codes: Ints, cuts: Cuts) -> Scores:
        """Sums by bin and unit, less what the design explains, added for each cut."""
        units, n_bins = self.units, cuts.n_bins
        first, d = next((r, columns.shape[1]) for r, columns in cell.items())
        # The regions of one cell are fitted together, and so have the same coordinates.
        coordinates = self.fit.regions[first].coordinates
        of_design = self._by_unit[:, coordinates]
        raw = np.zeros((len(units.codes), n_bins, units.count, d))
        totals = np.zeros((n_bins, d))
        products = np.zeros((n_bins, d, of_design.shape[1] + d))
        by_level = []
        for r, columns in cell.items():
            rows = self.fit.regions[r].rows
            values, bins = self._rows.take(rows, axis=1), cuts.bin_of_code[codes[rows]]
            for unit_of, by_unit in zip(units.codes, raw, strict=True):
                own = unit_of[rows].astype(np.int64)
                found = bin_sums(columns, self._whitened[r], values, own, bins, by_unit)
            totals += found[0]
            products += found[1]
            if partialling := self.fit.partialling:
                by_bin = _by_bin(columns, rows, bins, (len(self.sample.y), n_bins * d))
                by_level.append(partialling.level_sums(by_bin))
        totals -= products[..., :-d] @ self._unspent[coordinates]
        explained = products[None, ..., :-d] @ of_design[:, None]
        with_design, grams = np.split(cuts.left_sums(products), [-d], axis=2)
        lengths = grams.diagonal(0, 1, 2)
        grams = grams - with_design @ with_design.swapaxes(1, 2)
        if by_level:
            of_units, of_grams = self._of_levels(sum(by_level[1:], by_level[0]), cuts)
            explained += of_units
            grams -= of_grams
        left = np.subtract(raw.swapaxes(2, 3), explained, out=explained)
        terms = units.combined([cuts.left_sums(each) for each in left])
        squares = np.ones(units.count) @ np.square(raw, out=raw)
        sizes = cuts.left_sums(squares.sum(axis=0))
        sizes = np.maximum(sizes, _CANCELLED * self._mean_square * lengths)
        return Scores(cuts.left_sums(totals), terms, sizes, grams, lengths)

    def _of_levels(self, sums: Floats, cuts: Cuts) -> tuple[Floats, Floats]:
        """What the effects explain: of each bin's terms, and of each cut's Gram.

        `sums` is (L, bins x d).
        """
        partialling, hazard = self.fit.partialling, self.fit.hazard
        assert partialling is not None
        effects = partialling.solve(sums)
        terms = [partialling.of_rows(effects, each) for each in self._weighted]
        for by_unit, each in zip(terms, self._surprised, strict=False):
            assert hazard is not None
            by_unit -= hazard.baseline.surprises(effects, each)

        def by_bin(values: Floats) -> Floats:
            return values.T.reshape(cuts.n_bins, -1, len(values))

        left_sums, left_effects = (cuts.left_sums(by_bin(a)) for a in (sums, effects))
        return np.array(list(map(by_bin, terms))), left_sums @ left_effects.swapaxes(
            1, 2
        )


def _by_bin(
    columns: Floats, rows: Ints, bins: Ints, shape: tuple[int, int]
) -> sparse.csr_array:
    """The d columns of some rows, as d columns for each bin, and zero outside it."""
    d = columns.shape[1]
    places = rows.repeat(d), (bins[:, None] * d + np.arange(d)).ravel()
    return sparse.csr_array((columns.ravel(), places), shape)


def _skewed(terms: Floats, copies: Floats) -> float:
    """min(2 |P - N|, P + N), for the sums of squares of positive and negative terms.

    It is 0 for symmetric noise, and all the variance once one sign has three quarters.
    The largest few squares are first cut down to the next. They would pass for skew,
    and need no allowance: k rows can add only k to a statistic.
    """
    squares, count = terms**2 / copies, min(_WILD + 1, len(terms))
    top = np.argpartition(squares, -count)[-count:]
    top = top[np.argsort(-squares[top], kind="stable")]
    n_wild = int(copies[top].cumsum().searchsorted(_WILD + 0.5))
    squares = np.minimum(squares, squares[top[min(n_wild, count - 1)]]) * copies
    return float(min(2 * abs(squares @ np.sign(terms)), squares.sum()))
