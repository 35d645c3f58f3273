"""A variable of the model: a column, or an expression in columns."""

from collections.abc import Callable
from functools import cached_property, partial, reduce
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pwglm.core.sample import Bools
from pwglm.errors import InputError
from pwglm.frame import edition
from pwglm.frame.bridge import is_stateful, unwrap
from pwglm.frame.data.columns import Kind, is_missing, kind_of, plain, timestamps
from pwglm.frame.data.dataset import Rows
from pwglm.frame.data.gaps import with_gaps, without_gaps
from pwglm.frame.data.narrow import is_narrow, widen
from pwglm.frame.data.text import check_labels
from pwglm.frame.formula.syntax import Tokens, bare_name, source, walk
from pwglm.frame.formula.translate import translate
from pwglm.frame.functions.built_in import BUILT_IN, FUNCTIONS, TAKE_GAPS
from pwglm.frame.functions.factors import Contrasted
from pwglm.frame.functions.integers import call_on_integers, is_integers
from pwglm.frame.functions.missing import (
    OPERATORS_WITH_GAPS,
    asks_what_is_missing,
    where_present,
)
from pwglm.frame.functions.operators import OPERATORS
from pwglm.frame.variables.failures import cause_of, check_arguments
from pwglm.frame.variables.scope import Reference, Resolver

Value: TypeAlias = pd.Series | pd.DataFrame
"""A plain column, or several columns of floats."""

_PROBE_ROWS = 20
_TEXT_MAKERS = (
    "as.character",
    "paste",
    "paste0",
    "substr",
    "substring",
    "ifelse",
    "str",
)


