"""One call of `pwglm`: its arguments, how it is run, and how it is changed."""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from typing import Any

from pwglm.core.progress import check_progress
from pwglm.errors import InputTypeError, warn
from pwglm.families import is_quasi, resolve_family
from pwglm.frame import as_dataframe, build_frame, update_formula
from pwglm.inference.diagnostics import alerts
from pwglm.model import Model
from pwglm.model.options import Options
from pwglm.model.pipeline import estimate
from pwglm.search import Control

_ABOUT_DATA = ("split_on", "weights", "freq_weights", "offset", "exposure")
_OPTIONS = tuple(field.name for field in fields(Options))


@dataclass(frozen=True, eq=False)
class Call:
    """All the arguments of `pwglm`, by name."""

    arguments: Mapping[str, Any]

    @classmethod
    def of(cls, model: Model, source: Mapping[str, Any] | None) -> "Call":
        """The call behind a model; with no `source`, on the data that it used."""
        frame = model.frame
        source = source or {"data": frame.data, "progress": "auto", **frame.arguments()}
        options = {name: getattr(model.options, name) for name in _OPTIONS}
        return cls({"formula": frame.formula, **source, **options})

    def changed(self, formula: str | None, changes: Mapping[str, Any]) -> "Call":
        for name in changes:
            if name not in self.arguments:
                near = get_close_matches(name, list(self.arguments), 1)
                hint = f" Did you mean {near[0]!r}?" if near else ""
                raise InputTypeError(f"pwglm has no argument {name!r}.{hint}")
        arguments = dict(self.arguments)
        if formula is not None:
            arguments["formula"] = update_formula(arguments["formula"], formula)
        return Call(arguments | dict(changes))

    def run(self, *scopes: Mapping[str, Any]) -> tuple[Model, dict[str, Any]]:
        """The fitted model, and the arguments that it does not keep itself."""
        given = dict(self.arguments)
        progress = check_progress(given["progress"])
        if is_quasi(given["family"]) and given["dispersion"] is None:
            given["dispersion"] = "pooled"
        given["family"] = resolve_family(given["family"])
        given["control"] = Control() if given["control"] is None else given["control"]
        options = Options(**{name: given[name] for name in _OPTIONS})
        about_data = {name: given[name] for name in _ABOUT_DATA}
        frame = build_frame(
            given["formula"],
            given["data"],
            options.family,
            missing=options.missing,
            scope=ChainMap(*scopes),  # type: ignore[arg-type]
            **about_data,
        )
        kept = [frame.sample.terms[t].name for t in frame.keep_terms(options.keep)]
        model = estimate(frame, replace(options, keep=kept or None), progress)
        for sentence in alerts(model):
            warn(sentence)
        data = as_dataframe(given["data"]).copy(deep=False)
        return model, {"data": data, "progress": progress, **about_data}
