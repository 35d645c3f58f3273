"""Warnings for lags and HAC errors that trust the order of the rows, and should not.

The rest of the call says what the order should be: its variables may include a time,
and what it absorbs or clusters by may be the unit of a panel.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pwglm.core.sample import Ints
from pwglm.errors import InputError, warn
from pwglm.frame.data.columns import is_missing
from pwglm.frame.data.dataset import Dataset, Rows, column_array, row_name
from pwglm.frame.data.gaps import plain_with_gaps
from pwglm.frame.data.text import in_formula
from pwglm.frame.design.labels import cross
from pwglm.frame.formula.syntax import source
from pwglm.frame.lags.columns import Lag
from pwglm.frame.lags.timelines import Timeline, is_calendar, timeline_of
from pwglm.frame.variables.binding import Variables, columns_of


@dataclass(frozen=True, eq=False)
class _Unit:
    """A factor whose levels seem to be the units of a panel."""

    names: list[str]
    """Of its columns; none if it was given as an array."""
    codes: Ints
    """(n,) For each used row."""

    @property
    def title(self) -> str:
        return f"`{':'.join(self.names)}`" if self.names else 'cov_kwds["groups"]'

    @property
    def by(self) -> str:
        listed = ", ".join(map(in_formula, self.names)) or "<the unit's column>"
        return f"c({listed})" if len(self.names) > 1 else listed


class RowOrder:
    """The times and the units that a call names."""

    def __init__(
        self,
        variables: Variables,
        arrays: Mapping[str, list[pd.Series]],
        dataset: Dataset,
        rows: Rows,
    ) -> None:
        """`arrays` has the used rows of the groups and times that were not named."""
        self._whole, self._rows = dataset.whole, rows
        factors = [f for each in variables.labels.values() for f in each]
        named = [*variables.splits, *(each for f in factors for each in f)]
        outcomes = variables.response.columns
        self._names = [
            name
            for name in columns_of([*named, *variables.predictors])
            if name not in dataset.derived and name not in outcomes
        ]
        self._declared = columns_of(
            each for f in variables.labels.get("time", ()) for each in f
        )
        self._unit = _finest_unit(variables, arrays.get("groups", []), rows)

    def check_lags(self, lags: Sequence[Lag]) -> None:
        """Warn once: the lags of one formula mostly share their fault."""
        for lag in lags:
            if lag.time is None and (fault := self._fault_of(lag)):
                warn(f"`{lag.name}` goes by the order of the rows, but {fault}")
                return

    def check_serial_errors(self) -> None:
        """HAC errors are the same in reverse, and a given time ignores gaps as well."""
        lines = self._used_timelines(np.zeros(len(self._rows), dtype=np.intp))
        start = "HAC errors take neighbouring rows as neighbours in time, but"
        if any(line.is_in_order or line.is_reversed for line in lines):
            if not (self._unit and all(line.repeats for line in lines)):
                return
            fault = f"the rows of one `{lines[0].name}` differ in {self._unit.title}"
        elif lines:
            fault = f"the rows are not in order of `{lines[0].name}`"
        else:
            if self._unit and _is_interleaved(self._unit.codes):
                warn(
                    f"{start} the levels of {self._unit.title} are mixed together. "
                    'Name the time in cov_kwds, as in "time": "year".'
                )
            return
        warn(f'{start} {fault}. Add "time": "{lines[0].name}" to cov_kwds.')

    def _fault_of(self, lag: Lag) -> str | None:
        lines = self._whole_timelines(lag.units(self._whole))
        # A time that never repeats shows that each group is one series.
        is_series = any(not line.repeats for line in lines)
        if self._unit and not lag.by and not is_series:
            within = self._used_timelines(self._unit.codes)
            clear = [line for line in within if line.spelling and not line.repeats]
            return (
                f"the rows belong to different levels of {self._unit.title}, and it "
                f"runs across them. Write {_mended(lag, self._unit.by, *clear[:1])}."
            )
        agreeing = [line for line in lines if line.is_in_order]
        if agreeing:
            if any(line.repeats or not len(line.skips) for line in agreeing):
                return None
            line = agreeing[0]
            fault = f"`{line.name}` skips a period {self._where(line.skips)}"
        elif lines:
            line = lines[0]
            fault = f"`{line.name}` goes back {self._where(line.setbacks)}"
        else:
            return None
        if line.repeats:
            return (
                f"{fault}. If the rows are of several units, name those in by=. Then "
                "name a time that no unit repeats in time=, or sort oldest first."
            )
        if line.spelling is None:
            return f"{fault}. Sort the rows by it, oldest first."
        return f"{fault}. Write {_mended(lag, None, line)}."

    def _where(self, rows: Ints) -> str:
        first = row_name(self._whole.index, rows.min())
        return f"at {first} ({len(rows)} of {len(self._whole)} rows)"

    def _whole_timelines(self, units: Ints) -> list[Timeline]:
        """A lag counts the dropped rows too. A loaded model may not have kept them."""
        columns = {}
        for name in filter(self._whole.__contains__, self._names):
            with suppress(InputError):  # A dropped row may hold anything.
                values = column_array(self._whole[name])
                columns[name] = plain_with_gaps(values, name, labels=True)
        return self._timelines(columns, units)

    def _used_timelines(self, units: Ints) -> list[Timeline]:
        columns = {name: self._rows.columns[name] for name in self._names}
        return self._timelines(columns, units)

    def _timelines(
        self, columns: Mapping[str, pd.Series], units: Ints
    ) -> list[Timeline]:
        lines = [
            timeline_of(name, column, units, is_declared=name in self._declared)
            for name, column in columns.items()
        ]
        found = [line for line in lines if line is not None]
        # Years may be in order while the dates within them are not.
        return [line for line in found if not line.repeats] or found


def _finest_unit(
    variables: Variables, groups: list[pd.Series], rows: Rows
) -> _Unit | None:
    found: list[tuple[list[str], list[pd.Series]]] = [([], [g]) for g in groups]
    for key in ("absorb", "groups"):
        for factor in variables.labels.get(key, ()):
            names = columns_of(factor)
            if not any(each.derived for each in factor):
                found.append((names, [rows.columns[name] for name in names]))
    units = [
        _Unit(names, cross(columns)[0])
        for names, columns in found
        if not any(is_missing(column).any() for column in columns)
        and not any(map(is_calendar, names or [""], columns))
    ]
    several = [unit for unit in units if unit.codes.max() > 0]
    return max(several, key=lambda u: (u.codes.max(), bool(u.names)), default=None)


def _is_interleaved(codes: Ints) -> bool:
    """Whether most rows are of another unit than the row before."""
    return bool(np.mean(codes[1:] != codes[:-1]) > 0.5)


def _mended(lag: Lag, by: str | None, line: Timeline | None = None) -> str:
    """The call that the user should have written."""
    if by is None and lag.by:
        listed = ", ".join(source(each.expression.tokens) for each in lag.by)
        by = f"c({listed})" if len(lag.by) > 1 else listed
    k = lag.k * (line.stride if line else 1)
    arguments = [source(lag.x.expression.tokens)]
    if k != 1:
        arguments.append(str(k))
    if by:
        arguments.append(f"by={by}")
    if line:
        arguments.append(f"time={line.spelling}")
    return f"lag({', '.join(arguments)})"
