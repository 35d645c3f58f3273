"""The ranges of a response and of its mean: their ends, and places well inside."""

from collections.abc import Sequence

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints, Sample
from pwglm.families import student
from pwglm.families.likelihood import unit_deviance
from pwglm.families.links import link_of
from pwglm.families.spec import FamilySpec

# A mean this close to an end of its range, relative to the response, is on it.
_ON_BOUNDARY = 1e-8
_RUN_OFF = 1e-6  # a unit deviance; the search leaves separated rows well below it


def outside_range(family: FamilySpec, y: Floats) -> tuple[Bools, str]:
    """Which responses the family cannot have, and what it needs."""
    if family.is_unbounded:
        return np.zeros(0, dtype=bool), ""
    if family.is_binomial:
        return (y < 0) | (y > 1), (
            "values from 0 to 1. For two other codes write, say, I(y == 2); "
            "for counts, cbind(successes, failures)."
        )
    if family.has_mass_at_zero:
        return y < 0, "values of 0 or more. Correct it, or use another family."
    return y <= 0, (
        "values above 0. Correct it, or use another family: Tweedie with a "
        "variance power between 1 and 2 allows zeros."
    )


def mean_range(family: FamilySpec) -> tuple[float, float]:
    low = -np.inf if family.is_unbounded else 0.0
    return low, 1.0 if family.is_binomial else np.inf


@np.errstate(all="ignore")
def impossible_means(family: FamilySpec, linear: Floats) -> Bools:
    """Which linear predictors give no mean, or one that the family cannot have."""
    mean, (low, high) = link_of(family).mean(linear), mean_range(family)
    return ~((low <= mean) & (mean <= high) | np.isnan(linear))


@np.errstate(all="ignore")
def mean_interval(
    family: FamilySpec, linear: Floats, reach: Floats
) -> tuple[Floats, Floats]:
    """The means of linear ± reach, up to where the link meets a pole or the range ends.

    NaN where the mean itself is impossible.
    """
    link, (low, high) = link_of(family), mean_range(family)
    below, above = linear - reach, linear + reach
    limits = [] if family.is_linear or family.is_student else [0.0, high]
    for stop in link.predictor(np.array(limits)):
        # The sign of a zero says from which side a pole is met.
        below = np.where((below <= stop) & (stop <= linear), stop + 0.0, below)
        above = np.where((linear < stop) & (stop <= above), stop or -0.0, above)
    ends = np.clip([link.mean(below), link.mean(above)], low, high)
    ends[:, impossible_means(family, linear)] = np.nan
    return ends.min(axis=0), ends.max(axis=0)


def edges(family: FamilySpec, y: Floats) -> tuple[float, ...]:
    """The finite linear predictors at which the best fit can meet the range's end."""
    is_rising_power = family.link_parameter > 0 and family.link != "NegativeBinomial"
    if family.is_binomial:
        has_one_edge = family.link in ("Log", "LogC")
        return (0.0, 1.0) if is_rising_power else (0.0,) * has_one_edge
    return (0.0,) * bool(is_rising_power and not family.is_unbounded and y.min() == 0)


def on_boundary(family: FamilySpec, y: Floats, linear: Floats) -> bool:
    """Whether a mean has reached an end of its range at a finite linear predictor."""
    if family.is_unbounded:
        return False
    link, least = link_of(family), _ON_BOUNDARY * (y.mean() or 1)
    if not link.zero_at and (link.mean(linear[y == 0]) < least).any():
        return True
    if family.is_binomial and not link.one_at:
        return bool((link.mean(linear[y == 1]) > 1 - _ON_BOUNDARY).any())
    return False


def escape_signs(family: FamilySpec, y: Floats) -> Floats:
    """The way in which each row's fit improves for ever with its predictor, or 0."""
    if not family.has_mass_at_zero:
        return np.zeros_like(y)
    link = link_of(family)
    return np.where(y == 0, float(link.zero_at), link.one_at * (y >= 1))


def at_infinity(family: FamilySpec, y: Floats, linear: Floats) -> Bools:
    """The rows that are fitted as well as they would be at an infinite predictor."""
    return (escape_signs(family, y) != 0) & (
        unit_deviance(family, y, linear) < _RUN_OFF
    )


def informative_rows(
    family: FamilySpec, y: Floats, frequencies: Floats, absorbed: Sequence[Ints]
) -> Bools:
    """The rows that are left to learn from, once each absorbed level has its effect.

    A level's effect fits a lone observation exactly; and all its rows, if they all
    pull the same way for ever, as zero counts do. Dropping those can leave others so.
    """
    signs, kept = escape_signs(family, y), np.ones(len(y), dtype=bool)
    while True:
        before = kept.sum()
        for codes in absorbed:
            sizes = np.bincount(codes, frequencies * kept)
            pulls = np.bincount(codes, frequencies * kept * signs)
            kept &= ((sizes > 1) & (np.abs(pulls) < sizes))[codes]
        if kept.sum() == before:
            return kept


def informative(family: FamilySpec, sample: Sample) -> Bools:
    """The same for a sample. In Cox's model, they are the strata with an event."""
    if sample.survival is not None:
        strata = sample.survival.strata
        return np.bincount(strata, sample.y)[strata] > 0
    return informative_rows(family, sample.y, sample.frequencies, sample.absorbed)


def inner_mean(family: FamilySpec, y: Floats) -> float:
    """A mean far from the ends of the range."""
    return 0.5 if family.is_binomial else y.mean() or 1.0


def inner_level(family: FamilySpec, y: Floats, weights: Floats) -> float:
    """A linear predictor that suits the mean response, well inside the link's range."""
    total, half = weights @ y, 0.5 / (weights.sum() + 1)
    mean = (2 * total + 1) * half if family.is_binomial else total / weights.sum()
    levels = link_of(family).predictor(np.array([mean or half, abs(mean), half]))
    return float(levels[np.isfinite(levels).argmax()])


@np.errstate(all="ignore")
def linked_response(family: FamilySpec, sample: Sample) -> Floats:
    """The response on the link's scale, pulled in from the ends: where a fit starts."""
    y, weights = sample.y, sample.mass
    if family.is_linear:
        return y
    if family.is_student:
        return student.tamed(sample)[0]
    if family.is_binomial:
        pull = 1 / 4 if family.is_convex and not edges(family, y) else 1 / 2
        y = y + pull * (np.clip(np.average(y, weights=weights), 1e-6, 1 - 1e-6) - y)
    elif not (y.min() > 0 or (y.max() < 0 and family.link == "InversePower")):
        y = (np.maximum(y, 0) + (np.average(np.abs(y), weights=weights) or 1.0)) / 2
    return np.nan_to_num(family.build().link(y), posinf=1.0, neginf=-1.0)
