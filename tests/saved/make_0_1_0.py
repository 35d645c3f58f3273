"""How the files in 0.1.0/ were made: by release 0.1.0 (commit afb295e), once.

They are never made again, since their worth is that the release wrote them. It ran as
`python -m tests.saved.make_0_1_0` on Python 3.11, NumPy 2.4, pandas 3.1, statsmodels
0.15 and scikit-learn 1.9.
"""

import gzip
import json
import pickle
import warnings
from pathlib import Path

import numpy as np

from pwglm import Control, Gamma, Log, PWGLMError, PWGLMWarning, load, pwglm, simulate
from pwglm.errors import FileError, MissingExtraError
from pwglm.sklearn import PartitionwiseClassifier, PartitionwiseRegressor
from tests.saved.readings import new_rows, read, rows, softplus  # noqa: F401

FOLDER = Path(__file__).with_name("0.1.0")
N = 96
CONTROL = {"swarm_size": 7, "patience": 3, "inertia": 0.9, "max_seconds": 600}
threshold = 0.25  # a caller's constant


def ordinary_fits(data, rng):
    x, w, left = data.x, data.w, data.z <= 0.5
    late, b = data.day > "2020-06-01", data.g == "b"
    noise = rng.normal(size=N)
    line = data.assign(y=np.where(left, 1 + x, 9 - x) + noise / 2)
    gappy = line.assign(x=x.mask(data.index == 3)).set_axis([f"r{i}" for i in range(N)])
    uneven = data.assign(y=np.where(left, x + noise / 4, 9 - x + 2 * noise))
    separated = data.assign(y=np.where(np.where(left, w > 0, noise > w), "yes", "no"))
    s = rng.binomial(data.k + 4, 1 / (1 + np.exp(np.where(left, -1 - w, 1 + w))))
    trials = data.assign(s=s, f=data.k + 4 - s)
    events = data.assign(y=rng.poisson(data.t * np.exp(1 + late + b + w / 3)))
    sizes = data.assign(y=rng.gamma(20, np.exp(np.where(left, 1 + w / 2, -1)) / 20))
    curve = data.assign(y=np.sin(x) + w**2 + b + 6 * left + noise / 4)
    dated = data.assign(y=np.log(x) + w**2 + b + 4 * late + noise / 2)
    return {
        "gaussian": pwglm("y ~ x + w | z + k", gappy, control=Control(**CONTROL)),
        "region": pwglm("y ~ x | z", uneven, dispersion="region", weights="t"),
        "firth": pwglm(
            "y ~ w | z", separated, "binomial", change_points={"z": 0.5}, select=False
        ),
        "cbind": pwglm("cbind(s, f) ~ w | z", trials, "binomial"),
        "poisson": pwglm("y ~ w | day + g", events, "poisson", exposure="t"),
        "quasi": pwglm(
            "y ~ w + offset(log(t)) | day", events, "quasipoisson", freq_weights="k"
        ),
        "gamma": pwglm("y ~ w | z", sizes, Gamma(Log()), keep="Intercept", penalty=0.9),
        "given": pwglm(
            "y ~ x | z + g", line, change_points={"z": [0.5], "g": [["b"], ["a", "c"]]}
        ),
        "bases": pwglm(
            "y ~ ns(x, 3) + poly(w, 2) + C(g, Sum) + I(w > threshold) + softplus(t)"
            " + np.tanh(k) | z",
            curve,
            select=False,
        ),
        "dot": pwglm("y ~ . - id", line[["y", "id", "x", "z"]]),
        "dated": pwglm(
            "y ~ log(x) + poly(w, 2) + g + scale(t) | day + g",
            dated,
            weights=data.t.to_numpy(),
        ),
    }


