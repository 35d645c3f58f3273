"""Kinks beside R's segmented: deviance, intervals, speed; kinks against jumps."""

import warnings
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import statsmodels.api as sm

from pwglm import Kink, pwglm
from tests.benchmarks.common import in_r, least_seconds, percent, show, start, trials
from tests.benchmarks.published import CHICAGO

SIZES = {"gaussian": 300, "binomial": 1000, "poisson": 500}


def broken_line(seed, family, count, n=None):
    rng, n = np.random.default_rng([seed, count]), n or SIZES[family]
    x, places = rng.random(n), (np.arange(count) + rng.uniform(0.3, 0.7, count)) / count
    changes = rng.uniform(2, 5, count) * count * (-1) ** np.arange(count)
    linear = np.maximum(x[:, None] - places, 0) @ changes - changes[0] * x / 2
    linear -= linear.mean()
    responses = {
        "gaussian": linear + 0.5 * rng.normal(size=n),
        "binomial": 1 * (rng.logistic(2 * linear) > 0),
        "poisson": rng.poisson(np.exp(linear + 1)),
    }
    return pd.DataFrame({"x": x, "y": responses[family]})


def with_count(data, family, count):
    """With segmented's own freedom: every slope, and pieces of two rows."""
    return pwglm(
        "y ~ x",
        data,
        family,
        kinks="x",
        n_change_points={"x": count},
        select=False,
        min_size=2,
    )


def segmented(tables, family, count, formula="y ~ x"):
    return in_r("segmented.R", tables, family, count, formula).reshape(-1, 5).T


def against_segmented(n_sets):
    rows = []
    for family, count in product(SIZES, (1, 2, 3)):
        tables = [broken_line(seed, family, count) for seed in range(n_sets)]
        theirs, their_seconds, counts, *_ = segmented(tables, family, count)
        fit = partial(with_count, family=family, count=count)
        gaps = (np.array([fit(data).deviance for data in tables]) - theirs)[
            counts == count
        ]
        ours = np.median([least_seconds(fit, data) for data in tables[:7]])
        figures = (counts != count).sum(), (gaps > 1e-6).sum(), (gaps < -1e-2).sum()
        rows.append(
            [
                family,
                count,
                *figures,
                f"{gaps.max():.1g}",
                f"{np.median(their_seconds[:7]) / ours:.1f}",
            ]
        )
    headers = [
        "family",
        "kinks",
        "segmented failed",
        "ours higher",
        "lower by 0.01",
        "worst",
        "times as fast",
    ]
    show(f"Deviances in {n_sets} data sets each", headers, rows)


def one_change(seed, kind):
    rng = np.random.default_rng(seed)
    x = rng.random(300)
    change = {"kink": 5 * np.maximum(x - 0.5, 0), "jump": 1.5 * (x > 0.5), "none": 0}[
        kind
    ]
    return pd.DataFrame({"x": x, "y": 1 + x + change + 0.5 * rng.normal(size=300)})


def verdict(seed, kind):
    fit = pwglm("y ~ x", one_change(seed, kind), kinks="auto")
    return "kink" if fit.kinks else "jump" if fit.change_points else "none"


def interval(seed):
    fit = pwglm("y ~ x", one_change(seed, "kink"), kinks="x", n_change_points={"x": 1})
    return fit.change_point_intervals().loc[0, ["lower", "upper"]].to_numpy(float)


def rates(n_trials):
    kinds = "kink", "jump", "none"
    verdicts = {kind: np.array(trials(verdict, n_trials, kind)) for kind in kinds}
    rows = [
        [kind, *(percent(verdicts[kind] == each) for each in kinds)] for kind in kinds
    ]
    show(f'What "auto" says, % of {n_trials}', ["truth", *kinds], rows)
    tables = [one_change(seed, "kink") for seed in range(n_trials)]
    ends = {
        "pwglm": np.transpose(trials(interval, 5 * n_trials)),
        "segmented": segmented(tables, "gaussian", 1)[3:],
    }
    rows = [
        [name, percent((low <= 0.5) & (high >= 0.5)), f"{np.nanmedian(high - low):.3f}"]
        for name, (low, high) in ends.items()
    ]
    show("The kink's 95 % interval", ["", "covers %", "median width"], rows)


