"""R's functions of text."""

import re
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from pwglm.frame.data.levels import level_text


def as_character(x: Any) -> Any:
    return each_text(x, str)


def each_text(x: Any, function: Callable) -> Any:
    """A function of the text of each value, worked out once for each distinct one."""
    if not np.ndim(x):
        return function(text_of(x))
    codes, values = pd.factorize(pd.Series(x), use_na_sentinel=False)
    results = [function(text_of(value)) for value in values.tolist()]
    dtype = object if isinstance(results[0], str) else None
    column = pd.Series(results, dtype=dtype).take(codes).reset_index(drop=True)
    return column.tolist() if isinstance(x, list) else column


def text_of(value: Any) -> str:
    """As R writes it, but for a whole number, which is always written in full."""
    if pd.isna(value):
        return "NA"
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if not isinstance(value, float) or value.is_integer():
        return level_text(value)
    rounded = float(f"{value:.15g}")
    fixed = np.format_float_positional(rounded, trim="-")
    scientific = np.format_float_scientific(rounded, trim="-")
    return min(fixed, scientific, key=len).replace("inf", "Inf")


def paste(*values: Any, sep: str = " ") -> Any:
    texts = [np.asarray(as_character(value), dtype=object) for value in values]
    joined = reduce(lambda left, right: left + sep + right, texts)
    if any(isinstance(value, pd.Series | np.ndarray) for value in values):
        return pd.Series(joined, dtype=object)
    return np.asarray(joined).tolist()


def grepl(pattern: str, x: Any, ignore_case: bool = False, fixed: bool = False) -> Any:
    if "[:" in pattern and not fixed:
        raise ValueError("write a class such as [[:digit:]] as [0-9]")
    found = re.compile(re.escape(pattern) if fixed else pattern, re.I * ignore_case)
    return each_text(x, lambda text: found.search(text) is not None) & pd.notna(x)


def substr(x: Any, start: int, stop: int | None = None) -> Any:
    part = slice(max(int(start) - 1, 0), None if stop is None else max(int(stop), 0))
    return each_text(x, lambda text: text[part])


FUNCTIONS: dict[str, Callable] = {
    "as.character": as_character,
    "paste": paste,
    "paste0": lambda *values: paste(*values, sep=""),
    "toupper": lambda x: each_text(x, str.upper),
    "tolower": lambda x: each_text(x, str.lower),
    "trimws": lambda x: each_text(x, str.strip),
    "nchar": lambda x: each_text(x, len),
    "substr": substr,
    "substring": lambda text, first, last=None: substr(text, first, last),
    "startsWith": lambda x, prefix: each_text(x, lambda text: text.startswith(prefix)),
    "endsWith": lambda x, suffix: each_text(x, lambda text: text.endswith(suffix)),
    "grepl": grepl,
}
