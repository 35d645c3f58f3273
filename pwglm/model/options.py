"""The arguments of a fit, checked, and what they come to on one data set."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import prod
from typing import Any

from pwglm.core import checks
from pwglm.core.criterion import DISPERSIONS
from pwglm.errors import InputError, InputTypeError
from pwglm.families import FamilySpec, is_quasi, resolve_family
from pwglm.frame import Frame
from pwglm.scoring import Settings
from pwglm.search import METHODS, MOST_REGIONS, Control, Limits, Plan


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `pwglm` that are not about the data."""

    family: FamilySpec
    change_points: Mapping[str, Any] | None = None
    n_change_points: Mapping[str, int] | None = None
    max_change_points: Mapping[str, int] | int | None = None
    min_size: int | None = None
    select: bool = True
    keep: Any = None
    shared: Any = None
    penalty: float = 1.0
    dispersion: str | None = None
    missing: str = "drop"
    separation: str = "firth"
    search: str = "auto"
    control: Control = field(default_factory=Control)
    seed: int = 0

    def __post_init__(self) -> None:
        checked = {
            "family": resolve_family(self.family),
            "control": Control() if self.control is None else self.control,
            "select": checks.flag("select", self.select),
            "penalty": checks.number("penalty", self.penalty),
            "seed": checks.seed(self.seed),
            "change_points": _by_variable("change_points", self.change_points),
            "n_change_points": _counts("n_change_points", self.n_change_points),
        }
        if is_quasi(self.family) and self.dispersion is None:
            checked["dispersion"] = "pooled"
        if isinstance(most := self.max_change_points, Mapping):
            checked["max_change_points"] = _counts("max_change_points", most)
        elif most is not None:
            checked["max_change_points"] = checks.whole_number(
                "max_change_points", most, 0
            )
        if self.min_size is not None:
            checked["min_size"] = checks.whole_number("min_size", self.min_size, 1)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.dispersion is not None:
            checks.one_of("dispersion", self.dispersion, DISPERSIONS)
        checks.one_of("missing", self.missing, ("drop", "raise"))
        checks.one_of("separation", self.separation, ("firth", "mle"))
        checks.one_of("search", self.search, METHODS)
        if not isinstance(self.control, Control):
            raise InputTypeError(f"control must be a Control; got {self.control!r}.")
        if self.change_points is not None and self.n_change_points is not None:
            raise InputError(
                "change_points fixes the partition, so n_change_points cannot be given "
                "too. Set one of them to None."
            )

    def settings(self, frame: Frame) -> Settings:
        """The criterion for this frame."""
        keep, is_auto = frame.keep_terms(self.keep), self.shared == "auto"
        shared = () if is_auto else frame.keep_terms(self.shared)
        n_own = len(frame.columns) - sum(
            len(frame.sample.terms[t].columns) for t in shared
        )
        return Settings(
            self.family,
            self.dispersion or self.family.default_dispersion,
            self.penalty,
            self.min_size or max(10, 2 * n_own),
            keep if self.select else tuple(range(len(frame.sample.terms))),
            shared,
            is_auto,
        )

    def plan(self, frame: Frame) -> Plan:
        """The search for this frame."""
        limits = Limits(self.caps(frame))
        if self.n_change_points is not None:
            counts = _in_order(frame, self.n_change_points, 0)
            check_counts(frame, counts, limits.most, "n_change_points")
            limits = Limits(counts, sum(counts))
        return Plan(self.search, limits, self.control, self.seed)

    def caps(self, frame: Frame) -> tuple[int, ...]:
        """The most change points that each split variable may have."""
        most = self.max_change_points
        if isinstance(most, Mapping):
            return _in_order(frame, most, MOST_REGIONS)
        return (MOST_REGIONS if most is None else most,) * len(frame.splits)


def check_counts(
    frame: Frame, counts: tuple[int, ...], caps: tuple[int, ...], argument: str
) -> None:
    """Refuse counts of change points that no partition may have."""
    n_regions = prod(count + 1 for count in counts)
    if n_regions > MOST_REGIONS:
        raise InputError(
            f"{argument} makes {n_regions:,} regions; the limit is {MOST_REGIONS:,}."
        )
    for variable, count, cap in zip(frame.splits, counts, caps, strict=True):
        asked = f"{argument} gives {variable.name} {count} change point(s)"
        if count > cap:
            raise InputError(f"{asked}, but max_change_points allows {cap}.")
        if count >= len(variable.values):
            raise InputError(
                f"{asked}, but it has {len(variable.values)} distinct value(s)."
            )


def _by_variable(name: str, value: Any) -> dict[str, Any] | None:
    if value is not None and not isinstance(value, Mapping):
        example = '{"age": [7, 28]}' if name == "change_points" else '{"age": 2}'
        raise InputTypeError(f"{name} must be a dict such as {example}; got {value!r}.")
    return None if value is None else dict(value)


def _counts(name: str, value: Any) -> dict[str, int] | None:
    counts = _by_variable(name, value)
    if counts is None:
        return None
    return {v: checks.whole_number(f"{name}[{v!r}]", counts[v], 0) for v in counts}


def _in_order(frame: Frame, counts: Mapping[str, int], default: int) -> tuple[int, ...]:
    named = {frame.split_position(name): count for name, count in counts.items()}
    return tuple(named.get(v, default) for v in range(len(frame.splits)))
