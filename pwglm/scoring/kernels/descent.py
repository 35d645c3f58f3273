"""The quick descent of `scoring.selection`, with all its fits, in one call.

A subset is a bit mask. `bits` has each column's term, and then that with the terms
that it needs. `toggles` has each selectable term, what goes with it, and what comes.
"""

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.compiler import helper, kernel
from pwglm.scoring.kernels.criterion import residuals
from pwglm.scoring.kernels.evaluation import Code
from pwglm.scoring.kernels.irls import expand, fit_subset
from pwglm.scoring.kernels.moments import least_squares_around
from pwglm.scoring.kernels.screen import entry, screen

FAILURES = 4
"""Steps that a quick descent tries from one subset."""
FEW = 4
"""Terms up to which single steps are as quick as a leap."""

Terms = tuple[int, int, Ints, Ints, Ints, Bools, Bools]
"""The full and the forced subset, `bits`, `toggles`, and `Subsets`' screening modes,
`less` and `more`."""
Costs = tuple[float, float, float, float]
"""The observations, a coefficient's price, the floor under the dispersion, and the
dispersion: 0 if the region has its own, and NaN to take that of the full fit."""


@helper
def _misfit(deviance: float, n: float, floor: float, scale: float) -> float:
    return residuals(deviance, n, floor) if scale == 0 else deviance / (2 * scale)


@kernel
def quick_descent(
    design: Floats,
    origin: Floats,
    data: Floats,
    code: Code,
    moments: Floats,
    terms: Terms,
    costs: Costs,
    margin: float,
    resolution: float,
    patient: bool,
    deviances: Floats,
    masks: Ints,
) -> tuple[Floats, float]:
    """Lower `deviances`, by size. Returns the full fit's coefficients and deviance.

    `margin` is how far a start's deviance may pass one and a half times its forecast.
    """
    full, forced, bits, toggles, modes, less, more = terms
    n, price, floor, scale = costs
    m = len(origin)
    wanted = np.zeros(len(origin) - 1, np.bool_)
    own = np.zeros(len(origin) - 1, np.bool_)
    mask = best = full
    near = forecasts = moments
    least, ceiling, spent, tries, is_stale = np.inf, 0.0, 0, 0, True
    while True:
        for a in range(m - 1):
            wanted[a] = mask & bits[0, a]
        deviance, kept, quadratic, beta = fit_subset(
            design,
            origin,
            data,
            code,
            moments,
            wanted,
            near,
            ceiling,
            resolution,
            patient,
        )
        size = 0
        for is_kept in kept:
            size += is_kept
        # Of two subsets with one span, the one with the intercept wins.
        if deviance * (1 - 1e-9 if mask & 1 else 1 + 1e-9) < deviances[size]:
            deviances[size], masks[size] = deviance, mask
        is_first = least == np.inf
        if is_first:
            first = beta, deviance
            if not len(toggles) or deviance == np.inf:
                return first
            scale = scale if scale >= 0 else max(deviance / n, floor)
        misfit = _misfit(deviance, n, floor, scale)
        if misfit + size * price < least - 1e-9:
            best, least, near, is_stale = mask, misfit + size * price, quadratic, True
            for a in range(m - 1):
                own[a], wanted[a] = wanted[a], True
            if size < m - 1:
                near = expand(design, data, code, beta, wanted, near, False)[2]
        if is_first and len(toggles) > FEW:
            step = 1e-3 * max(max(deviance, floor), 1e-300)
            slope = (_misfit(deviance + step, n, floor, scale) - misfit) / step
            table = np.empty((1, m * (m + 1) // 2 + 1))
            for a in range(m):
                for b in range(a + 1):
                    table[0, entry(a, b)] = near[a, b]
            table[0, -1] = 2.0  # at which a coefficient costs just the screen's scale
            pricing = 1.0, price / slope if slope > 0 else step, False, 0.0
            parts, kept = screen(table, origin, modes, pricing)
            mask, ceiling = forced, 1.5 * parts[0, 0] + margin
            for a in range(m - 1):
                mask |= bits[1, a] * kept[a]
            if mask != full:
                continue
        if is_stale:
            forecasts = least_squares_around(near, origin, own, less, more)
            tries, is_stale = FAILURES, False
        if not tries:
            return first
        bar, term = least + price / 4, -1
        for t in range(len(toggles)):
            cost = _misfit(forecasts[0, t], n, floor, scale) + forecasts[1, t] * price
            if cost < bar and not spent >> t & 1:
                bar, term = cost, t
        if term < 0:
            return first
        is_in = best & toggles[term, 0]
        mask = best & ~toggles[term, 1] if is_in else best | toggles[term, 2]
        ceiling = 1.5 * forecasts[0, term] + margin
        spent, tries = spent | 1 << term, tries - 1
