"""The argument `change_points`, as a dict or as a table like `fit.splits`."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import pandas as pd

from pwglm.core.grid import leaves
from pwglm.core.lists import first_of
from pwglm.core.partition import Partition, level_cuts, mask_of
from pwglm.core.scopes import WHOLE, Scope, is_inside, scope_of, within
from pwglm.errors import InputError, InputTypeError
from pwglm.frame import Frame, SplitVariable
from pwglm.frame.data.dataset import as_dataframe
from pwglm.frame.data.levels import level_text
from pwglm.frame.data.text import is_number
from pwglm.structure.regions import Regions
from pwglm.structure.rulers import Ruler, is_shared
from pwglm.structure.sides import EVERYTHING
from pwglm.structure.structure import Structure

_COARSEST = 0.005  # of a variable's size: a rule rounds its numbers more finely
_NEEDED = ("within", "variable", "location")


class Split(NamedTuple):
    """A row of the table."""

    within: str
    variable: str
    location: Any
    kind: str | None = None


Table = tuple[Split, ...]


def table_of(regions: Regions) -> Table:
    splits, kinked = regions.frame.splits, regions.structure.kinked
    rows = []
    for cut in regions.splits:
        value, kind = regions.value_of(cut), "kink" if int(cut[0]) in kinked else "jump"
        location = value[:] if isinstance(value, list) else value
        rows.append(Split(regions.within(cut[0]), splits[cut[0]].name, location, kind))
    return tuple(rows)


def checked_table(value: Any) -> Table:
    """From a data frame, or from a list of its rows as dicts."""
    if isinstance(value, tuple) and all(isinstance(row, Split) for row in value):
        return value
    if hasattr(value, "columns"):
        value = as_dataframe(value).astype(object).to_dict("records")
    if not (isinstance(value, list) and all(isinstance(r, Mapping) for r in value)):
        raise InputTypeError(
            'change_points must be a dict such as {"age": [7, 28]}, or a table like '
            f"fit.splits; got {value!r}."
        )
    for row in value:
        if lacking := [name for name in _NEEDED if name not in row]:
            raise InputError(
                f"The table of change_points has no column `{lacking[0]}`. Like "
                "fit.splits it needs within, variable and location, and may have kind."
            )
        if not isinstance(row["within"], str):
            raise InputError(
                f'within must be a rule such as "age <= 28", or "{EVERYTHING}"; got '
                f"{row['within']!r}."
            )
        if row.get("kind", "jump") not in ("jump", "kink"):
            raise InputError(f'kind must be "jump" or "kink"; got {row["kind"]!r}.')
    return tuple(Split(*map(row.get, Split._fields)) for row in value)


def read_regions(
    frame: Frame, given: Mapping[str, Any] | Table, rulers: Mapping[int, Ruler]
) -> Regions:
    """Under `by`, a dict is for each group. Its change points are taken as jumps."""
    reader = _Reader(frame, {} if isinstance(given, Mapping) else rulers)
    groups = leaves(reader.regions().structure.jumps)
    if isinstance(given, Mapping):
        for group in groups:
            reader.add(group, given)
        return reader.regions()
    for row in given:
        _check_kind(frame, row, rulers)
    waiting, scopes = list(given), groups
    while waiting and scopes:
        regions, rest = reader.regions(), set(map(id, waiting))
        for scope in scopes:
            rows = [
                row for row in waiting if _is_rule(row.within, regions, scope, groups)
            ]
            points: dict[str, list] = {}
            for row in rows:
                points.setdefault(row.variable, []).append(row.location)
            reader.add(scope, points, is_table=True)
            rest -= set(map(id, rows))
        waiting = [row for row in waiting if id(row) in rest]
        before = leaves(regions.structure.jumps)
        scopes = [
            s for s in leaves(reader.regions().structure.jumps) if s not in before
        ]
    if waiting:
        raise _unknown_rule(reader.regions(), waiting[0])
    return reader.regions()


class _Reader:
    """The change points so far."""

    def __init__(self, frame: Frame, rulers: Mapping[int, Ruler]) -> None:
        self.frame, self._rulers = frame, rulers
        self._cuts, self._places = Partition(), dict[int, list]()
        if (by := frame.by) is not None:
            self._cuts = level_cuts(by, len(frame.splits[by].values))
            self._places[by] = frame.splits[by].decode(self._cuts.cuts()[by])

    def regions(self) -> Regions:
        frame, places = self.frame, dict(sorted(self._places.items()))
        plain = Regions.given(frame, Structure(self._cuts), self._cuts, places)
        structure = plain.as_given(self._rulers).structure(self._rulers)
        return Regions.given(frame, structure, self._cuts, places)

    def add(
        self, scope: Scope, points: Mapping[str, Any], *, is_table: bool = False
    ) -> None:
        for name, given in points.items():
            variable = within(self.frame.candidate_position(name), scope)
            split = self.frame.splits[variable]
            if is_table and split.unordered:
                given = [g if pd.api.types.is_list_like(g) else [g] for g in given]
            cuts, tidied = split.encode(given)
            if is_table and split.unordered:
                cuts = self._among_levels(variable, cuts, given)
                tidied = split.decode(cuts)
            if cuts:
                self._check_kinks(variable)
                self._cuts = self._cuts.with_cuts(variable, cuts)
                self._places[variable] = tidied

    def _among_levels(
        self, variable: int, masks: Sequence[int], given: list
    ) -> tuple[int, ...]:
        """A factor's cuts, with only the levels that its scope has."""
        regions, split = self.regions(), self.frame.splits[variable]
        side = regions.sides_of(scope_of(variable)).get(int(variable))
        levels = mask_of(side.slab if side else range(len(split.values)))
        cuts = sorted(mask & levels for mask in masks if mask & levels)
        if sum(cuts) == levels:  # one group has no cut
            cuts = cuts[1:]
        if not cuts:
            raise InputError(
                f"The groups {given} do not divide the levels that `{split.name}` has "
                f"within {regions.within(variable)}."
            )
        return tuple(cuts)

    def _check_kinks(self, variable: int) -> None:
        scope, frame = scope_of(variable), self.frame
        if int(variable) not in self._rulers or scope == WHOLE:
            return
        name = frame.splits[variable].name
        if is_shared(frame, self._rulers[int(variable)]):
            raise InputError(
                f"`{name}` is shared, so its kinks run across all the regions. Give "
                f'them within "{EVERYTHING}", or take it out of shared.'
            )
        others = [v for v in self._places if int(v) == int(variable)]
        if any(is_inside(scope, scope_of(other)) for other in others):
            raise InputError(
                f"change_points gives `{name}` kinks within a region, and again within "
                "a part of it. Give all of them for each part."
            )