class Expression:
    """Tokens bound to columns and objects, with what they learned from fitted rows."""

    def __init__(self, tokens: Tokens, resolver: Resolver) -> None:
        self.tokens = tokens
        self.edition = edition.in_force()
        self._code = code = resolver.substitute(tokens)
        names = translate(code, self.edition)[1]
        self.references = tuple(map(resolver.resolve, names))
        self.sees_missing = not edition.is_first() and asks_what_is_missing(code)
        read = [each.root for each in self.references if each.origin == "column"]
        self.columns = tuple(dict.fromkeys(read))
        self.derived = resolver.dataset.derived.keys() & read
        is_name = len(tokens) == 1 and tokens[0].is_name
        self.name = tokens[0].value if is_name else source(tokens)
        self.is_column = len(code) == 1 and self.columns == (self.name,)
        if not self.columns:
            raise _no_column_error(self, resolver)
        self.contrasts: Any = None
        self._objects = resolver.objects
        self._states: dict[int, dict] = {}
        self._summaries: dict[int, Any] = {}
        self._integers: set[str] = set()
        self._probe: tuple[Rows, Value] | None = None

    def learn(self, rows: Rows) -> Value:
        """The value on the fitted rows. Knots, levels and means are remembered."""
        value = self._value(rows, learning=True)
        if not self.is_column:
            some = np.arange(1, len(rows), max(2, len(rows) // _PROBE_ROWS))
            self._probe = rows.take(some, self.columns), value.take(some)
        return value

    def evaluate(self, rows: Rows) -> Value:
        """The value on new rows, with what was learned in fitting."""
        return self._value(rows, learning=False)

    def evaluate_loosely(self, rows: Rows) -> Value:
        """As `evaluate`, but finite numbers may give ones that are not, as log(0)."""
        try:
            return self.evaluate(rows)
        except InputError:
            inputs = [rows.columns[name] for name in self.columns]
            if any(each.dtype.kind == "f" and np.isinf(each).any() for each in inputs):
                raise
            with edition.reading(self.edition):
                value = self._result(rows, learning=False)
            if isinstance(value, pd.Series) and value.dtype.kind != "f":
                raise
            return value

    def has_value(self, rows: Rows, learning: bool) -> Bools:
        """For a term that sees missing values, the rows in which it has a value."""
        lacking = np.logical_or.reduce(
            [is_missing(rows.columns[c]) for c in self.columns]
        )
        if not lacking.any():
            return ~lacking
        with edition.reading(self.edition):
            gaps = _gaps(self._result(rows, learning))
        return ~(lacking & gaps)

    @property
    def sole_column(self) -> str | None:
        """The column that this is, however a lag was spelt; None for an expression."""
        is_name = len(self._code) == 1 and self._code[0].is_name
        return (
            self.columns[0] if is_name and self._code[0].value in self.columns else None
        )

    @property
    def makes_labels(self) -> bool:
        """Whether any text that it gives was asked for, as by as.character(k)."""
        names = (bare_name(token.text) for token in walk(self.tokens))
        is_name = self.is_column and len(self.tokens) == 1
        return not is_name and any(name in _TEXT_MAKERS for name in names)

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
            with edition.reading(self.edition):
                value = self._result(rows, learning)
                if (gaps := _gaps(value)).any():
                    raise self._undefined(gaps, rows)
                if isinstance(value, pd.Series):
                    value = plain(value.array, self.name)
        if isinstance(value, pd.DataFrame) or value.dtype.kind == "f":
            finite = np.isfinite(value.to_numpy())
            if not finite.all():
                raise self._undefined(~finite.reshape(len(rows), -1).all(axis=1), rows)
        return value

    def _result(self, rows: Rows, learning: bool) -> Value:
        """One value, which may be missing, for each row."""
        if learning:
            self._states, self._summaries = {}, {}
            self._integers = {c for c in self.columns if is_integers(rows.columns[c])}
        operators = OPERATORS_WITH_GAPS if self.sees_missing else OPERATORS
        call = partial(self._call, len(rows), learning)
        try:
            with np.errstate(all="ignore"):
                names = {
                    f"_{i}": self._look_up(reference, rows)
                    for i, reference in enumerate(self.references)
                }
                names |= {"__builtins__": {}, "_call": call, **operators}
                result = eval(translate(self._code, self.edition)[0], names)
        except Exception as error:
            raise self._failure(error, rows) from error
        if isinstance(result, Contrasted):
            result, self.contrasts = result.values, result.contrasts
        return self._shaped(result, rows)

    def _call(
        self,
        n_rows: int,
        learning: bool,
        site: int,
        function: Any,
        /,
        *args: Any,
        **options: Any,
    ) -> Any:
        if site in self._summaries:
            return self._summaries[site]
        apply = self._prepared(function, args, options)
        if is_stateful(function):
            options["_state"] = self._states.setdefault(site, {})
        result = unwrap(apply(*args, **options))
        if _is_summary(result, n_rows):
            if learning:
                self._summaries[site] = result
        elif self.sees_missing and isinstance(result, np.ndarray) and result.ndim == 1:
            return pd.Series(result)  # Only a Series is searched for gaps.
        return result

    def _prepared(self, function: Any, args: tuple, options: dict) -> Callable:
        """The function, kept from the missing values or integers that it mishandles."""
        for each in self.references:
            if each.root in FUNCTIONS and FUNCTIONS[each.root] is function:
                check_arguments(each.root, function, args, options)
                skips = self.sees_missing and each.root not in TAKE_GAPS
                return partial(where_present, function) if skips else function
        return function if edition.is_first() else partial(call_on_integers, function)

    def _look_up(self, reference: Reference, rows: Rows) -> Any:
        root = reference.root
        if reference.origin != "column":
            value = (self._objects if reference.origin == "object" else BUILT_IN)[root]
        elif self.sees_missing:
            column, present = without_gaps(rows.columns[root])
            column = self._for_computing(column, reference) if len(column) else column
            value = with_gaps(column, present)
        else:
            value = self._for_computing(rows.columns[root], reference)
        return reduce(getattr, reference.attributes, value)

    def _for_computing(self, column: pd.Series, reference: Reference) -> pd.Series:
        """A copy that a function may write to, in integers if it was so in fitting."""
        kind = kind_of(column)
        if kind is Kind.DATE:
            return timestamps(column)
        if kind is not Kind.NUMBER or reference.as_factor:
            return column.copy()
        if edition.is_first() or reference.root not in self._integers:
            return column.astype(np.float64).copy()
        if (
            column.dtype.kind == "f"
            and ((column % 1 == 0) & (column.abs() < 2**53)).all()
        ):
            return column.astype(np.int64)
        return column.copy()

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
            for at in np.flatnonzero(list(map(is_narrow, table.dtypes))):
                table.isetitem(at, widen(table.iloc[:, at].to_numpy()))
            return table.astype(np.float64)
        return pd.Series(result, dtype=object if result.dtype == object else None)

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
        cause = cause_of(error)
        for each in self.references:
            if each.origin == "column" and not each.as_factor:
                column = rows.columns[each.root].dropna()
                try:
                    if len(column) and kind_of(column) is Kind.TEXT:
                        check_labels(each.root, pd.unique(column), False, rows.index)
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
    _, uses = translate(expression._code, expression.edition)
    names = [name.text for name in uses if not name.called]
    if names:
        return resolver.dataset.not_found(names[0])
    return InputError(f"`{expression.name}` uses no column of the data.")


def _gaps(value: Value) -> Bools:
    if isinstance(value, pd.Series):
        return is_missing(value)
    return np.isnan(value.to_numpy()).any(axis=1)


def _is_summary(result: Any, n_rows: int) -> bool:
    """Whether a call gave something like a mean or knots, not a value for each row."""
    if isinstance(result, list | np.ndarray | pd.Series):
        return np.ndim(result) == 0 or len(result) != n_rows
    return pd.api.types.is_scalar(result)
