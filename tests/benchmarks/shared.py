"""Shared terms and absorbed effects: what they find, and what they cost."""

import tracemalloc
from functools import partial

import numpy as np
import pandas as pd

from pwglm import pwglm
from tests.benchmarks.common import (
    FAMILIES,
    counts,
    least_seconds,
    percent,
    show,
    start,
    trials,
)
from tests.benchmarks.published import INVESTMENT
from tests.benchmarks.simulations import PAPER, simulated

CONTROLS = [f"c{j}" for j in range(12)]
CONFOUNDED = f"y ~ x + {' + '.join(CONTROLS)} | z"


def confounded(seed, change, n=400):
    """x's slope changes at z = 0.5. Twelve controls, correlated with x, do not."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 12)), columns=CONTROLS)
    total = data.sum(axis=1)
    data["x"], data["z"] = 0.1 * total + 0.94 * rng.normal(size=n), rng.random(n)
    slope = 0.5 + change * (data.z > 0.5)
    return data.assign(y=slope * data.x + 0.7 * total + rng.normal(size=n))


def by_enumeration(data):
    """The least total of "auto" with one cut at which the intercept and x vary."""
    data, n, totals = data.sort_values("z"), len(data), []
    y = data.y.to_numpy()
    own = np.c_[np.ones(n), data.x]
    controls = data[CONTROLS].to_numpy()
    for left in range(28, n - 27):
        X = np.c_[own, own * (np.arange(n) < left)[:, None], controls]
        squares, sizes = np.linalg.lstsq(X, y)[1][0], np.log2(left * (n - left))
        # The grid; two intercepts and slopes; the controls; and which of 13 varies.
        length = 4 + sizes + sizes + 6 * np.log2(n) + np.log2(13)
        totals.append(length + n / 2 * np.log(squares / n))
    return min(totals)


def beside_confounders(seed, change):
    data = confounded(seed, change)
    fits = [pwglm(CONFOUNDED, data, shared=each) for each in (None, CONTROLS, "auto")]
    fits.insert(
        0, pwglm("y ~ x | z", data.assign(y=data.y - 0.7 * data[CONTROLS].sum(axis=1)))
    )
    own = set(fits[3].params.drop(0, errors="ignore").index.get_level_values("term"))
    is_due = by_enumeration(data) < fits[3].mdl_unsplit.total
    return [
        *(bool(fit.change_points) for fit in fits),
        is_due,
        own == {"Intercept", "x"},
    ]


def papers_cell(seed, *cell):
    data, truth = simulated(seed, *cell)
    fit = partial(pwglm, truth.formula, data, FAMILIES.get(cell[1]))
    wanted = counts(truth.change_points)
    return [counts(fit(shared=each).change_points) == wanted for each in (None, "auto")]


def autoregression(seed):
    noise, y = np.random.default_rng(seed).normal(size=400), [0.0]
    for each in noise:
        y.append(0.9 * y[-1] + each)
    data = {"y": y[-300:], "t": range(300)}
    fits = pwglm("y ~ 1 | t", data), pwglm("y ~ lag(y) | t", data, shared="lag(y)")
    return [bool(fit.change_points) for fit in fits]


def panel(n):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(n, 5)), columns=list("abcde"))
    data["firm"], data["z"] = np.arange(n) // 10, rng.random(n)
    effects = rng.normal(size=n // 10)[data.firm]
    linear = data[list("abcde")].sum(axis=1) + 0.2 * data.a * (data.z > 0.5)
    return data.assign(y=linear + effects + rng.normal(size=n))


def power(n_trials, n_cells):
    rows = []
    for change in (0.8, 0.0):
        *found, is_right = np.transpose(trials(beside_confounders, n_trials, change))
        right = percent(is_right[found[3]]) if change else ""
        rows.append([f"{change:g}", *map(percent, found), right])
    headers = [
        "slope change",
        "alone",
        "default",
        "controls shared",
        '"auto"',
        "its criterion, by enumeration",
        'of "auto", only x varies',
    ]
    show(f"% of {n_trials} split, beside 12 confounders", headers, rows)
    split = np.transpose(trials(autoregression, n_trials))
    show(
        f"% of {n_trials} AR(0.9) series split",
        ["mean", "shared lag"],
        [map(percent, split)],
    )
    rows = [
        [*cell, *map(percent, np.transpose(trials(papers_cell, n_cells, *cell)))]
        for cell in PAPER
    ]
    show(
        f"% of {n_cells} with the right grid",
        ["setting", "noise", "n", "default", '"auto"'],
        rows,
    )


def cost(folder, n_rows):
    data = pd.read_csv(folder / "investment.csv")
    print(f"\nInvestment search: {least_seconds(pwglm, data=data, **INVESTMENT):.2f} s")
    rows = []
    for name, family, n in [
        ("Gaussian", None, 400),
        ("Gaussian", None, 40_000),
        ("logit", "binomial", 4000),
    ]:
        data = confounded(0, 1.5, n)
        data["y"] = data.y > 0 if family else data.y
        for where, formula in [("z", CONFOUNDED), ("z, x", CONFOUNDED + " + x")]:
            plain, *others = (
                least_seconds(pwglm, formula, data, family, shared=each)
                for each in (None, CONTROLS, "auto")
            )
            rows.append(
                [
                    name,
                    f"{n:,}",
                    where,
                    f"{plain:.3f}",
                    *(f"{t / plain:.1f}" for t in others),
                ]
            )
    headers = [
        "family",
        "n",
        "split on",
        "seconds, unshared",
        "named, times that",
        '"auto"',
    ]
    show("The cost of sharing 12 terms", headers, rows)
    rows = []
    for n in (n_rows // 4, n_rows):
        fit = partial(pwglm, "y ~ a + b + c + d + e | z", panel(n), absorb="firm")
        unsplit, searched = least_seconds(fit, change_points={}), least_seconds(fit)
        tracemalloc.start()
        found, peak = fit().change_points, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append(
            [
                f"{n:,}",
                f"{unsplit:.2f}",
                f"{searched / unsplit:.1f}",
                f"{peak / n:.0f}",
                found,
            ]
        )
    headers = [
        "rows",
        "seconds, unsplit",
        "search, times that",
        "peak bytes a row",
        "found",
    ]
    show("Ten rows to each absorbed level", headers, rows)


def main():
    given = start(__doc__, data=True, trials=150, cells=10, rows=1_000_000)
    if given.trials:
        power(given.trials, given.cells)
    if given.rows:
        cost(given.data, given.rows)


if __name__ == "__main__":
    main()
