"""The migration of pickles made by release 0.1.0, which name its internal classes.

`install` makes each such name resolve: to today's class if it is still there, and
otherwise to a stand-in. The objects so made are only ever read through `vars`, to
write the state that `pickles` would have.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from pwglm.frame.variables.scope import Placeholder
from pwglm.inference.bands import Prediction
from pwglm.results.bootstrap import Bootstrap
from pwglm.results.fit import PWGLMResults
from pwglm.results.pickles import State, model_from, restore
from pwglm.results.statistics import RegionModels
from pwglm.storage.codec import Arrays, pack_column, pack_index
from pwglm.storage.frames import pack_points, sample_checks

_INTERNAL = {
    "criterion": "CodeLength",
    "families": "FamilySpec",
    "fitting.basis": "Basis",
    "fitting.estimate": "Estimate",
    "fitting.region": "RegionFit",
    "frame.columns": "Kind",
    "frame.design": "Design",
    "frame.expression": "Expression",
    "frame.frame": "Factor Frame",
    "frame.model": "Model",
    "frame.newdata": "NewData Recipe",
    "frame.predictors": "Categorical Numeric",
    "frame.response": "Response",
    "frame.scope": "Reference",
    "frame.splits": "OrderedSplit UnorderedSplit",
    "frame.syntax": "Token",
    "frame.table": "Rows",
    "inference.prediction": "Predicted",
    "inference.resampling": "RegionPredictor Replicate Resamples",
    "model": "FittedRegion Model SearchRecord",
    "options": "Options",
    "sample": "Sample Term",
    "scoring.floors": "Floors",
    "scoring.problem": "Rules",
}


class _StandIn:
    def __new__(cls, *_: Any) -> "_StandIn":
        return super().__new__(cls)


def install() -> None:
    for module, names in _INTERNAL.items():
        for name in names.split():
            vars(_module(module)).setdefault(name, type(name, (_StandIn,), {}))
    moved = {
        ("bootstrap", "Bootstrap"): Bootstrap,
        ("estimates", "RegionModels"): RegionModels,
        ("frame.scope", "Placeholder"): Placeholder,
        ("inference.prediction", "Prediction"): Prediction,
        ("partition", "Partition"): type("Partition", (tuple,), {}),
        ("results", "_unpickle"): lambda *model: PWGLMResults(model_from(*model)),
    }
    for (module, name), value in moved.items():
        setattr(_module(module), name, value)
    migrations = {Bootstrap: _bootstrap, RegionModels: _models, Prediction: _prediction}
    for public, migrate in migrations.items():
        public.__setstate__ = migrate  # type: ignore[attr-defined]


def _module(name: str) -> ModuleType:
    try:
        return import_module(name := f"pwglm.{name}")
    except ModuleNotFoundError:
        return sys.modules.setdefault(name, ModuleType(name))


def _bootstrap(new: Bootstrap, state: tuple[None, State]) -> None:
    old = vars(state[1]["_resamples"])
    replicates = {
        number: {
            "partition": fit["partition"],
            "regions": list(map(vars, fit["regions"])),
        }
        for number, fit in ((k, vars(v)) for k, v in old["replicates"].items())
    }
    changed = {"model": _model(old["model"]), "replicates": replicates}
    new._resamples = restore("bootstrap", old | changed)._resamples


def _models(new: RegionModels, state: State) -> None:
    vars(new).update(vars(restore("models", _model(state["_model"]))))


def _prediction(new: Prediction, state: State) -> None:
    model, predicted = model_from(**_model(state["_model"])), vars(state["_predicted"])
    arrays = {
        "family": vars(model.options.family),
        "index": vars(predicted["new"])["index"],
        "linear": predicted["linear"],
        "errors": state["_errors"],
        "dfs": model.test_dfs[predicted["region"]],
        "noise": model.scales[predicted["region"]] / state["_weights"],
    }
    vars(new).update(vars(restore("prediction", arrays)))


def _model(old: Any) -> State:
    """An old model in format 1."""
    model, arrays = vars(old), Arrays()
    frame, options = vars(model["frame"]), vars(model["options"]).copy()
    del options["change_points"]
    terms = [term.name for term in frame["sample"].terms]
    meta = {
        "format": 1,
        "frame": _frame(frame, arrays),
        "options": options | {k: vars(options[k]) for k in ("family", "control")},
        "partition": model["partition"],
        "points": [
            [v, pack_points(_as_split(frame["splits"][v]), points)]
            for v, points in model["points"].items()
        ],
        "terms": [[terms[t] for t in region.terms] for region in model["regions"]],
        "mdl": vars(model["code_length"]),
        "mdl_unsplit": vars(model["unsplit"]),
        "search": vars(model["search"]),
    }
    return {"saved": (meta, arrays), "objects": dict(frame["objects"]), "modules": {}}


def _as_split(old: Any) -> Any:
    old.unordered = type(old).__name__ == "UnorderedSplit"
    return old


def _frame(frame: State, arrays: Arrays) -> State:
    recipe = vars(frame["recipe"])
    named = {k: v for k, v in recipe["given"].items() if isinstance(v, str)}
    columns = {
        name: column
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"
        else recipe["rows"].columns[name]
        for name, column in frame["data"].items()
    }
    return {
        **{key: frame[key] for key in ("formula", "n_missing", "n_ignored")},
        "split_on": recipe["split_on"],
        "names": named,
        "arrays": {
            k: pack_column(v, arrays)
            for k, v in recipe["given"].items()
            if k not in named
        },
        "columns": [[name, pack_column(columns[name], arrays)] for name in columns],
        "index": pack_index(frame["index"], arrays),
        "constants": {},
        "functions": list(frame["objects"]),
        "removed": [],
        "design": list(frame["columns"]),
        "checks": sample_checks(frame["sample"]),
    }
