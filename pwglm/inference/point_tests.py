"""The robust tests of a model's change points, and of the best that it left out."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core import checks
from pwglm.core.lists import joined
from pwglm.core.partition import ChangePoint
from pwglm.core.scopes import scope_of
from pwglm.errors import warn
from pwglm.inference.bounds import with_scopes
from pwglm.inference.ratios import fall_over_dispersion
from pwglm.model import Model
from pwglm.scoring import Problem, interruptible
from pwglm.search import Recoded
from pwglm.significance import (
    FEWEST_CLUSTERS,
    Curve,
    Stepwise,
    Terms,
    Test,
    Tester,
    Verdict,
    lacking_clusters,
)
from pwglm.structure import Regions, Structure, Structures

USUAL_LEVEL = 0.05
_FAR, _WEAK = 0.1, 0.5
"""A test peaks elsewhere if over this share of the rows lie between, and its statistic
at the change point is under this share of its peak."""
_MOST_WORK = 30_000  # variables x columns x coefficients x scans, for a summary


@dataclass(frozen=True)
class PointTest:
    variable: int
    """With its scope."""
    location: Any
    shown: Any
    """The location, with the digits to print."""
    is_kink: bool
    is_taken: bool
    statistic: float
    df: int
    pvalue: float
    is_bound: bool = False
    """Whether the true p-value may be much smaller."""
    peak: Any = None
    """Where the statistic is largest, if that is far from the location."""
    n_sampled: int | None = None
    """The rows that were tested, if those were only some."""
    lr: float = np.nan
    """The likelihood ratio at the location, if that was asked for."""
    is_given: bool = False


class _Tests:
    """On the model's own rows, or on some of them."""

    def __init__(
        self,
        model: Model,
        structures: Structures,
        structure: Structure,
        recoded: Recoded | None = None,
        *,
        with_ratios: bool = False,
    ) -> None:
        """Ratios take two more fits for each test."""
        self.model, self.structure, self.recoded = model, structure, recoded
        self.with_ratios = with_ratios
        task, self.level = model.task, model.options.level or USUAL_LEVEL
        limits, seed = model.options.limits(model.frame), task.plan.seed
        self.tester = Tester(structures, model.kinkable, limits, task.dependence, seed)
        self.varying = model.structures().varying(model.structure, model.masks)

    def taken(
        self, *, only_doubted: bool = False, only_found: bool = False
    ) -> Iterator[PointTest]:
        """The tests of the model's change points, or of those that do not pass.

        With `only_found`, one that was given has a row but no test. A jump with others
        below it is never doubted, since they may be what it is there for.
        """
        regions, level = self.model.regions, self.level
        droppable = self.tester.droppable(self.structure)
        for i, cut in enumerate(self.tester.cuts(self.structure)):
            if cut[0] == self.model.frame.by or (only_doubted and i not in droppable):
                continue
            if only_found and self.model.is_given(cut):
                yield self._row(regions, cut, Verdict(None, np.nan), is_taken=True)
                continue
            test = partial(self.tester.present, self.structure, i, self.varying, level)
            if only_doubted and test(only_decides=True).pvalue <= level:
                continue
            row = self._row(regions, cut, test(only_decides=False), is_taken=True)
            if self.with_ratios:
                fewer = self.tester.without(self.structure, i, self.varying)
                row = replace(
                    row, lr=self._ratio(fewer, self._with(i, fewer), self.varying)
                )
            yield row

    def _with(self, i: int, null: Structure) -> Structure:
        """The larger model in the test of change point i: with no jump below it."""
        jumps = self.structure.jumps
        if i >= len(jumps) or jumps[i] in jumps.lowest():
            return self.structure
        return null.with_jumps(
            self.structure.without_below(scope_of(jumps[i][0])).jumps
        )

    def left_out(
        self, variable: int | None = None, *, only_significant: bool = False
    ) -> PointTest | None:
        """The test of the best further change point, of one variable or of any."""
        structure, varying, level = self.structure, self.varying, self.level
        verdict = self.tester.further(
            structure, varying, level, only_decides=False, variable=variable
        )
        if verdict.test is None or (only_significant and verdict.pvalue > level):
            return None
        run = Stepwise(self.tester, level)
        new, grown, wider = run.located(structure, varying, verdict.test)
        if self.recoded:
            new = new.with_jumps(self.recoded.restore(new.jumps))
        regions = self.model.regions_of(new)
        row = self._row(regions, regions.cuts[-1], verdict, is_taken=False)
        if self.with_ratios and grown != structure:
            return replace(row, lr=self._ratio(structure, grown, wider))
        return row

    def untested(self, variable: int) -> PointTest:
        """The row of a variable that has no further cut to test."""
        is_kink = variable in self.tester.kinked
        return PointTest(variable, None, None, is_kink, False, np.nan, 0, np.nan)

    def _ratio(self, smaller: Structure, larger: Structure, varying: Terms) -> float:
        """`varying` is the larger model's, which can have more."""
        before, after = map(self.tester.likelihood, (self.varying, varying))
        rise = before.total(smaller) - after.total(larger)
        if not np.isfinite(rise):
            return np.nan
        return fall_over_dispersion(after, larger, varying, max(rise, 0.0))

    def _row(
        self, regions: Regions, cut: ChangePoint, verdict: Verdict, *, is_taken: bool
    ) -> PointTest:
        found = verdict.test and verdict.test.candidates
        return PointTest(
            variable=cut[0],
            location=regions.value_of(cut),
            shown=regions.value_of(cut, shown=True),
            is_kink=int(cut[0]) in self.tester.kinked,
            is_taken=is_taken,
            statistic=found.statistic if found else np.nan,
            df=found.df if found else 0,
            pvalue=verdict.pvalue if found else np.nan,
            is_bound=verdict.is_bound,
            peak=self._peak(cut, verdict.test) if verdict.test else None,
            n_sampled=len(self.recoded.sample.y) if self.recoded else None,
            is_given=is_taken and self.model.is_given(cut),
        )

    def _peak(self, cut: ChangePoint, test: Test) -> Any:
        """Likelihood places a change point, and a robust statistic can disagree."""
        (variable, code), split = cut, self.model.frame.splits[cut[0]]
        if split.unordered or self.recoded:
            return None
        codes, (low, high) = (
            self.model.frame.sample.codes[variable],
            sorted([code, test.cut]),
        )
        codes = codes[self.model.regions.rows_in(scope_of(variable))]
        is_far = np.mean((low < codes) & (codes <= high)) > _FAR
        nearest = np.abs(np.subtract(test.cuts, code)).argmin()
        is_weak = test.statistics[nearest] < _WEAK * test.statistics.max()
        return split.values[test.cut] if is_far and is_weak else None


