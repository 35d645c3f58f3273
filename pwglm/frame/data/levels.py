"""The levels of a factor: finding them, naming them and matching values to them."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.sample import Ints
from pwglm.errors import InputError
from pwglm.frame.data.columns import Kind, is_midnight, kind_of, whole_as_int
from pwglm.frame.data.names import listing
from pwglm.frame.data.text import is_number


def factorize(column: pd.Series) -> tuple[Ints, list]:
    """The code of each row of a plain column, and the levels present, in order."""
    codes, levels = rank_levels(column)
    kind = kind_of(column)
    if kind is Kind.CATEGORY:
        return codes, levels.tolist()
    return codes, list(map(str if kind is Kind.TEXT else whole_as_int, levels.tolist()))


def rank_levels(column: pd.Series) -> tuple[Ints, pd.Index]:
    """As `factorize`, with the levels as an Index: there may be a million."""
    kind = kind_of(column)
    if kind is Kind.CATEGORY:
        codes, used = pd.factorize(column.cat.codes.to_numpy(), sort=True)
        return codes, column.cat.categories[used]
    if kind is not Kind.TEXT:
        return pd.factorize(column, sort=True)
    codes, found = pd.factorize(column.to_numpy())
    order = _alphabetical_order(found)
    return np.argsort(order)[codes], pd.Index(found[order], dtype=object)


def recode(column: pd.Series, levels: Sequence, name: str) -> Ints:
    """The position among `levels` of each value; an error if one is not there."""
    codes, values = factorize(column)
    positions = positions_among(values, levels)
    unseen = [value for value, at in zip(values, positions, strict=True) if at < 0]
    if unseen:
        raise InputError(
            f"`{name}` has {'levels' if unseen[1:] else 'a level'} not seen in "
            f"fitting: {listing(unseen)}. Its levels are {listing(levels)}. "
            "Correct those rows, or leave them out."
        )
    return np.array(positions, dtype=np.intp)[codes]


def positions_among(values: Sequence, levels: Sequence) -> list[int]:
    """The position of each value among `levels`, or -1. 2 and "2" find each other."""
    exact = {level: i for i, level in enumerate(levels)}
    if all(value in exact for value in values):
        return [exact[value] for value in values]
    spellings = [(isinstance(level, str), _spelling(level)) for level in levels]
    counts = Counter(spellings)
    loose = {key: i for i, key in enumerate(spellings) if counts[key] == 1}
    return [
        exact.get(value, loose.get((not isinstance(value, str), _spelling(value)), -1))
        for value in values
    ]


def level_text(level: Any) -> str:
    if isinstance(level, pd.Timestamp) and is_midnight(level):
        return str(level.date())
    return str(whole_as_int(level))


def _alphabetical_order(texts: np.ndarray) -> Ints:
    # As R sorts in most locales, so that "no" comes before "Yes".
    order, folded = list(range(len(texts))), list(map(str.casefold, texts))
    if len(set(folded)) < len(folded):
        order.sort(key=list(map(str.swapcase, texts)).__getitem__)
    return np.array(sorted(order, key=folded.__getitem__))


def _spelling(value: Any) -> str:
    if not isinstance(value, str):
        return level_text(value)
    if is_number(value):
        return level_text(int(value) if value.isdecimal() else float(value))
    return value.title() if value.lower() in ("true", "false") else value
