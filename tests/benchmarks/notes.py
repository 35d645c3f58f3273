"""How often each warning and note is given: where it is wrong, and where it is due."""

from functools import partial
from time import process_time

import numpy as np
import pandas as pd

from pwglm import Control, Gamma, Log, pwglm, simulate
from pwglm.inference.diagnostics import alerts
from tests.benchmarks.common import FAMILIES, percent, show, start, trials
from tests.benchmarks.level import NULLS, unchanging
from tests.benchmarks.simulations import PAPER

PHRASES = {
    "held": "fits far better",
    "cut off": "Cut off:",
    "one row": "the criterion does not keep",
    "curve": "cut into pieces",
    "nothing": "There is nothing to split on",
    "tiny": "allows regions so small",
}
UNDER_LEVEL = {
    "carried": "A change point (",
    "held": PHRASES["held"],
    "peak": "peaks at",
    "few clusters": "leaves enough clusters",
    "hidden": "would take up any change point",
    "short intervals": "too short",
}


def said(fit):
    return " ".join(fit.summary().as_text().split())


def given(fit):
    text = said(fit)
    return [phrase in text for phrase in PHRASES.values()]


def paper(seed, setting, noise, n):
    """Which notes a fit gets, its seconds, and those of the checks among them."""
    if noise in FAMILIES:
        data, truth = simulate.classification(setting, n, link=noise, seed=seed)
    else:
        data, truth = simulate.regression(setting, n, sigma=noise, seed=seed)
    began = process_time()
    fit = pwglm(truth.formula, data, FAMILIES.get(noise))
    fitted = process_time()
    alerts(fit._model)
    checked = process_time()
    return given(fit), fitted - began, checked - fitted


def clean_under_level(seed, noise):
    """Which notes a true jump gets, beside each kind of noise."""
    data = unchanging(seed, noise)
    size = 1.5 * (data.y - data.a + data.b).std()
    data["y"] += size * (data.c > 0)
    text = said(pwglm("y ~ a + b + c", data, level=0.05, **NULLS[noise]))
    return [phrase in text for phrase in UNDER_LEVEL.values()]


# Each case returns a fit, and the words that the note must have to be right.


def late_step(rng, after=55, formula="y ~ 1 | t", family=None, **options):
    data = pd.DataFrame({"t": np.arange(1, 61), "x": rng.normal(size=60)})
    is_late = data.t > after
    if family == "poisson":
        data["y"] = rng.poisson(np.where(is_late, 65, 10))
    elif family:
        data["y"] = rng.gamma(25, np.where(is_late, 5, 1))
    else:
        data["y"] = 5 + 20 * is_late + rng.normal(size=60) + data.x * ("x" in formula)
    return pwglm(formula, data, family, **options), f"t at {after} fits far better"


def cut_interval(rng):
    return late_step(rng)[0], "Cut off:"


def short_bump(rng):
    t = np.arange(1, 201)
    y = 5 + 20 * ((t > 100) & (t <= 105)) + rng.normal(size=200)
    return pwglm("y ~ 1 | t", {"t": t, "y": y}), "leaves a region of size 5."


def rare_level(rng):
    g = np.repeat(list("abcd"), [20, 20, 20, 5])
    y = 5 + 20 * (g == "d") + rng.normal(size=65)
    return pwglm("y ~ 1 | g", {"g": g, "y": y}), "{a, b, c}, {d} fits far better"


def plane(rng, n=400):
    data = pd.DataFrame({"a": rng.random(n), "b": rng.random(n)})
    return data.assign(y=1 + 2 * data.a - data.b + rng.normal(size=n))


def wild_row(rng, family=None, **options):
    data, row = plane(rng), int(rng.integers(400))
    sd = 1.0
    if family == "poisson":
        mean = np.exp(1 + data.a)
        data["y"], sd = rng.poisson(mean), mean[row] ** 0.5
    elif family:
        mean = np.exp(1 + data.a)
        data["y"], sd = rng.gamma(25, mean / 25), mean[row] / 5
    data.loc[row, "y"] += round(30 * sd)
    return pwglm("y ~ a + b", data, family, **options), f" on row {row}:"


def total_row(rng):
    data = plane(rng)
    data.loc["Total"] = data.sum()
    return pwglm("y ~ a + b", data), " on row 'Total':"


def wages(rng):
    years = rng.integers(0, 46, 1000)
    y = 1 + 0.08 * years - 0.0014 * years**2 + 0.4 * rng.normal(size=1000)
    return pwglm("y ~ years", {"years": years, "y": y}), "cut into pieces"


def season(rng):
    day = rng.integers(0, 365, 300)
    data = {
        "day": np.datetime64("2021-01-01") + day,
        "y": rng.poisson(np.exp(2 + np.sin(2 * np.pi * day / 365))),
    }
    return pwglm("y ~ 1 | day", data, "poisson"), "cut into pieces"


def faint(rng, shape):
    x = rng.random(200)
    y = 5 + shape(x) + rng.normal(size=200)
    return pwglm("y ~ x", {"x": x, "y": y}), "cut into pieces"


