"""Weights and offsets that a fit would take in silence, and then answer wrongly.

These are checked when a model is fitted, and not when one is loaded.
"""

import numpy as np
import pandas as pd

from pwglm.core.sample import Sample
from pwglm.errors import InputError, warn
from pwglm.families import FamilySpec, link_of

_LARGEST_WEIGHT = 1e100
"""As for a column: the sums of squares must fit in floating point."""
_MOST_COUNTED = 2.0**53
"""Beyond this, floating point cannot add 1 to a count."""
_LARGEST_OFFSET = 1e13
"""Times the size of the linear predictor, of which three digits are then left."""

_HEAVY = 3.0
"""A mean weight that triples every likelihood ratio. Normalised weights have 1."""
_MANY_TRIALS = 30
"""So many trials seldom all turn out alike, in row after row."""
_TABULATED_SHARE = 0.1
"""Of rows that have a twin with the other outcome, the least in a table of counts."""


def check_magnitudes(sample: Sample, family: FamilySpec) -> None:
    counts = {"freq_weights": sample.frequencies, "binomial trials": sample.trials}
    for name, values in counts.items():
        if values.max() > _MOST_COUNTED or values.sum() > _MOST_COUNTED:
            raise InputError(
                f"The {name} reach {values.max():.3g}, and their total must be below "
                f"{_MOST_COUNTED:.0e}, the most that floating point can count. Look "
                "for a code for missing values among them."
            )
    if not 1 / _LARGEST_WEIGHT < sample.weights.max() < _LARGEST_WEIGHT:
        raise InputError(
            f"The largest of the weights is {sample.weights.max():.3g}, and weighted "
            "sums would not fit in floating point. Rescale them."
        )
    offset = np.abs(sample.offset).max()
    if offset and offset > _LARGEST_OFFSET * _predictor_size(sample, family):
        raise InputError(
            f"The offset reaches {offset:.3g}, beside which the response is lost to "
            "rounding. It is added to the linear predictor, so give it on the scale of "
            "the link."
        )


def _predictor_size(sample: Sample, family: FamilySpec) -> float:
    with np.errstate(all="ignore"):
        typical = np.abs(sample.y).mean(keepdims=True)
        size = float(np.abs(link_of(family).predictor(typical))[0])
    return max(size, 1.0) if np.isfinite(size) else 1.0


def warn_of_sampling_weights(
    sample: Sample, family: FamilySpec, dispersion: str | None
) -> None:
    """A fixed dispersion takes the size of the weights as the amount of evidence."""
    if not family.is_discrete or dispersion not in (None, "fixed"):
        return
    if sample.sampling is not None:
        return
    # Proportions and rates are rightly weighted by their trials and exposures.
    if (sample.y != np.round(sample.y)).any():
        return
    mean = sample.weights.mean()
    if (sample.trials == 1).all():
        is_fractional = (sample.weights != np.round(sample.weights)).any()
        is_suspect = mean >= (_HEAVY if is_fractional else _MANY_TRIALS)
    else:
        is_suspect = np.median(sample.trials) >= _MANY_TRIALS and not _is_table(sample)
    if is_suspect:
        warn(
            f"The weights average {mean:,.1f} and look like sampling weights, but each "
            "row is taken as that many observations, so change points are found in "
            "noise and intervals are far too short. Give a survey's weights as "
            "sampling_weights=. If the rows do stand for repeated observations, use "
            "freq_weights=."
        )


def _is_table(sample: Sample) -> bool:
    """Whether successes and failures are counted in rows that are otherwise alike."""
    columns = [*sample.X.T, *sample.codes, *sample.absorbed]
    cells = pd.util.hash_pandas_object(pd.DataFrame(dict(enumerate(columns))), False)
    with_both = np.intersect1d(cells[sample.y == 0], cells[sample.y == 1])
    return bool(np.isin(cells, with_both).mean() >= _TABULATED_SHARE)
