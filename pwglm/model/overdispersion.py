"""The negative binomial's alpha, estimated in turn with the search.

The deviance of one alpha is measured from another saturated model than that of the
next, so models with different alphas are compared by their likelihoods.
"""

from dataclasses import replace
from math import isclose

from pwglm.core.criterion import CodeLength
from pwglm.core.partition import Partition
from pwglm.core.progress import Wanted
from pwglm.core.sample import Floats, Sample
from pwglm.families import inverse_link, log_likelihood
from pwglm.families.alpha import LEAST_ALPHA, best_alpha
from pwglm.model.finding import Found, NoFit, Task, find
from pwglm.search import Outcome
from pwglm.structure import Structure, Structures

_MOST_FITS, _MOST_SEARCHES = 100, 8  # safeguards: a few of each are usual
_SECOND_START = 0.3
"""As a share of the unsplit alpha, which can be so large that it hides a change."""
_SAME_SEARCH = 1e-4
"""The relative change in alpha below which another search would find the same."""


def find_model(
    sample: Sample, task: Task, sizes: Floats | None = None, progress: Wanted = False
) -> Found:
    """As `find`, and with the family's alpha if that is to be estimated."""
    structures = task.structures(sample, sizes)
    if not task.settings.family.is_estimated:
        return find(structures, task, progress)
    alpha = _alpha(_settled_at(structures, Structure()))
    starts = [alpha]
    if task.given is None and task.level is None and alpha > LEAST_ALPHA:
        starts.append(_SECOND_START * alpha)
    found = [_alternated(_at(structures, each), task, progress) for each in starts]
    return min(found, key=lambda each: round(_length(each), 6))


def unsplit_length(found: Found) -> CodeLength:
    """That of the best model with no change point, to set beside the one found."""
    structures = found.structures
    if not structures.settings.family.is_estimated:
        selection = structures.select(structures.unsplit)
        if selection is None:  # its means leave the range, and its total is infinite
            selection = structures.scanner().scorer.select(Partition())
        return selection.code_length
    saturated = found.selection.code_length.residuals + _log_likelihood(found)
    return length_from(saturated, _settled_at(structures, structures.unsplit))


def length_from(saturated: float, found: Found) -> CodeLength:
    """With `residuals` measured from that log-likelihood."""
    residuals = saturated - _log_likelihood(found)
    return replace(found.selection.code_length, residuals=residuals)


def at_alpha_of(structures: Structures, structure: Structure) -> Structures:
    """With the alpha of the model with these change points, if it is estimated."""
    if not structures.settings.family.is_estimated:
        return structures
    return _settled_at(structures, structure).structures


def _at(structures: Structures, alpha: float) -> Structures:
    settings = structures.settings
    family = replace(settings.family, parameter=alpha)
    return structures.under(replace(settings, family=family))


def _alpha(found: Found) -> float:
    return found.structures.settings.family.parameter


def _length(found: Found) -> float:
    """The model's code length, less the log-likelihood."""
    return found.total - found.selection.code_length.residuals - _log_likelihood(found)


def _log_likelihood(found: Found) -> float:
    sample, family = found.structures.sample, found.structures.settings.family
    return log_likelihood(family, sample, found.fit(firth=False).linear, 1.0)


def _settled_at(structures: Structures, structure: Structure) -> Found:
    structures = _at(structures, 1.0)
    if (selection := structures.select(structure)) is None:
        raise NoFit(NoFit.RANGE)
    return settled(Found(structures, structure.kinks, Outcome(selection, "fixed")))


def settled(found: Found) -> Found:
    """The same change points, with their own alpha and the terms that go with it."""
    for _ in range(_MOST_FITS):
        structures, linear = found.structures, found.fit(firth=False).linear
        mean = inverse_link(structures.settings.family, linear)
        alpha = best_alpha(structures.sample, mean)
        if isclose(alpha, _alpha(found), rel_tol=1e-9, abs_tol=1e-9):
            break
        structures = _at(structures, alpha)
        selection = structures.select(found.structure, found.held_masks)
        if selection is None:
            break
        outcome = replace(found.outcome, selection=selection)
        found = replace(found, structures=structures, outcome=outcome)
    return found


def _alternated(structures: Structures, task: Task, progress: Wanted) -> Found:
    """Search, estimate alpha, and search again at that alpha, until it stays."""
    for _ in range(_MOST_SEARCHES):
        found = settled(find(structures, task, progress))
        searched_at = structures.settings.family.parameter
        if isclose(_alpha(found), searched_at, rel_tol=_SAME_SEARCH):
            break
        structures = _at(structures, _alpha(found))
    # Each search proves its minimum only at its own alpha.
    return replace(found, outcome=replace(found.outcome, optimal=False))
