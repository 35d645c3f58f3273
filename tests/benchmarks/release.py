"""This checkout beside release 0.1.0: minima, time and the first fit. It needs git.

A machine's speed drifts, so new processes run side by side, and warm fits in turns.
"""

import json
import os
import shutil
import subprocess
import sys
import warnings
from compileall import compile_dir
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np
from statsmodels.datasets import randhie

from pwglm import pwglm, simulate
from tests.benchmarks import common
from tests.benchmarks.common import CONCRETE, WINE, seconds, show, start, train_and_test
from tests.benchmarks.scaling import FLIGHTS, flights, grid_data
from tests.benchmarks.search_quality import minima

RELEASE, TOP = "afb295e", Path(__file__).parents[2]
FIRST_FITS = {
    "the Nile": """
from statsmodels.datasets import nile
from pwglm import pwglm
pwglm("volume ~ 1 | year", nile.load_pandas().data)
""",
    "regression 1": """
from pwglm import pwglm, simulate
data, truth = simulate.regression(1, 400)
pwglm(truth.formula, data)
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
    for n, count in (400, 10), (4000, 3):
        sets = [simulate.regression(1, n, sigma=4, seed=s)[0] for s in range(count)]
        yield f"regression 1, n = {n:,}", [("y ~ .", data, {}) for data in sets]
    sets = [simulate.classification(1, 400, link="probit", seed=s) for s in range(10)]
    probit = {"family": common.FAMILIES["probit"]}
    yield "probit 1, n = 400", [("y ~ .", data, probit) for data, _ in sets]
    for n, p, family in (
        (10**6, 8, "Gaussian"),
        (10**6, 8, "logit"),
        (10**4, 50, "logit"),
    ):
        call = "y ~ .", grid_data(n, p, family), binary if family == "logit" else {}
        yield f"{n:,} x {p}, {family}", [call]
    yield "randhie", [("mdvis ~ .", randhie.load_pandas().data, {"family": "poisson"})]
    yield "flights", [(FLIGHTS, flights(), binary)]


def serve(folder):
    """In one checkout: for each line read, make the next call, after a smaller one."""
    warnings.simplefilter("ignore")
    for _, group in calls(Path(folder)):
        for formula, data, arguments in group:
            input()
            pwglm(formula, data.head(1100), **arguments)
            began = perf_counter()
            fit = pwglm(formula, data, **arguments)
            found = perf_counter() - began, fit.mdl.total, str(fit.change_points)
            print(json.dumps(found), flush=True)


def launch(script, top, cache):
    return subprocess.Popen(
        [sys.executable, "-c", script],
        cwd=top,
        env=os.environ | {"NUMBA_CACHE_DIR": f"{cache}", "PYTHONPATH": f"{top}"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    )


def new_processes(tops, caches):
    def run(*arguments):
        with launch(*arguments) as process:
            assert process.wait() == 0

    rows = []
    for name, script in FIRST_FITS.items():
        own = [caches / f"{name} {i}" for i in range(2)]
        for how in ("first", "later"):
            with ThreadPoolExecutor(2) as pool:
                took = pool.map(seconds, [run] * 2, [script] * 2, tops, own)
                rows.append([f"{name}, {how}", *(f"{each:.1f}" for each in took)])
    show("Seconds for a new process", ["fit", "0.1.0", "now"], rows)
    return own


def warm_fits(tops, caches, folder):
    def ask(server):
        print(file=server.stdin, flush=True)
        return json.loads(server.stdout.readline())

    script = f"import tests.benchmarks.release as r; r.serve({str(folder)!r})"
    rows = []
    with (
        launch(script, tops[0], caches[0]) as old,
        launch(script, tops[1], caches[1]) as new,
    ):
        for name, group in calls(folder):
            answers = np.array([[ask(old), ask(new)] for _ in group], dtype=object)
            took, totals, points = answers.T
            same = (points[0] == points[1]).sum()
            higher = (totals[1] > totals[0] + 1e-4).sum()
            means = (f"{each:.2f}" for each in totals.mean(axis=1))
            speed = f"{took[1].mean():.3f}", f"{took[0].sum() / took[1].sum():.1f}"
            rows.append([name, len(group), same, higher, *means, *speed])
    headers = ["data", "fits", "same partition", "higher", "mean total, 0.1.0", "now"]
    show("Warm fits", [*headers, "seconds", "times as fast"], rows)


def main():
    folder = start(__doc__, data=True).data.resolve()
    with TemporaryDirectory() as scratch:
        old, new, caches = (Path(scratch, name) for name in ("old", "new", "caches"))
        shutil.copytree(TOP / "pwglm", new / "pwglm")
        old.mkdir()
        archive = subprocess.check_output(["git", "archive", RELEASE, "pwglm"], cwd=TOP)
        subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)
        for top in old, new:
            compile_dir(top, quiet=1)  # to bytecode, as installing does
            Path(top, "tests").symlink_to(TOP / "tests")
        warm_fits((old, new), new_processes((old, new), caches), folder)


if __name__ == "__main__":
    main()
