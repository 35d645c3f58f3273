"""The lines that mark change points, each only as far as its scope goes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.report.plots.canvas import ink
from pwglm.report.plots.labels import Side

_JUMP: dict[str, Any] = {"linewidth": 0.9, "linestyle": (0, (4, 2)), "gid": "edge"}
_KINK: dict[str, Any] = {"linewidth": 0.6, "alpha": 0.7, "gid": "kink"}
_STUB = 0.88  # of the panel: where a line starts, if nothing says how far it reaches

Reach = Callable[[int, float], list[tuple[float, float]]]
"""For a region and its edge, the stretches of the other axis, as fractions of it."""


def draw_lines(
    ax: Axes,
    side: Side,
    edges: Floats,
    spanned: Bools | None,
    regions: Ints | None,
    reach: Reach | None,
    *,
    is_kink: bool,
) -> list[int]:
    """Draw the edges that bound any of a panel's regions, and say which those are.

    One that does not divide them all is drawn only where the bounded ones `reach`.
    """
    line = ax.axvline if side == "x" else ax.axhline
    style, drawn = _KINK if is_kink else _JUMP, []
    for k, edge in enumerate(edges.tolist()):
        stretches = [(0.0, 1.0)]
        if spanned is not None:
            own = np.arange(len(spanned)) if regions is None else regions
            before, after = spanned[own, k], spanned[own, k + 1]
            if not (bounded := own[before != after]).size:
                continue
            # A region that runs through it, or a side with none, shows a scope.
            is_whole = not (before & after).any() and before.any() and after.any()
            if not is_whole and reach is None:
                stretches = [(_STUB, 1.0)]
            elif not is_whole and reach is not None:
                stretches = _united([s for r in bounded for s in reach(r, edge)])
        for low, high in stretches:
            line(edge, low, high, color=ink(), **style)
        drawn.append(k)
    return drawn


def _united(stretches: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Two dashed lines over each other would look solid."""
    found: list[tuple[float, float]] = []
    for low, high in sorted(stretches):
        if found and low <= found[-1][1]:
            found[-1] = found[-1][0], max(found[-1][1], high)
        else:
            found.append((low, high))
    return found
