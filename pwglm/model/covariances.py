"""The arguments `cov_type` and `cov_kwds`, checked."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pwglm.core import checks
from pwglm.core.dependence import COV_TYPES, Dependence
from pwglm.core.keywords import SURVEY_ADVICE
from pwglm.core.sample import Sample
from pwglm.errors import InputError, InputTypeError

LABELS = ("groups", "strata", "time")
"""The keys of `cov_kwds` that label rows, and so are read with the data."""

_KEYS = {
    "cluster": ("groups", "strata", "use_correction"),
    "HAC": ("maxlags", "time", "use_correction"),
}
_EXAMPLE = '{"groups": "firm"}'


def read_cov_type(cov_type: Any) -> str:
    """Like statsmodels, in any case."""
    known = {name.lower(): name for name in COV_TYPES}
    if isinstance(cov_type, str):
        cov_type = known.get(cov_type.lower(), cov_type)
    return checks.one_of("cov_type", cov_type, COV_TYPES)


def implied_cov_type(cov_type: Any, cov_kwds: Any, *, is_weighted: bool) -> str:
    """A survey's strata, or its clusters, need no `cov_type` to be understood."""
    cov_type = read_cov_type(cov_type)
    given = cov_kwds if isinstance(cov_kwds, Mapping) else {}
    has_groups, has_strata = (given.get(k) is not None for k in ("groups", "strata"))
    if cov_type == "nonrobust" and (has_strata or (has_groups and is_weighted)):
        return "cluster"
    if cov_type == "HC1" and has_strata and not has_groups:
        return "cluster"
    return cov_type


def read_cov_kwds(cov_type: Any, cov_kwds: Any) -> dict[str, Any]:
    cov_type, given = read_cov_type(cov_type), {} if cov_kwds is None else cov_kwds
    if not isinstance(given, Mapping):
        raise InputTypeError(
            f"cov_kwds must be a dict such as {_EXAMPLE}; got {given!r}."
        )
    given = {key: value for key, value in given.items() if value is not None}
    keys = _KEYS.get(cov_type, ())
    for key in given.keys() - keys:
        owner = next((name for name in _KEYS if key in _KEYS[name]), None)
        advice = f'It goes with cov_type="{owner}".' if owner else ""
        if key in ("psu", "ids", "stratum", "weights"):
            advice = SURVEY_ADVICE
        raise InputError(
            f'cov_type="{cov_type}" takes no {key!r} in cov_kwds. '
            + (advice or f"It takes {', '.join(map(repr, keys)) or 'none'}.")
        )
    if cov_type == "cluster" and not given.keys() & {"groups", "strata"}:
        raise InputError(
            f"cov_type=\"cluster\" needs 'groups', as in cov_kwds={_EXAMPLE}."
        )
    if "maxlags" in given:
        given["maxlags"] = checks.whole_number("maxlags", given["maxlags"], 0)
    if "use_correction" in given:
        given["use_correction"] = checks.flag("use_correction", given["use_correction"])
    return given


def dependence_of(
    cov_type: str, cov_kwds: Mapping[str, Any], sample: Sample
) -> Dependence:
    """As in statsmodels, clusters are corrected for their number, and lags are not."""
    if cov_type == "nonrobust" and sample.sampling is not None:
        cov_type = "HC1"
    is_corrected = cov_kwds.get("use_correction", cov_type == "cluster")
    if sample.strata is not None and not is_corrected:
        raise InputError(
            "use_correction=False cannot be used with strata or sampling_weights: "
            "the correction is a part of a survey's variance. Leave it out."
        )
    dependence = Dependence(cov_type, cov_kwds.get("maxlags", 0), is_corrected)
    n_units = dependence.n_units(sample)
    if dependence.is_serial and "maxlags" not in cov_kwds:
        dependence = replace(dependence, maxlags=_usual_lags(n_units))
    if cov_type == "cluster" and n_units < 2:
        raise InputError(
            "cov_kwds['groups'] has one cluster, and errors need two or more."
        )
    if dependence.is_serial and dependence.maxlags >= n_units:
        raise InputError(
            f"maxlags must be below the number of times, {n_units:,}; "
            f"got {dependence.maxlags}."
        )
    return dependence


def _usual_lags(n_times: int) -> int:
    """Newey and West's rule, which is statsmodels' default."""
    return min(int(4 * (n_times / 100) ** (2 / 9)), n_times - 1)
