"""A survey's design: its sampling weights, and its clusters within their strata."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pwglm.core.sample import Bools, Floats, Ints, Sample
from pwglm.errors import InputError
from pwglm.frame.data.arguments import LABEL_ARGUMENTS
from pwglm.frame.data.levels import level_text
from pwglm.frame.design.labels import cross

Labels = Mapping[str, Sequence[Sequence[pd.Series]]]
"""For groups, strata and time: each factor that was given, as its columns."""


def check_design(
    given: Sequence[str], n_factors: Mapping[str, int], *, is_serial: bool
) -> None:
    """`given` has the names of the weights and the like."""
    if n_factors.get("strata", 1) != 1:
        raise InputError(
            f"{LABEL_ARGUMENTS['strata']} must be one column; got "
            f'{n_factors["strata"]}. Write "region:urban" for their combinations.'
        )
    if "strata" in n_factors and n_factors.get("groups", 1) > 1:
        raise InputError(
            f"{LABEL_ARGUMENTS['strata']} cannot be used with two ways of clustering. "
            "Give only the clusters that were drawn first, the primary sampling units."
        )
    is_weighted = "sampling_weights" in given
    if "freq_weights" in given and (is_weighted or "strata" in n_factors):
        other = "sampling_weights" if is_weighted else LABEL_ARGUMENTS["strata"]
        raise InputError(
            f"freq_weights cannot be used with {other}, under which a row is one "
            "observation. Repeat the rows, or leave freq_weights out."
        )
    if is_weighted and is_serial:
        raise InputError(
            'cov_type="HAC" cannot be used with sampling_weights, whose errors come '
            'from how the rows were drawn. Use cov_type="cluster", or give them as '
            "weights=."
        )


def has_strata(given: Sequence[str], n_factors: Mapping[str, int]) -> bool:
    """A weighted sample of clusters is one stratum, if no others are given."""
    is_one = "sampling_weights" in given and n_factors.get("groups") == 1
    return is_one or "strata" in n_factors


def with_sampling_weights(sample: Sample, weights: Floats) -> Sample:
    """Scaled to a mean of 1, and so the same for any multiple of them."""
    sampling = weights / weights.max()  # or their sum could overflow
    sampling /= sampling.mean()
    return replace(sample, weights=sample.weights * sampling, sampling=sampling)


def count_clusters(labels: Labels, n_rows: int) -> Ints:
    """For each row, the number of clusters in its stratum."""
    strata, clusters = _codes(labels, n_rows)
    return _counts(strata, clusters)[strata]


def with_strata(sample: Sample, labels: Labels, drawn: Floats | None) -> Sample:
    """`drawn` is `count_clusters` of all the data, if these are only some rows."""
    strata, clusters = _codes(labels, len(sample.y))
    sizes = _counts(strata, clusters)
    if drawn is not None:
        np.maximum.at(sizes, strata, drawn.astype(np.intp))
    if "strata" in labels and (sizes == 1).any():
        raise _lonely(labels, sizes[strata] == 1, int((sizes == 1).sum()))
    return replace(sample, clusters=(clusters,), strata=strata, stratum_sizes=sizes)


def _codes(labels: Labels, n_rows: int) -> tuple[Ints, Ints]:
    """Each row's stratum and cluster. Clusters are numbered stratum by stratum."""
    strata = np.zeros(n_rows, np.intp)
    if "strata" in labels:
        strata = cross(labels["strata"][0])[0].astype(np.intp)
    own = cross(labels["groups"][0])[0] if "groups" in labels else np.arange(n_rows)
    return strata, np.unique(strata * n_rows + own, return_inverse=True)[1]


def _counts(strata: Ints, clusters: Ints) -> Ints:
    return np.bincount(strata[np.unique(clusters, return_index=True)[1]])


def _lonely(labels: Labels, is_alone: Bools, count: int) -> InputError:
    row, unit = is_alone.argmax(), "cluster" if "groups" in labels else "row"
    name = ":".join(level_text(column.iloc[row]) for column in labels["strata"][0])
    others = f", as do {count - 1:,} more" if count > 1 else ""
    return InputError(
        f"The stratum {name} has only one {unit}{others}, and a variance needs two. "
        "Merge it with a similar stratum. If the data are a subpopulation, keep the "
        "other rows, and give them sampling_weights of 0."
    )
