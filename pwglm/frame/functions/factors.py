"""The functions of a formula that make a factor."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise, product
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from pwglm.frame.bridge import stateful
from pwglm.frame.data.columns import Kind, is_missing, kind_of, plain
from pwglm.frame.data.levels import factorize, positions_among
from pwglm.frame.data.names import listing
from pwglm.frame.functions.bases import measured
from pwglm.frame.functions.strings import text_of

_MOST_COMBINATIONS = 10**6


@dataclass(frozen=True)
class Contrasted:
    """A factor, with the contrasts that C() chose for it."""

    values: pd.Series
    contrasts: Any


@stateful
def factor(
    x: Any, levels: Any = None, labels: Any = None, ordered: Any = None, *, _state: dict
) -> pd.Series:
    column = _column(x)
    if ordered is None:
        ordered = kind_of(column) is Kind.CATEGORY and column.cat.ordered
    codes, values = factorize(column)
    known = _state.setdefault("levels", values if levels is None else list(levels))
    positions = positions_among(values, known)
    if -1 in positions:
        others = [value for value, at in zip(values, positions, strict=True) if at < 0]
        cause = "not seen in fitting" if levels is None else "that levels= leaves out"
        raise ValueError(
            f"it has a level {cause}: {listing(others)}. "
            f"Its levels are {listing(known)}"
        )
    return _categorical(np.array(positions)[codes], known, labels, ordered)


@stateful
def ordered(x: Any, levels: Any = None, labels: Any = None, *, _state: dict) -> Any:
    return factor(x, levels, labels, ordered=True, _state=_state)


@stateful
def with_contrasts(
    x: Any, contrasts: Any = None, *, levels: Any = None, _state: dict
) -> Contrasted | pd.Series:
    """formulaic's and R's C()."""
    values = factor(x, levels, _state=_state)
    return values if contrasts is None else Contrasted(values, contrasts)


@stateful
def relevel(x: Any, ref: Any, *, _state: dict) -> pd.Series:
    values = factor(x, ordered=False, _state=_state)
    levels = values.cat.categories.tolist()
    (first,) = positions_among([ref], levels)
    # R reads a number as a position, which need not be the level of that name.
    if isinstance(ref, int) and not isinstance(ref, bool) and first != ref - 1:
        raise ValueError(f"give ref in quotes, as one of {listing(map(str, levels))}")
    if first < 0:
        raise ValueError(f"ref={ref!r} is not one of the levels {listing(levels)}")
    return values.cat.reorder_categories([levels.pop(first), *levels])


@stateful
def interaction(
    x: Any,
    *more: Any,
    drop: bool = False,
    sep: str = ".",
    lex_order: bool = False,
    _state: dict,
) -> pd.Series:
    """One factor of every combination, in which the first varies fastest."""
    parts = [
        factor(each, _state=_state.setdefault(i, {})).cat
        for i, each in enumerate((x, *more))
    ]
    step = 1 if lex_order else -1
    levels = [list(map(text_of, part.categories)) for part in parts[::step]]
    if prod(map(len, levels)) > _MOST_COMBINATIONS:
        raise ValueError(f"it has more than {_MOST_COMBINATIONS:,} combinations")
    names = [sep.join(choice[::step]) for choice in product(*levels)]
    if len(set(names)) < len(names):
        raise ValueError(
            f"two combinations are spelt alike with sep={sep!r}; change it"
        )
    codes = np.ravel_multi_index(
        [part.codes.to_numpy() for part in parts[::step]], list(map(len, levels))
    )
    values = _categorical(codes, names, None, False)
    return factor(values, _state=_state) if drop else values


@stateful
def cut(
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: bool = False,
    right: bool = True,
    ordered_result: bool = False,
    *,
    dig_lab: int = 4,
    _state: dict,
) -> pd.Series:
    x = measured(x)
    if not _state:
        _state["edges"] = np.sort(breaks) if np.ndim(breaks) else _even_edges(x, breaks)
    edges = _state["edges"]
    names = [
        f"({low}, {high}]" if right else f"[{low}, {high})"
        for low, high in pairwise(_distinct_texts(edges, int(dig_lab)))
    ]
    codes = np.searchsorted(edges, x, side="left" if right else "right") - 1
    if include_lowest and right:
        codes[x == edges[0]], names[0] = 0, "[" + names[0][1:]
    elif include_lowest:
        codes[x == edges[-1]], names[-1] = len(names) - 1, names[-1][:-1] + "]"
    outside = (codes < 0) | (codes >= len(names))
    if outside.any():
        raise ValueError(f"{x[outside][0]:g} is outside its breaks; widen them")
    if labels is False:
        return pd.Series(codes + 1)
    return _categorical(codes, names, labels, ordered_result)


def _even_edges(x: np.ndarray, n_intervals: Any) -> np.ndarray:
    edges = np.linspace(x.min(), x.max(), int(n_intervals) + 1)
    edges[[0, -1]] += np.array([-1, 1]) * np.ptp(x) / 1000
    return edges


def _distinct_texts(edges: np.ndarray, least: int) -> list[str]:
    for digits in range(min(least, 17), 18):
        texts = [f"{edge:.{digits}g}" for edge in edges]
        if len(set(texts)) == len(texts):
            return texts
    raise ValueError("its breaks are not distinct")


def _column(x: Any) -> pd.Series:
    column = pd.Series(x)
    if is_missing(column).any():
        raise ValueError("its argument has missing values")
    return plain(column.array, "its argument", labels=True)


def _categorical(codes: Any, levels: list, labels: Any, is_ordered: Any) -> pd.Series:
    if labels is not None and (
        not isinstance(labels, Collection) or len(labels) != len(levels)
    ):
        raise ValueError(f"it needs one label for each of {listing(levels)}")
    names = levels if labels is None else list(labels)
    return pd.Series(pd.Categorical.from_codes(codes, names, bool(is_ordered)))
