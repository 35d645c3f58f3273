"""Change points that a few outliers carry past a test, or hold in their places."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

import numpy as np

from pwglm.core.lists import joined
from pwglm.core.sample import Floats
from pwglm.core.scopes import scope_of
from pwglm.fitting import Fit, gradients_of
from pwglm.frame.data.dataset import row_name
from pwglm.inference.diagnostics.outliers import leverages, suspect_rows
from pwglm.inference.diagnostics.wording import described, student_advice
from pwglm.inference.refits import DECISIVE, Refits, without
from pwglm.model import Model
from pwglm.significance import Stepwise, Tester
from pwglm.structure import Structure, Structures

_MOST_ROWS = 3  # more outliers than this are the tails of the distribution
_MOST_POINTS = 4  # change points, beyond which a refit for each is too dear
_HIGH_LEVERAGE = 0.15  # of each row in a group of up to _MOST_ROWS that hides itself
_WILD = 3.5  # robust standard deviations, from which a residual is an outlier's
_CARRIED = 2 / 3  # the share of a change point's likelihood ratio that they must bring
_FAR = 0.1  # the share of the rows that a change point must pass, to count as moved


@dataclass(frozen=True)
class Carried:
    """Some rows, and what becomes of one change point without them."""

    rows: list[int]
    point: str
    """In words."""
    pvalue: float | None = None
    """Its test's, if that no longer passes."""
    moved: str | None = None
    """Where it goes, otherwise."""

    def sentence(self, model: Model) -> str:
        rows = joined([row_name(model.frame.index, row) for row in sorted(self.rows)])
        it, they = ("them", "they are") if len(self.rows) > 1 else ("it", "it is")
        if self.moved is None:
            outcome = f"its p-value is {self.pvalue:.2g}"
        else:
            outcome = f"the fit has {self.moved}"
        advice = "".join(f", or use {each}" for each in student_advice(model))
        return (
            f"A change point ({self.point}) rests on "
            f"{rows}: without {it}, {outcome}. See whether {they} a slip or of "
            f"another kind, and report the fit without {it} too{advice}."
        )


def find_carried(model: Model, pearson: Floats) -> Carried | None:
    """The first change point that is carried or held. Refits are made on suspicion."""
    if not 0 < len(model.found_cuts) <= _MOST_POINTS:
        return None
    suspects = suspect_rows(model, pearson)
    if model.options.level is not None:
        may_hide = leverages(model)[0].max() > _HIGH_LEVERAGE
        if suspects or may_hide:
            tester = _stepwise(model, model.structures()).tester
            for i in tester.droppable(model.structure):
                if carried := _past_the_test(model, tester, i):
                    return carried
    return next((each for row in suspects for each in _held_by(model, row)), None)


def _stepwise(model: Model, structures: Structures) -> Stepwise:
    task, limits = model.task, model.options.limits(model.frame)
    tester = Tester(structures, model.kinkable, limits, task.dependence, task.plan.seed)
    return Stepwise(tester, task.level or 0.05)


def _on_the_rest(model: Model, rows: list[int]) -> Stepwise:
    """`min_size` shrinks with the rows, so that the model's own regions still fit."""
    sample = model.frame.sample
    least = model.settings.min_size - model.settings.counts(sample)[rows].sum()
    return _stepwise(
        model, Refits(model, without(sample, rows), min_size=max(least, 1))
    )


def _past_the_test(model: Model, tester: Tester, i: int) -> Carried | None:
    """A change point's own fit can hide its outliers, so the null model shows them."""
    structure = model.structure
    varying = tester.structures.varying(structure, model.masks)
    whole, null = tester.likelihood(varying), tester.without(structure, i, varying)
    rows = _wild_rows(
        model, whole.fit(null, whole.all_terms(null, varying), firth=False)
    )
    if not rows:
        return None
    run = _on_the_rest(model, rows)
    rest = run.tester.likelihood(varying)
    if rest.total(structure) == inf:
        return None
    gain = whole.total(null) - whole.total(structure)
    if rest.total(null) - rest.total(structure) > (1 - _CARRIED) * gain:
        return None
    verdict = run.tester.present(structure, i, varying, run.level, only_decides=False)
    if verdict.pvalue <= run.level:
        return None
    return Carried(rows, _named(model, structure, i), pvalue=verdict.pvalue)


def _wild_rows(model: Model, fit: Fit) -> list[int]:
    """The few rows that lie far off a fit; none if they are more than a few."""
    sample, family = model.frame.sample, model.options.family
    if sample.is_binary:  # no response can be far off
        return []
    gradients = gradients_of(fit, sample, family)
    residuals = gradients / np.sqrt(fit.information * sample.frequencies + 1e-300)
    deviations = np.abs(residuals - np.median(residuals))
    spread = 1.4826 * np.median(deviations)  # the standard deviation, if it is normal
    rows = np.argsort(-deviations, kind="stable")[:_MOST_ROWS]
    is_wild = (deviations[rows] > _WILD * spread) & (sample.copies[rows] < 2)
    return rows[is_wild].tolist()


def _held_by(model: Model, row: int) -> Iterator[Carried]:
    """The change points that go far, and decisively, once one row is left out."""
    structure, run = model.structure, _on_the_rest(model, [row])
    varying = model.structures().varying(structure, model.masks)
    rest = run.tester.likelihood(varying)
    if rest.total(structure) == inf:
        return
    placed = run.placed(structure, varying)
    if placed.size != structure.size:
        return
    if rest.total(structure) - rest.total(placed) < DECISIVE:
        return
    cuts = run.tester.cuts(structure), run.tester.cuts(placed)
    for i, j in zip(run.tester.free(structure), run.tester.free(placed), strict=False):
        (variable, old), (other, new) = cuts[0][i], cuts[1][j]
        if variable == other and not model.frame.splits[variable].unordered:
            rows = model.regions.rows_in(scope_of(variable))
            codes = model.frame.sample.codes[variable][rows]
            if np.mean((codes <= old) != (codes <= new)) > _FAR:
                before, after = _named(model, structure, i), _named(model, placed, j)
                yield Carried([row], before, moved=after)


def _named(model: Model, structure: Structure, i: int) -> str:
    return described(model, structure, [structure.change_points[i]])
