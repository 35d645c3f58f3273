"""From a frame and options to a fitted model: search, select, fit."""

from dataclasses import replace
from math import inf

from pwglm.core.grid import regions_of
from pwglm.core.partition import Partition
from pwglm.core.progress import Wanted
from pwglm.errors import InputError
from pwglm.frame import Frame
from pwglm.kinks import Structure, free_fit
from pwglm.model.finding import NoFit, Task
from pwglm.model.fitted import Model, SearchRecord
from pwglm.model.options import Options, check_counts
from pwglm.model.overdispersion import find_model, unsplit_length
from pwglm.model.points import Points, given_structure, points_of, rules_of
from pwglm.scoring import Problem, interruptible

_LARGEST = 1e100


@interruptible()
def estimate(frame: Frame, options: Options, progress: Wanted) -> Model:
    _check_sizes(frame)
    task, points = options.task(frame), None
    if options.change_points is not None:
        partition, points = _given_partition(frame, options, task)
        task = replace(task, given=given_structure(partition, points, task.rulers))
    try:
        found = find_model(frame.sample, task, progress=progress)
    except NoFit as error:
        raise _refusal(str(error), options, task) from None
    structures, structure, outcome = found.structures, found.structure, found.outcome
    fit, problem = found.fit(task.firth), structures.scanner(found.kinks).problem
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
        structures.grid(structure),
        points_of(frame, structure, task.rulers) if points is None else points,
        fit,
        code_length,
        unsplit_length(found) if structure != Structure() else code_length,
        record,
        problem.floors,
    )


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


def _refusal(reason: str, options: Options, task: Task) -> InputError:
    if reason not in (NoFit.COUNT, NoFit.TIME):
        return InputError(
            f"No coefficients were found that keep every mean in range for the family "
            f"({options.family}). Keep the intercept in the formula, or use a link "
            "that cannot leave the range, such as the log or logit."
        )
    advice = (
        "max_seconds ran out first. Allow more time."
        if reason == NoFit.TIME
        else f"every region needs min_size = {task.settings.min_size} "
        "observations. Ask for fewer change points, or lower min_size."
    )
    return InputError(
        f"No partition with n_change_points={options.n_change_points} was found: "
        + advice
    )


def _given_partition(
    frame: Frame, options: Options, task: Task
) -> tuple[Partition, Points]:
    partition, points = Partition(), {}
    for name, given in (options.change_points or {}).items():
        variable = frame.split_position(name)
        cuts, tidied = frame.splits[variable].encode(given)
        if cuts:
            partition, points[variable] = partition.with_cuts(variable, cuts), tidied
    points = dict(sorted(points.items()))
    counts = tuple(len(partition.cuts().get(v, ())) for v in range(len(frame.splits)))
    check_counts(frame, counts, options.limits(frame), "change_points")
    problem, least = Problem(frame.sample, task.settings), task.settings.min_size
    for r, region in enumerate(regions_of(partition, problem.axes)):
        size = problem.sizes[problem.rows(region)].sum()
        if partition and size < least:
            raise InputError(
                f"change_points leaves {size:g} observations in the region "
                f"{rules_of(frame, points)[r]}, and min_size is {least}. "
                "Move a change point, or lower min_size."
            )
    return partition, points
