"""The size and power of the split test, and intervals for weak jumps."""

import warnings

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


FORCED = {
    ("gaussian", 100): (0, 0.7, 1.2, 2),
    ("gaussian", 600): (0.25, 0.5, 1),
    ("binomial", 600): (0.5, 1, 2),
    ("poisson", 200): (0.3, 0.6, 1),
}


def forced(seed, family, n, size):
    """Whether it warns of the jump, and the shares of intercepts and slopes covered."""
    rng = np.random.default_rng([seed, n, int(100 * size), 1])
    x, z = rng.normal(size=n), rng.random(n)
    linear = 0.4 * x - 0.2 + size * (z > 0.35) * (1 + x / 3)
    if family == "poisson":
        y = rng.poisson(np.exp(linear))
    else:
        y = rng.normal(linear) if family == "gaussian" else rng.logistic(linear) > 0
    call = {"n_change_points": {"z": 1}, "select": False}
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = pwglm("y ~ x | z", {"x": x, "z": z, "y": y}, family, **call)
        lower, upper = fit.conf_int().to_numpy().T
    truth = np.array([-0.2, 0.4, size - 0.2, 0.4 + size / 3])
    covered = ((lower <= truth) & (truth <= upper)).reshape(2, 2).mean(axis=0)
    return any("barely place" in str(each.message) for each in caught), *covered


def forced_jumps(n_trials):
    rows, every = [], []
    for (family, n), sizes in FORCED.items():
        for size in sizes:
            every += (results := trials(forced, n_trials, family, n, size))
            rows.append([family, n, size, *map(percent, np.transpose(results))])
    for name, is_warned in (("all that warn", True), ("all others", False)):
        some = [each for each in every if each[0] == is_warned]
        rows.append([name, "", "", *map(percent, np.transpose(some))])
    headers = ["family", "n", "jump", "warned %", "intercepts covered %", "slopes %"]
    show(f"Coefficients beside a forced jump, in {n_trials} trials", headers, rows)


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
    given = start(__doc__, trials=1000, tests=200, simulations=99, forced=300)
    rows = []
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
    if given.forced:
        forced_jumps(given.forced)
    fit = pwglm("volume ~ 1 | year", nile.load_pandas().data)
    print(f"\nThe Nile\n{fit.change_point_intervals()}")


if __name__ == "__main__":
    main()
