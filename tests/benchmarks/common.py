"""What the benchmarks share: arguments, data, workers and tables."""

import argparse
import os
import platform
import subprocess
import warnings
from importlib.metadata import version
from io import BytesIO
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter, process_time

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from tabulate import tabulate

from pwglm import Binomial, Gaussian, Probit, PWGLMWarning

FAMILIES = {None: Gaussian(), "logit": Binomial(), "probit": Binomial(Probit())}
CONCRETE, WINE = "compressive_strength ~ .", "good ~ ."


def start(description, data=False, **numbers):
    """Read the command line, and say what machine this is."""
    parser = argparse.ArgumentParser(description=description)
    if data:
        parser.add_argument("data", type=Path, help="the folder with the CSV files")
    for name, default in numbers.items():
        parser.add_argument(
            f"--{name}", type=type(default), default=default, help=f"default {default}"
        )
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", PWGLMWarning)
    libraries = ("numpy", "pandas", "numba", "statsmodels")
    print(
        f"{os.cpu_count()} cores; Python {platform.python_version()},",
        ", ".join(f"{name} {version(name)}" for name in libraries),
    )
    return arguments


def concrete(folder):
    return pd.read_csv(folder / "concrete.csv")


def wines(folder):
    """The paper's 961 wines: all but those of middling quality."""
    data = pd.read_csv(folder / "winequality-red.csv").query("quality != 6")
    return data.assign(good=1 * (data.quality >= 7)).drop(columns="quality")


def from_r(package, name):
    script = f"data({name}, package='{package}'); write.csv({name}, row.names=FALSE)"
    return pd.read_csv(BytesIO(subprocess.check_output(["Rscript", "-e", script])))


def in_r(script, tables, *arguments):
    """What an R script beside this file prints, given its arguments and CSV files."""
    with TemporaryDirectory() as folder:
        paths = [Path(folder, f"{i}.csv") for i in range(len(tables))]
        for table, path in zip(tables, paths, strict=True):
            table.to_csv(path, index=False)
        command = [
            "Rscript",
            Path(__file__).with_name(script),
            *map(str, arguments),
            *paths,
        ]
        return np.array(subprocess.check_output(command).split(), float)


def train_and_test(data, split):
    """The paper's sizes: 721 of the 1,030 mixes train, or 675 of the 961 wines."""
    order = np.random.default_rng(split).permutation(len(data))
    n = {1030: 721, 961: 675}[len(data)]
    return data.iloc[order[:n]], data.iloc[order[n:]]


def trials(function, n, *arguments, first_seed=0):
    """`function(seed, *arguments)` for n seeds in a row, on every core."""
    seeds = range(first_seed, first_seed + n)
    return Parallel(-1)(delayed(quietly)(function, seed, *arguments) for seed in seeds)


def quietly(function, *arguments):
    with warnings.catch_warnings(action="ignore", category=PWGLMWarning):
        return function(*arguments)


def seconds(function, *arguments, **keywords):
    began = perf_counter()
    function(*arguments, **keywords)
    return perf_counter() - began


def least_seconds(function, *arguments, **keywords):
    """The quickest of three runs, or of two if they are long."""
    times = [seconds(function, *arguments, **keywords) for _ in range(2)]
    if times[1] < 1:
        times.append(seconds(function, *arguments, **keywords))
    return min(times)


def timed(function, *arguments, budget=inf):
    """Its result, and its least processor time in three runs, or within a budget."""
    times = []
    while len(times) < 3 and sum(times) < budget:
        found, began = None, process_time()  # the last result must not add to the peak
        found = function(*arguments)
        times.append(process_time() - began)
    return found, min(times)


def counts(change_points):
    return {name: len(points) for name, points in change_points.items()}


def percent(flags):
    return f"{100 * np.mean(flags):.1f}"


def show(title, headers, rows):
    table = tabulate(rows, headers, "github", disable_numparse=True)
    print(f"\n{title}\n\n{table}", flush=True)
