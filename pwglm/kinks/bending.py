"""A sample with a column for each piece of each kinked predictor.

Where scopes have their own kinks, they use the same columns, each for its own pieces.
A scope with fewer pieces has zeros in the rest, and one with no kink is one piece.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pwglm.core.grid import NO_KINKS, region_of_sample, regions_in
from pwglm.core.partition import Partition
from pwglm.core.sample import Floats, Ints, Sample, Term
from pwglm.core.scopes import scope_of
from pwglm.kinks.kink import Kink
from pwglm.scoring import Settings

Kinks = tuple[tuple[int, float], ...]
"""Each kink's scoped variable and place, in the design's units, sorted."""


@dataclass(frozen=True)
class Bend:
    """How one split variable may be kinked."""

    column: int
    """Its column of the design."""
    kink: Kink
    held: Kinks = ()
    """The kinks that were given: they do not move, and are no parameters."""
    is_shared: bool = False
    """Whether its term was named as shared, so that its kinks cross all regions."""

    @property
    def fewest(self) -> int:
        """The fewest kinks, other than none, that leave a piece with a slope."""
        return 2 if self.kink.flat == "both" else 1

    def sloped(self, n_kinks: int) -> range:
        """The pieces that are not flat. With too few kinks for that, all of them."""
        flat = self.kink.flat if n_kinks >= self.fewest else None
        first = 1 if flat in ("first", "both") else 0
        last = n_kinks - 1 if flat in ("last", "both") else n_kinks
        return range(first, last + 1)


def places_of(kinks: Kinks) -> dict[int, list[float]]:
    places: dict[int, list[float]] = {}
    for variable, place in kinks:
        places.setdefault(variable, []).append(place)
    return places


def moved_to(kinks: Kinks, i: int, place: float) -> Kinks:
    """With kink i at another place, which must be between its neighbours."""
    return (*kinks[:i], (kinks[i][0], place), *kinks[i + 1 :])


def pieces(x: Floats, places: Sequence[float]) -> Floats:
    """(n, l + 1) How far x runs in each piece. They add up to x."""
    bounds = np.array([-np.inf, *places, np.inf])[:, None]
    found = np.clip(x, bounds[:-1], bounds[1:])
    found[1:] -= bounds[1:-1]
    return found.T


class Bent:
    """Each sloped piece is a term, which takes its predictor's place in every rule."""

    def __init__(
        self,
        plain: Sample,
        bends: Mapping[int, Bend],
        kinks: Kinks,
        jumps: Partition = NO_KINKS,
    ) -> None:
        """`jumps` has those that make the kinks' scopes."""
        self.plain, self.bends, self.kinks, self._jumps = plain, bends, kinks, jumps
        self.places = places_of(kinks)
        repeats = np.ones(plain.X.shape[1], np.intp)
        for variable in self.places:
            column = self.bend(variable).column
            repeats[column] = max(repeats[column], len(self.sloped(variable)))
        self.column_of = np.repeat(np.arange(len(repeats)), repeats)
        """The plain column behind each bent one."""
        self.term_of = [
            t
            for t, term in enumerate(plain.terms)
            for _ in range(repeats[term.columns[0]] if term.columns else 1)
        ]
        """The plain term behind each bent one."""

    def bend(self, variable: int) -> Bend:
        return self.bends[int(variable)]

    @property
    def kinked_columns(self) -> list[int]:
        """The plain columns that have kinks, in any scope."""
        return sorted({self.bend(variable).column for variable in self.places})

    def sloped(self, variable: int) -> range:
        return self.bend(variable).sloped(len(self.places.get(variable, ())))

    def piece_columns(self, variable: int) -> list[int]:
        """Those of its `sloped` pieces."""
        first = int(self.column_of.searchsorted(self.bend(variable).column))
        return list(range(first, first + len(self.sloped(variable))))

    @cached_property
    def _rows(self) -> dict[int, Ints]:
        """The sample's rows in each scope, other than the whole, that has kinks."""
        scoped = [variable for variable in self.places if scope_of(variable)]
        if not scoped:
            return {}
        cells = region_of_sample(self._jumps, self.plain)
        inside = {v: regions_in(self._jumps, scope_of(v)) for v in scoped}
        return {v: np.flatnonzero(inside[v][cells]) for v in scoped}

    def kinked_part(
        self, X: Floats, kinks: Kinks, rows: Mapping[int, Ints] | None = None
    ) -> tuple[list[int], Floats]:
        """The bent columns of the kinked predictors, with their values at some places.

        `rows` has those of X in each scope, if X is not the sample's own.
        """
        rows, kinked = self._rows if rows is None else rows, self.kinked_columns
        columns = np.flatnonzero(np.isin(self.column_of, kinked))
        firsts = dict(
            zip(kinked, self.column_of[columns].searchsorted(kinked), strict=True)
        )
        values = np.zeros((len(columns), len(X))).T
        for column, first in firsts.items():
            values[:, first] = X[:, column]
        for variable, places in places_of(kinks).items():
            column, sloped = self.bend(variable).column, self.sloped(variable)
            own, first = rows.get(variable, slice(None)), firsts[column]
            every = pieces(X[own, column], places)
            values[own, first : first + len(sloped)] = every[
                :, sloped.start : sloped.stop
            ]
        return columns.tolist(), values

    def design(self, X: Floats, rows: Mapping[int, Ints] | None = None) -> Floats:
        """The bent columns of any rows of the plain design."""
        bent = X.T[self.column_of].T
        columns, values = self.kinked_part(X, self.kinks, rows)
        bent[:, columns] = values
        return bent

    @property
    def own_terms(self) -> set[int]:
        """The plain terms that bend in a part of the data, and so cannot be shared."""
        columns = {self.bend(v).column for v in self.places if scope_of(v)}
        terms = enumerate(self.plain.terms)
        return {t for t, term in terms if not columns.isdisjoint(term.columns)}

    def terms_for(self, terms: Iterable[int]) -> tuple[int, ...]:
        """The bent terms that stand for some plain ones."""
        wanted = set(terms)
        return tuple(t for t, plain in enumerate(self.term_of) if plain in wanted)

    @cached_property
    def sample(self) -> Sample:
        if not self.kinks:
            return self.plain
        terms, start = [], 0
        for t, plain in enumerate(self.term_of):
            term, pieces_of = self.plain.terms[plain], self.terms_for([plain])
            name = term.name
            if len(pieces_of) > 1:
                name += f"[piece {pieces_of.index(t) + 1}]"
            columns = tuple(range(start, start + len(term.columns)))
            start += len(columns)
            terms.append(Term(name, columns, self.terms_for(term.requires)))
        return replace(self.plain, X=self.design(self.plain.X), terms=tuple(terms))

    @cached_property
    def cuts(self) -> Partition:
        """For each kink, the code of the last value that is not beyond it."""
        codes, X, found = self.plain.codes, self.plain.X, []
        for v, place in self.kinks:
            is_left = X[:, self.bend(v).column] <= place
            found.append((v, int(codes[v].max(where=is_left, initial=-1))))
        return Partition(found)

    def settings(self, plain: Settings) -> Settings:
        return replace(
            plain,
            keep=self.terms_for(plain.keep),
            shared=self.terms_for(set(plain.shared) - self.own_terms),
            varying=self.terms_for({*plain.varying, *self.own_terms}),
            kinks=self.cuts,
        )
