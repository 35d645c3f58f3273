"""A fitted model: what the reports, the inference and the storage all read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pwglm.core.criterion import CodeLength
from pwglm.core.dependence import Dependence
from pwglm.core.partition import ChangePoint, Partition
from pwglm.core.sample import Floats, Ints
from pwglm.core.strata import Strata
from pwglm.families import inverse_link, log_likelihood, student
from pwglm.fitting import (
    SHARED,
    Coefficients,
    Covariance,
    Fit,
    Influence,
    RegionFit,
    meat,
    model_based,
    null_deviance,
)
from pwglm.frame import Frame
from pwglm.kinks import BentFit, free_fit
from pwglm.model.confounded import Confounded, confounded_columns
from pwglm.model.finding import Task
from pwglm.model.options import Options
from pwglm.scoring import BaseScanner, Floors, Settings, masks_of
from pwglm.structure import Points, Regions, Structure, Structures

_ENOUGH_DFS = 10
"""A survey's degrees of freedom that further regions leave to its t tests. With fewer,
the intervals of a few regions would be far too long, or not be defined."""


@dataclass(frozen=True)
class SearchRecord:
    """How the partition was found."""

    method: str
    candidates: tuple[ChangePoint, ...]
    history: tuple[tuple[str, float], ...]
    n_scored: int
    optimal: bool
    stopped_by: str | None


@dataclass(frozen=True)
class Holdout:
    """What a search of other rows found, beside the whole data's change points."""

    masks: Sequence[int]
    """The terms that it selected."""
    searched: str
    """How much it saw, in words."""
    came_back: Sequence[str]
    missed: Sequence[str]
    new: Sequence[str]


