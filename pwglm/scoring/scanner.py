"""Forecasts of the criterion with one more cut, at many places at once.

Each region is replaced by a least-squares problem (for a linear model, itself), whose
moments are summed along the variable: a scan is linear in the number of rows. Backward
elimination stands in for the best subset.
"""

from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import compress, zip_longest
from math import log
from typing import Any, NamedTuple

import numpy as np

from pwglm.core.caches import Cache, Memo
from pwglm.core.grid import regions_in, regions_of
from pwglm.core.partition import ChangePoint, Partition, Region
from pwglm.core.sample import Bools, Floats, Ints
from pwglm.core.scopes import WHOLE, Scope
from pwglm.scoring.base import BaseScanner
from pwglm.scoring.fitter import Fitter
from pwglm.scoring.gradients import gradients_of
from pwglm.scoring.kernels.scan import unite
from pwglm.scoring.kernels.screen import Pricing, screen
from pwglm.scoring.kernels.working import CentredFit
from pwglm.scoring.mesh import Mesh, resolution
from pwglm.scoring.passage import Passage
from pwglm.scoring.profiles import Profiler, Scan, Side, effort_of, table_of, totals_in
from pwglm.scoring.resources import spread
from pwglm.scoring.scorer import Scorer

_CACHE_BYTES = 100e6
_SCALE_STEP = log(1.5)  # scans at dispersions closer than this are shared
_FEW_TIMES = 8  # min_size: a region with fewer rows bars many cuts


class _Binned(NamedTuple):
    """One region's moments, observations and sizes in each bin."""

    table: Floats
    origin: Floats
    counts: Floats
    sizes: Floats