@interruptible()
def every_test(model: Model) -> list[PointTest]:
    """Those of the change points that it found, and last of the best left out."""
    tests = _Tests(model, model.structures(), model.structure)
    taken = sorted(tests.taken(only_found=True), key=lambda test: test.variable)
    found = [*taken, tests.left_out()]
    return [test for test in found if test]


def powerless(model: Model) -> str | None:
    """Why the tests could not show a change, if they could not."""
    return _too_few_rows(model) or too_few_clusters(model)


def too_few_clusters(model: Model) -> str | None:
    sample, caps = model.frame.sample, model.options.limits(model.frame).most
    if not sample.clusters:
        return None
    problem = Problem(sample, model.settings)
    clusters = model.dependence.groupings(sample)
    names = [
        f"`{split.name}`"
        for variable, split in enumerate(model.frame.splits)
        if caps[variable] and lacking_clusters(problem, variable, clusters)
    ]
    if not names:
        return None
    return (
        f"No cut of {joined(names, 'or')} leaves enough clusters on both sides to be "
        "tested, so the tests say nothing of it. With fewer than "
        f"{FEWEST_CLUSTERS}, a side's change cannot be told from its clusters' own "
        "noise. Split on a variable that differs within the clusters, or use smaller "
        "clusters."
    )


