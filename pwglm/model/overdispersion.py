"""A family's own parameter, estimated in turn with the search.

It is the negative binomial's alpha, or the squared scale of Student's t. The deviance
at one value is measured from another saturated model than at the next, so models with
different values are compared by their likelihoods.
"""

from collections.abc import Callable
from dataclasses import replace
from math import exp, isclose, log2

from pwglm.core.criterion import CodeLength
from pwglm.core.dispersion import Dispersion
from pwglm.core.partition import Partition
from pwglm.core.progress import Progress, Wanted
from pwglm.core.sample import Floats, Sample
from pwglm.families import inverse_link, log_likelihood, resolve_family, student
from pwglm.families.alpha import LEAST_ALPHA, best_alpha
from pwglm.model.finding import Found, NoFit, Task, find
from pwglm.model.refusals import groups_without_events
from pwglm.search import Outcome
from pwglm.search.space import Clock
from pwglm.structure import Structure, Structures

_MOST_FITS, _MOST_SEARCHES = 100, 8  # safeguards: a few of each are usual
_SECOND_START = 0.3
"""As a share of the unsplit alpha, which can be so large that it hides a change."""
_SAME_SEARCH = 1e-4
"""The relative change below which another search would find the same."""
_CUT_PRICE = 3.0
"""Times log2 n: about what the criterion charges for one change point."""

_Search = Callable[[Structures, Task], Found]


def find_model(
    sample: Sample, task: Task, sizes: Floats | None = None, progress: Wanted = False
) -> Found:
    """As `find`, and with the family's parameter if that is to be estimated."""
    structures, family = task.structures(sample, sizes), task.settings.family
    if groups_without_events(sample, task.settings).size:
        raise NoFit(NoFit.EVENTS)
    if not family.is_estimated:
        return find(structures, task, progress)
    clock = Clock(Progress(False, ""), task.plan.control.max_seconds)

    def search(structures: Structures, task: Task) -> Found:
        """All the searches share the time."""
        control = replace(task.plan.control, max_seconds=clock.remaining)
        timed = replace(task, plan=replace(task.plan, control=control))
        return find(structures, timed, progress)

    unsplit = _settled_at(structures, structures.unsplit)
    start, is_searched = _parameter(unsplit), task.given is None and task.level is None
    if family.is_student and is_searched:
        return replace(_student_search(unsplit, task, search), unsplit=unsplit)
    starts = [start]
    if is_searched and start > LEAST_ALPHA:
        starts.append(_SECOND_START * start)
    found: list[Found] = []
    for each in starts:
        if not (found and _is_late(found[-1])):
            found.append(_alternated(_at(structures, each), task, search))
    best = min(found, key=lambda each: round(_length(each), 6))
    best = _stopped_as(best, found[-1])
    return replace(best, unsplit=unsplit)


def _is_late(found: Found) -> bool:
    return found.outcome.stopped_by == "max_seconds"


def _stopped_as(best: Found, last: Found) -> Found:
    """The best of several searches was cut short if the last of them was."""
    if not _is_late(last):
        return best
    return replace(best, outcome=replace(best.outcome, stopped_by="max_seconds"))


def _student_search(unsplit: Found, task: Task, search: _Search) -> Found:
    """The unsplit scale is too large if there is a change, and would hide a weak one.

    So the search starts at the scale of what least squares finds in the tamed response.
    If that is nothing, it starts at the scale left by a change that only just pays.
    """
    structures, limits = unsplit.structures, task.plan.limits
    sample, n = structures.sample, float(structures.sample.frequencies.sum())
    plain = replace(
        task.settings, family=resolve_family("gaussian"), dispersion=Dispersion.POOLED
    )
    pilot = replace(task, settings=plain, plan=replace(task.plan, method="auto"))
    tamed = replace(sample, y=student.tamed(sample)[0])
    guess = search(pilot.structures(tamed, structures.sizes), pilot).structure
    if guess != unsplit.structure:
        start = _parameter(_settled_from(structures, guess))
    else:
        shrinking = exp(-2 * task.settings.penalty * _CUT_PRICE * log2(n) / n)
        start = _parameter(unsplit) * max(shrinking, _SECOND_START)
    found = _alternated(_at(structures, start), task, search)
    if limits.held or limits.total or _length(found) < _length(unsplit) + 1e-6:
        return found
    return replace(unsplit, outcome=replace(found.outcome, selection=unsplit.selection))


