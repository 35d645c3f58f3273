"""How the files in format_3/ were made. They are kept, and not made again."""

import json
import warnings
from pathlib import Path

import numpy as np

from pwglm import Kink, PWGLMWarning, pwglm
from tests.saved.readings import read, rows

FOLDER = Path(__file__).with_name("format_3")
N = 240


def fits(data, rng):
    x, w, left, noise = data.x, data.w, data.z <= 0.5, rng.normal(size=N)
    jump = data.assign(y=np.where(left, 1 + w, -1 - w) + x / 3 + noise / 2)
    plateau = data.assign(y=np.minimum(x, 6) + 2 * (data.year > 2006) + noise / 2)
    corner = data.assign(y=w + 3 * left + 3 * left * (data.g == "a") + noise / 2)
    bent = data.assign(y=np.abs(x - np.where(data.g == "a", 4, 7)) + noise / 4)
    due = rng.exponential(size=N) / np.exp(w / 2 + 2 * left)
    times = data.assign(time=np.minimum(due, 1).round(2) + 0.01, event=due < 1)
    wild = jump.assign(y=jump.y + 20 * (data.index % 25 == 0))
    design = {"groups": np.arange(N) // 4, "strata": np.arange(N) // 24}
    return {
        "survey": pwglm("y ~ w + x | z", jump, sampling_weights="t", cov_kwds=design),
        "held_plateau": pwglm(
            "y ~ x | x + year",
            plateau,
            kinks={"x": Kink(flat="last", at="observed")},
            change_points={"year": [2006]},
            level=0.05,
        ),
        "holdout": pwglm("y ~ w + x | z", jump).holdout(seed=1),
        "tree": pwglm("y ~ w | z + g", corner, partition="tree", shared="w"),
        "groups": pwglm("y ~ x | x", bent, kinks="x", by="g"),
        "cox": pwglm("Surv(time, event) ~ w + strata(g) | z", times, cov_type="HC0"),
        "student": pwglm("y ~ w + x | z", wild, "student"),
    }


def main():
    FOLDER.mkdir()
    warnings.simplefilter("ignore", PWGLMWarning)
    lines = []
    for name, fit in fits(rows(N, seed=0), np.random.default_rng(0)).items():
        fit.save(FOLDER / f"{name}.pwglm")
        lines.append(f'"{name}": {json.dumps(read("any_fit", fit))}')
    (FOLDER / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
