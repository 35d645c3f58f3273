"""Robust covariances, as R's sandwich package defines them."""

import numpy as np
from scipy import sparse

from pwglm.core.absorbed import Levels, is_nested
from pwglm.core.dependence import Dependence, summing, windows
from pwglm.core.sample import Floats, Ints, Sample
from pwglm.core.strata import Strata
from pwglm.families import FamilySpec, derivatives
from pwglm.fitting.fit import Fit

POWERS = {"HC2": 0.5, "HC3": 1.0}  # of 1 - leverage, under each residual


@np.errstate(all="ignore")
def gradients_of(fit: Fit, sample: Sample, family: FamilySpec) -> Floats:
    """Each row's gradient in its linear predictor, in the units of the information."""
    gradients = derivatives(family, sample, fit.linear).gradient
    return (
        gradients
        if fit.precisions is None
        else gradients * fit.precisions[fit.region_of_row]
    )


def meat(
    fit: Fit, sample: Sample, family: FamilySpec, dependence: Dependence
) -> Floats:
    """The summed gradients' covariance. In whitened coordinates the bread is I."""
    groupings, divisors = dependence.groupings(sample), np.ones(len(sample.y))
    if not groupings:  # the copies of a row are independent
        divisors *= np.sqrt(sample.frequencies)
    if power := POWERS.get(dependence.cov_type):
        rest = 1 - fit.leverages(sample) / sample.frequencies
        divisors *= np.where(rest > 1e-10, rest, np.inf) ** power
    scores = by_coordinate(fit, sample, gradients_of(fit, sample, family) / divisors)
    if fit.hazard:
        scores += sparse.csr_array(fit.hazard.surprises / divisors[:, None])
    if strata := Strata.of(sample):
        return strata.variance(scores)

    def one_way(codes: Ints | None) -> Floats:
        sums = scores if codes is None else summing(codes) @ scores
        if dependence.is_serial:
            sums = windows(sums.shape[0], dependence.maxlags) @ sums
        return correction(fit, sample, dependence, codes) * (sums.T @ sums).toarray()

    if len(groupings) < 2:
        return one_way(groupings[0] if groupings else None)
    # In two ways, it is each way's less that of their intersections.
    first, second = groupings
    pairs = first.astype(np.int64) * (second.max() + 1) + second
    both = np.unique(pairs, return_inverse=True)[1]
    return one_way(first) + one_way(second) - one_way(both)


def correction(
    fit: Fit, sample: Sample, dependence: Dependence, codes: Ints | None
) -> float:
    """The factor for small samples, given each row's cluster if there are any."""
    if not (dependence.cov_type == "HC1" or dependence.use_correction):
        return 1.0
    n, df = sample.frequencies.sum(), _residual_df(fit, sample, dependence)
    if codes is None or dependence.cov_type != "cluster":
        return float(n / df)
    count = codes.max() + 1
    if sample.strata is not None:  # about what centring within the strata comes to
        return float(count / (count - 1))
    return float((n - 1) / df * count / (count - 1))


def _residual_df(fit: Fit, sample: Sample, dependence: Dependence) -> float:
    """n - k. Effects nested in the clusters take nothing from the clusters' sums."""
    df = sample.frequencies.sum() - fit.n_free - fit.n_absorbed
    clusters = sample.clusters if dependence.cov_type == "cluster" else ()
    nested = [
        codes
        for codes in sample.absorbed
        if any(is_nested(codes, each) for each in clusters)
    ]
    if nested:
        df += Levels(nested, anchored=True).rank  # the constant still counts
    return df if df > 0 else np.nan


def by_coordinate(fit: Fit, sample: Sample, factors: Floats) -> sparse.csr_array:
    """(n, K) The whitened rows, each times its factor."""
    parts = []
    for region, rows in fit.whitened(sample):
        n, s = rows.shape
        values = (rows * factors[region.rows, None]).ravel()
        layout = values, np.tile(region.coordinates, n), s * np.arange(n + 1)
        parts.append(sparse.csr_array(layout, shape=(n, fit.n_free)))
    order = np.argsort(np.concatenate([region.rows for region in fit.regions]))
    return sparse.vstack(parts, format="csr")[order]
