"""The robust tests that a summary makes unasked, and so only where they are cheap."""

from collections.abc import Callable
from functools import wraps
from weakref import WeakKeyDictionary

import numpy as np

from pwglm.errors import InputError, silenced
from pwglm.inference.diagnostics.estimates import exact_fit
from pwglm.inference.diagnostics.searching import tiny_regions
from pwglm.inference.point_tests import PointTest, disagreements, every_test
from pwglm.model import Model

_MOST_WORK = 3e7  # rows x variables x columns x coefficients x scans, for p-values
_LEAST_ROWS = 1000  # that a scan costs, however few there are


def _unasked(test: Callable[[Model], list]) -> Callable[[Model], list]:
    """Made once for a model, in silence. What fails here must not cost the summary."""
    known: WeakKeyDictionary[Model, list] = WeakKeyDictionary()

    @wraps(test)
    def made(model: Model) -> list:
        if model not in known:
            try:
                with silenced(), np.errstate(all="ignore"):
                    known[model] = test(model)
            except (np.linalg.LinAlgError, InputError):  # as change_point_tests shows
                known[model] = []
        return known[model]

    return made


@_unasked
def of_criterion(model: Model) -> list[PointTest]:
    """Where the tests disagree with the change points, if the criterion chose those."""
    if model.search.method in ("fixed", "tests") or model.search.stopped_by:
        return []
    if model.options.n_change_points is not None:
        return []
    return [] if exact_fit(model) or tiny_regions(model) else disagreements(model)


def p_values(model: Model) -> list[float]:
    """For each of `model.points`; NaN for a factor's first group, or if too dear."""
    taken, found = [test for test in _of_level(model) if test.is_taken], []
    for v, points in model.points.items():
        own = [test.pvalue for test in taken if test.variable == v]
        found += [np.nan] * (len(points) - len(own)) + own
    return found


def runner_up(model: Model) -> PointTest | None:
    """The best change point that tests left out, if they decided and it is cheap."""
    tests = _of_level(model) if model.search.method == "tests" else []
    return next((test for test in tests if test.df and not test.is_taken), None)


@_unasked
def _of_level(model: Model) -> list[PointTest]:
    frame, n_scans = model.frame, model.structure.size + 1
    work = max(len(frame.index), _LEAST_ROWS) * len(frame.splits) * n_scans
    work *= max(len(frame.columns), 4) ** 2 * len(model.regions)
    return every_test(model) if 0 < work <= _MOST_WORK else []
