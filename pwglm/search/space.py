"""The partitions that a search may visit, and those that it has."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from math import inf
from time import monotonic

from pwglm.core.caches import Memo
from pwglm.core.grid import count_regions, leaves
from pwglm.core.partition import ChangePoint, Partition, group_cuts, groups_of
from pwglm.core.progress import Progress
from pwglm.core.sample import Floats
from pwglm.core.scopes import WHOLE, Scope, is_inside, scope_of, within
from pwglm.scoring import BaseScanner, Selection
from pwglm.search.held_points import HeldPoints

MOST_REGIONS = 1000
NO_LIMIT = 2**62
TOLERANCE = 1e-6
"""A lower score counts only if it is lower by this much, which rounding is not."""
_MOVES_KEPT = 200  # scans whose forecasts are remembered
_COARSENS = 1.5 * 2**36  # a sum with it has no digits below 2^-16


@dataclass(frozen=True)
class Limits:
    """How many change points there may be, where, and which there must be."""

    most: tuple[int, ...]
    """For each variable, in each group."""
    total: int | None = None
    """In all, exactly."""
    regions: int = NO_LIMIT
    """The most that the user allows, in each group. A kink's pieces count."""
    held: HeldPoints = field(default_factory=HeldPoints)
    """They count towards all three; the cuts between groups, only towards `total`."""
    is_tree: bool = False
    """Whether a further jump divides one region, and not a whole group."""
    by: int | None = None
    """The variable whose levels are the groups. Without one, the data are one group."""

    @property
    def is_nested(self) -> bool:
        return self.is_tree or self.by is not None

    @property
    def groups(self) -> list[Scope]:
        if self.by is None:
            return [WHOLE]
        return [(g,) for g in range(len(self.held.on(self.by)) + 1)]

    @property
    def holds_change_points(self) -> bool:
        """Other than the cuts between the groups."""
        return len(self.held) >= len(self.groups)

    @property
    def fixes_each_count(self) -> bool:
        """Whether `total` leaves every variable at its cap, in every group."""
        n_groups = len(self.groups)
        return self.total == n_groups * sum(self.most) + n_groups - 1

    def group_of(self, scope: Scope) -> Scope:
        return WHOLE if self.by is None else scope[:1]

    def scopes(self, jumps: Partition) -> list[Scope]:
        """Those that may take a further jump."""
        return leaves(jumps) if self.is_tree else self.groups

    def count(self, points: Iterable[tuple[int, float]], variable: int) -> int:
        """How many of some change points count towards a scoped variable's cap."""
        group, own = self.group_of(scope_of(variable)), int(variable)
        return sum(int(v) == own and is_inside(scope_of(v), group) for v, _ in points)

    def room(self, jumps: Partition, kinks: Partition, variable: int) -> int:
        """How many more a scoped variable may take, beside these jumps and kinks."""
        points, scope = (*jumps, *kinks), scope_of(variable)
        room = self.most[variable] - self.count(points, variable)
        if self.regions < NO_LIMIT:
            n_slabs = 1 + sum(v == variable for v, _ in points)
            each_adds = count_regions(jumps, kinks, scope) // n_slabs
            spare = self.regions - count_regions(jumps, kinks, self.group_of(scope))
            room = min(room, spare // each_adds)
        return room

    def excess(self, jumps: Partition, kinks: Partition) -> int:
        """By how many change points, and regions, the groups pass their caps."""
        counts = Counter(
            (self.group_of(scope_of(v)), int(v)) for v, _ in jumps if v != self.by
        )
        excess = sum(max(count - self.most[v], 0) for (_, v), count in counts.items())
        for group in self.groups if self.regions < NO_LIMIT else ():
            excess += max(count_regions(jumps, kinks, group) - self.regions, 0)
        return excess

    def has_right_total(self, n_points: int) -> bool:
        return self.total is None or n_points == self.total

    def without(self, variables: Collection[int]) -> "Limits":
        """With none on these variables."""
        most = (0 if v in variables else cap for v, cap in enumerate(self.most))
        return replace(self, most=tuple(most), held=self.held.without(variables))

    def closing(self, variables: Collection[int]) -> "Limits":
        """With none on these variables but those that are held."""
        most = (
            self._most_held(v) if v in variables else cap
            for v, cap in enumerate(self.most)
        )
        return replace(self, most=tuple(most))

    def _most_held(self, variable: int) -> int:
        return max(self.count(self.held.cuts, within(variable, g)) for g in self.groups)


class OutOfTime(Exception):
    """`max_seconds` has passed."""


class Clock:
    """Counts the work, shows progress, and calls time."""

    def __init__(self, progress: Progress, max_seconds: float | None) -> None:
        self._progress = progress
        self._deadline = monotonic() + (max_seconds or inf)
        self.n_scored = 0
        self.stage = ""

    @property
    def remaining(self) -> float | None:
        """The seconds left, if there is a limit; never quite none."""
        if self._deadline == inf:
            return None
        return max(self._deadline - monotonic(), 1e-9)

    def lift(self) -> None:
        """Take the limit away, so that an answer can be made from what was found."""
        self._deadline = inf

    def tick(self, note: str = "") -> None:
        self._progress.show(self.n_scored, f"{self.stage}{note}")
        if monotonic() > self._deadline:
            raise OutOfTime


class Space:
    """Scores partitions under the limits, and keeps every score."""

    def __init__(self, scanner: BaseScanner, limits: Limits, clock: Clock) -> None:
        self.scanner, self.scorer, self.axes = scanner, scanner.scorer, scanner.axes
        self.limits, self.held, self.clock = limits, limits.held, clock
        self.start = limits.held.cuts
        """The coarsest partition that is allowed. It must be feasible."""
        self.variables = [
            v
            for v, axis in enumerate(self.axes)
            if axis.n_levels > 1 and self._may_take(v)
        ]
        """Those that may take a further change point."""
        self._has_factors = any(axis.unordered for axis in self.axes)
        regions = min(limits.regions, MOST_REGIONS)
        # At worst, each change point of a grid doubles the regions.
        most = regions - 1 if limits.is_tree else regions.bit_length() - 1
        caps = [cap for v, cap in enumerate(limits.most) if v != limits.by]
        total = NO_LIMIT if limits.total is None else limits.total
        is_bent = bool(self.scorer.criterion.kinks)
        self._surely_allowed = 0 if is_bent else min(*caps, most, total)
        self.best = self.start
        whole = self.scorer.select(self.best)
        coarsest, scale = whole.code_length.total, whole.scale
        # Each change point short of a required total costs more than any fit gains.
        self._shortfall = 1e4 + 100 * min(abs(coarsest) + self.scorer.criterion.n, 1e12)
        self.best_score = coarsest + self.handicap(len(self.start))
        self.scores = {self.best: self.best_score}
        self.scales = {self.best: scale}
        """The dispersion that goes with each score."""
        self.settled: set[tuple] = set()
        """The moves that are known to lead nowhere."""
        self.forecasts: Memo[Floats] = Memo(_MOVES_KEPT)
        """Those of the latest moves, from which more places may yet be tried."""
        self.met_region_limit = False

    def handicap(self, n_points: int) -> float:
        """What a partition pays for having too few change points."""
        total = self.limits.total
        return 0.0 if total is None else (total - n_points) * self._shortfall

    def _may_take(self, variable: int) -> bool:
        kinks, limits = self.scorer.criterion.kinks, self.limits
        return any(
            limits.room(self.start, kinks, within(variable, scope)) > 0
            for scope in limits.scopes(self.start)
        )

    def open_variables(self, partition: Partition) -> list[int]:
        """The `variables`, in each scope that may take a further jump."""
        scopes = self.limits.scopes(partition)
        return [within(v, scope) for scope in scopes for v in self.variables]

    def room(self, partition: Partition, variable: int) -> int:
        """How many more change points a variable may take."""
        limits = self.limits
        room = limits.room(partition, self.scorer.criterion.kinks, variable)
        if limits.is_tree:
            room = min(room, 1)
        return (
            room if limits.total is None else min(room, limits.total - len(partition))
        )

    def surely_allows(self, n_points: int) -> bool:
        """Whether so many change points are within the limits, wherever they are."""
        return n_points <= self._surely_allowed

    def allows(self, partition: Partition) -> bool:
        if not self.held.are_in(partition):
            return False
        if self.surely_allows(len(partition)):
            return True
        if self.handicap(len(partition)) < 0:
            return False
        if self.limits.excess(partition, self.scorer.criterion.kinks):
            return False
        if partition.n_regions > MOST_REGIONS:
            if 2 * self.best.n_regions > MOST_REGIONS:  # the best is one step from it
                self.met_region_limit = True
            return False
        return True

    def tidy(self, partition: Partition) -> Partition:
        """The same grid with its factors' groups, which may overlap, made disjoint."""
        if not self._has_factors:
            return partition
        for variable, cuts in partition.cuts().items():
            if self.axes[variable].unordered:
                groups = groups_of(cuts, self.axes[variable].n_levels)
                partition = partition.with_cuts(variable, group_cuts(groups))
        return partition

    def with_held(self, points: Iterable[ChangePoint]) -> Partition:
        """The grid that some change points make beside the held ones."""
        return self.tidy(Partition((*self.start, *points)))

    def score(self, partition: Partition) -> float:
        """The criterion; inf for a partition that is not allowed or not feasible."""
        score = self.scores.get(partition)
        if score is None:
            self.clock.tick()
            score, scale = inf, 1.0
            if self.allows(partition):
                score, scale = self.scorer.score(partition)
                score += self.handicap(len(partition))
                if score < inf:
                    self.clock.n_scored += 1
            self._keep(partition, score, scale)
        return score

    def select(self, partition: Partition) -> Selection:
        """The exact selection of a feasible partition, which may lower its score."""
        self.clock.tick()
        selection = self.scorer.select(partition)
        score = selection.code_length.total + self.handicap(len(partition))
        self._keep(partition, score, selection.scale)
        return selection

    def _keep(self, partition: Partition, score: float, scale: float) -> None:
        self.scores[partition], self.scales[partition] = score, scale
        if score < self.best_score - TOLERANCE or partition == self.best:
            self.best, self.best_score = partition, score

    def is_better(self, partition: Partition, other: Partition) -> bool:
        return self.score(partition) < self.score(other) - TOLERANCE

    def better(self, incumbent: Partition, *others: Partition) -> Partition:
        """The best of them. The incumbent wins a tie."""
        for other in others:
            if self.is_better(other, incumbent):
                incumbent = other
        return incumbent

    def ranked(self) -> list[Partition]:
        """The feasible partitions scored so far, best first."""
        feasible = [p for p, score in self.scores.items() if score < inf]
        return sorted(feasible, key=lambda p: (p != self.best, rank(self.scores[p]), p))


def rank(score: float) -> float:
    """A score without its rounding, so that row order and units break no tie."""
    return score + _COARSENS - _COARSENS
