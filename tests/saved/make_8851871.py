"""How the files in 8851871/ were made: by the release at that commit, once.

They are never made again, since their worth is that the release wrote them. It ran as
`python -m tests.saved.make_8851871` on Python 3.11, NumPy 2.4, pandas 3.1, statsmodels
0.15 and scikit-learn 1.9.
"""

import gzip
import json
import pickle
import warnings
from pathlib import Path

import numpy as np

from pwglm import PWGLMWarning, pwglm
from pwglm.sklearn import PartitionwiseRegressor
from tests.saved.readings import read, rows

FOLDER = Path(__file__).with_name("8851871")
N = 144


def fits(data, rng):
    x, w, left = data.x, data.w, data.z <= 0.5
    noise, firm = rng.normal(size=N), np.sin(data.k) + (data.year % 3) / 2
    hinge = np.maximum(x - 6, 0)
    jump = data.assign(y=np.where(left, 1 + w, -1 - w) + x / 3 + noise / 2)
    panel = jump.assign(y=jump.y + firm)
    bent = data.assign(y=1 - x / 2 + 2 * hinge + w + noise / 2)
    both = bent.assign(y=bent.y + 4 * left)
    days = (data.day - data.day.min()).dt.days
    dated = data.assign(y=np.abs(days - 150) / 20 + noise / 2)
    counts = data.assign(y=rng.poisson(data.t * np.exp(1 + w * left + firm / 2)))
    means = np.exp(np.where(left, 3 + w / 2, 1))
    spread = data.assign(y=rng.poisson(means * rng.gamma(4, 1 / 4, N)))
    clustered = {"cov_type": "cluster", "cov_kwds": {"groups": "year"}}
    serial = {"cov_type": "HAC", "cov_kwds": {"maxlags": 2, "time": "day"}}
    return {
        "shared": pwglm("y ~ w + x | z", jump, shared="x"),
        "shared_auto": pwglm("y ~ w + x + t | z + g", jump, shared="auto"),
        "shared_region": pwglm("y ~ w + x | z", jump, shared="x", dispersion="region"),
        "absorbed": pwglm("y ~ w + x | z", panel, absorb="k + year", cov_type="HC1"),
        "absorbed_counts": pwglm(
            "y ~ w | z", counts, "poisson", exposure="t", absorb="k", **clustered
        ),
        "kinked": pwglm("y ~ x + w | x", bent, kinks="x"),
        "kinked_given": pwglm("y ~ x + w | x", bent, kinks="x", change_points={"x": 6}),
        "kinked_auto": pwglm("y ~ x + w | x + z", both, kinks="auto", shared="w"),
        "kinked_date": pwglm("y ~ day", dated, kinks="day", select=False),
        "tested": pwglm("y ~ w + x | z + g", jump, level=0.05, **clustered),
        "tested_serial": pwglm("y ~ w + x | z", jump, level=0.05, **serial),
        "tested_kink": pwglm("y ~ x + w | x", bent, kinks="x", level=0.01),
        "lagged": pwglm("y ~ w + lag(x) + lag(t, 2, by=g) | z", jump, select=False),
        "negbin": pwglm("y ~ w | z", spread, "negativebinomial"),
    }


def other_objects(fits, data):
    estimator = PartitionwiseRegressor(shared="auto", level=0.05)
    return {
        "bootstrap-absorbed": fits["absorbed"].bootstrap(4),
        "bootstrap-kinked": fits["kinked_auto"].bootstrap(6),
        "bootstrap-kinked_given": fits["kinked_given"].bootstrap(4),
        "bootstrap-tested": fits["tested"].bootstrap(4),
        "bootstrap-negbin": fits["negbin"].bootstrap(4, kind="model"),
        "summary-kinked": fits["kinked_auto"].summary(),
        "summary-tested": fits["tested"].summary(),
        "prediction-absorbed": fits["absorbed"].get_prediction(),
        "split_test-kinked": fits["kinked"].split_test(5),
        "search-tested": fits["tested"].search,
        "models-shared": fits["shared"].models,
        "glm-shared": fits["shared"].glm,
        "glm-kinked": fits["kinked"].glm,
        "glm-negbin": fits["negbin"].glm,
        "estimator-tested": estimator.fit(
            data[["w", "x", "z"]], data.x + data.w * (data.z > 0.5) + data.t
        ),
    }


def main():
    FOLDER.mkdir()
    warnings.simplefilter("ignore", PWGLMWarning)
    data = rows(N, seed=0)
    fitted = fits(data, np.random.default_rng(0))
    things = {f"fit-{name}": fit for name, fit in fitted.items()}
    for name, fit in things.items():
        fit.save(FOLDER / f"{name}.pwglm")
    things |= other_objects(fitted, data)
    for name, thing in things.items():
        (FOLDER / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(thing)))
    lines = [f'"{name}": {json.dumps(read(name, things[name]))}' for name in things]
    (FOLDER / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
