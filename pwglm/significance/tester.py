"""The test of one change point of a model, or of the best that it lacks."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import partial
from math import inf
from typing import NamedTuple

from pwglm.core import switches
from pwglm.core.caches import Cache
from pwglm.core.dependence import Dependence
from pwglm.core.partition import ChangePoint, codes_in, group_cuts, groups_of
from pwglm.core.progress import Progress
from pwglm.core.scopes import within
from pwglm.errors import InputError
from pwglm.search import MOST_REGIONS, HeldPoints, Limits
from pwglm.search.space import Clock
from pwglm.significance.curves import Curve, curves_of
from pwglm.significance.maximum import Maximum
from pwglm.significance.null_models import null_model, vacated
from pwglm.significance.process import Process
from pwglm.significance.scan import Scan, Test
from pwglm.significance.units import Units
from pwglm.structure import Structure, Structures
from pwglm.structure.scoped_steps import open_kinks

_FAR_BEYOND = 1e-6
"""A share of the level. No further candidates could outweigh such a p-value."""

_WORTH_REFITTING = 0.2
"""Under HAC, the ratio's weighted p-value up to which it gets a second try.

That also caps what the second try can add to the error rate, at a tenth of this.
"""

_FEW_CUTS = 4  # of one variable, from which two scans in place of one for each pay
_WIDEST = 300  # columns, with as many split variables, that are tested at all
_TEST_BYTES = 150e6  # of scopes' tests, which are kept while the others change

Terms = tuple[int, ...]
"""Those that change at a jump."""


class Verdict(NamedTuple):
    test: Test | None
    """None if there is nothing to test."""
    pvalue: float
    is_bound: bool = False
    """Whether the true p-value may be much smaller."""


class Tester:
    """Tests on one sample, with all the terms.

    A test that `only_decides` gives a p-value that is on the right side of the level,
    and may be rough otherwise.
    """

    def __init__(
        self,
        structures: Structures,
        kinked: Collection[int],
        limits: Limits,
        dependence: Dependence,
        seed: int,
        clock: Clock | None = None,
    ) -> None:
        self.clock = clock or Clock(Progress(False, ""), None)
        self.structures, self._dependence, self._seed = structures, dependence, seed
        self.limits = replace(limits, regions=min(limits.regions, MOST_REGIONS))
        self.kinked = {v: structures.bends[v] for v in kinked}
        """The variables whose change points are kinks."""
        self.start = Structure.of_held(limits.held, kinked)
        """The held change points."""
        self._check_width()
        self.units = Units(structures.sample, dependence, seed)
        self._scans: Cache[Scan | None] = Cache(2)
        self._likelihoods: Cache[Structures] = Cache(2)
        self._in_scopes: Cache[list[Test]] = Cache(_TEST_BYTES)

    def _check_width(self) -> None:
        sample, shared = self.structures.sample, self.structures.settings.shared
        width = sample.X.shape[1] - sum(len(sample.terms[t].columns) for t in shared)
        count = sum(
            cap > 0 and v not in self.kinked for v, cap in enumerate(self.limits.most)
        )
        if count * width**2 > _WIDEST**3:
            raise InputError(
                f"Testing a change in {width} columns along each of {count} split "
                "variables would take hours. Name the split variables after a | in the "
                "formula, or name the terms that need not change in shared."
            )

    def on(self, other: Structures, held: HeldPoints) -> "Tester":
        """The same tests on other rows, with the held points in their codes."""
        limits = replace(self.limits, held=held)
        rest = self._dependence, self._seed, self.clock
        return Tester(other, self.kinked, limits, *rest)

    def free(self, structure: Structure) -> list[int]:
        """The positions, among its `change_points`, of those that are not held."""
        cuts, held = self.cuts(structure), self.limits.held
        return [i for i, cut in enumerate(cuts) if not held.includes(cut)]

    def droppable(self, structure: Structure) -> list[int]:
        """The same, but for the jumps that others depend on."""
        above = set(structure.jumps) - set(structure.jumps.lowest())
        points = structure.change_points
        return [i for i in self.free(structure) if points[i] not in above]

    def likelihood(self, varying: Terms) -> Structures:
        known = self._likelihoods.get(varying)
        return known or self._likelihoods.put(
            varying, self.structures.likelihood(varying)
        )

    def further(
        self,
        structure: Structure,
        varying: Terms,
        level: float,
        *,
        only_decides: bool,
        variable: int | None = None,
    ) -> Verdict:
        """The best change point that is not there, on one variable or on any."""
        scan = self._scan(structure, varying)
        if scan is None:
            return Verdict(None, 1.0)
        tests = [t for t in scan.every_test() if variable in (None, int(t.variable))]
        return self._verdict(scan, tests, level, only_decides=only_decides)

    def present(
        self,
        structure: Structure,
        i: int,
        varying: Terms,
        level: float,
        *,
        only_decides: bool,
    ) -> Verdict:
        """Without change point i, the test of the best between its neighbours.

        The change points below it go with it.
        """
        if (
            only_decides
            and _FEW_CUTS <= self._n_apart(structure, i) < switches.MANY_JUMPS
        ):
            # Its rivals are fewer there, so it must pass with room to spare.
            scan, own = self._between_neighbours(structure, i, varying, together=True)
            quick = self._among(scan, own, level / 2, only_decides=True)
            if quick.pvalue <= level / 2:
                return quick
        scan, own = self._between_neighbours(structure, i, varying)
        return self._among(scan, own, level, only_decides=only_decides)

    def _among(
        self, scan: Scan | None, own: list[Test], level: float, *, only_decides: bool
    ) -> Verdict:
        if scan is None or not own:
            return Verdict(None, 1.0)
        if only_decides:  # the other variables may need no scan
            best = scan.best(own)
            if best.candidates.bound(best.evidence) < _FAR_BEYOND * level:
                return Verdict(best, 0.0, is_bound=True)
        return self._verdict(scan, own, level, only_decides=only_decides)

    def _n_apart(self, structure: Structure, i: int) -> int:
        """The cuts of change point i's variable, if its slabs are fitted apart."""
        sample, settings = self.structures.sample, self.structures.settings
        if structure.kinks or self.limits.is_nested or settings.is_joint(sample):
            return 0
        variable = structure.jumps[i][0]
        return 0 if sample.unordered[variable] else len(structure.on(variable))

    def in_cheap_order(self, structure: Structure, some: Iterable[int]) -> list[int]:
        """Positions of change points, with those that can share a scan together."""
        points = structure.change_points
        return sorted(some, key=lambda i: (points[i][0], i % 2))

    def _between_neighbours(
        self, structure: Structure, i: int, varying: Terms, *, together: bool = False
    ) -> tuple[Scan | None, list[Test]]:
        """One scan serves every other cut of a variable, if they go `together`.

        Where regions are fitted apart, that changes no score statistic of theirs.
        """
        variable, cut = self.cuts(structure)[i]
        if together or self._n_apart(structure, i) >= switches.MANY_JUMPS:
            alike = structure.jumps[i % 2 :: 2]
            fewer = structure.without(each for each in alike if each[0] == variable)
        else:
            fewer = self.without(structure, i, varying)
        is_closed = self.limits.is_nested and variable not in self._open(fewer)
        scan = self._scan(fewer, varying, variable if is_closed else None)
        if scan is None or variable not in scan.variables:
            return None, []
        codes = codes_in(cut) if scan.problem.axes[variable].unordered else [cut]
        if i >= len(structure.jumps):
            cuts = self.cuts(structure)
            codes = [cut, *(cuts[k][1] for k in vacated(structure, fewer, variable))]
        tests = scan.tests(variable)
        return scan, [test for test in tests if any(c in test.codes for c in codes)]

    def beside(
        self, structure: Structure, varying: Terms, best: Test, level: float
    ) -> list[Test]:
        """The tests of the best one's other slabs that pass, and are half as strong."""
        scan = self._scan(structure, varying)
        assert scan is not None
        bar = max(best.evidence / 2, 0)
        rivals = [t for t in scan.tests(best.variable) if t.codes != best.codes]
        strong = [t for t in rivals if t.terms == best.terms and t.evidence > bar]
        return [
            test
            for test in sorted(strong, key=lambda test: -test.evidence)
            if scan.best([test]).evidence > bar
            and scan.maximum.p_values(test.evidence, -inf, level, only_decides=True)[
                0
            ].value
            <= level
        ]

    def curves(
        self, structure: Structure, i: int | None, varying: Terms, level: float
    ) -> list[Curve]:
        """What is behind the test of change point i, or with None of a further one."""
        if i is None:
            scan = self._scan(structure, varying)
            tests = scan.every_test() if scan else []
        else:
            scan, tests = self._between_neighbours(structure, i, varying)
        if scan is None or not tests:
            return []
        score, ratio = scan.maximum.critical_evidence(level)
        if self._dependence.is_serial:
            around = self._around(scan, scan.best_by_ratio(tests))
            again = around.maximum.critical_evidence(level)[1]
            least = scan.maximum.critical_evidence(_WORTH_REFITTING)[1]
            ratio = min(ratio, max(again, least))
        return curves_of(scan, tests, score, ratio)

    def cuts(self, structure: Structure) -> list[ChangePoint]:
        """The cut of each of a structure's `change_points`, in their order."""
        return [*structure.jumps, *self.structures.kink_cuts(structure)]

    def without(self, structure: Structure, i: int, varying: Terms) -> Structure:
        """The null model for change point i."""
        return null_model(
            self.likelihood(varying), structure, i, self.limits, self.kinked
        )

    def _verdict(
        self, scan: Scan, tests: list[Test], level: float, *, only_decides: bool
    ) -> Verdict:
        """The best of some tests, against the null distribution of the best of all.

        The statistic with the smaller p-value, over its share of the level, speaks.
        """
        if not tests:
            return Verdict(None, 1.0)
        by_score, by_ratio = scan.best(tests), scan.best_by_ratio(tests)
        observed = by_ratio.candidates.ratio_evidence(scan.process.dispersion)
        compare = partial(Maximum.p_values, level=level, only_decides=only_decides)
        score, ratio = compare(scan.maximum, by_score.evidence, observed)
        may_gain = not ratio.is_bound and ratio.value <= _WORTH_REFITTING
        if self._dependence.is_serial and may_gain and not score.is_bound:
            around = self._around(scan, by_ratio)
            ratio = min(ratio, compare(around.maximum, -inf, observed)[1])
        best, found = (
            (by_ratio, ratio) if ratio.value < score.value else (by_score, score)
        )
        return Verdict(best, min(found.value, 1.0), found.is_bound)

    def _around(self, scan: Scan, test: Test) -> Scan:
        """With the residuals that a change point leaves, just where a test has it.

        A break leaves long runs in the null model's residuals, and HAC's windows keep
        them. So the ratio gets a second try on these.
        """
        varying = tuple(sorted({*scan.sets[0], *test.terms}))
        likelihood = self.likelihood(varying)
        grown = self.with_cut(scan.structure, test)
        masks = likelihood.all_terms(grown, varying)
        fit = likelihood.fit(grown, masks, firth=False, is_placed=False)
        return scan.under(scan.process.around(fit))

    def with_cut(self, structure: Structure, test: Test) -> Structure:
        """With a change point at a test's best cut."""
        variable, sample = test.variable, self.structures.sample
        if int(variable) in self.kinked:
            row = (sample.codes[variable] == test.cut).argmax()
            kink = variable, float(sample.X[row, self.kinked[int(variable)].column])
            return structure.with_kinks(tuple(sorted([*structure.kinks, kink])))
        cuts = [*structure.jumps.cuts().get(variable, []), test.cut]
        if sample.unordered[variable]:
            cuts = group_cuts(groups_of(cuts, sample.n_levels[variable]))
        return structure.with_jumps(structure.jumps.with_cuts(variable, cuts))

    def _open(self, structure: Structure) -> list[int]:
        """The scoped variables that may take a further change point."""
        limits, structures, found = self.limits, self.structures, []
        for variable in range(len(limits.most)):
            if variable in self.kinked:
                found += open_kinks(structures, structure, variable, limits)
            else:
                found += [within(variable, s) for s in limits.scopes(structure.jumps)]
        cuts = structure.jumps, structures.kink_cuts(structure)
        return [
            v for v in found if limits.room(*cuts, v) >= structures.step(structure, v)
        ]

    def _scan(
        self, structure: Structure, varying: Terms, also: int | None = None
    ) -> Scan | None:
        """`also` is a scoped variable to test, though a search would not."""
        key = structure, varying, also
        known = self._scans.get(key)
        return known or self._scans.put(key, self._make_scan(*key))

    def _make_scan(
        self, structure: Structure, varying: Terms, also: int | None
    ) -> Scan | None:
        """None for an exact fit, which leaves only rounding to test."""
        likelihood, settings = self.likelihood(varying), self.structures.settings
        masks = likelihood.all_terms(structure, varying)
        fit = likelihood.fit(structure, masks, firth=False)
        problem, cuts = likelihood.scanner().problem, likelihood.kink_cuts(structure)
        deviance = sum(region.deviance for region in fit.regions)
        if not problem.criterion.n * problem.floors.least < deviance < inf:
            return None
        sets = [varying]
        if settings.chooses_shared:  # also with any one more term, and with all
            every, needs = (
                tuple(range(len(problem.sample.terms))),
                problem.subsets.needs,
            )
            sets += [tuple(sorted({*varying, t, *needs(t)})) for t in every]
            sets.append(every)
        variables = self._open(structure) + ([] if also is None else [also])
        process = Process(fit, problem.sample, settings.family, self.units)
        distinct = list(dict.fromkeys(sets))
        is_joint = structure.kinks or settings.is_joint(problem.sample)
        memory = self._in_scopes if self.limits.is_nested and not is_joint else None
        rest = self.kinked, distinct, variables, self.clock.tick, memory
        return Scan(problem, process, structure, cuts, *rest)
