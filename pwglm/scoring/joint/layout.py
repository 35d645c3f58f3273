"""Which coefficients a joint model may have, and which choices of terms it allows.

A choice is as in `kernels.sweep`: terms by slots, the last slot being the shared one.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import product
from math import prod

import numpy as np

from pwglm.core.sample import Bools, Ints
from pwglm.scoring.kernels.sweep import (
    EITHER,
    FORCED,
    NEEDS,
    OWN,
    SHARED,
    WHERE,
    is_allowed,
)
from pwglm.scoring.problem import Problem

_MOST_CHOICES = 4096  # up to which every choice is tried


class Layouts:
    """The rules for the terms, and the layout for each number of regions."""

    def __init__(self, problem: Problem) -> None:
        sample, settings, subsets = problem.sample, problem.settings, problem.subsets
        self.subsets, self.has_intercept = subsets, sample.has_intercept
        self.has_baseline = sample.survival is not None
        n_terms = len(sample.terms)
        self.terms = np.zeros((n_terms, NEEDS + n_terms), np.int64)
        self.terms[list(settings.shared), WHERE] = SHARED
        if settings.chooses_shared:
            self.terms[int(sample.has_intercept) :, WHERE] = EITHER
            varying = {u for t in settings.varying for u in (t, *subsets.needs(t))}
            self.terms[sorted(varying), WHERE] = OWN
        self.terms[list(subsets.terms_in(subsets.forced)), FORCED] = True
        for t, row in enumerate(self.terms):
            row[NEEDS:][list(subsets.needs(t))] = True
        sizes = [len(term.columns) for term in sample.terms]
        self.term_of_column = np.repeat(np.arange(n_terms), sizes)
        self._is_free = self.terms[:, WHERE] == EITHER
        n_free = int(self._is_free.sum())
        length = problem.criterion.choice_length
        n_all = (n_terms - sample.has_intercept) * settings.chooses_shared
        self.choice_lengths = np.array(
            [length(v, n_all) for v in range(n_all - n_free, n_all + 1)]
        )
        self.of = lru_cache(None)(lambda n_regions: Layout(self, n_regions))

    @property
    def keeps_intercept(self) -> bool:
        return self.has_intercept and bool(self.terms[0, FORCED])

    @property
    def centred(self) -> Bools:
        """The design columns whose mean the intercept can take up in every choice."""
        where = self.terms[self.term_of_column, WHERE]
        if not self.keeps_intercept:
            return np.zeros(len(where), dtype=bool)
        return (self.term_of_column > 0) & ((where == SHARED) | (where[0] == OWN))

    def choice_of(self, masks: Sequence[int]) -> Bools:
        choice = np.zeros((len(self.terms), len(masks)), dtype=bool)
        for slot, mask in enumerate(masks):
            choice[list(self.subsets.terms_in(mask)), slot] = True
        return choice

    def masks_of(self, choice: Bools) -> tuple[int, ...]:
        return tuple(
            self.subsets.mask_of(np.flatnonzero(slot).tolist()) for slot in choice.T
        )

    def varying(self, choice: Bools) -> Bools:
        """The terms that may be shared and are not."""
        return choice[:, :-1].any(axis=1) & self._is_free

    def n_varying(self, choice: Bools) -> int:
        return int(np.count_nonzero(self.varying(choice)))


class Layout:
    """The K coefficients that some choice uses, for one number of regions.

    Intercepts come first, then each region's own, then the shared. Of two that are
    aliased the earlier stays, and so elimination fills in little.
    """

    def __init__(self, layouts: Layouts, n_regions: int) -> None:
        self.n_regions, self.terms = n_regions, layouts.terms.copy()
        where, term_of = self.terms[:, WHERE], layouts.term_of_column
        if n_regions == 1:  # nothing can vary
            where[where == EITHER] = SHARED
        is_open = np.array([where != SHARED] * n_regions + [where != OWN])
        is_open = is_open[:, term_of]
        if layouts.has_baseline:  # it is the first region's intercept, or a shared one
            is_open[[0, -1], 0] = False
        slots, columns = np.nonzero(is_open)
        order = np.argsort((columns > 0) | (not layouts.has_intercept), kind="stable")
        self.slots, self.design_columns = slots[order], columns[order]
        self.columns = np.array([term_of[self.design_columns], self.slots])
        self.places = places_of(
            self.slots, self.design_columns, n_regions, len(term_of)
        )

    def wanted(self, choice: Bools) -> Bools:
        return choice[self.columns[0], self.slots]

    def full(self, varying: Bools | bool) -> Bools:
        """Every term. `varying` says which of those that may be shared are not."""
        where = self.terms[:, WHERE]
        own = (where == OWN) | ((where == EITHER) & varying)
        return np.array([own] * self.n_regions + [~own]).T.copy()

    @cached_property
    def every_choice(self) -> Bools | None:
        """None if they are too many."""
        n, kinds = self.n_regions, self.terms[:, :NEEDS].tolist()
        counts = (
            (1 if forced else 2 ** (1 if where == SHARED else n)) + (where == EITHER)
            for where, forced in kinds
        )
        if prod(counts) > _MOST_CHOICES:
            return None
        rows = []
        for where, forced in kinds:
            own = [(True,) * n] * (where != SHARED)
            if not forced:
                own = (
                    [(False,) * n]
                    if where == SHARED
                    else list(product((False, True), repeat=n))
                )
            shared = [(False,) * n + (True,)] * (where != OWN)
            rows.append([(*each, False) for each in own] + shared)
        picks = np.indices([len(each) for each in rows]).reshape(len(rows), -1)
        choices = np.stack(
            [np.array(each)[pick] for each, pick in zip(rows, picks, strict=True)], 1
        )
        if self.terms[:, NEEDS:].any():
            return choices[[is_allowed(choice, self.terms) for choice in choices]]
        return choices


def places_of(slots: Ints, columns: Ints, n_cells: int, n_columns: int) -> Ints:
    """`places`, for coefficients in these slots that multiply these design columns."""
    places = np.full((n_cells + 1, 2, n_columns), -1)
    places[slots, 0, columns] = np.arange(len(slots))
    places[:, 1] = places[-1, 0]
    return places[:-1]