def _too_few_rows(model: Model) -> str | None:
    """The tests trust no variance within a row, so they need rows, however large."""
    sample = model.frame.sample
    if not model.dependence.has_few_rows(sample):
        return None
    advice = "Leave out level, and let the criterion or split_test() decide."
    if sample.trials.max() > 1:
        advice = (
            "If the trials are independent, give successes and failures as rows of 1 "
            "and 0, with their counts in freq_weights."
        )
    return (
        f"Robust tests weigh rows against each other, and {sample.copies.sum():g} rows "
        f"are too few for them to show even a large change. {advice}"
    )


@interruptible()
def curves(model: Model, level: float) -> tuple[list[Curve], list[Curve]]:
    """Those behind the tests of the model's change points, and of a further one."""
    tests = _Tests(model, model.structures(), model.structure)
    of = partial(tests.tester.curves, model.structure, varying=tests.varying)
    cuts, splits = tests.tester.cuts(model.structure), model.regions.splits
    own = [i for i, cut in enumerate(cuts) if cut in splits]
    taken = [curve for i in own for curve in of(i, level=level)]
    return taken, of(None, level=level)


@interruptible()
def change_point_tests(model: Model, each: bool) -> pd.DataFrame:
    each, splits = checks.flag("each", each), model.frame.splits
    if sentence := powerless(model):
        warn(sentence)
    tests = _Tests(model, model.structures(), model.structure, with_ratios=True)
    found = sorted(tests.taken(), key=lambda test: test.variable)
    if each:
        found += [
            tests.left_out(v) or tests.untested(v) for v in model.frame.candidates
        ]
    elif further := tests.left_out():
        found.append(further)
    rows = [
        (
            splits[t.variable].name,
            t.location,
            "kink" if t.is_kink else "jump",
            t.is_taken,
            t.statistic,
            t.df,
            t.pvalue,
            t.lr,
        )
        for t in found
    ]
    columns = ["variable", "location", "kind", "taken", "statistic", "df", "p_value"]
    table = pd.DataFrame(rows, columns=[*columns, "lr"])
    table = with_scopes(model, table, [test.variable for test in found])
    if model.held.splits:
        table["given"] = [test.is_given for test in found]
    table.attrs["is_bound"] = [test.is_bound for test in found]
    table.attrs["peak"] = [test.peak for test in found]
    if len({type(row[1]) for row in rows}) > 1:  # or whole numbers would become floats
        table["location"] = pd.Series([row[1] for row in rows], dtype=object)
    return table


@interruptible()
def disagreements(model: Model) -> list[PointTest]:
    """What tests at the usual level would add to a model, or take from it.

    The work is bounded. Large data are tested on a subsample, which can show that a
    change was missed but not that one is false; very wide models are not tested.
    """
    structures = model.structures()
    structure = model.structure
    sample = model.frame.sample
    width = len(model.frame.columns)
    work = len(sample.codes) * width**2 * len(model.regions)
    if not len(sample.codes) or work > _MOST_WORK or _too_few_rows(model):
        return []
    if (coarse := structures.subsample()) is None:
        tests, scans = (
            _Tests(model, structures, structure),
            1 + len(model.regions.splits),
        )
        doubted = tests.taken(only_doubted=True) if scans * work <= _MOST_WORK else ()
        return [
            t for t in (tests.left_out(only_significant=True), *doubted) if t and t.df
        ]
    recoded, fewer = coarse
    structure = structure.with_jumps(recoded.carry(structure.jumps))
    if structure.size < model.structure.size or fewer.select(structure) is None:
        return []
    missed = _Tests(model, fewer, structure, recoded).left_out(only_significant=True)
    return [missed] if missed else []
