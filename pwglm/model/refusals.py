"""The options that Cox's model, or Student's t, cannot take."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pwglm.core.sample import Ints, Sample
from pwglm.errors import InputError
from pwglm.families import COX, FamilySpec, resolve_family
from pwglm.scoring import Settings

_NOT_FOR_COX = {
    "dispersion": "a partial likelihood has none. For errors that do not trust the "
    'model, use cov_type="HC0" or "cluster"',
    "absorb": "write strata(g) in the formula for a baseline hazard in each level of "
    "g, or name the factor in shared",
    "exposure": "the times are the exposure. A known log hazard ratio can be an offset",
}


def family_for(arguments: Mapping[str, Any], *, is_survival: bool) -> Any:
    """The argument `family`, or Cox's for a Surv() response. The others must suit."""
    given = arguments["family"]
    family = COX if is_survival and given is None else resolve_family(given)
    if is_survival and not family.is_cox:
        raise InputError(
            f"family cannot be given with a Surv() response, which is fitted by Cox's "
            f"model; got {family}. Leave it out."
        )
    if family.is_cox:
        _check_cox(arguments, is_survival=is_survival)
    elif family.is_student:
        _check_student(arguments)
    return family if family.is_cox else given


def _check_cox(arguments: Mapping[str, Any], *, is_survival: bool) -> None:
    if not is_survival:
        raise InputError(
            'Cox\'s model needs times and events, as in "Surv(time, event) ~ x".'
        )
    for name, reason in _NOT_FOR_COX.items():
        if arguments[name] is not None:
            raise InputError(f"{name} cannot be used with Surv(): {reason}.")
    if arguments["cov_type"] == "HAC":
        raise InputError(
            'cov_type="HAC" cannot be used with Surv(), whose rows are no series. For '
            'several rows of one subject, use cov_type="cluster".'
        )


def _check_student(arguments: Mapping[str, Any]) -> None:
    if arguments["weights"] is not None:
        raise InputError(
            'weights cannot be used with family="student", which weighs each row by '
            "its residual. It does take freq_weights and sampling_weights."
        )
    if (dispersion := arguments["dispersion"]) in ("fixed", "region"):
        raise InputError(
            f'dispersion="{dispersion}" cannot be used with family="student", which '
            "estimates one scale for all regions. Leave it out."
        )
    if arguments["search"] == "exact":
        raise InputError(
            'search="exact" cannot be used with family="student": its likelihood has '
            "local maxima, so nothing can be proved. Leave search out."
        )


def refuse_simulation(family: FamilySpec, what: str, instead: str) -> None:
    if family.is_cox:
        raise InputError(
            f"{what} cannot be used with Surv(): it simulates responses, and Cox's "
            f"model does not say how times are censored; {instead}."
        )


def groups_without_events(sample: Sample, settings: Settings) -> Ints:
    """The levels of `by` whose hazard would be zero, and whose criterion undefined."""
    if settings.by is None or not settings.family.is_cox:
        return np.empty(0, np.intp)
    groups = sample.codes[settings.by]
    return np.flatnonzero(np.bincount(groups, sample.y) == 0)
