"""What changes from one region to another, with Wald's inference."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.partition import ChangePoint
from pwglm.core.sample import Floats, Ints
from pwglm.core.threads import READING
from pwglm.errors import InputError, silenced, warn
from pwglm.fitting import SHARED, RegionFit
from pwglm.inference.coefficients import coefficient, wald_columns, without_negatives
from pwglm.inference.estimable import aliased_columns
from pwglm.inference.references import region_number
from pwglm.inference.scales import Scale
from pwglm.kinks import free_fit
from pwglm.model import Model
from pwglm.model.confounded import comparable_levels

JUMP = "(jump)"
_MOST_ROWS = 5000  # over which the other predictors are averaged


def differences(
    model: Model, a: Any, b: Any, alpha: float, exponentiate: bool = False
) -> pd.DataFrame:
    scale = Scale.exponentiated(model, exponentiate)
    borders = {
        pair: point
        for point, pairs in model.regions.neighbours.items()
        for pair in pairs
    }
    pairs, rows, contrasts = _pairs(model, a, b, sorted(borders)), [], []
    levels = comparable_levels(model.frame, model.fit)
    for pair in pairs:
        point = borders.get((min(pair), max(pair)))
        for term, estimate, contrast in _contrasts(model, pair, point, levels):
            rows.append(
                (
                    pair[0] + 1,
                    pair[1] + 1,
                    term,
                    estimate,
                    model.test_dfs[list(pair)].min(),
                )
            )
            contrasts.append(contrast)
    table = pd.DataFrame(rows, columns=["a", "b", "term", "estimate", "df"])
    variances = model.covariance.of_contrasts(
        np.reshape(contrasts, (len(rows), model.fit.n_free))
    )
    variances = without_negatives(model, variances, "differences")
    estimates, dfs = (table.pop(name).to_numpy(float) for name in ("estimate", "df"))
    if rows:
        warn_of_search(model)
    columns = wald_columns(estimates, variances, dfs, alpha)
    return table.assign(**columns | scale.columns(columns))


def warn_of_search(model: Model) -> None:
    if model.found_cuts:
        warn(
            "These p-values are too small, and the intervals too short: the change "
            "points were placed where the regions differ most. change_point_tests() "
            "allows for that."
        )


def _pairs(
    model: Model, a: Any, b: Any, borders: list[tuple[int, int]]
) -> list[tuple[int, int]]:
    """With one region named, it and each of its neighbours."""
    for name, number in (("a", a), ("b", b)):
        if number is not None:
            region_number(model, name, number)
    if a is not None and a == b:
        raise InputError(f"a and b must be two regions; both are {a}.")
    if a is not None and b is not None:
        return [(int(a) - 1, int(b) - 1)]
    if a is None and b is None:
        return borders
    both = sorted([*borders, *(pair[::-1] for pair in borders)])
    return [pair for pair in both if pair[a is None] + 1 == (a or b)]


def _contrasts(
    model: Model, pair: tuple[int, int], point: ChangePoint | None, levels: Ints
) -> Iterator[tuple[str, float, Floats]]:
    """Each name, with b's less a's and its weights on the whitened coordinates.

    A term that selection dropped counts as zero. One that is aliased is not known,
    unless effects are what alias it, and alike in both regions.
    """
    frame, (first, second) = model.frame, (model.region_fits[r] for r in pair)
    own = model.coefficients.columns[np.isin(model.coefficients.regions, pair)]
    lost = {
        c
        for r in (first, second)
        for c in aliased_columns(frame.sample, r, model.settings.keep)
    }
    is_level_lost = frame.sample.has_intercept and levels[pair[0]] != levels[pair[1]]
    if model.fit.hazard:  # only the first cell's intercept is the baseline by design
        cells = free_fit(model.fit).regions
        a, b = model.regions.cells[list(pair)]
        is_level_lost |= a != b and any(
            c and _lacks_intercept(model, cells[c]) for c in (a, b)
        )
    if is_level_lost:
        lost.add(0)
    for column, confounded in model.confounded.items():
        from_a, from_b = confounded.bases[list(pair)]
        if from_a != from_b:
            lost.add(column)
        elif from_a >= 0:
            lost.discard(column)
    kinked = model.regions.cells[pair[0]] == model.regions.cells[pair[1]]
    slopes = {0, *(model.task.rulers[v].column for v in model.kinked)}
    for column in sorted(set(own.tolist()) & slopes if kinked else set(own.tolist())):
        (low, from_low), (high, from_high) = (
            coefficient(model, r, column) for r in pair
        )
        if not np.array_equal(from_low, from_high):
            unknown = np.nan if column in lost else 0.0
            yield (
                frame.columns[column],
                high - low + unknown,
                from_high - from_low + unknown,
            )
    if point and not kinked and not frame.splits[point[0]].unordered:
        X = _at_change_point(model, point, first, second)
        contrast = np.zeros(model.fit.n_free)
        contrast[second.coordinates] += second.whitened(X)[0]
        contrast[first.coordinates] -= first.whitened(X)[0]
        is_own = model.coefficients.regions != SHARED
        is_lost = not lost.isdisjoint(model.coefficients.columns[is_own].tolist())
        unknown = np.nan if is_lost or is_level_lost else 0.0
        jump = second.linear_predictor(X)[0] - first.linear_predictor(X)[0]
        yield JUMP, jump + unknown, contrast + unknown


def _lacks_intercept(model: Model, cell: RegionFit) -> bool:
    """Whether Cox's baseline took it up, as when a cut is in time or between strata."""
    return 0 not in cell.columns and 0 not in model.frame.shared


def _at_change_point(model: Model, point: ChangePoint, *regions: RegionFit) -> Floats:
    """(1, p) Two regions' mean design row, with the variable at the change point."""
    frame, (variable, cut) = model.frame, point
    sample, name = frame.sample, frame.splits[variable].name
    rows = np.sort(np.concatenate([region.rows for region in regions]))
    X = np.average(sample.X[rows], axis=0, weights=sample.frequencies[rows])
    value = model.regions.value_of(point)
    column = frame.recipe.variables.splits[variable].sole_column
    if column is not None and len(frame.columns) > sample.has_intercept:
        rows = rows[:: len(rows) // _MOST_ROWS + 1]
        data, given = frame.rows_with_lags(rows), frame.recipe.given
        arrays = {
            key: np.ones(len(rows)) for key in ("offset", "exposure") if key in given
        }
        with READING, silenced():
            now, then = (
                frame.new_data(each, absorbed=False, **arrays).X  # type: ignore[arg-type]
                for each in (data, data.assign(**{column: [value] * len(rows)}))
            )
        is_moved = (np.abs(then - now) > 0).any(axis=0)
        then = np.where(np.isnan(then), sample.X[rows], then)
        X[is_moved] = np.average(then, axis=0, weights=sample.frequencies[rows])[
            is_moved
        ]
    elif name in frame.columns:
        at = frame.columns.index(name)
        X[at] = sample.X[np.argmax(sample.codes[variable] == cut), at]
    return X[None]
