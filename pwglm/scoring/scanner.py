"""Forecasts of the criterion with one more cut, at many places at once.

Each region is replaced by a least-squares problem (for a linear model, itself), whose
moments are summed along the variable: a scan is linear in the number of rows. Backward
elimination stands in for the best subset.
"""

from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import zip_longest
from math import log
from typing import Any, NamedTuple

import numpy as np

from pwglm.core.caches import Cache
from pwglm.core.grid import regions_of
from pwglm.core.partition import ChangePoint, Partition, Region
from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.base import BaseScanner
from pwglm.scoring.fitter import Fitter
from pwglm.scoring.frontier import Frontier
from pwglm.scoring.gradients import gradients_of
from pwglm.scoring.kernels.scan import unite
from pwglm.scoring.kernels.screen import Pricing, screen
from pwglm.scoring.kernels.tables import tabulate
from pwglm.scoring.mesh import Mesh, resolution
from pwglm.scoring.profiles import SMALL_DESIGN, Scan, Side, profiles_of
from pwglm.scoring.resources import spread
from pwglm.scoring.scorer import Scorer

_CACHE_BYTES = 100e6
_SCALE_STEP = log(1.5)  # scans at dispersions closer than this are shared
_FEW_TIMES = 8  # min_size: a region with fewer rows bars many cuts


class _Binned(NamedTuple):
    """One region's moments and sizes in each bin."""

    table: Floats
    origin: Floats
    sizes: Floats


