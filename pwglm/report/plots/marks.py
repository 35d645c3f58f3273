"""What the fit plot adds to its curves: a counterfactual, and the places' intervals."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pwglm.core.scopes import scope_of
from pwglm.errors import InputError, InputTypeError
from pwglm.inference.locations import intervals
from pwglm.inference.references import region_number
from pwglm.model import Model
from pwglm.report.plots.canvas import Canvas, ink
from pwglm.report.plots.curves import Curves
from pwglm.report.plots.dimension import Dimension
from pwglm.report.plots.facets import Facet
from pwglm.report.text import level

_LOWEST, _TIER = 0.05, 0.03  # of a panel's height: the first bar, and each above it
_MOST_TIERS = 3


class Continued(NamedTuple):
    """A region's bands through the regions that lie beside it along x."""

    region: int
    bands: list[pd.DataFrame]


def continued_region(model: Model, number: Any) -> int:
    """The position of the region that the argument `counterfactual` names."""
    if isinstance(number, bool) or not isinstance(number, int | np.integer):
        raise InputTypeError(
            "counterfactual must be the number of a region whose model is continued, "
            f"such as 1; got {number!r}."
        )
    if not model.points:
        raise InputError(
            "counterfactual continues one region's model through the others, and this "
            'fit has one region. Give the break, as in change_points={"time": [36]}.'
        )
    return region_number(model, "counterfactual", number)


def continuation(curves: Curves, r: int, alpha: float) -> Continued:
    model, x = curves.model, curves.x
    others = [v for v in model.points if model.frame.splits[v] is not x.split]
    if len(others) == len(model.points):
        name = model.frame.splits[others[0]].name
        raise InputError(
            f"counterfactual continues a region along a variable that bounds it, which "
            f'`{x.name}` does not. Use variable="{name}".'
        )
    sections = [each for each in model.regions.sections(others).values() if r in each]
    beside = sorted(set(np.concatenate(sections).tolist()) - {r})
    if not beside:
        raise InputError(
            f"No region lies beside region {r + 1} along `{x.name}`, so there is none "
            "to continue it through. Name another region, or another variable."
        )
    bands = [curves.band(each, alpha, by=r) for each in beside]
    if all(band["mean"].isna().all() for band in bands):
        raise InputError(
            f"Region {r + 1} cannot be continued along `{x.name}`: its rows give no "
            "estimate there. Continue another, or name the terms that it lacks in "
            "shared."
        )
    return Continued(r, bands)


def draw_intervals(
    canvas: Canvas,
    panels: Mapping[Facet, Axes],
    model: Model,
    x: Dimension,
    alpha: float,
) -> None:
    """A bar near the foot of each searched change point, thin where it is rejected."""
    if not x.points or x.split is None or x.split.unordered:
        return
    found = intervals(model, alpha, only_found=True)
    found = [each for each in found if model.frame.splits[each.variable] is x.split]
    hulls = [x.place([each.lower, each.upper]) for each in found]
    for cell, panel in panels.items():
        style: dict[str, Any] = {"color": ink(), "zorder": 4}
        style["transform"] = panel.get_xaxis_transform()
        reached = np.full(_MOST_TIERS, -np.inf)
        for interval, hull in zip(found, hulls, strict=True):
            if not model.regions.in_scope(scope_of(interval.variable))[
                cell.regions
            ].any():
                continue
            is_free = reached < hull[0]
            tier = int(is_free.argmax() if is_free.any() else reached.argmin())
            reached[tier], heights = hull[1], [_LOWEST + _TIER * tier] * 2
            panel.plot(hull, heights, "|-", lw=0.6, ms=6, gid="interval", **style)
            for piece in interval.pieces:
                ends = x.place(list(piece))
                panel.plot(ends, heights, lw=2, solid_capstyle="butt", **style)
    if found:
        canvas.notes.append(
            f"Black bars are {level(alpha)} intervals for the change points."
        )
    if any(each.cut_off for each in found):
        canvas.notes.append("min_size cuts an interval short.")
