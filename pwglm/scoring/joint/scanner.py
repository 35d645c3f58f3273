"""Forecasts for a joint model: every coefficient is refitted at every cut.

Holding the shared part as an offset would not do, since a shared term soaks up a jump.
For least squares these forecasts are exact, given the terms. Other families use the
quadratic around the present fit. Only a cut with others below it is forecast with the
shared part held, since a row that it passes has no one region to go to.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from pwglm.core.caches import Cache
from pwglm.core.grid import extent_of, regions_in, regions_of, slabs_of_regions
from pwglm.core.partition import ChangePoint, Partition
from pwglm.core.sample import Bools, Floats, Ints
from pwglm.core.scopes import WHOLE, Scope, scope_of, within
from pwglm.scoring.base import BaseScanner
from pwglm.scoring.joint.fitter import Position
from pwglm.scoring.joint.plans import Planner
from pwglm.scoring.joint.scorer import JointScorer
from pwglm.scoring.joint.shifts import Shifts
from pwglm.scoring.mesh import Mesh
from pwglm.scoring.passage import Passage
from pwglm.scoring.problem import Problem
from pwglm.scoring.resources import spread
from pwglm.scoring.scanner import Scanner
from pwglm.scoring.scorer import Scorer

_WORK = 4e6  # cuts x variables x columns^3 in one scan of the unsplit model
_FINEST, _COARSEST = 20_000, 16
_FEW_LEVELS, _DUMMY_CELLS = 40, 4e6  # up to which lesser absorbed factors are columns
_CACHE_BYTES = 100e6


class JointScanner(BaseScanner):
    scorer: JointScorer

    def __init__(self, scorer: JointScorer) -> None:
        problem = scorer.problem
        affordable = _WORK / (max(len(problem.axes), 1) * problem.subsets.width**3)
        super().__init__(scorer, int(np.clip(affordable, _COARSEST, _FINEST)))
        self._forecasts: Cache[Floats] = Cache(_CACHE_BYTES)
        self._shifts: Cache[Shifts] = Cache(2)
        self._apart: Cache[Scanner] = Cache(1)
        self._orders: dict[int, tuple[Ints, Ints]] = {}
        self._amounts = np.array([problem.counts, problem.sizes])

    @cached_property
    def _matrix(self) -> Floats:
        """Running sums absorb one factor. The others are columns, or else are held."""
        matrix, levels = self.scorer.design.matrix, self.scorer.design.levels
        if levels is None or not 0 < self._n_lesser <= self._most_dummies:
            return matrix
        return np.hstack([matrix, levels.indicators[:, levels.n_first :].toarray()])

    @cached_property
    def _planner(self) -> Planner:
        return Planner(self.problem, self.scorer.layouts, self._matrix.shape[1])

    @property
    def _n_lesser(self) -> int:
        levels = self.scorer.design.levels
        return levels.count - levels.n_first if levels else 0

    @property
    def _most_dummies(self) -> float:
        return min(_FEW_LEVELS, _DUMMY_CELLS / self.problem.n_rows)

    @property
    def is_exact(self) -> bool:
        is_one_scale = not self.criterion.dispersion.is_by_region
        return self.is_linear and is_one_scale and self._n_lesser <= self._most_dummies

    def moves_exactly(self, partition: Partition, point: ChangePoint) -> bool:
        return self.is_exact and point in partition.lowest()

    def is_sharp(self, variable: int) -> bool:
        """Where terms are chosen, only a scan around the finer fit prices them well."""
        problem = self.problem
        is_chosen = problem.subsets.selectable or problem.settings.chooses_shared
        return not (is_chosen or self.axes[variable].unordered) and super().is_sharp(
            variable
        )

    def additions(
        self,
        base: Partition,
        scale: float,
        variable: int | None = None,
        scope: Scope = WHOLE,
    ) -> tuple[Mesh, Floats]:
        mesh = self.mesh if variable is None else self.mesh.only(variable)
        profile = np.zeros(mesh.shape)
        profile[1] = np.inf
        variables = [within(v, scope) for v in mesh.variables]
        known = {v: self._forecasts.get((base, v)) for v in variables}
        kinked = {int(v) for v, _ in self.criterion.kinks}  # they take no jumps
        missing = [v for v in known if known[v] is None and int(v) not in kinked]
        if missing and (shifts := self._around(base)):
            made = spread(
                lambda v: self._along(shifts, base, v, scale),
                missing,
                self.problem.n_rows * len(missing),
            )
            for v, found in zip(missing, made, strict=True):
                known[v] = self._forecasts.put((base, v), found, found.nbytes + 500)
        for row, along in enumerate(known.values()):
            if along is not None:
                profile[:, row, : along.shape[1]] = along
        return mesh, mesh.totals(base, profile, scope)[0]

    def _along(
        self,
        shifts: Shifts,
        base: Partition,
        variable: int,
        scale: float,
    ) -> Floats:
        """In each slab in turn, the rows pass in order to new cells on the left."""
        cuts = self.mesh.only(int(variable)).cuts[0]
        order, starts = self._order(base, variable)
        whole = np.where(regions_in(base, scope_of(variable)), 0, -1)
        slab_of = slabs_of_regions(base).get(variable, whole)
        found = np.empty((2, len(cuts)))
        bounds = [-1, *base.cuts().get(variable, ()), self.axes[variable].n_levels - 1]
        for slab, (below, last) in enumerate(pairwise(bounds)):
            plan = self._planner.plan(
                shifts.choice, None, np.flatnonzero(slab_of == slab), False
            )
            some = slice(*cuts.searchsorted((below + 1, last + 1)))
            first = starts[below + 1]
            stops = starts[cuts[some] + 1] - first
            # In a small scope, many cuts leave the same rows on each side.
            stops, which = np.unique(stops, return_inverse=True)
            found[:, some] = shifts.run(
                plan, order[first:], stops, shifts.rows, self._amounts, scale
            )[:, which]
            self._bar(found[1, some], base, variable, cuts[some])
        return found

    def _bar(self, lengths: Floats, base: Partition, variable: int, cuts: Ints) -> None:
        """Rule out the cuts of one slab that leave a kink's piece under `min_size`."""
        if self.criterion.kinks and len(cuts):
            point = variable, int(cuts[0])
            first, last = self.scorer.feasible_cuts(base, point)
            lengths[(cuts < first) | (cuts > last)] = np.inf

    def moves(
        self,
        partition: Partition,
        point: ChangePoint,
        cuts: Ints,
        scale: float,
        masks: Sequence[int] | None = None,
    ) -> tuple[Floats, Floats]:
        if point not in partition.lowest():
            return self._moves_apart(partition, point, cuts, scale, masks)
        (variable, cut), shifts = point, self._around(partition, masks)
        assert shifts is not None
        order, starts = self._order(partition, variable)
        slab_of = slabs_of_regions(partition)[variable]
        slab = partition.cuts()[variable].index(cut)
        left = np.flatnonzero(slab_of == slab)
        right = np.flatnonzero(slab_of == slab + 1)
        plan = self._planner.plan(shifts.choice, left, right, masks is not None)
        after = shifts.rows_in(plan.targets[shifts.fitter.cells])
        # Outwards from the present cut, so that no wild value is ever subtracted.
        here, moved, n_below = starts[cut + 1], starts[cuts + 1], cuts.searchsorted(cut)
        downwards = (
            order[moved.min(initial=here) : here][::-1].copy(),
            here - moved[:n_below][::-1],
        )
        upwards = order[here:], moved[n_below:] - here
        down, up = spread(
            lambda way: shifts.run(plan, *way, after, self._amounts, scale),
            [downwards, upwards],
            float(np.ptp(moved)),
        )
        profile = np.concatenate((down[:, ::-1], up), axis=1)[:, None]
        self._bar(profile[1, 0], partition.drop(point), variable, cuts)
        residuals = self.criterion.residuals(profile[0, 0])
        if self.criterion.is_nested(partition):
            passage = Passage(self.problem, partition, point, cuts)
            lengths = passage.grid_lengths(regions_of(partition, self.axes))
            return residuals + profile[1, 0] + lengths, residuals
        mesh = Mesh(self.criterion, [variable], [cuts])
        totals = mesh.totals(partition.drop(point), np.ascontiguousarray(profile))[0]
        return totals[0], residuals

    def _moves_apart(
        self,
        partition: Partition,
        point: ChangePoint,
        cuts: Ints,
        scale: float,
        masks: Sequence[int] | None,
    ) -> tuple[Floats, Floats]:
        """With the shared part held. The forecasts are right at the present place."""
        apart, own = self._with_offset(partition), None
        if masks is None:
            fitted = self.scorer.fitted(partition)
            assert fitted is not None
            fitter = self.scorer.fitter(partition)
            misfit = fitter.fit(fitted.choice, fitted.position).misfit
        else:
            misfit = self.scorer.held(partition, masks).misfit
            terms = map(self.problem.subsets.terms_in, masks[:-1])
            positions = ([self._own_terms.index(t) for t in each] for each in terms)
            own = list(map(apart.problem.subsets.mask_of, positions))
        every = np.union1d(cuts, [point[1]])
        totals, residuals = apart.moves(partition, point, every, scale, own)
        here = every.searchsorted(point[1])
        totals += self.scorer.score(partition)[0] - totals[here]
        residuals += self.criterion.residuals(misfit) - residuals[here]
        if self.criterion.kinks:
            first, last = self.scorer.feasible_cuts(partition, point)
            totals[(every < first) | (every > last)] = np.inf
        return totals[every.searchsorted(cuts)], residuals[every.searchsorted(cuts)]

    def slabs(
        self,
        base: Partition,
        bins: Ints,
        members: Bools,
        scale: float,
        around: Partition | None = None,
        scope: Scope = WHOLE,
    ) -> Floats:
        around = base if around is None else around
        parts = self._with_offset(around).slabs(base, bins, members, scale, None, scope)
        fitted, fitter = self.scorer.fitted(around), self.scorer.fitter(around)
        assert fitted is not None
        layout = fitter.layout
        n_shared = (
            layout.wanted(fitted.choice) & (layout.slots == layout.n_regions)
        ).sum()
        if self.scorer.layouts.has_baseline:  # which stands for one of the intercepts
            n_shared -= 1
        parts[0] += members[:, 0] * fitter.held(fitted.position).gap
        parts[1] += members[:, 0] * n_shared * self.criterion.price(self.criterion.n)
        return parts

    def gradients(self, partition: Partition) -> Floats:
        return self._with_offset(partition).gradients(partition)

    @property
    def _own_terms(self) -> list[int]:
        every, shared = self.problem.sample.terms, self.problem.settings.shared
        return [t for t in range(len(every)) if t not in shared]

    def held_apart(self, partition: Partition) -> Scanner | None:
        fitted = self.scorer.fitted(partition)
        if fitted is None or self.criterion.kinks:
            return None
        own = [t for t in self._own_terms if not fitted.choice[t, -1]]
        return self._scanner_of(partition, own) if own else None

    def _with_offset(self, partition: Partition) -> Scanner:
        """A scanner of the terms that may vary, with the shared part as its offset."""
        known = self._apart.get(partition)
        return known or self._apart.put(
            partition, self._scanner_of(partition, self._own_terms)
        )

    def _scanner_of(self, partition: Partition, own: list[int]) -> Scanner:
        problem = self.problem
        fitter = self.scorer.fitter(partition)
        fitted = self.scorer.fitted(partition)
        assert fitted is not None
        layout, (coefficients, effects) = fitter.layout, fitted.position
        shared = Position(coefficients * (layout.slots == layout.n_regions), effects)
        offset = fitter.linear(shared) + fitter.held(fitted.position).data[2]
        sample = replace(
            problem.sample,
            X=fitter.design.matrix,
            offset=offset,
            absorbed=(),
            survival=None,
        ).with_terms(own)
        kept = problem.subsets.terms_in(problem.subsets.forced)
        keep = tuple(
            i for i, t in enumerate(own) if t in kept and not fitted.choice[t, -1]
        )
        settings = replace(problem.settings, keep=keep, shared=(), chooses_shared=False)
        return Scanner(Scorer(Problem(sample, settings, problem.sizes)))

    def _around(
        self, partition: Partition, masks: Sequence[int] | None = None
    ) -> Shifts | None:
        key, scorer = (partition, masks and tuple(masks)), self.scorer
        if (known := self._shifts.get(key)) is not None:
            return known
        fit = (
            scorer.fitted(partition) if masks is None else scorer.held(partition, masks)
        )
        if fit is None:
            return None
        return self._shifts.put(
            key,
            Shifts(
                scorer.fitter(partition),
                self._matrix,
                fit.choice,
                fit.position,
            ),
        )

    def _order(self, partition: Partition, variable: int) -> tuple[Ints, Ints]:
        """A scope's rows in a variable's order, and where each code's start."""
        axis, scope = self.axes[variable], scope_of(variable)
        if int(variable) not in self._orders:
            by_code = np.argsort(axis.codes, kind="stable")
            self._orders[int(variable)] = by_code, _starts(axis.codes, axis.n_levels)
        order, starts = self._orders[int(variable)]
        if not scope:
            return order, starts
        inside = self.problem.inside(extent_of(partition, self.axes, scope))
        return order[inside[order]], _starts(axis.codes[inside], axis.n_levels)


def _starts(codes: Ints, n_levels: int) -> Ints:
    return np.r_[0, np.bincount(codes, minlength=n_levels).cumsum()]