class Scanner(BaseScanner):
    """Where nothing is shared: scans on top of a scorer's regions."""

    scorer: Scorer

    def __init__(self, scorer: Scorer) -> None:
        super().__init__(scorer, resolution(scorer.problem))
        self._profiles: Cache[Floats] = Cache(_CACHE_BYTES)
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
        self, base: Partition, scale: float, variable: int | None = None
    ) -> tuple[Mesh, Floats]:
        """A cut that leaves one region too small is not judged in the others."""
        mesh = self.mesh if variable is None else self.mesh.only(variable)
        bucket = round(log(scale) / _SCALE_STEP)
        profiles = {
            region: self._known(region, bucket, variable)
            for region in regions_of(base, self.axes)
        }
        known = {region: p for region, p in profiles.items() if p is not None}
        missing = [region for region in profiles if region not in known]
        parts = list(known.values())
        total = _sum(parts, mesh)
        for scans in self._small_first(self._scans(missing, mesh)):
            made = self._run(scans, mesh, scale, total[1] < np.inf)
            for scan, profile in zip(scans, made, strict=True):
                key = scan.region, bucket, variable
                parts.append(self._profiles.put(key, profile, profile.nbytes))
                total += profile
        if known and np.count_nonzero(gaps := np.isnan(total[0]) & (total[1] < np.inf)):
            self._fill(known, mesh, scale, gaps)
            total = _sum(parts, mesh)
        return mesh, self._totals(base, mesh, total)

    def _small_first(self, scans: list[Scan]) -> list[list[Scan]]:
        """The regions that bar most cuts, one by one; then the rest, largest first."""
        few = _FEW_TIMES * self.problem.settings.min_size
        scans = sorted(scans, key=lambda scan: len(scan.rows))
        small = [[scan] for scan in scans if len(scan.rows) < few]
        rest = scans[len(small) :][::-1]
        return [*small, rest] if rest else small

    def _fill(
        self, profiles: dict[Region, Floats], mesh: Mesh, scale: float, cuts: Bools
    ) -> None:
        """Judge some cuts in the regions where they were passed over."""
        regions = [each for each, p in profiles.items() if np.isnan(p[0][cuts]).any()]
        made = self._run(self._scans(regions, mesh), mesh, scale, cuts)
        for region, profile in zip(regions, made, strict=True):
            np.copyto(profiles[region], profile, where=np.isnan(profiles[region][0]))

    def _known(
        self, region: Region, bucket: int, variable: int | None
    ) -> Floats | None:
        profile = self._profiles.get((region, bucket, None))
        if variable is None:
            return profile
        if profile is None:
            return self._profiles.get((region, bucket, variable))
        v = self.mesh.variables.index(variable)
        return profile[:, v : v + 1, : self.mesh.lengths[v]]

    def moves(
        self,
        partition: Partition,
        point: ChangePoint,
        cuts: Ints,
        scale: float,
        masks: Sequence[int] | None = None,
    ) -> tuple[Floats, Floats]:
        (variable, cut), base = point, partition.drop(point)
        present = regions_of(partition, self.axes)
        frontiers = self.scorer.frontiers_of(present) or []
        halves: dict[Region, list[Side]] = {}
        misfit = length = 0.0
        slabs = self.axes[variable].slabs(base.cuts().get(variable, ()))
        parent_slab = next(slab for slab in slabs if cut in slab)
        for region, frontier, mask in zip_longest(present, frontiers, masks or ()):
            own = dict(region)[variable]
            if cut in own or cut + 1 in own:
                parent = tuple(
                    (v, parent_slab if v == variable else slab) for v, slab in region
                )
                side = Side(frontier.centred_fit, self.modes)
                side = side if mask is None else self._held_side(region, mask)
                halves.setdefault(parent, []).append(side)
            else:
                parts = self._parts(region, frontier, scale, mask)
                misfit, length = misfit + parts[0], length + parts[1]
        mesh = Mesh(self.criterion, [variable], [cuts])
        scans = self._scans(list(halves), mesh, list(halves.values()))
        profiles = self._run(scans, mesh, scale, np.ones(mesh.cuts.shape, bool))
        profile = reduce(np.add, profiles, np.array([[[misfit]], [[length]]]))
        totals = self._totals(base, mesh, profile)[0]
        return totals, self.criterion.residuals(profile[0, 0])

    def _parts(
        self, region: Region, frontier: Frontier, scale: float, mask: int | None
    ) -> tuple[float, float]:
        """The misfit and code length of a region that a scan leaves whole."""
        size = frontier.cheapest(scale)[1]
        misfit = self.criterion.misfit(frontier.deviances[size], frontier.n)
        if mask is not None:
            misfit = self.scorer.held_misfit(region, mask)
        return misfit, self.criterion.coefficients(size, frontier.n)

    def slabs(
        self,
        base: Partition,
        bins: Ints,
        members: Floats,
        scale: float,
        around: Partition | None = None,
    ) -> Floats:
        problem, n_bins = self.problem, members.shape[1]
        regions = regions_of(base, self.axes)
        binned, pricing = self._binned(regions, bins, n_bins), self._pricing(scale)
        smallest = (np.array([each.sizes for each in binned]) @ members.T).min(axis=0)
        feasible = smallest >= problem.settings.min_size
        members, found = members[feasible], np.zeros((2, feasible.sum()))
        for table, origin, _ in binned:
            found += screen(unite(table, members), origin, self.modes, pricing)[0]
        counts = members @ np.bincount(bins, problem.counts, n_bins)
        found[1] += self.criterion.size_length(counts)
        parts = np.tile([[0.0], [np.inf]], len(feasible))
        parts[:, feasible] = found
        return parts

    def _binned(
        self, regions: Sequence[Region], bins: Ints, n_bins: int
    ) -> list[_Binned]:
        problem, binning = self.problem, (hash(bins.tobytes()), n_bins)
        known: list[Any] = [self._tables.get((each, binning)) for each in regions]
        missing = [r for r, each in enumerate(known) if each is None]
        sides = self._own_sides([regions[r] for r in missing])

        def make(task: tuple[Ints, list[Side]]) -> _Binned:
            rows, (side,) = task
            fitter, own = Fitter(problem, rows), bins[None, rows]
            working, counts = fitter.working(side.centred_fit), problem.counts[rows]
            table = tabulate(fitter.design, working, counts, own, n_bins)
            sizes = np.bincount(own[0], problem.sizes[rows], n_bins)
            return _Binned(table, fitter.origin, sizes.astype(float))

        rows = [problem.rows(regions[r]) for r in missing]
        work = sum(map(len, rows)) * problem.subsets.width**2 / SMALL_DESIGN
        made = spread(make, list(zip(rows, sides, strict=True)), work)
        for r, each in zip(missing, made, strict=True):
            known[r] = self._tables.put((regions[r], binning), each, each.table.nbytes)
        return known

    def _own_sides(self, regions: Sequence[Region]) -> list[list[Side]]:
        if self.is_linear:
            return [[Side(None, self.modes)]] * len(regions)
        frontiers = self.scorer.frontiers_of(regions) or []
        return [[Side(frontier.centred_fit, self.modes)] for frontier in frontiers]

    def _fitter(self, region: Region) -> Fitter:
        return Fitter(self.problem, self.problem.rows(region))

    def _held_side(self, region: Region, mask: int) -> Side:
        fitter = self._fitter(region)
        held = self.problem.closed_subsets.with_needs(mask)
        held |= fitter.spans_constant(mask)
        modes = self.problem.subsets.modes(held, held)
        return Side(fitter.centred_fit(fitter.fit(mask)), modes)

    def _pricing(self, scale: float) -> Pricing:
        criterion = self.criterion
        own_scale = criterion.dispersion == "region"
        return criterion.penalty, scale, own_scale, criterion.least_variance

    def _scans(
        self,
        regions: Sequence[Region],
        mesh: Mesh,
        sides: Sequence[list[Side]] | None = None,
    ) -> list[Scan]:
        return [
            Scan(each, self.problem.rows(each), mesh.spans(each), both[0], both[-1])
            for each, both in zip(
                regions, sides or self._own_sides(regions), strict=True
            )
        ]

    def _run(
        self, scans: Sequence[Scan], mesh: Mesh, scale: float, wanted: Bools
    ) -> list[Floats]:
        return profiles_of(self.problem, scans, mesh.bins, wanted, self._pricing(scale))


def _sum(profiles: Sequence[Floats], mesh: Mesh) -> Floats:
    total = np.zeros((2, *mesh.cuts.shape))
    for profile in profiles:
        total += profile
    return total
