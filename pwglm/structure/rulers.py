"""The variables that can be kinked, and a kink's place in their own values."""

import datetime
import re
from dataclasses import dataclass
from math import floor, log10
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.sample import Floats
from pwglm.errors import InputError
from pwglm.frame import Frame
from pwglm.kinks import Kink
from pwglm.kinks.line import SHORT
from pwglm.structure.slopes import refuse_other_slopes

_KEPT, SHOWN_DIGITS = 8, 4
"""Significant digits of the span, in a place and in its print."""
_HAIR = 10 * SHORT  # of the span: where min_size stops a kink, once that is rounded
_FEWEST_VALUES = 3  # through two, a broken line is no different from a straight one
_PLUS = re.compile(r"\s*\+\s*(?![^(]*\))")  # outside any brackets
_SECONDS = {"D": 86400, "h": 3600, "min": 60, "s": 1, "ms": 1e-3, "us": 1e-6}


@dataclass(frozen=True, eq=False)
class Ruler:
    """A split variable that is also a column of the design, where times are days."""

    column: int
    values: pd.Index
    marks: Floats
    """The column at each of the values."""
    kink: Kink

    def cut(self, place: float) -> int:
        """The code of the last value that is not beyond a place."""
        cut = self.marks.searchsorted(place, "right") - 1
        return int(np.clip(cut, 0, len(self.marks) - 2))

    @property
    def _is_number(self) -> bool:
        return self.values.dtype.kind in "iuf"

    def place(self, point: Any, cut: int) -> float:
        """The place of a point between the value at `cut` and the next."""
        if self._is_number:
            return float(point)
        low, high, point = map(_steady, (*self.values[cut : cut + 2], point))
        share = (point - low) / (high - low)
        return float(self.marks[cut] + share * (self.marks[cut + 1] - self.marks[cut]))

    def point(self, place: float, digits: int = _KEPT) -> Any:
        """The value at a place, rounded no further than leaves each row on its side."""
        cut = self.cut(place)
        low, high = self.values[cut : cut + 2]
        start, stop = self.marks[cut : cut + 2]
        if place >= stop:
            return high
        fewest = self._decimals(digits)
        if self._is_number:
            if place == start and (digits == _KEPT or self.kink.at == "observed"):
                return low
            rounded = (round(float(place), k) for k in range(fewest, fewest + 17))
            return next((each for each in rounded if start <= each < stop), low)
        share = (place - start) / (stop - start)
        if isinstance(low, pd.Period):
            return low + int(share * (high - low).n + 1e-9)
        if not isinstance(low, pd.Timestamp | pd.Timedelta):
            return low + datetime.timedelta(int(share * (high - low).days + 1e-9))
        longest = max(10.0 ** (1 - fewest) * _SECONDS["D"], 1)
        units = [unit for unit, size in _SECONDS.items() if size <= longest]
        past = pd.Timedelta(days=place - start)
        moments = (low + past.round(unit) for unit in units)
        return next((each for each in moments if each < high), low)

    def shown(self, place: float) -> Any:
        """With fewer digits. A place a hair short of a round value is shown at it."""
        cut, span = self.cut(place), self.marks[-1] - self.marks[0]
        if 0 < self.marks[cut + 1] - self.rounded(place) < _HAIR * span:
            high = self.values[cut + 1 : cut + 2].tolist()[0]
            if not self._is_number or round(high, self._decimals(SHOWN_DIGITS)) == high:
                return high
        return self.point(place, SHOWN_DIGITS)

    def _decimals(self, digits: int) -> int:
        """Those that give the span so many significant digits."""
        return digits - 1 - floor(log10(self.marks[-1] - self.marks[0]))

    def rounded(self, place: float) -> float:
        """The place that its `point` stands for."""
        return self.place(self.point(place), self.cut(place))


def _steady(value: Any) -> Any:
    """A time in a type whose differences can be divided."""
    if isinstance(value, pd.Period):
        return value.ordinal
    return pd.Timestamp(value) if isinstance(value, datetime.date) else value


