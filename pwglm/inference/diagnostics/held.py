"""Change points that `min_size` holds from their places, or keeps out."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import inf

import numpy as np

from pwglm.core.criterion import CodeLength
from pwglm.core.dispersion import Dispersion
from pwglm.core.partition import ChangePoint, Partition, group_cuts, groups_of
from pwglm.core.sample import Floats, Ints
from pwglm.core.scopes import within
from pwglm.inference.diagnostics.estimates import residual_dfs
from pwglm.inference.diagnostics.runs import odd_runs
from pwglm.inference.diagnostics.wording import differing
from pwglm.inference.ratios import pearson_over_deviance
from pwglm.inference.refits import DECISIVE, Refits, without
from pwglm.kinks import Kinks, free_fit
from pwglm.model import Model
from pwglm.scoring import BaseScanner, Selection
from pwglm.structure import Structure, placed_again, with_kink
from pwglm.structure.scoped_steps import open_kinks

_TIGHT = 2  # a region within this many times min_size may be pressed against it
_MOST_POINTS = 6  # that are freed: those beside the regions that fit worst
_MOST_CUTS = 2000  # in one scan
_TRIES = 10  # real fits of the best forecasts, where those are approximate


@dataclass(frozen=True)
class Held:
    """The change points that smaller regions would allow."""

    structure: Structure
    code_length: CodeLength
    smallest: float
    """The observations in its smallest region."""
    variables: set[int]
    """Those whose change points differ from the model's."""
    regions: list[int]
    """The model's regions that hold rows of a region that is too small."""

    def sentence(self, model: Model) -> str:
        now = differing(model, model.structure, self.structure)
        free = differing(model, self.structure, model.structure)
        fault, rival = ("holds", f" than {now}") if now else ("keeps out", "")
        return (
            f"min_size = {model.settings.min_size} {fault} a change point: {free} fits "
            f"far better{rival}, but leaves a region of size {self.smallest:g}. Refit "
            f"with min_size={int(self.smallest)}, or without those rows if they do not "
            "belong."
        )


def find_held(model: Model, pearson: Floats, left_out: list[int]) -> Held | None:
    """Free the change points of tight regions, and give odd runs of rows their own."""
    freed, structure = _Freed(model, left_out), model.structure
    tight, limits = _tight_points(model), model.task.plan.limits
    for _ in range(2):  # the two ends of a short run each move the other's best place
        before = structure
        for position, step in tight:
            places = freed.places(structure.jumps, structure.jumps[position], step)
            structure = freed.best(structure, list(map(structure.with_jumps, places)))
        if structure == before or len(tight) == 1:
            break
    for variable in sorted({model.jumps[position][0] for position, _ in tight}):
        # The jumps may stand in for a forbidden kink.
        may_bend = int(variable) in model.task.rulers and not model.has_scopes
        if may_bend and variable not in model.held.points:
            straight = structure.without(structure.on(variable))
            rivals = [structure, *freed.bent(straight, variable)]
            structure = freed.best(model.structure, rivals)
    if _has_tight_kink(model):
        moved = placed_again(freed.refits, structure, for_selected=False)
        structure = freed.best(structure, [moved])
    for variable, cut in odd_runs(model, pearson, left_out):
        if variable in model.kinkable or variable in structure.kinked:
            scoped = open_kinks(freed.refits, structure, variable, limits)
            rivals = [each for v in scoped for each in freed.bent(structure, v)]
        else:
            rivals = [
                structure.with_jumps(jumps)
                for scope in limits.scopes(structure.jumps)
                for jumps in freed.parted(structure, within(variable, scope), cut)
            ]
        structure = freed.best(structure, rivals)
    return None if structure == model.structure else freed.describe(structure)


def _has_tight_kink(model: Model) -> bool:
    """Whether some piece would be small without its first or last value."""
    sample, least = model.frame.sample, _TIGHT * model.settings.min_size
    counts = model.settings.counts(sample)
    for variable, region in product(model.kinked, model.region_fits):
        codes = sample.codes[variable][region.rows]
        for edge in codes.min(), codes.max():
            if counts[region.rows[codes != edge]].sum() < least:
                return True
    return False


