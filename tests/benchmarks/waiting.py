"""What a user waits for: warm fits, Ctrl-C, workers and plots."""

import io
import os
import signal
import threading
from time import perf_counter

import matplotlib

from pwglm import pwglm, simulate
from tests.benchmarks import common
from tests.benchmarks.common import CONCRETE, FAMILIES, seconds, show, start
from tests.benchmarks.scaling import grid_data, ours


def warm_fits(concrete):
    calls = {"concrete, 1,030 x 8": (CONCRETE, concrete)}
    for setting in (1, 2):
        data, truth = simulate.classification(setting, 400, link="probit")
        calls[f"probit {setting}, n = 400"] = truth.formula, data, FAMILIES["probit"]
    for name, call in calls.items():
        pwglm(*call)
        yield f"a warm fit of {name}", seconds(pwglm, *call)


def interruptions():
    # A job in the background starts with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    ours(grid_data(1000, 3, "logit"), "logit")
    data, waits = grid_data(10**6, 8, "logit"), []
    for delay in (0.2, 0.7, 1.2, 2, 3, 4):
        threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT)).start()
        began = perf_counter()
        try:
            while True:
                ours(data, "logit")
        except KeyboardInterrupt:
            waits.append(perf_counter() - began - delay)
    yield "Ctrl-C in a logit fit of 10^6 rows, the slowest of six", max(waits)


def plots():
    matplotlib.use("agg")
    ours(grid_data(1000, 3, "Gaussian"), "Gaussian").plot().savefig(
        io.BytesIO()
    )  # warm
    data = grid_data(10**6, 8, "Gaussian")
    fit = ours(data, "Gaussian")
    yield "the fit, Gaussian, 10^6 rows", seconds(ours, data, "Gaussian")
    yield "summary, 10^6 rows", seconds(lambda: str(fit.summary()))
    for kind in (
        "partition",
        "fit",
        "coefficients",
        "residuals",
        "search",
        "profile",
        "mdl",
    ):
        took = seconds(lambda kind=kind: fit.plot(kind).savefig(io.BytesIO()))
        yield f'plot("{kind}"), 10^6 rows', took


def workers(concrete, n):
    fit, times, results = pwglm(CONCRETE, concrete), [], []
    for n_jobs in (1, 2):
        fit.bootstrap(4, n_jobs=n_jobs)  # start the workers
        began = perf_counter()
        results.append(fit.bootstrap(n, n_jobs=n_jobs))
        times.append(perf_counter() - began)
    is_same = results[0].locations.equals(results[1].locations)
    is_same &= (results[0].predict() - results[1].predict()).abs().max() < 1e-9
    row = [f"{times[0]:.1f}", f"{times[1]:.1f}", f"{times[0] / times[1]:.2f}", is_same]
    show(
        f"{n} resamples of concrete",
        ["one worker", "two", "ratio", "same results"],
        [row],
    )


def main():
    given = start(__doc__, data=True, resamples=100)
    concrete = common.concrete(given.data)
    waits = [*warm_fits(concrete), *plots(), *interruptions()]
    show(
        "Waiting times",
        ["for", "seconds"],
        [[name, f"{took:.2f}"] for name, took in waits],
    )
    workers(concrete, given.resamples)


if __name__ == "__main__":
    main()
