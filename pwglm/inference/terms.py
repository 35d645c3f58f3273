"""The term whose effect is asked for, its unit, and what divides its coefficient."""

import datetime
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core import checks
from pwglm.errors import InputError, InputTypeError
from pwglm.frame.design.naming import term_position
from pwglm.frame.design.predictors import Categorical, Numeric
from pwglm.kinks import undivided_columns
from pwglm.model import Model

_A_DURATION = 'such as "365.25D" or pd.Timedelta(weeks=1)'


@dataclass(frozen=True, eq=False)
class Asked:
    """A term of the model, or one of its design columns."""

    model: Model
    term: int
    columns: tuple[int, ...]

    @classmethod
    def whole(cls, model: Model, term: int) -> "Asked":
        return cls(model, term, model.frame.sample.terms[term].columns)

    @classmethod
    def named(cls, model: Model, name: Any) -> "Asked":
        if not isinstance(name, str):
            raise InputTypeError(f"term must be the name of one term; got {name!r}.")
        frame, terms = model.frame, model.frame.sample.terms
        if name in frame.columns and all(term.name != name for term in terms):
            column = frame.columns.index(name)
            term = next(t for t, each in enumerate(terms) if column in each.columns)
            return cls(model, term, (column,))
        asked = cls.whole(model, _position(model, name))
        if asked.is_basis:
            raise InputError(
                f"`{asked.name}` is a curve, which has no one effect for each unit. "
                + _compare_values(asked.reads[0])
            )
        return asked

    @property
    def name(self) -> str:
        return self.model.frame.sample.terms[self.term].name

    @property
    def predictors(self) -> list[Numeric | Categorical]:
        design = self.model.frame.recipe.design
        return [design.predictors[i] for i in design.members[self.term]]

    @property
    def numbers(self) -> list[Numeric]:
        return [each for each in self.predictors if isinstance(each, Numeric)]

    @property
    def reads(self) -> list[str]:
        """The columns of the data that it is made from."""
        return [name for each in self.predictors for name in each.expression.columns]

    @property
    def is_basis(self) -> bool:
        return any(len(each.suffixes) > 1 for each in self.numbers)

    @property
    def is_time(self) -> bool:
        """Whether its coefficient is for one day."""
        return any(each.origin is not None for each in self.numbers)

    def units(self, per: Any) -> float:
        """The argument `per`, in the design's units."""
        if isinstance(per, str | datetime.timedelta | np.timedelta64):
            if not self.is_time:
                raise InputError(
                    f"`{self.name}` is not a date or a duration, so per must be a "
                    f"number of its own units; got {per!r}."
                )
            per = _days(per)
        elif self.is_time and isinstance(per, pd.DateOffset):
            raise InputError(f"per must be a fixed duration, {_A_DURATION}.")
        if not (units := checks.number("per", per, low=-np.inf)):
            raise InputError("per must not be zero.")
        if units != 1 and not self.numbers:
            raise InputError(f"`{self.name}` has no units, so leave per out.")
        return units

    def caution(self) -> str | None:
        """If other terms move with it, its coefficient is not its whole effect."""
        kept = {t for region in self.model.region_fits for t in region.terms}
        others = [Asked.whole(self.model, t) for t in sorted(kept - {self.term})]
        names = [f"`{o.name}`" for o in others if set(self.reads) <= set(o.reads)]
        if not self.reads or not names:
            return None
        return (
            f"These are the coefficients of `{self.name}` alone, with "
            f"{', '.join(names)} held still. For the whole effect, use contrast()."
        )


def _position(model: Model, name: str) -> int:
    """A factor may go by its column's name, as g for C(g)."""
    design = model.frame.recipe.design
    with suppress(InputError):
        return term_position(design, name, "term")
    every = [Asked.whole(model, t) for t in range(len(design.terms))]
    alone = [each for each in every if each.reads == [name]]
    if len(alone) == 1 and not alone[0].numbers:
        return alone[0].term
    if users := [f"`{each.name}`" for each in every if name in each.reads]:
        raise InputError(
            f"`{name}` is not a term itself, but enters {', '.join(users)}. "
            + _compare_values(name)
        )
    if any(split.name == name for split in model.frame.splits):
        raise InputError(
            f"`{name}` is a split variable and not a term, so it has no coefficient. "
            "To compare its regions, use differences() or contrast()."
        )
    return term_position(design, name, "term")


def _compare_values(column: str) -> str:
    return (
        f'To compare values of `{column}`, use contrast({{"{column}": value}}) or '
        f'plot("effect", "{column}").'
    )


def _days(per: Any) -> float:
    # pandas would read a bare number as nanoseconds.
    has_unit = not isinstance(per, str) or not per.strip()[-1:].isdigit() or ":" in per
    with suppress(ValueError, TypeError):
        if has_unit and not pd.isna(duration := pd.Timedelta(per)):
            return duration / pd.Timedelta(days=1)
    raise InputError(f"per must be a fixed duration, {_A_DURATION}; got {per!r}.")


def kinked_along(model: Model, columns: Collection[int]) -> list[int]:
    """The kinked variables whose slope is among some design columns."""
    return [v for v in model.kinked if model.task.rulers[v].column in columns]


def dividing(model: Model, term: int) -> list[int]:
    """The split variables at whose change points a term's coefficients can change."""
    sample = model.frame.sample
    columns = sample.terms[term].columns
    if term == 0 and sample.has_intercept and model.kinked:
        return model.regions.variables
    undivided = undivided_columns(model.fit)
    is_shared = term in model.shared_terms or any(c in undivided for c in columns)
    jumps = [] if is_shared else [v for v in model.points if v not in model.kinked]
    return sorted([*jumps, *kinked_along(model, columns)])
