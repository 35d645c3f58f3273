"""A variable of the model: a column, or an expression in columns."""

import warnings
from collections.abc import Mapping
from functools import cached_property, reduce
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pwglm.errors import InputError
from pwglm.frame.bridge import is_stateful, unwrap
from pwglm.frame.data.columns import Kind, is_missing, kind_of, plain, timestamps
from pwglm.frame.data.dataset import Rows
from pwglm.frame.data.text import check_labels
from pwglm.frame.formula.syntax import Tokens, source
from pwglm.frame.formula.translate import translate
from pwglm.frame.functions.built_in import BUILT_IN
from pwglm.frame.functions.factors import Contrasted
from pwglm.frame.functions.operators import OPERATORS
from pwglm.frame.variables.scope import Reference, Resolver

Value: TypeAlias = pd.Series | pd.DataFrame
"""A plain column, or several columns of floats."""

_PROBE_ROWS = 20


class Expression:
    """Tokens bound to columns and objects, with what they learned from fitted rows."""

    def __init__(self, tokens: Tokens, resolver: Resolver) -> None:
        self.tokens = tokens
        self.references = tuple(map(resolver.resolve, translate(tokens)[1]))
        read = [each.root for each in self.references if each.origin == "column"]
        self.columns = tuple(dict.fromkeys(read))
        is_name = len(tokens) == 1 and tokens[0].is_name
        self.name = tokens[0].value if is_name else source(tokens)
        self.is_column = is_name and self.columns == (self.name,)
        if not self.columns:
            raise _no_column_error(self, resolver)
        self.contrasts: Any = None
        self._objects = resolver.objects
        self._states: dict[int, dict] = {}
        self._summaries: dict[int, Any] = {}
        self._probe: tuple[Rows, Value] | None = None

    def learn(self, rows: Rows) -> Value:
        """The value on the fitted rows. Knots, levels and means are remembered."""
        self._states, self._summaries = {}, {}
        value = self._value(rows, learning=True)
        if not self.is_column:
            some = np.arange(1, len(rows), max(2, len(rows) // _PROBE_ROWS))
            self._probe = rows.take(some, self.columns), value.take(some)
        return value

    def evaluate(self, rows: Rows) -> Value:
        """The value on new rows, with what was learned in fitting."""
        return self._value(rows, learning=False)

    @cached_property
    def depends_on_other_rows(self) -> bool:
        """Whether some fitted rows, taken alone, get other values than they had."""
        if self._probe is None or not len(self._probe[0]):
            return False
        rows, before = self._probe
        try:
            now, then = self.evaluate(rows).to_numpy(), before.to_numpy()
        except InputError:
            return True
        if now.dtype.kind == then.dtype.kind == "f" and now.shape == then.shape:
            return not np.allclose(now, then, rtol=0, atol=1e-9 * np.abs(then).max())
        return not np.array_equal(now, then)

    def _value(self, rows: Rows, learning: bool) -> Value:
        if self.is_column:
            value = rows.columns[self.name]
        else:
            result = self._run(rows, learning)
            if isinstance(result, Contrasted):
                result, self.contrasts = result.values, result.contrasts
            value = self._shaped(result, rows)
        if isinstance(value, pd.DataFrame) or value.dtype.kind == "f":
            finite = np.isfinite(value.to_numpy())
            if not finite.all():
                raise self._undefined(~finite.reshape(len(rows), -1).all(axis=1), rows)
        return value

    def _run(self, rows: Rows, learning: bool) -> Any:
        def call(site: int, function: Any, /, *args: Any, **options: Any) -> Any:
            if site in self._summaries:
                return self._summaries[site]
            if is_stateful(function):
                options["_state"] = self._states.setdefault(site, {})
            result = unwrap(function(*args, **options))
            if learning and _is_summary(result, len(rows)):
                self._summaries[site] = result
            return result

        try:
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                names = {
                    f"_{i}": _look_up(reference, rows, self._objects)
                    for i, reference in enumerate(self.references)
                }
                names |= {"__builtins__": {}, "_call": call, **OPERATORS}
                return eval(translate(self.tokens)[0], names)
        except Exception as error:
            raise self._failure(error, rows) from error

    def _shaped(self, result: Any, rows: Rows) -> Value:
        if isinstance(result, dict):
            result = pd.DataFrame(result)
        if not isinstance(result, Value | pd.Index | pd.api.extensions.ExtensionArray):
            result = np.asarray(result, object if isinstance(result, list) else None)
        if result.ndim not in (1, 2) or len(result) != len(rows) or not result.size:
            raise InputError(
                f"`{self.name}` must give one value for each of the {len(rows)} "
                f"rows, but its result has the shape {result.shape}."
            )
        if result.ndim == 2:
            table = pd.DataFrame(result).reset_index(drop=True)
            if any(dtype.kind not in "biuf" for dtype in table.dtypes):
                raise InputError(f"The columns of `{self.name}` must all be numbers.")
            return table.astype(np.float64)
        column = pd.Series(result, dtype=object if result.dtype == object else None)
        if (missing := is_missing(column)).any():
            raise self._undefined(missing, rows)
        return plain(column.array, self.name)

    def _undefined(self, where: np.ndarray, rows: Rows) -> InputError:
        for name in self.columns:
            column = rows.columns[name]
            if column.dtype.kind == "f" and np.isinf(column.to_numpy()).any():
                term = "" if self.is_column else f", which `{self.name}` uses,"
                return InputError(
                    f"`{name}`{term} is infinite in "
                    f"{rows.first(np.isinf(column.to_numpy()))}. Correct such "
                    "values, or make them NaN to mark them as missing."
                )
        at = int(where.argmax())
        inputs = ", ".join(f"{c} = {rows.columns[c].iloc[at]}" for c in self.columns)
        return InputError(
            f"`{self.name}` is infinite or undefined in {rows.first(where)}, where "
            f"{inputs} ({where.sum()} of {len(rows)} rows). Change the term, or leave "
            "those rows out."
        )

    def _failure(self, error: Exception, rows: Rows) -> InputError:
        """Blame a column of numbers that were read as text, if there is one."""
        cause = str(error).rstrip(".") or type(error).__name__
        for each in self.references:
            if each.origin == "column" and not each.as_factor:
                column = rows.columns[each.root]
                try:
                    if kind_of(column) is Kind.TEXT:
                        check_labels(
                            each.root, pd.unique(column), could_be_labels=False
                        )
                except InputError as fault:
                    cause = str(fault).rstrip(".")
        return InputError(f"Cannot evaluate `{self.name}`: {cause}.")


def one_column(value: Value, name: str, role: str) -> pd.Series:
    if isinstance(value, pd.Series):
        return value
    if value.shape[1] == 1:
        return value.iloc[:, 0]
    raise InputError(f"`{name}` gives {value.shape[1]} columns, but {role} is one.")


def _no_column_error(expression: Expression, resolver: Resolver) -> InputError:
    names = [name.text for name in translate(expression.tokens)[1] if not name.called]
    if names:
        return resolver.dataset.not_found(names[0])
    return InputError(f"`{expression.name}` uses no column of the data.")


def _look_up(reference: Reference, rows: Rows, objects: Mapping[str, Any]) -> Any:
    if reference.origin == "column":
        value = _for_computing(rows.columns[reference.root], reference.as_factor)
    else:
        value = (objects if reference.origin == "object" else BUILT_IN)[reference.root]
    return reduce(getattr, reference.attributes, value)


def _for_computing(column: pd.Series, as_factor: bool) -> pd.Series:
    """A copy that a function may write to, in floats since integers overflow."""
    if kind_of(column) is Kind.DATE:
        return timestamps(column)
    if column.dtype.kind in "iu" and not as_factor:
        return column.astype(np.float64)
    return column.copy()


def _is_summary(result: Any, n_rows: int) -> bool:
    """Whether a call gave something like a mean or knots, not a value for each row."""
    if isinstance(result, list | np.ndarray | pd.Series):
        return np.ndim(result) == 0 or len(result) != n_rows
    return pd.api.types.is_scalar(result)
