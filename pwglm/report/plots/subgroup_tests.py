"""The forest plot's caption: whether the subgroups differ, and what to beware of."""

import numpy as np

from pwglm.core.lists import first_of
from pwglm.inference.effects import DROPPED, Effect, equality
from pwglm.inference.point_tests import PointTest, every_test, powerless
from pwglm.inference.terms import Asked, dividing
from pwglm.model import Model
from pwglm.report.numerals import simulated_p_value

_MOST_TESTS = 6


def evidence(asked: Asked, found: list[Effect]) -> list[str]:
    """The p-values, each with what it tests."""
    model, variables = asked.model, dividing(asked.model, asked.term)
    if model.structure.size and not variables:
        return [f"All regions share one coefficient of {asked.name}."]
    is_searched = any(int(variable) in variables for variable, _ in model.found_cuts)
    if model.search.method == "fixed" or (variables and not is_searched):
        return _given(model, found)
    if not model.frame.splits:
        return []
    tests = every_test(model)
    if not model.structure.size:
        rivals = [f"The best change point, {_result(model, t)}." for t in tests]
        return ["No subgroups were found.", *rivals]
    taken = [t for t in tests if t.is_taken and int(t.variable) in variables]
    taken = [test for test in taken if not test.is_given]
    results = first_of([_result(model, t) for t in taken], _MOST_TESTS, "; ")
    notes = [f"Allowing for the search, {results}."]
    if powerless(model):
        notes.append("There are too few rows or clusters for that test to have power.")
    if any(not test.is_kink for test in taken):
        others = range(len(model.frame.sample.terms))
        if any(t != asked.term and _jumps(model, t) for t in others):
            notes.append(
                f"That tests a change in any coefficient, not in {asked.name} alone."
            )
        notes.append("The intervals take the subgroups as given.")
    return notes


def _jumps(model: Model, term: int) -> bool:
    return any(v not in model.kinked for v in dividing(model, term))


def _given(model: Model, found: list[Effect]) -> list[str]:
    if (test := equality(found)) is None:
        return []
    how = "were found on other rows" if model.holdout else "were given"
    result = _p(test.pvalue, is_bound=False)
    return [f"Test of equal effects: {result}, on {test.df} df. The subgroups {how}."]


def _result(model: Model, test: PointTest) -> str:
    split = model.frame.splits[test.variable]
    where = "in" if split.unordered else "kink at" if test.is_kink else "at"
    scope = model.regions.where(test.variable)
    result = _p(test.pvalue, is_bound=test.is_bound) if test.df else "not tested"
    return f"{split.name} {where} {split.label(test.shown)}{scope}: {result}"


def _p(pvalue: float, *, is_bound: bool) -> str:
    if np.isnan(pvalue):
        return "no p-value can be estimated"
    text = simulated_p_value(pvalue, is_bound=is_bound)
    return f"p < {text[1:]}" if text.startswith("<") else f"p = {text}"


def cautions(asked: Asked, found: list[Effect]) -> list[str]:
    model, notes = asked.model, []
    if any(each.note == DROPPED for each in found):
        notes.append(
            "A cross marks an effect that was set, not estimated, which any test takes "
            f"as given. If selection set it, keep={asked.name!r} prevents that."
        )
    if any(region.penalised for region in model.region_fits):
        notes.append("Separated subgroups have Firth's estimates.")
    if caution := asked.caution():
        notes.append(caution.replace("`", ""))
    return notes
