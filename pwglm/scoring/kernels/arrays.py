"""New arrays for kernels.

numba compiles `np.empty` and `np.zeros` afresh for each kind of caller and argument.
Through these few, a first fit does so once for each kind of array.
"""

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.compiler import helper


@helper
def vector(n: int) -> Floats:
    """Zeros."""
    out = np.empty(n)
    for i in range(n):
        out[i] = 0.0
    return out


@helper
def matrix(n_rows: int, n_columns: int) -> Floats:
    """Not filled."""
    return np.empty((n_rows, n_columns))


@helper
def zeros(n_rows: int, n_columns: int) -> Floats:
    out = matrix(n_rows, n_columns)
    for i in range(n_rows):
        for j in range(n_columns):
            out[i, j] = 0.0
    return out


@helper
def integers(n: int) -> Ints:
    """Zeros."""
    out = np.empty(n, np.int64)
    for i in range(n):
        out[i] = 0
    return out


@helper
def flags(n: int) -> Bools:
    """All false."""
    out = np.empty(n, np.bool_)
    for i in range(n):
        out[i] = False
    return out