def unsplit_length(found: Found) -> CodeLength:
    """That of the best model with no change point, to set beside the one found."""
    structures = found.structures
    if found.unsplit is None:
        selection = structures.select(structures.unsplit)
        if selection is None:  # its means leave the range, and its total is infinite
            selection = structures.scanner().scorer.select(Partition())
        return selection.code_length
    saturated = found.selection.code_length.residuals + _log_likelihood(found)
    return length_from(saturated, found.unsplit)


def length_from(saturated: float, found: Found) -> CodeLength:
    """With `residuals` measured from that log-likelihood."""
    residuals = saturated - _log_likelihood(found)
    return replace(found.selection.code_length, residuals=residuals)


def at_parameter_of(structures: Structures, structure: Structure) -> Structures:
    """With the parameter of the model with these change points, if it is estimated."""
    if not structures.settings.family.is_estimated:
        return structures
    return _settled_at(structures, structure).structures


def _at(structures: Structures, parameter: float) -> Structures:
    settings = structures.settings
    family = replace(settings.family, parameter=parameter)
    return structures.under(replace(settings, family=family))


def _parameter(found: Found) -> float:
    return found.structures.settings.family.parameter


def _length(found: Found) -> float:
    """The model's code length, less the log-likelihood."""
    return found.total - found.selection.code_length.residuals - _log_likelihood(found)


def _log_likelihood(found: Found) -> float:
    sample, family = found.structures.sample, found.structures.settings.family
    return log_likelihood(family, sample, found.linear, 1.0)


def _settled_at(structures: Structures, structure: Structure) -> Found:
    is_student = structures.settings.family.is_student
    start = student.tamed(structures.sample)[1] if is_student else 1.0
    return _settled_from(_at(structures, start), structure)


def _settled_from(structures: Structures, structure: Structure) -> Found:
    if (selection := structures.select(structure)) is None:
        raise NoFit(NoFit.RANGE)
    return settled(Found(structures, structure.kinks, Outcome(selection, "fixed")))


def settled(found: Found) -> Found:
    """The same change points, with their own parameter and the terms that suit it."""
    for _ in range(_MOST_FITS):
        structures, linear = found.structures, found.linear
        family, sample = structures.settings.family, structures.sample
        if family.is_student:
            best = student.best_square_scale(family, sample, linear)
            is_settled = isclose(best, family.parameter, rel_tol=1e-6)
        else:
            best = best_alpha(sample, inverse_link(family, linear))
            is_settled = isclose(best, family.parameter, rel_tol=1e-9, abs_tol=1e-9)
        if is_settled:
            break
        structures = _at(structures.from_fit(linear), best)
        selection = structures.select(found.structure, found.held_masks)
        if selection is None:
            break
        outcome = replace(found.outcome, selection=selection)
        found = replace(found, structures=structures, outcome=outcome)
    return found


def _alternated(structures: Structures, task: Task, search: _Search) -> Found:
    """Search, estimate the parameter, and search again at that, until it stays."""
    tried: list[float] = []
    founds: list[Found] = []
    for _ in range(_MOST_SEARCHES):
        tried.append(structures.settings.family.parameter)
        founds.append(found := settled(search(structures, task)))
        if _is_late(found):
            break
        if any(isclose(_parameter(found), t, rel_tol=_SAME_SEARCH) for t in tried):
            break
        structures = _at(structures, _parameter(found))
    if _is_late(found) or (
        structures.settings.family.is_student and task.level is None
    ):
        best = min(founds[::-1], key=lambda each: round(_length(each), 4))
        found = _stopped_as(best, found)
    # Each search proves its minimum only at its own parameter.
    return replace(found, outcome=replace(found.outcome, optimal=False))
