"""This checkout beside release 8851871: minima, time and the first fit. It needs git.

A machine's speed drifts, so each new process runs side by side with one of the
release, and warm fits in turns.
"""

import json
import os
import shutil
import subprocess
import sys
import warnings
from compileall import compile_dir
from concurrent.futures import ThreadPoolExecutor
from itertools import product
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

RELEASE, TOP = "8851871", Path(__file__).resolve().parents[2]
MODES = ("accelerated", "plain")
_REPEATS = 5  # of a short fit, of which the quickest counts
_SAME_TOTAL = 1e-4  # of code length; rounding moves a total by less
FIRST_FITS = {
    "the quickstart": (TOP / "vignettes" / "quickstart.py").read_text("utf-8"),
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
    tested = {"level": 0.05}
    yield "probit 1, n = 400, level", [("y ~ .", d, probit | tested) for d, _ in sets]
    for n, count in (400, 10), (100_000, 1):
        tables = [simulate.regression(1, n, sigma=4, seed=s)[0] for s in range(count)]
        yield f"regression 1, n = {n:,}, level", [("y ~ .", d, tested) for d in tables]
    serial = tested | {"cov_type": "HAC", "cov_kwds": {"maxlags": 4}}
    yield "concrete, level, HAC", [(CONCRETE, concrete, serial)]


def serve(folder):
    """In one checkout: for each line read, make the next call, after a smaller one."""
    warnings.simplefilter("ignore")
    for _, group in calls(Path(folder)):
        for formula, data, arguments in group:
            input()
            pwglm(formula, data.head(1100), **arguments)
            times = []
            while len(times) < _REPEATS and sum(times) < 1:
                began = perf_counter()
                fit = pwglm(formula, data, **arguments)
                times.append(perf_counter() - began)
            found = min(times), fit.mdl.total, str(fit.change_points)
            print(json.dumps(found), flush=True)


def launch(script, top, cache, mode="accelerated"):
    """The release has one mode, and ignores the choice."""
    environment = {
        "NUMBA_CACHE_DIR": f"{cache}",
        "PWGLM_PLAIN_NUMBA": "1" if mode == "plain" else "0",
        "PYTHONPATH": f"{top}",
    }
    return subprocess.Popen(
        [sys.executable, "-c", script],
        cwd=top,
        env=os.environ | environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    )


def run(*arguments):
    with launch(*arguments) as process:
        process.communicate()
        assert process.returncode == 0


def new_processes(old, new, caches):
    rows = []
    for (name, script), mode in product(FIRST_FITS.items(), MODES):
        check = f"import pwglm.scoring.compiler as c; assert c.mode() == {mode!r}"
        cache = caches / f"{name} {mode}"
        for how in ("first", "later"):
            with ThreadPoolExecutor(2) as pool:
                then = pool.submit(seconds, run, script, old, cache)
                now = pool.submit(seconds, run, f"{script}\n{check}", new, cache, mode)
            then, now = then.result(), now.result()
            figures = f"{then:.1f}", f"{now:.1f}", f"{now / then:.2f}"
            rows.append([f"{name}, {how}", mode, *figures])
    show("Seconds for a new process", ["fit", "mode", RELEASE, "now", "ratio"], rows)


def warm_fits(old, new, cache, folder):
    def ask(server):
        print(file=server.stdin, flush=True)
        return json.loads(server.stdout.readline())

    script = f"import tests.benchmarks.release as r; r.serve({str(folder)!r})"
    rows = []
    with (
        launch(script, old, cache) as release,
        launch(script, new, cache, "accelerated") as accelerated,
        launch(script, new, cache, "plain") as plain,
    ):
        servers = release, accelerated, plain
        for name, group in calls(folder):
            answers = [[ask(server) for server in servers] for _ in group]
            took, totals, points = np.array(answers, dtype=object).T
            same_points = (points[1:] == points[0]).all(axis=0).sum()
            same_totals = (abs(totals[1:] - totals[0]) < _SAME_TOTAL).all(axis=0).sum()
            ratios = [f"{each.sum() / took[0].sum():.2f}" for each in took[1:]]
            then = f"{took[0].mean():.3f}"
            rows.append([name, len(group), same_points, same_totals, then, *ratios])
    headers = ["data", "fits", "same partition", "same total", f"seconds, {RELEASE}"]
    show("Warm fits", [*headers, *(f"ratio, {mode}" for mode in MODES)], rows)


def main():
    given = start(__doc__ + " cold=0 skips the first fits.", data=True, cold=1)
    with TemporaryDirectory() as scratch:
        old, new, caches = (Path(scratch, name) for name in ("old", "new", "caches"))
        shutil.copytree(TOP / "pwglm", new / "pwglm")
        old.mkdir()
        archive = subprocess.check_output(["git", "archive", RELEASE, "pwglm"], cwd=TOP)
        subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)
        for top in old, new:
            compile_dir(top, quiet=1)  # to bytecode, as installing does
            Path(top, "tests").symlink_to(TOP / "tests")
        if given.cold:
            new_processes(old, new, caches)
        warm_fits(old, new, caches / "warm", given.data.resolve())


if __name__ == "__main__":
    main()
