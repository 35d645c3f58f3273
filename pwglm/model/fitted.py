"""A fitted model: what the reports, the inference and the storage all read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from pwglm.core.criterion import CodeLength
from pwglm.core.partition import ChangePoint, Partition
from pwglm.core.sample import Floats, Ints
from pwglm.families import log_likelihood
from pwglm.fitting import RegionFit, null_deviance
from pwglm.frame import Frame
from pwglm.model.options import Options
from pwglm.scoring import Floors, Problem, Scanner, Scorer, Settings


@dataclass(frozen=True, eq=False)
class FittedRegion:
    """One region's rows and fit."""

    rows: Ints
    nobs: float
    terms: tuple[int, ...]
    """The selected terms. `fit.columns` holds their columns that are not aliased."""
    deviance: float
    """The least that maximum likelihood reaches, even where `fit` is penalised."""
    fit: RegionFit


@dataclass(frozen=True)
class SearchRecord:
    """How the partition was found."""

    method: str
    candidates: tuple[ChangePoint, ...]
    history: tuple[tuple[str, float], ...]
    n_scored: int
    optimal: bool
    stopped_by: str | None


@dataclass(frozen=True, eq=False)
class Model:
    """A partition of a frame, with a fit in each region."""

    frame: Frame
    options: Options
    partition: Partition
    points: Mapping[int, list]
    """The change points of each split variable, in the data's own type."""
    regions: tuple[FittedRegion, ...]
    code_length: CodeLength
    unsplit: CodeLength
    search: SearchRecord
    floors: Floors

    @cached_property
    def settings(self) -> Settings:
        return self.options.settings(self.frame)

    def scanner(self) -> Scanner:
        """A fresh scanner, and scorer, of the fitted data."""
        return Scanner(Scorer(Problem(self.frame.sample, self.settings)))

    @cached_property
    def region_rules(self) -> list[str]:
        return rules_of(self.frame, self.points)

    def by_row(self, values: Callable[[FittedRegion], Floats | float]) -> Floats:
        """Gather something from each region into the order of the rows."""
        out = np.empty(len(self.frame.sample.y))
        for region in self.regions:
            out[region.rows] = values(region)
        return out

    @cached_property
    def region_of_row(self) -> Ints:
        """Counted from 0."""
        return self.by_row(self.regions.index).astype(np.int64)

    @cached_property
    def linear(self) -> Floats:
        return self.by_row(lambda region: region.fit.linear)

    @cached_property
    def mean(self) -> Floats:
        return self.by_row(lambda region: region.fit.mean)

    @property
    def nobs(self) -> float:
        return sum(region.nobs for region in self.regions)

    @property
    def deviance(self) -> float:
        return sum(region.deviance for region in self.regions)

    @cached_property
    def null_deviance(self) -> float:
        return null_deviance(self.frame.sample, self.options.family)

    @cached_property
    def n_params(self) -> Ints:
        return np.array([len(region.fit.columns) for region in self.regions])

    @cached_property
    def sizes(self) -> Floats:
        """Each region's rows, with their frequencies: what degrees of freedom count."""
        frequencies = self.frame.sample.frequencies
        return np.array([frequencies[region.rows].sum() for region in self.regions])

    @property
    def uses_t(self) -> bool:
        return self.settings.dispersion != "fixed"

    @cached_property
    def dfs(self) -> Floats:
        """The residual degrees of freedom behind each region's tests."""
        return self._shared(self.sizes - self.n_params)

    @cached_property
    def scales(self) -> Floats:
        """Each region's dispersion: 1, Pearson's pooled estimate, or its own."""
        if not self.uses_t:
            return np.ones(len(self.regions))
        pearson = self._shared(
            np.array([region.fit.pearson for region in self.regions])
        )
        return pearson / np.where(self.dfs > 0, self.dfs, np.nan)

    def _shared(self, values: Floats) -> Floats:
        pooled = self.settings.dispersion == "pooled"
        return np.full(len(values), values.sum()) if pooled else values

    @cached_property
    def llf(self) -> float:
        family, scales = self.options.family, self.scales
        deviances = np.array([region.deviance for region in self.regions])
        if family.is_discrete:
            scales = np.ones(len(scales))  # a quasi-likelihood has no other
        elif family.is_linear and self.uses_t:
            scales = self._shared(deviances) / self._shared(self.sizes)
        if not scales.all():
            return np.inf
        at_estimates = log_likelihood(
            family, self.frame.sample, self.linear, scales[self.region_of_row]
        )
        held_back = [region.fit.deviance for region in self.regions] - deviances
        return float(at_estimates + (held_back / (2 * scales)).sum())

    def information_criterion(self, per_parameter: float) -> float:
        """-2 llf, plus a price for each coefficient, change point and extra scale."""
        extra_scales = (len(self.regions) - 1) * (self.settings.dispersion == "region")
        count = self.n_params.sum() + len(self.partition) + extra_scales
        return float(per_parameter * count - 2 * self.llf)


def rules_of(frame: Frame, points: Mapping[int, list]) -> list[str]:
    """Each region's rule. The first split variable varies fastest."""
    sides = [frame.splits[v].rules(points[v]) for v in sorted(points, reverse=True)]
    return [" & ".join(reversed(rule)) or "all rows" for rule in product(*sides)]


def describe(frame: Frame, points: Mapping[int, list]) -> str:
    """Some change points in a line: "age at 7, 28; g into {a}, {b, c}"."""
    splits = frame.splits
    lists = [
        f"{splits[v].name} {'into' if splits[v].unordered else 'at'} "
        + ", ".join(map(splits[v].label, points[v]))
        for v in points
    ]
    return "; ".join(lists) or "none"


def points_of(frame: Frame, partition: Partition) -> dict[int, list]:
    return {v: frame.splits[v].decode(cuts) for v, cuts in partition.cuts().items()}


def named(frame: Frame, points: Mapping[int, list]) -> dict[str, list]:
    """A copy of some change points, by the names of their variables."""
    return {
        frame.splits[v].name: [list(p) if isinstance(p, list) else p for p in points[v]]
        for v in points
    }
