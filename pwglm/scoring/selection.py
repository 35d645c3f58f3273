"""Selection in each region: the subset of terms with the least cost."""

import numpy as np

from pwglm.core.criterion import Cost
from pwglm.core.partition import mask_of
from pwglm.scoring.fitter import Fitter, Trial
from pwglm.scoring.kernels.screen import screen

_QUICK_FAILURES = 4
_FEW = 4  # terms, up to which single steps are as quick as a leap


def descend(fitter: Fitter, cost: Cost, thorough: bool) -> Trial:
    """Add and drop one term at a time, for as long as that lowers the cost.

    Forecasts put the steps in order, and real fits accept them. A quick descent gives
    each term one chance and skips the steps that are forecast to fail clearly.
    """
    subsets = fitter.problem.subsets
    best, terms = fitter.fit(subsets.full), subsets.selectable
    if not terms or best.deviance == np.inf:
        return best
    least, spent = cost(best.deviance, best.n_params), set()
    price = cost(best.deviance, 1) - cost(best.deviance, 0)
    if len(terms) > _FEW:
        mask, forecast = _leap(fitter, best, cost, price)
        trial = fitter.fit(mask, best, forecast)
        if (found := cost(trial.deviance, trial.n_params)) < least - 1e-9:
            best, least = trial, found
    while True:
        deviances, sizes = fitter.forecasts(best).tolist()
        steps = zip(map(cost, deviances, sizes), terms, deviances, strict=True)
        if thorough:
            ranked = sorted(steps)
        else:
            bar = least + price / 4
            ranked = sorted([s for s in steps if s[0] < bar and s[1] not in spent])
            del ranked[_QUICK_FAILURES:]
        for _, term, forecast in ranked:
            spent.add(term)
            trial = fitter.fit(subsets.toggle(best.mask, term), best, forecast)
            if (found := cost(trial.deviance, trial.n_params)) < least - 1e-9:
                best, least = trial, found
                break
        else:
            return best


def _leap(fitter: Fitter, full: Trial, cost: Cost, price: float) -> tuple[int, float]:
    """A step of many terms: backward elimination on the full fit's quadratic."""
    subsets = fitter.problem.subsets
    step = 1e-3 * max(full.deviance, fitter.problem.criterion.least_variance, 1e-300)
    slope = (cost(full.deviance + step, 0) - cost(full.deviance, 0)) / step
    # At n = 2 and penalty 1, a coefficient costs the screen just its `scale`.
    table = np.concatenate((fitter.quadratic(full)[subsets.triangle], [2.0]))[None]
    in_deviance = price / slope if slope > 0 else step
    pricing = 1.0, in_deviance, False, 0.0
    found, kept = screen(table, fitter.origin, subsets.screening_modes, pricing)
    return subsets.around(kept), found.item(0)


def branch_and_bound(fitter: Fitter, cost: Cost) -> None:
    """Fit every subset that could be the best: dropping terms never lowers deviance."""
    subsets = fitter.problem.subsets
    start = descend(fitter, cost, thorough=False)
    least = cost(start.deviance, start.n_params)
    _branch(fitter, cost, fitter.fit(subsets.full), subsets.selectable, least)


def _branch(
    fitter: Fitter, cost: Cost, parent: Trial, free: list[int], least: float
) -> float:
    """The least cost, after trying the subsets that lack some of the free terms."""
    subsets = fitter.problem.subsets
    least = min(least, cost(parent.deviance, parent.n_params))
    open_terms = mask_of(free)
    sure = parent.mask & ~open_terms
    n_sure = parent.n_params - subsets.n_columns(open_terms)
    if not free or cost(parent.deviance, max(n_sure, 0)) >= least:
        return least
    deviances = fitter.forecasts(parent)[0].tolist()
    forecasts = dict(zip(subsets.selectable, deviances, strict=True))
    # The strongest term first: its branch is the largest and the first to be cut.
    free = sorted(free, key=lambda term: -forecasts[term])
    for i, term in enumerate(free):
        if cost(parent.deviance, max(n_sure, 0)) >= least:
            break
        if (mask := subsets.toggle(parent.mask, term)) & sure == sure:
            child = fitter.fit(mask, parent, forecasts[term])
            rest = [other for other in free[i + 1 :] if child.mask >> other & 1]
            least = _branch(fitter, cost, child, rest, least)
        sure, n_sure = sure | 1 << term, n_sure + len(subsets.term_columns[term])
    return least


def fit_all(fitter: Fitter) -> None:
    """Fit every allowed subset."""
    for mask in fitter.problem.subsets:
        fitter.fit(mask)
