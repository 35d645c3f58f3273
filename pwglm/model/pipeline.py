"""From a frame and options to a fitted model: search, select, fit."""

from dataclasses import replace
from math import inf

import numpy as np

from pwglm.core.progress import Wanted
from pwglm.errors import InputError
from pwglm.frame import Frame
from pwglm.kinks import free_fit
from pwglm.model.counts import check_flat_ends, check_given, counts_of
from pwglm.model.finding import NoFit, Task
from pwglm.model.fitted import Holdout, Model, SearchRecord
from pwglm.model.hidden import why_hidden
from pwglm.model.options import Options
from pwglm.model.overdispersion import find_model, unsplit_length
from pwglm.model.refusals import groups_without_events
from pwglm.scoring import interruptible
from pwglm.structure import Regions
from pwglm.structure.slopes import refuse_other_slopes

_LARGEST = 1e100  # the cube of a larger value would overflow


@interruptible()
def estimate(
    frame: Frame, options: Options, progress: Wanted, holdout: Holdout | None = None
) -> Model:
    _check_sizes(frame)
    task, given = options.task(frame), None
    _check_groups(frame, task)
    if options.n_change_points is not None:
        _check_hidden(frame, options, task)
    if not task.chooses_kinks:  # or else a jump, which changes every term, is its rival
        for variable in task.rulers:
            refuse_other_slopes(frame, variable)
    held = options.held(frame)
    _check_room(held, task)
    if options.n_change_points is not None:
        check_flat_ends(frame, task.rulers, task.plan.limits.most, "n_change_points")
    elif not options.fixes_partition:
        check_flat_ends(frame, task.rulers, counts_of(held), "change_points")
        cap = "max_regions" if options.max_regions == 2 else "max_change_points"
        check_flat_ends(frame, task.rulers, task.plan.limits.most, cap)
    if options.fixes_partition:
        given = given_regions(frame, options, task)
        masks = holdout.masks if holdout else None
        task = replace(task, given=given.as_given(task.rulers)._replace(masks=masks))
    try:
        found = find_model(frame.sample, task, progress=progress)
    except NoFit as error:
        raise _refusal(str(error), options, task) from None
    structures, structure, outcome = found.structures, found.structure, found.outcome
    if given is None:
        regions = Regions.found(frame, structure, task.rulers, held)
    else:
        regions = Regions.given(frame, structure, given.cuts, given.places)
    fit = found.fit(firth=task.firth)
    problem = structures.scanner(found.kinks, structure.jumps).problem
    # The final deviances are a little more exact than the search's.
    criterion = problem.criterion
    misfit = sum(criterion.misfit(r.deviance, r.nobs) for r in free_fit(fit).regions)
    code_length = replace(
        found.selection.code_length, residuals=float(criterion.residuals(misfit))
    )
    if not code_length.total < inf:
        raise _refusal(NoFit.RANGE, options, task)
    record = SearchRecord(
        outcome.method,
        tuple(outcome.candidates),
        tuple(outcome.history),
        outcome.n_scored,
        outcome.optimal,
        outcome.stopped_by,
    )
    return Model(
        frame,
        replace(options, family=structures.settings.family),
        regions,
        fit,
        code_length,
        unsplit_length(found) if regions.splits else code_length,
        record,
        problem.floors,
        holdout,
    )


def unsplit_model(model: Model) -> Model:
    """The same call, with no change point. Any groups stay."""
    if not model.regions.splits:
        return model
    options = replace(model.options, change_points={}, n_change_points=None, level=None)
    return estimate(model.frame, options, progress=False)


def _check_sizes(frame: Frame) -> None:
    sample = frame.sample
    columns = zip(
        (frame.response, *frame.columns), (sample.y, *sample.X.T), strict=True
    )
    for name, values in columns:
        size = max(values.max(), -values.min())
        if size and not 1 / _LARGEST < size < _LARGEST:
            raise InputError(
                f"The largest value of `{name}` has size {size:.3g}, and its powers "
                "would not fit in floating point. Rescale it."
            )


def _check_groups(frame: Frame, task: Task) -> None:
    for code in groups_without_events(frame.sample, task.settings)[:1]:
        split = frame.splits[-1]
        raise InputError(
            f"The group {split.name} = {split.values[code]} has no events, and so no "
            "hazard to estimate. Merge it with another, or leave its rows out."
        )


def _check_hidden(frame: Frame, options: Options, task: Task) -> None:
    """Any place would fit as well as any other, so none can be estimated."""
    limits = task.plan.limits
    for variable, factor in options.hidden(frame).items():
        if limits.most[variable] > counts_of(options.held(frame))[variable]:
            raise InputError(why_hidden(frame, variable, factor))


def _refusal(reason: str, options: Options, task: Task) -> InputError:
    if reason not in (NoFit.COUNT, NoFit.TIME):
        return InputError(
            f"No coefficients were found that keep every mean in range for the family "
            f"({options.family}). Keep the intercept in the formula, or use a link "
            "that cannot leave the range, such as the log or logit."
        )
    if reason == NoFit.TIME:
        advice = "max_seconds ran out first. Allow more time."
    else:
        advice = (
            f"every region needs min_size = {task.settings.min_size} "
            f"{task.settings.unit}s. Ask for fewer change points, or lower min_size."
        )
    return InputError(
        f"No partition with n_change_points={options.n_change_points} was found: "
        + advice
    )


def given_regions(frame: Frame, options: Options, task: Task) -> Regions:
    """Those of the argument `change_points`, checked."""
    regions = options.given(frame)
    check_given(regions, options.limits(frame))
    check_flat_ends(frame, task.rulers, counts_of(regions), "change_points")
    _check_room(regions, task)
    return regions


def _check_room(given: Regions, task: Task) -> None:
    if not given.cuts:
        return
    least, counts = task.settings.min_size, task.settings.counts(given.frame.sample)
    sizes = np.bincount(given.of_rows, counts, len(given))
    for rule, size, bounds in zip(given.rules, sizes, given.bounds, strict=True):
        is_whole_group = list(bounds) == [given.frame.by]
        if size < least and not is_whole_group:
            raise InputError(
                f"change_points leaves {size:g} {task.settings.unit}s in the region "
                f"{rule}, and min_size is {least}. Move a change point, or lower "
                "min_size."
            )
