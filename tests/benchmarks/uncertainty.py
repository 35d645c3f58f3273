"""The size and power of the split test, and intervals for weak jumps."""

import numpy as np
import pandas as pd
from statsmodels.datasets import nile

from pwglm import pwglm
from tests.benchmarks.common import percent, show, start, trials


def rejects_wrongly(seed, family, n_simulations):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.uniform(-1, 1, (200, 3)), columns=list("abc"))
    linear = 0.5 + data.a - data.b
    data["y"] = rng.normal(linear) if family == "gaussian" else rng.logistic(linear) > 0
    fit = pwglm("y ~ .", data, family, change_points={})
    return fit.split_test(n_simulations, seed=seed).pvalue <= 0.05


MODELS = {"y ~ x": "x is a predictor", "y ~ 1 | x": "a step in the mean"}


def weak_jump(seed, formula, **arguments):
    """A jump of one standard deviation, halfway along x."""
    rng = np.random.default_rng(seed)
    x, slope = rng.random(300), formula == "y ~ x"
    data = {"x": x, "y": 1 + slope * x + (x > 0.5) + rng.normal(size=300)}
    return pwglm(formula, data, **arguments)


def is_seen(seed, formula, n_simulations):
    fit = weak_jump(seed, formula)
    return bool(fit.change_points), fit.split_test(
        n_simulations, seed=seed
    ).pvalue <= 0.05


def interval(seed, formula):
    fit = weak_jump(seed, formula, n_change_points={"x": 1})
    lower, upper = fit.change_point_intervals().iloc[0][["lower", "upper"]]
    return lower <= 0.5 < upper, upper - lower


def tests(n_trials, n_simulations):
    rows = [
        [family, percent(trials(rejects_wrongly, n_trials, family, n_simulations))]
        for family in ("gaussian", "binomial")
    ]
    show(f"Unsplit data sets rejected at 5 %, of {n_trials}", ["family", "%"], rows)
    rows = [
        [
            name,
            *map(
                percent, np.transpose(trials(is_seen, n_trials, formula, n_simulations))
            ),
        ]
        for formula, name in MODELS.items()
    ]
    show(
        "A jump of one standard deviation, n = 300",
        ["model", "criterion splits %", "test rejects %"],
        rows,
    )


def main():
    given, rows = start(__doc__, trials=1000, tests=200, simulations=99), []
    if given.tests:
        tests(given.tests, given.simulations)
    for formula, name in MODELS.items():
        covers, widths = np.transpose(trials(interval, given.trials, formula))
        rows.append([name, percent(covers), f"{np.median(widths):.3f}"])
    show(
        "Its interval, with the count fixed",
        ["model", "covers %", "median width"],
        rows,
    )
    fit = pwglm("volume ~ 1 | year", nile.load_pandas().data)
    print(f"\nThe Nile\n{fit.change_point_intervals()}")


if __name__ == "__main__":
    main()
