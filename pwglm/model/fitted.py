"""A fitted model: what the reports, the inference and the storage all read."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pwglm.core.criterion import CodeLength
from pwglm.core.dependence import Dependence
from pwglm.core.partition import ChangePoint, Partition
from pwglm.core.sample import Floats, Ints
from pwglm.families import inverse_link, log_likelihood
from pwglm.fitting import (
    Coefficients,
    Covariance,
    Fit,
    RegionFit,
    meat,
    model_based,
    null_deviance,
)
from pwglm.frame import Frame
from pwglm.kinks import BentFit, Structure, Structures, free_fit, places_of
from pwglm.model.finding import Task
from pwglm.model.options import Options
from pwglm.model.points import Points, given_structure, points_of, rules_of
from pwglm.scoring import BaseScanner, Floors, Settings, masks_of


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
    def task(self) -> Task:
        """What was asked, to be asked again of other samples."""
        task = self.options.task(self.frame)
        if self.search.method != "fixed":
            return task
        return replace(
            task, given=given_structure(self.partition, self.points, task.rulers)
        )

    @property
    def settings(self) -> Settings:
        return self.task.settings

    @property
    def dependence(self) -> Dependence:
        return self.task.dependence

    @cached_property
    def structure(self) -> Structure:
        """`partition` has the kinks too, by the cuts that they make in the rows."""
        kinks = self.fit.bent.kinks if isinstance(self.fit, BentFit) else ()
        return Structure.within(self.partition, kinks)

    @property
    def jumps(self) -> Partition:
        return self.structure.jumps

    @property
    def kinked(self) -> list[int]:
        """The split variables that have kinks."""
        return list(places_of(self.structure.kinks))

    @property
    def kinkable(self) -> list[int]:
        """Those on which a further change point would be a kink."""
        return self.kinked if self.task.chooses_kinks else list(self.task.rulers)

    @property
    def shared_terms(self) -> list[int]:
        """Those named as shared, kept or not, and those that the fit shares."""
        return sorted({*self.frame.shared, *self.fit.shared_terms})

    def structures(self) -> Structures:
        """For fresh scores and fits of the fitted data."""
        structures = self.task.structures(self.frame.sample)
        if self.options.level is None or not self.settings.chooses_shared:
            return structures
        varying = structures.varying(self.structure, self.masks)  # tests chose some
        return structures.under(replace(self.settings, varying=varying))

    def scanner(self) -> BaseScanner:
        """A fresh scanner, and scorer, of the jumps, with the kinks held."""
        return self.structures().scanner(self.structure.kinks)

    @cached_property
    def masks(self) -> list[int]:
        """The selected terms, as that scorer takes them."""
        free, settings = free_fit(self.fit), self.settings
        if isinstance(self.fit, BentFit):
            settings = self.fit.bent.settings(settings)
        shared = free.shared_terms
        own = [[t for t in region.terms if t not in shared] for region in free.regions]
        return masks_of(self.frame.sample, settings, own, shared)

    @cached_property
    def shown_points(self) -> Points:
        """As `points`, with kinks that were placed to fewer digits."""
        if self.search.method == "fixed" or not self.kinked:
            return self.points
        return points_of(self.frame, self.structure, self.task.rulers, shown=True)

    @cached_property
    def region_rules(self) -> list[str]:
        return rules_of(self.frame, self.shown_points)

    @property
    def coefficients(self) -> Coefficients:
        return self.fit.coefficients

    @cached_property
    def covariance(self) -> Covariance:
        return self.covariance_of(self.fit)

    def covariance_of(self, fit: Fit) -> Covariance:
        """Under `cov_type`, for a fit of the same regions."""
        sample = self.frame.sample
        plain = model_based(fit, sample, self.scales)
        if not self.dependence.is_robust:
            return plain
        return replace(
            plain, middle=meat(fit, sample, self.options.family, self.dependence)
        )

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
        """All that were estimated, with absorbed effects and kinks' places."""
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
        return self.settings.dispersion.is_estimated

    @cached_property
    def dfs(self) -> Floats:
        """The residual degrees of freedom behind each region's dispersion."""
        if self.settings.dispersion.is_pooled:
            return np.full(len(self.regions), self.df_resid)
        # What is shared is charged to the regions by their sizes.
        free, sizes = free_fit(self.fit), self._pooled(self.sizes)
        slots = free.coefficients.regions + 1
        own = np.bincount(slots, minlength=len(free.regions) + 1)[1:]
        shared = self.n_coefficients - own.sum()
        return sizes - own[self.cells] - shared * sizes / self.sizes.sum()

    @cached_property
    def cells(self) -> Ints:
        """The region of the jumps that each region is, or is a piece of."""
        return free_fit(self.fit).region_of_row[[r.rows[0] for r in self.regions]]

    @property
    def test_dfs(self) -> Floats:
        """Those of each region's t tests, and last of the shared; inf for z tests."""
        dfs = np.append(self.dfs, self.df_resid)
        if self.dependence.cov_type == "cluster":
            dfs = np.minimum(dfs, self.n_clusters - 1)
        return dfs if self.uses_t else np.full(len(dfs), np.inf)

    @cached_property
    def n_clusters(self) -> int:
        return self.dependence.n_units(self.frame.sample)

    @cached_property
    def scales(self) -> Floats:
        """Each region's dispersion: 1, Pearson's pooled estimate, or its own."""
        if not self.uses_t:
            return np.ones(len(self.regions))
        pearson = self._pooled(np.array([region.pearson for region in self.regions]))
        return pearson / np.where(self.dfs > 0, self.dfs, np.nan)

    def _pooled(self, values: Floats) -> Floats:
        """Summed over the regions that have one dispersion."""
        groups = self.cells * (not self.settings.dispersion.is_pooled)
        return np.bincount(groups, values).astype(float)[groups]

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
        extra_scales = self.cells.max() * (self.settings.dispersion.is_by_region)
        n_placed = len(self.fit.placed) if isinstance(self.fit, BentFit) else 0
        count = self.n_coefficients + len(self.partition) - n_placed + extra_scales
        count += self.options.family.is_estimated
        return float(per_parameter * count - 2 * self.llf)
