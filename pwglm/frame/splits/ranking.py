"""Each split variable's distinct values, and the rank of each row among them."""

from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pwglm.core import switches
from pwglm.core.sorting import sort_with_order
from pwglm.core.threads import n_threads
from pwglm.errors import InputError
from pwglm.frame.data.columns import Kind, kind_of
from pwglm.frame.data.dataset import Rows
from pwglm.frame.data.levels import factorize
from pwglm.frame.data.names import listing
from pwglm.frame.data.text import in_formula, warn_of_times
from pwglm.frame.design.predictors import check_factor
from pwglm.frame.splits.variable import OrderedSplit, SplitVariable, UnorderedSplit
from pwglm.frame.variables.expression import Expression, one_column

MAX_LEVELS = 100

Codes = NDArray[np.int32]

_MAX_THREADS = 4


def learn_splits(
    expressions: Sequence[Expression],
    rows: Rows,
    declared: Collection[str],
    checked: Collection[str],
    by: Expression | None = None,
) -> tuple[tuple[SplitVariable, ...], Codes]:
    """The variables and their (P, n) codes.

    `declared` names those that factor() vouches for, and `checked` the predictors.
    Whatever its type, each value of `by` is a level.
    """
    columns = [
        one_column(each.learn(rows), each.name, "a split variable")
        for each in expressions
    ]
    for each, column in zip(expressions, columns, strict=True):
        kind = kind_of(column)
        if kind in (Kind.TEXT, Kind.CATEGORY) and each.name not in declared:
            levels = column.unique().tolist()
            if each.name not in checked:
                check_factor(each, column, rows, declared, levels)
            is_grouped = kind is Kind.TEXT or not column.cat.ordered
            is_text = all(isinstance(level, str) for level in levels)
            if each.is_column and is_grouped and is_text:
                warn_of_times(
                    each.name, levels[:MAX_LEVELS], rows.index, kind is Kind.CATEGORY
                )
    codes = np.empty((len(columns), len(rows)), dtype=np.int32)

    def rank(each: Expression, column: pd.Series, own: Codes) -> SplitVariable:
        return (_rank_groups if each is by else _rank)(each, column, own)

    if len(rows) < switches.THREADED_RANKING_ROWS or n_threads() == 1:
        return tuple(map(rank, expressions, columns, codes)), codes
    with ThreadPoolExecutor(min(n_threads(), _MAX_THREADS)) as pool:
        return tuple(pool.map(rank, expressions, columns, codes)), codes


def _rank(expression: Expression, column: pd.Series, codes: Codes) -> SplitVariable:
    name, kind = expression.name, kind_of(column)
    if kind is Kind.NUMBER:
        distinct = _rank_numbers(column.to_numpy(), codes)
        return OrderedSplit(name, pd.Index(distinct, copy=False), expression.edition)
    if kind is Kind.TEXT or (kind is Kind.CATEGORY and not column.cat.ordered):
        codes[:], levels = factorize(column)
        _check_level_count(name, levels)
        return UnorderedSplit(name, pd.Index(levels, tupleize_cols=False))
    codes[:], values = pd.factorize(column, sort=True)
    is_labelled = kind is Kind.CATEGORY and expression.is_column
    note = _order_note(name, values.tolist()) if is_labelled else None
    return OrderedSplit(name, values, expression.edition, note)


def _rank_groups(by: Expression, column: pd.Series, codes: Codes) -> SplitVariable:
    codes[:], levels = factorize(column)
    if len(levels) == 1:
        raise InputError(
            f"by needs two groups or more, but `{by.name}` is {levels[0]!r} in all the "
            "rows used. Leave by out."
        )
    if len(levels) > MAX_LEVELS:
        raise InputError(
            f"by takes up to {MAX_LEVELS} groups, and `{by.name}` has {len(levels):,}. "
            "Merge some, or fit them in batches."
        )
    return UnorderedSplit(by.name, pd.Index(levels, tupleize_cols=False))


def _order_note(name: str, levels: list) -> str | None:
    """read_stata orders every labelled column, whatever its labels mean."""
    if len(levels) < 3 or not any(isinstance(level, str) for level in levels):
        return None
    return (
        f"`{name}` is an ordered category, as every labelled column from Stata is, so "
        f"it was cut in its order: {listing(levels)}. If its levels have no order, "
        f"split on factor({in_formula(name)}, ordered=FALSE) to group them freely."
    )


def _rank_numbers(x: np.ndarray, codes: Codes) -> np.ndarray:
    ordered, order = sort_with_order(x)
    is_new = np.ones(len(x), dtype=bool)
    np.not_equal(ordered[1:], ordered[:-1], out=is_new[1:])
    codes[order] = np.cumsum(is_new, dtype=np.int32) - 1
    return ordered if is_new.all() else ordered[is_new]


def _check_level_count(name: str, levels: list) -> None:
    if len(levels) > MAX_LEVELS:
        raise InputError(
            f"The split variable `{name}` has {len(levels)} unordered levels, such as "
            f"{levels[0]!r}, and the limit is {MAX_LEVELS}. If it is an identifier, "
            "leave it out of split_on; otherwise merge its levels, or give it an order."
        )
