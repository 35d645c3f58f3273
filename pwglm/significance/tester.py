"""The test of one change point of a model, or of the best that it lacks."""

from collections.abc import Collection
from dataclasses import replace
from math import inf
from typing import NamedTuple

from pwglm.core.caches import Cache
from pwglm.core.dependence import Dependence
from pwglm.core.partition import ChangePoint, codes_in, group_cuts, groups_of
from pwglm.kinks import Structure, Structures, replaced
from pwglm.search import MOST_REGIONS, Limits
from pwglm.significance.maximum import p_value
from pwglm.significance.process import Process
from pwglm.significance.scan import Scan, Test
from pwglm.significance.units import Units


class Verdict(NamedTuple):
    test: Test | None
    """None if there is nothing to test."""
    pvalue: float


class Tester:
    """Tests on one sample, with all the terms."""

    def __init__(
        self,
        structures: Structures,
        kinked: Collection[int],
        limits: Limits,
        dependence: Dependence,
        seed: int,
    ) -> None:
        self.structures, self._dependence, self._seed = structures, dependence, seed
        self.limits = replace(limits, regions=min(limits.regions, MOST_REGIONS))
        self.kinked = {v: structures.columns[v] for v in kinked}
        self.units = Units(structures.sample, dependence, seed)
        self._scans: Cache[Scan | None] = Cache(2)
        self._likelihoods: Cache[Structures] = Cache(2)

    def on(self, other: Structures) -> "Tester":
        """The same tests, on other rows."""
        return Tester(other, self.kinked, self.limits, self._dependence, self._seed)

    def likelihood(self, varying: tuple[int, ...]) -> Structures:
        return self._likelihoods.get(varying) or self._likelihoods.put(
            varying, self.structures.likelihood(varying)
        )

    def further(
        self,
        structure: Structure,
        varying: tuple[int, ...],
        level: float,
        decides: bool,
    ) -> Verdict:
        """The best change point that is not there."""
        scan = self._scan(structure, varying)
        if scan is None:
            return Verdict(None, 1.0)
        return self._verdict(scan, scan.every_test(), level, decides)

    def present(
        self,
        structure: Structure,
        i: int,
        varying: tuple[int, ...],
        level: float,
        decides: bool,
    ) -> Verdict:
        """The best between a change point's neighbours, given all the others."""
        variable, cut = self.points(structure)[i]
        scan = self._scan(self.without(structure, i, varying), varying)
        if scan is None or variable not in scan.variables:
            return Verdict(None, 1.0)
        code = min(codes_in(cut)) if scan.problem.axes[variable].unordered else cut
        own = [test for test in scan.tests(variable) if code in test.codes]
        if decides and own:  # far beyond any search, there is no need to make the rest
            most = scan.best(own)
            if most.candidates.bound(most.evidence) < 1e-6 * level:
                return Verdict(most, 0.0)
        return self._verdict(scan, own, level, decides)

    def points(self, structure: Structure) -> list[ChangePoint]:
        """The jumps, and then the kinks by their cuts."""
        return [*structure.jumps, *self.structures.bent(structure.kinks).cuts]

    def without(
        self, structure: Structure, i: int, varying: tuple[int, ...]
    ) -> Structure:
        """A factor's group joins whichever other is most like it."""
        (jumps, kinks), likelihood = structure, self.likelihood(varying)
        if (k := i - len(jumps)) >= 0:
            return replaced(
                likelihood, Structure(jumps, kinks[:k] + kinks[k + 1 :]), False
            )
        (variable, cut), sample = jumps[i], likelihood.sample
        if not sample.unordered[variable]:
            return Structure(jumps.drop(jumps[i]), kinks)
        others = [
            g
            for g in groups_of(jumps.cuts()[variable], sample.n_levels[variable])
            if g != cut
        ]
        merged = ([g | cut * (g == into) for g in others] for into in others)
        return min(
            (
                Structure(jumps.with_cuts(variable, group_cuts(each)), kinks)
                for each in merged
            ),
            key=likelihood.total,
        )

    def _verdict(
        self, scan: Scan, tests: list[Test], level: float, decides: bool
    ) -> Verdict:
        if not tests:
            return Verdict(None, 1.0)
        best = scan.best(tests)
        return Verdict(
            best,
            p_value(
                best.evidence,
                [test.candidates for test in scan.every_test()],
                self.units,
                level,
                decides,
            ),
        )

    def _scan(self, structure: Structure, varying: tuple[int, ...]) -> Scan | None:
        key = structure, varying
        return self._scans.get(key) or self._scans.put(
            key, self._make_scan(structure, varying)
        )

    def _make_scan(self, structure: Structure, varying: tuple[int, ...]) -> Scan | None:
        likelihood, settings = self.likelihood(varying), self.structures.settings
        fit = likelihood.fit(
            structure, likelihood.all_terms(structure, varying), firth=False
        )
        problem, grid = likelihood.scanner().problem, likelihood.grid(structure)
        if (
            not problem.criterion.n * problem.floors.least
            < sum(r.deviance for r in fit.regions)
            < inf
        ):
            return None  # an exact fit leaves only rounding to test
        sets, every = [varying], tuple(range(len(problem.sample.terms)))
        if settings.chooses_shared:  # also with any one more term, and with all
            needs = problem.subsets.needs
            sets += [tuple(sorted({*varying, t, *needs(t)})) for t in every] + [every]
        limits = self.limits
        variables = [v for v in range(len(limits.most)) if limits.room(grid, v) > 0]
        process = Process(fit, problem.sample, settings.family, self.units)
        return Scan(
            problem, process, grid, self.kinked, list(dict.fromkeys(sets)), variables
        )
