"""Which subsets of a formula's terms a region may keep.

A subset is a bit mask. Bit 0 is the intercept, whether or not the formula has one, and
the other terms follow in order.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache

import numpy as np

from pwglm.core.partition import codes_in, mask_of
from pwglm.core.sample import Bools, Ints, Sample
from pwglm.scoring.kernels.descent import Terms
from pwglm.scoring.kernels.subsets import DROP, FREE, KEEP, MOST_TERMS, Walk

EXACT_TERMS = 12
"""With at most this many selectable terms, the best subset is found exactly."""
_QUICK_WALK = 2e6  # subsets x columns^2, up to which walking them all beats a descent


class Subsets:
    """The allowed subsets, and their columns in a region's design."""

    def __init__(self, sample: Sample, keep: Sequence[int]) -> None:
        self.shift = shift = int(not sample.has_intercept)
        self.width = sample.X.shape[1] + shift + 1
        """The constant, the slopes and the response."""
        self.term_columns = [[0]] * shift + [
            [column + shift for column in term.columns] for term in sample.terms
        ]
        self._needs = [0] * shift
        for term in sample.terms:
            self._needs.append(self.with_needs(mask_of(term.requires) << shift))
        self.full = (1 << len(self.term_columns)) - 1 - shift
        self.forced = self.with_needs(mask_of(set(keep)) << shift)
        self.selectable = sorted(codes_in(self.full & ~self.forced))
        self.is_quick_to_walk = self.width**2 << len(self.selectable) < _QUICK_WALK
        self.mask_type = np.int64 if len(self.term_columns) <= MOST_TERMS else object
        self.dependents = [
            mask_of(t for t, needs in enumerate(self._needs) if needs >> term & 1)
            for term in range(len(self.term_columns))
        ]
        self.intercept = DROP if shift else KEEP if self.forced & 1 else FREE
        self.everything = np.ones(self.width, np.bool_)
        self.unreached = np.full(self.width, np.inf)
        """The deviance of each size, before any is fitted."""
        self.triangle = np.tri(self.width, dtype=bool)
        self.columns = lru_cache(4096)(self._columns)
        self.n_columns = lru_cache(4096)(self._n_columns)
        self._term_of_column = np.array(
            [term for term, own in enumerate(self.term_columns) for _ in own],
            dtype=np.int64,
        )

    def needs(self, term: int) -> tuple[int, ...]:
        """Those of the sample's terms that must stay while one of them does."""
        return self.terms_in(self._needs[term + self.shift])

    def with_needs(self, mask: int) -> int:
        for term in codes_in(mask):
            mask |= self._needs[term]
        return mask

    @property
    def is_small(self) -> bool:
        return len(self.selectable) <= EXACT_TERMS

    @cached_property
    def can_walk(self) -> bool:
        """Whether the kernel that visits every subset can take these terms."""
        return self.is_small and len(self.term_columns) <= MOST_TERMS

    @cached_property
    def layout(self) -> Ints:
        """The terms, as the kernels in `kernels.subsets` read them."""
        needs = [sorted(codes_in(mask >> 1)) for mask in self._needs[1:]]
        width = max(map(len, needs), default=0)
        layout = np.full((len(needs), 4 + width), -1, dtype=np.int64)
        for i, own in enumerate(self.term_columns[1:]):
            forced, needs_intercept = self.forced >> i + 1 & 1, self._needs[i + 1] & 1
            entry = [own[0], own[-1] + 1, forced, needs_intercept, *needs[i]]
            layout[i, : len(entry)] = entry
        return layout

    def _columns(self, mask: int) -> Bools:
        """Which columns of a region's design a subset uses."""
        bits = mask.to_bytes(len(self.term_columns) // 8 + 1, "little")
        inside = np.unpackbits(np.frombuffer(bits, np.uint8), bitorder="little")
        return inside.view(np.bool_)[self._term_of_column]

    @cached_property
    def less(self) -> Bools:
        """For each selectable term, the columns that may stay when it goes."""
        return np.array(
            [self.columns(self.toggle(self.full, t)) for t in self.selectable]
        )

    @cached_property
    def more(self) -> Bools:
        """And those that come with it."""
        return np.array([self.columns(self.toggle(0, t)) for t in self.selectable])

    @cached_property
    def screening_modes(self) -> Ints:
        return self.modes(self.full | 1, self.forced)

    @cached_property
    def for_walk(self) -> Walk:
        return self.layout, self.intercept

    @cached_property
    def for_descent(self) -> Terms:
        """The terms as `quick_descent` reads them."""
        bits = [1 << term for term in self._term_of_column.tolist()]
        toggles = [
            (1 << term, self.full & ~self.toggle(self.full, term), self.toggle(0, term))
            for term in self.selectable
        ]
        shape = len(toggles), self.width - 1
        return (
            self.full,
            self.forced,
            np.array([bits, [self.with_needs(bit & self.full) for bit in bits]]),
            np.array(toggles, np.int64).reshape(-1, 3),
            self.screening_modes,
            self.less.astype(bool).reshape(shape),
            self.more.astype(bool).reshape(shape),
        )

    def modes(self, allowed: int, forced: int) -> Ints:
        """What a scan may do with each column."""
        free = np.where(self.columns(forced), KEEP, FREE)
        return np.where(self.columns(allowed), free, DROP)

    def around(self, columns: Bools) -> int:
        """The smallest allowed subset with all these columns."""
        terms = set(self._term_of_column[columns[:-1]].tolist())
        return self.with_needs(mask_of(terms) & self.full | self.forced)

    def terms_in(self, mask: int) -> tuple[int, ...]:
        """A subset as positions among the sample's terms."""
        return tuple(sorted(codes_in(mask >> self.shift)))

    def mask_of(self, terms: Sequence[int]) -> int:
        return mask_of(terms) << self.shift

    def _n_columns(self, mask: int) -> int:
        return sum(len(self.term_columns[term]) for term in codes_in(mask))

    def count_among(self, columns: Bools, mask: int) -> int:
        """How many of some rows of the design belong to a subset."""
        marked = int.from_bytes(columns.tobytes(), "little")
        return (
            marked & int.from_bytes(self.columns(mask).tobytes(), "little")
        ).bit_count()

    def toggle(self, mask: int, term: int) -> int:
        """Drop a term with those that need it, or add it with those that it needs."""
        if mask >> term & 1:
            return mask & ~(1 << term | self.dependents[term])
        return mask | 1 << term | self._needs[term]

    def __iter__(self) -> Iterator[int]:
        """Every allowed subset."""
        masks = [self.forced]
        for term in self.selectable:
            needs = self._needs[term]
            masks += [mask | 1 << term for mask in masks if mask & needs == needs]
        return iter(masks)
