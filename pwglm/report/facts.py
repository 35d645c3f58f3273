"""One-line descriptions of a model: its call, its data and its search."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields
from typing import Any

from pwglm.frame.data.arguments import ROW_ARGUMENTS
from pwglm.inference.diagnostics import nothing_to_split
from pwglm.kinks import Kink
from pwglm.model import Model
from pwglm.model.covariances import LABELS
from pwglm.model.options import Options
from pwglm.report.numerals import number
from pwglm.report.text import counted
from pwglm.search import Control

DEFAULTS = {
    field.name: field.default
    for field in fields(Options)
    if field.name not in ("family", "change_points", "control")
}
_SLIGHT_EFFECT = 1.005  # a design effect that would print as 1.00
_METHODS = {
    "exact": "exact",
    "bpso": "particle swarm (BPSO)",
    "tree": "a tree, grown, rearranged and pruned",
    "groups": "each group alone, and then all together",
    "kinks": "stepwise, with each kink placed by likelihood",
    "tests": "stepwise, by robust tests at level {:g}",
}


def formula(model: Model) -> str:
    return " ".join(line.strip() for line in model.frame.formula.strip().splitlines())


def arguments(model: Model) -> str:
    """Those that are not at their defaults. The change points have their own table."""
    return ", ".join(f"{name}={value}" for name, value in _arguments(model))


def _arguments(model: Model) -> Iterator[tuple[str, str]]:
    options, given = model.options, model.frame.recipe.given
    for name in ROW_ARGUMENTS:
        if (value := given.get(name)) is not None:
            yield name, _literal(value) if isinstance(value, str) else "(array)"
    for name in ("by", "shared", "absorb"):
        if names := model.frame.recipe.names.get(name):
            yield name, _literal(names)
    values: dict[str, Any] = vars(options) | {"cov_kwds": _cov_kwds(model)}
    if options.select and options.level is None:
        values["select"] = None
    for name, default in DEFAULTS.items():
        value = values[name]
        is_default = value is None or (default is not None and value == default)
        if not is_default and (text := _literal(value)) != "[]":
            yield name, text
    changed = asdict(options.control).items() - asdict(Control()).items()
    if changed:
        settings = ", ".join(f"{name}={_literal(v)}" for name, v in sorted(changed))
        yield "control", f"Control({settings})"


def _cov_kwds(model: Model) -> dict[str, Any] | None:
    labels = {key: model.frame.label_names(key) for key in LABELS}
    given = {key: each if each[1:] else each[0] for key, each in labels.items() if each}
    return given | dict(model.options.cov_kwds or {}) or None


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return value if value == "(array)" else f'"{value}"'
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, int | Kink):
        return str(value)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f'"{k}": {_literal(value[k])}' for k in value) + "}"
    items = sorted(value) if isinstance(value, set | frozenset) else value
    return "[" + ", ".join(map(_literal, items)) + "]"


def family(model: Model) -> str:
    frame = model.frame
    success = "" if frame.success is None else f"; success is {frame.success}"
    return f"{model.options.family}{success}"


def dispersion(model: Model, digits: int) -> str:
    if model.options.family.is_cox:
        return ""
    if model.options.family.is_student:
        return f"a scale of {number(model.scale**0.5, digits)}, for all regions"
    if model.settings.dispersion.is_pooled:
        scale = number(model.scales[0], digits)
        return f"{scale}, pooled, on {model.dfs[0]:,.0f} degrees of freedom"
    return "each region's own" if model.uses_t else "fixed at 1"


def absorbed(model: Model) -> str:
    factors = model.frame.absorbed
    return ", ".join(f"{f.name} ({counted(f.n_levels, 'level')})" for f in factors)


def strata(model: Model) -> str:
    """Those of Cox's model."""
    factor = model.frame.baselines
    return (
        f"{factor.name} ({counted(factor.n_levels, 'baseline hazard')})"
        if factor
        else ""
    )


def size(model: Model, r: int) -> str:
    """A region's."""
    events = (
        f", {counted(model.counts[r], 'event')}" if model.options.family.is_cox else ""
    )
    return f"n = {model.region_fits[r].nobs:,.0f}{events}"


def clusters(model: Model) -> str:
    """Each way of clustering, with its number of clusters."""
    names = model.frame.label_names("groups")
    groupings = model.dependence.groupings(model.frame.sample)
    unit = "cluster" if names else "unit"
    ways = " and ".join(
        f"{name.replace('(array)', 'an array')} ({counted(codes.max() + 1, unit)})"
        for name, codes in zip(names or ["row"], groupings, strict=True)
    )
    if not model.strata or len(model.strata.sizes) == 1:
        return ways
    names, strata = (
        model.frame.label_names("strata"),
        f"{len(model.strata.sizes):,} strata",
    )
    return f"{ways} within {names[0].replace('(array)', 'an array')} ({strata})"


def times(model: Model) -> str:
    names = model.frame.label_names("time")
    return (
        f"along {names[0].replace('(array)', 'an array')}" if names else "in row order"
    )


def errors(model: Model) -> str:
    """How the standard errors were made, if not by the model."""
    dependence = model.dependence
    if dependence.is_serial:
        return f"HAC, with {counted(dependence.maxlags, 'lag')} {times(model)}"
    if model.strata:
        return (
            f"a survey's, by {clusters(model)}; the design has "
            f"{counted(model.strata.df, 'degree')} of freedom, and t tests "
            f"{model.test_dfs[0]:,.0f}"
        )
    if dependence.cov_type == "cluster":
        df = model.n_clusters - 1
        tests = f"; t on {counted(df, 'degree')} of freedom"
        return f"clustered by {clusters(model)}" + tests * all(model.test_dfs == df)
    if model.options.level is not None and not dependence.is_robust:
        return "model-based, unlike the tests of change points; see cov_type"
    if model.frame.sample.sampling is not None:
        return f"{dependence.cov_type}, for the sampling weights"
    return f"{dependence.cov_type}, robust to unequal variances" * dependence.is_robust


def rows(model: Model) -> str:
    frame, used = model.frame, len(model.frame.index)
    parts = [f"{used:,} used"]
    if round(model.nobs) != used:
        parts[0] += f", standing for {counted(model.nobs, 'observation')}"
    if model.options.family.is_cox:
        parts[0] += f", with {counted(model.counts.sum(), 'event')}"
    if (effect := frame.sample.weighting_effect) > _SLIGHT_EFFECT:
        parts[0] += f", with weights whose design effect is {effect:,.2f}"
    if frame.n_missing:
        parts.append(f"{frame.n_missing:,} dropped for missing values")
    if frame.n_ignored:
        parts.append(f"{frame.n_ignored:,} ignored for zero weight or no trials")
    if frame.n_uninformative:
        parts.append(f"{frame.n_uninformative:,} dropped in uninformative levels")
    return "; ".join(parts)


def search(model: Model) -> str:
    record = model.search
    if model.holdout:
        return f"on {model.holdout.searched}; these were held out"
    if record.method == "fixed":
        return "none; the partition was given"
    if nothing_to_split(model):
        return "none; there was nothing to split on"
    method = _METHODS[record.method].format(model.options.level)
    if record.method == "tree" and not model.options.control.polish:
        method = "a greedy tree"
    if record.stopped_by:
        method += ", stopped early"
    if record.method != "tests":
        method += "; proved optimal" if record.optimal else "; not proved optimal"
    unit = " events" if model.options.family.is_cox else ""
    return f"{method}; min_size = {model.settings.min_size}{unit}"
