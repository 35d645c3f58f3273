"""Change points at a stated level: false splits, power and cost."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from pwglm import pwglm, simulate
from tests.benchmarks.common import (
    FAMILIES,
    counts,
    in_r,
    least_seconds,
    percent,
    show,
    start,
    trials,
)
from tests.benchmarks.search_quality import checkerboard
from tests.benchmarks.shared import CONFOUNDED, CONTROLS, confounded
from tests.benchmarks.simulations import PAPER, simulated

N = 400
GROUPS = np.arange(N) % 30
NULLS = {
    "normal": {},
    "t2": {},
    "lognormal": {},
    "unequal variances": {},
    "one 30 sd outlier": {},
    "30 clusters": {"cov_type": "cluster", "cov_kwds": {"groups": GROUPS}},
    "overdispersed counts": {"family": "poisson"},
    "binary": {"family": "binomial"},
    "costs, 80 % of them zero": {},
    "absorbed pairs of rows": {"absorb": "pair"},
    "AR(0.5), HAC with 8 lags": {"cov_type": "HAC", "cov_kwds": {"maxlags": 8}},
}


def unchanging(seed, case):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.uniform(-1, 1, (N, 3)), columns=list("abc"))
    noise = rng.normal(size=N)
    if case == "30 clusters":  # one predictor, and half the noise, are the cluster's
        data["a"] = data.a.to_numpy()[GROUPS]
        noise = noise + rng.normal(size=30)[GROUPS]
    elif case.startswith("AR"):  # one predictor is time
        data["a"], noise = np.linspace(-1, 1, N), lfilter([1], [1, -0.5], noise)
    linear = 0.5 + data.a - data.b
    responses = {
        "t2": linear + rng.standard_t(2, N),
        "lognormal": linear + np.exp(noise),
        "unequal variances": linear + noise * np.exp(1.5 * data.a),
        "one 30 sd outlier": linear + noise + 30 * (np.arange(N) == 0),
        "overdispersed counts": rng.poisson(np.exp(linear + 1) * rng.gamma(1, 1, N)),
        "binary": 1 * (rng.logistic(linear) > 0),
        "costs, 80 % of them zero": (rng.random(N) < 0.2) * np.exp(noise),
    }
    if case.startswith("absorbed"):
        data["pair"] = np.arange(N) // 2
    return data.assign(y=responses.get(case, linear + noise))


def false_split(seed, case):
    fit = partial(pwglm, "y ~ a + b + c", unchanging(seed, case), **NULLS[case])
    return bool(fit(level=0.05, seed=seed).change_points), bool(fit().change_points)


def found(seed, case):
    keywords = {}
    if case == "a jump of 1 sd":
        data, formula, wanted = unchanging(seed, "normal"), "y ~ a + b + c", {"a"}
        data["y"] += data.a > 0
    elif case.startswith("a 3 sd break"):
        t, wanted = np.arange(120), {"t"}
        noise = lfilter(
            [0.75**0.5], [1, -0.5], np.random.default_rng(seed).normal(size=170)
        )
        data, formula = {"t": t, "y": noise[50:] + 3 * (t >= 60)}, "y ~ 1 | t"
        keywords = NULLS["AR(0.5), HAC with 8 lags"]
    elif case == "a three-way checkerboard":
        data, formula, wanted = checkerboard(seed), "y ~ a + b + c", set("abc")
    else:
        data, formula, wanted = confounded(seed, 0.4), CONFOUNDED, {"z"}
        keywords = {"shared": CONTROLS}
    fits = (
        pwglm(formula, data, level=level, seed=seed, **keywords)
        for level in (0.05, None)
    )
    return [wanted <= set(fit.change_points) for fit in fits]


def papers_cell(seed, *cell):
    data, truth = simulated(seed, *cell)
    fit = pwglm(truth.formula, data, FAMILIES.get(cell[1]), level=0.05, seed=seed)
    got, wanted = counts(fit.change_points), counts(truth.change_points)
    return got == wanted, all(got.get(name, 0) >= wanted[name] for name in wanted)


def rates(n_trials, n_cells, n_trees):
    rows = []
    for case, keywords in NULLS.items():
        tables = [unchanging(seed, case) for seed in range(n_trees)]
        family = keywords.get("family", "gaussian")
        trees = (
            percent(in_r("trees.R", tables, family, int("cluster" in case)))
            if tables and "absorb" not in keywords
            else ""
        )
        rows.append(
            [
                case,
                *map(percent, np.transpose(trials(false_split, n_trials, case))),
                trees,
            ]
        )
    headers = ["no change, and", "level=0.05", "criterion", f"partykit, of {n_trees}"]
    show(f"% of {n_trials} falsely split", headers, rows)
    cases = {
        "a jump of 1 sd": 2 * n_trials // 3,
        "a slope change of 0.4, 12 controls shared": n_trials // 3,
        "a three-way checkerboard": n_trials // 6,
        "a 3 sd break in AR(0.5), n = 120, 8 lags": 2 * n_trials // 3,
    }
    rows = [
        [case, n, *map(percent, np.transpose(trials(found, n, case)))]
        for case, n in cases.items()
    ]
    show("% found", ["change", "data sets", "level=0.05", "criterion"], rows)
    rows = [
        [*cell, *map(percent, np.transpose(trials(papers_cell, n_cells, *cell)))]
        for cell in [*PAPER, (1, "logit", 30_000)]
    ]
    show(
        f"% of {n_cells}",
        ["setting", "noise", "n", "the right grid", "at least that"],
        rows,
    )


def cost(most_rows):
    rows = []
    for n in (400, 10_000, most_rows):
        for link in (None, "logit"):
            make = (
                partial(simulate.classification, link=link)
                if link
                else simulate.regression
            )
            data, truth = make(1, n, seed=0)
            fit = partial(pwglm, truth.formula, data, FAMILIES[link])
            default, tested = (
                least_seconds(fit, level=level) for level in (None, 0.05)
            )
            rows.append(
                [
                    link or "Gaussian",
                    f"{n:,}",
                    f"{default:.3f}",
                    f"{tested / default:.1f}",
                ]
            )
    show(
        "The paper's first settings",
        ["family", "n", "seconds, default", "level, times that"],
        rows,
    )


def main():
    given = start(__doc__, trials=300, cells=20, trees=100, rows=1_000_000)
    if given.trials:
        rates(given.trials, given.cells, given.trees)
    if given.rows:
        cost(given.rows)


if __name__ == "__main__":
    main()
