"""A split variable's distinct values, and the rank of each row among them."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pwglm.errors import InputError
from pwglm.frame.columns import Kind, kind_of
from pwglm.frame.levels import factorize
from pwglm.frame.splits import OrderedSplit, SplitVariable, UnorderedSplit
from pwglm.frame.text import check_labels

MAX_LEVELS = 100


def rank(
    name: str, column: pd.Series, codes: NDArray[np.int32], is_declared: bool
) -> SplitVariable:
    """Fill `codes` from a plain column. `is_declared` vouches that text is labels."""
    kind = kind_of(column)
    if kind is Kind.NUMBER:
        distinct = _rank_numbers(column.to_numpy(), codes)
        return OrderedSplit(name, pd.Index(distinct, copy=False))
    if kind is Kind.TEXT or (kind is Kind.CATEGORY and not column.cat.ordered):
        codes[:], levels = factorize(column)
        if kind is Kind.TEXT and not is_declared:
            check_labels(name, levels)
        _check_level_count(name, levels)
        return UnorderedSplit(name, pd.Index(levels, tupleize_cols=False))
    codes[:], values = pd.factorize(column, sort=True)
    return OrderedSplit(name, values)


def _rank_numbers(x: np.ndarray, codes: NDArray[np.int32]) -> np.ndarray:
    order = _nearly_sort(x)
    ordered = x.take(order)
    if np.any(ordered[1:] < ordered[:-1]):
        repair = np.argsort(ordered, kind="stable")
        order, ordered = order[repair], ordered[repair]
    is_new = np.ones(len(x), dtype=bool)
    np.not_equal(ordered[1:], ordered[:-1], out=is_new[1:])
    codes[order] = np.cumsum(is_new, dtype=np.int32) - 1
    return ordered if is_new.all() else ordered[is_new]


def _nearly_sort(x: np.ndarray) -> NDArray[np.int64]:
    """The order of x, but for values that differ only in their last bits.

    Each row's position replaces those bits, so that a plain sort finds the order,
    several times faster than `argsort` does.
    """
    with np.errstate(over="ignore"):
        keys = np.subtract(x, x[0], dtype=np.float64).view(np.int64)
    # The bits of a negative float run backwards.
    flips = keys >> 63
    flips &= np.iinfo(np.int64).max
    keys ^= flips
    position_bits = (1 << len(x).bit_length()) - 1
    keys &= ~position_bits
    keys |= np.arange(len(x))
    keys.sort()
    keys &= position_bits
    return keys


def _check_level_count(name: str, levels: list) -> None:
    if len(levels) > MAX_LEVELS:
        raise InputError(
            f"The split variable `{name}` has {len(levels)} unordered levels, such as "
            f"{levels[0]!r}, and the limit is {MAX_LEVELS}. If it is an identifier, "
            "leave it out of split_on; otherwise merge its levels, or give it an order."
        )
