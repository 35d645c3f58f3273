"""Axes and names for effects: ratios on a log scale, with plain numbers."""

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from pwglm.core.sample import Floats
from pwglm.errors import InputError
from pwglm.inference.scales import Scale, logged_response, ratio_name
from pwglm.model import Model
from pwglm.report.plots.labels import Side
from pwglm.report.plots.response import is_binary

_NARROW = 4.0  # the top of an axis over its bottom: under it, ticks are evenly spaced
_WIDE = 500.0  # over it, ticks are at powers of ten alone
_MOST_TICKS = 6


class _RoundRatios(ticker.Locator):
    """Matplotlib's own would leave an axis from 0.9 to 1.2 with one tick."""

    def __call__(self) -> Any:
        assert self.axis is not None
        return self.tick_values(*sorted(self.axis.get_view_interval()))

    def tick_values(self, vmin: float, vmax: float) -> Any:
        if vmin <= 0 or vmax < _NARROW * vmin:
            even = ticker.MaxNLocator(_MOST_TICKS, steps=[1, 2, 5, 10])
            return [tick for tick in even.tick_values(vmin, vmax) if tick > 0]
        powers = np.arange(np.floor(np.log10(vmin)), np.ceil(np.log10(vmax)) + 1)
        if vmax < _WIDE * vmin:
            return np.outer(10**powers, [1, 2, 5]).ravel()
        return 10 ** powers[powers % (len(powers) // (_MOST_TICKS + 2) + 1) == 0]

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        return (v0 / 2, v1 * 2) if v0 == v1 else (v0, v1)


def log_axis(ax: Axes, side: Side) -> None:
    ax.set(**{f"{side}scale": "log"})
    axis = ax.xaxis if side == "x" else ax.yaxis
    axis.set_major_locator(_RoundRatios())
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:,.10g}"))
    axis.set_minor_locator(ticker.NullLocator())


def scale_for(model: Model, name: Any, plain: str) -> Scale:
    """The one that was asked for; by default a ratio, if the model has one."""
    if name is None:
        name = "ratio" if ratio_name(model) else plain
    if model.options.family.is_cox and name == "difference":
        raise InputError('Cox\'s model has no means to subtract. Use scale="ratio".')
    return Scale.named(model, name, plain)


def linear_name(model: Model, response: str) -> str:
    """What the linear predictor is, given the name of what is averaged."""
    family = model.options.family
    if family.link == "Identity":
        return response
    if family.is_cox:
        return "log hazard"
    if family.ratio == "odds":
        return f"log odds of {response}"
    if family.has_log_link:
        return f"log({response})"
    return f"the linear predictor of {response}"


def effect_name(model: Model, scale: Scale, response: str) -> str:
    """As "Odds ratio", for a scale of `effects` or of `contrast`."""
    ratio, logged = ratio_name(model), logged_response(model)
    if scale.name == "ratio":
        return f"{ratio} ratio".capitalize()
    if scale.name == "percent":
        return f"Percent change in {logged.inner if logged else f'the {ratio}'}"
    if scale.name == "link":
        response = linear_name(model, response)
    elif is_binary(model):
        response = f"the probability of {response}"
    return f"Difference in {response}"


def limits(estimates: Floats, ends: Floats, room: float) -> tuple[float, float]:
    """On the link's scale, around the estimates and the ends of their intervals.

    An interval can run off towards infinity. So the axis reaches beyond the estimates
    by at most `room` times their range, or times the typical interval's length.
    """
    estimates = estimates[np.isfinite(estimates)]
    lengths = np.abs(ends[:, 1] - ends[:, 0])
    lengths = lengths[np.isfinite(lengths)]
    low, high = estimates.min(), estimates.max()
    reach = room * max(high - low, np.median(lengths) if len(lengths) else 0.0)
    shown = np.r_[low, high, ends[~np.isnan(ends)].clip(low - reach, high + reach)]
    margin = 0.06 * np.ptp(shown) or 0.1 * abs(high) or 0.5
    return shown.min() - margin, shown.max() + margin