def _check_kind(frame: Frame, row: Split, rulers: Mapping[int, Ruler]) -> None:
    is_kinked = frame.candidate_position(row.variable) in rulers
    if row.kind is not None and is_kinked != (row.kind == "kink"):
        raise InputError(
            f"change_points gives `{row.variable}` a {row.kind}, but its change points "
            f"are {'kinks' if is_kinked else 'jumps'}: a variable has one kind. Make "
            "the column kind and the argument kinks agree."
        )


def _is_rule(text: str, regions: Regions, scope: Scope, groups: list[Scope]) -> bool:
    """Whether a rule is that of a scope, in any order and to the digits that it has."""
    sides = regions.sides_of(scope)
    if text == regions.wording.rule(sides):
        return True
    if text == EVERYTHING:
        return scope in groups
    stated = _conditions(text, [regions.frame.splits[v].name for v in sides])
    if stated is None:
        return False
    for variable, side in sides.items():
        split = regions.frame.splits[variable]
        own = stated.get(split.name, {})
        if "in" in own or split.unordered:
            known = set(map(level_text, split.values.tolist()))
            levels = set(map(level_text, split.values[sorted(side.slab)].tolist()))
            if known.intersection(own.get("in", "").split(", ")) != levels:
                return False
            continue
        for sign, end in ((">", side.lower), ("<=", side.upper)):
            if (end is None) != (sign not in own):
                return False
            if end and not _is_value(own[sign], regions.value_of(end), split):
                return False
    return True


def _conditions(text: str, names: list[str]) -> dict[str, dict[str, str]] | None:
    """For each name, what follows ">", "<=" and "in". None if one is of another."""
    found: dict[str, dict[str, str]] = {}
    name = "(?P<name>" + "|".join(map(re.escape, names)) + ")"
    for condition in map(str.strip, text.split(" & ")):
        if match := re.fullmatch(
            rf"(?P<low>.+?) *< *{name} *<= *(?P<high>.+)", condition
        ):
            stated = {">": match["low"], "<=": match["high"]}
        elif match := re.fullmatch(
            rf"{name} *(?P<sign>>|<=) *(?P<end>[^=].*)", condition
        ):
            stated = {match["sign"]: match["end"]}
        elif match := re.fullmatch(
            rf"{name} *(?:in|==?) *{{?(?P<of>.+?)}}?", condition
        ):
            stated = {"in": match["of"]}
        else:
            return None
        found.setdefault(match["name"], {}).update(stated)
    return found


def _is_value(text: str, value: Any, split: SplitVariable) -> bool:
    """A number is printed rounded up, to digits that depend on the data."""
    if text in (split.label(value), level_text(value)):
        return True
    if not (isinstance(value, Real) and is_number(text)):
        return False
    rise, unit = (
        float(text) - float(value),
        10.0 ** int(Decimal(text).as_tuple().exponent),
    )
    is_fine = value % 1 != 0 and unit < _COARSEST * max(map(abs, split.decode([0, -1])))
    return rise == 0 or bool(is_fine and 0 < rise < unit)


def _unknown_rule(regions: Regions, row: Split) -> InputError:
    scopes = leaves(regions.structure.jumps)
    rules = [f'"{regions.wording.rule(regions.sides_of(scope))}"' for scope in scopes]
    return InputError(
        f'change_points divides "{row.within}" on `{row.variable}`, but its other rows '
        f"make no such region. They make {first_of(rules, 12)}."
    )
