"""Every set of one variable's kinks among some places, forecast at once.

With B_0 = x, B_j the hinge at the j-th kink and a last B of zero, piece j's column is
B_j - B_(j+1). So one Gram matrix of the hinges serves every set, with any slopes flat.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.kinks.bending import Kinks
from pwglm.kinks.hinges import Hinges, explained_squares
from pwglm.kinks.movable import Movable, Placed

_MOST_WORK = 2e7
"""Sets x slopes squared that one enumeration may take: about half a second."""
_MOST_HINGES = 1500  # places x cells, whose Gram matrix takes 18 MB
_BATCH = 2e5  # sets x slopes squared in one array, which then stays in the cache


class Sets:
    """The ways to place some of a variable's kinks that leave `min_size` everywhere."""

    def __init__(
        self, movable: Movable, staying: Kinks, variable: int, places: Floats
    ) -> None:
        """`places` are in order, and each leaves room beside the `staying` kinks."""
        self.movable, self.staying, self.variable = movable, staying, variable
        self.places = places
        self._nexts = movable.next_with_room(staying, variable, places)

    def _ways(self, count: int) -> list[Floats]:
        """For sets of 1 to `count` kinks, how many start at each place."""
        ways = [np.ones(len(self.places))]
        for _ in range(count - 1):
            from_here_on = np.append(ways[-1][::-1].cumsum()[::-1], 0)
            ways.append(from_here_on[self._nexts])
        return ways

    def are_affordable(self, count: int, slopes: Bools) -> bool:
        """`slopes` is (cells, pieces): those that are not flat."""
        n_hinges = len(self.places) * len(slopes)
        if n_hinges > min(_MOST_HINGES, self.movable.most_hinges):
            return False
        return bool(self._ways(count)[-1].sum() * slopes.sum() ** 2 <= _MOST_WORK)

    def _every(self, count: int) -> Ints:
        """(sets, count) Ascending positions among the places."""
        # The places that leave room for the rest always come before those that do not.
        first, *stops = [np.count_nonzero(ways) for ways in self._ways(count)[::-1]]
        sets = np.arange(first)[:, None]
        for stop in stops:
            starts = self._nexts[sets[:, -1]]
            sizes = stop - starts
            within = np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes)
            following = np.repeat(starts, sizes) + within
            sets = np.column_stack([np.repeat(sets, sizes, axis=0), following])
        return sets

    def ranked(
        self,
        near: Placed,
        count: int,
        slopes: Bools,
        most: int,
        before: tuple[float, int] | None = None,
    ) -> Iterator[tuple[float, Kinks]]:
        """The best sets with their forecast deviances, each with the staying kinks.

        The forecast is the quadratic around a fit, so exact for least squares. `before`
        is a place, and how many of a set must be below it.
        """
        sets = self._every(count)
        if before is not None:
            place, n_below = before
            sets = sets[(self.places[sets] < place).sum(axis=1) == n_below]
        if not len(sets):
            return
        fixed = [place for v, place in self.staying if v == self.variable]
        hinges = self.movable.without_slopes(near, self.variable, len(slopes))
        gains = _gains(hinges, self.places, fixed, sets, slopes)
        best = np.argpartition(-gains, min(most, len(gains)) - 1)[:most]
        for at in best[np.lexsort((best, -gains[best]))]:
            new = [(self.variable, place) for place in self.places[sets[at]].tolist()]
            yield hinges.deviance - gains[at], tuple(sorted([*self.staying, *new]))


def _gains(
    hinges: Hinges, places: Floats, fixed: Sequence[float], sets: Ints, slopes: Bools
) -> Floats:
    """How far the pieces of each set, with the `fixed` kinks, lower the deviance."""
    every = np.union1d(places, fixed)
    gram, scores, sizes = hinges.moments(every)
    of_places, of_fixed = 1 + every.searchsorted(places), 1 + every.searchsorted(fixed)
    (cells, pieces), n_cells = slopes.nonzero(), len(slopes)
    size, found = int(_BATCH / max(len(pieces), 1) ** 2) + 1, []
    for start in range(0, len(sets), size):
        some = of_places[sets[start : start + size]]
        always = np.tile([0, *of_fixed, len(every) + 1], (len(some), 1))
        ends = np.sort(np.hstack([some, always]), axis=1) * n_cells
        a, b = ends[:, pieces] + cells, ends[:, pieces + 1] + cells
        cross = gram[a[:, :, None], b[:, None]]
        own = gram[a[:, :, None], a[:, None]] + gram[b[:, :, None], b[:, None]]
        own -= cross + cross.swapaxes(1, 2)
        found.append(explained_squares(own, scores[a] - scores[b], sizes[a] + sizes[b]))
    return np.concatenate(found)
