"""False splits, and the coverage of intervals, with the options crossed.

A split is false in data with no change, and so is a second one beside a true change.
The intervals are those of the change point's place and of a slope; and beside a kink,
of the average slope, which is a contrast of its two ends, and of a total.

A new value joins `crossed.OPTIONS` and `crossed.ADDED`, and cells are appended for it.
"""

import warnings
from functools import partial
from typing import NamedTuple

import numpy as np

from pwglm import PWGLMError, pwglm
from tests.benchmarks.common import show, start, trials
from tests.benchmarks.crossed import KINKS, OPTIONS, Truth, covering, made

MOST_FALSE, LEAST_COVERED = 9.0, 90.0
TESTS = {1: "false splits", 4: "false second splits"}
DOUBT = 1.5  # standard errors: a rate so near its target gets twice the trials


class Rate(NamedTuple):
    """Percentages of the trials."""

    overall: float
    warned: float
    unwarned: float
    """The rate among the trials with no warning."""


def _caught(function):
    """What it returns, or None if it is refused; and whether the user was told."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            return function(), bool(caught)
        except PWGLMError:
            return None, True


def false_split(seed, cell, has_change):
    """Whether there are more regions than the truth has, and whether the fit warns."""
    call, _ = made(cell, seed, has_change)
    fit, warned = _caught(lambda: pwglm(**call, level=0.05, seed=seed))
    n_true = 1 + cell.n_given + has_change
    return [(np.nan if fit is None else len(fit.regions) > n_true, warned)]


def covers(seed, cell):
    """For each of the `Truth`'s values: whether its interval holds it; any warning."""
    call, truth = made(cell, seed, has_change=True)
    counts = {"z": 1 + (cell.kind == "held")}
    fit, warned = _caught(
        lambda: pwglm(**call, n_change_points=counts, select=False, seed=seed)
    )
    found, results = _intervals(fit, cell) if fit else {}, []
    for name, value in truth._asdict().items():
        ends, told = found.get(name, (None, False))
        results.append((ends[0] <= value <= ends[1] if ends else np.nan, warned | told))
    return results


def _intervals(fit, cell):
    """Each one's ends, and whether asking for it gave a warning of its own.

    Across a searched jump a contrast is conditional, and always warns of it.
    """
    found = {"slope": (fit.conf_int().xs("x", level="term").iloc[0].tolist(), False)}
    if cell.split != "factor":
        places = fit.change_point_intervals().query("variable == 'z'")
        found["place"] = places[["lower", "upper"]].iloc[0].tolist(), False
    if cell.kind in KINKS and not cell.n_given:
        tables = {
            "average": lambda: fit.effects("z").query("rule == 'average'"),
            "total": lambda: fit.contrast(1, total=True),
        }
        for name, function in tables.items():
            table, told = _caught(function)
            if table is not None:
                found[name] = table[["conf_low", "conf_high"]].iloc[0].tolist(), told
    return found


def _rates(function, cell, target, first, most):
    """The number of trials, and a `Rate` for each thing that one trial judges."""
    results = trials(function, first, cell)
    while True:
        count, by_rate = len(results), np.array(results, float).transpose(1, 2, 0)
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            rates = [
                Rate(*(100 * np.nanmean(a) for a in (found, told, found[told == 0])))
                for found, told in by_rate
            ]
        doubt = DOUBT * np.sqrt(target * (100 - target) / count)
        is_open = any(abs(r.overall - target) < doubt and r.warned < 50 for r in rates)
        if count >= most or not is_open:
            return count, rates
        results += trials(function, min(count, most - count), cell, first_seed=count)


def _marked(rate, is_missed):
    if np.isnan(rate.overall):
        return ""
    text = f"{rate.overall:.1f} ({rate.warned:.0f})"
    if not is_missed:
        return text
    if rate.warned >= 50:
        return f"{text} warns"
    return f"{text} MISSED: {rate.unwarned:.1f} where none is given"


def measured(cell, first, most, parts):
    row = list(cell)
    for part in (each for each in TESTS if parts & each):
        judge = partial(false_split, has_change=part == 4)
        count, rates = _rates(judge, cell, MOST_FALSE, first, most)
        row += [count, *(_marked(r, r.overall > MOST_FALSE) for r in rates)]
    if parts & 2:
        count, rates = _rates(covers, cell, LEAST_COVERED, first, most)
        row += [count, *(_marked(r, r.overall < LEAST_COVERED) for r in rates)]
    print(*row, sep=", ", flush=True)
    return row


def _tally(rows, headers):
    """For each n and each rate, the cells that hold, that warn, and that do neither."""
    table = []
    for n in sorted({row[headers.index("n")] for row in rows}):
        own = [row for row in rows if row[headers.index("n")] == n]
        table.append([n, len(own)])
        for header, *texts in zip(headers, *own, strict=True):
            if header.endswith("%"):
                ends = [
                    text.partition(")")[2].partition(":")[0] for text in texts if text
                ]
                verdicts = ("", " warns", " MISSED")
                table[-1].append(", ".join(str(ends.count(v)) for v in verdicts))
    return table


def main():
    given = start(
        __doc__ + " parts: add 1 for tests, 2 for intervals, 4 for second splits. "
        "only: values of options, such as tree,by+HAC. A cell must have one from "
        "each of the lists that + divides.",
        trials=100,
        most=800,
        parts=7,
        rows=0,
        only="",
    )
    cells = [cell for cell in covering() if given.rows in (0, cell.n)]
    for values in filter(None, given.only.split("+")):
        cells = [cell for cell in cells if set(values.split(",")) & {*map(str, cell)}]
    rows = [measured(cell, given.trials, given.most, given.parts) for cell in cells]
    headers = list(OPTIONS)
    for part in (each for each in TESTS if given.parts & each):
        headers += ["trials", f"{TESTS[part]} %"]
    if given.parts & 2:
        headers += ["trials", *(f"{name} %" for name in Truth._fields)]
    show("Each cell, with the percentage warned in brackets", headers, rows)
    rates = [header[:-2] for header in headers if header.endswith("%")]
    title = "Cells that hold, that fall short and warn, and that fall short in silence"
    show(title, ["n", "cells", *rates], _tally(rows, headers))


if __name__ == "__main__":
    main()
