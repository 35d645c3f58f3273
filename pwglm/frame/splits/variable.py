"""Split variables: between the codes that the search sees and the data's own values."""

import datetime
import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pwglm.core.sample import Ints
from pwglm.errors import InputError, InputTypeError
from pwglm.frame.data.columns import Kind, is_midnight, is_missing, kind_of, plain
from pwglm.frame.data.conform import conform
from pwglm.frame.data.levels import level_text, positions_among, recode
from pwglm.frame.data.names import listing
from pwglm.frame.data.narrow import as_fitted, widen_constant
from pwglm.frame.edition import FIRST
from pwglm.frame.splits.printing import (
    common_decimals,
    common_unit,
    first_edition_text,
    number_text,
    time_text,
)


@dataclass(frozen=True, eq=False)
class SplitVariable(ABC):
    """A candidate split variable. The sample's codes are positions in `values`."""

    name: str
    values: pd.Index
    edition: int = FIRST
    note: str | None = None
    """What a summary should say if the variable is cut."""
    unordered: ClassVar[bool]

    @abstractmethod
    def decode(self, cuts: Sequence[int]) -> list:
        """The change points, or the groups of levels, that the cuts stand for."""

    @abstractmethod
    def encode(self, points: Any) -> tuple[tuple[int, ...], list]:
        """The cuts for a user's change points, and those points tidied and sorted."""

    @abstractmethod
    def rules(self, points: list) -> list[str]:
        """The condition that defines each slab."""

    @abstractmethod
    def label(self, point: Any) -> str:
        """One change point, or one group of levels, as it is printed."""

    def slabs(self, points: list, values: Any) -> Ints:
        """The slab of each value, counted from 0; -1 where the value is missing."""
        values = pd.Series(values)
        present = ~is_missing(values)
        slabs = np.full(len(values), -1, dtype=np.intp)
        if present.any():
            column = plain(values.array[present], self.name, labels=True)
            slabs[present] = self._slabs(points, column)
        return slabs

    @abstractmethod
    def _slabs(self, points: list, column: pd.Series) -> Ints: ...


class UnorderedSplit(SplitVariable):
    """A factor. A cut is the bitmask of a group; the group with code 0 has none."""

    unordered = True

    def decode(self, cuts: Sequence[int]) -> list:
        levels = self.values.tolist()
        masks = [int(cut) for cut in cuts]
        return [
            [level for code, level in enumerate(levels) if mask >> code & 1]
            for mask in ([~sum(masks), *masks] if masks else [])
        ]

    def encode(self, points: Any) -> tuple[tuple[int, ...], list]:
        entries = _as_list(points)
        if len(entries) > 1 and not any(map(pd.api.types.is_list_like, entries)):
            raise InputError(
                f"`{self.name}` is an unordered factor, so its change points are "
                f"groups of levels. Write [{entries}] for one group against the rest, "
                f"or {[[entry] for entry in entries]} for a group each."
            )
        groups = [self._codes(_as_list(entry)) for entry in entries]
        named = [code for group in groups for code in group]
        if len(set(named)) < len(named) or not all(groups):
            raise InputError(
                f"The groups {entries} of `{self.name}` must each have a level, and "
                "no level may be named twice."
            )
        masks = [sum(1 << code for code in group) for group in groups]
        masks.append((1 << len(self.values)) - 1 - sum(masks))
        cuts = tuple(sorted(mask for mask in masks if mask and not mask & 1))
        return cuts, self.decode(cuts)

    def rules(self, points: list) -> list[str]:
        groups = points or [self.values.tolist()]
        return [f"{self.name} in {self.label(group)}" for group in groups]

    def label(self, point: Any) -> str:
        return "{" + ", ".join(map(level_text, _as_list(point))) + "}"

    def _slabs(self, points: list, column: pd.Series) -> Ints:
        slab_of_level = np.zeros(len(self.values), dtype=np.intp)
        for slab, group in enumerate(points):
            slab_of_level[self._codes(group)] = slab
        return slab_of_level[recode(column, self.values.tolist(), self.name)]

    def _codes(self, levels: list) -> list[int]:
        return _level_codes(levels, self.values.tolist(), self.name)


