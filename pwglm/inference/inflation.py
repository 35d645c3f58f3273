"""How much more a change point's likelihood ratio varies than the model says."""

from math import inf

import numpy as np

from pwglm.core.dependence import summing, windows
from pwglm.core.partition import ChangePoint
from pwglm.core.sample import Bools, Floats, Ints
from pwglm.core.scopes import scope_of
from pwglm.fitting import gradients_of, model_based
from pwglm.kinks import BentFit
from pwglm.model import Model

_NEAR_UNITS = 15  # the fewest rows, clusters or runs of time read on a side of a jump
_USUAL_GAPS = 0.95  # the share of those rows whose gaps count in full


def of_jump(model: Model, point: ChangePoint) -> float:
    """Hansen's eta squared, on the side of the jump where it is larger.

    It is never below 1, since the rows beside a jump were fitted best of all.
    """
    if not model.dependence.is_robust and model.options.level is None:
        return 1.0
    sides = _near_rows(model, point)
    return max(1.0, *(_eta_squared(model, _gaps(model, point, s)) for s in sides))


def _near_rows(model: Model, point: ChangePoint) -> tuple[Ints, Ints]:
    """Those on the left of a jump, and those on its right."""
    dependence, sample = model.dependence, model.frame.sample
    (variable, cut), n = point, len(sample.y)
    per_unit = max(n / dependence.n_units(sample), 1) * (1 + dependence.maxlags)
    reach = max(n ** (2 / 3), _NEAR_UNITS * per_unit)
    codes = sample.codes[variable]
    if scope := scope_of(variable):  # the other rows are on neither side
        codes = np.where(model.regions.rows_in(scope), codes, -1)
    counts = np.bincount(codes + 1, minlength=sample.n_levels[variable] + 1)[
        1:
    ].cumsum()
    first = min(counts.searchsorted(counts[cut] - reach, "right"), cut)
    last = max(counts.searchsorted(counts[cut] + reach), cut + 1)
    return (
        np.flatnonzero((first <= codes) & (codes <= cut)),
        np.flatnonzero((cut < codes) & (codes <= last)),
    )


def _gaps(model: Model, point: ChangePoint, near: Ints) -> Floats:
    """How far the linear predictor jumps at these rows; zero at the others.

    A row counts by its gap squared, so one with an extreme predictor would decide eta
    squared alone. Yet no row's side is less in doubt. So the largest gaps are cut down.
    """
    fit, sample = model.fit, model.frame.sample
    gaps = np.zeros(len(sample.y))
    for a, b in model.regions.neighbours[point]:
        rows = near[np.isin(fit.region_of_row[near], (a, b))]
        rows = rows[_facing(model, point[0], (a, b), rows)]
        X, (left, right) = sample.X[rows], (fit.regions[a], fit.regions[b])
        gaps[rows] = right.linear_predictor(X) - left.linear_predictor(X)
    if not len(rows := np.flatnonzero(gaps)):
        return gaps
    most = np.quantile(
        np.abs(gaps[rows]),
        _USUAL_GAPS,
        weights=sample.frequencies[rows],
        method="inverted_cdf",
    )
    return gaps.clip(-most, most)


def _facing(model: Model, variable: int, pair: tuple[int, int], rows: Ints) -> Bools:
    """Which rows of two regions would pass to the other, if the jump moved."""
    is_facing, codes = np.ones(len(rows), bool), model.frame.sample.codes
    for r in pair if model.regions.is_nested else ():
        for other, slab in model.regions.bounds[r].items():
            if other != int(variable):
                own = codes[other][rows]
                is_facing &= (
                    (slab.start <= own) & (own < slab.stop)
                    if isinstance(slab, range)
                    else np.isin(own, list(slab))
                )
    return is_facing


def _eta_squared(model: Model, gaps: Floats) -> float:
    """The variance of the gradient along the gaps, over the model's.

    The few rows nearest a jump may each be in another cluster, so the variance of
    independent rows counts where it is the larger.
    """
    sample, fit = model.frame.sample, model.fit
    scales = model.scales[fit.region_of_row]
    if fit.precisions is not None:
        scales = scales * fit.precisions[fit.region_of_row]
    if not (scales > 0).all():  # an exact fit
        return 1.0
    terms = gaps * gradients_of(fit, sample, model.options.family) / scales
    alone = terms**2 @ (1 / sample.frequencies) * _shrinkage(model)
    robust = max([float(alone), *_grouped_variances(model, terms)])
    ratio = robust / max(float(gaps**2 @ (fit.information / scales)), 1e-300)
    return ratio if ratio < inf else 1.0


def _grouped_variances(model: Model, terms: Floats) -> list[float]:
    """Those of the terms' total, for each way in which rows depend on each other."""
    if model.strata:
        return [model.strata.variance(terms[:, None]).item()]
    dependence = model.dependence
    sums = [summing(each) @ terms for each in dependence.groupings(model.frame.sample)]
    if dependence.is_serial:
        sums = [windows(len(sums[0]), dependence.maxlags) @ sums[0]]
    return [float(each @ each) for each in sums]


def of_kink(model: Model, i: int) -> float:
    """The robust variance of a kink's place, over the likelihood's own."""
    fit, sample = model.fit, model.frame.sample
    assert isinstance(fit, BentFit)
    if not model.dependence.is_robust:
        return 1.0
    if i not in model.found_kinks:
        structures = model.structures().freeing(model.structure.kinks[i])
        fit = structures.fit(model.structure, model.masks, firth=model.task.firth)
        assert isinstance(fit, BentFit)
    if i not in fit.placed:
        return 1.0
    weights = fit.tangents[[fit.placed.index(i)]]
    plain = model_based(fit, sample, model.scales)
    robust = model.covariance if fit is model.fit else model.covariance_of(fit)
    ratio = float(robust.of_contrasts(weights)[0] / plain.of_contrasts(weights)[0])
    dependence = model.dependence
    if dependence.cov_type in ("HC0", "HAC") and not dependence.use_correction:
        ratio *= _shrinkage(model)
    return ratio if 0 < ratio < inf else 1.0


def _shrinkage(model: Model) -> float:
    """The errors' variance over the residuals', which HC1 corrects for."""
    return float(model.sizes.sum() / max(model.df_resid, 1))