def rulers_of(frame: Frame, kinks: Any) -> dict[int, Ruler]:
    """Those of the variables that the argument `kinks` allows to be kinked."""
    if kinks and not frame.sample.has_intercept:
        raise InputError(
            "kinks needs the intercept, since each piece has its own. Take the `- 1` "
            "or `0 +` out of the formula."
        )
    if kinks == "auto":
        found = {v: _ruler(frame, v, Kink()) for v in range(len(frame.splits))}
        return {
            variable: ruler
            for variable, ruler in found.items()
            if ruler
            and len(ruler.marks) >= _FEWEST_VALUES
            and not _is_common_to_groups(frame, ruler)
        }
    known, asked = [split.name for split in frame.splits], dict[int, Kink]()
    for given in kinks or ():
        kink = kinks[given] if isinstance(kinks, dict) else Kink()
        for name in [given] if given in known else _PLUS.split(given):
            if asked.setdefault(_position(frame, name), kink) != kink:
                raise InputError(f"kinks gives `{name}` more than one Kink.")
    rulers = {v: _ruler(frame, v, asked[v]) or _refuse(frame, v) for v in sorted(asked)}
    for variable, ruler in rulers.items():
        if _is_common_to_groups(frame, ruler):
            name = frame.splits[variable].name
            raise InputError(
                f"With by, each group has its own kinks, so `{name}` cannot be both "
                "kinked and shared. Take it out of shared; or, for one curve in all "
                "the groups, leave by out and add the factor to the predictors."
            )
    return rulers


def is_shared(frame: Frame, ruler: Ruler) -> bool:
    """Whether a variable's slope was named as shared."""
    return any(ruler.column in frame.sample.terms[t].columns for t in frame.shared)


def _is_common_to_groups(frame: Frame, ruler: Ruler) -> bool:
    return frame.by is not None and is_shared(frame, ruler)


def _ruler(frame: Frame, variable: int, kink: Kink) -> Ruler | None:
    """None unless the variable is a column of the design, with its values in order."""
    split, sample = frame.splits[variable], frame.sample
    if split.unordered or split.name not in frame.columns:
        return None
    column, marks = frame.columns.index(split.name), np.empty(len(split.values))
    marks[sample.codes[variable]] = sample.X[:, column]
    is_in_order = (np.diff(marks) > 0).all()
    return Ruler(column, split.values, marks, kink) if is_in_order else None


def _position(frame: Frame, name: str) -> int:
    try:
        return frame.split_position(name)
    except InputError as error:
        if name in frame.columns:
            raise InputError(
                f"kinks names `{name}`, which is not a candidate split variable. "
                f"Write it after a bar in the formula, as in `| {name}`."
            ) from None
        raise InputError(f"kinks: {error}") from None


def _refuse(frame: Frame, variable: int) -> Ruler:
    split = frame.splits[variable]
    name, dtype = split.name, split.values.dtype
    if any(each.name == f"C({name})" for each in frame.factors):
        raise InputError(
            f"`C({name})` is a factor, which has no slope and so no kink. Write "
            f"`{name}` in its place, or leave it out of kinks to let it have jumps."
        )
    if split.unordered or isinstance(dtype, pd.CategoricalDtype) or dtype.kind == "b":
        raise InputError(
            f"`{name}` is a factor, which has no slope and so no kink. Leave it out of "
            "kinks to let it have jumps, or give it as a number."
        )
    if name in frame.columns:
        raise InputError(
            f"`{name}` has values too close for floating point to tell apart, so it "
            "cannot be kinked. Subtract a round number from it."
        )
    refuse_other_slopes(frame, variable)
    near = next((c for c in frame.columns if c.endswith(f"({name})")), None)
    advice = f' Or kink that term: write `| {near}` and kinks="{near}".' if near else ""
    raise InputError(
        f"`{name}` is not a linear term of the formula, so it has no slope to change. "
        f"Write `+ {name}` among the predictors.{advice}"
    )