def _tight_points(model: Model) -> list[tuple[int, int]]:
    """Each jump's position and direction, if a step that way leaves a small region."""
    sample, jumps = model.frame.sample, model.jumps
    movable = set(model.found_cuts) - set(model.structure.over_kinks)
    found: dict[tuple[int, int], float] = {}
    counts, least = model.settings.counts(sample), _TIGHT * model.settings.min_size
    for region, sides in zip(model.region_fits, model.regions.sides, strict=True):
        for variable, side in sides.items():
            if not isinstance(side.slab, range) or variable in model.kinked:
                continue
            codes = sample.codes[variable][region.rows]
            low, high = codes.min(), codes.max()
            for cut, edge, step in (side.lower, low, 1), (side.upper, high, -1):
                left = counts[region.rows[codes != edge]].sum()
                if low < high and cut in movable and left < least:
                    move = jumps.index(cut), step
                    found[move] = max(found.get(move, 0), region.deviance / region.nobs)
    worst_last = sorted(found, key=lambda move: (found[move], move))
    return sorted(worst_last[-_MOST_POINTS:])


class _Freed:
    """The model's criterion without `min_size`. Nothing is fitted until it is asked."""

    def __init__(self, model: Model, left_out: list[int]) -> None:
        self.model, self.left_out = model, left_out
        self.has_own_scale = model.settings.dispersion.is_by_region

    @cached_property
    def refits(self) -> Refits:
        sample = self.model.frame.sample
        rest = without(sample, self.left_out) if self.left_out else sample
        return Refits(self.model, rest)

    @property
    def scanner(self) -> BaseScanner:
        return self.refits.scanner(self.model.structure.kinks, self.model.jumps)

    def places(
        self, jumps: Partition, point: ChangePoint, step: int
    ) -> list[Partition]:
        """The likeliest moves of a change point in one direction."""
        scanner, cut = self.scanner, point[1]
        total, scale = scanner.scorer.score(jumps)
        if total == inf:
            return []
        first, last = scanner.scorer.feasible_cuts(jumps, point)
        cuts: Ints = np.arange(first, cut) if step < 0 else np.arange(cut + 1, last + 1)
        if not len(cuts):
            return []
        while (stride := len(cuts) // _MOST_CUTS) > 1:
            rough = scanner.moves(jumps, point, cuts[::stride], scale)[0]
            at = stride * int(rough.argmin())
            cuts = cuts[max(at - stride, 0) : at + stride]
        totals = scanner.moves(jumps, point, cuts, scale)[0]
        ranked = cuts[totals.argsort(kind="stable")]
        tries = 2 if scanner.is_exact else _TRIES
        if self.has_own_scale:  # the perfect fits come first
            tries = _TRIES + len(self.model.frame.columns)
        return [jumps.move(point, place) for place in ranked[:tries].tolist()]

    def parted(
        self, structure: Structure, variable: int, cut: int
    ) -> Iterator[Partition]:
        """With one more cut. Either half of a factor's group may also join another."""
        sample, limits = self.model.frame.sample, self.model.task.plan.limits
        cuts = structure.jumps.cuts().get(variable, [])
        options = [sorted({*cuts, cut})]
        if sample.unordered[variable]:
            before = set(groups_of(cuts, sample.n_levels[variable]))
            groups = set(groups_of([*cuts, cut], sample.n_levels[variable]))
            options = [group_cuts(groups)] + [
                group_cuts(groups - {half, other} | {half | other})
                for half in sorted(groups - before)
                for other in sorted(groups & before)
            ]
        room = self._room(structure, variable)
        for each in options:
            jumps = structure.jumps.with_cuts(variable, each)
            keeps_held = limits.held.without(structure.kinked).are_in(jumps)
            if len(each) - len(cuts) <= room and keeps_held:
                yield jumps

    def _room(self, structure: Structure, variable: int) -> int:
        kinks = self.refits.kink_cuts(structure)
        return self.model.task.plan.limits.room(structure.jumps, kinks, variable)

    def bent(self, structure: Structure, variable: int) -> Iterator[Structure]:
        """With one more kink, if the limits allow it."""
        room = self._room(structure, variable)
        has_room = room >= self.refits.step(structure, variable)
        if has_room and (more := with_kink(self.refits, structure, variable)):
            yield more

    def best(self, structure: Structure, rivals: list[Structure]) -> Structure:
        """The best rival, if it is decisively better and `min_size` forbids it."""
        if not self.has_own_scale:  # quick scores spare most exact selections
            score = self.refits.score
            rivals = [each for each in rivals if score(each) < score(structure)]
        lengths = {rival: length for rival in rivals if (length := self.length(rival))}
        if not lengths or not (present := self.length(structure)):
            return structure
        best = min(lengths, key=lambda rival: lengths[rival].total)
        # A small region is cheap to encode, so the likelihood must gain as well.
        gain = min(
            present.total - lengths[best].total,
            present.residuals - lengths[best].residuals,
        )
        scale = self._overdispersion
        if best.kinks != structure.kinks and not self.model.uses_t:
            # A kink out of place spoils every piece, and so passes for overdispersion.
            scale = max(scale * lengths[best].residuals / present.residuals, 1.0)
        is_forbidden = gain > DECISIVE * scale and self._too_small(best)
        return best if is_forbidden else structure

    def length(self, structure: Structure) -> CodeLength | None:
        if (selection := self.refits.select(structure)) is None:
            return None
        length = selection.code_length
        if self.has_own_scale:
            return replace(
                length,
                residuals=length.residuals + self._luck(selection, structure.kinks),
            )
        return length

    def _luck(self, selection: Selection, kinks: Kinks) -> float:
        """What small regions gain from a dispersion below any of the model's."""
        criterion, regions = self.scanner.criterion, free_fit(self.model.fit).regions
        floor = min(region.deviance / region.nobs for region in regions)
        return sum(
            max(criterion.misfit(n * floor, n) - criterion.misfit(deviance, n), 0)
            for n, deviance in self._small_fits(selection, kinks)
        )

    def _small_fits(
        self, selection: Selection, kinks: Kinks
    ) -> Iterator[tuple[float, float]]:
        """The size and deviance of each region of the jumps under `min_size`."""
        scanner = self.refits.scanner(kinks, selection.jumps)
        problem, small = scanner.problem, self._too_small(Structure(selection.jumps))
        if small and problem.settings.is_joint(problem.sample):
            fits = scanner.scorer.solutions(selection.jumps, selection.masks)
            yield from ((fits[r].nobs, fits[r].deviance) for r in small)
            return
        for r, rows in small.items():  # alone, which spares a pass over the other rows
            part, whole = problem.sample.take(rows), Partition()
            scorer = (
                Refits(self.model, part, dispersion=Dispersion.FIXED).scanner().scorer
            )
            half = scorer.held_residuals(whole, [selection.masks[r]])
            yield part.frequencies.sum(), 2 * half

    def _too_small(self, structure: Structure) -> dict[int, Ints]:
        """The rows of each region that is under `min_size`, but for whole groups."""
        problem, least = self.scanner.problem, self.model.settings.min_size
        every = problem.rows_of(structure.jumps, self.refits.kink_cuts(structure))
        small = {
            r: rows
            for r, rows in enumerate(every)
            if problem.counts[rows].sum() < least
        }
        if (by := self.model.frame.by) is None:
            return small
        groups = problem.sample.codes[by]
        n_rows = np.bincount(groups)
        return {
            r: rows for r, rows in small.items() if len(rows) < n_rows[groups[rows[0]]]
        }

    @cached_property
    def _overdispersion(self) -> float:
        """The regions' median, by which the criterion overstates every gain."""
        model = self.model
        if model.uses_t:
            return max(pearson_over_deviance(model), 1.0)
        if model.options.family.is_cox:  # a row has at most one event
            return 1.0
        pearson = np.array([region.pearson for region in model.region_fits])
        ratios = pearson / np.maximum(residual_dfs(model), 1)
        typical = np.quantile(ratios, 0.5, weights=model.sizes, method="inverted_cdf")
        return max(float(typical), 1.0)

    def describe(self, structure: Structure) -> Held:
        model, length = self.model, self.length(structure)
        assert length is not None
        rows = list(self._too_small(structure).values())
        regions = np.delete(model.region_of_row, self.left_out)[np.concatenate(rows)]
        moved = set(structure.change_points) ^ set(model.structure.change_points)
        return Held(
            structure,
            length,
            min(self.scanner.problem.counts[each].sum() for each in rows),
            {int(variable) for variable, _ in moved},
            np.unique(regions).tolist(),
        )
