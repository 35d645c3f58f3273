"""One call of `pwglm`: its arguments, how it is run, and how it is changed."""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from pwglm.core.keywords import check_keywords
from pwglm.core.progress import Progress, Wanted, check_progress
from pwglm.core.threads import READING
from pwglm.errors import warn
from pwglm.frame import (
    Frame,
    build_frame,
    check_magnitudes,
    has_survival_response,
    snapshot,
    update_formula,
    warn_of_sampling_weights,
)
from pwglm.inference.diagnostics import alerts
from pwglm.model import Model
from pwglm.model.covariances import (
    LABELS,
    implied_cov_type,
    read_cov_kwds,
    read_cov_type,
)
from pwglm.model.fitted import Holdout
from pwglm.model.options import Options
from pwglm.model.pipeline import estimate
from pwglm.model.refusals import family_for

_LEAVE_THE_MODEL = {"cov_type", "separation", "seed", "progress"}
"""Arguments that can change while a fit of held-out rows stays one."""


@dataclass(frozen=True, eq=False)
class Inputs:
    """The data, and the arguments that refer to its columns or rows."""

    data: Any
    split_on: Any
    weights: Any
    freq_weights: Any
    offset: Any
    exposure: Any
    shared: Any = None
    absorb: Any = None
    by: Any = None
    groups: Any = None
    time: Any = None
    sampling_weights: Any = None
    strata: Any = None
    drawn: Any = None
    """Where `data` are only the rows that a fit kept, its frame's `drawn`."""

    def has_labels_of(self, other: "Inputs") -> bool:
        """Whether the clusters and strata are the same names, or the same arrays."""
        return all(
            a is b or (isinstance(a, str) and isinstance(b, str) and a == b)
            for a, b in ((self.groups, other.groups), (self.strata, other.strata))
        )


@dataclass(frozen=True, eq=False)
class Call:
    formula: str
    inputs: Inputs
    options: Options
    progress: Wanted = "auto"
    holdout: Holdout | None = None
    """If its change points and terms were found on other rows."""

    @classmethod
    def made(cls, formula: str, arguments: Mapping[str, Any]) -> "Call":
        """From every argument of `pwglm` but the formula."""
        given: dict[str, Any] = {**arguments, "drawn": None}
        given["cov_type"] = implied_cov_type(
            given["cov_type"],
            given["cov_kwds"],
            is_weighted=given["sampling_weights"] is not None,
        )
        given["family"] = family_for(given, is_survival=has_survival_response(formula))
        keywords = read_cov_kwds(given["cov_type"], given["cov_kwds"])
        given |= {key: keywords.pop(key, None) for key in LABELS}
        inputs = Inputs(**{each.name: given.pop(each.name) for each in fields(Inputs)})
        progress, given["cov_kwds"] = given.pop("progress"), keywords or None
        return cls(formula, inputs, Options(**given), progress)

    @classmethod
    def of(cls, model: Model) -> "Call":
        """The call that makes a model from the data that it kept."""
        frame = model.frame
        inputs = Inputs(frame.data, **frame.arguments())
        return cls(frame.formula, inputs, model.options, holdout=model.holdout)

    def changed(self, formula: str | None, changes: Mapping[str, Any]) -> "Call":
        arguments: dict[str, Any] = (
            vars(self.inputs) | vars(self.options) | {"progress": self.progress}
        )
        labels = {key: arguments.pop(key) for key in LABELS}
        drawn = arguments.pop("drawn")
        check_keywords("pwglm", changes, arguments)
        cov_type = read_cov_type(changes.get("cov_type", self.options.cov_type))
        is_same = cov_type == self.options.cov_type
        arguments["cov_kwds"] = (
            (arguments["cov_kwds"] or {}) | labels if is_same else None
        )
        new = self.formula if formula is None else update_formula(self.formula, formula)
        if has_survival_response(new) != self.options.family.is_cox:
            arguments["family"] = None
        call = Call.made(new, arguments | dict(changes))
        if "data" not in changes and call.inputs.has_labels_of(self.inputs):
            call = replace(call, inputs=replace(call.inputs, drawn=drawn))
        is_same_model = formula is None and changes.keys() <= _LEAVE_THE_MODEL
        if is_same_model and cov_type != "HAC":
            return replace(call, holdout=self.holdout)
        return call

    def run(self, *scopes: Mapping[str, Any]) -> tuple[Model, "Call"]:
        """The fitted model, and this call made safe from changes to its data."""
        options, progress = self.options, check_progress(self.progress)
        with READING:
            frame, data = self.frame(*scopes), snapshot(self.inputs.data)
        check_magnitudes(frame.sample, options.family)
        warn_of_sampling_weights(frame.sample, options.family, options.dispersion)
        kept = [frame.sample.terms[t].name for t in frame.keep_terms(options.keep)]
        options = replace(options, keep=kept or None)
        with Progress(progress, "Fitting"):
            model = estimate(frame, options, progress, self.holdout)
            sentences = alerts(model)
        for sentence in sentences:
            warn(sentence)
        inputs = replace(self.inputs, data=data)
        return model, Call(frame.formula, inputs, model.options, progress, self.holdout)

    def frame(self, *scopes: Mapping[str, Any]) -> Frame:
        return build_frame(
            self.formula,
            family=self.options.family,
            missing=self.options.missing,
            is_serial=self.options.cov_type == "HAC",
            scope=ChainMap(*scopes),  # type: ignore[arg-type]
            **vars(self.inputs),
        )
