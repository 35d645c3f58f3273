"""What each name in a formula stands for: a column, an object or a built-in."""

import copy
import inspect
import sys
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from types import BuiltinFunctionType, ModuleType
from typing import Any, Literal

import numpy as np
import pandas as pd

from pwglm.errors import InputError
from pwglm.frame import edition
from pwglm.frame.data.dataset import Dataset
from pwglm.frame.data.names import suggestion
from pwglm.frame.data.narrow import widen_constant
from pwglm.frame.formula.syntax import Tokens, bare_name
from pwglm.frame.formula.translate import Name
from pwglm.frame.functions.built_in import BUILT_IN, CONSTANTS, FUNCTIONS, HIDE_IMPORTS

_REFUSED = {
    "lag": "write plain lag(x), or in a panel lag(x, by=firm, time=year).",
    "offset": "an offset is a term of its own, as in y ~ x + offset(log(t)).",
    "strata": "it is a term of its own in Cox's model, as in Surv(time, event) ~ x + "
    "strata(g). For other models, see absorb.",
    "cluster": 'write cov_type="cluster" and cov_kwds={"groups": "id"}.',
}


_OF_PANELS = {
    **dict.fromkeys(("l", "L", "Lag", "shift"), "lag(x, 1, by=firm, time=year)"),
    **dict.fromkeys(("f", "lead"), "lag(x, 1, by=firm, time=-year)"),
    **dict.fromkeys(("d", "diff"), "I(x - lag(x, by=firm, time=year))"),
    "i": "factor(x)",
}
"""Functions of plm, fixest and their like, and how each is written here."""


class Placeholder(Enum):
    """Stands among a frame's objects for what its own copy of the data cannot show."""

    REMOVED_COLUMN = "removed column"
    """A column that was only named in `- id`."""
    INDEX_LEVEL = "index level"
    """A column of that copy which came from the index, and which a dot leaves out."""


@dataclass(frozen=True)
class Reference:
    origin: Literal["column", "object", "built-in"]
    root: str
    attributes: tuple[str, ...]
    as_factor: bool


def caller_scope(depth: int) -> Mapping[str, Any]:
    """The variables visible `depth` levels above the function that calls this."""
    frame = sys._getframe(depth + 1)
    return ChainMap(dict(frame.f_locals), frame.f_globals)


class Resolver:
    """Looks names up, and keeps those of the caller's objects that it found."""

    def __init__(self, dataset: Dataset, scope: Mapping[str, Any]) -> None:
        self.dataset = dataset
        self.scope = scope
        self.objects: dict[str, Any] = {}

    def substitute(self, tokens: Tokens) -> Tokens:
        """The tokens to evaluate, in which a call may give way to a derived column."""
        return tokens

    def resolve(self, name: Name) -> Reference:
        """Try the whole of a dotted name, as in Solar.R, and then ever less of it."""
        if name.called and name.text != bare_name(name.text) in FUNCTIONS:
            return Reference("built-in", bare_name(name.text), (), name.as_factor)
        parts = (
            [name.text] if name.quoted or "::" in name.text else name.text.split(".")
        )
        for end in range(len(parts), 0, -1):
            root, attributes = ".".join(parts[:end]), tuple(parts[end:])
            origin = self._origin(root, attributes, name.called and not attributes)
            if origin is None:
                continue
            if attributes and attributes[-1] in ("lag", "offset"):
                break
            if origin == "object":
                self._capture(root)
            elif origin == "column" and self.is_from_index(root):
                self.objects[root] = Placeholder.INDEX_LEVEL
            return Reference(origin, root, attributes, name.as_factor)
        raise self._unknown(name)

    def is_from_index(self, name: str) -> bool:
        is_copy = self.scope.get(name) is Placeholder.INDEX_LEVEL
        return name in self.dataset.levels and (
            is_copy or name not in self.dataset.names
        )

    def note_removed(self, name: str) -> None:
        """Check a column that is only subtracted, so a refit can do without it."""
        placeholder = Placeholder.REMOVED_COLUMN
        if name not in self.dataset and self.scope.get(name) is not placeholder:
            raise self.dataset.not_found(name)
        self.objects.setdefault(name, placeholder)

    def _origin(
        self, root: str, attributes: tuple[str, ...], called: bool
    ) -> Literal["column", "object", "built-in"] | None:
        columns = self.dataset.names if edition.is_first() else self.dataset
        is_column = root in columns and not called
        if is_column and (not attributes or hasattr(pd.Series, attributes[0])):
            return "column"
        is_built_in = root in CONSTANTS or (called and root in FUNCTIONS)
        value = self.scope.get(root, Placeholder.REMOVED_COLUMN)
        if not isinstance(value, Placeholder):
            fits = callable(value) if called else _has(value, attributes)
            hides = root in HIDE_IMPORTS or (
                root in CONSTANTS and root not in ("T", "F")
            )
            if fits and not (is_built_in and hides and _is_imported(value)):
                return "object"
        return "built-in" if is_built_in and _has(BUILT_IN[root], attributes) else None

    def _capture(self, name: str) -> None:
        value = self.scope[name]
        is_array = isinstance(value, list | np.ndarray | pd.Series | pd.DataFrame)
        if is_array and _length(value) == len(self.dataset):
            raise InputError(
                f"`{name}` is not a column of the data, but a variable with a value "
                "for each row, which new data could not replace. Put those values in "
                "the data, and name the column by itself."
            )
        self.objects[name] = _snapshot(widen_constant(value))

    def _unknown(self, name: Name) -> InputError:
        function = name.text.rpartition(":")[2]
        reason = _REFUSED.get(function.split(".")[-1])
        if name.called and reason:
            return InputError(f"Cannot use {name.text}() here: {reason}")
        if not name.called:
            return self.dataset.not_found(name.text)
        if function in _OF_PANELS:
            return InputError(
                f"The formula calls `{name.text}`, which is not a known function. "
                f"Define or import it first, or write as in {_OF_PANELS[function]}."
            )
        own = [key for key, value in self.scope.items() if callable(value)]
        hint = suggestion(function, [*FUNCTIONS, "lag", *own], "known functions")
        return InputError(
            f"The formula calls `{name.text}`, which is not a known function. "
            f"Define or import it first. {hint}"
        )


def _length(array: Any) -> int | None:
    return len(array) if getattr(array, "ndim", 1) else None


def _has(value: Any, attributes: tuple[str, ...]) -> bool:
    return not attributes or hasattr(value, attributes[0])


def _is_imported(value: Any) -> bool:
    """Whether this is a library's object, such as math.log or sklearn's scale.

    Those were imported for other work, so only the caller's own hide a built-in.
    """
    function = inspect.unwrap(value) if callable(value) else value
    if inspect.isfunction(function):
        path = function.__code__.co_filename
        return "site-packages" in path or "dist-packages" in path
    return isinstance(function, ModuleType | BuiltinFunctionType | np.ufunc | type)


def _snapshot(value: Any) -> Any:
    if callable(value) or inspect.ismodule(value):
        return value
    try:
        return copy.deepcopy(value)
    except (TypeError, copy.Error):
        return value
