"""From a frame and options to a fitted model: search, select, fit."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

from pwglm.core.grid import regions_of
from pwglm.core.partition import Partition
from pwglm.core.progress import Wanted
from pwglm.errors import InputError
from pwglm.fitting import Fit, fit_jointly, fit_separately
from pwglm.frame import Frame
from pwglm.model.fitted import Model, SearchRecord
from pwglm.model.options import Options, check_counts
from pwglm.model.points import points_of, rules_of
from pwglm.scoring import (
    BaseScanner,
    BaseScorer,
    Problem,
    Selection,
    interruptible,
    scanner_of,
)
from pwglm.search import Outcome, search

_LARGEST = 1e100


@interruptible()
def estimate(frame: Frame, options: Options, progress: Wanted) -> Model:
    _check_sizes(frame)
    scanner = scanner_of(Problem(frame.sample, options.settings(frame)))
    scorer = scanner.scorer
    if options.change_points is None:
        outcome = _search(frame, options, scanner, progress)
        points = points_of(frame, outcome.selection.partition)
    else:
        partition, points = _given_partition(frame, options, scorer)
        outcome = Outcome(scorer.select(partition), "fixed")
    selection = outcome.selection
    if selection.code_length.total == inf:
        raise _out_of_range(options)
    fit = fit_selection(scorer, selection, options.separation == "firth")
    # The final deviances are a little more exact than the search's.
    misfit = sum(scorer.criterion.misfit(r.deviance, r.nobs) for r in fit.regions)
    code_length = replace(
        selection.code_length, residuals=float(scorer.criterion.residuals(misfit))
    )
    if not code_length.total < inf:
        raise _out_of_range(options)
    unsplit = scorer.select(Partition()).code_length if points else code_length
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
        options,
        selection.partition,
        points,
        fit,
        code_length,
        unsplit,
        record,
        scorer.problem.floors,
    )


def fit_selection(scorer: BaseScorer, selection: Selection, firth: bool) -> Fit:
    return fit_subsets(scorer, selection.partition, selection.masks, firth)


def fit_subsets(
    scorer: BaseScorer, partition: Partition, masks: Sequence[int], firth: bool
) -> Fit:
    problem, solutions = scorer.problem, scorer.solutions(partition, masks)
    sample, settings = problem.sample, problem.settings
    if not settings.is_joint(sample):
        return fit_separately(sample, solutions, settings.family, firth)
    floor = problem.floors.least if settings.dispersion == "region" else None
    return fit_jointly(sample, solutions, settings.family, firth, floor)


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


def _out_of_range(options: Options) -> InputError:
    return InputError(
        f"No coefficients were found that keep every mean in range for the family "
        f"({options.family}). Keep the intercept in the formula, or use a link that "
        "cannot leave the range, such as the log or logit."
    )


def _search(
    frame: Frame, options: Options, scanner: BaseScanner, progress: Wanted
) -> Outcome:
    plan, scorer = options.plan(frame), scanner.scorer
    if scorer.score(Partition())[0] == inf:
        raise _out_of_range(options)
    outcome = search(scanner, plan, progress)
    if plan.limits.total not in (None, len(outcome.selection.partition)):
        reason = (
            "max_seconds ran out first. Allow more time."
            if outcome.stopped_by == "max_seconds"
            else f"every region needs min_size = {scorer.problem.settings.min_size} "
            "observations. Ask for fewer change points, or lower min_size."
        )
        raise InputError(
            f"No partition with n_change_points={options.n_change_points} was found: "
            + reason
        )
    return outcome


def _given_partition(
    frame: Frame, options: Options, scorer: BaseScorer
) -> tuple[Partition, dict[int, list]]:
    partition, points = Partition(), {}
    for name, given in (options.change_points or {}).items():
        variable = frame.split_position(name)
        cuts, tidied = frame.splits[variable].encode(given)
        if cuts:
            partition, points[variable] = partition.with_cuts(variable, cuts), tidied
    points = dict(sorted(points.items()))
    counts = tuple(len(partition.cuts().get(v, ())) for v in range(len(frame.splits)))
    check_counts(frame, counts, options.caps(frame), "change_points")
    problem, least = scorer.problem, scorer.problem.settings.min_size
    for r, region in enumerate(regions_of(partition, scorer.axes)):
        size = problem.sizes[problem.rows(region)].sum()
        if partition and size < least:
            raise InputError(
                f"change_points leaves {size:g} observations in the region "
                f"{rules_of(frame, points)[r]}, and min_size is {least}. "
                "Move a change point, or lower min_size."
            )
    return partition, points