class OrderedSplit(SplitVariable):
    """A variable with an order. A cut is the code of the last value on the left."""

    unordered = False

    def decode(self, cuts: Sequence[int]) -> list:
        return self.values[np.array(cuts, dtype=np.intp)].tolist()

    def encode(self, points: Any) -> tuple[tuple[int, ...], list]:
        tidied = sorted(map(self._tidy, _as_list(points)), key=self._key)
        cuts = [self._cut(point) for point in tidied]
        for slab, (low, high) in enumerate(pairwise([-1, *cuts, len(self.values) - 1])):
            if low == high:
                shown = ", ".join(map(level_text, tidied))
                place = "at or below the first" if slab == 0 else "between two of them"
                place = "above the last" if slab == len(cuts) else place
                first, last = map(level_text, self.decode([0, -1]))
                raise InputError(
                    f"The change points of `{self.name}` ({shown}) leave no rows "
                    f"{place}. Its values run from {first} to {last}."
                )
        observed = self.decode(cuts)
        return tuple(cuts), [
            value if self._key(value) == self._key(point) else point
            for value, point in zip(observed, tidied, strict=True)
        ]

    def rules(self, points: list, strict: Sequence = ()) -> list[str]:
        """Rows at a `strict` point are on its right."""
        if not points:
            return [f"any {self.name}"]
        if self._kind is Kind.BOOL:
            return [f"{self.name} = False", f"{self.name} = True"]
        name, labels = self.name, [self.label(point) for point in points]
        signs = [("<", "<=", ">=") if p in strict else ("<=", "<", ">") for p in points]
        up_to, past, above = zip(*signs, strict=True)
        between = [
            f"{low} {past[i]} {name} {up_to[i + 1]} {high}"
            for i, (low, high) in enumerate(pairwise(labels))
        ]
        first, last = f"{up_to[0]} {labels[0]}", f"{above[-1]} {labels[-1]}"
        return [f"{name} {first}", *between, f"{name} {last}"]

    def label(self, point: Any) -> str:
        point = point.item() if isinstance(point, np.number) else point
        if self._kind is Kind.NUMBER and isinstance(point, float | int):
            return self._number_label(point)
        if self._kind in (Kind.DATETIME, Kind.DURATION):
            return time_text(point, self._unit)
        return level_text(point)

    def _number_label(self, point: float) -> str:
        if self.values.dtype.kind != "f":
            return level_text(point)
        values, point = self.values.to_numpy(), float(point)
        at = int(values.searchsorted(point, "right"))
        right = values[at] if at < len(values) else math.inf
        if at and self.edition == FIRST:
            return first_edition_text(point, values[at - 1], right)
        if at and values[at - 1] == point:
            return number_text(point, self._decimals, right)
        return number_text(point, 0, point)  # It was chosen, so it is shown as given.

    def _slabs(self, points: list, column: pd.Series) -> Ints:
        bounds = [self._key(point) for point in points]
        if self._kind is Kind.CATEGORY:
            keys = self.values.codes[recode(column, self.values.tolist(), self.name)]
        else:
            keys = conform(column, self._example, self.name)
        if keys.dtype.kind in "iu":
            # A float bound would take large integers through floats.
            bounds = [math.floor(bound) for bound in bounds]
            keys = np.asarray(keys)
        slabs = np.zeros(len(column), dtype=np.intp)
        for bound in bounds:
            slabs += np.asarray(keys > bound)
        return slabs

    @cached_property
    def _decimals(self) -> int:
        return common_decimals(self.values.to_numpy())

    @cached_property
    def _unit(self) -> str:
        return "D" if self.edition == FIRST else common_unit(self.values)

    @cached_property
    def _example(self) -> pd.Series:
        return plain(self.values[:1].array, self.name)

    @cached_property
    def _kind(self) -> Kind:
        return kind_of(self._example)

    def _key(self, point: Any) -> Any:
        """The point in a form that compares rightly with any other."""
        if self._kind is Kind.CATEGORY:
            return _level_codes([point], self.values.categories.tolist(), self.name)[0]
        if isinstance(point, datetime.date):
            return pd.Timestamp(point)
        return point.item() if isinstance(point, np.generic) else point

    def _cut(self, point: Any) -> int:
        return bisect_right(self.values, self._key(point), key=self._key) - 1

    def _tidy(self, point: Any) -> Any:
        if not pd.api.types.is_scalar(point) or pd.isna(point):
            raise InputError(
                f"A change point of `{self.name}` must be one value, such as "
                f"{level_text(self.decode([0])[0])}; got {point!r}."
            )
        if self._kind is Kind.CATEGORY:
            return self.values.categories.tolist()[self._key(point)]
        is_moment = isinstance(point, datetime.date | np.datetime64)
        if is_moment and self._kind is Kind.DATETIME:
            # As text, a date without a zone is read in the variable's own.
            point = pd.Timestamp(point).isoformat()
        column = plain(pd.Series([point], dtype=object).to_numpy(), self.name)
        (tidied,) = conform(column, self._example, self.name).tolist()
        if isinstance(tidied, float) and self.values.dtype.kind == "f":
            return as_fitted(np.array([tidied]), self.values).item()
        if self._kind is Kind.DATE and is_midnight(tidied):
            return tidied.date()
        return tidied


def _as_list(points: Any) -> list:
    if isinstance(points, np.ndarray) and points.ndim == 0:
        return [points[()]]
    return list(points) if pd.api.types.is_list_like(points) else [points]


def _level_codes(named: list, levels: list, name: str) -> list[int]:
    if not all(map(pd.api.types.is_hashable, named)):
        raise InputTypeError(f"A group of `{name}` must be a flat list of its levels.")
    codes = positions_among(widen_constant(named), levels)
    if -1 in codes:
        raise InputError(
            f"{named[codes.index(-1)]!r} is not a level of `{name}` in the rows that "
            f"are used. Its levels are {listing(levels)}."
        )
    return codes
