"""The arguments of a fit, checked, and what they come to on one data set."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from math import ceil
from numbers import Integral
from typing import Any

import numpy as np

from pwglm.core import checks
from pwglm.core.dispersion import Dispersion
from pwglm.core.scopes import scope_of
from pwglm.errors import InputError, InputTypeError
from pwglm.families import FamilySpec, is_quasi, resolve_family
from pwglm.frame import Frame
from pwglm.kinks import Kink
from pwglm.model.counts import check_counts, check_given, counts_asked
from pwglm.model.covariances import dependence_of, read_cov_type
from pwglm.model.finding import Task
from pwglm.model.hidden import hidden_variables
from pwglm.scoring import Settings
from pwglm.search import METHODS, MOST_REGIONS, NO_LIMIT, Control, Limits, Plan
from pwglm.structure import Regions, Table, read_regions, rulers_of
from pwglm.structure.given import checked_table

_LEAST_LEVEL = 1e-5  # a test draws 10 / level sets of signs
_MOST_PENALTY = 1e100  # beyond which a code length could overflow
_LEAST_SIZE, _ROWS_PER_COLUMN = 10, 2
"""The default `min_size`. With as many rows as columns, a region would fit exactly."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `pwglm` that are not about the data."""

    family: FamilySpec
    partition: str = "grid"
    change_points: Mapping[str, Any] | Table | None = None
    n_change_points: Mapping[str, int] | None = None
    max_change_points: Mapping[str, int] | int | None = None
    max_regions: int | None = None
    kinks: Any = None
    level: float | None = None
    cov_type: str = "nonrobust"
    cov_kwds: Mapping[str, Any] | None = None
    """Without those that label rows."""
    min_size: float | None = None
    select: bool | None = None
    keep: Any = None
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
            "penalty": checks.number(
                "penalty", self.penalty, high=_MOST_PENALTY, or_low=True
            ),
            "kinks": _kinks(self.kinks),
            "cov_type": read_cov_type(self.cov_type),
            "seed": checks.seed(self.seed),
            "change_points": _given(self.change_points),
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
        if (regions := self.max_regions) is not None:
            checked["max_regions"] = checks.whole_number("max_regions", regions, 1)
        if self.min_size is not None:
            checked["min_size"] = _min_size(self.min_size)
        if self.select is not None:
            checked["select"] = checks.flag("select", self.select)
        if self.level is not None:
            checked["level"] = _level(self.level)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.dispersion is not None:
            checks.one_of("dispersion", self.dispersion, [d.value for d in Dispersion])
        checks.one_of("missing", self.missing, ("drop", "raise"))
        checks.one_of("separation", self.separation, ("firth", "mle"))
        checks.one_of("search", self.search, METHODS)
        checks.one_of("partition", self.partition, ("grid", "tree"))
        if not isinstance(self.control, Control):
            raise InputTypeError(f"control must be a Control; got {self.control!r}.")
        self._check_together()
        if isinstance(self.change_points, tuple):
            object.__setattr__(self, "kinks", self._kinks_beside(self.change_points))

    def _kinks_beside(self, table: Table) -> Any:
        """A table of change points says which are kinks, unless `kinks` names them."""
        if self.kinks == "auto" and not self.fixes_partition:
            raise InputError(
                'kinks="auto" cannot be used while a table of change_points is held, '
                "since the table fixes their kinds. Name the variables in kinks."
            )
        if self.kinks not in (None, "auto"):
            return self.kinks
        kinked = [row.variable for row in table if row.kind == "kink"]
        return list(dict.fromkeys(kinked)) or None

    def _check_together(self) -> None:
        if self.n_change_points is not None and self.level is not None:
            raise InputError(
                "n_change_points fixes the counts, so level cannot be given too. Set "
                "one of them to None. change_point_tests() tests those of any fit."
            )
        if self.penalty == 0 and not self._is_counted:
            raise InputError(
                "penalty must be above 0, unless n_change_points or change_points "
                "fixes the counts: with no penalty, more change points always fit "
                "better."
            )
        if self.level is not None and self.search != "auto":
            raise InputError(
                f'search="{self.search}" minimises the criterion, but under level '
                "tests decide. Leave one of them out."
            )
        if self.kinks and self.search == "exact":
            raise InputError(
                'search="exact" cannot be used with kinks, whose places are '
                "continuous. Leave search out."
            )
        if self.family.estimates_alpha and self.dispersion not in (None, "fixed"):
            raise InputError(
                f'dispersion="{self.dispersion}" cannot be used with an estimated '
                "alpha, which is itself the dispersion. Leave it out, or give "
                "family=NegativeBinomial(alpha=...)."
            )

    @property
    def fixes_partition(self) -> bool:
        """Beside counts or a level, given change points are only held."""
        has_search = self.n_change_points is not None or self.level is not None
        return self.change_points is not None and not has_search

    @property
    def _is_counted(self) -> bool:
        return self.fixes_partition or self.n_change_points is not None

    def given(self, frame: Frame) -> Regions:
        """Those of `change_points`, and of the groups. Only a table has kinks here."""
        is_table = isinstance(self.change_points, tuple)
        rulers = rulers_of(frame, self.kinks) if is_table else {}
        return read_regions(frame, self.change_points or {}, rulers)

    def held(self, frame: Frame) -> Regions:
        """Those of the given change points that a search is to hold."""
        return (
            read_regions(frame, {}, {}) if self.fixes_partition else self.given(frame)
        )

    def is_tree(self, frame: Frame) -> bool:
        """A table with a change point below another is a tree, whatever was asked."""
        if self.partition == "tree" or not isinstance(self.change_points, tuple):
            return self.partition == "tree"
        depth = 0 if frame.by is None else 1
        return any(len(scope_of(v)) > depth for v, _ in self.given(frame).splits)

    @property
    def selects(self) -> bool:
        """With no penalty, no term is worth dropping."""
        wanted = self.level is None if self.select is None else self.select
        return wanted and self.penalty > 0

    @property
    def _dispersion(self) -> Dispersion:
        if self.dispersion is None or self.family.is_student:
            return self.family.default_dispersion
        return Dispersion(self.dispersion)

    def task(self, frame: Frame) -> Task:
        """What to find on this frame, but for a partition that is given whole."""
        rulers, sample = rulers_of(frame, self.kinks), frame.sample
        keep, every = frame.keep_terms(self.keep), tuple(range(len(sample.terms)))
        settings = Settings(
            self.family,
            self._dispersion,
            self.penalty * sample.penalty_factor,
            min_size=1,
            keep=keep if self.selects else every,
            shared=frame.shared,
            chooses_shared=frame.recipe.names.get("shared") == "auto",
            by=frame.by,
        )
        only_kinks = self.kinks != "auto" and 0 < len(rulers) == len(frame.candidates)
        least = self._least_size(frame, settings, only_kinks=only_kinks)
        return Task(
            replace(settings, min_size=least),
            self._plan(frame),
            rulers,
            chooses_kinks=self.kinks == "auto",
            level=self.level,
            dependence=dependence_of(self.cov_type, self.cov_kwds or {}, sample),
            firth=self.separation == "firth",
        )

    def _least_size(
        self, frame: Frame, settings: Settings, *, only_kinks: bool
    ) -> float:
        """`min_size`, in observations."""
        sample = frame.sample
        if self.min_size is None:
            n_shared = sum(len(sample.terms[t].columns) for t in frame.shared)
            # A piece has only an intercept and a slope of its own.
            n_own = 2 if only_kinks else len(frame.columns) - n_shared
            return max(_LEAST_SIZE, _ROWS_PER_COLUMN * n_own)
        if self.min_size < 1:
            return max(ceil(self.min_size * settings.counts(sample).sum() - 1e-9), 1)
        return self.min_size

    def _plan(self, frame: Frame) -> Plan:
        limits = self.limits(frame)
        if self.search == "exact" and limits.is_nested:
            argument = "a tree" if limits.is_tree else "by"
            raise InputError(
                f'search="exact" cannot be used with {argument}: it proves the best '
                "cuts of one variable through all the data. Leave search out."
            )
        if self.n_change_points is not None:
            counts = counts_asked(frame, self.n_change_points, self.held(frame))
            check_counts(frame, counts, limits)
            n_groups = len(limits.groups)
            total = n_groups * sum(counts) + n_groups - 1
            limits = replace(limits, most=counts, total=total)
        # Dynamic programming would prove nothing about t's likelihood, and is slower.
        method = "bpso" if self.family.is_student else self.search
        return Plan(method, limits, self.control, self.seed)

    def limits(self, frame: Frame) -> Limits:
        """The caps and the held points, whatever counts or partition are given."""
        most, regions = self.max_change_points, self.max_regions or NO_LIMIT
        if isinstance(most, Mapping):
            caps = _in_order(frame, most, MOST_REGIONS)
        else:
            caps = (MOST_REGIONS if most is None else most,) * len(frame.splits)
        caps = tuple(
            0 if v == frame.by else min(cap, regions - 1) for v, cap in enumerate(caps)
        )
        limits = Limits(caps, regions=regions, is_tree=self.is_tree(frame), by=frame.by)
        if (held := self.held(frame)).cuts:
            check_given(held, limits)
            rulers = rulers_of(frame, self.kinks)
            limits = replace(limits, held=held.as_held(rulers, is_tree=limits.is_tree))
        return limits if self._is_counted else limits.closing(self.hidden(frame))

    def hidden(self, frame: Frame) -> dict[int, str]:
        """The split variables whose change points fixed effects would take up."""
        kinked = {} if self.kinks == "auto" else rulers_of(frame, self.kinks)
        return hidden_variables(frame, kinked, is_tree=self.is_tree(frame))