def chicago(folder):
    data = pd.read_csv(folder / "chicago.csv")
    formula = "death ~ x + ns(time, 98) + dow"
    table = data.rename(columns={"temp": "x"})
    deviance, theirs = segmented([table], "quasipoisson", 1, formula)[:2, 0]
    ours, fit = least_seconds(pwglm, data=data, **CHICAGO), pwglm(data=data, **CHICAGO)
    rows = [
        ["pwglm", f"{fit.deviance:.2f}", f"{ours:.2f}"],
        ["segmented", f"{deviance:.2f}", f"{theirs:.1f}"],
    ]
    show("Chicago", ["", "deviance", "seconds"], rows)


def cost(n):
    rows = []
    for family in SIZES:
        data = broken_line(0, family, 1, n)
        X, kind = sm.add_constant(data.x), getattr(sm.families, family.title())
        plain = least_seconds(lambda: sm.GLM(data.y, X, kind()).fit())  # noqa: B023
        ours = [
            least_seconds(
                pwglm, "y ~ x", data, family, kinks="x", n_change_points=count
            )
            for count in ({"x": 1}, None)
        ]
        rows.append([family, f"{plain:.2f}", *(f"{each / plain:.1f}" for each in ours)])
    headers = [
        "family",
        "seconds, statsmodels' GLM",
        "one kink, times that",
        "their number too",
    ]
    show(f"{n:,} rows", headers, rows)


def _judged(function, truth):
    """Whether its first interval covers, whether it warns, and whether neither."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        row = function().iloc[0]
    covers = row.conf_low <= truth <= row.conf_high
    return covers, bool(caught), not (covers or caught)


def plateaus_slope(seed, edge):
    x = np.repeat([0.0, 25, 50, 100, 200], 10)
    y = np.random.default_rng([seed, 1]).normal(np.minimum(x / edge, 1), 0.3)
    call = {"kinks": {"x": Kink(flat="last")}, "n_change_points": {"x": 1}}
    fit = pwglm("y ~ x", {"x": x, "y": y}, select=False, **call)
    return _judged(lambda: fit.effects("x"), 1 / edge)


def across_a_kink(seed, slope, gap):
    rng = np.random.default_rng([seed, 2])
    x = rng.uniform(-5, 5, 200)
    call = {"kinks": "x", "n_change_points": {"x": 1}, "select": False}
    fit = pwglm("y ~ x", {"x": x, "y": rng.normal(slope * abs(x))}, **call)
    return _judged(lambda: fit.contrast({"x": -gap}, {"x": [gap]}), 0)


def near_a_kink(n_trials):
    cases = {f"slope of a plateau from {k}": (plateaus_slope, k) for k in (15, 40, 75)}
    for slope, gap in (0.3, 0.5), (0.3, 3), (0.75, 0.5):
        name = f"{gap} against -{gap}, in a V of slopes {slope}"
        cases[name] = across_a_kink, slope, gap
    rows = [
        [name, *map(percent, np.transpose(trials(function, n_trials, *arguments)))]
        for name, (function, *arguments) in cases.items()
    ]
    headers = ["estimate", "covers %", "warns %", "misses in silence %"]
    show(f"The delta method near a kink, in {n_trials} trials", headers, rows)


def main():
    given = start(__doc__, data=True, sets=23, trials=400, rows=1_000_000)
    if given.sets:
        against_segmented(given.sets)
    if given.trials:
        rates(given.trials)
        near_a_kink(given.trials)
    if given.rows:
        chicago(given.data)
        cost(given.rows)


if __name__ == "__main__":
    main()
