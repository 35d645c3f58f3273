"""This checkout beside release 0.1.0: minima, time and the first fit. It needs git."""

import json
import os
import subprocess
import sys
import warnings
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
from statsmodels.datasets import randhie

from pwglm import pwglm
from tests.benchmarks import common
from tests.benchmarks.common import CONCRETE, WINE, seconds, show, start, train_and_test
from tests.benchmarks.scaling import FLIGHTS, flights
from tests.benchmarks.search_quality import minima

RELEASE, TOP = "afb295e", Path(__file__).parents[2]
FIRST_FITS = {
    "the Nile": """
from statsmodels.datasets import nile
from pwglm import pwglm
pwglm("volume ~ 1 | year", nile.load_pandas().data)
""",
    "probit 2": """
from pwglm import Binomial, Probit, pwglm, simulate
data, truth = simulate.classification(2, 400, link="probit")
pwglm(truth.formula, data, Binomial(Probit()))
""",
}


def calls(folder):
    concrete, wines = common.concrete(folder), common.wines(folder)
    for name, _, formula, data, arguments in minima(concrete, wines):
        yield name, [(formula, data, arguments | {"seed": seed}) for seed in range(3)]
    binary = {"family": "binomial"}
    for name, formula, data, arguments in [
        ("concrete splits", CONCRETE, concrete, {}),
        ("wine splits", WINE, wines, binary),
    ]:
        yield (
            name,
            [(formula, train_and_test(data, s)[0], arguments) for s in range(10)],
        )
    yield "randhie", [("mdvis ~ .", randhie.load_pandas().data, {"family": "poisson"})]
    yield "flights", [(FLIGHTS, flights(), binary)]


def measure(folder):
    """Run in each checkout, after every call has been warmed on some of its rows."""
    warnings.simplefilter("ignore")
    found = {}
    for name, group in calls(Path(folder)):
        for formula, data, arguments in group:
            pwglm(formula, data.head(1100), **arguments)
        began = perf_counter()
        fits = [pwglm(formula, data, **arguments) for formula, data, arguments in group]
        results = [(fit.mdl.total, str(fit.change_points)) for fit in fits]
        found[name] = (perf_counter() - began) / len(group), results
    print(json.dumps(found))


def in_checkout(top, folder):
    """The seconds of each first fit, cold and warm; and the results of the calls."""

    def run(script, cache):
        return subprocess.run(
            [sys.executable, "-c", script],
            cwd=top,
            env=os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": f"{top}"},
            check=True,
            capture_output=True,
        ).stdout

    waits = []
    with TemporaryDirectory() as caches:
        for name, script in FIRST_FITS.items():
            cache = f"{caches}/{name}"
            waits.append(seconds(run, script, cache))
            waits.append(median(seconds(run, script, cache) for _ in range(3)))
        script = f"import tests.benchmarks.release as r; r.measure({str(folder)!r})"
        return waits, json.loads(run(script, cache))


def main():
    folder = start(__doc__, data=True).data.resolve()
    with TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", RELEASE, "pwglm"], cwd=TOP)
        subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)
        Path(old, "tests").symlink_to(TOP / "tests")
        (old_waits, before), (waits, after) = (
            in_checkout(t, folder) for t in (old, TOP)
        )
    names = [f"{name}, {how}" for name in FIRST_FITS for how in ("first", "later")]
    rows = [
        [n, f"{a:.1f}", f"{b:.1f}"]
        for n, a, b in zip(names, old_waits, waits, strict=True)
    ]
    show("Seconds for a new process", ["fit", "0.1.0", "now"], rows)
    rows = []
    for name, (took, results) in after.items():
        (totals, points), (old_totals, old_points) = (
            map(np.array, zip(*each, strict=True))
            for each in (results, before[name][1])
        )
        counts = (
            len(totals),
            (points == old_points).sum(),
            (totals > old_totals + 1e-4).sum(),
        )
        figures = old_totals.mean(), totals.mean(), took, before[name][0] / took
        rows.append([name, *counts, *(f"{each:.2f}" for each in figures)])
    headers = ["data", "fits", "same partition", "higher", "mean total, 0.1.0", "now"]
    show("Warm fits", [*headers, "seconds", "times as fast"], rows)


if __name__ == "__main__":
    main()
