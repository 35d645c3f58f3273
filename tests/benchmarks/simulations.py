"""The paper's sixteen simulation cells, with the coverage of our intervals in each."""

import numpy as np

from pwglm import Control, pwglm, simulate
from tests.benchmarks.common import FAMILIES, counts, percent, show, start, trials

# From the paper's section 6: the trials of 500 with the right variables and counts,
# each change point's mean error, and the percentage of right selections by region.
PAPER = {
    (1, 1, 200): (500, "0.0016 0.0000", "98 96 97 97"),
    (1, 1, 400): (500, "0.0007 0.0000", "98 98 99 98"),
    (1, 4, 200): (499, "0.0084 0.0000", "79 22 71 18"),
    (1, 4, 400): (500, "0.0012 0.0000", "97 47 95 53"),
    (2, 1, 200): (498, "0.0002 0.0000", "95 94 93 95"),
    (2, 1, 400): (498, "0.0000 0.0000", "97 98 99 98"),
    (2, 4, 200): (498, "0.0013 0.0001", "96 95 94 95"),
    (2, 4, 400): (500, "0.0004 0.0000", "97 98 99 98"),
    (1, "logit", 200): (464, "-0.2385 0.0541", "91 78 61"),
    (1, "logit", 400): (496, "-0.0262 0.0164", "98 93 92"),
    (1, "probit", 200): (499, "-0.1179 0.0465", "89 88 76"),
    (1, "probit", 400): (500, "-0.0064 0.0154", "96 91 95"),
    (2, "logit", 200): (500, "0.0000 0.0167", "86 90 93 92"),
    (2, "logit", 400): (500, "0.0000 -0.0017", "91 92 94 91"),
    (2, "probit", 200): (500, "0.0000 0.0139", "96 90 98 96"),
    (2, "probit", 400): (500, "0.0000 -0.0011", "91 97 97 95"),
}


def simulated(seed, setting, noise, n):
    if noise in FAMILIES:
        return simulate.classification(setting, n, link=noise, seed=seed)
    return simulate.regression(setting, n, sigma=noise, seed=seed)


def trial(seed, n_intervals, setting, noise, n):
    data, truth = simulated(seed, setting, noise, n)
    fit = pwglm(truth.formula, data, FAMILIES.get(noise))
    plain = fit.update(control=Control(polish=False))
    true = fit.update(change_points=truth.change_points).mdl.total
    wanted = counts(truth.change_points)
    result = {
        "right": counts(fit.change_points) == wanted,
        "beaten": true < fit.mdl.total - 1e-4,
        "plain right": counts(plain.change_points) == wanted,
        "plain beaten": true < plain.mdl.total - 1e-4,
    }
    if result["right"]:
        result |= accuracy(fit, data, truth)
        return result | coverage(fit, truth) if seed < n_intervals else result
    # The search missed if any partition with the true counts is found to score lower.
    rival = min(true, fit.update(n_change_points=wanted).mdl.total)
    return result | {"missed": rival < fit.mdl.total - 1e-4}


def accuracy(fit, data, truth):
    points = [(name, k) for name, ks in truth.change_points.items() for k in ks]
    # An estimate is an observed value, so it is held to the last one left of the truth.
    attainable = [data[name][data[name] <= k].max() for name, k in points]
    return {
        "errors": np.concatenate(list(fit.change_points.values())) - attainable,
        "selected": (fit.coef.isna() == truth.coef.isna()).all(axis=1).to_numpy(),
    }


def coverage(fit, truth):
    intervals, coefficients = fit.change_point_intervals(), truth.coef.stack().dropna()
    true = np.concatenate(list(truth.change_points.values()))
    bounds = fit.conf_int().reindex(coefficients.index)
    return {
        "covered": (
            (intervals["lower"] <= true) & (true <= intervals["upper"])
        ).to_numpy(),
        "widths": (intervals["upper"] - intervals["lower"]).to_numpy(float),
        "kept": bounds[0].notna().to_numpy(),
        "inside": coefficients.between(bounds[0], bounds[1]).to_numpy(),
        "separated": fit.regions["separated"].to_numpy(),
    }


def summarise(cell, results):
    """A row for each of the three tables."""

    def column(key):
        return np.array([result[key] for result in results if key in result])

    def spaced(values, form):
        return " ".join(format(value, form) for value in values)

    setting, noise, n = cell
    name = (
        f"{noise} {setting}, n = {n}"
        if noise in FAMILIES
        else f"regression {setting}, sd {noise}, n = {n}"
    )
    right, missed = column("right").sum(), int(column("missed").sum())
    errors, paper = column("errors"), PAPER[cell]
    standard_errors = errors.std(axis=0, ddof=1) / len(errors) ** 0.5
    return (
        [name, paper[0], right, missed, len(results) - right - missed]
        + [column(key).sum() for key in ("beaten", "plain right", "plain beaten")],
        [
            name,
            paper[1],
            " ".join(
                f"{m:.4f} ({s:.4f})"
                for m, s in zip(errors.mean(axis=0), standard_errors, strict=True)
            ),
            paper[2],
            spaced(100 * column("selected").mean(axis=0), ".0f"),
        ],
        [
            name,
            spaced(100 * column("covered").mean(axis=0), ".1f"),
            spaced(np.median(column("widths"), axis=0), ".3g"),
            percent(column("inside")[column("kept")]),
            percent(column("inside")),
            percent(column("separated")),
        ],
    )


def main():
    given = start(__doc__, trials=500, intervals=50)
    n_trials, n_intervals = given.trials, given.intervals
    rows = [
        summarise(cell, trials(trial, n_trials, n_intervals, *cell)) for cell in PAPER
    ]
    headers = {
        f"Trials of {n_trials} with the right variables and counts": [
            *("cell", "paper (of 500)", "right", "wrong: search", "wrong: criterion"),
            *("truth lower", "no polish: right", "no polish: truth lower"),
        ],
        "Accuracy in those trials": [
            *("cell", "paper's errors", "mean error (standard error)"),
            *("paper's selection %", "right selection %"),
        ],
        f"Coverage of 95 % intervals in those among the first {n_intervals}": [
            *("cell", "change points %", "median widths", "kept coefficients %"),
            *("all true coefficients %", "separated regions %"),
        ],
    }
    for (title, names), table in zip(
        headers.items(), zip(*rows, strict=True), strict=True
    ):
        show(title, names, table)


if __name__ == "__main__":
    main()
