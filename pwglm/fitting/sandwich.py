"""Robust covariances, as R's sandwich package defines them."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from pwglm.core.absorbed import Levels, is_nested
from pwglm.core.dependence import Dependence, summing, windows
from pwglm.core.sample import Floats, Ints, Sample
from pwglm.families import FamilySpec, derivatives
from pwglm.fitting.fit import Fit

_POWERS = {"HC2": 0.5, "HC3": 1.0}  # of 1 - leverage, under each residual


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
    gradients, n = gradients_of(fit, sample, family), sample.frequencies.sum()
    df, groupings = _residual_df(fit, sample, dependence), dependence.groupings(sample)
    if not groupings:  # the copies of a row are independent
        gradients /= np.sqrt(sample.frequencies)
    if power := _POWERS.get(dependence.cov_type):
        rest = 1 - fit.leverages(sample) / sample.frequencies
        gradients /= np.where(rest > 1e-10, rest, np.inf) ** power
    scores = _by_coordinate(fit, sample, gradients)
    if groupings and not dependence.is_serial:
        return _clustered(
            scores, groupings, (n - 1) / df if dependence.use_correction else None
        )
    if groupings:
        scores = summing(groupings[0]) @ scores
        scores = windows(scores.shape[0], dependence.maxlags) @ scores
    is_corrected = dependence.cov_type == "HC1" or dependence.use_correction
    return _square(scores) * (n / df if is_corrected else 1.0)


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


def _by_coordinate(fit: Fit, sample: Sample, gradients: Floats) -> sparse.csr_array:
    parts = []
    for region, rows in fit.whitened(sample):
        n, s = rows.shape
        values = (rows * gradients[region.rows, None]).ravel()
        layout = values, np.tile(region.coordinates, n), s * np.arange(n + 1)
        parts.append(sparse.csr_array(layout, shape=(n, fit.n_free)))
    order = np.argsort(np.concatenate([region.rows for region in fit.regions]))
    return sparse.vstack(parts, format="csr")[order]


def _square(sums: sparse.csr_array) -> Floats:
    return (sums.T @ sums).toarray()


def _clustered(
    scores: sparse.csr_array, groupings: Sequence[Ints], correction: float | None
) -> Floats:
    """In two ways, it is each way's less that of their intersections."""

    def one_way(codes: Ints) -> Floats:
        count = codes.max() + 1
        factor = 1.0 if correction is None else correction * count / (count - 1)
        return factor * _square(summing(codes) @ scores)

    if len(groupings) == 1:
        return one_way(groupings[0])
    first, second = groupings
    pairs = first.astype(np.int64) * (second.max() + 1) + second
    return (
        one_way(first)
        + one_way(second)
        - one_way(np.unique(pairs, return_inverse=True)[1])
    )
