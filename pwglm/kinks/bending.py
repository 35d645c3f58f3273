"""A sample with a column for each piece of each kinked predictor."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pwglm.core.partition import Partition
from pwglm.core.sample import Floats, Sample, Term
from pwglm.kinks.kink import Kink
from pwglm.scoring import Settings

Kinks = tuple[tuple[int, float], ...]
"""Each kink's split variable and place, in the design's units, sorted."""


@dataclass(frozen=True)
class Bend:
    """How one split variable may be kinked."""

    column: int
    """Its column of the design."""
    kink: Kink
    held: tuple[float, ...] = ()
    """The places of kinks that were given: they do not move, and are no parameters."""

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

    def __init__(self, plain: Sample, bends: Mapping[int, Bend], kinks: Kinks) -> None:
        self.plain, self.bends, self.kinks = plain, bends, kinks
        self.columns = columns = {v: bend.column for v, bend in bends.items()}
        self.places = places_of(kinks)
        repeats = np.ones(plain.X.shape[1], np.intp)
        for variable in self.places:
            repeats[columns[variable]] = len(self.sloped(variable))
        self.column_of = np.repeat(np.arange(len(repeats)), repeats)
        """The plain column behind each bent one."""
        self.term_of = [
            t
            for t, term in enumerate(plain.terms)
            for _ in range(repeats[term.columns[0]] if term.columns else 1)
        ]
        """The plain term behind each bent one."""

    def sloped(self, variable: int) -> range:
        return self.bends[variable].sloped(len(self.places.get(variable, ())))

    def piece_columns(self, variable: int) -> list[int]:
        """Those of its `sloped` pieces."""
        return np.flatnonzero(self.column_of == self.columns[variable]).tolist()

    def design(self, X: Floats) -> Floats:
        """The bent columns of any rows of the plain design."""
        bent = X.T[self.column_of].T
        for variable, places in self.places.items():
            every = pieces(X[:, self.columns[variable]], places)
            bent[:, self.piece_columns(variable)] = every[:, self.sloped(variable)]
        return bent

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
        codes, X = self.plain.codes, self.plain.X
        return Partition(
            (v, int(codes[v].max(where=X[:, self.columns[v]] <= place, initial=-1)))
            for v, place in self.kinks
        )

    def settings(self, plain: Settings) -> Settings:
        return replace(
            plain,
            keep=self.terms_for(plain.keep),
            shared=self.terms_for(plain.shared),
            varying=self.terms_for(plain.varying),
            kinks=self.cuts,
        )
