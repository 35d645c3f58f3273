"""What Cox's baseline takes from a joint model's information, in one pass.

That is the sum over the steps s of c_s S_s S_s', where S_s sums the risks times the
columns over the step's members. Going back in time S changes by one row at a time, and
a row has only its own region's columns. So a row costs p K; a step would cost K^2.
"""

import numpy as np

from pwglm.core.sample import Floats, Ints
from pwglm.scoring.compiler import borrowing, inline, kernel

Rows = tuple[Floats, Ints, Ints]
"""The `design`, `cells` and `places` of `kernels.joint`, but with a row for each entry
of the sparse matrix `RiskSets.members`, so that they are read in order."""


@borrowing
@inline
def _add(vector: Floats, rows: Rows, i: int, factor: float) -> None:
    design, cells, places = rows
    for layer in range(2):
        for j in range(design.shape[1]):
            k = places[cells[i], layer, j]
            if k >= 0:
                vector[k] += factor * design[i, j]


@borrowing
@inline
def _add_outer(
    matrix: Floats, rows: Rows, i: int, factor: float, vector: Floats
) -> None:
    design, cells, places = rows
    for layer in range(2):
        for j in range(design.shape[1]):
            k = places[cells[i], layer, j]
            if k >= 0:
                at, own = np.uint64(k), factor * design[i, j]
                for b in range(len(vector)):
                    matrix[at, b] += own * vector[b]


@kernel
def taken_by_baseline(
    rows: Rows, pointers: Ints, risks: Floats, strata: Ints, factors: Floats, size: int
) -> Floats:
    """A matrix M, such that the sum is M + M'. `risks` have their entries' signs.

    With g the share of a time's events that a step has lost, `factors` has for each
    time: the sum of c over the steps up to its last, and those of c g and c g^2 over
    its own.
    """
    n_times, half = len(strata), np.zeros((size, size))
    at_risk, tied = np.zeros(size), np.zeros(size)
    for t in range(n_times - 1, -1, -1):
        if t + 1 < n_times and strata[t] != strata[t + 1]:
            for b in range(size):
                at_risk[b] = 0.0
        for i in range(pointers[t], pointers[t + 1]):
            _add(at_risk, rows, i, risks[i] / 2)
            _add_outer(half, rows, i, factors[0, t] * risks[i], at_risk)
            _add(at_risk, rows, i, risks[i] / 2)
        if factors[1, t] > 0:
            events = range(pointers[n_times + t], pointers[n_times + t + 1])
            for b in range(size):
                tied[b] = -factors[1, t] * at_risk[b]
            for i in events:
                _add(tied, rows, i, factors[2, t] / 2 * risks[i])
            for i in events:
                _add_outer(half, rows, i, risks[i], tied)
    return half
