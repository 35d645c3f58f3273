"""The best partition for each total number of change points."""

from dataclasses import asdict, replace

import pandas as pd

from pwglm.core import checks
from pwglm.core.progress import Progress, Wanted
from pwglm.model import Model, describe, named, points_of
from pwglm.scoring import interruptible
from pwglm.search import Limits, Plan, search


@interruptible()
def path(model: Model, beyond: int, progress: Wanted) -> pd.DataFrame:
    options, scanner, chosen = model.options, model.scanner(), len(model.partition)
    caps = options.caps(model.frame)
    # An exact search may have been possible only because the counts were fixed.
    is_free = model.search.method != "fixed" and options.n_change_points is None
    plan = Plan(
        options.search if is_free else "auto",
        Limits(caps),
        options.control,
        options.seed,
    )
    last = min(chosen + checks.whole_number("beyond", beyond, 0), sum(caps))
    best = {chosen: (model.partition, model.code_length)}
    # Outwards from the chosen count, so that each search starts from its neighbour's.
    counts = [*range(chosen - 1, -1, -1), *range(chosen + 1, last + 1)]
    if not is_free:
        counts.insert(0, chosen)
    with Progress(progress, "Numbers of change points", len(counts)) as bar:
        for done, count in enumerate(counts):
            bar.show(done)
            nearest = min(best, key=lambda known: abs(known - count))
            limited = replace(plan, limits=Limits(caps, count))
            found = search(scanner, limited, starts=[best[nearest][0]]).selection
            is_better = (
                count not in best
                or found.code_length.total < best[count][1].total - 1e-6
            )
            if len(found.partition) == count and is_better:
                best[count] = found.partition, found.code_length
    frame = model.frame
    least = min(length.total for _, length in best.values())
    rows = {
        count: {
            "splits": describe(frame, points_of(frame, partition)),
            "n_regions": partition.n_regions,
            **asdict(length),
            "total": length.total,
            "delta": length.total - least,
            "chosen": partition == model.partition,
            "partition": named(frame, points_of(frame, partition)),
        }
        for count, (partition, length) in sorted(best.items())
    }
    return pd.DataFrame(
        list(rows.values()), index=pd.Index(rows, name="n_change_points")
    )
