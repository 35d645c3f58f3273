"""Models with jumps and kinks, on one sample: their scores and their fits."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from math import inf
from typing import NamedTuple

from pwglm.core.caches import Cache
from pwglm.core.partition import Partition
from pwglm.core.repeats import merged
from pwglm.core.sample import Floats, Sample
from pwglm.fitting import Fit, fit_subsets
from pwglm.kinks.bending import Bent, Kinks
from pwglm.kinks.hinges import Line
from pwglm.kinks.movable import Placed
from pwglm.kinks.pieces import in_pieces
from pwglm.kinks.placing import MANY_ROWS, Placer
from pwglm.scoring import (
    BaseScanner,
    JointScorer,
    Problem,
    Selection,
    Settings,
    masks_of,
    scanner_of,
)
from pwglm.search.coarse import Recoded, subsample


class Structure(NamedTuple):
    jumps: Partition = Partition()
    kinks: Kinks = ()

    @classmethod
    def within(cls, grid: Partition, kinks: Kinks) -> "Structure":
        """From a partition that has the kinks too, by the cuts that they make."""
        kinked = {variable for variable, _ in kinks}
        return cls(Partition(point for point in grid if point[0] not in kinked), kinks)

    @property
    def size(self) -> int:
        return len(self.jumps) + len(self.kinks)

    def count_on(self, variable: int) -> int:
        return sum(v == variable for v, _ in (*self.jumps, *self.kinks))


class Structures:
    def __init__(
        self,
        sample: Sample,
        settings: Settings,
        columns: Mapping[int, int],
        sizes: Floats | None = None,
    ) -> None:
        """`columns` gives the design column of each variable that may be kinked."""
        self.sample = sample
        self.settings = settings
        self.columns = columns
        self.sizes = sizes
        self._scanners: Cache[BaseScanner] = Cache(3)
        self._lines: dict[int, Line] = {}
        self._near: Floats | None = None

    def under(self, settings: Settings) -> "Structures":
        other = Structures(self.sample, settings, self.columns, self.sizes)
        other._lines = self._lines
        return other

    def subsample(self) -> tuple[Recoded, "Structures"] | None:
        """The same models on some of the rows, if those are many."""
        if (coarse := subsample(self.scanner().problem)) is None:
            return None
        recoded, fewer = coarse
        sizes = None if self.sizes is None else fewer.sizes
        return recoded, Structures(fewer.sample, fewer.settings, self.columns, sizes)

    def bent(self, kinks: Kinks) -> Bent:
        return Bent(self.sample, self.columns, kinks)

    def grid(self, structure: Structure) -> Partition:
        """The regions that the jumps and the kinks make together."""
        return Partition((*structure.jumps, *self.bent(structure.kinks).cuts))

    def scanner(self, kinks: Kinks = (), is_bent: bool = False) -> BaseScanner:
        """That of jumps beside these kinks. With none, `is_bent` makes it joint."""
        key = kinks, is_bent or bool(kinks)
        if (known := self._scanners.get(key)) is not None:
            return known
        bent = self.bent(kinks)
        settings = bent.settings(self.settings) if key[1] else self.settings
        problem = Problem(bent.sample, settings, self.sizes)
        problem.near = self._near
        return self._scanners.put(key, scanner_of(problem))

    def searcher(self, kinks: Kinks = ()) -> BaseScanner:
        """As `scanner`, and with the same scores, but its rows may be merged ones."""
        return (not kinks and self._merged) or self.scanner(kinks)

    @cached_property
    def _merged(self) -> BaseScanner | None:
        if (found := merged(self.sample, self.sizes)) is None:
            return None
        problem = Problem(found[0], self.settings, found[1])
        # Which columns are recoded is judged on some of the rows, and could differ.
        return scanner_of(problem) if problem.slopes is problem.raw_slopes else None

    def start_near(self, placed: Placed) -> None:
        """On many rows, later fits start from this one."""
        if len(self.sample.y) > MANY_ROWS and not self.settings.family.is_linear:
            self._near = placed.fitter.linear(placed.trial.position)

    def select(self, structure: Structure) -> Selection | None:
        """None if it is not feasible."""
        return self._select(structure) if structure.size else self._unsplit

    @cached_property
    def _unsplit(self) -> Selection | None:
        return self._select(Structure())

    def _select(self, structure: Structure) -> Selection | None:
        scorer = self.searcher(structure.kinks).scorer
        is_apart = len(scorer.criterion.kinks) == len(structure.kinks)
        if is_apart and scorer.score(structure.jumps)[0] < inf:
            return scorer.select(structure.jumps)
        return None

    def total(self, structure: Structure) -> float:
        selection = self.select(structure)
        return selection.code_length.total if selection else inf

    def likelihood(self, varying: Sequence[int]) -> "Structures":
        """With every term and no penalty, the criterion is minus the log-likelihood."""
        every, settings = tuple(range(len(self.sample.terms))), self.settings
        if settings.chooses_shared:
            rest = tuple(t for t in every if t not in varying)
            settings = replace(settings, shared=rest, chooses_shared=False, varying=())
        return self.under(replace(settings, penalty=0.0, keep=every))

    def varying(
        self, structure: Structure, masks: Sequence[int] | None = None
    ) -> tuple[int, ...]:
        """The terms that change at a jump: as named, or as the criterion chooses."""
        settings, every = self.settings, range(len(self.sample.terms))
        if not settings.chooses_shared:
            return tuple(t for t in every if t not in settings.shared)
        if masks is None:
            selection = self.select(structure)
            masks = selection.masks if selection else ()
        shift = not self.sample.has_intercept
        term_of = self.bent(structure.kinks).term_of
        found = {
            t
            for i, t in enumerate(term_of)
            if any(mask >> i + shift & 1 for mask in masks[:-1])
        }
        return tuple(sorted(found | {0} if self.sample.has_intercept else found))

    def all_terms(
        self, structure: Structure, varying: Sequence[int], is_bent: bool = False
    ) -> list[int]:
        bent = self.bent(structure.kinks)
        rest = bent.terms_for(
            t for t in range(len(self.sample.terms)) if t not in varying
        )
        problem = self.scanner(structure.kinks, is_bent).problem
        own = [bent.terms_for(varying)] * structure.jumps.n_regions
        return masks_of(problem.sample, problem.settings, own, rest)

    def placer(self, structure: Structure, masks: Sequence[int]) -> Placer:
        scorer = self.scanner(structure.kinks, is_bent=True).scorer
        assert isinstance(scorer, JointScorer)
        for variable, column in self.columns.items():
            if variable not in self._lines:
                self._lines[variable] = Line(self.sample.X[:, column])
        return Placer(
            self.bent(structure.kinks), scorer, structure.jumps, masks, self._lines
        )

    def fit(
        self,
        structure: Structure,
        masks: Sequence[int],
        firth: bool,
        is_placed: bool = True,
    ) -> Fit:
        """If the kinks were placed by the fit, the information allows for that."""
        scorer = self.scanner(structure.kinks).scorer
        if not structure.kinks:
            return fit_subsets(scorer, structure.jumps, masks, firth)
        placer = self.placer(structure, masks)
        tangents = placer.identified_tangents() if is_placed else {}
        return in_pieces(placer, tangents, masks, firth)
