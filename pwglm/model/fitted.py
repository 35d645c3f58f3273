"""A fitted model: what the reports, the inference and the storage all read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pwglm.core.criterion import CodeLength
from pwglm.core.partition import ChangePoint, Partition
from pwglm.core.sample import Floats, Ints
from pwglm.families import inverse_link, log_likelihood
from pwglm.fitting import (
    Coefficients,
    Covariance,
    Fit,
    RegionFit,
    model_based,
    null_deviance,
)
from pwglm.frame import Frame
from pwglm.model.options import Options
from pwglm.model.points import Points, rules_of
from pwglm.scoring import BaseScanner, Floors, Problem, Settings, masks_of, scanner_of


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
    """A partition of a frame, and one fit of all its regions."""

    frame: Frame
    options: Options
    partition: Partition
    points: Points
    fit: Fit
    code_length: CodeLength
    unsplit: CodeLength
    search: SearchRecord
    floors: Floors

    @cached_property
    def settings(self) -> Settings:
        return self.options.settings(self.frame)

    def scanner(self) -> BaseScanner:
        """A fresh scanner, and scorer, of the fitted data."""
        return scanner_of(Problem(self.frame.sample, self.settings))

    @property
    def masks(self) -> list[int]:
        """The selected terms, as a scorer takes them."""
        shared, sample = self.fit.shared_terms, self.frame.sample
        own = [[t for t in region.terms if t not in shared] for region in self.regions]
        return masks_of(sample, self.settings, own, shared)

    @cached_property
    def region_rules(self) -> list[str]:
        return rules_of(self.frame, self.points)

    @property
    def coefficients(self) -> Coefficients:
        return self.fit.coefficients

    @cached_property
    def covariance(self) -> Covariance:
        return model_based(self.fit, self.frame.sample, self.scales)

    @property
    def regions(self) -> tuple[RegionFit, ...]:
        return self.fit.regions

    @property
    def region_of_row(self) -> Ints:
        return self.fit.region_of_row

    @property
    def linear(self) -> Floats:
        return self.fit.linear

    @cached_property
    def mean(self) -> Floats:
        return inverse_link(self.options.family, self.linear)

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
        """Each region's own coefficients."""
        return np.bincount(
            self.coefficients.regions + 1, minlength=len(self.regions) + 1
        )[1:]

    @property
    def n_coefficients(self) -> int:
        """All those that were estimated, the absorbed effects among them."""
        return self.fit.n_free + self.fit.n_absorbed

    @cached_property
    def sizes(self) -> Floats:
        """Each region's rows, with their frequencies: what degrees of freedom count."""
        return np.bincount(self.region_of_row, self.frame.sample.frequencies).astype(
            float
        )

    @property
    def df_resid(self) -> float:
        return float(self.sizes.sum() - self.n_coefficients)

    @property
    def uses_t(self) -> bool:
        return self.settings.dispersion != "fixed"

    @cached_property
    def dfs(self) -> Floats:
        """The residual degrees of freedom behind each region's dispersion."""
        if self.settings.dispersion == "pooled":
            return np.full(len(self.regions), self.df_resid)
        # What is shared is charged to the regions by their sizes.
        shared = self.n_coefficients - self.n_params.sum()
        return self.sizes - self.n_params - shared * self.sizes / self.sizes.sum()

    @property
    def test_dfs(self) -> Floats:
        """Those of each region's t tests, and last of the shared; inf for z tests."""
        dfs = np.append(self.dfs, self.df_resid)
        return dfs if self.uses_t else np.full(len(dfs), np.inf)

    @cached_property
    def scales(self) -> Floats:
        """Each region's dispersion: 1, Pearson's pooled estimate, or its own."""
        if not self.uses_t:
            return np.ones(len(self.regions))
        pearson = self._pooled(np.array([region.pearson for region in self.regions]))
        return pearson / np.where(self.dfs > 0, self.dfs, np.nan)

    def _pooled(self, values: Floats) -> Floats:
        pooled = self.settings.dispersion == "pooled"
        return np.full(len(values), values.sum()) if pooled else values

    @cached_property
    def llf(self) -> float:
        family, scales = self.options.family, self.scales
        deviances = np.array([region.deviance for region in self.regions])
        if family.is_discrete:
            scales = np.ones(len(scales))  # a quasi-likelihood has no other
        elif family.is_linear and self.uses_t:
            scales = self._pooled(deviances) / self._pooled(self.sizes)
        if not scales.all():
            return np.inf
        at_estimates = log_likelihood(
            family, self.frame.sample, self.linear, scales[self.region_of_row]
        )
        held_back = np.array([region.held_back for region in self.regions])
        return float(at_estimates + (held_back / (2 * scales)).sum())

    def information_criterion(self, per_parameter: float) -> float:
        """-2 llf, plus a price for each coefficient, change point and extra scale."""
        extra_scales = (len(self.regions) - 1) * (self.settings.dispersion == "region")
        count = self.n_coefficients + len(self.partition) + extra_scales
        return float(per_parameter * count - 2 * self.llf)
