"""lag(x, k, by): a column derived from all the rows, before any is dropped.

A call is replaced by the name of that column, so that nothing else need know of lags.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.sample import Bools, Ints
from pwglm.errors import InputError
from pwglm.frame.data.columns import is_missing
from pwglm.frame.data.dataset import Dataset, Rows, column_array, plain_rows
from pwglm.frame.data.gaps import plain_with_gaps, with_gaps
from pwglm.frame.data.history import History, as_table
from pwglm.frame.design.labels import cross
from pwglm.frame.formula.syntax import (
    Token,
    Tokens,
    identity,
    is_call,
    source,
    split_at,
)
from pwglm.frame.formula.translate import Name
from pwglm.frame.reader import Reader
from pwglm.frame.variables.binding import columns_of
from pwglm.frame.variables.constant import constant
from pwglm.frame.variables.expression import Expression, Value
from pwglm.frame.variables.scope import Reference, Resolver

_PARAMETERS = ("x", "k", "by")


class _Input:
    """The x or a by of a lag, which learns from every row that has its columns."""

    def __init__(self, expression: Expression, is_label: bool) -> None:
        self.expression, self._is_label = expression, is_label
        self._fitted: Rows | None = None

    def values(self, dataset: Dataset) -> pd.Series:
        """A plain column with gaps. The first call is the fitting."""
        expression, name = self.expression, self.expression.name
        if expression.is_column:
            return plain_with_gaps(column_array(dataset[name]), name, self._is_label)
        if self._fitted is None:
            present, value = self._learn(dataset)
        elif found := Reader(dataset, self._fitted).evaluate(expression):
            present, value, _ = found
        else:
            return pd.Series(np.full(len(dataset), np.nan))
        if expression.contrasts is not None or np.shape(value)[1:] > (1,):
            raise InputError(
                f"lag() takes one plain column, which `{name}` is not. Put the lag "
                "inside, as in poly(lag(x), 2) or C(lag(g), Sum)."
            )
        return with_gaps(value if value.ndim == 1 else value.iloc[:, 0], present)

    def _learn(self, dataset: Dataset) -> tuple[Bools, Value]:
        expression, names = self.expression, self.expression.columns
        gappy = names if expression.sees_missing else ()
        gaps = dataset.missing(name for name in names if name not in gappy)
        present = ~np.any([np.zeros(len(dataset), bool), *gaps.values()], axis=0)
        if present.any():
            labels = [each.root for each in expression.references if each.as_factor]
            rows = plain_rows(*dataset.copy(names, present), labels, gappy)
            if gappy:
                present = expression.has_value(rows, learning=True)
                rows = rows.take(np.flatnonzero(present), names)
        if not present.any():
            raise InputError(f"`{expression.name}` has no value in any row to lag.")
        self._fitted = rows
        return present, expression.learn(rows)


@dataclass(frozen=True, eq=False)
class Lag:
    name: str
    x: _Input
    k: int
    by: tuple[_Input, ...]

    @property
    def columns(self) -> list[str]:
        return columns_of(each.expression for each in (self.x, *self.by))

    def values(self, dataset: Dataset) -> pd.Series:
        x, by = self.x.values(dataset), [each.values(dataset) for each in self.by]
        earlier = _earlier_rows(len(dataset), self.k, by)
        found = earlier >= 0
        return with_gaps(x.take(earlier[found]).reset_index(drop=True), found)


class LagResolver(Resolver):
    """Adds a column to the data for each lag that it meets."""

    def __init__(self, dataset: Dataset, scope: Mapping[str, Any]) -> None:
        super().__init__(dataset, scope)
        self.lags: dict[tuple, Lag] = {}
        """By what they mean, with each after those inside it."""

    def substitute(self, tokens: Tokens) -> Tokens:
        result: list[Token] = []
        for token in tokens:
            if token.kind == "(" and result and self._is_lag(result[-1]):
                call = (result.pop(), token)
                name = self._derive(call)
                result.append(Token("quoted", source(call), name, call[0].spaced))
            else:
                result.append(token._replace(inner=self.substitute(token.inner)))
        return tuple(result)

    def _is_lag(self, token: Token) -> bool:
        is_named = token.is_name and token.value == "lag"
        return is_named and not callable(self.scope.get("lag"))

    def _derive(self, call: Tokens) -> str:
        name, given, inner = source(call), _arguments(call), _Inner(self)
        k = _steps(given["k"], name, inner) if "k" in given else 1
        by = _grouping(given.get("by", ()))
        key = (identity(given["x"]), k, frozenset(map(identity, by)))
        if key not in self.lags:
            if name in self.dataset:
                raise InputError(
                    f"The data have a column called `{name}`. To use it, put its name "
                    "in backticks; to compute the lag, rename or drop it."
                )
            x = _Input(Expression(given["x"], inner), is_label=False)
            groups = tuple(_Input(Expression(b, inner), is_label=True) for b in by)
            self.lags[key] = Lag(name, x, k, groups)
            self.dataset.derive(name, self.lags[key].values)
        return self.lags[key].name


class _Inner(Resolver):
    """Looks up the arguments of a lag, among the columns that have all their rows."""

    def __init__(self, outer: LagResolver) -> None:
        super().__init__(outer.dataset.whole, outer.scope)
        self.objects, self._outer = outer.objects, outer

    def substitute(self, tokens: Tokens) -> Tokens:
        return self._outer.substitute(tokens)

    def resolve(self, name: Name) -> Reference:
        found = super().resolve(name)
        is_column = not name.called and found.root in self._outer.dataset
        if is_column and found.origin != "column":
            raise self.dataset.not_found(found.root)
        return found


def source_columns(names: Sequence[str], lags: Sequence[Lag]) -> list[str]:
    """The columns of the caller's data that these are, or are derived from."""
    found = dict.fromkeys(names)
    for lag in reversed(lags):
        if lag.name in found:
            del found[lag.name]
            found |= dict.fromkeys(lag.columns)
    return list(found)


