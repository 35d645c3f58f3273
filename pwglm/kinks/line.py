"""A kinked predictor, and the places along it that a kink may take."""

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.core.sorting import sort_with_order

SHORT = 1e-9  # of the span: how far short of a range's open end a kink stops
BETWEEN = 3000  # places that a mesh has, between the values if need be


class Line:
    """A predictor with its rows in order."""

    def __init__(
        self, x: Floats, rows: Ints | None = None, *, is_discrete: bool = False
    ) -> None:
        """Where it bends only in a scope, `rows` has those. `x` is still for all."""
        self.is_discrete = is_discrete
        """Whether a kink must be at one of the values."""
        ordered, order = sort_with_order(x if rows is None else x[rows])
        self.order = order if rows is None else rows[order]
        self.x, self.ordered = x, ordered
        self.values = ordered[np.append(True, ordered[1:] > ordered[:-1])]
        self.middle, self.span = ordered[len(order) // 2], ordered[-1] - ordered[0]

    def in_order(self, cells: Bools) -> list[Ints]:
        """The rows of each of some cells, in the order of their values."""
        return [self.order if c.all() else self.order[c[self.order]] for c in cells]

    def mesh(self, low: float, high: float, most: int) -> Floats:
        """The ends of a range, values in it, and places between, if they are few."""
        inside = self.values[slice(*self.values.searchsorted((low, high)))]
        places = np.append(inside[:: len(inside) // most + 1], high)
        parts = min(BETWEEN, most) // len(places)
        if parts <= 1 or self.is_discrete:
            return places
        positions = np.arange(parts * (len(places) - 1) + 1) / parts
        return np.interp(positions, np.arange(len(places)), places)

    def short_of(self, ends: Floats) -> Floats:
        """The last place before each of some values. Infinite ones stay."""
        if not self.is_discrete:
            return ends - SHORT * self.span
        before = np.append(-np.inf, self.values)[self.values.searchsorted(ends)]
        return np.where(np.isinf(ends), ends, before)

    def between(self, low: float, high: float) -> Floats:
        """The values strictly between two places."""
        values = self.values
        return values[values.searchsorted(low, "right") : values.searchsorted(high)]
