"""Trees: their minima, what they recover, how stable they are, and their time."""

from time import process_time

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from pwglm import Control, pwglm
from tests.benchmarks.common import from_r, in_r, percent, show, start, trials
from tests.benchmarks.prediction import STUDIES, study
from tests.trees import LeastSquares, agreement, chequer, nested, small, splits

FORMULA = "y ~ x | a + b + c + d"
GREEDY = {"partition": "tree", "control": Control(polish=False)}
RIGHT = 0.97  # the share of the rows that a right tree has in their true regions
BOSTON = "zn + indus + chas + nox + age + dis + rad + tax + crim + b + ptratio"


def partykit_trees():
    """The analyses of partykit's vignette: each call, and the tree that R gives."""
    ratings = from_r("AER", "TeachingRatings").query("credits == 'more'")
    women, older = "gender in {female}", "gender in {female} & age > 40"
    left, middle = "tax <= 432", "tax <= 432 & ptratio > 15.2"
    yield (
        "Pima",
        {
            "formula": "diabetes ~ glucose | .",
            "data": from_r("mlbench", "PimaIndiansDiabetes"),
            "family": "binomial",
        },
        splits(("all rows", "mass", 26.3), ("mass > 26.3", "age", 30)),
    )
    yield (
        "TeachingRatings",
        {
            "formula": "eval ~ beauty | minority + age + gender + division + native "
            "+ tenure",
            "data": ratings,
            "weights": "students",
        },
        splits(
            ("all rows", "gender", ["male"]),
            ("gender in {male}", "age", 50),
            (women, "age", 40),
            (older, "division", ["upper"]),
        ),
    )
    yield (
        "Boston",
        {
            "formula": f"medv ~ log(lstat) + I(rm^2) | {BOSTON}",
            "data": from_r("mlbench", "BostonHousing"),
        },
        splits(
            ("all rows", "tax", 432),
            (left, "ptratio", 15.2),
            (middle, "ptratio", 19.6),
            ("tax <= 432 & 15.2 < ptratio <= 19.6", "tax", 265),
        ),
    )


def against_enumeration(seed):
    data = small(seed, n_values=6)
    reference = LeastSquares(data, keep=("Intercept", "x"))
    least = min(map(reference.tree_mdl, reference.trees(depth=2)))
    totals = [
        pwglm("y ~ x | a + b + g", data, select=False, **options).mdl.total
        for options in ({"partition": "tree"}, GREEDY)
    ]
    return np.subtract(totals, least)


def enumeration(n_trials):
    gaps = np.array(trials(against_enumeration, n_trials))
    rows = [
        [name, (gap < 1e-6).sum(), f"{max(gap.max(), 0):.2f}"]
        for name, gap in zip(("tree", "greedy tree"), gaps.T, strict=True)
    ]
    headers = ["search", f"as low, of {n_trials}", "worst excess"]
    show("Against every tree of depth two", headers, rows)


def beside_partykit():
    rows = []
    for name, call, theirs in partykit_trees():
        fits = {
            "partykit's": pwglm(**call, change_points=theirs),
            "greedy": pwglm(**call, **GREEDY),
            "criterion": pwglm(**call, partition="tree"),
            "level=0.05": pwglm(**call, partition="tree", level=0.05, select=True),
        }
        for tree, fit in fits.items():
            every_term = fit.update(change_points=fit.splits, level=None, select=False)
            regions = [
                each.predict(which="region") for each in (fit, fits["partykit's"])
            ]
            cuts = [f"{row.variable} {row.location}" for row in fit.splits.itertuples()]
            figures = f"{fit.mdl.total:.2f}", f"{every_term.deviance:.3f}"
            alike = f"{adjusted_rand_score(*regions):.2f}"
            rows.append(
                [name, tree, len(fit.regions), *figures, alike, "; ".join(cuts)]
            )
    headers = ["data", "tree", "leaves", "MDL", "deviance", "Rand", "cuts"]
    show("Beside partykit", headers, rows)


def _case(name, seed):
    if name == "nested":
        return nested(seed=seed, strength=0.5)
    return chequer(seed=seed, step=1.0)


def recovered(seed, name, options):
    data = _case(name, seed)
    found = pwglm(FORMULA, data, **options).predict(which="region")
    return agreement(found, data.region) >= RIGHT


