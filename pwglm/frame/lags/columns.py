"""A lag: a column derived from all the rows, before any is dropped.

A call is replaced by the name of that column, so that nothing else need know of lags.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.sample import Bools, Ints
from pwglm.errors import InputError, warn
from pwglm.frame.data.columns import is_missing
from pwglm.frame.data.conform import conform
from pwglm.frame.data.dataset import Dataset, Rows, column_array, plain_rows, row_name
from pwglm.frame.data.gaps import plain_with_gaps, with_gaps, without_gaps
from pwglm.frame.data.history import History, as_table
from pwglm.frame.design.labels import cross
from pwglm.frame.formula.syntax import Token, Tokens, source
from pwglm.frame.formula.translate import Name
from pwglm.frame.lags.call import read_call
from pwglm.frame.lags.clock import Clock, as_times, common_step, learn_clock, successive
from pwglm.frame.reader import Reader
from pwglm.frame.variables.binding import columns_of
from pwglm.frame.variables.expression import Expression, Value
from pwglm.frame.variables.scope import Reference, Resolver


class _Input:
    """An argument of a lag, which learns from every row that has its columns."""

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


class _Time(_Input):
    """The time of a lag, which learns how long a period is."""

    def __init__(self, expression: Expression) -> None:
        super().__init__(expression, is_label=False)
        self._clock: Clock | None = None
        self._example = pd.Series()

    def earlier_rows(self, lag: "Lag", dataset: Dataset, units: Ints) -> Ints:
        """The row of each one's unit that is k periods before; -1 if there is none."""
        name, earlier = self.expression.name, np.full(len(dataset), -1)
        times, present = without_gaps(self.values(dataset))
        rows = np.flatnonzero(present & (units >= 0))
        if not len(rows):
            return earlier
        times, units = times[units[present] >= 0].reset_index(drop=True), units[rows]
        is_fitting = self._clock is None
        if self._clock is None:
            times = as_times(times, name)
            self._clock, self._example = learn_clock(times, units), times.iloc[:1]
        else:
            times = conform(times, self._example, name)
        ticks = self._clock.ticks(times, name)
        before, after = successive(units, ticks)
        gaps = ticks[after] - ticks[before]
        if (gaps == 0).any():
            first, second = before[gaps == 0][0], after[gaps == 0][0]
            where = [row_name(dataset.index, rows[at]) for at in (first, second)]
            raise _repeat_error(lag, where, f"`{name}` = {times.iloc[first]}")
        reach = lag.k * self._clock.step
        if reach <= np.ptp(ticks):
            wanted = pd.MultiIndex.from_arrays([units, ticks - reach])
            found = pd.MultiIndex.from_arrays([units, ticks]).get_indexer(wanted)
            earlier[rows] = np.where(found >= 0, rows[found], -1)
        if is_fitting:
            n_expected = (_earlier_rows(units, lag.k) >= 0).sum()
            self._check_yield(lag, (earlier >= 0).sum(), n_expected, gaps)
        return earlier

    def _check_yield(
        self, lag: "Lag", n_found: int, n_expected: int, gaps: Ints
    ) -> None:
        """Where most rows find no lag, the period is not what the user had in mind."""
        if 2 * n_found >= n_expected:
            return
        mend = "To take the rows in turn, sort them and leave out time=."
        if self._clock == Clock("count") and (stride := common_step(gaps)) > 1:
            mend = f"Its values are {stride} apart, so write k={lag.k * stride}."
        message = (
            f"`{lag.name}` has a value in {n_found} of the {n_expected} rows that "
            f"follow others: a period of `{self.expression.name}` is {self._clock}, "
            f"and most times are further apart. {mend}"
        )
        if not n_found:
            raise InputError(message)
        warn(message)


@dataclass(frozen=True, eq=False)
class Lag:
    name: str
    x: _Input
    k: int
    by: tuple[_Input, ...]
    time: _Time | None

    @property
    def columns(self) -> list[str]:
        inputs = (self.x, *self.by, self.time)
        return columns_of(each.expression for each in inputs if each is not None)

    def units(self, dataset: Dataset) -> Ints:
        """The code of each row's group; -1 where a `by` is missing."""
        if not self.by:
            return np.zeros(len(dataset), dtype=np.intp)
        by = [each.values(dataset) for each in self.by]
        rows = np.flatnonzero(~np.any(list(map(is_missing, by)), axis=0))
        codes = np.full(len(dataset), -1)
        if len(rows):
            codes[rows] = cross([column.take(rows) for column in by])[0]
        return codes

    def values(self, dataset: Dataset) -> pd.Series:
        x, units = self.x.values(dataset), self.units(dataset)
        if self.time is None:
            earlier = _earlier_rows(units, self.k)
        else:
            earlier = self.time.earlier_rows(self, dataset, units)
        found = earlier >= 0
        return with_gaps(x.take(earlier[found]).reset_index(drop=True), found)


def _repeat_error(lag: Lag, rows: list[str], time: str) -> InputError:
    if lag.by:
        unit = ", ".join(f"`{each.expression.name}`" for each in lag.by)
        time += f", and the same {unit}"
    return InputError(
        f"`{lag.name}` needs one row for each unit and period, but {rows[0]} and "
        f"{rows[1]} both have {time}. Name all the columns that tell units apart in "
        "by=, or give a finer time, or drop the repeated rows."
    )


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
        name, inner = source(call), _Inner(self)
        given = read_call(call, inner)
        key = given.meaning
        if key not in self.lags:
            if name in self.dataset:
                raise InputError(
                    f"The data have a column called `{name}`. To use it, put its name "
                    "in backticks; to compute the lag, rename or drop it."
                )
            x = _Input(Expression(given.x, inner), is_label=False)
            by = tuple(_Input(Expression(b, inner), is_label=True) for b in given.by)
            time = _Time(Expression(given.time, inner)) if given.time else None
            self.lags[key] = Lag(name, x, given.k, by, time)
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


def lagged_columns(lags: Sequence[Lag]) -> dict[str, str]:
    """For each lag of a bare column, or of such a lag, the name of that column."""
    found: dict[str, str] = {}
    for lag in lags:
        if (x := lag.x.expression).is_column:
            found[lag.name] = found.get(x.name, x.name)
    return found


def history(dataset: Dataset, keep: Bools, lags: Sequence[Lag]) -> History | None:
    """What a copy of the rows in `keep` must know, to give the lags again."""
    if not lags:
        return None if keep.all() and dataset.history is None else History()
    names = source_columns([lag.name for lag in lags], lags)
    arrays, _ = dataset.whole.copy(names, np.ones(len(dataset.whole), dtype=bool))
    before = dataset.history.positions if dataset.history else np.arange(len(keep))
    return History(as_table(arrays), before[keep])


def _earlier_rows(units: Ints, k: int) -> Ints:
    """The row k before each, among those of its unit; -1 if there is none."""
    rows, earlier = np.flatnonzero(units >= 0), np.full(len(units), -1)
    if k < len(rows):
        rows = rows[np.argsort(units[rows], kind="stable")]
        earlier[rows[k:]] = np.where(units[rows[k:]] == units[rows[:-k]], rows[:-k], -1)
    return earlier
