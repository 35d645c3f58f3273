"""The response, in the form in which it is plotted."""

import numpy as np

from pwglm.core.sample import Floats, Ints
from pwglm.model import Model
from pwglm.report.plots.canvas import Canvas


def is_binary(model: Model) -> bool:
    sample = model.frame.sample
    return model.options.family.is_binomial and bool(np.isin(sample.y, (0, 1)).all())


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


def is_rate(model: Model) -> bool:
    return model.options.family.has_log_link and bool(model.frame.sample.offset.any())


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


def quantile_bins(values: Floats, groups: Ints) -> Ints:
    """About twenty bins of twenty rows or more, none of which spans two groups."""
    size, bins = max(len(values) / 20, 20), np.zeros(len(values), dtype=np.intp)
    for group in np.unique(groups):
        inside = values[groups == group]
        levels = np.linspace(0, 1, round(len(inside) / size) + 1)[1:-1]
        edges = np.quantile(inside, levels)
        bins[groups == group] = bins.max() + 1 + np.searchsorted(edges, inside)
    return np.unique(bins, return_inverse=True)[1]
