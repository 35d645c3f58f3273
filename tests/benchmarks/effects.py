"""How often 95 % intervals cover an average slope, a contrast and a total.

    python -m tests.benchmarks.effects [trials]

The kink's place is estimated in each trial. The contrast is of x = 8 with x = 2, across
the kink; the total is over all rows, against the first piece continued.
"""

import sys
import warnings

import numpy as np
import pandas as pd

from pwglm import pwglm

N_ROWS, KINK = 200, 4.0


def linear(x, change=-0.5):
    return 1.5 + 0.3 * x + change * np.maximum(x - KINK, 0)


def trial(family, seed):
    rng = np.random.default_rng(seed)
    x, mean = rng.uniform(0, 10, N_ROWS), np.exp if family == "poisson" else np.asarray
    y = (
        rng.poisson(mean(linear(x)))
        if family == "poisson"
        else rng.normal(linear(x), 0.5)
    )
    options = {"kinks": "x", "n_change_points": {"x": 1}, "select": False}
    fit = pwglm("y ~ x", {"x": x, "y": y}, family=family, **options)
    found = {
        "average slope": fit.effects("x").query("rule == 'average'"),
        "contrast": fit.contrast({"x": 2}, {"x": [8]}),
        "total": fit.contrast(1, total=True),
    }
    truths = [
        (linear(x.max()) - linear(x.min())) / np.ptp(x),
        mean(linear(8)) - mean(linear(2)),
        (mean(linear(x)) - mean(linear(x, change=0))).sum(),
    ]
    return {
        name: table["conf_low"].item() <= truth <= table["conf_high"].item()
        for (name, table), truth in zip(found.items(), truths, strict=True)
    }


def main(n_trials=300):
    warnings.simplefilter("ignore")
    coverage = {
        family: pd.DataFrame([trial(family, seed) for seed in range(n_trials)]).mean()
        for family in ("gaussian", "poisson")
    }
    print((100 * pd.DataFrame(coverage).T).round(1))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
