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


def weak_jump(seed, formula, n_simulations):
    """A jump of one standard deviation, halfway along x."""
    rng = np.random.default_rng(seed)
    x = rng.random(300)
    slope = formula == "y ~ x"
    fit = pwglm(
        formula, {"x": x, "y": 1 + slope * x + (x > 0.5) + rng.normal(size=300)}
    )
    figures = [
        bool(fit.change_points),
        fit.split_test(n_simulations, seed=seed).pvalue <= 0.05,
    ]
    for select in (True, False):
        one = fit.update(n_change_points={"x": 1}, select=select)
        _, _, lower, upper = one.change_point_intervals().iloc[0]
        figures += [lower <= 0.5 < upper, upper - lower]
    return figures


def main():
    given = start(__doc__, trials=1000, simulations=99)
    rows = [
        [
            family,
            percent(trials(rejects_wrongly, given.trials, family, given.simulations)),
        ]
        for family in ("gaussian", "binomial")
    ]
    show(f"Unsplit data sets rejected at 5 %, of {given.trials}", ["family", "%"], rows)
    rows = []
    for formula, name in [
        ("y ~ x", "x is a predictor"),
        ("y ~ 1 | x", "a step in the mean"),
    ]:
        splits, rejects, *intervals = np.transpose(
            trials(weak_jump, given.trials, formula, given.simulations)
        )
        rows.append([name, percent(splits), percent(rejects)])
        for covers, widths in (intervals[:2], intervals[2:]):
            rows[-1].append(f"{percent(covers)} ({np.median(widths):.3f})")
    headers = ["model", "criterion splits %", "test rejects %"]
    headers += ["interval covers % (median width)", "the same, select=False"]
    show("A jump of one standard deviation, n = 300", headers, rows)
    fit = pwglm("volume ~ 1 | year", nile.load_pandas().data)
    print(f"\nThe Nile\n{fit.change_point_intervals()}")


if __name__ == "__main__":
    main()
