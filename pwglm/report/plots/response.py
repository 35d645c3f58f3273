"""The response, in the form in which it is plotted."""

import numpy as np

from pwglm.core.sample import Floats, Ints
from pwglm.model import Model
from pwglm.report.plots.canvas import Canvas, counts
from pwglm.report.plots.dimension import Dimension

_ZEROS = 1 / 3  # of the rows, as when a Poisson mean is near 1
_RARE = 0.2  # a probability: curves below it lie flat on an axis that runs to 1
_FEW_ROWS = 100  # up to which the eye can average counts unaided
_UNEVEN = 10.0  # the largest exposure over the least, past which it cannot
_LEAST_EVENTS = 8  # in a bin, on average: its rate is then known to about a third


def is_binary(model: Model) -> bool:
    sample = model.frame.sample
    return model.options.family.is_binomial and bool(np.isin(sample.y, (0, 1)).all())


def is_sparse(model: Model) -> bool:
    """Whether events are so rare that single rows would dwarf the fitted means."""
    sample = model.frame.sample
    family = model.options.family
    if not family.has_mass_at_zero or family.is_cox or not sample.y.any():
        return False
    is_uneven = is_rate(model) and np.ptp(sample.offset) > np.log(_UNEVEN)
    if len(sample.y) <= _FEW_ROWS and not is_uneven:
        return False
    if is_binary(model) and not is_rate(model):
        return bool(np.quantile(model.mean, 0.95) < _RARE)
    return bool(np.mean(sample.y == 0) >= _ZEROS)


def is_binned(model: Model) -> bool:
    """Whether the rows cannot be compared with a curve until they are averaged."""
    return is_binary(model) or is_sparse(model)


def bins_note(model: Model) -> str:
    means = "proportions" if model.options.family.is_binomial else "means"
    return f"Circles are the {'rates' if is_rate(model) else means} of nearby rows."


def response(model: Model) -> tuple[Floats, str]:
    """The response and its name: a rate, where a log link has an offset."""
    frame, sample = model.frame, model.frame.sample
    name = frame.response + (f" = {frame.success}" if frame.success else "")
    if not is_rate(model):
        return sample.y, name + " (proportion)" * bool(sample.trials.max() > 1)
    given = frame.recipe.given
    per = given.get("exposure")
    if per is None or "offset" in given or frame.recipe.variables.offsets:
        per = "exp(offset)"
    per = per if isinstance(per, str) else "exposure"
    return sample.y / np.exp(sample.offset), f"{name} / {per}"


def fitted(model: Model) -> Floats:
    """The fitted values of what `response` returns."""
    offset = model.frame.sample.offset
    return np.exp(model.linear - offset) if is_rate(model) else model.mean


def is_rate(model: Model) -> bool:
    family = model.options.family
    has_offset = bool(model.frame.sample.offset.any())
    return family.has_log_link and not family.is_cox and has_offset


def spread_response(canvas: Canvas, model: Model, y: Floats) -> Floats:
    """Zeros and ones would hide each other."""
    if not is_binary(model) or is_rate(model):
        return y
    canvas.notes.append("The zeros and ones are jittered.")
    return y + np.random.default_rng(0).uniform(-0.04, 0.04, len(y))


def shares(model: Model) -> Floats:
    """The weight of each row in a mean of what `response` returns."""
    sample = model.frame.sample
    exposures = np.exp(sample.offset) if is_rate(model) else 1.0
    return sample.mass * exposures


def bins_along(model: Model, x: Dimension, groups: Ints) -> Ints:
    """Each row's bin of neighbours in x, within its group. A level is a bin."""
    if x.has_levels or x.is_tied:
        return np.unique(groups * len(x.values) + x.codes, return_inverse=True)[1]
    return quantile_bins(model, x.places[x.codes], groups)


def bin_means(bins: Ints, values: Floats, weights: Floats) -> Floats:
    return np.bincount(bins, weights * values) / np.bincount(bins, weights)


def first_rows(bins: Ints) -> Ints:
    return np.unique(bins, return_index=True)[1]


def quantile_bins(model: Model, values: Floats, groups: Ints) -> Ints:
    """About twenty bins of twenty observations or more, each within one group."""
    sizes, bins = counts(model), np.zeros(len(values), dtype=np.intp)
    size = max(sizes.sum() / 20, 20)
    if is_sparse(model):
        sample = model.frame.sample
        events = sample.frequencies @ (sample.y > 0)
        size = max(size, _LEAST_EVENTS * sizes.sum() / events)
    for group in np.unique(groups):
        inside, weights = values[groups == group], sizes[groups == group]
        levels = np.linspace(0, 1, round(weights.sum() / size) + 1)[1:-1]
        levels -= 1e-12  # so that rounding takes no level past a row that it falls on
        edges = np.quantile(inside, levels, weights=weights, method="inverted_cdf")
        bins[groups == group] = bins.max() + 1 + np.searchsorted(edges, inside)
    return np.unique(bins, return_inverse=True)[1]
