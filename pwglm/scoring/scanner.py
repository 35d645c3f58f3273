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
from pwglm.scoring.kernels.scan import (
    Pricing,
    accumulate,
    combine,
    group_rows,
    price_table,
    tabulate,
)
from pwglm.scoring.mesh import Mesh, coarse_mesh
from pwglm.scoring.resources import Cache, is_worth_threads, n_threads, spread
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
        # As in `0 + factor`, terms may span the constant without an intercept.
        if subsets.shift and self._fitter(()).spans_constant(subsets.full):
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
        sharper than `additions`. `masks` holds each region to a subset.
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
        parts, pricing = np.zeros((2, len(place))), self._pricing(scale)
        for region, (side,) in zip(regions, self._own_sides(regions), strict=True):
            fitter = self._fitter(region)
            codes = axis.codes[fitter.rows]
            working, counts = (
                fitter.working(side.predictor),
                problem.counts[fitter.rows],
            )
            table = tabulate(fitter.design, working, counts, codes[None], axis.n_levels)
            parts += price_table(members @ table, fitter.origin, side.modes, pricing)
            sizes = np.bincount(codes, problem.sizes[fitter.rows], axis.n_levels)
            parts[1, members @ sizes < problem.rules.min_size] = np.inf
        parts[1] += criterion.penalty * np.log2(members @ np.diff(axis.cumulative))
        sums = np.add.reduceat(
            parts[:, [place[group] for option in options for group in option]],
            np.cumsum([0, *map(len, options[:-1])]),
            axis=1,
        )
        grid = {
            k: self._grid_length(base.cuts(), variable, k - 1)
            for k in set(map(len, options))
        }
        return criterion.residuals(sums[0]) + sums[1] + [grid[len(o)] for o in options]

    def _own_sides(self, regions: Sequence[Region]) -> list[list[Side]]:
        if self.is_linear:
            return [[Side(None, self.modes)]] * len(regions)
        frontiers = self.scorer.frontiers_of(regions) or []
        return [[Side(frontier.predictor, self.modes)] for frontier in frontiers]

    def _fitter(self, region: Region) -> Fitter:
        return Fitter(self.problem, self.problem.rows(region))

    def _held_side(self, region: Region, mask: int) -> Side:
        fitter = self._fitter(region)
        held = mask | fitter.spans_constant(mask)
        modes = self.problem.subsets.modes(held, held)
        return Side(fitter.predictor(fitter.fit(mask)), modes)

    def _pricing(self, scale: float) -> Pricing:
        criterion = self.criterion
        own_scale = criterion.dispersion == "region"
        return criterion.penalty, scale, own_scale, criterion.least_variance

    def _scan(
        self,
        regions: Sequence[Region],
        mesh: Mesh,
        scale: float,
        sides: Sequence[list[Side]] | None = None,
    ) -> list[Floats]:
        """For each region, the (2, V, E) misfit and code length with each cut."""
        problem, pricing = self.problem, self._pricing(scale)
        sides = sides or self._own_sides(regions)
        tasks = [
            (problem.rows(region), mesh.spans(region), both[0], both[-1])
            for region, both in zip(regions, sides, strict=True)
        ]
        # The work, in rows of a small design.
        effort = len(mesh.variables) * problem.subsets.n_rows**2 / 200
        bins, alone = mesh.bins, effort * (len(tasks) == 1)
        return spread(
            lambda task: self._profile(*task, bins, mesh.cuts.shape[1], pricing, alone),
            tasks,
            effort * sum(len(task[0]) for task in tasks),
        )

    def _profile(
        self,
        rows: Ints,
        spans: Ints,
        left: Side,
        right: Side,
        bins: Ints,
        n_cuts: int,
        pricing: Pricing,
        effort: float,
    ) -> Floats:
        problem, fitter = self.problem, Fitter(self.problem, rows)
        design, origin, counts = fitter.design, fitter.origin, problem.counts[rows]
        is_shared = right.predictor is left.predictor
        on_left = fitter.working(left.predictor)
        on_right = on_left if is_shared else fitter.working(right.predictor)

        def scan(some: slice) -> Floats:
            groups, starts, places = group_rows(
                bins[some], rows, problem.sizes, n_cuts, float(problem.rules.min_size)
            )
            lefts = tabulate(design, on_left, counts, groups, starts[-1])
            rights = (
                lefts.copy()
                if is_shared
                else tabulate(design, on_right, counts, groups, starts[-1])
            )
            accumulate(lefts, starts, False)
            accumulate(rights, starts, True)
            return combine(
                price_table(lefts, origin, left.modes, pricing),
                price_table(rights, origin, right.modes, pricing),
                *(starts, places, spans[some]),
            )

        step = max(
            1, int(2 * _TABLE_CELLS / (min(n_cuts, len(rows)) * len(origin) ** 2))
        )
        if is_worth_threads(effort * len(rows)):
            step = min(step, -(-len(bins) // n_threads()))
        if step >= len(bins):
            return scan(slice(None))
        chunks = [slice(v, v + step) for v in range(0, len(bins), step)]
        return np.concatenate(spread(scan, chunks, effort * len(rows)), axis=1)

    def _totals(self, base: Partition, mesh: Mesh, profile: Floats) -> Floats:
        """Add the grid's code length to the regions' summed profiles."""
        criterion, cuts = self.criterion, base.cuts()
        slabs, fresh = mesh.halves.copy(), None
        grid = np.empty((len(slabs), 1))
        for v, variable in enumerate(mesh.variables):
            if variable in cuts:
                slabs[v] = mesh.slab_lengths(v, cuts[variable])
                grid[v] = self._grid_length(cuts, variable, len(cuts[variable]) + 1)
            else:
                grid[v] = fresh = fresh or self._grid_length(cuts, variable, 1)
        totals = criterion.residuals(profile[0]) + profile[1]
        return np.fmin(totals + criterion.penalty * slabs + grid, np.inf)  # no NaN

    def _grid_length(
        self, cuts: dict[int, list[int]], variable: int, count: int
    ) -> float:
        """The grid's code length with `count` cuts of a variable, less their slabs'."""
        criterion = self.criterion
        counts = {v: len(cuts[v]) for v in cuts if v != variable}
        slabs = sum(criterion.slab_length(v, cuts[v]) for v in counts)
        if count:
            return slabs + sum(criterion.shape_parts(counts | {variable: count}))
        # The one slab of a variable that is not split is not encoded.
        return (
            slabs
            + sum(criterion.shape_parts(counts))
            - 2 * criterion.price(criterion.n)
        )


def _lies_in(region: Region, parent: Region) -> bool:
    slabs = dict(region)
    return all(next(iter(slabs[variable])) in slab for variable, slab in parent)
