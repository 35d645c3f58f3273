"""What a kink would gain at any place, in least squares, from running sums.

A kink at k adds the hinge (x - k)+ to a design. With that design partialled out, the
hinge's moments are polynomials in k whose coefficients are sums over the rows beyond k.
So one pass over the rows gives the gain at every place, between observations too.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from pwglm.core.absorbed import Absorber
from pwglm.core.sample import Floats, Ints
from pwglm.kinks.line import BETWEEN, Line
from pwglm.scoring.kernels.sums import running_sums

_ALIASED = 1e-10  # of a column's sum of squares: with less left, the others span it
_CANCELLED = 0.01  # of a sum's terms: what counts towards its size, when they cancel
_FLAT = 1e-10  # gains that differ by less than this share are the same
_FLAT_OUTSIDE = 1e-5  # in the first and last gap, where a hinge is all but aliased
_NARROW = 1e-4  # of the span: across a narrower gap any peak would look flat
_FINEST = 20_000  # places in the first pass
_COARSE = 1000  # places in a quick look
_BY_VALUE = 8  # places for each value: between two, the gain has one maximum
LEVEL_CELLS = 4e6  # absorbed levels x places that one pass may tabulate
_FEWEST_PLACES = 20  # in that pass, however many the levels
_SPARE_PEAKS = 2  # zoomed in on beyond those wanted, since a zoom can reorder them
_ZOOMS, _ZOOM_PLACES = 5, 41  # each zoom is 20 times finer

Ranges = list[tuple[float, float]]
"""Where a kink may be: from each first place to each second."""


class Projection:
    """A design under some weights, with any absorbed effects."""

    def __init__(
        self, design: Floats, weights: Floats, absorber: Absorber | None
    ) -> None:
        """`design` has a row for each column."""
        self.weights, self.absorber = weights, absorber
        lengths = np.sqrt(np.einsum("ji,ji,i->j", design, design, weights)) + 1e-300
        design = self._demeaned(design)
        gram = (design * weights) @ design.T / lengths / lengths[:, None]
        squares, vectors = np.linalg.eigh(gram)
        kept = squares > _ALIASED / 100
        whitening = vectors[:, kept] / np.sqrt(squares[kept]) / lengths[:, None]
        self.whitened = whitening.T @ design
        """Rows that span the demeaned design, and are orthonormal under the weights."""

    def _demeaned(self, columns: Floats) -> Floats:
        if self.absorber is None:
            return columns
        effects = self.absorber.effects(columns.T)
        return columns - (self.absorber.levels.indicators @ effects).T

    def residuals(self, columns: Floats) -> Floats:
        columns = self._demeaned(columns)
        return columns - (columns * self.weights) @ self.whitened.T @ self.whitened


class Hinges:
    """A hinge in each of d cells, all at one place, each less a fixed column."""

    def __init__(
        self,
        line: Line,
        projection: Projection,
        response: Floats,
        cells: list[Ints],
        less: Floats | None = None,
    ) -> None:
        """Each cell lists its rows in the line's order. `less` is (d, n)."""
        self.line, self.projection, self.cells = line, projection, cells
        weights, residuals = projection.weights, projection.residuals(response[None])
        self.deviance = float(residuals[0] ** 2 @ weights)
        partners = [residuals, projection.whitened]
        self._less = None if less is None else projection.residuals(less)
        if self._less is not None:
            partners.append(self._less)
            both = np.vstack([residuals, self._less])
            self._less_moments = (self._less * weights) @ both.T
        self._x = [
            line.ordered if len(rows) == len(line.x) else line.x[rows] for rows in cells
        ]
        columns, self._sums = np.vstack(partners), []
        for rows, x in zip(cells, self._x, strict=True):
            # Row j has the last j rows' sums of w z, and of w x z, for each partner z.
            sums = np.empty((len(x) + 1, 2, 2 + len(columns)))
            running_sums(x - line.middle, rows, weights, columns, sums)
            self._sums.append(sums)

    def _products(self, places: Floats) -> Floats:
        """(E, d, .) Each hinge's weighted product with each partner, at E places.

        The partners are 1, x, the residual, the whitened design, and any `less`.
        """
        found, shifts = [], (places - self.line.middle)[:, None]
        for x, sums in zip(self._x, self._sums, strict=True):
            beyond = sums.take(len(x) - x.searchsorted(places, "right"), axis=0)
            found.append(beyond[:, 1] - shifts * beyond[:, 0])
        return np.stack(found, axis=1)

    def _rounded(self, places: Floats) -> Floats:
        """(E, d) A floor for the hinges' sizes.

        Just short of the last value, a hinge's sum of squares is a difference of large
        sums, and mere rounding.
        """
        weights = [
            sums[len(x) - x.searchsorted(places, "right"), 0, 0]
            for x, sums in zip(self._x, self._sums, strict=True)
        ]
        return _CANCELLED * np.transpose(weights * (places - self.line.middle) ** 2)

    def _level_sums(self, places: Floats) -> tuple[Floats, Floats]:
        """(E, d, L) The hinges' sums by absorbed level, and their effects."""
        absorber, line = self.projection.absorber, self.line
        assert absorber is not None
        order = np.argsort(places)
        found = np.empty((len(places), len(self.cells), absorber.levels.count))

        def beyond(values: Floats, gaps: Ints, rows: Ints) -> Floats:
            """(E, L) Each level's sum over the rows beyond each place, in order."""
            shape = len(places) + 1, len(line.x)
            by_gap = sparse.csr_array((values, (gaps, rows)), shape)
            by_level = (by_gap @ absorber.levels.indicators).toarray()
            return by_level[:0:-1].cumsum(0)[::-1]

        for c, (rows, x) in enumerate(zip(self.cells, self._x, strict=True)):
            weights, gaps = self.projection.weights[rows], places[order].searchsorted(x)
            plain = beyond(weights, gaps, rows)
            times_x = beyond(weights * (x - line.middle), gaps, rows)
            found[order, c] = times_x - (places[order, None] - line.middle) * plain
        effects = absorber.solve(found.reshape(-1, found.shape[2]).T)
        return found, effects.T.reshape(found.shape)

    def gains(self, places: Floats) -> Floats:
        """How far a kink at each place lowers the deviance."""
        products, d = self._products(places), len(self.cells)
        stop = 3 + len(self.projection.whitened)
        scores, explained = products[..., 2], products[..., 3:stop]
        shifts = (places - self.line.middle)[:, None]
        sizes = products[..., 1] - shifts * products[..., 0]
        gram = sizes[..., None] * np.eye(d) - explained @ explained.swapaxes(1, 2)
        if self.projection.absorber:
            sums, effects = self._level_sums(places)
            gram -= sums @ effects.swapaxes(1, 2)
        if self._less is not None:
            cross, fixed = products[..., stop:], self._less_moments
            scores = scores - fixed[:, 0]
            gram = gram + fixed[:, 1:] - cross - cross.swapaxes(1, 2)
            sizes = sizes + fixed[:, 1:].diagonal()
        return explained_squares(gram, scores, sizes + self._rounded(places))

    def mesh(self, ranges: Ranges, most: int = _FINEST) -> list[Floats]:
        """For each range, the places of a first pass."""
        absorber = self.projection.absorber
        most = min(most, max(BETWEEN, _BY_VALUE * len(self.line.values)))
        if absorber:
            affordable = LEVEL_CELLS / absorber.levels.count / len(self.cells)
            most = min(most, int(max(affordable, _FEWEST_PLACES)))
        return [self.line.mesh(*each, max(most // len(ranges), 4)) for each in ranges]

    def best(self, ranges: Ranges, count: int) -> list[tuple[float, float]]:
        """The gains and places of the highest local maxima, the best first."""
        n_tried = count + _SPARE_PEAKS
        if not (meshes := self.mesh(ranges)):
            return []
        ends = np.cumsum([len(places) for places in meshes])
        gains = np.split(self.gains(np.concatenate(meshes)), ends[:-1])
        both = zip(meshes, gains, strict=True)
        peaks = [peak for each in both for peak in self._peaks(*each, n_tried)]
        if not peaks:
            return []
        peaks = sorted(peaks, reverse=True)[:n_tried]
        if self.line.is_discrete:
            found = {self._best_value(*peak) for peak in peaks}
        else:
            found = set(self._settled(*self._zoomed(*np.transpose(peaks)), ranges))
        return sorted(found, reverse=True)[:count]

    def is_best(self, place: float, ranges: Ranges, slack: float) -> bool:
        """Whether no place on a coarse mesh gains `slack` more than this one."""
        gains = self.gains(np.concatenate([[place], *self.mesh(ranges, _COARSE)]))
        return bool(gains.max() <= gains[0] + slack)

    def _best_value(
        self, gain: float, low: float, place: float, high: float
    ) -> tuple[float, float]:
        """A peak's gain and place, with any values that the mesh passed over."""
        found = [(float(gain), float(place))]
        if (self.line.between(low, high) != place).any():
            found += self.best([(low, high)], 1)
        return max(found)

    def _peaks(
        self, places: Floats, gains: Floats, count: int
    ) -> Iterator[tuple[float, ...]]:
        """The highest local maxima: each one's gain, and its place between two more."""
        padded = np.concatenate(([-1.0], gains, [-1.0]))
        found = np.flatnonzero((gains > padded[:-2]) & (gains >= padded[2:]))
        found = found[np.argsort(-gains[found], kind="stable")]
        # Between two values the gain has one maximum. Any more are rounding.
        gaps = self.line.values.searchsorted(places[found], "right")
        first_in_gap = np.sort(np.unique(gaps, return_index=True)[1])
        for at in found[first_in_gap[:count]]:
            around = [max(at - 1, 0), at, min(at + 1, len(places) - 1)]
            yield gains[at], *places[around]

    def _zoomed(
        self, gain: Floats, low: Floats, place: Floats, high: Floats
    ) -> tuple[Floats, Floats]:
        """Each peak's gain and place, from ever finer meshes around it."""
        steps, each = np.linspace(0, 1, _ZOOM_PLACES // 2 + 1), np.arange(len(place))
        for _ in range(_ZOOMS):
            # The middle is kept exactly: a maximum is often a corner, at a value.
            left = place[:, None] - np.outer(place - low, steps[:0:-1])
            right = place[:, None] + np.outer(high - place, steps)
            grid = np.hstack([left, right]).clip(low[:, None], high[:, None])
            gains = self.gains(grid.ravel()).reshape(grid.shape)
            is_higher = gains.max(axis=1) > gain * (1 + 1e-13)
            at = np.where(is_higher, gains.argmax(axis=1), len(steps) - 1)
            gain, place = gains[each, at], grid[each, at]
            low = grid[each, np.maximum(at - 1, 0)]
            high = grid[each, np.minimum(at + 1, grid.shape[1] - 1)]
        return gain, place

    def _settled(
        self, gains: Floats, places: Floats, ranges: Ranges
    ) -> Iterator[tuple[float, float]]:
        """The same peaks, but one on a plateau goes to the plateau's end.

        Beside a piece with one value the gain is flat across a gap, and rounding would
        choose the place. Four places across the gap show whether it is.
        """
        values = self.line.values
        above = values.searchsorted(places, "right").clip(1, len(values) - 1)
        lows, highs = np.transpose(ranges)
        own = lows.searchsorted(places, "right") - 1
        tried = np.linspace(values[above - 1], values[above], 4).T
        tried = tried.clip(lows[own, None], highs[own, None])
        found = self.gains(tried.ravel()).reshape(tried.shape)
        is_wide = tried[:, 3] - tried[:, 0] > _NARROW * self.line.span
        is_outer = np.isin(above, (1, len(values) - 1))
        share = np.where(is_outer, _FLAT_OUTSIDE, _FLAT * is_wide)[:, None]
        is_same = np.abs(found - found[:, 1:2]) < share * found[:, 1:2]
        for i, (reaches_low, _, is_flat, reaches_high) in enumerate(is_same):
            if is_flat and (reaches_low or reaches_high):
                yield float(found[i, 1]), float(tried[i, 0 if reaches_low else 3])
            else:
                yield float(gains[i]), float(places[i])

    def together(self, places: Floats, sets: Ints) -> Floats:
        """The gain of each set of kinks, as ascending positions among `places`.

        For one cell. The product of two hinges is a sum beyond the later of them.
        """
        products = self._products(places)[:, 0]
        later = np.maximum(sets[..., None], sets[:, None])
        earlier = places[np.minimum(sets[..., None], sets[:, None])] - self.line.middle
        raw = products[later, 1] - earlier * products[later, 0]
        explained = products[sets, 3:]
        gram = raw - explained @ explained.swapaxes(1, 2)
        if self.projection.absorber:
            sums, effects = self._level_sums(places)
            gram -= (sums[:, 0] @ effects[:, 0].T)[sets[..., None], sets[:, None]]
        sizes = raw.diagonal(0, 1, 2) + self._rounded(places)[sets, 0]
        return explained_squares(gram, products[sets, 2], sizes)

    def moments(self, places: Floats) -> tuple[Floats, Floats, Floats]:
        """The Gram matrix, scores and sizes of `less`, the hinges, and a zero column.

        Each of those has a column for every cell in turn. The places are in order.
        """
        products, d = self._products(places), len(self.cells)
        stop, order = 3 + len(self.projection.whitened), np.arange(len(places))
        later = np.maximum.outer(order, order)
        earlier = places[np.minimum.outer(order, order)] - self.line.middle
        by_cell = np.zeros((len(places), d, len(places), d))
        for c in range(d):
            with_one, with_x = products[later, c, 0], products[later, c, 1]
            by_cell[:, c, :, c] = with_x - earlier * with_one
        raw = by_cell.reshape(len(places) * d, -1)
        products = products.reshape(len(raw), -1)
        own = raw - products[:, 3:stop] @ products[:, 3:stop].T
        if self.projection.absorber:
            sums, effects = (a.reshape(len(raw), -1) for a in self._level_sums(places))
            own -= sums @ effects.T
        cross, fixed = products[:, stop:], self._less_moments
        gram = np.block([[fixed[:, 1:], cross.T], [cross, own]])
        scores = np.append(fixed[:, 0], products[:, 2])
        sizes = raw.diagonal() + self._rounded(places).ravel()
        sizes = np.append(fixed[:, 1:].diagonal(), sizes)
        return np.pad(gram, (0, d)), np.pad(scores, (0, d)), np.pad(sizes, (0, d))


def explained_squares(gram: Floats, scores: Floats, sizes: Floats) -> Floats:
    """s' inv(G) s for many small G at once, without the columns that are aliased."""
    total, scores = np.zeros(len(gram)), scores.copy()
    for j in range(scores.shape[1]):
        is_own = gram[:, j, j] > _ALIASED * sizes[:, j] + 1e-300
        pivot = np.where(is_own, gram[:, j, j], np.inf)
        total += scores[:, j] ** 2 / pivot
        factors = gram[:, j + 1 :, j] / pivot[:, None]
        scores[:, j + 1 :] -= factors * scores[:, j, None]
        gram[:, j + 1 :, j + 1 :] -= factors[..., None] * gram[:, None, j, j + 1 :]
    return total
