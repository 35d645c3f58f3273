"""The score and the fit of any structure, on one sample."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from math import inf

from pwglm.core import switches
from pwglm.core.caches import Cache, Memo
from pwglm.core.condensed import Condensed, condensed
from pwglm.core.grid import NO_KINKS, extent_of, region_of_sample
from pwglm.core.partition import Partition, level_cuts
from pwglm.core.repeats import merged
from pwglm.core.sample import Floats, Sample
from pwglm.core.scopes import scope_of
from pwglm.fitting import Fit, fit_subsets
from pwglm.kinks import Bend, Bent, Kinks, Line, Placed, Placer, in_pieces, places_of
from pwglm.scoring import (
    BaseScanner,
    JointScorer,
    Problem,
    Selection,
    Settings,
    masks_of,
    scanner_of,
)
from pwglm.search import HeldPoints
from pwglm.search.coarse import Recoded, subsample
from pwglm.structure.structure import Structure

_LINES_KEPT = 500


class Structures:
    """Every fit, load and test goes through one of these.

    Each set of kinks bends the design differently, and so has its own scanner of jumps.
    """

    def __init__(
        self,
        sample: Sample,
        settings: Settings,
        bends: Mapping[int, Bend],
        sizes: Floats | None = None,
    ) -> None:
        """`bends` has each variable that may be kinked.

        `sizes` is what each row counts towards `min_size`, as in `Problem`.
        """
        self.sample = sample
        self.settings = settings
        self.bends = bends
        self.sizes = sizes
        self._scanners: Cache[BaseScanner] = Cache(3)
        self._lines: Memo[Line] = Memo(_LINES_KEPT)
        self._near: Floats | None = None
        self._condensed: Cache[list[Condensed]] = Cache(4)

    # The same sample, or some of it, under other rules

    def under(self, settings: Settings) -> "Structures":
        other = Structures(self.sample, settings, self.bends, self.sizes)
        other._lines, other._condensed = self._lines, self._condensed
        if self.settings.family.is_student:
            other._near = self._near
        return other

    def from_fit(self, linear: Floats) -> "Structures":
        """Where the likelihood has local maxima, with fits that start from this one."""
        if not self.settings.family.is_student:
            return self
        other = self.under(self.settings)
        other._near = linear - self.sample.offset
        return other

    def freeing(self, kink: tuple[int, float]) -> "Structures":
        """With one kink's place as a parameter, though it may have been held."""
        bend = self.bends[int(kink[0])]
        freed = replace(bend, held=tuple(each for each in bend.held if each != kink))
        bends = {**self.bends, int(kink[0]): freed}
        return Structures(self.sample, self.settings, bends, self.sizes)

    def likelihood(self, varying: Sequence[int]) -> "Structures":
        """With every term and no penalty, the criterion is minus the log-likelihood."""
        every, settings = tuple(range(len(self.sample.terms))), self.settings
        if settings.chooses_shared:
            rest = tuple(t for t in every if t not in varying)
            settings = replace(settings, shared=rest, chooses_shared=False, varying=())
        return self.under(replace(settings, penalty=0.0, keep=every))

    def subsample(
        self, held: HeldPoints | None = None
    ) -> tuple[Recoded, "Structures"] | None:
        """The same models on some of the rows, if those are many."""
        coarse = subsample(self.scanner().problem, held)
        if coarse is None:
            return None
        recoded, fewer = coarse
        sizes = None if self.sizes is None else fewer.sizes
        return recoded, Structures(fewer.sample, fewer.settings, self.bends, sizes)

    # How many kinks go together

    def step(self, structure: Structure, variable: int) -> int:
        """The fewest change points that a variable can gain."""
        if int(variable) not in self.bends or structure.on(variable):
            return 1
        return self.bends[int(variable)].fewest

    def has_enough_kinks(self, structure: Structure) -> bool:
        """Whether each kinked variable has as many as its flat pieces need."""
        places = places_of(structure.kinks)
        return all(len(places[v]) >= self.bends[int(v)].fewest for v in places)

    def without_kink(self, structure: Structure, kink: tuple[int, float]) -> Structure:
        """Without a kink, and without a free one that could not stand alone."""
        fewer, bend = structure.without([kink]), self.bends[int(kink[0])]
        rest = fewer.on(kink[0])
        if len(rest) >= bend.fewest:
            return fewer
        return fewer.without(each for each in rest if each not in bend.held)

    # Scanners and placers

    def bent(self, kinks: Kinks, jumps: Partition = NO_KINKS) -> Bent:
        return Bent(self.sample, self.bends, kinks, jumps)

    def kink_cuts(self, structure: Structure) -> Partition:
        """The cuts that the kinks make among these rows."""
        return self.bent(structure.kinks).cuts

    def scanner(
        self, kinks: Kinks = (), jumps: Partition = NO_KINKS, *, is_bent: bool = False
    ) -> BaseScanner:
        """That of jumps beside these kinks, on the sample's own rows.

        A model with kinks is a joint one. `is_bent` asks for that before it has any.
        Kinks that have scopes need `jumps`, and those over them may then not move.
        """
        is_bent, over = is_bent or bool(kinks), Structure(jumps, kinks).over_kinks
        known = self._scanners.get((kinks, over, is_bent))
        if known is not None:
            return known
        bent = self.bent(kinks, over)
        settings = bent.settings(self.settings) if is_bent else self.settings
        problem = Problem(bent.sample, settings, self.sizes)
        problem.near = self._near
        return self._scanners.put((kinks, over, is_bent), scanner_of(problem))

    def searcher(self, kinks: Kinks = (), jumps: Partition = NO_KINKS) -> BaseScanner:
        """As `scanner`, and with the same scores, but its rows may be merged ones."""
        if not kinks and self._merged is not None:
            return self._merged
        return self.scanner(kinks, jumps)

    @cached_property
    def _merged(self) -> BaseScanner | None:
        found = merged(self.sample, self.sizes)
        if found is None:
            return None
        sample, sizes = found
        problem = Problem(sample, self.settings, sizes)
        # Which columns are recoded is judged on some of the rows, and could differ.
        return scanner_of(problem) if problem.slopes is problem.raw_slopes else None

    def placer(
        self, structure: Structure, masks: Sequence[int], variable: int | None = None
    ) -> Placer:
        """What moves the kinks, with the jumps and these terms held.

        With a scoped `variable`, it moves only the kinks of that scope.
        """
        jumps, kinks = structure
        scorer = self.scanner(kinks, jumps, is_bent=True).scorer
        assert isinstance(scorer, JointScorer)
        wanted = (
            [*places_of(kinks)] if variable is None else [*places_of(kinks), variable]
        )
        lines = {v: self._line(v, jumps, scorer.problem) for v in wanted}
        scope = None if variable is None else scope_of(variable)
        return Placer(self.bent(kinks, jumps), scorer, jumps, masks, lines, scope)

    def quick_placer(
        self, structure: Structure, masks: Sequence[int], variable: int
    ) -> Placer:
        """As `placer`, and with the same deviances, but its rows may be condensed."""
        sample, jumps = self.sample, structure.jumps
        is_linear = self.settings.family.is_linear and not sample.free_levels
        if not is_linear or len(sample.y) < switches.CONDENSED_ROWS:
            return self.placer(structure, masks, variable)
        variables = frozenset(map(int, [variable, *places_of(structure.kinks)]))
        if (known := self._condensed.get((jumps, variables))) is None:
            sizes = self.settings.counts(sample) if self.sizes is None else self.sizes
            cells, codes = region_of_sample(jumps, sample), sample.codes[[*variables]]
            found = condensed(sample, sizes, cells, codes)
            known = self._condensed.put((jumps, variables), [found] if found else [])
        if not known:
            return self.placer(structure, masks, variable)
        ((fewer, sizes, _),) = known
        placer = Structures(fewer, self.settings, self.bends, sizes).placer(
            structure, masks, variable
        )
        placer.n_rows = len(sample.y)
        return placer

    def _line(self, variable: int, jumps: Partition, problem: Problem) -> Line:
        region = extent_of(jumps, problem.axes, scope_of(variable))
        if (known := self._lines.get(key := (int(variable), region))) is not None:
            return known
        bend, rows = self.bends[int(variable)], problem.rows(region) if region else None
        is_discrete = bend.kink.at == "observed"
        line = Line(self.sample.X[:, bend.column], rows, is_discrete=is_discrete)
        return self._lines.put(key, line)

    def start_near(self, placed: Placed) -> None:
        """On many rows, later fits start from this one."""
        is_many = len(self.sample.y) > switches.SHARP_KINK_ROWS
        if is_many and not self.settings.family.is_linear:
            self._near = placed.fitter.linear(placed.trial.position)

    # Scores

    @property
    def unsplit(self) -> Structure:
        """With no change point. Any given groups are there, and whole."""
        by = self.settings.by
        if by is None:
            return Structure()
        return Structure(level_cuts(by, self.sample.n_levels[by]))

    def select(
        self, structure: Structure, masks: Sequence[int] | None = None
    ) -> Selection | None:
        """The best terms, or those given, and their criterion; None if not feasible."""
        if structure.size or masks is not None:
            return self._select(structure, masks)
        return self._unsplit

    @cached_property
    def _unsplit(self) -> Selection | None:
        return self._select(Structure(), None)

    def _select(
        self, structure: Structure, masks: Sequence[int] | None
    ) -> Selection | None:
        jumps = structure.jumps
        scorer = self.searcher(structure.kinks, jumps).scorer
        has_rows_between_kinks = len(scorer.criterion.kinks) == len(structure.kinks)
        if not (has_rows_between_kinks and scorer.score(jumps)[0] < inf):
            return None
        if masks is None:
            return scorer.select(jumps)
        return scorer.held_selection(jumps, masks)

    def total(self, structure: Structure) -> float:
        selection = self.select(structure)
        return selection.code_length.total if selection else inf

    # Terms and fits

    def varying(
        self, structure: Structure, masks: Sequence[int] | None = None
    ) -> tuple[int, ...]:
        """The terms that change at a jump: as named, or as the criterion chooses."""
        settings, sample = self.settings, self.sample
        if not settings.chooses_shared:
            return tuple(
                t for t in range(len(sample.terms)) if t not in settings.shared
            )
        if masks is None:
            selection = self.select(structure)
            masks = selection.masks if selection else ()
        in_some_region = 0
        for mask in masks[:-1]:  # the last holds the shared terms
            in_some_region |= mask
        if not sample.has_intercept:  # bit 0 is always the intercept's
            in_some_region >>= 1
        term_of = self.bent(structure.kinks).term_of
        found = {t for bit, t in enumerate(term_of) if in_some_region >> bit & 1}
        if sample.has_intercept:
            found.add(0)
        return tuple(sorted(found))

    def all_terms(
        self, structure: Structure, varying: Sequence[int], *, is_bent: bool = False
    ) -> list[int]:
        """The masks that keep every term, with those not `varying` shared."""
        bent, every = self.bent(structure.kinks), range(len(self.sample.terms))
        varying = sorted({*varying, *bent.own_terms})
        shared = bent.terms_for(t for t in every if t not in varying)
        own = [bent.terms_for(varying)] * structure.jumps.n_regions
        problem = self.scanner(
            structure.kinks, structure.jumps, is_bent=is_bent
        ).problem
        return masks_of(problem.sample, problem.settings, own, shared)

    def fit(
        self,
        structure: Structure,
        masks: Sequence[int],
        *,
        firth: bool,
        is_placed: bool = True,
    ) -> Fit:
        """`is_placed` says that the kinks that are not held were estimated."""
        if not structure.kinks:
            return fit_subsets(self.scanner().scorer, structure.jumps, masks, firth)
        placer = self.placer(structure, masks)
        tangents = placer.identified_tangents() if is_placed else {}
        return in_pieces(placer, tangents, masks, firth)