def corrected_fits(data, rng):
    """The release misread these. What it saved must keep the meaning that it had."""
    noise, left = rng.normal(size=N) / 4, data.z <= 0.5
    year = data.year - 2006
    doses = data.assign(y=1 + 3 * (data.dose > 0.75) + (data.year == 2006) + noise)
    cubic = data.assign(y=year**3 / 20 - year + noise)
    steps = data.assign(y=data.x + 2 * (data.k >= 6) + (data.k == 3) + 5 * left + noise)
    whole = steps.assign(x=data.x.round())
    curve = data.assign(y=np.sin(data.x) + 3 * left + noise)
    all_terms = {"select": False, "change_points": {"z": [0.5]}}
    return {
        "float32_split": pwglm("y ~ 1 | dose", doses),
        "float32_given": pwglm("y ~ 1 | dose", doses, change_points={"dose": [0.3]}),
        "float32_equal": pwglm("y ~ w + I(dose == 0.6) | z", doses, **all_terms),
        "cube": pwglm(
            "y ~ year + I(year^2) + I(year^3)", cubic, change_points={}, select=False
        ),
        "cube_split": pwglm("y ~ year + I(year^2) + I(year^3)", cubic),
        "in": pwglm("y ~ w + I(x + k %in% c(6, 7, 8)) | z", whole, select=False),
        "astype": pwglm('y ~ x + I(k.astype(str) == "3") | z', steps, **all_terms),
        "boundary": pwglm(
            "y ~ bs(x, df=7, Boundary.knots=c(3, 8)) | z", curve, **all_terms
        ),
    }


def estimators(data, rng):
    X, left = data[["x", "w", "z"]], data.z <= 0.5
    y = np.where(left, 1 + data.x, 9 - data.x) + rng.normal(size=N) / 2
    label = np.where(np.where(left, 2, -2) * data.w > rng.normal(size=N), "up", "down")
    regressor = PartitionwiseRegressor(split_on=["z"], min_size=12)
    return {
        "estimator-regressor": regressor.fit(X, y),
        "estimator-classifier": PartitionwiseClassifier(link="probit").fit(X, label),
    }


def errors(data):
    def caught(call, *args):
        try:
            call(*args)
        except PWGLMError as error:
            return error

    return {
        "error-input": caught(pwglm, "y ~ x", data),
        "error-type": caught(load, 3),
        "error-missing_file": caught(load, "absent.pwglm"),
        "error-file": FileError(13, "Cannot save the model: Permission denied", "m"),
        "error-extra": MissingExtraError("Plots need matplotlib."),
        "error-root": PWGLMError("The root."),
        "error-warning": PWGLMWarning("A warning."),
    }


def other_objects(fits):
    fit, region, poisson = fits["gaussian"], fits["region"], fits["poisson"]
    cases = fit.bootstrap(6)
    used = region.models
    used[1]  # so that the pickle holds one region's results, and not the other's
    return {
        "bootstrap-cases": cases,
        "bootstrap-model": region.bootstrap(6, kind="model"),
        "bootstrap-poisson": poisson.bootstrap(6, kind="model"),
        "bootstrap-dated": fits["dated"].bootstrap(6),
        "bootstrap-dot": fits["dot"].bootstrap(4),
        "bootstrap-bases": fits["bases"].bootstrap(4),
        "bootstrap-given": fits["given"].bootstrap(16),  # some resamples fail
        "bootstrap-firth": fits["firth"].bootstrap(6),
        "bootstrap-in": fits["in"].bootstrap(6),
        "bootstrap-float32_split": fits["float32_split"].bootstrap(6),
        "control": Control(**CONTROL),
        "summary-fit": fit.summary(),
        "summary-ratios": poisson.summary(exponentiate=True, compact=True),
        "summary-bootstrap": cases.summary(),
        "prediction-fitted": region.get_prediction(),
        "prediction-new": poisson.get_prediction(new_rows()),
        "split_test-number": fit.split_test(9),
        "split_test-date": poisson.split_test(9),
        "mdl": fit.mdl,
        "search": poisson.search,
        "truth": simulate.regression(2, n=12)[1],
        "models": used,
        "glm-gaussian": fit.models[2],
        "glm-firth": fits["firth"].models[1],
    }


def main():
    FOLDER.mkdir()
    warnings.simplefilter("ignore", PWGLMWarning)
    data, rng = rows(N, seed=0), np.random.default_rng(0)
    fits = ordinary_fits(data, rng) | corrected_fits(data, rng)
    things = {f"fit-{name}": fit for name, fit in fits.items()}
    for name, fit in things.items():
        fit.save(FOLDER / f"{name}.pwglm")
    things |= other_objects(fits) | estimators(data, rng) | errors(data)
    for name, thing in things.items():
        (FOLDER / f"{name}.pickle.gz").write_bytes(gzip.compress(pickle.dumps(thing)))
    lines = [f'"{name}": {json.dumps(read(name, things[name]))}' for name in things]
    (FOLDER / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
