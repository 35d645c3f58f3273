"""Ten published analyses, redone by pwglm and by the R tool that reports them.

Each pwglm call states the analysis's model, and is not tuned to agree with R. Each
fit goes on to the table and the figure that its field prints, in the folder `out`.
"""

import subprocess
from io import BytesIO
from pathlib import Path
from tempfile import mkdtemp

import matplotlib
import pandas as pd

from pwglm import compare, pwglm

from .common import from_r, show, start

PERIODS = {"rates": "Q", "belts": "M", "durables": "M", "wages": "Y"}
TREE = {"level": 0.05, "partition": "tree"}
REPORTS = {
    "rates": ("Intercept", {}, ["fit"]),
    "belts": ("lag(log10(y))", {}, ["tests"]),
    "durables": ("lag", {}, ["tests"]),
    "wages": ("dp1", {}, ["coefficients"]),
    "journals": ("log(price / citations)", {}, ["tree"]),
    "pima": ("glucose", {"scale": "ratio", "per": 10}, ["forest", "glucose"]),
    "homes": ("log(lstat)", {}, ["tree"]),
    "courses": ("beauty", {}, ["forest", "beauty"]),
    "down": ("age", {"scale": "ratio"}, ["effect", "age"]),
    "stagnant": ("x", {}, ["fit"]),
}
"""The term whose effects are tabled, and the arguments of the table and the plot."""


def rscript(*arguments):
    return BytesIO(subprocess.check_output(["Rscript", *arguments]))


def series(name, package="strucchange"):
    """An R time series, with `time` in fractional years. A lone column is `y`."""
    script = (
        f"data({name}, package='{package}'); x <- {name};"
        "values <- if (NCOL(x) > 1) x else list(y=c(x));"
        "write.csv(data.frame(time=c(time(x)), values), row.names=FALSE)"
    )
    return pd.read_csv(rscript("-e", script))


def studies():
    """Each study's key in studies.R, title, R tool, data, formula and arguments."""
    yield (
        "rates",
        "RealInt (Bai and Perron 2003)",
        "breakpoints, BIC",
        series("RealInt"),
        "y ~ 1 | time",
        {"level": 0.05, "cov_type": "HAC", "cov_kwds": {"maxlags": 4}, "min_size": 15},
    )
    yield (
        "belts",
        "UKDriverDeaths (strucchange's example)",
        "breakpoints, 2 breaks",
        series("UKDriverDeaths", "datasets"),
        "log10(y) ~ lag(log10(y)) + lag(log10(y), 12) | time",
        {"level": 0.05, "min_size": 0.1},
    )
    yield (
        "durables",
        "durab (Hansen 2001)",
        "breakpoints, BIC",
        series("durab"),
        "y ~ lag | time",
        {"level": 0.05, "cov_type": "HC0", "min_size": 0.15},
    )
    yield (
        "wages",
        "PhillipsCurve (Bai and Perron 2003)",
        "breakpoints, 2 breaks",
        series("PhillipsCurve").query("time >= 1948"),
        "dw ~ dp1 + du + u1 | time",
        {"level": 0.05, "shared": "du + u1", "min_size": 5},
    )
    journals = from_r("AER", "Journals").eval("age = 2000 - foundingyear")
    yield (
        "journals",
        "Journals (Zeileis et al. 2008)",
        "lmtree",
        journals.eval("chars = charpp * pages"),
        "log(subs) ~ log(price / citations)"
        " | price + citations + age + chars + society",
        TREE | {"min_size": 10},
    )
    yield (
        "pima",
        "PimaIndiansDiabetes (Zeileis et al. 2008)",
        "glmtree",
        from_r("mlbench", "PimaIndiansDiabetes"),
        "diabetes ~ glucose"
        " | pregnant + pressure + triceps + insulin + mass + pedigree + age",
        TREE | {"family": "binomial"},
    )
    yield (
        "homes",
        "BostonHousing (Zeileis et al. 2008)",
        "lmtree",
        from_r("mlbench", "BostonHousing"),
        "medv ~ log(lstat) + I(rm^2)"
        " | zn + indus + chas + nox + age + dis + rad + tax + crim + b + ptratio",
        TREE | {"min_size": 40},
    )
    yield (
        "courses",
        "TeachingRatings (partykit's vignette)",
        "lmtree",
        from_r("AER", "TeachingRatings").query("credits == 'more'"),
        "eval ~ beauty | minority + age + gender + division + native + tenure",
        TREE | {"weights": "students"},
    )
    yield (
        "down",
        "down (Davison and Hinkley 1997)",
        "segmented",
        from_r("segmented", "down"),
        "cases / births ~ age",
        {"family": "binomial", "weights": "births", "kinks": "age", "select": False},
    )
    yield (
        "stagnant",
        "stagnant (Bacon and Watts 1971)",
        "segmented",
        from_r("segmented", "stagnant"),
        "y ~ x",
        {"kinks": "x"},
    )


def place(point, period):
    if period is None:
        return f"{point:.4g}"
    year, month = divmod(round(12 * point), 12)
    return str(pd.Period(year=year, month=month + 1, freq="M").asfreq(period))


def describe(change_points, period):
    """The points of each variable. A split factor is only named."""
    cells = []
    for name, points in sorted(change_points.items()):
        numbers = sorted({p for p in points if not isinstance(p, list) and pd.notna(p)})
        places = ", ".join(place(p, period) for p in numbers)
        cells.append(places if period else f"{name} {places}".strip())
    return "; ".join(cells) or "none"


def brief(arguments):
    """The arguments on a line. Those that speak for themselves go without a name."""
    flat = {k: v for k, v in arguments.items() if k != "cov_kwds"}
    return ", ".join(
        value if name in ("family", "cov_type") else f"{name}={value}"
        for name, value in (flat | arguments.get("cov_kwds", {})).items()
    )


def report(key, fit, folder):
    term, arguments, plot = REPORTS[key]
    tables = [fit.effects(term, **arguments).to_string(), compare([fit]).as_text()]
    (folder / f"{key}.txt").write_text("\n\n".join(tables), encoding="utf-8")
    fit.plot(*plot).savefig(folder / f"{key}.png")


def main():
    folder = Path(start(__doc__, out="").out or mkdtemp())
    folder.mkdir(exist_ok=True)
    matplotlib.use("agg")
    answers = pd.read_csv(
        rscript(Path(__file__).with_suffix(".R")), names=["study", "variable", "point"]
    )
    rows = []
    for key, title, tool, data, formula, arguments in studies():
        found = answers[answers.study == key].groupby("variable").point.agg(list)
        theirs = describe(found.to_dict(), PERIODS.get(key))
        fit = pwglm(formula, data, **arguments)
        report(key, fit, folder)
        ours = describe(fit.change_points, PERIODS.get(key))
        rows.append([title, tool, theirs, brief(arguments), ours])
    headers = [
        "analysis",
        "R's tool",
        "R's change points",
        "pwglm's arguments",
        "pwglm's change points",
    ]
    show(f"Published analyses; their tables and figures are in {folder}", headers, rows)


if __name__ == "__main__":
    main()
