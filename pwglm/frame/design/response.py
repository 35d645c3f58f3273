"""The response as numbers, checked against the range of its family."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.errors import InputError, warn
from pwglm.families import FamilySpec
from pwglm.families.ranges import outside_range
from pwglm.frame.data.columns import Kind, floats, kind_of
from pwglm.frame.data.dataset import Rows
from pwglm.frame.data.levels import factorize, level_text, recode
from pwglm.frame.data.names import listing
from pwglm.frame.data.text import check_labels, folded, in_formula, warn_of_twins
from pwglm.frame.design.survival import event_codes, events_of
from pwglm.frame.variables.expression import Expression, Value, one_column

_WHOLE_TOLERANCE = 1e-3
"""R's, for a number of successes."""
_STRAY_SHARE = 0.05
"""Further levels that together have at most this share of the rows look like slips."""


@dataclass(frozen=True, eq=False)
class Response:
    expression: Expression
    family: FamilySpec
    levels: tuple | None
    """Failure and success, if the response is not numbers; or an event's two codes."""

    @property
    def success(self) -> str | None:
        if self.levels is None or self.family.is_cox:
            return None
        last = level_text(self.levels[-1])
        return last if len(self.levels) == 2 else f"not {last}"

    def encode(self, value: Value, rows: Rows) -> tuple[Floats, Floats | None]:
        """y, and the trials of a cbind() response. y is NaN where there are none."""
        name = self.expression.name
        if self.family.is_cox and self.levels:
            return events_of(name, value, self.levels, rows), None
        if isinstance(value, pd.DataFrame) and value.shape[1] > 1:
            return self._from_counts(value.to_numpy(), rows)
        column = one_column(value, name, "a response")
        if self.levels is None:
            y = floats(column, name).copy()
        else:
            y = recode(column, self.levels, name).astype(np.float64)
        self._check_range(y, rows)
        return y, None

    def _from_counts(self, counts: Floats, rows: Rows) -> tuple[Floats, Floats]:
        name = self.expression.name
        if not self.family.is_binomial or counts.shape[1] != 2:
            raise InputError(
                f"`{name}` gives {counts.shape[1]} responses. Fit each by itself; only "
                'family="binomial" takes two, as cbind(successes, failures).'
            )
        negative = (counts < 0).any(axis=1)
        if negative.any():
            raise InputError(
                f"`{name}` has a negative count in {rows.first(negative)}. "
                "Its columns are the numbers of successes and of failures."
            )
        trials = counts.sum(axis=1)
        with np.errstate(invalid="ignore"):
            return counts[:, 0] / trials, trials

    def _check_range(self, y: Floats, rows: Rows) -> None:
        outside, needed = outside_range(self.family, y)
        if outside.any():
            raise InputError(
                f"The response `{self.expression.name}` is {y[outside][0]:g} in "
                f"{rows.first(outside)}, but the {self.family.name} family needs "
                f"{needed}"
            )


def learn_response(
    expression: Expression, value: Value, family: FamilySpec, rows: Rows
) -> Response:
    if family.is_cox:
        return Response(expression, family, event_codes(expression.name, value, rows))
    kind = kind_of(value) if isinstance(value, pd.Series) else Kind.NUMBER
    if kind is Kind.BOOL:
        return Response(expression, family, (False, True))
    if kind not in (Kind.TEXT, Kind.CATEGORY):
        return Response(expression, family, None)
    name, (codes, levels) = expression.name, factorize(value)
    if kind is Kind.CATEGORY and len(value.cat.categories) == 2:
        levels = value.cat.categories.tolist()
    if family.is_binomial and len(levels) <= 2:
        warn_of_twins(name, levels)
        return Response(expression, family, tuple(levels))
    if kind is Kind.TEXT and len(levels) > 2:
        check_labels(name, levels, could_be_labels=False)
    if family.is_binomial:
        raise InputError(
            f"The response `{name}` has {len(levels)} levels, {listing(levels)}, but "
            f"the Binomial family needs two. "
            + _two_level_mend(name, codes, levels, rows)
        )
    raise InputError(
        f"The response `{name}` holds the labels {listing(levels)}, but the "
        f"{family.name} family needs numbers. Convert it, or use "
        'family="binomial" for two outcomes.'
    )


def _two_level_mend(name: str, codes: Ints, levels: list, rows: Rows) -> str:
    """Point to respelt or rare levels. Only without any is a success suggested."""
    counts = np.bincount(codes)
    usual: dict[str, int] = {}
    for code in np.argsort(-counts, kind="stable"):
        usual.setdefault(folded(level_text(levels[code])), code)
    proper = list(usual.values())
    if counts[proper[2:]].sum() <= max(1, _STRAY_SHARE * len(codes)):
        proper = proper[:2]
    stray = ~np.isin(codes, proper)
    if not stray.any():
        return f"Say which is a success, as in I({in_formula(name)} == {levels[-1]!r})."
    others = listing(levels[code] for code in sorted(proper))
    return (
        f"{levels[codes[stray.argmax()]]!r} in {rows.first(stray)} looks like a stray "
        f"value. Correct the values other than {others} ({stray.sum()} of "
        f"{len(codes)} rows), or make them missing."
    )


def binomial_weights(
    name: str, y: Floats, trials: Floats | None, weights: Floats | None, rows: Rows
) -> tuple[Floats, Floats]:
    """The trials, and the prior weights with the trials included."""
    if trials is not None:
        fractional = _is_fractional(y * trials) | _is_fractional(trials)
        if fractional.any():
            warn(f"`{name}` has a count that is not whole in {rows.first(fractional)}.")
        return trials, trials * (1.0 if weights is None else weights)
    if weights is None:
        between = (y > 0) & (y < 1)
        if between.any():
            raise InputError(
                f"The response `{name}` is the proportion {y[between][0]:g} in "
                f"{rows.first(between)}. Give the numbers of trials as weights=, or "
                "write the response as cbind(successes, failures)."
            )
        return np.ones(len(y)), np.ones(len(y))
    if np.any(weights != np.round(weights)):
        return np.ones(len(y)), weights
    fractional = _is_fractional(y * weights)
    if fractional.any():
        warn(
            f"The weights are taken as numbers of trials, but `{name}` times its "
            f"weight is not a whole number of successes in {rows.first(fractional)}."
        )
    return weights.copy(), weights


def _is_fractional(counts: Floats) -> Bools:
    return np.abs(counts - np.round(counts)) > _WHOLE_TOLERANCE
