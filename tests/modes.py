"""A fit of each kind, saved and loaded, gives one answer however numba runs it.

`python -m tests.modes` checks that, with a new process for each mode. It compiles every
kernel twice, so CI runs it once, outside pytest.
"""

import json
import os
import subprocess
import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numba
import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from pwglm import PWGLMWarning, load, pwglm
from pwglm.scoring.compiler import TESTED_NUMBAS

MODES = {
    "accelerated": {"PWGLM_PLAIN_NUMBA": "0", "NUMBA_DISABLE_JIT": "0"},
    "plain": {"PWGLM_PLAIN_NUMBA": "1", "NUMBA_DISABLE_JIT": "0"},
    "python": {"PWGLM_PLAIN_NUMBA": "0", "NUMBA_DISABLE_JIT": "1"},
}
N = 160
IS_TESTED = ".".join(numba.__version__.split(".")[:2]) in TESTED_NUMBAS


def calls():
    """For each kind of fit: the formula, the data and the options."""
    rng = np.random.default_rng(0)
    x, w, noise = rng.normal(size=(3, N))
    z, v, firm = rng.integers(12, size=N), rng.integers(4, size=N), np.arange(N) % 5
    data = pd.DataFrame({"x": x, "w": w, "z": z, "v": v, "firm": firm})
    signal = np.where(z < 6, 1.5 + x, -1.0 - x)
    jump = data.assign(y=signal + w + noise / 2)
    binary = data.assign(y=1 * (rng.logistic(size=N) < 2 * signal))
    counts = data.assign(y=rng.poisson(np.exp(1 + signal / 2)))
    spread = data.assign(y=rng.negative_binomial(3, 3 / (3 + np.exp(2 + signal / 2))))
    bent = data.assign(y=np.abs(z - 5.5) + w + noise / 2)
    return {
        "gaussian": ("y ~ x + w | z + v", jump, {}),
        "one variable": ("y ~ x + w | z", jump, {}),
        "binomial": ("y ~ x + w | z + v", binary, {"family": "binomial"}),
        "poisson": ("y ~ x + w | z + v", counts, {"family": "poisson"}),
        "shared": ("y ~ x + w | z + v", jump, {"shared": "w"}),
        "absorbed": ("y ~ x + w | z", jump.eval("y = y + firm"), {"absorb": "firm"}),
        "kinks": ("y ~ z + w | z", bent, {"kinks": "z"}),
        "level": ("y ~ x + w | z + v", jump, {"level": 0.05}),
        "negative binomial": ("y ~ x | z", spread, {"family": "negativebinomial"}),
        "student": ("y ~ x + w | z", jump, {"family": "student"}),
        "cox": ("Surv(exp(-y / 2), v > 0) ~ x + w | z", jump, {}),
    }


def reading(fit, data):
    points = fit.change_points
    return {
        "cuts": {name: len(each) for name, each in points.items()},
        "places": [float(place) for each in points.values() for place in each],
        "total": fit.mdl.total,
        "predictions": np.asarray(fit.predict(data)).tolist(),
    }


def answers(kinds=None):
    """The reading of each kind of fit, which its saved file must give too."""
    found = {}
    for kind, (formula, data, options) in calls().items():
        if kinds is not None and kind not in kinds:
            continue
        with (
            warnings.catch_warnings(action="error"),
            TemporaryDirectory() as folder,
        ):
            warnings.simplefilter("ignore", PWGLMWarning)
            fit = pwglm(formula, data, **options)
            fit.save(Path(folder, "fit.pwglm"))
            loaded = load(Path(folder, "fit.pwglm"))
            found[kind] = reading(fit, data)
            assert found[kind]["places"], f"{kind}: no change point was found"
            assert_agree({kind: reading(loaded, data)}, {kind: found[kind]})
    return found


def assert_agree(found, expected):
    assert found.keys() == expected.keys()
    for kind, own in found.items():
        assert own["cuts"] == expected[kind]["cuts"], kind
        for key in ("places", "total", "predictions"):
            assert_allclose(own[key], expected[kind][key], 1e-7, 1e-9, err_msg=kind)


def last_line_of(script, **environment):
    """What a new process prints last, read as JSON."""
    output = subprocess.check_output(
        [sys.executable, "-c", script],
        cwd=Path(__file__).parents[1],
        env=os.environ | environment,
    )
    return json.loads(output.splitlines()[-1])


def in_new_process(kinds=None, before="", **environment):
    """The mode that a new process ended in, and its answers. It runs `before` first."""
    script = (
        f"{before}\n"
        "import json, pwglm.scoring.compiler, tests.modes\n"
        f"found = tests.modes.answers({kinds!r})\n"
        "print(json.dumps([pwglm.scoring.compiler.mode(), found]))"
    )
    return last_line_of(script, **environment)


def main():
    expected = None
    for mode, environment in MODES.items():
        ended_in, found = in_new_process(**environment)
        if mode == "accelerated" and not IS_TESTED:
            print(f"numba {numba.__version__} is not in TESTED_NUMBAS, so it is plain")
        else:  # the accelerator is dropped silently, so this is where its loss shows
            assert ended_in == mode, f"Asked for {mode}, and got {ended_in}."
        expected = expected or found
        assert_agree(found, expected)
        print(f"{mode}: {len(found)} kinds of fit agree", flush=True)


if __name__ == "__main__":
    main()