@dataclass(frozen=True, eq=False)
class Model:
    """A frame's regions, and one fit of them all."""

    frame: Frame
    options: Options
    regions: Regions
    fit: Fit
    code_length: CodeLength
    unsplit: CodeLength
    search: SearchRecord
    floors: Floors
    holdout: Holdout | None = None
    """How its change points and terms were found, if that was on other rows."""

    @cached_property
    def task(self) -> Task:
        """What was asked, to be asked again of other samples."""
        task = self.options.task(self.frame)
        if self.search.method != "fixed":
            return task
        given = self.regions.as_given(task.rulers)
        if self.holdout:
            given = given._replace(masks=self.holdout.masks)
        return replace(task, given=given)

    @property
    def settings(self) -> Settings:
        return self.task.settings

    @property
    def dependence(self) -> Dependence:
        return self.task.dependence

    @property
    def structure(self) -> Structure:
        return self.regions.structure

    @property
    def points(self) -> Points:
        return self.regions.points

    @property
    def has_scopes(self) -> bool:
        """Whether it was fitted as a tree or by groups, however few cuts it has."""
        return self.task.plan.limits.is_nested

    def regions_of(self, structure: Structure) -> Regions:
        """Those that another structure would make."""
        return Regions.found(self.frame, structure, self.task.rulers, self.held)

    @cached_property
    def held(self) -> Regions:
        """Those of the given change points that its search held."""
        return self.options.held(self.frame)

    def is_given(self, cut: ChangePoint) -> bool:
        """Whether one of `regions.cuts` was given, and not found by a search."""
        return self.task.given is not None or self.task.plan.limits.held.includes(cut)

    @property
    def found_cuts(self) -> list[ChangePoint]:
        """The others."""
        return [cut for cut in self.regions.cuts if not self.is_given(cut)]

    @property
    def found_kinks(self) -> list[int]:
        """The positions, in `structure.kinks`, of those that were not given."""
        cuts = (cut for cut in self.regions.cuts if int(cut[0]) in self.kinked)
        return [i for i, cut in enumerate(cuts) if not self.is_given(cut)]

    @property
    def jumps(self) -> Partition:
        return self.structure.jumps

    @property
    def kinked(self) -> list[int]:
        """The split variables that have kinks."""
        return self.structure.kinked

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
        structures = self.task.structures(self.frame.sample).from_fit(self.linear)
        if self.options.level is None or not self.settings.chooses_shared:
            return structures
        # Tests may have let a term vary that the criterion would share.
        varying = structures.varying(self.structure, self.masks)
        return structures.under(replace(self.settings, varying=varying))

    def scanner(self) -> BaseScanner:
        """A fresh scanner, and scorer, of the jumps, with the kinks held."""
        return self.structures().scanner(self.structure.kinks, self.jumps)

    @cached_property
    def masks(self) -> list[int]:
        """The selected terms, as that scorer takes them."""
        free, settings = free_fit(self.fit), self.settings
        if isinstance(self.fit, BentFit):
            settings = self.fit.bent.settings(settings)
        shared = free.shared_terms
        own = [[t for t in region.terms if t not in shared] for region in free.regions]
        return masks_of(self.frame.sample, settings, own, shared)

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
        middle = meat(fit, sample, self.options.family, self.dependence)
        influence = Influence(fit, sample, self.dependence)
        return replace(plain, middle=middle, influence=influence)

    @cached_property
    def confounded(self) -> dict[int, Confounded]:
        """The design columns of which only changes are estimable."""
        return confounded_columns(self.frame, self.fit)

    @property
    def region_fits(self) -> tuple[RegionFit, ...]:
        return self.fit.regions

    @property
    def region_of_row(self) -> Ints:
        return self.regions.of_rows

    @property
    def linear(self) -> Floats:
        return self.fit.linear

    @cached_property
    def mean(self) -> Floats:
        return inverse_link(self.options.family, self.linear)

    @property
    def nobs(self) -> float:
        return sum(region.nobs for region in self.region_fits)

    @cached_property
    def counts(self) -> Floats:
        """Each region's observations, as the criterion and `min_size` count them."""
        counts = self.settings.counts(self.frame.sample)
        return np.bincount(self.region_of_row, counts).astype(float)

    @property
    def deviance(self) -> float:
        return sum(region.deviance for region in self.region_fits)

    @cached_property
    def null_deviance(self) -> float:
        return null_deviance(self.frame.sample, self.options.family)

    @cached_property
    def n_params(self) -> Ints:
        """Each region's own coefficients."""
        return _own_counts(self.fit)

    @property
    def n_coefficients(self) -> int:
        """All that were estimated, with absorbed effects and kinks' places."""
        return self.fit.n_free + self.fit.n_absorbed

    @cached_property
    def sizes(self) -> Floats:
        """Each region's rows, with their frequencies: what degrees of freedom count."""
        sizes = np.bincount(self.region_of_row, self.frame.sample.frequencies)
        return sizes.astype(float)

    @property
    def df_resid(self) -> float:
        return float(self.sizes.sum() - self.n_coefficients - round(self._idle.sum()))

    @property
    def _idle(self) -> Floats:
        """For each cell, what separated rows would add to an estimated dispersion's."""
        return self.fit.idle_dfs * self.uses_t

    @property
    def uses_t(self) -> bool:
        return self.settings.dispersion.is_estimated

    @cached_property
    def dfs(self) -> Floats:
        """The residual degrees of freedom behind each region's dispersion."""
        if self.settings.dispersion.is_pooled:
            return np.full(len(self.regions), self.df_resid)
        # What is shared is charged to the regions by their sizes.
        own, sizes = _own_counts(free_fit(self.fit)), self._pooled(self.sizes)
        shared = self.n_coefficients - own.sum()
        spent = (own + self._idle)[self.regions.cells]
        return sizes - spent - shared * sizes / self.sizes.sum()

    @property
    def test_dfs(self) -> Floats:
        """Those of each region's t tests, and last of the shared; inf for z tests."""
        dfs = np.append(self.dfs, self.df_resid)
        if not self.uses_t:  # no region has a dispersion of its own
            dfs[:] = self.df_resid
        if self.strata:
            return np.full(len(dfs), self._survey_df(self.strata))
        if self.dependence.cov_type == "cluster":
            dfs = np.minimum(dfs, self.n_clusters - 1)
        return dfs if self.has_t_tests else np.full(len(dfs), np.inf)

    @property
    def has_t_tests(self) -> bool:
        """A survey's variance is estimated, whatever the family, as is t's scale."""
        is_student = self.options.family.is_student
        return self.uses_t or self.frame.sample.is_survey or is_student

    @cached_property
    def strata(self) -> Strata | None:
        return Strata.of(self.frame.sample)

    def _survey_df(self, strata: Strata) -> float:
        """As in R's svyglm: the design's, less the coefficients but one."""
        own = _own_counts(free_fit(self.fit))
        whole = strata.df + 1 - self.fit.n_free
        one_region = whole + own.sum() - own.max()
        df = max(whole, min(one_region, _ENOUGH_DFS))
        return float(max(min(df, strata.df, self.df_resid), 1))

    @cached_property
    def n_clusters(self) -> int:
        return self.dependence.n_units(self.frame.sample)

    @cached_property
    def scales(self) -> Floats:
        """Each region's dispersion: 1, Pearson's pooled estimate, or its own."""
        family, sample = self.options.family, self.frame.sample
        if family.is_student:
            scale = student.dispersion(family, sample, self.linear, self.df_resid)
            return np.full(len(self.regions), scale)
        if not self.uses_t:
            return np.ones(len(self.regions))
        pearson = self._pooled(
            np.array([region.pearson for region in self.region_fits])
        )
        return pearson / np.where(self.dfs > 0, self.dfs, np.nan)

    @property
    def scale(self) -> float:
        """The one dispersion that is reported; for Student's t, its squared scale."""
        family = self.options.family
        return family.parameter if family.is_student else float(self.scales[0])

    def _pooled(self, values: Floats) -> Floats:
        """Summed over the regions that have one dispersion."""
        groups = self.regions.cells
        if self.settings.dispersion.is_pooled:
            groups = np.zeros_like(groups)
        return np.bincount(groups, values).astype(float)[groups]

    @cached_property
    def llf(self) -> float:
        family, scales = self.options.family, self.scales
        if self.fit.hazard:
            return self.fit.hazard.baseline.risk_sets.saturated - self.deviance / 2
        deviances = np.array([region.deviance for region in self.region_fits])
        if family.is_discrete or family.is_student:
            scales = np.ones(len(scales))  # a quasi-likelihood has no other
        elif family.is_linear and self.uses_t:
            scales = self._pooled(deviances) / self._pooled(self.sizes)
        if not scales.all():
            return np.inf
        at_estimates = log_likelihood(
            family, self.frame.sample, self.linear, scales[self.region_of_row]
        )
        held_back = np.array([region.held_back for region in self.region_fits])
        return float(at_estimates + (held_back / (2 * scales)).sum())

    @property
    def aic(self) -> float:
        return self._information_criterion(2)

    @property
    def bic(self) -> float:
        sizes = self.counts if self.options.family.is_cox else self.sizes
        return self._information_criterion(np.log(sizes.sum()))

    def _information_criterion(self, per_parameter: float) -> float:
        """-2 llf, plus a price for each coefficient, change point and extra scale."""
        count = self.n_coefficients + len(self.regions.splits)
        if isinstance(self.fit, BentFit):  # estimated places are in both counts
            count -= len(self.fit.placed)
        if self.settings.dispersion.is_by_region:
            count += self.jumps.n_regions - 1
        if self.options.family.is_estimated:
            count += 1
        price = per_parameter * self.frame.sample.weighting_effect
        return float(price * count - 2 * self.llf)


def _own_counts(fit: Fit) -> Ints:
    """For each region, the coefficients that it shares with no other."""
    regions = fit.coefficients.regions
    return np.bincount(regions[regions != SHARED], minlength=len(fit.regions))