class Scanner(BaseScanner):
    """Where nothing is shared: scans on top of a scorer's regions."""

    scorer: Scorer

    def __init__(self, scorer: Scorer) -> None:
        super().__init__(scorer, resolution(scorer.problem))
        each = 16 * (self.resolution + 40)  # about the bytes of one variable's profile
        self._on_one: Memo[Floats] = Memo(_CACHE_BYTES / 2 / each)
        self._on_all: Memo[Floats] = Memo(_CACHE_BYTES / each / max(len(self.axes), 1))
        self._tables: Cache[_Binned] = Cache(_CACHE_BYTES / 4)

    @cached_property
    def modes(self) -> Ints:
        subsets = self.problem.subsets
        # As in `0 + factor`, terms may span the constant without an intercept.
        if subsets.shift and self._fitter(()).spans_constant(subsets.full):
            return subsets.modes(subsets.full | 1, subsets.forced | 1)
        return subsets.modes(subsets.full, subsets.forced)

    def gradients(self, partition: Partition) -> Floats:
        return gradients_of(self.scorer, partition)

    def additions(
        self,
        base: Partition,
        scale: float,
        variable: int | None = None,
        scope: Scope = WHOLE,
    ) -> tuple[Mesh, Floats]:
        """A cut that leaves one region too small is not judged in the others."""
        mesh = self.mesh if variable is None else self.mesh.only(variable)
        bucket = round(log(scale) / _SCALE_STEP)
        profiles, missing, total = {}, [], np.zeros(mesh.shape)
        regions, rest = self._in_scope(base, scope, scale)
        for region in regions:
            if (profile := self._known(region, bucket, variable)) is None:
                missing.append(region)
            else:
                profiles[region] = profile
                total += profile
        if missing:
            profiler = self._profiler(mesh, scale, total[1])
            memory = self._on_all if variable is None else self._on_one
            for scans in self._small_first(self._scans(missing)):
                for scan, profile in zip(scans, profiler.all(scans), strict=True):
                    profiles[scan[0]] = memory.put((scan[0], bucket, variable), profile)
                    total += profile
        if scope:
            total += rest[:, None, None]
        totals, has_gaps = mesh.totals(base, total, scope)
        if has_gaps:
            self._fill(profiles, mesh, scale, np.isnan(total[0]) & (total[1] < np.inf))
            total = reduce(np.add, profiles.values()) + rest[:, None, None]
            totals = mesh.totals(base, total, scope)[0]
        return mesh, totals

    def _in_scope(
        self, base: Partition, scope: Scope, scale: float
    ) -> tuple[list[Region], Floats]:
        """The regions in a scope, and the misfit and code length of all the others."""
        regions, rest = regions_of(base, self.axes), np.zeros(2)
        if not scope:
            return regions, rest
        is_inside = regions_in(base, scope)
        for region in compress(regions, ~is_inside):
            rest += self._parts(region, scale, None)
        return list(compress(regions, is_inside)), rest

    def _small_first(self, scans: list[Scan]) -> list[list[Scan]]:
        """The regions that bar most cuts, one by one; then the rest, largest first."""
        if len(scans) == 1:
            return [scans]
        few = _FEW_TIMES * self.problem.settings.min_size
        scans.sort(key=lambda scan: len(scan[1]))
        small = [[scan] for scan in scans if len(scan[1]) < few]
        rest = scans[len(small) :][::-1]
        return [*small, rest] if rest else small

    def _fill(
        self, profiles: dict[Region, Floats], mesh: Mesh, scale: float, cuts: Bools
    ) -> None:
        """Judge some cuts in the regions where they were passed over."""
        regions = [each for each, p in profiles.items() if np.isnan(p[0][cuts]).any()]
        profiler = self._profiler(mesh, scale, np.where(cuts, 0.0, np.inf))
        for region, made in zip(
            regions, profiler.all(self._scans(regions)), strict=True
        ):
            np.copyto(profiles[region], made, where=np.isnan(profiles[region][0]))

    def _known(
        self, region: Region, bucket: int, variable: int | None
    ) -> Floats | None:
        profile = self._on_all.get((region, bucket, None))
        if variable is None:
            return profile
        if profile is None:
            return self._on_one.get((region, bucket, variable))
        v = self.mesh.places[variable]
        return profile[:, v : v + 1, : self.mesh.lengths[v]]

    def moves(
        self,
        partition: Partition,
        point: ChangePoint,
        cuts: Ints,
        scale: float,
        masks: Sequence[int] | None = None,
    ) -> tuple[Floats, Floats]:
        if self.criterion.is_nested(partition):
            return self._moves_in_scope(partition, point, cuts, scale, masks)
        (variable, cut), base = point, partition.drop(point)
        halves: dict[Region, list[Side]] = {}
        profile = np.zeros((2, 1, len(cuts)))
        slabs = self.axes[variable].slabs(base.cuts().get(variable, ()))
        parent_slab = next(slab for slab in slabs if cut in slab)
        misfit = length = 0.0
        for region, mask in zip_longest(regions_of(partition, self.axes), masks or ()):
            own = dict(region)[variable]
            if cut in own or cut + 1 in own:
                parent = tuple(
                    [(v, parent_slab if v == variable else slab) for v, slab in region]
                )
                halves.setdefault(parent, []).append(
                    self._sides([region])[0]
                    if mask is None
                    else self._held_side(region, mask)
                )
            else:
                parts = self._parts(region, scale, mask)
                misfit, length = misfit + parts[0], length + parts[1]
        profile[0], profile[1] = misfit, length
        mesh, rows = Mesh(self.criterion, [variable], [cuts]), self.problem.rows
        scans = [(each, rows(each), both[0], both[-1]) for each, both in halves.items()]
        for each in self._profiler(mesh, scale, profile[1]).all(scans):
            profile += each
        return mesh.totals(base, profile)[0][0], self.criterion.residuals(profile[0, 0])

    def _moves_in_scope(
        self,
        partition: Partition,
        point: ChangePoint,
        cuts: Ints,
        scale: float,
        masks: Sequence[int] | None,
    ) -> tuple[Floats, Floats]:
        """The two sides may be divided differently, so each region is taken alone."""
        passage = Passage(self.problem, partition, point, cuts)
        regions, is_feasible = regions_of(partition, self.axes), passage.is_feasible
        parts = np.zeros((2, np.count_nonzero(is_feasible)))
        held = dict(enumerate(masks or ()))
        for r in set(range(len(regions))) - {b.number for b in passage.borders}:
            parts += np.c_[[*self._parts(regions[r], scale, held.get(r))]]
        for border, rows in zip(passage.borders, passage.rows, strict=True):
            region = regions[border.number]
            if masks is None:
                ((fit, modes),) = self._sides([region])
            else:
                fit, modes = self._held_side(region, masks[border.number])
            bins = passage.bins, passage.n_bins
            table, origin = table_of(self.problem, rows, fit, *bins)
            table = np.ascontiguousarray(border.own_sums(table)[is_feasible])
            parts += screen(table, origin, modes, self._pricing(scale))[0]
        totals, residuals = np.full((2, len(cuts)), np.inf)
        residuals[is_feasible] = self.criterion.residuals(parts[0])
        totals[is_feasible] = residuals[is_feasible] + parts[1]
        return totals + passage.grid_lengths(regions), residuals

    def _parts(
        self, region: Region, scale: float, mask: int | None
    ) -> tuple[float, float]:
        """The misfit and code length of a region that a scan leaves whole."""
        (frontier,) = self.scorer.frontiers_of([region]) or []
        size = frontier.cheapest(scale)[1]
        misfit = self.criterion.misfit(frontier.deviances[size], frontier.n)
        if mask is not None:
            misfit = self.scorer.held_misfit(region, mask)
        return misfit, self.criterion.coefficients(size, frontier.n)

    def slabs(
        self,
        base: Partition,
        bins: Ints,
        members: Bools,
        scale: float,
        around: Partition | None = None,
        scope: Scope = WHOLE,
    ) -> Floats:
        problem, n_bins = self.problem, members.shape[1]
        regions, rest = self._in_scope(base, scope, scale)
        binned, pricing = self._binned(regions, bins, n_bins), self._pricing(scale)
        counts = reduce(np.add, [each.counts for each in binned])
        totals = totals_in(members, [counts, *(each.sizes for each in binned)])
        (feasible,) = (totals[1:].min(axis=0) >= problem.settings.min_size).nonzero()
        parts, found = np.zeros((2, len(members))), np.zeros((2, len(feasible)))
        members = members.take(feasible, axis=0)
        for table, origin, *_ in binned:
            found += screen(unite(table, members), origin, self.modes, pricing)[0]
        if scope:
            found += np.outer(rest, members[:, 0])
        parts[0][feasible], parts[1] = found[0], np.inf
        parts[1][feasible] = found[1] + self.criterion.size_length(totals[0][feasible])
        return parts

    def _binned(
        self, regions: Sequence[Region], bins: Ints, n_bins: int
    ) -> list[_Binned]:
        problem, binning = self.problem, (hash(bins.tobytes()), n_bins)
        known: list[Any] = [self._tables.get((each, binning)) for each in regions]
        missing = [r for r, each in enumerate(known) if each is None]
        fits = self.scorer.fits_of([regions[r] for r in missing])

        def make(task: tuple[Ints, CentredFit | None]) -> _Binned:
            rows, fit = task
            table, origin = table_of(problem, rows, fit, bins, n_bins)
            sizes = counts = table[:, len(origin) * (len(origin) + 1) // 2]
            if problem.sizes is not problem.counts:
                sizes = np.bincount(bins[rows], problem.sizes[rows], n_bins).astype(
                    float
                )
            return _Binned(table, origin, counts, sizes)

        rows = [problem.rows(regions[r]) for r in missing]
        work = sum(map(len, rows)) * effort_of(problem, 1)
        made = spread(make, list(zip(rows, fits, strict=True)), work)
        for r, each in zip(missing, made, strict=True):
            known[r] = self._tables.put((regions[r], binning), each, each.table.nbytes)
        return known

    def _sides(self, regions: Sequence[Region]) -> list[Side]:
        return [(fit, self.modes) for fit in self.scorer.fits_of(regions)]

    def _fitter(self, region: Region) -> Fitter:
        return Fitter(self.problem, self.problem.rows(region))

    def _held_side(self, region: Region, mask: int) -> Side:
        fitter = self._fitter(region)
        held = self.problem.closed_subsets.with_needs(mask)
        held |= fitter.spans_constant(mask)
        modes = self.problem.subsets.modes(held, held)
        return fitter.centred_fit(fitter.fit(mask)), modes

    def _pricing(self, scale: float) -> Pricing:
        criterion = self.criterion
        own_scale = criterion.dispersion.is_by_region
        floor = float(criterion.least_variance)
        return float(criterion.penalty), float(scale), own_scale, floor

    def _scans(self, regions: Sequence[Region]) -> list[Scan]:
        rows, sides = map(self.problem.rows, regions), self._sides(regions)
        return list(zip(regions, rows, sides, sides, strict=True))

    def _profiler(self, mesh: Mesh, scale: float, bars: Floats) -> Profiler:
        return Profiler(self.problem, mesh, bars, self._pricing(scale))
