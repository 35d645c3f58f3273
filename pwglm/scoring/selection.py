"""Selection in each region: the subset of terms with the least cost."""

import numpy as np

from pwglm.core.criterion import Cost
from pwglm.core.partition import mask_of
from pwglm.core.sample import Floats, Ints
from pwglm.scoring.fitter import Fitter, Trial
from pwglm.scoring.kernels.descent import FAILURES, FEW, quick_descent
from pwglm.scoring.kernels.screen import screen
from pwglm.scoring.kernels.working import CentredFit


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
    if len(terms) > FEW:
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
            del ranked[FAILURES:]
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


def has_kernel(fitter: Fitter) -> bool:
    """Whether every fit of a descent would be one plain call of `fit_subset`."""
    problem = fitter.problem
    if problem.is_linear or problem.edges or problem.subsets.mask_type is object:
        return False
    return fitter.span is None


def descend_in_kernel(
    fitter: Fitter, n: float, scale: float | None, deviances: Floats, masks: Ints
) -> tuple[CentredFit, float]:
    """A quick descent that lowers the deviance of each size. Returns the full fit.

    With no dispersion given, it takes that fit's.
    """
    problem, criterion = fitter.problem, fitter.problem.criterion
    scale = 0.0 if criterion.dispersion.is_by_region else scale or np.nan
    costs = n, criterion.price(n), float(criterion.least_variance), float(scale)
    coefficients, deviance = quick_descent(
        fitter.design,
        fitter.origin,
        fitter.data,
        problem.code,
        fitter.moments,
        problem.subsets.for_descent,
        costs,
        problem.start_margin,
        problem.resolution,
        problem.has_wild_cells,
        deviances,
        masks,
    )
    return (coefficients, fitter.origin), deviance


def branch_and_bound(fitter: Fitter, cost: Cost, least: float) -> None:
    """Fit every subset that could cost less: dropping terms never lowers deviance."""
    subsets = fitter.problem.subsets
    idle = fitter.idle_terms()
    free = [term for term in subsets.selectable if not idle >> term & 1]
    _branch(fitter, cost, fitter.fit(subsets.full & ~idle), free, least)


def _branch(
    fitter: Fitter, cost: Cost, parent: Trial, free: list[int], least: float
) -> float:
    """The least cost, after trying the subsets that lack some of the free terms."""
    subsets, deviance = fitter.problem.subsets, parent.deviance
    least = min(least, cost(deviance, parent.n_params))
    if not free:
        return least
    sure, is_kept = parent.mask & ~mask_of(free), parent.columns.tolist()
    n_sure = subsets.count_among(parent.columns, sure)
    if cost(deviance, n_sure) >= least:
        return least
    if cost(deviance, n_sure + 1) >= least:  # no free term can pay its way
        last = fitter.fit(subsets.with_needs(sure), parent, deviance)
        return min(least, cost(last.deviance, last.n_params))
    deviances = fitter.forecasts(parent, fewer=True)[0].tolist()
    forecasts = dict(zip(subsets.selectable, deviances, strict=True))
    # The strongest term first: its branch is the largest and the first to be cut.
    free = sorted(free, key=forecasts.__getitem__, reverse=True)
    for i, term in enumerate(free):
        if cost(deviance, n_sure) >= least:
            break
        if (mask := subsets.toggle(parent.mask, term)) & sure == sure:
            child = fitter.fit(mask, parent, forecasts[term])
            rest = [other for other in free[i + 1 :] if child.mask >> other & 1]
            least = _branch(fitter, cost, child, rest, least)
        sure |= 1 << term
        n_sure += sum([is_kept[column] for column in subsets.term_columns[term]])
    return least


def fit_all(fitter: Fitter) -> None:
    """Fit every allowed subset."""
    for mask in fitter.problem.subsets:
        fitter.fit(mask)
