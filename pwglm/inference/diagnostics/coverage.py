"""Standard errors that are missing, and intervals that will cover too seldom."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtr

from pwglm.core.lists import first_of, joined
from pwglm.core.sample import Bools, Ints
from pwglm.fitting import SHARED
from pwglm.inference.coefficients import critical_values
from pwglm.inference.diagnostics.bias import from_effects
from pwglm.inference.shown import Shown
from pwglm.model import Model

_ALPHA = 0.05
# The forecasts assume normal errors with the model's variances. Other errors cover a
# point or two less, so this is what keeps real coverage over 90 %.
_LEAST_COVERAGE = 0.91
# Under HC3 one row often makes most of the variance, and a chi-square then overstates
# how small that can be: forecasts are about three points too low.
_LEAST_UNDER_HC3 = 0.885
_MANY_UNITS = 60  # effective ones, from which their number no longer matters
_MOST_TRIED = 12  # estimates, of those with the fewest units
_MOST_NAMED = 4
_CLEAR_BIAS = 0.3  # in standard errors, which alone costs a point of coverage
_CLEAR_LOSS = 0.1  # the share of a variance that does so
_COLLAPSING = 0.5  # of the coefficients at which the likelihood of t has no maximum
_FEW_TRIALS = 20  # to an absorbed level; the bias in a logit's slopes is about 1 / that


class Forecast(NamedTuple):
    """How one estimate's 95 % interval will do."""

    coverage: float
    row: int
    """In the table of coefficients."""
    df: float
    ratio: float
    """The mean of its estimated variance, over the true one."""
    bias: float
    """In standard errors."""


def _units(model: Model) -> tuple[str, str]:
    """What a sandwich sums over: one, and several."""
    if model.frame.label_names("groups"):
        return "cluster", "clusters"
    if model.dependence.is_serial and model.frame.sample.times is not None:
        return "time", "times"
    return "row", "rows"


def _of_interest(model: Model, shown: Shown) -> Bools:
    """An absorbed model's intercept is only the effect of its reference levels."""
    is_nuisance = bool(model.frame.absorbed) and model.frame.sample.has_intercept
    return (shown.columns > 0) | (not is_nuisance)


def _named(model: Model, shown: Shown, rows: Ints) -> str:
    names, found = shown.names, []
    for row in rows:
        has_region = len(model.regions) > 1 and shown.regions[row] != SHARED
        where = f" in region {shown.regions[row] + 1}" if has_region else ""
        found.append(f"`{names[row]}`{where}")
    return first_of(found, _MOST_NAMED)


def lone_units(model: Model) -> str | None:
    if not model.dependence.is_robust:
        return None
    shown = Shown.of(model)
    is_lost = model.covariance.is_lost(shown.contrasts) & _of_interest(model, shown)
    if not is_lost.any():
        return None
    unit, units = _units(model)
    rely = '; or rely on the model, with cov_type="nonrobust"'
    names = _named(model, shown, np.flatnonzero(is_lost))
    return (
        f"There is no robust standard error for {names}: it is NaN. Such an estimate "
        f"rests on one {unit}, which the fit then matches exactly, and that is too few "
        f"{units} to show a variance. Merge rare levels, take larger regions, or "
        "absorb a factor that is only a control"
        + ("." if model.frame.sample.is_survey else f"{rely}.")
    )


def forecasts(model: Model) -> list[Forecast]:
    """For the estimates with the fewest units, and the most biased; worst first."""
    influence, shown = model.covariance.influence, Shown.of(model)
    assert influence is not None
    contrasts = shown.contrasts
    is_separated = np.array([region.separated for region in model.region_fits])
    is_open = ~np.append(is_separated, is_separated.any())[shown.regions]
    is_open &= _of_interest(model, shown) & (shown.variances > 0)
    critical = critical_values(model.test_dfs[shown.regions], _ALPHA)
    rows, biases, found = np.flatnonzero(is_open), from_effects(model, shown), []
    for codes in influence.ways if len(rows) else ():
        tried = rows[:0]
        if influence.fewest_units(codes) < _MANY_UNITS:
            counts = np.array(
                [influence.effective_units(contrasts[[row]], codes) for row in rows]
            )
            fewest = counts.argsort(kind="stable")[:_MOST_TRIED]
            tried = rows[fewest[counts[fewest] < _MANY_UNITS]]
        if model.fit.partialling:  # small levels or risk sets shrink all residuals
            tried = np.union1d(tried, rows[biases[rows].argmax()])
        for row in tried:
            ratio, df = influence.moments(contrasts[[row]], codes)
            shifted = critical[row] + np.array([-1, 1]) * biases[row]
            coverage = float(stdtr(df, shifted * np.sqrt(max(ratio, 0))).sum() - 1)
            found.append(Forecast(coverage, int(row), df, ratio, float(biases[row])))
    return sorted(found)


def case_weights(model: Model) -> str | None:
    """Where R's coxph turns to robust errors unasked."""
    weights = model.frame.sample.weights
    if not model.options.family.is_cox or model.dependence.is_robust:
        return None
    if (weights == weights.round()).all():
        return None
    return (
        "The weights are not whole numbers, and the errors take each as a count of "
        "cases. For inverse probabilities those errors are too small: pass "
        'cov_type="HC0", as coxph does by default, or give them as sampling_weights.'
    )


