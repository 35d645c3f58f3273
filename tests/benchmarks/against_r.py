"""Whole warm calls, beside partykit and strucchange on the same data.

A machine's speed drifts, so R and pwglm take turns, a data set at a time.
"""

from pathlib import Path
from subprocess import PIPE, Popen
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from pwglm import pwglm, simulate
from tests.benchmarks import common
from tests.benchmarks.common import FAMILIES, seconds, show, start, train_and_test


def in_turns(tool, link, repeats, tables):
    """The mean over tables of R's median seconds, and of ours."""
    formula = "y ~ x | t" if tool == "breakpoints" else "y ~ ."
    family = FAMILIES[link]
    command = ["Rscript", Path(__file__).with_name("peer.R"), tool, str(link)]
    with (
        TemporaryDirectory() as folder,
        Popen(command, stdin=PIPE, stdout=PIPE, text=True) as peer,
    ):

        def theirs(table):
            table.to_csv(path := Path(folder, "table.csv"), index=False)
            print(path, file=peer.stdin, flush=True)
            return float(peer.stdout.readline())

        def both(table):
            return (
                np.median([theirs(table) for _ in range(repeats)]),
                np.median([seconds(pwglm, formula, table, family) for _ in range(3)]),
            )

        theirs(tables[0].head(200))
        pwglm(formula, tables[0], family)
        return np.mean([both(table) for table in tables], axis=0)


def series(seed):
    rng, t = np.random.default_rng(seed), np.arange(2000)
    x = rng.normal(size=2000)
    y = np.choose(t // 700, [1 + x, 2 - x, 0.5 * x]) + rng.normal(size=2000)
    return pd.DataFrame({"y": y, "x": x, "t": t})


def main():
    folder = start(__doc__, data=True).data
    concrete = common.concrete(folder).rename(columns={"compressive_strength": "y"})
    wines = common.wines(folder).rename(columns={"good": "y"})

    def regression(n):
        return lambda seed: simulate.regression(1, n, sigma=4, seed=seed)[0]

    def probit(n):
        return lambda seed: simulate.classification(1, n, link="probit", seed=seed)[0]

    # The work, R's tool, the link, how to make a data set, how many, and R's repeats.
    cases = [
        ("regression 1, n = 400", "lmtree", None, regression(400), 10, 3),
        ("regression 1, n = 4,000", "lmtree", None, regression(4000), 3, 1),
        ("probit 1, n = 400", "glmtree", "probit", probit(400), 10, 1),
        ("probit 1, n = 4,000", "glmtree", "probit", probit(4000), 1, 1),
        (
            "a concrete split",
            "lmtree",
            None,
            lambda s: train_and_test(concrete, s)[0],
            10,
            3,
        ),
        (
            "a wine split",
            "glmtree",
            "logit",
            lambda s: train_and_test(wines, s)[0],
            10,
            3,
        ),
        ("one split variable, n = 2,000", "breakpoints", None, series, 1, 1),
    ]
    rows = []
    for name, tool, link, make, k, repeats in cases:
        tables = [make(seed) for seed in range(k)]
        theirs, ours = in_turns(tool, link, repeats, tables)
        figures = (f"{each:.3g}" for each in (theirs, ours, theirs / ours))
        rows.append([name, k, tool, *figures])
    show(
        "Seconds for a fit",
        ["work", "data sets", "R's tool", "R", "pwglm", "ratio"],
        rows,
    )


if __name__ == "__main__":
    main()
