"""Where the delta method's interval for an effect or a contrast is too short."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from pwglm.core.sample import Floats, Ints
from pwglm.inference.coefficients import coefficient
from pwglm.inference.diagnostics.wording import regions_where
from pwglm.inference.prediction import Predicted, count_rows
from pwglm.kinks import BentFit
from pwglm.model import Model

# A slope's change, in standard errors. In the calibration benchmark, totals past
# fainter kinks cover 87 to 93 %.
_SHARP = 10.0
_REACH = 2.0  # standard errors of a kink's place: how far off it may well be
_BENT = 3.0  # standard errors of a contrast: what its tangent may miss there
_LEANING = 3.0  # by how much the loss of one value multiplies a slope's variance
_FEW_ROWS = 10  # to an absorbed level; about 1 / that of a survey's bias stays in it


class _Corner(NamedTuple):
    """An estimated kink, and two regions that meet at it."""

    left: int
    right: int
    column: int
    place: float
    reach: float
    change: float
    """That of the slope."""
    sharpness: float
    """The same, in standard errors."""


def _corners(model: Model) -> Iterator[_Corner]:
    cuts = [cut for cut in model.regions.cuts if int(cut[0]) in model.kinked]
    fit, variances = model.fit, model.covariance.of_contrasts
    for i in model.found_kinks:
        assert isinstance(fit, BentFit)
        (variable, place), reach = model.structure.kinks[i], 0.0
        if i in fit.placed:
            (variance,) = variances(fit.tangents[[fit.placed.index(i)]])
            reach = _REACH * float(np.fmax(variance, 0) ** 0.5)
        column = model.task.rulers[int(variable)].column
        for pair in model.regions.neighbours[cuts[i]]:
            (low, from_low), (high, from_high) = (
                coefficient(model, r, column) for r in pair
            )
            with np.errstate(all="ignore"):
                error = np.sqrt(variances((from_high - from_low)[None])[0])
                sharpness = float(abs(high - low) / error)
            yield _Corner(*pair, column, place, reach, high - low, sharpness)


def loose_kink(model: Model, continued: int, regions: Ints) -> str | None:
    """For a total that continues one region's model over the rows of `regions`."""
    cells, found = model.regions.cells, []
    for each in _corners(model):
        a, b = each.left, each.right
        is_past = regions > a if continued == a else regions < b
        if continued in (a, b) and (is_past & (cells[regions] == cells[a])).any():
            found.append(each.sharpness)
    if not found or not min(found) < _SHARP:
        return None
    return (
        "This total's interval is too short, and a 95% one may cover under 90% of the "
        "time. It continues a piece past an estimated kink, where the slope changes by "
        f"only {min(found):.1f} standard errors, and it is far from linear in a place "
        "so uncertain. If the place is known, give it in change_points."
    )


def near_faint_kink(
    model: Model, own: Predicted, other: Predicted, errors: Floats
) -> str | None:
    """For contrasts of linear predictors, with these standard errors.

    If a kink may lie on another side of a row than its estimate does, the contrast
    bends in its place. The delta method follows only the tangent.
    """
    cells, is_bent = model.regions.cells, np.zeros(len(errors), bool)
    for each in _corners(model):
        if not each.sharpness < _SHARP:
            continue
        for step in -each.reach, each.reach:
            missed = [
                _off_tangent(side.new.X[:, each.column] - each.place, step)
                * (cells[side.region] == cells[each.left])
                for side in (own, other)
            ]
            is_bent |= np.abs(each.change * (missed[0] - missed[1])) > _BENT * errors
    if not (count := int((is_bent & (errors > 0)).sum())):
        return None
    return (
        f"In {count_rows(count)}, the interval is too short, and a 95% one may cover "
        "under 90% of the time. The row and the reference are both near an estimated "
        "kink, which may lie on either side of them. Take a reference well outside "
        "its interval, or give the place in change_points if it is known."
    )


def _off_tangent(beyond: Floats, step: float) -> Floats:
    """How far a hinge is above its tangent, once its place has moved by a step."""
    return np.maximum(beyond - step, 0) - (beyond > 0) * (beyond - step)


def thin_pieces(model: Model, columns: Collection[int]) -> str | None:
    """The slopes, in these columns, that lean on a value which a kink may pass."""
    X, is_thin = model.frame.sample.X, np.zeros(len(model.regions), bool)
    rulers = [each for each in model.task.rulers.values() if each.kink.at != "observed"]
    asked = {each.column for each in rulers}.intersection(columns)
    for each in (each for each in _corners(model) if each.column in asked):
        for r in each.left, each.right:
            region = model.region_fits[r]
            if each.column in region.columns:
                gaps = np.abs(X[region.rows, each.column] - each.place)
                is_thin[r] |= _leans_on_nearest(gaps, each.reach)
    where = regions_where(model, is_thin)
    return where and (
        f"The interval of the slope in {where} is too short, and a 95% one may cover "
        "under 90% of the time. That piece has few values, and its kink may lie on "
        "the other side of one. With only one value left, any steeper slope fits as "
        "well. Report contrast() between observed values instead."
    )


def _leans_on_nearest(gaps: Floats, reach: float) -> bool:
    """Whether a piece has one value, or most of its spread from one within reach."""
    rest = gaps[gaps > gaps.min()]
    if not len(rest):
        return True
    is_leaning = _LEANING * len(rest) * rest.var() < len(gaps) * gaps.var()
    return bool(is_leaning and gaps.min() <= reach)


def weighted_levels(model: Model) -> str | None:
    """A total of means rests on each absorbed effect, unless the link is linear."""
    frame = model.frame
    is_linear = model.options.family.link == "Identity"
    if is_linear or not frame.absorbed or frame.sample.sampling is None:
        return None
    factor = max(frame.absorbed, key=lambda each: each.n_levels)
    if (size := len(frame.index) / factor.n_levels) >= _FEW_ROWS:
        return None
    return (
        "This total may be biased, so that its interval misses too often. It rests on "
        f"the effect of each level of {factor.name}, and among {size:.1f} rows "
        'sampling weights cannot undo the selection. scale="link" does not depend on '
        "those effects."
    )