def few_units(model: Model) -> str | None:
    if not model.dependence.is_robust:
        return None
    least = _LEAST_UNDER_HC3 if model.dependence.cov_type == "HC3" else _LEAST_COVERAGE
    poor = [each for each in forecasts(model) if each.coverage < least]
    if not poor:
        return None
    worst, rows = poor[0], np.array([*dict.fromkeys(each.row for each in poor)])
    kind = "survey's" if model.strata else model.dependence.cov_type
    cause, remedy = _cause_and_remedy(model, worst)
    return (
        f"The {kind} intervals are too short for "
        f"{_named(model, Shown.of(model), rows)}: {cause}. A 95% interval will cover "
        f"only about {100 * worst.coverage:.0f}% of the time at worst, where the "
        f"variance has {worst.df:,.1f} effective degrees of freedom and is "
        f"{worst.ratio:.2f} times the true one on average. {remedy}"
    )


def _cause_and_remedy(model: Model, worst: Forecast) -> tuple[str, str]:
    influence = model.covariance.influence
    assert influence is not None
    if worst.bias > _CLEAR_BIAS:
        return (
            "the variances are not the family's, so the absorbed effects bias an "
            f"estimate by about {worst.bias:.1f} standard errors",
            'Consider family="quasipoisson", which has the same means and no bias.',
        )
    if max(map(influence.lost_in_risk_sets, influence.ways)) > _CLEAR_LOSS:
        return (
            "in risk sets so small, the score residuals understate the variance",
            'Consider cov_type="nonrobust", or clusters that hold whole strata.',
        )
    cause = f"too few {_units(model)[1]} bear on them"
    if model.frame.absorbed and worst.df > _MANY_UNITS / 2:
        cause = "with so few rows to a level, the absorbed effects shrink the residuals"
    return cause, _remedy(model)


def _remedy(model: Model) -> str:
    dependence, remedies = model.dependence, []
    if model.strata:  # a survey's clusters are not the analyst's to choose
        remedies.append("merging rare levels")
    elif dependence.cov_type == "cluster":
        family = model.options.family
        if not (model.has_t_tests or family.estimates_alpha or family.is_cox):
            remedies.append('dispersion="pooled" (for t tests)')
        remedies.append("smaller clusters (if those are independent)")
    elif dependence.is_serial:
        if not dependence.use_correction:
            remedies.append('"use_correction" in cov_kwds')
        if dependence.maxlags:
            remedies.append("a smaller maxlags")
    elif dependence.cov_type != "HC3":
        remedies.append('cov_type="HC3"')
    if model.structure.size:
        remedies += ["larger regions", "shared terms"]
    return f"Consider {joined([*remedies, 'fewer coefficients'], 'or')}."


def low_alpha(model: Model) -> str | None:
    """Like any variance by maximum likelihood, it is too small by about k / n."""
    if not model.options.family.estimates_alpha or model.dependence.is_robust:
        return None
    df, n = max(model.df_resid, 1), model.sizes.sum()
    coverage = 2 * stdtr(df, ndtri(1 - _ALPHA / 2) * np.sqrt(df / n)) - 1
    if coverage >= _LEAST_COVERAGE:
        return None
    return (
        f"With {model.n_coefficients:,} coefficients and effects for {n:,.0f} rows, "
        "maximum likelihood makes alpha too small, and so the intervals too short: a "
        f"95% one will cover about {100 * coverage:.0f}% of the time. Consider "
        'cov_type="HC3", or family="quasipoisson".'
    )


def collapsed_scale(model: Model) -> str | None:
    """A fit of t can pass through k rows, and loses its scale once those are most."""
    family, k, n = model.options.family, model.n_coefficients, len(model.frame.index)
    if not family.is_student or k < _COLLAPSING * n * family.df / (family.df + 1):
        return None
    return (
        f"With {k:,} coefficients and effects for {n:,} rows, Student's t fits many "
        "rows exactly and takes the others for wild. Its likelihood then has many "
        "maxima, and its errors are too small. Consider fewer coefficients, a larger "
        'df, or family="gaussian" with cov_type="HC3".'
    )


def _incidental_coverage(model: Model, size: float) -> float:
    """With T observations to a parameter, estimates are T / (T - 1) times too large.

    That is approximate. Their errors grow by only the root of it.
    """
    shown = Shown.of(model)
    with np.errstate(all="ignore"):
        statistics = np.abs(shown.values) / np.sqrt(shown.variances)
    shift = np.nanmax(statistics[_of_interest(model, shown)], initial=0) / size
    reach, shrinking = ndtri(1 - _ALPHA / 2), np.sqrt(max(1 - 1 / size, 0))
    return float(ndtr(shrinking * (reach - shift)) - ndtr(shrinking * (-reach - shift)))


def incidental_parameters(model: Model, is_grave: bool) -> str | None:
    """A warning if the bias is large beside the errors, and otherwise a note."""
    frame = model.frame
    if not (frame.absorbed and model.options.family.is_binomial):
        return None
    factor = max(frame.absorbed, key=lambda each: each.n_levels)
    trials = float(frame.sample.frequencies @ frame.sample.trials)
    size = trials / factor.n_levels
    coverage = _incidental_coverage(model, trials / model.n_coefficients)
    covers = coverage >= _LEAST_COVERAGE
    if covers == is_grave or (covers and size >= _FEW_TRIALS):
        return None
    harm = " Here the intervals will miss too often." if is_grave else ""
    return (
        f"A level of {factor.name} has only {size:.1f} binary observations on average. "
        "Estimating so many effects biases the coefficients away from zero, up to "
        f"twofold for pairs, and more levels do not cure it.{harm} Compare with a "
        'linear probability model, family="gaussian".'
    )