def _kinks(value: Any) -> str | list[str] | dict[str, Kink] | None:
    """The word "auto", a list of names, or a dict if some `Kink` imposes anything."""
    if value is None or (isinstance(value, str) and value == "auto"):
        return value
    names = [value] if isinstance(value, str) else value
    if isinstance(names, Iterable):
        names = list(names)
    shapes = list(value.values()) if isinstance(value, Mapping) else []
    are_names = isinstance(names, list) and all(isinstance(n, str) for n in names)
    if not (are_names and all(isinstance(shape, Kink) for shape in shapes)):
        message = (
            'kinks must be a name, a list of names, "auto" or a dict such as '
            f'{{"dose": Kink(flat="last")}}; got {value!r}.'
        )
        if any(isinstance(each, Integral) for each in (value, *shapes)):
            message += " Their number goes in n_change_points."
        raise InputTypeError(message)
    if any(shape != Kink() for shape in shapes):
        return dict(value)
    return names or None


def _level(value: Any) -> float:
    level = checks.number("level", value, high=1)
    if level > 0.5:
        raise InputError(
            f"level is the rate of false change points, so must be at most 0.5; got "
            f"{level:g}. For {100 * level:g}% confidence, write level={1 - level:g}."
        )
    if level < _LEAST_LEVEL:
        raise InputError(
            f"level must be at least {_LEAST_LEVEL:g}, as its p-values are simulated; "
            f"got {level:g}."
        )
    return level


def _min_size(value: Any) -> float:
    if isinstance(value, float | np.floating) and 0 < value < 1:
        return float(value)
    if isinstance(value, float | np.floating):
        raise InputTypeError(
            "min_size must be a whole number of observations, or a share of them "
            f"between 0 and 1; got {value!r}."
        )
    return checks.whole_number("min_size", value, 1)


def _given(value: Any) -> dict[str, Any] | Table | None:
    if value is None:
        return None
    return dict(value) if isinstance(value, Mapping) else checked_table(value)


def _counts(name: str, counts: Any) -> dict[str, int] | None:
    if counts is None:
        return None
    if not isinstance(counts, Mapping):
        raise InputTypeError(
            f'{name} must be a dict such as {{"age": 2}}; got {counts!r}.'
        )
    return {v: checks.whole_number(f"{name}[{v!r}]", counts[v], 0) for v in counts}


def _in_order(frame: Frame, counts: Mapping[str, int], default: int) -> tuple[int, ...]:
    named = {frame.candidate_position(name): count for name, count in counts.items()}
    return tuple(named.get(v, default) for v in range(len(frame.splits)))
