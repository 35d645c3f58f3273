"""What each public object pickles as: the name of its kind, and a plain state.

A state holds built-in values, arrays, pandas objects, other public objects and the
caller's own functions, and so names nothing inside the package but `restore`. Keys
may be added to a state, with a default for the pickles that lack them. None is ever
renamed or removed. What a caller derives from `models[r]` or `glm`, such as a refit,
also holds statsmodels' own attributes, and lasts as long as its pickles do.
"""

import copyreg
import pickle
from collections.abc import Callable, Mapping
from dataclasses import asdict, fields
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

from pwglm import storage
from pwglm.core.partition import Partition
from pwglm.core.scopes import as_list, from_list
from pwglm.families import FamilySpec, StudentT
from pwglm.inference.bands import Prediction
from pwglm.inference.estimable import Aliases
from pwglm.inference.records import MDL, Search
from pwglm.inference.resampling import RegionPredictor, Replicate, Resamples
from pwglm.inference.split_test import SplitTest
from pwglm.inference.statsmodels_results import (
    GLM,
    GLMResults,
    Record,
    build,
    record_of,
)
from pwglm.inference.statsmodels_results.classes import unwrap, with_attributes
from pwglm.kinks import Kink
from pwglm.model import Model
from pwglm.report import Summary
from pwglm.report.table import Column, Page, Table
from pwglm.results.bootstrap import Bootstrap
from pwglm.results.fit import PWGLMResults
from pwglm.results.statistics import RegionModels
from pwglm.search import Control
from pwglm.structure import Structure

State = dict[str, Any]


def restore(kind: str, state: State) -> Any:
    """Pickles name this function, so it stays here under this name."""
    _, _, make = _KINDS[kind]
    return make(**state)


def _of_model(model: Model) -> State:
    """Functions go by pickle's own rules, and modules by name."""
    objects = model.frame.objects
    modules = {k: v.__name__ for k, v in objects.items() if isinstance(v, ModuleType)}
    others = {k: v for k, v in objects.items() if k not in modules and callable(v)}
    return {"saved": storage.pack(model), "objects": others, "modules": modules}


def model_from(
    saved: storage.State, objects: State, modules: Mapping[str, str]
) -> Model:
    imported = {name: import_module(module) for name, module in modules.items()}
    return storage.unpack(saved, objects | imported)


def _of_bootstrap(bootstrap: Bootstrap) -> State:
    resamples = bootstrap._resamples
    replicates = {
        number: {
            "partition": [as_list(*jump) for jump in fit.structure.jumps],
            "regions": list(map(asdict, fit.regions)),
            "kinks": [as_list(*kink) for kink in fit.structure.kinks],
            "effects": fit.effects,
            "undivided": fit.undivided,
        }
        for number, fit in resamples.replicates.items()
    }
    return vars(resamples) | {
        "model": _of_model(resamples.model),
        "replicates": replicates,
    }


def _bootstrap(
    model: State, kind: str, replicates: Mapping[int, State], failures: list[str]
) -> Bootstrap:
    fits = {
        number: Replicate(
            # Earlier releases had the kinks' cuts in "partition" too.
            Structure.within(
                Partition(from_list(*jump) for jump in fit["partition"]),
                tuple(from_list(*kink) for kink in fit.get("kinks", ())),
            ),
            [_region_predictor(**each) for each in fit["regions"]],
            fit.get("effects", ()),
            fit.get("undivided", ()),
        )
        for number, fit in replicates.items()
    }
    return Bootstrap(Resamples(model_from(**model), kind, fits, failures))


def _region_predictor(aliases: State | None = None, **rest: Any) -> RegionPredictor:
    return RegionPredictor(**rest, aliases=Aliases(**aliases) if aliases else None)


def _summary(page: State, frames: list) -> Summary:
    tables = [
        Table(**table | {"columns": [Column(**column) for column in table["columns"]]})
        for table in page["tables"]
    ]
    return Summary(Page(page["title"], tables, page["notes"]), frames)


def _of_prediction(prediction: Prediction) -> State:
    state = {name.lstrip("_"): value for name, value in vars(prediction).items()}
    return state | {"family": asdict(state["family"])}


def _prediction(family: State, **arrays: Any) -> Prediction:
    return Prediction(FamilySpec(**family), **{f"_{k}": v for k, v in arrays.items()})


def _source(model: GLM) -> State | None:
    """The fit and region behind a GLM; None if the formula's functions won't pickle."""
    if model.record is None:
        return None
    state = _of_model(model.record.whole)
    try:
        pickle.dumps(state["objects"])
    except (pickle.PicklingError, AttributeError, TypeError):
        return None
    return {"model": state, "region": model.record.region}


def _record(model: State, region: int | None) -> Record:
    return record_of(model_from(**model), region)


def _of_glm(model: GLM) -> State:
    return {"source": _source(model), "attributes": vars(model) | {"record": None}}


def _glm(source: State | None, attributes: State) -> GLM:
    return with_attributes(GLM, attributes | {"record": source and _record(**source)})


def _of_glm_results(results: GLMResults) -> State:
    if results.is_refit or not (source := _source(results.model)):
        return {"attributes": vars(results)}
    return {"source": source, "has_data": results.model.endog is not None}


def _glm_results(
    source: State | None = None, has_data: bool = True, attributes: State | None = None
) -> GLMResults:
    if source is None:
        return with_attributes(GLMResults, attributes or {})
    results = unwrap(build(_record(**source)))
    if not has_data:
        results.remove_data()
    return results


def _fields(record: Any) -> State:
    return {field.name: getattr(record, field.name) for field in fields(record)}


_KINDS: dict[str, tuple[type, Callable[[Any], State], Callable[..., Any]]] = {
    "results": (
        PWGLMResults,
        lambda results: _of_model(results._model),
        lambda **model: PWGLMResults(model_from(**model)),
    ),
    "models": (
        RegionModels,
        lambda models: _of_model(models._model),
        lambda **model: RegionModels(model_from(**model)),
    ),
    "glm": (GLM, _of_glm, _glm),
    "glm results": (GLMResults, _of_glm_results, _glm_results),
    "bootstrap": (Bootstrap, _of_bootstrap, _bootstrap),
    "summary": (
        Summary,
        lambda summary: {"page": asdict(summary._page), "frames": summary.tables},
        _summary,
    ),
    "prediction": (Prediction, _of_prediction, _prediction),
    "control": (Control, _fields, Control),
    "kink": (Kink, _fields, Kink),
    "student": (StudentT, _fields, StudentT),
    "mdl": (MDL, _fields, MDL),
    "search": (Search, _fields, Search),
    "split test": (SplitTest, _fields, SplitTest),
}


def _reduce(kind: str, state_of: Callable[[Any], State], value: Any) -> tuple:
    return restore, (kind, state_of(value))


for _kind, (_class, _state_of, _) in _KINDS.items():
    copyreg.pickle(_class, partial(_reduce, _kind, _state_of))