def true_step(rng, size):
    t = rng.random(300)
    y = 5 + size * (t > 0.5) + rng.normal(size=300)
    return pwglm("y ~ 1 | t", {"t": t, "y": y}), "cut into pieces"


def no_variable(rng):
    return pwglm("y ~ 1", plane(rng, 50)), PHRASES["nothing"]


def one_row_each(rng):
    data = {"t": np.arange(16), "y": rng.normal(size=16)}
    fit = pwglm("y ~ 1 | t", data, min_size=1, control=Control(polish=False))
    return fit, PHRASES["tiny"]


def three_giants(rng):
    x = np.r_[rng.uniform(0, 8, 60), 9.5, 10, 11]
    y = x + 0.7 * rng.normal(size=63) - 5 * (x > 9)
    return pwglm("y ~ x", {"x": x, "y": y}, kinks="x", level=0.05), "rests on row"


def by_firm(rng, formula, words, **options):
    data = plane(rng).assign(firm=np.arange(400) // 50)
    data["y"] += rng.normal(size=8)[data.firm]
    return pwglm(formula, data, level=0.05, **options), UNDER_LEVEL[words]


CASES = {
    "held: a 20 sd step after row 55 of 60": late_step,
    "held: after row 57, too late for any split": partial(late_step, after=57),
    "held: five high rows amid 200": short_bump,
    "held: a factor's level of five rows": rare_level,
    "cut off: the step after row 55": cut_interval,
    "one row: 30 sd off a plane of 400": wild_row,
    "one row: a total row": total_row,
    "curve: wages by experience": wages,
    "curve, wrongly: a true step of 1 sd": partial(true_step, size=1),
    "nothing: `y ~ 1`": no_variable,
    "tiny: `min_size=1` on 16 points": one_row_each,
}
VARIANTS = {
    "held: with a predictor": partial(late_step, formula="y ~ x | t"),
    'held: `dispersion="region"`': partial(late_step, dispersion="region"),
    "held: Poisson": partial(late_step, family="poisson"),
    "held: Gamma": partial(late_step, family=Gamma(Log())),
    'one row: `dispersion="region"`': partial(wild_row, dispersion="region"),
    "one row: Poisson": partial(wild_row, family="poisson"),
    "one row: Gamma": partial(wild_row, family=Gamma(Log())),
    "held: under `level`": partial(late_step, level=0.05),
    "carried: three rows make a kink under `level`": three_giants,
    "nothing: eight clusters to divide": partial(
        by_firm,
        formula="y ~ a | factor(firm)",
        words="few clusters",
        cov_type="cluster",
        cov_kwds={"groups": "firm"},
    ),
    "nothing: a split variable that is absorbed": partial(
        by_firm, formula="y ~ 1 | firm", words="hidden", absorb="firm"
    ),
    "curve: seasonal counts by date": season,
    "curve: a logarithm": partial(faint, shape=lambda x: 2 * np.log(x + 0.01)),
    "curve: a faint sine": partial(faint, shape=lambda x: 1.5 * np.sin(2 * np.pi * x)),
}


def case(seed, name):
    """Whether the note is due, and whether it is given. Some need a split to be due."""
    fit, words = (CASES | VARIANTS)[name](np.random.default_rng(seed))
    is_due = bool(fit.change_points) or name.startswith(("held", "nothing"))
    is_alert = not name.startswith(("curve", "cut off"))
    return is_due, words in (" ".join(alerts(fit._model)) if is_alert else said(fit))


def main():
    sizes = start(__doc__, fits=50, tested=50, cases=200, variants=50)
    rows, everything = [], []
    for setting, noise, n in PAPER if sizes.fits else ():
        results = trials(paper, sizes.fits, setting, noise, n)
        flags, fitting, checking = map(np.array, zip(*results, strict=True))
        name = (
            f"{noise} {setting}"
            if noise in FAMILIES
            else f"regression {setting}, sd {noise}"
        )
        share = f"{100 * checking.sum() / np.median(fitting) / sizes.fits:.1f}"
        rows.append([f"{name}, n = {n}", *flags.sum(axis=0), share])
        everything += flags.tolist()
    if rows:
        rows.append(["% of all", *map(percent, np.transpose(everything)), ""])
        headers = ["cell", *PHRASES, "checks, % of a fit's time"]
        show(f"Fits of {sizes.fits} that get each note", headers, rows)
    noises = [
        "normal",
        "t2",
        "unequal variances",
        "30 clusters",
        "absorbed pairs of rows",
    ]
    rows = [
        [noise, *np.sum(trials(clean_under_level, sizes.tested, noise), axis=0)]
        for noise in (noises if sizes.tested else ())
    ]
    show(f"Of {sizes.tested} true jumps under level", ["noise", *UNDER_LEVEL], rows)
    rows = []
    for names, n in ((CASES, sizes.cases), (VARIANTS, sizes.variants)):
        for name in names if n else ():
            is_due, is_given = np.transpose(trials(case, n, name))
            rows.append([name, n, is_due.sum(), percent(is_given[is_due])])
    show("The cases that they are for", ["case", "data sets", "due", "given %"], rows)


if __name__ == "__main__":
    main()