def history(dataset: Dataset, keep: Bools, lags: Sequence[Lag]) -> History | None:
    """What a copy of the rows in `keep` must know, to give the lags again."""
    if not lags:
        return None if keep.all() and dataset.history is None else History()
    names = source_columns([lag.name for lag in lags], lags)
    arrays, _ = dataset.whole.copy(names, np.ones(len(dataset.whole), dtype=bool))
    before = dataset.history.positions if dataset.history else np.arange(len(keep))
    return History(as_table(arrays), before[keep])


def _earlier_rows(n: int, k: int, by: Sequence[pd.Series]) -> Ints:
    """The row k before each, among those of its group; -1 if there is none."""
    rows, codes = np.arange(n), np.zeros(n, dtype=np.intp)
    for column in by:
        rows = rows[~is_missing(column)[rows]]
    earlier = np.full(n, -1)
    if k < len(rows):
        if by:
            codes[rows] = cross([column.take(rows) for column in by])[0]
            rows = rows[np.argsort(codes[rows], kind="stable")]
        earlier[rows[k:]] = np.where(codes[rows[k:]] == codes[rows[:-k]], rows[:-k], -1)
    return earlier


def _arguments(call: Tokens) -> dict[str, Tokens]:
    """Matched as in R: first by name, and then by position."""
    pieces = split_at(call[1].inner, ",")
    named = [each for each in pieces if each[1:] and each[1].is_operator("=")]
    given = {each[0].value: each[2:] for each in named}
    free = [name for name in _PARAMETERS if name not in given]
    given |= zip(free, (each for each in pieces if each not in named), strict=False)
    is_known = set(given) <= set(_PARAMETERS) and len(given) == len(pieces)
    if not is_known or "x" not in given or not all(given.values()):
        raise InputError(
            f"Cannot read `{source(call)}`: lag() takes x, k and by, as in "
            "lag(y, 2, by=firm)."
        )
    return given


def _steps(tokens: Tokens, name: str, resolver: Resolver) -> int:
    k = constant(tokens, resolver)
    if isinstance(k, Real) and not isinstance(k, bool) and k % 1 == 0 and not k < 1:
        return int(float(k))
    mend = "Write a term for each lag, as in lag(x) + lag(x, 2)."
    if k is None:
        mend = "It cannot use a column; to lag within groups, write by=."
    raise InputError(
        f"In `{name}`, k must be one whole number, 1 or more; got `{source(tokens)}`. "
        + mend
    )


def _grouping(tokens: Tokens) -> list[Tokens]:
    if source(tokens) in ("", "NULL", "None"):
        return []
    by = split_at(tokens[1].inner, ",") if is_call(tokens, ("c",)) else [tokens]
    for each in by:
        is_text = [token.kind for token in each] == ["string"]
        if is_text or not each or any(t.is_operator("+", ":", "*") for t in each):
            raise InputError(
                f"Cannot lag by `{source(tokens)}`. Write by=firm, by=c(firm, plant) "
                "for several columns, or by=I(a + b) for arithmetic."
            )
    return by
