"""False splits, and the coverage of intervals, with the options crossed.

The intervals are those of the change point's place and of a slope; and beside a kink,
of the average slope, which is a contrast of its two ends, and of a total.

A new value joins `crossed.OPTIONS` and `crossed.ADDED`, and cells are appended for it.
"""

import warnings

import numpy as np

from pwglm import PWGLMError, pwglm
from tests.benchmarks.common import show, start, trials
from tests.benchmarks.crossed import KINKS, OPTIONS, Truth, covering, made

MOST_FALSE, LEAST_COVERED = 9.0, 90.0
DOUBT = 2.0  # standard errors: a rate so near its target gets more trials


def _caught(function):
    """What it returns, or None if it is refused; and whether the user was told."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            return function(), bool(caught)
        except PWGLMError:
            return None, True


def false_split(seed, cell):
    """Whether data with no change are split, and whether the fit warns."""
    call, _ = made(cell, seed, has_change=False)
    fit, warned = _caught(lambda: pwglm(**call, level=0.05, seed=seed))
    return np.nan if fit is None else len(fit.regions) > 1 + cell.n_given, warned


def covers(seed, cell):
    """Whether a 95 % interval holds each of the `Truth`'s values; and any warning."""
    call, truth = made(cell, seed, has_change=True)
    counts = {"z": 1 + (cell.kind == "held")}
    fit, warned = _caught(
        lambda: pwglm(**call, n_change_points=counts, select=False, seed=seed)
    )
    ends = _intervals(fit, cell) if fit else {}
    return *(
        ends[name][0] <= value <= ends[name][1] if name in ends else np.nan
        for name, value in truth._asdict().items()
    ), warned


def _intervals(fit, cell):
    """Across a searched jump a contrast is conditional, and warns of it."""
    ends = {"slope": fit.conf_int().xs("x", level="term").iloc[0].tolist()}
    if cell.split != "factor":
        places = fit.change_point_intervals().query("variable == 'z'")
        ends["place"] = places[["lower", "upper"]].iloc[0].tolist()
    if cell.kind in KINKS and not cell.n_given:
        tables = {
            "average": lambda: fit.effects("z").query("rule == 'average'"),
            "total": lambda: fit.contrast(1, total=True),
        }
        for name, table in tables.items():
            if (found := _caught(table)[0]) is not None:
                ends[name] = found[["conf_low", "conf_high"]].iloc[0].tolist()
    return ends


def _rates(function, cell, targets, first, most):
    """Percentages, and the trials behind them: more, where one is near its target."""
    results = np.array(trials(function, first, cell), float)

    def rates():
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            return 100 * np.nanmean(results, axis=0)

    error = np.sqrt(np.multiply(targets, np.subtract(100, targets)) / first)
    is_near = np.abs(rates()[:-1] - targets) < DOUBT * error
    if is_near.any() and rates()[-1] < 50 and most > first:
        more = trials(function, most - first, cell, first_seed=first)
        results = np.vstack([results, more])
    return rates(), len(results)


def _marked(rate, is_missed, warned):
    if np.isnan(rate):
        return ""
    if is_missed:
        return f"{rate:.1f} (warns)" if warned >= 50 else f"{rate:.1f} MISSED"
    return f"{rate:.1f}"


def measured(cell, first, most, parts):
    row = list(cell)
    if parts & 1:
        (false, warned), count = _rates(false_split, cell, [MOST_FALSE], first, most)
        row += [count, _marked(false, false > MOST_FALSE, warned), f"{warned:.0f}"]
    if parts & 2:
        targets = [LEAST_COVERED] * len(Truth._fields)
        (*rates, warned), count = _rates(covers, cell, targets, first, most)
        marked = [_marked(rate, rate < LEAST_COVERED, warned) for rate in rates]
        row += [count, *marked, f"{warned:.0f}"]
    print(*row, flush=True)
    return row


def main():
    given = start(
        __doc__ + " parts: 1 for tests, 2 for intervals. "
        "only: values of options, such as tree,by, of which a cell must have one.",
        trials=200,
        most=600,
        parts=3,
        rows=0,
        only="",
    )
    cells = [cell for cell in covering() if given.rows in (0, cell.n)]
    if given.only:
        cells = [
            cell for cell in cells if set(given.only.split(",")) & {*map(str, cell)}
        ]
    rows = [measured(cell, given.trials, given.most, given.parts) for cell in cells]
    headers = list(OPTIONS)
    if given.parts & 1:
        headers += ["trials", "false splits %", "warned %"]
    if given.parts & 2:
        headers += ["trials", *(f"{name} %" for name in Truth._fields), "warned %"]
    show(f"{len(cells)} cells", headers, rows)


if __name__ == "__main__":
    main()
