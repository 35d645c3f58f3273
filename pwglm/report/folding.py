"""Terms of many columns, such as a spline or a factor, as one line each."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pwglm.errors import InputError, InputTypeError
from pwglm.frame.data.names import suggestion
from pwglm.frame.design.naming import term_position
from pwglm.inference.joint_tests import JointTest, joint_test
from pwglm.inference.shown import Shown, change_name
from pwglm.model import Model

Fold = bool | str | Iterable[str] | None


@dataclass(frozen=True, eq=False)
class Folding:
    model: Model
    terms: Collection[int]
    """The positions of those that are folded."""

    @cached_property
    def term_of(self) -> dict[str, str]:
        """For each folded column, by the name that it is shown under, its term."""
        frame = self.model.frame
        return {
            name: frame.sample.terms[t].name
            for t in self.terms
            for c in frame.sample.terms[t].columns
            for name in (frame.columns[c], change_name(frame.columns[c]))
        }

    def names(self, columns: Iterable[str]) -> list[str]:
        """The lines that these columns make."""
        return list(dict.fromkeys(self.term_of.get(name, name) for name in columns))

    @cached_property
    def tests(self) -> pd.DataFrame:
        """A row for each folded term in each region that has it; 0 is the shared."""
        shown = Shown.of(self.model)
        members: dict[tuple[int, str], list[int]] = {}
        for row, (region, name) in enumerate(shown.index):
            if name in self.term_of:
                members.setdefault((region, self.term_of[name]), []).append(row)
        tests = [(*key, *joint_test(shown, np.array(members[key]))) for key in members]
        table = pd.DataFrame(tests, columns=["region", "term", *JointTest._fields])
        types = dict.fromkeys(JointTest._fields, float) | {"region": int, "df": int}
        return table.astype(types).set_index(["region", "term"])

    def lines(self, estimates: pd.DataFrame) -> pd.DataFrame:
        """`tidy`'s rows, with a test in place of a folded term's estimates.

        The column `n_folded` counts those estimates, and is 0 in any other row.
        """
        is_folded = estimates["term"].isin(self.term_of)
        terms = [self.term_of.get(name, name) for name in estimates["term"]]
        lines = estimates.assign(term=terms, n_folded=0)
        if not is_folded.any():
            return lines
        lines = lines[~(is_folded & lines.duplicated(["region", "term"]))].copy()
        at = lines.index[is_folded[lines.index]]
        lines.loc[at, ["estimate", "std_error", "conf_low", "conf_high"]] = np.nan
        lines.loc[at, "n_folded"] = self.tests["df"].to_numpy()
        for name in ("statistic", "p_value"):
            lines.loc[at, name] = self.tests[name].to_numpy()
        return lines


def foldings(models: Sequence[Model], fold: Fold) -> list[Folding]:
    """What the argument asks of each model. A name must be a term of one at least."""
    if isinstance(fold, bool | np.bool_):
        return [Folding(model, _wide_terms(model) if fold else []) for model in models]
    chosen: list[set[int]] = [set() for _ in models]
    for name in _names(fold):
        positions = [_position(model, name) for model in models]
        if all(position is None for position in positions):
            raise _unknown(models, name)
        for terms, position in zip(chosen, positions, strict=True):
            if position is not None:
                terms.add(position)
    return list(map(Folding, models, chosen))


def legend(folded: Sequence[Folding]) -> list[str]:
    """What a folded line means, if there is one."""
    p_values = [p for each in folded if each.terms for p in each.tests["p_value"]]
    if not p_values:
        return []
    line = "A folded term has its number of columns, and Wald's test that all are 0."
    if np.isnan(p_values).any():
        line += (
            " There is no test under separation, or where too few rows, clusters or "
            "times bear on the covariance of those columns."
        )
    return [line]


def _wide_terms(model: Model) -> list[int]:
    terms = model.frame.sample.terms
    return [t for t, term in enumerate(terms) if len(term.columns) > 1]


def _names(fold: Any) -> list[str]:
    if fold is None:
        return []
    is_several = isinstance(fold, Iterable) and not isinstance(fold, str | Mapping)
    names = list(fold) if is_several else [fold]
    if not all(isinstance(name, str) for name in names):
        raise InputTypeError(
            "fold must be the name of a term, a list of names, or True for every term "
            f"of several columns; got {fold!r}."
        )
    return names


def _position(model: Model, name: str) -> int | None:
    try:
        return term_position(model.frame.recipe.design, name, "fold")
    except InputError:
        return None


def _unknown(models: Sequence[Model], name: str) -> InputError:
    if any(name == factor.name for each in models for factor in each.frame.absorbed):
        return InputError(
            f"fold names `{name}`, which is absorbed, and so has no rows to fold. "
            "Leave it out."
        )
    terms = [term.name for model in models for term in model.frame.sample.terms]
    which = "any of the models" if len(models) > 1 else "the model"
    return InputError(
        f"fold names `{name}`, which is not a term of {which}. "
        f"{suggestion(name, list(dict.fromkeys(terms)), 'terms')} "
        "fold=True folds every term of several columns."
    )
