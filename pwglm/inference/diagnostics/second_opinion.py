"""The robust tests that a summary makes unasked, and so only where they are cheap."""

from collections.abc import Callable
from functools import wraps
from weakref import WeakKeyDictionary

import numpy as np

from pwglm.core.partition import ChangePoint
from pwglm.errors import InputError, silenced
from pwglm.inference.diagnostics.estimates import exact_fit
from pwglm.inference.diagnostics.searching import tiny_regions
from pwglm.inference.point_tests import PointTest, disagreements, every_test
from pwglm.model import Model

_MOST_WORK = 3e7  # rows x columns that may change x coefficients x scans, for p-values
_LEAST_ROWS, _LEAST_COLUMNS = 1000, 4  # that a scan costs, however few there are
_FIT_SHARE = 0.1  # what a product costs in a refit, where BLAS makes it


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


def of_points(model: Model) -> dict[ChangePoint, PointTest]:
    """The test of each change point, unless they are too dear."""
    taken = [test for test in _of_level(model) if test.is_taken]
    return dict(zip(model.regions.splits, taken, strict=False))


def runner_up(model: Model) -> PointTest | None:
    """The best change point that tests left out, if they decided and it is cheap."""
    tests = _of_level(model) if model.search.method == "tests" else []
    return next((test for test in tests if test.df and not test.is_taken), None)


@_unasked
def _of_level(model: Model) -> list[PointTest]:
    frame, n_scans = model.frame, len(model.regions.splits) + 1
    width = max(len(frame.columns), _LEAST_COLUMNS)
    n_shared = sum(len(frame.sample.terms[t].columns) for t in frame.shared)
    n_changing = sum(
        2 if variable in model.kinkable else width - n_shared
        for variable in frame.candidates
    )
    by_row = n_changing * width * len(model.regions) + width**2 * _FIT_SHARE
    work = max(len(frame.index), _LEAST_ROWS) * n_scans * by_row
    return every_test(model) if n_changing and work <= _MOST_WORK else []
