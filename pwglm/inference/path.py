"""The best partition for each total number of change points, from the held ones on."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import pandas as pd

from pwglm.core import checks
from pwglm.core.criterion import CodeLength
from pwglm.core.progress import Progress, Wanted
from pwglm.model import Model
from pwglm.model.finding import Found, NoFit, Task, find
from pwglm.model.overdispersion import length_from, settled
from pwglm.scoring import interruptible
from pwglm.search import Outcome, best_step, search
from pwglm.search.space import Clock
from pwglm.structure import ScopedSearch, Structure, Structures, table_of


class Entry(NamedTuple):
    """The best structure of one size."""

    structure: Structure
    length: CodeLength
    found: Found | None = None
    """None for the fitted model itself."""


@interruptible()
def path(model: Model, beyond: int, progress: Wanted) -> pd.DataFrame:
    best = best_by_count(model, beyond, progress)
    rivals = (_as_model(model, entry) for entry in best.values())
    statistics = [(each.deviance, each.aic, each.bic) for each in rivals]
    table = criterion_table(model, best)
    table[["deviance", "aic", "bic"]] = statistics
    return table


@interruptible()
def best_by_count(
    model: Model, beyond: int, progress: Wanted, by_steps: bool = False
) -> dict[int, Entry]:
    """`by_steps` takes each set of jumps from its neighbour, without a search."""
    options = model.options
    structures = model.structures()
    chosen = model.structure.size
    limits = options.limits(model.frame)
    # An exact search may have been possible only because the counts were fixed.
    is_free = (
        model.search.method not in ("fixed", "tests")
        and options.n_change_points is None
    )
    method = model.task.plan.method if is_free else "auto"
    plan = replace(model.task.plan, method=method)
    between = len(limits.groups) - 1  # these cuts are counted here, but not reported
    most = between + len(limits.groups) * sum(limits.most)
    last = min(chosen + checks.whole_number("beyond", beyond, 0), most)
    fewest = len(limits.held)
    best = {chosen: Entry(model.structure, model.code_length)}
    # Outwards from the chosen count, so that each search starts from its neighbour's.
    counts = [*range(chosen - 1, fewest - 1, -1), *range(chosen + 1, last + 1)]
    if not (is_free or by_steps) and options.level is None:
        counts.insert(0, chosen)
    with Progress(progress, "Numbers of change points", len(counts)) as bar:
        for done, count in enumerate(counts):
            bar.show(done)
            nearest = best[min(best, key=lambda known: abs(known - count))].structure
            limited = replace(plan, limits=replace(limits, total=count))
            task = replace(model.task, plan=limited, given=None, level=None)
            found = (_stepped if by_steps else _best)(structures, task, nearest)
            if found is None:
                continue
            length = found.selection.code_length
            if options.family.is_estimated:
                found = settled(found)
                length = length_from(model.code_length.residuals + model.llf, found)
            if count not in best or length.total < best[count].length.total - 1e-6:
                best[count] = Entry(found.structure, length, found)
    return {count - between: best[count] for count in sorted(best)}


def criterion_table(model: Model, best: Mapping[int, Entry]) -> pd.DataFrame:
    least, rows = min(entry.length.total for entry in best.values()), []
    for structure, length, _ in best.values():
        regions = model.regions_of(structure)
        partition: Any = regions.named_points()
        if model.has_scopes:
            partition = [row._asdict() for row in table_of(regions)]
        rows.append(
            {
                "splits": regions.describe_in_scopes(),
                "n_regions": len(regions),
                **asdict(length),
                "total": length.total,
                "delta": length.total - least,
                "chosen": structure == model.structure,
                "partition": partition,
            }
        )
    return pd.DataFrame(rows, index=pd.Index(list(best), name="n_change_points"))


def _as_model(model: Model, entry: Entry) -> Model:
    if entry.found is None:
        return model
    return replace(
        model,
        options=replace(model.options, family=entry.found.structures.settings.family),
        regions=model.regions_of(entry.structure),
        fit=entry.found.fit(firth=model.task.firth),
        code_length=entry.length,
    )


def _best(structures: Structures, task: Task, start: Structure) -> Found | None:
    """None if nothing was found with that many change points."""
    if not task.rulers:
        outcome = search(structures.searcher(), task.plan, starts=[start.jumps])
        is_full = len(outcome.selection.jumps) == task.plan.limits.total
        return Found(structures, (), outcome) if is_full else None
    if task.plan.limits.is_nested and start.kinks:
        return _near(structures, task, start)
    try:
        return find(structures, task)
    except NoFit:
        return None


def _near(structures: Structures, task: Task, start: Structure) -> Found | None:
    """A search afresh for each count would take as many times as long as the fit."""
    kinked = start.kinked if task.chooses_kinks else list(task.rulers)
    clock = Clock(Progress(False, ""), None)
    found = ScopedSearch(structures, kinked, task.plan, clock).near(start)
    selection = structures.select(found)
    if selection is None or found.size != task.plan.limits.total:
        return None
    return Found(structures, found.kinks, Outcome(selection, "kinks"))


def _stepped(structures: Structures, task: Task, start: Structure) -> Found | None:
    scanner, limits = structures.searcher(), task.plan.limits
    if len(jumps := best_step(scanner, limits, start.jumps)) != limits.total:
        return None
    return Found(structures, (), Outcome(scanner.scorer.select(jumps), "step"))
