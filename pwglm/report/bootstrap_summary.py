"""A bootstrap's summary: how often each variable was split, and where."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pwglm.inference.coefficients import check_alpha
from pwglm.inference.resampling import Resamples
from pwglm.inference.stability import count_shares
from pwglm.model import describe
from pwglm.report import facts
from pwglm.report.model_summary import check_digits
from pwglm.report.summary import Summary
from pwglm.report.table import Column, Page, Table, named_values, words
from pwglm.report.text import counted, level

_KINDS = {"cases": "of the rows", "model": "drawn from the fitted model"}
_FEWEST = 5  # resamples from which a range is worth printing


def summarise_bootstrap(resamples: Resamples, digits: int, alpha: float) -> Summary:
    model, places = resamples.model, max(check_digits(digits) - 3, 0)
    n_failed = len(resamples.failures)
    drawn = f"{len(resamples.replicates) + n_failed:,} {_KINDS[resamples.kind]}"
    about = {
        "Formula": facts.formula(model),
        "Change points": describe(model.frame, model.points),
        "Resamples": drawn + f"; {n_failed:,} failed" * bool(n_failed),
    }
    counts = count_shares(resamples)
    spread = pd.DataFrame(
        list(_spread(resamples, check_alpha(alpha))),
        columns=["variable", "estimate", "median", "lower", "upper", "share"],
        dtype=object,
    )
    tables = [named_values(about)]
    if len(counts):
        tables.append(_count_table(counts, places))
    if len(spread):
        tables.append(_spread_table(resamples, spread, places, alpha))
    page = Page("Bootstrap of the search", tables, list(_notes(resamples)))
    return Summary(page, [counts, spread.infer_objects()])


def _spread(resamples: Resamples, alpha: float) -> Iterator[tuple]:
    """Change points are matched by their order, where their number is the fit's."""
    model, n = resamples.model, len(resamples.replicates)
    found = [fit.partition.cuts() for fit in resamples.replicates.values()]
    for variable, cuts in model.partition.cuts().items():
        split, points = model.frame.splits[variable], model.points[variable]
        alike = [f[variable] for f in found if len(f.get(variable, ())) == len(cuts)]
        if split.unordered:
            share = alike.count(cuts) / n
            yield from ((split.name, p[:], None, None, None, share) for p in points)
            continue
        for i, point in enumerate(points):
            ends = [None] * 3
            if len(alike) >= _FEWEST:
                levels = [0.5, alpha / 2, 1 - alpha / 2]
                codes = [each[i] for each in alike]
                ends = split.decode(
                    np.quantile(codes, levels, method="inverted_cdf").tolist()
                )
            yield split.name, point, *ends, len(alike) / n


def _percentages(shares: pd.Series, places: int) -> list[str]:
    return [f"{share:.{places}%}" for share in shares]


def _count_table(counts: pd.DataFrame, places: int) -> Table:
    columns = [
        words("Variable", counts.index),
        Column("Split", _percentages(counts.iloc[:, 1:].sum(axis=1), places)),
        *(
            Column(str(count), _percentages(counts[count], places))
            for count in counts
            if counts[count].any()
        ),
    ]
    title = "Share of resamples that split each variable, by number of change points"
    return Table(title, columns, side_by_side=True)


def _spread_table(
    resamples: Resamples, spread: pd.DataFrame, places: int, alpha: float
) -> Table:
    splits = {split.name: split for split in resamples.model.frame.splits}
    fitted, medians, ranges = [], [], []
    for name, estimate, median, lower, upper, _ in spread.itertuples(index=False):
        label = splits[name].label
        fitted.append(label(estimate))
        medians.append("" if median is None else label(median))
        ranges.append("" if median is None else f"[{label(lower)}, {label(upper)}]")
    columns = [words("Variable", spread["variable"]), words("Fitted", fitted)]
    if any(medians):
        columns += [words("Median", medians), words(f"Central {level(alpha)}", ranges)]
    columns.append(Column("Share", _percentages(spread["share"], places)))
    note = (
        "Share: the resamples that match the fit's number of change points on that "
        f"variable, or its groups. The ranges are from those, if at least {_FEWEST}."
    )
    return Table("Where the change points fell", columns, [note])


def _notes(resamples: Resamples) -> Iterator[str]:
    if resamples.model.search.method == "fixed":
        yield "The partition was given, so only the selection and the estimates vary."
    for reason, count in Counter(resamples.failures).most_common():
        yield f"Left out of every share: {counted(count, 'resample')} where {reason}."
