"""Forecasts of the criterion with one more cut, at many places at once.

Each region is replaced by a least-squares problem (for a linear model, itself), whose
moments are summed along the variable: a scan is linear in the number of rows. Backward
elimination stands in for the best subset. Forecasts only rank; the scorer decides.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import log

import numpy as np

from pwglm.partition import ChangePoint, Partition, Region, codes_in, regions_of
from pwglm.sample import Floats, Ints
from pwglm.scoring.fitter import Fitter, Predictor
from pwglm.scoring.kernels.moments import least_squares
from pwglm.scoring.kernels.screen import accumulate, group_bins, screen, tabulate
from pwglm.scoring.mesh import Mesh, coarse_mesh
from pwglm.scoring.resources import Cache, n_threads, spread
from pwglm.scoring.scorer import Scorer

_CACHE_BYTES = 100e6
_SCALE_STEP = log(1.5)  # scans at dispersions closer than this are shared
_TABLE_CELLS = 2e6  # the most numbers that one pass may tabulate


@dataclass(frozen=True, eq=False)
class Side:
    """How a scan models the rows on one side of the cut."""

    predictor: Predictor | None
    modes: Ints


class Scanner:
    """Scans on top of a scorer's regions."""

    def __init__(self, scorer: Scorer) -> None:
        self.scorer, self.problem = scorer, scorer.problem
        self.criterion, self.axes = scorer.criterion, scorer.axes
        self.is_linear = self.problem.rules.family.is_linear
        self._profiles: Cache[Floats] = Cache(_CACHE_BYTES)

    @cached_property
    def mesh(self) -> Mesh:
        return coarse_mesh(self.problem)

    @cached_property
    def modes(self) -> Ints:
        subsets = self.problem.subsets
        if subsets.shift:  # as in `0 + factor`, the terms may span the constant anyway
            fitter = Fitter(self.problem, self.problem.rows(()))
            wanted = subsets.columns(subsets.full)
            if not least_squares(fitter.moments, fitter.origin, wanted)[3]:
                return subsets.modes(subsets.full | 1, subsets.forced | 1)
        return subsets.modes(subsets.full, subsets.forced)

    def is_sharp(self, variable: int) -> bool:
        """Whether `additions` tries every cut of a variable, on the real deviance."""
        n_cuts = self.mesh.lengths[self.mesh.variables.index(variable)]
        return self.is_linear and n_cuts == self.axes[variable].n_levels - 1

    def additions(
        self, base: Partition, scale: float, variable: int | None = None
    ) -> tuple[Mesh, Floats]:
        """The forecast for `base` plus each cut of the coarse mesh, or of one variable."""
        mesh = self.mesh if variable is None else self.mesh.only(variable)
        bucket = round(log(scale) / _SCALE_STEP)
        regions = regions_of(base, self.axes)
        keys = [(region, bucket, variable) for region in regions]
        profiles = [self._profiles.get(key) for key in keys]
        missing = [r for r, profile in enumerate(profiles) if profile is None]
        made = self._scan([regions[r] for r in missing], mesh, scale)
        for r, profile in zip(missing, made, strict=True):
            profiles[r] = self._profiles.put(keys[r], profile, profile.nbytes)
        return mesh, self._totals(base, mesh, sum(p for p in profiles if p is not None))

    def along(self, base: Partition, variable: int, cuts: Ints, scale: float) -> Floats:
        """The forecast for `base` plus each of these cuts of one variable."""
        mesh = Mesh(self.axes, [variable], [cuts])
        profiles = self._scan(regions_of(base, self.axes), mesh, scale)
        return self._totals(base, mesh, sum(profiles))[0]

    def moves(
        self,
        partition: Partition,
        point: ChangePoint,
        cuts: Ints,
        scale: float,
        masks: Sequence[int] | None = None,
    ) -> tuple[Floats, Floats]:
        """The forecast with one change point moved to each cut, and its `residuals`.

        Each side is modelled around its present fit, so near the present place this is
        sharper than `along`. `masks` holds each region to a subset.
        """
        variable, base = point[0], partition.drop(point)
        present = regions_of(partition, self.axes)
        frontiers = self.scorer.frontiers_of(present) or []
        halves: dict[Region, list[Side]] = {}
        parents = regions_of(base, self.axes)
        for r, (region, frontier) in enumerate(zip(present, frontiers, strict=True)):
            side = Side(frontier.predictor, self.modes)
            if masks is not None:
                side = self._held_side(region, masks[r])
            parent = next(p for p in parents if _lies_in(region, p))
            halves.setdefault(parent, []).append(side)
        mesh = Mesh(self.axes, [variable], [cuts])
        sides = [halves[parent] for parent in parents]
        profile = sum(self._scan(parents, mesh, scale, sides), np.zeros(1))
        return self._totals(base, mesh, profile)[0], self.criterion.residuals(
            profile[0, 0]
        )

    def groupings(
        self, base: Partition, variable: int, options: Sequence[list[int]], scale: float
    ) -> Floats:
        """The forecast for `base` plus each way to group the levels of a factor."""
        axis, problem, criterion = self.axes[variable], self.problem, self.criterion
        place = {group: i for i, group in enumerate({g for o in options for g in o})}
        members = np.zeros((len(place), axis.n_levels))
        for group, i in place.items():
            members[i, list(codes_in(group))] = 1.0
        regions = regions_of(base, self.axes)
        parts = np.zeros((2, len(place)))
        for region, (side,) in zip(regions, self._own_sides(regions), strict=True):
            fitter = Fitter(problem, problem.rows(region))
            codes = axis.codes[fitter.rows]
            table = self._tabulate(fitter, side, codes[None], axis.n_levels)
            parts += self._screen(members @ table, fitter, side, scale)
            sizes = np.bincount(codes, problem.sizes[fitter.rows], axis.n_levels)
            parts[1, members @ sizes < problem.rules.min_size] = np.inf
        parts[1] += criterion.penalty * np.log2(members @ np.diff(axis.cumulative))
        sums = np.add.reduceat(
            parts[:, [place[group] for option in options for group in option]],
            np.cumsum([0, *map(len, options[:-1])]),
            axis=1,
        )
        grid = {
            k: self._grid_length(base, variable, k - 1) for k in set(map(len, options))
        }
        return criterion.residuals(sums[0]) + sums[1] + [grid[len(o)] for o in options]

    def scores(self, partition: Partition) -> Floats:
        """(n, p) Each row's pull on its region's coefficients, whitened.

        Column 0 is the residual. Where the partition is right, every column has mean
        zero and unit variance over any set of rows.
        """
        problem, regions = self.problem, regions_of(partition, self.axes)
        scores = np.zeros((problem.n_rows, problem.subsets.n_rows - 1))
        for region, (side,) in zip(regions, self._own_sides(regions), strict=True):
            fitter = Fitter(problem, problem.rows(region))
            response, weights, _ = fitter.working(side.predictor)
            basis = fitter.fit(problem.subsets.full).columns[:-1].copy()
            basis[0] = True
            root = np.sqrt(weights)
            q, r = np.linalg.qr((fitter.design[:-1][basis] * root).T)
            residuals = root * response - q @ (q.T @ (root * response))
            columns = np.flatnonzero(basis)[: q.shape[1]]
            pull = q * np.sign(np.diag(r)) * (residuals * len(q) ** 0.5)[:, None]
            scores[np.ix_(fitter.rows, columns)] = pull
        return scores / np.maximum(np.sqrt((scores**2).mean(axis=0)), 1e-300)

    def _own_sides(self, regions: Sequence[Region]) -> list[list[Side]]:
        if self.is_linear:
            return [[Side(None, self.modes)]] * len(regions)
        frontiers = self.scorer.frontiers_of(regions) or []
        return [[Side(frontier.predictor, self.modes)] for frontier in frontiers]

    def _held_side(self, region: Region, mask: int) -> Side:
        fitter = Fitter(self.problem, self.problem.rows(region))
        wanted = self.problem.subsets.columns(mask)
        mask_in_scan = mask | (
            not least_squares(fitter.moments, fitter.origin, wanted)[3]
        )
        modes = self.problem.subsets.modes(mask_in_scan, mask_in_scan)
        if self.is_linear:
            return Side(None, modes)
        return Side(fitter.predictor(fitter.fit(mask)), modes)

    def _scan(
        self,
        regions: Sequence[Region],
        mesh: Mesh,
        scale: float,
        sides: Sequence[list[Side]] | None = None,
    ) -> list[Floats]:
        """For each region, the (2, V, E) misfit and code length with each cut."""
        problem = self.problem
        sides = sides or self._own_sides(regions)
        tasks = [(r, problem.rows(r), s) for r, s in zip(regions, sides, strict=True)]
        rows = sum(len(task[1]) for task in tasks) * len(mesh.variables)
        alone = len(tasks) == 1
        profiles = spread(
            lambda t: self._profile(*t, mesh, scale, alone), tasks, rows / 4
        )
        for (region, _, region_sides), profile in zip(tasks, profiles, strict=True):
            self._fill_outside(region, region_sides[0], mesh, scale, profile)
        return profiles

    def _profile(
        self,
        region: Region,
        rows: Ints,
        sides: list[Side],
        mesh: Mesh,
        scale: float,
        alone: bool,
    ) -> Floats:
        fitter, sizes = Fitter(self.problem, rows), self.problem.sizes[rows]
        n_variables, n_cuts = mesh.cuts.shape
        left, right = sides[0], sides[-1]

        def scan_some(some: slice) -> Floats:
            groups, starts, places = group_bins(
                mesh.bins(some, rows), sizes, n_cuts, self.problem.rules.min_size
            )
            table = self._tabulate(fitter, left, groups, starts[-1])
            parts = self._screen(accumulate(table, starts, False), fitter, left, scale)
            if right.predictor is not left.predictor:
                table = self._tabulate(fitter, right, groups, starts[-1])
            parts += self._screen(accumulate(table, starts, True), fitter, right, scale)
            return np.concatenate((parts, _INFEASIBLE), axis=1).take(places, axis=1)

        cells = min(n_cuts, len(rows)) * len(fitter.origin) ** 2 / 2
        step = max(1, int(_TABLE_CELLS / cells))
        work = len(rows) * n_variables / 4 * alone
        if work > 1e4:
            step = min(step, -(-n_variables // n_threads()))
        if step >= n_variables:
            return scan_some(slice(None))
        chunks = [slice(v, v + step) for v in range(0, n_variables, step)]
        return np.concatenate(spread(scan_some, chunks, work), axis=1)

    def _tabulate(self, fitter: Fitter, side: Side, groups: Ints, n: int) -> Floats:
        working, counts = (
            fitter.working(side.predictor),
            self.problem.counts[fitter.rows],
        )
        return tabulate(fitter.design, working, counts, groups, n)

    def _screen(
        self, table: Floats, fitter: Fitter, side: Side, scale: float
    ) -> Floats:
        """The (2, rows of the table) misfit and code length of coefficients."""
        criterion = self.criterion
        own_scale = criterion.dispersion == "region"
        price = criterion.penalty * scale
        deviances, n_params, _ = screen(
            table, fitter.origin, side.modes, price, own_scale
        )
        n = np.maximum(table[:, -1], 1.0)
        lengths = criterion.penalty / 2 * (n_params + own_scale) * np.log2(n)
        return np.array([criterion.misfit(deviances, n), lengths])

    def _fill_outside(
        self, region: Region, side: Side, mesh: Mesh, scale: float, profile: Floats
    ) -> None:
        """A cut outside a region's own slab leaves that region whole."""
        whole = None
        for variable, slab in region:
            if isinstance(slab, range) and variable in mesh.variables:
                if whole is None:
                    whole = self._whole(region, side, scale)
                v = mesh.variables.index(variable)
                first, stop = mesh.span(v, slab)
                profile[:, v, :first] = profile[:, v, stop:] = whole

    def _whole(self, region: Region, side: Side, scale: float) -> Floats:
        (frontier,) = self.scorer.frontiers_of([region]) or []
        if side.modes is self.modes:
            size = self.scorer.region_cost(frontier, scale)[1]
            deviance = frontier.deviances[size]
        else:
            fitter = Fitter(self.problem, self.problem.rows(region))
            table = self._tabulate(
                fitter, side, np.zeros((1, len(fitter.rows)), "i4"), 1
            )
            return self._screen(table, fitter, side, scale)
        criterion = self.criterion
        misfit = criterion.misfit(deviance, frontier.n)
        return np.array([[misfit], [criterion.coefficients(size, frontier.n)]])

    def _totals(self, base: Partition, mesh: Mesh, profile: Floats) -> Floats:
        """Add the grid's code length to the regions' summed profiles."""
        criterion, cuts = self.criterion, base.cuts()
        totals = criterion.residuals(profile[0]) + profile[1]
        fresh = None
        for v, variable in enumerate(mesh.variables):
            if variable in cuts:
                slabs = self.axes[variable].slabs(cuts[variable])
                totals[v] += self._grid_length(base, variable, len(slabs))
                totals[v] += criterion.penalty * mesh.slab_lengths(v, slabs)
            else:
                fresh = fresh or self._grid_length(base, variable, 1)
                totals[v] += fresh + criterion.penalty * mesh.halves[v]
        return np.where(np.isnan(totals), np.inf, totals)

    def _grid_length(self, base: Partition, variable: int, count: int) -> float:
        """The grid's code length with `count` cuts of a variable, less their slabs'."""
        others = base.with_cuts(variable, ())
        counts = {v: len(cuts) for v, cuts in others.cuts().items()}
        shape = self.criterion.shape_parts
        slabs = sum(self.criterion.grid_parts(others)) - sum(shape(counts))
        if count == 0:  # the one slab is not encoded
            slabs -= self.criterion.penalty * np.log2(self.criterion.n)
        return slabs + sum(shape(counts | {variable: count} if count else counts))


_INFEASIBLE = np.array([[0.0], [np.inf]])


def _lies_in(region: Region, parent: Region) -> bool:
    slabs = dict(region)
    return all(next(iter(slabs[variable])) in slab for variable, slab in parent)
