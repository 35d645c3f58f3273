"""Which coefficients a scan of a joint model has, and what it may do with each."""

from typing import NamedTuple

import numpy as np

from pwglm.core.caches import Cache
from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.joint.layout import Layouts, places_of
from pwglm.scoring.kernels.shift import ALWAYS, EVERYONE, FIXED, IN, NO_ONE, OUT
from pwglm.scoring.kernels.sweep import EITHER, FORCED, NEEDS, SHARED, WHERE
from pwglm.scoring.problem import Problem

_ABSENT = -1


class ShiftPlan(NamedTuple):
    """The arrays of `kernels.shift` that do not depend on the rows."""

    targets: Ints
    """The cell with which each exchanges rows. New cells follow the regions."""
    places: Ints
    modes: Ints
    payers: Ints
    surcharges: Floats
    sources: Ints
    """For a coefficient that may be dropped, its place in the present fit; else -1."""
    length: float
    """The code length that no column carries."""


class Planner:
    def __init__(self, problem: Problem, layouts: Layouts, n_columns: int) -> None:
        """Columns beyond the design's are shared, and free of charge."""
        self.problem, self.layouts, self.n_columns = problem, layouts, n_columns
        self._plans: Cache[ShiftPlan] = Cache(500)

    def plan(
        self, choice: Bools, left: Ints | None, right: Ints, is_held: bool
    ) -> ShiftPlan:
        """Rows pass between these regions; with no `left`, to new cells."""
        key = (
            choice.tobytes(),
            None if left is None else left.tobytes(),
            right.tobytes(),
            is_held,
        )
        return self._plans.get(key) or self._plans.put(
            key, self._make(choice, left, right, is_held)
        )

    def _make(
        self, choice: Bools, left: Ints | None, right: Ints, is_held: bool
    ) -> ShiftPlan:
        layouts, n_regions = self.layouts, choice.shape[1] - 1
        parents, is_new = np.arange(n_regions), left is None
        if left is None:
            left, parents = n_regions + np.arange(len(right)), np.append(parents, right)
        slot_of, term_of = np.append(parents, n_regions), layouts.term_of_column
        by_term = self._modes(
            choice[:, slot_of], np.append(left, right)[: 0 if is_held else None]
        )
        may_vary = choice[:, -1] & (layouts.terms[:, WHERE] == EITHER) & is_new
        by_term[np.ix_(may_vary, left)] = OUT
        by_column = np.full((len(slot_of), self.n_columns), _ABSENT)
        by_column[-1], by_column[:, : len(term_of)] = FIXED, by_term[term_of].T
        slots, columns = np.nonzero(by_column != _ABSENT)
        order = np.argsort(by_column[slots, columns], kind="stable")
        slots, columns = slots[order], columns[order]
        modes, is_free = by_column[slots, columns], columns >= len(term_of)
        layout, position = layouts.of(n_regions), np.full(by_column.shape, -1)
        position[layout.slots, layout.design_columns] = np.arange(len(layout.slots))
        targets = np.arange(len(parents))
        targets[right], targets[left] = left, right
        starts_varying = may_vary[term_of[columns * ~is_free]] & (modes == OUT)
        return ShiftPlan(
            targets,
            places_of(slots, columns, len(parents), self.n_columns),
            modes,
            np.where(is_free, NO_ONE, np.where(slots == len(parents), EVERYONE, slots)),
            starts_varying * self._surcharge(choice, len(right)),
            np.where(modes == IN, position[slot_of[slots], columns], -1),
            float(layouts.choice_lengths[layouts.n_varying(choice)]),
        )

    def _modes(self, choice: Bools, selected: Ints) -> Ints:
        """Each term's mode in each slot, with selection in some of them."""
        terms, modes = self.layouts.terms, np.where(choice, FIXED, _ABSENT)
        if self.problem.sample.absorbed and self.layouts.has_intercept:
            # The reference row gives back the one intercept that demeaning takes.
            modes[0, choice[0]] = ALWAYS
        present, is_free = choice | choice[:, -1:], np.zeros_like(choice)
        is_free[:, selected] = ((terms[:, WHERE] != SHARED) & ~choice[:, -1])[:, None]
        is_free &= terms[:, NEEDS:].T @ present + terms[:, [FORCED]] == 0
        return np.where(is_free, np.where(choice, IN, OUT), modes)

    def _surcharge(self, choice: Bools, n_new: int) -> float:
        """Roughly what else a shared term costs when it starts to vary, by new cell."""
        criterion, n_regions = self.problem.criterion, choice.shape[1] - 1
        steps = np.diff(self.layouts.choice_lengths)[self.layouts.n_varying(choice) :]
        each = criterion.price(criterion.n / (n_regions + n_new))
        naming = steps.clip(0).mean() if len(steps) else 0.0
        return (n_regions * each - criterion.price(criterion.n) + naming) / n_new
