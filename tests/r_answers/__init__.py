"""What `make_robust.R` stored, and the same models in our terms."""

import json
from pathlib import Path

import pandas as pd

FOLDER = Path(__file__).parent
PANEL = pd.read_csv(FOLDER / "panel.csv")
_SPLIT = {"change_points": {"z": 0.5}}
_DESIGNS = {
    "whole": {"change_points": {}},
    "split": _SPLIT,
    "shared": {**_SPLIT, "shared": "v"},
    "absorbed": {**_SPLIT, "shared": "v", "absorb": "firm"},
}
_WEIGHTS = {"none": {}, "w": {"weights": "w"}, "f": {"freq_weights": "f"}}


def answers(name):
    return [json.loads(line) for line in (FOLDER / name).read_text().splitlines()]


def arguments_of(model):
    return {"select": False, **_DESIGNS[model["design"]], **_WEIGHTS[model["weights"]]}


def slopes_of(model):
    """R's `side2:x` is (2, "x"), and its `v` is shared, unless there is one region."""
    alone = int(model["design"] == "whole")
    return [(int(t[4]) if ":" in t else alone, t[-1]) for t in model["terms"]]
