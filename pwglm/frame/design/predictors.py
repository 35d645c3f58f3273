"""How one variable on the right side becomes numbers, in fitting and after."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pwglm.core.sample import INTERCEPT, Floats, Ints
from pwglm.errors import InputError
from pwglm.frame.bridge import contrast_coding
from pwglm.frame.data.columns import (
    CALENDAR_KINDS,
    EPOCH,
    FACTOR_KINDS,
    Kind,
    days,
    floats,
    kind_of,
    timestamps,
)
from pwglm.frame.data.dataset import Rows
from pwglm.frame.data.levels import factorize, level_text, recode
from pwglm.frame.data.text import check_labels, warn_of_twins
from pwglm.frame.variables.expression import Expression, Value, one_column


@dataclass(frozen=True, eq=False)
class Predictor:
    expression: Expression

    @property
    def name(self) -> str:
        name = self.expression.name
        return f"`{name}`" if name == INTERCEPT else name


@dataclass(frozen=True, eq=False)
class Numeric(Predictor):
    """Numbers in one or more columns, dates or durations. Encoded as (columns, n)."""

    suffixes: tuple[str, ...] = ("",)
    origin: pd.Timestamp | None = None
    """Set if the values are times, which enter as days."""
    note: str | None = None

    def encode(self, value: Value) -> Floats:
        if isinstance(value, pd.DataFrame):
            encoded = value.to_numpy().T
        elif self.origin is not None:
            encoded = days(value, self.origin)[None]
        else:
            encoded = floats(value, self.name)[None]
        if len(encoded) != len(self.suffixes):
            raise InputError(
                f"`{self.name}` gave {len(self.suffixes)} columns in fitting, but "
                f"gives {len(encoded)} now. Make those columns in the data instead."
            )
        return encoded


@dataclass(frozen=True, eq=False)
class Categorical(Predictor):
    """A factor. Encoded as the (n,) positions among its levels."""

    levels: tuple

    def encode(self, value: Value) -> Ints:
        return recode(one_column(value, self.name, "a factor"), self.levels, self.name)

    def width(self, full: bool) -> int:
        n_levels = len(self.levels)
        if full or self.expression.contrasts is None:
            return n_levels if full else max(n_levels - 1, 1)
        return len(self.coding(full)[1])

    def coding(self, full: bool) -> tuple[Floats, list[str]]:
        """The (columns, levels) coding, by indicators or contrasts, and its suffixes.

        A lone level has no contrast. It keeps its indicator, which is then aliased.
        """
        if full or len(self.levels) == 1:
            suffixes = [f"[{level_text(level)}]" for level in self.levels]
            return np.eye(len(self.levels)), suffixes
        return self._contrast_coding

    @cached_property
    def _contrast_coding(self) -> tuple[Floats, list[str]]:
        try:
            matrix, labels, prefix = contrast_coding(
                self.expression.contrasts, self.levels
            )
        except (ValueError, TypeError) as error:
            raise InputError(
                f"Cannot apply the contrasts of `{self.name}` to its "
                f"{len(self.levels)} levels: {error}"
            ) from error
        return matrix.T, [f"[{prefix}{level_text(label)}]" for label in labels]


def learn_predictor(
    expression: Expression, rows: Rows, declared_factors: set[str]
) -> tuple[Numeric | Categorical, np.ndarray]:
    """The predictor, and its encoded value on the fitted rows."""
    value = expression.learn(rows)
    if isinstance(value, pd.Series) and kind_of(value) in FACTOR_KINDS:
        codes, levels = factorize(value)
        check_factor(expression, value, rows, declared_factors, levels)
        return Categorical(expression, tuple(levels)), codes
    predictor = _numeric(expression, value)
    return predictor, predictor.encode(value)


def check_factor(
    expression: Expression,
    value: pd.Series,
    rows: Rows,
    declared: Collection[str],
    levels: Sequence,
) -> None:
    """Check levels that nothing in the formula vouches for."""
    if expression.name in declared or expression.makes_labels:
        return
    if kind_of(value) is Kind.TEXT:
        check_labels(expression.name, levels, index=rows.index)
    elif expression.is_column:
        warn_of_twins(expression.name, levels)


def _numeric(expression: Expression, value: Value) -> Numeric:
    if isinstance(value, pd.DataFrame):
        return Numeric(expression, tuple(f"[{label}]" for label in value.columns))
    if kind_of(value) is Kind.DURATION:
        note = f"`{expression.name}` enters as a number of days."
        return Numeric(expression, origin=EPOCH, note=note)
    if kind_of(value) in CALENDAR_KINDS:
        first = timestamps(value).min()
        # A change of clocks can skip or repeat midnight.
        origin = pd.Timestamp(first.date()).tz_localize(first.tz, True, "shift_forward")
        zone = f" ({first.tz})" if first.tz else ""
        note = f"`{expression.name}` enters as days since {first.date()}{zone}."
        return Numeric(expression, origin=origin, note=note)
    return Numeric(expression)