def recovery(n_trials, n_rivals):
    """The rivals, which are slower, get the first few of the data sets."""
    rows, rivals = [], ({"partition": "tree", "level": 0.05}, GREEDY)
    for name in ("nested", "chequer"):
        ours = trials(recovered, n_trials, name, {"partition": "tree"})
        others = [trials(recovered, n_rivals, name, options) for options in rivals]
        tables = [_case(name, seed) for seed in range(n_rivals)]
        leaves = in_r("model_trees.R", tables).reshape(n_rivals, -1)
        theirs = [
            agreement(found, data.region) >= RIGHT
            for found, data in zip(leaves, tables, strict=True)
        ]
        rows.append([name, *map(percent, (ours, *others, theirs))])
    headers = ["n = 1,000", "tree", "level=0.05", "greedy", "lmtree"]
    show(f"The right regions: % of {n_trials}, and of {n_rivals}", headers, rows)


def stability(n_resamples):
    """A resample's regions are laid on all the rows, beside the fit's own."""
    *_, (_, call, _) = partykit_trees()
    rows = []
    for partition, size in [(p, s) for s in (None, 40) for p in ("grid", "tree")]:
        fit = pwglm(**call, partition=partition, min_size=size)
        drawn = fit.bootstrap(n_resamples)
        resamples = drawn._resamples
        found = list(map(resamples.regions_of, resamples.replicates.values()))
        own = fit.predict(which="region")
        alike = [adjusted_rand_score(own, each.of_rows) for each in found]
        shares = drawn.split_frequency[list(fit.change_points)]
        rows.append(
            [
                partition,
                size or "default",
                len(fit.regions),
                "{:.0f} to {:.0f}".format(
                    *np.quantile(list(map(len, found)), [0.1, 0.9])
                ),
                f"{np.median(alike):.2f}",
                ", ".join(f"{name} {share:.0%}" for name, share in shares.items()),
            ]
        )
    headers = [
        "partition",
        "min_size",
        "regions",
        "in resamples",
        "Rand",
        "split again",
    ]
    show(f"Boston in {n_resamples} resamples", headers, rows)


def _seconds(call):
    """Of the processor, for a grid and for a tree; and the tree's fit."""
    found, times = [], []
    for partition in ("grid", "tree"):
        began = process_time()
        found.append(pwglm(**call, partition=partition))
        times.append(process_time() - began)
    return *times, found[1]


def real_times():
    ratios, gains = {}, []
    for name, call in STUDIES.items():
        data, family = study(name, call)
        call = {"formula": "y ~ .", "data": data.drop(columns="fold"), "family": family}
        _seconds(call | {"data": call["data"][:100]})  # loads the kernels
        grid, tree, fit = _seconds(call)
        ratios[name] = tree / grid
        gains.append(pwglm(**call, **GREEDY).mdl.total - fit.mdl.total)
    ratios = pd.Series(ratios)
    over = ", ".join(f"{name} {r:.1f}" for name, r in ratios[ratios > 1.5].items())
    row = [f"{np.exp(np.log(ratios).mean()):.2f}", over]
    row += [sum(gain > 1e-6 for gain in gains), sum(gain < -1e-6 for gain in gains)]
    headers = ["tree / grid", "over 1.5", "below greedy", "above greedy"]
    show(f"{len(ratios)} real data sets", headers, [row])


def simulated_times(most_rows):
    rows = []
    for family, name in ("gaussian", "gaussian"), ("logit", "binomial"):
        for n in (n for n in (300, 1000, 30_000, 10**6) if n <= most_rows):
            row = [name, f"{n:,}"]
            for strength in (1.0, 0.0):
                data = nested(family, n, strength=strength)
                call = {"formula": "y ~ x + v | a + b + c + d", "family": name}
                grid, tree, _ = _seconds(call | {"data": data})
                row += [f"{grid:.2f}", f"{tree / grid:.2f}"]
            if n > 300:  # that loads the kernels
                rows.append(row)
    headers = ["family", "n", "nested: grid, s", "ratio", "no change: grid, s", "ratio"]
    show("A tree's time over the grid's", headers, rows)


def main():
    given = start(
        __doc__ + " parts: any of e(numeration), p(artykit), r(ecovery), s(tability) "
        "and t(ime).",
        trials=100,
        rivals=10,
        resamples=10,
        rows=10**6,
        parts="eprst",
    )
    if "e" in given.parts:
        enumeration(given.trials)
    if "p" in given.parts:
        beside_partykit()
    if "r" in given.parts:
        recovery(given.trials, given.rivals)
    if "s" in given.parts:
        stability(given.resamples)
    if "t" in given.parts:
        simulated_times(given.rows)
        real_times()


if __name__ == "__main__":
    main()
