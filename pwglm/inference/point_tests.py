"""The robust tests of a model's change points, and of the best that it left out."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.progress import Progress
from pwglm.errors import warn
from pwglm.kinks import Structure, Structures
from pwglm.model import Model, points_of
from pwglm.scoring import interruptible
from pwglm.search import Recoded
from pwglm.search.space import Clock
from pwglm.significance import Stepwise, Tester, Verdict

USUAL_LEVEL = 0.05
_MOST_WORK = 30_000  # variables x columns x coefficients x scans, for a summary


@dataclass(frozen=True)
class PointTest:
    variable: int
    location: Any
    shown: Any
    """The location, with the digits to print."""
    is_kink: bool
    is_taken: bool
    statistic: float
    df: int
    pvalue: float


class _Tests:
    """On the model's own rows, or on some of them."""

    def __init__(
        self,
        model: Model,
        structures: Structures,
        structure: Structure,
        recoded: Recoded | None = None,
    ) -> None:
        self.model, self.structure, self.recoded = model, structure, recoded
        task, self.level = model.task, model.options.level or USUAL_LEVEL
        limits, seed = model.options.limits(model.frame), task.plan.seed
        self.tester = Tester(structures, model.kinkable, limits, task.dependence, seed)
        self.varying = model.structures().varying(model.structure, model.masks)

    def taken(self, decides: bool = False) -> Iterator[PointTest]:
        model = self.model
        for i, (variable, cut) in enumerate(self.tester.points(self.structure)):
            if (
                decides
                and self.tester.present(
                    self.structure, i, self.varying, self.level, True
                ).pvalue
                <= self.level
            ):
                continue
            verdict = self.tester.present(
                self.structure, i, self.varying, self.level, False
            )
            k = (
                model.partition.cuts()[variable].index(cut)
                + model.frame.splits[variable].unordered
            )
            places = model.points[variable][k], model.shown_points[variable][k]
            yield self._row(variable, *places, True, verdict)

    def left_out(self, decides: bool = False) -> PointTest | None:
        """If it only `decides`, None unless it is significant."""
        structure, frame = self.structure, self.model.frame
        verdict = self.tester.further(structure, self.varying, self.level, False)
        if verdict.test is None or (decides and verdict.pvalue > self.level):
            return None
        variable, clock = verdict.test.variable, Clock(Progress(False, ""), None)
        new = Stepwise(self.tester, self.level, clock).located(
            structure, self.varying, verdict.test
        )
        if self.recoded:
            new = new._replace(jumps=self.recoded.restore(new.jumps))
        rulers = self.model.task.rulers
        location, shown = (
            points_of(frame, new, rulers, is_short)[variable][-1]
            for is_short in (False, True)
        )
        return self._row(variable, location, shown, False, verdict)

    def _row(
        self, variable: int, location: Any, shown: Any, is_taken: bool, verdict: Verdict
    ) -> PointTest:
        is_kink = variable in self.tester.kinked
        if verdict.test is None:
            return PointTest(
                variable, location, shown, is_kink, is_taken, np.nan, 0, np.nan
            )
        found = verdict.test.candidates
        return PointTest(
            variable,
            location,
            shown,
            is_kink,
            is_taken,
            found.statistic,
            found.df,
            verdict.pvalue,
        )


@interruptible()
def every_test(model: Model) -> list[PointTest]:
    """Those of its change points, and last of the best that it left out."""
    tests = _Tests(model, model.structures(), model.structure)
    found = [*sorted(tests.taken(), key=lambda test: test.variable), tests.left_out()]
    return [test for test in found if test]


def powerless(model: Model) -> str | None:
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


def change_point_tests(model: Model) -> pd.DataFrame:
    if sentence := powerless(model):
        warn(sentence)
    splits, found = model.frame.splits, every_test(model)
    rows = [
        (
            splits[t.variable].name,
            t.location,
            "kink" if t.is_kink else "jump",
            t.is_taken,
            t.statistic,
            t.df,
            t.pvalue,
        )
        for t in found
    ]
    columns = ["variable", "location", "kind", "taken", "statistic", "df", "p_value"]
    table = pd.DataFrame(rows, columns=columns)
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
    if not len(sample.codes) or work > _MOST_WORK or powerless(model):
        return []
    if (coarse := structures.subsample()) is None:
        tests, scans = _Tests(model, structures, structure), 1 + structure.size
        doubted = tests.taken(decides=True) if scans * work <= _MOST_WORK else ()
        return [t for t in (tests.left_out(decides=True), *doubted) if t and t.df]
    recoded, fewer = coarse
    structure = structure._replace(jumps=recoded.carry(structure.jumps))
    if structure.size < model.structure.size or fewer.select(structure) is None:
        return []
    return [
        t
        for t in [_Tests(model, fewer, structure, recoded).left_out(decides=True)]
        if t
    ]
