"""Factors that make no columns: absorbed effects, clusters and times."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pwglm.core.sample import Ints
from pwglm.errors import InputError, warn
from pwglm.frame.data.arguments import LABEL_ARGUMENTS
from pwglm.frame.data.columns import Kind, is_missing, kind_of, plain, timestamps
from pwglm.frame.data.conform import conform
from pwglm.frame.data.dataset import Rows
from pwglm.frame.data.levels import factorize, level_text, positions_among, rank_levels
from pwglm.frame.data.narrow import as_fitted
from pwglm.frame.data.text import warn_of_twins
from pwglm.frame.variables.expression import Expression, one_column

MISSING, UNSEEN = -1, -2


@dataclass(frozen=True, eq=False)
class Absorbed:
    """A factor whose levels are the combinations of its variables that occur."""

    expressions: tuple[Expression, ...]
    values: tuple[pd.Index, ...]
    """The distinct values of each variable, in order."""
    pairs: tuple[pd.Index, ...]
    """For each variable after the first, what `cross` found on adding it."""

    @property
    def name(self) -> str:
        return crossed_name(self.expressions)

    @property
    def n_levels(self) -> int:
        return len(self.pairs[-1] if self.pairs else self.values[0])

    @property
    def index(self) -> pd.Index:
        """The levels in the order of their codes, with a tier for each variable."""
        codes, tiers = np.arange(self.n_levels), list[pd.Index]()
        for values, pairs in zip(self.values[:0:-1], self.pairs[::-1], strict=True):
            codes, last = np.divmod(pairs.to_numpy()[codes], len(values))
            tiers.insert(0, values[last])
        tiers.insert(0, self.values[0][codes])
        names = [each.name for each in self.expressions]
        if len(tiers) == 1:
            return tiers[0].rename(names[0])
        return pd.MultiIndex.from_arrays(tiers, names=names)

    def level_text(self, code: int) -> str:
        texts = []
        for values, pairs in zip(self.values[:0:-1], self.pairs[::-1], strict=True):
            code, last = divmod(int(pairs[code]), len(values))
            texts.append(level_text(values[last]))
        return ":".join([level_text(self.values[0][code]), *reversed(texts)])

    def combine(self, positions: Sequence[Ints]) -> Ints:
        """The codes of new rows, from each variable's positions among its values."""
        codes = positions[0]
        for at, values, pairs in zip(
            positions[1:], self.values[1:], self.pairs, strict=True
        ):
            found = pairs.get_indexer(codes * len(values) + at)
            is_seen = (codes >= 0) & (at >= 0) & (found >= 0)
            is_absent = (codes == MISSING) | (at == MISSING)
            codes = np.select([is_seen, is_absent], [found, MISSING], UNSEEN)
        return codes


def crossed_name(expressions: Sequence[Expression]) -> str:
    return ":".join(each.name for each in expressions)


def learn_labels(expressions: Sequence[Expression], rows: Rows) -> list[pd.Series]:
    return [one_column(each.learn(rows), each.name, "a factor") for each in expressions]


def learn_absorbed(
    expressions: tuple[Expression, ...], rows: Rows
) -> tuple[Absorbed, Ints]:
    codes, values, pairs = cross(learn_labels(expressions, rows))
    return Absorbed(expressions, values, pairs), codes


def cross(
    columns: Sequence[pd.Series],
) -> tuple[Ints, tuple[pd.Index, ...], tuple[pd.Index, ...]]:
    """The rank of each row's combination, each column's values, and the pairs.

    A pair is (code so far) * (number of values) + (position of the next value).
    Ranking the pairs at each step keeps them under the square of the number of rows.
    """
    positions, values = zip(*map(rank_levels, columns), strict=True)
    codes, pairs = positions[0], []
    for at, levels in zip(positions[1:], values[1:], strict=True):
        codes, found = pd.factorize(codes * len(levels) + at, sort=True)
        pairs.append(pd.Index(found))
    return codes, values, tuple(pairs)


def cluster_codes(factors: Sequence[Sequence[pd.Series]]) -> tuple[Ints, ...]:
    if len(factors) not in (1, 2):
        raise InputError(
            f"{LABEL_ARGUMENTS['groups']} must be one or two columns; got "
            f"{len(factors)}."
        )
    return tuple(cross(columns)[0] for columns in factors)


def warn_of_twin_labels(name: str, column: pd.Series, is_column: bool = True) -> None:
    """As for any factor: "Acme" and "Acme " would count as two units."""
    if column.dtype.kind == "O" and not isinstance(column.dtype, pd.PeriodDtype):
        warn_of_twins(name, column.dropna().unique().tolist(), is_column)


def warn_of_strata(names: Sequence[str]) -> None:
    """Two ways of clustering make each stratum a cluster, which no survey means."""
    strata = [name for name in names if re.search("strat(a|um)|sdmvstra", name.lower())]
    if len(set(names)) == len(names) == 2 and len(strata) == 1:
        (groups,) = (name for name in names if name not in strata)
        warn(
            f"The errors are clustered in two ways, so each level of `{strata[0]}` "
            "is a cluster. For a survey's sampling units within their strata, write "
            f'cov_kwds={{"groups": "{groups}", "strata": "{strata[0]}"}}.'
        )


def time_ranks(factors: Sequence[Sequence[pd.Series]]) -> Ints:
    columns, title = [c for each in factors for c in each], LABEL_ARGUMENTS["time"]
    if len(columns) != 1:
        raise InputError(f"{title} must be one column; got {len(columns)}.")
    (column,), kind = columns, kind_of(columns[0])
    if kind is Kind.TEXT or (kind is Kind.CATEGORY and not column.cat.ordered):
        raise InputError(
            f"{title} must be numbers, dates or periods, but it holds {kind.value} "
            f"such as {column.iloc[0]!r}. Convert it, as with pd.to_datetime."
        )
    return rank_levels(column)[0]


def find_levels(column: pd.Series, levels: pd.Index, name: str) -> Ints:
    """The position of each value among the levels, or MISSING, or UNSEEN."""
    present = ~is_missing(column)
    positions = np.full(len(column), MISSING)
    if present.any():
        known = plain(levels.array, name, labels=True)
        new = plain(column.array[present], name, kind_of(known) is Kind.TEXT)
        found = _positions(new, known, name)
        positions[present] = np.where(found < 0, UNSEEN, found)
    return positions


def _positions(new: pd.Series, known: pd.Series, name: str) -> Ints:
    if kind_of(known) in (Kind.CATEGORY, Kind.BOOL):
        codes, values = factorize(new)
        return np.array(positions_among(values, known.tolist()))[codes]
    if new.dtype.kind == known.dtype.kind == "f":
        new = pd.Series(as_fitted(new.to_numpy(), known))
    keys = timestamps(known) if kind_of(known) is Kind.DATE else known
    return pd.Index(keys).get_indexer(conform(new, known, name))
