"""Selection in each region: the subset of terms with the least cost."""

from collections.abc import Callable

import numpy as np

from pwglm.scoring.fitter import Fitter, Trial
from pwglm.scoring.kernels.screen import screen

Cost = Callable[[float, int], float]
"""A region's share of the criterion, from its deviance and number of coefficients."""

_QUICK_FAILURES = 4


def descend(fitter: Fitter, cost: Cost, thorough: bool) -> Trial:
    """Add and drop one term at a time, for as long as that lowers the cost.

    Forecasts put the steps in order, and real fits accept them. A quick descent gives
    each term one chance and skips the steps that are forecast to fail clearly.
    """
    subsets = fitter.problem.subsets

    def cost_of(trial: Trial) -> float:
        return cost(trial.deviance, trial.n_params)

    best = fitter.fit(subsets.full)
    if not subsets.selectable or best.deviance == np.inf:
        return best
    price = cost(best.deviance, 1) - cost(best.deviance, 0)
    leap = fitter.fit(_screened_subset(fitter, best, cost, price), best)
    best, spent = min(leap, best, key=cost_of), set()
    while True:
        steps = []
        for term in subsets.selectable:
            if thorough or term not in spent:
                mask = subsets.toggle(best.mask, term)
                steps.append((cost(*fitter.forecast(best, mask)), term, mask))
        steps.sort()
        if not thorough:
            steps = [s for s in steps if s[0] < cost_of(best) + price / 4]
            del steps[_QUICK_FAILURES:]
        for _, term, mask in steps:
            spent.add(term)
            trial = fitter.fit(mask, best)
            if cost_of(trial) < cost_of(best) - 1e-9:
                best = trial
                break
        else:
            return best


def _screened_subset(fitter: Fitter, full: Trial, cost: Cost, price: float) -> int:
    """Backward elimination on the quadratic around the full fit."""
    subsets, quadratic = fitter.problem.subsets, fitter.quadratic(full)
    step = 1e-3 * max(full.deviance, fitter.problem.criterion.least_variance, 1e-300)
    slope = (cost(full.deviance + step, 0) - cost(full.deviance, 0)) / step
    # With n = 2 the screen's log2(n) is one, and its price is the one given.
    table = np.append(quadratic[np.tri(len(quadratic), dtype=bool)], 2.0)
    modes = subsets.modes(subsets.full | 1, subsets.forced)
    in_deviance = price / slope if slope > 0 else step
    kept = screen(table[None], fitter.origin, modes, in_deviance, False)[2]
    return subsets.around(kept[0])


def branch_and_bound(fitter: Fitter, cost: Cost) -> None:
    """Fit every subset that could be the best: dropping terms never lowers deviance."""
    subsets = fitter.problem.subsets
    start = descend(fitter, cost, thorough=False)
    least = cost(start.deviance, start.n_params)

    def explore(parent: Trial, free: list[int]) -> None:
        nonlocal least
        least = min(least, cost(parent.deviance, parent.n_params))
        sure = parent.mask & ~sum(1 << term for term in free)
        n_sure = parent.n_params - subsets.n_columns(parent.mask & ~sure)
        if cost(parent.deviance, max(n_sure, 0)) >= least:
            return
        # The strongest term first: its branch is the largest and the first to be cut.
        children = {term: subsets.toggle(parent.mask, term) for term in free}
        free = sorted(free, key=lambda t: -fitter.forecast(parent, children[t])[0])
        for i, term in enumerate(free):
            if cost(parent.deviance, max(n_sure, 0)) >= least:
                return
            mask = children[term]
            if mask & sure == sure:
                rest = [other for other in free[i + 1 :] if mask >> other & 1]
                explore(fitter.fit(mask, parent), rest)
            sure, n_sure = sure | 1 << term, n_sure + len(subsets.rows[term])

    explore(fitter.fit(subsets.full), subsets.selectable)


def fit_all(fitter: Fitter) -> None:
    """Fit every allowed subset."""
    subsets = fitter.problem.subsets
    full = fitter.fit(subsets.full)
    for mask in subsets:
        fitter.fit(mask, full)
