"""When the delta method's interval for a total of contrasts is too short."""

import numpy as np

from pwglm.core.sample import Ints
from pwglm.inference.coefficients import coefficient
from pwglm.model import Model

# A slope's change, in standard errors. In the calibration benchmark, totals past
# fainter kinks cover 87 to 93 %.
_SHARP = 10.0
_FEW_ROWS = 10  # to an absorbed level; about 1 / that of a survey's bias stays in it


def loose_kink(model: Model, continued: int, regions: Ints) -> str | None:
    """For a total that continues one region's model over the rows of `regions`."""
    cells, found = model.regions.cells, []
    for point, pairs in model.regions.neighbours.items():
        if int(point[0]) not in model.kinked or model.is_given(point):
            continue
        column = model.task.rulers[int(point[0])].column
        for a, b in pairs:
            is_past = regions > a if continued == a else regions < b
            if continued in (a, b) and (is_past & (cells[regions] == cells[a])).any():
                found.append(_sharpness(model, a, b, column))
    if not found or not min(found) < _SHARP:
        return None
    return (
        "This total's interval is too short, and a 95% one may cover under 90% of the "
        "time. It continues a piece past an estimated kink, where the slope changes by "
        f"only {min(found):.1f} standard errors, and it is far from linear in a place "
        "so uncertain. If the place is known, give it in change_points."
    )


@np.errstate(all="ignore")
def _sharpness(model: Model, a: int, b: int, column: int) -> float:
    (low, from_low), (high, from_high) = (coefficient(model, r, column) for r in (a, b))
    (variance,) = model.covariance.of_contrasts((from_high - from_low)[None])
    return float(abs(high - low) / np.sqrt(variance))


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
